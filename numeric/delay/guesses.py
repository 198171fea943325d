"""Approximate roots of a quasi-polynomial, by Newton's method in doubles from a lattice of starts."""

import numpy as np
from flint import arb
from numpy.polynomial.polynomial import polyroots, polyval

from epiproof.numeric.delay.winding import Quasi

_MOST_STARTS = 60_000
_STEPS = 60


def root_guesses(quasi: Quasi, density: int) -> list[complex]:
    """Return distinct guesses with Im z ≥ 0, rightmost first."""
    values, slopes = (
        [(float(lag), [float(c.real) for c in part.coeffs()] or [0.0]) for lag, part in each.terms]
        for each in (quasi, quasi.slope)
    )
    longest = max(lag for lag, _ in values)
    if not longest > 0:
        return []
    # Along a chain, roots are 2π/lag apart, and move left as the logarithm of their height.
    top = float(quasi.reach(arb(-1 / longest)) or 1) + 16 * np.pi * density / longest
    heights = np.linspace(0, top, int(min(_MOST_STARTS, 8 + top * longest * density)))
    line = 1j * heights
    with np.errstate(all="ignore"):
        balance = (
            np.log(sum(np.abs(polyval(line, part)) for _, part in values[1:]) / np.abs(polyval(line, values[0][1])))
            / longest
        )
        near = np.linspace(-2 * density, 2, 12 * density)[:, None] / longest + line[: 4 * density]
        on_axis = np.outer([-1, 1], np.geomspace(1e-6 * top, top, 12 * density))
        z = np.concatenate(
            [line, line + np.nan_to_num(balance), near.ravel(), on_axis.ravel(), polyroots(values[0][1])]
        )
        for _ in range(_STEPS):
            value, slope = (sum(polyval(z, part) * np.exp(-z * lag) for lag, part in each) for each in (values, slopes))
            step = np.where(value == 0, 0, np.divide(value, slope))
            z = z - step
    z = z[np.abs(step) < 1e-5 * np.abs(z) + 1e-12]
    z = z.real + 1j * np.abs(z.imag)
    scale = 10.0 ** (np.floor(np.log10(np.abs(z) + 1e-9)) - 7)
    distinct = z[np.unique(np.round(z / scale) * scale, return_index=True)[1]]
    return [complex(each) for each in distinct[np.argsort(-distinct.real)]]
