"""Whether two formulas are the same function, as when a derived result is set against a printed one."""

import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import sympy as sp
from flint import ctx
from sympy.core.function import AppliedUndef

from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.reals import Undefined, ball_sign, rational
from epiproof.proofs.checker import Rejected, check_counterexample, check_proof
from epiproof.proofs.findings.finding import Finding, Verdict, Witness
from epiproof.symbolic.algebra.integrals import in_one_form
from epiproof.symbolic.algebra.rational import Ring
from epiproof.symbolic.syntax.errors import Disagreement, EpiproofError
from epiproof.symbolic.syntax.names import names_in, unused_name
from epiproof.symbolic.syntax.parser import parse
from epiproof.symbolic.syntax.printing import to_text

_CHECK_BITS = 256


def prove_identity(left: object, right: object) -> Finding:
    """Decide whether two expressions agree for all positive values of their names, with a certificate.

    Exponentials are split at the sums in them, and integrals by linearity and by the order of integration. What is
    then not rational counts as an unrelated variable, so an identity that needs more of its properties is undecided.

    >>> prove_identity("(a + b)^2", "a^2 + b^2").verdict.value
    'refuted'
    """
    sides = [each if isinstance(each, sp.Expr) and not each.has(sp.Float) else parse(each) for each in (left, right)]
    claim, is_rearranged = " == ".join(map(to_text, sides)), any(side.has(sp.Integral) for side in sides)
    written, sides = sides, [in_one_form(side, names_in(sides)) for side in sides]
    ring = Ring(sides)
    parts = list(ring.opaque.values())
    stand_ins = {part: sp.Symbol(unused_name(f"part{index + 1}", names_in(sides))) for index, part in enumerate(parts)}
    plain = [side.xreplace(ring.replacing(stand_ins)) for side in sides]
    names = sorted(names_in(plain))
    kinds = {name: "real" if sp.Symbol(name) in stand_ins.values() else "positive" for name in names}
    statement = {"claim": " == ".join(map(to_text, plain)), "equations": {}, "parameters": kinds}
    rests_on = tuple(f"writing {symbol} for {to_text(part)}" for part, symbol in stand_ins.items())
    rests_on += ("rearranging the integrals, which must converge absolutely",) * is_rearranged
    for point in _points(names):
        example = [{"rule": "choose", "name": name, "value": value} for name, value in point.items()]
        proof, refutation = statement | {"steps": [], "example": example}, statement | {"example": example}
        if _is_accepted(check_proof, proof):
            if _gap(written, point):
                return _disagreement(claim, point)
            return Finding(
                claim, Verdict.PROVED, "certificate", "the difference cancels", rests_on=rests_on, proof=proof
            )
        if not parts and sides == written and _is_accepted(check_counterexample, refutation):
            if _gap(written, point) == 0:
                return _disagreement(claim, point)
            return Finding(
                claim,
                Verdict.REFUTED,
                "witness",
                "it fails at an exact point",
                witness=Witness(point, []),
                proof=refutation,
            )
    return Finding(claim, Verdict.UNDECIDED, None, "the difference does not cancel as a rational function of its parts")


def _gap(sides: list[sp.Expr], point: dict[str, str]) -> int | None:
    """Return the sign of the difference of the formulas as they were given, if they have a value here."""
    with suppress(Undefined, EpiproofError):
        at = Point({name: rational(int(point.get(name, 1))) for name in names_in(sides)})
        if not any(side.has(sp.Integral, sp.Derivative, AppliedUndef) for side in sides):
            with ctx.workprec(_CHECK_BITS):
                return ball_sign((at(sides[0]) - at(sides[1])).ball())
    return None


def _disagreement(claim: str, point: dict[str, str]) -> Finding:
    where = ", ".join(f"{name} = {value}" for name, value in point.items())
    return Finding(claim, Verdict.UNDECIDED, None, str(Disagreement.about(f"the formulas say otherwise at {where}")))


def _points(names: list[str]) -> Iterator[dict[str, str]]:
    chance = random.Random(0)
    for largest in (3, 9, 9, 99, 10**6):
        yield {name: str(chance.randint(1, largest)) for name in names}


def _is_accepted(check: Callable[[dict[str, Any]], str], entry: dict[str, Any]) -> bool:
    try:
        check(entry)
    except Rejected:
        return False
    return True
