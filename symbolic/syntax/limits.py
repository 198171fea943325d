"""Limits on expressions, well above real use. SymPy evaluates as it builds, so each is checked before the building."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import sympy as sp

from epiproof.symbolic.syntax.errors import InputError

MAX_LENGTH = 200_000
MAX_NESTING = 100
MAX_EXPONENT = 1000
MAX_INNER_EXPONENT = 20
MAX_ROOT = 1000
MAX_DIGITS = 4000
MAX_TERMS = 1_000_000
MAX_NODES = 200_000
MAX_EXP_ARGUMENT = 1_000_000
MAX_COMPARTMENTS = 500
MAX_NAMES = 5000
_MAX_BITS = math.ceil(MAX_DIGITS * math.log2(10))


class PastLimit(InputError):
    def __init__(self, what: str, limit: int, unit: str = "") -> None:
        super().__init__(f"{what} is past the limit of {limit} {unit}".rstrip())

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def _bits(number: sp.Rational) -> int:
    return int(max(abs(number.p), number.q).bit_length()) - 1


def _check_bits(bits: float) -> None:
    if bits > _MAX_BITS:
        raise PastLimit("a number", MAX_DIGITS, "digits")


def _size(constant: sp.Expr) -> sp.Expr:
    size = abs(constant if constant.is_Rational else constant.evalf(3, maxn=20))
    return size if size.is_comparable else sp.S.Zero


def _check_power(base: sp.Expr, exponent: sp.Expr) -> None:
    # A constant term of the exponent is split off sooner or later.
    constant = _size(sp.Add(*(term for term in sp.Add.make_args(exponent) if term.is_number)))
    inner = max((abs(each.exp) for each in base.atoms(sp.Pow) if each.exp.is_Rational), default=1)
    if constant * max(inner, 1) > MAX_EXPONENT:
        raise PastLimit("an exponent", MAX_EXPONENT)
    bits = max(map(_bits, base.atoms(sp.Rational)), default=0)
    _check_bits(constant * bits)
    if (
        not exponent.is_Integer and 10 * max([bits, *map(_bits, exponent.atoms(sp.Rational))]) > _MAX_BITS
    ):  # SymPy tries to factor it.
        raise PastLimit("a number in a root", MAX_DIGITS // 10, "digits")
    if exponent.is_Rational and exponent.q > MAX_ROOT and not _has_plain_roots(base.as_coeff_Mul()[0]):
        raise PastLimit("unless this number is made a parameter, the denominator of its exponent", MAX_ROOT)
    _check_inner_powers(exponent)


def _has_plain_roots(number: sp.Rational) -> bool:
    """SymPy puts unequal powers of primes under one root, as a number with about as many digits as the root's order."""
    parts = (abs(number.p), number.q)
    return all(each < 10**18 and len(set(sp.factorint(each).values())) < 2 for each in parts)


def _check_inner_powers(argument: sp.Expr) -> None:
    """SymPy asks whether such an argument is real, and multiplies it out over the complex numbers to tell."""
    if any(each.exp.is_Rational and abs(each.exp) > MAX_INNER_EXPONENT for each in argument.atoms(sp.Pow)):
        raise PastLimit("a power inside an exponent, step or floor", MAX_INNER_EXPONENT)


def built(function: Callable[..., sp.Expr], arguments: Sequence[sp.Expr]) -> sp.Expr:
    """Apply a SymPy function, unless that would pass a limit."""
    if function in (sp.Pow, sp.sqrt):
        _check_power(*(*arguments, sp.S.Half)[:2])
    elif function is sp.Mul:
        # The digits of a product's numerator and denominator are at most those of its factors together.
        numbers = [each.as_coeff_Mul()[0] for each in arguments]
        _check_bits(sum(_bits(each) for each in numbers if each.is_Rational) / 2)
    elif function is sp.Add:
        divisors = {number.q for each in arguments if (number := each.as_coeff_Mul()[0]).is_Rational}
        common = 1
        for divisor in divisors:
            _check_bits((common := math.lcm(common, divisor)).bit_length() / 2)
    elif function in (sp.exp, sp.sin, sp.cos, sp.floor):
        for term in sp.Add.make_args(arguments[0]):
            if term.is_number and _size(term) > MAX_EXP_ARGUMENT:
                raise PastLimit(f"the argument of {function.__name__}", MAX_EXP_ARGUMENT)
            for logarithm in term.atoms(sp.log):
                _check_power(logarithm.args[0], sp.Integer(abs(term.as_coeff_Mul()[0])))
    if function.__name__ in ("step", "Heaviside", "floor"):
        _check_inner_powers(arguments[0])
    return function(*arguments)


def substituted(expression: sp.Expr, values: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """Return what `xreplace` would, unless that would pass a limit."""

    @cache
    def rebuilt(node: sp.Expr) -> sp.Expr:
        if node in values:
            return values[node]
        arguments = tuple(map(rebuilt, node.args))
        return node if arguments == node.args else built(node.func, arguments)

    return rebuilt(expression)


class _Measure(NamedTuple):
    nodes: int
    depth: int
    terms: int
    """Of the numerator and denominator together, once multiplied out; an upper bound but for common denominators."""


def check_size(expression: sp.Expr) -> None:
    """Refuse an expression that is too large once shared parts are written out and brackets multiplied out."""

    @cache
    def measure(node: sp.Expr) -> _Measure:
        parts = [measure(each) for each in node.args]
        terms = sum(each.terms for each in parts) if node.is_Add else 1
        if node.is_Mul:
            terms = math.prod(each.terms for each in parts)
        elif node.is_Pow and node.exp.is_Rational:
            terms = math.comb(parts[0].terms + int(abs(node.exp)) - 1, int(abs(node.exp)))
        found = _Measure(1 + sum(p.nodes for p in parts), 1 + max((p.depth for p in parts), default=0), terms)
        _check_bits(_bits(node) if node.is_Rational else 0)
        if found.terms > MAX_TERMS:
            raise PastLimit("multiplied out, the expression", MAX_TERMS, "terms")
        if found.nodes > MAX_NODES:
            raise PastLimit("written out, the expression", MAX_NODES, "symbols and operations")
        if found.depth > MAX_NESTING:
            raise PastLimit("nesting", MAX_NESTING)
        return found

    measure(expression)


def check_exponents(expressions: Sequence[sp.Expr], values: Mapping[sp.Symbol, sp.Expr]) -> None:
    """Refuse parameter values that make an exponent too large."""
    for power in {power for each in expressions for power in each.atoms(sp.Pow) if not power.exp.is_number}:
        if (exponent := substituted(power.exp, values)).is_number and _size(exponent) > MAX_EXPONENT:
            raise PastLimit("at these values, an exponent", MAX_EXPONENT)
