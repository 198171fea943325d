"""The checker's own reader of expressions and comparisons. It shares no code with the reader of model files."""

import fractions
import math
import re
from collections.abc import Callable, Mapping
from itertools import accumulate, pairwise

from flint import fmpq, fmpq_mpoly_ctx

from .algebra import Fraction, Rejected, limit, require

Signs = frozenset[int]
Condition = tuple[Fraction, Signs]
"""The fraction is defined, and has one of the signs."""

POSITIVE, ZERO, NEGATIVE = frozenset({1}), frozenset({0}), frozenset({-1})
NONNEGATIVE, NONZERO, ANY = POSITIVE | ZERO, POSITIVE | NEGATIVE, POSITIVE | ZERO | NEGATIVE
RELATIONS = {">": POSITIVE, ">=": NONNEGATIVE, "<": NEGATIVE, "<=": NEGATIVE | ZERO, "==": ZERO, "!=": NONZERO}

MAX_DEGREE = 1000
MAX_BITS = 1_000_000
MAX_TERMS = 5_000_000
MAX_NESTING = 120
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z_]\w*|\*\*|\S", re.ASCII)


class Reader:
    """Reads text into fractions over `ring`. What must hold for the text to be defined gathers in `domain`."""

    def __init__(
        self,
        ring: fmpq_mpoly_ctx,
        names: Mapping[str, Fraction],
        call: Callable[[str, list[Fraction]], Fraction] | None = None,
    ) -> None:
        self.ring, self.names, self.call = ring, names, call
        self.domain: list[Condition] = []
        self._tokens: list[str] = []

    def conditions(self, text: str) -> list[Condition]:
        """Read a comparison, or a chain such as 0 < p < 1."""
        parts = re.split(r"([<>=!]=|[<>])", text)
        require(len(parts) > 1, f"{text!r} is not a comparison")
        sides = [self.expression(part) for part in parts[::2]]
        return [(a - b, RELATIONS[relation]) for (a, b), relation in zip(pairwise(sides), parts[1::2], strict=True)]

    def expression(self, text: str) -> Fraction:
        self._tokens = ["", *reversed(_TOKEN.findall(text))]
        depths = accumulate((token == ")") - (token == "(") for token in self._tokens)
        limit(max(depths), MAX_NESTING, "nesting")
        value = self._sum()
        require(self._tokens == [""], f"cannot read {text[:80]!r}")
        return value

    def _accept(self, *tokens: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in tokens else None

    def _sum(self) -> Fraction:
        value = self._product()
        while self._tokens[-1] in ("+", "-"):
            value += self._product()
        return value

    def _product(self) -> Fraction:
        value = self._signed()
        while operator := self._accept("*", "/"):
            factor = self._signed() if operator == "*" else self._raised(self._signed(), -1)
            for parts in ((value.numerator, factor.numerator), (value.denominator, factor.denominator)):
                limit(len(parts[0]) * len(parts[1]), MAX_TERMS, "the number of terms in a product")
            value *= factor
        return value

    def _signed(self) -> Fraction:
        if sign := self._accept("+", "-"):
            return -self._signed() if sign == "-" else self._signed()
        base = self._atom()
        if not self._accept("^", "**"):
            return base
        exponent = str(self._signed())
        require(re.fullmatch(r"-?\d+", exponent), f"the exponent {exponent[:80]} is not a whole number")
        return self._raised(base, int(exponent[:12]))  # Any longer one is past the limit on degrees.

    def _raised(self, base: Fraction, power: int) -> Fraction:
        for part in (base.numerator, base.denominator):
            limit(abs(power) * max(int(part.total_degree()), 1), MAX_DEGREE, "a degree")
            bits = max((each.height_bits() for each in part.coeffs()), default=0)
            limit(abs(power) * bits, MAX_BITS, "the number of bits in a number")
            by_degrees = math.prod(abs(power) * max(int(each), 0) + 1 for each in part.degrees())
            terms = min(math.comb(max(len(part), 1) + abs(power) - 1, abs(power)), by_degrees)
            limit(terms, MAX_TERMS, "the number of terms in a power")
        if power < 0 and base.names:
            self.domain.append((base, NONZERO))
        return base**power

    def _atom(self) -> Fraction:
        token = self._tokens[-1] and self._tokens.pop()
        if token == "(":
            value = self._sum()
            require(self._accept(")"), "a bracket is not closed")
            return value
        if re.match(r"\.?[0-9]", token):
            digits, _, exponent = token.lower().partition("e")
            limit(3 * (len(digits) + abs(int(exponent[:12] or 0))), MAX_BITS, "the number of bits in a number")
            return Fraction(self.ring.constant(fmpq(*fractions.Fraction(token).as_integer_ratio())))
        if self.call and self._accept("("):
            arguments = [self._sum()]
            while self._accept(","):
                arguments.append(self._sum())
            require(self._accept(")"), "a bracket is not closed")
            return self.call(token, arguments)
        if token not in self.names:
            raise Rejected(f"{token!r} has no meaning here")
        return self.names[token]
