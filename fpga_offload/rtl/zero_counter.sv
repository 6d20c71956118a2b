// Counts the registers that are zero, and passes the rows on a cycle later.
//
// A row is in the count after seven cycles, which is before harmonic_mean has it in the sum.
module zero_counter #(
    parameter int PRECISION = 16
) (
    input logic clk,
    input logic rst,
    input logic clear,

    input logic                         in_valid,
    input logic                         in_last,
    input logic [hll_pkg::ROW_BITS-1:0] in_row,

    output logic                         out_valid,
    output logic                         out_last,
    output logic [hll_pkg::ROW_BITS-1:0] out_row,

    output logic [PRECISION:0] zero_count
);

  logic [hll_pkg::COLUMNS-1:0] is_zero;

  always_comb begin
    is_zero = '0;
    if (in_valid) begin
      for (int i = 0; i < hll_pkg::COLUMNS; i++) begin
        is_zero[i] = in_row[hll_pkg::RANK_BITS*i+:hll_pkg::RANK_BITS] == 0;
      end
    end
  end

  accumulator #(
      .TERMS(hll_pkg::COLUMNS), .TERM_BITS(1), .TOTAL_BITS(PRECISION + 1)
  ) u_count (
      .clk, .clear, .terms(is_zero), .total(zero_count)
  );

  always_ff @(posedge clk) begin
    out_valid <= !rst && in_valid;
    out_last <= !rst && in_last;
    out_row <= in_row;
  end

endmodule
