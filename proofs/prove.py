"""The entry point for deciding claims, each within limits of time and memory."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import sympy as sp

from epiproof.numeric.equilibria.parameters import (
    Values,
    check_admissible,
    constant_point,
    initial_totals,
    read_values,
    settable_names,
)
from epiproof.numeric.runtime.workers import DEFAULT_MEMORY_MB, DEFAULT_TIMEOUT, Exceeded, limited_map
from epiproof.proofs.findings.confirmation import compare_with_spot_check
from epiproof.proofs.findings.finding import Finding, Findings, Verdict
from epiproof.proofs.findings.moment_witnesses import about_the_pde
from epiproof.proofs.findings.statements import NotRational, standard_claims
from epiproof.proofs.provers.abstraction import decide_with_named_parts
from epiproof.proofs.provers.certificate import ADVICE, Decision
from epiproof.symbolic.algebra.rewriting import mapped
from epiproof.symbolic.derive import at_values, derive, under_conditions
from epiproof.symbolic.model.kinds import Kind
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim, Comparison, Property, parse_claim
from epiproof.symbolic.syntax.errors import Disagreement, EpiproofError, UnsupportedError
from epiproof.symbolic.syntax.names import canonical
from epiproof.symbolic.syntax.parser import Scope
from epiproof.symbolic.syntax.printing import to_text


def prove(
    model: Model,
    *claims: str,
    values: Values | None = None,
    use_values: bool = False,
    solve_for: str | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
    memory_mb: int = DEFAULT_MEMORY_MB,
) -> list[Finding]:
    """Decide each claim for all admissible parameter values; by default the model's claims, else the standard set.

    `values` pins parameters, and `use_values` pins those of the model's `[values]` but `solve_for`. A claim that passes
    `timeout` seconds or `memory_mb` is undecided; `timeout=None` lifts both limits. Every finding with a `proof` has
    been accepted by the checker.

    >>> from epiproof.symbolic.readers.load import load_model
    >>> [each.verdict.value for each in prove(load_model("kuniya"), "Delta > 0", "Delta > 1")]
    ['proved', 'refuted']
    """
    try:
        if model.time_dependence:
            advice = "eval and grid take the rates at t = 0, and " * (model.age is None) + "simulate follows them"
            raise UnsupportedError(f"{model.time_dependence}, and claims are about autonomous equations; {advice}")
        derivation, pins = _pinned(derive(model), values, use_values, solve_for)
        texts = claims or model.claims or standard_claims(derivation)
        parsed = [derivation.read_claim(text) for text in texts]
    except UnsupportedError as error:
        texts = claims or model.claims or ["stable(endemic)"]
        return Findings(_undecided(parse_claim(text, Scope()), (), str(error)) for text in texts)
    outcomes = limited_map(partial(_decide, derivation.model, pins), parsed, timeout, memory_mb)
    return Findings(
        _undecided(claim, pins, f"{outcome.reason}; raise it, or {ADVICE}")
        if isinstance(outcome, Exceeded)
        else outcome
        for claim, outcome in zip(parsed, outcomes, strict=True)
    )


def _pinned(
    derivation: Derivation, values: Values | None, use_values: bool, solve_for: str | None
) -> tuple[Derivation, list[Comparison]]:
    """Return the derivation that holds at the pinned values, and those values as further assumptions."""
    freed = read_values({} if solve_for is None else {solve_for: 1}, settable_names(derivation))
    given = {name: value for name, value in derivation.model.values.items() if use_values and name not in freed}
    given |= read_values(values, [canonical(key) for key in values or ()])
    check_admissible(derivation, constant_point(given))
    derivation = at_values(derivation, given)
    read_values(values, settable_names(derivation))
    given |= initial_totals(derivation, given, [solve_for]) if use_values else {}
    check_admissible(derivation, constant_point(given))
    known, assumed = derivation.scope.names or (), derivation.model.assumptions
    pins = (Comparison(sp.Symbol(name), "==", value) for name, value in given.items() if name in known)
    return derivation, [each for each in pins if each not in assumed]


def _decide(model: Model, pins: Sequence[Comparison], claim: Claim) -> Finding:
    try:
        if derive(model).kind is Kind.PDE:
            from epiproof.proofs.theorems.age import AgeDecision

            return AgeDecision(derive(model), claim, pins).finding()
        derive(model).ode.require_formulas()
        if isinstance(claim.statement, Property) and claim.statement.kind in ("forward", "backward"):
            return _direction(derive(model), claim, claim.statement.kind, pins)
        finding = _by_best_evidence(derive(model), claim, pins)
        if finding.verdict is Verdict.VACUOUS and (other := _under_conditions(derive(model), claim, pins)):
            return _by_best_evidence(other, claim, pins)
        return about_the_pde(derive(model), finding)
    except UnsupportedError as error:
        return _undecided(claim, [*model.assumptions, *pins], str(error))


def _under_conditions(derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Derivation | None:
    """Return the derivation under the claim's conditions, if they call for another disease-free state."""
    is_about_it = isinstance(claim.statement, Property) and claim.statement.equilibrium == "disease_free"
    conditions = mapped(claim.conditions, partial(derivation.expand, keep_r0=True))
    if is_about_it or "R0" in claim.names:
        with suppress(EpiproofError):
            other = under_conditions(derivation, (*conditions, *pins))
            return other if other.disease_free != derivation.disease_free else None
    return None


def _by_best_evidence(derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Finding:
    """Try for a certificate, and fall back on enclosures."""
    obstacle = "certificates do not cover stability with delays"
    if not (
        derivation.system.delays and isinstance(claim.statement, Property) and claim.statement.kind.endswith("stable")
    ):
        try:
            return _by_certificate(derivation, claim, pins)
        except NotRational as error:
            obstacle = str(error)
    from epiproof.proofs.provers.enclosure import EnclosureDecision

    try:
        return EnclosureDecision(derivation, claim, pins).finding()
    except Disagreement:
        raise
    except UnsupportedError as error:
        raise UnsupportedError(f"{obstacle}; {error}") from None


def _by_certificate(derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Finding:
    """Raises NotRational if enclosures are still worth a try."""
    try:
        decision = Decision(derivation, claim, pins)
    except NotRational:
        return decide_with_named_parts(derivation, claim, pins)
    finding = decision.finding()
    compare_with_spot_check(finding.verdict, derivation, claim, decision.point)
    return finding


def _direction(derivation: Derivation, claim: Claim, direction: str, pins: Sequence[Comparison]) -> Finding:
    """Decide the sign of the centre manifold coefficient wherever R0 = 1."""
    found = derivation.bifurcation
    if found.direction == "degenerate":
        raise UnsupportedError("the quadratic term on the centre manifold vanishes, so it does not give the direction")

    def at_threshold(inequality: str) -> Finding:
        text = " and ".join([f"{inequality} if R0 == 1", *map(str, claim.conditions)])
        return _by_certificate(derivation, derivation.read_claim(text), pins)

    for name, size in found.sizes.items():
        if size == 0 or at_threshold(f"{to_text(size)} > 0").verdict is Verdict.REFUTED:
            raise UnsupportedError(
                f"{name} is not shown to be positive on the branch that leaves the disease-free state, so that branch "
                "may not be endemic; derive gives its direction"
            )
    inequality = f"{to_text(found.coefficient)} {'<' if direction == 'forward' else '>'} 0"
    finding = at_threshold(inequality)
    if finding.witness and finding.witness.margin in ("0", None):
        raise UnsupportedError(
            f"it is {direction} where {inequality}, and the two sides can be equal; exclude that case"
        )
    theorem = (
        f"the centre manifold theorem (Castillo-Chavez and Song, 2004), by which it is {direction} where {inequality}"
    )
    evidence = "theorem" if finding.verdict is Verdict.PROVED else finding.evidence
    return replace(finding, claim=claim.text, evidence=evidence, rests_on=(*finding.rests_on, theorem))


def _undecided(claim: Claim, assumptions: Sequence[Comparison], why: str) -> Finding:
    return Finding(claim.text, Verdict.UNDECIDED, None, why, tuple(map(str, assumptions)))
