"""One parameter point of a model, and figures around it. They illustrate, and prove nothing."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from matplotlib.figure import Figure

from epiproof.numeric.commands.evaluate import evaluate
from epiproof.numeric.commands.simulate import simulate
from epiproof.numeric.commands.switches import switches
from epiproof.numeric.engines.table import engine_of
from epiproof.numeric.equilibria.results import SpotCheck
from epiproof.plots import plot
from epiproof.proofs.findings.finding import Finding
from epiproof.symbolic.algebra.signs import Signs
from epiproof.symbolic.derive import derive
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.syntax.errors import EpiproofError, UnsupportedError
from epiproof.symbolic.typesetting.latex import name_in_latex

_DIGITS = 8
_MOST_CURVES = 8


@dataclass(frozen=True)
class Example:
    model: Model
    origin: str
    """Where the values come from, in words."""
    values: dict[str, Any]
    solve_for: str | None
    check: SpotCheck


def _candidates(model: Model, given: dict[str, Any], findings: Sequence[Finding]) -> Iterator[tuple[str, Any, Any]]:
    yield "the values given", given, None
    for each in (each for each in findings if each.witness):
        yield "the counterexample", each.witness and each.witness.parameters, None
    derivation, chosen = derive(model), {}
    signs = Signs(derivation.region)
    for name in (each for each in derivation.parameters if each not in (*model.values, *given)):
        span = signs.range_of(name)
        low, high = (None if end is None else Fraction(str(end)) for end in (span.lower, span.upper))
        chosen[name] = (low or 0) + 1 if high is None else high - 1 if low is None else (low + high) / 2
    origin = "values chosen only to illustrate"
    for name in (each for each in derivation.r0_parameters if each in chosen) if derivation.has_r0 else ():
        yield origin, given | {key: value for key, value in chosen.items() if key != name} | {"R0": 2}, name
    yield origin, given | chosen, None


def find_example(model: Model, given: dict[str, Any], findings: Sequence[Finding]) -> Example:
    """Take the model's own values if they are complete, else a counterexample's, else some that give R0 = 2."""
    errors = []
    for origin, values, solve_for in _candidates(model, given, findings):
        try:
            return Example(
                model, origin, values, solve_for, evaluate(model, values, digits=_DIGITS, solve_for=solve_for)
            )
        except EpiproofError as error:
            errors.append(error)
    raise errors[-1]


def _new_figure() -> Figure:
    return Figure(figsize=(6, 3), layout="constrained")


def _duration(check: SpotCheck) -> float:
    """Return a time in which an outbreak runs its course, and any oscillation shows some periods."""
    growth = abs(float(Fraction(check.growth_rate or 0)))
    spans = [40 / growth] if growth else []
    for root in (each.roots[0] for each in check.endemic if each.roots):
        rate, frequency = (abs(float(Fraction(root[part] or 0))) for part in ("re", "im"))
        spans.append(min(6 / (rate or 1e-300), 20 * math.pi / (frequency or 1e-300)))
    return float(f"{min(max(spans, default=100.0), 1e9):.1g}")


def trajectory(example: Example) -> tuple[Figure, str]:
    model, figure = example.model, _new_figure()
    if engine_of(derive(model)).is_estimated:
        plot(example.check, "new_infections", ax=figure.add_subplot())
        return figure, "The ages at which the first generations are infected."
    run = simulate(model, _duration(example.check), example.values, solve_for=example.solve_for, points=801)
    shown = derive(model).ode
    infected = shown.infected[:_MOST_CURVES]
    others = [name for name in shown.compartments if name not in shown.infected][:_MOST_CURVES]
    figure.set_size_inches(6, 2.2 * (bool(infected) + bool(others)))
    panels = [names for names in (infected, others) if names]
    for index, names in enumerate(panels, 1):
        plot(run, *names, ax=figure.add_subplot(len(panels), 1, index))
    is_seeded = any("disease-free" in note for note in run.notes)
    start = "from near the disease-free state" if is_seeded else "from the initial values given"
    return figure, f"A solution at these values, {start}."


def equilibria(example: Example) -> tuple[Figure, str]:
    model, check, figure = example.model, example.check, _new_figure()
    derivation = derive(model)
    if engine_of(derivation).is_estimated:
        if not (check.endemic and check.endemic[0].profiles):
            raise UnsupportedError("no endemic state was found")
        names = [name for name in check.endemic[0].profiles.values if name in model.compartments][:_MOST_CURVES]
        plot(check, *names, ax=figure.add_subplot())
        return figure, "The endemic age profiles."
    values = {name: text for name, text in check.parameters.items() if text}
    name, ends = _swept(example, values)
    found = switches(model, {name: ends}, {key: text for key, text in values.items() if key != name}, digits=6)
    if not plot(found, ax=figure.add_subplot()).lines:
        raise UnsupportedError(f"no endemic equilibrium was found as {name} varies")
    count = f"{len(found.switches) or 'no'} change{'s' * (len(found.switches) != 1)} of stability"
    scope = f"This range is proved to hold just {count}" if found.complete else f"Sampling finds {count}"
    return figure, f"The endemic equilibria as ${name_in_latex(name)}$ varies. {scope.replace('just no', 'no')}."


def _swept(example: Example, values: dict[str, str]) -> tuple[str, tuple[Fraction, Fraction]]:
    """Return a delay, or else a parameter that raises R0, with a range that holds its value and the threshold."""
    derivation, r0 = derive(example.model), Fraction(example.check.R0 or 0)
    names = [each.name for each in derivation.system.delays if each.is_Symbol]
    if not names and r0:
        with suppress(UnsupportedError):
            powers = {name: power for name, power in derivation.elasticities.items() if power.is_Rational and power > 0}
            for name in sorted(powers, key=lambda name: not name.lower().startswith("beta")):
                factor = float(r0) ** -float(1 / powers[name])
                ends = (float(Fraction(values[name])) * each for each in (min(1, factor) / 2, 2 * max(1, factor)))
                return name, (Fraction(f"{next(ends):.2g}"), Fraction(f"{next(ends):.2g}"))
    for name in (
        each for each in (*names, *sorted(derivation.needed_parameters & values.keys())) if Fraction(values[each]) > 0
    ):
        return name, (Fraction(values[name]) / 10, 3 * Fraction(values[name]))
    raise UnsupportedError("there is no parameter to vary")
