"""The value of one parameter at which R0 is what it is asked to be."""

from collections.abc import Mapping

import sympy as sp

from epiproof.symbolic.algebra.rational import Ratio, Ring, coefficients_in
from epiproof.symbolic.algebra.spectral import LargestRoot, defining_equations
from epiproof.symbolic.syntax.names import by_symbol


def parameter_from_r0(r0: sp.Expr, name: str, values: Mapping[str, sp.Expr]) -> sp.Expr | None:
    """Return a formula for the parameter, in the symbol R0 and the others, with these values put in.

    None unless R0, or a power of it, is linear in the parameter. A maximum, or a root within a sum, would let the
    formula give a value at which R0 is another number.

    >>> beta, gamma = sp.symbols("beta gamma")
    >>> parameter_from_r0(sp.sqrt(beta / gamma), "beta", {"gamma": sp.Integer(3)})
    3*R0**2
    """
    equation, *rivals = defining_equations(r0, sp.Symbol("R0"))
    if rivals or any(not each.exp.is_Integer for each in (r0.base if r0.is_Pow else r0).atoms(sp.Pow)):
        return None
    ring = Ring([equation := equation.xreplace(by_symbol(dict(values)))], [name])
    coefficients = coefficients_in(ring.ratio(equation).top, name)
    if len(coefficients) != 2 or name in ring.hidden or r0.has(LargestRoot):
        return None
    return ring.expression(Ratio(-coefficients[0], coefficients[1]))
