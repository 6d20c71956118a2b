// The network card: the engine on the application side of ETH Zürich's 100G TCP stack.
//
//   notifications -> nic_sessions -> nic_receiver -> nic_realigner -> nic_spool -> hll_engine
//                         |                                                            |
//                         +-- notices --> nic_sender <-- nic_chunker <-----------------+
//
// The stack must be built with receive-side DDR bypass, its default. The ports carry EasyNet's
// names. The card neither opens nor closes connections, so it has no ports for either.
// docs/fpga-network.md describes what a client sees.
module hll_nic #(
    parameter int LANES = 16,
    parameter int PRECISION = 16,
    parameter int SESSION_BITS = 10,  // the stack's session numbers must fit
    parameter int SPOOL_LOG2 = 12     // 6 to 13: the beats of a request that may be sent ahead
) (
    input logic clk,
    input logic rst,

    input logic [15:0] tcp_port,      // below 32768, and constant after reset
    input logic        tick,          // the time base: high for one cycle in each millisecond
    input logic [15:0] timeout_ticks, // how long one job may keep the card waiting, at least 1

    output logic [15:0] m_axis_tcp_listen_port_tdata,
    output logic        m_axis_tcp_listen_port_tvalid,
    input  logic        m_axis_tcp_listen_port_tready,

    input  logic [7:0] s_axis_tcp_port_status_tdata,
    input  logic       s_axis_tcp_port_status_tvalid,
    output logic       s_axis_tcp_port_status_tready,

    input  logic [87:0] s_axis_tcp_notification_tdata,
    input  logic        s_axis_tcp_notification_tvalid,
    output logic        s_axis_tcp_notification_tready,

    output logic [31:0] m_axis_tcp_read_pkg_tdata,
    output logic        m_axis_tcp_read_pkg_tvalid,
    input  logic        m_axis_tcp_read_pkg_tready,

    input  logic [15:0] s_axis_tcp_rx_meta_tdata,
    input  logic        s_axis_tcp_rx_meta_tvalid,
    output logic        s_axis_tcp_rx_meta_tready,

    input  logic [511:0] s_axis_tcp_rx_data_tdata,
    input  logic [ 63:0] s_axis_tcp_rx_data_tkeep,
    input  logic         s_axis_tcp_rx_data_tlast,
    input  logic         s_axis_tcp_rx_data_tvalid,
    output logic         s_axis_tcp_rx_data_tready,

    output logic [31:0] m_axis_tcp_tx_meta_tdata,
    output logic        m_axis_tcp_tx_meta_tvalid,
    input  logic        m_axis_tcp_tx_meta_tready,

    input  logic [63:0] s_axis_tcp_tx_status_tdata,
    input  logic        s_axis_tcp_tx_status_tvalid,
    output logic        s_axis_tcp_tx_status_tready,

    output logic [511:0] m_axis_tcp_tx_data_tdata,
    output logic [ 63:0] m_axis_tcp_tx_data_tkeep,
    output logic         m_axis_tcp_tx_data_tlast,
    output logic         m_axis_tcp_tx_data_tvalid,
    input  logic         m_axis_tcp_tx_data_tready,

    // For counters and lamps; they may be left open.
    output logic        listening,
    output logic        clearing,     // after a reset or a failed job; newcomers are told "busy"
    output logic        contended,    // a machine that was told "busy" is waiting for its turn
    output logic        idle,         // listening, with no job, no clearing and no notice queued
    output logic        job_active,
    output logic [15:0] job_session,
    output logic        job_waiting,  // for its client to send or to receive
    output logic        job_beat,     // pulse: 64 bytes have entered the engine
    output logic        job_done      // pulse: the last beat of a result has left
);
  logic sessions_ready, notices_queued;
  logic job_rst, job_abandon, job_failed, job_timed_out, job_displaced, job_refused;
  logic engine_open, engine_idle, engine_receiving, engine_failed;

  // rx_meta only echoes the read request, and the sender has one request in flight.
  logic unused_fields;
  assign unused_fields = ^{
    s_axis_tcp_port_status_tdata[7:1],
    s_axis_tcp_notification_tdata[87:81],
    s_axis_tcp_notification_tdata[79:40],
    s_axis_tcp_rx_meta_tdata,
    s_axis_tcp_rx_meta_tvalid,
    s_axis_tcp_tx_status_tdata[61:0]
  };
  assign s_axis_tcp_port_status_tready = 1'b1;
  assign s_axis_tcp_rx_meta_tready = 1'b1;
  assign s_axis_tcp_tx_status_tready = 1'b1;
  assign m_axis_tcp_listen_port_tdata = tcp_port;
  assign m_axis_tcp_tx_data_tkeep = '1;

  nic_listener listener (
      .clk,
      .rst(rst || !sessions_ready),
      .m_request_valid(m_axis_tcp_listen_port_tvalid),
      .m_request_ready(m_axis_tcp_listen_port_tready),
      .s_status_success(s_axis_tcp_port_status_tdata[0]),
      .s_status_valid(s_axis_tcp_port_status_tvalid),
      .listening
  );

  // Keeps the stack's own short queue moving while a failed job is being cleared away.
  logic [15:0] notified_session, notified_length;
  logic [7:0] notified_machine;
  logic notified_closed, notified_valid, notified_ready;

  nic_fifo #(
      .WIDTH(41)
  ) notifications (
      .clk,
      .rst,
      .s_data ({s_axis_tcp_notification_tdata[80], s_axis_tcp_notification_tdata[39:0]}),
      .s_push (s_axis_tcp_notification_tvalid && s_axis_tcp_notification_tready),
      .s_room (s_axis_tcp_notification_tready),
      .m_data ({notified_closed, notified_machine, notified_length, notified_session}),
      .m_valid(notified_valid),
      .m_ready(notified_ready)
  );

  logic [15:0] segment_session, segment_length, notice_session;
  logic segment_keep, segment_push, segment_room, receiver_idle;
  logic notice_timed_out, notice_valid, notice_done, notice_deferred;
  logic reply_quiet, reply_blocked, reply_lost, reply_sent;
  logic [7:0] machine;
  logic machine_may_start, machine_refused, turn_over;

  nic_sessions #(
      .SESSION_BITS(SESSION_BITS)
  ) sessions (
      .clk,
      .rst,
      .tick,
      .ready(sessions_ready),
      .s_notification_session(notified_session),
      .s_notification_length(notified_length),
      .s_notification_machine(notified_machine),
      .s_notification_closed(notified_closed),
      .s_notification_valid(notified_valid),
      .s_notification_ready(notified_ready),
      .m_segment_session(segment_session),
      .m_segment_length(segment_length),
      .m_segment_keep(segment_keep),
      .m_segment_push(segment_push),
      .m_segment_room(segment_room),
      .m_notice_session(notice_session),
      .m_notice_timed_out(notice_timed_out),
      .m_notice_valid(notice_valid),
      .m_notice_done(notice_done),
      .m_notice_deferred(notice_deferred),
      .notices_queued,
      .machine,
      .machine_may_start,
      .machine_refused,
      .engine_idle,
      .owner(job_session),
      .job_active,
      .job_failed,
      .job_timed_out,
      .job_displaced,
      .job_refused,
      .job_abandon,
      .job_quiet(receiver_idle && reply_quiet),
      .job_rst
  );

  nic_turns turns (
      .clk,
      .rst,
      .tick,
      .machine,
      .may_start(machine_may_start),
      .admitted(segment_push && segment_keep),
      .refused(machine_refused),
      .job_active,
      .contended,
      .turn_over
  );

  logic kept_push, kept_room;

  nic_receiver receiver (
      .clk,
      .rst,
      .s_segment_session(segment_session),
      .s_segment_length(segment_length),
      .s_segment_keep(segment_keep),
      .s_segment_push(segment_push),
      .s_segment_room(segment_room),
      .m_request_data(m_axis_tcp_read_pkg_tdata),
      .m_request_valid(m_axis_tcp_read_pkg_tvalid),
      .m_request_ready(m_axis_tcp_read_pkg_tready),
      .s_data_last(s_axis_tcp_rx_data_tlast),
      .s_data_valid(s_axis_tcp_rx_data_tvalid),
      .s_data_ready(s_axis_tcp_rx_data_tready),
      .m_push(kept_push),
      .m_room(kept_room),
      .discard(job_abandon),
      .idle(receiver_idle)
  );

  logic [511:0] aligned_data, request_data, reply_data;
  logic aligned_push, request_valid, request_ready, reply_last, reply_valid, reply_ready;

  nic_realigner realigner (
      .clk,
      .rst(job_rst),
      .s_data(s_axis_tcp_rx_data_tdata),
      .s_keep(s_axis_tcp_rx_data_tkeep),
      .s_push(kept_push),
      .m_data(aligned_data),
      .m_push(aligned_push)
  );

  nic_spool #(
      .DEPTH_LOG2(SPOOL_LOG2)
  ) spool (
      .clk,
      .rst(job_rst),
      .s_data(aligned_data),
      .s_push(aligned_push),
      .s_room(kept_room),
      .m_axis_tdata(request_data),
      .m_axis_tvalid(request_valid),
      .m_axis_tready(request_ready && engine_open)
  );

  hll_engine #(
      .LANES(LANES),
      .PRECISION(PRECISION),
      .ROOM_AHEAD((64 << SPOOL_LOG2) / 4096)
  ) engine (
      .clk,
      .rst(job_rst),
      .s_axis_tdata(request_data),
      .s_axis_tvalid(request_valid && engine_open),
      .s_axis_tready(request_ready),
      .m_axis_tdata(reply_data),
      .m_axis_tvalid(reply_valid),
      .m_axis_tready(reply_ready),
      .m_axis_tlast(reply_last),
      .idle(engine_idle),
      .receiving(engine_receiving),
      .failed(engine_failed)
  );

  nic_job job (
      .clk,
      .rst(job_rst),
      .tick,
      .timeout_ticks,
      .turn_over,
      .admitted_bytes(segment_length),
      .admitted(segment_push && segment_keep),
      .engine_beat(request_valid && request_ready && engine_open),
      .engine_receiving,
      .engine_failed,
      .engine_open,
      .reply_blocked,
      .reply_lost,
      .reply_sent,
      .active(job_active),
      .waiting(job_waiting),
      .beat(job_beat),
      .done(job_done),
      .failed(job_failed),
      .timed_out(job_timed_out),
      .displaced(job_displaced),
      .refused(job_refused)
  );

  logic [511:0] chunk_data, notice_data;
  logic [3:0] chunk_last_beat;
  logic [7:0] notice_status;
  logic chunk_ends_reply, chunk_valid, chunk_ready, chunk_data_valid, chunk_data_ready;

  nic_chunker chunker (
      .clk,
      .rst(job_rst),
      .s_axis_tdata(reply_data),
      .s_axis_tlast(reply_last),
      .s_axis_tvalid(reply_valid),
      .s_axis_tready(reply_ready),
      .m_chunk_last_beat(chunk_last_beat),
      .m_chunk_ends_reply(chunk_ends_reply),
      .m_chunk_valid(chunk_valid),
      .m_chunk_ready(chunk_ready),
      .m_data(chunk_data),
      .m_data_valid(chunk_data_valid),
      .m_data_ready(chunk_data_ready)
  );

  assign notice_status = notice_timed_out ? hll_pkg::STATUS_TIMED_OUT : hll_pkg::STATUS_BUSY;
  assign notice_data   = hll_pkg::reply_head(notice_status, 8'd0, 8'(PRECISION), 64'd0, 32'd0);

  nic_sender sender (
      .clk,
      .rst,
      .s_chunk_session(job_session),
      .s_chunk_last_beat(chunk_last_beat),
      .s_chunk_ends_reply(chunk_ends_reply),
      .s_chunk_valid(chunk_valid),
      .s_chunk_ready(chunk_ready),
      .s_data(chunk_data),
      .s_data_valid(chunk_data_valid),
      .s_data_ready(chunk_data_ready),
      .s_notice_session(notice_session),
      .s_notice_data(notice_data),
      .s_notice_valid(notice_valid),
      .s_notice_done(notice_done),
      .s_notice_deferred(notice_deferred),
      .m_request_data(m_axis_tcp_tx_meta_tdata),
      .m_request_valid(m_axis_tcp_tx_meta_tvalid),
      .m_request_ready(m_axis_tcp_tx_meta_tready),
      .s_status_error(s_axis_tcp_tx_status_tdata[63:62]),
      .s_status_valid(s_axis_tcp_tx_status_tvalid),
      .m_axis_tdata(m_axis_tcp_tx_data_tdata),
      .m_axis_tlast(m_axis_tcp_tx_data_tlast),
      .m_axis_tvalid(m_axis_tcp_tx_data_tvalid),
      .m_axis_tready(m_axis_tcp_tx_data_tready),
      .reply_abandon(job_abandon || job_failed),
      .reply_quiet,
      .reply_blocked,
      .reply_lost,
      .reply_sent
  );

  always_ff @(posedge clk) begin
    idle <= !rst && listening && engine_idle && !job_active && !notices_queued;
    clearing <= !engine_idle && !job_active;
  end
endmodule
