"""Equations that give one unknown in terms of the others, even though it stands inside functions elsewhere."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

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

    @property
    def value(self) -> sp.Expr:
        """The unknown, wherever the pivot is not zero."""
        return self.top / self.pivot if self.rate is None else sp.log(self.top / self.pivot) / self.rate

    def ranges(self, values: Mapping[str, Range]) -> Iterator[Range]:
        """Yield ranges that hold each positive `value`. Beside a zero of the pivot they have one infinite end."""
        pivot, top = range_of(self.pivot, values), range_of(self.top, values)
        for turned_pivot, turned_top in ((pivot, top), (-pivot, -top)):
            if 1 in turned_pivot.signs and 1 in turned_top.signs:
                found = (turned_top & ABOVE_ZERO) * (turned_pivot & ABOVE_ZERO).inverse()
                if self.rate is not None:
                    found = found.log() * range_of(1 / self.rate, values)
                if 1 in found.signs:
                    yield found & ABOVE_ZERO


def links(equations: Sequence[sp.Expr], unknowns: Sequence[str]) -> list[Link]:
    """Return each way to solve one equation for one positive unknown, the plainest first.

    >>> x, y = sp.symbols("x y")
    >>> [each.value for each in links([x * sp.exp(y) - 2, x * y - sp.exp(x + y)], ["x", "y"])]
    [2*exp(-y), -log(x/2)]
    """
    found = []
    for index, equation in enumerate(equations):
        terms, others = sp.Add.make_args(sp.expand(equation, log=False)), (*equations[:index], *equations[index + 1 :])
        for unknown in map(sp.Symbol, unknowns):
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
                found.append(Link(unknown, groups[first], -groups[second], rate, others))
    return sorted(found, key=lambda each: (each.rate is not None, sp.count_ops(each.pivot)))
