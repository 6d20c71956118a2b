# The network card and the simulator that serves it: see docs/fpga-network.md.

NIC_RTL := $(wildcard fpga_offload/rtl/*_pkg.sv) \
	$(filter-out %_pkg.sv,$(wildcard fpga_offload/rtl/*.sv)) \
	$(wildcard fpga_offload/rtl/nic/*.sv fpga_offload/rtl/easynet/*.sv)

LINT += lint-nic
BENCH += nic-bench
SERVER_TEST_NEEDS += sim

.PHONY: sim nic-bench nic-synth nic-kernel lint-nic

sim: ## Build the simulator, target/release/hll-fpga-sim
	@scripts/setup.sh apt g++ verilator
	cargo build --release --package hll-fpga-sim --bin hll-fpga-sim

nic-bench: ## Print the network card's simulated throughput against lanes and producers
	@scripts/setup.sh apt g++ verilator
	cargo run --release --package hll-fpga-sim --bin nic-bench

nic-synth: ## Count the cells that the network card adds to the engine (Yosys, UltraScale+)
	@scripts/setup.sh apt yosys
	yosys -q -w 'Resizing cell port' -s fpga_offload/rtl/nic/synth.ys

nic-kernel: ## Package the EasyNet user kernel with Vivado (untried); BOARD=u280 and LANES=16 by default
	vivado -mode batch -nojournal -nolog -source fpga_offload/vitis/package.tcl \
		-tclargs $(or $(BOARD),u280) $(or $(LANES),16) target/vitis

lint-nic:
	verilator --lint-only -Wall --top-module hll_krnl $(NIC_RTL)
	yosys -q -p 'read_verilog -sv $(NIC_RTL); hierarchy -check -top hll_krnl -chparam LANES 1; proc; check -assert'
