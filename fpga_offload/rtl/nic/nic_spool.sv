// Holds the start of the owner's next request while the engine is still busy with a reply.
//
// The reply waits for the client's acknowledgements, and the link would lie idle for that long.
// The stack's own queue is too short to help: it drops what it cannot hold.
//
// A beat a cycle, with a latency of 4 cycles. The writer may push 14 more times after `s_room` falls.
module nic_spool #(
    parameter int DEPTH_LOG2 = 12  // an UltraRAM is this deep, and eight side by side hold a beat
) (
    input logic clk,
    input logic rst,

    input  logic [511:0] s_data,
    input  logic         s_push,
    output logic         s_room,

    output logic [511:0] m_axis_tdata,
    output logic         m_axis_tvalid,
    input  logic         m_axis_tready
);
  localparam int HighWater = (1 << DEPTH_LOG2) - 16;

  // The RAM is read in every cycle. What it gives when the read meets a write is never used.
  (* ram_style = "ultra", no_rw_check *) logic [511:0] beats[1 << DEPTH_LOG2];
  logic [511:0] latched_q, fetched_q;
  logic [DEPTH_LOG2:0] write_q, read_q, level;
  logic [2:1] valid_q;
  logic fetch, front_room;

  assign level = write_q - read_q;
  assign fetch = write_q != read_q && front_room;

  always_ff @(posedge clk) begin
    if (s_push) beats[write_q[DEPTH_LOG2-1:0]] <= s_data;
    latched_q <= beats[read_q[DEPTH_LOG2-1:0]];
    fetched_q <= latched_q;
  end

  always_ff @(posedge clk) begin
    if (s_push) write_q <= write_q + 1'b1;
    if (fetch) read_q <= read_q + 1'b1;
    valid_q <= {valid_q[1], fetch};
    s_room  <= level < HighWater[DEPTH_LOG2:0];
    if (rst) begin
      write_q <= '0;
      read_q  <= '0;
      valid_q <= '0;
      s_room  <= 1'b0;
    end
  end

  // The RAM's pipeline cannot stall, so it ends in a short queue.
  nic_fifo #(
      .WIDTH(512),
      .SLACK($bits(valid_q)),
      .WIDE (1'b1)
  ) front (
      .clk,
      .rst,
      .s_data (fetched_q),
      .s_push (valid_q[2]),
      .s_room (front_room),
      .m_data (m_axis_tdata),
      .m_valid(m_axis_tvalid),
      .m_ready(m_axis_tready)
  );

`ifndef SYNTHESIS
  logic was_reset = 1'b0;
  always @(posedge clk) begin
    if (rst) was_reset <= 1'b1;
    else if (was_reset && s_push) assert (!level[DEPTH_LOG2]);
  end
`endif
endmodule
