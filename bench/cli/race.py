"""Times hll-sketch beside DuckDB's approx_count_distinct, on the same files and threads."""

import argparse
import csv
import json
import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import duckdb

TARGET = Path(__file__).resolve().parents[2] / "target"
USERS = 1_000_000
COUNTRIES = 50
# Five standard errors of ours. DuckDB's sketch is far smaller, so its bound only shows that it read the file.
OUR_TOLERANCE = 0.02
THEIR_TOLERANCE = 0.6

EVENTS = f"""
    SELECT timestamp '2024-01-01' + to_seconds(i // 4) AS time,
           (hash(i, 1) % {USERS})::bigint * 7919 AS user_id,
           'user' || user_id || '@example.com' AS email,
           'C' || hash(i, 2) % {COUNTRIES} AS country,
           '/shop/' || hash(i, 3) % 20000 || '?page=' || i % 9 AS path,
           [200, 200, 304, 404][1 + i % 4] AS status,
           ['Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko)',
            'curl/8.5.0', 'Crawler "Zoë", v2', NULL][1 + (hash(i, 4) % 4)::int] AS agent
    FROM range($rows) t(i)"""
NESTED = "time, {id: user_id, email: email} AS user, country, path, status, agent"
NARROW = "user_id, country, status"

# For each file its columns, its COPY options, and about how many bytes a row takes.
FILES = {
    "events.csv": ("*", "FORMAT csv", 111),
    "quoted.csv": ("*", "FORMAT csv, FORCE_QUOTE *", 123),
    "narrow.csv": (NARROW, "FORMAT csv", 18.66),
    "events.jsonl": (NESTED, "FORMAT json", 185),
}

# Only the query is timed, and not the start of Python or the loading of DuckDB.
DUCKDB = """
import duckdb, json, sys, time
db = duckdb.connect(config={"threads": sys.argv[1]})
db.execute("SET enable_progress_bar = false")
start = time.perf_counter()
rows = db.execute(sys.argv[2]).fetchall()
print(json.dumps([time.perf_counter() - start, rows]))
"""


@dataclass(frozen=True)
class Case:
    file: str
    column: str
    type: str
    group: str | None = None

    def options(self) -> list[str]:
        options = ["-f", self.file.split(".")[1], "-c", self.column, "-t", self.type]
        return options + (["-g", self.group] if self.group else [])

    def query(self, directory: Path, count: str) -> str:
        total = count.format(self.column)
        source = f"FROM '{directory / self.file}'"
        if self.group:
            return f"SELECT {self.group}, {total} {source} GROUP BY 1"
        return f"SELECT '', {total} {source}"


CASES = [
    Case("events.csv", "email", "text"),
    Case("events.csv", "user_id", "bigint"),
    Case("quoted.csv", "email", "text"),
    Case("narrow.csv", "user_id", "bigint"),
    Case("events.csv", "user_id", "bigint", "country"),
    Case("events.jsonl", "path", "text"),
    Case("events.jsonl", "user.id", "bigint"),
    Case("events.jsonl", "user.id", "bigint", "country"),
]


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    counts: dict[str, int]

    def error(self, exact: dict[str, int]) -> float:
        if self.counts.keys() != exact.keys():
            sys.exit(f"wrong groups: {sorted(self.counts)}")
        return max(abs(self.counts[key] / exact[key] - 1) for key in exact)


def measure(command: list[str]) -> tuple[float, float, str]:
    """The wall time, the peak resident megabytes and the output."""
    # A child of this process would start with our peak as its own. One of GNU time does not.
    start = time.perf_counter()
    done = subprocess.run(
        ["time", "-f", "%M", *command], capture_output=True, text=True, check=False
    )
    seconds = time.perf_counter() - start
    if done.returncode != 0:
        sys.exit(done.stderr)
    return seconds, int(done.stderr.split()[-1]) * 1024 / 1e6, done.stdout


def run_ours(case: Case, directory: Path, threads: int) -> Run:
    program = str(TARGET / "release/hll-sketch")
    command = [program, "-j", str(threads), *case.options(), str(directory / case.file)]
    seconds, megabytes, output = measure(command)
    rows = list(csv.reader(output.splitlines()))[1:] if case.group else [["", output]]
    return Run(seconds, megabytes, {key: int(count) for key, count in rows})


def run_duckdb(case: Case, directory: Path, threads: int) -> Run:
    query = case.query(directory, "approx_count_distinct({})")
    _, megabytes, output = measure([sys.executable, "-c", DUCKDB, str(threads), query])
    seconds, rows = json.loads(output)
    return Run(seconds, megabytes, dict(rows))


def prepare(directory: Path, size: int) -> list[dict[str, int]]:
    """Writes the files unless they are there, and returns each case's exact counts."""
    directory.mkdir(parents=True, exist_ok=True)
    db = duckdb.connect()
    db.execute("SET enable_progress_bar = false")
    for name, (columns, options, row_bytes) in FILES.items():
        if not (directory / name).exists():
            rows = EVENTS.replace("$rows", str(round(size / row_bytes)))
            draft = directory / "draft"
            db.execute(
                f"COPY (SELECT {columns} FROM ({rows})) TO '{draft}' ({options})"
            )
            draft.rename(directory / name)

    saved = directory / "exact.json"
    known = json.loads(saved.read_text()) if saved.exists() else {}
    queries = [case.query(directory, "count(DISTINCT {})") for case in CASES]
    for query in queries:
        if query not in known:
            known[query] = dict(db.execute(query).fetchall())
    saved.write_text(json.dumps(known))
    return [known[query] for query in queries]


def race(
    case: Case, exact: dict[str, int], directory: Path, threads: int, rounds: int
) -> str:
    """One row of the table. The two take turns, so that a slow spell falls on both."""
    file = directory / case.file
    subprocess.run(["cat", file], stdout=subprocess.DEVNULL, check=True)
    turns = [
        (run_ours(case, directory, threads), run_duckdb(case, directory, threads))
        for _ in range(rounds)
    ]
    sides = list(zip(*turns, strict=True))
    seconds = [statistics.median(run.seconds for run in runs) for runs in sides]
    megabytes = [max(run.megabytes for run in runs) for runs in sides]
    errors = [max(run.error(exact) for run in runs) for runs in sides]
    if errors[0] > OUR_TOLERANCE or errors[1] > THEIR_TOLERANCE:
        sys.exit(f"{case}: the counts are off by {errors}")
    cells = [
        f"{case.file}, {file.stat().st_size / 1e9:.2f} GB",
        f"`{case.column}`" + (f" by `{case.group}`" if case.group else ""),
        *(f"{median:.2f}" for median in seconds),
        f"{seconds[1] / seconds[0]:.1f}×",
        *(f"{peak:.0f}" for peak in megabytes),
        *(f"{error:.1%}" for error in errors),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=1000, help="of each file")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--rounds", type=int, default=5, help="0 only writes the files")
    parser.add_argument("--only", default="", help="the files whose names hold this")
    args = parser.parse_args()

    directory = TARGET / f"bench-cli/{args.megabytes}"
    exact_counts = prepare(directory, args.megabytes * 10**6)
    if args.rounds == 0:
        return
    print(
        f"DuckDB {duckdb.__version__}, {args.threads} threads, median of {args.rounds}\n"
    )
    print(
        "| File | Count of | Our seconds | DuckDB's | Ratio | Our MB | DuckDB's "
        "| Our worst error | DuckDB's |\n|---|---|" + "---:|" * 7
    )
    for case, exact in zip(CASES, exact_counts, strict=True):
        if args.only in case.file:
            print(race(case, exact, directory, args.threads, args.rounds), flush=True)


if __name__ == "__main__":
    main()
