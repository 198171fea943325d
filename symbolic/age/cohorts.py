"""Formulas along age: closed forms for polynomial × exponential terms, and integrals for the rest."""

from collections.abc import Callable, Iterator
from itertools import count

import sympy as sp

from epiproof.symbolic.age.fields import definite
from epiproof.symbolic.age.problems import Table, slopes
from epiproof.symbolic.algebra.matrices import irreducible_blocks
from epiproof.symbolic.algebra.rational import compact
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import AGE, unused_name


def _terms(expression: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """Yield each term's constant, the part of its exponent that varies with age, and its other factors."""
    if expression.is_Add:
        for term in expression.args:
            yield from _terms(term)
        return
    constant, varying = expression.as_independent(AGE, as_Add=False)
    factors = list(sp.Mul.make_args(varying))
    for index, factor in enumerate(factors):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and 0 < power <= 8:
            for term in base.args:
                yield from _terms(sp.Mul(constant, term, base ** (power - 1), *factors[:index], *factors[index + 1 :]))
            return
    exponent = sp.expand_mul(sp.Add(*(each.exp for each in factors if isinstance(each, sp.exp))))
    fixed, moving = exponent.as_independent(AGE, as_Add=True)
    yield constant * sp.exp(fixed), moving, sp.Mul(*(each for each in factors if not isinstance(each, sp.exp)))


def _gathered(expression: sp.Expr) -> dict[tuple[sp.Expr, sp.Expr], sp.Expr]:
    found: dict[tuple[sp.Expr, sp.Expr], sp.Expr] = {}
    for constant, exponent, rest in _terms(expression):
        found[exponent, rest] = found.get((exponent, rest), sp.S.Zero) + constant
    return {key: size for key, constant in found.items() if (size := compact(constant)) != 0}


def tidy(expression: sp.Expr) -> sp.Expr:
    return sp.Add(*(size * rest * sp.exp(exponent) for (exponent, rest), size in _gathered(expression).items()))


def integrate(integrand: sp.Expr, upper: sp.Expr, is_positive: Callable[[sp.Expr], bool] = lambda _: True) -> sp.Expr:
    """Integrate from age 0. The formula holds where no two of its rates coincide, and in the limit there."""
    closed, left = sp.S.Zero, sp.S.Zero
    for (exponent, rest), size in _gathered(integrand).items():
        decay, order = sp.expand_mul(-exponent / AGE), sp.S.Zero if rest == 1 else rest.as_base_exp()[1]
        if (
            decay.has(AGE)
            or rest != AGE**order
            or not order.is_Integer
            or order < 0
            or (upper == sp.oo and not is_positive(decay))
        ):
            left += size * rest * sp.exp(exponent)
        elif decay == 0:
            closed += size * upper ** (order + 1) / (order + 1)
        else:
            partial = sum((decay * upper) ** k / sp.factorial(k) for k in range(order + 1))
            share = 1 if upper == sp.oo else 1 - partial * sp.exp(-decay * upper)
            closed += size * sp.factorial(order) / decay ** (order + 1) * share
    constant, varying = sp.factor_terms(left).as_independent(AGE, as_Add=False)
    return closed + (constant * definite(varying, upper) if left != 0 else 0)


def along_age(rates: Table, births: Table) -> Table:
    """Solve linear equations dc/da = rate by variation of constants, one compartment after another."""
    names, solved = list(rates), Table()
    rows = [slopes(rate, names) for rate in rates.values()]
    for block in irreducible_blocks([[int(name in row) for name in names] for row in rows]):
        name, row = names[block[0]], rows[block[0]]
        if len(block) > 1:
            raise UnsupportedError(
                f"{', '.join(str(names[i]) for i in block)} feed one another, so no formula follows a cohort"
            )
        if (slope := row.get(name, sp.S.Zero)).has(name):
            raise UnsupportedError(f"the equation of {name} is not linear, so no formula follows a cohort")
        # Term by term, so that a mortality which compartments share has one form, and cancels.
        lost = sp.Add(*(integrate(term, AGE) for term in sp.Add.make_args(tidy(-slope.xreplace(solved)))))
        gain = rates[name].xreplace(solved | {name: sp.S.Zero})
        solved[name] = tidy(sp.exp(-lost) * (births[name] + integrate(sp.exp(lost) * gain, AGE)))
    return {name: solved[name] for name in names}


def readable(expression: sp.Expr, taken: set[str]) -> sp.Expr:
    """Name the variables of integration x, y, u, … from the outside in."""
    letters = (
        unused_name(letter, taken) for round_ in count() for letter in ("xyuv" if not round_ else [f"x{round_}"])
    )
    variables = [sp.Symbol(next(letters)) for _ in range(12)]

    def renamed(node: sp.Expr, depth: int) -> sp.Expr:
        if not isinstance(node, sp.Integral):
            return node.func(*(renamed(each, depth) for each in node.args)) if node.has(sp.Integral) else node
        *nested, (old, lower, upper) = node.limits
        body = renamed(sp.Integral(node.function, *nested) if nested else node.function, depth + 1)
        return sp.Integral(body.xreplace({old: variables[depth]}), (variables[depth], lower, upper))

    return renamed(expression, 0)
