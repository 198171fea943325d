"""Equilibria at which some compartments are empty, and the choice of the disease-free one."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from textwrap import shorten
from typing import Any

import sympy as sp
from flint import fmpq_poly
from sympy.core.function import AppliedUndef

from epiproof.symbolic.algebra.elimination import Elimination, eliminations
from epiproof.symbolic.algebra.matrices import (
    characteristic_coefficients,
    irreducible_blocks,
    stability_conditions,
    submatrix,
)
from epiproof.symbolic.algebra.rational import (
    Polynomial,
    Ratio,
    Ring,
    coefficients_in,
    divisors_of,
    is_zero,
    variables_of,
)
from epiproof.symbolic.algebra.signs import NEGATIVE, NONPOSITIVE, POSITIVE, ZERO, PolynomialSigns, Signs
from epiproof.symbolic.algebra.slopes import value_at
from epiproof.symbolic.model.routes import drained_into
from epiproof.symbolic.ode.delays import shift
from epiproof.symbolic.ode.system import System
from epiproof.symbolic.syntax.claims import Comparison
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.names import TIME, by_symbol, names_in, unused_name
from epiproof.symbolic.syntax.printing import to_text

_MOST_LISTED, _LINE = 8, 200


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
    # An equation says nothing more if it has all the factors of a shorter one.
    needed = tuple(
        equation
        for equation in best.equations
        if not any(len(other) < len(equation) and all(each in equation for each in other) for other in best.equations)
    )
    for equation in needed:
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
    yield replace(best, equations=needed)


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


def disease_free_state(system: System) -> tuple[Equilibrium, str | None]:
    """Return the disease-free state, and a remark if it was chosen among several."""
    model = system.model
    if not model.infected:
        raise UnsupportedError("no compartment is infected, so there is no disease-free state and no R0")
    fixed = dict.fromkeys(model.infected, sp.S.Zero) | model.disease_free
    candidates, remark = equilibria_with(system, fixed), None
    if not candidates:
        rates = (rate.xreplace(by_symbol(fixed)) for rate in model.equations.values())
        calls = (x for rate in rates for x in rate.atoms(AppliedUndef) if all(each.is_number for each in x.args))
        for call in sorted(map(to_text, calls)):
            advice = f"write out its formula, or write it as {model.infected[0]}*g({model.infected[0]})"
            raise UnsupportedError(f"{call} is left unspecified, so it is not known to vanish; {advice}")
        cause = "[disease_free] is not an equilibrium" if model.disease_free else "the model has no disease-free state"
        why = f"with {', '.join(model.infected)} at 0, the other equations cannot all vanish"
        if not model.disease_free and _is_scale_free(system):
            why += " unless births and deaths balance; give their rates one name, or equal values with --set"
        raise InputError(f"{cause}: {why}")
    if any(each.unsolved and not each.equations for each in candidates):
        # Whoever has been through the infection is no part of a fully susceptible population.
        immune = dict.fromkeys(_downstream(system), sp.S.Zero)
        naive = [each for each in equilibria_with(system, immune | fixed) if not each.unsolved]
        if naive:
            candidates, remark = naive, "of a continuum of disease-free states, the fully susceptible one is used"
        elif pooled := _from_initial_totals(system, immune | fixed):
            candidates = pooled
            remark = "of a continuum of disease-free states, the fully susceptible one with the initial totals is used"
    # The model's own values settle what its assumptions leave open, as they must for SBML, which has none.
    for signs, where in ((system.signs, ""), (system.signs.at(model.values), " at the model's values")):
        if len(candidates) == 1:
            break
        possible = [each for each in candidates if all(signs.of(size) != NEGATIVE for size in each.state.values())]
        if len(stable := [each for each in possible if not _repels(system, each, possible, signs)]) == 1:
            candidates = stable
            remark = f"of several disease-free states, the one that is stable without disease{where} is used"
    if len(candidates) == 1 and candidates[0].unsolved and len(candidates[0].unsolved) == len(candidates[0].equations):
        return _with_named_roots(candidates[0], model.names)
    if len(candidates) > 1 or candidates[0].unsolved:
        listed = [shorten(str(each), _LINE, placeholder=" ...") for each in candidates[:_MOST_LISTED]]
        listed += [f"and {len(candidates) - _MOST_LISTED} more"] * (len(candidates) > _MOST_LISTED)
        is_continuum = any(each.unsolved and not each.equations for each in candidates)
        lead = f"pick the disease-free state in a [disease_free] section{', or give [initial]' * is_continuum}"
        lead += "; the candidates are:"
        raise UnsupportedError("\n    ".join([lead, *listed]))
    return candidates[0], remark


def _is_scale_free(system: System) -> bool:
    """Tell whether, without disease, twice the people make twice the rates, so that they grow or decay for ever."""
    doubled = {sp.Symbol(name): 2 * sp.Symbol(name) for name in system.compartments}
    healthy = by_symbol(dict.fromkeys(system.model.infected, sp.S.Zero))
    rates = [rate.xreplace(healthy) for rate in system.model.equations.values()]
    return all(not rate.has(sp.nan, sp.zoo) and is_zero(rate.xreplace(doubled) - 2 * rate) for rate in rates)


def _with_named_roots(state: Equilibrium, taken: Collection[str]) -> tuple[Equilibrium, str]:
    """Name the compartments that have no formula. A spot check finds them, and makes sure that there is one root."""
    roots = {name: sp.Symbol(unused_name(f"{name}_0", taken)) for name in state.unsolved}
    equations = " and ".join(to_text(each.xreplace(by_symbol(roots))) for each in state.equations)
    remark = f"{', '.join(map(str, roots.values()))} is the positive root of {equations}"
    return replace(state, roots=roots), remark


def _from_initial_totals(system: System, fixed: dict[str, sp.Expr]) -> list[Equilibrium]:
    """Give each compartment that is still free all who start in it, or in one that it drains into."""
    whole, families = system.model.whole or system.model, equilibria_with(system, fixed)
    free = max((each.unsolved for each in families if not each.equations), key=len, default=[])
    sizes, taken = dict[str, sp.Expr](), set(free)
    for name in free:
        pool = [name, *(each for each in drained_into(whole, name) if each not in taken)]
        if not set(pool) <= whole.initial.keys():
            return []
        sizes[name], taken = sp.Add(*(whole.initial[each] for each in pool)).xreplace({TIME: 0}), taken | set(pool)
    return [each for each in equilibria_with(system, fixed | sizes) if not each.unsolved] if sizes else []


def conditions_without_disease(system: System, disease_free: Equilibrium) -> list[Comparison]:
    """Return the Hurwitz conditions of the uninfected compartments at this state, less those that plainly hold."""
    if set(system.removed) & set(system.model.infected):
        raise UnsupportedError("a conserved total replaces an infected compartment; try stable(disease_free)")
    entries = healthy_block(system, by_symbol(disease_free.implicit), system.signs)
    if entries is None:
        raise UnsupportedError("the equations have no derivative at the disease-free state")
    ring = Ring(entry for row in entries for entry in row)
    jacobian = [[ring.ratio(entry) for entry in row] for row in entries]
    needs = [
        ring.expression(each)
        for block in irreducible_blocks(jacobian)
        for each in stability_conditions(characteristic_coefficients(submatrix(jacobian, block), ring.constant(1)))
    ]
    if any(need.has(shift(index)) for need in needs for index in range(len(system.delays))):
        raise UnsupportedError("a delay acts without disease too; try stable(disease_free)")
    sizes = [value for value in disease_free.implicit.values() if value != 0]
    signs, roots = system.signs.given(disease_free.roots, ">").assuming(sizes, ">="), by_symbol(disease_free.roots)
    unclear = [need for need in dict.fromkeys(needs) if signs.of(need) != POSITIVE]
    return [Comparison(need.xreplace(roots), ">", sp.S.Zero) for need in unclear]


def healthy_block(system: System, point: dict[sp.Symbol, sp.Expr], signs: Signs) -> list[list[sp.Expr]] | None:
    """Return the Jacobian of the uninfected compartments at the point; None if it is not defined there."""
    states = [index for index, name in enumerate(system.states) if name not in system.model.infected]
    entries = [[value_at(entry, point, signs) for entry in row] for row in submatrix(system.jacobian, states)]
    return None if any(entry.has(sp.nan, sp.zoo) for row in entries for entry in row) else entries


def _downstream(system: System) -> list[str]:
    """Return the compartments that only infection fills: those that the infected feed, and so on.

    One that the infection also draws on, as S in an SIS model, counts only if a purely susceptible one exists.
    """
    model = system.model
    healthy = [name for name in model.compartments if name not in model.infected]
    reached = set(model.infected)
    for _ in healthy:
        for name in healthy:
            per_source = model.equations[name].xreplace({sp.Symbol(name): sp.S.Zero})
            if names_in([per_source]) & reached:
                reached.add(name)
    infected = list(map(sp.Symbol, model.infected))
    losses = {name: model.equations[name] - model.equations[name].xreplace({sp.Symbol(name): 0}) for name in healthy}
    drawn_on = {name for name, loss in losses.items() if loss.has(*infected)}
    return sorted(reached if drawn_on - reached else reached - drawn_on)


def _repels(system: System, candidate: Equilibrium, candidates: list[Equilibrium], known: Signs) -> bool:
    """Tell whether the candidate is unstable without disease, wherever a fuller candidate is positive."""
    point = by_symbol(candidate.implicit) | {shift(index): sp.S.One for index in range(len(system.delays))}
    entries = healthy_block(system, point, system.signs)
    if entries is None:
        return True
    support = {name for name, value in candidate.implicit.items() if value != 0}
    sizes = [v for other in candidates for name, v in other.implicit.items() if name not in support and v != 0]
    ring = Ring([*(entry for row in entries for entry in row), *sizes], candidate.implicit)
    signs = known.given(system.compartments, ">").in_ring(ring)
    jacobian = [[ring.ratio(entry) for entry in row] for row in entries]
    for block in irreducible_blocks(jacobian):
        coefficients = characteristic_coefficients(submatrix(jacobian, block), ring.constant(1))
        # With delays only the value at z = 0 counts: if it is negative, there is a positive real root.
        for coefficient in coefficients[:1] if system.delays else coefficients:
            quotients = [coefficient, *(coefficient / ring.ratio(size) for size in sizes)]
            if any(signs.of_ratio(quotient) == NEGATIVE for quotient in quotients):
                return True
    return False
