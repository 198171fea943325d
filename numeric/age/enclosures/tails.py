"""Bounds on the last stretch of life, which no mesh covers: infinite, or ending where a rate is unbounded."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb, fmpq
from sympy.core.function import AppliedUndef

from epiproof.numeric.age.meshes.coefficients import Setting, along
from epiproof.numeric.exact.reals import Undefined, to_fmpq
from epiproof.symbolic.algebra.ranges import FROM_ZERO, Range, range_of
from epiproof.symbolic.syntax.names import AGE

_LEFT = sp.Symbol("_left")


class Envelope(NamedTuple):
    """A bound size·exp(rate·(a - start)) on an absolute value. Both are exact, and may be infinite."""

    size: arb
    rate: arb


def _above(ball: arb) -> arb:
    """Return the upper end, which is infinite where none is known."""
    return ball.upper() if ball.is_finite() else arb.pos_inf()


def _top(values: Range) -> arb:
    return arb.pos_inf() if values.upper is None else arb(values.upper).upper()


def _highest(balls: Iterable[arb]) -> arb:
    return max(map(_above, balls), default=arb(0))


class Tail:
    """The ages from `start` on, which hold no breakpoint. Raises Undefined where it finds no bound."""

    def __init__(self, setting: Setting, start: Fraction) -> None:
        first, last = to_fmpq(start), None if setting.last_age is None else to_fmpq(setting.last_age)
        self.setting, self.start, self.length = setting, arb(first), None if last is None else arb(last - first)
        self.ranges = {AGE.name: Range(first, last, True, False)}
        self.ranges |= {} if last is None else {_LEFT.name: Range(fmpq(0), last - first, False, True)}
        self._inside = {
            AGE: np.array(2 * start if setting.last_age is None else (start + setting.last_age) / 2, dtype=object)
        }
        self.envelopes: dict[sp.Symbol, Envelope] = {}
        self._names: dict[sp.Expr, sp.Symbol] = {}

    def know(self, part: sp.Expr, ball: arb, *, may_rise: bool = False) -> None:
        """Record a constant, or the first value of something that does not fall."""
        if not ball.is_finite():
            raise Undefined("a bound is not finite")
        name = self._names.setdefault(part, sp.Symbol(f"_known{len(self._names)}"))
        self.ranges[name.name] = Range.of_ball(ball) + (FROM_ZERO if may_rise else Range.at(0))

    def _plain(self, expression: sp.Expr) -> sp.Expr:
        expression, constants = expression.xreplace(self._names), {}
        for part in expression.atoms(AppliedUndef, sp.Heaviside):
            if isinstance(part, AppliedUndef):
                constants[part] = sp.Rational(self.setting.look_up(part, self._inside))
            elif line := self.setting.line(part.args[0]):
                constants[part] = sp.Integer(int(along(line, self._inside) >= 0))
        return expression.xreplace(constants).xreplace(self.setting.values)

    def highest(self, expression: sp.Expr) -> arb:
        """Return an upper bound."""
        plain = self._plain(expression)
        if self.length is not None:
            # In the time left, ω - a is exact, where an interval for a would let it pass zero.
            plain = plain.xreplace({AGE: sp.Rational(self.setting.last_age) - _LEFT})
        return _top(range_of(plain, self.ranges))

    def envelope(self, expression: sp.Expr) -> Envelope:
        return self._envelope(self._plain(expression))

    def _envelope(self, node: sp.Expr) -> Envelope:
        if node in self.envelopes:
            return self.envelopes[node]
        if node == AGE and self.length is None:
            return Envelope(_above(self.start), _above(1 / self.start))
        if isinstance(node, sp.Add | sp.Max | sp.Min):
            parts = [each for each in map(self._envelope, node.args) if each.size > 0]
            return Envelope(_above(sum((each.size for each in parts), arb(0))), _highest(each.rate for each in parts))
        if node.is_Mul:
            sizes, rates = zip(*map(self._envelope, node.args), strict=True)
            return Envelope(_above(math.prod(sizes, start=arb(1))), _above(sum(rates, arb(0))))
        if node.is_Pow and node.exp.is_Rational and node.exp > 0:
            (size, rate), power = self._envelope(node.base), arb(to_fmpq(node.exp))
            return Envelope(_above(size**power) if size > 0 else size, _above(rate * power))
        if isinstance(node, sp.exp) and self.length is None:
            # Whatever is recorded as rising has its own interval, so only the age is differentiated.
            first = range_of(node, self.ranges | {AGE.name: Range.of_ball(self.start)})
            return Envelope(_top(first), _top(range_of(node.exp.diff(AGE), self.ranges)))
        return Envelope(_top(abs(range_of(node, self.ranges))), arb(0))

    def solve(self, names: list[sp.Symbol], first: arb, growth: arb, source: Envelope) -> None:
        """Bound compartments whose sum starts at `first` and has a derivative of at most growth·sum + source."""
        if not first.is_finite():
            raise Undefined("a bound is not finite")
        size, rate = _above(first), growth
        if source.size > 0:
            rate = _highest([source.rate, growth + 1 / self.start])
            size = _above(size + source.size / (rate - growth))
        self.envelopes |= dict.fromkeys(names, Envelope(size, rate))

    def mass(self, expression: sp.Expr) -> arb:
        """Bound the integral of the absolute value."""
        size, rate = self.envelope(expression)
        if self.length is not None:
            return _above(size * self.length * (max(rate, arb(0)) * self.length).exp())
        return arb(0) if size.is_zero() else _above(size / -rate) if rate < 0 else arb.nan()
