"""Clocks and table rows that the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from statistics import median

EPIPROOF = [sys.executable, "-m", "epiproof"]
_PEAK_MEMORY = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(works: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Time the works in turn, so that a slow spell of the machine falls on all alike."""
    times = [{name: seconds(work) for name, work in works.items()} for _ in range(rounds)]
    return {name: median(each[name] for each in times) for name in works}


def command(*words: str, codes: tuple[int, ...] = (0,)) -> str:
    # An installed package has bytecode, as SymPy does; a checkout needs to be allowed to write it.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(words, capture_output=True, text=True, check=False, env=environment)
    if done.returncode not in codes:
        sys.exit(f"{' '.join(words)} exited with {done.returncode}: {done.stderr}")
    return done.stdout


def measured(*words: str) -> tuple[float, float]:
    """Return a command's seconds, and the peak megabytes of its largest process.

    A child starts with its parent's peak, so a small process stands between the two.
    """
    start = time.perf_counter()
    kilobytes = int(command(sys.executable, "-c", _PEAK_MEMORY, *words))
    return time.perf_counter() - start, kilobytes / 1024


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
