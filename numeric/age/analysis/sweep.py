"""Changes in the endemic states of a PDE along one parameter, by sampling. All of this is an estimate."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from epiproof.numeric.age.analysis.digits import Value
from epiproof.numeric.age.analysis.spectrum import Spectrum
from epiproof.numeric.age.analysis.spot import ROUGH_DIGITS, AgeSpot, quietly, secant, spot_at
from epiproof.numeric.age.meshes.adaptivity import MAX_AGE_DIGITS, converged, theta_of
from epiproof.numeric.age.meshes.coefficients import UndefinedHere
from epiproof.numeric.age.meshes.layout import Layout
from epiproof.numeric.age.meshes.solution import Diverged, Solution, carried
from epiproof.numeric.equilibria.parameters import Settings
from epiproof.numeric.equilibria.results import Number
from epiproof.numeric.exact.reals import from_fmpq
from epiproof.numeric.runtime.workers import next_step
from epiproof.numeric.switches.changes import Crossing, Side, change_between
from epiproof.numeric.switches.diagram import Arc, is_wide
from epiproof.numeric.switches.sweep import Found, Sweep
from epiproof.symbolic.age.bounds import Bounds
from epiproof.symbolic.age.hypotheses import Theorems
from epiproof.symbolic.age.problems import THETA
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.errors import Disagreement, UnsupportedError

SAMPLES = 24


class _Survey(NamedTuple):
    value: sp.Rational
    spot: AgeSpot
    spectra: list[Spectrum]
    states: list[Solution]
    sides: list[Side]


def _short(value: float) -> sp.Rational:
    return sp.Rational(Fraction(f"{value:.9g}"))


class _Along:
    def __init__(self, derivation: Derivation, settings: Settings, name: str, start: Fraction, stop: Fraction) -> None:
        self.derivation, self.settings, self.name = derivation, settings, name
        self.start, self.stop = float(start), float(stop)
        self._seen: list[_Survey] = []

    def _spot(self, value: sp.Rational, digits: int) -> AgeSpot:
        if (spot := spot_at(self.derivation, self.settings, {self.name: value}, digits)) is None:
            raise Diverged("the value is not admissible")
        return spot

    @cached_property
    def _is_unique(self) -> bool:
        system = self.derivation.age_system  # type: ignore[attr-defined]
        return (
            Theorems(
                Bounds(system, (), {name: value for name, value in self.settings.fixed.items() if name != "R0"})
            ).unique
            is not None
        )

    def _survey(self, value: float) -> _Survey | None:
        """Return None where the value is not admissible, or a root is too near the axis to count."""
        next_step(min(len(self._seen), SAMPLES), SAMPLES)
        try:
            spot = self._spot(_short(value), ROUGH_DIGITS)
            states = spot.states(at_most_one=self._is_unique)
            spectra = [Spectrum(state) for state in states]
            counts = [each.unstable_roots for each in spectra]
        except Disagreement:
            raise
        except (UnsupportedError, UndefinedHere):
            return None
        if None in counts:
            return None
        self._seen.append(
            _Survey(_short(value), spot, spectra, states, [Side(count or 0, not count) for count in counts])
        )
        return self._seen[-1]

    def _samples(self) -> list[_Survey]:
        # Changes tend to crowd near a threshold at the start of the range, so the samples do too.
        shares = {*np.linspace(1e-6, 1 - 1e-6, SAMPLES), *np.geomspace(1e-3, 1 / SAMPLES, 4)[:-1]}
        start, stop = self.start, self.stop
        values = (
            start * (stop / start) ** share if is_wide(start, 4 * stop) else start + (stop - start) * share
            for share in sorted(shares)
        )
        return [survey for survey in map(self._survey, values) if survey is not None]

    def crossings(self, digits: int) -> list[Crossing]:
        with quietly():
            samples = self._samples()
            if not samples:
                self._spot(_short((self.start + self.stop) / 2), ROUGH_DIGITS).states()
                raise UnsupportedError("the endemic states could not be examined anywhere in the range")
            return [
                each
                for low, high in pairwise(samples)
                for each in self._between(low, high, min(digits, MAX_AGE_DIGITS))
            ]

    def _between(self, low: _Survey, high: _Survey, digits: int) -> Iterator[Crossing]:
        if low.sides == high.sides:
            return
        born, width = (
            len(high.sides) - len(low.sides),
            float((high.value - low.value) / max(abs(low.value), abs(high.value))),
        )
        is_narrow = width < (1e-6 if born and born % 2 == 0 else 2e-2)
        middle = None if is_narrow else self._survey(float(low.value + high.value) / 2)
        if middle is not None and low.value < middle.value < high.value:
            yield from self._between(low, middle, digits)
            yield from self._between(middle, high, digits)
        elif change := change_between(low.sides, high.sides):
            ends = [arb(each.value.p) / each.value.q for each in (low, high)]
            at, frequency, state = (
                Value((ends[0] + ends[1]) / 2 + arb(0, 1) * (ends[1] - ends[0])),
                None,
                dict[str, Number](),
            )
            with suppress(UnsupportedError):
                if change[0] == "threshold":
                    at = self._threshold(low, high, digits) if low.spot.excess * high.spot.excess < 0 else at
                elif change[0] != "fold":
                    at, frequency, state = self._root_crossing(low, high, digits)
            text = (
                "1"
                if change[0] == "threshold" and self.name == "R0" and low.value < 1 < high.value
                else at.text(digits)
            )
            yield Crossing(text, change[0], frequency if change[0] == "hopf" else "0", *change[1:], state)

    def _threshold(self, low: _Survey, high: _Survey, digits: int) -> Value:
        return Value(
            secant(
                lambda value: self._spot(value, digits).estimated_r0(digits + 1).ball - 1, low.value, high.value, digits
            )
        )

    def _root_crossing(self, low: _Survey, high: _Survey, digits: int) -> tuple[Value, Number, dict[str, Number]]:
        """Follow the root nearest the axis, from the side that has more on the right."""
        index = next(index for index, pair in enumerate(zip(low.sides, high.sides, strict=True)) if pair[0] != pair[1])
        spectrum = max(low, high, key=lambda each: each.sides[index].unstable_roots).spectra[index]
        if not (roots := spectrum.rightmost(0.0)):
            raise Diverged("the crossing root was not found")
        modes, found = [spectrum.mode(roots[-1])], list[tuple[AgeSpot, acb]]()

        def real_part(value: sp.Rational) -> arb:
            spot, near = self._spot(value, digits), modes[-1].layout
            is_alike = (spot.setting.all_breaks, spot.setting.last_age) == (
                near.setting.all_breaks,
                near.setting.last_age,
            )
            mesh = (
                near.mesh
                if is_alike
                else spot.setting.first_mesh(near.mesh.order).with_edges(
                    each for each in near.mesh.edges if each < (spot.setting.last_age or np.inf)
                )
            )
            result = converged(carried(modes[-1], Layout(spot.setting, mesh)), digits + 2, theta_of)
            modes.append(result.base)
            found.append((spot, result.numbers[THETA]))
            return result.numbers[THETA].real

        at = secant(real_part, low.value, high.value, digits)
        if not abs(at - float(low.value + high.value) / 2) < float(high.value - low.value):
            raise Diverged("another root was followed")
        # The last point tried is within the error of the crossing, but what is measured there may be more sensitive.
        (spot, root), shown = found[-1], max(1, min(digits, int(at.rel_accuracy_bits() * 0.301) - 2))
        numbers = spot.converged_state(modes[-1].chain[-1], shown).numbers
        return (
            Value(at),
            Value(root.imag).text(shown),
            {name: text for name, ball in numbers.items() if (text := Value(ball.real).text(shown))},
        )

    def arcs(self) -> list[Arc]:
        arcs, here = list[Arc](), dict[tuple[int, Side], Arc]()
        for survey in sorted(self._seen, key=lambda each: each.value):
            system = survey.spot.system
            name = (system.infected or list(system.rates))[-1].name
            here = {key: here.get(key) or Arc(name, key[1].is_stable) for key in enumerate(survey.sides)}
            for arc, state in zip(here.values(), survey.states, strict=True):
                arcs += [] if arc.positions else [arc]
                arc.positions.append(float(survey.value))
                arc.sizes.append(float(survey.spot.numbers_at(state)[name]))
        return arcs


def by_meshes(sweep: Sweep) -> Found:
    along = _Along(sweep.derivation, sweep.settings, sweep.name, from_fmpq(sweep.start), from_fmpq(sweep.stop))
    return Found(False, along.crossings(sweep.digits), arcs=along.arcs())
