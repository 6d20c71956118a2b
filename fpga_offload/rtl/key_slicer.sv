// Deals a beat's keys out to the lanes, LANES of them a cycle, widened to 64 bits.
//
// beat_keys says how many of the beat's keys are real: 0 when there is no beat, and fewer than
// all when it ends in padding. The first keys come out after two cycles. The next beat must not
// come until this one is dealt. A beat holds only eight 64-bit keys, so they use eight lanes at most.
module key_slicer #(
    parameter int LANES = 16
) (
    input logic clk,
    input logic rst,

    input logic [  1:0] format,
    input logic [511:0] beat,
    input logic         beat_has_keys,  // beat_keys is not 0
    input logic [  4:0] beat_keys,

    output logic [   LANES-1:0] key_valid,
    output logic [64*LANES-1:0] keys
);

  logic wide_q, extend_q;
  logic [511:0] waiting_q;
  logic [15:0] waiting_valid_q;

  always_ff @(posedge clk) begin
    wide_q <= hll_pkg::has_wide_keys(format);
    extend_q <= format == hll_pkg::FORMAT_32_EXTENDED;

    if (beat_has_keys || LANES == 16) begin
      waiting_q <= beat;
      waiting_valid_q <= ~(16'hffff << beat_keys);
    end else begin
      waiting_q <= wide_q ? waiting_q >> 64 * LANES : waiting_q >> 32 * LANES;
      waiting_valid_q <= waiting_valid_q >> LANES;
    end
    key_valid <= waiting_valid_q[LANES-1:0];

    if (rst) begin
      waiting_valid_q <= '0;
      key_valid <= '0;
    end
  end

  for (genvar i = 0; i < LANES; i++) begin : g_lane
    logic [63:0] narrow;

    assign narrow = {{32{extend_q && waiting_q[32*i+31]}}, waiting_q[32*i+:32]};

    if (i < 8) begin : g_any_key
      always_ff @(posedge clk) keys[64*i+:64] <= wide_q ? waiting_q[64*i+:64] : narrow;
    end else begin : g_narrow_key
      always_ff @(posedge clk) keys[64*i+:64] <= narrow;
    end
  end

endmodule
