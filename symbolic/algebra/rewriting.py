"""Changing every expression that a value holds, so that no field of a rewritten model can be forgotten."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from fractions import Fraction
from typing import Any, Protocol, Self, TypeVar, runtime_checkable

import sympy as sp

Change = Callable[[sp.Expr], sp.Expr]
T = TypeVar("T")


@runtime_checkable
class Rewritable(Protocol):
    def rewritten(self, change: Change) -> Self: ...


def mapped(value: T, change: Change) -> T:
    """Return the value with each expression in it changed. A type that is not known here is an error, not a skip."""
    found: Any
    if isinstance(value, sp.Expr):
        found = change(value)
    elif isinstance(value, str | int | Fraction | None):
        found = value
    elif isinstance(value, Rewritable):
        found = value.rewritten(change)
    elif is_dataclass(value) and not isinstance(value, type):
        found = replace(value, **{each.name: mapped(getattr(value, each.name), change) for each in fields(value)})
    elif isinstance(value, dict):
        found = {mapped(key, change): mapped(each, change) for key, each in value.items()}
    elif isinstance(value, tuple | list | set | frozenset):
        found = type(value)(mapped(each, change) for each in value)
    else:
        raise TypeError(f"cannot rewrite a {type(value).__name__}")
    result: T = found
    return result
