"""The search for a point of a region. Floats only suggest points; each is then tested exactly."""

import random
from collections.abc import Callable, Iterator
from fractions import Fraction

from flint import fmpq

from epiproof.numeric.exact.points import polynomial_at
from epiproof.numeric.exact.polynomial_systems import positive_solutions
from epiproof.numeric.exact.reals import Real, from_fmpq, rational, to_fmpq
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.search.moves import Fact, equations, facts, inequalities, variable_signs
from epiproof.symbolic.algebra.rational import variables_of

Sample = dict[str, Real]
"""A value for each live variable."""
_SMALL = [fmpq(*pair) for pair in ((1, 1), (1, 1), (2, 1), (1, 2), (3, 1), (1, 3), (5, 1), (1, 5), (10, 1), (1, 10))]
_TERMS_PER_SEARCH = 200_000


def points(region: Region, *, thorough: bool) -> Iterator[Sample]:
    """Yield points of a region whose variables are non-negative, simple ones first."""
    known, tied = facts(region), equations(region)
    tries = max(1, min(60, _TERMS_PER_SEARCH // (1 + sum(len(polynomial) for polynomial, _ in known))))
    if tied:
        yield from _on_equations(region, known, tries * (5 if thorough else 1) // 3 + 1)
        return
    for values in _simple_values(region, tries):
        if satisfies(values, known):
            yield as_sample(values)
    if thorough and (bounds := inequalities(region)):
        from epiproof.proofs.search.landscape import Landscape

        landscape = Landscape([polynomial for polynomial, _ in bounds])
        for guess in landscape.feasible_points():
            values = dict.fromkeys(region.live, fmpq(1)) | {name: to_fmpq(Fraction(x)) for name, x in guess.items()}
            if satisfies(values, known):
                yield as_sample(simplified(values, lambda each: satisfies(each, known)))


def as_sample(values: dict[str, fmpq]) -> Sample:
    return {name: rational(value) for name, value in values.items()}


def _simple_values(region: Region, count: int) -> Iterator[dict[str, fmpq]]:
    names, chance = sorted(region.live), random.Random(0)
    closed = [name for name in names if 0 in variable_signs(region, name)]
    ones = dict.fromkeys(names, fmpq(1))
    yield ones
    for name in closed:
        yield ones | {name: fmpq(0)}
    for attempt in range(count - 1 if names else 0):
        values = {name: chance.choice(_SMALL) ** (1 + attempt % 3 * (attempt > 20)) for name in names}
        yield values | {name: fmpq(0) for name in closed if chance.random() < 0.2}


def satisfies(values: dict[str, fmpq], known: list[Fact]) -> bool:
    for polynomial, signs in known:
        value = polynomial(*(values.get(name, 0) for name in polynomial.context().names()))
        if (value > 0) - (value < 0) not in signs:
            return False
    return True


def simplified(values: dict[str, fmpq], is_good: Callable[[dict[str, fmpq]], bool]) -> dict[str, fmpq]:
    """Move each value in turn to the simplest number nearby that keeps the point good."""
    values = dict(values)
    for _ in range(3):
        before = dict(values)
        for name in sorted(values):
            simpler = (each for each in _simpler_numbers(values[name]) if is_good(values | {name: each}))
            values[name] = next(simpler, values[name])
        if values == before:
            break
    return values


def _simpler_numbers(value: fmpq) -> Iterator[fmpq]:
    """Yield whole numbers or their inverses, from 1 towards the value, then ever closer fractions."""
    size, invert = from_fmpq(value), value < 1
    size = 1 / size if invert else size
    rounds = (step * 10**power for power in range(len(str(int(size))) + 1) for step in (1, 2, 3, 5))
    closer = (size.limit_denominator(limit) for limit in (1, 3, 10, 100, 10**4, 10**8))
    leading = (round(size, digits - len(str(int(size)))) for digits in (1, 2, 3))
    for each in (*(Fraction(whole) for whole in rounds if whole <= 3 * size), *leading, *closer):
        if each == size:
            return
        yield to_fmpq(1 / each if invert else each)


def _on_equations(region: Region, known: list[Fact], count: int) -> Iterator[Sample]:
    """Give simple values to all but as many variables as there are equations, and solve for those."""
    tied, chance = equations(region), random.Random(0)
    names = sorted({name for equation in tied for name in variables_of(equation)})
    for values in _simple_values(region, count if len(region.live) > len(tied) else 1):
        unknowns = chance.sample(names, min(len(tied), len(names)))
        given = as_sample({name: value for name, value in values.items() if name not in unknowns})
        for point in positive_solutions(tied, unknowns, given, most_coupled=1 if given else None).points:
            if all(polynomial_at(polynomial, point).sign() in signs for polynomial, signs in known):
                yield point
