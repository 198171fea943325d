"""The second and third stages, on one grid line: Arb balls, then exact numbers. Both give their values as balls."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from flint import arb, arb_poly, fmpq, fmpq_mpoly_ctx, fmpq_poly
from numpy.typing import NDArray

from epiproof.numeric.exact.reals import Algebraic, Real, Undefined, accurate_ball, rational, real_roots, to_fmpq
from epiproof.numeric.exact.roots import isolate
from epiproof.numeric.grid.logic import SIGN_BITS, UNDEFINED, UNKNOWN, Codes, Readings, Table
from epiproof.numeric.grid.plan import Plan, Quantity

Balls = NDArray[np.object_]
_ZERO, _ONE, _MINUS_TWO = arb(0), arb(1), arb(-2)


def _array(items: Sequence[object]) -> Balls:
    return np.fromiter(items, dtype=object, count=len(items))


class _Lazy(dict[Any, Any]):
    """Computes an entry when it is first read."""

    def __init__(self, compute: Callable[[Any], Any]) -> None:
        self.compute = compute

    def __missing__(self, key: object) -> Any:
        self[key] = self.compute(key)
        return self[key]


class Precise:
    def __init__(self, plan: Plan, axis_count: int) -> None:
        self.plan = plan
        ring = fmpq_mpoly_ctx.get(("x", axis_count + 1), "lex")
        every = (*plan.polynomials, *filter(None, [plan.equation]))
        self._polynomials = [ring.from_dict({powers: to_fmpq(value) for powers, value in terms}) for terms in every]

    def on_line(self, fixed: dict[str | int, fmpq], free: int) -> "Line":
        """Fix every axis but one, by position."""

        def restricted(index: int) -> list[fmpq_poly]:
            polynomial = self._polynomials[index]
            degrees = polynomial.degrees()
            parts = [[fmpq(0)] * (degrees[-1] + 1) for _ in range(degrees[free] + 1)]
            for powers, coefficient in polynomial.subs(fixed).terms():
                parts[powers[free]][powers[-1]] = coefficient
            return [fmpq_poly(each) for each in parts]

        return Line(self.plan, _Lazy(restricted))


class Line:
    """`parts[i][m]` is the coefficient of the free axis's m-th power in polynomial i, a polynomial in the unknown."""

    def __init__(self, plan: Plan, parts: dict[int, list[fmpq_poly]]) -> None:
        self.plan, self.parts = plan, parts
        self.degree = max((powers[-1] for powers, _ in plan.equation or ()), default=0)

    def in_balls(self, positions: Sequence[fmpq]) -> Table:
        """Evaluate at Arb's working precision, which must stay set while the table is read."""
        plan, y = self.plan, _array([arb(each) for each in positions])

        def along(coefficients: list[Any]) -> Any:
            return reduce(lambda total, each: total * y + each, reversed(coefficients))

        def readings(roots: list[arb], known: Readings | None) -> Readings:
            def factor(index: int) -> Any:
                parts = [arb_poly(each) for each in self.parts[index]]
                return along([_array(each.evaluate(roots, "iter") if len(each) > 1 else [each[0]]) for each in parts])

            factors = _Lazy(factor)
            powers = _Lazy(lambda key: factors[key[0]] if key[1] == 1 else _power(powers, *key))

            def value(index: int) -> Balls:
                if known is not None and not plan.at_roots[index]:
                    return np.asarray(known.values[index])
                return np.broadcast_to(_ball_product(plan.quantities[index], powers), y.shape)

            def code(index: int) -> Codes | int:
                if known is not None and not plan.at_roots[index]:
                    return known.codes[index]
                quantity = plan.quantities[index]
                if quantity.constant and all(is_positive[factor] for factor, _ in quantity.powers):
                    return SIGN_BITS[1 if quantity.constant > 0 else -1]
                return _ball_codes(values[index])

            is_positive = _Lazy(lambda index: all(map(_ZERO.__lt__, factors[index])))
            values = _Lazy(value)
            return Readings(_Lazy(code), values)

        table = Table(readings([], None), [], np.ones(len(y), dtype=bool))
        if plan.equation is not None:
            parts = self.parts[len(plan.polynomials)]
            coefficients = [along([_array([arb(each[j])]) for each in parts]) for j in range(self.degree + 1)]
            found = _positive_ball_roots([np.broadcast_to(each, y.shape) for each in coefficients])
            table.has_all_roots = np.array([each is not None for each in found])
            for slot in range(max(len(each or ()) for each in found)):
                present = np.array([len(each or ()) > slot for each in found])
                roots = [each[slot] if each and len(each) > slot else _ONE for each in found]
                table.roots.append((present, readings(roots, table.parameters)))
        return table

    def exactly(self, positions: Sequence[fmpq]) -> Table:
        """Decide every sign. The balls are accurate to Arb's working precision."""
        plan = self.plan

        def at(position: fmpq) -> dict[int, fmpq_poly]:
            return _Lazy(lambda index: reduce(lambda total, each: total * position + each, reversed(self.parts[index])))

        polynomials = [at(position) for position in positions]

        def readings(roots: Sequence[Algebraic | None]) -> Readings:
            def exact(index: int) -> list[Real | None]:
                pairs, quantity = zip(polynomials, roots, strict=True), plan.quantities[index]
                return [None if root is None else _exact_product(quantity, each, root) for each, root in pairs]

            def codes(index: int) -> Codes:
                signs = (UNDEFINED if each is None else SIGN_BITS[each.sign() or 0] for each in numbers[index])
                return np.fromiter(signs, dtype=np.uint8)

            numbers = _Lazy(exact)
            return Readings(_Lazy(codes), _Lazy(lambda index: _array([accurate_ball(each) for each in numbers[index]])))

        table = Table(readings([rational(0)] * len(positions)), [], np.ones(len(positions), dtype=bool))
        if plan.equation is not None:
            equations = [each[len(plan.polynomials)] for each in polynomials]
            table.has_all_roots = np.array([not each.is_zero() for each in equations])
            found = [_positive_exact_roots(each) for each in equations]
            for slot in range(max(map(len, found))):
                roots = [each[slot] if len(each) > slot else None for each in found]
                table.roots.append((np.array([each is not None for each in roots]), readings(roots)))
        return table


def _power(powers: dict[Any, Balls], index: int, exponent: int) -> Balls:
    return np.asarray(powers[index, exponent // 2] * powers[index, exponent - exponent // 2])


def _ball_product(quantity: Quantity, powers: dict[Any, Balls]) -> Balls:
    value = _array([arb(to_fmpq(quantity.constant))])
    for index, power in sorted(quantity.powers, key=lambda pair: len(powers[pair[0], abs(pair[1])])):
        value = value * powers[index, power] if power > 0 else value / powers[index, -power]
    return value


def _ball_codes(balls: Balls) -> Codes:
    above, below, zero = SIGN_BITS[1], SIGN_BITS[-1], SIGN_BITS[0]
    codes = [above if x > _ZERO else below if x < _ZERO else zero if x.is_zero() else UNKNOWN for x in balls]
    return np.array(codes, dtype=np.uint8)


def _positive_ball_roots(coefficients: list[Balls]) -> list[list[arb] | None]:
    """Return each point's positive roots, or None where the balls cannot tell them."""
    if len(coefficients) == 2:
        return [_positive([root]) for root in -coefficients[0] / coefficients[1]]
    if len(coefficients) == 3:
        return _positive_quadratic_roots(*coefficients)
    found: list[list[arb] | None] = []
    for each in zip(*coefficients, strict=True):
        roots = isolate(each) if len(each) > 1 else None if each[0].contains(0) else []
        found.append(None if roots is None else _positive([root.real for root in roots if root.imag.is_zero()]))
    return found


def _positive_quadratic_roots(constants: Balls, slopes: Balls, leads: Balls) -> list[list[arb] | None]:
    found: list[list[arb] | None] = []
    for a, b, c in zip(leads, slopes / _MINUS_TWO, constants, strict=True):
        discriminant = b * b - a * c
        if discriminant > _ZERO:
            # Either sign of the radical is right; this one avoids cancellation.
            larger = b - discriminant.sqrt() if b < _ZERO else b + discriminant.sqrt()
            found.append(_positive([larger / a, c / larger]))
        else:
            found.append([] if discriminant < _ZERO else None)
    return found


def _positive(roots: list[arb]) -> list[arb] | None:
    positive = []
    for root in roots:
        if root > _ZERO:
            positive.append(root)
        elif not (root < _ZERO or root.is_zero()):
            return None
    return positive


def _positive_exact_roots(equation: fmpq_poly) -> list[Algebraic]:
    coefficients = equation.coeffs()
    if all(each >= 0 for each in coefficients) or all(each <= 0 for each in coefficients):
        return []
    return [root for root in real_roots(equation) if root.sign() == 1]


def _exact_product(quantity: Quantity, polynomials: dict[int, fmpq_poly], root: Algebraic) -> Real | None:
    top, bottom = fmpq_poly([quantity.constant.numerator]), fmpq_poly([quantity.constant.denominator])
    for index, power in quantity.powers:
        top, bottom = (
            (top * polynomials[index] ** power, bottom) if power > 0 else (top, bottom * polynomials[index] ** -power)
        )
    if top.degree() <= 0 and bottom.degree() == 0:
        return rational(top[0] / bottom[0])
    try:
        return root.put_in(top) / root.put_in(bottom)
    except Undefined:
        return None
