"""Integrals over age, taken apart into fields: sums of ∫ core(a, x)·inner(x) dx, with the cores as plain as can be.

What depends on `a` alone stays outside, so a separable kernel gives one number, and a finite-rank kernel several.
"""

from collections.abc import Collection, Iterable
from functools import reduce
from typing import NamedTuple, Protocol

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.symbolic.age.terms import by_shape, with_integrals_joined
from epiproof.symbolic.algebra.integrals import height
from epiproof.symbolic.algebra.rational import compact
from epiproof.symbolic.algebra.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, NONZERO, ZERO
from epiproof.symbolic.syntax.claims import SignSet
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import AGE, by_symbol
from epiproof.symbolic.syntax.parser import step
from epiproof.symbolic.syntax.printing import to_text

OTHER_AGE = sp.Symbol("_x")
_MOST_PIECES = 64


class Term(NamedTuple):
    core: sp.Expr
    """The part of the kernel that does not factor, in AGE and OTHER_AGE; 1 if there is none."""
    inner: sp.Expr
    """The rest of the integrand, with AGE for its variable and plain symbols for the compartments."""


Field = tuple[Term, ...]
_Piece = tuple[sp.Expr, sp.Expr, sp.Expr]
"""A factor outside the integral, a core, and a factor in OTHER_AGE."""


def is_scalar(field: Field) -> bool:
    return all(term.core == 1 for term in field)


def is_cumulative(node: sp.Basic) -> bool:
    """Tell whether this is the integral of a given function from 0 to an age, the only kind that is not a field."""
    return isinstance(node, sp.Integral) and node.limits[-1][1] == 0 and node.limits[-1][2] in (AGE, OTHER_AGE)


def integrand_of(cumulative: sp.Integral) -> sp.Expr:
    *inner, (variable, _, _) = cumulative.limits
    return (sp.Integral(cumulative.function, *inner) if inner else cumulative.function).xreplace({variable: AGE})


def cumulative(rate: sp.Expr, upper: sp.Expr = AGE) -> sp.Expr:
    """Return ∫ rate da from 0 to `upper`, in one form so that equal ones cancel; polynomial terms are evaluated."""
    total = sp.S.Zero
    for term in sp.Add.make_args(sp.expand_mul(rate)):
        constant, varying = term.as_independent(AGE, as_Add=False)
        base, power = varying.as_base_exp()
        if constant == 0:
            continue
        if varying == 1 or (base == AGE and power.is_Rational and power > 0):
            total += constant * (upper if varying == 1 else upper ** (power + 1) / (power + 1))
        else:
            total += constant * definite(varying, upper)
    return total


def definite(integrand: sp.Expr, upper: sp.Expr, age: sp.Symbol = AGE) -> sp.Expr:
    """Return the integral over `age` from 0, unevaluated, with a variable that no inner integral has."""
    variable = sp.Symbol(f"_y{height(integrand)}")
    return sp.Integral(integrand.xreplace({age: variable}), (variable, 0, upper))


class SignsOverAges(Protocol):
    def of(self, expression: sp.Expr) -> SignSet: ...
    def likely(self, expression: sp.Expr, positive: Iterable[sp.Symbol] = ()) -> SignSet: ...
    def is_age(self, limit: sp.Expr) -> bool: ...


class Splitter:
    """Rewrites expressions over field symbols, which it collects in `fields`, inner ones first."""

    def __init__(
        self,
        compartments: Collection[str],
        infected: Collection[str],
        last_age: sp.Expr,
        signs: SignsOverAges,
        signed: bool,
    ) -> None:
        """With `signed`, a kernel is split even into terms of both signs, which suits formulas but not bounds."""
        self.fields: dict[sp.Symbol, Field] = {}
        self._local = [sp.Symbol(name) for name in compartments]
        self._calls = [sp.Function(name) for name in compartments]
        self._healthy = by_symbol(dict.fromkeys(infected, sp.S.Zero))
        self._last_age, self._signs, self._signed = last_age, signs, signed

    def __call__(self, expression: sp.Expr) -> sp.Expr:
        expression = with_integrals_joined(expression, self._last_age)
        local = self._rewritten(expression.replace(lambda node: isinstance(node, sp.Integral), self._renamed))
        for call in local.atoms(AppliedUndef):
            if call.func in self._calls:
                raise UnsupportedError(f"{to_text(call)} is a compartment at another age, outside an integral")
        return local

    def _renamed(self, integral: sp.Integral) -> sp.Expr:
        """Name each variable by its depth, so that none is captured later, and turn ∫ from x to a into F(a) - F(x)."""
        body = integral.function
        for old, lower, upper in integral.limits:
            variable = sp.Symbol(f"_v{height(body)}")
            body = body.xreplace({old: variable})
            is_given = not body.has(AGE, *self._local, *self._calls)
            is_window = any(limit.has(AGE) and limit != AGE for limit in (lower, upper))
            if is_given and not is_window and any(x.is_Symbol and x != self._last_age for x in (lower, upper)):
                rate = body.xreplace({variable: AGE})
                body = cumulative(rate, upper) - (cumulative(rate, lower) if lower != 0 else 0)
            else:
                body = sp.Integral(body, (variable, lower, upper))
        return body

    def _is_field(self, node: sp.Basic) -> bool:
        return isinstance(node, sp.Integral) and not (is_cumulative(node) and node.variables[-1].name[:2] == "_y")

    def _rewritten(self, node: sp.Expr) -> sp.Expr:
        if not node.has(sp.Integral) or (isinstance(node, sp.Integral) and not self._is_field(node)):
            return node
        groups: dict[tuple[sp.Expr, bool], list[tuple[sp.Expr, sp.Expr]]] = {}
        others, pieces = [], list[_Piece]()
        for term in sp.Add.make_args(node):
            integrals = [factor for factor in sp.Mul.make_args(term) if self._is_field(factor)]
            if len(integrals) != 1:
                others.append(self._rewritten(term) if node.is_Add else term.func(*map(self._rewritten, term.args)))
                continue
            for outer, core, inner in self._pieces(integrals[0]):
                pieces.append((self._rewritten(outer * (term / integrals[0])), core, inner))
        for outer, core, inner in self._netted(pieces):
            constant, varying = outer.as_independent(AGE, *self._local, *self.fields, as_Add=False)
            key = varying, inner.xreplace(self._healthy) == 0
            groups.setdefault(key, []).append((core, constant * inner))
        return sp.Add(*others, *(varying * self._field(terms) for (varying, _), terms in groups.items()))

    def _netted(self, pieces: list[_Piece]) -> list[_Piece]:
        """Put a factor such as 2 - exp(-a) together again, where it was multiplied out over an integral."""
        factors: dict[_Piece, list[sp.Expr]] = {}
        for outer, core, inner in pieces:
            given, state = outer.as_independent(*self._local, *self.fields, as_Add=False)
            factors.setdefault((state, core, inner), []).append(given)
        found = []
        for (state, core, inner), parts in factors.items():
            is_mixed = len(parts) > 1 and frozenset().union(*map(self._signs.likely, parts)) >= NONZERO
            found += [(each * state, core, inner) for each in ([compact(sp.Add(*parts))] if is_mixed else parts)]
        return found

    def _pieces(self, integral: sp.Integral) -> list[_Piece]:
        *nested, (variable, lower, upper) = integral.limits
        body = (sp.Integral(integral.function, *nested) if nested else integral.function).xreplace(
            {variable: OTHER_AGE}
        )
        body = self._over_all_ages(body, lower, upper)
        here = {OTHER_AGE: AGE} | {call(OTHER_AGE): name for call, name in zip(self._calls, self._local, strict=True)}
        return [(outer, core, self._rewritten(inner.xreplace(here))) for outer, core, inner in self._split(body)]

    def _over_all_ages(self, body: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
        """Return what has the same integral over all ages. Compartments and tables end with the life span."""
        has_corners = body.has(sp.Heaviside, sp.Max, sp.Min) and (lower.has(AGE) or upper.has(AGE))
        if not (body.has(AppliedUndef, sp.Integral) or has_corners or all(map(self._signs.is_age, (lower, upper)))):
            # A formula goes on beyond the life span, so its variable is moved inside.
            span = sp.S.One if self._last_age == sp.oo else self._last_age
            scale = (upper - lower) / span
            return self._over_all_ages(scale * body.xreplace({OTHER_AGE: lower + scale * OTHER_AGE}), sp.S.Zero, span)
        is_to_the_end = upper in (self._last_age, sp.oo)
        if lower == 0 or is_to_the_end or (order := self._signs.of(upper - lower)) <= NONNEGATIVE:
            return (
                body
                * (1 if lower == 0 else step(OTHER_AGE - lower))
                * (1 if is_to_the_end else step(upper - OTHER_AGE))
            )
        if order <= NONPOSITIVE:
            return -self._over_all_ages(body, upper, lower)
        return body * (step(OTHER_AGE - lower) - step(OTHER_AGE - upper))

    def _split(self, node: sp.Expr) -> list[_Piece]:
        one = sp.S.One
        if not node.has(OTHER_AGE):
            return [(node, one, one)]
        holds_field = isinstance(node, sp.Add | sp.exp) and any(map(self._is_field, node.atoms(sp.Integral)))
        if not (node.has(AGE, *self._local) or node.is_Mul or holds_field):
            return [(one, one, node)]
        has_states, (base, power) = node.has(*self._local, *self._calls), node.as_base_exp()
        pieces: list[_Piece] = []
        if node.is_Mul or (node.is_Pow and power.is_Integer and 0 < power <= 8):
            parts = map(self._split, node.args if node.is_Mul else [base] * int(power))
            pieces = reduce(_products, parts)
            if node.is_Mul and (has_states or len(pieces) <= _MOST_PIECES):
                return pieces
        elif node.is_Add:
            # A kernel is judged whole, even where it was multiplied out over a compartment.
            kernels = by_shape(node.args, [*self._local, *self._calls]) if has_states else {}
            terms = [sp.Mul(kernel, shape) for shape, kernel in kernels.items()] or node.args
            pieces = [piece for term in terms for piece in self._split(term)]
        elif isinstance(node, sp.exp):
            # Multiplying out (x - c)^2 would leave a constant factor that underflows.
            mixed = (sp.expand_mul(sp.expand_multinomial(x)) if x.has(AGE) else x for x in sp.Add.make_args(power))
            outside, inside = sp.Add(*mixed).as_independent(OTHER_AGE, as_Add=True)
            pieces = [] if inside.has(AGE, *self._local) else [(sp.exp(outside), one, sp.exp(inside))]
        if pieces and (has_states or self._are_plain(pieces)):
            return pieces
        if has_states or node.has(sp.Integral):
            shown = to_text(node.xreplace({OTHER_AGE: sp.Symbol("x")}))
            raise UnsupportedError(f"{shown} is not a given kernel in a and x times a function of the state at age x")
        return [(one, node, one)]

    def _are_plain(self, pieces: list[_Piece]) -> bool:
        """Tell whether a kernel's pieces are products, and of one sign where that matters."""
        if len(pieces) > _MOST_PIECES or any(core != 1 for _, core, _ in pieces):
            return False
        signs = (self._signs.likely(outer * inner) for outer, _, inner in pieces)
        return self._signed or len(pieces) == 1 or not frozenset().union(*signs) >= NONZERO

    def _is_negative(self, expression: sp.Expr) -> bool:
        return self._signs.likely(expression, [*self._local, *self.fields]) - ZERO == NEGATIVE

    def _field(self, terms: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
        """Return a constant times a field symbol. Proportional integrals share their symbol.

        The cores and the field are made positive where they can be, as the searches and the bounds expect.
        """
        terms = [(-core, -inner) if self._is_negative(core) else (core, inner) for core, inner in terms]
        changing = (AGE, *self._local, *self.fields)
        flat = [
            (core, *(constant * each).as_independent(*changing, as_Add=False))
            for core, inner in terms
            for constant, varying in [inner.as_independent(*changing, as_Add=False)]
            for each in sp.Add.make_args(varying)
        ]
        flat.sort(key=lambda each: sp.default_sort_key((each[0], each[2])))
        shared = set.intersection(*(set(constant.as_coeff_mul()[1]) for _, constant, _ in flat))
        scale = sp.Mul(*shared, flat[0][1].as_coeff_Mul()[0])
        inners: dict[sp.Expr, sp.Expr] = {}
        for core, constant, shape in flat:
            inners[core] = inners.get(core, sp.S.Zero) + constant / scale * shape
        field = tuple(Term(core, inner) for core, inner in inners.items() if inner != 0)
        if not field:
            return sp.S.Zero
        if self._is_negative(sp.Add(*(core * inner.xreplace({AGE: OTHER_AGE}) for core, inner in field))):
            scale, field = -scale, tuple(Term(core, -inner) for core, inner in field)
        symbol = next(
            (symbol for symbol, each in self.fields.items() if each == field), sp.Symbol(f"_w{len(self.fields)}")
        )
        self.fields[symbol] = field
        return scale * symbol


def _products(firsts: list[_Piece], seconds: list[_Piece]) -> list[_Piece]:
    merged: dict[tuple[sp.Expr, sp.Expr], sp.Expr] = {}
    for outer, core, inner in firsts:
        for other_outer, other_core, other_inner in seconds:
            key = core * other_core, inner * other_inner
            merged[key] = merged.get(key, sp.S.Zero) + outer * other_outer
    return [(outer, core, inner) for (core, inner), outer in merged.items()]
