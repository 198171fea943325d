"""Equilibria at which some compartments are empty."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp
from flint import fmpq_poly

from epiproof.symbolic.algebra.elimination import Elimination, eliminations
from epiproof.symbolic.algebra.rational import (
    Polynomial,
    Ratio,
    Ring,
    coefficients_in,
    divisors_of,
    variables_of,
)
from epiproof.symbolic.algebra.signs import NEGATIVE, NONPOSITIVE, POSITIVE, ZERO, PolynomialSigns
from epiproof.symbolic.algebra.slopes import value_at
from epiproof.symbolic.ode.system import System
from epiproof.symbolic.syntax.names import by_symbol, names_in
from epiproof.symbolic.syntax.printing import to_text


@dataclass(frozen=True)
class Equilibrium:
    """A state in terms of the parameters, and of any compartments that are not solved for."""

    implicit: dict[str, sp.Expr]
    """Rational if the model is. A compartment that equals itself is positive, and free or a root of `equations`."""
    equations: tuple[sp.Expr, ...]
    roots: dict[str, sp.Expr]
    """Closed forms for the compartments that `equations` determine, or names for them where there is none."""

    @property
    def state(self) -> dict[str, sp.Expr]:
        return {name: value.xreplace(by_symbol(self.roots)) for name, value in self.implicit.items()}

    @property
    def unsolved(self) -> list[str]:
        return [name for name, value in self.state.items() if value == sp.Symbol(name)]

    @property
    def has_named_roots(self) -> bool:
        return any(root.is_Symbol for root in self.roots.values())

    def __str__(self) -> str:
        parts = [f"{name} = {to_text(value)}" for name, value in self.state.items() if name not in self.unsolved]
        if self.unsolved:
            roots = " and ".join(f"{to_text(equation)} = 0" for equation in self.equations)
            parts.append(f"{', '.join(self.unsolved)} > 0" + (f" with {roots}" if roots else " free"))
        return ", ".join(parts)


def equilibria_with(system: System, fixed: dict[str, sp.Expr], positive: Collection[str] = ()) -> list[Equilibrium]:
    """Return the families of non-negative equilibria with these values, for parameters in general position."""
    point = by_symbol(fixed)
    divisors = [each.xreplace(point) for rate in system.model.equations.values() for each in divisors_of(rate)]
    if 0 in divisors:
        return []
    rates = [value_at(rate, point, system.signs) for rate in system.equilibrium_equations]
    if any(rate.has(sp.nan, sp.zoo, sp.I) for rate in rates):
        return []
    unknowns = [name for name in system.compartments if name not in fixed]
    ring = Ring([*rates, *divisors, *fixed.values()], unknowns)
    # A compartment that divides an equation may be empty: both cases are followed.
    tops = [ring.ratio(rate).top for rate in rates]
    for name in unknowns:
        if name not in positive and any(top and name in variables_of(top.term_content()) for top in tops):
            empty = equilibria_with(system, fixed | {name: sp.S.Zero}, positive)
            return empty + equilibria_with(system, fixed, [*positive, name])

    signs = system.signs.given(positive, ">").given(set(unknowns) - set(positive), ">=").in_ring(ring)
    found: list[Equilibrium] = []
    varying = ring.depending_on(unknowns)
    for solved in _branches(tops, set(unknowns) - ring.hidden, varying, signs):
        left = [equation[0] for equation in solved.equations]
        if any(not variables_of(each) & varying for each in left):
            continue  # It would tie the parameters together.
        if pinned := _pinned(left, set(unknowns) & ring.hidden, varying, ring):
            found += [each for each in equilibria_with(system, fixed | pinned, positive) if each not in found]
            continue
        for name in (each for each in unknowns if len(left) > 1 and each not in (*positive, *solved.values)):
            # A compartment that is known to be positive allows more steps.
            empty = equilibria_with(system, fixed | {name: sp.S.Zero}, positive)
            return empty + equilibria_with(system, fixed, [*positive, name])
        if any(_has_no_positive_root(each, set(unknowns)) for each in left):
            continue
        if not all(ring.ratio(divisor).substitute_all(solved.steps) for divisor in divisors):
            continue
        values = {name: ring.expression(solved.values.get(name, ring.variable(name))) for name in unknowns}
        implicit = {name: (fixed | values)[name] for name in system.compartments}
        roots = _closed_roots(left, unknowns, ring, signs)
        candidate = Equilibrium(implicit, tuple(map(ring.expanded, left)), roots)
        if candidate not in found:
            found.append(candidate)
    return found


def _branches(
    polynomials: list[Polynomial], unknowns: set[str], varying: set[str], signs: PolynomialSigns
) -> Iterator[Elimination]:
    """Follow each factor of each equation. `varying` holds every variable that depends on a compartment."""
    best = eliminations(polynomials, unknowns, signs, width=4, indirect_pivots=True)[0]
    if best.is_empty:
        return
    for equation in best.needed:
        if len(equation) > 1:
            for factor in equation:
                if variables_of(factor) & varying:
                    yield from _branches([factor, *polynomials], unknowns, varying, signs)
            return
        for name in sorted(variables_of(equation[0]) & unknowns):
            *lower, pivot = coefficients_in(equation[0], name)
            if len(lower) == 1 and not variables_of(pivot) & varying and signs.of(pivot) != ZERO:
                # In general position, a pivot made of parameters does not vanish.
                known = {str(factor): signs.of(factor) - ZERO for factor, _ in pivot.factor()[1]}
                generic = PolynomialSigns(signs.ranges, signs.known | known, signs.facts)
                yield from _branches(polynomials, unknowns, varying, generic)
                return
    yield replace(best, equations=best.needed)


def _has_no_positive_root(polynomial: Polynomial, unknowns: set[str]) -> bool:
    """Tell this of an irreducible polynomial in one compartment, with numbers for coefficients."""
    name, *others = variables_of(polynomial)
    if others or name not in unknowns:
        return False
    numbers = [each.leading_coefficient() if each else 0 for each in coefficients_in(polynomial, name)]
    roots: Any = fmpq_poly(numbers).complex_roots()
    return numbers[0] != 0 and all(not root.imag.contains(0) or root.real < 0 for root, _ in roots)


def _pinned(left: list[Polynomial], hidden: set[str], varying: set[str], ring: Ring) -> dict[str, sp.Expr]:
    """Return the value of a compartment that stands inside a function, if one equation is linear in it alone."""
    for polynomial in left:
        name, *others = variables_of(polynomial) & varying
        if not others and name in hidden and len(coefficients := coefficients_in(polynomial, name)) == 2:
            return {name: ring.expression(Ratio(-coefficients[0], coefficients[1]))}
    return {}


def _closed_roots(
    left: list[Polynomial], unknowns: list[str], ring: Ring, signs: PolynomialSigns
) -> dict[str, sp.Expr]:
    roots = {}
    for polynomial in left:
        names = names_in([ring.expanded(polynomial)]) & set(unknowns)
        if len(names) == 1 and not names & ring.hidden:
            root = only_positive_root(coefficients_in(polynomial, min(names)), ring, signs)
            if root is not None:
                roots[min(names)] = root
    return roots if len(roots) == len(left) else {}


def only_positive_root(coefficients: list[Polynomial], ring: Ring, signs: PolynomialSigns) -> sp.Expr | None:
    """Return a formula for the positive root of a quadratic that cannot have two; it is not positive if none is."""
    if len(coefficients) != 3:
        return None
    if signs.of(coefficients[2]) == NEGATIVE:
        coefficients = [-each for each in coefficients]
    constant, linear, leading = coefficients
    if signs.of(leading) != POSITIVE:
        return None
    if not (
        signs.of(constant) <= NONPOSITIVE or NEGATIVE.isdisjoint(signs.of(linear)) or _descends(coefficients, signs)
    ):
        return None
    c, b, a = (ring.expression(Ratio(each)) for each in coefficients)
    radical = sp.sqrt(b**2 - 4 * a * c)
    # This form subtracts nothing when the root is small, as it is near a threshold.
    return (radical - b) / (2 * a) if signs.of(linear) <= NONPOSITIVE else -2 * c / (b + radical)


def _descends(coefficients: list[Polynomial], signs: PolynomialSigns) -> bool:
    """Tell whether the linear coefficient is positive wherever the constant one is not negative.

    With both linear in a parameter, eliminate it: a positive combination of the two that is free of it decides.
    """
    constant, linear, _ = coefficients
    for name in sorted(variables_of(constant) & variables_of(linear)):
        pairs = [coefficients_in(each, name) for each in (constant, linear)]
        if all(len(pair) == 2 for pair in pairs):
            (c0, c1), (b0, b1) = pairs
            if any(all(signs.of(side * each) == POSITIVE for each in (c1, b1, c1 * b0 - b1 * c0)) for side in (1, -1)):
                return True
    return False
