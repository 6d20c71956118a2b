// The user BAR: an AXI4-Lite slave through which the host identifies the card and resets the engine.
//
// The reset lives here because it must work when the streams are stuck. Every access is answered
// with OKAY in one cycle, since an error response can take a host down; other addresses read as 0.
//
//   0x00 MAGIC    "HLLA"
//   0x04 VERSION  of the job protocol
//   0x08 LANES
//   0x0c LOG2M
//   0x10 RESET    bit 0, read and write: the engine is held in reset while it is 1
//   0x14 FAULTS   since the last reset; bit 0: a partial beat, bit 1: a bad header
//   0x18 STATUS   bit 0: a whole reply waits to be read; bit 1: only the rest of one does
//   0x1c FEATURES bit 0: there is a STATUS register
//   0x20 CLEAN    bit 0: nothing has come since the last whole reply or reset, so none is needed
module pcie_registers #(
    parameter int VERSION = 1,
    parameter int LANES   = 16,
    parameter int LOG2M   = 16
) (
    input logic clk,
    input logic rst,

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
    input  logic        s_axil_rready,

    output logic hold_reset,
    input  logic partial_beat,
    input  logic bad_header,
    input  logic reply_ready,
    input  logic reply_cut,
    input  logic clean
);
  localparam logic [11:0] ADDR_MAGIC = 12'h000;
  localparam logic [11:0] ADDR_VERSION = 12'h004;
  localparam logic [11:0] ADDR_LANES = 12'h008;
  localparam logic [11:0] ADDR_LOG2M = 12'h00c;
  localparam logic [11:0] ADDR_RESET = 12'h010;
  localparam logic [11:0] ADDR_FAULTS = 12'h014;
  localparam logic [11:0] ADDR_STATUS = 12'h018;
  localparam logic [11:0] ADDR_FEATURES = 12'h01c;
  localparam logic [11:0] ADDR_CLEAN = 12'h020;

  localparam logic [31:0] MAGIC = 32'h414c_4c48;
  localparam logic [1:0] OKAY = 2'b00;

  // A write is taken when address and data are both there, so neither needs a holding register.
  logic write, read;
  assign write = s_axil_awvalid && s_axil_wvalid && !s_axil_bvalid;
  assign read = s_axil_arvalid && s_axil_arready;

  assign s_axil_awready = write;
  assign s_axil_wready = write;
  assign s_axil_bresp = OKAY;
  assign s_axil_arready = !s_axil_rvalid;
  assign s_axil_rresp = OKAY;

  always_ff @(posedge clk) begin
    if (write && s_axil_awaddr == ADDR_RESET && s_axil_wstrb[0]) hold_reset <= s_axil_wdata[0];

    if (write) s_axil_bvalid <= 1'b1;
    else if (s_axil_bready) s_axil_bvalid <= 1'b0;

    if (read) s_axil_rvalid <= 1'b1;
    else if (s_axil_rready) s_axil_rvalid <= 1'b0;

    if (rst) begin
      hold_reset <= 1'b0;
      s_axil_bvalid <= 1'b0;
      s_axil_rvalid <= 1'b0;
    end
  end

  always_ff @(posedge clk) begin
    if (read) begin
      case (s_axil_araddr)
        ADDR_MAGIC: s_axil_rdata <= MAGIC;
        ADDR_VERSION: s_axil_rdata <= 32'(VERSION);
        ADDR_LANES: s_axil_rdata <= 32'(LANES);
        ADDR_LOG2M: s_axil_rdata <= 32'(LOG2M);
        ADDR_RESET: s_axil_rdata <= {31'b0, hold_reset};
        ADDR_FAULTS: s_axil_rdata <= {30'b0, bad_header, partial_beat};
        ADDR_STATUS: s_axil_rdata <= {30'b0, reply_cut, reply_ready};
        ADDR_FEATURES: s_axil_rdata <= 32'd1;
        ADDR_CLEAN: s_axil_rdata <= {31'b0, clean};
        default: s_axil_rdata <= '0;
      endcase
    end
  end

  logic unused;
  assign unused = ^{s_axil_wdata[31:1], s_axil_wstrb[3:1]};
endmodule
