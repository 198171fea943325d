"""Incidence that is not rational, such as exp(-m*I) or I^p, by rational models that agree with it where it matters.

The disease-free state needs only the linearisation. For the other claims a function P(u) gives way to a line a + s·u.
The tangent has the model's Jacobian at one equilibrium, and a secant has the model's rates at two. So what is proved
for all lines with the signs that P allows holds for the model itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from epiproof.proofs.findings.statements import NotRational, whole_split
from epiproof.symbolic.algebra.rational import Ring, divisors_of, is_rational, is_zero
from epiproof.symbolic.algebra.rewriting import mapped
from epiproof.symbolic.algebra.signs import NEGATIVE, NONPOSITIVE, POSITIVE, Signs
from epiproof.symbolic.algebra.slopes import is_undefined, slope, value_at
from epiproof.symbolic.model.model import Inherited
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim, Comparison
from epiproof.symbolic.syntax.names import by_symbol, names_in, unused_name
from epiproof.symbolic.syntax.printing import to_text


@dataclass(frozen=True)
class Surrogate:
    derivation: Derivation
    claim: Claim
    step: str
    """How it comes from the model, in words."""


def varying_parts(derivation: Derivation) -> list[sp.Expr]:
    ode = derivation.ode
    return [each for each in Ring(ode.equations.values()).opaque.values() if names_in([each]) & set(ode.compartments)]


def _rewritten(derivation: Derivation, fields: dict[str, object]) -> Derivation:
    kept: dict[str, object] = {"inherited": Inherited(dict(derivation.system.conserved)), "whole": None}
    lets = {name: each for name, each in derivation.ode.let.items() if is_rational(each)}
    found = Derivation(derivation.ode.replaced(kept | {"let": lets} | fields))
    if found.system.removed != derivation.system.removed:
        raise NotRational("the rational model in its place conserves other sums")
    return found


def linearised(derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Surrogate:
    """Return the linear model with the same disease-free state, Jacobian there, and R0."""
    state, signs = derivation.disease_free_choice[0], derivation.system.signs
    if state.roots or state.equations:
        raise NotRational("the disease-free state has no formula")
    point = by_symbol(state.state)

    def linear(rate: sp.Expr) -> sp.Expr:
        slopes = {size: value_at(slope(rate, size), point, signs) for size in point if rate.has(size)}
        if any(map(is_undefined, slopes.values())):
            raise NotRational("the equations have no derivative at the disease-free state")
        return sp.Add(*(each * (size - point[size]) for size, each in slopes.items()))

    fields: dict[str, object] = {"equations": {name: linear(each) for name, each in derivation.ode.equations.items()}}
    split = whole_split(derivation) if "R0" in claim.names.union(*(each.names for each in pins)) else {}
    fields |= {"disease_free": state.state, "new_infections": {name: linear(each) for name, each in split.items()}}
    return Surrogate(_rewritten(derivation, fields), claim, "the linearisation at the disease-free state")


def _line(part: sp.Expr, signs: Signs) -> tuple[sp.Expr, int, int | None]:
    """Return the u of a part, the sign of its slope in u, and that of a where all tangents and secants share one."""
    if isinstance(part, sp.exp):
        # For u ≤ 0, a = P - s·u exceeds P.
        inner = part.args[0]
        return (-inner, -1, 1) if signs.of(inner) <= NONPOSITIVE else (inner, 1, None)
    if isinstance(part, sp.log):
        # A concave function that is not negative at 0 has its tangents and secants above the origin.
        return (part.args[0] - 1, 1, 1) if signs.of(part.args[0] - 1) == POSITIVE else (part.args[0], 1, None)
    if part.is_Pow and signs.of(part.base) == POSITIVE and (side := signs.of(part.exp)) in (POSITIVE, NEGATIVE):
        return part.base, min(side), {POSITIVE: 1, NEGATIVE: -1}.get(signs.of(1 - part.exp))
    raise NotRational(f"{to_text(part)} is not shown to be monotone")


def with_lines(derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> Surrogate:
    """Return the model with a line for each function of the compartments, and the claim about it."""
    ode, kind = derivation.ode, str(claim.statement)
    signs = Signs([*derivation.region, *pins]).given(ode.compartments, ">")
    lines, new, signed, positive = dict[sp.Expr, sp.Expr](), list[str](), set[str](), list[Comparison]()
    for index, part in enumerate(varying_parts(derivation), 1):
        inner, direction, side = _line(part, signs)
        if not is_rational(inner) or (part.is_Pow and names_in([part.exp]) & set(ode.compartments)):
            raise NotRational(f"{to_text(part)} is not a function of a rational one")
        height, steepness = (unused_name(f"{word}{index}", derivation.own_names) for word in ("height", "slope"))
        lines[part] = (side or 1) * sp.Symbol(height) + direction * sp.Symbol(steepness) * inner
        new, signed = [*new, height, steepness], signed | ({height} if side is None else set())
        positive += [Comparison(lines[part], ">", sp.S.Zero)] * (signs.of(part) == POSITIVE)
    ring = Ring(ode.equations.values())
    stand_ins = ring.replacing({each: lines.get(each, each) for each in ring.opaque.values()})
    equations = {name: each.xreplace(stand_ins) for name, each in ode.equations.items()}
    fields: dict[str, object] = {"equations": equations, "parameters": (*ode.parameters, *new), "new_infections": {}}
    fields["signed_parameters"] = ode.signed_parameters | signed

    # A line through two points cannot also pass through a third. Without a condition on R0, more is claimed.
    conditions = [each for each in claim.conditions if "R0" not in each.names]
    if any(
        not is_rational(derivation.expand(each.difference)) or each.names & set(derivation.derived)
        for each in conditions
    ):
        raise NotRational("a condition of the claim is not rational")
    if kind == "not exists(endemic)" and "R0" in claim.names:
        _require_idle_without_infection(derivation, list(lines), signs)
        conditions = list(claim.conditions)
        fields["new_infections"] = {name: x.xreplace(stand_ins) for name, x in whole_split(derivation).items()}
        fields["disease_free"] = derivation.disease_free
        at_rest = mapped(positive, lambda side: side.xreplace(by_symbol(derivation.disease_free)))
        fields["assumptions"] = (*ode.assumptions, *(each for each in at_rest if not each.left.is_Symbol))
    elif kind == "stable(endemic)":
        conditions += positive
    text = kind + " if " * bool(conditions) + " and ".join(map(str, conditions))
    step = ", ".join(f"{to_text(line)} for {to_text(part)}" for part, line in lines.items())
    reworded = replace(claim, text=text, conditions=tuple(conditions))
    return Surrogate(_rewritten(derivation, fields), reworded, f"writing {step}, which covers every tangent and secant")


def with_constants(derivation: Derivation, pins: Sequence[Comparison]) -> tuple[Derivation, set[str]]:
    """Return the model with a parameter in (0, 1] for each exponential of the compartments, and their names."""
    ode, parts = derivation.ode, varying_parts(derivation)
    signs = Signs([*derivation.region, *pins]).given(ode.compartments, ">=")
    for part in parts:
        if not (isinstance(part, sp.exp) and is_rational(part.args[0]) and signs.of(part.args[0]) <= NONPOSITIVE):
            raise NotRational(f"{to_text(part)} is not an exponential that stays below 1")
        if names_in(divisors_of(part.args[0])) & set(ode.compartments):
            raise NotRational(f"{to_text(part)} may not be smooth")
    _require_idle_without_infection(derivation, parts, signs)
    named = {part: sp.Symbol(unused_name(f"factor{k}", derivation.own_names)) for k, part in enumerate(parts, 1)}
    ring = Ring(ode.equations.values())
    stand_ins = ring.replacing({each: named.get(each, each) for each in ring.opaque.values()})
    fields = {
        "equations": {name: each.xreplace(stand_ins) for name, each in ode.equations.items()},
        "new_infections": {name: each.xreplace(stand_ins) for name, each in whole_split(derivation).items()},
        "disease_free": derivation.disease_free,
        "parameters": (*ode.parameters, *map(str, named.values())),
        "assumptions": (*ode.assumptions, *(Comparison(each, "<=", sp.S.One) for each in named.values())),
    }
    return _rewritten(derivation, dict(fields)), set(map(str, named.values()))


def _require_idle_without_infection(derivation: Derivation, parts: Sequence[sp.Expr], signs: Signs) -> None:
    """Then the disease-free state and R0 depend only on the parts' values there, which the secants share."""
    ode, (state, _) = derivation.ode, derivation.disease_free_choice
    healthy, named = (
        by_symbol(dict.fromkeys(ode.infected, sp.S.Zero)),
        {each: sp.Symbol(f"_p{k}") for k, each in enumerate(parts)},
    )
    ring = Ring(ode.equations.values())
    stand_ins = ring.replacing({each: named.get(each, each) for each in ring.opaque.values()})
    rates = [each.xreplace(stand_ins) for each in (*ode.equations.values(), *whole_split(derivation).values())]
    is_idle = all(is_zero(rate.diff(each).xreplace(healthy)) for rate in rates for each in named.values())
    # At the disease-free state each part must be smooth, and within the range that its line was chosen for.
    inners = (_line(each, signs)[0] for each in parts if not isinstance(each, sp.exp))
    is_smooth = all(signs.of(each.xreplace(by_symbol(state.state))) == POSITIVE for each in inners)
    if state.roots or state.equations or not (is_idle and is_smooth):
        raise NotRational("the functions in it shape the disease-free state, or are not smooth there")
