// One of the paper's aggregation pipelines: a key a cycle, from hash to bucket, with no stall.
//
// A key reaches the buckets after at most hll_pkg::RANK_LATENCY cycles, and key_counted says so.
// See murmur3 for the rule on the format, and buckets for the rules on the sweep.
//
// The lanes lie all over the chip, so each registers what they share for itself. The reset and the
// format act a cycle late, and the row comes after hll_pkg::LANE_READ_LATENCY.
module lane #(
    parameter int PRECISION = 16
) (
    input logic clk,
    input logic rst,

    input  logic [ 1:0] format,
    input  logic        key_valid,
    input  logic [63:0] key,
    output logic        key_counted,

    input  logic                                      sweep_valid,
    input  logic [PRECISION-hll_pkg::COLUMN_BITS-1:0] sweep_address,
    output logic                                      row_valid,
    output logic [             hll_pkg::ROW_BITS-1:0] row
);

  logic hash_valid;
  logic [63:0] hash;
  logic [PRECISION-1:0] index, update_index;
  logic [63-PRECISION:0] rest;
  logic [hll_pkg::RANK_BITS-1:0] rank;

  // The attributes stop Vivado and Yosys from merging the lanes' copies into one again.
  (* keep = "true" *) logic rst_q, sweep_valid_q;
  (* keep = "true" *) logic [PRECISION-hll_pkg::COLUMN_BITS-1:0] sweep_address_q;
  (* keep = "true" *) logic [1:0] format_q;

  (* keep *)
  always_ff @(posedge clk) begin
    {rst_q, format_q} <= {rst, format};
    {sweep_valid_q, sweep_address_q} <= {sweep_valid, sweep_address};
  end

  murmur3 u_murmur3 (.clk, .rst(rst_q), .format(format_q), .key_valid, .key, .hash_valid, .hash);

  index_extractor #(.PRECISION(PRECISION)) u_index_extractor (.clk, .hash, .index, .rest);

  zero_detector #(.PRECISION(PRECISION)) u_zero_detector (.clk, .rest, .rank);

  delay_line #(
      .BITS(PRECISION), .CYCLES(hll_pkg::ZERO_DETECTOR_LATENCY)
  ) u_index (
      .clk, .rst(1'b0), .in(index), .out(update_index)
  );

  delay_line #(
      .CYCLES(hll_pkg::RANK_LATENCY - hll_pkg::MURMUR3_LATENCY)
  ) u_valid (
      .clk, .rst(rst_q), .in(hash_valid), .out(key_counted)
  );

  buckets #(
      .PRECISION(PRECISION)
  ) u_buckets (
      .clk, .rst(rst_q), .update_valid(key_counted), .update_index, .update_rank(rank),
      .sweep_valid(sweep_valid_q), .sweep_address(sweep_address_q), .row_valid, .row
  );

endmodule
