"""Formulas as text, in the syntax of a model file, and their values in floats, complex numbers or arrays."""

import re
from functools import lru_cache, reduce

import numpy as np

_NAME = re.compile(r"\b[A-Za-z_]\w*\b(?!\()")
_FUNCTIONS = {
    "__builtins__": {},
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "min": lambda *each: reduce(np.minimum, each),
    "max": lambda *each: reduce(np.maximum, each),
}


def starred(name):
    """The name under which `value` looks for star(name)."""
    return f"{name}__star"


def _python(formula):
    return re.sub(r"\bstar\((\w+)\)", lambda found: starred(found[1]), formula).replace("^", "**")


@lru_cache(4096)
def _compiled(formula):
    return compile(_python(formula), "<formula>", "eval")


def value(formula, values):
    return eval(_compiled(formula), _FUNCTIONS | values)  # noqa: S307


def function(arguments, formulas, values):
    """Return a fast function from the arguments to the list of the formulas' values."""
    return value(f"lambda {', '.join(arguments)}: [{', '.join(formulas)}]", values)


def names(formula):
    return set(_NAME.findall(_python(formula)))


def replaced(formula, replacements):
    """Replace names, all at once."""

    def replacement(found):
        new = replacements.get(found[0], found[0])
        return new if new.isalnum() or new.isidentifier() else f"({new})"

    return _NAME.sub(replacement, formula)


def slack(comparison, values):
    """Return by how much a comparison holds, as a share of the size of its sides: below 0 if it fails."""
    left, sign, right = re.split(r"(<=|>=|==|<|>|=)", comparison)
    left, right = value(left.strip(), values), value(right.strip(), values)
    excess = (left - right) / (abs(left) + abs(right) + 1e-300)
    return {"<": -excess, ">": excess, "=": -abs(excess)}[sign[0]]


def holds(comparison, values):
    """Sides that differ only by rounding count as equal."""
    return slack(comparison, values) > (-1e-9 if "=" in comparison else 1e-9)
