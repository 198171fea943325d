"""Enclosures of R0, and of an endemic force of infection that is one number."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np
from flint import arb

from epiproof.numeric.age.enclosures.taylor import around_zero
from epiproof.numeric.age.enclosures.validation import Validation
from epiproof.numeric.age.meshes.adaptivity import accuracy
from epiproof.numeric.age.meshes.arithmetic import Arithmetic, Array, to_ball, transformed
from epiproof.numeric.age.meshes.layout import Layout, TooLarge
from epiproof.numeric.age.meshes.solution import Diverged, Solution, along_age, carried, sharpened
from epiproof.numeric.exact.reals import Undefined
from epiproof.symbolic.age.bounds import Bounds
from epiproof.symbolic.age.fields import is_scalar
from epiproof.symbolic.age.problems import THETA
from epiproof.symbolic.algebra.signs import NONNEGATIVE


def _balls(values: Array) -> Array:
    if values.dtype == object:
        return values
    leading = values.astype(float)
    return np.asarray(
        np.frompyfunc(lambda x, y: (arb(x) + y).mid(), 2, 1)(leading, (values - leading).astype(float)), dtype=object
    )


def _is_positive_operator(state: Solution, bounds: Bounds) -> bool:
    """Tell whether nothing but a compartment's own loss is negative."""
    problem, rest = state.problem, state.chain[-1].problem
    gains = [part for field in problem.fields.values() for part, _ in field]
    gains += [slope for row in problem.inner_slopes.values() for slope in row.values()]
    for table in (problem.rate_slopes, problem.birth_slopes):
        for name, row in table.items():
            gains += [slope for each, slope in row.items() if each not in (name, THETA)]
    # The uninfected stay non-negative if they too lose only in proportion to themselves.
    gains += [*rest.births.values(), *(rate.xreplace({name: 0}) for name, rate in rest.rates.items())]
    used = set().union(*(each.free_symbols for each in gains))
    gains += [part for name, field in rest.fields.items() if name in used for term in field for part in term]
    return all(bounds.sign(each, nonnegative=[*rest.rates, *rest.fields]) <= NONNEGATIVE for each in gains)


def reproduction_number(state: Solution, bounds: Bounds, digits: int) -> arb | None:
    """Enclose R0 near this eigenvector, or return None.

    For a positive operator T and any positive φ, R0 lies between the least and the largest value of Tφ/φ (Collatz
    and Wielandt).
    """
    rest, best = state.chain[-1].problem, None
    if any(each.has(*rest.fields) for each in (*rest.rates.values(), *rest.births.values())):
        return None
    if any(state.layout.space(field).kind == "creased" for field in state.problem.fields.values()):
        return None
    if not state.problem.infects_through_fields or not _is_positive_operator(state, bounds):
        return None
    for order in (math.ceil(1.3 * digits) + 6, 2 * digits + 10):
        arithmetic = Arithmetic.with_digits(max(digits + 3, 18) + order // 2)
        try:
            with arithmetic.active():
                mesh = replace(state.layout.mesh, order=order)
                finer = sharpened(
                    carried(state, Layout(state.layout.setting, mesh)), Arithmetic.with_digits(digits + 6)
                )
                ball = _collatz_wielandt(finer, Layout(state.layout.setting, mesh, arithmetic), bounds)
        except (Undefined, TooLarge, Diverged):
            break
        if not ball > 0 or (best is not None and accuracy(ball) < accuracy(best)):
            break
        best = ball
        if accuracy(ball) > digits + 1:
            break
    return best


def _collatz_wielandt(state: Solution, layout: Layout, bounds: Bounds) -> arb:
    problem, rest, validation = state.problem, state.chain[-1], Validation(layout, bounds)
    validation.solve(rest.problem, dict(zip(rest.problem.rates, _balls(rest.profiles), strict=True)))
    needed = [*problem.rates.values(), *problem.births.values()]
    totals = {name: field for name, field in rest.problem.fields.items() if any(each.has(name) for each in needed)}
    if not all(map(is_scalar, totals.values())):
        raise Undefined("the incidence divides by a function of age that is itself an integral")
    for name, value in [(name, validation.integral(rest.problem, field)[0][0]) for name, field in totals.items()]:
        validation.fix(name, value)
    theta, trials = to_ball(state.theta).real, {}
    validation.fix(THETA, theta)
    for name, field in problem.fields.items():
        space, trial = layout.space(field), _balls(state.fields[state.slices[name]]).copy()
        # An age that no kernel reaches is outside the operator's range, and has no bearing on its spectrum.
        is_reached = np.array(
            [
                not all(each.is_zero() for core, _ in field for each in layout.core(space, core)[row])
                for row in range(space.size)
            ]
        )
        trial[~is_reached] = arb(0)
        trials[name] = trial, is_reached
        validation.fix(name, space.at_nodes(trial))
    validation.solve(problem, dict(zip(problem.rates, _balls(state.profiles), strict=True)))
    ratios = []
    for name, field in problem.fields.items():
        (image, missed), (trial, is_reached), order = (
            validation.integral(problem, field),
            trials[name],
            layout.space(field).order,
        )
        if order == 1:
            lowest, excess = trial[is_reached], (image - trial)[is_reached]
        else:
            own, gap = (
                transformed(each.reshape(-1, order), layout.rule.to_legendre) for each in (trial, image - trial)
            )
            lowest = np.array([_lowest(row) for row in own], dtype=object)
            excess = np.array([around_zero(each) for each in np.abs(gap).sum(axis=1) + missed], dtype=object)
        if not all(each > 0 for each in lowest):
            raise Undefined("the eigenvector is not positive")
        ratios += list(1 + excess / lowest)
    return arb(reduce(arb.union, ratios) / theta)


def _lowest(legendre: Array) -> arb:
    """Bound a Legendre series from below, by samples and by Markov's bound k(k + 1)/2 on the slope of each term."""
    count = 64
    slope = sum((abs(each) * (k * (k + 1) // 2) for k, each in enumerate(legendre)), arb(0))
    if (plain := legendre[0] - sum(map(abs, legendre[1:]))) > legendre[0] / 10:
        return arb(plain.lower())
    points = [arb(2 * index + 1 - count) / count for index in range(count)]
    values = (sum((each * point.legendre_p(k) for k, each in enumerate(legendre)), arb(0)) for point in points)
    return (reduce(arb.min, values) - slope / count).lower()


def force_of_infection(state: Solution, bounds: Bounds) -> arb | None:
    """Enclose a steady state's one field, by a change of sign of what it causes less itself."""
    system, problem = state.layout.setting.system, state.problem
    if len(state.fields) != 1:
        return None
    ((name, field),), arithmetic = problem.fields.items(), Arithmetic.with_digits(30)
    state, ends, sides = carried(state, Layout(state.layout.setting, replace(state.layout.mesh, order=24))), [], set()
    with arithmetic.active():
        layout = Layout(state.layout.setting, state.layout.mesh, arithmetic)
        try:
            for side in (-1, 1):
                trial, validation = (
                    along_age(replace(state, fields=state.fields * (1 + side * 1e-5))),
                    Validation(layout, bounds),
                )
                ends.append(arb(trial.fields[0]))
                validation.fix(THETA, arb(1))
                validation.fix(name, ends[-1])
                profiles = dict(zip(problem.rates, _balls(trial.profiles), strict=True))
                validation.solve(problem, {each: profiles[each] for each in system.feeding([field[0].inner])})
                excess = validation.integral(problem, field)[0][0] - ends[-1]
                sides.add(1 if excess > 0 else -1 if excess < 0 else 0)
        except Undefined:
            return None
        return ends[0].union(ends[1]) if sides == {-1, 1} else None
