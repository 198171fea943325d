"""Judge `grid` and `switches`, as beta runs from a fifth of its value to five times it."""

from itertools import pairwise

import numpy as np

import epiproof as ep

from .claims import NOT_APPLICABLE, Claim, status
from .points import equilibrium, is_same_state
from .reference import Reference
from .spectra import Unsure
from .subject import settings
from .writing import number

_CLAIMS = [Claim("stable(endemic)"), Claim("stable(disease_free)"), Claim("R0 > 1")]
_STATUSES = ("not_applicable", "holds", "undecided", "fails")
_POINTS = 4


class Range:
    def __init__(self, model):
        self.model, self.start, self.stop = model, model.values["beta"] / 5, model.values["beta"] * 5
        self._references = {}

    def at(self, beta):
        return self._references.setdefault(float(beta), Reference(self.model, self.model.point | {"beta": beta}))


def judge_grid(subject, span):
    """Return the statuses by claim and point, or None."""
    given, name = subject.writing.overrides, subject.writing.parameter_from["beta"]
    axis, texts = f"{span.start}:{span.stop}:{_POINTS}", [claim.text() for claim in _CLAIMS]

    def run():
        return ep.grid(subject.model, *texts, vary={name: axis}, values=given, jobs=1)

    if (found := subject.ask("grid", f"{texts} --vary {name}={axis}{settings(given)}", run, 2)) is None:
        return None
    statuses = {}
    for index, beta in enumerate(np.linspace(float(span.start), float(span.stop), _POINTS)):
        for claim, row in zip(_CLAIMS, found.cells.status, strict=True):
            with subject.unless_unsure():
                given_status, right = _STATUSES[row[index]], status(claim, span.at(beta))
                if claim.is_about_endemic and given_status != right:
                    right = status(claim, span.at(beta), _with_hints(subject, span.at(beta), name, beta))
                    if right == NOT_APPLICABLE and abs(span.at(beta).R0 - 1) < 1e-3:
                        raise Unsure("near a threshold")
                statuses[claim.text(), beta] = given_status
                if given_status != "undecided":
                    detail = f"{claim.text()} at {beta:.6g} is {given_status}, not {right}"
                    subject.require("grid: status", given_status == right, "grid: wrong status", detail)
    return statuses


def _with_hints(subject, reference, name, beta):
    """Return the equilibria that a longer search finds, and any of epiproof's that the reference confirms."""
    found, values = reference.search(300), subject.writing.overrides | {name: beta}
    check = subject.ask("eval", settings(values), lambda: ep.evaluate(subject.model, values, digits=10), 2)
    for each in check.endemic if check else ():
        state = equilibrium(reference, subject.writing.original_state(each.state))
        found += [state] * (state is not None and not any(is_same_state(state, other) for other in found))
    return found


def judge_switches(subject, span):
    """Return the result, once it is judged."""
    given, name = subject.writing.overrides, subject.writing.parameter_from["beta"]
    axis = f"{span.start}:{span.stop}"

    def run():
        return ep.switches(subject.model, {name: axis}, given, digits=10)

    if (found := subject.ask("switches", f"--vary {name}={axis}{settings(given)}", run, 1)) is None:
        return None
    for crossing in found.crossings:
        with subject.unless_unsure():
            is_real = _is_critical(subject.writing, span.at(number(crossing.at)), crossing)
            subject.require("switches: crossing", is_real, "switches: no such crossing", crossing)
    places = [number(each.at) for each in found.crossings]
    for low, high in pairwise(np.geomspace(float(span.start), float(span.stop), 6)) if found.complete else ():
        with subject.unless_unsure():
            if not any(low * (1 - 1e-6) <= each <= high * (1 + 1e-6) for each in places):
                before, after = (_unstable_roots(span.at(each), span.at(each).endemic) for each in (low, high))
                if before != after:
                    before, after = (_unstable_roots(span.at(each), span.at(each).search(300)) for each in (low, high))
                detail = f"unstable roots go from {before} at {low:.6g} to {after} at {high:.6g}"
                subject.require("switches: gap", before == after, "switches: a crossing is missed", detail)
    return found


def _unstable_roots(reference, equilibria):
    return sorted(reference.unstable_roots(each) for each in equilibria)


def _is_critical(writing, reference, crossing):
    state = writing.original_state(crossing.state)
    if np.isnan(state).any():
        raise Unsure("a compartment is not printed")
    if crossing.kind == "threshold":
        return abs(state.min()) < 1e-6 * max(1, state.max()) and reference.is_at_rest(state)
    root = 1j * number(crossing.frequency or "0") / float(writing.speed)
    return reference.is_at_rest(state) and np.abs(reference.roots(state) - root).min() < 1e-3 * (1 + abs(root))
