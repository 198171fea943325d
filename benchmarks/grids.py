"""Certified grids of a0 … a3 and Δ in Kuniya's model, against SymPy's lambdify, which certifies nothing."""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import mpmath
import numpy as np
import sympy as sp
from timing import EPIPROOF, command, measured, medians, row

import epiproof as ep

CLAIMS = ["a0 > 0", "a1 > 0", "a2 > 0", "a3 > 0", "Delta > 0"]
SIDE, LARGE_SIDE = 4000, 12000
PIECES = (1, 1), (4, 3)
"""The rows of a piece that fits the cache, and the number of pieces side by side."""


def printed_formulas() -> tuple[tuple[sp.Symbol, ...], list[sp.Expr]]:
    """Return the paper's (16) and (17) in k, γ and R0, as a user would write them by hand."""
    k, gamma, r0 = sp.symbols("k gamma R0")
    m = k + gamma
    beta = r0 * k**2 * m**2 / (k + m)
    x = (sp.sqrt(beta**2 + 4 * beta * m**3) - beta) / (2 * beta * m)
    a3 = 2 / x + 2 * m - beta * x**2
    a2 = 1 / x**2 + 4 * m / x + m**2 - beta * x * (2 + (k + m) * x)
    a1 = 2 * m / x**2 + 2 * m**2 / x - beta * x * (-gamma + k * m * x + 2 * (k + m))
    a0 = m**2 / x**2 - beta * x * (-gamma / x + 2 * k * m)
    return (k, gamma, r0), [a0, a1, a2, a3, a1 * a2 * a3 - a0 * a3**2 - a1**2]


def grid_command(rows: int, columns: int = SIDE, *options: str) -> list[str]:
    axes = ["--vary", f"gamma=1/50:365:{rows}", "--vary", f"R0=1:50:{columns}"]
    return [*EPIPROOF, "grid", "kuniya", *CLAIMS, "--set", "k=0.4", *axes, "--json", *options]


def large_grid() -> None:
    """Time whole processes against NumPy's evaluation alone, on pieces of the size that suits it best."""
    in_numpy = sp.lambdify(*printed_formulas(), "numpy", cse=True)
    gammas, r0s = np.linspace(0.02, 365, LARGE_SIDE)[:, None], np.linspace(1, 50, LARGE_SIDE)

    def in_pieces(rows: int, parts: int) -> None:
        for piece in np.split(r0s, parts):
            for each in np.split(gammas, LARGE_SIDE // rows):
                in_numpy(0.4, each, piece)

    def whole_process(*options: str) -> None:
        found = json.loads(command(*grid_command(LARGE_SIDE, LARGE_SIDE, *options)))
        if found["holds"] != LARGE_SIDE * (LARGE_SIDE - 1):
            sys.exit(f"wrong count: {found}")

    # Freeing one large block makes the C allocator keep the pieces' memory, as it does for `grid`.
    np.empty(2**22 - 2**10)
    baselines = {f"NumPy, {rows} × {LARGE_SIDE // n} at a time": partial(in_pieces, rows, n) for rows, n in PIECES}
    ours = {"grid, as a whole process": whole_process, "the same on one core": partial(whole_process, "--jobs", "1")}
    times = medians(baselines | ours, rounds=3)
    best = min(times[name] for name in baselines)
    for name, each in times.items():
        row(f"{LARGE_SIDE} × {LARGE_SIDE}: {name}", f"{each:.2f} s", f"{best / each:.2f}× NumPy")


def main() -> None:
    in_numpy, in_mpmath = (sp.lambdify(*printed_formulas(), each, cse=True) for each in ("numpy", "mpmath"))
    gammas, r0s, model = np.linspace(0.02, 365, SIDE)[:, None], np.linspace(1, 50, SIDE), ep.load_model("kuniya")

    def with_mpmath() -> None:
        with mpmath.workdps(50):
            k, gamma = mpmath.mpf(2) / 5, mpmath.mpf(365) / 7
            for r0 in mpmath.linspace(1, 50, SIDE):
                in_mpmath(k, gamma, r0)

    def certified(rows: int, **options: object) -> None:
        found = ep.grid(
            model, *CLAIMS, vary={"gamma": ("1/50", 365, rows), "R0": (1, 50, SIDE)}, values={"k": 0.4}, **options
        )
        if found.holds != rows * (SIDE - 1):
            sys.exit(f"wrong count: {found}")

    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "grid.npz")
        works = {
            "lambdify to mpmath, 50 digits": (SIDE, with_mpmath),
            "lambdify to NumPy, whole arrays": (SIDE**2, lambda: in_numpy(0.4, gammas, r0s)),
            "lambdify to NumPy, 4 rows at a time": (
                SIDE**2,
                lambda: all(in_numpy(0.4, each, r0s) for each in np.split(gammas, SIDE // 4)),
            ),
            "grid, all cores": (SIDE**2, lambda: certified(SIDE)),
            "grid, one core": (SIDE**2, lambda: certified(SIDE, jobs=1)),
            "grid, as a whole process": (SIDE**2, lambda: json.loads(command(*grid_command(SIDE)))),
            "grid, 50 digits to NPZ, all cores": (40 * SIDE, lambda: certified(40, digits=50, out=out)),
            "grid, 50 digits to NPZ, one core": (20 * SIDE, lambda: certified(20, digits=50, out=out, jobs=1)),
        }
        times = medians({name: work for name, (_, work) in works.items()}, rounds=3)
    rates = {name: points / times[name] for name, (points, _) in works.items()}
    slow, fast, *_ = rates.values()
    for name, rate in rates.items():
        row(name, f"{rate:,.0f} points/s", f"{rate / slow:,.1f}× mpmath", f"{rate / fast:.2f}× NumPy")
    for rows in (SIDE, 10 * SIDE):
        _, megabytes = measured(*grid_command(rows))
        row(f"peak memory of the largest process, {rows} × {SIDE}", f"{megabytes:.0f} MB")
    large_grid()
