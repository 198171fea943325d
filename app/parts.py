"""The named parts of a derivation, as JSON and as LaTeX, each within a time limit."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import partial
from typing import Any, Literal

import sympy as sp

from epiproof.numeric.runtime.workers import Exceeded, limited_map
from epiproof.symbolic.derive import at_values, derive
from epiproof.symbolic.model.kinds import Kind
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Comparison
from epiproof.symbolic.syntax.errors import EpiproofError, InputError, UnsupportedError, unknown_name
from epiproof.symbolic.syntax.printing import to_text
from epiproof.symbolic.typesetting import moments, operators, passages
from epiproof.symbolic.typesetting.latex import escape

Form = Literal["json", "latex", "both"]


@dataclass(frozen=True)
class Part:
    value: Callable[[Derivation], object]
    latex: Callable[[Derivation], str]
    needs: str | None = None
    """The part without which this one cannot be had."""


def _normalisation(derivation: Derivation) -> object:
    step = derivation.reduction.normalisation
    return step and {"population": step.population, "names": step.names, "equations": step.model.written}


def _next_generation(derivation: Derivation) -> object:
    generation = derivation.next_generation
    return {name: getattr(generation, name) for name in ("new_infections", "F", "V", "types", "K", "unchecked")}


def _notes(derivation: Derivation) -> object:
    is_named = derivation.disease_free_choice[0].has_named_roots
    if is_named or at_values(derivation, derivation.model.values) is derivation:
        return []
    return ["the formulas are for general values, and fail at the model's own; eval, or --set, gives R0 there"]


def _critical_population(derivation: Derivation) -> object:
    with suppress(UnsupportedError):
        return derivation.critical_population
    return None


def _lacking(needs: str | None = None) -> Part:
    """Return a part that only another kind of model has. It is null, so that the keys are the same."""
    return Part(lambda _: None, lambda _: "", needs)


_ODE_PARTS = {
    "normalisation": _lacking(),
    "moments": _lacking(),
    "ode": Part(lambda each: each.system.rates, passages.ode),
    "conserved": Part(lambda each: each.system.removed or None, passages.conserved),
    "disease_free": Part(lambda each: each.disease_free, passages.disease_free),
    "stable_without_disease": Part(
        lambda each: each.stable_without_disease, passages.stable_without_disease, "disease_free"
    ),
    "next_generation": Part(_next_generation, passages.next_generation, "disease_free"),
    "R0": Part(lambda each: each.R0, passages.reproduction_number, "next_generation"),
    "R0_holds_if": Part(lambda each: each.r0_conditions, passages.r0_conditions, "R0"),
    "notes": Part(_notes, lambda _: "", "R0"),
    "critical_population": Part(_critical_population, passages.critical_population, "disease_free"),
    "type_numbers": Part(lambda each: each.type_reproduction_numbers, passages.type_numbers, "R0"),
    "elasticities": Part(lambda each: each.elasticities, passages.elasticities, "R0"),
    "boundary": Part(lambda each: each.boundary_equilibria, passages.boundary, "R0"),
    "bifurcation": Part(lambda each: each.bifurcation, passages.bifurcation, "R0"),
    "endemic": Part(lambda each: each.endemic, passages.endemic),
    "jacobian": Part(lambda each: each.jacobian, passages.jacobian, "endemic"),
    "coefficients": Part(lambda each: each.coefficients, passages.coefficients, "jacobian"),
    # The coefficients say it all.
    "characteristic": Part(lambda each: each.characteristic, lambda _: "", "coefficients"),
    "hurwitz": Part(lambda each: each.hurwitz, passages.hurwitz, "coefficients"),
    "frequency_equation": _lacking("characteristic"),
}
_DELAY_PARTS = _ODE_PARTS | {
    "coefficients": _lacking("jacobian"),
    "characteristic": replace(_ODE_PARTS["characteristic"], latex=passages.characteristic),
    "hurwitz": _lacking("coefficients"),
    "frequency_equation": Part(lambda each: each.frequency_equation, passages.frequency_equation, "characteristic"),
}
_MOMENT_PARTS = _ODE_PARTS | {
    "normalisation": Part(_normalisation, moments.normalisation),
    "moments": Part(lambda each: {moment.name: moment for moment in each.reduction.moments}, moments.moments),
    "ode": replace(_ODE_PARTS["ode"], latex=moments.moment_equations),
}
_PDE_PARTS = {
    "ode": Part(lambda each: each.reduction, passages.ode),
    "disease_free": Part(lambda each: each.disease_free, operators.disease_free),
    "next_generation": Part(lambda each: each.next_generation, operators.next_generation, "disease_free"),
    "R0": Part(lambda each: each.R0, operators.reproduction_number, "disease_free"),
    "R0_holds_if": _ODE_PARTS["R0_holds_if"],
    "critical_population": _ODE_PARTS["critical_population"],
    "growth_operator": Part(lambda each: each.growth_operator, operators.growth_operator, "disease_free"),
    "growth_equation": Part(lambda each: each.growth_equation, operators.growth_equation, "growth_operator"),
    "endemic": Part(lambda each: each.endemic, operators.endemic),
}


@dataclass(frozen=True)
class _Contents:
    parts: dict[str, Part]
    basis: Callable[[Derivation], object] = lambda each: each.system
    """What every part needs. A model that lacks it gets one error, not one for each part."""
    summary: tuple[str, ...] = ("ode", "disease_free", "R0")
    """The parts that are quick to derive."""


_CONTENTS = {
    Kind.ODE: _Contents(_ODE_PARTS),
    Kind.DELAY: _Contents(_DELAY_PARTS),
    Kind.MOMENTS: _Contents(_MOMENT_PARTS),
    Kind.PDE: _Contents(_PDE_PARTS, lambda each: each.formulas, ("disease_free", "R0")),
}


def parts_of(model: Model) -> dict[str, Part]:
    return _CONTENTS[derive(model).kind].parts


def summary(derivation: Derivation) -> str:
    """Return the first parts as LaTeX. Any other is an attribute, and shows as mathematics by itself."""
    contents, texts = _CONTENTS[derivation.kind], []
    try:
        for name in contents.summary:
            texts.append(contents.parts[name].latex(derivation))
    except EpiproofError as error:
        texts.append(escape(f"No more is shown: {error}."))
    return "\n".join(texts)


def as_json(value: object) -> Any:
    """Turn results into JSON values, with expressions in model syntax."""
    if isinstance(value, sp.MatrixBase):
        return as_json(value.tolist())
    if isinstance(value, sp.Expr | Comparison):
        return to_text(value) if isinstance(value, sp.Expr) else str(value)
    if is_dataclass(value):
        return {each.name: as_json(getattr(value, each.name)) for each in fields(value) if each.repr}
    if isinstance(value, dict):
        return {key: as_json(each) for key, each in value.items()}
    return [as_json(each) for each in value] if isinstance(value, list | tuple) else value


@dataclass
class Derived:
    values: dict[str, Any] = field(default_factory=dict)
    latex: dict[str, str] = field(default_factory=dict)
    unavailable: dict[str, str] = field(default_factory=dict)
    """The parts that this model does not have, and why."""
    unfinished: dict[str, str] = field(default_factory=dict)
    """The parts that passed a limit."""


def derive_parts(model: Model, names: Sequence[str], *, form: Form, timeout: float | None, memory_mb: int) -> Derived:
    """Derive the parts named, or all. Raises the first error if there is nothing to show."""
    parts = parts_of(model)
    for name in names:
        if name not in parts:
            raise InputError(unknown_name("part", name, parts))
    _CONTENTS[derive(model).kind].basis(derive(model))
    names = [*names, "R0_holds_if", "notes"] if "R0" in names else names  # R0 never stands without its conditions.
    waiting, derived = [name for name in parts if name in names or not names], Derived()
    while waiting:
        for outcome in limited_map(partial(_derive_part, model, form), list(waiting), timeout, memory_mb):
            name = waiting.pop(0)
            if isinstance(outcome, tuple):
                derived.values[name], derived.latex[name] = outcome
                continue
            missing = derived.unfinished if isinstance(outcome, Exceeded) else derived.unavailable
            missing[name] = outcome.reason if isinstance(outcome, Exceeded) else outcome
            if dependants := [each for each in waiting if _depends(parts, each, name)]:
                missing |= dict.fromkeys(dependants, f"it needs {name}")
                waiting = [each for each in waiting if each not in dependants]
                break
    if not derived.values and not derived.unfinished:
        raise InputError(next(iter(derived.unavailable.values())))
    return derived


def _depends(parts: dict[str, Part], name: str | None, other: str) -> bool:
    return name is not None and (name == other or _depends(parts, parts[name].needs, other))


def _derive_part(model: Model, form: Form, name: str) -> tuple[Any, str] | str:
    try:
        value = parts_of(model)[name].value(derive(model))
    except EpiproofError as error:
        return str(error)
    latex = parts_of(model)[name].latex(derive(model)) if form != "json" and value is not None else ""
    return as_json(value) if form != "latex" else None, latex
