"""Random text through both expression parsers. EPIPROOF_FUZZ_SECONDS=600 runs it for that long."""

import os
import random
import time
from fractions import Fraction
from itertools import count, islice, takewhile

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from epiproof.proofs.checker import Rejected
from epiproof.proofs.checker.core import algebra
from epiproof.proofs.checker.core.syntax import Reader
from epiproof.symbolic.syntax.claims import parse_claim
from epiproof.symbolic.syntax.errors import InputError
from epiproof.symbolic.syntax.parser import Scope, parse
from epiproof.symbolic.syntax.printing import to_decimal_text, to_text

ATOMS = ["x", "y", "S", "x", "y", "0", "1", "2", "3", "0.5", ".25", "7.", "1e3", "2E-2", "999", "1e3999"]
FUNCTIONS = ["exp", "log", "sqrt", "sin", "cos", "floor", "step"]
NOISE = [*"+-*/^(),.=<>'_e \n\0²β−·×٣½", "**", "==", "if", "and", "max(", "integral(", "1e999999999", "stable("]
SCOPE = Scope(has_time=True)
RING = fmpq_mpoly_ctx.get(("x", "y", "S"), "lex")
POINT = {"x": Fraction(3, 7), "y": Fraction(11, 5), "S": Fraction(13, 2)}


def expression(chance, depth):
    if depth == 0 or chance.random() < 0.15:
        return chance.choice(ATOMS)
    left, right, kind = expression(chance, depth - 1), expression(chance, depth - 1), chance.random()
    if kind < 0.1:
        return f"{chance.choice(FUNCTIONS)}({left})" if kind < 0.08 else f"max({left}, {right})"
    if kind < 0.35:
        return f"({left})" if kind < 0.28 else f"-{left}"
    return left + chance.choice([*"++--**//", " ^ ", "**"]) + right


def text_for(seed):
    chance = random.Random(seed)
    text = expression(chance, chance.randint(1, 5))
    for _ in range(chance.choice([0, 0, 1, 3])):
        place = chance.randint(0, len(text))
        text = text[:place] + chance.choice([*NOISE, ""]) + text[place + chance.randint(0, 1) :]
    return text


def by_checker(text):
    names = {name: algebra.Fraction(each) for name, each in zip(RING.names(), RING.gens(), strict=True)}
    try:
        return Reader(RING, names).expression(text)
    except Rejected:
        return None


def attempt(read, *arguments):
    try:
        return read(*arguments)
    except InputError:
        return None


def agree(text):
    """Neither may crash, what is printed must read back, and where both accept a text they must mean the same."""
    attempt(parse_claim, text, SCOPE)
    ours, theirs = attempt(parse, text, "text", SCOPE), by_checker(text)
    if ours is None or theirs is None:
        return False
    point = [fmpq(each.numerator, each.denominator) for each in POINT.values()]
    for each in (ours, attempt(parse, to_text(ours)), attempt(parse, to_decimal_text(ours))):
        value = sp.nan if each is None else each.xreplace({sp.Symbol(k): sp.Rational(x) for k, x in POINT.items()})
        if value.is_Rational:
            assert fmpq(value.p, value.q) * theirs.denominator(*point) == theirs.numerator(*point), text
    return True


def test_the_parsers_agree_and_never_crash():
    seconds, start = float(os.environ.get("EPIPROOF_FUZZ_SECONDS", 0)), time.monotonic()
    seeds = takewhile(lambda _: time.monotonic() < start + seconds, count()) if seconds else islice(count(), 3000)
    agreed = [agree(text_for(seed)) for seed in seeds]
    assert 0.2 < sum(agreed) / len(agreed) < 0.8
