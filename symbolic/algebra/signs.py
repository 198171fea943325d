"""The one judge of signs: what an expression can be, under assumptions and pinned values.

Every answer is a set that holds the true sign, wherever the expression is defined. It follows from the meaning of the
expression, so -log(1 - q) is positive, and so is beta - u if u < beta.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property, reduce

import sympy as sp
from flint import ctx, fmpq

from epiproof.symbolic.algebra.polynomial_signs import (
    ANY,
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    PolynomialSigns,
    interned,
    plus,
    times,
    to_power,
)
from epiproof.symbolic.algebra.ranges import ABOVE_ZERO, FROM_ZERO, Range, of_call, range_of
from epiproof.symbolic.algebra.rational import Ring, is_rational
from epiproof.symbolic.syntax.claims import Comparison, SignSet
from epiproof.symbolic.syntax.limits import PastLimit, substituted
from epiproof.symbolic.syntax.names import names_in

__all__ = [
    "ABOVE_ZERO",
    "ANY",
    "FROM_ZERO",
    "NEGATIVE",
    "NONNEGATIVE",
    "NONPOSITIVE",
    "NONZERO",
    "POSITIVE",
    "ZERO",
    "PolynomialSigns",
    "Range",
    "Signs",
    "pins_of",
    "times",
]
_BITS = (64, 512, 4096)


def pins_of(region: Iterable[Comparison]) -> dict[str, sp.Expr]:
    """Return the values that comparisons such as `k == 2/5` give."""
    sides = (pair for x in region if x.relation == "==" for pair in ((x.left, x.right), (x.right, x.left)))
    return {name.name: value for name, value in sides if name.is_Symbol and value.is_number}


class Signs:
    """Signs of SymPy expressions under some comparisons.

    >>> q, zero = sp.Symbol("q"), sp.S.Zero
    >>> Signs([Comparison(q, ">", zero)]).of(-sp.log(1 - q)) == POSITIVE
    True
    >>> Signs([]).at({"q": sp.S.Half}).of(sp.log(q) + sp.Rational(7, 10)) == POSITIVE
    True
    """

    def __init__(self, region: Iterable[Comparison]) -> None:
        self._region = tuple(region)
        self._pins = {sp.Symbol(name): value for name, value in pins_of(self._region).items()}
        self._ranges: dict[str, Range] = {}
        self._others: list[Comparison] = []
        self._answers: dict[sp.Expr, SignSet] = {}
        for comparison in self._region:
            self._record(comparison)

    def given(self, names: Iterable[str], relation: str) -> "Signs":
        """Add that each of `names` stands in that relation to zero."""
        return self.assuming(map(sp.Symbol, names), relation)

    def assuming(self, expressions: Iterable[sp.Expr], relation: str) -> "Signs":
        return Signs([*self._region, *(Comparison(each, relation, sp.S.Zero) for each in expressions)])

    def at(self, values: Mapping[str, sp.Expr]) -> "Signs":
        """Pin some names at numbers."""
        return Signs([*self._region, *(Comparison(sp.Symbol(name), "==", value) for name, value in values.items())])

    def _record(self, comparison: Comparison) -> None:
        name, bound, signs = comparison.left, comparison.right, comparison.signs
        if name.is_number:
            name, bound, signs = bound, name, times(signs, NEGATIVE)
        if name.is_Symbol and bound.is_number and signs != NONZERO:
            ends = Range.at(fmpq(bound.p, bound.q)) if bound.is_Rational else range_of(bound, {})
            narrowed = self.range_of(name.name) & (ends + Range.of_signs(signs))
            self._ranges[name.name] = interned(narrowed)
            if bound.is_Rational:
                return
        self._others.append(comparison)

    def range_of(self, name: str) -> Range:
        return self._ranges.get(name, Range())

    def of(self, expression: sp.Expr) -> SignSet:
        """Return the signs that the expression can take where it is defined."""
        if expression.is_Rational:
            return frozenset({int(sp.sign(expression))})
        if expression not in self._answers:
            # No sign at all would mean that the comparisons contradict each other, and would pass every test.
            self._answers[expression] = self._judged(expression) or ANY
        return self._answers[expression]

    def _judged(self, expression: sp.Expr) -> SignSet:
        if self._pins and (pinned := self._pinned(expression)) != expression:
            return self.of(pinned)
        if expression.has(sp.zoo, sp.nan, sp.I):
            return ANY
        if expression.is_number:
            enclosed = (range_of(expression, {}, bits).signs for bits in _BITS)
            signs = next((each for each in enclosed if len(each) == 1), ANY)
        elif expression.is_Add or expression.is_Mul:
            signs = reduce(plus if expression.is_Add else times, map(self.of, expression.args))
        elif expression.is_Pow and expression.exp.is_Integer:
            signs = to_power(self.of(expression.base), int(expression.exp))
        else:
            signs = self._unrelated(expression).signs
        if len(signs) == 1:
            return signs
        related = self._related(expression)
        if not (related or expression.is_Add):
            return signs
        ring = Ring([expression, *related])
        try:
            return signs & self.in_ring(ring).of_ratio(ring.ratio(expression))
        except ZeroDivisionError:
            return signs

    def _pinned(self, expression: sp.Expr) -> sp.Expr:
        try:
            return substituted(expression, self._pins) if expression.has(*self._pins) else expression
        except (PastLimit, ValueError, TypeError):  # Such a number is too long to build, or is not real.
            return expression

    @cached_property
    def _differences(self) -> list[tuple[sp.Expr, SignSet]]:
        """The comparisons that are no ranges, as they are written and with the pinned values put in."""
        written = [(each.difference, each.signs) for each in self._others]
        both = [*written, *((self._pinned(difference), signs) for difference, signs in written if self._pins)]
        return [each for each in dict.fromkeys(both) if each[0].free_symbols and not each[0].has(sp.zoo, sp.nan)]

    def _related(self, expression: sp.Expr) -> list[sp.Expr]:
        """Return the differences that share a name with the expression, at first hand or through one another."""
        related, names = list[sp.Expr](), names_in([expression])
        while more := [x for x, _ in self._differences if x not in related and not names.isdisjoint(names_in([x]))]:
            related, names = related + more, names | names_in(more)
        return related

    @cached_property
    def _inside(self) -> "Signs":
        """The judge of a function's arguments. It leaves out the comparisons that would lead back to the function."""
        circular = [each for each in self._others if not is_rational(each.difference)]
        return Signs(each for each in self._region if each not in circular) if circular else self

    def bounds(self, expression: sp.Expr) -> Range:
        """Return a range that holds the expression's values."""
        return self._unrelated(expression) & Range.of_signs(self.of(expression))

    def _unrelated(self, node: sp.Expr) -> Range:
        """Return the range that follows from the arguments' own."""
        if node.is_Symbol:
            return self.range_of(node.name)
        arguments = [self._inside.bounds(each) for each in node.args if isinstance(each, sp.Expr)]
        if isinstance(node, sp.log) or (node.is_Pow and not node.exp.is_Integer):
            # Which side of 1 the argument is on may follow from a comparison, as for a/b.
            arguments[0] &= Range.at(1) + Range.of_signs(self._inside.of(node.args[0] - 1))
        with ctx.workprec(_BITS[0]):
            return of_call(node, arguments)

    def in_ring(self, ring: Ring) -> PolynomialSigns:
        """Return the same knowledge for the polynomials of a ring."""
        ranges = self._ranges | {name: interned(self._unrelated(part)) for name, part in ring.opaque.items()}
        signs, facts = PolynomialSigns(ranges), []
        for difference, wanted in self._differences:
            try:
                facts.append((ring.ratio(difference), wanted))
            except (KeyError, ZeroDivisionError):
                continue  # It is about variables that the ring lacks.
            if restated := signs.as_one_factor(facts[-1]):
                signs.known[str(restated[0])] = restated[1]
        return PolynomialSigns(ranges, signs.known, facts)
