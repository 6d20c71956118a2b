# The SQL benchmarks. The program only sends queries, so it needs no optimised build.

BENCH += bench-sql
CHECK += check-bench-sql

.PHONY: bench-sql check-bench-sql

bench-sql: sim ## Time SQL beside the rivals; ARGS=--help lists the options
	@scripts/setup.sh postgresql-hll
	@scripts/setup.sh pip duckdb==2.0.1
	@PG=system scripts/build.sh
	cargo run --package bench-sql -- $(ARGS)

# Too small for its times to mean anything, but it runs every query and checks every answer.
check-bench-sql:
	$(MAKE) bench-sql ARGS='--rows 100000 --rounds 1' >/dev/null
