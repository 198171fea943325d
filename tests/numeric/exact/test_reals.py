import random
from fractions import Fraction

import mpmath
import pytest
import sympy as sp
from flint import arb, ctx, fmpq, fmpq_poly

from epiproof import parse
from epiproof.numeric.exact.balls import enclose
from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.reals import Undefined, rational, real_roots, to_fraction
from epiproof.numeric.exact.roots import complex_roots
from epiproof.symbolic.algebra.matrices import hurwitz_determinants, stability_conditions


def random_expression(chance, depth):
    if not depth:
        return chance.choice(["x", "y", f"{chance.randint(1, 30)}/{chance.randint(1, 30)}"])
    first, second = (f"({random_expression(chance, depth - 1)})" for _ in "ab")
    return chance.choice([f"{first} {sign} {second}" for sign in "+-*-"] + [f"{first}/(1 + {second}^2)"])


def test_enclosures_contain_the_exact_value():
    chance = random.Random(5)
    for _ in range(200):
        expression, at = parse(random_expression(chance, 3)), {name: fmpq(chance.randint(1, 99), 7) for name in "xy"}
        exact = expression.xreplace({sp.Symbol(name): sp.Rational(str(value)) for name, value in at.items()})
        assert str(Point({name: rational(value) for name, value in at.items()})(expression).rational) == str(exact)
        with ctx.workprec(chance.choice([12, 53, 200])):
            [ball] = enclose([expression], {name: arb(value) for name, value in at.items()})
            assert not ball.is_finite() or to_fraction(ball.lower()) <= Fraction(str(exact)) <= to_fraction(
                ball.upper()
            )


@pytest.mark.parametrize("text", ["sqrt(2)/3", "exp(1) - 2718281828/10^9", "log(3)*10^40", "-2^(1/3)/10^30"])
@pytest.mark.parametrize("digits", [1, 7, 60])
def test_digits_are_correctly_rounded(text, digits):
    with mpmath.workdps(200):
        expected = mpmath.nstr(mpmath.mpf(parse(text).evalf(200)), digits)
    assert Fraction(Point({})(parse(text)).decimal(digits)) == Fraction(expected)


def test_zero_is_decided_exactly_or_not_at_all():
    root = real_roots(fmpq_poly([-2, 0, 1]))[-1]
    assert (root * root - rational(2)).sign() == 0
    assert (root - rational(fmpq(14142135623730950488016887242097, 10**31))).sign() == -1
    assert Point({})(parse("log(6) - log(2) - log(3)")).sign() is None
    with pytest.raises(Undefined):
        _ = root / (root * root - rational(2))


def sides(coefficients):
    return sorted(root.re.sign() for root in complex_roots([rational(each) for each in coefficients]))


def test_a_polynomial_on_the_boundary():
    assert sides([1, 1, 1, 1]) == [-1, 0, 0]
    assert min(stability_conditions([1, 1, 1, 1])) == 0


def test_a_zero_pivot_with_two_unstable_roots():
    assert sides([1, 1, 1, 1, 1]) == [-1, -1, 1, 1]
    assert hurwitz_determinants([1, 1, 1, 1, 1])(2) == 0
    assert min(stability_conditions([1, 1, 1, 1, 1])) < 0


def test_the_hurwitz_verdict_agrees_with_isolated_roots():
    chance, seen = random.Random(6), set()
    for _ in range(300):
        polynomial, expected = fmpq_poly([1]), []
        for _ in range(chance.randint(1, 4)):
            re, im = chance.choice([-3, -2, -1, -1, -1, 0, 1]), chance.choice([0, 1, 2])
            polynomial *= fmpq_poly([re * re + im * im, -2 * re, 1] if im else [-re, 1])
            expected += [(re > 0) - (re < 0)] * (2 if im else 1)
        assert sides(polynomial.coeffs()) == sorted(expected)
        nudged = [polynomial.coeffs()[0] + chance.choice([0, 0, 1]), *polynomial.coeffs()[1:]]
        worst, least = max(sides(nudged)), min(stability_conditions(nudged))
        assert (least > 0) == (worst < 0)
        assert least >= 0 or worst > 0
        seen.add(worst)
    assert seen == {-1, 0, 1}


def test_a_close_pair_far_from_zero_is_isolated():
    x = fmpq_poly([0, 1])
    cubic = ((x + fmpq(2003, 2)) ** 2 + fmpq(3, 4)) * (x - 6992) + fmpq(1, 7)
    roots = complex_roots([rational(each) for each in cubic.coeffs()])
    assert sorted(each.im.decimal(3) for each in roots) == ["-0.866", "0", "0.866"]
