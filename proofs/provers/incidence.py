"""Deciding the standard claims where the equations hold a function of the compartments that is not rational."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import sympy as sp

from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.reals import rational, to_fmpq
from epiproof.proofs.findings.confirmation import contradiction, look, sample_points
from epiproof.proofs.findings.finding import Finding, Verdict
from epiproof.proofs.findings.statements import NotRational, steps_of_enclosure
from epiproof.proofs.findings.witnesses import by_checker_names, describe
from epiproof.proofs.provers.best_evidence import Prover
from epiproof.proofs.provers.surrogates import Surrogate, linearised, varying_parts, with_lines
from epiproof.symbolic.algebra.signs import Signs, pins_of
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim, Comparison
from epiproof.symbolic.syntax.errors import Disagreement, UnsupportedError

_BY_LINES = ("stable(endemic)", "unique(endemic)", "not exists(endemic)")
_MOST_LOOKS = 12


def by_surrogate(prover: Prover, derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Finding:
    """`prover` decides the rational model. Raises NotRational if the claim stays undecided this way."""
    subject = str(claim.statement)
    is_linear = subject in ("stable(disease_free)", "unstable(disease_free)")
    if not (is_linear or subject in _BY_LINES) or not varying_parts(derivation):
        raise NotRational("")
    whole = replace(claim, conditions=(*claim.conditions, *pins))
    if not is_linear and all(each.is_Pow or isinstance(each, sp.exp | sp.log) for each in varying_parts(derivation)):
        from epiproof.proofs.search.fitting import suspect_points  # It loads NumPy.

        for point in islice(suspect_points(derivation, whole), _MOST_LOOKS):
            if (refutation := _refutation(derivation, claim, pins, point)) is not None:
                return refutation
    surrogate = linearised(derivation, claim, pins) if is_linear else with_lines(derivation, claim, pins)
    kept = [each for each in pins if is_linear or "R0" not in each.names or "R0" in surrogate.claim.names]
    try:
        finding = prover(surrogate.derivation, surrogate.claim, kept)
    except Disagreement:
        raise
    except UnsupportedError as error:
        raise NotRational(f"after {surrogate.step}, {error}") from None
    finding = replace(finding, claim=claim.text, rests_on=(*derivation.steps_to_ode, surrogate.step, *finding.rests_on))
    return finding if is_linear else _carried_back(derivation, whole, surrogate, finding)


def _refutation(derivation: Derivation, claim: Claim, pins: Sequence[Comparison], point: Point) -> Finding | None:
    whole = replace(claim, conditions=(*claim.conditions, *pins))
    if (seen := look(derivation, whole, point)).holds is not False:
        return None
    witness = describe(derivation, claim, point.values | by_checker_names(seen.states))
    assumptions, why = tuple(map(str, (*derivation.ode.assumptions, *pins))), "it fails at a point, in ball arithmetic"
    return Finding(
        claim.text, Verdict.REFUTED, "witness", why, assumptions, steps_of_enclosure(derivation, whole), witness
    )


def _carried_back(derivation: Derivation, claim: Claim, surrogate: Surrogate, finding: Finding) -> Finding:
    """A proof stands if the claim is about something. A line that is no tangent or secant refutes nothing."""
    if finding.verdict is Verdict.VACUOUS:
        return finding
    if finding.verdict is not Verdict.PROVED:
        raise NotRational(f"it fails after {surrogate.step}, but no such point of the model was found")
    for point in samples(derivation, claim):
        if (seen := look(derivation, claim, point)).holds is False:
            raise contradiction(finding.verdict, seen, point)
        if seen.applies:
            return finding
    raise NotRational("it holds wherever it applies, but no such point was found")


def samples(derivation: Derivation, claim: Claim) -> Iterator[Point]:
    known = [*derivation.region, *claim.conditions]
    fixed = {name: Point({})(value) for name, value in pins_of(known).items() if name in derivation.parameters}
    for at in sample_points(derivation, [name for name in derivation.parameters if name not in fixed], Signs(known)):
        with suppress(UnsupportedError):
            yield Point(fixed | {name: rational(to_fmpq(value)) for name, value in at.items()})
