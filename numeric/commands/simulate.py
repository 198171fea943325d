"""Trajectories. They illustrate a result and prove nothing."""

import csv
import io
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, ctx
from sympy.core.function import AppliedUndef

from epiproof.numeric.age.time.characteristics import Floats, march
from epiproof.numeric.age.time.quadrature import with_integrals_evaluated
from epiproof.numeric.equilibria.parameters import (
    Values,
    check_admissible,
    constant_point,
    derivation_at,
    parameter_point,
    read_values,
    require_values,
)
from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.reals import Real, to_fmpq
from epiproof.numeric.runtime.files import file_kind, replacing
from epiproof.numeric.simulation.clock import Clock, Progress
from epiproof.numeric.simulation.dates import BITS
from epiproof.numeric.simulation.digits import Estimate, compared, notes_on_unknown, solved
from epiproof.numeric.simulation.system import System, with_past_parameters
from epiproof.symbolic.age.mortality import age_structure, normalise, totals
from epiproof.symbolic.derive import derive
from epiproof.symbolic.model.kinds import Kind
from epiproof.symbolic.model.lags import delays_of
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.errors import EpiproofError, InputError, UnsupportedError, unknown_name
from epiproof.symbolic.syntax.names import AGE, TIME, by_symbol, canonical, names_in
from epiproof.symbolic.syntax.parser import Scope, parse

FORMAT = 1
MAX_POINTS = 10**7
_DIGITS = 80
SEED = sp.Rational(1, 1000)
"""The share of the population that is infected at first, where no initial state is given."""


@dataclass(frozen=True)
class Trajectory:
    times: Floats
    values: dict[str, Floats]
    """Each compartment and `let` name at those times; for an age-structured model, its moments and integrals."""
    final: dict[str, str | None]
    """The last values, to the digits on which solutions of different accuracy agree, or None if they agree on none."""
    notes: list[str]
    ages: Floats | None = None
    profiles: dict[str, Floats] = field(default_factory=dict)
    """For a PDE, each compartment by time and by those ages."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .csv or .npz file."""
        kind, columns = file_kind(Path(path)), {TIME.name: self.times, **self.values}
        with replacing(Path(path)) as file:
            if kind == ".npz":
                by_age: dict[str, Any] = {f"profile_{name}": each for name, each in self.profiles.items()}
                by_age |= {"ages": self.ages} if by_age else {}
                np.savez(
                    file, format=FORMAT, names=list(columns), values=np.column_stack(list(columns.values())), **by_age
                )
            else:
                text = io.StringIO()
                rows = ([*row, FORMAT] for row in zip(*(each.tolist() for each in columns.values()), strict=True))
                csv.writer(text, lineterminator="\n").writerows([[*columns, "format"], *rows])
                file.write(text.getvalue().encode())


def simulate(
    model: Model,
    until: object,
    values: Values | None = None,
    *,
    initial: Values | None = None,
    solve_for: str | None = None,
    points: int = 1001,
    age_step: object = None,
    last_age: object = None,
    timeout: float = 600,
    progress: Progress | None = None,
) -> Trajectory:
    """Solve the equations from time 0 to `until`, switching to a stiff method where need be.

    Without initial values, the run starts at the disease-free state with one in a thousand infected. With delays
    they are the history, and may depend on t. An age-structured model is solved through its moments if they
    close, and else as a PDE; with `age_step`, along its characteristics with that step in age and time. `last_age`
    cuts off an infinite life span. The solver stops with an error after `timeout` seconds, and `progress` is called
    with the work done and the total.
    """
    if model.has_delays:
        delays_of(model)
    end, derivation = _positive(until, "until"), derive(model.analysed)
    for event in model.events:
        if event.omitted:
            raise UnsupportedError(f"an event cannot be simulated: {event.omitted}")
    clock = Clock(end, timeout, progress)
    if not 2 <= points <= MAX_POINTS:
        raise InputError(f"points must be from 2 to the limit of {MAX_POINTS}")
    if age_step is not None:
        if model.age is None:
            raise InputError("an age step needs an age-structured model")
        return _along_characteristics(
            derivation, end, values, solve_for, initial, _positive(age_step, "the age step"), last_age, clock
        )
    if derivation.kind is Kind.PDE:
        return _by_lines(derivation, np.linspace(0, end, points), values, solve_for, initial, last_age, clock)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"), ctx.workprec(BITS):
        last = _ball(parse(until, "until", Scope(names=()))).mid()
        system, start, notes = _system(model, derivation, last, values, solve_for, initial)
        times = np.linspace(0, float(last), points)
        paths, estimates, remarks = solved(system, start, derivation.ode.infected, times, clock)
    constants = {name: x for name, x in model.let.items() if x.is_number and not x.has(sp.Integral, AppliedUndef)}
    estimates |= {name: Estimate(float(x), 0) for name, x in constants.items() if abs(x) > 1e-300}
    return _trajectory(times, paths, estimates, [*notes, *remarks])


def _system(
    model: Model, derivation: Derivation, end: arb, values: Values | None, solve_for: str | None, initial: Values | None
) -> tuple[System, dict[str, arb], list[str]]:
    source = derivation.ode if derivation.reduction else model
    start, notes = _initial_state(derivation, source, initial, partial(derivation_at, derivation, values, solve_for))
    used = [*source.equations.values(), *start.values(), *(x for event in model.events for x in event.expressions)]
    point = _point(derivation, values, solve_for, used)
    numbers = by_symbol({name: _precise(value) for name, value in point.values.items()})
    jumping = [name for each in model.events for name in each.targets if name not in start]
    start |= {name: sp.Symbol(name) for name in jumping}
    equations, lets = with_past_parameters(source, jumping)
    rates = equations | dict.fromkeys(jumping, sp.S.Zero)
    constants = {name: value.ball() for name, value in point.values.items() if name not in rates}
    lets = {
        name: value
        for name, value in lets.items()
        if (varying := names_in([value]) - constants.keys()) and varying <= {*rates, TIME.name}
    }
    first = {name: _first_value(start[name].xreplace({**numbers, TIME: sp.S.Zero}), name) for name in rates}
    fixed = {symbol: value for symbol, value in numbers.items() if symbol.name in jumping}
    history = {name: value.xreplace(fixed) if value.has(TIME) else value for name, value in start.items()}
    return System(rates, lets, model.events, history, constants, end), first, notes


def _precise(value: Real) -> sp.Expr:
    exact = value.rational
    return sp.Rational(value.decimal(_DIGITS) or 0) if exact is None else sp.Rational(int(exact.p), int(exact.q))


def _ball(number: sp.Expr) -> arb:
    return arb(to_fmpq(number if number.is_Rational else sp.Rational(sp.N(number, _DIGITS))))


def _first_value(value: sp.Expr, name: str) -> arb:
    if not np.isfinite(number := _number(value, name)):
        raise UnsupportedError(f"the initial value of {name} is too large to simulate: the limit is about 1e308")
    return arb(number) if value.has(sp.Integral) else _ball(value)


def _trajectory(
    times: Floats, paths: dict[str, Floats], estimates: dict[str, Estimate], notes: list[str]
) -> Trajectory:
    final = {name: each.text for name, each in estimates.items()}
    return Trajectory(times, paths, final, [*notes, *notes_on_unknown(estimates)])


def _positive(value: object, what: str) -> float:
    number = float(parse(value, what, Scope(names=())))
    if not 0 < number < np.inf:
        raise InputError(f"{what} must be positive and finite, got {value}")
    return number


def _number(value: sp.Expr, name: str) -> float:
    number = sp.N(with_integrals_evaluated(value))
    if not (number.is_real and number.is_finite):
        raise InputError(f"the initial value of {name} is not a real number")
    return float(number)


def _numbers(
    derivation: Derivation, values: Values | None, solve_for: str | None, used: Iterable[sp.Expr]
) -> dict[sp.Symbol, sp.Expr]:
    point = _point(derivation, values, solve_for, used)
    return by_symbol({name: sp.Float(value.decimal(17) or 0, 17) for name, value in point.values.items()})


def _point(derivation: Derivation, values: Values | None, solve_for: str | None, used: Iterable[sp.Expr]) -> Point:
    model = derivation.model
    names = sorted({*model.parameters, *(name for each in derivation.region for name in each.names)})
    given = model.values | read_values(values, [*names, *["R0"] * bool(model.infected)])
    if (("R0" in given and "R0" not in names) or solve_for) and derivation.kind is Kind.PDE:
        from epiproof.numeric.age.analysis.check import admissible_spot
        from epiproof.numeric.age.analysis.spot import quietly

        with quietly():
            point = admissible_spot(derivation, values, solve_for, 10).point
    elif ("R0" in given and "R0" not in names) or solve_for:
        point = parameter_point(derivation, values, solve_for)
    else:
        point = constant_point(given)
        check_admissible(derivation, point)
    require_values([name for name in names if name in names_in(used) and name not in point.values])
    return point


def _given_initial(initial: Values | None, allowed: Iterable[str], scope: Scope) -> dict[str, sp.Expr]:
    given = {
        canonical(name): parse(value, f"the initial value of {name}", scope) for name, value in (initial or {}).items()
    }
    for name in given.keys() - set(allowed):
        raise InputError(unknown_name("compartment", name, allowed))
    return given


def _initial_state(
    derivation: Derivation, source: Model, initial: Values | None, at_values: Callable[[], Derivation]
) -> tuple[dict[str, sp.Expr], list[str]]:
    ode, reduction = derivation.ode, derivation.reduction
    profiles = reduction.pde.initial if reduction else {}
    start = {} if reduction else dict.fromkeys(source.counters, sp.S.Zero) | source.initial
    for moment in reduction.moments if reduction else ():
        if moment.compartment in profiles:
            start[moment.name] = sp.Integral(moment.weight * profiles[moment.compartment], (AGE, 0, sp.oo))
    start |= _given_initial(
        initial, source.compartments, Scope([*derivation.model.parameters, TIME.name], has_time=True)
    )
    missing = [name for name in ode.compartments if name not in start]
    if not missing:
        return start, []
    with suppress(EpiproofError):  # Values that are wrong are refused later, with their own message.
        derivation = at_values()
    try:
        rest = dict(derivation.disease_free)
    except EpiproofError:
        raise InputError(
            f"no initial value for {', '.join(missing)}: use --initial {missing[0]}=..., or [initial]"
        ) from None
    note = f"{', '.join(missing)}: started at the disease-free state"
    if not start.keys() & set(ode.infected):
        rest[ode.infected[0]] = SEED * (sp.Add(*rest.values()) or 1)
        # The first cases come out of the population, so that a conserved total keeps its value.
        rest |= {name: rest[name] * (1 - SEED) for name in missing if name not in ode.infected}
        note += f", with {SEED} of it moved to {ode.infected[0]}"
    return rest | start, [note]


def _by_lines(
    derivation: Derivation,
    times: Floats,
    values: Values | None,
    solve_for: str | None,
    initial: Values | None,
    last_age: object,
    clock: Clock,
) -> Trajectory:
    from epiproof.numeric.age.analysis.check import admissible_spot
    from epiproof.numeric.age.analysis.spot import quietly
    from epiproof.numeric.age.time.evolution import SHOWN_AGES, evolve, life_span

    with quietly():
        spot = admissible_spot(derivation, values, solve_for, 10)
        model, notes = spot.system.model, []
        if len(times) * SHOWN_AGES * len(model.compartments) > 10 * MAX_POINTS:
            raise InputError(f"the age profiles at that many points are past the limit of {10 * MAX_POINTS} values")
        if last_age is not None and spot.setting.last_age is not None:
            raise InputError("--last-age is for a model whose own max is inf")
        scope = Scope(names=[*derivation.parameters, AGE.name], last_age=spot.system.last_age)
        given = model.initial | _given_initial(initial, model.compartments, scope)
        require_values(sorted(names_in(given.values()) - {AGE.name, TIME.name, *spot.values}))
        last = (
            life_span(spot, given.values()) if last_age is None else Fraction(str(_positive(last_age, "the last age")))
        )
        profiles = {sp.Symbol(name): spot.system.local(each) for name, each in given.items()}
        rough, fine = (
            evolve(spot, profiles, times, last, order=n, tolerance=t, tick=clock.next_run())
            for n, t in ((4, 1e-6), (6, 1e-8))
        )
    if missing := [name for name in model.compartments if name not in given]:
        seeded = f", with {SEED} of it infected" * (bool(model.infected) and not given.keys() & set(model.infected))
        notes.append(f"{', '.join(missing)}: started at the disease-free state{seeded}")
    if spot.setting.last_age is None:
        notes.append(f"ages beyond {float(last):g} are left out, of the totals too")
    run = _trajectory(times, fine.numbers, compared(rough.numbers, fine.numbers), notes)
    return replace(run, ages=fine.ages, profiles=fine.profiles)


def _along_characteristics(
    derivation: Derivation,
    end: float,
    values: Values | None,
    solve_for: str | None,
    initial: Values | None,
    step: float,
    last_age: object,
    clock: Clock,
) -> Trajectory:
    model, notes = derivation.model, []
    if model.tables:
        raise UnsupportedError("a fixed step in age does not respect the brackets of a table: leave out --age-step")
    if model.functions and (normalisation := normalise(model)):
        model = normalisation.model
        notes.append(f"the compartments are shares of the demographic steady state: {', '.join(model.compartments)}")
    age = age_structure(model)
    empty = {name: value for name, value in age.boundary.items() if value == 0}
    profiles = (
        empty
        | model.initial
        | _given_initial(
            initial, model.compartments, Scope([*derivation.model.parameters, AGE.name], last_age=age.last_age)
        )
    )
    for name in model.compartments:
        if name not in profiles:
            raise InputError(f"no initial age profile for {name}: use --initial {name}=..., or [initial]")
    if (age.last_age == sp.oo) == (last_age is None):
        raise InputError("give --last-age, where to cut the ages off, exactly when the model's own max is inf")
    observed = {name: model.let[name] for name in totals(model)}
    with suppress(UnsupportedError):
        reduction = derivation.reduction
        for moment in reduction.moments if reduction and reduction.pde.compartments == model.compartments else ():
            variable = sp.Symbol("_x")
            integrand = moment.weight.xreplace({AGE: variable}) * sp.Function(moment.compartment)(variable)
            observed[moment.name] = sp.Integral(integrand, (variable, 0, sp.oo))
    tables = [model.equations, age.boundary, profiles, observed]
    numbers = _numbers(
        derivation, values, solve_for, [age.last_age, *(each for table in tables for each in table.values())]
    )
    oldest = _positive(age.last_age.xreplace(numbers) if last_age is None else last_age, "the last age")
    numeric = [{name: each.xreplace(numbers) for name, each in table.items()} for table in tables]
    (times, asked), (_, finer) = (
        march(*numeric, end=end, step=size, last_age=oldest, tick=clock.next_run()) for size in (step, step / 2)
    )
    return _trajectory(times, asked, compared(finer, asked), notes)
