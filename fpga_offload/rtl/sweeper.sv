// Walks the rows of all lanes at once, one row in each cycle that advance is high.
//
// A sweep both reads and clears. Reset starts one whose rows go unreported, and cleared pulses at
// its end. In a sweep begun by start, row_valid and row_last follow each step by READ_LATENCY.
module sweeper #(
    parameter int PRECISION = 16,
    parameter int READ_LATENCY = 1
) (
    input logic clk,
    input logic rst,
    input logic start,
    input logic advance,

    output logic                                      sweep_valid,
    output logic [PRECISION-hll_pkg::COLUMN_BITS-1:0] sweep_address,

    output logic cleared,
    output logic row_valid,
    output logic row_last
);

  logic active_q, report_q, sweep_last_q, step, last_step;
  logic [PRECISION-hll_pkg::COLUMN_BITS-1:0] next_address_q;

  assign step = active_q && advance;
  assign last_step = step && &next_address_q;
  assign cleared = sweep_last_q && !report_q;

  always_ff @(posedge clk) begin
    sweep_valid <= step;
    sweep_last_q <= last_step;
    sweep_address <= next_address_q;
    if (step) next_address_q <= next_address_q + 1'b1;
    if (last_step) active_q <= 1'b0;
    if (start) begin
      active_q <= 1'b1;
      report_q <= 1'b1;
    end

    if (rst) begin
      sweep_valid <= 1'b0;
      sweep_last_q <= 1'b0;
      next_address_q <= '0;
      active_q <= 1'b1;
      report_q <= 1'b0;
    end
  end

  delay_line #(
      .BITS(2), .CYCLES(READ_LATENCY)
  ) u_report (
      .clk, .rst, .in(report_q ? {sweep_valid, sweep_last_q} : 2'b00), .out({row_valid, row_last})
  );

endmodule
