// Folds the lanes' rows into one by taking each bucket's maximum, in log2(LANES) cycles.
//
// Outside a sweep the rows change with every key. The tree then stands still, to save power.
module merge #(
    parameter int LANES = 16
) (
    // One lane needs no merging, and so no clock.
    /* verilator lint_off UNUSEDSIGNAL */
    input  logic                               clk,
    /* verilator lint_on UNUSEDSIGNAL */
    input  logic [                  LANES-1:0] lane_row_valid,
    input  logic [hll_pkg::ROW_BITS*LANES-1:0] lane_rows,
    output logic [      hll_pkg::ROW_BITS-1:0] row
);

  localparam int ROW_BITS = hll_pkg::ROW_BITS;
  localparam int WORD_BITS = hll_pkg::WORD_BITS;

  // A binary tree, in which node n has the children 2n and 2n + 1.
  for (genvar n = 2 * LANES - 1; n >= 1; n--) begin : g_node
    logic [ROW_BITS-1:0] value;
    // A node heeds only its left child's, which is the same as the right one's.
    /* verilator lint_off UNUSEDSIGNAL */
    logic valid;
    /* verilator lint_on UNUSEDSIGNAL */

    if (n >= LANES) begin : g_leaf
      assign valid = lane_row_valid[n-LANES];
      assign value = lane_rows[ROW_BITS*(n-LANES)+:ROW_BITS];
    end else begin : g_branch
      logic [ROW_BITS-1:0] left, right;

      assign left  = g_node[2*n].value;
      assign right = g_node[2*n+1].value;

      always_ff @(posedge clk) begin
        valid <= g_node[2*n].valid;
        if (g_node[2*n].valid) begin
          for (int i = 0; i < ROW_BITS; i += WORD_BITS) begin
            value[i+:WORD_BITS] <= hll_pkg::maximum(left[i+:WORD_BITS], right[i+:WORD_BITS]);
          end
        end
      end
    end
  end

  assign row = g_node[1].value;

endmodule
