"""Signs that are plain from the form of an expression. Every answer is a set that holds the true sign."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

import sympy as sp
from flint import fmpq

from epiproof.symbolic.claims import RELATIONS, Comparison, SignSet
from epiproof.symbolic.rational import Polynomial, Ratio, Ring, coefficients_in, generator, variables_of

POSITIVE, NEGATIVE, ZERO = RELATIONS[">"], RELATIONS["<"], RELATIONS["=="]
NONNEGATIVE, NONPOSITIVE, NONZERO = RELATIONS[">="], RELATIONS["<="], RELATIONS["!="]
ANY: SignSet = NONZERO | ZERO


def times(first: SignSet, second: SignSet) -> SignSet:
    return frozenset(a * b for a in first for b in second)


def plus(first: SignSet, second: SignSet) -> SignSet:
    if -1 in times(first, second):
        return ANY
    return frozenset(a or b for a in first for b in second)


def to_power(signs: SignSet, exponent: int) -> SignSet:
    """For a negative exponent, the answer holds wherever the power is defined."""
    return frozenset(sign ** abs(exponent) for sign in signs if sign or exponent > 0)


@dataclass(frozen=True)
class Range:
    """Bounds of one variable; None is no bound."""

    lower: fmpq | None = None
    upper: fmpq | None = None
    has_lower: bool = False
    has_upper: bool = False


ABOVE_ZERO = Range(fmpq(0))
FROM_ZERO = Range(fmpq(0), has_lower=True)


class PolynomialSigns:
    """Signs of polynomials whose variables lie in ranges, given the signs of some irreducible polynomials."""

    def __init__(self, ranges: dict[str, Range], known: dict[str, SignSet] | None = None) -> None:
        self.ranges, self.known = ranges, known or {}

    def of_ratio(self, ratio: Ratio) -> SignSet:
        return times(self.of(ratio.top), self.of(ratio.bottom) - ZERO)

    def of(self, polynomial: Polynomial) -> SignSet:
        signs = self.by_coefficients(polynomial)
        if len(signs) == 1 or not self.known:
            return signs
        content, factors = polynomial.factor()
        each = (to_power(self.of_irreducible(factor), int(power)) for factor, power in factors)
        return signs & reduce(times, each, POSITIVE if content > 0 else NEGATIVE)

    def of_irreducible(self, factor: Polynomial) -> SignSet:
        signs = self.by_coefficients(factor)
        return signs & self.known.get(str(factor), ANY) if len(signs) > 1 and self.known else signs

    def by_coefficients(self, polynomial: Polynomial) -> SignSet:
        special = [name for name in variables_of(polynomial) if self.ranges.get(name) is not ABOVE_ZERO]
        if all(self.ranges.get(name) is FROM_ZERO for name in special):
            signs = frozenset(1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs())
            if len(signs) == 2:
                return ANY
            return signs | ZERO if polynomial.subs(dict.fromkeys(special, 0)).is_zero() else signs
        name = min(special)
        bounds, variable = self.ranges.get(name, Range()), generator(polynomial.context(), name)
        ends = [(bounds.lower, bounds.has_lower), (bounds.upper, bounds.has_upper)]
        # The map below takes the positive numbers onto the inside of the range; its denominator is positive.
        if bounds.lower is not None and bounds.upper is not None:
            inside = Ratio(bounds.upper * variable + bounds.lower, variable + 1)
        elif bounds.lower is not None:
            inside = Ratio(variable + bounds.lower)
        elif bounds.upper is not None:
            inside = Ratio(bounds.upper - variable)
        else:
            return ANY
        mapped = Ratio(polynomial).substitute(name, inside).top
        signs = reduce(plus, map(self.by_coefficients, coefficients_in(mapped, name)), ZERO)
        for end, is_included in ends:
            if end is not None and is_included and signs != ANY:
                signs |= self.by_coefficients(polynomial.subs({name: end}))
        return signs


class Signs:
    """Signs of SymPy expressions under some comparisons."""

    def __init__(self, region: Iterable[Comparison]) -> None:
        self._region = tuple(region)
        self._ranges: dict[str, Range] = {}
        self._others: list[Comparison] = []
        for comparison in self._region:
            self._record(comparison)

    def given(self, names: Iterable[str], relation: str) -> "Signs":
        """Add that each of `names` stands in that relation to zero."""
        return self.assuming(map(sp.Symbol, names), relation)

    def assuming(self, expressions: Iterable[sp.Expr], relation: str) -> "Signs":
        return Signs([*self._region, *(Comparison(each, relation, sp.S.Zero) for each in expressions)])

    def _record(self, comparison: Comparison) -> None:
        name, bound, signs = comparison.left, comparison.right, comparison.signs
        if name.is_Rational:
            name, bound, signs = bound, name, times(signs, NEGATIVE)
        if not (name.is_Symbol and bound.is_Rational) or signs == NONZERO:
            self._others.append(comparison)
            return
        old, value = self._ranges.get(name.name, Range()), fmpq(bound.p, bound.q)
        if -1 not in signs and (old.lower is None or value > old.lower or (value == old.lower and 0 not in signs)):
            old = replace(old, lower=value, has_lower=0 in signs)
        if 1 not in signs and (old.upper is None or value < old.upper or (value == old.upper and 0 not in signs)):
            old = replace(old, upper=value, has_upper=0 in signs)
        self._ranges[name.name] = next(each for each in (ABOVE_ZERO, FROM_ZERO, old) if each == old)

    def range_of(self, name: str) -> Range:
        return self._ranges.get(name, Range())

    def in_ring(self, ring: Ring) -> PolynomialSigns:
        ranges = dict(self._ranges)
        for name, part in ring.opaque.items():
            if isinstance(part, sp.exp) and (exponent := self.of(part.args[0])) <= NONPOSITIVE:
                ranges[name] = Range(fmpq(0), fmpq(1), has_upper=0 in exponent)
                continue
            ranges[name] = {POSITIVE: ABOVE_ZERO, NONNEGATIVE: FROM_ZERO}.get(self._of_function(part), Range())
        signs = PolynomialSigns(ranges)
        for comparison in self._others:
            try:
                ratio = ring.ratio(comparison.difference)
            except KeyError:
                continue  # It is about variables that the ring lacks.
            product = ratio.top * ratio.bottom
            unclear = [(factor, k) for factor, k in product.factor()[1] if signs.of(factor) not in (POSITIVE, NEGATIVE)]
            if len(unclear) == 1 and unclear[0][1] == 1:
                factor = unclear[0][0]
                signs.known[str(factor)] = times(comparison.signs, signs.of(product / factor))
        return signs

    def of(self, expression: sp.Expr) -> SignSet:
        """Return the signs that the expression can take where it is defined."""
        if expression.is_Rational:
            return frozenset({int(sp.sign(expression))})
        if expression.is_Mul:
            return reduce(times, map(self.of, expression.args))
        if expression.is_Pow and expression.exp.is_Integer:
            return to_power(self.of(expression.base), int(expression.exp))
        if not (expression.is_Add or expression.is_Symbol):
            return self._of_function(expression)
        termwise = reduce(plus, map(self.of, expression.args)) if expression.is_Add else ANY
        if len(termwise) == 1:
            return termwise
        ring = Ring([expression])
        return termwise & self.in_ring(ring).of_ratio(ring.ratio(expression))

    def _of_function(self, part: sp.Expr) -> SignSet:
        if isinstance(part, sp.exp) or part == sp.E:
            return POSITIVE
        if part.is_Pow:
            return POSITIVE if self.of(part.base) == POSITIVE else NONNEGATIVE if part.exp.is_Rational else ANY
        if isinstance(part, sp.log):
            return self.of(part.args[0] - 1)
        if isinstance(part, sp.Max | sp.Min):
            pick = max if isinstance(part, sp.Max) else min
            return reduce(lambda xs, ys: frozenset(pick(x, y) for x in xs for y in ys), map(self.of, part.args))
        return ANY
