"""The second and third stages, for points of one row: Arb balls, then exact numbers. Both give their values as balls."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from flint import arb, arb_poly, ctx, fmpq, fmpq_mpoly_ctx, fmpq_poly
from numpy.typing import NDArray

from epiproof.numeric.grid.logic import SIGN_BITS, UNDEFINED, UNKNOWN, Codes, Readings, Table
from epiproof.numeric.grid.plan import Plan, Quantity
from epiproof.numeric.reals import Algebraic, Real, Undefined, precisions, rational, real_roots, to_fmpq
from epiproof.numeric.roots import isolate

Balls = NDArray[np.object_]
_ZERO = arb(0)


def _array(items: Sequence[object]) -> Balls:
    return np.fromiter(items, dtype=object, count=len(items))


class _Lazy(dict[int, Any]):
    """Computes an entry when it is first read."""

    def __init__(self, compute: Callable[[int], Any]) -> None:
        self.compute = compute

    def __missing__(self, key: int) -> Any:
        self[key] = self.compute(key)
        return self[key]


class Precise:
    def __init__(self, plan: Plan, axis_count: int) -> None:
        self.plan = plan
        ring = fmpq_mpoly_ctx.get(("x", axis_count + 1), "lex")
        every = (*plan.polynomials, *filter(None, [plan.equation]))
        self._polynomials = [ring.from_dict({powers: to_fmpq(value) for powers, value in terms}) for terms in every]

    def on_row(self, values: Sequence[fmpq]) -> "Row":
        def restricted(index: int) -> list[fmpq_poly]:
            terms = self._polynomials[index].subs(dict(enumerate(values))).to_dict()
            *_, width, height = self._polynomials[index].degrees()
            lead = (0,) * len(values)
            return [fmpq_poly([terms.get((*lead, m, j), 0) for j in range(height + 1)]) for m in range(width + 1)]

        return Row(self.plan, _Lazy(restricted))


class Row:
    """`parts[i][m]` is the coefficient of the column's m-th power in polynomial i, a polynomial in the unknown."""

    def __init__(self, plan: Plan, parts: dict[int, list[fmpq_poly]]) -> None:
        self.plan, self.parts = plan, parts
        self.degree = max((powers[-1] for powers, _ in plan.equation or ()), default=0)

    def in_balls(self, columns: Sequence[fmpq]) -> Table:
        """Evaluate at Arb's working precision, which must stay set while the table is read."""
        plan, y = self.plan, _array([arb(each) for each in columns])

        def in_column(coefficients: list[Any]) -> Any:
            return reduce(lambda total, each: total * y + each, reversed(coefficients))

        def readings(roots: Balls | None, known: Readings | None) -> Readings:
            def factor(index: int) -> Any:
                parts = [arb_poly(each) for each in self.parts[index]]
                return in_column([_array(list(map(each, roots))) if len(each) > 1 else _array([each[0]]) for each in parts])

            factors = _Lazy(factor)
            powers = _Lazy(lambda key: reduce(np.multiply, [factors[key[0]]] * key[1]))

            def value(index: int) -> Balls:
                if known is not None and not plan.at_roots[index]:
                    return known.values[index]
                return np.broadcast_to(_ball_product(plan.quantities[index], powers), y.shape)

            values = _Lazy(value)
            return Readings(_Lazy(lambda index: _ball_codes(values[index])), values)

        table = Table(readings(None, None), [], np.ones(len(y), dtype=bool))
        if plan.equation is not None:
            parts = self.parts[len(plan.polynomials)]
            coefficients = [in_column([_array([arb(each[j])]) for each in parts]) for j in range(self.degree + 1)]
            found = _positive_ball_roots([np.broadcast_to(each, y.shape) for each in coefficients])
            table.has_all_roots = np.array([each is not None for each in found])
            for slot in range(max(len(each or ()) for each in found)):
                present = np.array([len(each or ()) > slot for each in found])
                roots = _array([each[slot] if each and len(each) > slot else _ZERO for each in found])
                table.roots.append((present, readings(roots, table.parameters)))
        return table

    def exactly(self, columns: Sequence[fmpq]) -> Table:
        """Decide every sign. The balls are accurate to Arb's working precision."""
        plan = self.plan

        def at(column: fmpq) -> dict[int, fmpq_poly]:
            return _Lazy(lambda index: reduce(lambda total, each: total * column + each, reversed(self.parts[index])))

        polynomials = [at(column) for column in columns]

        def readings(roots: Sequence[Algebraic | None]) -> Readings:
            def exact(index: int) -> list[Real | None]:
                pairs = zip(polynomials, roots, strict=True)
                return [None if root is None else _exact_product(plan.quantities[index], at, root) for at, root in pairs]

            def codes(index: int) -> Codes:
                signs = (UNDEFINED if each is None else SIGN_BITS[each.sign() or 0] for each in numbers[index])
                return np.fromiter(signs, dtype=np.uint8)

            numbers = _Lazy(exact)
            return Readings(_Lazy(codes), _Lazy(lambda index: _array([accurate_ball(each) for each in numbers[index]])))

        table = Table(readings([rational(0)] * len(columns)), [], np.ones(len(columns), dtype=bool))
        if plan.equation is not None:
            equations = [each[len(plan.polynomials)] for each in polynomials]
            table.has_all_roots = np.array([not each.is_zero() for each in equations])
            found = [_positive_exact_roots(each) for each in equations]
            for slot in range(max(map(len, found))):
                roots = [each[slot] if len(each) > slot else None for each in found]
                table.roots.append((np.array([each is not None for each in roots]), readings(roots)))
        return table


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
    if len(coefficients) == 3:
        c, b, a = coefficients
        discriminants = b * b - a * c * arb(4)
        return [_quadratic_roots(*each) for each in zip(a, b, c, discriminants, strict=True)]
    found: list[list[arb] | None] = []
    for each in zip(*coefficients, strict=True):
        roots = isolate(each) if len(each) > 1 else None if each[0].contains(0) else []
        found.append(None if roots is None else _positive([root.real for root in roots if root.imag.is_zero()]))
    return found


def _quadratic_roots(a: arb, b: arb, c: arb, discriminant: arb) -> list[arb] | None:
    if not discriminant > _ZERO:
        return [] if discriminant < _ZERO else None
    # Either sign of the radical is right; this one avoids cancellation.
    twice = b + discriminant.sqrt() if b > _ZERO else b - discriminant.sqrt()
    return _positive([twice / a / -2, c / twice * -2])


def _positive(roots: list[arb]) -> list[arb] | None:
    positive = [root for root in roots if root > _ZERO]
    return positive if len(positive) + sum(root <= _ZERO for root in roots) == len(roots) else None


def _positive_exact_roots(equation: fmpq_poly) -> list[Algebraic]:
    coefficients = equation.coeffs()
    if all(each >= 0 for each in coefficients) or all(each <= 0 for each in coefficients):
        return []
    return [root for root in real_roots(equation) if root.sign() == 1]


def _exact_product(quantity: Quantity, polynomials: dict[int, fmpq_poly], root: Algebraic) -> Real | None:
    value: Real = rational(to_fmpq(quantity.constant))
    try:
        for index, power in quantity.powers:
            value *= root.put_in(polynomials[index]) ** power
    except Undefined:
        return None
    return value


def accurate_ball(number: Real | None) -> arb:
    """Return an enclosure that is accurate to the working precision if one can be had."""
    wanted, ball = ctx.prec, arb.nan()
    for bits in precisions(2 * wanted, limited=not isinstance(number, Algebraic)) if number is not None else ():
        with ctx.workprec(bits):
            ball = number.ball()
        if ball.rel_accuracy_bits() >= wanted:
            break
    return ball
