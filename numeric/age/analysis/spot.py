"""An age-structured model at one parameter point, each result on first use."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import cast

import numpy as np
import sympy as sp
from flint import arb, ctx

from epiproof.numeric.age.analysis import threshold
from epiproof.numeric.age.analysis.digits import PRECISION, Value
from epiproof.numeric.age.analysis.soundness import check_gains, check_growth
from epiproof.numeric.age.analysis.steady import at_rest, endemic_states
from epiproof.numeric.age.enclosures import bounds as enclosures
from epiproof.numeric.age.meshes.adaptivity import ROUGH, Converged, accuracy, adapted, converged, goal_for, theta_of
from epiproof.numeric.age.meshes.arithmetic import Array, doubles
from epiproof.numeric.age.meshes.coefficients import Setting, Values
from epiproof.numeric.age.meshes.layout import Layout
from epiproof.numeric.age.meshes.solution import Diverged, Solution
from epiproof.numeric.equilibria.parameters import Settings, constant_point, violated
from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.reals import to_fraction
from epiproof.symbolic.age.bounds import Bounds
from epiproof.symbolic.age.derivation import AgeDerivation
from epiproof.symbolic.age.positivity import has_no_return
from epiproof.symbolic.age.problems import THETA, Table
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.errors import Disagreement, InputError
from epiproof.symbolic.syntax.names import AGE

ROUGH_DIGITS = 6


@contextmanager
def quietly() -> Iterator[None]:
    """Searches overflow on their way; results are checked for that themselves."""
    with np.errstate(all="ignore"), ctx.workprec(PRECISION):
        yield


class AgeSpot:
    def __init__(
        self, derivation: Derivation, values: Mapping[str, sp.Expr], solved: Mapping[str, Value] | None = None
    ) -> None:
        """`solved` holds the parameter, if any, whose value only approximates the one that gives values["R0"]."""
        self.derivation, self.solved = cast(AgeDerivation, derivation), dict(solved or {})
        self.values = {name: value for name, value in values.items() if name in derivation.parameters}
        self.given_r0 = values.get("R0") if self.solved else None
        self.system = self.derivation.system_at(self.values)
        self.setting = Setting(self.system, self.values)
        self._r0: dict[int, Converged[int]] = {}

    @property
    def point(self) -> Point:
        return self.setting.point

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.system, (), self.values)

    def check_defined(self) -> None:
        """Raise UndefinedHere if a rate has no value at some age."""
        threshold.check_defined(self.setting)

    @cached_property
    def rest(self) -> Solution:
        return threshold.disease_free(self.setting)

    @cached_property
    def generation(self) -> Solution | None:
        """None if R0 is 0."""
        try:
            if self._is_creased and has_no_return(self.bounds):
                check_gains(self.rest)
                return None
            return threshold.next_generation(self.rest)
        except threshold.NoTransmission:
            return None

    def population(self, state: Solution) -> Array:
        return sum(state.chain[-1].profiles, 0 * state.layout.ages)

    def converged_generation(self, digits: int) -> Converged[int] | None:
        """Its numbers are R0 and the disease-free population."""
        if self.generation is not None and digits not in self._r0:
            self._r0[digits] = converged(
                self.generation,
                digits,
                lambda state: {0: 1 / state.theta, 1: state.layout.total(self.population(state))},
                lambda state: [self.population(state)] * self.system.is_mass_action,
                optional=bool,
            )
            if self._is_creased and not threshold.is_leading(self._r0[digits].levels[-1]):
                del self._r0[digits]
                raise Diverged("the leading eigenvalue moves as the mesh is refined")
        return self._r0.get(digits)

    def estimated_r0(self, digits: int) -> Value:
        if self.given_r0 is not None:
            return Value(constant_point({"R0": self.given_r0}).values["R0"].ball(), is_enclosed=True)
        found = self.converged_generation(digits)
        if found is None:
            # Doubles cannot tell a gain of zero from one that underflows.
            return Value(arb(0), is_enclosed=True) if has_no_return(self.bounds) else Value(arb(0, 1e-12))
        if found.numbers[0].real < 0:
            raise Disagreement.about("R0 came out negative on a finer mesh")
        return Value(found.numbers[0].real)

    @cached_property
    def _is_creased(self) -> bool:
        return any(self.setting.kind(field)[0] == "creased" for field in self.system.invasion.fields.values())

    @lru_cache(maxsize=4)  # noqa: B019  It keeps four spots at most.
    def enclosed_r0(self, digits: int) -> Value | None:
        if (estimate := self.estimated_r0(digits)).is_enclosed:
            return estimate
        found = self.converged_generation(digits)
        ball = (
            enclosures.reproduction_number(found.base, self.bounds, min(digits, math.ceil(accuracy(estimate.ball)) + 1))
            if found
            else None
        )
        if ball is not None and not ball.overlaps(estimate.ball + arb(0, 1e3) * estimate.ball.rad()):
            raise Disagreement.about(f"R0 is enclosed in {ball.str(8)}, but two meshes give {estimate.ball.str(8)}")
        return None if ball is None else Value(ball, is_enclosed=True)

    def r0(self, digits: int) -> Value:
        """Return the enclosure, unless an estimate inside it has more of the digits asked for."""
        estimate, enclosure = self.estimated_r0(digits), self.enclosed_r0(digits)
        if enclosure is None:
            return estimate
        is_sharper = len(estimate.text(digits) or "") > len(enclosure.text(digits) or "")
        return estimate if is_sharper and enclosure.ball.overlaps(estimate.ball) else enclosure

    def growth_rate(self, digits: int) -> Value:
        if self.given_r0 == 1:
            return Value(arb(0), is_enclosed=True)
        if self.generation is None:
            raise Diverged("nothing is transmitted")
        rate = Value(converged(threshold.growth(self.generation), digits, theta_of).numbers[THETA].real)
        if rate.side_of(0):
            check_growth(1 + self.excess, float(rate.ball))
        return rate

    @cached_property
    def excess(self) -> float:
        """R0 - 1, roughly, but more finely where it is small."""
        if self.given_r0 is not None:
            return float(self.given_r0 - 1)
        rough = -1.0 if self.generation is None else 1 / float(self.generation.theta) - 1
        return rough if abs(rough) > 1e-3 else float(self.estimated_r0(15).ball - 1)

    def states(self, *, at_most_one: bool = False) -> list[Solution]:
        """Search for the endemic states, on rough meshes."""
        if not self.system.infected:
            return (
                [adapted(at_rest(self.rest), ROUGH)] if len(self.rest.problem.rates) == len(self.system.rates) else []
            )
        if at_most_one and self.excess <= 0:
            return []
        generation, goal = self.generation, ROUGH
        if generation is not None and abs(self.excess) < 1e-3:
            goal = goal_for(15)
            generation = adapted(generation, goal)
        found = endemic_states(self.rest, generation, goal, at_most_one=at_most_one)
        # At the threshold itself, rounding alone can put a state on the branch.
        return [each for each in found if abs(self.excess) > 1e-12 or self._attack(each) > 1e-9]

    def _attack(self, state: Solution) -> float:
        totals = dict(zip(state.problem.rates, np.abs(state.profiles).max(axis=(1, 2)), strict=True))
        return float(max(totals[name] for name in self.system.infected) / max(totals.values()))

    def numbers_at(self, state: Solution) -> dict[str, Array]:
        return self.numbers_of(state.values, state.layout, state.profiles)

    @cached_property
    def _observed(self) -> tuple[Table, Table]:
        """The further integrands and the `let` names that are numbers, less those that lack a parameter's value."""
        lets, extra = self.system.observed
        usable, integrands = {*self.system.fields, *self.system.rates, *self.setting.values, AGE}, {}
        for name, ((_, inner),) in extra.items():
            if inner.free_symbols <= usable:
                integrands[name], usable = inner, {*usable, name}
        is_number = {name: not self.system.varies_with_age(value) for name, value in lets.items()}
        return integrands, {
            name: value for name, value in lets.items() if is_number[name] and value.free_symbols <= usable
        }

    def numbers_of(self, values: Values, layout: Layout, profiles: Array) -> dict[str, Array]:
        """Return each compartment's total, and each `let` name that is a number."""
        integrands, lets = self._observed
        for name, inner in integrands.items():
            values = values.given({name: layout.total(values(inner))})
        totals = {name.name: layout.total(each) for name, each in zip(self.system.rates, profiles, strict=True)}
        return totals | {name.name: values(value) for name, value in lets.items()}

    def converged_state(self, state: Solution, digits: int) -> Converged[str]:
        """A total over an infinite life span may diverge, so only the integrals that drive the model must converge."""

        def measure(level: Solution) -> dict[str, Array]:
            sizes = (
                level.layout.total(level.values(term.inner))
                for field in level.problem.fields.values()
                for term in field
            )
            return self.numbers_at(level) | {"": sum(sizes, level.layout.total(0 * level.profiles[0]))}

        is_cut = self.setting.last_age is None
        found = converged(
            state, digits, measure, lambda level: list(doubles(level.profiles)), lambda name: is_cut and bool(name)
        )
        del found.numbers[""]
        return found


def rational_near(ball: arb, digits: int) -> sp.Rational:
    return sp.Rational(Fraction(ball.mid().str(digits, radius=False)))


def secant(function: Callable[[sp.Rational], arb], first: sp.Rational, second: sp.Rational, digits: int) -> arb:
    """Return a zero of a function whose values come with estimated errors, with the error that those imply."""
    points = [first, second]
    values = [function(each) for each in points]
    slope = arb(0)
    for _ in range(25):
        last, before = (arb(each.p) / each.q for each in (points[-1], points[-2]))
        if abs(values[-1].mid() - values[-2].mid()) > 100 * (values[-1].rad() + values[-2].rad()):
            slope = ((values[-1] - values[-2]) / (last - before)).mid()
        if slope.is_zero():
            break
        step = values[-1] / slope
        if abs(step.mid()) < (abs(last) * arb(10) ** -(digits + 2)).max(step.rad()):
            return arb((last - step).mid(), (abs(step.mid()) + 2 * step.rad()).upper())
        following = (last - step).mid()
        # A positive parameter stays positive.
        points.append(rational_near(following if following * last > 0 or first * second <= 0 else last / 8, digits + 8))
        values.append(function(points[-1]))
    raise Diverged("the secant method does not converge")


@lru_cache(maxsize=64)
def _r0_at(derivation: Derivation, values: tuple[tuple[str, sp.Expr], ...], digits: int) -> arb:
    return AgeSpot(derivation, dict(values)).estimated_r0(digits).ball


def spot_at(derivation: Derivation, settings: Settings, varied: Mapping[str, sp.Expr], digits: int) -> AgeSpot | None:
    """Return the spot with these values of the varied names, or None if they are not admissible."""
    values, name = {**settings.fixed, **varied}, settings.solved
    if violated(derivation, constant_point(values)) or (name is not None and values["R0"] <= 0):
        return None
    if name is None:
        return AgeSpot(derivation, values)
    target = constant_point(values).values["R0"].ball()
    # Near the threshold, the endemic state is as sensitive to the parameter as R0 - 1 is.
    digits += 2 + (0 if values["R0"] == 1 else max(0, min(30, -int(math.log10(abs(float(values["R0"] - 1)))))))
    others = tuple(sorted((key, value) for key, value in values.items() if key != "R0"))

    def r0(value: sp.Rational) -> arb:
        return _r0_at(derivation, (*others, (name, value)), digits)

    start = derivation.model.values.get(name, sp.S.One)
    start, ball = start if start.is_Rational and start else sp.S.One, arb.nan()
    if cast(AgeDerivation, derivation).age_system.is_proportional_to(name):
        ball = arb(start.p) / start.q * target / r0(start)
    else:
        with suppress(Diverged):
            ball = secant(lambda value: (r0(value) / target).log(), start, start * sp.Rational(11, 10), digits)
    if not ball.is_finite():
        raise InputError(f"no value of {name} was found that gives R0 = {values['R0']}")
    values[name] = sp.Rational(to_fraction(ball.mid())) if ball.is_exact() else rational_near(ball, digits + 4)
    return None if violated(derivation, constant_point(values)) else AgeSpot(derivation, values, {name: Value(ball)})
