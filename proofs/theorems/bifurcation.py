"""The direction of the bifurcation at R0 = 1, by the centre manifold theorem."""

from collections.abc import Sequence
from dataclasses import replace

from epiproof.proofs.findings.finding import Finding, Verdict
from epiproof.proofs.provers.best_evidence import by_certificate
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim, Comparison
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.printing import to_text


def by_centre_manifold(derivation: Derivation, claim: Claim, direction: str, pins: Sequence[Comparison]) -> Finding:
    """Decide the sign of the centre manifold coefficient wherever R0 = 1."""
    found = derivation.bifurcation
    if found.direction == "degenerate":
        raise UnsupportedError("the quadratic term on the centre manifold vanishes, so it does not give the direction")

    def at_threshold(inequality: str) -> Finding:
        text = " and ".join([f"{inequality} if R0 == 1", *map(str, claim.conditions)])
        return by_certificate(derivation, derivation.read_claim(text), pins)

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
