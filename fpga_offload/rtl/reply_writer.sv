// Lays a reply out in half beats: head, registers, summary and checksum.
//
// It sends the head on start. Unless that is a refusal it also starts the sweep, passes on the
// rows, and sends the summary once the estimate is done. The summary waits for has_room. Rows
// cannot wait, so the sweep must heed has_room too. Every half comes out two cycles later.
module reply_writer #(
    parameter int PRECISION = 16,
    parameter int ROOM_AHEAD = 0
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

    input  logic         has_room,
    output logic         half_valid,
    output logic         half_last,
    output logic [255:0] half
);

  localparam int RANK_BITS = hll_pkg::RANK_BITS;

  // The phases, of which at most one is high. Each is a register, as some steer a whole half.
  // While the summary settles, it passes through the first stage of crc32.
  logic in_head_q, in_head_end_q, in_summary_q, settling_q, in_checksum_q;

  logic [255:0] head, row_bytes, summary, plain_q;
  logic [31:0] checksum;
  logic [7:0] room_ahead;
  logic refusal_q, has_own_half, plain_valid_q, plain_last_q, plain_is_checksum_q;

  // The upper half of a head is zero.
  assign head = 256'(hll_pkg::reply_head(status, room_ahead, 8'(PRECISION), sequence_number, keys_seen));
  assign room_ahead = refusal_q ? 8'd0 : 8'(ROOM_AHEAD);
  assign summary = {32'd0, 32'(zero_count), estimate, 128'(harmonic_sum) << PRECISION};
  assign has_own_half = in_head_q || in_head_end_q || in_summary_q || in_checksum_q;

  always_comb begin
    row_bytes = '0;
    if (row_valid) begin
      for (int i = 0; i < hll_pkg::COLUMNS; i++) row_bytes[8*i+:RANK_BITS] = row[RANK_BITS*i+:RANK_BITS];
    end
  end

  always_ff @(posedge clk) begin
    refusal_q <= status != hll_pkg::STATUS_OK;

    // The head finds the queue empty, so it need not wait, and ends before the first row comes.
    in_head_q <= start;
    in_head_end_q <= in_head_q;
    sweep_start <= in_head_q && !refusal_q;
    in_summary_q <= estimate_done || (in_summary_q && !has_room);
    settling_q <= in_summary_q && has_room;
    in_checksum_q <= settling_q || (in_checksum_q && !has_room);

    plain_q <= (in_head_q ? head : '0) | row_bytes | (in_summary_q ? summary : '0);
    plain_valid_q <= (has_own_half && has_room) || (row_valid && want_registers);
    plain_last_q <= in_checksum_q || (in_head_end_q && refusal_q);
    plain_is_checksum_q <= in_checksum_q;

    half <= plain_q;
    if (plain_is_checksum_q) half[255:224] <= checksum;
    half_valid <= plain_valid_q;
    half_last <= plain_last_q;

    if (rst) begin
      {in_head_q, in_head_end_q, in_summary_q, settling_q, in_checksum_q} <= '0;
      sweep_start <= 1'b0;
      plain_valid_q <= 1'b0;
      half_valid <= 1'b0;
    end
  end

  crc32 u_crc32 (.clk, .clear(start), .half_valid(plain_valid_q), .half(plain_q), .checksum);

endmodule
