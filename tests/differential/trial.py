"""One seed: a model, written in two ways, each judged by the reference and then compared with the other."""

import random
import time

from .claims import ENDEMIC_CLAIMS, THRESHOLD_CLAIMS, status
from .generator import random_epidemic
from .points import judge_derive, judge_eval
from .ranges import Range, judge_grid, judge_switches
from .reference import Reference, is_close
from .rewritings import random_steps, rewritten
from .spectra import side
from .subject import Subject
from .tally import Tally
from .verdicts import Question, judge_prove
from .writing import number

# The share of the models that get each command, besides `derive` and `eval`.
_SHARES = {"prove": 0.7, "grid": 0.15, "switches": 0.1}


class Trial:
    def __init__(self, seed, patience=1.0):
        self.seed, self.patience = seed, patience
        model = self.model = random_epidemic(seed)
        chance = random.Random(f"trial {seed}")
        self.steps = random_steps(chance)
        claim = chance.choice(chance.choice([THRESHOLD_CLAIMS, ENDEMIC_CLAIMS]))
        self.commands = [command for command, share in _SHARES.items() if chance.random() < share]
        self.question = Question(seed, model, claim, self._pinned(claim, chance))
        self.reference, self.span = Reference(model, model.point), Range(model)

    def _pinned(self, claim, chance):
        """Leave free about as many parameters as can be decided in a moment."""
        model, others = self.model, [name for name in self.model.values if name != "beta"]
        is_hard = claim.is_about_endemic and len(model.compartments) > 3
        free = chance.choice([0, 1, 1, 2, 3] if is_hard else [0, 1, 2, 3, 4, 99, 99])
        if model.delays and "stable" in claim.statement and chance.random() < 0.8:
            free = 0
        if model.demography == "stopped":  # Its total is conserved only at these two values.
            others = [name for name in others if name not in model.zeros]
        if any(step.startswith("pin") for step in self.steps):
            free = min(free, len(others))
        chance.shuffle(others)
        return [name for name in model.values if name not in ["beta", *others][: max(free, claim.is_about_direction)]]

    def writing(self, steps):
        kept = ["beta"] if {"grid", "switches"} & set(self.commands) else []
        return rewritten(self.model, self.question.pinned, steps, lambda x: random.Random(f"{x} {self.seed}"), kept)

    def run(self):
        tally, start = Tally(), time.process_time()
        tally.count("models", self.model.family)
        tally.count("demography", self.model.demography)
        for feature in self.model.features:
            tally.count("features", feature)
        plain = self._answers(Subject(self.seed, self.model, self.writing([]), tally, self.patience), self.commands)
        second = self._against(plain, self.steps, [each for each in self.commands if plain.get(each) is not None])
        known = {fault.kind for fault in tally.faults}
        second.faults = self._with_fewest_steps(plain, [each for each in second.faults if each.kind not in known])
        tally.add(second)
        tally.seconds["the reference and the rest"] = time.process_time() - start - tally.seconds.total()
        return tally

    def _with_fewest_steps(self, plain, faults):
        """Drop each step that the first fault does not need, so that faults of one cause fall together."""
        steps = self.steps
        for step in self.steps if faults else ():
            fewer = [each for each in steps if each != step]
            commands = [each for each in self.commands if any(fault.kind.startswith(each) for fault in faults)]
            again = self._against(plain, fewer, commands).faults if fewer else []
            if any(each.kind == faults[0].kind for each in again):
                steps, by_kind = fewer, {each.kind: each for each in again}
                faults = [by_kind.get(each.kind, each) for each in faults]
        return faults

    def _answers(self, subject, commands):
        """Return each command's result; None if it is already noted as a fault or a time-out."""
        answers = {}
        with subject.unless_unsure():
            if subject.model is None or self.reference.R0 is None:  # Rates that are 0/0 without disease end it here.
                return answers
            answers["eval"] = judge_eval(subject, self.reference)
            chosen = judge_derive(subject, self.reference)
            if "prove" in commands:
                answers["prove"] = judge_prove(subject, self.question, chosen)
            if "grid" in commands:
                answers["grid"] = judge_grid(subject, self.span)
            if "switches" in commands:
                answers["switches"] = judge_switches(subject, self.span)
        return answers

    def _against(self, plain, steps, commands):
        subject = Subject(self.seed, self.model, self.writing(steps), Tally(), self.patience)
        for step in subject.writing.steps:
            subject.tally.count("rewritings", step)
        comparisons = {
            "eval": self._compare_spots,
            "prove": self._compare_findings,
            "grid": self._compare_grids,
            "switches": self._compare_switches,
        }
        for command, answer in self._answers(subject, commands).items():
            if answer is not None and plain.get(command) is not None:
                subject.call = command
                with subject.unless_unsure():
                    comparisons[command](subject, plain[command], answer)
                    subject.tally.count("comparisons of two writings", command)
        return subject.tally

    def _compare_spots(self, subject, first, second):
        if first.complete != second.complete:
            subject.tally.count("losses", "eval is complete for one writing only")
        elif first.complete and len(first.endemic) != len(second.endemic):
            self._require_no_tie()
            subject.fault("eval: two writings differ", f"{len(second.endemic)} equilibria, not {len(first.endemic)}")

    def _compare_findings(self, subject, first, second):
        verdicts = first.verdict.value, second.verdict.value
        if verdicts.count("undecided") == 1:
            subject.tally.count("losses", "prove decides one writing only")
        elif verdicts[0] != verdicts[1]:
            self._require_no_tie()
            status(self.question.claim, self.reference)
            detail = f'"{second.claim}" {subject.writing.pins} is {verdicts[1]}, not {verdicts[0]}'
            subject.fault("prove: two writings differ", f"{detail}; {first.witness or second.witness}")

    def _require_no_tie(self):
        """A rewritten value is rounded, and so may fall on either side of R0 = 1."""
        side(self.reference.R0 - 1)

    def _compare_grids(self, subject, first, second):
        for key in first.keys() & second.keys():
            if (first[key] == "undecided") != (second[key] == "undecided"):
                subject.tally.count("losses", "grid decides a point for one writing only")
            elif first[key] != second[key]:
                subject.fault("grid: two writings differ", f"{key} is {second[key]}, not {first[key]}")

    def _compare_switches(self, subject, first, second):
        if first.complete != second.complete:
            subject.tally.count("losses", "switches is complete for one writing only")
        for some, whole in ((first, second), (second, first)):
            for each in some.crossings if whole.complete else ():
                if not any(_is_same_crossing(each, other) for other in whole.crossings):
                    subject.fault("switches: two writings differ", f"{second.crossings}, not {first.crossings}")


def _is_same_crossing(first, second):
    is_alike = (first.kind, first.direction, first.becomes) == (second.kind, second.direction, second.becomes)
    return is_alike and is_close(number(first.at), number(second.at))
