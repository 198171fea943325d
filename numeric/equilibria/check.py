"""A spot check, written out to the digits that are asked for."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial

from epiproof.numeric.equilibria.linearisation import Linearisation
from epiproof.numeric.equilibria.parameters import Values, derivation_at, parameter_point
from epiproof.numeric.equilibria.results import EndemicCheck, SpotCheck, is_searched
from epiproof.numeric.equilibria.spot import Spot
from epiproof.numeric.exact.reals import Real, Undefined
from epiproof.numeric.exact.roots import printed_roots
from epiproof.numeric.runtime.workers import DEFAULT_MEMORY_MB, Exceeded, limited_map
from epiproof.symbolic.algebra.matrices import (
    derived_names,
)
from epiproof.symbolic.derive import derive
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.model.totals import initial_value
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.errors import Disagreement, EpiproofError, InputError, UnsupportedError
from epiproof.symbolic.syntax.names import names_in
from epiproof.symbolic.syntax.printing import to_text


def check(
    spot_type: type[Spot],
    general: Derivation,
    values: Values | None,
    solve_for: str | None,
    digits: int,
    only: Collection[str],
    timeout: float | None,
) -> SpotCheck:
    derivation = derivation_at(general, values, solve_for)
    found = _without_disease(spot_type(derivation, parameter_point(derivation, values, solve_for)), digits)
    if derivation is not general and found.R0 and not derivation.disease_free_choice[0].has_named_roots:
        found.notes.append("the formulas for general values do not hold at these, so they were put in first")
    if not is_searched(only):
        return found
    at = partial(_endemic, spot_type, derivation.model, values or {}, solve_for)
    (outcome,) = limited_map(at, [digits], timeout, DEFAULT_MEMORY_MB)
    endemic, gap = ([], f"the search stopped, as {outcome.reason}") if isinstance(outcome, Exceeded) else outcome
    notes = [f"there may be more endemic equilibria: {gap}"] if gap else []
    if any(not each.roots for each in endemic):
        notes.append("the characteristic roots of an equilibrium could not all be told apart, so none is listed")
    return replace(found, endemic=endemic, complete=gap is None, notes=[*notes, *found.notes])


def _without_disease(spot: Spot, digits: int) -> SpotCheck:
    derivation, whole = spot.derivation, spot.derivation.model.whole
    r0 = growth_rate = disease_free = critical = None
    notes = [f"{whole.time_dependence}, so these are the values at t = 0"] if whole and whole.time_dependence else []
    notes += [f"{', '.join(whole.counters)}: left out, as nothing depends on it"] if whole and whole.counters else []
    notes += spot.remarks
    if derivation.ode.infected:
        try:
            disease_free = {name: spot.disease_free.values[name].text(digits) for name in derivation.ode.compartments}
            notes += [remark for remark in derivation.disease_free_choice[1:] if remark]
            growth_rate = next((root["re"] for root in printed_roots(spot.growth_roots or [], digits)), None)
            r0 = spot.checked_R0.text(digits)
        except Disagreement:
            raise
        except (UnsupportedError, Undefined) as error:
            notes.append(f"no R0: {error}")
        with suppress(UnsupportedError, Undefined):
            critical = r0 and spot.disease_free(derivation.critical_population).text(digits)
    known = spot.parameters.values
    parameters = {name: known[name].text(digits) for name in derivation.system.parameters if name in known}
    for total, size in derivation.system.conserved:
        at_first = initial_value(total, derivation.ode, derivation.model.values)
        if at_first and names_in([size]) <= known.keys() and not spot.parameters(size - at_first):
            notes.append(f"{to_text(total)} is conserved, and has its initial total")
    return SpotCheck(parameters, r0, growth_rate, disease_free, [], False, notes, critical)


def _endemic(
    spot_type: type[Spot], model: Model, values: Values, solve_for: str | None, digits: int
) -> tuple[list[EndemicCheck], str | None]:
    spot = spot_type(derive(model), parameter_point(derive(model), values, solve_for))
    try:
        return [_check_endemic(spot, state, digits) for state in spot.endemic.points], spot.endemic.gap
    except Undefined as error:
        raise InputError(f"the model is undefined at these values: {error}") from None


def _check_endemic(spot: Spot, state: dict[str, Real], digits: int) -> EndemicCheck:
    point = spot.parameters.extended(state)
    printed = {name: value.text(digits) for name, value in state.items()}
    for name, value in spot.derivation.ode.let.items():
        if names_in([value]) <= point.values.keys():
            with suppress(Undefined, EpiproofError):
                printed[name] = point(value).text(digits)
    linearisation = spot.linearised(point)
    quantities = {}
    if isinstance(linearisation, Linearisation):
        quantities = {
            name: linearisation.quantity(name).text(digits) for name in derived_names(len(linearisation.matrix))
        }
    return EndemicCheck(
        printed,
        {name: text for name, text in quantities.items() if name[0] == "a"},
        {name: text for name, text in quantities.items() if name[0] == "H"},
        quantities.get("Delta"),
        linearisation.printed_roots(digits),
        linearisation.unstable_roots,
        linearisation.stable,
    )
