"""The six standard claims on published models, as whole processes, against the time to import SymPy."""

import json
import sys
import time
import tomllib
from functools import partial
from pathlib import Path
from statistics import median

from timing import EPIPROOF, command, medians, row

HERE = Path(__file__).parent


def main() -> None:
    ratios, decided = [], 0
    names = sorted(tomllib.loads((HERE / "published_grids.toml").read_text()))
    for name in names:
        baseline = medians({"": partial(command, sys.executable, "-c", "import sympy")}, rounds=3)[""]
        start, file = time.perf_counter(), HERE / "models" / f"{name}.toml"
        answer = json.loads(command(*EPIPROOF, "prove", str(file), "--timeout", "20", "--json", codes=(0, 1, 3)))
        ratios.append((time.perf_counter() - start) / baseline)
        undecided = [each["claim"] for each in answer["claims"] if each["verdict"] == "undecided"]
        decided += not undecided
        row(name, f"{ratios[-1]:.1f} imports", ", ".join(undecided) or "all decided")
    row(f"all six decided for {decided} of {len(names)}", f"median {median(ratios):.1f} imports")
