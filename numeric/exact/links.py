"""Equations that give one unknown in terms of the others, even though it stands inside functions elsewhere."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import sympy as sp

from epiproof.symbolic.algebra.ranges import ABOVE_ZERO, Range, range_of


@dataclass(frozen=True)
class Link:
    """The equation pivot · w = top, where w is the unknown, or with a rate exp(rate · unknown). Either is positive."""

    unknown: sp.Symbol
    pivot: sp.Expr
    top: sp.Expr
    rate: sp.Expr | None
    others: tuple[sp.Expr, ...]
    """The remaining equations, in which the unknown still stands."""
    positive: tuple[sp.Symbol, ...]
    """All the unknowns."""

    @property
    def value(self) -> sp.Expr:
        """The unknown, wherever the pivot is not zero."""
        return self.top / self.pivot if self.rate is None else sp.log(self.top / self.pivot) / self.rate

    def ranges(self, values: Mapping[str, Range]) -> Iterator[Range]:
        """Yield ranges that hold each positive `value`. Beside a zero of the pivot they have one infinite end."""
        forms = [[range_of(each, values) for each in form] for form in self._scaled]
        for turned in (forms, [[-each for each in form] for form in forms]):
            if all(1 in each.signs for form in turned for each in form):
                quotients = ((top & ABOVE_ZERO) * (pivot & ABOVE_ZERO).inverse() for pivot, top in turned)
                found = reduce(Range.__and__, quotients)
                if self.rate is not None:
                    found = found.log() * range_of(1 / self.rate, values)
                if 1 in found.signs:
                    yield found & ABOVE_ZERO

    @cached_property
    def _scaled(self) -> list[list[sp.Expr]]:
        """The pivot and the top as they are, and over each positive term of the pivot, which avoids ∞ / ∞."""
        scales = dict.fromkeys([sp.S.One, *(_growth(term, self.positive) for term in sp.Add.make_args(self.pivot))])
        return [[_bracketed(_divided(each, scale)) for each in (self.pivot, self.top)] for scale in scales]


def _growth(term: sp.Expr, positive: Collection[sp.Symbol]) -> sp.Expr:
    """Return the product of a term's exponentials and its powers of the positive names."""
    return sp.Mul(*(each for each in sp.Mul.make_args(term) if each.as_base_exp()[0] in (sp.E, *positive)))


def _bracketed(total: sp.Expr) -> sp.Expr:
    """Take each exponential out of the terms that share it, which avoids ∞ - ∞."""
    groups = defaultdict[sp.Expr, sp.Expr](lambda: sp.S.Zero)
    for term in sp.Add.make_args(total):
        groups[_growth(term, ())] += term / _growth(term, ())
    return sp.Add(*(exponential * rest for exponential, rest in groups.items()))


def _divided(total: sp.Expr, scale: sp.Expr) -> sp.Expr:
    return sp.Add(*(term / scale for term in sp.Add.make_args(total)))


def links(equations: Sequence[sp.Expr], unknowns: Sequence[str]) -> list[Link]:
    """Return each way to solve one equation for one positive unknown, the plainest first.

    >>> x, y = sp.symbols("x y")
    >>> [each.value for each in links([x * sp.exp(y) - 2, x * y - sp.exp(x + y)], ["x", "y"])]
    [2*exp(-y), -log(x/2)]
    """
    found, symbols = [], tuple(map(sp.Symbol, unknowns))
    for index, equation in enumerate(equations):
        terms, others = sp.Add.make_args(sp.expand(equation, log=False)), (*equations[:index], *equations[index + 1 :])
        for unknown in symbols:
            groups = defaultdict[sp.Expr, sp.Expr](lambda: sp.S.Zero)
            for term in terms:
                coefficient, part = term.as_independent(unknown, as_Add=False)
                groups[part] += coefficient
            # Dividing by a part loses no solution, if it is a product of powers of the unknown and exponentials.
            factors = (factor for part in groups for factor in sp.Mul.make_args(part))
            if len(groups) != 2 or not all(x.as_base_exp()[0] in (1, sp.E, unknown) for x in factors):
                continue
            first, second = groups
            if second / first == unknown:
                first, second = second, first
            ratio = sp.powsimp(first / second, combine="exp")
            rate = ratio.args[0] / unknown if isinstance(ratio, sp.exp) else None
            if ratio == unknown or (rate is not None and rate.is_Rational):
                # An exponential on both sides of the fraction would widen every enclosure.
                scale = _growth(sp.Add.make_args(groups[first])[0], ())
                pivot, top = (_divided(each, scale) for each in (groups[first], -groups[second]))
                found.append(Link(unknown, pivot, top, rate, others, symbols))
    return sorted(found, key=lambda each: (each.rate is not None, sp.count_ops(each.pivot)))
