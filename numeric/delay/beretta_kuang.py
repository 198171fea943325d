"""The curves Sₙ(τ) = τ - (θ(τ) + 2πn)/ω(τ) of Beretta and Kuang, whose zeros are the crossings. For plots only."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.polynomial import Polynomial

from epiproof.numeric.delay.branches import Branch
from epiproof.numeric.runtime.floats import Floats, compiled

_SAMPLES = 1500
_MOST_TURNS = 60


@dataclass(frozen=True)
class Curve:
    delays: Floats
    values: Floats
    rank: int
    """0 for the highest frequency that the frequency equation has, 1 for the next, and so on."""


def curves(branch: Branch, start: float, stop: float) -> list[Curve]:
    """Return the curves, or none unless the parameter is the one delay and enters as P + Q·exp(-zτ)."""
    delayed = [each for each in branch.factors if len(each.terms) > 1]
    if len(delayed) != 1 or [lag for lag, _ in delayed[0].terms] != [0, sp.Symbol(branch.name)]:
        return []
    (_, first), (_, second) = delayed[0].terms
    delays, known = (
        np.linspace(start, stop, _SAMPLES + 1)[1:],
        {name: float(each) for name, each in branch.known.items()},
    )
    function = compiled([branch.name, *known], [*first, *second, *branch.state.values()])
    frequencies, angles = np.full((2, len(first), _SAMPLES), np.nan)
    for index, delay in enumerate(delays):
        with np.errstate(all="ignore"):
            values = np.array(function(delay, *known.values()), dtype=float)
        p, q, state = np.split(values, [len(first), len(first) + len(second)])
        if np.isfinite(values).all() and (state > 0).all():
            on_axis = [Polynomial(each * 1j ** np.arange(len(each))) for each in (p, q)]
            gap = on_axis[0] * Polynomial(on_axis[0].coef.conj()) - on_axis[1] * Polynomial(on_axis[1].coef.conj())
            squares = Polynomial(gap.coef.real[::2]).roots()
            found = np.sqrt(np.sort(squares[(squares.imag == 0) & (squares.real > 0)].real)[::-1])
            frequencies[: len(found), index] = found
            angles[: len(found), index] = -np.angle(-on_axis[0](found) / on_axis[1](found)) % (2 * np.pi)
    # Where θ wraps around, one curve ends and its neighbour takes over.
    angles[:, 1:][np.abs(np.diff(angles)) > np.pi] = np.nan
    every = []
    for rank, (frequency, angle) in enumerate(zip(frequencies, angles, strict=True)):
        for turn in range(_MOST_TURNS):
            values = delays - (angle + 2 * np.pi * turn) / frequency
            if np.isfinite(values).any():
                every.append(Curve(delays, values, rank))
            if not (values > 0).any():
                break
    return every
