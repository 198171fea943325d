"""MathML, as libSBML holds it, in model syntax. As text, it then meets the parser's checks like any other formula."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml

from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.limits import MAX_LENGTH, MAX_NESTING, PastLimit

PI = "3.14159265358979323846264338327950288419716939937511"
THE_TIME = "(time)"
_MOST_VISITS = 500_000
_TRUNCATED = "(step({0}/{1})*floor({0}/{1}) - (1 - step({0}/{1}))*floor(-{0}/{1}))"
_TEMPLATES = {
    "abs": "max({0}, -{0})",
    "arccosh": "log({0} + sqrt({0}^2 - 1))",
    "arcsinh": "log({0} + sqrt({0}^2 + 1))",
    "arctanh": "(log((1 + {0})/(1 - {0}))/2)",
    "ceiling": "(-floor(-{0}))",
    "cos": "cos({0})",
    "cosh": "((exp({0}) + exp(-{0}))/2)",
    "cot": "(cos({0})/sin({0}))",
    "coth": "(1 + 2/(exp(2*{0}) - 1))",
    "csc": "(1/sin({0}))",
    "csch": "(2/(exp({0}) - exp(-{0})))",
    "divide": "({0}/{1})",
    "exp": "exp({0})",
    "e": "exp(1)",
    "false": "0",
    "floor": "floor({0})",
    "implies": "(1 - {0}*(1 - {1}))",
    "ln": "log({0})",
    "log": "(log({1})/log({0}))",
    "not": "(1 - {0})",
    "pi": PI,
    "power": "({0}^{1})",
    "quotient": _TRUNCATED,
    "rem": "({0} - {1}*" + _TRUNCATED + ")",
    "root": "({1}^(1/{0}))",
    "sec": "(1/cos({0}))",
    "sech": "(2/(exp({0}) + exp(-{0})))",
    "sin": "sin({0})",
    "sinh": "((exp({0}) - exp(-{0}))/2)",
    "tan": "(sin({0})/cos({0}))",
    "tanh": "(1 - 2/(exp(2*{0}) + 1))",
    "true": "1",
}
_RELATIONS = {
    "geq": "step({0} - {1})",
    "leq": "step({1} - {0})",
    "gt": "(1 - step({1} - {0}))",
    "lt": "(1 - step({0} - {1}))",
    "eq": "(step({0} - {1})*step({1} - {0}))",
    "neq": "(1 - step({0} - {1})*step({1} - {0}))",
}
_SIGNS = {"geq": ">=", "leq": "<=", "gt": ">", "lt": "<", "eq": "==", "neq": "!="}
_LOGICAL = ("and", "or", "xor", "not", "implies")
# A csymbol's label, like a function's name, is any text that the author likes. Only the node's type has a meaning.
_OPERATORS = {
    getattr(libsbml, name): found[1].lower()
    for name in dir(libsbml)
    if (found := re.fullmatch(r"AST_(?:FUNCTION_|LOGICAL_|RELATIONAL_|CONSTANT_)?(\w+)", name))
}


def number(value: float) -> str:
    """libSBML holds doubles. The shortest decimal of one is what the file wrote, up to 15 digits."""
    if not math.isfinite(value):
        raise UnsupportedError(f"the number {value} is not finite")
    return repr(float(value)).removesuffix(".0")


def _operator(node: Any) -> str:
    return _OPERATORS.get(node.getType(), "unknown")


def reads(node: Any) -> Iterator[tuple[str, bool]]:
    """Yield each identifier in a formula, or THE_TIME, and whether it is taken in the past."""
    waiting = [] if node is None else [(node, False)]
    while waiting:
        each, is_past = waiting.pop()
        if each.getType() in (libsbml.AST_NAME, libsbml.AST_NAME_TIME):
            yield each.getName() if each.getType() == libsbml.AST_NAME else THE_TIME, is_past
        waiting += [(x, is_past or (n == 0 and _operator(each) == "delay")) for n, x in enumerate(_children(each))]


def _children(node: Any) -> list[Any]:
    return [node.getChild(index) for index in range(node.getNumChildren())]


def _operands(node: Any) -> list[Any]:
    """Flatten the chain of pairs that libSBML makes of one sum or product."""
    if node.getType() not in (libsbml.AST_PLUS, libsbml.AST_TIMES):
        return _children(node)
    waiting, found = [node], []
    while waiting:
        if (each := waiting.pop()).getType() == node.getType():
            waiting += _children(each)[::-1]
        else:
            found.append(each)
    return found


@dataclass(frozen=True)
class Meaning:
    """What the symbols of a formula stand for."""

    definitions: Mapping[str, Any]
    """The functions."""
    named: Callable[[str], str]
    """Translates an identifier."""
    past: Callable[[str, str], str]
    """Translates an identifier at another time."""
    rate_of: Callable[[str, "Translator"], str]
    decided: Callable[[str], bool | None] = lambda _: None
    """Gives the truth of a condition that can never change."""
    time: str = "t"


@dataclass(frozen=True)
class _Argument:
    """A function's argument is translated where it is used, since that may be in the past or in a rate."""

    node: Any
    local: "_Local"


_Local = Mapping[str, str | _Argument]


def _resolved(node: Any, local: _Local) -> tuple[Any, _Local]:
    while node.getType() == libsbml.AST_NAME and isinstance(bound := local.get(node.getName()), _Argument):
        node, local = bound.node, bound.local
    return node, local


class Translator:
    """Conditions become 1 where they hold and 0 elsewhere. Every result can stand as an operand."""

    def __init__(self, meaning: Meaning) -> None:
        self.meaning = meaning
        self._truths = {"0", "1"}
        self._depth = self._visits = 0

    def __call__(self, node: Any, local: Mapping[str, str] | None = None) -> str:
        self._visits *= self._depth > 0
        return self._visit(node, local or {})

    def trigger(self, node: Any) -> str:
        """Return the conditions of an event."""
        if _operator(node) == "and" and node.getNumChildren():
            return " and ".join(map(self.trigger, _children(node)))
        if _operator(node) in _SIGNS and node.getNumChildren() > 1:
            return f" {_SIGNS[_operator(node)]} ".join(map(self, _children(node)))
        return f"{self(node)} != 0"

    def _visit(self, node: Any, local: _Local) -> str:
        if node is None:
            raise InputError("a formula is missing")
        node, local = _resolved(node, local)
        self._depth, self._visits = self._depth + 1, self._visits + 1
        try:
            if self._depth > MAX_NESTING:
                raise PastLimit("nesting", MAX_NESTING)
            if self._visits > _MOST_VISITS or len(text := self._translated(node, local)) > MAX_LENGTH:
                raise PastLimit("written out, the formula", MAX_LENGTH, "characters")
        finally:
            self._depth -= 1
        return text

    def _truth(self, node: Any, local: _Local) -> str:
        """Where a condition is wanted, any number but 0 is true."""
        text = self._visit(node, local)
        return text if text in self._truths else _RELATIONS["neq"].format(text, 0)

    def _translated(self, node: Any, local: _Local) -> str:
        kind, name = node.getType(), _operator(node)
        if kind == libsbml.AST_NAME:
            return str(local.get(node.getName(), "")) or self.meaning.named(node.getName())
        if kind == libsbml.AST_NAME_TIME:
            return self.meaning.time
        if kind == libsbml.AST_RATIONAL:
            return f"({node.getNumerator()}/{node.getDenominator()})"
        if kind == libsbml.AST_REAL_E:
            return f"({number(node.getMantissa())}*1e{node.getExponent()})"
        if node.isNumber() or kind == libsbml.AST_NAME_AVOGADRO:
            return f"({node.getInteger() if node.isInteger() else number(node.getReal())})"
        special = {"piecewise": self._piecewise, "delay": self._delay, "rate_of": self._rate_of}
        if name in special:
            return special[name](_children(node), local)
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), _children(node), local)
        visit = self._truth if name in _LOGICAL else self._visit
        text = _applied(name, node, [visit(each, local) for each in _operands(node)])
        if name in (*_LOGICAL, *_RELATIONS):
            self._truths.add(text)
        return text

    def _call(self, name: str, arguments: list[Any], local: _Local) -> str:
        if (definition := self.meaning.definitions.get(name)) is None:
            raise InputError(f"the function {name} is not defined")
        names = [definition.getArgument(index).getName() for index in range(definition.getNumArguments())]
        _check_count(f"the function {name}", arguments, len(names))
        bound = {key: _Argument(*_resolved(each, local)) for key, each in zip(names, arguments, strict=True)}
        return self._visit(definition.getBody(), bound)

    def _delay(self, nodes: list[Any], local: _Local) -> str:
        _check_count("delay", nodes, 2)
        present = self.meaning
        time = f"({present.time} - {self._visit(nodes[1], local)})"
        self.meaning = replace(present, named=lambda key: present.past(key, time), time=time)
        try:
            return self._visit(nodes[0], local)
        finally:
            self.meaning = present

    def _rate_of(self, nodes: list[Any], local: _Local) -> str:
        _check_count("rateOf", nodes, 1)
        node, local = _resolved(nodes[0], local)
        if node.getType() != libsbml.AST_NAME:
            raise InputError("rateOf takes the identifier of one quantity, not a formula")
        if self.meaning.time not in ("t", "0"):
            raise UnsupportedError("rateOf inside delay is not supported")
        return "0" if node.getName() in local else f"({self.meaning.rate_of(node.getName(), self)})"

    def _piecewise(self, nodes: list[Any], local: _Local) -> str:
        terms, none_yet = [], ""
        for value, test in zip(nodes[::2], [*nodes[1::2], None], strict=False):
            condition = "1" if test is None else self._truth(test, local)
            if (holds := test is None or self.meaning.decided(condition)) is None:
                terms.append(f"{none_yet}{condition}*{self._visit(value, local)}")
                none_yet += f"(1 - {condition})*"
            elif holds:
                terms.append(none_yet + self._visit(value, local))
                break
        return f"({' + '.join(terms) or 0})"


def _check_count(what: str, arguments: list[Any], count: int) -> None:
    if len(arguments) != count:
        raise InputError(f"{what} takes {count} argument{'s' * (count != 1)}, not {len(arguments)}")


def _applied(name: str, node: Any, parts: list[str]) -> str:
    if name == "plus":
        return f"({' + '.join(parts) or 0})"
    if name in ("times", "and"):
        return f"({'*'.join(parts) or 1})"
    if name == "or":
        return f"(1 - {'*'.join(f'(1 - {each})' for each in parts) or 1})"
    if name == "xor":
        return reduce(lambda odd, each: f"({odd}*(1 - 2*{each}) + {each})", parts, "0")
    if name == "minus":
        _check_count(name, parts, 1 if len(parts) == 1 else 2)
        return f"(-{parts[0]})" if len(parts) == 1 else f"({parts[0]} - {parts[1]})"
    if name in ("min", "max"):
        _check_count(name, parts, len(parts) or 1)
        return parts[0] if len(parts) == 1 else f"{name}({', '.join(parts)})"
    if name in _RELATIONS:
        _check_count(name, parts, 2 if name == "neq" else len(parts))
        return f"({'*'.join(_RELATIONS[name].format(*pair) for pair in pairwise(parts)) or 1})"
    if name not in _TEMPLATES:
        is_csymbol = name in ("csymbol_function", "unknown") or name.startswith("distrib")
        what = f"the symbol {node.getDefinitionURLString() or node.getName()}" if is_csymbol else f"the function {name}"
        raise UnsupportedError(f"{what} is not supported here")
    parts = ({"root": ["2"], "log": ["10"]}.get(name, []) if len(parts) == 1 else []) + parts
    _check_count(name, parts, len(set(re.findall(r"\{\d\}", _TEMPLATES[name]))))
    return _TEMPLATES[name].format(*parts)
