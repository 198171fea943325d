"""Uniform persistence of some compartments, from what happens on the boundary that lacks them.

Let the flow be dissipative and that boundary invariant, and let M be the largest compact invariant set in it. If near
M a positive combination of those compartments grows, then M is isolated and attracts nothing from off the boundary.
So the flow off the boundary has a compact global attractor (Hale and Waltman 1989; Magal and Zhao 2005).
"""

from dataclasses import replace

from ..claims.vocabulary import moving_name
from ..core.algebra import Fraction, Rejected, require
from ..core.arguments import Invade, Persist
from ..core.syntax import NONNEGATIVE, POSITIVE, ZERO
from .knowledge import Knowledge, Run, Stage
from .weights import require_irreducible


def on_boundary(known: Knowledge, names: tuple[str, ...]) -> Knowledge:
    motion = known.motion
    require(known.stage is Stage.LIMITS and known.is_dissipative, "solutions are not shown to be ultimately bounded")
    require(names and len(names) == len(motion.state.keys() & set(names)), "persist must name compartments, each once")
    boundary = replace(known.assuming((motion.state[x], ZERO) for x in names), stage=Stage.BOUNDARY, lacking=names)
    empty = dict.fromkeys(names, known.read("0"))
    # Facts about limit sets say nothing of the other points of the boundary, so none of them is used.
    for name in names:
        require(known.of_constants.vanishes(motion.at(motion.rates[name], empty)), f"{name} can arise from nothing")
    return boundary


def persist(known: Knowledge, move: Persist, run: Run) -> Knowledge:
    boundary = on_boundary(known, move.names)
    total = known.total(dict.fromkeys(move.names, known.read("1")))
    known.require_near_equilibrium(total, "what persists may be absent")
    run(boundary, move.moves, lambda case: require(case.is_impossible, "nothing is shown to invade the boundary"))
    return known.assuming([(total, POSITIVE)])


def invasion_matrix(known: Knowledge) -> list[list[Fraction]]:
    motion, empty = known.motion, dict.fromkeys(known.lacking, known.read("0"))
    return [[motion.at(motion.rates[x].derivative(moving_name(y)), empty) for y in empty] for x in empty]


def invade(known: Knowledge, move: Invade) -> None:
    """With J the slopes of the absent compartments, either w·J > 0; or J is constant and irreducible, and J·v ≩ 0."""
    require(known.stage is Stage.BOUNDARY, "only a boundary can be invaded")
    if (table := move.weights or move.direction) is None or (move.weights and move.direction):
        raise Rejected("an invasion needs weights or a direction, but not both")
    require(table.keys() == set(known.lacking), "an invasion must name the compartments that persist")
    matrix, zero = invasion_matrix(known), known.read("0")
    vector = [known.positive(table[name]) for name in known.lacking]
    lines = list(zip(*matrix, strict=True)) if move.weights else matrix
    products = [sum((a * b for a, b in zip(vector, line, strict=True) if b), zero) for line in lines]
    if move.weights:
        known.show(move.steps, [(each, POSITIVE) for each in products], "the weighted total may not grow")
        return
    require(all(known.motion.is_constant(known.region.now(x)) for row in matrix for x in row), "the slopes may vary")
    require_irreducible(known, matrix)
    needs = [*((each, NONNEGATIVE) for each in products), (sum(products, zero), POSITIVE)]
    known.show(move.steps, needs, "the absent compartments may not grow")
