"""An age-structured model in time, by the method of lines on the discretisation that its steady states use."""

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy.integrate import DOP853

from epiproof.numeric.age.adaptivity import typical_age
from epiproof.numeric.age.arithmetic import Array
from epiproof.numeric.age.layout import Layout
from epiproof.numeric.age.mesh import Mesh, sampled
from epiproof.numeric.age.setting import Values
from epiproof.numeric.age.solution import carried
from epiproof.numeric.age.spot import AgeSpot
from epiproof.numeric.age.threshold import disease_free
from epiproof.symbolic.age.derivation import AgeDerivation
from epiproof.symbolic.age.problems import AgeSystem, Table
from epiproof.symbolic.errors import InputError, UnsupportedError
from epiproof.symbolic.names import TIME

SEED = 1e-3
MAX_STEPS = 2_000_000
SHOWN_AGES = 200
_ELEMENTS = 24


class Run(NamedTuple):
    numbers: dict[str, Array]
    ages: Array
    profiles: dict[str, Array]
    """By time and age."""


def _without_time(spot: AgeSpot) -> AgeSpot:
    """Return the model frozen at time 0, whose steady states give a start and a mesh."""
    if not any(each.has(TIME) for each in spot.system.expressions):
        return spot
    return AgeSpot(AgeDerivation(spot.system.source.with_values({TIME.name: sp.S.Zero}), ""), spot.values)


def life_span(spot: AgeSpot) -> Fraction:
    """Return the last age, or one beyond which the first generations of cases have a millionth of their effect."""
    if spot.setting.last_age is not None:
        return spot.setting.last_age
    if (generation := _without_time(spot).generation if spot.system.infected else None) is None:
        raise InputError("give --last-age, where to cut off the infinite life span")
    return typical_age(generation, 1e-6)


def _mesh(spot: AgeSpot, last: Fraction, order: int) -> Mesh:
    """The steps in time are explicit, so the elements are even, and only graded towards birth."""
    first = spot.setting.first_mesh(order)
    edges = {Fraction(0), last, *(each for each in spot.setting.all_breaks if each < last)}
    for low, high in pairwise(sorted(edges)):
        count = math.ceil(_ELEMENTS * (high - low) / last)
        edges |= {low + (high - low) * k / count for k in range(count)}
    youngest = min(edges - {0})
    while spot.setting.last_age is None and youngest > min(Fraction(4), last / 100):
        edges.add(youngest := youngest / 2)
    coarse = (
        {last, *(each for each in first.coarse if each in edges)}
        if spot.setting.last_age == last and set(first.coarse) <= edges
        else edges
    )
    return Mesh((), (), order).with_edges(edges, coarse)


def _start(spot: AgeSpot, layout: Layout, given: Table) -> Array:
    system, values = spot.system, layout.values.given({TIME: 0.0})
    profiles = {name: np.broadcast_to(values(each), layout.shape) for name, each in given.items()}
    if missing := [name for name in system.rates if name not in given]:
        try:
            rest = disease_free(_without_time(spot).setting)
        except (InputError, UnsupportedError) as error:
            raise InputError(
                f"no initial age profile for {missing[0]}, and {error}: use --initial {missing[0]}=..., or [initial]"
            ) from None
        if rest.layout.mesh.edges[-1] < layout.mesh.edges[-1]:
            rest = carried(rest, Layout(rest.layout.setting, rest.layout.mesh.with_edges(coarse=layout.mesh.edges)))
        healthy = dict(
            zip(rest.problem.rates, sampled(rest.profiles, rest.layout.mesh.floats, layout.ages), strict=True)
        )
        seed = SEED * (bool(system.infected) and not given.keys() & set(system.infected))
        profiles |= {name: (1 - seed) * healthy.get(name, 0 * layout.ages) for name in missing}
        for name in system.infected if seed else ():
            profiles[name] = seed * np.sum(list(healthy.values()), axis=0) / len(system.infected)
    start = np.array([profiles[name] for name in system.rates])
    if not np.isfinite(start).all():
        raise InputError("an initial age profile is not a real number at some age")
    return start


class _Equations:
    def __init__(self, system: AgeSystem, layout: Layout) -> None:
        self.system, self.layout, self.shape = system, layout, (len(system.rates), *layout.shape)
        self._fields = [(name, field, layout.space(field)) for name, field in system.fields.items()]

    def values(self, time: float, profiles: Array) -> Values:
        local = self.layout.values.given({TIME: time, **dict(zip(self.system.rates, profiles, strict=True))})
        return local.given(
            {name: space.at_nodes(self.layout.integral(field, local)) for name, field, space in self._fields}
        )

    def __call__(self, time: float, flat: Array) -> Array:
        profiles = flat.reshape(self.shape)
        values = self.values(time, profiles)
        change = -self.layout.transport(profiles, np.array([values(each) for each in self.system.births.values()]))
        for row, rate in zip(change, self.system.rates.values(), strict=True):
            row += values(rate)
        return change.ravel()


def evolve(
    spot: AgeSpot, given: Mapping[sp.Symbol, sp.Expr], times: Array, last: Fraction, *, order: int, tolerance: float
) -> Run:
    layout = Layout(spot.setting, _mesh(spot, last, order))
    equations, start = _Equations(spot.system, layout), _start(spot, layout, dict(given))
    ages, shown = np.linspace(0, float(last), SHOWN_AGES + 1), []
    numbers: list[dict[str, Array]] = []

    def floors(flat: Array) -> Array:
        # Epidemics rebound from very deep troughs, so each compartment is followed relative to its own size.
        sizes = np.abs(flat.reshape(len(start), -1)).max(axis=1)
        is_infected = np.isin([each.name for each in spot.system.rates], spot.system.model.infected)
        sizes = np.where(is_infected, sizes[is_infected].max(initial=0) + 1e-280, sizes + 1e-6 * sizes.max() + 1e-280)
        return np.repeat(tolerance * sizes, start[0].size)

    def record(time: float, flat: Array) -> None:
        profiles = flat.reshape(start.shape)
        numbers.append(spot.numbers_of(equations.values(time, profiles), layout, profiles))
        shown.append(sampled(profiles, layout.mesh.floats, ages))

    solver: Any = DOP853(equations, 0.0, start.ravel(), times[-1], rtol=tolerance, atol=floors(start))
    record(0.0, solver.y)
    for _ in range(MAX_STEPS):
        solver.atol = floors(solver.y)
        if solver.step() or not np.isfinite(solver.y).all():
            raise UnsupportedError(f"the solution blows up, or is too stiff, near t = {solver.t:.6g}")
        if len(due := times[len(numbers) : np.searchsorted(times, solver.t, side="right")]):
            for time, flat in zip(due, solver.dense_output()(due).T, strict=True):
                record(time, flat)
        if solver.status == "finished":
            paths = {name: np.array([float(each[name]) for each in numbers]) for name in numbers[0]}
            return Run(
                paths, ages, dict(zip(spot.system.model.compartments, np.moveaxis(np.array(shown), 1, 0), strict=True))
            )
    raise UnsupportedError(f"the run is past the limit of {MAX_STEPS} steps; it reached t = {solver.t:.6g}")
