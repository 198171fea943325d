"""What must not be negative for the next-generation operator to be positive, and so for R0 to be a threshold."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from epiproof.symbolic.age.bounds import Bounds
from epiproof.symbolic.age.fields import OTHER_AGE, Field
from epiproof.symbolic.age.problems import THETA, AgeSystem, Table
from epiproof.symbolic.algebra.matrices import irreducible_blocks
from epiproof.symbolic.algebra.signs import NONNEGATIVE, ZERO
from epiproof.symbolic.syntax.claims import Comparison
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import AGE, unused_name
from epiproof.symbolic.syntax.parser import step
from epiproof.symbolic.syntax.printing import to_text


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
    kind: str
    """Through an "integral", by "meeting" at one age, or by a "transfer", which is no new infection."""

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
        new = {name: slope.diff(THETA) for name, slope in row.items()}
        for slopes, kind in ((new, "meeting"), (transfers, "transfer")):
            for source in problem.rates:
                pieces = [
                    (slopes[name], term.core, problem.inner_slopes[term][source])
                    for name, field in problem.fields.items()
                    for term in field
                    if slopes.get(name, 0) != 0 and source in problem.inner_slopes[term]
                ]
                yield from [Gain(source, target, tuple(pieces), "integral")] * bool(pieces)
                if slopes.get(source, 0) != 0:
                    yield Gain(source, target, ((slopes[source], one, one),), kind)


def _sizes(system: AgeSystem) -> list[sp.Symbol]:
    """Return the disease-free compartments, and those integrals of them that are not negative if they are not."""
    rest = system.without_disease

    def is_size(field: Field) -> bool:
        return all(system.signs.of(part, nonnegative=rest.rates) <= NONNEGATIVE for term in field for part in term)

    return [*rest.rates, *(name for name, field in rest.fields.items() if is_size(field))]


@lru_cache(maxsize=16)
def doubtful_gains(system: AgeSystem) -> list[Gain]:
    """Return the gains that may be negative, even though no disease-free profile is."""
    sizes = _sizes(system)
    older = {each: sp.Symbol(f"_at_x_{each}") for each in system.without_disease.rates}

    def is_plain(gain: Gain) -> bool:
        apart = gain._replace(pieces=tuple((outer, core, inner.xreplace(older)) for outer, core, inner in gain.pieces))
        return system.signs.of(apart.whole(), nonnegative=[*sizes, *older.values()]) <= NONNEGATIVE

    return [gain for gain in _gains(system) if not is_plain(gain)]


@lru_cache(maxsize=16)
def doubtful_profiles(system: AgeSystem) -> list[sp.Symbol]:
    """Return the disease-free compartments that may lose members whom they do not have."""
    rest, sizes = system.without_disease, _sizes(system)
    return [
        name
        for name, rate in rest.rates.items()
        if not all(
            system.signs.of(each, nonnegative=sizes) <= NONNEGATIVE
            for each in (rest.births[name], rate.xreplace({name: 0}))
        )
    ]


def has_no_return(bounds: Bounds) -> bool:
    """Tell whether R0 is exactly 0, since no chain of infections comes back to where it began."""
    system, is_finite = bounds.system, bounds.last_age != sp.oo
    problem, names = system.invasion, list(system.invasion.rates)
    rest, empty = system.without_disease, dict.fromkeys(system.without_disease.rates, sp.S.Zero)
    inflows = [*rest.births.values(), *(rate.xreplace(empty) for rate in rest.rates.values())]
    known = empty if all(bounds.sign(each) == ZERO for each in inflows) else {}
    gains = [gain for gain in _gains(system) if bounds.sign(gain.whole(known)) != ZERO]
    links = [[int(any(x[:2] == (source, target) for x in gains)) for source in names] for target in names]
    blocks = [{names[index] for index in block} for block in irreducible_blocks(links)]
    # Transfers alone make no generation. Nor does infection within a cohort, if the cohort's life ends.
    closing = [gain for gain in gains if any({gain.source, gain.target} <= block for block in blocks)]
    closing = [gain for gain in closing if gain.kind != "transfer" and not (is_finite and gain.kind == "meeting")]

    def is_onward(gain: Gain) -> bool:
        """A bounded kernel that only reaches older ages is a Volterra operator, whose spectrum is 0."""
        kernel, sizes = gain.whole(), dict.fromkeys(system.without_disease.rates, sp.S.One)
        later = kernel.xreplace({OTHER_AGE: AGE + sp.exp(sp.Symbol("_gap"))}), kernel * step(OTHER_AGE - AGE)
        return bounds.is_bounded(kernel.xreplace(sizes)) and any(bounds.sign(each) == ZERO for each in later)

    is_born = any(problem.birth_slopes.values())
    return not closing or (is_finite and not is_born and all(map(is_onward, closing)))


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
