"""Interval arithmetic with exact, open or infinite ends, which Arb's balls cannot stand for.

A result holds every value that the expression takes where it is defined. Functions round outward, in Arb.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product

import sympy as sp
from flint import arb, ctx, fmpq

from epiproof.symbolic.syntax.claims import SignSet

_LARGEST_EXPONENT = 20_000
"""Beyond this, an end of exp is moved outward, since its exact fraction would be too long."""
_ZERO, _ONE = fmpq(0), fmpq(1)


@dataclass(frozen=True)
class Range:
    """Bounds of one quantity; None is no bound."""

    lower: fmpq | None = None
    upper: fmpq | None = None
    has_lower: bool = False
    has_upper: bool = False

    @staticmethod
    def at(value: fmpq | int) -> "Range":
        return Range(fmpq(value), fmpq(value), True, True)

    @staticmethod
    def of_ball(ball: arb) -> "Range":
        return Range(_exactly(ball.lower()), _exactly(ball.upper()), True, True) if ball.is_finite() else Range()

    @staticmethod
    def of_signs(signs: SignSet) -> "Range":
        lower, upper = (None if side in signs else _ZERO for side in (-1, 1))
        return Range(lower, upper, lower is not None and 0 in signs, upper is not None and 0 in signs)

    @property
    def signs(self) -> SignSet:
        is_below, is_above = self.lower is None or self.lower < 0, self.upper is None or self.upper > 0
        has_zero = (is_below or (self.lower == 0 and self.has_lower)) and (
            is_above or (self.upper == 0 and self.has_upper)
        )
        return frozenset(sign for sign, is_held in ((-1, is_below), (0, has_zero), (1, is_above)) if is_held)

    @property
    def only_value(self) -> fmpq | None:
        return self.lower if self.lower is not None and self.lower == self.upper else None

    def __neg__(self) -> "Range":
        lower, upper = (None if end is None else -end for end in (self.upper, self.lower))
        return Range(lower, upper, self.has_upper, self.has_lower)

    def __and__(self, other: "Range") -> "Range":
        def tighter(first: "Range", second: "Range") -> "Range":
            bounded = [each for each in (first, second) if each.lower is not None]
            return max(bounded, key=lambda each: (each.lower, not each.has_lower), default=first)

        return _joined(tighter(self, other), -tighter(-self, -other))

    def __add__(self, other: "Range") -> "Range":
        def from_below(first: "Range", second: "Range") -> "Range":
            if first.lower is None or second.lower is None:
                return Range()
            return Range(first.lower + second.lower, None, first.has_lower and second.has_lower)

        return _joined(from_below(self, other), -from_below(-self, -other))

    def __mul__(self, other: "Range") -> "Range":
        corners = [_corner(first, second) for first, second in product(_ends(self), _ends(other))]
        low, high = min(corner[:2] for corner in corners), max(corner[:2] for corner in corners)
        has_zero = 0 in self.signs or 0 in other.signs

        def is_reached(end: tuple[int, fmpq]) -> bool:
            return not end[0] and ((end[1] == 0 and has_zero) or (*end, True) in corners)

        return Range(None if low[0] else low[1], None if high[0] else high[1], is_reached(low), is_reached(high))

    def __pow__(self, exponent: int) -> "Range":
        if exponent < 0:
            return (self**-exponent).inverse()
        if exponent == 0:
            return Range.at(1)
        base = self if exponent % 2 else abs(self)
        lower, upper = (None if end is None else end**exponent for end in (base.lower, base.upper))
        return Range(lower, upper, base.has_lower, base.has_upper)

    def __abs__(self) -> "Range":
        return self.larger(-self) & FROM_ZERO

    def larger(self, other: "Range") -> "Range":
        """The range of the larger of two quantities."""
        if self.upper is None or other.upper is None:
            return _joined(self & other, Range())
        return _joined(self & other, max(self, other, key=lambda each: (each.upper, each.has_upper)))

    def inverse(self) -> "Range":
        if {-1, 1} <= self.signs or self.only_value == 0:
            return Range()
        if -1 in self.signs:
            return -(-self).inverse()
        upper = 1 / self.lower if self.lower else None
        return Range(1 / self.upper if self.upper else _ZERO, upper, self.has_upper, bool(upper) and self.has_lower)

    def exp(self) -> "Range":
        limit, start, end = fmpq(_LARGEST_EXPONENT), ABOVE_ZERO, Range()
        if self.lower is not None and self.lower > -limit:
            start = _image(arb.exp, min(self.lower, limit), self.has_lower)
        if self.upper is not None and self.upper < limit:
            end = _image(arb.exp, max(self.upper, -limit), self.has_upper)
        return _joined(start, end) & ABOVE_ZERO

    def log(self) -> "Range":
        start, end = (
            _image(arb.log, end, is_held) if end is not None and end > 0 else Range()
            for end, is_held in ((self.lower, self.has_lower), (self.upper, self.has_upper))
        )
        return _joined(start, end) & Range.of_signs((self + Range.at(-1)).signs)


ABOVE_ZERO = Range(_ZERO)
FROM_ZERO = Range(_ZERO, has_lower=True)
_End = tuple[int, fmpq, bool]
"""-1 or 1 for an infinite end, else 0; the value; and whether it is reached."""


def _joined(start: Range, end: Range) -> Range:
    return Range(start.lower, end.upper, start.has_lower, end.has_upper)


def _ends(bounds: Range) -> list[_End]:
    ends = ((-1, bounds.lower, bounds.has_lower), (1, bounds.upper, bounds.has_upper))
    return [(side, _ZERO, False) if end is None else (0, end, is_held) for side, end, is_held in ends]


def _corner(first: _End, second: _End) -> _End:
    """Zero times an infinite end counts as zero: the other corners supply whatever else the product nears."""
    if not (first[0] or second[0]):
        return 0, first[1] * second[1], first[2] and second[2]
    one, other = (side or (value > 0) - (value < 0) for side, value, _ in (first, second))
    return one * other, _ZERO, False


def _exactly(end: arb) -> fmpq:
    mantissa, exponent = end.man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def _image(function: Callable[[arb], arb], value: fmpq, is_held: bool) -> Range:
    """Enclose a strictly rising function's value. An end that was not reached is not reached after it."""
    found = Range.of_ball(function(arb(value)))
    return Range(found.lower, found.upper, is_held and found.has_lower, is_held and found.has_upper)


def of_call(node: sp.Expr, arguments: Sequence[Range]) -> Range:
    """Return the range of one operation, given those of its arguments."""
    if node.is_Rational:
        return Range.at(fmpq(node.p, node.q))
    if node in (sp.E, sp.pi):
        return Range.of_ball(arb.const_e() if node == sp.E else arb.pi())
    if node.is_Add or node.is_Mul:
        return reduce(Range.__add__ if node.is_Add else Range.__mul__, arguments)
    if node.is_Pow:
        return _power(*arguments)
    if isinstance(node, sp.exp | sp.log):
        return arguments[0].exp() if isinstance(node, sp.exp) else arguments[0].log()
    if isinstance(node, sp.Max):
        return reduce(Range.larger, arguments)
    if isinstance(node, sp.Min):
        return -reduce(Range.larger, [-each for each in arguments])
    if isinstance(node, sp.Abs):
        return abs(arguments[0])
    if isinstance(node, sp.Heaviside):
        # The model's own step is 1 at zero. The one in a derivative of min or max has no value there.
        signs, is_own = arguments[0].signs, node.args[1] == 1
        is_on = signs == {1} or (is_own and -1 not in signs)
        return Range(fmpq(int(is_on)), fmpq(int(signs != {-1})), True, True)
    if isinstance(node, sp.floor):
        lower, upper = (None if end is None else fmpq(end.floor()) for end in (arguments[0].lower, arguments[0].upper))
        return Range(lower, upper, lower is not None, upper is not None)
    if isinstance(node, sp.sin | sp.cos):
        whole, (lower, upper) = Range(-_ONE, _ONE, True, True), (arguments[0].lower, arguments[0].upper)
        if lower is None or upper is None:
            return whole
        return whole & Range.of_ball((arb.sin if isinstance(node, sp.sin) else arb.cos)(arb(lower).union(arb(upper))))
    return Range()


def _power(base: Range, exponent: Range) -> Range:
    value = exponent.only_value
    if value is not None and value.q == 1 and abs(value) <= _LARGEST_EXPONENT:
        return base ** int(value.p)
    if -1 in base.signs and (value is None or value.q == 1):
        return Range()  # The exponent may be a whole number, and then a negative base is allowed.
    found = ((base & ABOVE_ZERO).log() * exponent).exp()
    if 0 not in base.signs:
        return found
    with_one = found.larger(Range.at(1)) if 0 in exponent.signs else found
    return _joined(FROM_ZERO, with_one)


def range_of(expression: sp.Expr, ranges: Mapping[str, Range], bits: int = 64) -> Range:
    """Return a range that holds the expression's values. A name without a range may be any real number.

    >>> x = sp.Symbol("x")
    >>> range_of(1 - sp.exp(-x), {"x": ABOVE_ZERO})
    Range(lower=0, upper=1, has_lower=False, has_upper=False)
    """

    def walked(node: sp.Expr) -> Range:
        if node.is_Symbol:
            return ranges.get(node.name, Range())
        return of_call(node, [walked(each) for each in node.args if isinstance(each, sp.Expr)])

    with ctx.workprec(bits):
        return walked(expression)
