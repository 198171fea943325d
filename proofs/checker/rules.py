"""The rules of a proof. Each takes a region to one that still holds every point."""

import re
from collections.abc import Callable, Collection
from functools import reduce
from typing import Any

from .algebra import Fraction, limit, powers_of, require
from .region import Region, multiply
from .syntax import ANY, MAX_DEGREE, NEGATIVE, NONNEGATIVE, POSITIVE, RELATIONS, ZERO

Step = dict[str, Any]
_FIELDS = {
    "solve": {"name", "value"},
    "define": {"name", "value"},
    "root": {"name", "value"},
    "choose": {"name", "value"},
    "sum": {"value", "terms"},
    "lemma": {"value", "relation", "steps"},
    "split": {"value", "cases"},
}


def follow(region: Region, steps: list[Step], conclude: Callable[[Region], None], wanted: Collection[str] = ()) -> None:
    """Apply the steps, and call `conclude` on each case that is not shown to be empty.

    `wanted` names the variables whose existence is claimed; only they may be chosen.
    """
    require(isinstance(steps, list), "steps must be a list")
    for index, step in enumerate(steps):
        require(step.keys() == {"rule", *_FIELDS.get(step["rule"], {None})}, f"malformed step {str(step)[:80]}")
        if step["rule"] == "split":
            require(index == len(steps) - 1, "a split must be the last step")
            value, cases = _defined(region, step["value"]), step["cases"]
            require(region.signs(value) <= {sign for case in cases for sign in RELATIONS[case]}, "a case is missing")
            for relation, inner in cases.items():
                follow(region.assuming([(value, RELATIONS[relation])]), inner, conclude, wanted)
            return
        region = apply(region, step, wanted)
    if not region.is_empty:
        conclude(region)


def impossible(_: Region) -> None:
    require(False, "a case that should be empty is not shown to be")


def apply(region: Region, step: Step, wanted: Collection[str] = ()) -> Region:
    """Apply any step but a split."""
    rule = step["rule"]
    if rule == "solve":
        return _solve(region, step["name"], region.reader().expression(step["value"]))
    if rule == "root":
        return _root(region, _fresh(region, step["name"]), step["value"])
    value = _defined(region, step["value"])
    if rule == "define":
        name = region.variable(_fresh(region, step["name"]))
        return region.assuming([(name, region.signs(value)), (name - value, ZERO)], [step["name"]])
    if rule == "choose":
        require(step["name"] in wanted and step["name"] not in dict(region.history), f"cannot choose {step['name']}")
        return region.substituting(step["name"], value)
    if rule == "sum":
        return _sum(region, value, step["terms"])
    signs = RELATIONS[step["relation"]]
    follow(region.assuming([(value, ANY - signs)]), step["steps"], impossible)
    return region.assuming([(value, signs)])


def _defined(region: Region, text: str) -> Fraction:
    value = region.reader().expression(text)
    require(0 not in region.polynomial_signs(value.denominator), f"the denominator of {text[:80]} may vanish")
    return value


def _fresh(region: Region, name: str) -> str:
    require(re.fullmatch(r"_\d+", name) and name not in region.live, f"{name} is not a new variable")
    return name


def _solve(region: Region, name: str, value: Fraction) -> Region:
    """From d·v - n = 0, conclude v = n/d. If n cannot vanish then neither can d."""
    require(name in region.live and name not in value.names, f"cannot solve for {name}")
    top, pivot = value.numerator, value.denominator
    equation = pivot * region.variable(name).numerator - top
    require(region.polynomial_signs(equation) <= ZERO, f"the value of {name} does not follow from the equations")
    require(any(0 not in region.polynomial_signs(part) for part in (pivot, top)), f"the pivot of {name} may vanish")
    return region.substituting(name, value)


def _root(region: Region, name: str, text: str) -> Region:
    """A polynomial whose lowest and highest coefficients differ in sign has a positive root."""
    polynomial = region.reader(name).expression(text)
    require(polynomial and polynomial.denominator.is_one(), "a root needs a polynomial")
    lowest, highest = (region.polynomial_signs(powers_of(name, polynomial.numerator)[end]) for end in (0, -1))
    require(multiply(lowest, highest) <= NEGATIVE, "the polynomial is not shown to change sign")
    return region.assuming([(region.variable(name), POSITIVE), (polynomial, ZERO)], [name])


def _sum(region: Region, value: Fraction, terms: list[Any]) -> Region:
    """A sum of non-negative terms is non-negative, and positive if one of them is. The last term is what is left."""
    rest, is_positive = value, False
    for term in [*terms, None]:
        if isinstance(term, dict):
            part, signs = _above_mean(region, term), NONNEGATIVE
        else:
            part = rest if term is None else _defined(region, term)
            signs = region.signs(part)
        require(signs <= NONNEGATIVE, f"a term of a sum may be negative: {str(part)[:80]}")
        rest, is_positive = rest - part, is_positive or signs == POSITIVE
    return region.assuming([(value, POSITIVE if is_positive else NONNEGATIVE)])


def _above_mean(region: Region, term: dict[str, Any]) -> Fraction:
    """Return Σ t - m. With W = Σ w, the AM-GM inequality gives (Σ t)^W ≥ Π (t·W/w)^w, which must reach m^W."""
    require(term.keys() == {"parts", "weights", "mean"}, "malformed AM-GM term")
    parts, weights, mean = [_defined(region, text) for text in term["parts"]], term["weights"], term["mean"]
    require(all(type(weight) is int and weight > 0 for weight in weights), "weights must be positive integers")
    require(weights, "an AM-GM term needs parts")
    limit(sum(weights), MAX_DEGREE, "the sum of the weights")
    lower, whole = _defined(region, mean), sum(weights)
    scaled = [(t * t.constant(whole) * t.constant(w) ** -1) ** w for t, w in zip(parts, weights, strict=True)]
    gap = reduce(Fraction.__mul__, scaled) - lower**whole
    require(all(region.signs(each) <= NONNEGATIVE for each in (*parts, gap)), "an AM-GM inequality does not hold")
    return reduce(Fraction.__add__, parts) - lower
