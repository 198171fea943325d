"""Global stability without a Lyapunov function: for monotone, concave flows, and in the plane."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import permutations, product
from typing import cast

from epiproof.proofs.checker.core.algebra import Fraction
from epiproof.proofs.checker.core.arguments import Dulac, read_move
from epiproof.proofs.checker.core.syntax import NEGATIVE, NONNEGATIVE, POSITIVE
from epiproof.proofs.checker.solutions.limits import in_plane
from epiproof.proofs.lyapunov.families.formulas import factors_of
from epiproof.proofs.lyapunov.families.laurent import Coordinates
from epiproof.proofs.lyapunov.moves.attraction import Reduction, coordinates, point_of
from epiproof.proofs.lyapunov.moves.course import FAILURES, Course, Stuck, as_move
from epiproof.proofs.lyapunov.moves.narrowing import at_target, ceiling
from epiproof.proofs.lyapunov.moves.signs import searched, steps_for


def by_monotony(course: Course, reduction: Reduction) -> Course:
    """The largest of the ratios x/x* falls while it exceeds 1, and the smallest rises while it is below."""
    point, names = point_of(course), coordinates(course, reduction).core()
    gaps = [course.state[name] / point[name] - course.one for name in names]
    for side in (gaps, [-each for each in gaps]):
        if (after := ceiling(course, side, dropped=reduction.dropped)) is None:
            raise Stuck("the flow is not shown to be monotone and concave")
        course = after
    return at_target(course, point)


def _multipliers(course: Course, x: Fraction, y: Fraction, rates: list[Fraction]) -> Iterator[Fraction]:
    divisors = {str(each): each for rate in rates for each in factors_of(rate.denominator) if course.names_in(each)}
    for extra, (i, j) in product([course.one, *divisors.values()], ((1, 0), (0, 1), (1, 1), (0, 0))):
        yield extra / (x**i * y**j)


def by_dulac(course: Course, reduction: Reduction) -> Course:
    point, motion, names = point_of(course), course.known.motion, coordinates(course, reduction).core()
    plane = {name: point[name] for name in names}
    others = {name: each for name, each in reduction.dropped.items() if set(course.names_in(each)) <= plane.keys()}
    sides = [motion.at(each, others) for each in (*course.state.values(), *course.forms)]
    sides = [
        x
        for x in sides
        if {*course.names_in(x)} <= plane.keys() and course.names_in(x) and course.known.signs(x) <= NONNEGATIVE
    ]
    rates, complaint = [motion.at(motion.rates[name], others) for name in names], "no Dulac multiplier was found"
    for multiplier in _multipliers(course, course.state[names[0]], course.state[names[1]], rates):
        fields = {"point": plane, "others": others, "sides": sides, "multiplier": multiplier}
        with suppress(*FAILURES):
            flat, divergence, resting = in_plane(course.known, cast(Dulac, read_move(as_move("dulac", **fields))))
            if (steps := steps_for(flat, -divergence, POSITIVE, sides)) is None:
                continue
            goals = [(course.state[name] - size, frozenset({0})) for name, size in plane.items()]
            if (unique := searched(flat.assuming(resting), goals)) is None:
                complaint = "there is no cycle, but the equilibrium is not shown to be the only one"
                break
            return at_target(course.then("dulac", **fields, steps=steps, unique=unique), point)
    raise Stuck(complaint)


def _may_cooperate(space: Coordinates) -> bool:
    """Tell whether no compartment plainly does nothing but lower another's rate."""
    names = space.core()
    for name, other in permutations(names, 2):
        sizes = [each for powers, each in space.rates[name].items() if other in dict(powers)]
        if sizes and all(space.known.signs(each) == NEGATIVE for each in sizes):
            return False
    return True


METHODS = (
    ("monotone, concave flows", _may_cooperate, by_monotony),
    ("Dulac's criterion", lambda space: len(space.core()) == 2, by_dulac),
)
