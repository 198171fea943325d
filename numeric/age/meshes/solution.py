"""Solutions of problems in age, by Newton's method.

The corrections are always found in doubles. With residuals in a finer arithmetic, each one gains a dozen digits.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp
from scipy.linalg import lu_factor, lu_solve

from epiproof.numeric.age.meshes.arithmetic import DOUBLES, Arithmetic, Array, doubles
from epiproof.numeric.age.meshes.coefficients import Values
from epiproof.numeric.age.meshes.layout import Layout
from epiproof.numeric.age.meshes.linear import Jacobian, Resolvent, field_slices
from epiproof.numeric.age.meshes.mesh import nodes_in, sampled
from epiproof.symbolic.age.problems import THETA, Problem
from epiproof.symbolic.syntax.errors import UnsupportedError

_MOST_STEPS = 40
_CONVERGED = 1e-6


class Diverged(UnsupportedError):
    """An iteration found no solution."""


@dataclass(frozen=True, eq=False)
class Solution:
    """Values for a problem's unknowns, which may be only a guess."""

    problem: Problem
    layout: Layout
    profiles: Array
    """By compartment, element and node."""
    fields: Array
    theta: Array
    background: "Solution | None" = None

    @cached_property
    def slices(self) -> dict[sp.Symbol, slice]:
        return field_slices(self.problem, self.layout)

    @cached_property
    def values(self) -> Values:
        known = dict(zip(self.problem.rates, self.profiles, strict=True)) | {THETA: self.theta}
        for name, field in self.problem.fields.items():
            known[name] = self.layout.space(field).at_nodes(self.fields[self.slices[name]])
        if self.background is None:
            return self.layout.values.given(known)
        return self.background.values.given(known)

    @property
    def chain(self) -> list["Solution"]:
        return [self, *(self.background.chain if self.background else ())]

    def integrals(self) -> Array:
        """Return the fields that the profiles give."""
        parts = [self.layout.integral(field, self.values) for field in self.problem.fields.values()]
        return np.concatenate([self.fields[:0], *parts])

    def imbalance(self) -> Array:
        """Return the right-hand sides less the derivatives in age."""
        layout, values = self.layout, self.values
        rates = np.array([np.broadcast_to(values(rate), layout.shape) for rate in self.problem.rates.values()])
        births = np.array([np.asarray(values(each))[()] for each in self.problem.births.values()])
        return rates - layout.transport(self.profiles, births) if len(rates) else self.profiles

    def jacobian(self) -> Jacobian:
        return Jacobian(self.problem, self.layout, self.values)

    def on(self, layout: Layout, background: "Solution | None") -> "Solution":
        """Interpolate, in doubles, onto another mesh."""
        fields = [doubles(self.fields[:0])]
        for name, field in self.problem.fields.items():
            old, new, own = self.layout.space(field), layout.space(field), doubles(self.fields[self.slices[name]])
            ages = nodes_in(np.array(new.edges, dtype=float), new.order)
            fields.append(sampled(own.reshape(-1, old.order), np.array(old.edges, dtype=float), ages).ravel())
        profiles = sampled(doubles(self.profiles), self.layout.mesh.floats, layout.ages)
        return Solution(self.problem, layout, profiles, np.concatenate(fields), doubles(self.theta), background)


def guess(problem: Problem, layout: Layout, background: Solution | None = None, theta: complex = 1.0) -> Solution:
    size = max((each.stop for each in field_slices(problem, layout).values()), default=0)
    return Solution(
        problem, layout, np.ones((len(problem.rates), *layout.shape)), np.ones(size), np.asarray(theta), background
    )


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise Diverged("the equations have no finite value at some age")
    return values


def _relative(changes: list[Array], values: list[Array]) -> float:
    """Return the largest change beside its own quantity, unless that is negligible beside the others."""
    sizes = [np.abs(each).max() for each in values]
    floor = 1e-7 * max(sizes, default=0) + 1e-300
    return max((np.abs(change).max() / (size + floor) for change, size in zip(changes, sizes, strict=True)), default=0)


def along_age(state: Solution) -> Solution:
    """Solve for the profiles, with the fields held."""
    for _ in range(_MOST_STEPS):
        if state.problem.is_locally_linear:
            state = replace(state, profiles=0 * state.profiles)
        change = _finite(_resolvent(state).solve(_finite(state.imbalance())))
        state = replace(state, profiles=state.profiles + change)
        if state.problem.is_locally_linear or _relative(list(change), list(state.profiles)) < _CONVERGED:
            return state
    raise Diverged("Newton's method does not converge along age")


def _resolvent(state: Solution) -> Resolvent:
    try:
        return Resolvent(state.jacobian())
    except np.linalg.LinAlgError:
        raise Diverged("the equations along age are singular") from None


class _Step:
    """Newton's equations at one state. With a `scale`, THETA is unknown and scale·fields is held."""

    def __init__(self, state: Solution, scale: Array | None) -> None:
        self.resolvent, self.slices = _resolvent(state), state.slices
        jacobian, problem = self.resolvent.jacobian, state.problem
        matrix, self.by_theta = np.eye(jacobian.size) - self.resolvent.gain, None
        # Fields can differ by many orders of magnitude, which would spoil the test for a singular matrix.
        self.units = np.ones(jacobian.size)
        largest = np.abs(state.fields).max(initial=0)
        for place in state.slices.values():
            self.units[place] = np.abs(state.fields[place]).max() + 1e-12 * largest or 1
        matrix *= self.units / self.units[:, None]
        if scale is not None:
            self.by_theta = self.resolvent.solve(np.stack([jacobian.source(name, THETA) for name in problem.rates]))
            direct = [
                state.layout.integral(
                    tuple(term._replace(inner=problem.inner_slopes[term].get(THETA, sp.S.Zero)) for term in field),
                    state.values,
                )
                for field in problem.fields.values()
            ]
            column = (jacobian.output(self.by_theta) + np.concatenate(direct)) / self.units
            self.reach = np.abs(column).max() or 1
            row = scale * self.units
            matrix = np.block([[matrix, -column[:, None] / self.reach], [row / np.abs(row).max(), 0]])
        with warnings.catch_warnings(action="ignore"):
            self.factors = lu_factor(_finite(matrix)) if len(matrix) else None
        self.is_singular = self.factors is not None and np.abs(np.diag(self.factors[0])).min() < 1e-14
        # A double eigenvalue, as of two identical groups, still has a least correction.
        self.inverse = np.linalg.pinv(matrix, rcond=1e-12) if self.is_singular else None

    def __call__(self, imbalance: Array, shortfall: Array) -> tuple[Array, Array, Array]:
        profiles = self.resolvent.solve(imbalance)
        if self.factors is None:
            return profiles, shortfall, np.asarray(0.0)
        right = (shortfall + self.resolvent.jacobian.output(profiles)) / self.units
        right = _finite(right if self.by_theta is None else np.append(right, 0))
        answer = lu_solve(self.factors, right) if self.inverse is None else self.inverse @ right
        fields, theta = answer[: len(self.units)] * self.units, np.asarray(0.0)
        if self.by_theta is not None:
            theta = answer[-1] / self.reach
            profiles = profiles + theta * self.by_theta
        return _finite(profiles + self.resolvent.solve(fields=fields)), fields, theta


def _iterate(state: Solution, scale: Array | None, step: _Step | None, tolerance: float) -> tuple[Solution, _Step]:
    arithmetic, last = state.layout.arithmetic, np.inf
    for _ in range(_MOST_STEPS):
        step = step or _Step(state, scale)
        profiles, fields, theta = step(_finite(doubles(state.imbalance())), doubles(state.integrals() - state.fields))
        old, places = doubles(state.fields), state.slices.values()
        size = max(
            _relative(list(profiles), list(doubles(state.profiles))),
            _relative([fields[each] for each in places], [old[each] for each in places]),
            abs(theta) / (abs(doubles(state.theta)) + 1e-3),
        )
        share = 1.0
        if state.background is None and size > 0.5:
            # A steady state's fields may fall to a tenth in one step, but not through zero.
            falls = [-fields[each].sum() / old[each].sum() for each in places if old[each].sum() > 0]
            share = 0.9 / max([0.9, *falls])
        state = replace(
            state,
            profiles=arithmetic.corrected(state.profiles, share * profiles),
            fields=arithmetic.corrected(state.fields, share * fields),
            theta=arithmetic.corrected(state.theta, share * theta),
        )
        rate = min(1, size / last) if last < np.inf else 1
        if size * rate < tolerance or (size < _CONVERGED and rate > 0.3 and last < np.inf):
            return state, step
        if arithmetic is DOUBLES and (size > 1e-2 or (last < np.inf and rate > 0.02)):
            step = None
        last = size
    raise Diverged("Newton's method does not converge")


def solved(state: Solution, scale: Array | None = None, tolerance: float = 1e-13) -> Solution:
    """Return the solution near a guess in doubles. An eigenproblem, or a problem with a `scale`, has THETA free."""
    if scale is None and state.background is not None:
        scale = state.fields.conj()
    return _iterate(state, scale, None, tolerance)[0]


def is_isolated(state: Solution) -> bool:
    return not _Step(state, None).is_singular


def carried(state: Solution, layout: Layout, tolerance: float = 1e-13) -> Solution:
    """Solve again on another mesh, or at nearby parameter values."""
    background = state.background and carried(state.background, layout)
    start = state.on(layout, background)
    is_longer = layout.mesh.edges[-1] > state.layout.mesh.edges[-1]
    return solved(along_age(start) if is_longer else start, tolerance=tolerance)


def sharpened(state: Solution, arithmetic: Arithmetic) -> Solution:
    """Refine a solution in doubles to a finer arithmetic, which must be active."""
    if arithmetic is DOUBLES:
        return state
    layout, background = Layout(state.layout.setting, state.layout.mesh, arithmetic), None
    for each in reversed(state.chain):
        scale = each.fields.conj() if each.background else None
        profiles, fields, theta = map(arithmetic.lift, (each.profiles, each.fields, each.theta))
        start = Solution(each.problem, layout, profiles, fields, theta, background)
        background = _iterate(
            start, scale, _Step(each, scale), 2.0 ** (20 - arithmetic.bits) if arithmetic.bits > 64 else 1e-19
        )[0]
    return background or state
