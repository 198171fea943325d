"""Stability claims about a delay model: enclosures over a range of one parameter, or a point at which they fail."""

import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise

import sympy as sp

from epiproof.numeric.delay.branches import branches
from epiproof.numeric.delay.crossings import Incomplete
from epiproof.numeric.evaluation import Point
from epiproof.numeric.grid.logic import FAILS, HOLDS, NOT_APPLICABLE
from epiproof.numeric.grid.pointwise import judge_at_state, judge_point
from epiproof.numeric.reals import Undefined
from epiproof.numeric.settings import Settings, admissible_points
from epiproof.numeric.spot import Spot
from epiproof.proofs.findings import Finding, Verdict, Witness
from epiproof.proofs.witnesses import SHOWN_DIGITS, exact_texts
from epiproof.symbolic.claims import Claim, Comparison, Property
from epiproof.symbolic.derivation import Derivation
from epiproof.symbolic.errors import EpiproofError, InputError, UnsupportedError
from epiproof.symbolic.names import by_symbol, names_in
from epiproof.symbolic.signs import Signs

_SAMPLES = 60
_SIZES = [Fraction(each) for each in ("1", "2", "1/2", "5", "1/5", "20", "1/20", "100", "1/100")]


class RangeDecision:
    def __init__(self, derivation: Derivation, claim: Claim, subject: Property, pins: Sequence[Comparison]) -> None:
        self.derivation, self.claim, self.subject = derivation, claim, subject
        self.assumptions = tuple(map(str, (*derivation.model.assumptions, *pins)))
        equalities = [
            each for each in (*derivation.model.assumptions, *pins, *claim.conditions) if each.relation == "=="
        ]
        self.fixed = {each.left.name: each.right for each in equalities if each.left.is_Symbol and each.right.is_number}
        self.fixed = {
            name: value for name, value in self.fixed.items() if name in (*derivation.system.parameters, "R0")
        }
        system = derivation.system
        sides = [derivation.expand(each.difference) for each in (*claim.conditions, *derivation.model.assumptions)]
        used = names_in([*system.equilibrium_equations, *system.delays, *sides])
        self.free = [name for name in system.parameters if name in used and name not in self.fixed]
        self.solved = None
        if derivation.has_r0 and "R0" in self.fixed:
            candidates = [name for name in self.free if name in names_in([derivation.R0]) - names_in(system.delays)]
            if not candidates:
                raise UnsupportedError("R0 is pinned, but so is every parameter that it could determine")
            self.solved = candidates[0]
            self.free.remove(self.solved)
        self.settings = Settings(self.fixed, self.solved)
        bounds = (
            Comparison(c.left.xreplace(by_symbol(self.fixed)), c.relation, c.right.xreplace(by_symbol(self.fixed)))
            for c in claim.conditions
        )
        self.signs = Signs([*derivation.region, *bounds])

    def finding(self) -> Finding:
        why = f"it has delays and {len(self.free)} free parameters; pin all but one with --set, and bound that one"
        if not self.free:
            status = self._status({})
            if status in (HOLDS, NOT_APPLICABLE):
                return self._holding(status == HOLDS, "by counting the characteristic roots at this point")
            why = "a root is too close to the imaginary axis for any enclosure to tell"
        elif len(self.free) == 1:
            try:
                return self._over_range(self.free[0])
            except Incomplete as error:
                why = str(error)
        for at in self._samples():
            if (refutation := self._refutation(at)) is not None:
                return refutation
        raise UnsupportedError(f"no counterexample was found at sampled points, and no proof: {why}")

    def _holding(self, applies: bool, why: str) -> Finding:
        verdict, why = (Verdict.PROVED, why) if applies else (Verdict.VACUOUS, "nothing meets its hypotheses")
        return Finding(self.claim.text, verdict, "enclosure", why, self.assumptions)

    def _status(self, at: dict[str, Fraction]) -> int:
        return judge_point(self.derivation, [self.claim], self.settings, at)[0][0]

    def _over_range(self, name: str) -> Finding:
        bounds = self.signs.range_of(name)
        if bounds.lower is None or bounds.upper is None:
            raise Incomplete(f"{name} is unbounded; add a condition such as 'if {name} <= 10'")
        start, stop = Fraction(str(bounds.lower)), Fraction(str(bounds.upper))
        if start >= stop or any(each.relation == "==" and name in each.names for each in self.claim.conditions):
            raise Incomplete(f"the conditions leave {name} no interval")
        is_endemic, applies = self.subject.equilibrium == "endemic", False
        points = [end for end, is_closed in ((start, bounds.has_lower), (stop, bounds.has_upper)) if is_closed]
        for branch in branches(
            self.derivation, self.settings, name, is_endemic=is_endemic, conditions=self.claim.conditions
        ):
            stretches = branch.stretches(start, stop)
            for stretch in (each for each in stretches if each.unstable_roots is not None):
                applies = True
                if bool(stretch.unstable_roots) == (self.subject.kind == "stable"):
                    if (refutation := self._refutation({name: stretch.inside})) is not None:
                        return refutation
                    raise Incomplete("a stretch that fails could not be confirmed at a point")
            # The stretches are open, so their ends need a look of their own.
            for before, after in pairwise(stretches):
                if after.entry is None and after.start.rational is not None:
                    points.append(Fraction(str(after.start.rational)))
                elif after.entry is None and not after.excludes_start:
                    raise Incomplete(f"it cannot be decided at {name} = {after.start.decimal(8)}")
                elif after.entry is not None and min(before.unstable_roots or 0, after.unstable_roots or 0) == 0:
                    raise Incomplete("a root touches the imaginary axis")
        for point in points:
            status = self._status({name: point})
            if status == FAILS and (refutation := self._refutation({name: point})) is not None:
                return refutation
            if status not in (HOLDS, NOT_APPLICABLE):
                raise Incomplete(f"it cannot be decided at {name} = {point}")
            applies |= status == HOLDS
        return self._holding(
            applies, f"by enclosing every crossing of the imaginary axis for {start} <= {name} <= {stop}"
        )

    def _samples(self) -> Iterator[dict[str, Fraction]]:
        chance = random.Random(0)
        for _ in range(_SAMPLES if self.free else 1):
            at = {}
            for name in self.free:
                bounds, size = self.signs.range_of(name), chance.choice(_SIZES)
                low, high = (None if end is None else Fraction(str(end)) for end in (bounds.lower, bounds.upper))
                if low is not None and high is not None:
                    at[name] = low + (high - low) * Fraction(chance.randint(1, 20), 20)
                else:
                    at[name] = high - size if high is not None else (low or 0) + size
            yield at

    def _refutation(self, at: dict[str, Fraction]) -> Finding | None:
        derivation = self.derivation
        with suppress(Undefined, InputError):
            for point in admissible_points(derivation, self.settings, {name: sp.Rational(x) for name, x in at.items()}):
                spot = Spot(derivation, point)
                for state in spot.endemic.points if self.subject.equilibrium == "endemic" else [None]:
                    if judge_at_state(spot, self.claim, state)[0] == FAILS:
                        witness = _witness(spot, spot.disease_free if state is None else point.extended(state))
                        why = "it fails at a point, by a count of the characteristic roots in ball arithmetic"
                        return Finding(
                            self.claim.text, Verdict.REFUTED, "witness", why, self.assumptions, witness=witness
                        )
        return None


def _witness(spot: Spot, point: Point) -> Witness:
    system, r0 = spot.derivation.system, None
    with suppress(Undefined, EpiproofError):
        r0 = spot.R0.text(SHOWN_DIGITS) if spot.derivation.has_r0 else None
    parameters, state = (
        {name: point.values[name] for name in names if name in point.values}
        for names in (system.parameters, system.compartments)
    )
    return Witness(
        exact_texts(parameters), [exact_texts(state)], r0, spot.linearised(point).printed_roots(SHOWN_DIGITS)
    )
