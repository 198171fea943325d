"""What a `proved` claim says, held against the reference. Each judge yields (label, holds, detail).

`holds` is None where the numbers cannot tell.
"""

from functools import partial

import numpy as np

from .formulas import slack
from .reference import MARGIN, distance


def subjects(claim, reference):
    """Return the equilibria that the claim is about, and that meet its condition."""
    if claim.subject == "disease_free":
        found = [] if reference.disease_free is None else [reference.disease_free]
    else:
        found = reference.equilibria(claim.absent)
    return [each for each in found if reference.meets(claim.condition, each)]


def infected_equilibria(reference):
    faces = [(), *(claim.absent for claim in reference.system.boundary_claims)]
    if reference.system.family == "strains":
        infected = reference.system.infected
        faces += [tuple(name for name in infected if name[-1] != tag) for tag in {name[-1] for name in infected}]
    for trajectory in reference.trajectories:
        faces.append(tuple(np.array(reference.names)[trajectory.last.max(axis=1) < 1e-12]))
    if reference.system.planted:
        faces += [(*face, *more) for face in faces for more in ("X", "Y", "XY")]
    return (each for face in faces for each in reference.equilibria(face) if each[reference.infected].any())


def dies_out(reference, trajectory):
    """The infected are next to none, and do not come back. Once they underflow, their own equations must say so."""
    if not trajectory.has_settled or trajectory.underflowed(reference.inhabited):
        return False
    sums = [window[reference.infected].sum(axis=0).max() for window in trajectory.windows[-3:]]
    if sums[-1] > 1e-40:
        is_falling = sums[2] < sums[1] / 2 < sums[0] / 4 and sums[2] < 1e-4
        return trajectory.ending == "horizon" and (is_falling or sums[2] < min(1e-12, 1.01 * sums[0]))
    rates = [np.linalg.eigvals(reference.infected_block(state)).real.max() for state in trajectory.last.T]
    return np.mean(rates) < -MARGIN


def approach(trajectory, equilibrium):
    """Return True if the solution reaches the equilibrium, False if it does not, and None if it is too slow to tell."""
    if trajectory.is_unbounded or trajectory.ending == "left the orthant":
        return False
    if distance(trajectory.last, equilibrium).max() < 1e-3:
        return True
    is_away = trajectory.stays_away(partial(distance, equilibrium=equilibrium))
    return False if is_away and not trajectory.underflowed(np.flatnonzero(equilibrium)) else None


def _described(trajectory):
    return f"from {trajectory.states[:, 0]} to {trajectory.last[:, -1]} ({trajectory.ending})"


def _nonnegative(claim, reference, finding, writing):
    for place in [*range(len(reference.names))] * 3:
        state = reference.state(5, empty=[place])
        yield "no rate out of an empty compartment", reference.rates(state)[place] >= -1e-12, f"at {state}"
    for places, bound in reference.domain * 10:
        state = reference.state(5)
        state[places] *= bound / state[places].sum()
        outflow, size = reference.rates(state)[places].sum(), reference.turnover(state)[places].sum()
        yield "no flow out of the domain", outflow <= 1e-9 * (1 + size), f"at {state}"
    for trajectory in reference.trajectories:
        yield "a solution stays non-negative", trajectory.ending != "left the orthant", _described(trajectory)


def _bounded(claim, reference, finding, writing):
    for trajectory in reference.trajectories:
        is_known = trajectory.has_settled or trajectory.is_unbounded
        yield "a solution is bounded", not trajectory.is_unbounded if is_known else None, _described(trajectory)
        for bound in finding.region or ():
            excess = partial(_excess, bound, partial(writing.values, reference.parameters))
            is_inside = excess(trajectory.last).max() < 1e-3 or (False if trajectory.stays_away(excess) else None)
            yield "a solution enters the region", is_inside, f"{bound}: {_described(trajectory)}"


def _excess(bound, values, states):
    """A bound of 0 is never met relatively, so what is next to nothing counts as nothing."""
    return -slack(bound, values(np.where(states < 1e-9, 0, states)))


def _globally_stable(claim, reference, finding, writing):
    for equilibrium in subjects(claim, reference):
        yield "no eigenvalue is right of the axis", reference.growth(equilibrium) < MARGIN, f"at {equilibrium}"
        others = [each for each in reference.equilibria() if distance(each, equilibrium) > 1e-3]
        yield "no other equilibrium is positive", not others, f"{others} beside {equilibrium}"
        for trajectory in reference.trajectories:
            detail = f"{_described(trajectory)}, not {equilibrium}"
            yield "a solution reaches the equilibrium", approach(trajectory, equilibrium), detail


def _persistent(claim, reference, finding, writing):
    if reference.meets(claim.condition):
        for trajectory in reference.trajectories:
            lasts = trajectory.last[reference.infected].sum(axis=0).min() > 1e-12 or None
            yield "infection lasts", False if dies_out(reference, trajectory) else lasts, _described(trajectory)


def _exists(claim, reference, finding, writing):
    if reference.meets(claim.condition):
        found = any(True for _ in infected_equilibria(reference))
        is_absent = not found and all(each.last[reference.infected].max() < 1e-4 for each in reference.trajectories)
        is_absent = is_absent and any(dies_out(reference, each) for each in reference.trajectories)
        yield "an equilibrium has infection", found or (False if is_absent else None), "none, and infection dies out"


def _unique(claim, reference, finding, writing):
    if found := subjects(claim, reference):
        yield "the equilibrium is the only one", len(found) == 1, f"{found}"


def _stable(claim, reference, finding, writing):
    for equilibrium in subjects(claim, reference):
        growth = reference.growth(equilibrium)
        yield "every eigenvalue is left of the axis", growth < 0 if abs(growth) > MARGIN else None, f"at {equilibrium}"


def judge_vacuous(claim, reference):
    if claim.subject in ("solutions", "infection"):
        is_met = reference.meets(claim.condition)
    else:
        is_met = subjects(claim, reference)
    yield "nothing meets a vacuous claim", not is_met, f"{is_met}"


JUDGES = {
    "nonnegative": _nonnegative,
    "bounded": _bounded,
    "globally_stable": _globally_stable,
    "persistent": _persistent,
    "exists": _exists,
    "unique": _unique,
    "stable": _stable,
}
