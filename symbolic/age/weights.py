"""Functions of age as sums of polynomial × exponential terms, each times at most one compartment."""

from collections.abc import Collection
from functools import reduce
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.symbolic.algebra.rational import compact, is_zero
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.printing import to_text


class Weight(NamedTuple):
    """age^order · exp(-decay·age) · compartment(age); the empty name stands for no compartment."""

    compartment: str
    order: int
    decay: sp.Expr

    def at(self, age: sp.Expr) -> sp.Expr:
        return age**self.order * sp.exp(-self.decay * age)


_Terms = dict[tuple[str, int, sp.Expr], sp.Expr]
"""(compartment, power of age, whole exponent) to coefficient. Exponents may yet cancel, so any is allowed."""


def split_by_weight(expression: sp.Expr, age: sp.Symbol, compartments: Collection[str]) -> dict[Weight, sp.Expr]:
    """Return the coefficient, free of age, of each weight. Raises UnsupportedError, naming the part in the way."""
    weights = {}
    for (compartment, order, exponent), coefficient in _terms(expression, age, compartments).items():
        if is_zero(coefficient):
            continue
        decay = sp.expand(-exponent / age)
        if order < 0 or decay.has(age):
            raise _not_a_weight(age**order * sp.exp(exponent), age)
        weights[Weight(compartment, order, decay)] = compact(coefficient)
    return weights


def _not_a_weight(part: sp.Expr, age: sp.Symbol) -> UnsupportedError:
    return UnsupportedError(f"{to_text(part)} is not a sum of polynomial × exponential terms in {age}")


def _terms(part: sp.Expr, age: sp.Symbol, compartments: Collection[str]) -> _Terms:
    zero, one = sp.S.Zero, sp.S.One
    if isinstance(part, AppliedUndef) and part.func.__name__ in compartments:
        if part.args[0] != age:
            raise UnsupportedError(f"{to_text(part)} is taken at another age than {age}")
        return {(part.func.__name__, 0, zero): one}
    if not part.has(age, *map(sp.Function, compartments)):
        return {("", 0, zero): part}
    base, power = part.as_base_exp()
    if base == age and power.is_Integer:
        return {("", int(power), zero): one}
    if isinstance(part, sp.exp) and not power.has(*map(sp.Function, compartments)):
        constant, varying = sp.expand(power).as_independent(age, as_Add=True)
        return {("", 0, varying): sp.exp(constant)}
    if part.is_Add:
        total: _Terms = {}
        for argument in part.args:
            for key, coefficient in _terms(argument, age, compartments).items():
                total[key] = total.get(key, zero) + coefficient
        return total
    if part.is_Mul or (part.is_Pow and power.is_Integer and power > 0):
        factors = part.args if part.is_Mul else [base] * int(power)
        return reduce(_multiply, (_terms(factor, age, compartments) for factor in factors))
    if part.has(*map(sp.Function, compartments)):
        raise UnsupportedError(f"{to_text(part)} is not linear in the compartments")
    raise _not_a_weight(part, age)


def _multiply(first: _Terms, second: _Terms) -> _Terms:
    product: _Terms = {}
    for (name, order, exponent), coefficient in first.items():
        for (other_name, other_order, other_exponent), other in second.items():
            if name and other_name:
                raise UnsupportedError(f"the product {name}*{other_name} at one age is not linear in the compartments")
            key = (name or other_name, order + other_order, exponent + other_exponent)
            product[key] = product.get(key, sp.S.Zero) + coefficient * other
    return product
