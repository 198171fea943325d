"""The positive solutions of equations of any form, at a point."""

import sympy as sp

from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.polynomial_systems import (
    NOT_ISOLATED,
    TOO_CLOSE,
    Solutions,
    positive_solutions,
    tight_range,
)
from epiproof.numeric.exact.reals import Real, Unclear, Undefined
from epiproof.symbolic.algebra.elimination import Elimination, eliminations
from epiproof.symbolic.algebra.rational import Ratio, Ring, to_rational
from epiproof.symbolic.algebra.signs import Signs
from epiproof.symbolic.syntax.limits import MAX_ROOT
from epiproof.symbolic.syntax.names import by_symbol

LAST_UNKNOWN = "_force"
"""An unknown of this name is never solved for, but left to the last."""


def with_rationals(expression: sp.Expr, point: Point) -> sp.Expr:
    """Put in the values that are rational, and leave the others as names."""
    exact = {name: to_rational(value) for name, real in point.values.items() if (value := real.rational) is not None}
    values = by_symbol(exact)
    values |= {part: to_rational(value) for part, real in point.parts.items() if (value := real.rational) is not None}
    # SymPy would take a root of high order exactly, at any cost.
    roots = (each for each in expression.atoms(sp.Pow) if not each.exp.is_Integer)
    kept = {each: each for each in roots if getattr(each.exp.xreplace(values), "q", 1) > MAX_ROOT}
    return expression.xreplace(values | kept)


def positive_roots(
    equations: list[sp.Expr], unknowns: list[str], known: Point, *, most_coupled: int | None = None
) -> Solutions:
    """Solve equations of any form, leaving the first unknown to the last. The caller checks any divisors."""
    ring = Ring(equations, unknowns)
    varying = ring.depending_on(unknowns) - set(unknowns)
    constants = {name: known(part) for name, part in ring.meaning.items() if name not in (*unknowns, *varying)}
    tops = [ring.ratio(equation).top for equation in equations]
    if not varying:
        return positive_solutions(tops, unknowns, constants, most_coupled=most_coupled, last=LAST_UNKNOWN)

    signs = Signs(()).given(unknowns, ">").in_ring(ring)
    signs.ranges |= {name: tight_range(value) for name, value in constants.items()}

    def preference(each: Elimination) -> tuple[int, ...]:
        is_tangled = any(each.values[name].variables & varying for name in unknowns if name in each.values)
        return is_tangled, unknowns[0] in each.values, each.size

    # Solving for a function's own value, as if it were free, lets the compartments inside it be solved for too.
    freed = eliminations(tops, [*unknowns, *varying], signs, rank=preference, width=12)
    options = [each for each in freed if each.is_empty or not preference(each)[0]]
    options.append(eliminations(tops, set(unknowns) - ring.hidden, signs, width=4)[0])
    best = max(options, key=lambda each: (each.is_empty, len(each.values.keys() & set(unknowns))))
    return Solutions() if best.is_empty else _enclosed(best, ring, unknowns, known)


def _enclosed(best: Elimination, ring: Ring, unknowns: list[str], known: Point) -> Solutions:
    from epiproof.numeric.exact.transcendental import Equations, solve

    solved = {name: ring.expression(best.values[name]) for name in unknowns if name in best.values}
    residuals = [sp.Mul(*map(ring.expanded, equation)) for equation in best.equations]
    for name in ring.opaque.keys() & best.values.keys():
        value: Ratio = best.values[name]
        residuals.append(ring.opaque[name] * ring.expanded(value.bottom) - ring.expanded(value.top))
    residuals = [residual.xreplace(by_symbol(solved)) for residual in residuals]
    free = [name for name in unknowns if name not in solved]
    if len(residuals) != len(free):
        return Solutions(gap=NOT_ISOLATED)
    roots: list[dict[str, Real]] = [{}]
    found = Solutions()
    if free:
        roots, found.gap = solve(Equations(residuals, free, known.values, list(solved.values())))
    for root in roots:
        try:
            point = root | {name: known.extended(root)(value) for name, value in solved.items()}
        except Undefined:
            continue
        except Unclear:
            found.gap = TOO_CLOSE
            continue
        sides = {value.sign() for value in point.values()}
        if sides == {1}:
            found.points.append(point)
        elif sides <= {1, None}:
            found.gap = TOO_CLOSE
    return found
