// Packs 64-bit words into 512-bit beats, at a word a cycle, and absorbs back-pressure.
//
// The read-out is a long pipeline that cannot stall. So words queue here, and has_room falls while
// there is still space for SLACK more: enough for every row that is already on its way.
//
// The wide registers move a cycle after the decision, so that their enables come from registers.
module beat_packer (
    input logic clk,
    input logic rst,

    output logic        has_room,
    input  logic        word_valid,
    input  logic        word_last,  // only on the eighth word of a beat
    input  logic [63:0] word,

    output logic [511:0] m_axis_tdata,
    output logic         m_axis_tvalid,
    input  logic         m_axis_tready,
    output logic         m_axis_tlast
);

  localparam int DEPTH = 32;
  localparam int SLACK = 16;

  (* ram_style = "distributed" *) logic [64:0] queue[DEPTH];
  logic [$clog2(DEPTH)-1:0] write_q, read_q, queued;
  logic [511:0] beat_q;
  logic [64:0] word_q;
  logic [2:0] words_q;
  logic full_q, last_q, pop, send, popped_q, sent_q;

  // m_axis_tready reaches only m_axis_tvalid. The idle cycles that this leaves between beats cost
  // nothing, as a beat takes eight cycles to fill.
  assign send = full_q && !m_axis_tvalid;
  assign pop = write_q != read_q && (!full_q || send);
  assign queued = write_q - read_q;

  always_ff @(posedge clk) begin
    if (word_valid) begin
      queue[write_q] <= {word_last, word};
      write_q <= write_q + 1'b1;
    end
    has_room <= 32'(queued) < DEPTH - SLACK;

    {word_q, popped_q, sent_q} <= {queue[read_q], pop, send};
    if (popped_q) {last_q, beat_q} <= {word_q, beat_q[511:64]};
    if (m_axis_tready) m_axis_tvalid <= 1'b0;
    if (sent_q) begin
      m_axis_tdata <= beat_q;
      m_axis_tlast <= last_q;
      m_axis_tvalid <= 1'b1;
    end

    if (send) full_q <= 1'b0;
    if (pop) begin
      read_q <= read_q + 1'b1;
      words_q <= words_q + 3'd1;
      full_q <= words_q == 3'd7;
    end

    if (rst) begin
      write_q <= '0;
      read_q <= '0;
      words_q <= 3'd0;
      full_q <= 1'b0;
      sent_q <= 1'b0;
      m_axis_tvalid <= 1'b0;
    end
  end

endmodule
