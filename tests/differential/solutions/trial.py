"""One seed: a system, its two writings, its claims, and the judgement of every verdict."""

import json
import time
import traceback
import warnings
from functools import cached_property, partial
from pathlib import Path
from random import Random

import numpy as np

import epiproof as ep

from ..tally import Fault, Tally
from .conclusions import JUDGES, judge_vacuous, subjects
from .functions import Argument, judge_function
from .planted import random_system
from .reference import Reference
from .system import Claim
from .witnesses import judge_witness
from .writing import Writing

SECONDS_FOR_A_CLAIM = 10
SECTIONS = [
    "models",
    "planted",
    "features",
    "rewritings",
    "verdicts",
    "comparisons with the reference",
    "too slow or too close to tell",
    "comparisons of two writings",
    "faults",
]
ENDEMIC = Claim("globally_stable", "endemic")
USUAL = [
    Claim("nonnegative", "solutions"),
    Claim("bounded", "solutions"),
    Claim("globally_stable", "disease_free", "R0 <= 1"),
    Claim("persistent", "infection", "R0 > 1"),
    Claim("exists", "infection", "R0 > 1"),
    ENDEMIC,
]
TOO_WIDE = [
    Claim("globally_stable", "disease_free"),
    Claim("globally_stable", "disease_free", "R0 >= 1"),
    Claim("persistent", "infection"),
    Claim("persistent", "infection", "R0 >= 1"),
    Claim("exists", "infection", "R0 >= 1"),
]


class Trial:
    def __init__(self, seed, patience=1.0, system=None):
        """A patience of None lifts the time limit."""
        self.seed, self.patience, self.tally = seed, patience, Tally()
        self.system, self.random = system or random_system(seed), Random(seed)
        self.writings = [Writing(self.system), Writing(self.system, self.random)]
        self.claims = [*USUAL, self.random.choice(TOO_WIDE), *self.system.boundary_claims]
        self.numbers = np.random.default_rng(seed)

    @cached_property
    def references(self):
        targets = [self.numbers.uniform(0.2, 0.9), 0.99, 1, 1.01, self.numbers.uniform(1.3, 4), 15]
        return [Reference.drawn(self.system, self.numbers, r0) for r0 in targets]

    def run(self):
        system, tally = self.system, self.tally
        tally.count("models", system.family)
        for section, labels in [
            ("planted", [system.planted] if system.planted else []),
            ("features", system.features),
            ("rewritings", self.writings[1].steps),
        ]:
            for label in labels:
                tally.count(section, label)
        first = self._verdicts(self.writings[0], self.claims)
        second = self._verdicts(self.writings[1], [claim for claim in self.claims if first.get(claim) != "time-out"])
        for claim in [each for each in self.claims if each in first and each in second]:
            pair = {first[claim], second[claim]}
            tally.count("comparisons of two writings", " and ".join(sorted(pair)) if len(pair) > 1 else "the same")
            if len(pair & {"proved", "refuted", "vacuous"}) > 1:
                self._fault(self.writings[1], "two writings contradict each other", claim.label)
            elif len(pair) > 1:
                self._note(f"differs: {claim.label}: {first[claim]}, but {second[claim]} {self.writings[1].label}")
        return tally

    def _verdicts(self, writing, claims):
        model = self._ask(writing, "load", lambda: ep.Model(**writing.keys))
        verdicts, waiting = {}, list(claims) if model else []
        timeout = self.patience and SECONDS_FOR_A_CLAIM * self.patience
        for claim in waiting:
            findings = self._ask(writing, claim.label, partial(ep.prove, model, writing.claim(claim), timeout=timeout))
            if findings is None:
                continue
            (finding,) = findings
            if "worker died" in finding.explanation:
                self._fault(writing, f"{claim.label}: the worker died", finding.explanation)
            verdicts[claim] = verdict = "time-out" if "; raise it" in finding.explanation else finding.verdict.value
            self.tally.count("verdicts", f"{claim.label}: {verdict}")
            if verdict in ("undecided", "time-out"):
                if not writing.steps:
                    self._note(f"{verdict}: {writing.claim(claim)[:80]}: {finding.explanation.splitlines()[0]}")
                continue
            self._verify(writing, model, finding)
            self.judge(writing, claim, finding)
            if claim == ENDEMIC and verdict == "proved":
                waiting += self._sequels(writing, finding)
        return verdicts

    def _sequels(self, writing, finding):
        """The claims that a global proof should settle, and its function with one weight changed."""
        claims = [Claim("unique", "endemic"), Claim("stable", "endemic")] * (not writing.steps)
        argument = Argument(finding, ())
        # A claim can neither name weights that have no formula, nor keep to limit sets.
        if finding.lyapunov and not argument.is_on_limit_sets and not argument.eigenvector:
            function, name = finding.lyapunov.function, writing.name[self.random.choice(self.system.compartments)]
            changed = f"{function} + ({name} - star({name})*log({name}))/{self.random.choice((1, 50))}"
            claims += [Claim("nonincreasing", function), Claim("nonincreasing", changed, changed=True)]
        return claims

    def judge(self, writing, claim, finding):
        start = time.monotonic()
        with np.errstate(all="ignore"):
            if finding.verdict.value == "refuted":
                self._record(writing, claim, "refuted", judge_witness(claim, finding, writing, self.numbers), None)
            elif finding.verdict.value == "vacuous":
                for reference in self.references:
                    self._record(writing, claim, "vacuous", judge_vacuous(claim, reference), reference)
            else:
                for reference in self.references:
                    self._record(writing, claim, "proved", _comparisons(claim, reference, finding, writing), reference)
        self.tally.seconds["reference"] += time.monotonic() - start

    def _record(self, writing, claim, verdict, comparisons, reference):
        for label, holds, detail in comparisons:
            self.tally.count(
                "too slow or too close to tell" if holds is None else "comparisons with the reference", label
            )
            if holds is not None and not holds:
                point = f"; R0 = {reference.r0} at {reference.parameters}" if reference else ""
                self._fault(writing, f"{claim.label} {verdict}, but not: {label}", f"{detail}{point}")

    def _verify(self, writing, model, finding):
        if finding.proof is None:
            self.tally.count("too slow or too close to tell", "a verdict has no certificate")
            return
        certificate = json.loads(json.dumps(ep.certificate([finding])))
        for given in (None, model):
            if (result := self._ask(writing, "verify", partial(ep.verify, certificate, model=given))) is not None:
                self.tally.count("comparisons with the reference", "a certificate is valid")
                if not result.valid:
                    self._fault(writing, "a certificate is rejected", f"{finding.claim}: {result.reason}")

    def _ask(self, writing, label, call):
        """Return what the call returns, or None."""
        start = time.monotonic()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ep.ModelWarning)
                return call()
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            self._fault(writing, f"{label}: raised", f"{error!r} at {Path(place.filename).name}:{place.lineno}")
        finally:
            self.tally.seconds[label.partition("(")[0]] += time.monotonic() - start
        return None

    def _fault(self, writing, kind, detail):
        self.tally.add_fault(Fault(self.seed, kind, writing.label, detail[:1200], writing.toml()))

    def _note(self, text):
        self.tally.notes.append(f"seed {self.seed} ({self.system.planted or self.system.family}): {text}")


def _comparisons(claim, reference, finding, writing):
    if claim.word in JUDGES:
        yield from JUDGES[claim.word](claim, reference, finding, writing)
    if claim.word == "nonincreasing" or finding.lyapunov:
        function = claim.subject if claim.word == "nonincreasing" else finding.lyapunov.function
        for equilibrium in subjects(claim, reference):
            yield from judge_function(function, finding, writing, reference, equilibrium)


def warm_up():
    """epiproof imports on first use. Done before a fork, that counts against no limit."""
    model = ep.Model({"S": "1 - beta*S*E - mu*S", "E": "beta*S*E - 2*E + I", "I": "E - 2*I"}, infected=["E", "I"])
    ep.verify(ep.certificate(ep.prove(model, full=True, timeout=None)), model=model)
