"""The times at which an edge in t alone meets a level, found by enclosures ahead of the solver.

Times are shares of the run's length. Two that differ by less than SAME are one, so `t == 0.3` and `3*t >= 0.9` fall
together, as do a date and the last time. What holds just after a date is what holds SOON after it.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

import sympy as sp
from flint import arb

from epiproof.numeric.exact.balls import enclose
from epiproof.numeric.exact.reals import ball_sign, to_fraction
from epiproof.numeric.simulation.edges import Cell, Edge
from epiproof.symbolic.syntax.names import TIME

BITS = 320
"""The working precision that everything here assumes."""
SAME, SOON = 2.0**-140, 2.0**-100
_HIGHEST_ORDER = 4


class Formula:
    """A smooth formula on balls. A branch that is not taken counts for nothing."""

    def __init__(self, expression: sp.Expr, gates: set[sp.Symbol]) -> None:
        self._expression, self._gates = expression, list(expression.free_symbols & gates)
        self.inputs = [each.name for each in expression.free_symbols - {TIME}]
        self._branches: dict[tuple[int | None, ...], list[sp.Expr]] = {}

    def derivatives(self, values: Mapping[str, arb], order: int) -> list[sp.Expr]:
        """Return the branch that the modes choose, and its derivatives in t up to that order at least."""
        key = tuple(int(float(values[x.name])) if values[x.name].is_finite() else None for x in self._gates)
        if key not in self._branches:
            taken = {gate: sp.Integer(value) for gate, value in zip(self._gates, key, strict=True) if value is not None}
            self._branches[key] = [self._expression.xreplace(taken)]
        found = self._branches[key]
        while len(found) <= order:
            found.append(found[-1].diff(TIME))
        return found

    def __call__(self, values: Mapping[str, arb], time: arb, order: int = 0) -> arb:
        branch = self.derivatives(values, order)[order]
        if branch.has(sp.zoo, sp.nan, sp.I):
            return arb.nan()
        return enclose([branch], {TIME.name: time, **{name: values[name] for name in self.inputs}})[0]

    def has_one_sign(self, values: Mapping[str, arb], times: arb, order: int) -> bool:
        """A wide ball of exp(u) holds 0, so sums and products are also judged by the signs of their parts."""
        inputs = {TIME.name: times, **{name: values[name] for name in self.inputs}}

        def sign(node: sp.Expr) -> int:
            if isinstance(node, sp.exp):
                return 1
            if node.has(sp.exp) and node.is_Mul:
                return math.prod(map(sign, node.args))
            if node.has(sp.exp) and (node.is_Add or node.is_Pow):
                signs = set(map(sign, node.args if node.is_Add else [node.base]))
                if signs == {1} or (signs == {-1} and node.is_Add):
                    return signs.pop()
            return ball_sign(enclose([node], inputs)[0]) or 0

        branch = self.derivatives(values, order)[order]
        return not branch.has(sp.zoo, sp.nan, sp.I) and sign(branch) != 0


class TimedEdge:
    def __init__(self, edge: Edge, gates: set[sp.Symbol], end: arb, tick: Callable[[], None]) -> None:
        self._edge, self._formula, self._tick = edge, Formula(edge.value, gates), tick
        self._same, self._soon = (end * SAME).mid(), (end * SOON).mid()
        self._searched: dict[int, tuple[object, arb, bool]] = {}
        """For the lower and upper bound: the inputs of the last search, how far it came, and whether to a date."""

    def _around(self, time: arb) -> arb:
        return arb(time.mid(), self._same)

    def _cell(self, value: arb) -> Cell:
        if not value.is_finite():
            return None
        if not self._edge.is_floor:
            return 1 if value > 0 else -1 if value < 0 else 0
        nearest = round(to_fraction(value.mid())) if abs(value) > 0.25 else 0
        return 2 * nearest + (1 if value > nearest else -1 if value < nearest else 0)

    def cell_at(self, values: Mapping[str, arb], time: arb) -> Cell:
        return self._cell(self._formula(values, self._around(time)))

    def cell_after(self, values: Mapping[str, arb], time: arb) -> Cell:
        cell = self._cell(self._formula(values, soon := (time + self._soon).mid()))
        if cell is not None and cell % 2 == 0:
            for order in range(1, _HIGHEST_ORDER + 1):
                if (slope := self._formula(values, soon, order)) > 0 or slope < 0:
                    return cell + (1 if slope > 0 else -1)
        return cell

    def side_before_date(self, values: Mapping[str, arb], time: arb) -> Cell:
        """If this is the one date of an edge such as t - 4, return its cell before."""
        is_linear = not (self._edge.source.has(sp.floor, sp.Heaviside) or self._formula.derivatives(values, 2)[2] != 0)
        return self._cell(-self._formula(values, time, 1)) if is_linear and self.cell_at(values, time) == 0 else None

    def next_date(self, values: Mapping[str, arb], cell: Cell, now: arb, horizon: arb) -> arb:
        """Return the first time after now at which the value meets a bound of its cell, or else the horizon."""
        # An analytic function that stays at a level for a moment stays there for good.
        if cell is None or cell % 2 == 0 or self._formula.derivatives(values, 1)[1] == 0:
            return horizon
        inputs = [values[name].mid().man_exp() if values[name].is_finite() else None for name in self._formula.inputs]
        for side, level in enumerate(self._edge.bounds(cell)):
            if not isinstance(level, int):
                continue
            key, reached, is_date = self._searched.get(side, (None, now, False))
            if key != (level, inputs) or not reached > now + self._soon:
                reached, is_date = (now + self._soon).mid(), False
            if not is_date and reached < (last := (horizon - self._soon).mid()):
                date = self._first_zero(values, level, reached, last)
                reached, is_date = (last, False) if date is None else (date, True)
                self._searched[side] = (level, inputs), reached, is_date
            if is_date and reached < horizon:
                horizon = reached
        return horizon

    def _first_zero(self, values: Mapping[str, arb], level: int, start: arb, end: arb) -> arb | None:
        def curve(time: arb, order: int) -> arb:
            return self._formula(values, time, order) - (0 if order else level)

        slope = self._formula.derivatives(values, 1)[1]
        if not slope.has(TIME):
            date = (start - curve(start, 0) / curve(start, 1)).mid()
            return date if start < date <= end else None
        waiting = [(start, end)]
        while waiting:
            self._tick()
            low, high = waiting.pop()
            box, middle = low.union(high), ((low + high) / 2).mid()
            is_clear = _is_signed(curve(box, 0)) if level else self._formula.has_one_sign(values, box, 0)
            if is_clear or _is_signed(curve(middle, 0) + curve(box, 1) * (box - middle)):
                continue
            order = next((k for k in range(1, _HIGHEST_ORDER + 1) if self._formula.has_one_sign(values, box, k)), None)
            if order is not None and curve(box, 0).is_finite():
                for date in self._zeros(curve, 0, order, low, high):
                    return date
            elif high - low < self._same:
                return middle
            else:
                waiting += [(middle, high), (low, middle)]
        return None

    def _zeros(self, curve: Callable[[arb, int], arb], order: int, signed: int, low: arb, high: arb) -> Iterator[arb]:
        """Yield the zeros in (low, high] of one derivative, given a higher one that has none.

        By Rolle's theorem it is monotone between the zeros of the next, so a zero that only touches is found too.
        """
        turns = self._zeros(curve, order + 1, signed, low, high) if order + 1 < signed else ()
        for left, right in pairwise([low, *turns, high]):
            first, last = curve(self._around(left), order), curve(self._around(right), order)
            if not _is_signed(last):
                yield right
            elif first * last < 0:
                yield self._root(curve, order, left, right, is_rising=last > 0)

    def _root(self, curve: Callable[[arb, int], arb], order: int, low: arb, high: arb, *, is_rising: bool) -> arb:
        """Newton's method, which gives way to bisection where it leaves the bracket or fails to halve its step."""
        time, last_move = ((low + high) / 2).mid(), high - low
        while high - low > self._same * SOON and _is_signed(value := curve(time, order)):
            low, high = (low, time) if (value > 0) == is_rising else (time, high)
            move = (value / curve(time, order + 1)).mid()
            if abs(move) < self._same * SOON:
                break
            if not (low < time - move < high and 2 * abs(move) < last_move):
                move = time - (low + high) / 2
            time, last_move = (time - move).mid(), abs(move)
        return time


def _is_signed(ball: arb) -> bool:
    return bool(ball > 0 or ball < 0)
