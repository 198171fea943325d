"""Where a given function of age could hide from a mesh, found by enclosing it.

Two meshes whose nodes both miss a spike agree on a wrong number. So each part of a formula that is not a polynomial is
enclosed on each element, and the element is halved until the part varies there little more than its samples show.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq
from sympy.core.function import AppliedUndef

from epiproof.numeric.age.meshes.arithmetic import DOUBLES, Array, gauss_rule
from epiproof.numeric.age.meshes.mesh import Edges
from epiproof.numeric.exact.reals import to_fmpq
from epiproof.symbolic.age.fields import OTHER_AGE, integrand_of
from epiproof.symbolic.algebra.ranges import Range, range_of
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import AGE
from epiproof.symbolic.syntax.parser import step
from epiproof.symbolic.syntax.printing import to_text

_UNSEEN = 4
"""How many times more than its samples a part may vary on an element."""
_SPREAD = 100
"""All but one part in this many of the variation may lie between two neighbouring nodes."""
_FEWEST_STEPS = 4
_NEGLIGIBLE = 1e-20
"""The share of a part's largest value by which it may vary unseen."""
_LARGEST = fmpq(10) ** 300
_SHORTEST = Fraction(1, 2**38)
"""Beside its age. Doubles must still tell an element's nodes apart."""
_MOST_BOXES = 1500
_HIGH_POWER = 16
_BITS = 128
_AGES = (AGE, OTHER_AGE)

Box = tuple[tuple[Fraction, Fraction], ...]
LookUp = Callable[[sp.Expr, Mapping[sp.Symbol, Array]], Array]


class Unresolved(UnsupportedError):
    """No mesh within the limits sees all of a function."""

    @classmethod
    def near(cls, expression: sp.Expr, age: Fraction) -> "Unresolved":
        shown = to_text(expression.xreplace({OTHER_AGE: sp.Symbol("x")}))
        return cls(f"{shown} varies too finely near age {float(age):.4g} for any mesh within the limits; widen it")


class Part(NamedTuple):
    expression: sp.Expr
    """In the ages and numbers alone."""
    kind: str
    """An "outer" part adds to or multiplies the rest. An "inner" one lies inside another, which answers for its slopes,
    so only its peaks count. At the zeros of a "switch", something jumps or bends."""


def parts_of(expressions: Iterable[sp.Expr], values: Mapping[sp.Symbol, sp.Expr]) -> list[Part]:
    """Return the parts that depend on age, and on nothing without a value."""
    known = {*_AGES, *values}

    def walked(node: sp.Expr, kind: str) -> Iterator[Part]:
        if node.is_Atom or not node.has(*_AGES, sp.Integral) or isinstance(node, AppliedUndef):
            return
        if isinstance(node, sp.Integral):
            variable = node.limits[-1][0]
            is_kernel = node.function.has(AGE) and variable != AGE
            yield from walked(
                node.function.xreplace({variable: OTHER_AGE}) if is_kernel else integrand_of(node), "outer"
            )
            return
        arguments, is_given = list(node.args), node.free_symbols <= known
        if node.is_Mul and len(growing := [x for x in arguments if isinstance(x, sp.exp) and x.has(*_AGES)]) > 1:
            arguments = [*(x for x in arguments if x not in growing), sp.exp(sp.Add(*(x.exp for x in growing)))]
        if isinstance(node, sp.Heaviside | sp.Max | sp.Min):
            gaps = [p - q for index, p in enumerate(arguments) for q in arguments[:index]]
            for gap in arguments[:1] if isinstance(node, sp.Heaviside) else gaps:
                yield from [Part(gap, "switch")] * (gap.free_symbols <= known and not gap.has(sp.Integral))
        elif is_given and not (node.is_Add or node.is_Mul or _is_low_power(node)):
            # An integral is smoother than its integrand, which has its own parts.
            yield Part(node.xreplace(dict.fromkeys(node.atoms(sp.Integral), sp.S.One)), kind)
            kind = "inner"
        for argument in arguments:
            yield from walked(argument, kind)

    found = {part for expression in set(expressions) for part in walked(expression, "outer")}
    exact = {Part(expression.xreplace(values), kind) for expression, kind in found}
    return sorted((each for each in exact if _varies(each.expression)), key=str)


def _varies(expression: sp.Expr) -> bool:
    """A table is constant on each element, since its brackets' edges are breakpoints."""
    return bool(expression.xreplace({call: sp.Dummy() for call in expression.atoms(AppliedUndef)}).has(*_AGES))


def _is_low_power(node: sp.Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Integer and 0 < node.exp < _HIGH_POWER)


def _size(number: fmpq | None) -> float:
    return np.inf if number is None or abs(number) > _LARGEST else abs(float(number))


def _width(values: Range) -> float:
    return np.inf if values.lower is None or values.upper is None else _size(values.upper - values.lower)


class _Function:
    """One part, sampled in doubles and enclosed exactly."""

    def __init__(self, expression: sp.Expr, look_up: LookUp | None) -> None:
        self.ages = [age for age in _AGES if expression.has(age)]
        self._look_up, calls = look_up, sorted(expression.atoms(AppliedUndef), key=str)
        self._tables = {call: sp.Symbol(f"_table{index}") for index, call in enumerate(calls)}
        # The two sides of max(u, -u) would be enclosed apart, and then allow it to be negative.
        sizes = {x: sp.Abs(x.args[0], evaluate=False) for x in expression.atoms(sp.Max) if sp.Add(*x.args) == 0}
        self.plain = expression.xreplace({x: sizes[x] for x in sizes if len(x.args) == 2}).xreplace(self._tables)
        self._sample = sp.lambdify([*self.ages, *self._tables.values()], self.plain, "numpy")

    def _constants(self, box: Box) -> dict[str, Fraction]:
        places = {age: np.array(sum(side) / 2, dtype=object) for age, side in zip(self.ages, box, strict=True)}
        look_up = self._look_up
        return {name.name: look_up(call, places) for call, name in self._tables.items() if look_up}

    def samples(self, box: Box, shares: Sequence[Array]) -> Array:
        """Return the values at these shares of the way along each side."""
        axes = (float(low) + float(high - low) * each for (low, high), each in zip(box, shares, strict=False))
        with np.errstate(all="ignore"):
            found = np.asarray(self._sample(*np.ix_(*axes), *map(float, self._constants(box).values())))
        shape = tuple(map(len, shares[: len(box)]))
        return np.broadcast_to(np.where(found.imag == 0, found.real, np.nan).astype(float), shape)

    def change(self, box: Box, inset: float) -> float:
        """Return how much it differs between the outermost nodes, with none of the cancellation that doubles suffer."""
        ranges, values = {name: Range.at(to_fmpq(value)) for name, value in self._constants(box).items()}, []
        for corner in product(*([low + (high - low) * Fraction(x) for x in (inset, 1 - inset)] for low, high in box)):
            point = {age.name: Range.at(to_fmpq(each)) for age, each in zip(self.ages, corner, strict=True)}
            values.append(range_of(self.plain, ranges | point, _BITS).lower)
        known = [each for each in values if each is not None]
        return _size(max(known) - min(known)) if known else 0.0

    def enclosures(self, box: Box, margin: Fraction = Fraction(1, 2**50)) -> Iterator[Range]:
        """Yield a range, and then a tighter one. The edges are left out, as a step there belongs to the neighbour."""
        ranges = {name: Range.at(to_fmpq(value)) for name, value in self._constants(box).items()}
        middle, offsets = dict(ranges), {}
        for age, (low, high) in zip(self.ages, box, strict=True):
            reach = to_fmpq((high - low) * (Fraction(1, 2) - margin))
            middle[age.name], offsets[age] = Range.at(to_fmpq((low + high) / 2)), Range(-reach, reach, True, True)
            ranges[age.name] = middle[age.name] + offsets[age]
        yield range_of(self.plain, ranges, _BITS)
        # Terms that cancel, as in a square multiplied out, need the mean value theorem.
        for name, node, slopes in self._steps:
            ranges[name], middle[name] = range_of(node, ranges, _BITS), range_of(node, middle, _BITS)
            ranges[name] &= sum((range_of(slopes[age], ranges) * offsets[age] for age in self.ages), middle[name])
        yield ranges[self._steps[-1][0]]

    @cached_property
    def _steps(self) -> list[tuple[str, sp.Expr, dict[sp.Symbol, sp.Expr]]]:
        """Each sum and then the whole, with a name, and with its slopes, over the names before it."""
        sums = (node for node in sp.postorder_traversal(self.plain) if node.is_Add and node.has(*self.ages))
        named, steps = dict[sp.Expr, sp.Symbol](), []
        for node in dict.fromkeys([*sums, self.plain]):
            slopes = {age: node.diff(age).xreplace(named) for age in self.ages}
            steps.append((f"_sum{len(named)}", node.xreplace(named), slopes))
            named[node] = sp.Symbol(steps[-1][0])
        return steps


@lru_cache(maxsize=256)
def _function(expression: sp.Expr, look_up: LookUp | None) -> _Function:
    return _Function(expression, look_up)


def _shares(nodes: int, *, with_ends: bool) -> list[Array]:
    """The two ages have different nodes, or all of a ridge along the diagonal would seem to be seen."""
    inside = [(1 + gauss_rule(count, DOUBLES).nodes) / 2 for count in (nodes, nodes + 1)]
    return [np.concatenate([[0], each, [1]]) if with_ends else each for each in inside]


def _surely_seen(samples: Array, part: Part) -> float:
    """Return the variation that finer nodes would see too. What lies between two neighbours was seen by luck."""
    changes = [np.diff(samples, axis=axis) for axis in range(samples.ndim)]
    is_monotone = all((each >= 0).all() or (each <= 0).all() for each in changes)
    if (part.kind == "inner" and is_monotone) or (samples.ndim > 1 and part.expression.has(sp.Heaviside)):
        return float(np.ptp(samples))
    return float(min(np.ptp(samples), _SPREAD * (np.ptp(samples) - max(np.abs(each).max() for each in changes))))


def _is_seen(function: _Function, box: Box, samples: Array, seen: float, floor: float, inset: float) -> bool:
    allowed = _UNSEEN * seen + 1e-14 * np.abs(samples).max() + floor
    if any((width := _width(each)) <= allowed for each in function.enclosures(box)):
        return True
    if width < 1e-12 and width <= _UNSEEN * function.change(box, inset):
        return True
    # A pole on an edge, as a mortality has at the last age, is no surprise to the nodes next to it.
    ends = np.abs(function.samples(box, [np.array([0.0, 1.0])] * 2))
    if (ends < 1e9 * np.abs(samples).max()).all() or isinstance(function.plain, sp.exp):
        return False
    is_pole = all(_width(each) == np.inf for each in function.enclosures(box, Fraction(0)))
    return is_pole and any(_width(x) <= 16 * np.ptp(samples) for x in function.enclosures(box, Fraction(1, 50)))


def _hidden(part: Part, function: _Function, samples: dict[Box, Array], largest: float, inset: float) -> list[Box]:
    """Where the part is undefined or overflows, whoever evaluates it will say so."""
    return [
        box
        for box, each in samples.items()
        if np.isfinite(each).all()
        and not _is_seen(function, box, each, _surely_seen(each, part), _NEGLIGIBLE * largest + 1e-300, inset)
    ]


def _largest(samples: Iterable[Array]) -> float:
    return max(float(np.abs(each[np.isfinite(each)]).max(initial=0)) for each in samples)


def _halves(box: Box) -> Iterator[Box]:
    return product(*(((low, (low + high) / 2), ((low + high) / 2, high)) for low, high in box))


@lru_cache(maxsize=1024)
def cuts_for(part: Part, edges: Edges, nodes: int, look_up: LookUp | None = None) -> Edges:
    """Return the edges to add, for this many nodes, five at least, to see all of the part. Raises Unresolved."""
    function, cuts, largest = _function(part.expression, look_up), set[Fraction](), 0.0
    boxes: list[Box] = list(product(pairwise(edges), repeat=len(function.ages)))
    if (is_switch := part.kind == "switch") and len(function.ages) > 1:
        return cuts_for(Part(step(part.expression), "outer"), edges, nodes, look_up)
    shares = [] if is_switch else _shares(nodes, with_ends=part.kind == "inner")
    while boxes:
        if is_switch:
            hidden = [box for box in boxes if all({-1, 1} <= each.signs for each in function.enclosures(box))]
        else:
            samples = {box: function.samples(box, shares) for box in boxes}
            largest = max(largest, _largest(samples.values()))
            hidden = _hidden(part, function, samples, largest, shares[0][0])
        hidden = [box for box in hidden if box[0][1] - box[0][0] > _SHORTEST * max(box[0][1], _SHORTEST)]
        cuts |= {(low + high) / 2 for box in hidden for low, high in box}
        boxes = [half for box in hidden for half in _halves(box)]
        if max(len(boxes), len(cuts)) > _MOST_BOXES:
            raise Unresolved.near(part.expression, boxes[0][0][0])
    return tuple(sorted(cuts))


def unseen_by_steps(part: Part, end: float, steps: int) -> float | None:
    """Return a place where so many even steps from 0 to `end` could pass over the part, if there is one."""
    function, largest, size = _function(part.expression, None), 0.0, Fraction(end) / steps
    boxes: list[Box] = [((Fraction(0), Fraction(end)),) * len(function.ages)]
    while boxes:
        counts = {box: [int((high - low) / size) for low, high in box] for box in boxes}
        shares = {box: [np.linspace(0, 1, min(n, _MOST_BOXES) + 1) for n in each] for box, each in counts.items()}
        samples = {box: function.samples(box, shares[box]) for box in boxes}
        largest = max(largest, _largest(samples.values()))
        # Steps have nodes at their ends, and those of half the size include them.
        hidden = _hidden(Part(part.expression, "inner"), function, samples, largest, 0.0)
        for box in hidden:
            if min(counts[box]) < 2 * _FEWEST_STEPS or len(hidden) > _MOST_BOXES:
                return float(sum(box[0]) / 2)
        halves = (
            [(low, low + n // 2 * size, high) for (low, high), n in zip(x, counts[x], strict=True)] for x in hidden
        )
        boxes = [half for sides in halves for half in product(*map(pairwise, sides))]
    return None


def jumps_of(switch: Part, edges: Edges, look_up: LookUp | None = None) -> list[Fraction]:
    """Return the ages at which a switch in one age changes sign, each to within 1e-11 of itself."""
    function = _function(switch.expression, look_up)
    if len(function.ages) > 1:
        return []
    pieces = list(pairwise(sorted({*edges, *cuts_for(switch, edges, 0, look_up)})))
    sides = [function.samples((piece,), [np.array([0.5])]).item(0) >= 0 for piece in pieces]
    return [piece[1] for piece, (here, after) in zip(pieces, pairwise(sides), strict=False) if here != after]


@lru_cache(maxsize=1024)
def horizon(part: Part, start: Fraction, look_up: LookUp | None = None) -> Fraction:
    """Return an age past which, on an infinite life span, the part brings nothing new: it only settles, or grows."""
    function = _function(part.expression, look_up)
    if len(function.ages) > 1:
        return Fraction(0)
    boxes = [((start * 2**k / 2, start * 2**k),) for k in range(24)]
    if part.kind == "switch":
        crossed = (box for box in boxes if all({-1, 1} <= each.signs for each in function.enclosures(box)))
        return max((box[0][1] for box in crossed), default=Fraction(0))
    changes = [min(map(_width, function.enclosures(box))) for box in boxes]
    rises = [index for index in range(1, len(boxes)) if changes[index] > max(changes[index - 1], 1e-300)]
    return boxes[rises[-1]][0][1] if rises and changes[-1] < changes[rises[-1]] else Fraction(0)
