"""The search for a proof: rewrite a region until a goal is plain in it, or show that the rest of it is empty.

The search drives the checker's own regions, so it knows what the checker will accept. It decides nothing: its steps
are written out as text and checked afresh.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice, tee
from typing import TypeVar, cast

from epiproof.numeric.exact.points import polynomial_at
from epiproof.proofs.checker import Rejected
from epiproof.proofs.checker.core.algebra import Fraction
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.checker.core.rules import Step
from epiproof.proofs.checker.core.syntax import ANY, NEGATIVE, NONZERO, POSITIVE, ZERO, Condition, Signs
from epiproof.proofs.search import moves, subdivision
from epiproof.proofs.search.moves import RELATION_OF, Rewrite, Split
from epiproof.proofs.search.positivity import sums
from epiproof.proofs.search.sampling import Sample, points
from epiproof.symbolic.algebra.rational import Polynomial

T = TypeVar("T")
Steps = list[Step]
Leaf = Callable[[Region], Steps | None]
OnPoint = Callable[[Region, Sample], None]
"""Told of a point that stands in the way of a proof. It raises to end the search."""


@dataclass(frozen=True)
class Effort:
    level: int
    charts: int
    """How many parametrisations are tried."""
    width: int
    """The width of the beam that finds them."""
    cuts: int
    """How many subdivisions one emptiness proof may make."""


EFFORTS = (Effort(0, 2, 4, 0), Effort(1, 4, 16, 12), Effort(2, 10, 48, 400))
_MOST_DEPTH = 70
_LONGEST_REWRITTEN = 3000
_POINTS_SHOWN = 6


class _Occupied(Exception):
    """The region holds a point, so no proof that it is empty can succeed."""


class Search:
    """One claim's search. What does not depend on the effort is remembered from one effort to the next."""

    def __init__(self) -> None:
        self.effort = EFFORTS[0]
        self._memory: dict[tuple[Region, object], object] = {}
        self._cuts_left = 0

    def _replayed(self, region: Region, key: object, make: Callable[[], Iterable[T]]) -> Iterator[T]:
        """Iterate over `make()`, computing each item at most once for this region."""
        if (region, key) not in self._memory:
            self._memory[region, key] = iter(make())
        self._memory[region, key], items = tee(cast(Iterator[T], self._memory[region, key]))
        return items

    def _once(self, region: Region, key: object, make: Callable[[], T]) -> T:
        return next(self._replayed(region, key, lambda: [make()]))

    def follow(self, move: Rewrite | Split, then: Leaf) -> Steps | None:
        if isinstance(move, Rewrite):
            rest = then(move.region)
            return None if rest is None else [*move.steps, *rest]
        cases = {}
        for relation, region in move.cases.items():
            cases[relation] = then(region)
            # A later case may hold a counterexample, which is worth more than a quick failure.
            if cases[relation] is None and self.effort.level:
                return None
        return None if None in cases.values() else [{"rule": "split", "value": str(move.value), "cases": cases}]

    def cover(self, region: Region, leaf: Leaf, depth: int = 0) -> Steps | None:
        """Solve the region's equations, by cases where need be, and call `leaf` on each parametrised piece."""
        if region.is_empty:
            return []
        if depth > _MOST_DEPTH:
            return None

        def onward(inner: Region) -> Steps | None:
            return self.cover(inner, leaf, depth + 1)

        with suppress(Rejected):
            if move := self._once(region, "normalise", lambda: moves.normalising_move(region)):
                return self.follow(move, onward)
            if not moves.equations(region):
                return leaf(region)
            # An inequality that is absorbed before the equations are solved stays plain in every chart.
            if move := self._once(region, "absorb", lambda: self._short_absorption(region)):
                return self.follow(move, onward)
            width = self.effort.width
            charts = self._replayed(region, ("charts", width), lambda: moves.parametrisations(region, width))
            has_chart = False
            for chart in islice(charts, self.effort.charts if depth < 12 else 1):
                has_chart = True
                if (steps := self.follow(chart, onward)) is not None:
                    return steps
            if has_chart:
                return None
            unblock = self._once(region, "unblock", lambda: moves.unblocking_split(region))
            if unblock and "!=" in unblock.cases:
                return self.follow(unblock, onward)
            steps = leaf(region)
            return self.follow(unblock, onward) if steps is None and unblock else steps
        return None

    @staticmethod
    def _short_absorption(region: Region) -> Rewrite | Split | None:
        is_short = all(len(polynomial) <= _LONGEST_REWRITTEN for polynomial, _ in moves.facts(region))
        return next(moves.absorptions(region), None) if is_short else None

    def emptiness(self, region: Region, on_point: OnPoint | None = None) -> Steps | None:
        """Return steps showing that the region is empty, or None. Points found in it go to `on_point`."""
        self._cuts_left = self.effort.cuts
        with suppress(_Occupied):
            return self.cover(region, lambda piece: self._contradict(piece, on_point, 0))
        return None

    def _contradict(self, region: Region, on_point: OnPoint | None, depth: int) -> Steps | None:
        if depth > _MOST_DEPTH:
            return None
        self._look_for_points(region, on_point, thorough=False)

        def onward(inner: Region) -> Steps | None:
            return self.cover(inner, lambda piece: self._contradict(piece, on_point, depth + 1), 12)

        absorbing = self._once(region, "absorb", lambda: self._short_absorption(region))
        is_cut_piece = self._cuts_left < self.effort.cuts
        if absorbing and ((steps := self.follow(absorbing, onward)) is not None or is_cut_piece):
            return steps
        if not is_cut_piece:
            self._look_for_points(region, on_point, thorough=True)
        level = 0 if is_cut_piece and subdivision.dimension(region) <= 2 else min(self.effort.level, 2 - is_cut_piece)
        for rewrite in self._replayed(region, ("sums", level), lambda: sums(region, level)):
            if (steps := self.follow(rewrite, onward)) is not None:
                return steps
        if absorbing or self._cuts_left <= 0:
            return None
        if scaling := subdivision.dehomogenising(region):
            return self.follow(scaling, onward)
        self._cuts_left -= 1
        cut = subdivision.cut(region)
        return None if cut is None else self.follow(cut, onward)

    def _look_for_points(self, region: Region, on_point: OnPoint | None, *, thorough: bool) -> None:
        found = self._replayed(region, ("points", thorough), lambda: points(region, thorough=thorough))
        is_occupied = False
        for sample in islice(found, _POINTS_SHOWN if on_point else 1):
            is_occupied = True
            if on_point:
                on_point(region, sample)
        if is_occupied:
            raise _Occupied

    def goals(self, region: Region, make: Callable[[Region], Iterable[Condition]]) -> Iterator[Condition]:
        """Iterate over a claim's goals in the region, which are costly, computing each only once."""
        return self._replayed(region, make, lambda: make(region))

    def all_of(
        self, region: Region, goals: Iterable[Condition], on_point: OnPoint | None = None, then: Leaf = lambda _: []
    ) -> Steps | None:
        """Return steps after which every goal is plain, and then those of `then`. Failing points go to `on_point`."""
        steps: Steps = []
        goals, is_stuck = iter(goals), False
        for goal, signs in goals:
            while not (region.is_empty or self._signs(region, goal) <= signs):
                move = self._towards(region, goal, signs, on_point)
                if isinstance(move, Rewrite):
                    steps, region = [*steps, *move.steps], move.region
                elif move is not None and not is_stuck:
                    rest = [(goal, signs), *goals]
                    cases = self.follow(move, partial(self.all_of, goals=rest, on_point=on_point, then=then))
                    return None if cases is None else [*steps, *cases]
                elif self.effort.level or on_point is None:
                    return None
                else:
                    is_stuck = True  # Go on all the same: a later goal may be refuted at once.
                    break
        last = None if is_stuck else [] if region.is_empty else then(region)
        return None if last is None else [*steps, *last]

    def _signs(self, region: Region, goal: Fraction) -> Signs:
        return self._once(region, goal, lambda: region.signs(goal))

    def _towards(
        self, region: Region, goal: Fraction, signs: Signs, on_point: OnPoint | None
    ) -> Rewrite | Split | None:
        """Return a lemma, or a split, that settles the sign of one more factor of the goal."""
        factors = self._once(region, (goal, "factors"), lambda: _unsettled_factors(region, goal))
        if len(factors) != 1:
            failing = self._once(region, (goal, "fails"), lambda: region.assuming([(goal, ANY - signs)]))
            if failing.is_empty or not factors:
                return self._lemma(
                    region, goal.numerator * goal.denominator, signs, on_point, must_settle=(goal, signs)
                )
            with suppress(_Occupied):
                self.cover(failing, lambda piece: self._look_for_points(piece, on_point, thorough=True))
            if signs == ZERO:
                return self._once(region, (goal, "split"), lambda: moves.split(region, factors[0], ("==", "!=")))
            for sign in self._likely_signs(region, factors[0]):
                if lemma := self._lemma(region, factors[0], sign, None):
                    return lemma
            return self._once(region, (goal, "split"), lambda: moves.split(region, factors[0], (">", "<", "==")))
        cases = {sign: region.assuming([(Fraction(factors[0]), frozenset({sign}))]) for sign in (-1, 0, 1)}
        enough = frozenset(sign for sign, case in cases.items() if case.signs(goal) <= signs)
        return self._lemma(region, factors[0], enough, on_point, must_settle=(goal, signs))

    def _likely_signs(self, region: Region, polynomial: Polynomial) -> list[Signs]:
        seen = {polynomial_at(polynomial, each).sign() for each in islice(points(region, thorough=False), 12)}
        return [signs for signs in (POSITIVE, NEGATIVE) if seen <= signs]

    def _lemma(
        self,
        region: Region,
        value: Polynomial,
        signs: Signs,
        on_point: OnPoint | None,
        must_settle: Condition | None = None,
    ) -> Rewrite | None:
        key = (str(value), signs)
        opposite = self._once(region, (*key, "not"), lambda: region.assuming([(Fraction(value), ANY - signs)]))
        proof = self.emptiness(opposite, on_point)
        if proof is None:
            return None
        if signs not in RELATION_OF:  # No sign would do, so the region itself has been shown to be empty.
            step: Step = {"rule": "lemma", "value": "0", "relation": "!=", "steps": proof}
            return Rewrite([step], region.assuming([(Fraction(0 * value), NONZERO)]))
        after = self._once(region, (*key, "so"), lambda: region.assuming([(Fraction(value), signs)]))
        if must_settle and not (after.is_empty or after.signs(must_settle[0]) <= must_settle[1]):
            return None
        return Rewrite([{"rule": "lemma", "value": key[0], "relation": RELATION_OF[signs], "steps": proof}], after)

    def any_of(self, region: Region, goals: Iterable[Condition], on_point: OnPoint | None) -> Steps | None:
        """Return steps after which, in each case, one of the goals is plain."""
        options = []
        for goal, signs in goals:
            if region.signs(goal) <= signs:
                return []
            options += [(goal, signs)] if region.signs(goal) & signs else []
        return self._one_of(region, options, on_point)

    def _one_of(self, region: Region, options: list[Condition], on_point: OnPoint | None) -> Steps | None:
        options = [(goal, signs) for goal, signs in options if region.signs(goal) & signs]
        if region.is_empty or any(region.signs(goal) <= signs for goal, signs in options):
            return []
        if not options:
            return self.emptiness(region, on_point)
        for option in options:
            if (steps := self.all_of(region, [option])) is not None:
                return steps
        factor = _unsettled_factors(region, options[0][0])[0]
        return self.follow(
            moves.split(region, factor, (">", "<", "==")), lambda case: self._one_of(case, options, on_point)
        )


def _unsettled_factors(region: Region, fraction: Fraction) -> list[Polynomial]:
    """Return the irreducible factors whose sign is not known, shortest first."""
    parts = [part for part in (fraction.numerator, fraction.denominator) if len(region.coefficient_signs(part)) > 1]
    factors = [(factor, power) for part in parts for factor, power in part.factor()[1]]
    unsettled = [f for f, power in factors if len({sign ** int(power) for sign in region.polynomial_signs(f)}) > 1]
    return sorted(unsettled, key=len)
