"""MathML, as libSBML holds it, in model syntax. As text, it then meets the parser's checks like any other formula."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import libsbml

from epiproof.symbolic.errors import InputError, UnsupportedError
from epiproof.symbolic.limits import MAX_LENGTH, MAX_NESTING, PastLimit

PI = "3.14159265358979323846264338327950288419716939937511"
_MOST_VISITS = 500_000
_TEMPLATES = {
    "abs": "max({0}, -{0})",
    "ceiling": "(-floor(-{0}))",
    "cos": "cos({0})",
    "cosh": "((exp({0}) + exp(-{0}))/2)",
    "divide": "({0}/{1})",
    "exp": "exp({0})",
    "exponentiale": "exp(1)",
    "false": "0",
    "floor": "floor({0})",
    "implies": "(1 - {0}*(1 - {1}))",
    "ln": "log({0})",
    "log": "(log({1})/log({0}))",
    "not": "(1 - {0})",
    "power": "({0}^{1})",
    "root": "({1}^(1/{0}))",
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
_SIGNS = {"geq": ">=", "leq": "<=", "gt": ">", "lt": "<", "eq": ">="}


def number(value: float) -> str:
    """libSBML holds doubles. The shortest decimal of one is what the file wrote, up to 15 digits."""
    if not math.isfinite(value):
        raise UnsupportedError(f"the number {value} is not finite")
    return repr(float(value)).removesuffix(".0")


def _operator(node: Any) -> str:
    if node.getType() == libsbml.AST_FUNCTION_DELAY:
        return "delay"
    is_power = node.getType() in (libsbml.AST_POWER, libsbml.AST_FUNCTION_POWER)
    return "power" if is_power else str(node.getOperatorName() or node.getName())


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


class Translator:
    """Conditions become 1 where they hold and 0 elsewhere. Every result can stand as an operand."""

    def __init__(
        self,
        definitions: Mapping[str, Any],
        named: Callable[[str], str],
        time: str = "t",
        decided: Callable[[str], bool | None] = lambda _: None,
    ) -> None:
        """`named` translates an identifier. `decided` gives the truth of a condition that can never change."""
        self._definitions, self._named, self._time, self._decided = definitions, named, time, decided
        self._depth = self._visits = 0

    def __call__(self, node: Any, local: Mapping[str, str] | None = None) -> str:
        self._visits = 0
        return self._visit(node, local or {})

    def trigger(self, node: Any) -> str:
        """Return the conditions of an event. One that waits for an equality fires as that is passed."""
        if node is not None and _operator(node) == "and" and node.getNumChildren():
            return " and ".join(map(self.trigger, _children(node)))
        if node is not None and _operator(node) in _SIGNS and node.getNumChildren() == 2:
            sides = [self(each) for each in _children(node)]
            if _operator(node) != "eq" or sides[0] == self._time:
                return f" {_SIGNS[_operator(node)]} ".join(sides)
        return f"{self(node)} > 0"

    def _visit(self, node: Any, local: Mapping[str, str]) -> str:
        if node is None:
            raise InputError("a formula is missing")
        self._depth, self._visits = self._depth + 1, self._visits + 1
        try:
            if self._depth > MAX_NESTING:
                raise PastLimit("nesting", MAX_NESTING)
            if self._visits > _MOST_VISITS or len(text := self._translated(node, local)) > MAX_LENGTH:
                raise PastLimit("written out, the formula", MAX_LENGTH, "characters")
        except IndexError:
            raise InputError(f"{_operator(node)} lacks an argument") from None
        finally:
            self._depth -= 1
        return text

    def _translated(self, node: Any, local: Mapping[str, str]) -> str:
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            return local.get(node.getName()) or self._named(node.getName())
        if kind in (libsbml.AST_NAME_TIME, libsbml.AST_CONSTANT_PI):
            return self._time if kind == libsbml.AST_NAME_TIME else PI
        if kind == libsbml.AST_RATIONAL:
            return f"({node.getNumerator()}/{node.getDenominator()})"
        if kind == libsbml.AST_REAL_E:
            return f"({number(node.getMantissa())}*1e{node.getExponent()})"
        if node.isNumber() or kind == libsbml.AST_NAME_AVOGADRO:
            return f"({node.getInteger() if node.isInteger() else number(node.getReal())})"
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise(_children(node), local)
        parts = [self._visit(each, local) for each in _operands(node)]
        return self._call(node.getName(), parts) if kind == libsbml.AST_FUNCTION else self._applied(node, parts)

    def _applied(self, node: Any, parts: list[str]) -> str:
        name = _operator(node)
        if name == "plus":
            return f"({' + '.join(parts) or 0})"
        if name in ("times", "and"):
            return f"({'*'.join(parts) or 1})"
        if name == "minus":
            return f"(-{parts[0]})" if len(parts) == 1 else f"({parts[0]} - {parts[1]})"
        if name in ("min", "max", "or"):
            return parts[0] if len(parts) == 1 else f"{'min' if name == 'min' else 'max'}({', '.join(parts)})"
        if name in _RELATIONS:
            return f"({'*'.join(_RELATIONS[name].format(*pair) for pair in pairwise(parts))})"
        if name == "delay" and (self._time != "t" or parts[0].isidentifier()):
            return f"{parts[0]}(t - {parts[1]})" if self._time == "t" else parts[0]
        if name not in _TEMPLATES:
            raise UnsupportedError(f"the function {name} is not supported here")
        default = {"root": ["2"], "log": ["10"]}.get(name, []) if len(parts) == 1 else []
        return _TEMPLATES[name].format(*default, *parts)

    def _call(self, name: str, arguments: list[str]) -> str:
        if (definition := self._definitions.get(name)) is None:
            raise InputError(f"the function {name} is not defined")
        names = [definition.getArgument(index).getName() for index in range(definition.getNumArguments())]
        if len(names) != len(arguments):
            raise InputError(f"the function {name} takes {len(names)} arguments, not {len(arguments)}")
        return self._visit(definition.getBody(), dict(zip(names, arguments, strict=True)))

    def _piecewise(self, nodes: list[Any], local: Mapping[str, str]) -> str:
        terms, none_yet = [], ""
        for value, test in zip(nodes[::2], [*nodes[1::2], None], strict=False):
            condition = "1" if test is None else self._visit(test, local)
            if (holds := test is None or self._decided(condition)) is None:
                terms.append(f"{none_yet}{condition}*{self._visit(value, local)}")
                none_yet += f"(1 - {condition})*"
            elif holds:
                terms.append(none_yet + self._visit(value, local))
                break
        return f"({' + '.join(terms) or 0})"
