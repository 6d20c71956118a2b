// Follows the owner's job from its first byte to its reply's last, and times a slow owner out.
//
// The card is free whenever no job has begun and none of the owner's bytes are on their way to the
// engine. Time counts against a job only while the card waits for its client, and is never given
// back, so a client that trickles runs out of it as surely as one that stalls.
//
// An owner that sends each job before the last is answered never frees the card. Once its turn is
// over, the job that follows an answer therefore fails as "busy".
module nic_job (
    input logic clk,
    input logic rst,

    input logic        tick,
    input logic [15:0] timeout_ticks,
    input logic        turn_over,

    input logic [15:0] admitted_bytes,
    input logic        admitted,

    input  logic engine_beat,
    input  logic engine_receiving,
    input  logic engine_failed,
    output logic engine_open,       // the engine may be offered a beat

    input logic reply_blocked,
    input logic reply_lost,
    input logic reply_sent,

    output logic active,    // high from the cycle after `admitted`
    output logic waiting,
    output logic beat,      // pulse: the engine has taken a beat
    output logic done,      // pulse: a job has been answered
    output logic failed,    // until rst

    // With `failed`, at most one of these is high. If none is, the client has part of a reply.
    output logic timed_out,  // the request stalled, and no reply has begun
    output logic displaced,  // the owner's turn is over, and no reply has begun
    output logic refused     // the engine's refusal has left
);
  // Bytes admitted and not yet in the engine: at most 1,024 segments of 64 KiB.
  logic [26:0] backlog_q;
  logic [15:0] waited_q;
  logic begun_q, expired_q, starved, overstays;

  // A second request waits until the first one's reply has left the card, not just the engine.
  assign engine_open = !begun_q || engine_receiving;
  assign starved = backlog_q[26:6] == '0;
  assign overstays = done && turn_over && backlog_q != '0;

  always_ff @(posedge clk) begin
    beat <= engine_beat;
    backlog_q <= backlog_q + (admitted ? 27'(admitted_bytes) : '0) - (beat ? 27'd64 : '0);
    if (engine_beat) begun_q <= 1'b1;
    if (done) begun_q <= 1'b0;

    active <= admitted || begun_q || failed || backlog_q != '0;
    waiting <= active && !failed && (engine_open ? starved : reply_blocked);
    done <= reply_sent && !engine_failed && !failed;

    if (tick && waiting) waited_q <= waited_q + 1'b1;
    if (done || !active) waited_q <= '0;
    expired_q <= waiting && waited_q >= timeout_ticks;

    if (!failed) begin
      failed <= expired_q || overstays || reply_lost || (reply_sent && engine_failed);
      timed_out <= expired_q && engine_open;
      displaced <= overstays;
      refused <= reply_sent && engine_failed;
    end

    if (rst) begin
      backlog_q <= '0;
      {begun_q, expired_q} <= '0;
      {active, waiting, beat, done, failed} <= '0;
    end
  end
endmodule
