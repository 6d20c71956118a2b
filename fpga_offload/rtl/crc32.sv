// The CRC-32 of zlib, over half a beat a cycle.
//
// A reply's checksum ends a half that is otherwise zero. So checksum covers the halves taken at
// least two edges ago, and then 28 zero bytes.
module crc32 (
    input  logic         clk,
    input  logic         clear,
    input  logic         half_valid,
    input  logic [255:0] half,
    output logic [ 31:0] checksum
);

  localparam logic [31:0] POLYNOMIAL = 32'hedb8_8320;

  // The bits of a half whose parity is one bit of its remainder. Working these out at elaboration
  // gives a shallow tree of XORs, where the bit-serial definition gives a chain of 256 steps.
  function automatic logic [255:0] taps(input logic [4:0] position);
    logic [31:0] remainder;
    remainder = POLYNOMIAL;
    for (int i = 255; i >= 0; i--) begin
      taps[i] = remainder[position];
      remainder = (remainder >> 1) ^ (remainder[0] ? POLYNOMIAL : 32'd0);
    end
  endfunction

  // The remainder is linear, so the half's share is found a cycle early, outside the loop.
  logic [31:0] share_q, remainder_d, remainder_q;
  logic share_valid_q;

  for (genvar i = 0; i < 32; i++) begin : g_bit
    localparam logic [255:0] TAPS = taps(5'(i));
    always_ff @(posedge clk) if (half_valid) share_q[i] <= ^(TAPS & half);
    assign remainder_d[i] = share_q[i] ^ (^(TAPS[31:0] & remainder_q));
    assign checksum[i] = ~^(TAPS[63:32] & remainder_q);
  end

  always_ff @(posedge clk) begin
    share_valid_q <= half_valid;
    if (clear) remainder_q <= '1;
    else if (share_valid_q) remainder_q <= remainder_d;
  end

endmodule
