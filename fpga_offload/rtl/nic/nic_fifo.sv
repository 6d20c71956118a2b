// A first-word-fall-through queue.
//
// The writer may push while `room` is high, and SLACK more times after it falls, so a pipeline
// without back-pressure can end here. A word appears two cycles after its push. No address is
// read in the cycle that writes it.
//
// The output is a register, whose enable depends on `m_ready`. A WIDE queue would spread that over
// hundreds of flip-flops, so it is read straight from LUT RAM instead, and a cycle sooner.
module nic_fifo #(
    parameter int WIDTH = 1,
    parameter int DEPTH_LOG2 = 5,
    parameter int SLACK = 0,
    parameter bit WIDE = 1'b0
) (
    input logic clk,
    input logic rst,

    input  logic [WIDTH-1:0] s_data,
    input  logic             s_push,
    output logic             s_room,

    output logic [WIDTH-1:0] m_data,
    output logic             m_valid,
    input  logic             m_ready
);
  localparam int Depth = 1 << DEPTH_LOG2;
  // One less than the depth allows, because `s_room` lags the level by a cycle.
  localparam int HighWater = Depth - 1 - SLACK;

  logic [WIDTH-1:0] words[Depth];
  logic [DEPTH_LOG2:0] write_q, read_q, level;
  logic fetch, valid_d;

  assign level = write_q - read_q;

  always_ff @(posedge clk) if (s_push) words[write_q[DEPTH_LOG2-1:0]] <= s_data;

  if (WIDE) begin : g_direct
    assign fetch = m_valid && m_ready;
    assign valid_d = s_push || (fetch ? level != 1 : m_valid);
    assign m_data = words[read_q[DEPTH_LOG2-1:0]];
  end else begin : g_registered
    assign fetch = write_q != read_q && (!m_valid || m_ready);
    assign valid_d = fetch || (m_valid && !m_ready);
    always_ff @(posedge clk) if (fetch) m_data <= words[read_q[DEPTH_LOG2-1:0]];
  end

  always_ff @(posedge clk) begin
    if (s_push) write_q <= write_q + 1'b1;
    if (fetch) read_q <= read_q + 1'b1;
    m_valid <= valid_d;
    s_room  <= level < HighWater[DEPTH_LOG2:0];
    if (rst) begin
      write_q <= '0;
      read_q  <= '0;
      m_valid <= 1'b0;
      s_room  <= 1'b0;
    end
  end

`ifndef SYNTHESIS
  logic was_reset = 1'b0;
  always @(posedge clk) begin
    if (rst) was_reset <= 1'b1;
    else if (was_reset && s_push) assert (!level[DEPTH_LOG2]);
  end
`endif
endmodule
