"""Lists the most heavily loaded nets of a Yosys netlist, and fails on those likely to miss timing.

Usage: fanout.py NETLIST.json

The netlist is flat and not yet mapped, so the counts hold for any device. A load is one bit of a
register or of a multiplexer, or one input of another cell.
"""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

# A tool can copy a register to bring it nearer to its loads, but logic before them costs time.
MOST_FROM_REGISTER = 600
MOST_FROM_LOGIC = 200
MOST_FROM_CONTROL = 300

# These reach every lane, and so cross the chip.
CONTROL = ("rst", "sweep_valid", "sweep_address")

# One bit on these ports steers every bit of its cell.
STEERING = {"EN", "SRST", "S"}

Module = dict[str, Any]


def pins(module: Module, direction: str) -> Iterator[tuple[dict[str, Any], str, int]]:
    """Each cell, port and net, for the ports of this direction."""
    for cell in module["cells"].values():
        for port, nets in cell["connections"].items():
            if cell["port_directions"][port] == direction and "CLK" not in port:
                yield from (
                    (cell, port, net) for net in set(nets) if isinstance(net, int)
                )


def count_loads(module: Module) -> Counter[int]:
    loads: Counter[int] = Counter()
    for cell, port, net in pins(module, "input"):
        wires = cell["connections"]
        steers = port in STEERING and ("Q" in wires or "Y" in wires)
        loads[net] += len(wires.get("Q") or wires["Y"]) if steers else 1
    return loads


def name_nets(module: Module) -> dict[int, str]:
    """The name of each net that is highest in the hierarchy."""
    names: dict[int, str] = {}
    for name in sorted(
        module["netnames"], key=lambda name: ("$" in name, name.count("."), name)
    ):
        for net in module["netnames"][name]["bits"]:
            names.setdefault(net, name)
    return names


def report(module: Module) -> list[str]:
    """Prints the figures, and returns what is wrong with them."""
    loads, names = count_loads(module), name_nets(module)
    registers = {net for _, port, net in pins(module, "output") if port == "Q"}
    logic = {net for _, port, net in pins(module, "output") if port != "Q"}
    groups = [
        ("logic", logic, MOST_FROM_LOGIC),
        ("register", registers, MOST_FROM_REGISTER),
    ]
    for signal in CONTROL:
        groups.append(
            (
                signal,
                set(module["netnames"][f"engine.{signal}"]["bits"]),
                MOST_FROM_CONTROL,
            )
        )

    problems = []
    for group, nets, most in groups:
        worst = max(nets, key=lambda net: (loads[net], names[net]))
        print(f"{group:14}{loads[worst]:5} loads  {names[worst]}")
        problems += [
            f"{names[net]} has {loads[net]} loads, above {most}"
            for net in nets
            if loads[net] > most
        ]

    # The vendor's cores enable a whole beat's registers with these.
    for name, port in module["ports"].items():
        if port["direction"] == "output" and name.endswith(
            ("h2c_tready", "rx_data_tready")
        ):
            is_registered = port["bits"][0] in registers
            print(f"{name} comes from {'a register' if is_registered else 'logic'}")
            problems += (
                [] if is_registered else [f"{name} does not come from a register"]
            )
    return problems


def main() -> None:
    with open(sys.argv[1], encoding="utf-8") as file:
        (module,) = json.load(file)["modules"].values()
    if problems := report(module):
        sys.exit("\n".join(problems))


if __name__ == "__main__":
    main()
