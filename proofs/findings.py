"""The result of deciding a claim: one shape, whatever the verdict."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NoReturn

from epiproof.proofs.checker import FORMAT


class Verdict(Enum):
    PROVED = "proved"
    REFUTED = "refuted"
    SUPPORTED = "supported"
    VACUOUS = "vacuous"
    UNDECIDED = "undecided"

    def __bool__(self) -> NoReturn:
        raise TypeError("failing to prove is not refuting: compare with a Verdict member")


@dataclass(frozen=True)
class Witness:
    """A point at which a claim fails. Numbers are exact fractions, or decimals with every digit right."""

    parameters: dict[str, str]
    equilibria: list[dict[str, str]]
    R0: str | None = None
    roots: list[dict[str, str | None]] = field(default_factory=list)
    """The eigenvalues at the first equilibrium, rightmost first."""
    margin: str | None = None
    """For a comparison, its left side minus its right."""


@dataclass(frozen=True)
class Finding:
    claim: str
    verdict: Verdict
    evidence: str | None
    """What backs the verdict: "certificate", "witness", "enclosure", "theorem" or "samples"."""
    explanation: str
    """How it was decided; if it was not, what was tried and what to try next."""
    assumptions: tuple[str, ...] = ()
    rests_on: tuple[str, ...] = ()
    """The steps that the checker does not recheck."""
    witness: Witness | None = None
    proof: dict[str, Any] | None = field(default=None, repr=False)
    """The entry for a certificate, already accepted by the checker."""

    def __bool__(self) -> NoReturn:
        raise TypeError("failing to prove is not refuting: compare finding.verdict with a Verdict member")


def certificate(findings: Iterable[Finding]) -> dict[str, Any]:
    """Gather the findings' proofs and counterexamples into a certificate, ready for `json.dump`."""
    backed = [each for each in findings if each.proof is not None]
    refutations = [each.proof for each in backed if each.verdict is Verdict.REFUTED]
    proofs = [each.proof for each in backed if each.verdict is not Verdict.REFUTED]
    return {"format": FORMAT, "proofs": proofs, **({"counterexamples": refutations} if refutations else {})}
