"""The first stage: whole tiles of points in doubles, with a rigorous bound on every error.

A polynomial is evaluated twice: as it is, and with every coefficient and input made positive. Each term passes
through at most n roundings, in whatever order they are added, so the error of the first is at most n·2⁻⁵² times the
second. Overflow and NaN fail every comparison, and so pass the point on to the next stage.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from epiproof.numeric.grid.axes import Floats
from epiproof.numeric.grid.logic import SIGN_BITS, UNKNOWN, Codes, Flags, Readings, Table
from epiproof.numeric.grid.plan import Plan, Quantity, Terms

ROUNDING = 2.0**-52
_UNDERFLOW = 2.0**-1000
"""Bounds the sum of all underflows in one evaluation, before later factors magnify them."""
_WORST_ACCURACY = 0.01
"""A value is used only if it is known to this relative error, so that first-order bounds hold with room to spare."""
_GOOD_ACCURACY = 1e-9
"""A tile whose values are all this accurate, and of one sign, is handled as a whole."""
SMALL, LARGE = 1e-290, 1e290


@dataclass
class Bounds:
    """Enclosures, elementwise. Negation, `abs` and `minimum` are exact."""

    low: Floats
    high: Floats

    def __neg__(self) -> "Bounds":
        return Bounds(-self.high, -self.low)

    def __abs__(self) -> "Bounds":
        return Bounds(np.maximum(np.maximum(self.low, -self.high), 0), np.maximum(self.high, -self.low))

    def minimum(self, other: "Bounds") -> "Bounds":
        return Bounds(np.minimum(self.low, other.low), np.minimum(self.high, other.high))


class _Polynomial:
    """Coefficients by power of the unknown, monomial of the row's axes, and power of the column's axis."""

    def __init__(self, terms: Terms) -> None:
        exponents = np.array([powers for powers, _ in terms])
        self.degrees = exponents.max(axis=0)
        self.row_monomials, places = np.unique(exponents[:, :-2], axis=0, return_inverse=True)
        self.tensor = np.zeros((self.degrees[-1] + 1, len(self.row_monomials), self.degrees[-2] + 1))
        self.tensor[exponents[:, -1], places.ravel(), exponents[:, -2]] = [float(each) for _, each in terms]
        # Inputs and their powers, the coefficient, the two sums, and Horner's rule, in complex numbers at worst.
        roundings = 2 * self.degrees[:-1].sum() + len(self.degrees) + sum(self.tensor.shape[1:]) + 5 * self.degrees[-1]
        self.relative_error = float(roundings + 4) * ROUNDING

    def on_rows(self, rows: list[Floats], count: int) -> Floats:
        """Return the signed and the positive coefficients of each row, by power of the unknown and of the column."""
        monomials = np.ones((count, len(self.row_monomials)))
        for values, degree, powers in zip(rows, self.degrees, self.row_monomials.T, strict=False):
            monomials *= np.vander(values, degree + 1, increasing=True)[:, powers]
        return np.stack([monomials @ self.tensor, np.abs(monomials) @ np.abs(self.tensor)])


@dataclass
class _Reading:
    value: Floats
    relative_error: Floats | float
    sign: int | None
    """The sign at every point, if they agree and all are accurate."""


class _OnTile:
    """One polynomial's coefficients in the unknown, at each point of a tile."""

    def __init__(self, polynomial: _Polynomial, by_row: Floats, powers: Floats, growth: float) -> None:
        self.polynomial, self.growth = polynomial, growth
        width = by_row.shape[-1]
        self.coefficients = by_row if width == 1 else by_row @ powers[:, None, :width]
        self.degree = self.coefficients.shape[1] - 1

    def at(self, unknown: Any, size: Any, spread: Any = 0.0) -> tuple[Any, Floats, float]:
        """Return the value, a bound on its error if the unknown is within `spread`·`size`, and the underflow in it."""
        value, varying = self.coefficients[0, -1], self.coefficients[1, -1] if self.degree else 0.0
        if self.degree:
            value, varying = value * unknown, varying * size
            for power in range(self.degree - 1, 0, -1):
                value += self.coefficients[0, power]
                varying += self.coefficients[1, power]
                value *= unknown
                varying *= size
            value += self.coefficients[0, 0]
        largest = np.fmax.reduce(size, axis=None, initial=1.0) if self.degree else 1.0
        floor = _UNDERFLOW * (self.growth * largest**self.degree)
        error = self.coefficients[1, 0] * self.polynomial.relative_error + floor
        if self.degree:
            error = error + varying * (self.polynomial.relative_error + 1.1 * self.degree * spread)
        return value, error, floor

    def reading(self, root: Floats | None = None, spread: Floats | float = 0.0) -> _Reading:
        value, error, floor = self.at(root, root, spread)
        error /= value
        # With so small a floor nothing has overflowed, so a NaN here marks only a point without this root.
        low, high = np.fmin.reduce(error, axis=None), np.fmax.reduce(error, axis=None)
        if floor < 1e-30 and (0 < low <= high < _GOOD_ACCURACY or -_GOOD_ACCURACY < low <= high < 0):
            return _Reading(value, float(max(high, -low)), 1 if low > 0 else -1)
        return _Reading(value, np.abs(error), None)


class Doubles:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.polynomials = [_Polynomial(terms) for terms in (*plan.polynomials, *filter(None, [plan.equation]))]
        self.margins = {index for test in plan.tests for each in (test, *test.others) for index in each.margins}
        # Freeing one large block makes the C allocator keep the tiles' memory, instead of faulting it in each time.
        np.empty(2**22 - 2**10)
        self.highest = max([1, *(int(each.degrees[-1]) for each in self.polynomials)])

    def tables(
        self, rows: list[Floats], count: int, columns: Floats, tile: int
    ) -> Iterator[tuple[slice, slice, Table]]:
        """Yield the table of each tile of about `tile` points, with its rows and columns."""
        with np.errstate(all="ignore"):
            by_row = [each.on_rows(rows, count) for each in self.polynomials]
            largest = np.array([np.max(np.abs(values), initial=1.0) for values in (*rows, columns)])
            growths = [float(np.prod(largest ** each.degrees[:-1])) for each in self.polynomials]
            degree = max((each.degrees[-2] for each in self.polynomials), default=0)
            width = -(-len(columns) // -(-len(columns) // tile))
            height = max(1, tile // width)
            for left in range(0, len(columns), width):
                powers = np.vander(columns[left : left + width], degree + 1, increasing=True).T
                powers = np.stack([powers, np.abs(powers)])
                for top in range(0, count, height):
                    part, shape = slice(top, top + height), (min(height, count - top), powers.shape[-1])

                    def on_tile(index: int, part: slice = part, powers: Floats = powers) -> _OnTile:
                        return _OnTile(self.polynomials[index], by_row[index][:, :, part], powers, growths[index])

                    yield part, slice(left, left + width), self._table(on_tile, shape)

    def _table(self, on_tile: Callable[[int], _OnTile], shape: tuple[int, int]) -> Table:
        plan, count = self.plan, len(self.plan.polynomials)
        steady = {i: on_tile(i).reading() for i in range(count) if not self.polynomials[i].degrees[-1]}
        parameters = self._readings(steady, Readings({}, {}), at_root=False)
        table = Table(parameters, [], np.ones(shape, dtype=bool))
        if plan.equation is not None:
            roots, table.has_all_roots = _positive_roots(on_tile(count), shape, self.highest)
            for present, root, spread in roots:
                varying = {i: on_tile(i).reading(root, spread) for i in range(count) if i not in steady}
                table.roots.append((present, self._readings(steady | varying, parameters, at_root=True)))
        return table

    def _readings(self, factors: dict[int, _Reading], known: Readings, *, at_root: bool) -> Readings:
        codes, values = dict(known.codes), dict(known.values)
        for index, quantity in enumerate(self.plan.quantities):
            if self.plan.at_roots[index] != at_root:
                continue
            sign: int | None = (quantity.constant > 0) - (quantity.constant < 0)
            for factor, power in quantity.powers:
                side = factors[factor].sign
                sign = None if sign is None or side is None else sign * side ** abs(power)
            is_margin = index in self.margins
            if sign is None or is_margin:
                value, error = _product(quantity, factors, is_margin)
            # A sign is of no use without the margin that goes with it.
            is_lost = is_margin and not value.ndim and np.isnan(value)
            codes[index] = _codes(value, error) if sign is None or is_lost else SIGN_BITS[sign]
            if is_margin:
                ends = value * (1 - error), value * (1 + error)
                values[index] = Bounds(*ends) if sign == 1 else Bounds(np.minimum(*ends), np.maximum(*ends))
        return Readings(codes, values)


def _product(quantity: Quantity, factors: dict[int, _Reading], is_margin: bool) -> tuple[Floats, Any]:
    """Return the value and its relative error. Multiplication keeps the sign whatever it rounds.

    An underflow or overflow on the way does spoil the size, so then a margin is one NaN for the whole tile.
    """
    in_range = not quantity.constant or SMALL < abs(quantity.constant) < LARGE
    value = np.array(float(quantity.constant) if in_range else np.nan)
    error: Any = np.float64(4 * ROUNDING)
    if is_margin and not in_range:
        return value, error
    out_of_range: Literal["raise", "ignore"] = "raise" if is_margin else "ignore"
    for index, power in sorted(quantity.powers, key=lambda pair: factors[pair[0]].value.size):
        try:
            with np.errstate(under=out_of_range, over=out_of_range):
                raised = reduce(np.multiply, [factors[index].value] * abs(power))
                value = value * raised if power > 0 else value / raised
        except FloatingPointError:
            return np.array(np.nan), error
        error = error + factors[index].relative_error * (1.2 * abs(power))
    return value, error


def _codes(value: Floats, error: Floats) -> Codes:
    size = np.abs(value)
    is_unknown = ~((error < _WORST_ACCURACY) & (size > SMALL) & (size < LARGE))
    signs = np.asarray(value > 0).view(np.uint8) * np.uint8(SIGN_BITS[1] - SIGN_BITS[-1]) + np.uint8(SIGN_BITS[-1])
    return np.asarray(signs | np.asarray(is_unknown).view(np.uint8) * np.uint8(UNKNOWN))


def _positive_roots(
    equation: _OnTile, shape: tuple[int, int], highest: int
) -> tuple[list[tuple[Flags, Floats, Floats]], Flags]:
    """Return (where it is a positive root, value, relative error) for each guess, and where no root is missed.

    For any distinct guesses z₁ … z_d, the discs of radius d·|p(zᵢ)| / |lead·Π(zᵢ - zⱼ)| hold all roots, and one that
    is apart from the rest holds exactly one (Braess and Hadeler, 1973). If its centre is real, so is that root.
    """
    signed, positive = (np.broadcast_to(each, (len(each), *shape)) for each in equation.coefficients)
    degree = len(signed) - 1
    lead = np.abs(signed[-1]) - (positive[-1] * equation.polynomial.relative_error + _UNDERFLOW * equation.growth)
    guesses, is_complete = root_guesses(signed), lead > 0
    # One huge guess, as where the degree drops, would spoil the bound on underflow for the whole tile.
    for guess in guesses:
        guess[~(np.abs(guess) < 1e200 ** (1 / highest))] = np.nan
    gaps = {(i, j): np.abs(guesses[i] - guesses[j]) for i in range(degree) for j in range(i)}
    radii = []
    for i, guess in enumerate(guesses):
        value, error, _ = equation.at(guess, np.abs(guess))
        scale = lead
        for gap in (gap for pair, gap in gaps.items() if i in pair):
            scale = scale * gap
            is_complete &= (scale > SMALL) & (scale < LARGE)
        radii.append((np.abs(value) + error) / scale * (1.001 * degree) + SMALL)
    roots = []
    for i, (guess, radius) in enumerate(zip(guesses, radii, strict=True)):
        real = guess.real
        is_root, is_elsewhere = radius * ((highest + 1) / _WORST_ACCURACY) < real, real < -radius
        if np.iscomplexobj(guess):
            is_root, is_elsewhere = is_root & (guess.imag == 0), is_elsewhere | (np.abs(guess.imag) > radius)
        if is_root.any():
            for (first, second), gap in gaps.items():
                if i in (first, second):
                    is_root &= radii[first] + radii[second] < 0.99 * gap
            root = real.copy()
            root[~is_root] = np.nan
            roots.append((is_root, root, radius / root))
        is_complete &= is_root | is_elsewhere
    return roots, is_complete


def root_guesses(coefficients: Floats) -> list[NDArray[Any]]:
    """Return approximate roots, the one with the largest real part first."""
    degree = len(coefficients) - 1
    if degree <= 1:
        return [-coefficients[0] / coefficients[1]] if degree else []
    if degree == 2:
        c, b, a = coefficients
        discriminant = b * b - 4 * a * c
        half = -0.5 * (b + np.copysign(np.sqrt(np.abs(discriminant)), b))
        first, second = half / a, c / half
        pair = [np.maximum(first, second), np.minimum(first, second)]
        if (discriminant < 0).any():
            upper = (-b + 1j * np.sqrt(np.abs(discriminant))) / (2 * a)
            pair = [
                np.where(discriminant < 0, each, real) for each, real in zip((upper, upper.conj()), pair, strict=True)
            ]
        return pair
    companion = np.zeros((*coefficients.shape[1:], degree, degree))
    companion[..., 0, :] = np.moveaxis(
        np.nan_to_num(-coefficients[-2::-1] / coefficients[-1], posinf=0, neginf=0), 0, -1
    )
    companion[..., range(1, degree), range(degree - 1)] = 1
    try:
        return list(np.moveaxis(np.sort(np.linalg.eigvals(companion))[..., ::-1], -1, 0).copy())
    except np.linalg.LinAlgError:
        return list(np.full((degree, *coefficients.shape[1:]), np.nan))
