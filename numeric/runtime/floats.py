"""Formulas compiled to functions on arrays of doubles."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.core.function import AppliedUndef

from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.printing import to_text

Floats = NDArray[np.float64]
Table = dict[str, sp.Expr]


def compiled(names: Sequence[str], expressions: Sequence[sp.Expr]) -> Callable[..., list[Any]]:
    for call in (call for each in expressions for call in each.atoms(AppliedUndef)):
        raise UnsupportedError(f"cannot simulate with {to_text(call)}: give it a formula")
    symbols = [sp.Symbol(name) for name in names]
    function: Callable[..., list[Any]] = sp.lambdify(symbols, list(expressions), "numpy", cse=True, dummify=True)
    return function
