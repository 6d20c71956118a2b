// One bank of buckets: a block RAM with a write port and a read port. A read takes two cycles,
// the second for the block's output register. At precision 16 it is three 18-kbit blocks of 2,048 x 9.
//
// A block RAM gives undefined data when an address is read and written on the same edge. Here the
// simulation then returns junk, and the proof any value at all, so that neither can rely on it.
module bucket_ram #(
    parameter int ADDRESS_BITS = 13
) (
    input logic clk,

    input logic                          write,
    input logic [      ADDRESS_BITS-1:0] write_address,
    input logic [hll_pkg::WORD_BITS-1:0] write_word,

    input  logic                          read,
    input  logic [      ADDRESS_BITS-1:0] read_address,
    output logic [hll_pkg::WORD_BITS-1:0] read_word
);

  (* ram_style = "block", no_rw_check *)
  logic [hll_pkg::WORD_BITS-1:0] words[1 << ADDRESS_BITS];
  logic [hll_pkg::WORD_BITS-1:0] latched_q;

  always_ff @(posedge clk) begin
    if (write) words[write_address] <= write_word;
    if (read) latched_q <= words[read_address];
`ifdef VERILATOR
    if (read && write && read_address == write_address) latched_q <= $bits(latched_q)'($urandom);
`elsif FORMAL
    if (read && write && read_address == write_address) latched_q <= $anyseq;
`endif
    read_word <= latched_q;
  end

endmodule
