// The job protocol (docs/protocol.md) and the sizes that the engine's modules share.
package hll_pkg;

  // Each top uses only some of these.
  /* verilator lint_off UNUSEDPARAM */
  localparam int BEAT_BITS = 512;

  localparam logic [31:0] REQUEST_MAGIC = 32'h4a4c_4c48;  // "HLLJ"
  localparam logic [31:0] REPLY_MAGIC = 32'h524c_4c48;  // "HLLR"
  localparam logic [7:0] VERSION = 8'd1;

  localparam logic [1:0] FORMAT_32 = 2'd0;
  localparam logic [1:0] FORMAT_32_EXTENDED = 2'd1;
  localparam logic [1:0] FORMAT_64 = 2'd2;
  localparam logic [1:0] FORMAT_HASHED = 2'd3;

  localparam logic [7:0] STATUS_OK = 8'd0;
  localparam logic [7:0] STATUS_BAD_MAGIC = 8'd1;
  localparam logic [7:0] STATUS_BAD_VERSION = 8'd2;
  localparam logic [7:0] STATUS_BAD_FORMAT = 8'd3;
  localparam logic [7:0] STATUS_BAD_PRECISION = 8'd4;
  localparam logic [7:0] STATUS_BAD_RESERVED = 8'd5;
  localparam logic [7:0] STATUS_BUSY = 8'd6;
  localparam logic [7:0] STATUS_TIMED_OUT = 8'd7;

  // The read-out moves a row of 32 six-bit registers each cycle: a word of four from each of eight
  // banks. From its low end, an index names the slot in the word, the bank and the row.
  localparam int RANK_BITS = 6;
  localparam int SLOT_BITS = 2;
  localparam int BANK_BITS = 3;
  localparam int COLUMN_BITS = BANK_BITS + SLOT_BITS;
  localparam int SLOTS = 1 << SLOT_BITS;
  localparam int BANKS = 1 << BANK_BITS;
  localparam int COLUMNS = 1 << COLUMN_BITS;
  localparam int WORD_BITS = SLOTS * RANK_BITS;
  localparam int ROW_BITS = BANKS * WORD_BITS;

  // Latencies in cycles. No pipeline ever stalls, so these are all that its neighbours need to know.
  localparam int MULTIPLY_LATENCY = 6;
  localparam int FMIX_LATENCY = 2 * MULTIPLY_LATENCY + 1;
  localparam int MURMUR3_LATENCY = 2 * MULTIPLY_LATENCY + FMIX_LATENCY + 3;
  localparam int ZERO_DETECTOR_LATENCY = 2;
  localparam int BUCKETS_READ_LATENCY = 3;
  localparam int BUCKETS_WRITE_LATENCY = 6;
  localparam int LANE_READ_LATENCY = 1 + BUCKETS_READ_LATENCY;
  localparam int RANK_LATENCY = MURMUR3_LATENCY + 1 + ZERO_DETECTOR_LATENCY;
  /* verilator lint_on UNUSEDPARAM */

  function automatic logic has_wide_keys(input logic [1:0] format);
    has_wide_keys = format == FORMAT_64 || format == FORMAT_HASHED;
  endfunction

  // The higher rank in each slot of two words.
  function automatic logic [WORD_BITS-1:0] maximum(input logic [WORD_BITS-1:0] a,
                                                   input logic [WORD_BITS-1:0] b);
    for (int i = 0; i < WORD_BITS; i += RANK_BITS) begin
      maximum[i+:RANK_BITS] = a[i+:RANK_BITS] > b[i+:RANK_BITS] ? a[i+:RANK_BITS] : b[i+:RANK_BITS];
    end
  endfunction

  // The first beat of a reply, which is the whole of a refusal.
  function automatic logic [BEAT_BITS-1:0] reply_head(
      input logic [7:0] status, input logic [7:0] room_ahead, input logic [7:0] precision,
      input logic [63:0] sequence_number, input logic [31:0] keys_seen);
    reply_head = {352'd0, keys_seen, sequence_number, precision, room_ahead, status, VERSION, REPLY_MAGIC};
  endfunction

endpackage
