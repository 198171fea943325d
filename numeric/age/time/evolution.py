"""An age-structured model in time, by the method of lines on the discretisation that its steady states use."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy.integrate import DOP853
from sympy.core.function import AppliedUndef

from epiproof.numeric.age.analysis.spot import AgeSpot
from epiproof.numeric.age.analysis.threshold import disease_free
from epiproof.numeric.age.meshes.adaptivity import typical_age
from epiproof.numeric.age.meshes.arithmetic import Array
from epiproof.numeric.age.meshes.coefficients import Setting, Values
from epiproof.numeric.age.meshes.features import cuts_for, horizon, jumps_of, parts_of
from epiproof.numeric.age.meshes.layout import Layout
from epiproof.numeric.age.meshes.mesh import Edges, Mesh, middles, sampled
from epiproof.numeric.age.meshes.resolution import NODES, parts_in, tables_for
from epiproof.numeric.age.meshes.solution import carried
from epiproof.symbolic.age.derivation import AgeDerivation
from epiproof.symbolic.age.fields import OTHER_AGE
from epiproof.symbolic.age.problems import AgeSystem, Table
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.names import AGE, TIME

SEED = 1e-3
MAX_STEPS = 2_000_000
SHOWN_AGES = 200
_ELEMENTS = 24
_MOST_ELEMENTS = 2000
_MOST_HALVINGS = 6
_FEWEST_NODES = 5
"""The finer of two runs has more, so that it sees each feature."""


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


def life_span(spot: AgeSpot, initial: Iterable[sp.Expr] = ()) -> Fraction:
    """Return the last age, or one beyond which the first generations of cases have a millionth of their effect.

    An initial profile that peaks at a later age is held whole.
    """
    if spot.setting.last_age is not None:
        return spot.setting.last_age
    if (generation := _without_time(spot).generation if spot.system.infected else None) is None:
        raise InputError("give --last-age, where to cut off the infinite life span")
    last = typical_age(generation, 1e-6)
    for profile in (spot.system.local(each.xreplace({TIME: 0})) for each in initial if each.has(AGE)):
        parts, mesh = parts_in(spot.setting, [profile]), spot.setting.first_mesh(NODES)
        breaks = spot.setting.breaks([profile])
        oldest = max([*breaks, *(horizon(x, mesh.edges[-1] / 2, tables_for(x, spot.setting)) for x in parts), last])
        while mesh.edges[-1] < 2 * oldest:
            mesh = mesh.extended()
        mesh = mesh.with_edges(breaks)
        layout = Layout(spot.setting, mesh.with_edges(_cuts(spot.setting, [profile], mesh.edges, NODES)))
        sizes = np.abs(np.broadcast_to(layout.values(profile), layout.shape)).max(axis=1)
        if sizes[-1] < 1e-6 * sizes.max() and 2 * layout.mesh.edges[sizes.argmax()] > last:
            last = max(last, layout.mesh.edges[np.flatnonzero(sizes > 1e-6 * sizes.max())[-1] + 1])
    return last


def _cuts(setting: Setting, expressions: list[sp.Expr], edges: Edges, nodes: int) -> set[Fraction]:
    """Return the edges at which these jump, and those that let so many nodes see all of them."""
    found = set[Fraction]()
    for part in parts_in(setting, expressions):
        tables = tables_for(part, setting)
        is_jump = part.kind == "switch" and not part.expression.has(OTHER_AGE)
        found.update(jumps_of(part, edges, tables) if is_jump else cuts_for(part, edges, nodes, tables))
    return found


def _mesh(spot: AgeSpot, initial: list[sp.Expr], last: Fraction, until: float, order: int) -> Mesh:
    """The steps in time are explicit, so the elements are even, and only finer where something needs it."""
    setting, first = spot.setting, spot.setting.first_mesh(order)
    edges = {Fraction(0), last, *(each for each in (*setting.all_breaks, *setting.breaks(initial)) if each < last)}
    for low, high in pairwise(sorted(edges)):
        count = math.ceil(_ELEMENTS * (high - low) / last)
        edges |= {low + (high - low) * k / count for k in range(count)}
    youngest = min(edges - {0})
    while setting.last_age is None and youngest > min(Fraction(4), last / 100):
        edges.add(youngest := youngest / 2)
    even = tuple(sorted(edges))
    cores = [term.core for field in setting.system.fields.values() for term in field]
    for_cores = _cuts(setting, cores, even, _FEWEST_NODES)
    edges |= for_cores | _cuts(setting, setting.expressions, even, _FEWEST_NODES)
    edges |= _along_the_way(even, _initial_cuts(setting, initial, even), until)
    is_plain = setting.last_age == last and set(first.coarse) <= edges and not for_cores
    mesh = Mesh((), (), order).with_edges(edges, {last, *first.coarse} if is_plain else {*even, *for_cores})
    shortest, near = min((high - low, low) for low, high in pairwise(mesh.edges))
    if until * order**2 / 4 > MAX_STEPS * shortest:
        raise UnsupportedError(
            f"the model varies so finely near age {float(near):.4g} that the run is past the limit of {MAX_STEPS} steps"
        )
    return mesh


def _initial_cuts(setting: Setting, initial: list[sp.Expr], even: Edges) -> set[Fraction]:
    """Return the edges that show all of each profile, and then let a polynomial of low degree follow it."""
    mesh = Mesh((), (), NODES).with_edges(_cuts(setting, initial, even, NODES), even)
    for _ in range(_MOST_HALVINGS):
        layout, is_rough = Layout(setting, mesh), np.zeros(mesh.size, dtype=bool)
        for values in (np.broadcast_to(layout.values(each), layout.shape) for each in initial):
            is_rough |= np.abs(values @ layout.rule.to_legendre[4:].T).max(axis=1) > 1e-2 * np.abs(values).max()
        # At birth and at the last age a profile may have a root's cusp, which no halving smooths.
        mesh = mesh.with_edges(middles(mesh.edges)[1:-1][is_rough[1:-1]])
    return set(mesh.edges) - set(even)


def _along_the_way(even: Edges, cuts: set[Fraction], until: float) -> set[Fraction]:
    """A narrow cohort grows older, so all the ages that it passes need elements as short as it does."""
    found = set[Fraction]()
    for low, high in pairwise(even):
        if not (inside := sorted({low, high, *(each for each in cuts if low < each < high)})[1:-1]):
            continue
        width, start = min((b - a, a) for a, b in pairwise([low, *inside, high]))
        count = math.ceil((min(start + width + Fraction(until), even[-1]) - start) / width)
        if count > _MOST_ELEMENTS:
            raise UnsupportedError(
                f"the initial profile is so narrow near age {float(start):.4g} that following it is past the limit of "
                f"{_MOST_ELEMENTS} elements in age; use --age-step, which moves a cohort exactly"
            )
        # No edge is put so near another that it would make the steps in time shorter still.
        others = sorted({*even, *cuts, *found})
        for age in (start + k * width for k in range(1, count + 1)):
            place = bisect_left(others, age)
            if age < even[-1] and all(2 * abs(age - each) >= width for each in others[max(0, place - 1) : place + 1]):
                found.add(age)
    return found | cuts


def _stops(spot: AgeSpot, until: float) -> list[float]:
    """Return the times between which the rates that depend on the time alone neither jump nor hide a pulse."""
    timed = [each.xreplace({AGE: sp.Dummy(), TIME: AGE}) for each in spot.system.expressions if each.has(TIME)]
    edges, found = (Fraction(0), Fraction(until)), set[Fraction]()
    for part in parts_of(timed, spot.setting.values):
        if not part.expression.has(AppliedUndef, OTHER_AGE):
            found.update(jumps_of(part, edges) if part.kind == "switch" else cuts_for(part, edges, NODES))
    return sorted({0.0, until, *map(float, found)})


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
        self.within = 0.0, math.inf
        self._fields = [(name, field, layout.space(field)) for name, field in system.fields.items()]

    def values(self, time: float, profiles: Array) -> Values:
        local = self.layout.values.given({TIME: time, **dict(zip(self.system.rates, profiles, strict=True))})
        return local.given(
            {name: space.at_nodes(self.layout.integral(field, local)) for name, field, space in self._fields}
        )

    def __call__(self, time: float, flat: Array) -> Array:
        profiles = flat.reshape(self.shape)
        values = self.values(min(max(time, self.within[0]), self.within[1]), profiles)
        change = -self.layout.transport(profiles, np.array([values(each) for each in self.system.births.values()]))
        for row, rate in zip(change, self.system.rates.values(), strict=True):
            row += values(rate)
        return change.ravel()


def evolve(
    spot: AgeSpot,
    given: Mapping[sp.Symbol, sp.Expr],
    times: Array,
    last: Fraction,
    *,
    order: int,
    tolerance: float,
    tick: Callable[[float], None],
) -> Run:
    initial = [each.xreplace({TIME: 0}) for each in given.values()]
    layout = Layout(spot.setting, _mesh(spot, initial, last, float(times[-1]), order))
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

    record(0.0, state := start.ravel())
    steps = 0
    for first, end in pairwise(_stops(spot, float(times[-1]))):
        # At its ends a stretch keeps the rates that it has inside, though they jump there.
        margin = min(1e-10 * end, (end - first) / 4)
        equations.within = first + margin, end - margin
        solver: Any = DOP853(equations, first, state, end, rtol=tolerance, atol=floors(state))
        while solver.status != "finished":
            if (steps := steps + 1) > MAX_STEPS:
                raise UnsupportedError(f"the run is past the limit of {MAX_STEPS} steps; it reached t = {solver.t:.6g}")
            tick(solver.t)
            solver.atol = floors(solver.y)
            if solver.step() or not np.isfinite(solver.y).all():
                raise UnsupportedError(f"the solution blows up, or is too stiff, near t = {solver.t:.6g}")
            if len(due := times[len(numbers) : np.searchsorted(times, solver.t, side="right")]):
                for time, flat in zip(due, solver.dense_output()(due).T, strict=True):
                    record(time, flat)
        state = solver.y
    paths = {name: np.array([float(each[name]) for each in numbers]) for name in numbers[0]}
    return Run(paths, ages, dict(zip(spot.system.model.compartments, np.moveaxis(np.array(shown), 1, 0), strict=True)))
