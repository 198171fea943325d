"""The checker's own reader of expressions and claims. It shares no code with the reader of model files."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise

from flint import fmpq, fmpq_mpoly_ctx, fmpz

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
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z_]\w*|\*\*|[<>=!]=|\S", re.ASCII)
_PROPERTIES = {
    (*kind.split(), "(", equilibrium, ")"): (kind, equilibrium)
    for kind in ("stable", "unstable", "exists", "not exists", "unique")
    for equilibrium in ("endemic", "disease_free")
} | {
    (*kind.split(), "(", subject, ")"): (kind, subject)
    for kind, subject in (
        ("globally_stable", "endemic"),
        ("globally_stable", "disease_free"),
        ("nonnegative", "solutions"),
        ("bounded", "solutions"),
        ("persistent", "infection"),
        ("exists", "infection"),
        ("not exists", "infection"),
    )
}
_WITHOUT = re.compile(r"((?:un|globally_)?stable|(?:not )?exists|unique) \( without \( (\w+(?: , \w+)*) \) \)")
OF_SOLUTIONS = ("nonnegative", "bounded", "globally_stable", "persistent", "nonincreasing")


@dataclass(frozen=True)
class Formula:
    """An expression as text, with the names that `Reader` will look up in it, and its number of calls."""

    text: str
    names: frozenset[str]
    calls: int


@dataclass(frozen=True)
class Comparison:
    """A comparison, or a chain such as 0 < p < 1."""

    text: str
    sides: tuple[Formula, ...]
    relations: tuple[Signs, ...]


@dataclass(frozen=True)
class Claim:
    text: str
    kind: str
    """One of stable, unstable, exists, not exists, unique and compare, or one in OF_SOLUTIONS."""
    equilibrium: str
    """One of endemic, disease_free, without, infection and solutions."""
    comparison: Comparison | None
    conditions: tuple[Comparison, ...]
    absent: tuple[str, ...] = ()
    """The compartments in without(...)."""
    function: Formula | None = None
    """What is nonincreasing. If the claim has star(...), its equilibrium is the endemic one."""

    @property
    def is_of_format_2(self) -> bool:
        return self.kind in OF_SOLUTIONS or self.equilibrium in ("without", "infection")


def read_formula(text: str) -> Formula:
    text = " ".join(text.split())
    words = [pair for pair in pairwise([*_TOKEN.findall(text), ""]) if pair[0].isidentifier()]
    names = [word for word, following in words if following != "("]
    return Formula(text, frozenset(names), len(words) - len(names))


def read_comparison(text: str) -> Comparison:
    sides, relations = _cut(text, RELATIONS)
    require(relations, f"{text[:80]!r} is not a comparison")
    return Comparison(" ".join(text.split()), tuple(map(read_formula, sides)), tuple(RELATIONS[r] for r in relations))


def read_claim(text: str) -> Claim:
    """Read `STATEMENT [if CONDITION [and CONDITION ...]]`."""
    (statement, *rest), words = _cut(text, ("if", "and"))
    require(words == ["if", *["and"] * len(words)][: len(words)], "conditions follow 'if', and are joined by 'and'")
    text, tokens, conditions = " ".join(text.split()), _TOKEN.findall(statement), tuple(map(read_comparison, rest))
    if found := _WITHOUT.fullmatch(" ".join(tokens)):
        return Claim(text, found[1], "without", None, conditions, tuple(found[2].split(" , ")))
    if tokens[:2] == ["nonincreasing", "("] and tokens[-1] == ")":
        subject = "endemic" if ("star", "(") in pairwise(_TOKEN.findall(text)) else "solutions"
        function = read_formula(statement.strip().removeprefix("nonincreasing").strip()[1:-1])
        return Claim(text, "nonincreasing", subject, None, conditions, function=function)
    kind, equilibrium = _PROPERTIES.get(tuple(tokens), ("compare", "endemic"))
    return Claim(text, kind, equilibrium, read_comparison(statement) if kind == "compare" else None, conditions)


def _cut(text: str, separators: Collection[str]) -> tuple[list[str], list[str]]:
    """Cut the text at each separator that follows an operand. Anywhere else, a word such as `and` is a name."""
    pieces, found, start, follows_operand = [], [], 0, False
    for token in _TOKEN.finditer(text):
        if follows_operand and token[0] in separators:
            pieces.append(text[start : token.start()])
            found.append(token[0])
            start, follows_operand = token.end(), False
        else:
            follows_operand = token[0][-1].isalnum() or token[0][-1] in ")._"
    return [*pieces, text[start:]], found


class Reader:
    """Reads text into fractions over `ring`. What the text divides by gathers in `divisors`, even if it cancels."""

    def __init__(
        self,
        ring: fmpq_mpoly_ctx,
        names: Mapping[str, Fraction],
        call: Callable[[str, list[Fraction]], Fraction] | None = None,
    ) -> None:
        self.ring, self.names, self.call = ring, names, call
        self.divisors: list[Fraction] = []
        self._tokens: list[str] = []

    def conditions(self, comparison: Comparison) -> list[Condition]:
        sides = [self.expression(side.text) for side in comparison.sides]
        return [(a - b, signs) for (a, b), signs in zip(pairwise(sides), comparison.relations, strict=True)]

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
            self.divisors.append(base)
        return base**power

    def _atom(self) -> Fraction:
        token = self._tokens[-1] and self._tokens.pop()
        if token == "(":
            value = self._sum()
            require(self._accept(")"), "a bracket is not closed")
            return value
        if re.match(r"\.?[0-9]", token):
            digits, _, exponent = token.lower().partition("e")
            whole, _, decimals = digits.partition(".")
            power = fmpz(exponent.removeprefix("+") or 0)
            limit(int(3 * (len(digits) + abs(power))), MAX_BITS, "the number of bits in a number")
            # FLINT reads the digits, since Python's own limit on them differs from one process to another.
            return Fraction(self.ring.constant(fmpz(whole + decimals) * fmpq(10) ** (int(power) - len(decimals))))
        if self.call and self._accept("("):
            arguments = [self._sum()]
            while self._accept(","):
                arguments.append(self._sum())
            require(self._accept(")"), "a bracket is not closed")
            return self.call(token, arguments)
        if token not in self.names:
            raise Rejected(f"{token[:80]!r} has no meaning here")
        return self.names[token]
