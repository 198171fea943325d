import random
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import fmpq_mpoly_ctx

from epiproof import InputError, parse
from epiproof.proofs.checker import Rejected
from epiproof.proofs.checker.core.region import Region
from epiproof.symbolic.syntax.printing import to_text

a, b, c = sp.symbols("a b c")


@pytest.mark.parametrize("name", ["S", "I", "E", "N", "Q", "O", "beta", "gamma", "lambda", "pi", "zoo", "e"])
def test_no_name_means_anything_to_sympy(name):
    assert parse(f"{name}*a") == sp.Symbol(name) * a


@pytest.mark.parametrize(
    ("source", "value"),
    [
        ("0.4", "2/5"),
        (0.4, "2/5"),
        (np.float64(0.1), "1/10"),
        (np.int64(3), "3"),
        (Decimal("0.1"), "1/10"),
        (Fraction(365, 1066), "365/1066"),
        ("365/1066", "365/1066"),
        ("2e-5", "1/50000"),
        (sp.Float(0.4), "2/5"),
        (mpmath.mpf(0.375), "3/8"),
        ("1 + 1e-30", f"{10**30 + 1}/{10**30}"),
    ],
)
def test_numbers_are_exact(source, value):
    assert parse(source) == sp.Rational(value)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-a^2", -(a**2)),
        ("a^b^c", a ** (b**c)),
        ("a**-b*c", c / a**b),
        ("a/b/c", a / (b * c)),
        ("a/b*c", a * c / b),
        ("a - b - c", a - b - c),
        ("a*-b", -a * b),
        ("a·b − c²", a * b - c**2),
        ("max(a, b) + sqrt(c)", sp.Max(a, b) + sp.sqrt(c)),
    ],
)
def test_precedence(text, value):
    assert parse(text) == value


def test_greek_letters_are_their_names():
    assert parse("β*S + λ_h + µ + Λ + β₁") == parse("beta*S + lambda_h + mu + Lambda + beta1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta S I", r"column 6: add '\*'"),
        ("2S", r"add '\*'"),
        ("βS", "ambiguous"),
        ("mu(S + I)", r"write mu\*"),
        ("expp(a)", "did you mean 'exp'"),
        ("(a + b", r"expected '\)'"),
        ("a +", "not the end"),
        ("a/0", "division by zero"),
        ("log(0)", "logarithm of zero"),
        ("sqrt(-1)", "not a real number"),
        ("0,4", "decimals take a point"),
        ("__import__('os')", "not a name"),
        ("9^9^9^9", "limit"),
        ("1e999999999", "limit"),
        ("(a + b)^100000", "limit"),
        ("((a + b)^900)^900", "limit"),
        ("(" * 50_000, "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_both_parsers_read_random_text_alike():
    """Whatever the model parser accepts as rational, the checker's reads as the same function."""
    chance, agreed = random.Random(1), 0
    ring = fmpq_mpoly_ctx.get(("a", "b"), "lex")
    reader = Region(ring).reader("a", "b")
    tokens = [*"ab" * 3, "2", "0.5", "3", "1e1", *"+-*/^-*", "**", "(", ")"]
    for _ in range(20_000):
        text = " ".join(chance.choices(tokens, k=chance.randint(1, 7)))
        try:
            value = parse(text)
            checked = reader.expression(text)
        except (InputError, Rejected):
            continue
        assert not checked - reader.expression(to_text(value)), text
        assert parse(to_text(value)).equals(value)
        agreed += 1
    assert agreed > 1000
