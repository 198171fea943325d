"""Names that are probably slips. Any stray name is a valid parameter, so no error can catch them."""

from collections.abc import Iterator
from typing import Protocol

import sympy as sp

from epiproof.symbolic.algebra.signs import Signs
from epiproof.symbolic.model.flows import flows_of, monomials
from epiproof.symbolic.syntax.claims import Comparison
from epiproof.symbolic.syntax.errors import nearest
from epiproof.symbolic.syntax.names import GREEK, TIME


class Written(Protocol):
    """What is asked of a model."""

    compartments: tuple[str, ...]
    parameters: tuple[str, ...]
    written: dict[str, sp.Expr]
    let: dict[str, sp.Expr]
    equations: dict[str, sp.Expr]
    values: dict[str, sp.Expr]

    @property
    def names(self) -> set[str]: ...
    @property
    def region(self) -> tuple[Comparison, ...]: ...


def likely_slips(model: Written) -> list[str]:
    """Return a message for each parameter that looks like a slip, with what was probably meant."""
    nodes = [node for value in model.written.values() for node in sp.preorder_traversal(value)]
    uses, found = [node.name for node in nodes if node.is_Symbol], {}
    for name in model.parameters:
        for message in _suspicions(model, name, nodes, is_lone=uses.count(name) == 1):
            found[name] = message
            break
    return list(dict.fromkeys(found.values()))


def _suspicions(model: Written, name: str, nodes: list[sp.Basic], *, is_lone: bool) -> Iterator[str]:
    symbol, others = sp.Symbol(name), sorted(model.names - {name})
    for other in others:
        if other.replace("_", "") == name.replace("_", "") and not {name, other} <= model.values.keys():
            first, second = sorted((name, other))
            yield f"{first!r} and {second!r} are two different names; if they mean one thing, spell them alike"
    if name in model.values:
        return
    if name in ("e", "exp") and any(x.is_Pow and x.base == symbol and not x.exp.is_Integer for x in nodes):
        yield f"{name!r} is taken as a parameter; for the exponential function write exp(...), not {name}^(...)"
    if name == "pi" and any(isinstance(node, sp.sin | sp.cos) and node.has(symbol) for node in nodes):
        yield "'pi' is taken as a parameter; for the constant, give it the value 3.141592653589793"
    for meant in _readings(model, name):
        if _balance(model, {symbol: meant}) > _balance(model, {}):
            yield f"{name!r} is taken as a parameter; did you mean {_spelled(meant, name)!r}?"
    if name not in GREEK.values():
        products = [each for each in _readings(model, name) if each.is_Mul]
        for meant in (each for each in products if {x.name for x in each.args} <= set(model.compartments)):
            if is_lone:
                yield f"{name!r} appears once and is taken as a parameter; did you mean {_spelled(meant, name)!r}?"
        unlike = [other for other in others if not (other.startswith(name) or name.startswith(other))]
        if is_lone and len(name) > 3 and name.isalpha() and (near := nearest(name, unlike, cutoff=0.8)):
            yield f"{name!r} appears once and is taken as a parameter; did you mean {near!r}?"


def _readings(model: Written, name: str) -> list[sp.Expr]:
    """Return what else it could be: a name in the other case, or names side by side that end in a compartment."""
    known = model.names - {name}
    found = [sp.Symbol(other) for other in sorted(known) if other.lower() == name.lower()]
    for last in (each for each in model.compartments if name.endswith(each)):
        rest = name.removesuffix(last)
        fronts = [sp.Symbol(rest)] if rest in known or rest in GREEK.values() else []
        found += [front * sp.Symbol(last) for front in fronts or (_readings(model, rest) if rest else [])]
    return found


def _spelled(meant: sp.Expr, name: str) -> str:
    return "*".join(sorted(map(str, sp.Mul.make_args(meant)), key=name.find))


def _balance(model: Written, reading: dict[sp.Symbol, sp.Expr]) -> int:
    """Count the signs of sense: flows that another equation undoes, less losses from a compartment that is empty."""
    past = {sp.Function(name): sp.Symbol(name) for name in model.compartments}
    signs, terms, score = Signs(model.region), dict[str, set[sp.Expr]](), 0
    for name, rate in model.equations.items():
        rate = rate.xreplace({old: model.let.get(str(new), new) for old, new in reading.items()})
        rate = rate.xreplace({call: past[call.func] for call in rate.atoms(*past) if call.has(TIME)})
        flows = flows_of(rate, model.compartments, signs)
        terms[name] = {each * flow.shape for flow in flows for each in monomials(flow.rate)}
        score -= sum(flow.direction(signs) < 0 and not flow.needs(name) for flow in flows)
    return score + sum(-term in terms[other] for name in terms for term in terms[name] for other in terms)
