"""The same expression multiplied out, or with common factors taken out."""

from collections import Counter
from fractions import Fraction
from functools import reduce

from .expressions import signed_sum


def expanded(node):
    return _sum(_terms(node, multiply_out=True))


def factored(node, chance):
    return _gathered(_terms(node, multiply_out=False), chance)


def _terms(node, multiply_out):
    """Return a list of (weight, factors), in which ("over", x) is the factor 1/x."""

    def operand(part):
        terms = _terms(part, multiply_out)
        return terms if multiply_out or len(terms) == 1 else [(1, [part])]

    match node:
        case Fraction():
            return [(node, [])] if node else []
        case ("+", left, right):
            return _terms(left, multiply_out) + _terms(right, multiply_out)
        case ("-", left, right):
            return _terms(("+", left, ("neg", right)), multiply_out)
        case ("neg", inner):
            return [(-weight, factors) for weight, factors in _terms(inner, multiply_out)]
        case ("*", left, right):
            return [(a * b, first + second) for a, first in operand(left) for b, second in operand(right)]
        case ("/", left, right):
            return [(weight, [*factors, ("over", right)]) for weight, factors in operand(left)]
    return [(1, [node])]


def _product(factors):
    below = [each for each in factors if isinstance(each, tuple) and each[0] == "over"]
    above = [each for each in factors if each not in below] or [Fraction(1)]
    return reduce(lambda a, b: ("/", a, b[1]), below, reduce(lambda a, b: ("*", a, b), above))


def _sum(terms):
    return signed_sum((weight, _product(factors)) for weight, factors in terms)


def _gathered(terms, chance):
    counts = Counter(each for _, factors in terms for each in dict.fromkeys(factors))
    shared = [each for each, count in counts.items() if count > 1]
    if not shared:
        return _sum(terms)
    common = chance.choices(shared, [counts[each] ** 2 for each in shared])[0]
    inside = [(weight, list(factors)) for weight, factors in terms if common in factors]
    for _, factors in inside:
        factors.remove(common)
    sign = -1 if all(weight < 0 for weight, _ in inside) else 1
    bracket = _gathered([(sign * weight, factors) for weight, factors in inside], chance)
    rest = [term for term in terms if common not in term[1]]
    return signed_sum([*([(1, _gathered(rest, chance))] if rest else []), (sign, _product([bracket, common]))])
