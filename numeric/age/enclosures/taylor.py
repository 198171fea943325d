"""Taylor models: functions on an element, enclosed by polynomials in s ∈ [-1, 1] whose coefficients are balls.

A model holds a function if, at each s, the function's value lies in the polynomial's ball there. Sums and products
keep that property, and so does integration, by the mean value theorem on each power of s.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx, fmpq, fmpq_poly

from epiproof.numeric.age.meshes.arithmetic import Arithmetic, Array, Rule, transformed
from epiproof.numeric.age.meshes.mesh import Edges, middles

_ELEMENT = arb(0, 1)


def around_zero(size: arb) -> arb:
    return _ELEMENT * size.abs_upper()


class Taylor:
    __slots__ = ("polynomial",)

    def __init__(self, polynomial: Any) -> None:
        # A degree of half the precision in bits reaches that precision at any useful rate of convergence.
        if polynomial.length() > (length := ctx.prec // 2):
            polynomial = polynomial.truncate(length) + around_zero(polynomial.right_shift(length)(_ELEMENT))
        self.polynomial = polynomial

    def __add__(self, other: Any) -> Any:
        return NotImplemented if isinstance(other, np.ndarray) else Taylor(self.polynomial + polynomial_of(other))

    def __mul__(self, other: Any) -> Any:
        return NotImplemented if isinstance(other, np.ndarray) else Taylor(self.polynomial * polynomial_of(other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Taylor":
        return Taylor(-self.polynomial)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __rtruediv__(self, other: Any) -> Any:
        return -(-self)._power(arb(-1)) * other if span(self) < 0 else self._power(arb(-1)) * other

    def __pow__(self, exponent: Any) -> Any:
        exponent = np.asarray(exponent)[()]
        return self._power(exponent) if isinstance(exponent, arb) else (self.log() * exponent).exp()

    def __rpow__(self, base: Any) -> Any:
        return (self * np.log(base)).exp()

    def exp(self) -> "Taylor":
        return self._composed(arb.exp, lambda _, k, last: last / (k + 1), lambda _, k: 1 / arb(k + 1))

    def log(self) -> "Taylor":
        return self._composed(arb.log, lambda x, k, last: -last * k / ((k + 1) * x) if k else 1 / x, lambda x, _: 1 / x)

    def _power(self, power: arb) -> "Taylor":
        if not (whole := narrow_span(self)) > 0:
            return Taylor(arb_poly([(whole.abs_upper() ** power).union(arb(0)) if power > 0 else arb.nan()]))
        return self._composed(
            lambda x: x**power,
            lambda x, k, last: last * (power - k) / ((k + 1) * x),
            lambda x, k: (abs(power - k) / (k + 1)).max(arb(1)) / x,
        )

    def _composed(
        self,
        function: Callable[[arb], arb],
        following: Callable[[arb, int, arb], arb],
        ratio: Callable[[arb, int], arb],
    ) -> "Taylor":
        """Apply a monotone function by its series, whose coefficients shrink by `ratio` or more from the k-th on."""
        if not (whole := narrow_span(self)).is_finite():
            return Taylor(arb_poly([arb.nan()]))
        centre, reach = whole.mid(), whole.rad()
        plain, terms, remainder = function(whole.lower()).union(function(whole.upper())), [function(centre)], arb.nan()
        for k in range(1, ctx.prec // 2):
            term, shrinks = following(centre, k - 1, terms[-1]), ratio(centre, k) * reach
            remainder = abs(term) * reach**k / (1 - shrinks) if shrinks < 1 else arb.nan()
            if k + 1 == ctx.prec // 2 or remainder < (abs(terms[0]) + plain.rad()) * arb(2) ** (-2 * ctx.prec // 3):
                break
            terms.append(term)
        if not remainder < plain.rad():
            return Taylor(arb_poly([plain]))
        total, offset = Taylor(arb_poly([])), self - centre
        for term in reversed(terms):
            total = total * offset + term
        enclosed: Taylor = total + around_zero(remainder)
        return enclosed


def polynomial_of(value: Any) -> Any:
    return value.polynomial if isinstance(value, Taylor) else arb_poly([value])


def span(value: Any) -> arb:
    """Enclose all values on the element."""
    found: arb = value.polynomial(_ELEMENT) if isinstance(value, Taylor) else arb(value)
    return found


def narrow_span(value: Any) -> arb:
    """The same, but tighter where every polynomial in the model is monotone, and so is bounded by its ends."""
    polynomial = polynomial_of(value)
    if polynomial.length() < 3 or polynomial.derivative()(_ELEMENT).contains(0):
        return span(value)
    found: arb = polynomial(-1).union(polynomial(1))
    return found


def area(value: Any) -> arb:
    """Integrate over -1 ≤ s ≤ 1."""
    primitive = polynomial_of(value).integral()
    found: arb = primitive(1) - primitive(-1)
    return found


@lru_cache(maxsize=8)
def _to_chebyshev(length: int) -> list[fmpq]:
    def entry(power: int, degree: int) -> fmpq:
        is_present = degree <= power and (power - degree) % 2 == 0
        return fmpq(math.comb(power, (power - degree) // 2) * (1 + bool(degree)), 2**power) if is_present else fmpq(0)

    return [entry(power, degree) for power in range(length) for degree in range(length)]


def sizes(values: Array) -> list[arb]:
    """Bound each model's absolute value by its Chebyshev coefficients, which, unlike its own, do not cancel."""
    rows = [polynomial_of(each).coeffs() for each in values]
    length = max(1, *map(len, rows))
    padded = arb_mat(len(rows), length, [each for row in rows for each in (*row, *[0] * (length - len(row)))])
    return [
        sum(map(abs, row), arb(0)).upper() for row in (padded * arb_mat(length, length, _to_chebyshev(length))).tolist()
    ]


def legendre_polynomials(order: int) -> list[Any]:
    return [arb_poly(fmpq_poly.legendre_p(k)) for k in range(order)]


def interpolants(values: Array, rule: Rule) -> Array:
    """Return, for each element, the polynomial with these values at its nodes."""
    order = len(rule.nodes)
    monomials = np.array(
        [[*each.coeffs(), *[arb(0)] * (order - each.length())] for each in legendre_polynomials(order)], dtype=object
    )
    rows = transformed(values, transformed(rule.to_legendre.T, monomials.T).T)
    models = np.empty((len(rows), 1), dtype=object)
    models[:, 0] = [Taylor(arb_poly(row)) for row in rows.tolist()]
    return models


class Models:
    """The algebra of Taylor models on consecutive elements from age 0."""

    def __init__(self, edges: Edges, arithmetic: Arithmetic) -> None:
        self.exact = arithmetic.exact
        self.places = middles(edges)[:, None]
        self.half = self.exact(np.diff(np.array(edges, dtype=object)) / 2)[:, None]
        self.ages = np.frompyfunc(lambda middle, half: Taylor(arb_poly([middle, half])), 2, 1)(
            self.exact(self.places), self.half
        )

    def column(self, values: Array) -> Array:
        """Return one model or ball for each element."""
        return np.broadcast_to(np.asarray(values, dtype=object), self.half.shape)[:, 0]

    def larger(self, first: Array, second: Array) -> Array:
        def pick(one: Any, other: Any) -> Any:
            lead = narrow_span(one - other)
            return (
                one + around_zero(lead.lower().min(arb(0)))
                if lead.mid() > 0
                else other + around_zero(lead.upper().max(arb(0)))
            )

        return np.frompyfunc(pick, 2, 1)(first, second)

    def step(self, argument: Array) -> Array:
        def level(each: Any) -> Any:
            whole = narrow_span(each)
            return arb(1) if whole >= 0 else arb(0) if whole < 0 else Taylor(arb_poly([arb(0.5, 0.5)]))

        return np.frompyfunc(level, 1, 1)(argument)

    def cumulative(self, rate: Array) -> Array:
        found, before = np.empty(self.half.shape, dtype=object), arb(0)
        for index, each in enumerate(self.column(rate * self.half)):
            primitive = polynomial_of(each).integral()
            found[index] = Taylor(primitive + (before - primitive(-1)))
            before += area(each)
        return found
