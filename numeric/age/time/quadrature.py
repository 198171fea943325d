"""Integrals of given functions of age, such as the moments of an initial profile, on pieces that see all of them."""

import warnings
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise

import numpy as np
import sympy as sp

from epiproof.numeric.age.meshes.features import cuts_for, horizon, parts_of
from epiproof.numeric.age.time.characteristics import exactly
from epiproof.numeric.runtime.floats import compiled
from epiproof.symbolic.age.fields import integrand_of
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.names import AGE
from epiproof.symbolic.syntax.printing import to_text

_NODES = 8
_FIRST_END = Fraction(128)
_TOLERANCE = 1e-9
_LONGEST = 60
"""The logarithm of how many times older than the last edge the oldest age is."""


def with_integrals_evaluated(expression: sp.Expr) -> sp.Expr:
    """Replace each integral between numbers by its value in doubles."""
    if not isinstance(expression, sp.Integral):
        has_any = expression.has(sp.Integral)
        return expression.func(*map(with_integrals_evaluated, expression.args)) if has_any else expression
    _, lower, upper = expression.limits[-1]
    if expression.free_symbols:
        raise UnsupportedError(f"cannot simulate with {to_text(expression)}: its limits must be numbers")
    return sp.Float(_Integrand(integrand_of(expression)).between(float(lower), float(upper)))


class _Integrand:
    """A function of AGE, which may hold integrals from a number to the age."""

    def __init__(self, expression: sp.Expr) -> None:
        self._shown = to_text(expression)
        running = [each for each in _integrals_in(expression) if each.has(AGE)]
        if any(each.function.has(AGE) for each in running):
            raise UnsupportedError(f"cannot simulate with {self._shown}: an inner integrand depends on the age")
        names = {each: sp.Symbol(f"_running{index}") for index, each in enumerate(running)}
        # Factors that would overflow and underflow apart are one exponential.
        plain = sp.powsimp(with_integrals_evaluated(expression.xreplace(names)), combine="exp")
        self._function = compiled([AGE.name, *map(str, names.values())], [plain])
        self._inner = [(_Integrand(integrand_of(x)), compiled([AGE.name], x.limits[-1][1:])) for x in running]
        parts = parts_of([exactly(expression)], {})
        oldest = max([_FIRST_END, *(2 * horizon(each, _FIRST_END / 2) for each in parts)])
        edges = (Fraction(0), *(Fraction(2**k) for k in range(int(oldest).bit_length())))
        self._edges = sorted(map(float, {*edges, *(cut for each in parts for cut in cuts_for(each, edges, _NODES))}))
        self._pieces: dict[tuple[float, float], tuple[float, float]] = {}

    def _at(self, age: float) -> float:
        running = (inner.between(*limits(age)) for inner, limits in self._inner)
        return float(self._function(np.float64(age), *running)[0])

    def between(self, lower: float, upper: float) -> float:
        if upper < lower:
            return -self.between(upper, lower)
        ends = list(pairwise([lower, *(each for each in self._edges if lower < each < upper), upper]))
        for piece in ends:
            if piece not in self._pieces:
                self._pieces[piece] = _quadrature(self._at, *piece)
        values, errors = np.array([self._pieces[piece] for piece in ends]).T
        if not errors.sum() <= _TOLERANCE * np.abs(values).sum() < np.inf:
            raise InputError(f"the integral of {self._shown} over age is infinite, or does not settle")
        return float(values.sum())


def _integrals_in(node: sp.Expr) -> list[sp.Integral]:
    """Return the outermost."""
    return [node] if isinstance(node, sp.Integral) else [each for part in node.args for each in _integrals_in(part)]


def _quadrature(function: Callable[[float], float], lower: float, upper: float) -> tuple[float, float]:
    from scipy.integrate import quad

    def by_logarithm(x: float) -> float:
        return float(function(lower * np.exp(x)) * lower * np.exp(x))

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if lower <= 0 or upper <= 4 * lower:
            value, error = quad(function, lower, upper, epsabs=0, epsrel=1e-12)
            return value, error
        # In the logarithm of the age, what decays does so quickly, and what does not cannot be taken for finite.
        value, error = quad(by_logarithm, 0, min(np.log(upper / lower), _LONGEST), epsabs=0, epsrel=1e-12)
        return value, error + (abs(by_logarithm(_LONGEST)) if np.log(upper / lower) > _LONGEST else 0)
