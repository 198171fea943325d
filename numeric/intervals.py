"""Intervals with infinite ends, which Arb's balls cannot stand for."""

from collections.abc import Mapping

import sympy as sp
from flint import arb
from mpmath import iv

from epiproof.numeric.reals import Undefined, to_fraction


def upper_end(interval: "iv.mpf") -> arb:
    """Return the upper end exactly; NaN if it is not finite."""
    sign, mantissa, exponent, _ = interval._mpi_[1]
    return arb(((-1) ** sign * int(mantissa), int(exponent))) if mantissa or not exponent else arb.nan()


def to_interval(ball: arb) -> "iv.mpf":
    low, high = (iv.mpf(end.numerator) / end.denominator for end in map(to_fraction, (ball.lower(), ball.upper())))
    return iv.mpf([low.a, high.b])


def on_intervals(node: sp.Expr, values: Mapping[str, "iv.mpf"]) -> "iv.mpf":
    """Raises Undefined where no bound is known."""
    if node.is_Symbol or node.is_Rational:
        return values[node.name] if node.is_Symbol else iv.mpf(node.p) / node.q
    parts = [on_intervals(argument, values) for argument in node.args]
    if node.is_Add:
        return sum(parts)
    if node.is_Mul:
        return iv.fprod(parts)
    if isinstance(node, sp.Max | sp.Min):
        pick = max if isinstance(node, sp.Max) else min
        return iv.mpf([pick(part.a for part in parts), pick(part.b for part in parts)])
    if isinstance(node, sp.exp) or node == sp.E:
        return iv.exp(parts[0] if parts else 1)
    if node.is_Pow and node.exp.is_Integer:
        return parts[0] ** int(node.exp)
    if (node.is_Pow or isinstance(node, sp.log)) and parts[0].a >= 0:
        return iv.exp(iv.log(parts[0]) * parts[1]) if node.is_Pow else iv.log(parts[0])
    raise Undefined(str(node))
