#!/bin/bash
# Builds the extension for the chosen PostgreSQL, as target/pgNN/hll_accel.so.
#
#   build.sh          build, unless that file is up to date
#   build.sh clippy   lint with the same flags, so that pgrx's bindings are generated only once

# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"
find_postgres
headers=$(headers_of "$pg_config")
cd "$root"

run_cargo() {
    command -v cargo >/dev/null || die "the extension needs building and cargo is not on PATH: run 'make' first"
    [[ -f $headers/postgres.h ]] || die "PostgreSQL $major has no headers: run 'make setup'"
    PGRX_PG_CONFIG_PATH=$pg_config PGRX_INCLUDEDIR_SERVER=$headers \
        cargo "$1" --release --package hll_accel --target-dir target --no-default-features --features "pg$major" "${@:2}"
}

# Cargo cannot be asked: under sudo it is often missing, and it remembers only the last major that it built.
fingerprint() {
    "$pg_config" --includedir-server --version
    find Cargo.toml Cargo.lock build.rs src {batch,sketch,fpga_offload}/{Cargo.toml,src} -type f -exec cksum {} + | LC_ALL=C sort
}

if [[ ${1:-} == clippy ]]; then
    run_cargo clippy -- -D warnings
    exit
fi

sources=$(fingerprint)
if [[ ! -f $library || $sources != "$(cat "$library.sources" 2>/dev/null)" ]]; then
    run_cargo build
    install -D target/release/libhll_accel.so "$library"
    echo "$sources" >"$library.sources"
fi
