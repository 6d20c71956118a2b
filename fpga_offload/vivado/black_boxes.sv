// The ports of the vendor's two modules in hll_vcu118, for `make lint-pcie`. Vivado never reads this.
//
// xdma_0 has those that the settings in build.tcl give it, less the outputs that describe its
// interrupt mode, which are left open.

/* verilator lint_off DECLFILENAME */
/* verilator lint_off UNDRIVEN */
/* verilator lint_off UNUSEDPARAM */
/* verilator lint_off UNUSEDSIGNAL */
module IBUFDS_GTE4 #(
    parameter logic [1:0] REFCLK_HROW_CK_SEL = 2'b00
) (
    input  logic I, IB, CEB,
    output logic O, ODIV2
);
endmodule

module xdma_0 (
    input  logic        sys_clk, sys_clk_gt, sys_rst_n,
    input  logic [15:0] pci_exp_rxp, pci_exp_rxn,
    output logic [15:0] pci_exp_txp, pci_exp_txn,
    output logic        axi_aclk, axi_aresetn, user_lnk_up,
    input  logic [ 0:0] usr_irq_req,
    output logic [ 0:0] usr_irq_ack,

    output logic [511:0] m_axis_h2c_tdata_0,
    output logic [ 63:0] m_axis_h2c_tkeep_0,
    output logic         m_axis_h2c_tlast_0, m_axis_h2c_tvalid_0,
    input  logic         m_axis_h2c_tready_0,

    input  logic [511:0] s_axis_c2h_tdata_0,
    input  logic [ 63:0] s_axis_c2h_tkeep_0,
    input  logic         s_axis_c2h_tlast_0, s_axis_c2h_tvalid_0,
    output logic         s_axis_c2h_tready_0,

    output logic [31:0] m_axil_awaddr, m_axil_wdata, m_axil_araddr,
    output logic [ 3:0] m_axil_wstrb,
    output logic [ 2:0] m_axil_awprot, m_axil_arprot,
    output logic        m_axil_awvalid, m_axil_wvalid, m_axil_bready, m_axil_arvalid, m_axil_rready,
    input  logic [31:0] m_axil_rdata,
    input  logic [ 1:0] m_axil_bresp, m_axil_rresp,
    input  logic        m_axil_awready, m_axil_wready, m_axil_bvalid, m_axil_arready, m_axil_rvalid
);
endmodule
