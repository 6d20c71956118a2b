// The PCIe co-processor: the engine behind Xilinx's XDMA core in AXI4-Stream mode.
//
// Everything runs on the core's axi_aclk, 250 MHz at Gen3 x16. H2C TLAST is ignored: the driver
// raises it wherever its descriptor ring wraps, and jobs are framed by length.
//
// The host sends whole beats from aligned buffers, so there is no byte shifter. A partial beat would
// put junk among the keys under a valid checksum. It therefore stops the engine until the next
// reset, and that job gets no reply.
//
// While the RESET register is 1 the engine forgets its job and its reply, and input is taken and
// dropped, so that no beat of an aborted transfer is left waiting in the core.
//
// A read that the driver gives up stays with the core, and takes whatever is sent next. So the host
// reads only once the STATUS register shows a whole reply, which then needs nothing but TREADY.
//
// A new owner cannot know how the last job ended, so the CLEAN register tells it.
module hll_pcie #(
    parameter int LANES = 16,
    parameter int PRECISION = 16
) (
    input logic clk,
    input logic rst,

    input  logic [511:0] s_axis_h2c_tdata,
    input  logic [ 63:0] s_axis_h2c_tkeep,
    input  logic         s_axis_h2c_tlast,
    input  logic         s_axis_h2c_tvalid,
    output logic         s_axis_h2c_tready,

    output logic [511:0] m_axis_c2h_tdata,
    output logic [ 63:0] m_axis_c2h_tkeep,
    output logic         m_axis_c2h_tlast,
    output logic         m_axis_c2h_tvalid,
    input  logic         m_axis_c2h_tready,

    input  logic [11:0] s_axil_awaddr,
    input  logic        s_axil_awvalid,
    output logic        s_axil_awready,
    input  logic [31:0] s_axil_wdata,
    input  logic [ 3:0] s_axil_wstrb,
    input  logic        s_axil_wvalid,
    output logic        s_axil_wready,
    output logic [ 1:0] s_axil_bresp,
    output logic        s_axil_bvalid,
    input  logic        s_axil_bready,
    input  logic [11:0] s_axil_araddr,
    input  logic        s_axil_arvalid,
    output logic        s_axil_arready,
    output logic [31:0] s_axil_rdata,
    output logic [ 1:0] s_axil_rresp,
    output logic        s_axil_rvalid,
    input  logic        s_axil_rready
);
  logic hold_reset, partial_beat, bad_header, reply_ready, reply_cut, clean;

  pcie_registers #(
      .VERSION(32'(hll_pkg::VERSION)),
      .LANES  (LANES),
      .LOG2M  (PRECISION)
  ) registers (
      .*
  );

  logic engine_rst_q;
  always_ff @(posedge clk) engine_rst_q <= rst || hold_reset || partial_beat;

  always_ff @(posedge clk) begin
    if (rst || hold_reset) partial_beat <= 1'b0;
    else if (s_axis_h2c_tvalid && s_axis_h2c_tready && s_axis_h2c_tkeep != '1) partial_beat <= 1'b1;
  end

  logic reply_held_q, reply_begun_q;
  assign reply_ready = reply_held_q && !reply_begun_q && !bad_header;
  assign reply_cut = reply_held_q && reply_begun_q;

  always_ff @(posedge clk) begin
    reply_held_q <= m_axis_c2h_tvalid && !m_axis_c2h_tready;
    if (m_axis_c2h_tvalid && m_axis_c2h_tready) reply_begun_q <= !m_axis_c2h_tlast;
    if (engine_rst_q) {reply_held_q, reply_begun_q} <= '0;
  end

  // A beat counts as soon as it is offered, since it may have to wait for the clearing.
  logic used_q, result_sent;
  assign result_sent = m_axis_c2h_tvalid && m_axis_c2h_tready && m_axis_c2h_tlast && !bad_header;
  assign clean = !used_q && !hold_reset && !partial_beat;

  always_ff @(posedge clk) begin
    if (result_sent) used_q <= 1'b0;
    if (s_axis_h2c_tvalid) used_q <= 1'b1;
    if (engine_rst_q) used_q <= 1'b0;
  end

  logic unused_idle, unused_receiving, unused_tlast;
  assign unused_tlast = s_axis_h2c_tlast;

  hll_engine #(
      .LANES(LANES),
      .PRECISION(PRECISION),
      .DRAIN(1'b1)
  ) engine (
      .clk,
      .rst(engine_rst_q),
      .s_axis_tdata(s_axis_h2c_tdata),
      .s_axis_tvalid(s_axis_h2c_tvalid),
      .s_axis_tready(s_axis_h2c_tready),
      .m_axis_tdata(m_axis_c2h_tdata),
      .m_axis_tvalid(m_axis_c2h_tvalid),
      .m_axis_tready(m_axis_c2h_tready),
      .m_axis_tlast(m_axis_c2h_tlast),
      .idle(unused_idle),
      .receiving(unused_receiving),
      .failed(bad_header)
  );

  assign m_axis_c2h_tkeep = '1;
endmodule
