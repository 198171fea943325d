"""Positive solutions of equations with exp, log or fractional powers, enclosed by the Krawczyk test."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb, arb_mat, ctx, fmpq

from epiproof.numeric.exact.balls import enclose
from epiproof.numeric.exact.dominance import sign_throughout
from epiproof.numeric.exact.links import Link, links
from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.reals import Real, Unclear, Undefined
from epiproof.symbolic.algebra.ranges import ABOVE_ZERO, Range
from epiproof.symbolic.algebra.rational import divisors_of

_BITS = 128
_MOST_CELLS = 20_000
_TAIL_EXPONENTS = (4, 8, 20, 50, 120)
_UNCLEAR_TAIL = 50
_CELLS_A_RANGE_TEST = 20
"""A test with exact ranges takes as long as this many cells in balls."""
_MOST_REDUCTIONS = 4
_MOST_LINKED = 4
"""With more unknowns there are too many orders in which to solve for them."""
_STARTS = 200


class Equations:
    """As many equations as unknowns. Only solutions at which every one of `positive` is positive matter."""

    def __init__(
        self,
        equations: Sequence[sp.Expr],
        unknowns: Sequence[str],
        known: Mapping[str, Real],
        positive: Sequence[sp.Expr],
    ) -> None:
        self.equations, self.unknowns, self.known, self.positive = (
            list(equations),
            list(unknowns),
            known,
            list(positive),
        )
        self.slopes = [equation.diff(sp.Symbol(name)) for equation in equations for name in unknowns]
        roots = (x.base for each in equations for x in each.atoms(sp.Pow) if x.exp.is_Rational and x.exp.q > 1)
        self.radicands = [*roots, *(x.args[0] for each in equations for x in each.atoms(sp.log))]
        """Where one of these is negative, the equations are not defined."""
        self.exponents = [x.args[0] for each in equations for x in each.atoms(sp.exp)]

    @cached_property
    def squared_divisors(self) -> list[sp.Expr]:
        return [divisor**2 for each in self.equations for divisor in divisors_of(each)]

    def at(self, expressions: Sequence[sp.Expr], box: Sequence[arb], *, throughout: bool = False) -> list[arb]:
        values = {name: value.ball() for name, value in self.known.items()}
        return enclose(expressions, values | dict(zip(self.unknowns, box, strict=True)), throughout=throughout)

    def krawczyk(self, box: Sequence[arb]) -> list[arb] | None:
        """Return a box that holds every solution in `box`. If it lies strictly inside, there is exactly one."""
        size, middle = len(box), [each.mid() for each in box]
        if not all(each.is_finite() for each in self.at(self.equations, box, throughout=True)):
            return None
        slope = arb_mat(size, size, self.at(self.slopes, box, throughout=True))
        try:
            inverse = arb_mat(size, size, self.at(self.slopes, middle)).mid().inv().mid()
        except ZeroDivisionError:
            return None
        identity = arb_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])
        offset = arb_mat(size, 1, [each - each.mid() for each in box])
        step = (identity - inverse * slope) * offset - inverse * arb_mat(size, 1, self.at(self.equations, middle))
        image = [centre + change for centre, change in zip(middle, step.entries(), strict=True)]
        return image if all(each.is_finite() for each in image) else None

    def solution_in(self, box: Sequence[arb]) -> dict[str, Real] | None:
        """Return the solution if the box is shown to hold exactly one."""
        image = self.krawczyk(box)
        if image is None or not all(outer.contains_interior(inner) for outer, inner in zip(box, image, strict=True)):
            return None
        best = [image]

        def refined() -> list[arb]:
            best[0] = contracted(best[0], self.krawczyk)
            return best[0]

        def coordinate(index: int) -> Real:
            return Real(lambda: refined()[index])

        return {name: coordinate(index) for index, name in enumerate(self.unknowns)}


def contracted(box: list[arb], step: Callable[[list[arb]], list[arb] | None]) -> list[arb]:
    """Repeat a step for as long as it shrinks the box. At an exact solution it would for ever, hence the bound."""
    for _ in range(ctx.prec.bit_length() + 24):
        image = step(box)
        if image is None or not sum(side.rad() for side in image) < 0.99 * sum(side.rad() for side in box):
            break
        box = image
    return box


def solve(system: Equations) -> tuple[list[dict[str, Real]], str | None]:
    """Return solutions with positive unknowns, and why there may be more, if there may."""
    with ctx.workprec(_BITS):
        if len(system.unknowns) == 1:
            return _on_half_line(system, _MOST_CELLS)
        for reduced, chain in itertools.islice(_reductions(system), _MOST_REDUCTIONS):
            roots, gap = _on_half_line(reduced, _MOST_CELLS // _MOST_REDUCTIONS, chain[0])
            if gap is None:
                with suppress(Unclear):
                    return [point for root in roots if (point := _unwound(root, chain, system.known))], None
        gap = "several unknowns are coupled through functions that are not rational, so they were searched from samples"
        return _distinct(system, _newton_boxes(system)), gap


def _reductions(system: Equations) -> Iterator[tuple[Equations, list[Link]]]:
    """Yield equations in one unknown that lose no solution, with the links that lead back from it."""
    if len(system.unknowns) == 1:
        yield system, []
        return
    for link in links(system.equations, system.unknowns) if len(system.unknowns) <= _MOST_LINKED else ():
        rest, value = [name for name in system.unknowns if name != link.unknown.name], {link.unknown: link.value}
        if _loses_nothing(link, rest, system.known):
            positive = [link.top / link.pivot, link.value, *(each.xreplace(value) for each in system.positive)]
            smaller = Equations([each.xreplace(value) for each in link.others], rest, system.known, positive)
            yield from ((reduced, [*chain, link]) for reduced, chain in _reductions(smaller))


def _loses_nothing(link: Link, rest: list[str], known: Mapping[str, Real]) -> bool:
    """Where the pivot and the top are both zero, the link's equation holds whatever its unknown is."""
    values = {name: Range.of_ball(value.ball()) for name, value in known.items()} | dict.fromkeys(rest, ABOVE_ZERO)
    if any(sign_throughout(each, sp.Symbol(rest[0]), values) for each in (link.pivot, link.top)):
        return True
    if len(rest) > 1:
        return False
    poles, gap = _on_half_line(Equations([link.pivot], rest, known, []), _MOST_CELLS // 10)
    try:
        return gap is None and all(Point({**known, **pole})(link.top).sign() for pole in poles)
    except (Undefined, Unclear):
        return False


def _unwound(root: dict[str, Real], chain: list[Link], known: Mapping[str, Real]) -> dict[str, Real] | None:
    """Return the whole solution, or None if it is not positive."""
    point = dict(root)
    for link in chain:
        try:
            point[link.unknown.name] = value = Point({**known, **point})(link.value)
        except Undefined:
            return None
        if (side := value.sign()) is None:
            raise Unclear("an unknown is too close to zero")
        if side != 1:
            return None
    return point


def _on_half_line(system: Equations, most: int, link: Link | None = None) -> tuple[list[dict[str, Real]], str | None]:
    """Search at most so many cells. `link` is the last step by which the equation was reached."""
    ends = [next((k for k in _TAIL_EXPONENTS if _tail_is_clear(system, side * k, link)), None) for side in (-1, 1)]
    if link and not all(ends):
        return [], "a tail is not ruled out"
    low, high = (end or _UNCLEAR_TAIL for end in ends)
    gap = None if all(ends) else f"no solution is ruled out for {system.unknowns[0]} outside 2^-{low} to 2^{high}"
    cells, boxes = [(arb(2) ** k, arb(2) ** (k + 1)) for k in range(-low, high)], []
    range_tests = most // _CELLS_A_RANGE_TEST
    for _ in range(most):
        if not cells:
            break
        start, end = cells.pop()
        cell, width = start.union(end), end - start
        value, *sides = system.at([*system.equations, *system.positive], [cell])
        if not value.contains(0) or any(x <= 0 for x in sides):
            continue
        # The mean value theorem needs the whole cell to be in the domain.
        whole, slope = system.at([*system.equations, *system.slopes], [cell], throughout=True)
        centred = system.at(system.equations, [cell.mid()])[0] + slope * (cell - cell.mid())
        if whole.is_finite() and not centred.contains(0):
            continue
        if any(each < 0 for each in system.at(system.radicands, [cell])):
            continue
        # A ball says nothing of an exponential that changes by many orders, nor of a value beside a pole.
        is_wild = not value.is_finite() or any(each.rad() > 2 for each in system.at(system.exponents, [cell]))
        if is_wild and (range_tests := range_tests - 1) >= 0 and _is_clear(system, _closed(start, end), link):
            continue
        # The wider box catches a solution that sits on the edge of the cell.
        wider = [(start - width / 8).union(end + width / 8)]
        if width < start / 16 and not slope.contains(0) and system.solution_in(wider):
            boxes.append(wider)
        elif width < start / 2**90:
            gap = f"a solution near {system.unknowns[0]} = {start.str(6, radius=False)} may be a multiple one"
        else:
            middle = ((start + end) / 2).mid()
            cells += [(start, middle), (middle, end)]
    else:
        gap = f"the search stopped at its limit of {most} intervals"
    return _distinct(system, iter(boxes)), gap


def _distinct(system: Equations, boxes: Iterator[list[arb]]) -> list[dict[str, Real]]:
    """A box holds one solution, so a known solution inside it is that one."""
    found: list[dict[str, Real]] = []
    for box in boxes:
        is_known = (
            all(side.contains(point[name].ball()) for name, side in zip(point, box, strict=True)) for point in found
        )
        if not any(is_known) and (solution := system.solution_in(box)):
            found.append(solution)
    return found


def _closed(start: arb, end: arb) -> Range:
    return Range(Range.of_ball(start).lower, Range.of_ball(end).upper, True, True)


def _ranges(system: Equations, stretch: Range) -> dict[str, Range]:
    return {name: Range.of_ball(value.ball()) for name, value in system.known.items()} | {system.unknowns[0]: stretch}


def _is_clear(system: Equations, stretch: Range, link: Link | None) -> bool:
    """Tell whether signs alone show that no solution lies in a stretch of positive values."""
    unknown, values = sp.Symbol(system.unknowns[0]), _ranges(system, stretch)
    if link and all(
        any(sign_throughout(link.others[0], x, values | {link.unknown.name: each}) for x in (link.unknown, unknown))
        for each in link.ranges(values)
    ):
        return True
    return bool(sign_throughout(system.equations[0], unknown, values)) or any(
        sign_throughout(each, unknown, values) == -1 for each in (*system.positive, *system.radicands)
    )


def _tail_is_clear(system: Equations, exponent: int, link: Link | None) -> bool:
    """Tell whether no solution lies beyond 2^exponent: below it if the exponent is negative, else above."""
    unknown, edge = sp.Symbol(system.unknowns[0]), fmpq(2) ** exponent
    tail = Range(fmpq(0), edge, has_upper=True) if exponent < 0 else Range(edge, has_lower=True)
    if _is_clear(system, tail, link):
        return True
    equation, values = system.equations[0], _ranges(system, tail)
    # A function that starts at zero and is strictly monotone does not return to it.
    if exponent > 0 or equation.xreplace({unknown: 0}) != 0:
        return False
    is_connected = all(
        sign_throughout(each, unknown, values) == 1 for each in (*system.radicands, *system.squared_divisors)
    )
    return is_connected and bool(sign_throughout(system.slopes[0], unknown, values))


def _newton_boxes(system: Equations) -> Iterator[list[arb]]:
    from scipy.optimize import root

    def residuals(logs: np.ndarray) -> list[float]:
        return [float(each) for each in system.at(system.equations, [arb(float(x)).exp() for x in logs])]

    random = np.random.default_rng(0)
    for spread in itertools.islice(itertools.cycle((1, 3, 8)), _STARTS):
        result = root(residuals, random.normal(0, spread, len(system.unknowns)), tol=1e-13)
        if result.success and np.all(np.abs(result.x) < 100):
            yield [arb(float(x), float(x) * 1e-8) for x in np.exp(result.x)]
