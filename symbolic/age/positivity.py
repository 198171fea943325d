"""What must not be negative for the next-generation operator to be positive, and so for R0 to be a threshold."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from epiproof.symbolic.age.fields import OTHER_AGE
from epiproof.symbolic.age.problems import THETA, AgeSystem, Table
from epiproof.symbolic.claims import Comparison
from epiproof.symbolic.errors import UnsupportedError
from epiproof.symbolic.names import AGE, unused_name
from epiproof.symbolic.printing import to_text
from epiproof.symbolic.signs import NONNEGATIVE


class NotPositive(UnsupportedError):
    @classmethod
    def as_(cls, what: str, where: str = "at some age") -> "NotPositive":
        return cls(f"{what} is negative {where}, so the next-generation operator is not positive")


class Gain(NamedTuple):
    """The rate at which one infected compartment at age x adds to another at age a, near the disease-free state."""

    source: sp.Symbol
    target: sp.Symbol
    pieces: tuple[tuple[sp.Expr, sp.Expr, sp.Expr], ...]
    """It is the sum of these products of a factor at the target's age, a core, and a factor at the source's age.
    Only the sum need have a sign. The first and the last are both written in AGE."""

    def whole(self, rest: Table | None = None) -> sp.Expr:
        """Return the sum in both ages, with the disease-free profiles put in, if they are given."""
        total = sp.S.Zero
        for outer, core, inner in self.pieces:
            total += outer.xreplace(rest or {}) * core * inner.xreplace(rest or {}).xreplace({AGE: OTHER_AGE})
        return total

    def condition(self, system: AgeSystem, rest: Table | None = None) -> Comparison:
        names = {OTHER_AGE: sp.Symbol(unused_name("x", system.source.names))}
        return Comparison(self.whole(rest).xreplace(names), ">=", sp.S.Zero)

    def failure(self, system: AgeSystem, where: str = "at some age") -> NotPositive:
        shown = system.shown(self.condition(system).left)
        return NotPositive.as_(f"the rate {shown} at which {self.source} adds to {self.target}", where)


def _gains(system: AgeSystem) -> Iterator[Gain]:
    problem, one = system.invasion, sp.S.One
    for target, row in (pair for table in (problem.rate_slopes, problem.birth_slopes) for pair in table.items()):
        transfers = {name: slope.xreplace({THETA: 0}) for name, slope in row.items() if name != target}
        for slopes in ({name: slope.diff(THETA) for name, slope in row.items()}, transfers):
            for source in problem.rates:
                pieces = [
                    (slopes[name], term.core, problem.inner_slopes[term][source])
                    for name, field in problem.fields.items()
                    for term in field
                    if slopes.get(name, 0) != 0 and source in problem.inner_slopes[term]
                ]
                yield from [Gain(source, target, tuple(pieces))] * bool(pieces)
                yield from [Gain(source, target, ((slopes[source], one, one),))] if slopes.get(source, 0) != 0 else []


@lru_cache(maxsize=16)
def doubtful_gains(system: AgeSystem) -> list[Gain]:
    """Return the gains that may be negative, even though no disease-free profile is."""
    rest = system.without_disease
    sizes = [*rest.rates, *rest.fields]
    older = {each: sp.Symbol(f"_at_x_{each}") for each in sizes}

    def is_plain(gain: Gain) -> bool:
        apart = gain._replace(pieces=tuple((outer, core, inner.xreplace(older)) for outer, core, inner in gain.pieces))
        return system.signs.of(apart.whole(), nonnegative=[*older, *older.values()]) <= NONNEGATIVE

    return [gain for gain in _gains(system) if not is_plain(gain)]


@lru_cache(maxsize=16)
def doubtful_profiles(system: AgeSystem) -> list[sp.Symbol]:
    """Return the disease-free compartments that may lose members whom they do not have."""
    rest = system.without_disease
    sizes = [*rest.rates, *rest.fields]
    return [
        name
        for name, rate in rest.rates.items()
        if not all(
            system.signs.of(each, nonnegative=sizes) <= NONNEGATIVE
            for each in (rest.births[name], rate.xreplace({name: 0}))
        )
    ]


def unchecked_conditions(system: AgeSystem, rest: Table) -> tuple[Comparison, ...]:
    """Return what R0 needs at all ages and is not plain. Raises NotPositive if it fails whatever the parameters."""
    signs, found = system.signs, []
    for name in doubtful_profiles(system):
        if -1 in signs.at_some_ages(rest[name]):
            raise NotPositive.as_(f"without disease, {to_text(name)}")
        found.append(Comparison(rest[name], ">=", sp.S.Zero))
    for gain in doubtful_gains(system):
        if -1 in signs.at_some_ages(gain.whole(rest)):
            raise gain.failure(system)
        found.append(gain.condition(system, rest))
    hidden = {sp.Symbol(unused_name("x", system.source.names)): OTHER_AGE}
    return tuple(each for each in dict.fromkeys(found) if not signs.of(each.left.xreplace(hidden)) <= NONNEGATIVE)
