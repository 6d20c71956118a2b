// Lays a reply out as 64-bit words: head, registers, summary and checksum.
//
// It sends the head on start. Unless that is a refusal it also starts the sweep, passes on the
// rows, and sends the summary once the estimate is done. Its own words wait for has_room. Rows
// cannot wait, so the sweep must heed has_room too. Every word comes out two cycles later.
module reply_writer #(
    parameter int PRECISION = 16
) (
    input logic clk,
    input logic rst,

    input logic        start,
    input logic [ 7:0] status,
    input logic        want_registers,
    input logic [63:0] sequence_number,
    input logic [31:0] keys_seen,

    output logic                         sweep_start,
    input  logic                         row_valid,
    input  logic [hll_pkg::ROW_BITS-1:0] row,

    input logic               estimate_done,
    input logic [       64:0] harmonic_sum,
    input logic [       63:0] estimate,
    input logic [PRECISION:0] zero_count,

    input  logic        has_room,
    output logic        word_valid,
    output logic        word_last,
    output logic [63:0] word
);

  typedef enum logic [1:0] {IDLE, HEAD, ROWS, SUMMARY} state_e;

  state_e state_q;
  logic [511:0] head, summary;
  logic [63:0] row_bytes, plain_q;
  logic [31:0] checksum;
  logic [2:0] position_q;  // within the head or the summary
  logic refusal_q, step, beat_end, plain_valid_q, plain_last_q;

  assign head = hll_pkg::reply_head(status, 8'(PRECISION), sequence_number, keys_seen);
  assign summary = {288'd0, 32'(zero_count), estimate, 128'(harmonic_sum) << PRECISION};

  for (genvar i = 0; i < hll_pkg::BANKS; i++) begin : g_register
    assign row_bytes[8*i+:8] = 8'(row[hll_pkg::RANK_BITS*i+:hll_pkg::RANK_BITS]);
  end

  assign step = has_room && (state_q == HEAD || state_q == SUMMARY);
  assign beat_end = step && position_q == 3'd7;

  always_ff @(posedge clk) begin
    refusal_q <= status != hll_pkg::STATUS_OK;
    if (step) position_q <= position_q + 3'd1;

    case (state_q)
      IDLE: if (start) state_q <= HEAD;
      HEAD: if (beat_end) state_q <= refusal_q ? IDLE : ROWS;
      ROWS: if (estimate_done) state_q <= SUMMARY;
      default: if (beat_end) state_q <= IDLE;
    endcase
    // The head finds the queue empty, so it ends before the first row can have come through.
    sweep_start <= step && position_q == 3'd2 && state_q == HEAD && !refusal_q;

    case (state_q)
      HEAD: plain_q <= head[{position_q, 6'd0}+:64];
      SUMMARY: plain_q <= summary[{position_q, 6'd0}+:64];
      default: plain_q <= row_bytes;
    endcase
    plain_valid_q <= step || (row_valid && want_registers);
    plain_last_q <= beat_end && (state_q == SUMMARY || refusal_q);

    word <= plain_last_q && !refusal_q ? {checksum, 32'd0} : plain_q;
    word_valid <= plain_valid_q;
    word_last <= plain_last_q;

    if (rst) begin
      state_q <= IDLE;
      position_q <= 3'd0;
      sweep_start <= 1'b0;
      plain_valid_q <= 1'b0;
      word_valid <= 1'b0;
    end
  end

  crc32 u_crc32 (.clk, .clear(start), .word_valid(plain_valid_q), .word(plain_q), .checksum);

endmodule
