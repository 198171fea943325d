"""Proving that an equilibrium exists: solve for all unknowns but one, and find a change of sign in the last."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice

from epiproof.proofs.checker import Rejected
from epiproof.proofs.checker.claims.theorem import Theorem
from epiproof.proofs.checker.core.algebra import Fraction
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.checker.core.syntax import ANY, NEGATIVE, NONZERO, POSITIVE, ZERO
from epiproof.proofs.search import moves
from epiproof.proofs.search.moves import Rewrite
from epiproof.proofs.search.regions import Search, Steps
from epiproof.symbolic.algebra.elimination import Elimination, eliminations
from epiproof.symbolic.algebra.rational import Ratio, coefficients_in, irreducible_factors, variables_of
from epiproof.symbolic.algebra.signs import ABOVE_ZERO, FROM_ZERO

Plan = tuple[Elimination, list[str]]
"""An elimination, and the unknowns that it leaves."""


@dataclass(frozen=True)
class Existence:
    search: Search
    theorem: Theorem
    forces: Sequence[Fraction]
    """Forces of infection, to try as the last unknown where no compartment will do."""
    guess: dict[str, Fraction] | None = None
    """A formula for the equilibrium, to try first."""

    def construct(self, region: Region, splits_left: int = 2) -> Steps | None:
        """Return steps that choose an equilibrium at every parameter point of the region."""

        def onward(splits: int, case: Region) -> Steps | None:
            return self.search.cover(case, partial(self.construct, splits_left=splits))

        if absorbing := next(moves.absorptions(region), None):
            return self.search.follow(absorbing, partial(onward, splits_left))
        if self.guess is not None:
            guess = {name: region.now(value) for name, value in self.guess.items()}
            with suppress(Rejected):
                ratios = {name: Ratio(value.numerator, value.denominator) for name, value in guess.items()}
                if (steps := self._confirm(region, ratios, None)) is not None:
                    return steps
        ends: list[Ratio] = []
        for plan in self._plans(region):
            ends = ends or _bounds(plan, region)
            for values, polynomial in _candidates(plan, region):
                with suppress(Rejected):
                    if (steps := self._confirm(region, values, polynomial)) is not None:
                        return steps
        # Which bound on the last unknown is the binding one may depend on the parameters.
        for factor in (factor for end in ends if splits_left for factor in irreducible_factors(end.top)):
            if region.polynomial_signs(factor) == ANY:
                return self.search.follow(
                    moves.split(region, factor, (">", "==", "<")), partial(onward, splits_left - 1)
                )
        return None

    def _plans(self, region: Region) -> Iterator[Plan]:
        names, new, effort = self.theorem.compartments, moves.spare_name(region), self.search.effort
        state = [(region.now(fraction), allowed) for fraction, allowed in self.theorem.state]
        signs = moves.oracle(region)
        signs.ranges[new] = ABOVE_ZERO
        for name, (_, allowed) in zip(names, state, strict=False):
            signs.ranges[name] = ABOVE_ZERO if allowed == POSITIVE else FROM_ZERO
        balances = [fraction.numerator for fraction, allowed in state if allowed == ZERO]
        for force in (None, *self.forces):
            extra = [] if force is None else [(region.now(force) - region.variable(new)).numerator]
            found = eliminations([*balances, *extra], names, signs, width=effort.width, indirect_pivots=True)
            for plan in islice((each for each in found if not each.is_empty), 2 * effort.charts):
                yield plan, [name for name in (*names, *[new] * len(extra)) if name not in plan.values]

    def _confirm(self, region: Region, values: dict[str, Ratio], polynomial: Ratio | None) -> Steps | None:
        search, theorem, new = self.search, self.theorem, moves.spare_name(region)

        def take_root(inner: Region) -> Steps | None:
            rewrite = Rewrite([], inner) if polynomial is None else Rewrite([], inner).then("root", new, polynomial)
            pivots = [(Fraction(value.bottom), NONZERO) for value in values.values()]
            return search.follow(rewrite, lambda after: search.all_of(after, pivots, then=choose))

        def choose(inner: Region) -> Steps | None:
            rewrite = Rewrite([], inner)
            for name in theorem.compartments:
                rewrite = rewrite.then("choose", name, values[name])
            return search.follow(rewrite, lambda after: search.all_of(after, theorem.goals(after)))

        if polynomial is None:
            return take_root(region)
        lowest, *_, highest = map(Fraction, coefficients_in(polynomial.top, new))
        for first, last in ((POSITIVE, NEGATIVE), (NEGATIVE, POSITIVE)):
            is_possible = region.signs(lowest) & first and region.signs(highest) & last
            if is_possible and (steps := search.all_of(region, [(lowest, first), (highest, last)], then=take_root)):
                return steps
        return None


def _bounds(plan: Plan, region: Region) -> list[Ratio]:
    """Return the values of the last unknown, possibly positive, at which a compartment changes sign."""
    (elimination, free), ends = plan, dict[str, Ratio]()
    for part in (part for value in elimination.values.values() for part in (value.top, value.bottom) if len(free) == 1):
        for factor in irreducible_factors(part):
            coefficients = coefficients_in(factor, free[0])
            if len(coefficients) == 2 and 0 not in region.polynomial_signs(coefficients[1]):
                end = Ratio(-coefficients[0], coefficients[1])
                if 1 in region.signs(Fraction(end.top, end.bottom)):
                    ends[str(end)] = end
    return list(ends.values())


def _candidates(plan: Plan, region: Region) -> Iterator[tuple[dict[str, Ratio], Ratio | None]]:
    """Yield the compartments as functions of a new positive variable, with the polynomial that it must annul."""
    (elimination, free), name = plan, moves.spare_name(region)
    new, one = Ratio(region.variable(name).numerator), Ratio(region.ring.constant(1))

    def with_free(chosen: dict[str, Ratio]) -> dict[str, Ratio]:
        return {key: value.substitute_all(chosen.items()) for key, value in elimination.values.items()} | chosen

    if not elimination.equations:
        for value in (one, one * 0) if free else (one,):
            with suppress(ZeroDivisionError):
                yield with_free(dict.fromkeys(free, value)), None
    if len(elimination.equations) != 1 or len(free) != 1:
        return
    ends = _bounds(plan, region)
    for low in (one * 0, *ends):
        for high in (None, *(each for each in ends if each is not low)):
            value = low + new if high is None else (low + high * new) / (new + 1)
            for factor in (each for each in elimination.equations[0] if free[0] in variables_of(each)):
                for part in irreducible_factors(Ratio(factor).substitute(free[0], value).top):
                    if name in variables_of(part):
                        yield with_free({free[0]: value}), Ratio(part)
