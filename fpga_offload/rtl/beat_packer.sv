// Pairs half beats into 512-bit beats, at a half a cycle, and absorbs back-pressure.
//
// The read-out is a long pipeline that cannot stall. So beats queue here, and has_room falls while
// there is still space for SLACK more: enough for every row that is already on its way.
//
// The wide register moves a cycle after the decision, so that its enable comes from a register.
module beat_packer (
    input logic clk,
    input logic rst,

    output logic         has_room,
    input  logic         half_valid,
    input  logic         half_last,   // only on the upper half of a beat
    input  logic [255:0] half,

    output logic [511:0] m_axis_tdata,
    output logic         m_axis_tvalid,
    input  logic         m_axis_tready,
    output logic         m_axis_tlast
);

  localparam int DEPTH = 16;
  localparam int SLACK = 8;

  (* ram_style = "distributed" *) logic [255:0] lower_halves[DEPTH];
  (* ram_style = "distributed" *) logic [256:0] upper_halves[DEPTH];
  logic [$clog2(DEPTH)-1:0] write_q, read_q, queued;
  logic is_upper_q, load_q;

  assign queued = write_q - read_q;

  always_ff @(posedge clk) begin
    if (half_valid && !is_upper_q) lower_halves[write_q] <= half;
    if (half_valid && is_upper_q) begin
      upper_halves[write_q] <= {half_last, half};
      write_q <= write_q + 1'b1;
    end
    if (half_valid) is_upper_q <= !is_upper_q;
    has_room <= 32'(queued) < DEPTH - SLACK;

    // This leaves an idle cycle after each beat. It costs nothing, as a beat takes two to fill.
    load_q <= write_q != read_q && !load_q && (!m_axis_tvalid || m_axis_tready);
    if (m_axis_tready) m_axis_tvalid <= 1'b0;
    if (load_q) begin
      m_axis_tdata[255:0] <= lower_halves[read_q];
      {m_axis_tlast, m_axis_tdata[511:256]} <= upper_halves[read_q];
      m_axis_tvalid <= 1'b1;
      read_q <= read_q + 1'b1;
    end

    if (rst) begin
      write_q <= '0;
      read_q <= '0;
      is_upper_q <= 1'b0;
      load_q <= 1'b0;
      m_axis_tvalid <= 1'b0;
    end
  end

endmodule
