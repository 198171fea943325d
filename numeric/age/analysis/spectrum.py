"""The characteristic roots of a steady state: the zeros of det(1 - gain(z)). All of this is an estimate.

The argument of the determinant along a vertical line counts the roots right of it, and its dips suggest where the
nearest ones lie.
"""

import cmath
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from epiproof.numeric.age.meshes.adaptivity import MAX_ELEMENTS, ROUGH, adapted, goal_for, importance, typical_age
from epiproof.numeric.age.meshes.layout import Layout, TooLarge
from epiproof.numeric.age.meshes.linear import Resolvent
from epiproof.numeric.age.meshes.solution import Diverged, Solution, carried, guess, solved

_MOST_SAMPLES = 4000
_MOST_WORK = 6e11
_LARGE = 200
"""The number of field values from which each determinant is costly."""


def _wrapped(change: complex) -> complex:
    return complex(change.real, math.remainder(change.imag, 2 * math.pi))


class _Characteristic:
    def __init__(self, state: Solution) -> None:
        self.start = guess(state.layout.setting.system.perturbation, state.layout, state, theta=0.0)
        self.jacobian, self._work = self.start.jacobian(), 0.0

    def logarithm(self, z: complex) -> complex:
        self._work += self.jacobian.size**3 + 10_000 * self.start.profiles.size
        if self._work > _MOST_WORK:
            raise TooLarge("it is past the limit on the number of determinants for a model of this size")
        gain = Resolvent(self.jacobian, z, reused=False).gain
        sign, size = np.linalg.slogdet(np.eye(len(gain)) - gain)
        # Many small eigenvalues would turn the argument quickly. A factor without zeros takes that out.
        tamed = np.trace(gain) + (gain * gain.T).sum() / 2 if len(gain) > 40 else 0
        return complex(size + 1j * np.angle(sign) + tamed)

    def root_near(self, z: complex) -> complex | None:
        """Apply the secant method."""
        last = z + 1e-3 * abs(z) + 1e-9
        last_value = self.logarithm(last)
        for _ in range(50):
            value = self.logarithm(z)
            if value.real == -np.inf:
                return z
            if not cmath.isfinite(value) or abs(change := _wrapped(last_value - value)) > 50 or not change:
                return None
            step, reach = (z - last) / (cmath.exp(change) - 1), 3 * abs(z - last) + 0.02 * abs(z)
            is_near = abs(z - last) < 1e-3 * abs(z)
            last, last_value, z = z, value, z + step * min(1, reach / (abs(step) + 1e-300))
            if is_near and abs(step) < 1e-7 * abs(z):
                return complex(z.real, abs(z.imag) if abs(z.imag) > 1e-5 * abs(z) else 0)
        return None

    def mode(self, root: complex) -> Solution:
        theta = root if root.imag else root.real
        resolvent = Resolvent(self.jacobian, theta)
        factors = lu_factor((1 + 1e-12) * np.eye(self.jacobian.size) - resolvent.gain)
        fields = lu_solve(factors, lu_solve(factors, np.cos(np.arange(self.jacobian.size))))
        fields /= fields[np.argmax(np.abs(fields))]
        return solved(
            replace(self.start, profiles=resolvent.solve(fields=fields), fields=fields, theta=np.asarray(theta))
        )


@dataclass(frozen=True)
class _Sweep:
    count: int | None
    """None if a root is too near the line."""
    guesses: list[complex]
    """Rightmost first."""
    busiest: float
    """The highest frequency at which the determinant departs from a power of z."""


class Spectrum:
    """The roots of one steady state, found on a rough mesh."""

    def __init__(self, state: Solution) -> None:
        self._state, self._span = state, float(typical_age(state, 1e-3))
        self._function, self._resolved = _Characteristic(state), 0.0
        matters = importance(state) > 1e-2
        slopes = (slope[matters] for cohort in self._function.jacobian.cohorts for slope in cohort.slopes.values())
        self._fastest = 10 * max([3 / self._span, *(np.abs(each).max(initial=0) for each in slopes)])
        self._roots: list[complex] = []

    @property
    def _is_large(self) -> bool:
        return self._function.jacobian.size > _LARGE

    def _sweep(self, line: float) -> _Sweep:
        frequencies = {
            0.0,
            *np.geomspace(0.3 / self._span, self._fastest, 2 + int(2 * math.log(self._fastest * self._span))),
        }
        # Neighbouring roots are at least about 2π over the life span apart, so no two fall between these.
        frequencies |= {
            *np.arange(0, self._resolved, max(math.pi / self._span, self._resolved / (40 if self._is_large else 600)))
        }
        samples = {each: self._function.logarithm(complex(line, each)) for each in frequencies}
        while abs(_wrapped(samples[top := max(samples)])) > 0.3 and top < 1e6 * self._fastest:
            samples[2 * top] = self._function.logarithm(complex(line, 2 * top))
        while True:
            pairs = list(pairwise(sorted(samples)))
            changes = np.array([_wrapped(samples[high] - samples[low]) for low, high in pairs])
            if not np.isfinite(changes).all():
                return _Sweep(None, [], 0.0)
            # A double root between two samples leaves the argument as it was, but shows as a deep dip.
            falls = np.pad(changes.real, 1)
            is_coarse = (
                (np.abs(changes.imag) > 0.8) | (np.abs(changes.real) > 1.5) | ((falls[:-2] < -1) & (falls[2:] > 1))
            )
            coarse = [pair for pair, flag in zip(pairs, is_coarse, strict=True) if flag]
            halves = [(low + high) / 2 for low, high in coarse if high - low > 1e-9 * high + 1e-15 / self._span]
            if not halves or len(samples) > _MOST_SAMPLES:
                break
            samples |= {each: self._function.logarithm(complex(line, each)) for each in halves}
        turns = (_wrapped(samples[top]).imag - changes.imag.sum()) / math.pi
        low, high = np.array(pairs).T
        offsets = -1j * (high - low) / np.expm1(changes)
        distances = np.pad(np.abs(offsets - 0.5j * (high - low)), 1, constant_values=np.inf)
        dips = (distances[1:-1] <= distances[:-2]) & (distances[1:-1] < distances[2:])
        guesses = sorted((line + 1j * low + offsets)[dips], key=lambda z: -z.real)
        busy = high[np.abs(changes) * high / (high - low) > 3]
        # The argument at z = line is a multiple of π, and falls by π for each root on the right on the way to 0.
        count = round(turns)
        return _Sweep(
            None if coarse or count < 0 else count,
            [z for z in guesses if cmath.isfinite(z)],
            float(busy.max(initial=0)),
        )

    def _resolve(self, frequency: float) -> None:
        """Make the elements short enough for waves of this frequency, at the ages that matter."""
        mesh, self._resolved = self._state.layout.mesh, frequency
        counts = np.ceil(np.diff(mesh.floats) * frequency / mesh.order) * (importance(self._state) > 1e-5)
        if counts.sum() > MAX_ELEMENTS:
            raise TooLarge(f"its oscillations need more than the limit of {MAX_ELEMENTS} elements in age")
        spans = zip(pairwise(mesh.edges), counts.astype(int).tolist(), strict=True)
        finer = mesh.with_edges(
            low + (high - low) * Fraction(k, count) for (low, high), count in spans for k in range(1, count)
        )
        if finer != mesh:
            self._state = carried(self._state, Layout(self._state.layout.setting, finer))
            self._function = _Characteristic(self._state)

    @cached_property
    def _axis(self) -> _Sweep:
        sweep = self._sweep(0.0)
        for _ in range(4):
            if 1.5 * sweep.busiest <= self._resolved:
                break
            self._resolve(2 * sweep.busiest)
            sweep = self._sweep(0.0)
        return sweep

    def _polish(self, guesses: list[complex], left: float) -> None:
        for start in guesses[: 2 if self._is_large else 6]:
            if start.real > 2 * left and all(
                abs(start - each) > 0.3 * abs(start.real - each.real) + 1e-3 * abs(each) for each in self._roots
            ):
                root = self._function.root_near(start)
                if (
                    root is not None
                    and root.real > left
                    and all(abs(root - each) > 1e-4 * abs(root) for each in self._roots)
                ):
                    self._roots.append(root)
        self._roots.sort(key=lambda root: -root.real)

    def mode(self, root: complex) -> Solution:
        """Return the root's eigenfunction, on a mesh of its own."""
        mode = adapted(self._function.mode(root), ROUGH)
        if abs(mode.theta - root) > 1e-2 * abs(root):
            raise Diverged("the root moves as the mesh is refined")
        return mode

    @cached_property
    def unstable_roots(self) -> int | None:
        """The number right of the axis, or None if one is too near it for the rough mesh to tell."""
        sweep = self._axis
        if any(abs(z.real) < 1e-5 * abs(z) for z in sweep.guesses):
            return None
        return sweep.count

    def rightmost(self, left: float) -> list[complex]:
        """Return the roots right of the axis, or else the rightmost one beyond `left`; of a pair, the upper one."""
        sweep, line = self._axis, 0.0
        for _ in range(8):
            self._polish([z for z in sweep.guesses if z.real > line or not sweep.count], left)
            if self._roots:
                best = self._roots[0].real
                if sweep.count == sum(1 + bool(each.imag) for each in self._roots if each.real > line) and (
                    line or best > 0
                ):
                    break
                line = best + 1e-3 * abs(best)
            elif sweep.count:
                line = max(2 * line, 1 / self._span) if line >= 0 else 0.7 * line
            elif line > left:
                line = max(left, min(3 * line, -1 / self._span))
            else:
                break
            least = 20 / self._span
            highest = max((abs(z.imag) for z in (*self._roots[:1], *sweep.guesses[:2])), default=0)
            if (
                not self._is_large
                and (wanted := min(2 * highest + least, 2 * max(self._resolved, least))) > 1.3 * self._resolved
            ):
                self._resolve(wanted)
            sweep = self._sweep(line)
        else:
            raise Diverged("the rightmost roots could not be told apart")
        return [root for root in self._roots if root.real > 0] or self._roots[:1]


def leftmost_line(state: Solution) -> float:
    """Return how far left roots can be found.

    On an infinite life span the gain's integrals diverge beyond the rate at which the steady state's own decay.
    """
    if state.layout.setting.last_age is not None:
        return -20 / float(typical_age(state, 1e-6))
    state = adapted(state, goal_for(15))
    ages, left, rates = state.layout.mesh.floats[:-1], importance(state), []
    for share in (1e-3, 1e-5, 1e-7):
        first, last = (np.count_nonzero(left > each) - 1 for each in (share, share / 1000))
        with suppress(IndexError):
            last = max(last, first + 1)
            rates.append(math.log(left[first] / (left[last] + 1e-300)) / (ages[last] - ages[first]))
    return -0.8 * min(rates, default=0.0)
