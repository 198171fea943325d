"""Sums taken apart and put together, so that how one was written does not matter."""

from collections.abc import Iterable

import sympy as sp

from epiproof.symbolic.algebra.rational import compact, is_zero

_PLACE = sp.Symbol("_place")


def multiplied_out(expression: sp.Expr, changing: Iterable[sp.Basic] | None = None) -> list[sp.Expr]:
    """Distribute products over sums, or over those that hold one of `changing`. Powers and functions stay whole."""
    changing = None if changing is None else list(changing)
    if changing is not None and not expression.has(*changing):
        return [expression]
    if expression.is_Add:
        return [term for argument in expression.args for term in multiplied_out(argument, changing)]
    terms = [sp.S.One]
    for factor in expression.args if expression.is_Mul else ():
        terms = [term * part for term in terms for part in multiplied_out(factor, changing)]
    return terms if expression.is_Mul else [expression]


def by_shape(terms: Iterable[sp.Expr], changing: Iterable[sp.Basic]) -> dict[sp.Expr, sp.Expr]:
    """Return the net coefficient of each product of factors that hold one of `changing`."""
    found, changing = dict[sp.Expr, sp.Expr](), list(changing)
    for term in terms:
        factors = sp.Mul.make_args(term)
        shape = sp.Mul(*(each for each in factors if each.has(*changing)))
        found[shape] = found.get(shape, sp.S.Zero) + sp.Mul(*(each for each in factors if not each.has(*changing)))
    return {shape: compact(size) if size.is_Add else size for shape, size in found.items() if size != 0}


def with_integrals_joined(expression: sp.Expr, last_age: sp.Expr) -> sp.Expr:
    """Join integrals that meet at an age, wherever the result does not depend on that age; let none end at 0."""
    if not expression.has(sp.Integral):
        return expression
    limits = {limit for each in _outermost(expression) for limit in each.limits[0][1:]}
    for cut in sorted(limits - {0, last_age}, key=sp.default_sort_key):
        expression = _without_cut(expression, cut, last_age)
    backwards = [each for each in _outermost(expression) if each.limits[0][2] == 0 or each.limits[0][1] == last_age]
    return expression.xreplace({each: _integral(each.function, each.limits[0], last_age) for each in backwards})


def _outermost(node: sp.Expr) -> set[sp.Integral]:
    if isinstance(node, sp.Integral):
        return {node} if len(node.limits) == 1 else set()
    return set().union(*map(_outermost, node.args))


def _integral(body: sp.Expr, limits: Iterable[sp.Expr], last_age: sp.Expr) -> sp.Expr:
    variable, lower, upper = limits
    if lower == upper:
        return sp.S.Zero
    if upper == 0 or lower == last_age:
        return -sp.Integral(body, (variable, upper, lower))
    return sp.Integral(body, (variable, lower, upper))


def _without_cut(expression: sp.Expr, cut: sp.Expr, last_age: sp.Expr) -> sp.Expr:
    """An integral is G(upper) - G(lower). If G(cut) cancels, then the cut may as well be at 0."""
    if not (expression.is_Add or expression.is_Mul) and not isinstance(expression, sp.Integral):
        parts = [_without_cut(each, cut, last_age) for each in expression.args]
        return expression if tuple(parts) == expression.args else expression.func(*parts)
    primitives, shifted, joined = dict[sp.Expr, sp.Symbol](), {}, {}
    for integral in _outermost(expression):
        (variable, lower, upper), body = integral.limits[0], integral.function
        # On an infinite life span, a step is the only way to write the ages from the cut on.
        if lower == 0 and upper == last_age and (on := sp.Heaviside(variable - cut, 1)) in sp.Mul.make_args(body):
            body, lower = (body / on, cut) if cut.is_Rational and cut > 0 and (cut < last_age) is sp.true else (body, 0)
        if side := (upper == cut) - (lower == cut):
            joined[integral] = _integral(body, [variable, *(0 if x == cut else x for x in (lower, upper))], last_age)
            shapes = by_shape(multiplied_out(body.xreplace({variable: _PLACE}), [_PLACE]), [_PLACE])
            for shape in shapes:
                primitives.setdefault(shape, sp.Symbol(f"_primitive{len(primitives)}"))
            shifted[integral] = joined[integral] + side * sp.Add(*(c * primitives[x] for x, c in shapes.items()))
    if len(joined) < 2:
        return expression
    if is_zero(expression.xreplace(shifted) - expression.xreplace(joined)):
        return expression.xreplace(joined)
    return expression.func(*(_without_cut(each, cut, last_age) if each.args else each for each in expression.args))
