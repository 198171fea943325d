"""Deciding a claim about an age-structured PDE: by a cited theorem, by an enclosure of R0, or else by samples."""

import math
import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import cast

import sympy as sp

from epiproof.numeric.age.analysis import conditions
from epiproof.numeric.age.analysis.claims import Judge
from epiproof.numeric.age.analysis.spot import ROUGH_DIGITS, AgeSpot, quietly, spot_at
from epiproof.numeric.age.meshes.coefficients import UndefinedHere
from epiproof.numeric.equilibria.parameters import Settings, constant_point, truth, violated
from epiproof.numeric.equilibria.statuses import FAILS, HOLDS, NOT_APPLICABLE, UNDECIDED, Outcome
from epiproof.proofs.findings.finding import Finding, Verdict, Witness
from epiproof.proofs.provers.identity import prove_identity
from epiproof.symbolic.age.bounds import Bounds
from epiproof.symbolic.age.derivation import AgeDerivation
from epiproof.symbolic.age.hypotheses import Citation, Theorems
from epiproof.symbolic.age.positivity import NotPositive
from epiproof.symbolic.algebra.signs import ANY, NEGATIVE, NONPOSITIVE, POSITIVE, Signs, pins_of
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim, Comparison, Property, SignSet
from epiproof.symbolic.syntax.errors import Disagreement, UnsupportedError
from epiproof.symbolic.syntax.names import by_symbol
from epiproof.symbolic.syntax.printing import to_text

SAMPLES = 8
_R0 = sp.Symbol("R0")
_TARGETS = (3, 0.7, 1.2, 8, 0.2, 1.8, 0.95, 20)
_TRUSTED = "ball arithmetic on the equations along age, which has no certificate"


def _by_theorem(theorems: Theorems, statement: Property, excess: SignSet) -> tuple[bool | None, Citation | None]:
    """Return what a theorem says of the statement, given the possible signs of R0 - 1. None means vacuous."""
    is_above, is_below = excess == POSITIVE, excess == NEGATIVE
    absent = theorems.none_below_one if is_below else theorems.none_at_one if excess <= NONPOSITIVE else None
    if statement.equilibrium == "disease_free":
        cited = theorems.stable_below_one if is_below else theorems.unstable_above_one if is_above else None
        return (statement.kind == "stable") == is_below, cited if statement.kind.endswith("stable") else None
    if statement.kind == "unique":
        return True, theorems.unique or absent
    if statement.kind.endswith("exists"):
        return (statement.kind == "exists") == is_above, theorems.exists_above_one if is_above else absent
    if absent:
        return None, absent
    # An endemic state exists only above the threshold, so stability there is all of the claim.
    return statement.kind == "stable", theorems.stable if statement.kind == "stable" or is_above else None


def _place(spot: AgeSpot) -> str:
    return ", ".join(f"{name} = {to_text(value)}" for name, value in sorted(spot.values.items())) or "these values"


class AgeDecision:
    """`finding` raises UnsupportedError, with what was tried, if the claim stays undecided."""

    def __init__(self, derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> None:
        self.derivation, self.claim, self.pins = cast(AgeDerivation, derivation), claim, pins
        expand = derivation.expand
        self.conditions = [
            Comparison(expand(each.left), each.relation, expand(each.right)) for each in (*pins, *claim.conditions)
        ]
        self.fixed = pins_of([*derivation.model.assumptions, *self.conditions])
        self.fixed = {name: value for name, value in self.fixed.items() if name in (*derivation.parameters, "R0")}
        used = {
            name
            for each in claim.comparisons
            for side in (each.left, each.right)
            for name in map(str, expand(side).free_symbols)
        }
        self.free = sorted({*derivation.needed_parameters, *(used & set(derivation.parameters))} - self.fixed.keys())
        self.values = {name: value for name, value in self.fixed.items() if name != "R0"}
        if isinstance(claim.statement, Property) and claim.statement.kind in ("forward", "backward"):
            raise UnsupportedError(
                "the direction of the bifurcation is derived only for ODEs; see eval on each side of R0 = 1"
            )

    def _finding(
        self, verdict: Verdict, evidence: str, why: str, *rests_on: str, witness: Witness | None = None
    ) -> Finding:
        assumptions = tuple(map(str, (*self.derivation.model.assumptions, *self.pins)))
        return Finding(self.claim.text, verdict, evidence, why, assumptions, rests_on, witness)

    @cached_property
    def _on_parameters(self) -> list[Comparison]:
        return [each for each in self.conditions if each.names <= set(self.derivation.parameters)]

    @cached_property
    def _excess(self) -> SignSet:
        """The signs of R0 - 1 that the conditions allow."""
        if not self.derivation.has_r0:
            return ANY
        return Signs(
            [Comparison(_R0, ">=", sp.S.Zero), *(each for each in self.conditions if each.names == {"R0"})]
        ).of(_R0 - 1)

    def finding(self) -> Finding:
        with quietly():
            found = self._for_all_values()
            if found is not None and found.verdict is Verdict.VACUOUS:
                return found
            if found is not None and self.free:
                return self._with_example(found)
            return self._at_points(found)

    def _with_example(self, found: Finding) -> Finding:
        """Return the finding once it has been seen to hold at a point where it applies."""
        for spot in islice(self._spots(), 3 * SAMPLES):
            try:
                if Judge(spot).gate(self._claim_at(spot)).status != HOLDS:
                    continue
            except Disagreement:
                raise
            except UnsupportedError:
                continue
            self._compare(spot, HOLDS)
            return found
        raise UnsupportedError("it holds wherever it applies, but no such point was found; check its conditions")

    def _claim_at(self, spot: AgeSpot) -> Claim:
        pinned = [each for each in self.pins if each.names == {"R0"} and not spot.solved]
        return replace(self.claim, conditions=(*self.claim.conditions, *pinned))

    def _compare(self, spot: AgeSpot, status: int) -> None:
        """Raise Disagreement if a spot check, which uses no theorem, finds the opposite of a verdict."""
        if {status, Judge(spot).by_estimates(self.claim).status} == {HOLDS, FAILS}:
            said, seen = ("holds", "fails") if status == HOLDS else ("fails", "holds")
            raise Disagreement.about(f"the prover says that it {said}, but in a spot check at {_place(spot)} it {seen}")

    def _for_all_values(self) -> Finding | None:
        statement = self.claim.statement
        if isinstance(statement, Comparison):
            return self._identity(statement)
        holds, cited = _by_theorem(
            Theorems(Bounds(self.derivation.system_at(self.values), self._on_parameters, self.values)),
            statement,
            self._excess,
        )
        if cited is None or holds is False:
            return None
        return self._cited(Verdict.PROVED if holds else Verdict.VACUOUS, cited)

    def _cited(self, verdict: Verdict, cited: Citation, *more: str) -> Finding:
        lead = "no endemic state exists, by" if verdict is Verdict.VACUOUS else "by"
        return self._finding(verdict, "theorem", f"{lead} {cited}", cited.result, *more)

    def _identity(self, statement: Comparison) -> Finding | None:
        if statement.relation != "==" or self.derivation.mentions_endemic(statement):
            return None
        with suppress(UnsupportedError):
            known = {_R0: self.derivation.R0} if "R0" in statement.names else {}
            sides = [
                self.derivation.expand(each).xreplace(known).xreplace(by_symbol(self.values))
                for each in (statement.left, statement.right)
            ]
            if any(each.has(sp.zoo, sp.nan, sp.I) for each in sides):
                return None
            found = prove_identity(*sides)
            if found.verdict is Verdict.PROVED and not self.derivation.model.signed_parameters:
                return replace(
                    found, claim=self.claim.text, rests_on=(*found.rests_on, "the formula for R0 that derive gives")
                )
        return None

    def _spots(self) -> Iterator[AgeSpot]:
        """Yield points that meet the conditions on the parameters: the file's own, then others around it."""
        derivation, chance = self.derivation, random.Random(0)
        signs, lever = Signs([*derivation.region, *self._on_parameters]), None
        if derivation.has_r0 and self.free:
            with suppress(UnsupportedError):
                lever = next(filter(derivation.age_system.is_proportional_to, self.free), None)
        if "R0" in self.fixed and derivation.has_r0:
            lever = lever or next((name for name in derivation.r0_parameters if name in self.free), None)

        centre = {name: derivation.model.values.get(name, sp.S.One) for name in self.free}

        def drawn(name: str, attempt: int) -> sp.Rational:
            span, usual = signs.range_of(name), centre[name]
            low, high = (None if each is None else float(each) for each in (span.lower, span.upper))
            value = float(usual) * (4 ** chance.uniform(-1, 1)) ** min(attempt, 1 + attempt // 60)
            if (low is not None and value <= low) or (high is not None and value >= high):
                value = (
                    chance.uniform(low, high)
                    if low is not None and high is not None
                    else (low or high or 0) + abs(value) * (1 if high is None else -1)
                )
            return usual if value == float(usual) else sp.Rational(Fraction(f"{value:.3g}"))

        targets = [each for each in _TARGETS if self._meets({"R0": sp.Rational(str(each))})]
        ends = Signs(each for each in self.conditions if each.names == {"R0"}).range_of("R0")
        targets = targets or [float(ends.lower or 0) / 2 + float(ends.upper or 4 * (ends.lower or 1)) / 2]
        nearest = math.inf
        for attempt in range(400 if self.free else 1):
            values = self.values | {name: drawn(name, attempt) for name in self.free}
            if lever is not None and (attempt or "R0" in self.fixed):
                target = self.fixed.get("R0", sp.Rational(str(targets[attempt % len(targets)])))
                others = {name: value for name, value in values.items() if name != lever}
                if not self._meets(others):
                    continue
                spot = self._spot(Settings(others | {"R0": target}, lever))
                if spot is not None and "R0" in self.fixed and self._meets(spot.values):
                    yield spot
                if spot is None or "R0" in self.fixed:
                    continue
                values[lever] = sp.Rational(Fraction(f"{float(spot.values[lever]):.3g}"))
            if not self._meets(values) or (spot := self._spot(Settings(values, None))) is None:
                continue
            yield spot
            if lever is None and self._excess != ANY:
                # No parameter scales R0, so the draws drift towards the values of R0 that the claim is about.
                with suppress(UnsupportedError):
                    if (gap := min(abs(math.log((spot.excess + 1 + 1e-300) / each)) for each in targets)) < nearest:
                        nearest, centre = gap, centre | values

    def _spot(self, settings: Settings) -> AgeSpot | None:
        """A drawn point at which the model or R0 is undefined is outside the claim. A pinned one is an error."""
        try:
            spot = spot_at(self.derivation, settings, {}, ROUGH_DIGITS)
            if spot is not None:
                spot.check_defined()
        except (UndefinedHere, NotPositive):
            if self.free:
                return None
            raise
        return spot

    def _meets(self, values: dict[str, sp.Expr]) -> bool:
        point = constant_point(values)
        return not violated(self.derivation, point) and all(
            truth(each, point) for each in self.conditions if each.names <= values.keys()
        )

    def _at_point(self, spot: AgeSpot, known: Finding | None) -> tuple[Outcome, Citation | None]:
        """Try a theorem with R0 enclosed, before any estimate."""
        judge, statement, claim = Judge(spot), self.claim.statement, self._claim_at(spot)
        if (gate := judge.gate(claim)).status != HOLDS or known is not None:
            return gate, None
        is_plain = not any(map(self.derivation.mentions_endemic, claim.conditions))
        if isinstance(statement, Property) and gate.is_certain and is_plain and not spot.solved:
            theorems, enclosure = (
                Theorems(spot.bounds),
                spot.enclosed_r0(ROUGH_DIGITS) if self.derivation.has_r0 else None,
            )
            side = enclosure.side_of(1) if enclosure else None
            holds, cited = _by_theorem(theorems, statement, ANY if side is None else frozenset({side}))
            if cited is None and not self.free and statement.equilibrium == "endemic":
                if statement.kind == "unique":
                    cited = conditions.uniqueness(spot, theorems)
                elif statement.kind.endswith("stable") and side == 1:
                    cited = conditions.stability(spot, theorems)
            if cited is not None:
                return Outcome(NOT_APPLICABLE if holds is None else HOLDS if holds else FAILS, True), cited
        return judge(claim), None

    def _at_points(self, known: Finding | None) -> Finding:
        held, doubts = 0, list[str]()
        for spot in islice(self._spots(), 3 * SAMPLES):
            try:
                outcome, cited = self._at_point(spot, known)
            except UnsupportedError as error:
                if not self.free or isinstance(error, Disagreement):
                    raise
                continue
            shown = {name: to_text(value) for name, value in sorted(spot.values.items())}
            if outcome.status == FAILS and outcome.is_certain:
                self._compare(spot, FAILS)
                r0 = self._witness_r0(spot)
                why = (
                    f"it fails at an exact point, by {cited}"
                    if cited
                    else "it fails at an exact point" + ", where R0 is enclosed" * ("R0" in self.claim.names)
                )
                return self._finding(
                    Verdict.REFUTED,
                    "witness",
                    why,
                    *[cited.result] if cited else [],
                    _TRUSTED,
                    witness=Witness(shown, [], r0),
                )
            if not self.free and outcome.is_certain and outcome.status != UNDECIDED:
                if outcome.status == HOLDS:
                    self._compare(spot, HOLDS)
                return self._certain(outcome, cited, known)
            held += outcome.status == HOLDS
            doubts += [_place(spot)] * (outcome.status == FAILS)
            if known is not None and outcome.status == HOLDS:
                self._compare(spot, HOLDS)
            if held >= SAMPLES:
                break
        if doubts:
            raise UnsupportedError(f"by estimates it fails at {doubts[0]}, but nothing encloses that; see eval there")
        if known is not None and held:
            return known
        if not held:
            if not self.free and self.derivation.has_r0 and (only := next(self._spots(), None)):
                only.estimated_r0(ROUGH_DIGITS)  # If there is no R0, this raises the reason.
            raise UnsupportedError("no theorem's hypotheses were verified, and it could be judged at no sampled point")
        where = f"{held} sampled points" if self.free else "this point"
        return self._finding(
            Verdict.SUPPORTED,
            "samples",
            f"it holds at {where}; no theorem whose hypotheses were verified covers it all",
        )

    def _witness_r0(self, spot: AgeSpot) -> str | None:
        with suppress(NotPositive):
            return spot.r0(12).text(12) if self.derivation.has_r0 else None
        return None

    def _certain(self, outcome: Outcome, cited: Citation | None, known: Finding | None) -> Finding:
        verdict = Verdict.PROVED if outcome.status == HOLDS else Verdict.VACUOUS
        if known is not None and verdict is Verdict.PROVED:
            return known
        if cited is not None:
            return self._cited(verdict, cited, _TRUSTED)
        outside = "its conditions fail at this point, or it is undefined there"
        why = "by an enclosure at this point" if verdict is Verdict.PROVED else outside
        return self._finding(verdict, "enclosure", why, _TRUSTED)
