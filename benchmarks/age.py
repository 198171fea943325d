"""R0 of an age-structured model against a midpoint rule."""

import sys

import numpy as np
from timing import medians, row, seconds

import epiproof as ep

CELLS = 5000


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
    needed = int(400 * (abs(midpoint_r0(400) - exact) / 5e-6) ** 0.5)
    # That size takes gigabytes and a quarter of an hour or more, so a smaller one gives a lower bound on its time.
    errors: list[float] = []
    theirs = seconds(lambda: errors.append(abs(midpoint_r0(CELLS) - exact)))
    time = medians({"ours": ours}, rounds=5)["ours"]
    row("R0, 10 digits, enclosed", f"{time:.2f} s")
    row(f"midpoint rule, {CELLS} of the {needed} cells for 6 digits", f"{theirs:.0f} s", f"error {errors[0]:.0e}")
    row("ratio", f"more than {theirs / time:.0f}×" if errors[0] > 5e-6 else f"{theirs / time:.0f}×")
