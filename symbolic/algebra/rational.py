"""Rational functions in FLINT, and their passage to and from SymPy, whose own polynomials are too slow."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cache, lru_cache, reduce
from itertools import combinations, product

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from epiproof.symbolic.syntax.names import names_in

Polynomial = fmpq_mpoly
_FACTOR_UP_TO_TERMS = 20_000
_MOST_POWER = 12
_MOST_UNITS = 5


@lru_cache(maxsize=64)
def _places(context: fmpq_mpoly_ctx) -> dict[str, int]:
    """FLINT's own look-up of names costs more than a small multiplication."""
    return {name: index for index, name in enumerate(context.names())}


def degrees_of(polynomial: Polynomial) -> dict[str, int]:
    """Return the degree in each variable that occurs."""
    pairs = zip(_places(polynomial.context()), polynomial.degrees(), strict=True)
    return {} if polynomial.is_zero() else {name: int(degree) for name, degree in pairs if degree}


def variables_of(polynomial: Polynomial) -> set[str]:
    return set(degrees_of(polynomial))


def generator(context: fmpq_mpoly_ctx, name: str) -> Polynomial:
    return context.gen(_places(context)[name])


def irreducible_factors(polynomial: Polynomial) -> list[Polynomial]:
    """Return the distinct factors as FLINT writes them, but without its set-up cost if a variable has degree 1."""
    degrees = degrees_of(polynomial)
    if len(polynomial) <= 1:
        return [generator(polynomial.context(), name) for name in degrees]
    common = polynomial.term_content()
    if not common.is_constant():
        return [*irreducible_factors(common), *irreducible_factors(polynomial / common)]
    if 1 not in degrees.values():
        return [factor for factor, _ in polynomial.factor()[1]]
    constant, slope = coefficients_in(polynomial, min(degrees, key=degrees.__getitem__))
    common = constant.gcd(slope)
    linear = polynomial / common
    scale = reduce(fmpq.gcd, linear.coeffs(), fmpq(0))
    return [*irreducible_factors(common), linear / (scale if linear.leading_coefficient() > 0 else -scale)]


def coefficients_in(polynomial: Polynomial, name: str) -> list[Polynomial]:
    """Return the coefficients of one variable's powers, lowest first; the zero polynomial has none."""
    variable, coefficients = generator(polynomial.context(), name), []
    while not polynomial.is_zero():
        polynomial, remainder = divmod(polynomial, variable)
        coefficients.append(remainder)
    return coefficients


class Ratio:
    """A quotient of polynomials in lowest terms, with a monic denominator."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: Polynomial, bottom: Polynomial | None = None) -> None:
        if bottom is None:
            bottom = top.context().constant(1)
        elif bottom.is_zero():
            raise ZeroDivisionError("the denominator vanishes identically")
        elif not bottom.is_one():
            common = top.gcd(bottom) * bottom.leading_coefficient()
            top, bottom = top / common, bottom / common
        self.top, self.bottom = top, bottom

    def _lift(self, other: "Ratio | int") -> "Ratio":
        return other if isinstance(other, Ratio) else Ratio(self.top.context().constant(other))

    def __add__(self, other: "Ratio | int") -> "Ratio":
        other = self._lift(other)
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return Ratio(self.top * theirs + other.top * mine, self.bottom * theirs)

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom)

    def __sub__(self, other: "Ratio | int") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio | int") -> "Ratio":
        other = self._lift(other)
        return Ratio(self.top * other.top, self.bottom * other.bottom)

    def __truediv__(self, other: "Ratio | int") -> "Ratio":
        other = self._lift(other)
        return Ratio(self.top * other.bottom, self.bottom * other.top)

    def __pow__(self, exponent: int) -> "Ratio":
        top, bottom = (self.top, self.bottom) if exponent >= 0 else (self.bottom, self.top)
        return Ratio(top ** abs(exponent), bottom ** abs(exponent))

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __str__(self) -> str:
        return str(self.top) if self.bottom.is_one() else f"({self.top})/({self.bottom})"

    @property
    def size(self) -> int:
        return len(self.top) + len(self.bottom)

    @property
    def variables(self) -> set[str]:
        return variables_of(self.top) | variables_of(self.bottom)

    def substitute(self, name: str, value: "Ratio") -> "Ratio":
        index = _places(self.top.context())[name]
        degree = int(max(self.top.degrees()[index], self.bottom.degrees()[index]))
        if degree <= 0:
            return self

        def cleared(polynomial: Polynomial) -> Polynomial:
            terms = enumerate(coefficients_in(polynomial, name))
            return sum((c * value.top**k * value.bottom ** (degree - k) for k, c in terms), 0 * polynomial)

        return Ratio(cleared(self.top), cleared(self.bottom))

    def substitute_all(self, values: Iterable[tuple[str, "Ratio"]]) -> "Ratio":
        """Substitute one after another."""
        return reduce(lambda ratio, pair: ratio.substitute(*pair), values, self)


class Ring:
    """The rational functions in which some SymPy expressions live.

    A part that is not rational, such as `exp(-mu*tau)`, becomes a variable of its own. An identity in the ring is
    then an identity of the expressions, though not conversely.
    """

    def __init__(self, expressions: Iterable[sp.Expr], names: Iterable[str] = ()) -> None:
        parts = {part for expression in expressions for part in _leaves(expression)}
        symbols = sorted({*names, *(part.name for part in parts if part.is_Symbol)})
        self.composed = _exponentials_as_products({part for part in parts if isinstance(part, sp.exp)})
        """The exponentials that are products of powers of simpler ones, with those and their exponents."""
        parts = parts - self.composed.keys() | {base for powers in self.composed.values() for base in powers}
        opaque = sorted((part for part in parts if not part.is_Symbol), key=sp.default_sort_key)
        self.opaque: dict[str, sp.Expr] = {f"_f{index}": part for index, part in enumerate(opaque)}
        self.meaning: dict[str, sp.Expr] = {name: sp.Symbol(name) for name in symbols} | self.opaque
        self.context = fmpq_mpoly_ctx.get(tuple(self.meaning) or ("_",), "lex")
        self._known = {part: self.variable(name) for name, part in self.meaning.items()}
        for part, powers in self.composed.items():
            self._known[part] = reduce(Ratio.__mul__, (self._known[base] ** k for base, k in powers.items()))

    @property
    def hidden(self) -> set[str]:
        """The variables that stand for a non-rational part, or occur inside one."""
        return {*self.opaque, *(symbol.name for part in self.opaque.values() for symbol in part.free_symbols)}

    def depending_on(self, names: Collection[str]) -> set[str]:
        """Return the variables that are one of these names, or stand for a part that holds one."""
        return {name for name, part in self.meaning.items() if not names_in([part]).isdisjoint(names)}

    def replacing(self, stand_ins: Mapping[sp.Expr, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
        """Extend a stand-in for each of the `opaque` parts to the exponentials that are composed of them."""
        products = {x: sp.Mul(*(stand_ins[base] ** k for base, k in each.items())) for x, each in self.composed.items()}
        return {**stand_ins, **products}

    def variable(self, name: str) -> Ratio:
        return Ratio(generator(self.context, name))

    def constant(self, value: int | fmpq) -> Ratio:
        return Ratio(self.context.constant(value))

    def ratio(self, expression: sp.Expr) -> Ratio:
        """Convert from SymPy. Raises ZeroDivisionError if a denominator vanishes identically."""
        if expression not in self._known:
            if expression.is_Rational:
                value = self.constant(fmpq(expression.p, expression.q))
            elif expression.is_Add:
                value = reduce(Ratio.__add__, map(self.ratio, expression.args))
            elif expression.is_Mul:
                value = reduce(Ratio.__mul__, map(self.ratio, expression.args))
            else:
                base, exponent = _integer_power(expression)
                value = (self._known[base] if exponent == 1 else self.ratio(base)) ** exponent
            self._known[expression] = value
        return self._known[expression]

    def expanded(self, polynomial: Polynomial) -> sp.Expr:
        parts = list(self.meaning.values())
        power = cache(lambda index, exponent: parts[index] ** exponent)
        terms = ((to_rational(c), enumerate(map(int, powers))) for powers, c in polynomial.terms())
        return sp.Add(*(sp.Mul(c, *(power(index, k) for index, k in powers if k)) for c, powers in terms))

    def expression(self, ratio: Ratio) -> sp.Expr:
        """Convert to SymPy, as a product of irreducible factors."""
        scale, factors = fmpq(1), []
        for polynomial, side in ((ratio.top, 1), (ratio.bottom, -1)):
            too_long = len(polynomial) > _FACTOR_UP_TO_TERMS
            content, parts = (fmpq(1), [(polynomial, 1)]) if too_long else polynomial.factor()
            scale *= content**side
            factors += [self.expanded(part) ** (side * int(power)) for part, power in parts]
        return sp.Mul(to_rational(scale), *factors)


def to_rational(number: fmpq) -> sp.Rational:
    return sp.Rational(int(number.p), int(number.q))


def is_rational(expression: sp.Expr) -> bool:
    """Tell whether this is a rational function with rational coefficients."""
    return all(part.is_Symbol for part in _leaves(expression))


def is_zero(expression: sp.Expr) -> bool:
    """Tell whether this cancels to zero as a rational function of its parts."""
    return not Ring([expression]).ratio(expression)


def compact(expression: sp.Expr) -> sp.Expr:
    """Return the factored form if it is no longer than the given one, and cheap to find."""
    if _expanded_terms(expression) > _FACTOR_UP_TO_TERMS:
        return expression
    ring = Ring([expression])
    return min(ring.expression(ring.ratio(expression)), expression, key=_length)


def divisors_of(expression: sp.Expr) -> list[sp.Expr]:
    """Return everything that the expression divides by."""
    return sorted({power.base for power in expression.atoms(sp.Pow) if power.exp.is_negative}, key=sp.default_sort_key)


def _length(expression: sp.Expr) -> int:
    return sum(node.is_Symbol for node in sp.preorder_traversal(expression))


def _expanded_terms(expression: sp.Expr) -> int:
    """Estimate the number of terms over a common denominator."""
    denominator = 1
    for divisor in divisors_of(expression):
        denominator *= len(sp.Add.make_args(divisor))
    return denominator * len(sp.Add.make_args(expression))


def _exponentials_as_products(parts: set[sp.Expr]) -> dict[sp.Expr, dict[sp.Expr, int]]:
    """Write exponentials that share a term over common ones, so that exp(-x - y) is exp(-x)*exp(-y)."""
    if len(parts) < 2:
        return {}
    terms = {part: sp.expand_mul(part.args[0]).as_coefficients_dict() for part in parts}
    numbers = defaultdict[sp.Expr, list[sp.Rational]](list)
    for each in terms.values():
        for term, number in each.items():
            numbers[term].append(number)
    units = {term: _in_units(each) for term, each in numbers.items()}
    found = {}
    for part, each in terms.items():
        if any(len(numbers[term]) > 1 for term in each):
            powers = {
                sp.exp(unit * term): k for term, number in each.items() for unit, k in units[term][number].items()
            }
            if powers != {part: 1} and all(isinstance(base, sp.exp) or base == sp.E for base in powers):
                found[part] = powers
    return found


def _in_units(numbers: list[sp.Rational]) -> dict[sp.Rational, dict[sp.Rational, int]]:
    """Write each number as a small whole combination of units: of one if that will do, else of some of themselves."""
    # The sign is that of a decay where there is one, since that is how such a factor is usually written.
    unit = reduce(sp.gcd, map(abs, numbers)) * (-1 if min(numbers) < 0 else 1)
    if max(map(abs, numbers)) <= _MOST_POWER * abs(unit):
        return {number: {unit: int(number / unit)} for number in numbers}
    found, units = dict[sp.Rational, dict[sp.Rational, int]](), list[sp.Rational]()
    for number in sorted(set(numbers), key=lambda each: (abs(each), each)):
        choices = (each for size in (1, 2, 3) for each in combinations(units[:_MOST_UNITS], size))
        sums = (dict(zip(x, ks, strict=True)) for x in choices for ks in product((1, -1, 2, -2), repeat=len(x)))
        found[number] = next((x for x in sums if sum(u * k for u, k in x.items()) == number), {number: 1})
        units += [number] * (number in found[number])
    return found


def _integer_power(expression: sp.Expr) -> tuple[sp.Expr, int]:
    return (
        (expression.base, int(expression.exp)) if expression.is_Pow and expression.exp.is_Integer else (expression, 1)
    )


def _leaves(expression: sp.Expr) -> Iterable[sp.Expr]:
    base, exponent = _integer_power(expression)
    if exponent != 1:
        yield from _leaves(base)
    elif expression.is_Add or expression.is_Mul:
        for argument in expression.args:
            yield from _leaves(argument)
    elif not expression.is_Rational:
        yield expression
