"""Formulas are derived for parameters in general position. At values where they fail, the values go in first."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import sympy as sp

from epiproof.symbolic.algebra.signs import NEGATIVE, POSITIVE, ZERO, Signs
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.model.totals import conserved_sums, initial_value
from epiproof.symbolic.ode.boundary import Equilibrium
from epiproof.symbolic.ode.disease_free import disease_free_state, healthy_blocks
from epiproof.symbolic.ode.next_generation import NextGeneration
from epiproof.symbolic.ode.system import System, autonomous_system
from epiproof.symbolic.syntax.errors import EpiproofError
from epiproof.symbolic.syntax.limits import PastLimit, substituted
from epiproof.symbolic.syntax.names import by_symbol, names_in

Values = dict[str, sp.Expr]


class General(Protocol):
    """The derivation in general position. Each part but the model may raise an EpiproofError."""

    model: Model

    @property
    def system(self) -> System: ...
    @property
    def settled(self) -> Model | None: ...
    @property
    def disease_free_choice(self) -> tuple[Equilibrium, str | None]: ...
    @property
    def next_generation(self) -> NextGeneration: ...


def special_model(general: General, values: Mapping[str, sp.Expr]) -> Model | None:
    """Return the model with these values put in, if the general formulas fail there and it has a better answer."""
    model, given = general.model, dict(values)
    used = names_in(model.equations.values()) & set(model.parameters)
    numbers = {name: value for name, value in given.items() if name in used}
    with suppress(EpiproofError, ZeroDivisionError):
        if numbers and _fails(general, numbers, given):
            return _with_values_in(general, numbers, given)
    return None


def _fails(general: General, numbers: Values, values: Values) -> bool:
    model, system = general.model, general.system
    if len(conserved_sums(model.pinned(numbers))) > len(system.conserved) or _contradicts_initial(system, values):
        return True
    try:
        return bool(model.infected) and (_state_fails(general, values) or _split_fails(general, values))
    except PastLimit:
        return False
    except EpiproofError:
        return True


def _contradicts_initial(system: System, values: Values) -> bool:
    """Tell whether a total was taken for the parameter N while N had no value, and starts at another number."""
    model = system.model
    unvalued = set(map(sp.Symbol, set(model.parameters) - model.values.keys()))
    gaps = (total - size for total, size in system.conserved if size in unvalued)
    return not model.disease_free and any(initial_value(gap, model, values) for gap in gaps)


def _state_fails(general: General, values: Values) -> bool:
    """Tell whether the state is plainly undefined or negative, or has a real root that is not left of the axis.

    Then another disease-free state takes over, or there is a continuum of them.
    """
    system, disease_free = general.system, general.disease_free_choice[0]
    point, signs = by_symbol(values), system.signs.at(values)
    if disease_free.has_named_roots:  # Whether such a root exists shows only with the numbers put in.
        return names_in(disease_free.equations) - set(disease_free.roots) <= values.keys()
    state = {name: substituted(value, point) for name, value in disease_free.state.items()}
    if any(value.has(sp.nan, sp.zoo, sp.I) or signs.of(value) == NEGATIVE for value in state.values()):
        return True
    zeros = _zero_roots(system, point | by_symbol(state), signs)
    # A closed population has roots at 0 whatever the values.
    return zeros != 0 and (zeros is None or zeros != _zero_roots(system, by_symbol(disease_free.state), system.signs))


def _zero_roots(system: System, point: dict[sp.Symbol, sp.Expr], signs: Signs) -> int | None:
    """Count the uninfected compartments' roots at 0. None if there is plainly a positive one, or no Jacobian."""
    if (blocks := healthy_blocks(system, point | system.at_zero_growth, signs)) is None:
        return None
    in_ring, count = signs.in_ring(blocks.ring), 0
    for coefficients in blocks.coefficients:
        sides = map(in_ring.of_ratio, coefficients)
        order, side = next((order, side) for order, side in enumerate(sides) if side != ZERO)
        if side == NEGATIVE:
            return None
        count += order
    return count


def _split_fails(general: General, values: Values) -> bool:
    """Tell whether a condition on F or V, or a sign that the split took for granted, is plainly false."""
    signs, roots = general.system.signs.at(values), by_symbol(general.disease_free_choice[0].roots)
    needs = (*general.next_generation.unchecked, *general.next_generation.presumed)
    return any(signs.of(each.difference.xreplace(roots)).isdisjoint(each.signs) for each in needs)


def _with_values_in(general: General, numbers: Values, values: Values) -> Model:
    """Raises an EpiproofError if that loses the disease-free state."""
    inherited, usual = (general.settled or general.model).inherited, dict[str, sp.Expr]()
    with suppress(EpiproofError):
        usual = general.disease_free_choice[0].state
        inherited = replace(inherited, new_infections={}) if _split_fails(general, values) else inherited
    inherited = replace(inherited, totals={}) if _contradicts_initial(general.system, values) else inherited
    model = general.model.replaced({"inherited": inherited}).pinned(numbers)
    system, totals = autonomous_system(model), dict(model.inherited.totals)
    there = {name: size.xreplace(by_symbol(numbers)) for name, size in usual.items()}
    signs = [system.signs.of(size) for size in there.values()]
    if POSITIVE in signs and all(each in (POSITIVE, ZERO) for each in signs):
        disease_free_state(system)  # If it is now one of a continuum, and nothing picks another, the general one stays.
    for total in (total for total, size in system.conserved if size.is_Symbol and size.name not in values):
        # A total that only these values conserve is the initial one or, failing that, the general state's.
        at_first, general_size = initial_value(total, model, values), total.xreplace(by_symbol(there))
        if at_first == 0 or (at_first is None and there and system.signs.of(general_size) == POSITIVE):
            totals.setdefault(total, sp.S.Zero if at_first == 0 else general_size)
    return model.replaced({"inherited": replace(model.inherited, totals=totals)})
