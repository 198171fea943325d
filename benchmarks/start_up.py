"""Whole processes, against the time that Python takes to import SymPy."""

import sys
from functools import partial

from timing import EPIPROOF, command, medians, row


def main() -> None:
    commands = {
        "import sympy": [sys.executable, "-c", "import sympy"],
        "--help": [*EPIPROOF, "--help"],
        'prove kuniya "stable(endemic)"': [*EPIPROOF, "prove", "kuniya", "stable(endemic)"],
        "prove kuniya (six claims)": [*EPIPROOF, "prove", "kuniya"],
    }
    times = medians({name: partial(command, *words) for name, words in commands.items()}, rounds=9)
    for name, time in times.items():
        row(name, f"{time:.2f} s", f"{time / times['import sympy']:.2f}× the import")
