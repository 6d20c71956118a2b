// Raises `tick` for one cycle in every `period`.
module krnl_ticker (
    input  logic        clk,
    input  logic        rst,
    input  logic [19:0] period,  // at least 1
    output logic        tick
);
  logic [19:0] left_q;

  always_ff @(posedge clk) begin
    tick <= !rst && left_q == 20'd1;
    left_q <= rst || left_q == 20'd1 ? period : left_q - 1'b1;
  end
endmodule
