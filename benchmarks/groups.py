"""How the time and memory of `eval` grow with the number of groups, each with 85 age brackets."""

import tempfile
from pathlib import Path

import numpy as np
from timing import EPIPROOF, measured, row

BRACKETS = 85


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
    with tempfile.TemporaryDirectory() as folder:
        first: dict[str, float] = {}
        for groups in (1, 3, 10):
            path = Path(folder, f"groups{groups}.toml")
            path.write_text(groups_model(groups))
            for label, options in (("R0", ["--only", "R0"]), ("everything", [])):
                seconds, peak = measured(*EPIPROOF, "eval", str(path), *options)
                growth = f"{seconds / first.setdefault(label, seconds):.1f}× for a kernel {groups**2}× the size"
                row(f"{groups} groups, {label}", f"{seconds:.1f} s", growth, f"{peak:.0f} MB")
