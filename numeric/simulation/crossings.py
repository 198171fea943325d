"""Edges that move with the solution, watched along the whole of each step of the solver, and not only at its ends.

A step is cut into pieces on which each value is close to a polynomial. Its Chebyshev series then bounds it, and gives
its turning points, so an excursion is seen however brief it is.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from epiproof.numeric.runtime.floats import Floats
from epiproof.numeric.simulation.edges import Cell, Edge, high_power_bases, singular_arguments

Sampler = Callable[[Floats], Floats]
"""From times to the values of `Watched.formulas`, by formula and time."""

_DEGREE = 32
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_SHARES = (_NODES + 1) / 2
_EVEN_SHARES = np.linspace(0, 1, _DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_ROUNDING = 16 * np.finfo(float).eps
_ERRORS_IN_BAND = 100
_LEAST_BAND = 1e-10
_MOST_CANCELLATION = 1000
_WIDEST_ANGLE = 8
_UNDERFLOW = 750
_FINEST_PIECE = 2.0**-40


def _size(node: sp.Expr, varying: set[sp.Symbol]) -> sp.Expr:
    """Return about how far a value moves for each unit of relative error in what varies."""

    def size_of(part: sp.Expr) -> sp.Expr:
        return sp.Abs(part, evaluate=False)

    if varying.isdisjoint(node.free_symbols):
        return sp.S.Zero
    inner = [_size(each, varying) for each in node.args]
    if node.is_Add:
        return sp.Add(*inner)
    if node.is_Mul:
        others = ([x for x in node.args if x != each] for each in node.args)
        return sp.Add(*(size * size_of(sp.Mul(*rest)) for size, rest in zip(inner, others, strict=True)))
    if node.is_Pow and node.exp.is_Integer and node.exp > 0:
        return node.exp * size_of(node.base ** (node.exp - 1)) * inner[0]
    if node.is_Pow or isinstance(node, sp.log):
        # Near a pole the slope says nothing of how close the value is to a level.
        ratio = inner[0] / (size_of(node.args[0]) + inner[0] / _MOST_CANCELLATION + sp.Float(1e-300))
        return (1 + ratio) * size_of(node) if node.is_Pow else ratio
    if isinstance(node, sp.exp):
        return (1 + inner[0]) * node
    return inner[0] if inner else size_of(node)


class Watched:
    """What is sampled: each edge's value, how much a relative change of its inputs moves it, and its inner parts."""

    def __init__(self, edges: Sequence[Edge], varying: set[sp.Symbol]) -> None:
        values = [edge.value for edge in edges]
        sizes = [_size(each, varying) for each in values]

        def moving(parts: Iterator[sp.Expr]) -> list[sp.Expr]:
            return list(dict.fromkeys(part for part in parts if part.free_symbols & varying))

        inner = [
            moving(call.args[0] for each in values for call in each.atoms(sp.exp)),
            moving(call.args[0] for each in values for call in each.atoms(sp.sin, sp.cos)),
            moving(x for each in values for x in singular_arguments(each)),
            moving(x for each in values for x in high_power_bases(each)),
        ]
        inner[0] += moving(x.exp * sp.log(x.base) for each in values for x in each.atoms(sp.Pow) if not x.exp.is_Number)
        groups = [values, sizes, *inner]
        self.count, self.formulas = len(edges), [formula for group in groups for formula in group]
        self._rows = [slice(*pair) for pair in pairwise(np.cumsum([len(group) for group in groups])[1:])]
        self._degree = max((int(x.exp) for each in values for x in each.atoms(sp.Pow) if x.exp.is_Integer), default=1)

    def is_resolved(self, samples: Floats) -> bool:
        """Tell whether each function's argument varies so little that nothing can hide between the samples."""
        if len(samples) == 2 * self.count:
            return True
        series = samples @ _TO_SERIES
        middle, reach = series[:, 0], np.abs(series[:, 1:]).sum(axis=1)
        exponents, angles, singular, bases = self._rows
        return not (
            ((reach[exponents] > _WIDEST_ANGLE / 2) & (abs(middle[exponents]) - reach[exponents] < _UNDERFLOW)).any()
            or (reach[angles] > _WIDEST_ANGLE / 2).any()
            or (3 * reach[singular] > abs(middle[singular])).any()
            or (self._degree * reach[bases] > _WIDEST_ANGLE * (abs(middle[bases]) + reach[bases])).any()
        )


@dataclass(frozen=True)
class Crossing:
    time: float
    levels: dict[int, float]
    """The edges that leave their cells, each with the level that it passes; NaN at a pole or the end of a domain."""


class Watch:
    """The cells of the moving edges during one run. A value has left its cell once it is out by more than rounding."""

    def __init__(self, edges: Sequence[Edge], watched: Watched, tolerance: float, tick: Callable[[], None]) -> None:
        self._edges, self._watched, self._tick = edges, watched, tick
        self._noise, self._band = max(_ROUNDING, tolerance / 1000), max(_ERRORS_IN_BAND * tolerance, _LEAST_BAND)
        self._shift = tolerance / 2000
        self.cells: list[Cell] = [None] * len(edges)
        self._low, self._high, self._slack = np.zeros((3, len(edges), 1))
        self._last = np.full(len(edges), np.inf)
        self.is_near = np.zeros(len(edges), dtype=bool)
        """Whether each has stayed within the solver's error of a level since it was last placed."""
        self.grazed: dict[int, float] = {}
        """The edges that came to a level so gently that the solver's error decides whether they reach it, and when."""

    def move(self, index: int, cell: Cell) -> None:
        self.cells[index] = cell
        self._low[index], self._high[index] = self._edges[index].bounds(cell)

    def _nearest(self, index: int, value: float) -> int:
        return round(value) if self._edges[index].is_floor and math.isfinite(value) else 0

    def _read(self, index: int, sample: Floats) -> tuple[float, float]:
        size = float(sample[self._watched.count + index])
        return float(sample[index]), size if math.isfinite(size) else 0.0

    def arrive(self, sample: Floats, crossing: Crossing | None) -> None:
        """At a stop, put on its level each edge that has come to one."""
        for index in range(len(self._edges)):
            value, size = self._read(index, sample)
            self._last[index], level = value, self._nearest(index, value)
            if crossing and index in crossing.levels:
                if math.isnan(crossing.levels[index]):
                    self._put(index, value, 0.0)
                elif self._is_on_level(index):
                    self._leave(index, value, crossing.levels[index])
                else:
                    self._settle(index, value, round(crossing.levels[index]))
            elif not self.is_near[index] and abs(value - level) <= 2 * self._noise * size:
                self._settle(index, value, level)

    def _settle(self, index: int, value: float, level: int) -> None:
        self.move(index, 2 * level)
        self._slack[index], self.is_near[index] = abs(value - level), True

    def place(self, index: int, sample: Floats, *, is_set: bool) -> None:
        """Find the cell afresh if an event or another switch has made the value jump."""
        value, size = self._read(index, sample)
        if is_set or not (abs(value - self._last[index]) <= self._noise * size or value == self._last[index]):
            self._put(index, value, size)

    def _put(self, index: int, value: float, size: float) -> None:
        self._last[index], level = value, self._nearest(index, value)
        if abs(value - level) <= self._noise * size:
            self._settle(index, value, level)
        else:
            self.move(index, None if math.isnan(value) else 2 * level + (1 if value > level else -1))
            self._slack[index], self.is_near[index] = 0, abs(value - level) <= self._band * size

    def unsure(self, sample: Floats) -> list[int]:
        """Return the edges that have come within the solver's error of a level, and are not known to be on it."""
        pairs = ((index, *self._read(index, sample)) for index in np.flatnonzero(~self.is_near).tolist())
        return [index for index, value, size in pairs if abs(value - self._nearest(index, value)) < self._band * size]

    def _sizes(self, samples: Floats) -> Floats:
        sizes = samples[self._watched.count : 2 * self._watched.count]
        return np.where(np.isfinite(sizes), sizes, 0.0)

    def _depths(self, values: Floats) -> Floats:
        """How far inside its cell each value is."""
        return np.fmin(values - self._low, self._high - values)

    def _outside(self, samples: Floats, margins: Floats) -> NDArray[np.bool_]:
        values = samples[: self._watched.count]
        is_out: NDArray[np.bool_] = (self._depths(values) < -margins) | (np.isnan(values) != np.isnan(self._low))
        return is_out

    def first_crossing(self, sample: Sampler, cuts: Sequence[float]) -> Crossing | None:
        """Look through one step. It starts and ends with the cuts, and is smooth between them."""
        waiting, finest = list(pairwise(cuts))[::-1], _FINEST_PIECE * (cuts[-1] - cuts[0])
        while waiting:
            self._tick()
            start, end = waiting.pop()
            samples = sample(start + (end - start) * _SHARES)
            if end - start > max(finest, _ROUNDING * end) and not self._watched.is_resolved(samples):
                waiting += [((start + end) / 2, end), (start, (start + end) / 2)]
            elif crossing := self._in_piece(sample, start, end, samples):
                return crossing
        return None

    def _in_piece(self, sample: Sampler, start: float, end: float, samples: Floats) -> Crossing | None:
        values, size = samples[: self._watched.count], self._sizes(samples).max(axis=1)
        series, band = values @ _TO_SERIES, self._band * size + 4 * self._slack[:, 0]
        least_depth = self._depths(series[:, :1])[:, 0] - np.abs(series[:, 1:]).sum(axis=1)
        if (is_clear := least_depth > band).all():
            self.is_near[:] = False
            return None
        curves = {
            index: chebyshev.chebtrim(series[index], _ROUNDING * max(size[index], abs(series[index]).max()))
            for index in np.flatnonzero(~is_clear & np.isfinite(series).all(axis=1)).tolist()
        }
        turns = {index: _turning_points(curve) for index, curve in curves.items()}
        places = np.sort(np.concatenate([_NODES, *turns.values()]))
        times = start + (end - start) * (places + 1) / 2
        samples = sample(times) if len(times) > len(_NODES) else samples
        # The interpolant itself is only as exact as its change over the piece allows.
        blur = _ROUNDING * np.nan_to_num(np.abs(series[:, 1:2]), posinf=0)
        sizes = self._sizes(samples)
        margins = self._noise * sizes + self._slack + blur
        is_out, crossing, last = self._outside(samples, margins), None, 1.0
        if is_out.any():
            first = int(is_out.any(axis=0).argmax())
            before = max(first - 1, 0)
            # A certain crossing is put just past the level. How far depends on the tolerance, so that runs of different
            # accuracy disagree where the time of a crossing is ill-conditioned.
            is_clean = is_out[:, first] & (self._depths(samples[: len(values), before : before + 1])[:, 0] > 0)
            shift = self._shift * sizes[:, [before, first]].min(axis=1)
            margin = np.where(is_clean, shift, margins[:, first])[:, None]
            crossing = self._located(sample, times[before], times[first], samples[:, [before, first]], margin)
            last, samples = 2 * (crossing.time - start) / (end - start) - 1, samples[:, :first]
        depths = self._depths(samples[: self._watched.count])
        is_away = depths > band[:, None]
        for index, curve in curves.items():
            left = places[: depths.shape[1]][is_away[index]].min(initial=np.inf) if self.is_near[index] else -np.inf
            for place in (x for x in (*turns[index], last) if left < x <= last):
                if self._grazes(index, curve, place, self._band * np.interp(place, places, sizes[index])):
                    self.grazed.setdefault(index, start + (end - start) * (place + 1) / 2)
        self.is_near &= ~is_away.any(axis=1)
        self._slack[~self.is_near] = 0
        return crossing

    def _grazes(self, index: int, curve: Floats, place: float, band: float) -> bool:
        """Tell whether the value is within the band of a level, and its parabola turns within that band too."""
        value = chebyshev.chebval(place, curve)
        if not abs(value - self._nearest(index, float(value))) < band:
            return False
        slope, bend = (chebyshev.chebval(place, chebyshev.chebder(curve, order)) for order in (1, 2))
        return bool(slope**2 <= 2 * band * abs(bend))

    def _located(self, sample: Sampler, low: float, high: float, samples: Floats, margins: Floats) -> Crossing:
        count = self._watched.count
        ends, last = samples[:count], samples[:, 1:]
        for _ in range(12):
            if high - low <= np.spacing(high):
                break
            times = np.append(low + (high - low) * _EVEN_SHARES[:-1], high)
            if not (is_out := self._outside(samples := sample(times), margins).any(axis=0)).any():
                break
            first = int(is_out.argmax())
            low, high, last = times[max(first - 1, 0)], times[first], samples[:, first : first + 1]
        levels = {}
        for index in np.flatnonzero(self._outside(last, margins)).tolist():
            value = last[index, 0]
            level = self._low[index, 0] if value < self._low[index, 0] else self._high[index, 0]
            # A value that passes through a pole changes its sign by growing.
            is_gradual = abs(value - level) <= 1000 * np.abs(ends[index] - level).max()
            levels[index] = float(level) if is_gradual and math.isfinite(value) else math.nan
        return Crossing(float(high), levels)

    def leave_levels(self, sample: Sampler, crossing: Crossing) -> bool:
        """Move each edge that this crossing takes off its level, and tell whether that is all that it does."""
        if not all(self._is_on_level(index) and not math.isnan(level) for index, level in crossing.levels.items()):
            return False
        values = sample(np.array([crossing.time]))[:, 0]
        for index, level in crossing.levels.items():
            self._leave(index, values[index], level)
        return True

    def _is_on_level(self, index: int) -> bool:
        return bool(self._low[index, 0] == self._high[index, 0])

    def _leave(self, index: int, value: float, level: float) -> None:
        self.move(index, 2 * round(level) + (1 if value > level else -1))


def _turning_points(curve: Floats) -> Floats:
    slope = chebyshev.chebder(curve)
    if len(slope) < 2 or abs(slope[0]) > np.abs(slope[1:]).sum():
        return np.empty(0)
    roots = chebyshev.chebroots(slope / np.abs(slope).max())
    return np.array(roots.real[(abs(roots.imag) < 1e-6) & (abs(roots.real) < 1)], dtype=float)
