"""Every speed target, each beside its baseline in the same run: python benchmarks/run.py [NAME...]."""

import sys

import age
import delays
import examples
import grids
import proofs_against_z3
import reproduction_number
import start_up

BENCHMARKS = {
    "start_up": start_up.main,
    "grids": grids.main,
    "z3": proofs_against_z3.main,
    "r0": reproduction_number.main,
    "delays": delays.main,
    "groups": age.scaling,
    "age": age.main,
    "examples": examples.main,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or BENCHMARKS:
        if name not in BENCHMARKS:
            sys.exit(f"unknown benchmark {name!r}; expected one of {', '.join(BENCHMARKS)}")
        print(f"\n## {name}\n", flush=True)
        BENCHMARKS[name]()
