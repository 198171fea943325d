"""Proving that an equilibrium exists: solve for all compartments but one, and find a change of sign in the last."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from epiproof.proofs import moves
from epiproof.proofs.checker import Rejected
from epiproof.proofs.checker.algebra import Fraction
from epiproof.proofs.checker.region import Region
from epiproof.proofs.checker.syntax import NEGATIVE, POSITIVE, ZERO
from epiproof.proofs.checker.theorem import Theorem
from epiproof.proofs.moves import Rewrite
from epiproof.proofs.search import Search, Steps
from epiproof.symbolic.elimination import Elimination, eliminations
from epiproof.symbolic.rational import Ratio, coefficients_in, irreducible_factors, variables_of
from epiproof.symbolic.signs import ABOVE_ZERO, FROM_ZERO


def construct(search: Search, theorem: Theorem, region: Region) -> Steps | None:
    """Return steps that choose an equilibrium at every parameter point of the region."""
    state = [(region.now(fraction), signs) for fraction, signs in theorem.state]
    ranges = {name: signs for name, (_, signs) in zip(theorem.compartments, state, strict=False)}
    signs = moves.oracle(region)
    signs.ranges |= {name: ABOVE_ZERO if each == POSITIVE else FROM_ZERO for name, each in ranges.items()}
    balances = [fraction.numerator for fraction, allowed in state if allowed == ZERO]
    plans = eliminations(balances, theorem.compartments, signs, width=search.effort.width, indirect_pivots=True)
    for plan in islice((plan for plan in plans if not plan.is_empty), 3 * search.effort.charts):
        for values, polynomial, name in _candidates(plan, theorem, region):
            with suppress(Rejected):
                if (steps := _confirm(search, theorem, region, values, polynomial, name)) is not None:
                    return steps
    return None


def _candidates(
    plan: Elimination, theorem: Theorem, region: Region
) -> Iterator[tuple[dict[str, Ratio], Ratio | None, str]]:
    """Yield the compartments as functions of a new positive variable, with the polynomial that it must annul."""
    free = [name for name in theorem.compartments if name not in plan.values]
    name = moves.spare_name(region)
    new, one = Ratio(region.variable(name).numerator), Ratio(region.ring.constant(1))

    def with_free(chosen: dict[str, Ratio]) -> dict[str, Ratio]:
        return {key: value.substitute_all(chosen.items()) for key, value in plan.values.items()} | chosen

    if not plan.equations:
        for value in (one, one * 0) if free else (one,):
            with suppress(ZeroDivisionError):
                yield with_free(dict.fromkeys(free, value)), None, name
    if len(plan.equations) != 1 or len(free) != 1:
        return
    # Each compartment that is linear in the last one bounds the interval in which all are positive.
    lower, upper = [one * 0], list[Ratio | None]([None])
    for part in (part for value in plan.values.values() for part in (value.top, value.bottom)):
        for factor in irreducible_factors(part):
            coefficients = coefficients_in(factor, free[0])
            if len(coefficients) == 2 and 0 not in region.polynomial_signs(coefficients[1]):
                end = Ratio(-coefficients[0], coefficients[1])
                if 1 in region.signs(Fraction(end.top, end.bottom)) and str(end) not in map(str, lower):
                    lower.append(end)
                    upper.append(end)
    for low in lower:
        for high in (each for each in upper if each is not low):
            value = low + new if high is None else (low + high * new) / (new + 1)
            for factor in (each for each in plan.equations[0] if free[0] in variables_of(each)):
                for part in irreducible_factors(Ratio(factor).substitute(free[0], value).top):
                    if name in variables_of(part):
                        yield with_free({free[0]: value}), Ratio(part), name


def _confirm(
    search: Search, theorem: Theorem, region: Region, values: dict[str, Ratio], polynomial: Ratio | None, name: str
) -> Steps | None:
    def choose(inner: Region) -> Steps | None:
        rewrite = Rewrite([], inner)
        if polynomial is not None:
            rewrite = rewrite.then("root", name, polynomial)
        pivots = [(Fraction(value.bottom), POSITIVE | NEGATIVE) for value in values.values()]
        return search.follow(rewrite, lambda after: search.all_of(after, pivots, then=finish))

    def finish(inner: Region) -> Steps | None:
        rewrite = Rewrite([], inner)
        for compartment in theorem.compartments:
            rewrite = rewrite.then("choose", compartment, values[compartment])
        return search.follow(rewrite, lambda after: search.all_of(after, theorem.goals(after)))

    if polynomial is None:
        return choose(region)
    lowest, *_, highest = map(Fraction, coefficients_in(polynomial.top, name))
    for first, last in ((POSITIVE, NEGATIVE), (NEGATIVE, POSITIVE)):
        is_possible = region.signs(lowest) & first and region.signs(highest) & last
        if is_possible and (steps := search.all_of(region, [(lowest, first), (highest, last)], then=choose)):
            return steps
    return None
