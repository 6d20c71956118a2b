// The HyperLogLog engine: takes the requests of docs/protocol.md and sends the replies.
//
// Jobs are framed by length, so the input has no TLAST, and every beat is full, so neither side
// has a TKEEP. Every output comes from a register.
//
// s_axis_tready is low from a request's last beat until its reply has left. It never depends on
// the keys: a beat takes one cycle, or (keys in a beat) / LANES if that is more.
//
// One cycle of rst abandons any job and any reply. The engine then clears its buckets, which takes
// 2^PRECISION / 32 cycles and a few more, before it is idle. A finished job leaves them clear.
//
// A bad header gets a one-beat refusal, and all later input is taken and dropped until rst.
module hll_engine #(
    parameter int LANES = 16,     // 1, 2, 4, 8 or 16
    parameter int PRECISION = 16, // 7 to 16
    parameter bit DRAIN = 1'b0,   // take and drop input in every cycle that follows one of rst
    parameter int ROOM_AHEAD = 0  // for the reply's head: the 4 KiB units that the top can queue
) (
    input logic clk,
    input logic rst,

    input  logic [511:0] s_axis_tdata,
    input  logic         s_axis_tvalid,
    output logic         s_axis_tready,

    output logic [511:0] m_axis_tdata,
    output logic         m_axis_tvalid,
    input  logic         m_axis_tready,
    output logic         m_axis_tlast,   // only on a reply's final beat

    // At most one is high, and each changes on the edge that takes the beat. All are low while the
    // engine clears, and from a request's last beat until its reply has left.
    output logic idle,       // the next beat is taken at once, as a header
    output logic receiving,  // a header is being checked (3 cycles), or its keys are still owed
    output logic failed      // a header was bad; the refusal may still be on its way out
);

  localparam int ROW_BITS = hll_pkg::ROW_BITS;

  if (LANES < 1 || LANES > 16 || (LANES & (LANES - 1)) != 0) begin : g_bad_lanes
    $error("LANES must be 1, 2, 4, 8 or 16");
  end
  if (PRECISION < 7 || PRECISION > 16) begin : g_bad_precision
    $error("PRECISION must be 7 to 16");
  end

  // Taking the request.

  logic [511:0] beat_q;
  logic beat_is_header, beat_has_keys, header_checked, want_registers, cleared, reply_start;
  logic [4:0] beat_keys;
  logic [7:0] status;
  logic [1:0] format;
  logic [31:0] key_count;
  logic [63:0] sequence_number;

  always_ff @(posedge clk) beat_q <= s_axis_tdata;

  job_control #(
      .LANES(LANES), .DRAIN(DRAIN)
  ) u_job_control (
      .clk, .rst, .s_axis_tvalid, .s_axis_tready, .beat_is_header, .beat_has_keys, .beat_keys,
      .header_checked, .status, .format, .key_count, .cleared, .reply_start,
      .reply_sent(m_axis_tvalid && m_axis_tready && m_axis_tlast),
      .idle, .receiving, .failed
  );

  header_decoder #(
      .PRECISION(PRECISION)
  ) u_header_decoder (
      .clk, .rst, .load(beat_is_header), .header(beat_q),
      .checked(header_checked), .status, .format, .want_registers, .sequence_number, .key_count
  );

  // The paper's aggregation phase.

  logic [LANES-1:0] key_valid, key_counted, lane_row_valid;
  logic [64*LANES-1:0] keys;
  logic [ROW_BITS*LANES-1:0] lane_rows;
  logic [31:0] keys_seen;
  logic sweep_valid;
  logic [PRECISION-hll_pkg::COLUMN_BITS-1:0] sweep_address;

  key_slicer #(
      .LANES(LANES)
  ) u_key_slicer (
      .clk, .rst, .format, .beat(beat_q), .beat_has_keys, .beat_keys, .key_valid, .keys
  );

  for (genvar i = 0; i < LANES; i++) begin : g_lane
    lane #(
        .PRECISION(PRECISION)
    ) u_lane (
        .clk, .rst, .format, .key_valid(key_valid[i]), .key(keys[64*i+:64]),
        .key_counted(key_counted[i]),
        .sweep_valid, .sweep_address,
        .row_valid(lane_row_valid[i]), .row(lane_rows[ROW_BITS*i+:ROW_BITS])
    );
  end

  accumulator #(
      .TERMS(LANES), .TERM_BITS(1), .TOTAL_BITS(32)
  ) u_keys_seen (
      .clk, .clear(beat_is_header), .terms(key_counted), .total(keys_seen)
  );

  // The paper's computation phase.

  logic sweep_start, has_room, merged_valid, merged_last, row_valid, row_last;
  logic sum_done, estimate_done;
  logic [ROW_BITS-1:0] merged_row, row;
  logic [PRECISION:0] zero_count;
  logic [64:0] harmonic_sum;
  logic [63:0] estimate;

  sweeper #(
      .PRECISION(PRECISION), .READ_LATENCY(hll_pkg::LANE_READ_LATENCY + $clog2(LANES))
  ) u_sweeper (
      .clk, .rst, .start(sweep_start), .advance(has_room), .sweep_valid, .sweep_address, .cleared,
      .row_valid(merged_valid), .row_last(merged_last)
  );

  merge #(
      .LANES(LANES)
  ) u_merge (
      .clk, .lane_row_valid, .lane_rows, .row(merged_row)
  );

  zero_counter #(
      .PRECISION(PRECISION)
  ) u_zero_counter (
      .clk, .rst, .clear(beat_is_header),
      .in_valid(merged_valid), .in_last(merged_last), .in_row(merged_row),
      .out_valid(row_valid), .out_last(row_last), .out_row(row), .zero_count
  );

  harmonic_mean #(
      .PRECISION(PRECISION)
  ) u_harmonic_mean (
      .clk, .rst, .clear(beat_is_header), .row_valid, .row_last, .row, .done(sum_done), .harmonic_sum
  );

  correction #(
      .PRECISION(PRECISION)
  ) u_correction (
      .clk, .rst, .start(sum_done), .harmonic_sum, .zero_count, .done(estimate_done), .estimate
  );

  // Sending the reply.

  logic half_valid, half_last;
  logic [255:0] half;

  reply_writer #(
      .PRECISION(PRECISION), .ROOM_AHEAD(ROOM_AHEAD)
  ) u_reply_writer (
      .clk, .rst, .start(reply_start), .status, .want_registers, .sequence_number, .keys_seen,
      .sweep_start, .row_valid, .row, .estimate_done, .harmonic_sum, .estimate, .zero_count,
      .has_room, .half_valid, .half_last, .half
  );

  beat_packer u_beat_packer (
      .clk, .rst, .has_room, .half_valid, .half_last, .half,
      .m_axis_tdata, .m_axis_tvalid, .m_axis_tready, .m_axis_tlast
  );

endmodule
