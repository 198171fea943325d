"""R0 of an age-structured model against a midpoint rule."""

import sys

import numpy as np
from timing import medians, row, seconds

import epiproof as ep


def midpoint_r0(cells: int) -> float:
    """The example age_assortative by hand: its next-generation kernel at midpoints, and the eigenvalues."""
    step = 80 / cells
    ages = (np.arange(cells) + 0.5) * step
    population = 1000 * np.exp(-ages / 100 - ages**2 / 5000)
    gaps = ages[:, None] - ages
    # The diagonal cell counts half, which keeps the rule of second order.
    still_infected = np.exp(-0.5 * np.abs(gaps)) * ((gaps > 0) + 0.5 * (gaps == 0))
    kernel = 2e-5 * (1 + 4 * np.exp(-((gaps / 15) ** 2))) * population
    return float(np.linalg.eigvals(step**2 * kernel @ still_infected).real.max())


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
