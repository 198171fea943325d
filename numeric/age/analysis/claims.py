"""Claims about an age-structured PDE at one parameter point, from numbers alone."""

from collections.abc import Mapping
from functools import cached_property

import sympy as sp
from flint import arb

from epiproof.numeric.age.analysis.digits import Value
from epiproof.numeric.age.analysis.spectrum import Spectrum
from epiproof.numeric.age.analysis.spot import ROUGH_DIGITS, AgeSpot, quietly, spot_at
from epiproof.numeric.age.analysis.steady import at_rest
from epiproof.numeric.age.meshes.coefficients import UndefinedHere, is_defined
from epiproof.numeric.age.meshes.solution import Solution
from epiproof.numeric.equilibria.parameters import Settings, constant_point, require_values, truth
from epiproof.numeric.equilibria.statuses import FAILS, HOLDS, NOT_APPLICABLE, UNDECIDED, Outcome, margin
from epiproof.numeric.exact.balls import enclose
from epiproof.numeric.exact.reals import ball_sign
from epiproof.symbolic.age.positivity import NotPositive
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim, Comparison, Property
from epiproof.symbolic.syntax.errors import Disagreement, UnsupportedError
from epiproof.symbolic.syntax.names import names_in


def _status(holds: bool | None) -> int:
    return {True: HOLDS, False: FAILS, None: UNDECIDED}[holds]


def _is_in_domain(part: sp.Expr, balls: Mapping[str, arb]) -> bool | None:
    """Tell whether a power or a logarithm is defined on all of these balls, or on none of them."""
    is_whole = part.is_Pow and part.exp.is_Integer
    if is_whole and part.exp > 0:
        return True
    side = ball_sign(enclose([part.args[0]], balls)[0])
    if side == 0:
        return bool(part.is_Pow and part.exp.is_Rational and part.exp > 0)
    return None if side is None else bool(is_whole or side > 0)


class Judge:
    def __init__(self, spot: AgeSpot, digits: int = ROUGH_DIGITS, *, encloses: bool = True) -> None:
        self.spot, self.digits, self._encloses = spot, digits, encloses

    def by_estimates(self, claim: Claim) -> Outcome:
        """Judge the statement with neither a theorem nor an enclosure of R0, as a check on those.

        Just at the threshold, an endemic state is too small and its roots too near the axis for a rough mesh.
        """
        try:
            if isinstance(claim.statement, Property) and self.spot.system.infected and abs(self.spot.excess) < 1e-6:
                return Outcome(UNDECIDED, False)
            return Judge(self.spot, self.digits, encloses=False)._statement(claim)
        except Disagreement:
            raise
        except UnsupportedError:
            return Outcome(UNDECIDED, False)

    @cached_property
    def states(self) -> list[Solution]:
        return self.spot.states()

    def compare(self, comparison: Comparison, state: Solution | None = None) -> Outcome:
        spot, derivation = self.spot, self.spot.derivation
        expanded = Comparison(
            derivation.expand(comparison.left), comparison.relation, derivation.expand(comparison.right)
        )
        names, is_exact = expanded.names, not expanded.names & spot.solved.keys()
        require_values(sorted(names & set(derivation.parameters) - spot.values.keys()))
        balls = {name: value.ball() for name, value in spot.point.values.items()} | {
            name: value.ball for name, value in spot.solved.items()
        }
        point = spot.point if spot.given_r0 is None else constant_point(spot.values | {"R0": spot.given_r0})
        balls |= {} if spot.given_r0 is None else {"R0": point.values["R0"].ball()}
        exact = point.values.keys() - spot.solved.keys()
        sides = (expanded.left, expanded.right)
        # Where a claim is undefined it says nothing. The difference of its sides may cancel the cause.
        risks = {part for side in sides for part in side.atoms(sp.Pow, sp.log)}
        if not all(is_defined(part, point) for part in risks if names_in([part]) <= exact):
            return Outcome(NOT_APPLICABLE, True)
        risks = {part for part in risks if not names_in([part]) <= exact}
        if names <= exact:
            return Outcome(
                _status(truth(expanded, point)),
                True,
                margin(expanded.relation, enclose([expanded.difference], balls), arb.min),
            )
        for digits in (self.digits, self.digits + 12):
            values: dict[str, Value] = {}
            if "R0" in names - point.values.keys():
                values["R0"] = (self._encloses and spot.enclosed_r0(digits)) or spot.estimated_r0(digits)
            if state is not None and names & derivation.state_names:
                values |= {name: Value(ball.real) for name, ball in spot.converged_state(state, digits).numbers.items()}
            known = balls | {name: value.ball for name, value in values.items()}
            is_certain = is_exact and all(value.is_enclosed for value in values.values())
            domains = {_is_in_domain(part, known) for part in risks}
            if False in domains:
                return Outcome(NOT_APPLICABLE, is_certain)
            (difference,) = enclose([expanded.difference], known)
            if None not in domains and (side := ball_sign(difference)) is not None:
                return Outcome(
                    _status(side in expanded.signs), is_certain, margin(expanded.relation, [difference], arb.min)
                )
        return Outcome(UNDECIDED, False)

    def gate(self, claim: Claim, state: Solution | None = None) -> Outcome:
        """Judge the conditions that are about the parameters, or else those about this state."""
        mentions, found = self.spot.derivation.mentions_endemic, []
        for each in sorted(claim.conditions, key=lambda each: "R0" in each.names):
            if mentions(each) == (state is not None):
                found.append(self.compare(each, state))
                if found[-1].status in (FAILS, NOT_APPLICABLE):
                    return Outcome(NOT_APPLICABLE, found[-1].is_certain)
        return Outcome(max([HOLDS, *(each.status for each in found)]), all(each.is_certain for each in found))

    def __call__(self, claim: Claim) -> Outcome:
        try:
            gate = self.gate(claim)
            if gate.status != HOLDS:
                return gate
            outcome = self._statement(claim)
        except Disagreement:
            raise
        except UnsupportedError as error:
            is_outside = isinstance(error, NotPositive) and "R0" in claim.names
            return Outcome(NOT_APPLICABLE if is_outside else UNDECIDED, False)
        return outcome._replace(is_certain=outcome.is_certain and gate.is_certain)

    def _statement(self, claim: Claim) -> Outcome:
        statement = claim.statement
        if isinstance(statement, Comparison) and not any(map(self.spot.derivation.mentions_endemic, claim.comparisons)):
            return self.compare(statement)
        if isinstance(statement, Property) and statement.equilibrium == "disease_free":
            return Outcome(_status(self._without_disease(statement.kind)), False)
        if isinstance(statement, Property) and not statement.kind.endswith("stable"):
            count = len(self.states)
            return Outcome(
                _status({"exists": count > 0, "not exists": count == 0, "unique": count < 2}.get(statement.kind)), False
            )
        outcomes = [self._at_state(claim, state) for state in self.states]
        margins = [each.margin for each in outcomes if each.margin is not None]
        return Outcome(
            max([NOT_APPLICABLE, *(each.status for each in outcomes)]), False, min(margins, key=arb.mid, default=None)
        )

    def _at_state(self, claim: Claim, state: Solution) -> Outcome:
        if (gate := self.gate(claim, state)).status != HOLDS:
            return gate
        if isinstance(claim.statement, Comparison):
            return self.compare(claim.statement, state)
        count = Spectrum(state).unstable_roots
        return Outcome(_status(None if count is None else (count == 0) == (claim.statement.kind == "stable")), False)

    def _without_disease(self, kind: str) -> bool | None:
        spot = self.spot
        if not kind.endswith("stable"):
            return None if kind == "unique" else bool(spot.rest) == (kind == "exists")
        if abs(spot.excess) < 1e-12:
            return None
        count: int | None = int(spot.excess > 0)
        if not count and any(each.has(*spot.rest.problem.fields) for each in spot.rest.problem.expressions):
            count = Spectrum(at_rest(spot.rest)).unstable_roots
        return None if count is None else (count == 0) == (kind == "stable")


def judge_spot(
    derivation: Derivation, claims: list[Claim], settings: Settings, varied: Mapping[str, sp.Expr], digits: int | None
) -> list[Outcome]:
    with quietly():
        try:
            spot = spot_at(derivation, settings, varied, digits or ROUGH_DIGITS)
            if spot is not None:
                return list(map(Judge(spot, (digits or 0) + ROUGH_DIGITS), claims))
        except Disagreement:
            raise
        except UnsupportedError:
            return [Outcome(UNDECIDED, False)] * len(claims)
        except UndefinedHere:
            pass
    return [Outcome(NOT_APPLICABLE, True)] * len(claims)
