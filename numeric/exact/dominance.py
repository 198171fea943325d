"""The sign of a function of one positive unknown over a long or endless stretch, from the term that dominates there."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from epiproof.symbolic.algebra.ranges import Range, range_of


class _Term(NamedTuple):
    """rest · x^power · exp(exponent). The last two factors are positive, so a sum may be divided by them."""

    rest: sp.Expr
    power: sp.Expr
    exponent: sp.Expr


def sign_throughout(expression: sp.Expr, unknown: sp.Symbol, values: Mapping[str, Range]) -> int | None:
    """Return 1 or -1 if that is the sign wherever the expression is defined. The unknown's range must be positive.

    A sum is divided by the growth of each of its terms in turn, so that the dominant one need not meet ∞ - ∞.

    >>> from flint import fmpq
    >>> x = sp.Symbol("x")
    >>> sign_throughout(sp.exp(x) - x**5, x, {"x": Range(fmpq(16))})
    1
    """
    if expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
        factors = expression.args if expression.is_Mul else [expression.base] * (2 - int(expression.exp) % 2)
        sides = [sign_throughout(factor, unknown, values) for factor in factors]
        return None if None in sides else (-1) ** sides.count(-1)
    for terms in _scaled_sums(expression, unknown):
        total = Range.at(0)
        for term in terms:
            total += range_of(term.rest, values) * _growth(term, unknown, values)
        if total.signs in ({1}, {-1}):
            return min(total.signs)
    return None


@lru_cache(maxsize=64)
def _scaled_sums(expression: sp.Expr, unknown: sp.Symbol) -> list[list[_Term]]:
    """Brackets keep a range tight, but can hide a power of the unknown, so the sum is taken with and without them."""
    opened = sp.Add(*(sp.expand_mul(each, deep=False) for each in sp.Add.make_args(expression)))
    sums, zero = [], sp.S.Zero
    for form in dict.fromkeys((expression, opened)):
        terms = [_split(each, unknown) for each in sp.Add.make_args(form)]
        scales = [(zero, zero), *((each.power, exponent) for each in terms for exponent in (each.exponent, zero))]
        sums += [
            [_Term(each.rest, each.power - power, sp.expand_mul(each.exponent - exponent)) for each in terms]
            for power, exponent in dict.fromkeys(scales)
        ]
    return sums


def _split(term: sp.Expr, unknown: sp.Symbol) -> _Term:
    rest, power, exponent = sp.S.One, sp.S.Zero, sp.S.Zero
    for factor in sp.Mul.make_args(term):
        base, raised = factor.as_base_exp()
        if isinstance(factor, sp.exp):
            exponent += factor.args[0]
        elif base == unknown and not raised.has(unknown):
            power += raised
        else:
            rest *= factor
    return _Term(rest, power, exponent)


def _growth(term: _Term, unknown: sp.Symbol, values: Mapping[str, Range]) -> Range:
    """Enclose x^power · exp(exponent). Its factors may give 0 · ∞, but where it is monotone its ends bound it."""
    growth, stretch = unknown**term.power * sp.exp(term.exponent), values[unknown.name]
    found = range_of(growth, values)
    if not (term.power != 0 and term.exponent.has(unknown) and term.exponent.is_polynomial(unknown)):
        return found
    slope = range_of(sp.expand_mul(term.power + unknown * term.exponent.diff(unknown)), values).signs
    if slope not in ({1}, {-1}):
        return found
    least, most = (
        range_of(growth, {**values, unknown.name: Range.at(end)}) if end else Range()
        for end in (stretch.lower, stretch.upper)[:: min(slope)]
    )
    return found & Range(least.lower, most.upper, least.lower is not None, most.upper is not None)
