"""What is true of a model at one point, from its list of flows alone. Raises Unsure where floats cannot tell."""

from functools import cached_property

import numpy as np

from .expressions import value
from .spectra import NEAR, Unsure, roots, side

_STEP = 1e-40  # An imaginary step gives a derivative without cancellation.


def is_close(first, second, tolerance=NEAR):
    return np.allclose(first, second, rtol=tolerance, atol=1e-11)


class Reference:
    """A state is an array in the order of the model's compartments."""

    def __init__(self, model, point):
        self.model, self.point = model, {name: np.float64(each) for name, each in point.items()}
        names = model.compartments
        self.changes = np.array([[(f.target == name) - (f.source == name) for f in model.flows] for name in names])
        self.infected = np.isin(names, model.infected)
        self.conserved = np.isin(names, model.conserved)
        self.has_doubtful_root = False
        self.delays = [value(each, self.point) for each in model.delays]

    def _at(self, state):
        return self.point | dict(zip(self.model.compartments, state, strict=True))

    def _flows(self, state, earlier=None):
        now, found = self._at(state), np.empty((len(self.model.flows), *state.shape[1:]), state.dtype)
        with np.errstate(all="ignore"):
            for index, rate in enumerate(self.model.rates):
                found[index] = value(rate, now, earlier)
        return found

    def is_at_rest(self, state):
        flows = self._flows(state)
        if not np.isfinite(flows).all():
            raise Unsure("a rate is 0/0")
        return bool((np.abs(self.changes @ flows) <= NEAR * np.abs(self.changes) @ np.abs(flows) + 1e-11).all())

    def _slopes(self, state):
        """Return the derivatives of the flows, indexed by the delay (first none), the flow and the compartment."""
        if not self.is_at_rest(state):
            raise AssertionError(f"the reference linearises at {state}, which is no equilibrium")
        size, slots = len(state), len(self.delays) + 1
        now, *past = state[:, None] + 1j * _STEP * np.eye(size * slots).reshape(slots, size, -1)
        earlier = dict(zip(self.model.delays, map(self._at, past), strict=True))
        return (self._flows(now, earlier).imag / _STEP).reshape(-1, slots, size).swapaxes(0, 1)

    def roots(self, state, among=None):
        """The characteristic roots with the total held fixed, in all compartments or in those of the mask."""
        matrices = self.changes @ self._slopes(state)
        kept = np.ones(len(state), bool) if among is None else among.copy()
        if self.conserved.any() and kept[0]:  # The first compartment, S, is what the others leave.
            matrices, kept[0] = matrices - matrices[:, :, :1] * self.conserved, False
        return roots(matrices[:, kept][:, :, kept], self.delays)

    def unstable_roots(self, state):
        found = self.roots(state)
        scale = 1 if self.delays else max(1, np.abs(found).max() / 100)
        return sum(side(each.real, scale) > 0 for each in found)

    @cached_property
    def candidates(self):
        """Every state without disease, whether or not it is negative."""
        names, states = self.model.compartments, self.model.disease_free
        with np.errstate(all="ignore"):
            return [np.array([value(each.get(name, 0), self.point) for name in names], float) for each in states]

    @cached_property
    def holding(self):
        """The index of the candidate that is not negative, and is stable while nobody is infected."""
        if len(self.candidates) == 1:
            return 0
        stable, failure = [], Unsure("no single disease-free state is stable")
        for index, state in enumerate(self.candidates):
            try:
                if state.min() >= 0 and side(self.roots(state, ~self.infected)[0].real) < 0:
                    stable.append(index)
            except Unsure as reason:
                failure = reason
        if len(stable) != 1:
            raise failure
        return stable[0]

    @property
    def disease_free(self):
        return self.candidates[self.holding]

    @cached_property
    def R0(self):
        return self.reproduction_number(self.disease_free)

    def reproduction_number(self, state, count_inherited=True):
        model, block = self.model, np.ix_(self.infected, self.infected)
        slopes = self._slopes(state).sum(0)
        is_new = [flow.is_new and (count_inherited or not flow.is_inherited) for flow in model.flows]
        gains = (np.maximum(self.changes, 0) * is_new) @ slopes
        losses = gains - self.changes @ slopes
        for name, sojourn in model.sojourns.items():
            index = model.compartments.index(name)
            losses[index] = np.eye(len(state))[index] / value(sojourn, self.point)
        if np.linalg.cond(losses[block]) > 1e9:
            raise Unsure("ill conditioned")
        return np.abs(np.linalg.eigvals(gains[block] @ np.linalg.inv(losses[block]))).max()

    @cached_property
    def growth_rates(self):
        """The rightmost real part among the infected, and the next if that is only the root -mu of a fixed period."""
        found = self.roots(self.disease_free, self.infected).real
        is_idle = self.model.sojourns and abs(found[0] + self.point.get("mu", 0)) < NEAR
        if is_idle and len(found) < 2:
            raise Unsure("characteristic roots differ between two meshes")
        return found[: 2 if is_idle else 1]

    @cached_property
    def endemic(self):
        """Positive equilibria. There may be more."""
        return self.search(16)

    def search(self, count):
        spread = np.random.default_rng(count).normal(size=(count, len(self.infected)))
        centre = (
            np.log(np.maximum(np.max(self.candidates), 1e-2)) - 1 - np.linspace(0, 4, count)[:, None] * self.infected
        )
        starts = centre + spread * np.linspace(0.3, 1 + count / 150, count)[:, None]
        return self._newton(starts, 40 + count // 3, damping=np.resize([0, 0.3, 0, 1], count))

    def _steady_slopes(self, state):
        """The derivative of the equations for an equilibrium, at any state. A total takes the place of the first."""
        slopes = self.changes @ self._flows(state[:, None] + 1j * _STEP * np.eye(len(state))).imag / _STEP
        slopes[0] = self.conserved if self.conserved.any() else slopes[0]
        return slopes

    def branch(self):
        """At R0 = 1, return the tangent v of the branch from the disease-free state x, and whether beta rises (1).

        Along x + s*v and beta + s*c, the terms in s^2 must vanish against the left null vector, which gives c.
        """
        state, step = self.disease_free, 1e-5
        left, sizes, right = np.linalg.svd(self._steady_slopes(state))
        if len(sizes) > 1 and sizes[-2] < 1e-4 * sizes[0]:
            raise Unsure("ill conditioned")
        tangent = right[-1] * np.sign(right[-1][self.infected].sum())
        stronger = Reference(self.model, self.point | {"beta": 2 * self.point["beta"]})
        by_beta = left[:, -1] @ (stronger._steady_slopes(state) - self._steady_slopes(state)) @ tangent
        ahead, behind = (self._steady_slopes(state + way * step * tangent) for way in (1, -1))
        by_state = left[:, -1] @ (ahead - behind) @ tangent / (4 * step)
        return tangent, -side(by_state) * side(by_beta)

    def polished(self, state):
        """Return the equilibrium that `state` stands for, or None if it is none."""
        if state.min() <= 0 or not self.is_at_rest(state):
            return None
        found = self._newton(np.log(state)[None], 6)
        if not found:
            raise Unsure("ill conditioned")
        return found[0] if is_close(found[0], state, 10 * NEAR) else None

    def _newton(self, logs, steps, damping=0):
        """Solve for growth per head in logarithms, so that no equilibrium with an empty compartment attracts.

        A start with damping takes implicit steps in time, which lengthen into Newton's as it comes to rest.
        """
        size, found, damping = logs.shape[1], [], np.broadcast_to(damping, len(logs))
        moving = np.diag([not self.conserved.any(), *[True] * (size - 1)])
        for _ in range(steps):
            with np.errstate(all="ignore"):
                states = np.exp(logs.T[:, :, None] + 1j * _STEP * np.eye(size)[:, None, :])
                growth = np.tensordot(self.changes, self._flows(states), 1) / states
                if self.conserved.any():
                    growth[0] = np.log(states[self.conserved].sum(0) / self.point["total"])
                residuals, slopes = growth.real[:, :, 0].T, growth.imag.swapaxes(0, 1) / _STEP
                slopes = slopes - (damping * np.abs(residuals).max(1))[:, None, None] * moving
                usable = np.isfinite(growth).all((0, 2)) & (np.abs(np.linalg.det(slopes)) > 1e-200)
            logs, slopes, damping = logs[usable], slopes[usable], damping[usable]
            moves = np.linalg.solve(slopes, residuals[usable][:, :, None])[:, :, 0]
            lengths = np.abs(moves).max(1)
            logs = logs - moves / np.maximum(1, lengths / 1.5)[:, None]
            for state, slope in zip(np.exp(logs[lengths < 1e-9]), slopes[lengths < 1e-9], strict=True):
                is_known = any(np.abs(state / each - 1).max() < 1e-5 for each in found)
                if not is_known and np.linalg.cond(slope) < 1e7:
                    found.append(state)
                elif not is_known:
                    self.has_doubtful_root = True
            going = (lengths >= 1e-9) & (np.abs(logs).max(1) < 40)
            logs, damping = logs[going], damping[going]
            if not len(logs):
                break
        return found
