"""An age-structured model from its start to a trajectory: by its moments, on a mesh, or along its characteristics."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy as sp

from epiproof.numeric.age.analysis.check import admissible_spot
from epiproof.numeric.age.analysis.spot import quietly
from epiproof.numeric.age.time.characteristics import march
from epiproof.numeric.age.time.evolution import SHOWN_AGES, evolve, life_span
from epiproof.numeric.age.time.quadrature import with_integrals_evaluated
from epiproof.numeric.equilibria.parameters import (
    Values,
    require_values,
)
from epiproof.numeric.exact.points import Point
from epiproof.numeric.simulation.digits import compared
from epiproof.numeric.simulation.ordinary import solve
from epiproof.numeric.simulation.request import MAX_POINTS, SEED, Request, given_initial, point_for, positive_number
from epiproof.numeric.simulation.results import Trajectory, trajectory
from epiproof.symbolic.age.mortality import age_structure, normalise, totals
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.names import AGE, TIME, by_symbol, names_in
from epiproof.symbolic.syntax.parser import Scope


def by_moments(request: Request) -> Trajectory:
    reduction = request.derivation.reduction
    profiles = reduction.pde.initial
    start = {
        moment.name: sp.Integral(moment.weight * profiles[moment.compartment], (AGE, 0, sp.oo))
        for moment in reduction.moments
        if moment.compartment in profiles
    }
    return solve(request, reduction.ode, start, with_integrals_evaluated)


def point_by_meshes(derivation: Derivation, values: Values | None, solve_for: str | None) -> Point:
    with quietly():
        return admissible_spot(derivation, values, solve_for, 10).point


def by_lines(request: Request) -> Trajectory:
    derivation, last_age, times = request.derivation, request.last_age, np.linspace(0, request.end, request.points)
    with quietly():
        spot = admissible_spot(derivation, request.values, request.solve_for, 10)
        model, notes = spot.system.model, []
        if len(times) * SHOWN_AGES * len(model.compartments) > 10 * MAX_POINTS:
            raise InputError(f"the age profiles at that many points are past the limit of {10 * MAX_POINTS} values")
        if last_age is not None and spot.setting.last_age is not None:
            raise InputError("--last-age is for a model whose own max is inf")
        scope = Scope(names=[*derivation.parameters, AGE.name], last_age=spot.system.last_age)
        given = model.initial | given_initial(request.initial, model.compartments, scope)
        require_values(sorted(names_in(given.values()) - {AGE.name, TIME.name, *spot.values}))
        last = (
            life_span(spot, given.values())
            if last_age is None
            else Fraction(str(positive_number(last_age, "the last age")))
        )
        profiles = {sp.Symbol(name): spot.system.local(each) for name, each in given.items()}
        rough, fine = (
            evolve(spot, profiles, times, last, order=n, tolerance=t, tick=request.clock.next_run())
            for n, t in ((4, 1e-6), (6, 1e-8))
        )
    if missing := [name for name in model.compartments if name not in given]:
        seeded = f", with {SEED} of it infected" * (bool(model.infected) and not given.keys() & set(model.infected))
        notes.append(f"{', '.join(missing)}: started at the disease-free state{seeded}")
    if spot.setting.last_age is None:
        notes.append(f"ages beyond {float(last):g} are left out, of the totals too")
    run = trajectory(times, fine.numbers, compared(rough.numbers, fine.numbers), notes)
    return replace(run, ages=fine.ages, profiles=fine.profiles)


def along_characteristics(
    request: Request, age_step: object, from_r0: Callable[[Derivation, Values | None, str | None], Point]
) -> Trajectory:
    derivation, last_age = request.derivation, request.last_age
    model, notes, step = derivation.model, [], positive_number(age_step, "the age step")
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
        | given_initial(
            request.initial, model.compartments, Scope([*derivation.model.parameters, AGE.name], last_age=age.last_age)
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
    point = point_for(request, [age.last_age, *(each for table in tables for each in table.values())], from_r0)
    numbers = by_symbol({name: sp.Float(value.decimal(17) or 0, 17) for name, value in point.values.items()})
    oldest = positive_number(age.last_age.xreplace(numbers) if last_age is None else last_age, "the last age")
    numeric = [{name: each.xreplace(numbers) for name, each in table.items()} for table in tables]
    (times, asked), (_, finer) = (
        march(*numeric, end=request.end, step=size, last_age=oldest, tick=request.clock.next_run())
        for size in (step, step / 2)
    )
    return trajectory(times, asked, compared(finer, asked), notes)
