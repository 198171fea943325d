"""The axes of a grid. Every grid point is an exact rational number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq
from numpy.typing import NDArray

from epiproof.numeric.exact.reals import to_fmpq
from epiproof.symbolic.syntax.errors import InputError
from epiproof.symbolic.syntax.names import canonical
from epiproof.symbolic.syntax.parser import Scope, parse

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
LOG_DIGITS = 12
MAX_POINTS = 10**12


@dataclass(frozen=True)
class Axis:
    """`count` values from `start` to `stop`. Inside a logarithmic axis they are rounded to LOG_DIGITS digits."""

    name: str
    start: Fraction
    stop: Fraction
    count: int
    is_log: bool = False

    def exact(self, index: int) -> Fraction:
        if index == 0 or index == self.count - 1:
            return self.stop if index else self.start
        if not self.is_log:
            return self.start + (self.stop - self.start) * Fraction(index, self.count - 1)
        with ctx.workprec(96):
            value = to_fmpq(self.start) * (arb(to_fmpq(self.stop / self.start)).log() * index / (self.count - 1)).exp()
            return Fraction(value.str(LOG_DIGITS, radius=False))

    def rationals(self, indices: list[int]) -> list[fmpq]:
        """Return `exact` for many indices, faster."""
        if self.is_log or self.count == 1:
            return [_cached_exact(self, index) for index in indices]
        start, step = to_fmpq(self.start), to_fmpq((self.stop - self.start) / (self.count - 1))
        return [start + step * index for index in indices]

    def floats(self, indices: range) -> Floats:
        """Return the nearest doubles, or NaN for a value too large or too small to have a relative error bound."""
        return _floats(self, indices)


@lru_cache(maxsize=1 << 14)
def _cached_exact(axis: Axis, index: int) -> fmpq:
    return to_fmpq(axis.exact(index))


@lru_cache(maxsize=8)
def _floats(axis: Axis, indices: range) -> Floats:
    step = (axis.stop - axis.start) / max(axis.count - 1, 1)
    scale = math.lcm(axis.start.denominator, step.denominator)
    if not axis.is_log and (abs(axis.start) + abs(step) * axis.count + 1) * scale < 2**53:
        # Whole numbers of this size are exact as doubles, so only the division rounds.
        return (int(axis.start * scale) + int(step * scale) * np.arange(indices.start, indices.stop)) / scale
    values = map(axis.exact, indices)
    return np.array([float(each) if not each or 1e-290 < abs(each) < 1e290 else math.nan for each in values])


def read_range(name: str, spec: object) -> tuple[Fraction, Fraction, list[object]]:
    """Read "START:STOP:..." or a tuple of the same parts, and return the ends and the remaining parts."""
    parts: list[object] = (
        [*spec.split(":")] if isinstance(spec, str) else list(spec) if isinstance(spec, Sequence) else []
    )
    if len(parts) < 2:
        raise InputError(f"the range of {name} needs a start and a stop, as in {name}=1:50, got {spec!r}")
    ends = [parse(part, f"the range of {name}", Scope(names=())) for part in parts[:2]]
    if not all(end.is_Rational for end in ends):
        raise InputError(f"the ends of the range of {name} must be rational numbers")
    return Fraction(ends[0].p, ends[0].q), Fraction(ends[1].p, ends[1].q), parts[2:]


def read_axis(key: object, spec: object) -> Axis:
    """Read "START:STOP:COUNT[:log]", or a tuple of the same parts."""
    name = canonical(key)
    start, stop, rest = read_range(name, spec)
    count = parse(rest[0], f"the count of {name}", Scope(names=())) if rest else None
    if count is None or not count.is_Integer or count < 1 or rest[1:] not in ([], ["log"]):
        raise InputError(f"write the axis as {name}=START:STOP:COUNT or {name}=START:STOP:COUNT:log, got {spec!r}")
    if count == 1 and start != stop:
        raise InputError(f"the axis of {name} needs two points or more to include both ends")
    if rest[1:] and min(start, stop) <= 0:
        raise InputError(f"the logarithmic axis of {name} needs positive ends")
    return Axis(name, start, stop, int(count), bool(rest[1:]))


@dataclass(frozen=True)
class Block:
    """Consecutive points of a grid. A row fixes every axis but the last, along which the columns run."""

    rows: range
    columns: range
    skipped: frozenset[int] = frozenset()
    """The steps of its work, counted from 0, that passed the time limit in an earlier try."""
    picked: Indices | None = field(default=None, compare=False)
    """If it is a patch of a larger block, the places among `columns` of the only ones that it has."""

    @property
    def width(self) -> int:
        return len(self.columns if self.picked is None else self.picked)

    @property
    def size(self) -> int:
        return len(self.rows) * self.width

    def column(self, places: Any) -> Any:
        """Return the index along the last axis of one of its columns, or of an array of them."""
        return self.columns.start + (places if self.picked is None else self.picked[places])


def row_indices(axes: Sequence[Axis], row: int) -> list[int]:
    """Return the row's index along each axis but the last."""
    indices: list[int] = []
    for axis in reversed(axes[:-1]):
        row, index = divmod(row, axis.count)
        indices.insert(0, index)
    return indices


def row_values(axes: Sequence[Axis], row: int) -> list[Fraction]:
    return [axis.exact(index) for axis, index in zip(axes, row_indices(axes, row), strict=False)]


def row_floats(axes: Sequence[Axis], rows: range) -> list[Floats]:
    """Return, for each axis but the last, its value in each row."""
    remaining, columns = np.arange(rows.start, rows.stop), list[Floats]()
    for axis in reversed(axes[:-1]):
        remaining, indices = np.divmod(remaining, axis.count)
        # Indices wrap around at most once unless the whole axis is covered, so few values are ever computed.
        runs = np.split(indices, np.flatnonzero(np.diff(indices) < 0) + 1) if axis.count > len(rows) else [indices]
        pieces = [axis.floats(range(run.min(), run.max() + 1))[run - run.min()] for run in runs]
        columns.insert(0, np.concatenate(pieces))
    return columns
