"""A model made rational, by treating a part such as exp(-mu*tau) as one more parameter.

The new parameter ranges over at least the values that the part takes. So a proof carries back, and a counterexample
need not.
"""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from epiproof.proofs.decision import Decision
from epiproof.proofs.findings import Finding, Verdict
from epiproof.proofs.statements import NotRational, model_steps
from epiproof.symbolic.claims import Claim, Comparison
from epiproof.symbolic.derivation import Derivation, derive
from epiproof.symbolic.model import Model
from epiproof.symbolic.names import names_in, unused_name
from epiproof.symbolic.printing import to_text
from epiproof.symbolic.rational import Ring
from epiproof.symbolic.signs import NEGATIVE, NONPOSITIVE, POSITIVE


def prove_abstractly(derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Finding:
    """Return a proof, or raise UnsupportedError."""
    ode, signs = derivation.ode, derivation.system.signs
    parts = list(Ring(ode.equations.values()).opaque.values())
    if not parts or any(not names_in([part]) <= set(ode.parameters) or signs.of(part) != POSITIVE for part in parts):
        raise NotRational("it is not rational in the compartments")
    taken = derivation.own_names | derivation.model.names
    stand_ins = {part: sp.Symbol(unused_name(f"part{index + 1}", taken)) for index, part in enumerate(parts)}
    bounds = []
    for part, symbol in stand_ins.items():
        if isinstance(part, sp.exp) and (exponent := signs.of(part.args[0])) <= NONPOSITIVE:
            bounds.append(f"{symbol} {'<' if exponent == NEGATIVE else '<='} 1")

    def put_in(table: dict[str, sp.Expr]) -> dict[str, sp.Expr]:
        return {name: value.xreplace(stand_ins) for name, value in table.items()}

    def worded(each: Comparison) -> str:
        return str(Comparison(each.left.xreplace(stand_ins), each.relation, each.right.xreplace(stand_ins)))

    infected, split = ode.infected, dict[str, sp.Expr]()
    if derivation.has_r0 and "R0" in {*claim.names, *(name for each in pins for name in each.names)}:
        split = put_in(derivation.next_generation.new_infections)
        if tuple(split) != infected:
            raise NotRational("its R0 is not that of all the infected compartments")
    # Each parameter stays one, though it may now be used by the claim alone.
    kept = {unused_name(f"kept_{name}", taken): name for name in ode.parameters}
    model = Model(
        put_in(ode.equations),
        infected=infected,
        let=put_in(ode.let) | kept,
        assume=[*map(worded, ode.assumptions), *bounds],
        disease_free=put_in(ode.disease_free),
        new_infections=split,
    )
    if len(derive(model).system.conserved) != len(derivation.system.conserved):
        raise NotRational("dropping its delays makes a sum conserved that is not")
    subject = claim.statement
    text = worded(subject) if isinstance(subject, Comparison) else f"{subject.kind}({subject.equilibrium})"
    text += " if " * bool(claim.conditions) + " and ".join(map(worded, claim.conditions))
    finding = Decision(derive(model), derive(model).read_claim(text), pins).finding()
    if finding.verdict is Verdict.REFUTED:
        raise NotRational("it fails if those parts are taken as free")
    steps = [f"writing {symbol} for {to_text(part)}" for part, symbol in stand_ins.items()]
    return replace(finding, claim=claim.text, rests_on=(*model_steps(derivation), *steps, *finding.rests_on))
