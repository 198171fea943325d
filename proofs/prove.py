"""The entry point for deciding claims, each within limits of time and memory."""

from collections.abc import Sequence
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
from epiproof.proofs.findings.finding import Finding, Findings, Verdict
from epiproof.proofs.findings.moment_witnesses import about_the_pde
from epiproof.proofs.findings.statements import standard_claims
from epiproof.proofs.provers.best_evidence import (
    Prover,
    by_best_evidence,
    by_certificate,
    by_certificate_without_delays,
    by_enclosure,
)
from epiproof.proofs.provers.certificate import ADVICE
from epiproof.proofs.theorems.bifurcation import by_centre_manifold
from epiproof.symbolic.derive import at_values, derive
from epiproof.symbolic.model.kinds import Kind
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim, Comparison, Property, parse_claim
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import canonical
from epiproof.symbolic.syntax.parser import Scope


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
        derivation = derive(model)
        derivation.require_formulas()
        return _PROVERS[derivation.kind](derivation, claim, pins)
    except UnsupportedError as error:
        return _undecided(claim, [*model.assumptions, *pins], str(error))


def _about_equations(
    derivation: Derivation, claim: Claim, pins: Sequence[Comparison], first: Prover = by_certificate
) -> Finding:
    if isinstance(claim.statement, Property) and claim.statement.kind in ("forward", "backward"):
        return by_centre_manifold(derivation, claim, claim.statement.kind, pins)
    return by_best_evidence(derivation, claim, pins, [first, by_enclosure])


def _about_moments(derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Finding:
    return about_the_pde(derivation, _about_equations(derivation, claim, pins))


def _about_a_pde(derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Finding:
    from epiproof.proofs.theorems.age import AgeDecision  # It loads the meshes, which no other kind needs.

    return AgeDecision(derivation, claim, pins).finding()


_PROVERS: dict[Kind, Prover] = {
    Kind.ODE: _about_equations,
    Kind.DELAY: partial(_about_equations, first=by_certificate_without_delays),
    Kind.MOMENTS: _about_moments,
    Kind.PDE: _about_a_pde,
}


def _undecided(claim: Claim, assumptions: Sequence[Comparison], why: str) -> Finding:
    return Finding(claim.text, Verdict.UNDECIDED, None, why, tuple(map(str, assumptions)))
