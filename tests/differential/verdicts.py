"""Judge `prove`: attack each proof at sampled points, and confirm each witness."""

import math
import random
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

import epiproof as ep

from .claims import FAILS, HOLDS, NO_BRANCH, NOT_APPLICABLE, Claim, status
from .points import equilibrium, is_same_state
from .reference import Reference, is_close
from .spectra import Unsure
from .subject import settings
from .writing import number

_SAMPLES = 7


class Question:
    """A claim about a model with some parameters pinned, and the points at which a proof of it is attacked."""

    def __init__(self, seed, model, claim, pinned):
        self.model, self.claim, self.pinned = model, claim, pinned
        self.chance = random.Random(f"points {seed}")

    @cached_property
    def samples(self):
        """References at the model's values and at other admissible ones, about half of them near R0 = 1."""
        model, chance, points = self.model, self.chance, [self.model.point]
        free = [name for name in model.point if name not in self.pinned and (name in model.values or model.conserved)]
        for index in range(_SAMPLES * bool(free)):
            point = model.point
            for name in free:
                drawn = chance.uniform(0.02, 0.98) if name in model.shares else math.exp(chance.triangular(-3, 3))
                point[name] = 0 if name in model.zeros and chance.random() < 0.3 else drawn
            for name in set(model.delays) & set(free):  # Else so few survive a delay that floats lose them.
                point[name] = min(point[name], 15 / point.get("mu", 1))
            if "beta" in free and (index % 2 or self.claim.is_about_direction):
                _aim(model, point, 1 if self.claim.is_about_direction else chance.choice([0.8, 0.97, 1.05, 2]))
            points.append(point)
        return [Reference(model, point) for point in points]


def _aim(model, point, r0):
    """Set beta so that R0 has this value, if it can."""

    def excess(exponent):
        return Reference(model, point | {"beta": math.exp(exponent)}).R0 - r0

    with suppress(Unsure):
        if excess(-8) < 0 < excess(8):
            point["beta"] = math.exp(brentq(excess, -8, 8))


def judge_prove(subject, question, chosen):
    """Return the finding, or None. `chosen` is the index of the disease-free state that `derive` gives."""
    writing = subject.writing
    text = question.claim.text(*writing.assumptions() if writing.sbml else ())

    def proved():
        return ep.prove(subject.model, text, values=writing.pins, timeout=None)[0]

    finding = subject.ask("prove", f'"{text}"{settings(writing.pins)}', proved, 0.4)
    if finding is None or subject.read_messages("prove", finding.explanation):
        return None
    subject.tally.count("verdicts", finding.verdict.value)
    if finding.verdict is ep.Verdict.REFUTED:
        with subject.unless_unsure():
            _confirm(subject, question, finding.witness)
    elif finding.verdict in (ep.Verdict.PROVED, ep.Verdict.VACUOUS):
        _attack(subject, question, finding.verdict.value, chosen)
    return finding


def _attack(subject, question, verdict, chosen):
    claim = question.claim
    uses_state = claim.condition or claim.is_about_direction or not claim.is_about_endemic
    for reference in question.samples:
        with subject.unless_unsure():
            if uses_state and not question.model.has_one_state(question.pinned) and reference.holding != chosen:
                raise Unsure("another disease-free state holds at the sample")
            found = status(claim, reference)
            agrees = found in (NOT_APPLICABLE, HOLDS if verdict == "proved" else NO_BRANCH)
            if verdict == "proved" and len(question.samples) == 1 and claim.condition:
                agrees = agrees and status(Claim(claim.condition), reference) == HOLDS  # Else it is vacuous.
            detail = f"{found} at {_shown(reference.point)}"
            subject.require(f"prove: sample against {verdict}", agrees, f"prove: false {verdict}", detail)


def _confirm(subject, question, witness):
    model, writing, base = subject.epidemic, subject.writing, subject.epidemic.point
    parameters = {name: float(each) for name, each in (writing.values | writing.fixed | writing.pins).items()}
    given = {name: number(each) for name, each in witness.parameters.items()}
    states = [writing.original_state(each) for each in witness.equilibria]
    totals = [each for name, each in given.items() if name not in parameters]
    point = writing.original_point(parameters | given) | {"total": base["total"]}
    if (
        model.conserved
        and states
        and np.isfinite(total := states[0][np.isin(model.compartments, model.conserved)].sum())
    ):
        point["total"] = total
    elif model.conserved and totals:
        if len(totals) > 1 or not subject.total_scale:
            raise Unsure("the total's parameter is not known")
        point["total"] = totals[0] * subject.total_scale
    if not all(each == 0 or 1e-7 < abs(each) < 1e7 for each in point.values() if not np.isnan(each)):
        raise Unsure("ill conditioned")
    is_admissible = (
        all(each > 0 or (each == 0 and name in model.zeros) for name, each in point.items())
        and all(point[name] < 1 for name in model.shares)
        and all(is_close(point[name], base[name]) for name in question.pinned)
    )
    if subject.require("prove: witness is admissible", is_admissible, "prove: inadmissible witness", witness):
        fails = _fails(question, point, states)
        subject.require("prove: witness", fails, "prove: false refuted", witness)


def _fails(question, point, states):
    claim, model = question.claim, question.model
    reference, equilibria = Reference(model, point), None
    if claim.is_about_endemic and not claim.statement.startswith("exists") and not claim.is_about_direction:
        equilibria = [equilibrium(reference, each) for each in states]
        if any(each is None for each in equilibria):
            return False
        if len(equilibria) > 1 and is_same_state(*equilibria[:2]):
            raise Unsure("ill conditioned")
    if model.has_one_state(question.pinned):
        return status(claim, reference, equilibria) in (FAILS, NO_BRANCH)
    # A claim for all values is about one state, also where another is the stable one.
    doubt = None
    for index in (index for index, each in enumerate(reference.candidates) if each.min() >= -1e-12):
        reference = Reference(model, point)
        reference.holding = index
        try:
            if status(claim, reference, equilibria) in (FAILS, NO_BRANCH):
                return True
        except Unsure as reason:
            doubt = reason
    if doubt:
        raise doubt
    return False


def _shown(point):
    return ", ".join(f"{name}={each:.6g}" for name, each in point.items())
