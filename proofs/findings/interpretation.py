"""What a refutation of stability or uniqueness means, and which claim its author probably had in mind."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from epiproof.proofs.findings.finding import Finding, Verdict, Witness
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim, Property
from epiproof.symbolic.syntax.errors import EpiproofError
from epiproof.symbolic.syntax.printing import to_text

_MEANINGS = {
    "oscillation": "a complex pair is right of the axis, so nearby solutions spiral away",
    "saddle": "a real root is right of the axis, so the equilibrium is a saddle or a source",
    "marginal": "no root is right of the axis but one is on it, so the linearisation does not decide",
    "continuum": "the equilibria there are not isolated",
    "several": "there are several equilibria",
}
_LONGEST_CONDITION = 600


def kind_of(subject: Property, witness: Witness, *, is_continuum: bool) -> str | None:
    if subject.kind == "unique":
        return "continuum" if is_continuum else "several"
    sides = [(None if root["re"] is None else Fraction(root["re"]), root["im"]) for root in witness.roots]
    right = [imaginary for real, imaginary in sides if real is not None and real > 0]
    if right:
        return "saddle" if right[0] == "0" else "oscillation"
    if subject.kind == "stable" and any(real == 0 for real, _ in sides):
        return "continuum" if is_continuum else "marginal"
    return None


def interpreted(finding: Finding) -> Finding:
    """Add the meaning of the witness's kind to the explanation."""
    if finding.witness is None or finding.witness.kind is None:
        return finding
    return replace(finding, explanation=f"{finding.explanation}: {_MEANINGS[finding.witness.kind]}")


def _is_below_threshold(claim: Claim, finding: Finding) -> bool:
    r0 = finding.witness and finding.witness.R0
    is_about_it = str(claim.statement) in ("stable(endemic)", "unique(endemic)", "not exists(endemic)")
    return bool(is_about_it and r0 and Fraction(r0) <= 1)


def probably_meant(claim: Claim, finding: Finding) -> str | None:
    """Return another claim to try, if this one fails only below the threshold or by an empty compartment."""
    conditions = "".join(f" and {each}" for each in claim.conditions)
    if finding.verdict is not Verdict.REFUTED:
        return None
    if str(claim.statement) == "exists(endemic)" and "R0" in claim.names:
        return f"exists(infection) if {conditions.removeprefix(' and ')}"
    if (
        _is_below_threshold(claim, finding)
        and "R0" not in claim.names
        and str(claim.statement) != "not exists(endemic)"
    ):
        return f"{claim.statement} if R0 > 1{conditions}"
    return None


def needs_condition(claim: Claim, finding: Finding) -> bool:
    return finding.verdict is Verdict.REFUTED and _is_below_threshold(claim, finding)


def backward_condition(derivation: Derivation) -> str | None:
    """Say where the bifurcation at R0 = 1 is backward, which is the usual cause of an equilibrium below it."""
    with suppress(EpiproofError):
        found = derivation.bifurcation
        if found.direction == "backward":
            return "the bifurcation at R0 = 1 is always backward"
        if found.direction == "forward":
            return "the bifurcation at R0 = 1 is forward, so that equilibrium is on another branch or past a fold"
        if found.direction == "depends":
            text = to_text(found.coefficient)
            short = (
                f"{text} > 0" if len(text) <= _LONGEST_CONDITION else "the coefficient that derive gives is positive"
            )
            return f"the bifurcation at R0 = 1 is backward where {short}"
    return None
