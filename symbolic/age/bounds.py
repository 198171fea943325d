"""Signs and bounds that are plain from the form of a function of age. Every true answer is certain."""

from collections.abc import Iterable
from copy import copy

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.symbolic.age.fields import integrand_of
from epiproof.symbolic.age.problems import THETA, AgeSystem
from epiproof.symbolic.age.signs import AGES, AgeSigns
from epiproof.symbolic.age.terms import by_shape
from epiproof.symbolic.algebra.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO
from epiproof.symbolic.syntax.claims import Comparison, SignSet
from epiproof.symbolic.syntax.names import AGE


class Bounds:
    """Facts that hold at all ages, for all parameter values that meet the conditions and agree with `values`."""

    def __init__(
        self, system: AgeSystem, conditions: Iterable[Comparison] = (), values: dict[str, sp.Expr] | None = None
    ) -> None:
        self.system, self.signs = (
            system,
            AgeSigns(system.source, [*conditions, Comparison(THETA, ">", sp.S.Zero)], values),
        )
        self.last_age = self.signs.last_age

    def exact(self, expression: sp.Expr) -> sp.Expr:
        """Put the values in, and gather the terms that vary alike with age."""
        exact = expression.xreplace(self.signs.values)
        shapes = by_shape(exact.args, AGES) if exact.is_Add and exact.has(*AGES) else {}
        return sp.Add(*(sp.Mul(size, shape) for shape, size in shapes.items())) if shapes else exact

    def sign(self, expression: sp.Expr, *, closed: bool = False, nonnegative: Iterable[sp.Symbol] = ()) -> SignSet:
        return self.signs.of(expression, closed=closed, nonnegative=nonnegative)

    def is_bounded(self, expression: sp.Expr) -> bool:
        """Tell whether it is bounded over the ages, at each parameter point. It is then piecewise continuous too."""
        node = self.exact(expression)
        if not node.has(*AGES) or isinstance(node, sp.Heaviside):
            return True
        if isinstance(node, AppliedUndef):
            return node.func.__name__ in self.signs.tables
        if self.last_age != sp.oo and (node.is_Symbol or isinstance(node, sp.Integral)):
            return node.is_Symbol or self.is_bounded(integrand_of(node))
        if isinstance(node, sp.exp):
            return all(self.is_bounded(term) or self.sign(term) <= NONPOSITIVE for term in sp.Add.make_args(node.exp))
        if node.is_Pow and not node.exp.has(*AGES):
            if self.sign(node.exp) <= NONNEGATIVE:
                return self.is_bounded(node.base)
            return self.sign(node.exp) == NEGATIVE and (self.has_floor(node.base) or self.has_floor(-node.base))
        if isinstance(node, sp.log):
            return self.is_bounded(node.args[0]) and self.has_floor(node.args[0])
        if isinstance(node, sp.Min) and any(map(self.is_bounded, node.args)):
            return all(self.is_bounded(each) or self.sign(each) <= NONNEGATIVE for each in node.args)
        if isinstance(node, sp.Add | sp.Mul | sp.Max) and all(map(self.is_bounded, node.args)):
            return True
        return bool(node.is_Mul) and self._is_tamed(
            [each for each in node.args if not self.is_bounded(each)], node.args
        )

    def is_locally_bounded(self, expression: sp.Expr) -> bool:
        """Tell whether it is bounded up to each age before the last."""
        node, shorter = self.exact(expression), copy(self)
        if self.last_age == sp.oo:
            # A finite range makes the age itself bounded; signs are still judged on all ages.
            shorter.last_age = sp.S.One
            return shorter.is_bounded(node)
        poles = [each for each in node.atoms(sp.Pow) if each.exp.is_negative and each.base.is_polynomial(AGE)]
        sides = {each: self.sign(each.base) | self.sign(each.base.xreplace({AGE: 0})) for each in poles}
        # Such a power is continuous before the last age. It stands in as a table would: bounded, and of unknown sign.
        return self.is_bounded(
            node.xreplace({each: sp.Dummy() for each in poles if sides[each] in (POSITIVE, NEGATIVE)})
        ) and not any(each.has(*poles) for each in node.atoms(sp.log, sp.Pow) - set(poles))

    def _is_tamed(self, growing: list[sp.Expr], factors: Iterable[sp.Expr]) -> bool:
        """Tell whether each factor that grows like a power is outweighed by an exponential, or by a higher power."""
        for age in AGES:
            own = [each for each in growing if each.has(age)]
            if not all(each.is_polynomial(age) and not each.has(*{*AGES} - {age}) for each in own):
                return False
            decays = any(
                isinstance(each, sp.exp)
                and self.sign(each.exp.diff(age)) == NEGATIVE
                and self.has_floor(-each.exp.diff(age))
                and not each.has(*{*AGES} - {age})
                for each in factors
            )
            divisors = [
                1 / each
                for each in factors
                if each.is_Pow
                and each.exp.is_Integer
                and each.exp < 0
                and each.base.is_polynomial(age)
                and each.has(age)
            ]
            below = sp.Poly(sp.Mul(*divisors), age)
            if (
                own
                and not decays
                and not (sp.degree(sp.Mul(*own), age) <= below.degree() and self.sign(below.LC()) == POSITIVE)
            ):
                return False
        return True

    def has_floor(self, expression: sp.Expr) -> bool:
        """Tell whether it stays above some positive constant, at each parameter point."""
        node = self.exact(expression)
        if self.sign(node, closed=True) == POSITIVE and self._is_compact(node):
            return True
        if not node.has(*AGES):
            return False
        if node.is_Add or isinstance(node, sp.Max):
            constant, varying = node.as_independent(*AGES, as_Add=True) if node.is_Add else (sp.S.Zero, node)
            parts = [constant, *sp.Add.make_args(varying)] if node.is_Add else node.args
            return any(map(self.has_floor, parts)) and all(self.sign(each) <= NONNEGATIVE for each in parts)
        if node.is_Mul:
            factors = [each for each in node.args if each.has(*AGES)]
            is_apart = all(self.has_floor(each) or self.has_floor(-each) for each in factors if each != -node)
            return -node not in factors and is_apart and self.sign(node, closed=True) == POSITIVE
        if isinstance(node, sp.Min):
            return all(map(self.has_floor, node.args))
        if isinstance(node, sp.log):
            return self.has_floor(node.args[0] - 1)
        if node.is_Pow and node.exp.is_Rational:
            return (
                self.has_floor(node.base)
                if node.exp > 0
                else self.is_bounded(node.base) and self.sign(node.base) == POSITIVE
            )
        return isinstance(node, sp.exp) and all(
            self.is_bounded(t) or self.sign(t) <= NONNEGATIVE for t in sp.Add.make_args(node.exp)
        )

    def _is_compact(self, node: sp.Expr) -> bool:
        """Tell whether it is continuous in quantities that stay in a compact set, and so has a least value."""
        if (
            not node.has(*AGES)
            or isinstance(node, sp.Heaviside)
            or (isinstance(node, AppliedUndef) and self.is_bounded(node))
        ):
            return True
        if node.is_Pow:
            is_safe = (node.exp.is_Integer and node.exp > 0) or self.sign(node.base, closed=True).isdisjoint(ZERO)
            return bool(is_safe) and all(map(self._is_compact, node.args))
        if node.is_Symbol:
            return bool(self.last_age != sp.oo)
        if isinstance(node, sp.log):
            return self.has_floor(node.args[0]) and self._is_compact(node.args[0])
        return isinstance(node, sp.Add | sp.Mul | sp.exp | sp.Max | sp.Min) and all(map(self._is_compact, node.args))
