"""Expressions as trees: a Fraction, a name, or a tuple of an operator and its operands.

("past", x, delay) is the value that the expression x had `delay` ago.
"""

import ast
import operator
from fractions import Fraction

import numpy as np

_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_OPERATIONS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "neg": operator.neg,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
}
_BINDING = {"+": 1, "-": 1, "neg": 1, "*": 2, "/": 2}


def tree(source):
    def convert(node):
        match node:
            case ast.BinOp(left, sign, right):
                return _SIGNS[type(sign)], convert(left), convert(right)
            case ast.UnaryOp(ast.USub(), operand):
                return "neg", convert(operand)
            case ast.Call(ast.Name(function), arguments):
                return function, *map(convert, arguments)
            case ast.Name(name):
                return name
        return Fraction(repr(node.value))

    return convert(ast.parse(source, mode="eval").body)


def value(node, now, earlier=None):
    """Evaluate in floats or arrays. `earlier` maps each delay to the values then; without it, nothing changes."""
    if type(node) is str:
        return now[node]
    if type(node) is not tuple:
        return node.numerator / node.denominator
    if node[0] == "past":
        return value(node[1], earlier[node[2]] if earlier else now)
    if len(node) == 2:
        return _OPERATIONS[node[0]](value(node[1], now, earlier))
    return _OPERATIONS[node[0]](value(node[1], now, earlier), value(node[2], now, earlier))


def parts(node):
    yield node
    if isinstance(node, tuple):
        for operand in node[1:]:
            yield from parts(operand)


def names(node):
    return {each for each in parts(node) if isinstance(each, str)}


def replaced(node, replacements):
    """Replace names or larger parts, all at once."""
    if node in replacements:
        return replacements[node]
    if isinstance(node, tuple):
        return node[0], *(replaced(operand, replacements) for operand in node[1:])
    return node


def inlined(node, definitions):
    while names(node) & definitions.keys():
        node = replaced(node, definitions)
    return node


def delaying_names(node, varying):
    """Move each delay inwards, until it stands on the `varying` names alone."""
    if not isinstance(node, tuple):
        return node
    if node[0] == "past":
        return replaced(node[1], {name: ("past", name, node[2]) for name in varying})
    return node[0], *(delaying_names(operand, varying) for operand in node[1:])


def signed_sum(terms):
    """Add up pairs of a rational weight and a tree."""
    total = None
    for weight, term in terms:
        size = term if abs(weight) == 1 else ("*", Fraction(abs(weight)), term)
        alone = size if weight > 0 else ("neg", size)
        total = alone if total is None else ("+" if weight > 0 else "-", total, size)
    return Fraction(0) if total is None else total


def text(node, binding=0):
    """Write in the syntax of a model file, with no more brackets than are needed."""
    match node:
        case str():
            return node
        case Fraction():
            written, own = str(node), 1 if node < 0 else 2 if node.denominator > 1 else 3
        case ("past", name, delay):
            return f"{name}(t - {text(delay, 2)})"
        case ("neg", operand):
            written, own = f"-{text(operand, 2)}", 1
        case (function, operand):
            return f"{function}({text(operand)})"
        case (sign, left, right):
            own = _BINDING[sign]
            written = (f" {sign} " if own == 1 else sign).join([text(left, own), text(right, own + 1)])
    return f"({written})" if own < binding else written
