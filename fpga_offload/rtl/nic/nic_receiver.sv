// Reads every announced segment from the stack, and passes on the beats of those marked to keep.
//
// The stack holds one queue of segments for all sessions, so each is requested whole and in order,
// wanted or not. Requests run ahead of the data, which hides the stack's handshake at line rate.
// Data passes combinationally. `s_data_ready` enables the stack's wide registers, so it comes from
// a register, and `m_push` obeys `m_room` a cycle late.
module nic_receiver (
    input logic clk,
    input logic rst,

    input  logic [15:0] s_segment_session,
    input  logic [15:0] s_segment_length,
    input  logic        s_segment_keep,
    input  logic        s_segment_push,
    output logic        s_segment_room,     // one more push may follow its fall

    output logic [31:0] m_request_data,
    output logic        m_request_valid,
    input  logic        m_request_ready,

    input  logic s_data_last,
    input  logic s_data_valid,
    output logic s_data_ready,

    output logic m_push,
    input  logic m_room,

    input  logic discard,  // drop even the segments marked to keep
    output logic idle      // every segment pushed so far has been read
);
  // The stack's queue has 1,024 beats, so it cannot announce more segments than this.
  localparam int DepthLog2 = 10;

  logic request_room, mark_room, mark_keep, unused_mark_valid, segment_ends;
  logic [DepthLog2:0] unread_q;

  nic_fifo #(
      .WIDTH(32),
      .DEPTH_LOG2(DepthLog2),
      .SLACK(1)
  ) requests (
      .clk,
      .rst,
      .s_data ({s_segment_length, s_segment_session}),
      .s_push (s_segment_push),
      .s_room (request_room),
      .m_data (m_request_data),
      .m_valid(m_request_valid),
      .m_ready(m_request_ready)
  );

  nic_fifo #(
      .WIDTH(1),
      .DEPTH_LOG2(DepthLog2),
      .SLACK(1)
  ) marks (
      .clk,
      .rst,
      .s_data (s_segment_keep),
      .s_push (s_segment_push),
      .s_room (mark_room),
      .m_data (mark_keep),
      .m_valid(unused_mark_valid),
      .m_ready(segment_ends)
  );

  assign s_segment_room = request_room && mark_room;
  // A segment's mark is here before its request has left, and so before its data.
  assign m_push = s_data_valid && s_data_ready && mark_keep && !discard;
  assign segment_ends = s_data_valid && s_data_ready && s_data_last;
  assign idle = unread_q == '0;

  always_ff @(posedge clk) begin
    s_data_ready <= m_room || discard;
    if (s_segment_push && !segment_ends) unread_q <= unread_q + 1'b1;
    if (!s_segment_push && segment_ends) unread_q <= unread_q - 1'b1;
    if (rst) unread_q <= '0;
  end
endmodule
