// The denominator of the harmonic mean: the sum of 2^-register over all rows.
//
// The sum has 64 - PRECISION fractional bits, as many as the highest rank, so it is exact. An
// empty sketch sums to 2^PRECISION, which takes the 65th bit. done pulses when the last row is in.
module harmonic_mean #(
    parameter int PRECISION = 16
) (
    input logic clk,
    input logic rst,
    input logic clear,

    input logic                         row_valid,
    input logic                         row_last,
    input logic [hll_pkg::ROW_BITS-1:0] row,

    output logic        done,
    output logic [64:0] harmonic_sum
);

  localparam int TERM_BITS = 65 - PRECISION;

  logic [hll_pkg::COLUMNS*TERM_BITS-1:0] terms;

  for (genvar i = 0; i < hll_pkg::COLUMNS; i++) begin : g_register
    assign terms[TERM_BITS*i+:TERM_BITS] =
        {row_valid, (TERM_BITS - 1)'(0)} >> row[hll_pkg::RANK_BITS*i+:hll_pkg::RANK_BITS];
  end

  accumulator #(
      .TERMS(hll_pkg::COLUMNS), .TERM_BITS(TERM_BITS), .TOTAL_BITS(65)
  ) u_sum (
      .clk, .clear, .terms, .total(harmonic_sum)
  );

  delay_line #(.CYCLES(hll_pkg::COLUMN_BITS + 2)) u_done (.clk, .rst, .in(row_last), .out(done));

endmodule
