"""The choice of the disease-free state, and its stability while nobody is infected."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from textwrap import shorten
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.symbolic.algebra.matrices import (
    characteristic_coefficients,
    irreducible_blocks,
    stability_conditions,
    submatrix,
)
from epiproof.symbolic.algebra.rational import (
    Ratio,
    Ring,
    is_zero,
)
from epiproof.symbolic.algebra.signs import NEGATIVE, POSITIVE, Signs
from epiproof.symbolic.algebra.slopes import value_at
from epiproof.symbolic.model.routes import drained_into
from epiproof.symbolic.ode.boundary import Equilibrium, equilibria_with
from epiproof.symbolic.ode.delays import shift
from epiproof.symbolic.ode.system import System
from epiproof.symbolic.syntax.claims import Comparison
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.names import TIME, by_symbol, names_in, unused_name
from epiproof.symbolic.syntax.printing import to_text

_MOST_LISTED, _LINE = 8, 200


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
    blocks = healthy_blocks(system, by_symbol(disease_free.implicit), system.signs)
    if blocks is None:
        raise UnsupportedError("the equations have no derivative at the disease-free state")
    needs = [blocks.ring.expression(each) for block in blocks.coefficients for each in stability_conditions(block)]
    if any(need.has(shift(index)) for need in needs for index in range(len(system.delays))):
        raise UnsupportedError("a delay acts without disease too; try stable(disease_free)")
    sizes = [value for value in disease_free.implicit.values() if value != 0]
    signs, roots = system.signs.given(disease_free.roots, ">").assuming(sizes, ">="), by_symbol(disease_free.roots)
    unclear = [need for need in dict.fromkeys(needs) if signs.of(need) != POSITIVE]
    return [Comparison(need.xreplace(roots), ">", sp.S.Zero) for need in unclear]


class Blocks(NamedTuple):
    ring: Ring
    coefficients: list[list[Ratio]]
    """Those of each irreducible block's characteristic polynomial, lowest first."""


def healthy_blocks(
    system: System, point: dict[sp.Symbol, sp.Expr], signs: Signs, also: Sequence[sp.Expr] = ()
) -> Blocks | None:
    """Linearise the uninfected compartments at the point, in a ring that `also` fits. None if that is not defined."""
    states = [index for index, name in enumerate(system.states) if name not in system.model.infected]
    entries = [[value_at(entry, point, signs) for entry in row] for row in submatrix(system.jacobian, states)]
    if any(entry.has(sp.nan, sp.zoo) for row in entries for entry in row):
        return None
    ring = Ring([*(entry for row in entries for entry in row), *also])
    jacobian = [[ring.ratio(entry) for entry in row] for row in entries]
    blocks = (submatrix(jacobian, block) for block in irreducible_blocks(jacobian))
    return Blocks(ring, [characteristic_coefficients(block, ring.constant(1)) for block in blocks])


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
    support = {name for name, value in candidate.implicit.items() if value != 0}
    sizes = [v for other in candidates for name, v in other.implicit.items() if name not in support and v != 0]
    if (
        blocks := healthy_blocks(system, by_symbol(candidate.implicit) | system.at_zero_growth, system.signs, sizes)
    ) is None:
        return True
    ring, signs = blocks.ring, known.given(system.compartments, ">").in_ring(blocks.ring)
    for coefficients in blocks.coefficients:
        # With delays only the value at z = 0 counts: if it is negative, there is a positive real root.
        for coefficient in coefficients[:1] if system.delays else coefficients:
            quotients = [coefficient, *(coefficient / ring.ratio(size) for size in sizes)]
            if any(signs.of_ratio(quotient) == NEGATIVE for quotient in quotients):
                return True
    return False
