"""R0 of an age-structured model against a midpoint rule, and how the work grows with the number of groups."""

import resource
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from timing import EPIPROOF, command, medians, row, seconds

import epiproof as ep

BRACKETS = 85


def midpoint_r0(cells: int) -> float:
    """The example age_assortative, written out by hand: the next-generation kernel at midpoints, and its eigenvalues."""
    step = 80 / cells
    ages = (np.arange(cells) + 0.5) * step
    population = 1000 * np.exp(-ages / 100 - ages**2 / 5000)
    gaps = ages[:, None] - ages
    # The diagonal cell counts half, which keeps the rule of second order.
    still_infected = np.exp(-0.5 * np.abs(gaps)) * ((gaps > 0) + 0.5 * (gaps == 0))
    kernel = 2e-5 * (1 + 4 * np.exp(-((gaps / 15) ** 2))) * population
    return float(np.linalg.eigvals(step**2 * kernel @ still_infected).real.max())


def groups_model(groups: int) -> str:
    """An SIR model whose groups mix by one synthetic contact matrix, with a parameter for each pair of groups."""
    ages = np.arange(BRACKETS)
    gaps = np.abs(ages[:, None] - ages)
    contacts = (
        0.05
        + (1 + 2 * np.exp(-(((ages - 12) / 8) ** 2)))[:, None] * np.exp(-gaps / 3)
        + 0.3 * np.exp(-np.abs(gaps - 30) / 4)
    )
    numbers = range(1, groups + 1)
    lines = [f"infected = {[f'I{j}' for j in numbers]}", "[age]", "max = 90", "[equations]"]
    for j in numbers:
        lines += [f'S{j} = "-(f{j} + mu)*S{j}"', f'I{j} = "f{j}*S{j} - (mu + {20 + j})*I{j}"']
    lines += ["[boundary]", *(f"S{j} = 1\nI{j} = 0" for j in numbers), "[let]", 'mu = "1/200 + a/5000"']
    for j in numbers:
        sources = " + ".join(f"{1 if j == k else 1 / (10 + j + 2 * k):.4g}*I{k}(x)" for k in numbers)
        lines.append(f'f{j} = "6*integral(C(a, x)*({sources})/C_width(x), x)"')
    return "\n".join([*lines, "[tables.C]", f"ages = {ages.tolist()}", f"values = {contacts.round(4).tolist()}", ""])


def main() -> None:
    def ours() -> float:
        # A model that is loaded anew shares no derivation with the last round.
        found = ep.evaluate(ep.load_model("age_assortative"), digits=10, only=["R0"])
        return (
            float(found.R0 or 0)
            if len(found.R0 or "") == 11 and "R0" not in found.estimates
            else sys.exit("R0 is not enclosed")
        )

    exact = ours()
    # The error falls as the square of the step, which predicts the least size that rounds to six right digits.
    cells = int(1.02 * 400 * (abs(midpoint_r0(400) - exact) / 5e-6) ** 0.5)
    theirs = seconds(lambda: abs(midpoint_r0(cells) - exact) < 5e-6 or sys.exit("the midpoint rule misses six digits"))
    time = medians({"ours": ours}, rounds=5)["ours"]
    row("R0, 10 digits", f"{time:.2f} s", f"midpoint rule, {cells} cells, {theirs:.0f} s", f"{theirs / time:.0f}×")


def scaling() -> None:
    """Run in a process of its own, so that the peak memory of its children is theirs."""
    with tempfile.TemporaryDirectory() as folder:
        first: dict[str, float] = {}
        for groups in (1, 3, 10):
            path = Path(folder, f"groups{groups}.toml")
            path.write_text(groups_model(groups))
            for label, options in (("R0", ["--only", "R0"]), ("everything", [])):
                time = seconds(partial(command, *EPIPROOF, "eval", str(path), *options))
                peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
                growth = time / first.setdefault(label, time)
                row(
                    f"{groups} groups, {label}",
                    f"{time:.1f} s",
                    f"{growth:.1f}× for a kernel {groups**2}× the size",
                    f"{peak:.0f} MB",
                )
