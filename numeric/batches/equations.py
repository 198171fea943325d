"""The few equations that are left of an equilibrium, and the Krawczyk test on boxes of unknowns and axes.

A box has a row for the logarithm of each unknown, and then of each axis.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiproof.numeric.batches.intervals import ROUNDING, TINY, Interval, as_ball, exponential, outward, stacked
from epiproof.numeric.batches.signomials import Boxes, Enclosure, Signomial, Ties
from epiproof.numeric.grid.axes import Floats
from epiproof.numeric.grid.logic import Flags

_SLACK = 64 * ROUNDING
"""Covers the roundings in a sum over the rows of a box, of which there are at most MOST_ROWS."""
MOST_ROWS = 24
_FAR = 1000.0
_NEWTON_STEPS = 30
_CLOSE = 1e-7


@dataclass
class Narrowed:
    """What is known of the solutions in each box, at every value of the axes in it."""

    is_empty: Flags
    low: Floats
    high: Floats
    """Every solution lies between these. If they are strictly inside the box, there is exactly one."""
    has_at_most_one: Flags
    spread: Floats


@dataclass(frozen=True)
class Equations:
    """Polynomials in the unknowns, the axes and the parts, all of which are positive."""

    unknowns: list[sp.Symbol]
    axes: list[sp.Symbol]
    parts: list[sp.Expr]
    """The logarithm of each part that is not rational, in the unknowns and the axes."""
    zeros: list[Signomial]
    factors: list[Signomial]
    negatives: list[tuple[int, list[int]]]
    """A compartment is negative where the product of these `factors` has this sign."""
    chart: NDArray[np.int64]
    """Takes the first rows of a box to the logarithms of the model's own unknowns."""

    @cached_property
    def charts(self) -> list["Equations"]:
        """The same equations for each order of the unknowns and 1, in the ratios of neighbours in that order.

        Their logarithms range over the negative numbers, so together the charts cover all positive unknowns. Unknowns
        that vanish or grow together then do so along an edge of a box, where terms can be compared.
        """
        size, found = len(self.unknowns), []
        for ranks in permutations(range(size + 1)):
            depths = (np.arange(size) < np.array(ranks)[:, None]).astype(np.int64)
            chart = depths[:size] - depths[size]

            def moved(each: Signomial, chart: NDArray[np.int64] = chart) -> Signomial:
                exponents = np.hstack([each.exponents[:, :size] @ chart, each.exponents[:, size:]])
                return Signomial(exponents, each.coefficients)

            zeros, factors = (list(map(moved, each)) for each in (self.zeros, self.factors))
            ratios = {
                x: sp.Mul(*map(sp.Pow, self.unknowns, row))
                for x, row in zip(self.unknowns, chart.tolist(), strict=True)
            }
            parts = [sp.factor_terms(each.xreplace(ratios)) for each in self.parts]
            found.append(replace(self, parts=parts, zeros=zeros, factors=factors, chart=chart))
        return found

    @property
    def chunk(self) -> int:
        """How many boxes to work on at once, so that their terms stay in the processor's cache."""
        return min(4096, max(256, 2**16 // max(len(each.exponents) for each in self.zeros)))

    @cached_property
    def _part_slopes(self) -> list[sp.Expr]:
        return [sp.factor_terms(name * part.diff(name)) for part in self.parts for name in (*self.unknowns, *self.axes)]

    def unknowns_in(self, low: Floats, high: Floats) -> Interval:
        """Enclose the logarithms of the unknowns. Each is a sum of rows of one sign, so nothing cancels."""
        lows, highs = np.empty((2, len(self.chart), low.shape[1]))
        for index, row in enumerate(self.chart):
            ends = [each[np.flatnonzero(row)].sum(axis=0) for each in (low, high)]
            lows[index], highs[index] = ends if row.sum() > 0 else (-ends[1], -ends[0])
        return outward(lows, highs, error=_SLACK)

    def _of_parts(self, expressions: list[sp.Expr], low: Floats, high: Floats) -> Interval:
        rows = zip((*self.unknowns, *self.axes), low, high, strict=True)
        used = set().union(*(each.free_symbols for each in self.parts))
        known = {name: exponential(Interval(*ends)) for name, *ends in rows if name in used}
        return stacked(expressions, known, low.shape[1])

    def _slopes_of_parts(self, low: Floats, high: Floats) -> Interval:
        return Interval(*(each.reshape(-1, *low.shape) for each in self._of_parts(self._part_slopes, low, high)))

    def _with_parts(self, low: Floats, high: Floats) -> tuple[Boxes, Floats, Floats, Floats]:
        """Return the boxes with rows for the parts, the error of their centres, and their slopes with radii."""
        centre, size = np.where(np.isfinite(low), (low + high) / 2, high), len(self.unknowns)
        if not self.parts:
            none = np.empty((0, *low.shape))
            return Boxes(low, centre, high, np.asarray(np.isfinite(low).all(axis=0))), none[:, 0], none, none
        ends, slopes = self._of_parts(self.parts, low, high), self._slopes_of_parts(low, high)
        lows = np.where(ends.low > -_FAR, np.minimum(ends.low, _FAR), -np.inf)
        highs = np.where(ends.high < _FAR, np.maximum(ends.high, -_FAR), np.inf)
        exact, error = as_ball(self._of_parts(self.parts, centre, centre))
        middle = np.clip(np.clip(np.nan_to_num(exact), -_FAR, _FAR), lows, highs)
        error += np.abs(exact - middle)
        far = ~(np.isfinite(low).all(axis=0) & np.isfinite(highs - lows).all(axis=0))
        boxes = Boxes(np.vstack([low, lows]), np.vstack([centre, middle]), np.vstack([high, highs]), ~far)
        if far.any():
            boxes.ties = Ties(Interval(slopes.low[..., far], slopes.high[..., far]), error[:, far])
            # The axes move first, at the centre of the unknowns, so that their slopes are finite.
            start = (np.vstack([centre[:size, far], each[size:, far]]) for each in (low, high))
            for whole, first in zip(boxes.ties.slopes, self._slopes_of_parts(*start), strict=True):
                whole[:, size:] = first[:, size:]
        return boxes, error, *as_ball(slopes)

    def narrowed(self, low: Floats, high: Floats, *, only_positive: bool = False) -> Narrowed:
        """Apply Krawczyk's operator. With `only_positive`, a box is also empty if a compartment is negative in it."""
        boxes, part_errors, part_slopes, part_radii = self._with_parts(low, high)
        rows, size, centre = len(low), len(self.unknowns), boxes.centre[: len(low)]
        radius = np.maximum(high - centre, centre - low) * (1 + _SLACK)
        shares = np.nan_to_num((np.abs(part_slopes) + part_radii) * radius, nan=1e9, posinf=1e9)
        shares *= np.isfinite(shares) & ((high - low) > 1e-12)
        shares[:, size:] *= boxes.is_bounded
        shares /= shares.sum(axis=1, keepdims=True) + TINY

        def by_chain_rule(each: Signomial) -> Enclosure:
            found = each.over(boxes)
            slopes, radii, spread = found.slopes[:rows], found.slope_radii[:rows], found.spread[:rows]
            for index in np.flatnonzero(each.exponents[:, rows:].any(axis=0)):
                outer, outer_radius = found.slopes[rows + index], found.slope_radii[rows + index]
                inner, largest = part_slopes[index], np.abs(outer) + outer_radius
                radii += largest * (part_radii[index] + np.abs(inner) * _SLACK) + outer_radius * np.abs(inner)
                radii += np.abs(slopes) * _SLACK
                slopes += outer * inner
                found.error += largest * part_errors[index]
                spread += found.spread[rows + index] * shares[index]
            reach = (((np.abs(slopes) + radii) * radius).sum(axis=0) + found.error) * (1 + _SLACK)
            sign = np.where(np.abs(found.value) > reach, np.sign(found.value), found.sign).astype(np.int8)
            return Enclosure(sign, found.value, found.error, slopes, radii, spread)

        zeros = [by_chain_rule(each) for each in self.zeros]
        is_empty = np.any([each.sign for each in zeros], axis=0)
        if only_positive:
            signs = [by_chain_rule(each).sign for each in self.factors]
            for sign, factors in self.negatives:
                is_empty |= np.prod([signs[each] for each in factors], axis=0) == sign
        spread = np.fmax.reduce([each.spread for each in zeros])
        if len(zeros) != size:
            return Narrowed(is_empty, low[:size], high[:size], np.zeros_like(is_empty), spread)
        step, reach, is_regular = _krawczyk(zeros, radius)
        reach += np.abs(centre[:size]) * ROUNDING * 2
        new_low, new_high = centre[:size] - step - reach, centre[:size] - step + reach
        is_empty |= ((new_low > high[:size]) | (new_high < low[:size])).any(axis=0)
        return Narrowed(is_empty, np.fmax(new_low, low[:size]), np.fmin(new_high, high[:size]), is_regular, spread)

    def solved(self, guesses: Floats, axes: Interval) -> Interval:
        """Enclose the solution that Newton's method finds from each guess, or give NaN."""
        size, point = len(guesses), np.vstack([guesses, (axes.low + axes.high) / 2])
        moving = np.arange(point.shape[1])
        for _ in range(_NEWTON_STEPS):
            step = self._newton_step(point[:, moving])
            length = np.abs(step).max(axis=0)
            point[:size, moving] -= step / np.maximum(length / 2, 1)
            is_moving = (length > 30 * _CLOSE) & (np.abs(point[:size, moving]).max(axis=0) < _FAR)
            if not len(moving := moving[is_moving]):
                break
        low, high = point[:size] - _CLOSE, point[:size] + _CLOSE
        found = self.narrowed(np.vstack([low, axes.low]), np.vstack([high, axes.high]))
        exists = ((found.low > low) & (found.high < high)).all(axis=0) & ~found.is_empty
        return Interval(np.where(exists, found.low, np.nan), np.where(exists, found.high, np.nan))

    def _newton_step(self, point: Floats) -> Floats:
        rows, size = len(point), len(self.unknowns)
        inner = np.empty((0, *point.shape))
        if self.parts:
            values = self._of_parts([*self.parts, *self._part_slopes], point, point).low
            point, inner = np.vstack([point, values[: len(self.parts)]]), values[len(self.parts) :]
        values, slopes = map(np.array, zip(*(each.linearised(point) for each in self.zeros), strict=True))
        slopes = slopes[:, :size] + _product(slopes[:, rows:], inner.reshape(-1, rows, point.shape[1])[:, :size])
        step: Floats = (_inverse(slopes) * values).sum(axis=1)
        return step


def _product(left: Floats, right: Floats) -> Floats:
    product: Floats = np.einsum("ijb,jkb->ikb", left, right)
    return product


def _inverse(matrices: Floats) -> Floats:
    """Return approximate inverses. Nothing rests on their accuracy."""
    if len(matrices) == 1:
        return 1 / matrices
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        inverse: Floats = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        return inverse
    stack = np.moveaxis(matrices, -1, 0).copy()
    stack[~(np.abs(np.linalg.det(stack)) > TINY) | ~np.isfinite(stack).all(axis=(1, 2))] = np.eye(len(matrices))
    return np.asarray(np.linalg.inv(stack), dtype=np.float64).transpose(1, 2, 0)


def _krawczyk(zeros: list[Enclosure], radius: Floats) -> tuple[Floats, Floats, Flags]:
    """Return Newton's step from the centre, how far from its end a solution can be, and where there is at most one.

    For any matrix C, a solution x is a fixed point of x - C·f(x), which the mean value theorem encloses. If |1 - C·f′|
    shrinks a positive vector, that map is a contraction on the box.
    """
    size, values = len(zeros), np.array([each.value for each in zeros])
    slopes, radii = np.array([each.slopes for each in zeros]), np.array([each.slope_radii for each in zeros])
    inverse = _inverse(slopes[:, :size])
    growth = np.abs(_product(inverse, slopes) - np.eye(size, len(radius))[..., None])
    growth = (growth + _product(np.abs(inverse), radii + np.abs(slopes) * _SLACK)) * (1 + _SLACK) + TINY
    errors = np.array([each.error for each in zeros]) + np.abs(values) * _SLACK
    reach = ((growth * radius).sum(axis=1) + (np.abs(inverse) * errors).sum(axis=1)) * (1 + 2 * _SLACK)
    vector = np.ones_like(values)
    for _ in range(3):
        vector = vector + 4 * (growth[:, :size] * vector).sum(axis=1)
    is_regular = ((growth[:, :size] * vector).sum(axis=1) < 0.999 * vector).all(axis=0)
    return (inverse * values).sum(axis=1), reach, is_regular
