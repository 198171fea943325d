"""The spot check of an age-structured model that is analysed as a PDE."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np
import sympy as sp

from epiproof.numeric.age.analysis.digits import Value, agreed
from epiproof.numeric.age.analysis.spectrum import Spectrum, leftmost_line
from epiproof.numeric.age.analysis.spot import AgeSpot, quietly, spot_at
from epiproof.numeric.age.meshes.adaptivity import MAX_AGE_DIGITS, converged, typical_age
from epiproof.numeric.age.meshes.arithmetic import Array, doubles
from epiproof.numeric.age.meshes.mesh import sampled
from epiproof.numeric.age.meshes.solution import Solution
from epiproof.numeric.equilibria.parameters import Values, check_admissible, constant_point, settle
from epiproof.numeric.equilibria.results import EndemicCheck, Number, Profiles, SpotCheck
from epiproof.symbolic.age.hypotheses import Theorems
from epiproof.symbolic.age.problems import THETA
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.errors import Disagreement, InputError, UnsupportedError

_AGES = 101
_MOST_ROOTS = 6


def admissible_spot(derivation: Derivation, values: Values | None, solve_for: str | None, digits: int) -> AgeSpot:
    settings = settle(derivation, values, solve_for)
    check_admissible(derivation, constant_point(settings.fixed))
    if (spot := spot_at(derivation, settings, {}, digits)) is None:
        raise InputError(f"no admissible {settings.solved} gives R0 = {settings.fixed['R0']}")
    return spot


def check(
    derivation: Derivation, values: Values | None, solve_for: str | None, digits: int, only: Collection[str]
) -> SpotCheck:
    with quietly():
        capped = min(digits, MAX_AGE_DIGITS)
        found = _Check(admissible_spot(derivation, values, solve_for, capped), capped).result(only)
    limit = [f"without a reduction to ODEs, digits have a limit of {MAX_AGE_DIGITS}"] * (digits > capped)
    return replace(found, notes=[*found.notes, *limit])


class _Check:
    def __init__(self, spot: AgeSpot, digits: int) -> None:
        self.spot, self.digits = spot, digits
        self.notes: list[str] = []
        self.estimates: dict[str, str] = {}

    def _text(self, place: str, value: Value) -> Number:
        text = value.text(self.digits)
        if not value.is_enclosed and text is not None:
            self.estimates[place] = value.error
        return text

    def result(self, only: Collection[str]) -> SpotCheck:
        spot, system = self.spot, self.spot.system
        if system.model is not system.source:
            self.notes.append(
                f"the compartments are shares of the demographic steady state: {', '.join(system.model.compartments)}"
            )
        parameters = {name: value.text(self.digits) for name, value in sorted(spot.point.values.items())}
        parameters |= {name: self._text(f"parameters.{name}", value) for name, value in spot.solved.items()}
        found, _ = SpotCheck(parameters, None, None, None, [], False, self.notes, estimates=self.estimates), spot.rest
        try:
            found = self._threshold(found, only) if system.infected else found
        except Disagreement:
            raise
        except UnsupportedError as error:
            self.notes.append(f"no R0: {error}")
            spot.generation = None
        if {"endemic", "roots"} & set(only):
            found = self._endemic(found, "roots" in only)
        if self.estimates:
            self.notes.append(
                "the numbers named under estimates are not enclosed: their digits rest on comparing two meshes"
            )
        return found

    def _threshold(self, found: SpotCheck, only: Collection[str]) -> SpotCheck:
        spot, digits = self.spot, self.digits
        r0, generation = spot.r0(digits), spot.converged_generation(digits)
        enclosure = spot.enclosed_r0(digits)
        text = (
            self._text("R0", r0)
            if spot.given_r0 is None
            else constant_point({"R0": spot.given_r0}).values["R0"].text(digits)
        )
        found = replace(found, R0=text, R0_bounds=enclosure.bounds(digits) if enclosure else None)
        if text is None:
            why = "two meshes agree on no digit of it" if generation else "it is 0, or too small to tell from 0"
            self.notes.append(f"no R0: {why}")
        if generation is None:
            return found
        if spot.system.is_mass_action:
            critical = self._text("critical_population", Value(generation.numbers[1].real / r0.ball))
            found = replace(found, critical_population=critical)
        found = replace(found, new_infections=self._profiles(generation.levels, _new_infections))
        try:
            if "growth_rate" in only:
                found = replace(found, growth_rate=self._text("growth_rate", spot.growth_rate(digits)))
        except Disagreement:
            raise
        except UnsupportedError as error:
            self.notes.append(f"no growth rate was found: {error}")
        return found

    def _endemic(self, found: SpotCheck, with_roots: bool) -> SpotCheck:
        spot, theorems = self.spot, Theorems(self.spot.bounds)
        unique, enclosure = theorems.unique, spot.enclosed_r0(self.digits) if found.R0 else None
        side = enclosure.side_of(1) if enclosure else None
        reason = {1: unique, -1: theorems.none_below_one, 0: theorems.none_at_one, None: None}[side]
        states = [] if reason and side != 1 else spot.states(at_most_one=unique is not None)
        endemic = [self._state(f"endemic.{index}", state, with_roots) for index, state in enumerate(states)]
        if reason and len(states) == (side == 1):
            self.notes.append(f"there is no {'other ' * len(states)}endemic state, by {reason.result}")
            return replace(found, endemic=endemic, complete=True)
        cause = "R0 is too near 1 to find a small one" if abs(spot.excess) < 1e-12 else "the search proves nothing"
        self.notes.append(f"there may be more endemic states: {cause}")
        return replace(found, endemic=endemic)

    def _state(self, place: str, state: Solution, with_roots: bool) -> EndemicCheck:
        spot = self.spot
        found = spot.converged_state(state, self.digits)
        texts = {name: self._text(f"{place}.state.{name}", Value(ball.real)) for name, ball in found.numbers.items()}
        roots, count = self._roots(place, state) if with_roots else ([], None)
        return EndemicCheck(
            {name: text for name, text in texts.items() if text is not None},
            {},
            {},
            None,
            roots,
            count,
            None if count is None else count == 0,
            self._profiles(found.levels, _steady_profiles),
        )

    def _roots(self, place: str, state: Solution) -> tuple[list[dict[str, Number]], int | None]:
        roots, count, sides = list[dict[str, Number]](), None, list[int | None]()
        try:
            spectrum, left = Spectrum(state), leftmost_line(state)
            count = spectrum.unstable_roots
            for near in spectrum.rightmost(left)[:_MOST_ROOTS]:
                real, imaginary = self._root(spectrum.mode(near))
                root = {"re": self._text(f"{place}.roots.{len(roots)}.re", real), "im": "0"}
                if near.imag:
                    root["im"] = self._text(f"{place}.roots.{len(roots)}.im", imaginary)
                pair = [root, root | {"im": f"-{root['im']}"}] if near.imag else [root]
                roots, sides = roots + pair, sides + [real.side_of(0)] * len(pair)
            if not roots:
                self.notes.append(f"no root was found right of {left:.2g}, which is as far as the search can go")
        except UnsupportedError as error:
            self.notes.append(f"the search for roots stopped: {error}")
        if count is None and sides and None not in sides:
            count = sides.count(1)
        if count is not None:
            self.estimates[f"{place}.unstable_roots"] = "0"
        return roots, count

    def _root(self, mode: Solution) -> tuple[Value, Value]:
        # In a large model, a small real part keeps whatever digits the modulus leaves it.
        needed = ("root",) if mode.profiles.size > 20_000 else ("root", "re")
        numbers = converged(mode, self.digits, _parts, optional=lambda part: part not in needed).numbers
        return Value(numbers["re"].real), Value(numbers["im"].real)

    def _profiles(
        self, levels: tuple[Solution, Solution], functions: Callable[[Solution], Mapping[str, Array]]
    ) -> Profiles:
        last = self.spot.setting.last_age or typical_age(levels[0], 1e-3)
        ages, samples = np.linspace(0, float(last), _AGES), []
        for level in levels:
            with level.layout.arithmetic.active():
                found = {
                    name: np.broadcast_to(doubles(each), level.layout.shape) for name, each in functions(level).items()
                }
            samples.append({name: sampled(each, level.layout.mesh.floats, ages) for name, each in found.items()})
        texts = {name: agreed(samples[0][name], fine, self.digits) for name, fine in samples[1].items()}
        for name, births in self.spot.system.births.items() if functions is _steady_profiles else ():
            texts[name.name][0] = "0" if births == 0 else texts[name.name][0]
        return Profiles([f"{age:.12g}" for age in ages], texts)


def _parts(mode: Solution) -> dict[str, Array]:
    root = np.asarray(mode.theta)[()]
    return {"root": root, "re": root.real, "im": root.imag}


def _new_infections(state: Solution) -> dict[str, Array]:
    rates = {name.name: state.values(row[THETA]) for name, row in state.problem.rate_slopes.items() if THETA in row}
    born = sum(state.values(row.get(THETA, sp.S.Zero)) for row in state.problem.birth_slopes.values())
    total = sum((state.layout.total(each) for each in rates.values()), born)
    return {name: each / total for name, each in rates.items()}


def _steady_profiles(state: Solution) -> dict[str, Array]:
    system = state.layout.setting.system
    usable = {*state.problem.fields, *state.layout.setting.values, sp.Symbol("a")}
    lets = {
        name: value
        for name, value in system.observed[0].items()
        if system.varies_with_age(value) and value.free_symbols <= usable
    }
    return {
        name.name: state.values(value) for name, value in ({name: name for name in state.problem.rates} | lets).items()
    }
