"""Bounds on the last stretch of life, which no mesh covers: infinite, or ending where a rate is unbounded."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb
from mpmath import iv
from sympy.core.function import AppliedUndef

from epiproof.numeric.age.setting import Setting, along
from epiproof.numeric.intervals import on_intervals, to_interval, upper_end
from epiproof.numeric.reals import Undefined
from epiproof.symbolic.names import AGE

Interval = Any


class Envelope(NamedTuple):
    """A bound size·exp(rate·(a - start)) on an absolute value. Both are upper ends of intervals."""

    size: Interval
    rate: Interval


def _exact(number: Fraction) -> Interval:
    return iv.mpf(number.numerator) / number.denominator


def _highest(intervals: list[Interval]) -> Interval:
    return max((each.b for each in intervals), default=iv.mpf(0))


class Tail:
    """The ages from `start` on, which hold no breakpoint. Raises Undefined where it finds no bound."""

    def __init__(self, setting: Setting, start: Fraction) -> None:
        self.setting, self.start = setting, _exact(start)
        self.length = None if setting.last_age is None else _exact(setting.last_age - start)
        self._inside = {
            AGE: np.array(2 * start if setting.last_age is None else (start + setting.last_age) / 2, dtype=object)
        }
        end = iv.inf if setting.last_age is None else _exact(setting.last_age).b
        self.intervals: dict[str, Interval] = {AGE.name: iv.mpf([self.start.a, end])}
        self.envelopes: dict[sp.Symbol, Envelope] = {}
        self._names: dict[sp.Expr, sp.Symbol] = {}

    def know(self, part: sp.Expr, ball: arb, *, may_rise: bool = False) -> None:
        """Record a constant, or the first value of something that does not fall."""
        if not ball.is_finite():
            raise Undefined("a bound is not finite")
        name = self._names.setdefault(part, sp.Symbol(f"_known{len(self._names)}"))
        interval = to_interval(ball)
        self.intervals[name.name] = iv.mpf([interval.a, iv.inf]) if may_rise else interval

    def _plain(self, expression: sp.Expr) -> sp.Expr:
        expression, constants = expression.xreplace(self._names), {}
        for part in expression.atoms(AppliedUndef, sp.Heaviside):
            if isinstance(part, AppliedUndef):
                constants[part] = sp.Rational(self.setting.look_up(part, self._inside))
            elif line := self.setting.line(part.args[0]):
                constants[part] = sp.Integer(int(along(line, self._inside) >= 0))
        return expression.xreplace(constants).xreplace(self.setting.values)

    def _interval(self, plain: sp.Expr) -> Interval:
        if not {each.name for each in plain.free_symbols} <= self.intervals.keys() or plain.has(sp.Integral):
            raise Undefined(str(plain))
        return on_intervals(plain, self.intervals)

    def highest(self, expression: sp.Expr) -> Interval:
        """Return an upper bound."""
        plain = self._plain(expression)
        if self.length is not None:
            # In the time left, ω - a is exact, where an interval for a would let it pass zero.
            left = sp.Symbol("_left")
            self.intervals[left.name] = iv.mpf([0, self.length.b])
            plain = plain.xreplace({AGE: sp.Rational(self.setting.last_age) - left})
        return self._interval(plain).b

    def envelope(self, expression: sp.Expr) -> Envelope:
        return self._envelope(self._plain(expression))

    def _envelope(self, node: sp.Expr) -> Envelope:
        if node in self.envelopes:
            return self.envelopes[node]
        if node == AGE and self.length is None:
            return Envelope(self.start.b, (1 / self.start).b)
        if isinstance(node, sp.Add | sp.Max | sp.Min):
            parts = [each for each in map(self._envelope, node.args) if each.size > 0]
            return Envelope(iv.fsum(each.size for each in parts).b, _highest([each.rate for each in parts]))
        if node.is_Mul:
            parts = [self._envelope(each) for each in node.args]
            return Envelope(iv.fprod(each.size for each in parts).b, iv.fsum(each.rate for each in parts).b)
        if node.is_Pow and node.exp.is_Rational and node.exp > 0:
            (size, rate), power = self._envelope(node.base), _exact(Fraction(node.exp))
            return Envelope((size**power).b if size > 0 else size, (rate * power).b)
        if isinstance(node, sp.exp) and self.length is None:
            # Whatever is recorded as rising has its own interval, so only the age is differentiated.
            first = on_intervals(node.exp, self.intervals | {AGE.name: self.start})
            return Envelope(iv.exp(first).b, self._interval(node.exp.diff(AGE)).b)
        return Envelope(abs(self._interval(node)).b, iv.mpf(0))

    def solve(self, names: list[sp.Symbol], first: arb, growth: Interval, source: Envelope) -> None:
        """Bound compartments whose sum starts at `first` and has a derivative of at most growth·sum + source."""
        if not first.is_finite():
            raise Undefined("a bound is not finite")
        size, rate = to_interval(first).b, growth
        if source.size > 0:
            rate = _highest([source.rate, growth + 1 / self.start])
            size = (size + source.size / (rate - growth)).b
        self.envelopes |= dict.fromkeys(names, Envelope(size, rate))

    def mass(self, expression: sp.Expr) -> arb:
        """Bound the integral of the absolute value."""
        size, rate = self.envelope(expression)
        if self.length is not None:
            return upper_end(size * self.length * iv.exp(_highest([rate, iv.mpf(0)]) * self.length))
        return arb(0) if not size > 0 else upper_end(size / -rate) if rate < 0 else arb.nan()
