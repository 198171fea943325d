import random
from fractions import Fraction

import mpmath
import pytest
import sympy as sp
from flint import fmpq

import epiproof as ep
from epiproof.symbolic.algebra.ranges import Range, range_of
from epiproof.symbolic.algebra.signs import ANY, Signs
from epiproof.symbolic.syntax.claims import RELATIONS, parse_conditions
from epiproof.symbolic.syntax.parser import Scope

POSITIVE = " and ".join(f"{name} > 0" for name in "abcmpqu")


def signs_under(assumed):
    return Signs(parse_conditions(" and ".join(filter(None, [POSITIVE, assumed])), Scope(), "assume"))


@pytest.mark.parametrize(
    ("expression", "assumed", "relation"),
    [
        ("-log(1 - q)", "", ">"),
        ("-log(q)", "q < 1", ">"),
        ("-log(q)", "q == 1/2", ">"),
        ("a - log(q)", "log(q) < 0", ">"),
        ("log(a/b)", "b < a", ">"),
        ("1 - exp(-m)", "", ">"),
        ("exp(m) - 1", "", ">"),
        ("1 - exp(u - b)", "u <= b", ">="),
        ("1 - (1 - q)^c", "q < 1", ">"),
        ("sqrt(1 + a) - 1", "", ">"),
        ("min(a, 2) - 2", "", "<="),
        ("b - u", "u < b", ">"),
        ("u*c - b*c - a", "u < b", "<"),
        ("c - a", "a < b and b < c", ">"),
        ("1/a - 1/b + m", "a < b", ">"),
        ("1 - p", "p + q < 1", ">"),
        ("a*(1 - p) - a*q + m", "p + q <= 1", ">"),
        ("a + b - c", "c == a + b", "=="),
        ("a - b", "a == exp(1) and b == 2.718281828459045235360287471352662", ">"),
        ("log(2) - 0.6931471805599453094172321214581766", "", "<"),
    ],
)
def test_a_sign_follows_from_the_meaning(expression, assumed, relation):
    assert signs_under(assumed).of(ep.parse(expression)) == RELATIONS[relation]


@pytest.mark.parametrize(
    ("expression", "assumed"),
    [("-log(q)", ""), ("b - u", ""), ("b - 2*u", "u < b"), ("(a - b)^m", ""), ("a - b", "a < 1 and a > 2")],
)
def test_a_sign_that_can_change_is_not_given(expression, assumed):
    assert signs_under(assumed).of(ep.parse(expression)) == ANY


def random_text(chance, depth):
    if not depth:
        return chance.choice([*"abcpq", "1", "2", "1/2"])
    left, right = random_text(chance, depth - 1), random_text(chance, chance.randrange(depth))
    forms = ["{} + {}", "{} - ({})", "{} - ({})", "({})*({})", "({})/({})", "exp(-({}))", "log({})", "({})^2"]
    return chance.choice([*forms, "sqrt({})", "({})^c", "max({}, {})", "min({}, {})"]).format(left, right)


def value_at(expression, point):
    value = expression.xreplace(point)
    if any(not part.is_real for part in sp.preorder_traversal(value)):
        return None
    return value if value.is_Rational else sp.Rational(str(value.evalf(40)))


def test_every_sign_holds_at_every_sample():
    chance, decided, compared = random.Random(1), 0, 0
    facts = ["a < b", "b <= c", "p + q <= 1", "q < 1", "a*p > q", "c == 2", "a == 2*b", "1/2 <= p <= 2", "a + b > c"]
    grid = [sp.Rational(each) for each in ("1/4", "1/2", "3/4", "1", "2", "4")]
    for _ in range(40):
        assumed = " and ".join(chance.sample(facts, 3))
        region, signs = parse_conditions(assumed, Scope(), "assume"), signs_under(assumed)
        points = ({sp.Symbol(name): chance.choice(grid) for name in "abcpq"} for _ in range(150))
        points = [at for at in points if all(sp.sign(x.difference.xreplace(at)) in x.signs for x in region)][:5]
        for _ in range(8):
            try:
                expression = ep.parse(random_text(chance, 2))
            except ep.InputError:
                continue
            decided += signs.of(expression) != ANY
            for value in filter(lambda each: each is not None, (value_at(expression, at) for at in points)):
                compared += 1
                assert sp.sign(value) in signs.of(expression), (expression, assumed)
    assert decided > 150
    assert compared > 500


def test_ranges_hold_their_ends_just_when_they_say_so():
    chance, ends = random.Random(2), [None, -2, -1, 0, 1, 3, None]
    x, y = sp.symbols("x y")

    def some_range():
        first, last = sorted(chance.sample(range(len(ends)), 2))
        low, high = ends[first], ends[last]
        bounds = Range(*(None if end is None else fmpq(end) for end in (low, high)), *(
            end is not None and chance.random() < 0.5 for end in (low, high)
        ))  # fmt: skip
        return bounds, [value for n in (-99, -4, -3, -2, -1, 0, 1, 2, 6, 99) if holds(bounds, value := Fraction(n, 2))]

    def holds(bounds, value):
        value = fmpq(value.numerator, value.denominator)
        is_above = bounds.lower is None or value > bounds.lower or (value == bounds.lower and bounds.has_lower)
        return is_above and (
            bounds.upper is None or value < bounds.upper or (value == bounds.upper and bounds.has_upper)
        )

    cases = {x * y: lambda a, b: a * b, x - y: lambda a, b: a - b, x**2 / y: lambda a, b: a * a / b}
    cases |= {sp.Max(x, y): max, sp.Min(x, y) ** 3: lambda a, b: min(a, b) ** 3}
    for _ in range(300):
        (first, xs), (second, ys) = some_range(), some_range()
        for expression, function in cases.items():
            found = range_of(expression, {"x": first, "y": second})
            assert all(holds(found, function(a, b)) for a in xs for b in ys if b or not expression.has(1 / y))


def test_exp_rounds_outward():
    chance, x = random.Random(3), sp.Symbol("x")
    with mpmath.workdps(80):
        for _ in range(300):
            top, bottom = chance.randint(-(10**6), 10**6), 2 ** chance.randint(12, 90)
            found = range_of(sp.exp(x), {"x": Range.at(fmpq(top, bottom))})
            low, high = (mpmath.mpf(int(end.p)) / int(end.q) for end in (found.lower, found.upper))
            assert low <= mpmath.exp(mpmath.mpf(top) / bottom) <= high
