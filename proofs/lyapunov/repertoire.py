"""The theorems that a paper usually states, beside the standard six."""

from collections.abc import Iterator
from contextlib import suppress

from epiproof.proofs.checker import Rejected
from epiproof.proofs.checker.claims.theorem import Theorem
from epiproof.proofs.checker.claims.vocabulary import moving_name
from epiproof.proofs.checker.core.algebra import Fraction, corner_minors
from epiproof.proofs.checker.core.records import read_statement
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.checker.core.syntax import NONNEGATIVE, POSITIVE
from epiproof.proofs.findings.statements import statement
from epiproof.proofs.lyapunov.faces import supports
from epiproof.proofs.lyapunov.families.formulas import factors_of, written
from epiproof.proofs.lyapunov.moves.charts import first_piece
from epiproof.proofs.lyapunov.moves.course import components
from epiproof.proofs.search.moves import SPARE_NAMES
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.errors import EpiproofError

_MOST_STATES = 8
_LONGEST_CONDITION = 400


def boundary_claims(derivation: Derivation) -> list[str]:
    """Return claims on the equilibria that have some infection, but lack a strain, say, or an immune response."""
    found: list[list[str]] = []
    with suppress(EpiproofError, Rejected):
        whole = _theorem(derivation, "nonnegative(solutions)")
        for support in supports(whole.motion) if whole.motion else ():
            absent = [name for name in whole.compartments if name not in support]
            if absent and support & set(derivation.ode.infected) and len(found) < _MOST_STATES:
                found += filter(None, [list(_about(derivation, absent))])
    return [claim for each in found for claim in each]


def _theorem(derivation: Derivation, text: str) -> Theorem:
    return Theorem(read_statement(statement(derivation, derivation.read_claim(text), ())), SPARE_NAMES)


def _about(derivation: Derivation, absent: list[str]) -> Iterator[str]:
    """What is absent cannot invade just when minus its block of the Jacobian has positive corner minors."""
    subject = f"without({', '.join(absent)})"
    theorem = _theorem(derivation, f"globally_stable({subject})")
    region, motion = theorem.region(theorem.hypotheses), theorem.motion
    if motion is None or first_piece(region) is None:
        return
    point = {
        name: theorem.variable(name).constant(0) if name in absent else theorem.variable(name) for name in motion.state
    }
    losses = {(x, y): -motion.at(motion.rates[x].derivative(moving_name(y)), point) for x in absent for y in absent}
    needs: list[Fraction] = []
    for block in components(absent, lambda y, x: losses[x, y]):
        minors = map(corner_minors([[losses[x, y] for y in block] for x in block]), range(1, len(block) + 1))
        needs += [each for each in minors if region.signs(each) != POSITIVE]
    conditions = [_as_comparison(each, region) for each in needs]
    if sum(map(len, conditions)) <= _LONGEST_CONDITION and all(1 in region.signs(each) for each in needs):
        ending = " if " * bool(needs) + " and ".join(conditions)
        yield from (f"stable({subject}){ending}", f"globally_stable({subject}){ending}")
        yield from [f"unstable({subject}) if {conditions[0].replace('<', '>')}"] if len(needs) == 1 else ()


def _as_comparison(value: Fraction, region: Region) -> str:
    """Write value > 0 as gains < losses."""
    top = (
        value.numerator
        if region.signs(Fraction(value.denominator)) <= NONNEGATIVE
        else value.numerator * value.denominator
    )
    for factor in (each for each in factors_of(top) if region.signs(each) == POSITIVE):
        top /= factor.numerator
    gains, losses = (top.context().from_dict({m: side * x for m, x in top.terms() if side * x > 0}) for side in (-1, 1))
    return f"{written(Fraction(gains))} < {written(Fraction(losses))}"
