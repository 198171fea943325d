"""A plan's signs and margins throughout boxes of parameters, in doubles with a rigorous bound on every error.

Each polynomial is shifted to the box's centre, in coordinates u that run from -1 to 1. A root of the equation is a
short series in u with a bounded remainder, a Taylor model. So the low orders cancel as they do in truth, at times by
many digits, and only the rest is bounded by its coefficients. As in `doubles`, rounding is bounded by the polynomial
with everything made positive, and overflow and NaN fail every comparison.
"""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiproof.numeric.grid.axes import Floats
from epiproof.numeric.grid.doubles import LARGE, ROUNDING, SMALL, Bounds, root_guesses
from epiproof.numeric.grid.logic import SIGN_BITS, UNKNOWN, Codes, Flags, Readings, Table
from epiproof.numeric.grid.plan import Plan, Quantity, Terms

_UNDERFLOW = 2.0**-900
"""Bounds the sum of all underflows in one evaluation, before later factors magnify them."""
_OUTWARD = 1 + 1e-9
"""Covers the roundings in a short sum or product of positive numbers."""
_HIGHEST_ORDER, _MOST_MONOMIALS = 4, 21


def coefficient_count(plan: Plan) -> int:
    """Return the number of coefficients that a box needs, which measures its time and memory."""
    return sum(math.prod(_shape(terms)) for terms in (*plan.polynomials, *filter(None, [plan.equation])))


def _shape(terms: Terms) -> tuple[int, ...]:
    return tuple(max(each) + 1 for each in zip(*(powers for powers, _ in terms), strict=True))


def _powers(values: NDArray[Any], count: int) -> NDArray[Any]:
    return np.vander(values, count, increasing=True)


class _Shift:
    """The change from one variable to u, where the variable is centre + radius·u, for each box."""

    def __init__(self, centre: Floats, radius: Floats, count: int) -> None:
        orders = np.arange(count)
        binomials = np.array([[float(math.comb(old, new)) for new in range(count)] for old in range(count)])
        self.matrix = _powers(centre, count)[:, np.maximum(orders[:, None] - orders, 0)] * binomials
        """By box, power of the variable, and power of u."""
        self.matrix *= _powers(radius, count)[:, None, :]
        corner = (np.abs(centre) + radius) * _OUTWARD
        self.sizes, self.growth = _powers(corner, count), np.maximum(1, 2 * corner)


class _Basis:
    """The monomials in u up to one total order, 1 first. The order is as high as their number allows."""

    def __init__(self, axis_count: int) -> None:
        orders = range(1, _HIGHEST_ORDER + 1)
        self.order = max(k for k in orders if k == 1 or math.comb(axis_count + k, k) <= _MOST_MONOMIALS)
        choices = combinations_with_replacement(range(-1, axis_count), self.order)
        self.powers = np.array([[each.count(axis) for axis in range(axis_count)] for each in choices])
        self.has_axis = (self.powers > 0).astype(float)
        is_quotient = (self.powers[None, :, None] - self.powers[:, None, None] == self.powers).all(axis=3)
        self.quotients = np.where(is_quotient.any(axis=2), is_quotient.argmax(axis=2), len(self.powers))
        """What turns one monomial into another, or a place past the end."""
        totals = self.powers.sum(axis=1)
        self.is_linear = totals == 1
        self.is_cut = (totals[:, None] + totals > self.order).astype(float)


class _Series:
    """For each box, a function that is within `remainder` of a polynomial in u, and at most about 1 in size."""

    def __init__(self, basis: _Basis, series: Floats, remainder: Floats) -> None:
        self.times = np.concatenate([series, np.zeros((len(series), 1))], axis=1)[:, basis.quotients]
        self.lost = np.abs(series) @ basis.is_cut + remainder[:, None]
        """Bounds what `times` leaves out of the product with each monomial."""
        self.size = np.abs(series).sum(axis=1) + remainder

    def put_in(self, terms: Floats, rests: Floats) -> tuple[Floats, Floats]:
        """Return the series and the remainder of a polynomial in this function, by Horner's rule."""
        series, rest = terms[:, -1], rests[:, -1]
        for power in range(terms.shape[1] - 2, -1, -1):
            rest = rest * self.size + np.einsum("bm,bm->b", np.abs(series), self.lost) + rests[:, power]
            series = (series[:, None] @ self.times)[:, 0] + terms[:, power]
        return series, rest


class _Polynomial:
    def __init__(self, terms: Terms, basis: _Basis) -> None:
        self.shape, self.basis = _shape(terms), basis
        self.tensor = np.zeros(self.shape)
        for powers, coefficient in terms:
            self.tensor[powers] = float(coefficient)
        self.unknown_powers = sorted({powers[-1] for powers, _ in terms})
        # For each variable its powers, their product and a sum, in complex numbers at worst; Horner's rule on series;
        # and the sum of all terms.
        roundings = 5 * sum(self.shape) + self.shape[-1] * (len(basis.powers) + 2) + self.tensor.size
        self.relative_error = (roundings + 32) * ROUNDING
        self.has_place = (basis.powers < self.shape[:-1]).all(axis=1)
        self.places = np.ravel_multi_index(tuple(basis.powers.T * self.has_place), self.shape[:-1])
        """Where each monomial of the basis stands among all of this polynomial's."""
        self.is_rest = np.ones(math.prod(self.shape[:-1]))
        self.is_rest[self.places] = 0


@dataclass
class _Root:
    """Throughout each box it is centre + radius·offset, and `shift` is the change from the unknown to that offset."""

    centre: Floats
    radius: Floats
    offset: _Series
    shift: _Shift


@dataclass
class _Factor:
    """In each box a polynomial is value·(1 + δ), where |δ| ≤ spread, and δ is within `rest` of Σ slopes·u."""

    bounds: Bounds
    value: Floats
    spread: Floats
    slopes: Floats
    rest: Floats


class _InBoxes:
    """One polynomial's coefficients by box, power of the unknown, and monomial in u."""

    def __init__(self, polynomial: _Polynomial, shifts: list[_Shift]) -> None:
        self.polynomial, boxes = polynomial, len(shifts[0].growth)
        signed, positive = polynomial.tensor[None], np.abs(polynomial.tensor[None])
        self.floor = np.full(boxes, _UNDERFLOW)
        for shift, count in zip(shifts, polynomial.shape, strict=False):
            if count > 1:
                # Each product turns the first variable into its u, and moves it to the end.
                signed = signed.reshape(len(signed), count, -1).transpose(0, 2, 1) @ shift.matrix[:, :count, :count]
                positive = shift.sizes[:, None, :count] @ positive.reshape(len(positive), count, -1)
                self.floor = self.floor * shift.growth ** (count - 1)
        count = polynomial.shape[-1]
        signed = signed.reshape(len(signed), count, -1)
        self.coefficients = np.broadcast_to(signed, (boxes, *signed.shape[1:]))
        self.errors = positive.reshape(-1, count) * polynomial.relative_error

    def error(self, sizes: Floats, growth: Floats) -> Floats:
        """Bound all rounding, given bounds on the powers of the unknown."""
        count = self.polynomial.shape[-1]
        return np.asarray((self.errors * sizes[:, :count]).sum(axis=1) + self.floor * growth ** (count - 1))

    def truncated(self, shift: _Shift | None) -> tuple[Floats, Floats, Floats]:
        """Return, by power of the shifted unknown, the series in u and a bound on the rest; then all the rounding."""
        polynomial, count = self.polynomial, self.polynomial.shape[-1]
        if shift is None:
            terms, error = self.coefficients, self.errors[:, 0] + self.floor
        else:
            terms = shift.matrix[:, :count, :count].transpose(0, 2, 1) @ self.coefficients
            error = self.error(shift.sizes, shift.growth)
        return terms[:, :, polynomial.places] * polynomial.has_place, np.abs(terms) @ polynomial.is_rest, error

    def bounds(self, root: _Root | None) -> tuple[_Factor, Floats]:
        """Return an enclosure, and the share that each axis has in its size."""
        terms, rests, error = self.truncated(root.shift if root else None)
        series, rest = root.offset.put_in(terms, rests) if root else (terms[:, 0], rests[:, 0])
        value, sizes = series[:, 0], np.abs(series[:, 1:])
        is_linear = self.polynomial.basis.is_linear
        spread = (sizes.sum(axis=1) + rest + error) * _OUTWARD
        rest = (sizes @ ~is_linear[1:] + rest + error) * _OUTWARD
        shares = (sizes @ self.polynomial.basis.has_axis[1:]).T / (np.abs(value) + spread)
        bounds, slopes = _outward(value - spread, value + spread), series[:, is_linear].T / value
        return _Factor(bounds, value, spread / np.abs(value), slopes, rest / np.abs(value)), shares

    def root_near(self, guess: Floats, highest: int) -> tuple[Flags, _Root]:
        """Return where a change of sign shows a positive root near the guess, throughout the box."""
        basis, count = self.polynomial.basis, self.polynomial.shape[-1]
        # The unknown is measured in units of the guess, so the rounding is bounded for roots between 0 and twice it.
        terms, rests, error = self.truncated(_Shift(guess, guess, count))
        steepness, none = terms[:, 1, 0], np.zeros(len(guess))
        series = -terms[:, 0] / steepness[:, None]
        for _ in range(basis.order - 1):  # Each step gets one more order right.
            series = series - _Series(basis, series, none).put_in(terms, rests)[0] / steepness[:, None]
        residual, rest = _Series(basis, series, none).put_in(terms, rests)
        residual, size = np.abs(residual).sum(axis=1) + rest + error, np.abs(series).sum(axis=1)
        # Within `reach` of the guess the slope is at least `least`, so the sign changes within residual / least.
        reach, sizes = 1.05 * size + 8 * residual / np.abs(steepness), np.abs(terms[:, 1:]).sum(axis=2) + rests[:, 1:]
        least = 2 * np.abs(steepness) - (sizes * np.arange(1, count) * _powers(reach, count - 1)).sum(axis=1) * _OUTWARD
        remainder = residual / least * 1.001 + 16 * ROUNDING
        radius = (size + remainder) * _OUTWARD
        is_root = (
            (least > np.abs(steepness) / 8) & (radius < reach) & (reach < 0.99) & (guess > 1e-100) & (guess < 1e100)
        )
        offset = _Series(basis, series / radius[:, None], remainder / radius + 16 * ROUNDING)
        return is_root, _Root(guess, radius * guess, offset, _Shift(guess, radius * guess, highest))

    def coefficient_spreads(self) -> Floats:
        rest = np.abs(self.coefficients[:, :, 1:]).sum(axis=2)
        return np.asarray((rest + self.errors + self.floor[:, None]) * _OUTWARD)

    def most_by_signs(self) -> Floats:
        """Bound the number of positive roots by Descartes' rule, whatever the signs that are not certain may be."""
        centres, spreads = self.coefficients[:, :, 0], self.coefficient_spreads()
        is_above, is_below = centres > spreads, centres < -spreads
        # The most runs of one sign that the coefficients so far can make, if the last run is above or below zero.
        above = below = np.zeros(len(centres))
        for power in self.polynomial.unknown_powers:
            above, below = (
                np.where(is_below[:, power], -np.inf, np.maximum(np.maximum(above, below + 1), 1)),
                np.where(is_above[:, power], -np.inf, np.maximum(np.maximum(below, above + 1), 1)),
            )
        return np.where((is_above | is_below).any(axis=1), np.maximum(above, below) - 1, np.inf)

    def most_by_discs(self, guesses: list[NDArray[Any]]) -> Floats:
        """Bound the number of positive roots by the discs of `doubles`: k that are apart from the rest hold k roots."""
        degree = len(guesses)
        lead = np.abs(self.coefficients[:, -1, 0]) - self.coefficient_spreads()[:, -1]
        is_valid, radii, is_away = lead > SMALL, [], []
        for index, guess in enumerate(guesses):
            size, scale = np.abs(guess) * _OUTWARD, lead
            value = np.abs(_powers(guess, degree + 1)[:, None, :] @ self.coefficients).sum(axis=(1, 2))
            for other in (*guesses[:index], *guesses[index + 1 :]):
                scale = scale * np.abs(guess - other)
                is_valid &= (scale > SMALL) & (scale < LARGE)
            error = self.error(_powers(size, degree + 1), np.maximum(1, 2 * size))
            radii.append((value + error) / scale * (1.001 * degree) + SMALL)
            is_valid &= radii[-1] < LARGE
            is_away.append(radii[-1] < np.abs(np.where(guess.real < 0, guess, guess.imag)))
        for i in range(degree):
            for j in range(i):
                is_valid &= (is_away[i] == is_away[j]) | (radii[i] + radii[j] < 0.99 * np.abs(guesses[i] - guesses[j]))
        return np.where(is_valid, degree - np.sum(is_away, axis=0), np.inf)

    def shares(self) -> Floats:
        """Return the largest share that each axis has in the size of a coefficient."""
        polynomial, sizes = self.polynomial, np.abs(self.coefficients[:, :, 0]) + self.coefficient_spreads()
        terms = np.abs(self.coefficients[:, :, polynomial.places]) * polynomial.has_place
        return np.asarray((terms @ polynomial.basis.has_axis / sizes[:, :, None]).max(axis=1).T)


class Boxes:
    def __init__(self, plan: Plan, axis_count: int) -> None:
        self.plan, basis = plan, _Basis(axis_count)
        self.polynomials = [_Polynomial(terms, basis) for terms in (*plan.polynomials, *filter(None, [plan.equation]))]
        self.margins = {index for test in plan.tests for each in (test, *test.others) for index in each.margins}

    def table(self, sides: list[Bounds]) -> tuple[Table, Floats]:
        """Return what holds at every point of each box, and by axis and box a guide to what is worth halving.

        `sides` has the least and the greatest value of each axis, each as the nearest double.
        """
        with np.errstate(all="ignore"):
            shifts = [self._shift(axis, side) for axis, side in enumerate(sides)]
            inside = [_InBoxes(each, shifts) for each in self.polynomials]
            shares, count = np.zeros((len(sides), len(sides[0].low))), len(self.plan.polynomials)
            steady = {}
            for index in (index for index in range(count) if self.polynomials[index].shape[-1] == 1):
                steady[index], share = inside[index].bounds(None)
                shares = np.fmax(shares, share)
            parameters = self._readings(steady, Readings({}, {}), at_root=False)
            table = Table(parameters, [], np.ones(shares.shape[1], dtype=bool))
            if self.plan.equation is None:
                return table, shares
            roots, table.has_all_roots = _positive_roots(
                inside[count], max(each.shape[-1] for each in self.polynomials)
            )
            shares = np.fmax(shares, inside[count].shares())
            for is_root, root in roots:
                factors = dict(steady)
                for index in (index for index in range(count) if index not in steady):
                    factors[index], share = inside[index].bounds(root)
                    shares = np.fmax(shares, share * is_root)
                table.roots.append((is_root, self._readings(factors, parameters, at_root=True)))
            return table, shares

    def _shift(self, axis: int, side: Bounds) -> _Shift:
        radius = (side.high - side.low) / 2 + 4 * ROUNDING * np.maximum(np.abs(side.low), np.abs(side.high))
        count = max((each.shape[axis] for each in self.polynomials), default=1)
        return _Shift((side.low + side.high) / 2, radius, count)

    def _readings(self, factors: dict[int, _Factor], known: Readings, *, at_root: bool) -> Readings:
        codes, values = dict(known.codes), dict(known.values)
        for index, quantity in enumerate(self.plan.quantities):
            if self.plan.at_roots[index] == at_root:
                values[index] = _product(quantity, {factor: factors[factor].bounds for factor, _ in quantity.powers})
                if index in self.margins and len(quantity.powers) > 1:
                    other = _correlated_product(quantity, factors)
                    values[index] = Bounds(
                        np.fmax(values[index].low, other.low), np.fmin(values[index].high, other.high)
                    )
                codes[index] = _codes(values[index]) if quantity.constant else SIGN_BITS[0]
        return Readings(codes, values)


def _positive_roots(equation: _InBoxes, highest: int) -> tuple[list[tuple[Flags, _Root]], Flags]:
    """Return roots that are apart, and where there are as many of them as there can be."""
    guesses = root_guesses(equation.coefficients[:, :, 0].T)
    roots: list[tuple[Flags, _Root]] = []
    count = np.zeros(len(equation.floor))
    for guess in guesses:
        if (is_positive := (guess.imag == 0) & (guess.real > 0)).any():
            is_root, root = equation.root_near(np.where(is_positive, guess.real, np.nan), highest)
            for is_other, other in roots:
                is_root &= ~is_other | (root.radius + other.radius < 0.99 * np.abs(root.centre - other.centre))
            if is_root.any():
                roots.append((is_root, root))
                count += is_root
    has_all = equation.most_by_signs() <= count
    if len(guesses) > 1 and not has_all.all():
        has_all |= equation.most_by_discs(guesses) <= count
    return roots, has_all


def _outward(low: Floats, high: Floats) -> Bounds:
    """Cover one rounding of each end, and an underflow."""
    return Bounds(low - (np.abs(low) * (2 * ROUNDING) + 1e-300), high + (np.abs(high) * (2 * ROUNDING) + 1e-300))


def _product(quantity: Quantity, factors: dict[int, Bounds]) -> Bounds:
    in_range = not quantity.constant or SMALL < abs(quantity.constant) < LARGE
    constant = np.array(float(quantity.constant) if in_range else np.nan)
    product = _outward(constant, constant)
    for index, power in quantity.powers:
        factor = factors[index]
        if power < 0:
            is_apart = (factor.low > 0) | (factor.high < 0)
            factor = _outward(np.where(is_apart, 1 / factor.high, np.nan), 1 / factor.low)
        for _ in range(abs(power)):
            product = _times(product, factor)
    return product


def _times(first: Bounds, second: Bounds) -> Bounds:
    corners = [x * y for x in (first.low, first.high) for y in (second.low, second.high)]
    return _outward(reduce(np.minimum, corners), reduce(np.maximum, corners))


def _correlated_product(quantity: Quantity, factors: dict[int, _Factor]) -> Bounds:
    """Enclose a product whose factors rise and fall together, as in R0 - 1 where R0 is small. NaN is no bound.

    log(1 + δ) is within δ² / 2(1 - |δ|) of δ, so the slopes add up. If the logarithm is at most b < 1 in size, the
    product is between 1 - b and 1 / (1 - b) times its value at the centre.
    """
    parts = [(factors[index], power) for index, power in quantity.powers]
    size = np.abs(sum(power * each.slopes for each, power in parts)).sum(axis=0)
    for each, power in parts:
        curvature = np.where(each.spread < 0.9, each.spread**2 / (2 - 2 * each.spread), np.nan)
        size = size + abs(power) * (each.rest + curvature + 64 * ROUNDING)
    least = np.where(size < 0.9, 1 - size * _OUTWARD, np.nan)
    centre = _product(quantity, {index: Bounds(*[factors[index].value] * 2) for index, _ in quantity.powers})
    return _times(centre, _outward(least, 1 / least))


def _codes(bounds: Bounds) -> Codes:
    signs = np.where(bounds.low > 0, SIGN_BITS[1], np.where(bounds.high < 0, SIGN_BITS[-1], UNKNOWN))
    return signs.astype(np.uint8)
