"""Claims that no certificate covers: ball arithmetic at a point or over a range, or a point at which they fail."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import sympy as sp

from epiproof.numeric.delay.branches import branches
from epiproof.numeric.engines.table import judge_point, spot_of
from epiproof.numeric.equilibria.judging import judge_at_state
from epiproof.numeric.equilibria.parameters import Settings, admissible_points, settable_names
from epiproof.numeric.equilibria.statuses import FAILS, HOLDS, NOT_APPLICABLE
from epiproof.numeric.exact.reals import Incomplete, Undefined, from_fmpq
from epiproof.proofs.findings.confirmation import sample_points
from epiproof.proofs.findings.finding import Finding, Verdict
from epiproof.proofs.findings.statements import steps_of_enclosure
from epiproof.proofs.findings.witnesses import by_checker_names, describe
from epiproof.symbolic.algebra.rewriting import mapped
from epiproof.symbolic.algebra.signs import Signs, pins_of
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim, Comparison, Property
from epiproof.symbolic.syntax.errors import Disagreement, UnsupportedError
from epiproof.symbolic.syntax.names import by_symbol, names_in


class EnclosureDecision:
    """`finding` raises UnsupportedError, with the obstacle, if the claim stays undecided."""

    def __init__(self, derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> None:
        system, assumptions = derivation.system, derivation.model.assumptions
        self.derivation, self.claim = derivation, replace(claim, conditions=(*claim.conditions, *pins))
        self.subject = claim.statement if isinstance(claim.statement, Property) else Property("compare", "endemic")
        self.assumptions = tuple(map(str, (*assumptions, *pins)))
        equalities = [each for each in (*assumptions, *self.claim.conditions) if each.relation == "=="]
        fixed = {name: value for name, value in pins_of(equalities).items() if name in settable_names(derivation)}
        sides = [
            derivation.expand(side) for each in (*claim.comparisons, *assumptions) for side in (each.left, each.right)
        ]
        used = names_in([*system.equilibrium_equations, *system.delays, *system.model.disease_free.values(), *sides])
        self.free = [name for name in system.parameters if name in used and name not in fixed]
        solved = None
        if derivation.has_r0 and "R0" in fixed:
            candidates = [name for name in self.free if name in names_in([derivation.R0]) - names_in(system.delays)]
            if not candidates or not names_in([derivation.R0]) <= set(system.parameters):
                raise UnsupportedError("R0 is pinned, but determines none of the free parameters")
            solved = candidates[0]
            self.free.remove(solved)
        self.settings, point = Settings(fixed, solved), by_symbol(fixed)
        self.signs = Signs(mapped([*derivation.region, *claim.conditions], lambda side: side.xreplace(point)))

    def finding(self) -> Finding:
        is_stability = self.subject.kind.endswith("stable")
        if self.subject.equilibrium == "disease_free" and not is_stability:
            raise UnsupportedError("disease-free states are counted only in rational models")
        why = "pin all parameters with --set" + ", or all but one that has bounds" * is_stability
        if not self.free:
            status = self._status({})
            if status in (HOLDS, NOT_APPLICABLE):
                return self._holding(status == HOLDS, "by ball arithmetic at this point")
            why = "the enclosures at this point do not tell"
        elif len(self.free) == 1 and is_stability:
            try:
                return self._over_range(self.free[0])
            except (Incomplete, Undefined) as error:
                why = str(error)
        for at in sample_points(self.derivation, self.free, self.signs):
            if (refutation := self._refutation(at)) is not None:
                return refutation
        raise UnsupportedError(f"no counterexample was found at sampled points; {why}")

    def _holding(self, applies: bool, why: str) -> Finding:
        verdict, why = (Verdict.PROVED, why) if applies else (Verdict.VACUOUS, "nothing meets its hypotheses")
        return Finding(self.claim.text, verdict, "enclosure", why, self.assumptions, self._rests_on)

    @property
    def _rests_on(self) -> tuple[str, ...]:
        return steps_of_enclosure(self.derivation, self.claim)

    def _status(self, at: dict[str, Fraction]) -> int:
        return judge_point(self.derivation, [self.claim], self.settings, at)[0][0]

    def _over_range(self, name: str) -> Finding:
        bounds = self.signs.range_of(name)
        if bounds.lower is None or bounds.upper is None:
            raise Incomplete(f"{name} is unbounded; add a condition such as 'if {name} <= 10'")
        start, stop = from_fmpq(bounds.lower), from_fmpq(bounds.upper)
        if start >= stop or any(each.relation == "==" and name in each.names for each in self.claim.conditions):
            raise Incomplete(f"the conditions leave {name} no interval")
        is_endemic, inside = self.subject.equilibrium == "endemic", list[Fraction]()
        points = [end for end, is_closed in ((start, bounds.has_lower), (stop, bounds.has_upper)) if is_closed]
        for branch in branches(
            self.derivation, self.settings, name, is_endemic=is_endemic, conditions=self.claim.conditions
        ):
            stretches = branch.stretches(start, stop)
            for stretch in (each for each in stretches if each.unstable_roots is not None):
                inside.append(stretch.inside)
                if bool(stretch.unstable_roots) == (self.subject.kind == "stable"):
                    if (refutation := self._refutation({name: stretch.inside})) is not None:
                        return refutation
                    raise Incomplete("a stretch that fails could not be confirmed at a point")
            # The stretches are open, so their ends need a look of their own.
            for before, after in pairwise(stretches):
                if after.entry is None and after.start.rational is not None:
                    points.append(from_fmpq(after.start.rational))
                elif after.entry is None and not after.excludes_start:
                    raise Incomplete(f"it cannot be decided at {name} = {after.start.decimal(8)}")
                elif after.entry is not None and min(before.unstable_roots or 0, after.unstable_roots or 0) == 0:
                    raise Incomplete("a root touches the imaginary axis")
        applies = bool(inside)
        if inside:
            self._compare_inside(name, inside[0])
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

    def _compare_inside(self, name: str, value: Fraction) -> None:
        """Along a range the roots are followed through their crossings; at a point they are counted afresh."""
        if (status := self._status({name: value})) in (FAILS, NOT_APPLICABLE):
            found = "says that it fails" if status == FAILS else "finds no such state"
            raise Disagreement.about(f"it seemed to hold over a range, but a spot check at {name} = {value} {found}")

    def _refutation(self, at: dict[str, Fraction]) -> Finding | None:
        if self._status(at) != FAILS:
            return None
        [point] = admissible_points(self.derivation, self.settings, {name: sp.Rational(x) for name, x in at.items()})
        spot, values = spot_of(self.derivation, point), dict(point.values)
        is_about_state = any(map(self.derivation.mentions_endemic, self.claim.comparisons))
        if self.subject.equilibrium == "endemic" and (is_about_state or self.subject.kind != "compare"):
            states = spot.endemic.points
            if self.subject.kind in ("stable", "unstable", "compare"):
                states = [each for each in states if judge_at_state(spot, self.claim, each)[0] == FAILS][:1]
            values |= by_checker_names(states)
        why, witness = "it fails at a point, in ball arithmetic", describe(self.derivation, self.claim, values)
        return Finding(self.claim.text, Verdict.REFUTED, "witness", why, self.assumptions, self._rests_on, witness)
