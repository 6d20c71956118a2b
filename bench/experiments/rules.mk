.PHONY: profile overlaps bench-throughput

BENCH += bench-throughput

profile: ## Measure the error against cardinality, and redraw its charts in docs/img
	cargo run --release --package experiments --bin profile -- docs/img

overlaps: ## Measure how often the bounds of intersections and differences hold
	cargo run --release --package experiments --bin overlaps -- 500

# Timings differ from run to run, so this chart does not overwrite the one in the docs.
bench-throughput: ## Measure GB/s against threads, and draw target/throughput.svg
	cargo run --release --package experiments --bin throughput -- target
