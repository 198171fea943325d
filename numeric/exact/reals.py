"""Real numbers that never guess: exact in a number field, or enclosed to any precision that is asked for."""

import operator
from collections.abc import Callable, Iterator
from decimal import ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from functools import cmp_to_key, reduce
from typing import Any

import sympy as sp
from flint import arb, ctx, fmpq, fmpq_poly

from epiproof.symbolic.syntax.errors import InputError, UnsupportedError

MAX_DIGITS = 10_000
_SPARE_BITS = 8192
"""How far past the wanted precision a number that is not exact is followed before it counts as undecided."""


class Undefined(ArithmeticError):
    """A division by zero, or a function outside its domain."""


class Unclear(UnsupportedError):
    """No enclosure tells whether something is defined, or admissible."""


def precisions(start: int = 64, *, limited: bool = True) -> Iterator[int]:
    """Yield doubling working precisions, in bits."""
    bits = start
    while not limited or bits <= 4 * start + _SPARE_BITS:
        yield bits
        bits *= 2


def bits_for(digits: int) -> int:
    if not 1 <= digits <= MAX_DIGITS:
        raise InputError(f"digits must be from 1 to the limit of {MAX_DIGITS}, got {digits}")
    return digits * 10 // 3 + 32


def ball_sign(ball: arb) -> int | None:
    return 1 if ball > 0 else -1 if ball < 0 else 0 if ball.is_zero() else None


def to_fraction(exact: arb) -> Fraction:
    mantissa, exponent = exact.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def to_fmpq(number: Fraction | sp.Rational) -> fmpq:
    return fmpq(int(number.numerator), int(number.denominator))


def from_fmpq(number: fmpq) -> Fraction:
    return Fraction(int(number.p), int(number.q))


def to_univariate(polynomial: sp.Expr, variable: sp.Symbol) -> fmpq_poly:
    return fmpq_poly([to_fmpq(each) for each in reversed(sp.Poly(polynomial, variable).all_coeffs())])


def horner(polynomial: fmpq_poly, at: arb) -> arb:
    return reduce(lambda total, coefficient: total * at + coefficient, reversed(polynomial.coeffs()), arb(0))


class Real:
    """A real number, known through enclosures. `compute` returns one at Arb's working precision."""

    def __init__(self, compute: Callable[[], arb]) -> None:
        self._compute, self._bits, self._ball = compute, 0, arb(0)

    def ball(self) -> arb:
        """Return an enclosure, which tightens as the working precision rises."""
        if self._bits < ctx.prec:
            self._ball, self._bits = self._compute(), ctx.prec
        return self._ball

    def sign(self) -> int | None:
        """Return the sign, or None if no enclosure tells it."""
        for bits in precisions(limited=not isinstance(self, Algebraic)):
            with ctx.workprec(bits):
                sign = ball_sign(self.ball())
            if sign is not None:
                return sign
        return None

    @property
    def rational(self) -> fmpq | None:
        return None

    def __bool__(self) -> bool:
        """False only if the number is known to be zero."""
        return True

    def __float__(self) -> float:
        text = self.decimal(17)
        return 0.0 if text is None else float(text)

    def _combine(self, other: "Real", operation: Callable[[arb, arb], arb]) -> "Real":
        return Real(lambda: operation(self.ball(), other.ball()))

    def __add__(self, other: "Real") -> "Real":
        return self._combine(other, operator.add) if other else self

    def __sub__(self, other: "Real") -> "Real":
        return rational(0) if other is self else self + -other

    def __mul__(self, other: "Real") -> "Real":
        return self._combine(other, operator.mul) if self and other else rational(0)

    def __truediv__(self, other: "Real") -> "Real":
        return self * other**-1

    def __neg__(self) -> "Real":
        return self.map(operator.neg)

    def __pow__(self, exponent: int) -> "Real":
        # Arb's own power is not finite on a ball around zero.
        power = reduce(operator.mul, [self] * abs(exponent), rational(1))
        return power if exponent >= 0 else power.map(lambda ball: 1 / ball)

    def map(self, function: Callable[[arb], arb]) -> "Real":
        return Real(lambda: function(self.ball()))

    def decimal(self, digits: int) -> str | None:
        """Return the number rounded to `digits` significant digits, or None if it cannot be told from zero."""
        exact, context = self.rational, Context(prec=digits, rounding=ROUND_HALF_EVEN, Emax=10**15, Emin=-(10**15))

        def rounded(value: Fraction) -> Decimal:
            return context.divide(Decimal(value.numerator), Decimal(value.denominator))

        if exact is not None:
            return _format(rounded(from_fmpq(exact)), digits)
        start, text = bits_for(digits), None
        for bits in precisions(start, limited=not isinstance(self, Algebraic)):
            with ctx.workprec(bits):
                ball = self.ball()
                if ball.is_zero():
                    return "0"
                if ball.is_finite() and ball.rel_accuracy_bits() > start - 24:
                    if abs(int(ball.mid().man_exp()[1])) > 10**6:
                        return str(ball.str(digits, radius=False))
                    # A number that sits on a rounding tie never settles; then either neighbour is right.
                    text = rounded(to_fraction(ball.lower()))
                    if text == rounded(to_fraction(ball.upper())):
                        break
        return None if text is None else _format(text, digits)

    def text(self, digits: int) -> str | None:
        """Return an exact fraction if that is no longer than the decimal, else `decimal`."""
        exact = self.rational
        if exact is not None and exact.height_bits() < 4 * digits + 8 and len(str(exact)) <= digits + 1:
            return str(exact)
        return self.decimal(digits)


def _format(value: Decimal, digits: int) -> str:
    return f"{value:f}" if -5 <= value.adjusted() < digits else f"{value:e}"


class Field:
    """Q(θ), for the real root θ of an irreducible polynomial that has `index` smaller ones."""

    def __init__(self, modulus: fmpq_poly, index: int) -> None:
        self.modulus, self.index = modulus, index
        self.root = Real(lambda: real_root_balls(modulus)[index])


_RATIONALS = Field(fmpq_poly([0, 1]), 0)


def real_root_balls(squarefree: fmpq_poly) -> list[arb]:
    """Return disjoint enclosures of the real roots, in order. Arb gives a real root an imaginary part of exactly 0."""
    found: Any = squarefree.complex_roots()
    roots = [root.real for root, _ in found if root.imag.is_zero()]
    return sorted(roots, key=lambda root: to_fraction(root.mid()))


class Algebraic(Real):
    """An element of a real number field, as a polynomial in θ. Arithmetic within one field is exact."""

    def __init__(self, residue: fmpq_poly, field: Field) -> None:
        self.residue = residue % field.modulus if residue.degree() > 0 else residue
        self.field = field if self.residue.degree() > 0 else _RATIONALS
        super().__init__(lambda: horner(self.residue, self.field.root.ball()))

    @property
    def rational(self) -> fmpq | None:
        return self.residue[0] if self.field is _RATIONALS else None

    def sign(self) -> int | None:
        exact = self.rational
        return super().sign() if exact is None else int(exact > 0) - int(exact < 0)

    def __bool__(self) -> bool:
        return not self.residue.is_zero()

    def put_in(self, polynomial: fmpq_poly) -> "Algebraic":
        return Algebraic(polynomial(self.residue), self.field)

    def _shared_field(self, other: "Algebraic") -> Field | None:
        fields = {self.field, other.field} - {_RATIONALS}
        return None if len(fields) > 1 else next(iter(fields), _RATIONALS)

    def __add__(self, other: Real) -> Real:
        if isinstance(other, Algebraic) and (field := self._shared_field(other)):
            return Algebraic(self.residue + other.residue, field)
        return super().__add__(other) if self else other

    def __mul__(self, other: Real) -> Real:
        if isinstance(other, Algebraic) and (field := self._shared_field(other)):
            return Algebraic(self.residue * other.residue, field)
        return super().__mul__(other)

    def __neg__(self) -> Real:
        return Algebraic(-self.residue, self.field)

    def __pow__(self, exponent: int) -> Real:
        if exponent >= 0:
            return super().__pow__(exponent)
        if not self:
            raise Undefined("division by zero")
        _, inverse, _ = self.residue.xgcd(self.field.modulus)
        return Algebraic(inverse, self.field) ** -exponent


def rational(value: int | fmpq) -> Algebraic:
    return Algebraic(fmpq_poly([value]), _RATIONALS)


def real_roots(polynomial: fmpq_poly) -> list[Algebraic]:
    """Return the distinct real roots of a non-zero polynomial, each exactly, in order.

    >>> [root.text(5) for root in real_roots(fmpq_poly([2, -2, -1, 1]))]
    ['-1.4142', '1', '1.4142']
    """
    roots = []
    for factor, _ in polynomial.factor()[1]:
        count = 1 if factor.degree() == 1 else len(real_root_balls(factor))
        roots += [Algebraic(fmpq_poly([0, 1]), Field(factor, index)) for index in range(count)]
    return sorted(roots, key=cmp_to_key(compare))


def compare(first: Real, second: Real) -> int:
    """Order two numbers; those that cannot be told apart count as equal."""
    return (first - second).sign() or 0


def accurate_ball(number: Real | None) -> arb:
    """Return an enclosure that is accurate to the working precision if one can be had."""
    wanted, ball = ctx.prec, arb.nan()
    if number is None:
        return ball
    for bits in precisions(2 * wanted, limited=not isinstance(number, Algebraic)):
        with ctx.workprec(bits):
            ball = number.ball()
        if ball.rel_accuracy_bits() >= wanted:
            break
    return ball


def between(low: Real, high: Real) -> fmpq:
    """Return a short rational number strictly between two different numbers."""
    for bits in precisions(limited=False):
        with ctx.workprec(bits):
            if low.ball() < high.ball() and low.ball().upper() < high.ball().lower():
                first, last = to_fraction(low.ball().upper()), to_fraction(high.ball().lower())
                break
    step = Fraction(2) ** ((last - first).numerator.bit_length() - (last - first).denominator.bit_length() - 2)
    return to_fmpq(round((first + last) / 2 / step) * step)


class Incomplete(Exception):
    """Part of the range could not be covered by enclosures."""
