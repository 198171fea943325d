"""The search for endemic states.

The branch that leaves the disease-free state is followed by the size of its force of infection, with a factor THETA
on transmission to match. Wherever THETA passes 1 there is a steady state, so folds hide none. States off that branch
are looked for from large and from random forces. Nothing here shows that the list is complete.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from epiproof.numeric.age.meshes.adaptivity import Goal, Unbounded, adapted
from epiproof.numeric.age.meshes.arithmetic import Array
from epiproof.numeric.age.meshes.solution import Diverged, Solution, along_age, guess, solved

_RANDOM_STARTS = 3


def at_rest(rest: Solution) -> Solution:
    """Return the disease-free state as a steady state of the whole model."""
    system, layout = rest.layout.setting.system, rest.layout
    start, healthy = guess(system.steady, layout), dict(zip(rest.problem.rates, rest.profiles, strict=True))
    for name, place in start.slices.items():
        start.fields[place] = 0 if name in system.forces else rest.fields[rest.slices[name]]
    return replace(start, profiles=np.array([healthy.get(name, 0 * layout.ages) for name in system.rates]))


class _Search:
    def __init__(self, rest: Solution, generation: Solution | None) -> None:
        system, start = rest.layout.setting.system, at_rest(rest)
        self.start, self.is_force = start, np.zeros(len(start.fields), dtype=bool)
        for name in system.forces:
            self.is_force[start.slices[name]] = True
        is_infected = np.array([name in system.infected for name in system.rates])[:, None, None]
        everyone = start.profiles + is_infected * start.profiles.sum(axis=0)
        self.ceiling = np.abs(replace(start, profiles=everyone).integrals()) * self.is_force
        """The forces if the whole population were infected."""
        self.direction = self.ceiling
        if generation is not None:
            self.direction = 1e-9 * self.ceiling / (self.ceiling.max() or 1)
            for name, place in generation.slices.items():
                self.direction[start.slices[name]] += np.abs(generation.fields[place])

    def _with_forces(self, forces: Array) -> Solution:
        return along_age(replace(self.start, fields=np.where(self.is_force, forces, self.start.fields)))

    def from_forces(self, forces: Array) -> Solution:
        state = self._with_forces(forces)
        for _ in range(6):
            state = along_age(replace(state, fields=np.sqrt(np.abs(state.fields * state.integrals()))))
        return solved(state)

    def _at_size(self, near: Solution, log_size: float) -> Solution:
        fields = np.where(self.is_force, near.fields * math.exp(log_size - self._log_size(near)), near.fields)
        state = along_age(replace(near, fields=fields))
        ratio = fields[self.is_force].sum() / state.integrals()[self.is_force].sum()
        if not 0 < ratio < np.inf:
            raise Diverged("the branch causes no infection")
        state = replace(state, theta=near.theta * ratio)
        state = solved(state, 1.0 * self.is_force, tolerance=1e-5 if abs(state.theta - 1) > 1e-2 else 1e-12)
        if state.theta <= 0 or state.fields[self.is_force].min() < -0.01 * state.fields[self.is_force].max():
            raise Diverged("the step has left the positive branch")
        return state

    def _log_size(self, state: Solution) -> float:
        return math.log(state.fields[self.is_force].sum())

    def _branch(self) -> list[Solution]:
        top = math.log(self.ceiling.sum())
        branch = [
            self._at_size(self._with_forces(self.direction / self.direction.sum() * math.exp(top - 40)), top - 40)
        ]
        step, slope = 6.0, None
        while (size := self._log_size(branch[-1])) < top + 12 and step > 0.02:
            if size > top - 3 and branch[-1].theta > 3 and (slope or 0) > 0.5:
                break
            try:
                state = self._at_size(branch[-1], size + step)
            except Diverged:
                step /= 3
                continue
            # Long steps are for where THETA follows a power of the size, or is far from 1.
            following = math.log(state.theta / branch[-1].theta) / step
            bend, far = step * abs(following - (following if slope is None else slope)), abs(math.log(state.theta))
            if step > 0.7 and bend > max(0.05, far / 8):
                step = max(0.7, step / 2)
                continue
            branch.append(state)
            step, slope = min(6.0, 2 * step) if step < 0.35 or bend < max(0.002, far / 100) else step, following
        return branch

    def on_branch(self) -> Iterator[Solution]:
        branch = self._branch()
        for before, here, after in zip(branch, branch[1:], branch[2:], strict=False):
            side, gaps = np.sign(here.theta - 1), [abs(each.theta - 1) for each in (before, here, after)]
            if (
                gaps[1] < 0.1
                and 1.001 * gaps[1] < min(gaps[::2])
                and (before.theta > 1) == (after.theta > 1) == (side > 0)
            ):
                # THETA turns back close to 1, so two states may lie between the samples.
                turn = minimize_scalar(
                    lambda size, near=here, side=side: side * float(self._at_size(near, size).theta),
                    bounds=(self._log_size(before), self._log_size(after)),
                    options={"xatol": 1e-4},
                )
                branch = sorted([*branch, self._at_size(here, turn.x)], key=self._log_size)
        for low, high in pairwise(branch):
            if (low.theta > 1) != (high.theta > 1):
                with suppress(Diverged, ValueError):
                    size = brentq(
                        lambda size, near=low: float(self._at_size(near, size).theta) - 1,
                        self._log_size(low),
                        self._log_size(high),
                        xtol=1e-3,
                    )
                    yield solved(replace(self._at_size(low, size), theta=np.asarray(1.0)))

    def is_endemic(self, state: Solution) -> bool:
        system, layout = state.layout.setting.system, state.layout
        totals = dict(zip(system.rates, (state.profiles * layout.weights).sum(axis=(1, 2)), strict=True))
        infected = [totals[name] for name in system.infected]
        is_positive = (state.profiles.min(axis=(1, 2)) >= -0.05 * state.profiles.max(axis=(1, 2))).all()
        has_force = max(state.fields[state.slices[name]].max() for name in system.forces) > 1e-18 * self.ceiling.max()
        return bool(is_positive and has_force and min(totals.values()) > 0 and min(infected) > 1e-11 * max(infected))


def endemic_states(rest: Solution, generation: Solution | None, goal: Goal, *, at_most_one: bool) -> list[Solution]:
    """Return the steady states found with every compartment present, by rising force of infection."""
    search, found = _Search(generation.chain[-1] if generation else rest, generation), list[Solution]()
    if not 0 < search.ceiling.sum() < np.inf:
        return []

    def keep(candidates: Iterator[Solution]) -> None:
        with suppress(Diverged):
            for state in filter(search.is_endemic, candidates):
                with suppress(Diverged, Unbounded):
                    state = adapted(state, goal)
                    if search.is_endemic(state) and not any(_is_same(state, other) for other in found):
                        found.append(state)

    is_large, random = len(search.ceiling) > 200, np.random.default_rng(0)
    if at_most_one or len(rest.layout.setting.system.forces) > 1:
        keep(map(search.from_forces, [search.ceiling]))
    if not (at_most_one and found):
        keep(search.on_branch())
        for _ in range(0 if at_most_one or is_large or len(rest.layout.setting.system.forces) == 1 else _RANDOM_STARTS):
            factors = {name: 10 ** random.uniform(-6, -2) for name in search.start.slices}
            scales = np.concatenate(
                [np.full(place.stop - place.start, factors[name]) for name, place in search.start.slices.items()]
            )
            keep(map(search.from_forces, [search.ceiling * scales]))
    return sorted(found, key=lambda state: _sizes(state).sum())


def _sizes(state: Solution) -> Array:
    """Return each infectious integral's total, which does not depend on the mesh."""
    system = state.layout.setting.system
    return np.array(
        [state.layout.total(state.values(term.inner)) for name in system.forces for term in system.fields[name]]
    )


def _is_same(first: Solution, second: Solution) -> bool:
    return bool(np.allclose(_sizes(first), _sizes(second), rtol=1e-3, atol=0))
