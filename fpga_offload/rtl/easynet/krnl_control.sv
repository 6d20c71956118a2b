// The kernel's registers: an AXI4-Lite slave that speaks the ap_ctrl_hs protocol of Xilinx's runtime.
//
// A start takes over the arguments and is done at once, while the card goes on serving. A start with
// a bad argument changes nothing. The port is fixed by the first good one, since the stack can
// never close a port. Other addresses read as 0.
//
//   0x00 CONTROL     bit 0: start; bit 1: done, cleared by a read; bit 2: idle; bit 3: ready
//   0x04 to 0x0c     the interrupt's global enable, its enables and its status (toggled by a 1)
//   0x10 TCP_PORT    argument: 1 to 32767
//   0x18 TIMEOUT_MS  argument: 1 to 65535
//   0x20 CLOCK_KHZ   argument: the cycles in a millisecond, 1 to 2^20 - 1
//   0x28 STATUS      bit 0: listening; bit 1: the last start had a bad argument
//   0x30 JOBS        answered so far, modulo 2^32
/* verilator lint_off SYMRSVDWORD */  // Vitis wants the name `interrupt`
module krnl_control (
    input logic clk,
    input logic rst,

    input  logic [11:0] s_axi_control_awaddr,
    input  logic        s_axi_control_awvalid,
    output logic        s_axi_control_awready,
    input  logic [31:0] s_axi_control_wdata,
    input  logic [ 3:0] s_axi_control_wstrb,
    input  logic        s_axi_control_wvalid,
    output logic        s_axi_control_wready,
    output logic [ 1:0] s_axi_control_bresp,
    output logic        s_axi_control_bvalid,
    input  logic        s_axi_control_bready,
    input  logic [11:0] s_axi_control_araddr,
    input  logic        s_axi_control_arvalid,
    output logic        s_axi_control_arready,
    output logic [31:0] s_axi_control_rdata,
    output logic [ 1:0] s_axi_control_rresp,
    output logic        s_axi_control_rvalid,
    input  logic        s_axi_control_rready,
    output logic        interrupt,

    output logic        running,  // the next three are valid
    output logic [15:0] tcp_port,
    output logic [15:0] timeout_ms,
    output logic [19:0] clock_khz,

    input logic listening,
    input logic job_done
);
  localparam logic [11:0] ADDR_CONTROL = 12'h000;
  localparam logic [11:0] ADDR_GLOBAL_ENABLE = 12'h004;
  localparam logic [11:0] ADDR_ENABLES = 12'h008;
  localparam logic [11:0] ADDR_RAISED = 12'h00c;
  localparam logic [11:0] ADDR_TCP_PORT = 12'h010;
  localparam logic [11:0] ADDR_TIMEOUT_MS = 12'h018;
  localparam logic [11:0] ADDR_CLOCK_KHZ = 12'h020;
  localparam logic [11:0] ADDR_STATUS = 12'h028;
  localparam logic [11:0] ADDR_JOBS = 12'h030;

  localparam logic [1:0] OKAY = 2'b00;

  logic [31:0] port_q, timeout_q, clock_q, jobs_q;
  logic [1:0] enables_q, raised_q;
  logic start_q, done_q, global_enable_q, valid_q, rejected_q;

  // A write is taken when address and data are both there, so neither needs a holding register.
  logic write, read;
  assign write = s_axi_control_awvalid && s_axi_control_wvalid && !s_axi_control_bvalid;
  assign read = s_axi_control_arvalid && s_axi_control_arready;

  assign s_axi_control_awready = write;
  assign s_axi_control_wready = write;
  assign s_axi_control_bresp = OKAY;
  assign s_axi_control_arready = !s_axi_control_rvalid;
  assign s_axi_control_rresp = OKAY;

  always_ff @(posedge clk) begin
    s_axi_control_bvalid <= !rst && (write || (s_axi_control_bvalid && !s_axi_control_bready));
    s_axi_control_rvalid <= !rst && (read || (s_axi_control_rvalid && !s_axi_control_rready));
  end

  always_ff @(posedge clk) begin
    for (int i = 0; i < 4; i++) begin
      if (write && s_axi_control_wstrb[i]) begin
        if (s_axi_control_awaddr == ADDR_TCP_PORT) port_q[8*i+:8] <= s_axi_control_wdata[8*i+:8];
        if (s_axi_control_awaddr == ADDR_TIMEOUT_MS) timeout_q[8*i+:8] <= s_axi_control_wdata[8*i+:8];
        if (s_axi_control_awaddr == ADDR_CLOCK_KHZ) clock_q[8*i+:8] <= s_axi_control_wdata[8*i+:8];
      end
    end

    start_q <= 1'b0;
    if (write && s_axi_control_wstrb[0]) begin
      case (s_axi_control_awaddr)
        ADDR_CONTROL: start_q <= s_axi_control_wdata[0];
        ADDR_GLOBAL_ENABLE: global_enable_q <= s_axi_control_wdata[0];
        ADDR_ENABLES: enables_q <= s_axi_control_wdata[1:0];
        ADDR_RAISED: raised_q <= raised_q ^ s_axi_control_wdata[1:0];
        default: ;
      endcase
    end

    valid_q <= port_q != 0 && port_q[31:15] == 0 && (!running || port_q[15:0] == tcp_port)
        && timeout_q != 0 && timeout_q[31:16] == 0 && clock_q != 0 && clock_q[31:20] == 0;
    if (start_q && valid_q) begin
      running <= 1'b1;
      {tcp_port, timeout_ms, clock_khz} <= {port_q[15:0], timeout_q[15:0], clock_q[19:0]};
    end

    if (read && s_axi_control_araddr == ADDR_CONTROL) done_q <= 1'b0;
    if (start_q) begin
      done_q <= 1'b1;
      rejected_q <= !valid_q;
      raised_q <= raised_q | enables_q;
    end
    interrupt <= global_enable_q && raised_q != '0;
    if (job_done && running) jobs_q <= jobs_q + 1'b1;

    if (rst) begin
      {port_q, timeout_q, clock_q, jobs_q} <= '0;
      {enables_q, raised_q, global_enable_q, interrupt} <= '0;
      {start_q, done_q, rejected_q, running} <= '0;
    end
  end

  always_ff @(posedge clk) begin
    if (read) begin
      case (s_axi_control_araddr)
        ADDR_CONTROL: s_axi_control_rdata <= {28'b0, done_q, !start_q, done_q, start_q};
        ADDR_GLOBAL_ENABLE: s_axi_control_rdata <= 32'(global_enable_q);
        ADDR_ENABLES: s_axi_control_rdata <= 32'(enables_q);
        ADDR_RAISED: s_axi_control_rdata <= 32'(raised_q);
        ADDR_TCP_PORT: s_axi_control_rdata <= port_q;
        ADDR_TIMEOUT_MS: s_axi_control_rdata <= timeout_q;
        ADDR_CLOCK_KHZ: s_axi_control_rdata <= clock_q;
        ADDR_STATUS: s_axi_control_rdata <= {30'b0, rejected_q, listening};
        ADDR_JOBS: s_axi_control_rdata <= jobs_q;
        default: s_axi_control_rdata <= '0;
      endcase
    end
  end
endmodule
