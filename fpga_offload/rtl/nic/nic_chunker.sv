// Buffers the engine's reply and cuts it into chunks, because the stack wants a length first.
//
// A chunk is announced once all its beats are here. It is at most 16 beats: 1,024 bytes fit one
// segment on any Ethernet path and the smallest congestion window.
module nic_chunker (
    input logic clk,
    input logic rst,

    input  logic [511:0] s_axis_tdata,
    input  logic         s_axis_tlast,
    input  logic         s_axis_tvalid,
    output logic         s_axis_tready,

    output logic [3:0] m_chunk_last_beat,   // its beats, less one
    output logic       m_chunk_ends_reply,
    output logic       m_chunk_valid,
    input  logic       m_chunk_ready,

    output logic [511:0] m_data,
    output logic         m_data_valid,
    input  logic         m_data_ready
);
  logic [3:0] beat_q;
  logic beat, chunk_ends, data_room, chunk_room;

  assign s_axis_tready = data_room && chunk_room;
  assign beat = s_axis_tvalid && s_axis_tready;
  assign chunk_ends = beat && (s_axis_tlast || &beat_q);

  always_ff @(posedge clk) begin
    if (beat) beat_q <= beat_q + 1'b1;
    if (rst || chunk_ends) beat_q <= '0;
  end

  nic_fifo #(
      .WIDTH(512),
      .WIDE (1'b1)
  ) beats (
      .clk,
      .rst,
      .s_data (s_axis_tdata),
      .s_push (beat),
      .s_room (data_room),
      .m_data,
      .m_valid(m_data_valid),
      .m_ready(m_data_ready)
  );

  nic_fifo #(
      .WIDTH(5),
      .DEPTH_LOG2(2)
  ) chunks (
      .clk,
      .rst,
      .s_data ({s_axis_tlast, beat_q}),
      .s_push (chunk_ends),
      .s_room (chunk_room),
      .m_data ({m_chunk_ends_reply, m_chunk_last_beat}),
      .m_valid(m_chunk_valid),
      .m_ready(m_chunk_ready)
  );
endmodule
