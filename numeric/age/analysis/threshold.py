"""The disease-free state, R0 and the growth rate: a positive eigenvector of the gain, and where its eigenvalue is 1."""

import math
from dataclasses import replace

import numpy as np
import sympy as sp
from scipy.sparse.linalg import ArpackError, eigs

from epiproof.numeric.age.analysis.soundness import check_gains, check_profiles, check_threshold
from epiproof.numeric.age.meshes.adaptivity import ROUGH, adapted
from epiproof.numeric.age.meshes.arithmetic import Array, doubles
from epiproof.numeric.age.meshes.coefficients import Setting, UndefinedHere
from epiproof.numeric.age.meshes.layout import Layout
from epiproof.numeric.age.meshes.linear import Resolvent
from epiproof.numeric.age.meshes.resolution import last_feature, resolved
from epiproof.numeric.age.meshes.solution import Diverged, Solution, along_age, carried, guess, is_isolated, solved
from epiproof.symbolic.age.fields import integrand_of
from epiproof.symbolic.age.problems import Problem
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import AGE

_DENSE_UP_TO = 80


class NoTransmission(UnsupportedError):
    """The next-generation operator has spectral radius 0."""


def check_defined(setting: Setting) -> None:
    """Name the first given function of age that has no real value."""
    system, layout = setting.system, Layout(setting, setting.first_mesh(ROUGH.order))

    def check(node: sp.Expr) -> None:
        if not node.free_symbols & {AGE, *layout.setting.values}:
            return
        if not node.has(AGE) and node.free_symbols <= layout.setting.values.keys():
            return  # The setting has checked these exactly.
        for part in [integrand_of(node)] if isinstance(node, sp.Integral) else node.args:
            check(part)
        if node.free_symbols <= {AGE, *layout.setting.values}:
            values = np.broadcast_to(layout.values(node), layout.shape)
            # An exponential may overflow and do no harm, as in a steep logistic curve.
            is_infinite = np.isinf(values).all(axis=1)[layout.ages[:, 0] < 100].any() and not node.has(sp.exp)
            if np.isnan(values).any() or is_infinite:
                age = layout.ages[~np.isfinite(values)].min()
                raise UndefinedHere(f"{system.shown(node)} is not defined near age {age:.4g}")
            if node.is_Pow and node.exp.is_negative:
                sides = np.sign(np.broadcast_to(layout.values(node.base), layout.shape))
                if {-1, 1} <= set(sides.flat):
                    raise UndefinedHere(
                        f"{system.shown(node)} has a pole near age {layout.ages[sides != sides[0, 0]].min():.2g}"
                    )

    for expression in system.expressions:
        check(expression)


def disease_free(setting: Setting) -> Solution:
    """Return it on a mesh that sees all of the kernels and rates, at the ages that anyone reaches."""
    mesh = setting.first_mesh(ROUGH.order)
    check_defined(setting)
    state = _at_rest(Layout(setting, resolved(setting, mesh, 0 if setting.last_age is None else np.inf)))
    while setting.last_age is None:
        sizes, mesh = np.abs(state.profiles).max(axis=(0, 2), initial=0), state.layout.mesh
        oldest = mesh.floats[1:][sizes >= 1e-18 * sizes.max()][-1]
        is_short = oldest == mesh.floats[-1] and oldest < 2 * last_feature(setting)
        if (finer := resolved(setting, mesh.extended() if is_short else mesh, oldest)) == mesh:
            break
        state = _at_rest(Layout(setting, finer))
    return state


def _at_rest(layout: Layout) -> Solution:
    problem = layout.setting.system.without_disease
    state = along_age(guess(problem, layout))
    if not any(each.has(*problem.fields) for each in (*problem.rates.values(), *problem.births.values())):
        # The births alone decide it, so it is the only one, however small, and whatever the signs of its integrals.
        return solved(replace(state, fields=state.integrals()))
    for _ in range(30):
        state = along_age(replace(state, fields=np.sqrt(np.abs(state.fields * state.integrals()))))
    try:
        state = solved(state)
        sizes = np.abs(state.profiles).max(initial=0)
        is_found = (sizes > 1e-12 or not problem.rates) and is_isolated(state)
    except Diverged:
        is_found = False
    if not is_found:
        raise UnsupportedError(
            "no single disease-free state was found. With births proportional to the population there is a "
            "continuum of them or none: give [boundary] constant births"
        )
    return state


def _perron(matrix: Array) -> tuple[float, Array]:
    if not np.isfinite(matrix).all():
        raise Diverged("the infected grow too fast along age")
    if not matrix.any():
        raise NoTransmission("no infection comes back through an integral over age")
    try:
        is_small = len(matrix) <= _DENSE_UP_TO
        values, vectors = (
            np.linalg.eig(matrix) if is_small else eigs(matrix, 1, which="LR", v0=np.ones(len(matrix)), maxiter=300)
        )
    except ArpackError:
        values, vectors = np.linalg.eig(matrix)
    leading = np.argmax(values.real)
    if values[leading].real <= 1e-13 * np.abs(matrix).max():
        raise NoTransmission("no infection comes back through an integral over age")
    vector = vectors[:, leading]
    return float(values[leading].real), (vector / vector[np.argmax(np.abs(vector))]).real


def _radius(state: Solution, theta: float) -> tuple[float, Solution]:
    state = replace(state, theta=np.asarray(theta))
    resolvent = Resolvent(state.jacobian())
    radius, vector = _perron(resolvent.gain)
    return radius, replace(state, fields=vector, profiles=resolvent.solve(fields=vector))


def _first_generation(problem: Problem, background: Solution) -> Solution:
    start = guess(problem, background.layout, background)
    if problem.infects_through_fields:
        radius, state = _radius(start, 1.0)
        return replace(state, theta=np.asarray(1 / radius), profiles=state.profiles / radius)
    # Infection within a cohort grows exponentially along age, so the root is approached from below.
    theta, before, step = 1e-9, 0.0, math.log(2)
    for _ in range(400):
        radius, state = _radius(start, theta)
        if radius > 1 and not before:
            raise UnsupportedError("the infection sustains itself without any new infection: check [new_infections]")
        if radius > 0.9:
            return solved(state)
        # Each step goes a third of the way that the last one's slope points to, in logarithms.
        slope = math.log(radius / before) / step if before else 0.0
        step = min(math.log(2), -math.log(radius) / (3 * slope)) if slope > 0 else math.log(2)
        theta, before = theta * math.exp(step), radius
    raise Diverged("the next-generation operator has no leading eigenvalue")


def next_generation(background: Solution) -> Solution:
    """Return the leading eigenvector of the next-generation operator, roughly. Its THETA is 1/R0."""
    problem = background.layout.setting.system.invasion
    check_profiles(background, 0.1)
    check_gains(background)
    first = _first_generation(problem, background)
    state = adapted(first, ROUGH, lambda old, layout: _first_generation(problem, carried(old.chain[-1], layout)))
    rest = state.chain[-1]
    check_profiles(rest, 1e-4)
    check_gains(rest)
    check_threshold(1 / float(state.theta), _radius_without_growth(rest))
    return state


def is_leading(state: Solution) -> bool:
    """Tell whether THETA still makes the gain's radius 1 on this mesh.

    Where infection mostly passes to older ages, almost any number is nearly an eigenvalue, and Newton's method stays
    where it starts. Two meshes would then agree on nothing real.
    """
    rest = state.chain[-1]
    layout = Layout(state.layout.setting, state.layout.mesh)
    return abs(_radius(state.on(layout, rest.on(layout, None)), float(doubles(state.theta)))[0] - 1) < 1e-4


def _radius_without_growth(rest: Solution) -> float:
    start = guess(rest.layout.setting.system.growth, rest.layout, rest, theta=0.0)
    try:
        return _perron(Resolvent(start.jacobian(), reused=False).gain)[0]
    except NoTransmission:
        return 0.0


def growth(generation: Solution) -> Solution:
    """Return the fastest growing solution, roughly.

    One over the gain's radius rises with the growth rate, and is convex in simple cases, so secants from zero do not
    overshoot to the left, where the integrals may diverge.
    """
    problem = generation.layout.setting.system.growth

    def solve(old: Solution, layout: Layout) -> Solution:
        start = guess(problem, layout, carried(old.chain[-1], layout))
        rate = float(old.theta) if old.problem is problem else 0.0
        step, low, high = 1e-4 * (abs(rate) + 1 / layout.mesh.floats[-1]), -np.inf, np.inf
        last = (rate + step, 1 / _radius(start, rate + step)[0])
        for _ in range(200):
            radius, state = _radius(start, rate)
            if abs(radius - 1) < 1e-7:
                return solved(state)
            low, high = (rate, high) if radius > 1 else (low, rate)
            slope, last = (1 / radius - last[1]) / (rate - last[0]), (rate, 1 / radius)
            if not slope > 0:
                break
            rate += (1 - 1 / radius) / slope
            rate = rate if low < rate < high else (low + high) / 2
        raise Diverged("no growth rate makes the radius of the gain 1")

    return adapted(solve(generation, generation.layout), ROUGH, solve)
