"""Meshes that fit a solution, and error estimates from solving on two of them."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Generic, TypeVar

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from epiproof.numeric.age.meshes.arithmetic import DOUBLES, Arithmetic, Array, doubles, gauss_rule, to_ball
from epiproof.numeric.age.meshes.layout import Layout, TooLarge
from epiproof.numeric.age.meshes.mesh import Mesh, middles
from epiproof.numeric.age.meshes.resolution import resolved
from epiproof.numeric.age.meshes.solution import Diverged, Solution, carried, sharpened
from epiproof.symbolic.age.problems import THETA
from epiproof.symbolic.syntax.errors import UnsupportedError

MAX_AGE_DIGITS = 100
MAX_ELEMENTS = 3000
_MOST_ROUNDS = 90
_OLDEST = 2**60
_SAFETY = 4
Key = TypeVar("Key")


class Unbounded(UnsupportedError):
    """An integral over an infinite life span does not settle."""


@dataclass(frozen=True)
class Goal:
    order: int
    roughness: float
    """What the last Legendre coefficients may be, beside the function, where an element matters most."""
    negligible: float
    """The share of an integral below which an element need not be resolved at all."""


ROUGH = Goal(8, 1e-3, 1e-8)
"""For searches. Integrals converge twice as fast as profiles, so this gives about six digits."""


def goal_for(digits: int) -> Goal:
    return Goal(12, 1e-6, 10.0 ** -(digits + 3))


Watched = Callable[[Solution], Sequence[Array]]
"""Gives further densities whose integrals are wanted, if they are finite."""


def _densities(state: Solution) -> Iterator[tuple[Array, Array]]:
    """Yield each integrand, with the largest value of its core in each element."""
    for each in state.chain:
        for field in each.problem.fields.values():
            space = each.layout.space(field)
            for core, inner in field:
                reach = np.abs(doubles(each.layout.core(space, core))).max(axis=0).reshape(-1, space.order).max(axis=1)
                yield np.broadcast_to(doubles(each.values(inner)), each.layout.shape), reach[space.piece]


def _shares(state: Solution, watched: Watched | None) -> list[tuple[Array, Array]]:
    layout, found = state.layout, list(_densities(state))
    for density in watched(state) if watched else ():
        density = np.broadcast_to(doubles(density), layout.shape)
        sizes, half_way = np.abs(density).mean(axis=1), np.searchsorted(layout.mesh.floats, layout.mesh.floats[-1] / 2)
        if layout.setting.last_age is not None or sizes[-1] <= 0.9 * sizes[half_way - 1]:
            found.append((density, 1))
    masses = [(density, reach * (np.abs(density) * doubles(layout.weights)).sum(axis=1)) for density, reach in found]
    return [(density, mass / mass.sum()) for density, mass in masses if mass.sum() > 0]


def _from_here_on(shares: list[tuple[Array, Array]], size: int) -> Array:
    return np.max([np.cumsum(share[::-1])[::-1] for _, share in shares] or [np.zeros(size)], axis=0)


def importance(state: Solution) -> Array:
    """Return, for each element, the largest share of an integral that comes from there and from older ages."""
    return _from_here_on(_shares(state, None), state.layout.mesh.size)


def _roughness(values: Array) -> tuple[Array, Array]:
    """Return the last Legendre coefficients beside the function's size, and that size, along the last axis."""
    tails = np.abs(values @ gauss_rule(values.shape[-1], DOUBLES).to_legendre[-2:].T).max(axis=-1)
    sizes = np.abs(values).max(axis=-1)
    return tails / (sizes + 1e-300), sizes


def refined(state: Solution, goal: Goal, watched: Watched | None = None) -> Mesh:
    """Halve the elements that are too rough for how much they matter, and lengthen a cut-off life span."""
    layout, mesh, shares = state.layout, state.layout.mesh, _shares(state, watched)
    matters, lengths = _from_here_on(shares, mesh.size), np.diff(mesh.floats)

    def is_rough(roughness: Array, weight: Array) -> Array:
        allowed = (goal.negligible / (weight + 1e-300)) ** (math.log(goal.roughness) / math.log(goal.negligible))
        return (roughness > allowed) & (weight > goal.negligible)

    roughness, sizes = _roughness(np.concatenate([doubles(each.profiles) for each in state.chain]))
    sizes = sizes / (sizes.max(axis=1, keepdims=True) + 1e-300)
    # A compartment that has all but died out does not matter, unless a growing weight makes up for all of them.
    slowest = np.maximum.accumulate(sizes.max(axis=0)[::-1])[::-1] + 1e-300
    halved = is_rough(roughness, np.minimum(matters, sizes * np.maximum(1, matters / slowest))).any(axis=0)
    for density, share in shares:
        halved |= is_rough(_roughness(density)[0], share)
    coarse = np.zeros(len(mesh.coarse) - 1, dtype=bool)
    span = np.minimum(1, 8 * lengths / mesh.floats[1:][matters >= min(0.5, matters[0])][-1])
    for each in state.chain:
        slopes = {slope for row in each.problem.rate_slopes.values() for name, slope in row.items() if name != THETA}
        for slope in (slope for slope in slopes if not slope.free_symbols & (each.problem.unknowns - {THETA})):
            if np.shape(values := doubles(each.values(slope))) == layout.shape:
                roughness, sizes = _roughness(values)
                halved |= is_rough(roughness, matters * span * sizes / (np.maximum.accumulate(sizes) + 1e-300))
                # Where a rate is unbounded at the last age, what lies there can only be bounded, so it must be small.
                halved[-1] |= roughness[-1] > 1e-3 and sizes[-1] == sizes.max() and matters[-1] > goal.negligible
        for field in each.problem.fields.values():
            space = layout.space(field)
            for core, _ in field if space.kind != "steps" else ():
                blocks = doubles(layout.core(space, core)).reshape(2 * (len(space.edges) - 1, space.order))
                blocks = blocks * ~layout.is_creased(core)[..., None] if space.kind == "creased" else blocks
                weights = np.minimum(matters[space.starts, None, None], matters[space.starts]) / (
                    np.abs(blocks).max() + 1e-300
                )
                for oriented in (blocks, blocks.transpose(2, 3, 0, 1))[: 1 + (space.kind == "smooth")]:
                    roughness, sizes = _roughness(oriented)
                    (coarse if space.kind == "smooth" else halved)[
                        is_rough(roughness, sizes * weights).any(axis=(0, 1))
                    ] = True
    # Doubles must still tell the nodes of the smallest element apart.
    halved &= lengths > np.maximum(mesh.floats[1:] * 2.0**-36, 2.0**-70)
    coarse &= np.diff(np.array(mesh.coarse, dtype=float)) > mesh.floats[-1] * 2.0**-30
    finer = mesh.with_edges(middles(mesh.edges)[halved], middles(mesh.coarse)[coarse])
    is_short = not shares or matters[np.searchsorted(mesh.floats, mesh.floats[-1] / 2)] > goal.negligible
    if layout.setting.last_age is None and is_short and mesh.edges[-1] < (_OLDEST if shares else 2**12):
        finer = finer.extended()
    return resolved(layout.setting, finer, mesh.floats[np.count_nonzero(matters > goal.negligible)])


def adapted(
    state: Solution,
    goal: Goal,
    solve: Callable[[Solution, Layout], Solution] = carried,
    watched: Watched | None = None,
) -> Solution:
    """Refine and solve again until the goal is met, or the mesh may grow no more."""
    setting = state.layout.setting
    if state.layout.mesh.order != goal.order:
        state = solve(state, Layout(setting, replace(state.layout.mesh, order=goal.order)))
    for _ in range(_MOST_ROUNDS):
        mesh = refined(state, goal, watched)
        if mesh == state.layout.mesh or mesh.size > MAX_ELEMENTS:
            break
        try:
            state = solve(state, Layout(setting, mesh))
        except TooLarge:
            break
    mesh = state.layout.mesh
    if setting.last_age is None and importance(state)[np.searchsorted(mesh.floats, mesh.floats[-1] / 2)] > 1e-3:
        raise Unbounded("an integral over all ages does not converge; add a mortality, or a finite [age] max")
    return state


@dataclass(frozen=True)
class Converged(Generic[Key]):
    numbers: dict[Key, acb]
    """Balls whose radii are estimates, not bounds."""
    base: Solution
    """In doubles, on the adapted mesh."""
    levels: tuple[Solution, Solution]
    """The two solutions that were compared, the finer last."""


def _level(state: Solution, order: int, arithmetic: Arithmetic, *, longer: bool) -> Solution:
    mesh = replace(state.layout.mesh, order=order)
    layout = Layout(state.layout.setting, mesh.extended() if longer else mesh)
    return sharpened(carried(state, layout), arithmetic)


def converged(
    state: Solution,
    digits: int,
    measure: Callable[[Solution], Mapping[Key, Array]],
    watched: Watched | None = None,
    optional: Callable[[Key], bool] = lambda _: False,
) -> Converged[Key]:
    """Measure a solution at two orders, the second with a longer life span if that is cut off, until they agree."""
    digits, is_cut = min(digits, MAX_AGE_DIGITS), state.layout.setting.last_age is None
    goal, best = goal_for(digits), None
    state = adapted(state, goal, watched=watched)
    arithmetic, order = Arithmetic.with_digits(digits + 2), max(12, math.ceil(0.8 * digits) + 2)
    for _ in range(4):
        orders = (order, order + max(3, order // 4))
        try:
            with arithmetic.active():
                levels = [_level(state, each, arithmetic, longer=is_cut and each > order) for each in orders]
                first, second = (measure(each) for each in levels)
        except (TooLarge, Diverged):
            if best is None:
                raise
            break
        with ctx.workprec(arithmetic.bits + 64):
            numbers = {key: _estimate(to_ball(first[key]), to_ball(second[key]), arithmetic) for key in second}
            reached = min(accuracy(ball) for key, ball in numbers.items() if not optional(key))
        if best is not None and reached < best[0] + 0.5:
            break
        best = reached, Converged(numbers, state, (levels[0], levels[1]))
        if reached >= digits + 0.5:
            break
        if digits - reached > 2:
            goal = replace(goal, roughness=goal.roughness / 100)
            state = adapted(state, goal, watched=watched)
        arithmetic = Arithmetic.with_digits(digits + (6 if digits + 2 > 13 and reached > 14 else 3))
        order = orders[1]
    if best is None:
        raise Diverged("no solution was found")
    return best[1]


def _estimate(first: acb, second: acb, arithmetic: Arithmetic) -> acb:
    error = (_SAFETY * abs(second - first) + abs(second) * arb(2) ** (8 - arithmetic.bits)).upper()
    return acb(arb(second.real.mid(), error), arb(second.imag.mid(), 0 if second.imag.is_zero() else error))


def accuracy(ball: acb | arb) -> float:
    """Return the number of significant digits that the radius leaves."""
    return min(1000, max(-1000, ball.rel_accuracy_bits() * 0.30103))


def theta_of(state: Solution) -> dict[sp.Symbol, Array]:
    return {THETA: state.theta}


def typical_age(state: Solution, share: float) -> Fraction:
    """Return the age beyond which the integrals have no more than this share."""
    return state.layout.mesh.edges[max(1, int(np.count_nonzero(importance(state) > share)))]
