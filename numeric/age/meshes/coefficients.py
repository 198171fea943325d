"""An age-structured model at one parameter point: its exact breakpoints, and its expressions on arrays."""

import operator
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from typing import Any, Protocol

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.numeric.age.meshes.arithmetic import Array
from epiproof.numeric.age.meshes.mesh import Edges, Mesh, first_mesh
from epiproof.numeric.equilibria.parameters import constant_point
from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.reals import Undefined
from epiproof.symbolic.age.fields import OTHER_AGE, Field, integrand_of
from epiproof.symbolic.age.problems import AgeSystem
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.names import AGE, by_symbol
from epiproof.symbolic.syntax.printing import to_text

_MOST_CARRIED = 40
Line = tuple[Fraction, Fraction, Fraction]
"""The coefficients of AGE and of OTHER_AGE, and a constant."""


class UndefinedHere(InputError):
    """The equations have no value at these parameter values."""


class Setting:
    def __init__(self, system: AgeSystem, values: Mapping[str, sp.Expr]) -> None:
        for call in system.unspecified:
            raise UnsupportedError(f"{call.func.__name__} is unspecified, so only derive applies: give it a formula")
        self.system, self.values = system, by_symbol(dict(values))
        self.tables = {name: table for table in system.model.tables.values() for name in table.functions}
        last = system.last_age.xreplace(self.values)
        if last != sp.oo and not (last.is_Rational and last > 0):
            raise InputError(f"[age] max must be a positive rational number, got {to_text(last)}")
        self.point = constant_point(values)
        for part in system.constants:
            if part.free_symbols <= self.values.keys() and not is_defined(part, self.point):
                raise UndefinedHere(f"{to_text(part)} is not defined at these parameter values")
        self.last_age = None if last == sp.oo else Fraction(last)
        self._lines: dict[sp.Expr, Line | None] = {}
        self.cache: dict[object, Any] = {}

    def line(self, expression: sp.Expr) -> Line | None:
        """Return the expression as a linear function of the ages, if it is one with rational coefficients."""
        if expression not in self._lines:
            exact = expression.xreplace(self.values)
            parts = (exact.diff(AGE), exact.diff(OTHER_AGE), exact.xreplace({AGE: 0, OTHER_AGE: 0}))
            is_line = not exact.has(sp.Function, sp.Max, sp.Min) and all(sp.S(each).is_Rational for each in parts)
            self._lines[expression] = (Fraction(parts[0]), Fraction(parts[1]), Fraction(parts[2])) if is_line else None
        return self._lines[expression]

    def _corners(self, expression: sp.Expr) -> Iterator[Line]:
        """Yield the lines across which the expression may jump or bend."""
        for part in [expression, *map(integrand_of, expression.atoms(sp.Integral))]:
            arguments = [each.args[0] for each in part.atoms(sp.Heaviside)]
            arguments += [p - q for each in part.atoms(sp.Max, sp.Min) for p in each.args for q in each.args if p != q]
            arguments += [each.base for each in part.atoms(sp.Pow) if not each.exp.is_Integer]
            yield from filter(None, (self.line(branch) for each in arguments for branch in _branches(each)))
            for call in part.atoms(AppliedUndef):
                table = self.tables[call.func.__name__]
                for line in filter(None, map(self.line, call.args)):
                    yield from ((*line[:2], line[2] - edge) for edge in (*table.edges, *filter(None, [table.end])))

    def breaks(self, expressions: Iterable[sp.Expr]) -> Edges:
        lines = {line for each in set(expressions) for line in self._corners(each)}
        ages = {-constant / (first or second) for first, second, constant in lines if bool(first) != bool(second)}
        return tuple(sorted(age for age in ages if age > 0 and (self.last_age is None or age < self.last_age)))

    def creases(self, core: sp.Expr) -> list[tuple[Fraction, Fraction]]:
        """Return the slanted lines x = slope·a + offset along which a core jumps or bends, such as the diagonal."""
        return sorted(
            {
                (-first / second, -constant / second)
                for first, second, constant in self._corners(core)
                if first and second
            }
        )

    def kind(self, field: Field) -> tuple[str, Edges]:
        """Classify a field as "steps" in age, "smooth" between its breakpoints, or "creased"; and give those points."""
        cores = tuple(term.core for term in field)
        if cores not in self.cache:
            steps = {
                part: sp.Dummy()
                for core in cores
                for part in core.atoms(AppliedUndef, sp.Heaviside)
                if all(map(self.line, part.args[:1] if isinstance(part, sp.Heaviside) else part.args))
            }
            is_smooth = any(core.xreplace(steps).has(AGE, OTHER_AGE) for core in cores)
            kind = "creased" if any(map(self.creases, cores)) else "smooth" if is_smooth else "steps"
            self.cache[cores] = kind, self.breaks(cores)
        found: tuple[str, Edges] = self.cache[cores]
        return found

    @cached_property
    def expressions(self) -> list[sp.Expr]:
        """All that is evaluated on a mesh: the equations, and the `let` names that are reported."""
        lets, extra = self.system.observed
        return [*self.system.expressions, *lets.values(), *(field[0].inner for field in extra.values())]

    @cached_property
    def all_breaks(self) -> Edges:
        return self.breaks(self.expressions)

    def first_mesh(self, order: int) -> Mesh:
        return replace(self._first_mesh, order=order)

    @cached_property
    def _first_mesh(self) -> Mesh:
        cores = [term.core for field in self.system.fields.values() for term in field]
        breaks, creases = (
            {Fraction(0), *self.all_breaks, *filter(None, [self.last_age])},
            {each for core in cores for each in self.creases(core)},
        )
        # A crease carries each breakpoint to another age, where it is a little smoother.
        for _ in range(4):
            carried = {(age - offset) / slope for age in breaks for slope, offset in creases}
            if len(more := breaks | {age for age in carried if 0 < age < (self.last_age or np.inf)}) <= _MOST_CARRIED:
                breaks = more
        return first_mesh(breaks, self.breaks(cores), self.last_age, 1)

    def look_up(self, call: sp.Expr, places: Mapping[sp.Symbol, Array]) -> Array:
        """Return a table's exact values. `places` holds an age strictly inside each element, so no edge is in doubt."""
        table, brackets = self.tables[call.func.__name__], []
        for argument in call.args:
            if (line := self.line(argument)) is None:
                raise UnsupportedError(
                    f"a table takes an age, or a linear function of one, and {to_text(call)} does not"
                )
            brackets.append(np.frompyfunc(table.bracket, 1, 1)(along(line, places)))
        if call.func.__name__ != table.name:
            return np.frompyfunc(lambda bracket: table.width(bracket, self.last_age), 1, 1)(*brackets)
        return np.frompyfunc(table.value, len(brackets), 1)(*brackets)


def is_defined(part: sp.Expr, point: Point) -> bool:
    try:
        point(part).sign()
    except Undefined:
        return False
    return True


def _branches(expression: sp.Expr) -> list[sp.Expr]:
    """Return what the expression is for each choice in its minima and maxima, if they are few."""
    choices = sorted(expression.atoms(sp.Max, sp.Min), key=sp.count_ops)
    if not 0 < len(choices) <= 4:
        return [expression]
    return [branch for each in choices[-1].args for branch in _branches(expression.xreplace({choices[-1]: each}))]


def along(line: Line, places: Mapping[sp.Symbol, Array]) -> Array:
    terms = (
        places[age] if slope == 1 else slope * places[age]
        for slope, age in zip(line, (AGE, OTHER_AGE), strict=False)
        if slope
    )
    return reduce(operator.add, [*terms, *[line[2]] * bool(line[2] or not any(line))])


class Algebra(Protocol):
    """What a kind of number must do beyond arithmetic, `exp` and `log`."""

    def exact(self, fractions: Array) -> Array: ...
    def larger(self, first: Array, second: Array) -> Array: ...
    def step(self, argument: Array) -> Array: ...
    def cumulative(self, rate: Array) -> Array: ...


@lru_cache(maxsize=1 << 14)
def _symbols(node: sp.Expr) -> frozenset[sp.Symbol]:
    return frozenset(node.free_symbols)


class Values:
    """Evaluates expressions on arrays, and remembers each part."""

    def __init__(
        self, setting: Setting, algebra: Algebra, known: Mapping[sp.Symbol, Array], places: Mapping[sp.Symbol, Array]
    ) -> None:
        self.setting, self.algebra, self.places = setting, algebra, places
        self._known: dict[sp.Expr, Array] = dict(known)
        self._parent: Values | None = None
        self._own: Collection[sp.Symbol] = ()

    def given(self, known: Mapping[sp.Symbol, Array]) -> "Values":
        """Add values. What does not depend on them is still computed once, here."""
        child = Values(self.setting, self.algebra, known, self.places)
        child._parent, child._own = self, frozenset(known)
        return child

    def __call__(self, node: sp.Expr) -> Array:
        if (value := self._known.get(node)) is None:
            is_inherited = self._parent is not None and _symbols(node).isdisjoint(self._own)
            value = self._known[node] = (self._parent or self)(node) if is_inherited else self._compute(node)
        return value

    def _compute(self, node: sp.Expr) -> Array:
        algebra = self.algebra
        if node.is_Add or node.is_Mul:
            return reduce(operator.add if node.is_Add else operator.mul, map(self, node.args))
        if node.is_Rational:
            return algebra.exact(Fraction(node.p, node.q))
        if node.is_Symbol:
            return self(self.setting.values[node])
        if isinstance(node, AppliedUndef):
            return algebra.exact(self.setting.look_up(node, self.places))
        if isinstance(node, sp.Integral):
            return algebra.cumulative(self(integrand_of(node)))
        if isinstance(node, sp.Heaviside):
            line = self.setting.line(node.args[0])
            if line is None or (line[0] and line[1]):
                return algebra.step(self(node.args[0]))
            return algebra.exact(np.frompyfunc(lambda x: Fraction(int(x >= 0)), 1, 1)(along(line, self.places)))
        if node.is_Pow and node.exp.is_Integer:
            # Arb's own power is not finite on a ball around zero.
            return reduce(operator.mul, [self(node.base) if node.exp > 0 else 1 / self(node.base)] * abs(int(node.exp)))
        parts = [self(each) for each in node.args]
        functions: dict[type, Callable[[], Array]] = {
            sp.Pow: lambda: parts[0] ** parts[1],
            sp.exp: lambda: np.exp(parts[0]),
            type(sp.E): lambda: np.exp(self(sp.S.One)),
            sp.log: lambda: np.log(parts[0]),
            sp.Max: lambda: reduce(algebra.larger, parts),
            sp.Min: lambda: -reduce(algebra.larger, [-each for each in parts]),
        }
        if type(node) not in functions:
            raise UnsupportedError(f"cannot evaluate {to_text(node)}")
        return functions[type(node)]()
