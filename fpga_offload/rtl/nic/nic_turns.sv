// Makes the machines that compete for the card take turns, so that none starves.
//
// A machine is known by the last byte of its address, because a refused client comes back on a new
// session. It is waiting once it has been refused without having had a turn in this round. While any
// machine waits, those that have had their turn start no job. A round ends when none waits,
// which is as its last turn begins. That turn does not count in the next round too.
//
// A turn lasts until another machine starts a job, or for TURN_TICKS once one waits. That spreads
// the idle time of a hand-over across many jobs. Machines that leave the card idle for as long
// again are no longer waited for.
module nic_turns (
    input logic clk,
    input logic rst,
    input logic tick,

    input  logic [7:0] machine,
    output logic       may_start,  // for the `machine` of the cycle before
    input  logic       admitted,   // pulse: `machine` has the card
    input  logic       refused,    // pulse: `machine` was told "busy"

    input  logic job_active,
    output logic contended,  // some machine is waiting
    output logic turn_over   // and the owner is to start no further job
);
  localparam logic [1:0] TURN_TICKS = 2'd2;

  logic [255:0] served_q, waiting_q, owner_mask;
  logic [7:0] owner_q;
  logic [1:0] turn_ticks_q, idle_ticks_q;
  logic was_served_q, is_owner_q, forget_q, turn_begins;
  logic turn_counts_q;  // the owner's turn belongs to this round

  assign turn_over = contended && turn_ticks_q == TURN_TICKS;
  assign may_start = !contended || (is_owner_q ? !turn_over : !was_served_q);
  assign turn_begins = admitted && !is_owner_q;
  assign owner_mask = 256'd1 << owner_q;

  always_ff @(posedge clk) begin
    was_served_q <= served_q[machine];
    is_owner_q <= machine == owner_q;
    served_q <= (contended ? served_q : '0) | 256'(turn_counts_q) << owner_q;
    waiting_q <= forget_q ? '0 : (waiting_q | 256'(refused) << machine) & ~served_q & ~owner_mask;
    contended <= !forget_q && waiting_q != '0;
    if (admitted) owner_q <= machine;
    if (contended && waiting_q == '0) turn_counts_q <= 1'b0;
    if (turn_begins) turn_counts_q <= 1'b1;

    if (tick && turn_ticks_q != TURN_TICKS) turn_ticks_q <= turn_ticks_q + 1'b1;
    if (!contended || turn_begins) turn_ticks_q <= '0;

    if (tick && idle_ticks_q != TURN_TICKS) idle_ticks_q <= idle_ticks_q + 1'b1;
    if (!contended || job_active) idle_ticks_q <= '0;
    forget_q <= rst || (contended && idle_ticks_q == TURN_TICKS);
    if (rst) begin
      owner_q <= '0;
      turn_counts_q <= 1'b1;
    end
  end
endmodule
