"""An endemic equilibrium, by the persistence theorem, where exponentials of the compartments scale the infection.

Its hypotheses are proved on the model with a parameter for each exponential. Bounds that hold at every value of that
parameter hold along the model's own solutions. Without infection the two models are the same, and so are their
linearisations at the disease-free state, when the parameter has its value there.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from epiproof.proofs.findings.confirmation import look
from epiproof.proofs.findings.finding import Finding, Verdict
from epiproof.proofs.findings.statements import NotRational, steps_of_enclosure
from epiproof.proofs.lyapunov.prover import by_argument
from epiproof.proofs.provers.incidence import samples
from epiproof.proofs.provers.surrogates import varying_parts, with_constants
from epiproof.symbolic.algebra.signs import POSITIVE, Signs
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim, Comparison
from epiproof.symbolic.syntax.errors import Disagreement, UnsupportedError
from epiproof.symbolic.syntax.parser import parse


def by_persistence(derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Finding:
    """Raises NotRational if the claim stays undecided this way."""
    if str(claim.statement) != "exists(endemic)" or "R0" not in claim.names or not varying_parts(derivation):
        raise NotRational("")
    frozen, names = with_constants(derivation, pins)
    plain = [str(each) for each in claim.conditions if "R0" not in each.names]
    bounded = "bounded(solutions)" + " if " * bool(plain) + " and ".join(plain)
    traps = _arguments(frozen, bounded, [each for each in pins if "R0" not in each.names])
    if any(each != traps[0] for each in traps) or not all(
        _is_lasting(move, names, Signs(derivation.region)) for move in traps[0]
    ):
        raise NotRational("no bounds were found that hold at all values of its exponentials")
    for moves in _arguments(frozen, f"exists(infection) if {' and '.join(map(str, claim.conditions))}", pins):
        if [set(move["names"]) for move in moves if move["rule"] == "persist"] != [set(derivation.ode.infected)]:
            raise NotRational("the infected compartments are not shown to persist as one")
    for name in _may_be_empty(derivation, pins):
        raise NotRational(f"there is an equilibrium with infection, but {name} may be empty at it")
    whole = replace(claim, conditions=(*claim.conditions, *pins))
    for point in samples(derivation, whole):
        if (seen := look(derivation, whole, point)).holds is False:
            raise Disagreement.about("an equilibrium seemed to exist where a complete search finds none")
        if seen.applies:
            theorem = "the persistence theorem of Hale and Waltman, with each exponential as a bounded parameter"
            assumptions = tuple(map(str, (*derivation.ode.assumptions, *pins)))
            why = "solutions are ultimately bounded and the infection persists, so there is an equilibrium with it"
            return Finding(
                claim.text,
                Verdict.PROVED,
                "theorem",
                why,
                assumptions,
                (*steps_of_enclosure(derivation, whole), theorem),
            )
    raise NotRational("it holds wherever it applies, but no such point was found")


def _arguments(frozen: Derivation, text: str, pins: Sequence[Comparison]) -> list[list[dict[str, Any]]]:
    """Return the moves of each case of a proof that the checker has accepted, without their inner steps."""
    try:
        finding = by_argument(frozen, frozen.read_claim(text), pins)
    except Disagreement:
        raise
    except UnsupportedError as error:
        raise NotRational(f"with each exponential as a parameter, {error}") from None
    if finding.verdict is not Verdict.PROVED or finding.proof is None:
        raise NotRational(f"with each exponential as a parameter, {text} does not hold")
    cases = (each["moves"] for each in finding.proof["arguments"])
    return [[{key: x for key, x in move.items() if key != "steps"} for move in moves] for moves in cases]


def _is_lasting(move: dict[str, Any], names: set[str], signs: Signs) -> bool:
    """Tell whether it is a bound or a floor that all solutions meet in the end, whatever those parameters are."""
    tables = (each.values() if isinstance(each, dict) else [each] for key, each in move.items() if key != "rule")
    used = {name for table in tables for text in table for name in re.findall(r"\w+", str(text))}
    if "supply" not in move or not names.isdisjoint(used):
        return False
    return bool(move["rule"] == "bound" or (move["rule"] == "floor" and signs.of(parse(move["supply"])) == POSITIVE))


def _may_be_empty(derivation: Derivation, pins: Sequence[Comparison]) -> Iterator[str]:
    """At an equilibrium, a compartment is not empty if it would then be filling."""
    ode = derivation.ode
    for first in ode.infected:
        filled, empty = [first], [name for name in ode.compartments if name != first]
        while empty:
            signs = Signs([*derivation.region, *pins]).given(filled, ">").given(empty, ">=")
            rates = {name: ode.equations[name].xreplace({sp.Symbol(name): sp.S.Zero}) for name in empty}
            if not (fresh := [name for name, rate in rates.items() if signs.of(rate) == POSITIVE]):
                yield empty[0]
                return
            filled, empty = [*filled, *fresh], [name for name in empty if name not in fresh]
