"""The witness of a `refuted` claim, confirmed by the reference. Each judge yields (label, holds, detail)."""

import numpy as np

from .conclusions import approach, dies_out, infected_equilibria, subjects
from .formulas import holds
from .functions import slope
from .reference import MARGIN, Reference, distance
from .trajectories import Trajectory


def judge_witness(claim, finding, writing, random):
    system, witness = writing.system, finding.witness
    # A parameter that the witness leaves out does not matter to it.
    parameters = dict.fromkeys([*system.parameters, *system.totals], 0.5) | writing.parameters_from(witness.parameters)
    state = np.array(writing.state_from(witness.state)) if witness.state else None
    reference = Reference(system, parameters, random)
    equilibria = [np.array(writing.state_from(each)) for each in witness.equilibria]
    is_admissible = min(parameters.values()) > 0 and all(holds(each, parameters) for each in system.assume)
    yield "a witness is admissible", is_admissible, f"{witness}"
    for each in equilibria:
        yield "a witness is at rest", reference.is_allowed(each) and reference.is_at_rest(each), f"{witness}"
    if "R0" in claim.condition:
        yield "a witness meets the condition", reference.meets(claim.condition), f"R0 = {reference.r0}: {witness}"
    if claim.word == "nonincreasing":
        rise, _ = slope(claim.subject, writing, reference, state[:, None], equilibria[0] if equilibria else None)
        is_confirmed = state.min() > 0 and reference.is_allowed(state) and rise[0] > 0
    else:
        is_confirmed = _CONFIRMATIONS[claim.word](claim, reference, equilibria, state)
    yield f"a witness breaks {claim.word}", is_confirmed, f"{finding.explanation}: {witness}"


def _about(claim, reference, equilibria):
    """The witness's equilibria that the claim is about."""
    if claim.subject == "disease_free":
        return [each for each in equilibria if not each[reference.infected].any()] or subjects(claim, reference)
    absent = np.isin(reference.names, claim.absent)
    return [each for each in equilibria if np.all((each == 0) == absent) and reference.meets(claim.condition, each)]


def _leaves(claim, reference, equilibria, state):
    return reference.is_allowed(state) and bool(np.any((state == 0) & (reference.rates(state) < 0)))


def _escapes(claim, reference, equilibria, state):
    trajectory = Trajectory(reference, state)
    return reference.is_allowed(state) and (trajectory.is_unbounded or (False if trajectory.has_settled else None))


def _fails_to_attract(claim, reference, equilibria, state):
    for subject in _about(claim, reference, equilibria):
        rivals = [each for each in equilibria if distance(each, subject) > 1e-9]
        if reference.growth(subject) > MARGIN or any(e.min() > 0 or reference.growth(e) < -MARGIN for e in rivals):
            return True
        outcomes = {approach(each, subject) for each in reference.trajectories}
        if outcomes != {True}:
            return False in outcomes or None
    return False


def _fails_to_persist(claim, reference, equilibria, state):
    if any(not each[reference.infected].any() and reference.growth(each) < -MARGIN for each in equilibria):
        return True
    is_unclear = any(each.underflowed(reference.inhabited) or not each.has_settled for each in reference.trajectories)
    return any(dies_out(reference, each) for each in reference.trajectories) or (None if is_unclear else False)


def _has_no_infection(claim, reference, equilibria, state):
    return not any(True for _ in infected_equilibria(reference))


def _has_several(claim, reference, equilibria, state):
    found = _about(claim, reference, equilibria)
    return any(distance(each, found[0]) > 1e-9 for each in found)


def _is_not_stable(claim, reference, equilibria, state):
    return any(reference.growth(each) > -MARGIN for each in _about(claim, reference, equilibria))


_CONFIRMATIONS = {
    "nonnegative": _leaves,
    "bounded": _escapes,
    "globally_stable": _fails_to_attract,
    "persistent": _fails_to_persist,
    "exists": _has_no_infection,
    "unique": _has_several,
    "stable": _is_not_stable,
}
