// The user kernel for EasyNet, ETH Zürich's Vitis wrapper of its TCP stack: hll_nic, its control
// registers and its millisecond tick. docs/fpga-alveo.md says how to build and start it.
//
// The linker wants a partner for each of the network kernel's streams, so the unused ones are here too.
/* verilator lint_off SYMRSVDWORD */  // Vitis wants the name `interrupt`
module hll_krnl #(
    parameter int LANES = 16,
    parameter int PRECISION = 16
) (
    input  logic         ap_clk,
    input  logic         ap_rst_n,
    output logic         interrupt,

    input  logic [ 11:0] s_axi_control_awaddr,
    input  logic         s_axi_control_awvalid,
    output logic         s_axi_control_awready,
    input  logic [ 31:0] s_axi_control_wdata,
    input  logic [  3:0] s_axi_control_wstrb,
    input  logic         s_axi_control_wvalid,
    output logic         s_axi_control_wready,
    output logic [  1:0] s_axi_control_bresp,
    output logic         s_axi_control_bvalid,
    input  logic         s_axi_control_bready,
    input  logic [ 11:0] s_axi_control_araddr,
    input  logic         s_axi_control_arvalid,
    output logic         s_axi_control_arready,
    output logic [ 31:0] s_axi_control_rdata,
    output logic [  1:0] s_axi_control_rresp,
    output logic         s_axi_control_rvalid,
    input  logic         s_axi_control_rready,

    input  logic [511:0] s_axis_udp_rx_tdata,
    input  logic [ 63:0] s_axis_udp_rx_tkeep,
    input  logic         s_axis_udp_rx_tlast,
    input  logic         s_axis_udp_rx_tvalid,
    output logic         s_axis_udp_rx_tready,

    output logic [511:0] m_axis_udp_tx_tdata,
    output logic [ 63:0] m_axis_udp_tx_tkeep,
    output logic         m_axis_udp_tx_tlast,
    output logic         m_axis_udp_tx_tvalid,
    input  logic         m_axis_udp_tx_tready,

    input  logic [255:0] s_axis_udp_rx_meta_tdata,
    input  logic [ 31:0] s_axis_udp_rx_meta_tkeep,
    input  logic         s_axis_udp_rx_meta_tlast,
    input  logic         s_axis_udp_rx_meta_tvalid,
    output logic         s_axis_udp_rx_meta_tready,

    output logic [255:0] m_axis_udp_tx_meta_tdata,
    output logic [ 31:0] m_axis_udp_tx_meta_tkeep,
    output logic         m_axis_udp_tx_meta_tlast,
    output logic         m_axis_udp_tx_meta_tvalid,
    input  logic         m_axis_udp_tx_meta_tready,

    output logic [ 15:0] m_axis_tcp_listen_port_tdata,
    output logic [  1:0] m_axis_tcp_listen_port_tkeep,
    output logic         m_axis_tcp_listen_port_tlast,
    output logic         m_axis_tcp_listen_port_tvalid,
    input  logic         m_axis_tcp_listen_port_tready,

    input  logic [  7:0] s_axis_tcp_port_status_tdata,
    input  logic         s_axis_tcp_port_status_tlast,
    input  logic         s_axis_tcp_port_status_tvalid,
    output logic         s_axis_tcp_port_status_tready,

    output logic [ 63:0] m_axis_tcp_open_connection_tdata,
    output logic [  7:0] m_axis_tcp_open_connection_tkeep,
    output logic         m_axis_tcp_open_connection_tlast,
    output logic         m_axis_tcp_open_connection_tvalid,
    input  logic         m_axis_tcp_open_connection_tready,

    input  logic [127:0] s_axis_tcp_open_status_tdata,
    input  logic [ 15:0] s_axis_tcp_open_status_tkeep,
    input  logic         s_axis_tcp_open_status_tlast,
    input  logic         s_axis_tcp_open_status_tvalid,
    output logic         s_axis_tcp_open_status_tready,

    output logic [ 15:0] m_axis_tcp_close_connection_tdata,
    output logic [  1:0] m_axis_tcp_close_connection_tkeep,
    output logic         m_axis_tcp_close_connection_tlast,
    output logic         m_axis_tcp_close_connection_tvalid,
    input  logic         m_axis_tcp_close_connection_tready,

    input  logic [127:0] s_axis_tcp_notification_tdata,
    input  logic [ 15:0] s_axis_tcp_notification_tkeep,
    input  logic         s_axis_tcp_notification_tlast,
    input  logic         s_axis_tcp_notification_tvalid,
    output logic         s_axis_tcp_notification_tready,

    output logic [ 31:0] m_axis_tcp_read_pkg_tdata,
    output logic [  3:0] m_axis_tcp_read_pkg_tkeep,
    output logic         m_axis_tcp_read_pkg_tlast,
    output logic         m_axis_tcp_read_pkg_tvalid,
    input  logic         m_axis_tcp_read_pkg_tready,

    input  logic [ 15:0] s_axis_tcp_rx_meta_tdata,
    input  logic [  1:0] s_axis_tcp_rx_meta_tkeep,
    input  logic         s_axis_tcp_rx_meta_tlast,
    input  logic         s_axis_tcp_rx_meta_tvalid,
    output logic         s_axis_tcp_rx_meta_tready,

    input  logic [511:0] s_axis_tcp_rx_data_tdata,
    input  logic [ 63:0] s_axis_tcp_rx_data_tkeep,
    input  logic         s_axis_tcp_rx_data_tlast,
    input  logic         s_axis_tcp_rx_data_tvalid,
    output logic         s_axis_tcp_rx_data_tready,

    output logic [ 31:0] m_axis_tcp_tx_meta_tdata,
    output logic [  3:0] m_axis_tcp_tx_meta_tkeep,
    output logic         m_axis_tcp_tx_meta_tlast,
    output logic         m_axis_tcp_tx_meta_tvalid,
    input  logic         m_axis_tcp_tx_meta_tready,

    output logic [511:0] m_axis_tcp_tx_data_tdata,
    output logic [ 63:0] m_axis_tcp_tx_data_tkeep,
    output logic         m_axis_tcp_tx_data_tlast,
    output logic         m_axis_tcp_tx_data_tvalid,
    input  logic         m_axis_tcp_tx_data_tready,

    input  logic [ 63:0] s_axis_tcp_tx_status_tdata,
    input  logic [  7:0] s_axis_tcp_tx_status_tkeep,
    input  logic         s_axis_tcp_tx_status_tlast,
    input  logic         s_axis_tcp_tx_status_tvalid,
    output logic         s_axis_tcp_tx_status_tready
);
  logic rst_q, nic_rst_q, running, tick, listening, job_done;
  logic [15:0] tcp_port, timeout_ms;
  logic [19:0] clock_khz;

  // The card waits in reset for its arguments.
  always_ff @(posedge ap_clk) begin
    rst_q <= !ap_rst_n;
    nic_rst_q <= rst_q || !running;
  end

  krnl_control control (
      .clk(ap_clk),
      .rst(rst_q),
      .*
  );

  krnl_ticker ticker (
      .clk(ap_clk),
      .rst(nic_rst_q),
      .period(clock_khz),
      .tick
  );

  logic unused_clearing, unused_contended, unused_idle, unused_active, unused_waiting, unused_beat;
  logic [15:0] unused_session;

  hll_nic #(
      .LANES(LANES),
      .PRECISION(PRECISION)
  ) nic (
      .clk(ap_clk),
      .rst(nic_rst_q),
      .timeout_ticks(timeout_ms),
      .s_axis_tcp_notification_tdata(s_axis_tcp_notification_tdata[87:0]),
      .clearing(unused_clearing),
      .contended(unused_contended),
      .idle(unused_idle),
      .job_active(unused_active),
      .job_session(unused_session),
      .job_waiting(unused_waiting),
      .job_beat(unused_beat),
      .*
  );

  // A control message is one whole beat.
  assign {m_axis_tcp_listen_port_tkeep, m_axis_tcp_listen_port_tlast} = '1;
  assign {m_axis_tcp_read_pkg_tkeep, m_axis_tcp_read_pkg_tlast} = '1;
  assign {m_axis_tcp_tx_meta_tkeep, m_axis_tcp_tx_meta_tlast} = '1;

  // The card opens and closes no connection, and drops whatever comes by UDP.
  assign {m_axis_udp_tx_tdata, m_axis_udp_tx_tkeep} = '0;
  assign {m_axis_udp_tx_tlast, m_axis_udp_tx_tvalid} = '0;
  assign {m_axis_udp_tx_meta_tdata, m_axis_udp_tx_meta_tkeep} = '0;
  assign {m_axis_udp_tx_meta_tlast, m_axis_udp_tx_meta_tvalid} = '0;
  assign {m_axis_tcp_open_connection_tdata, m_axis_tcp_open_connection_tkeep} = '0;
  assign {m_axis_tcp_open_connection_tlast, m_axis_tcp_open_connection_tvalid} = '0;
  assign {m_axis_tcp_close_connection_tdata, m_axis_tcp_close_connection_tkeep} = '0;
  assign {m_axis_tcp_close_connection_tlast, m_axis_tcp_close_connection_tvalid} = '0;
  assign {s_axis_udp_rx_tready, s_axis_udp_rx_meta_tready, s_axis_tcp_open_status_tready} = '1;

  logic unused_inputs;
  assign unused_inputs = ^{
    s_axis_udp_rx_tdata, s_axis_udp_rx_tkeep, s_axis_udp_rx_tlast, s_axis_udp_rx_tvalid,
    s_axis_udp_rx_meta_tdata, s_axis_udp_rx_meta_tkeep, s_axis_udp_rx_meta_tlast, s_axis_udp_rx_meta_tvalid,
    s_axis_tcp_open_status_tdata, s_axis_tcp_open_status_tkeep,
    s_axis_tcp_open_status_tlast, s_axis_tcp_open_status_tvalid,
    m_axis_udp_tx_tready, m_axis_udp_tx_meta_tready,
    m_axis_tcp_open_connection_tready, m_axis_tcp_close_connection_tready,
    s_axis_tcp_notification_tdata[127:88], s_axis_tcp_notification_tkeep, s_axis_tcp_notification_tlast,
    s_axis_tcp_port_status_tlast, s_axis_tcp_rx_meta_tkeep, s_axis_tcp_rx_meta_tlast,
    s_axis_tcp_tx_status_tkeep, s_axis_tcp_tx_status_tlast
  };
endmodule
