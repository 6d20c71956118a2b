// One lane's registers. Each cycle it takes an update (keep the higher rank) or a step of the
// sweep (read a row and clear it), and it never stalls.
//
// The RAM holds words of four registers, which is what lets twelve blocks give a row of 32. An
// update rewrites its whole word, as the maximum with a word that is zero in the other slots.
//
// Stage 0 addresses the RAM, 1 and 2 are the RAM's own, 3 has picked the bank, 4 takes the
// maximum and 5 writes it. An update thus misses the writes of the five before it, the oldest of
// which collides with its read. So in stages 0 to 4 it watches the write port, and a write to its
// word replaces what the RAM said: a maximum with the RAM's value would let junk through.
//
// The row appears hll_pkg::BUCKETS_READ_LATENCY cycles after its step. A step and an update must
// be at least hll_pkg::BUCKETS_WRITE_LATENCY cycles apart, as must two steps on the same row.
// Reset does not clear the registers; a sweep does.
module buckets #(
    parameter int PRECISION = 16
) (
    input logic clk,
    input logic rst,

    input logic                          update_valid,
    input logic [         PRECISION-1:0] update_index,
    input logic [hll_pkg::RANK_BITS-1:0] update_rank,

    input  logic                                      sweep_valid,
    input  logic [PRECISION-hll_pkg::COLUMN_BITS-1:0] sweep_address,
    output logic                                      row_valid,
    output logic [             hll_pkg::ROW_BITS-1:0] row
);

  localparam int RANK_BITS = hll_pkg::RANK_BITS;
  localparam int WORD_BITS = hll_pkg::WORD_BITS;
  localparam int SLOT_BITS = hll_pkg::SLOT_BITS;
  localparam int BANK_BITS = hll_pkg::BANK_BITS;
  localparam int BANKS = hll_pkg::BANKS;
  // A word's place is its row and its bank.
  localparam int PLACE_BITS = PRECISION - SLOT_BITS;

  function automatic logic [BANKS-1:0] banks_of(input logic sweep, input logic update,
                                                input logic [BANK_BITS-1:0] bank);
    banks_of = sweep ? {BANKS{1'b1}} : BANKS'(update) << bank;
  endfunction

  // All are indexed by stage.
  logic [4:0] update_q, sweep_q;
  (* mem2reg *) logic [PLACE_BITS-1:0] place_q[6];
  (* mem2reg *) logic [SLOT_BITS-1:0] slot_q[4];
  (* mem2reg *) logic [RANK_BITS-1:0] rank_q[4];
  logic [4:0] hit_q;  // stage 5 is writing this stage's word
  logic [3:1] forwarded_q;  // the RAM's value is out of date, and latest_q has the right one
  (* mem2reg *) logic [WORD_BITS-1:0] latest_q[1:4];

  logic [PLACE_BITS-1:0] update_place;
  logic [BANKS-1:0] read_q, write_q;
  logic [WORD_BITS-1:0] stored_q, offered_q, current, write_word_q;

  assign update_place = update_index[PRECISION-1:SLOT_BITS];
  assign row_valid = sweep_q[hll_pkg::BUCKETS_READ_LATENCY-1];

  for (genvar bank = 0; bank < BANKS; bank++) begin : g_bank
    bucket_ram #(
        .ADDRESS_BITS(PLACE_BITS - BANK_BITS)
    ) u_ram (
        .clk,
        .write(write_q[bank]),
        .write_address(place_q[5][PLACE_BITS-1:BANK_BITS]),
        .write_word(write_word_q),
        .read(read_q[bank]),
        .read_address(place_q[0][PLACE_BITS-1:BANK_BITS]),
        .read_word(row[WORD_BITS*bank+:WORD_BITS])
    );
  end

  always_ff @(posedge clk) begin
    update_q <= rst ? '0 : {update_q[3:0], update_valid};
    sweep_q <= rst ? '0 : {sweep_q[3:0], sweep_valid};
    read_q <= banks_of(sweep_valid, update_valid, update_place[BANK_BITS-1:0]);
    write_q <= rst ? '0 : banks_of(sweep_q[4], update_q[4], place_q[4][BANK_BITS-1:0]);

    place_q[0] <= sweep_valid ? {sweep_address, BANK_BITS'(0)} : update_place;
    slot_q[0] <= update_index[SLOT_BITS-1:0];
    rank_q[0] <= update_rank;
    for (int stage = 1; stage <= 5; stage++) place_q[stage] <= place_q[stage-1];
    for (int stage = 1; stage <= 3; stage++) slot_q[stage] <= slot_q[stage-1];
    for (int stage = 1; stage <= 3; stage++) rank_q[stage] <= rank_q[stage-1];

    for (int bank = 0; bank < BANKS; bank++) begin
      if (place_q[2][BANK_BITS-1:0] == BANK_BITS'(bank)) stored_q <= row[WORD_BITS*bank+:WORD_BITS];
    end
    for (int slot = 0; slot < hll_pkg::SLOTS; slot++) begin
      offered_q[RANK_BITS*slot+:RANK_BITS] <= slot_q[3] == SLOT_BITS'(slot) ? rank_q[3] : '0;
    end
  end

  // Places are compared a cycle early, which leaves two multiplexers and a six-bit comparison in
  // the one loop that cannot be pipelined, from write_word_q back to itself.
  assign current = hit_q[4] ? write_word_q : latest_q[4];

  always_ff @(posedge clk) begin
    hit_q[0] <= update_q[4] && place_q[4] == update_place;
    for (int stage = 1; stage <= 4; stage++) begin
      hit_q[stage] <= update_q[4] && place_q[4] == place_q[stage-1];
    end

    forwarded_q <= {forwarded_q[2:1], 1'b0} | hit_q[2:0];
    latest_q[1] <= write_word_q;
    latest_q[2] <= hit_q[1] ? write_word_q : latest_q[1];
    latest_q[3] <= hit_q[2] ? write_word_q : latest_q[2];
    latest_q[4] <= hit_q[3] ? write_word_q : forwarded_q[3] ? latest_q[3] : stored_q;

    if (sweep_q[4]) write_word_q <= '0;
    else write_word_q <= hll_pkg::maximum(offered_q, current);
  end

endmodule
