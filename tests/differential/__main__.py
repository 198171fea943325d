"""Compare epiproof with an independent reference, and with itself, on random models. The exit code is 1 on a fault."""

# ruff: noqa: T201

import argparse
import os
import sys
import time
from collections import Counter
from contextlib import closing

# The workers' BLAS threads would only compete. This must precede the import of NumPy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from .runner import tallies
from .sbml import sbml_text
from .tally import Tally
from .trial import Trial


def _arguments():
    parser = argparse.ArgumentParser("python -m tests.differential", description=__doc__)
    parser.add_argument("--models", type=int, default=10_000, help="how many seeds to run (10000)")
    parser.add_argument("--first", type=int, default=0, help="the first seed (0)")
    parser.add_argument("--seed", type=int, nargs="+", help="replay these seeds instead")
    parser.add_argument("--show", action="store_true", help="print both writings of each --seed, and run nothing")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="processes (one for each core)")
    parser.add_argument("--limit", type=float, default=60, help="seconds for one model in all (60)")
    parser.add_argument("--patience", type=float, default=1, help="a factor on each command's limit of CPU time (1)")
    parser.add_argument("--examples", type=int, default=3, help="faults to print in full, of each kind (3)")
    arguments = parser.parse_args()
    if min(arguments.models, arguments.jobs, arguments.limit, arguments.patience) <= 0:
        parser.error("--models, --jobs, --limit and --patience must be positive")
    if arguments.show and not arguments.seed:
        parser.error("--show needs --seed")
    return arguments


def _show(seed):
    trial = Trial(seed)
    for writing in (trial.writing([]), trial.writing(trial.steps)):
        print(f"# seed {seed}, {writing.label}\n{sbml_text(writing) if writing.sbml else writing.toml()}\n")


def main():
    arguments = _arguments()
    seeds = arguments.seed or range(arguments.first, arguments.first + arguments.models)
    if arguments.show:
        for seed in seeds:
            _show(seed)
        return 0
    total, printed, done, start = Tally(), Counter(), 0, time.monotonic()
    is_live, shown = sys.stderr.isatty(), start
    try:
        with closing(tallies(seeds, arguments.jobs, arguments.limit, arguments.patience)) as results:
            for done, tally in enumerate(results, 1):
                total.add(tally)
                for fault in tally.faults:
                    printed[fault.kind, fault.writing] += 1
                    if printed[fault.kind, fault.writing] <= arguments.examples:
                        print("\r\033[K" * (is_live and sys.stdout.isatty()) + str(fault), flush=True)
                if time.monotonic() - shown > (1 if is_live else 30):
                    shown = time.monotonic()
                    left = (shown - start) * (len(seeds) / done - 1) / 60
                    progress = f"{done:,} of {len(seeds):,} models, {len(total.faults):,} faults, {left:.0f} min left"
                    print(progress, end="\033[K\r" if is_live else "\n", file=sys.stderr, flush=True)
    except KeyboardInterrupt:
        print("\nInterrupted.")
    if total.faults:
        print(f"\nFaults by kind; replay one with --seed:\n{total.faults_by_kind()}")
    print(f"\n{total.table()}\n{done:,} of {len(seeds):,} models in {time.monotonic() - start:.0f} s")
    return 130 if done < len(seeds) else int(bool(total.faults))


if __name__ == "__main__":
    sys.exit(main())
