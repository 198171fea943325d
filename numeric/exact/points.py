"""The value of a SymPy expression or a FLINT polynomial at a point of `Real` numbers."""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, reduce

import sympy as sp
from flint import arb, fmpq, fmpq_poly

from epiproof.numeric.exact.reals import Real, Unclear, Undefined, rational, real_roots, to_fmpq
from epiproof.numeric.exact.roots import real_roots_of
from epiproof.symbolic.algebra.rational import Polynomial, Ratio, coefficients_in, variables_of
from epiproof.symbolic.algebra.spectral import LargestRoot
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.printing import to_text

_ONE = rational(1)


class Point:
    """Values for names. Evaluation stays exact for as long as it stays within one number field."""

    def __init__(self, values: Mapping[str, Real], parts: Mapping[sp.Expr, Real] | None = None) -> None:
        """`parts` gives exactly what some expressions are here: exp(-m) is 1/3 if m was defined as log(3)."""
        self.values, self.parts = dict(values), dict(parts or {})
        self._known: dict[sp.Expr, Real] = {sp.Symbol(name): value for name, value in values.items()} | self.parts

    def extended(self, values: Mapping[str, Real]) -> "Point":
        return Point({**self.values, **values}, self.parts)

    def __call__(self, expression: sp.Expr) -> Real:
        """Raises Undefined at a division by zero, or outside a function's domain."""
        if expression not in self._known:
            is_shared = not expression.is_Rational and expression.is_number and not expression.has(*self.parts)
            self._known[expression] = _constant(expression) if is_shared else self._evaluate(expression)
        return self._known[expression]

    def _evaluate(self, node: sp.Expr) -> Real:
        if node.is_Rational:
            return rational(to_fmpq(node))
        if node in (sp.E, sp.pi):
            return Real(arb.const_e if node == sp.E else arb.pi)
        for part, value in self.parts.items() if isinstance(node, sp.exp) else ():
            # SymPy writes a power of a known exponential as a new one.
            if isinstance(part, sp.exp) and (power := node.args[0] / part.args[0]).is_Integer and abs(power) < 100:
                return _power(value, rational(int(power)))
        arguments = [self(argument) for argument in node.args]
        if node.is_Add or node.is_Mul:
            return _balanced(arguments, operator.add if node.is_Add else operator.mul)
        if node.is_Pow:
            return _power(*arguments)
        if isinstance(node, sp.exp):
            return arguments[0].map(arb.exp) if arguments[0] else _ONE
        if isinstance(node, sp.sin | sp.cos):
            is_sine = isinstance(node, sp.sin)
            return arguments[0].map(arb.sin if is_sine else arb.cos) if arguments[0] else rational(int(not is_sine))
        if isinstance(node, sp.log):
            if _sure_sign(arguments[0]) != 1:
                raise Undefined("the logarithm of a number that is not positive")
            return arguments[0].map(arb.log) if arguments[0] - _ONE else rational(0)
        if isinstance(node, sp.Max):
            return reduce(_larger, arguments)
        if isinstance(node, sp.Min):
            return -reduce(_larger, [-each for each in arguments])
        if isinstance(node, sp.Abs):
            return _larger(arguments[0], -arguments[0])
        # The model's own step is 1 at zero. The one in a derivative of min or max has no value there.
        if isinstance(node, sp.Heaviside) and (side := arguments[0].sign()) in (1, -1, *[0] * (node.args[1] == 1)):
            return rational(int(side != -1))
        if isinstance(node, LargestRoot) and (roots := real_roots_of([*arguments, _ONE])):
            return roots[-1]
        raise UnsupportedError(f"cannot evaluate {to_text(node)} at this point")


@lru_cache(maxsize=1024)
def _constant(number: sp.Expr) -> Real:
    """One number is one object, so that m == log(2) is seen to hold where m is log(2). No enclosure could show it."""
    return Point({})._evaluate(number)


def _sure_sign(value: Real) -> int:
    side = value.sign()
    if side is None:
        raise Unclear("the argument of a logarithm or root is too close to zero for any enclosure to tell")
    return side


def _balanced(values: list[Real], operation: Callable[[Real, Real], Real]) -> Real:
    """Fold as a balanced tree, since an enclosure is computed by recursion through it."""
    half = len(values) // 2
    return operation(_balanced(values[:half], operation), _balanced(values[half:], operation)) if half else values[0]


def _larger(first: Real, second: Real) -> Real:
    side = (first - second).sign()
    return Real(lambda: first.ball().max(second.ball())) if side is None else first if side >= 0 else second


def _power(base: Real, exponent: Real) -> Real:
    exact = exponent.rational
    if exact is not None and exact.q == 1:
        return base ** int(exact.p)
    side = _sure_sign(base)
    if side == 0 and exponent.sign() == 1:
        return base
    if side != 1:
        raise Undefined("a fractional power of a number that is not positive")
    if not base - _ONE:
        return base
    if exact is not None and base.rational is not None and exact.height_bits() <= 4:
        return real_roots(fmpq_poly([-base.rational, *[0] * (int(exact.q) - 1), 1]))[-1] ** int(exact.p)
    return Real(lambda: base.ball() ** exponent.ball())


def polynomial_at(polynomial: Polynomial, values: Mapping[str, Real]) -> Real:
    names = variables_of(polynomial)
    exact: dict[str | int, fmpq] = {name: value for name in names if (value := values[name].rational) is not None}
    polynomial, rest = polynomial.subs(exact), sorted(names - exact.keys())
    if not rest or polynomial.is_zero():
        return rational(polynomial.leading_coefficient() if not polynomial.is_zero() else fmpq(0))
    coefficients = [polynomial_at(each, values) for each in coefficients_in(polynomial, rest[0])]
    return reduce(lambda total, each: total * values[rest[0]] + each, reversed(coefficients))


def ratio_at(ratio: Ratio, values: Mapping[str, Real]) -> Real:
    return polynomial_at(ratio.top, values) / polynomial_at(ratio.bottom, values)


def back_substitute(steps: Iterable[tuple[str, Ratio]], values: Mapping[str, Real]) -> dict[str, Real]:
    """Extend values of the free variables to the ones that an elimination solved for."""
    extended = dict(values)
    for name, value in reversed(list(steps)):
        extended[name] = ratio_at(value, extended)
    return extended
