#!/bin/bash
# Proves the bucket forwarding, then breaks it in several ways and expects a counterexample for each.
# The banks are all alike, and two take far less time than the engine's eight. BANK_BITS=3 gives those.
set -euo pipefail
cd "$(dirname "$0")"
package=$(mktemp) buckets=$(mktemp)
trap 'rm -f "$package" "$buckets"' EXIT
sed -E "s/(int BANK_BITS = )[0-9]+/\1${BANK_BITS:-1}/" ../rtl/hll_pkg.sv >"$package"

# solve EDIT OPTIONS: runs the solver on buckets.sv as changed by a sed script.
solve() {
    sed "$1" ../rtl/buckets.sv >"$buckets"
    yosys -q -p "
        read_verilog -sv -formal -defer $package ../rtl/bucket_ram.sv $buckets buckets_proof.sv
        hierarchy -check -top buckets_proof
        proc; memory_collect; memory_map; flatten
        check -assert; opt -keepdc -fast; dffunmap
        sat -prove-asserts -set-assumes $2"
}

# refute FAULT EDIT: fails unless the edit makes the solver find a trace from power-up that breaks the proof.
refute() {
    solve "$2" "-seq 20 -falsify"
    echo "counterexample found, as it must be, for $1"
}

solve "" "-tempinduct -maxsteps 20 -verify"
echo "proved by induction: a sweep reads each bucket's highest rank"

refute "no forwarding from the previous update" "s/current = hit_q\[4\]/current = 1'b0/"
refute "no forwarding when the read collides with the write" "s/hit_q\[0\] <= /&1'b0 \&\& /"
refute "the maximum of the forwarded rank and the RAM's" "s/forwarded_q\[3\] ?/forwarded_q[3] \&\& latest_q[3] > stored_q ?/"
