"""Certified grids of stable(endemic) in published models, against a loop that follows one state and proves nothing.

Both sides are whole processes. The baseline's formulas are written out beforehand, so it does not pay for SymPy.
"""

import json
import resource
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from statistics import median

import sympy as sp
from timing import EPIPROOF, command, measured, row

import epiproof as ep

SIDE, LARGE_SIDE = 300, 949
"""The larger grid has ten times the points."""
WEIGHED = ["gavish_two_strain", "gao_coinfection"]
"""The largest model, and the one whose covering takes most boxes."""
HERE = Path(__file__).parent
CASES = tomllib.loads((HERE / "published_grids.toml").read_text())
BASELINE = """
import warnings
from math import *
import numpy as np
from scipy.optimize import fsolve

def rates(x, p0, p1):
    {states} = x.tolist()
    return {rates}

def jacobian(x, p0, p1):
    {states} = x.tolist()
    return {jacobian}

warnings.simplefilter("ignore")
rows, columns = np.linspace({0}, {side}).tolist(), np.linspace({1}, {side}).tolist()
random = np.random.default_rng(0)
for _ in range(1000):
    x, _, code, _ = fsolve(rates, random.random({size}), (rows[-1], columns[-1]), full_output=True)
    if code == 1 and x.min() > 1e-6:
        break
stable = 0
for p0 in reversed(rows):
    columns.reverse()
    for p1 in columns:
        x = fsolve(rates, x, (p0, p1))
        stable += x.min() > 1e-9 and np.linalg.eigvals(jacobian(x, p0, p1)).real.max() < 0
print(stable)
"""


def baseline(name: str) -> str:
    system, case = ep.derive(ep.load_model(HERE / "models" / f"{name}.toml")).system, CASES[name]
    axes = dict(each.split("=") for each in case["vary"])
    names = {sp.Symbol(key): sp.Float(value) for key, value in (each.split("=") for each in case["set"].split(","))}
    names |= {sp.Symbol(key): sp.Symbol(f"p{index}") for index, key in enumerate(axes)}
    names |= {sp.Symbol(key): sp.Symbol(f"x{index}") for index, key in enumerate(system.compartments)}
    return BASELINE.format(
        *(each.replace(":", ", ") for each in axes.values()),
        side=SIDE,
        size=len(system.compartments),
        states=", ".join(f"x{index}" for index in range(len(system.compartments))),
        rates=[each.xreplace(names) for each in system.equilibrium_equations],
        jacobian=[[each.xreplace(names) for each in entries] for entries in system.jacobian],
    )


def grid(name: str, side: int) -> list[str]:
    axes = (word for each in CASES[name]["vary"] for word in ("--vary", f"{each}:{side}"))
    file = str(HERE / "models" / f"{name}.toml")
    return [*EPIPROOF, "grid", file, "stable(endemic)", "--set", CASES[name]["set"], *axes, "--jobs", "1", "--json"]


def timed(*words: str) -> tuple[str, float, float]:
    """Return a command's output, its seconds, and the processor's seconds in all its processes."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    output = command(*words, codes=(0, 1))
    seconds, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    return output, seconds, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(names: list[str] | None = None) -> None:
    row("Model", "Holds", "Undecided", "Loop: stable", "epiproof (s)", "Loop (s)", "Speed", "Speed by processor time")
    row(*["---"] * 8)
    speeds = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in names or CASES:
            (script := Path(folder) / "loop.py").write_text(baseline(name))
            (output, ours, our_work), (stable, theirs, their_work) = (
                timed(*grid(name, SIDE)),
                timed(sys.executable, str(script)),
            )
            found, speeds[name] = json.loads(output), (theirs / ours, their_work / our_work)
            ratios = (f"{each:.1f}×" for each in speeds[name])
            row(name, found["holds"], found["undecided"], stable.strip(), f"{ours:.2f}", f"{theirs:.2f}", *ratios)
    for label, each in zip(("Speed", "By processor time"), zip(*speeds.values(), strict=True), strict=True):
        print(f"\n{label}: {median(each):.1f}× in the median, and {min(each):.1f}× at least.")
    for name in WEIGHED if names is None else ():
        small, large = (measured(*grid(name, side))[1] for side in (SIDE, LARGE_SIDE))
        print(f"Memory of {name}: {small:.0f} MB, and {large:.0f} MB at ten times the points.")


if __name__ == "__main__":
    main(sys.argv[1:] or None)
