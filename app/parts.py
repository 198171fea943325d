"""The named parts of a derivation, as JSON and as LaTeX, each within a time limit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import partial
from typing import Any

import sympy as sp

from epiproof import typesetting
from epiproof.numeric.workers import Exceeded, limited_map
from epiproof.symbolic.claims import Comparison
from epiproof.symbolic.derivation import Derivation, derive
from epiproof.symbolic.errors import EpiproofError, InputError, unknown_name
from epiproof.symbolic.model import Model
from epiproof.symbolic.printing import to_text


@dataclass(frozen=True)
class Part:
    value: Callable[[Derivation], object]
    latex: Callable[[Derivation], str]
    needs: str | None = None
    """The part without which this one cannot be had."""


def _moments(derivation: Derivation) -> object:
    reduction = derivation.reduction
    return {each.name: each for each in reduction.moments} if reduction else None


def _normalisation(derivation: Derivation) -> object:
    step = derivation.reduction.normalisation if derivation.reduction else None
    return step and {"population": step.population, "names": step.names, "equations": step.model.written}


def _next_generation(derivation: Derivation) -> object:
    generation = derivation.next_generation
    return {name: getattr(generation, name) for name in ("new_infections", "F", "V", "types", "K", "unchecked")}


def _frequency_equation(derivation: Derivation) -> object:
    return derivation.frequency_equation if derivation.system.delays else None


PARTS = {
    "normalisation": Part(_normalisation, typesetting.normalisation),
    "moments": Part(_moments, typesetting.moments),
    "ode": Part(lambda each: each.system.rates, typesetting.ode),
    "conserved": Part(lambda each: each.system.removed or None, typesetting.conserved),
    "disease_free": Part(lambda each: each.disease_free, typesetting.disease_free),
    "stable_without_disease": Part(
        lambda each: each.stable_without_disease, typesetting.stable_without_disease, "disease_free"
    ),
    "next_generation": Part(_next_generation, typesetting.next_generation, "disease_free"),
    "R0": Part(lambda each: each.R0, typesetting.reproduction_number, "next_generation"),
    "type_numbers": Part(lambda each: each.type_reproduction_numbers, typesetting.type_numbers, "R0"),
    "elasticities": Part(lambda each: each.elasticities, typesetting.elasticities, "R0"),
    "boundary": Part(lambda each: each.boundary_equilibria, typesetting.boundary, "R0"),
    "bifurcation": Part(lambda each: each.bifurcation, typesetting.bifurcation, "R0"),
    "endemic": Part(lambda each: each.endemic, typesetting.endemic),
    "jacobian": Part(lambda each: each.jacobian, typesetting.jacobian, "endemic"),
    "coefficients": Part(
        lambda each: None if each.system.delays else each.coefficients, typesetting.coefficients, "jacobian"
    ),
    "characteristic": Part(lambda each: each.characteristic, typesetting.characteristic, "coefficients"),
    "hurwitz": Part(lambda each: None if each.system.delays else each.hurwitz, typesetting.hurwitz, "coefficients"),
    "frequency_equation": Part(_frequency_equation, typesetting.frequency_equation, "characteristic"),
}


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


def derive_parts(
    model: Model, names: Sequence[str], *, with_latex: bool, timeout: float | None, memory_mb: int
) -> Derived:
    """Derive the parts named, or all. Raises the first error if there is nothing to show."""
    for name in names:
        if name not in PARTS:
            raise InputError(unknown_name("part", name, PARTS))
    derive(model).system  # noqa: B018  A model that cannot be analysed at all gets one error, not one for each part.
    waiting, derived = [name for name in PARTS if name in names or not names], Derived()
    while waiting:
        for outcome in limited_map(partial(_derive_part, model, with_latex), list(waiting), timeout, memory_mb):
            name = waiting.pop(0)
            if isinstance(outcome, tuple):
                derived.values[name], derived.latex[name] = outcome
                continue
            missing = derived.unfinished if isinstance(outcome, Exceeded) else derived.unavailable
            missing[name] = outcome.reason if isinstance(outcome, Exceeded) else outcome
            if dependants := [each for each in waiting if _depends(each, name)]:
                missing |= dict.fromkeys(dependants, f"it needs {name}")
                waiting = [each for each in waiting if each not in dependants]
                break
    if not derived.values and not derived.unfinished:
        raise InputError(next(iter(derived.unavailable.values())))
    return derived


def _depends(name: str | None, other: str) -> bool:
    return name is not None and (name == other or _depends(PARTS[name].needs, other))


def _derive_part(model: Model, with_latex: bool, name: str) -> tuple[Any, str] | str:
    try:
        value = PARTS[name].value(derive(model))
    except EpiproofError as error:
        return str(error)
    return as_json(value), PARTS[name].latex(derive(model)) if with_latex and value is not None else ""
