.PHONY: bench-cli

BENCH += bench-cli

bench-cli: cli ## Time hll-sketch beside DuckDB on CSV and JSON lines; ARGS=--help lists the options
	@scripts/setup.sh apt time
	@scripts/setup.sh pip duckdb==2.0.1
	$(VENV)/bin/python bench/cli/race.py $(ARGS)
