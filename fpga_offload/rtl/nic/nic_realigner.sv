// Packs beats of 1 to 64 bytes into full beats, because TCP cuts the stream at any byte.
//
// `s_keep` is contiguous from bit 0. Each beat is rotated to where the last one ended and merged
// with the bytes left over. The pipeline never stops: the queue after it keeps room for all that it
// holds, so no ready signal has to reach its wide registers. A beat a cycle; latency 7 cycles.
module nic_realigner (
    input logic clk,
    input logic rst,

    input logic [511:0] s_data,
    input logic [ 63:0] s_keep,
    input logic         s_push,

    output logic [511:0] m_data,
    output logic         m_push
);
  // A one-hot encoder on the mask's upper edge is shallower than a population count.
  function automatic logic [6:0] bytes_kept(input logic [63:0] keep);
    logic [63:0] top;
    top = keep & ~(keep >> 1);
    bytes_kept = '0;
    for (int i = 1; i <= 64; i++) bytes_kept = bytes_kept | ({7{top[i-1]}} & i[6:0]);
  endfunction

  // Rotates up by 0 to 3 steps of `step` bits: one LUT a bit.
  function automatic logic [511:0] rotate(input logic [511:0] data, input logic [1:0] steps,
                                          input int step);
    logic [511:0] odd;
    odd = steps[0] ? (data << step) | (data >> (512 - step)) : data;
    rotate = steps[1] ? (odd << 2 * step) | (odd >> (512 - 2 * step)) : odd;
  endfunction

  // The digit in a name, and the index of a flag, is the stage.
  logic [7:1] valid_q;
  logic [6:3] completes_q;
  logic [511:0] data1_q, data2_q, data3_q, data4_q, data5_q, data6_q, data7_q, leftover_q;
  logic [63:0] keep1_q, is_leftover6_q;
  logic [6:0] bytes2_q, filled;
  logic [5:0] fill_q, offset3_q, offset4_q, offset5_q;

  assign filled = {1'b0, fill_q} + bytes2_q;

  always_ff @(posedge clk) begin
    valid_q <= {valid_q[6] && completes_q[6], valid_q[5:1], s_push};
    completes_q <= {completes_q[5:3], filled[6]};
    if (valid_q[2]) fill_q <= filled[5:0];
    if (rst) begin
      valid_q <= '0;
      fill_q  <= '0;
    end
  end

  always_ff @(posedge clk) begin
    data1_q <= s_data;
    keep1_q <= s_keep;

    data2_q <= data1_q;
    bytes2_q <= bytes_kept(keep1_q);

    data3_q <= data2_q;
    offset3_q <= fill_q;

    data4_q <= rotate(data3_q, offset3_q[1:0], 8);
    offset4_q <= offset3_q;

    data5_q <= rotate(data4_q, offset4_q[3:2], 32);
    offset5_q <= offset4_q;

    data6_q <= rotate(data5_q, offset5_q[5:4], 128);
    is_leftover6_q <= ~({64{1'b1}} << offset5_q);
  end

  // The bytes that the rotation wrapped round are the start of the next beat.
  for (genvar i = 0; i < 64; i++) begin : g_byte
    always_ff @(posedge clk) begin
      data7_q[8*i+:8] <= is_leftover6_q[i] ? leftover_q[8*i+:8] : data6_q[8*i+:8];
      if (valid_q[6] && (completes_q[6] || !is_leftover6_q[i])) begin
        leftover_q[8*i+:8] <= data6_q[8*i+:8];
      end
    end
  end

  assign m_data = data7_q;
  assign m_push = valid_q[7];
endmodule
