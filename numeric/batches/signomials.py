"""Polynomials in positive variables, enclosed over boxes of their logarithms.

There each term is the exponential of a linear function, so its range over a box is exact, whatever the model's units.
The polynomial is first divided by a monomial that follows its largest terms. That keeps its sign and its zeros, and
takes out most of its variation. Arrays have a row for each variable or term, and a column for each box.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from epiproof.numeric.batches.intervals import LIBRARY_ERROR, ROUNDING, TINY, Interval, outward, plus, times
from epiproof.numeric.grid.axes import Floats
from epiproof.numeric.grid.logic import Flags

_FAR = 1e100
"""Stands for an infinite end, and like it gives an exponential of 0 or infinity, but can be multiplied by 0."""
_NEGLIGIBLE = -400.0
"""The exponential of this is below TINY."""


@dataclass
class Boxes:
    """Each centre is finite, and lies in its box."""

    low: Floats
    centre: Floats
    high: Floats
    is_bounded: Flags
    ties: "Ties | None" = None


@dataclass
class Ties:
    """How the last variables depend on the others, in the unbounded boxes alone."""

    slopes: Interval
    errors: Floats
    """Of their centres."""


@dataclass
class Enclosure:
    """Of the polynomial over its monomial, which differs from box to box. Only `sign` holds for an unbounded box."""

    sign: NDArray[np.int8]
    """0 where it is not known."""
    value: Floats
    error: Floats
    """Of the value at the centre."""
    slopes: Floats
    slope_radii: Floats
    spread: Floats
    """A guide to how much of the uncertainty is due to each variable."""


class Signomial:
    def __init__(self, exponents: NDArray[np.int64], coefficients: list[tuple[int, int]]) -> None:
        """Take a row of exponents for each term, and its coefficient as a numerator and a denominator."""
        order = sorted(range(len(coefficients)), key=lambda term: coefficients[term][0] < 0)
        exponents, coefficients = exponents[order], [coefficients[term] for term in order]
        self.exponents, self.coefficients = exponents, coefficients
        self._powers = (exponents - exponents.min(axis=0)).astype(float)
        self._signs = np.array([1.0 if top > 0 else -1.0 for top, _ in coefficients])
        gains = np.count_nonzero(self._signs > 0)
        self._sides = slice(gains), slice(gains, None)
        self._logs = np.array([[_logarithm(abs(top), bottom)] for top, bottom in coefficients])
        self._logs -= (largest := self._logs.max())
        self._log_size = 2 + 2 * abs(largest) - self._logs.min()
        # A level is one power of one variable. Sums over the terms go through these, since there are few.
        levels = [(index, power) for index, column in enumerate(self._powers.T) for power in sorted(set(column))]
        self._variables = np.array([index for index, _ in levels])
        self._levels = np.array([[power] for _, power in levels])
        self._has_level = (self._powers[:, self._variables] == self._levels.T).astype(float)
        self._by_variable = (np.arange(exponents.shape[1])[:, None] == self._variables).astype(float)

    def _at(self, centre: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the logarithms of the terms over the largest, those terms, and their mean exponents."""
        logs = self._powers @ centre
        logs += self._logs
        logs -= logs.max(axis=0)
        terms = _exponential(logs.copy())
        return logs, terms, self._powers.T @ terms / terms.sum(axis=0)

    def linearised(self, centre: Floats) -> tuple[Floats, Floats]:
        """Return the value and the slopes, without error bounds."""
        _, terms, mean = self._at(centre)
        value = self._signs @ terms
        return value, (self._powers.T * self._signs) @ terms - mean * value

    def over(self, boxes: Boxes) -> Enclosure:
        logs, terms, reference = self._at(boxes.centre)
        if len(far := np.flatnonzero(~boxes.is_bounded)):  # Far out, only a single term can outweigh the others.
            reference[:, far] = self._powers[logs[:, far].argmax(axis=0)].T
        offsets = self._levels - reference[self._variables]
        steps = np.clip([boxes.low - boxes.centre, boxes.high - boxes.centre], -_FAR, _FAR)
        ends = offsets * steps[:, self._variables]
        falls, rises = np.minimum(*ends), np.maximum(*ends)
        fall, rise = self._has_level @ falls, self._has_level @ rises
        if boxes.ties is not None:
            tied = self._tied_changes(boxes, boxes.ties, reference[:, far], far)
            fall[:, far], rise[:, far] = np.fmax(fall[:, far], tied.low), np.fmin(rise[:, far], tied.high)
        least, most = (_exponential(np.add(each, logs, out=each)) for each in (fall, rise))

        # A logarithm is a sum of few products, whose sizes bound its error, and so the relative error of its term.
        reach = np.where(np.abs(steps) < _FAR, np.abs(steps), 0).max(axis=0)
        sizes = self._powers.max(axis=0) @ (np.abs(boxes.centre) + reach) + self._log_size
        error = sizes * ((len(reach) + 8) * ROUNDING) + ((len(terms) + len(offsets) + 8) * ROUNDING + LIBRARY_ERROR)
        error[error > 1e-6] = np.nan
        (least_gain, least_loss), (most_gain, most_loss) = (
            [each[side].sum(axis=0) for side in self._sides] for each in (least, most)
        )
        is_positive = least_gain * (1 - 3 * error) > most_loss + TINY
        is_negative = least_loss * (1 - 3 * error) > most_gain + TINY

        np.minimum(most, _FAR, out=most)
        (low_gain, low_loss), (high_gain, high_loss) = (
            [self._has_level.T[:, side] @ each[side] for side in self._sides] for each in (least, most)
        )
        signed, lower, upper = high_gain + low_gain - high_loss - low_loss, low_gain + low_loss, high_gain + high_loss
        radii = self._by_variable @ (np.abs(offsets) * ((upper - lower) / 2 + upper * (2 * error) + TINY))
        radii[:, ~(boxes.is_bounded & (most_gain + most_loss < _FAR))] = np.nan
        return Enclosure(
            sign=is_positive.astype(np.int8) - is_negative,
            value=self._signs @ terms,
            error=terms.sum(axis=0) * error,
            slopes=self._by_variable @ (offsets * signed) / 2,
            slope_radii=radii,
            spread=self._spread(most, rises - falls),
        )

    def _tied_changes(self, boxes: Boxes, ties: Ties, reference: Floats, far: NDArray[np.intp]) -> Interval:
        """Enclose the change of each term's logarithm by its slopes, which shows that x·exp(-x) fades as x grows."""
        offsets, free = self._powers.T[:, :, None] - reference[:, None], len(reference) - len(ties.errors)
        slopes, error = Interval(offsets[:free], offsets[:free]), 0 * offsets[0]
        for offset, low, high, each in zip(offsets[free:], *ties.slopes, ties.errors, strict=True):
            change = times(Interval(offset, offset), Interval(low[:, None], high[:, None]))
            slopes = plus(slopes, Interval(*(np.where(offset == 0, 0, end) for end in change)))
            error += np.where(offset == 0, 0, 2 * np.abs(offset) * each)
        steps = outward(*((each - boxes.centre)[:free, None, far] for each in (boxes.low, boxes.high)))
        changes = times(slopes, steps)
        return reduce(plus, map(Interval, *changes), Interval(-error, error))

    def _spread(self, most: Floats, widths: Floats) -> Floats:
        weights = self._has_level.T @ np.minimum(most, 1)
        widths = np.where(widths < _FAR / 1e20, np.minimum(widths, 8), 1)
        spread: Floats = self._by_variable @ (weights * widths) / weights.sum(axis=0) * len(self._by_variable)
        return spread


def _exponential(logs: Floats) -> Floats:
    """Overwrite the array. A term that would underflow is raised to less than TINY, since subnormals are slow."""
    found: Floats = np.exp(np.maximum(logs, _NEGLIGIBLE, out=logs), out=logs)
    return found


def _logarithm(top: int, bottom: int) -> float:
    """Return that of a quotient of any size, with an error that does not grow with the length of its parts."""
    shift = top.bit_length() - bottom.bit_length()
    return math.log((top << max(-shift, 0)) / (bottom << max(shift, 0))) + shift * math.log(2)
