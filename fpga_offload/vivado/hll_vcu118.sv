// The VCU118 as a PCIe co-processor: Xilinx's XDMA core, its clock buffer, and hll_pcie.
//
// Untried: this is linted, but has been through neither Vivado nor a card. build.tcl generates xdma_0.
module hll_vcu118 #(
    parameter int LANES = 16
) (
    input  logic        pcie_refclk_p,
    input  logic        pcie_refclk_n,
    input  logic        pcie_perst_n,
    input  logic [15:0] pcie_rx_p,
    input  logic [15:0] pcie_rx_n,
    output logic [15:0] pcie_tx_p,
    output logic [15:0] pcie_tx_n
);
  logic sys_clk, sys_clk_gt;

  IBUFDS_GTE4 #(
      .REFCLK_HROW_CK_SEL(2'b00)
  ) refclk_buffer (
      .I(pcie_refclk_p),
      .IB(pcie_refclk_n),
      .CEB(1'b0),
      .O(sys_clk_gt),
      .ODIV2(sys_clk)
  );

  logic clk, rst, axi_aresetn;
  assign rst = !axi_aresetn;

  logic [511:0] s_axis_h2c_tdata, m_axis_c2h_tdata;
  logic [63:0] s_axis_h2c_tkeep, m_axis_c2h_tkeep;
  logic s_axis_h2c_tlast, s_axis_h2c_tvalid, s_axis_h2c_tready;
  logic m_axis_c2h_tlast, m_axis_c2h_tvalid, m_axis_c2h_tready;

  logic [31:0] awaddr, araddr, s_axil_wdata, s_axil_rdata;
  logic [3:0] s_axil_wstrb;
  logic [1:0] s_axil_bresp, s_axil_rresp;
  logic s_axil_awvalid, s_axil_awready, s_axil_wvalid, s_axil_wready, s_axil_bvalid, s_axil_bready;
  logic s_axil_arvalid, s_axil_arready, s_axil_rvalid, s_axil_rready;

  logic [2:0] unused_awprot, unused_arprot;
  logic unused_link_up, unused_irq_ack;

  xdma_0 xdma (
      .sys_clk,
      .sys_clk_gt,
      .sys_rst_n(pcie_perst_n),
      .pci_exp_rxp(pcie_rx_p),
      .pci_exp_rxn(pcie_rx_n),
      .pci_exp_txp(pcie_tx_p),
      .pci_exp_txn(pcie_tx_n),
      .axi_aclk(clk),
      .axi_aresetn,
      .user_lnk_up(unused_link_up),
      .usr_irq_req(1'b0),
      .usr_irq_ack(unused_irq_ack),

      .m_axis_h2c_tdata_0 (s_axis_h2c_tdata),
      .m_axis_h2c_tkeep_0 (s_axis_h2c_tkeep),
      .m_axis_h2c_tlast_0 (s_axis_h2c_tlast),
      .m_axis_h2c_tvalid_0(s_axis_h2c_tvalid),
      .m_axis_h2c_tready_0(s_axis_h2c_tready),

      .s_axis_c2h_tdata_0 (m_axis_c2h_tdata),
      .s_axis_c2h_tkeep_0 (m_axis_c2h_tkeep),
      .s_axis_c2h_tlast_0 (m_axis_c2h_tlast),
      .s_axis_c2h_tvalid_0(m_axis_c2h_tvalid),
      .s_axis_c2h_tready_0(m_axis_c2h_tready),

      .m_axil_awaddr (awaddr),
      .m_axil_awprot (unused_awprot),
      .m_axil_awvalid(s_axil_awvalid),
      .m_axil_awready(s_axil_awready),
      .m_axil_wdata  (s_axil_wdata),
      .m_axil_wstrb  (s_axil_wstrb),
      .m_axil_wvalid (s_axil_wvalid),
      .m_axil_wready (s_axil_wready),
      .m_axil_bresp  (s_axil_bresp),
      .m_axil_bvalid (s_axil_bvalid),
      .m_axil_bready (s_axil_bready),
      .m_axil_araddr (araddr),
      .m_axil_arprot (unused_arprot),
      .m_axil_arvalid(s_axil_arvalid),
      .m_axil_arready(s_axil_arready),
      .m_axil_rdata  (s_axil_rdata),
      .m_axil_rresp  (s_axil_rresp),
      .m_axil_rvalid (s_axil_rvalid),
      .m_axil_rready (s_axil_rready)
  );

  // The registers repeat every 4 KiB through the BAR.
  logic unused_address;
  assign unused_address = ^{awaddr[31:12], araddr[31:12]};

  hll_pcie #(
      .LANES(LANES)
  ) pcie (
      .s_axil_awaddr(awaddr[11:0]),
      .s_axil_araddr(araddr[11:0]),
      .*
  );
endmodule
