"""Hold epiproof's global theorems against trajectories, on random models. The exit code is 1 on a fault."""

# ruff: noqa: T201

import argparse
import os
import sys
import time
from contextlib import closing

# The workers' BLAS threads would only compete. This must precede the import of NumPy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from ..runner import tallies
from ..tally import Tally
from .trial import SECTIONS, Trial, warm_up


def _arguments():
    parser = argparse.ArgumentParser("python -m tests.differential.solutions", description=__doc__)
    parser.add_argument("--models", type=int, default=1000, help="how many seeds to run (1000)")
    parser.add_argument("--first", type=int, default=0, help="the first seed (0)")
    parser.add_argument("--seed", type=int, nargs="+", help="replay these seeds instead")
    parser.add_argument("--show", action="store_true", help="print both writings of each --seed, and run nothing")
    parser.add_argument("--notes", action="store_true", help="list what is undecided, or depends on the writing")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="processes (one for each core)")
    parser.add_argument("--limit", type=float, default=300, help="seconds for one model in all (300)")
    parser.add_argument("--patience", type=float, default=1, help="a factor on a claim's 10 s (1)")
    arguments = parser.parse_args()
    if min(arguments.models, arguments.jobs, arguments.limit, arguments.patience) <= 0:
        parser.error("--models, --jobs, --limit and --patience must be positive")
    if arguments.show and not arguments.seed:
        parser.error("--show needs --seed")
    return arguments


def _show(seed):
    trial = Trial(seed)
    for writing in trial.writings:
        claims = "".join(f"# {writing.claim(claim)}\n" for claim in trial.claims)
        print(f"# seed {seed}, {writing.label}\n{claims}{writing.toml()}\n")


def main():
    arguments = _arguments()
    seeds = arguments.seed or range(arguments.first, arguments.first + arguments.models)
    if arguments.show:
        for seed in seeds:
            _show(seed)
        return 0
    total, done, start = Tally(), 0, time.monotonic()
    try:
        with closing(tallies(seeds, arguments.jobs, arguments.limit, arguments.patience, Trial, warm_up)) as results:
            for tally in results:
                total.add(tally)
                done += 1
                for line in tally.faults + tally.notes * arguments.notes:
                    print(line, flush=True)
                if done % 50 == 0:
                    print(f"{done:,} of {len(seeds):,} models, {len(total.faults):,} faults", file=sys.stderr)
    except KeyboardInterrupt:
        print("\nInterrupted.")
    if total.faults:
        print(f"\nFaults by kind; replay one with --seed:\n{total.faults_by_kind()}")
    print(
        f"\n{total.table(SECTIONS, 'seconds')}\n{done:,} of {len(seeds):,} models in {time.monotonic() - start:.0f} s"
    )
    return 130 if done < len(seeds) else int(bool(total.faults))


if __name__ == "__main__":
    sys.exit(main())
