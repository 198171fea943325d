"""One form for formulas with integrals and exponentials, so that equal ones can be seen to be equal."""

from collections.abc import Container

import sympy as sp

from epiproof.symbolic.syntax.names import unused_name


def in_one_form(expression: sp.Expr, taken: Container[str]) -> sp.Expr:
    """Split exponentials and integrals into their least parts, and name each variable of integration by its depth.

    Integrals are rearranged by linearity and Fubini's theorem, which needs them to converge absolutely.
    """
    if not expression.has(sp.Integral, sp.exp):
        return expression
    if isinstance(expression, sp.exp):
        terms = sp.Add.make_args(_multiplied_out(in_one_form(expression.exp, taken)))
        return sp.Mul(*map(sp.exp, terms))
    if not isinstance(expression, sp.Integral):
        return expression.func(*(in_one_form(each, taken) for each in expression.args))
    *nested, (old, lower, upper) = expression.limits
    variable = sp.Dummy()
    body = (sp.Integral(expression.function, *nested) if nested else expression.function).subs(old, variable)
    terms = sp.Add.make_args(_multiplied_out(in_one_form(body, taken)))
    return sp.Add(*(_integral(term, variable, lower, upper, taken) for term in terms))


def _multiplied_out(expression: sp.Expr) -> sp.Expr:
    if expression.is_Add:
        return sp.Add(*map(_multiplied_out, expression.args))
    for index, factor in enumerate(factors := sp.Mul.make_args(expression)):
        if factor.is_Add:
            rest = sp.Mul(*factors[:index], *factors[index + 1 :])
            return sp.Add(*(_multiplied_out(rest * term) for term in factor.args))
    return expression


def _integral(term: sp.Expr, variable: sp.Dummy, lower: sp.Expr, upper: sp.Expr, taken: Container[str]) -> sp.Expr:
    constant, varying = term.as_independent(variable, as_Add=False)
    for factor in sp.Mul.make_args(varying):
        if isinstance(factor, sp.Integral) and factor.limits[-1][1:] == (variable, upper):
            # Both orders cover the triangle lower < variable < later < upper.
            *nested, (old, _, _) = factor.limits
            later = sp.Dummy()
            body = (sp.Integral(factor.function, *nested) if nested else factor.function).subs(old, later)
            swapped = sp.Integral(varying / factor * body, (variable, lower, later), (later, lower, upper))
            return constant * in_one_form(swapped, taken)
    named = sp.Symbol(unused_name(f"v{height(varying) + 1}", taken))
    return constant * sp.Integral(varying.xreplace({variable: named}), (named, lower, upper))


def height(expression: sp.Basic) -> int:
    """Return how deeply integrals are nested."""
    own = len(expression.limits) if isinstance(expression, sp.Integral) else 0
    return own + max(map(height, expression.args), default=0)
