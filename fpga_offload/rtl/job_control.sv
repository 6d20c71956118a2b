// Steps the engine through a job, and paces the input so that nothing after it has to stall.
//
// beat_is_header, beat_has_keys and beat_keys describe the beat that was taken on the previous edge.
module job_control #(
    parameter int LANES = 16,
    parameter bit DRAIN = 1'b0
) (
    input logic clk,
    input logic rst,

    input  logic       s_axis_tvalid,
    output logic       s_axis_tready,
    output logic       beat_is_header,
    output logic       beat_has_keys,
    output logic [4:0] beat_keys,

    input logic        header_checked,
    input logic [ 7:0] status,
    input logic [ 1:0] format,
    input logic [31:0] key_count,

    input  logic cleared,
    output logic reply_start,
    input  logic reply_sent,

    output logic idle,
    output logic receiving,
    output logic failed
);

  // The cycles that key_slicer needs between beats.
  localparam int NARROW_PAUSE = 16 / LANES - 1;
  localparam int WIDE_PAUSE = NARROW_PAUSE / 2;

  // From taking the last beat until its last key is in the RAM.
  localparam int DRAIN_CYCLES =
      3 + NARROW_PAUSE + hll_pkg::RANK_LATENCY + hll_pkg::BUCKETS_WRITE_LATENCY;

  typedef enum logic [2:0] {CLEAR, IDLE, CHECK, KEYS, REPLY, FAILED} state_e;

  state_e state_d, state_q;
  logic take, take_keys, drained;
  logic [31:0] last_key_q;  // the position of the job's last key
  logic [28:0] later_beats, later_beats_q;  // the beats owed after the next one
  logic last_beat_q, empty_q, wide_q;
  logic [3:0] pause_d, pause_q;

  assign take = s_axis_tvalid && s_axis_tready;
  assign take_keys = take && state_q == KEYS;
  assign later_beats = wide_q ? last_key_q[31:3] : {1'b0, last_key_q[31:4]};

  always_comb begin
    state_d = state_q;
    case (state_q)
      CLEAR: if (cleared) state_d = IDLE;
      IDLE: if (take) state_d = CHECK;
      CHECK: begin
        if (header_checked) begin
          if (status != hll_pkg::STATUS_OK) state_d = FAILED;
          else state_d = empty_q ? REPLY : KEYS;
        end
      end
      KEYS: if (take && last_beat_q) state_d = REPLY;
      REPLY: if (reply_sent) state_d = IDLE;
      default: ;
    endcase

    if (take_keys) pause_d = wide_q ? 4'(WIDE_PAUSE) : 4'(NARROW_PAUSE);
    else pause_d = pause_q == 0 ? 4'd0 : pause_q - 4'd1;

    if (rst) begin
      state_d = CLEAR;
      pause_d = 4'd0;
    end
  end

  always_ff @(posedge clk) begin
    state_q <= state_d;
    pause_q <= pause_d;
    s_axis_tready <= state_d == IDLE || state_d == FAILED || (state_d == KEYS && pause_d == 0)
        || (DRAIN && rst);
    idle <= state_d == IDLE;
    receiving <= state_d == CHECK || state_d == KEYS;
    failed <= state_d == FAILED;
    beat_is_header <= state_q == IDLE && state_d == CHECK;
    reply_start <= !rst && (drained || (state_q == CHECK && state_d == FAILED));
  end

  always_ff @(posedge clk) begin
    last_key_q <= key_count - 32'd1;
    empty_q <= key_count == 0;
    wide_q <= hll_pkg::has_wide_keys(format);

    if (header_checked) begin
      later_beats_q <= later_beats;
      last_beat_q <= later_beats == 0;
    end else if (take_keys) begin
      later_beats_q <= later_beats_q - 29'd1;
      last_beat_q <= later_beats_q == 1;
    end

    beat_has_keys <= !rst && take_keys;
    if (rst || !take_keys) beat_keys <= 5'd0;
    else if (!last_beat_q) beat_keys <= wide_q ? 5'd8 : 5'd16;
    else beat_keys <= (wide_q ? 5'(last_key_q[2:0]) : 5'(last_key_q[3:0])) + 5'd1;
  end

  delay_line #(
      .CYCLES(DRAIN_CYCLES)
  ) u_drain (
      .clk, .rst, .in(state_q != REPLY && state_d == REPLY), .out(drained)
  );

endmodule
