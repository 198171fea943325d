"""The entry point for deciding claims, each within limits of time and memory."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import sympy as sp

from epiproof.numeric.settings import (
    Values,
    check_admissible,
    constant_point,
    initial_totals,
    read_values,
    settable_names,
)
from epiproof.numeric.workers import DEFAULT_MEMORY_MB, DEFAULT_TIMEOUT, Exceeded, limited_map
from epiproof.proofs.abstraction import prove_abstractly
from epiproof.proofs.decision import ADVICE, Decision
from epiproof.proofs.findings import Finding, Findings, Verdict
from epiproof.proofs.statements import NotRational, standard_claims
from epiproof.symbolic.claims import Claim, Comparison, Property, parse_claim
from epiproof.symbolic.derivation import Derivation, derive
from epiproof.symbolic.errors import UnsupportedError
from epiproof.symbolic.model import Model
from epiproof.symbolic.parser import Scope
from epiproof.symbolic.printing import to_text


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

    >>> from epiproof.symbolic.reader import load_model
    >>> [each.verdict.value for each in prove(load_model("kuniya"), "Delta > 0", "Delta > 1")]
    ['proved', 'refuted']
    """
    try:
        if model.time_dependence:
            advice = "eval and grid take the rates at t = 0, and " * (model.age is None) + "simulate follows them"
            raise UnsupportedError(f"{model.time_dependence}, and claims are about autonomous equations; {advice}")
        derivation = derive(model)
        texts = claims or model.claims or standard_claims(derivation)
        parsed = [derivation.read_claim(text) for text in texts]
    except UnsupportedError as error:
        texts = claims or model.claims or ["stable(endemic)"]
        return Findings(_undecided(parse_claim(text, Scope()), (), str(error)) for text in texts)
    allowed = settable_names(derivation)
    freed = read_values({} if solve_for is None else {solve_for: 1}, allowed)
    defaults = {name: value for name, value in model.values.items() if use_values and name not in freed}
    given = defaults | read_values(values, allowed)
    pins = _pins(derivation, given | (initial_totals(derivation, given, [solve_for]) if use_values else {}))
    outcomes = limited_map(partial(_decide, model, pins), parsed, timeout, memory_mb)
    return Findings(
        _undecided(claim, pins, f"{outcome.reason}; raise it, or {ADVICE}")
        if isinstance(outcome, Exceeded)
        else outcome
        for claim, outcome in zip(parsed, outcomes, strict=True)
    )


def _pins(derivation: Derivation, values: dict[str, sp.Expr]) -> list[Comparison]:
    check_admissible(derivation, constant_point(values))
    known = derivation.scope.names or ()
    return [Comparison(sp.Symbol(name), "==", value) for name, value in values.items() if name in known]


def _decide(model: Model, pins: Sequence[Comparison], claim: Claim) -> Finding:
    try:
        if derive(model).is_pde:
            from epiproof.proofs.age_theorems import AgeDecision

            return AgeDecision(derive(model), claim, pins).finding()
        if isinstance(claim.statement, Property) and claim.statement.kind in ("forward", "backward"):
            return _direction(derive(model), claim, claim.statement.kind, pins)
        return _by_best_evidence(derive(model), claim, pins)
    except UnsupportedError as error:
        return _undecided(claim, [*model.assumptions, *pins], str(error))


def _by_best_evidence(derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Finding:
    """Try for a certificate, and fall back on enclosures."""
    obstacle = "certificates do not cover stability with delays"
    if not (
        derivation.system.delays and isinstance(claim.statement, Property) and claim.statement.kind.endswith("stable")
    ):
        try:
            return Decision(derivation, claim, pins).finding()
        except NotRational as error:
            obstacle = str(error)
        with suppress(UnsupportedError):
            return prove_abstractly(derivation, claim, pins)
    from epiproof.proofs.enclosures import EnclosureDecision

    try:
        return EnclosureDecision(derivation, claim, pins).finding()
    except UnsupportedError as error:
        raise UnsupportedError(f"{obstacle}; {error}") from None


def _direction(derivation: Derivation, claim: Claim, direction: str, pins: Sequence[Comparison]) -> Finding:
    """Decide the sign of the centre manifold coefficient wherever R0 = 1."""
    if derivation.bifurcation.direction == "degenerate":
        raise UnsupportedError("the quadratic term on the centre manifold vanishes, so it does not give the direction")
    inequality = f"{to_text(derivation.bifurcation.coefficient)} {'<' if direction == 'forward' else '>'} 0"
    text = " and ".join([f"{inequality} if R0 == 1", *map(str, claim.conditions)])
    finding = Decision(derivation, derivation.read_claim(text), pins).finding()
    if finding.witness and finding.witness.margin == "0":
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
