// Decides whose bytes reach the engine, and remembers the sessions that were turned away.
//
// A session that sends while the engine is idle, and in its machine's turn, owns the card for that
// job. Any other is owed a "busy" notice. That holds while the engine clears, too: keys at line rate
// would overflow the stack's queue long before it had finished.
//
// A refused or failed session has lost its place in the byte stream, so it is ignored until its
// client closes it. The card never closes first: the stack would then not report the session's
// end, and late bytes would look like a new client's.
//
// The stack ignores a reset that follows a lost segment, and has no keep-alive. So a patrol visits
// one session in each tick, and a refused one that is silent between two visits is told "timed out".
// A machine that has forgotten the connection answers that with a reset which the stack does take.
//
// One event is handled at a time, in three cycles: choose, read the table, decide.
module nic_sessions #(
    parameter int SESSION_BITS = 10
) (
    input  logic clk,
    input  logic rst,
    input  logic tick,
    output logic ready,  // the table has been cleared after reset

    input  logic [15:0] s_notification_session,
    input  logic [15:0] s_notification_length,
    input  logic [ 7:0] s_notification_machine,
    input  logic        s_notification_closed,
    input  logic        s_notification_valid,
    output logic        s_notification_ready,

    output logic [15:0] m_segment_session,
    output logic [15:0] m_segment_length,
    output logic        m_segment_keep,
    output logic        m_segment_push,
    input  logic        m_segment_room,

    // A notice is offered until the sender reports the outcome of one attempt.
    output logic [15:0] m_notice_session,
    output logic        m_notice_timed_out,  // otherwise "busy"
    output logic        m_notice_valid,
    input  logic        m_notice_done,
    input  logic        m_notice_deferred,
    output logic        notices_queued,

    output logic [7:0] machine,
    input  logic       machine_may_start,
    output logic       machine_refused,
    input  logic       engine_idle,

    output logic [15:0] owner,
    input  logic        job_active,
    input  logic        job_failed,
    input  logic        job_timed_out,  // these three give the cause: see nic_job
    input  logic        job_displaced,
    input  logic        job_refused,
    output logic        job_abandon,    // drop the owner's segments and start no more of its reply
    input  logic        job_quiet,      // nothing of the job is left in the stack's streams
    output logic        job_rst
);
  typedef enum logic [2:0] {
    Wipe,
    Choose,
    Read,
    Decide,
    Abandon,
    ResetJob
  } state_e;

  typedef enum logic [2:0] {
    Notification,
    Eviction,
    Patrol,
    NoticeDue,
    NoticeDeferred
  } event_e;

  typedef enum logic [2:0] {
    Welcome,
    Muted,  // it has part of a reply, and would take a notice for registers
    Told,
    Silent,  // told, and not heard from since the patrol's last visit
    OwedBusy,
    OwedTimedOut
  } standing_e;

  state_e state_d, state_q;
  event_e event_q;
  logic [15:0] session_q, length_q;
  logic closed_q, has_data_q, is_owner_q, deferred_q, patrol_due_q;
  logic [SESSION_BITS-1:0] patrol_q;

  // An entry is {queued, standing}. `queued` outlives a close, so that a session number is in the
  // queue of notices at most once, and that queue cannot overflow.
  // Yosys 0.23 fails if it is left to choose LUT RAM for a single-port memory this deep.
  (* ram_style = "block" *) logic [3:0] entries[1 << SESSION_BITS];
  logic [2:0] standing_d, standing_q;
  logic queued_d, queued_q;

  logic [15:0] due_session;
  logic due_pop, due_push, unused_due_room;
  logic choosing, notified, deciding, segment, admit, refuse, offer, abandon;

  nic_fifo #(
      .WIDTH(16),
      .DEPTH_LOG2(SESSION_BITS)
  ) notices_due (
      .clk,
      .rst,
      .s_data (session_q),
      .s_push (due_push),
      .s_room (unused_due_room),
      .m_data (due_session),
      .m_valid(notices_queued),
      .m_ready(due_pop)
  );

  function automatic logic is_owed(input logic [2:0] standing);
    is_owed = standing == OwedBusy || standing == OwedTimedOut;
  endfunction

  // Notifications come before notices: a client that never takes its notice is retried for ever.
  assign choosing = state_q == Choose && !job_failed;
  assign s_notification_ready = choosing && m_segment_room;
  assign notified = s_notification_valid && s_notification_ready;
  assign due_pop = choosing && !notified && notices_queued && !m_notice_valid && !deferred_q;

  always_ff @(posedge clk) begin
    if (state_q == Wipe) session_q <= session_q + 1'b1;
    if (state_q == Choose) begin
      length_q <= s_notification_length;
      closed_q <= s_notification_closed;
      machine <= s_notification_machine;
      if (job_failed) {event_q, session_q} <= {Eviction, owner};
      else if (notified) {event_q, session_q} <= {Notification, s_notification_session};
      else if (deferred_q) {event_q, session_q} <= {NoticeDeferred, m_notice_session};
      else if (due_pop) {event_q, session_q} <= {NoticeDue, due_session};
      else {event_q, session_q} <= {Patrol, 16'(patrol_q)};
    end
    has_data_q <= length_q != '0;
    is_owner_q <= session_q == owner;
    if (rst) session_q <= '0;
  end

  always_ff @(posedge clk) begin
    if (state_q == Read) {queued_q, standing_q} <= entries[session_q[SESSION_BITS-1:0]];
    if (state_q == Wipe || deciding) begin
      entries[session_q[SESSION_BITS-1:0]] <= deciding ? {queued_d, standing_d} : {1'b0, Welcome};
    end
  end

  assign deciding = state_q == Decide;
  assign segment  = deciding && event_q == Notification && has_data_q;

  always_comb begin
    standing_d = standing_q;
    admit = 1'b0;
    refuse = 1'b0;
    offer = 1'b0;
    abandon = 1'b0;
    case (event_q)
      Notification: begin
        // There is no half-close, so data that comes with a close could never be answered.
        if (closed_q) begin
          standing_d = Welcome;
          abandon = job_active && is_owner_q;
        end else if (has_data_q && standing_q == Welcome) begin
          admit = job_active ? is_owner_q : engine_idle && machine_may_start;
          refuse = !admit;
          if (refuse) standing_d = OwedBusy;
        end else if (standing_q == Silent) begin
          standing_d = Told;
        end
      end
      Eviction: begin
        if (job_timed_out) standing_d = OwedTimedOut;
        else if (job_displaced) standing_d = OwedBusy;
        else standing_d = job_refused ? Told : Muted;
        abandon = 1'b1;
      end
      Patrol: begin
        if (standing_q == Told) standing_d = Silent;
        if (standing_q == Silent) standing_d = OwedTimedOut;
      end
      NoticeDue: begin
        offer = is_owed(standing_q);
        if (offer) standing_d = Told;
      end
      default: begin
        if (standing_q == Told || standing_q == Silent) begin
          standing_d = m_notice_timed_out ? OwedTimedOut : OwedBusy;
        end
      end
    endcase
  end

  assign queued_d = is_owed(standing_d) || (queued_q && event_q != NoticeDue);
  assign due_push = deciding && queued_d && !queued_q;

  always_comb begin
    state_d = state_q;
    case (state_q)
      Wipe: if (&session_q[SESSION_BITS-1:0]) state_d = Choose;
      Choose: if (job_failed || notified || deferred_q || due_pop || patrol_due_q) state_d = Read;
      Read: state_d = Decide;
      Decide: state_d = abandon ? Abandon : Choose;
      Abandon: if (job_quiet) state_d = ResetJob;
      default: state_d = Choose;
    endcase
  end

  assign ready = state_q != Wipe;

  always_ff @(posedge clk) begin
    state_q <= state_d;
    job_abandon <= state_d == Abandon || state_d == ResetJob;
    job_rst <= state_d == ResetJob;

    m_segment_session <= session_q;
    m_segment_length <= length_q;
    m_segment_keep <= admit;
    m_segment_push <= segment;
    machine_refused <= deciding && refuse;
    if (deciding && admit) owner <= session_q;

    if (deciding && event_q == Patrol) begin
      patrol_q <= patrol_q + 1'b1;
      patrol_due_q <= 1'b0;
    end
    if (tick) patrol_due_q <= 1'b1;

    if (m_notice_done || m_notice_deferred) m_notice_valid <= 1'b0;
    if (m_notice_deferred) deferred_q <= 1'b1;
    if (deciding && event_q == NoticeDeferred) deferred_q <= 1'b0;
    if (deciding && offer) begin
      m_notice_session <= session_q;
      m_notice_timed_out <= standing_q == OwedTimedOut;
      m_notice_valid <= 1'b1;
    end

    if (rst) begin
      state_q <= Wipe;
      job_abandon <= 1'b1;
      job_rst <= 1'b1;
      m_segment_push <= 1'b0;
      m_notice_valid <= 1'b0;
      deferred_q <= 1'b0;
      machine_refused <= 1'b0;
      patrol_q <= '0;
      patrol_due_q <= 1'b0;
    end
  end
endmodule
