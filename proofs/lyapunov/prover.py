"""Where arguments about solutions are used: for their own claims, and as the cheaper route to some local ones."""

from collections.abc import Sequence
from functools import partial

from epiproof.proofs.findings.confirmation import compare_with_spot_check
from epiproof.proofs.findings.finding import Finding, Verdict
from epiproof.proofs.findings.statements import NotRational
from epiproof.proofs.provers.abstraction import decide_with_named_parts
from epiproof.proofs.provers.best_evidence import by_certificate
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim, Comparison, Property
from epiproof.symbolic.syntax.errors import Disagreement, UnsupportedError

_MANY_EQUATIONS = 6
"""From this many on, determinants and eliminations cost more than an argument."""


def by_argument(derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Finding:
    from epiproof.proofs.lyapunov.decision import ArgumentDecision  # Most local claims never need it.

    try:
        decision = ArgumentDecision(derivation, claim, pins)
    except NotRational:
        return decide_with_named_parts(derivation, claim, pins, ArgumentDecision)
    finding = decision.finding()
    compare_with_spot_check(finding.verdict, derivation, claim, decision.point)
    return finding


def by_cheaper_route(derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Finding:
    """Global stability settles uniqueness and stability; persistence, existence; and extinction, its opposite."""
    subject = claim.statement
    is_counted = isinstance(subject, Property) and subject.kind.endswith("exists") and "R0" in claim.names
    if not (
        str(subject) in ("unique(endemic)", "stable(endemic)")
        or (is_counted and str(subject).endswith(("(endemic)", "(infection)")))
    ):
        return by_certificate(derivation, claim, pins)
    shortcut = partial(_proved_by_argument, derivation, claim, pins)
    if len(derivation.system.states) >= _MANY_EQUATIONS or str(subject) == "exists(infection)":
        return by_certificate(derivation, claim, pins) if (finding := shortcut()) is None else finding
    return by_certificate(derivation, claim, pins, shortcut)


def _proved_by_argument(derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Finding | None:
    try:
        finding = by_argument(derivation, claim, pins)
    except Disagreement:
        raise
    except UnsupportedError:
        return None
    return finding if finding.verdict is Verdict.PROVED else None
