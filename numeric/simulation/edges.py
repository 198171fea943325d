"""Formulas that switch, as smooth formulas in modes. A mode changes only where the value of its edge meets a level.

The levels of a step or a comparison are 0 alone, and those of a floor are the whole numbers. They cut the line into
cells: the cell 2k is the level k itself, and 2k + 1 lies between k and the next level.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp

from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import TIME
from epiproof.symbolic.syntax.printing import to_text

Cell = int | None
"""None where the edge's value is undefined."""
_LOW_DEGREE = 4
_Gated = sp.Function("gated")


@dataclass(frozen=True)
class Edge:
    value: sp.Expr
    """Smooth, given the modes of earlier edges."""
    is_floor: bool
    is_timed: bool
    """Whether its value is known ahead of the solver: between events it depends on the time alone."""
    source: sp.Expr
    """The value as the model has it."""
    modes: tuple[sp.Symbol, sp.Symbol]
    """Whether the value is at least 0, and whether it is at most 0. A floor has itself in the first."""

    def bounds(self, cell: Cell) -> tuple[float, float]:
        if cell is None:
            return math.nan, math.nan
        if self.is_floor:
            return cell // 2, (cell + 1) // 2
        return -math.inf if cell < 0 else 0, math.inf if cell > 0 else 0

    def mode_values(self, cell: Cell) -> tuple[float, float]:
        if cell is None:
            return math.nan, math.nan
        return (cell // 2, 0) if self.is_floor else (int(cell >= 0), int(cell <= 0))


class Edges(list[Edge]):
    """Each comes after those that its value depends on."""

    def __init__(self, moving: Collection[sp.Symbol]) -> None:
        super().__init__()
        self.moving, self.gates = set(moving), set[sp.Symbol]()
        self.landmarks = set[int]()
        self._places: dict[tuple[sp.Expr, bool], int] = {}
        self._smooth: dict[sp.Expr, sp.Expr] = {}

    def smooth(self, node: sp.Expr) -> sp.Expr:
        """Replace each step, floor, min and max by modes."""
        if node not in self._smooth:
            self._smooth[node] = self._rewritten(node) if node.args else node
        return self._smooth[node]

    def _rewritten(self, node: sp.Expr) -> sp.Expr:
        if isinstance(node, sp.Heaviside):
            return self._step(self.smooth(node.args[0]), node.args[0])
        parts = [self.smooth(each) for each in node.args]
        if isinstance(node, sp.floor):
            return self[self._add(parts[0], node.args[0], is_floor=True)].modes[0]
        if isinstance(node, sp.Abs):
            return (2 * self._step(parts[0], node.args[0]) - 1) * parts[0]
        if not isinstance(node, sp.Max | sp.Min):
            return node if tuple(parts) == node.args else node.func(*parts)
        best, side = parts[0], 1 if isinstance(node, sp.Max) else -1
        for count, part in enumerate(parts[1:], 1):
            source = node.func(*node.args[:count], evaluate=False) - node.args[count]
            stays = self._step(side * (best - part), source)
            best = stays * best + (1 - stays) * part
        return best

    def _step(self, value: sp.Expr, source: sp.Expr) -> sp.Symbol:
        index, side = self.sign(value, source)
        return self[index].modes[side < 0]

    def sign(self, value: sp.Expr, source: sp.Expr) -> tuple[int, int]:
        """Return the edge of a smooth value, and -1 if the edge's own value has the opposite sign."""
        side = -1 if value.could_extract_minus_sign() else 1
        return self._add(side * value, source, is_floor=False), side

    def _add(self, value: sp.Expr, source: sp.Expr, *, is_floor: bool) -> int:
        if (value, is_floor) not in self._places:
            if is_timed := self.moving.isdisjoint(value.free_symbols):
                # With the ends of its domain as edges, a value is defined either all the way between dates, or nowhere.
                for base in singular_arguments(value):
                    self.sign(base, base)
            modes = sp.Symbol(f"_up{len(self)}"), sp.Symbol(f"_down{len(self)}")
            self.gates.update(() if is_floor else modes)
            self._places[value, is_floor] = len(self)
            self.append(Edge(value, is_floor, is_timed, source, modes))
        return self._places[value, is_floor]

    def add_landmarks(self, rates: Iterable[sp.Expr]) -> None:
        """Make edges of the peaks and ramps of smooth functions, so that the solver cannot step over a narrow pulse."""
        varying = {TIME, *self.moving}
        for rate in rates:
            exponents = [each.args[0] for each in _sorted(rate.atoms(sp.exp))]
            for inner in (*exponents, *singular_arguments(rate), *high_power_bases(rate)):
                slopes = [inner.diff(symbol) for symbol in _sorted(inner.free_symbols & varying)]
                for mark in (*slopes, *[inner] * (inner in exponents)):
                    # A product of powers has no zero but where a compartment is empty, or at the start.
                    if any(varying & part.free_symbols for part in mark.atoms(sp.Add, sp.sin, sp.cos)):
                        self.landmarks.add(self.sign(mark, mark)[0])

    def behind(self, indices: Iterable[int]) -> set[int]:
        """Return these edges, and all that they depend on."""
        found = set(indices)
        used = {symbol for index in found for symbol in self[index].value.free_symbols}
        for index in reversed(range(len(self))):
            if used.intersection(self[index].modes):
                found.add(index)
                used |= self[index].value.free_symbols
        return found


def _sorted(nodes: Iterable[sp.Expr]) -> list[sp.Expr]:
    return sorted(nodes, key=sp.default_sort_key)


def singular_arguments(value: sp.Expr) -> Iterator[sp.Expr]:
    """Yield the parts at whose zeros the value may fail to be smooth."""
    for node in _sorted(value.atoms(sp.Pow, sp.log)):
        if not (node.args[0].is_number or (node.is_Pow and node.exp.is_Integer and node.exp > 0)):
            yield node.args[0]


def high_power_bases(value: sp.Expr) -> list[sp.Expr]:
    return [each.base for each in _sorted(value.atoms(sp.Pow)) if each.exp.is_Integer and each.exp > _LOW_DEGREE]


def in_floats(
    groups: Sequence[Sequence[sp.Symbol]], expressions: Sequence[sp.Expr], gates: Collection[sp.Symbol]
) -> Callable[..., list[Any]]:
    """Return a function of the time and of one array for each group. A branch that is not taken counts for nothing."""
    names = {symbol: sp.Symbol(f"_{i}_{j}") for i, group in enumerate(groups) for j, symbol in enumerate(group)}

    @cache
    def rebuilt(node: sp.Expr) -> sp.Expr:
        if isinstance(node, sp.core.function.AppliedUndef):
            raise UnsupportedError(f"cannot simulate with {to_text(node)}: give it a formula")
        if node.is_number:
            return node if node.is_Rational and max(abs(node.p), node.q) < 2**53 else node.evalf(20)
        if not node.args:
            return names.get(node, node)
        shut = [x for x in node.args if x.free_symbols and all(y in gates for y in x.free_symbols)] * node.is_Mul
        if shut:
            return _Gated(sp.Mul(*(rebuilt(each) for each in node.args if each not in shut)), *map(rebuilt, shut))
        return node.func(*map(rebuilt, node.args))

    function: Callable[..., list[Any]] = sp.lambdify(
        [TIME, *([names[symbol] for symbol in group] for group in groups)],
        [rebuilt(sp.S(each)) for each in expressions],
        [{"gated": _gated}, "numpy"],
        cse=True,
        docstring_limit=0,
    )
    return function


def _gated(value: Any, *gates: float) -> Any:
    return value * math.prod(gates) if all(gates) else 0.0
