#!/bin/bash
# fanout.sh DIRECTORY TOP SOURCE...
# Prints the fan-out of a 16-lane card's heaviest nets, and fails if one is over its budget.
set -euo pipefail
directory=$1 top=$2
shift 2
mkdir -p "$directory"

# opt merges equal registers, as synthesis would, so only the copies that are marked to keep survive.
echo "Fan-out in $top"
yosys -qq -l "$directory/fanout-$top.log" -p "
    read_verilog -sv -defer $*
    hierarchy -check -top $top
    proc; opt -mux_undef; wreduce; flatten; opt -fast
    write_json $directory/fanout-$top.json"
python3 "$(dirname "$0")/fanout.py" "$directory/fanout-$top.json"
