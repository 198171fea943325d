"""The result of deciding a claim: one shape, whatever the verdict."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from enum import Enum
from typing import Any, NoReturn

from epiproof.proofs.checker import FORMAT
from epiproof.symbolic.syntax.display import Typeset
from epiproof.symbolic.syntax.errors import InputError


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
class Finding(Typeset):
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

    def passages(self) -> list[str]:
        """Return the claim, the reason, any witness, and what the verdict rests on, each as LaTeX."""
        from epiproof.symbolic.syntax.claims import parse_claim
        from epiproof.symbolic.syntax.parser import Scope
        from epiproof.symbolic.typesetting.latex import escape, number_in_latex
        from epiproof.symbolic.typesetting.passages import assigned, claim

        try:
            texts = [claim(parse_claim(self.claim, Scope()))]
        except InputError:  # It is prose, or holds functions that only its model knows.
            texts = [escape(self.claim)]
        texts.append(escape(f"Evidence: {self.evidence or 'none'}; {self.explanation}."))
        if witness := self.witness:
            states = (f" The equilibrium is {assigned(each)}." for each in map(_shortened, witness.equilibria))
            texts.append(f"It fails at {assigned(witness.parameters | {'R0': witness.R0})}.{''.join(states)}")
            for real, imaginary in ((each["re"], each["im"]) for each in witness.roots[:1] if each["re"]):
                pair = rf" \pm {number_in_latex(imaginary)}\,i" if imaginary and imaginary != "0" else ""
                texts[-1] += f" The rightmost eigenvalue is ${number_in_latex(real or '0')}{pair}$."
        return [*texts, *[escape(f"It rests on {'; '.join(self.rests_on)}.")] * bool(self.rests_on)]


def _shortened(state: dict[str, str]) -> dict[str, str | None]:
    return {name: f"{Decimal(text):.8g}" if "." in text else text for name, text in state.items()}


class Findings(list[Finding]):
    """A list that notebooks show as mathematics."""

    def _repr_latex_(self) -> str:
        return "\n\n".join(each._repr_latex_() for each in self)

    def _repr_html_(self) -> str:
        return "<hr>".join(each._repr_html_() for each in self)


def certificate(findings: Iterable[Finding]) -> dict[str, Any]:
    """Gather the findings' proofs and counterexamples into a certificate, ready for `json.dump`."""
    backed = [each for each in findings if each.proof is not None]
    refutations = [each.proof for each in backed if each.verdict is Verdict.REFUTED]
    proofs = [each.proof for each in backed if each.verdict is not Verdict.REFUTED]
    return {"format": FORMAT, "proofs": proofs, **({"counterexamples": refutations} if refutations else {})}
