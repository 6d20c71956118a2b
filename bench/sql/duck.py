"""DuckDB on one thread, for the benchmark: duck.py DATABASE.

Each line of input is a statement. The reply is a line with its seconds and its number of
rows, and then the rows, with tabs between their values.
"""

import sys
import time

import duckdb


def main() -> None:
    config = {"threads": "1", "autoinstall_known_extensions": "false"}
    database = duckdb.connect(sys.argv[1], config=dict(config))
    database.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    database.execute("SET integer_division = true")
    for statement in sys.stdin:
        started = time.perf_counter()
        result = database.sql(statement)
        # As text, which is how PostgreSQL sends its results too.
        as_text = "coalesce(COLUMNS(*)::VARCHAR, 'NULL')"
        rows = [] if result is None else result.project(as_text).fetchall()
        lines = [f"{time.perf_counter() - started} {len(rows)}"]
        print("\n".join(lines + ["\t".join(row) for row in rows]), flush=True)


if __name__ == "__main__":
    main()
