// The contract of buckets, for Yosys to prove by induction: whatever the updates, sweeps and resets,
// and whatever a colliding read returns, a sweep reads the highest rank since the sweep before.
//
// One bucket is watched. The solver chooses which, so the proof holds for all of them.
module buckets_proof (
    input logic                          clk,
    input logic                          rst,
    input logic                          update_valid,
    input logic [hll_pkg::COLUMN_BITS:0] update_index,
    input logic [                   5:0] update_rank,
    input logic                          sweep_valid,
    input logic                          sweep_address
);

  localparam int COLUMN_BITS = hll_pkg::COLUMN_BITS;
  localparam int BANKS = hll_pkg::BANKS;
  localparam int WORD_BITS = hll_pkg::WORD_BITS;
  localparam int READ = hll_pkg::BUCKETS_READ_LATENCY;
  localparam int WRITE = hll_pkg::BUCKETS_WRITE_LATENCY;

  logic [hll_pkg::ROW_BITS-1:0] row;

  // Two rows: indexes can differ in any of the row, the bank and the slot.
  buckets #(
      .PRECISION(COLUMN_BITS + 1)
  ) dut (
      .clk, .rst, .update_valid, .update_index, .update_rank, .sweep_valid, .sweep_address, .row
  );

  // What the contract asks of the caller. Bit n is the cycle n + 1 ago.
  logic [WRITE-2:0] updated_q, swept_0_q, swept_1_q;

  always_ff @(posedge clk) begin
    updated_q <= {updated_q, update_valid};
    swept_0_q <= {swept_0_q, sweep_valid && !sweep_address};
    swept_1_q <= {swept_1_q, sweep_valid && sweep_address};
  end

  always_comb begin
    if (update_valid) assume (!sweep_valid && swept_0_q == 0 && swept_1_q == 0);
    if (sweep_valid) assume (updated_q == 0 && (sweep_address ? swept_1_q : swept_0_q) == 0);
  end

  // The watched bucket as it would be with no pipeline, now (0) and in earlier cycles. It is not
  // known at power-up, or after a reset, until it has been swept.
  (* anyconst *) logic [COLUMN_BITS:0] watched;
  logic sweep_watched;
  (* mem2reg *) logic [5:0] expected_q[WRITE+1];
  logic [WRITE:0] known_q = '0;
  logic [READ:1] due_q = '0;

  assign sweep_watched = sweep_valid && sweep_address == watched[COLUMN_BITS];

  always_ff @(posedge clk) begin
    if (sweep_watched) expected_q[0] <= '0;
    else if (update_valid && update_index == watched && update_rank > expected_q[0]) begin
      expected_q[0] <= update_rank;
    end
    for (int age = 1; age <= WRITE; age++) expected_q[age] <= expected_q[age-1];
    known_q <= rst ? '0 : {known_q, known_q[0] || sweep_watched};
    due_q <= rst ? '0 : {due_q, known_q[0] && sweep_watched};
  end

  // Flattening joins each hierconn wire to the word of RAM that has the same hierarchical name.
  logic [2*hll_pkg::ROW_BITS-1:0] contents;

  if (1) begin : dut
    for (genvar bank = 0; bank < BANKS; bank++) begin : g_bank
      if (1) begin : u_ram
        (* hierconn *) logic [WORD_BITS-1:0] \words[0] , \words[1] ;
        assign contents[WORD_BITS*bank+:WORD_BITS] = \words[0] ;
        assign contents[WORD_BITS*(BANKS+bank)+:WORD_BITS] = \words[1] ;
      end
    end
  end

  always_comb begin
    if (due_q[READ]) assert (row[6*watched[COLUMN_BITS-1:0]+:6] == expected_q[READ]);
    // A bucket can sit unread for ever, so the induction needs to be told what the RAM holds.
    if (known_q[WRITE]) assert (contents[6*watched+:6] == expected_q[WRITE]);
  end

endmodule
