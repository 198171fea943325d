"""The syntax of claims and conditions. It sits in this layer because grids and provers both read it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import sympy as sp

from epiproof.symbolic.syntax.errors import InputError, unknown_name
from epiproof.symbolic.syntax.names import names_in
from epiproof.symbolic.syntax.parser import Parser, Scope
from epiproof.symbolic.syntax.printing import to_text

SignSet = frozenset[int]
"""The signs, out of -1, 0 and 1, that a quantity may take."""

RELATIONS: dict[str, SignSet] = {
    ">": frozenset({1}),
    ">=": frozenset({0, 1}),
    "<": frozenset({-1}),
    "<=": frozenset({-1, 0}),
    "==": frozenset({0}),
    "!=": frozenset({-1, 1}),
}
PROPERTIES = ("stable", "unstable", "exists", "unique", "forward", "backward")
EQUILIBRIA = ("endemic", "disease_free")


@dataclass(frozen=True)
class Comparison:
    left: sp.Expr
    relation: str
    right: sp.Expr

    @property
    def difference(self) -> sp.Expr:
        return self.left - self.right

    @property
    def signs(self) -> SignSet:
        """The signs of `difference` at which the comparison holds."""
        return RELATIONS[self.relation]

    @property
    def names(self) -> set[str]:
        return names_in([self.left, self.right])

    def __str__(self) -> str:
        return f"{to_text(self.left)} {self.relation} {to_text(self.right)}"


@dataclass(frozen=True)
class Property:
    """`stable(endemic)` and its kin. `kind` is one of PROPERTIES, or "not exists"."""

    kind: str
    equilibrium: str


@dataclass(frozen=True)
class Claim:
    text: str
    statement: Comparison | Property
    conditions: tuple[Comparison, ...]

    @property
    def comparisons(self) -> tuple[Comparison, ...]:
        return (self.statement, *self.conditions) if isinstance(self.statement, Comparison) else self.conditions

    @property
    def names(self) -> set[str]:
        return {name for comparison in self.comparisons for name in comparison.names}

    def __str__(self) -> str:
        return self.text


def parse_claim(text: str, scope: Scope, where: str = "claim") -> Claim:
    """Read `STATEMENT [if CONDITION [and CONDITION ...]]`."""
    parser = _parser(text, where, scope)
    statement: Comparison | Property
    if _starts_property(parser):
        statement = _property(parser)
    else:
        statement, *rest = _chain(parser)
        if rest:
            parser.fail("a claim states one comparison; make two claims of this one")
    conditions = _conjunction(parser) if parser.accept("if") else ()
    _finish(parser)
    claim = Claim(parser.spelled(), statement, conditions)
    # A point at which the claim is undefined is outside it, even if the cause cancels, as in (p - 1)^3/(p - 1).
    kept = _domain(side for each in claim.comparisons for side in (each.left, each.right))
    return replace(claim, conditions=(*conditions, *sorted(_domain(parser.pieces) - kept, key=str)))


def _domain(expressions: Iterable[sp.Expr]) -> set[Comparison]:
    needs = set[tuple[sp.Expr, str]]()
    for node in (node for each in expressions for node in each.atoms(sp.Pow, sp.log)):
        if not node.is_Pow:
            needs.add((node.args[0], ">"))
        elif node.exp.is_number:
            needs |= {(node.base, "!=")} if node.exp.is_negative else set()
            needs |= set() if node.exp.is_Integer else {(node.base, ">=")}
    return {Comparison(value, relation, sp.S.Zero) for value, relation in needs if not value.is_number}


def parse_conditions(text: str, scope: Scope, where: str) -> tuple[Comparison, ...]:
    """Read comparisons joined by `and`; `0 <= p < 1` is two of them."""
    parser = _parser(text, where, scope)
    conditions = _conjunction(parser)
    _finish(parser)
    return conditions


def _parser(text: object, where: str, scope: Scope) -> Parser:
    if not isinstance(text, str):
        raise InputError(f"{where}: expected a string, got {text!r}")
    return Parser(text, where, scope)


def _finish(parser: Parser) -> None:
    if parser.peek().text in ("and", "or"):
        parser.fail("a claim is one statement, then 'if' and conditions joined by 'and'; split it in two")
    parser.expect("")


def _starts_property(parser: Parser) -> bool:
    is_call = parser.peek().kind == "name" and parser.peek(1).text == "("
    has_relation = any(token.text in RELATIONS for token in parser.tokens[:5])
    named = parser.peek().text in PROPERTIES or parser.peek(2).text in EQUILIBRIA
    return (parser.peek().text == "not" and parser.peek(1).kind == "name") or (is_call and named and not has_relation)


def _property(parser: Parser) -> Property:
    negated = parser.accept("not")
    kind = parser.take()
    if kind.text not in PROPERTIES:
        parser.fail(unknown_name("statement", kind.text, PROPERTIES), kind)
    if negated and kind.text != "exists":
        parser.fail("only exists(...) can be negated", kind)
    parser.expect("(")
    equilibrium = parser.take()
    if equilibrium.text not in EQUILIBRIA:
        parser.fail(unknown_name("equilibrium", equilibrium.text, EQUILIBRIA), equilibrium)
    parser.expect(")")
    return Property("not exists" if negated else kind.text, equilibrium.text)


def _conjunction(parser: Parser) -> tuple[Comparison, ...]:
    conditions = _chain(parser)
    while parser.accept("and"):
        conditions += _chain(parser)
    return tuple(conditions)


def _chain(parser: Parser) -> list[Comparison]:
    comparisons, left = [], parser.sum()
    while parser.peek().text in RELATIONS:
        relation, right = parser.take().text, parser.sum()
        comparisons.append(Comparison(left, relation, right))
        left = right
    if parser.peek().text == "=":
        parser.fail("write '==' for equality")
    if not comparisons:
        if parser.peek().text != "if":
            parser.expect("")
        parser.fail(f"expected a comparison: one of {', '.join(RELATIONS)}")
    return comparisons
