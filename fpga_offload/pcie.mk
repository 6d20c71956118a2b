# The PCIe card: see docs/fpga-pcie.md.

LINT += lint-pcie
BENCH += pcie-bench

.PHONY: pcie-bench bitstream lint-pcie

pcie-bench: ## Print the PCIe card's simulated throughput against lanes
	@scripts/setup.sh apt g++ verilator
	cargo run --release --package hll-fpga-sim --bin pcie-bench

bitstream: ## Build the VCU118's bitstream with Vivado (untried); LANES=16 by default
	vivado -mode batch -nojournal -nolog -source fpga_offload/vivado/build.tcl \
		-tclargs $(or $(LANES),16) target/vivado

lint-pcie:
	verilator --lint-only -Wall --top-module hll_vcu118 $(ENGINE_RTL) fpga_offload/rtl/pcie/*.sv \
		fpga_offload/vivado/*.sv
