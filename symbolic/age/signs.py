"""Signs of functions of age: the one judge of signs, told about the ages, the tables and the integrals."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import pairwise, product

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.symbolic.age.fields import OTHER_AGE, integrand_of
from epiproof.symbolic.age.terms import multiplied_out
from epiproof.symbolic.algebra.rational import compact
from epiproof.symbolic.algebra.signs import ANY, NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO, Signs, times
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.syntax.claims import Comparison, SignSet
from epiproof.symbolic.syntax.names import AGE, by_symbol, names_in

AGES = (AGE, OTHER_AGE)
_MOST_STRETCHES = 36
_SHARES = tuple(map(sp.Rational, ("1/97", "2/7", "5/9", "96/97")))
_ZERO = sp.S.Zero
_RELATIONS = {POSITIVE: ">", NONNEGATIVE: ">=", NEGATIVE: "<", NONPOSITIVE: "<=", ZERO: "=="}
_Stretch = dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]


class AgeSigns:
    """For all parameter values that meet the model's assumptions and the conditions, and agree with `values`."""

    def __init__(
        self, model: Model, conditions: Iterable[Comparison] = (), values: Mapping[str, sp.Expr] | None = None
    ) -> None:
        self._model, self.values = model, by_symbol(dict(values or {}))
        self.last_age = model.age.last_age.xreplace(self.values) if model.age else sp.oo
        given = (
            Comparison(each.left.xreplace(self.values), each.relation, each.right.xreplace(self.values))
            for each in (*model.region, *conditions)
        )
        self._region = [each for each in given if each.names]
        self.tables = {name: table for table in model.tables.values() for name in table.functions}
        self.has_guessed = False
        """Whether an answer of `likely` rested on guessed values of parameters."""
        self._answers: dict[object, SignSet] = {}

    def of(self, expression: sp.Expr, *, closed: bool = False, nonnegative: Iterable[sp.Symbol] = ()) -> SignSet:
        """Return its possible signs between the first age and the last, or with `closed` at those too.

        The value that a step has just at its jump is passed over, since no integral sees it.
        """
        expression = expression.xreplace(self.values)
        key = expression, closed, frozenset(expression.free_symbols.intersection(nonnegative))
        if key not in self._answers:
            known = [Comparison(each, ">=", _ZERO) for each in key[2]]
            signs = self._on(expression, dict.fromkeys(AGES, (_ZERO, self.last_age)), closed, known)
            if len(signs) > 1 and (stretches := list(self._stretches(expression))):
                signs &= frozenset().union(*(self._on(part, each, closed, known) for part, each in stretches))
            self._answers[key] = signs or ANY
        return self._answers[key]

    def _jumps(self, expression: sp.Expr) -> dict[sp.Expr, tuple[sp.Symbol, sp.Rational]]:
        """Return the steps that jump at a known age."""
        found = {}
        for part, age in product(expression.atoms(sp.Heaviside), AGES):
            if part.free_symbols == {age} and (slope := part.args[0].diff(age)).is_Rational and slope:
                found[part] = age, -part.args[0].xreplace({age: 0}) / slope
        return {part: place for part, place in found.items() if place[1].is_Rational}

    def _stretches(self, expression: sp.Expr) -> Iterator[tuple[sp.Expr, _Stretch]]:
        """Yield what the expression is between one jump and the next."""
        jumps, sides = self._jumps(expression), []
        for age in AGES:
            cuts = {at for own, at in jumps.values() if own == age and at > 0}
            cuts = {at for at in cuts if not (self.last_age.is_number and at >= self.last_age)}
            sides.append(list(pairwise([_ZERO, *sorted(cuts), self.last_age])))
        if jumps and len(sides[0]) * len(sides[1]) <= _MOST_STRETCHES:
            for stretch in (dict(zip(AGES, each, strict=True)) for each in product(*sides)):
                levels = {
                    part: sp.Integer(int(bool(stretch[age][0] >= at) == bool(part.args[0].diff(age) > 0)))
                    for part, (age, at) in jumps.items()
                }
                yield expression.xreplace(levels), stretch

    def _on(self, expression: sp.Expr, stretch: _Stretch, closed: bool, known: list[Comparison]) -> SignSet:
        plain, region = self._without_parts(expression)
        for age, (low, high) in stretch.items():
            region.append(Comparison(age, ">=" if closed else ">", low))
            region += [Comparison(age, "<=" if closed else "<", high)] * (high != sp.oo)
        signs = Signs([*self._region, *known, *region])
        found = signs.of(plain)
        return found & signs.of(_over_an_exponential(plain)) if found == ANY and plain.has(sp.exp) else found

    def _without_parts(self, expression: sp.Expr) -> tuple[sp.Expr, list[Comparison]]:
        """Name each table and integral, and say what is known of it."""
        names, region = {}, []
        for index, part in enumerate(sorted(expression.atoms(AppliedUndef, sp.Integral), key=sp.default_sort_key)):
            names[part] = name = sp.Symbol(f"_part{index}")
            if isinstance(part, sp.Integral):
                relation = _RELATIONS.get(self._of_integral(part))
                region += [Comparison(name, relation, _ZERO)] if relation else []
            elif table := self.tables.get(part.func.__name__):
                rows = table.rows if part.func.__name__ == table.name else ()
                if cells := [cell for row in rows for cell in row if isinstance(cell, Fraction)]:
                    region += [Comparison(name, *each) for each in _between(min(cells), max(cells))]
                else:
                    region.append(Comparison(name, ">", _ZERO))
        return expression.xreplace(names), region

    def _of_integral(self, integral: sp.Integral) -> SignSet:
        """The integrand's sign is known only within the life span, and counts against it if the limits are reversed."""
        _, lower, upper = integral.limits[-1]
        if integral.function.has(*AGES) or not (self.is_age(lower) and self.is_age(upper)):
            return ANY
        order = NONNEGATIVE if upper == sp.oo else self.of(upper - lower, closed=True)
        return times(self.of(integrand_of(integral)), order) | ZERO

    def is_age(self, limit: sp.Expr) -> bool:
        """Tell whether this lies within the life span."""
        if limit.xreplace(self.values) in (_ZERO, self.last_age, *AGES):
            return True
        is_young = self.last_age == sp.oo or (limit != sp.oo and self.of(self.last_age - limit) <= NONNEGATIVE)
        return is_young and self.of(limit) <= NONNEGATIVE

    def at_some_ages(self, expression: sp.Expr) -> SignSet:
        """Return signs that it certainly takes somewhere, at each parameter point."""
        expression, last = expression.xreplace(self.values), self.last_age
        places = [share / (1 - share) ** 2 if last == sp.oo else share * last for share in _SHARES]
        plain, region = self._without_parts(expression)
        ages = [age for age in AGES if plain.has(age)]
        signs = Signs([*self._region, *region])
        found = (signs.of(plain.xreplace(dict(zip(ages, at, strict=True)))) for at in product(places, repeat=len(ages)))
        return frozenset().union(*(each for each in found if len(each) == 1))

    def likely(self, expression: sp.Expr, positive: Iterable[sp.Symbol] = ()) -> SignSet:
        """Return its signs if they are known, else those seen at some ages. This may choose a form, but no result."""
        if (signs := self.of(expression, nonnegative=(positive := list(positive)))) != ANY:
            return signs
        free = names_in([expression.xreplace(self.values)]) & set(self._model.parameters)
        self.has_guessed |= bool(free)
        guesses = by_symbol({name: self._model.values.get(name, sp.S.Half) for name in free})
        unknown = dict.fromkeys([*positive, *expression.atoms(sp.Integral, AppliedUndef)], sp.S.Half)
        return self.at_some_ages(expression.xreplace(unknown).xreplace(guesses))


def _over_an_exponential(expression: sp.Expr) -> sp.Expr:
    """Divide each sum by its first exponential, which keeps its sign, and shows that of exp(-a) - exp(-2*a)."""
    if expression.is_Mul:
        return sp.Mul(*map(_over_an_exponential, expression.args))
    terms = multiplied_out(expression, [sp.exp]) if expression.is_Add else [expression]
    exponents = [sp.Add(*(x.exp for x in sp.Mul.make_args(term) if isinstance(x, sp.exp))) for term in terms]
    rests = (sp.Mul(*(x for x in sp.Mul.make_args(term) if not isinstance(x, sp.exp))) for term in terms)
    return sp.Add(*(rest * sp.exp(compact(x - exponents[0])) for rest, x in zip(rests, exponents, strict=True)))


def _between(least: Fraction, most: Fraction) -> list[tuple[str, sp.Rational]]:
    return [(">=", sp.Rational(least)), ("<=", sp.Rational(most))]
