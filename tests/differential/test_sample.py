"""A quick seeded sample. `make differential` is the long run."""

import pytest

from .claims import Claim
from .generator import random_epidemic
from .points import judge_derive, judge_eval
from .reference import Reference
from .rewritings import NAMES
from .runner import tallies
from .subject import Subject
from .tally import Tally
from .verdicts import Question, judge_prove
from .writing import Writing

SEEDS = range(32)
# The timer that stops a command may strike inside a finaliser. It then strikes again.
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")


def test_random_models_agree_with_the_reference_however_they_are_written():
    total = Tally()
    for tally in tallies(SEEDS, jobs=1, limit=200):
        total.add(tally)
    assert not total.faults, "\n".join(map(str, total.faults))
    assert total.section("rewritings").keys() == set(NAMES)
    assert total.section("comparisons of two writings").keys() == {"eval", "prove", "grid", "switches"}
    for command in ("derive", "eval"):
        assert total.counts["comparisons with the reference", f"{command}: R0"] > 1.4 * len(SEEDS)


def test_no_proof_for_all_values_is_contradicted_by_a_sample():
    claims = [Claim("stable(endemic)"), Claim("unique(endemic)"), Claim("not exists(endemic)", "R0 < 1")]
    models = {seed: random_epidemic(seed) for seed in range(200)}
    small = [
        seed
        for seed, model in models.items()
        if model.family == "stages" and len(model.compartments) < 4 and model.demography != "stopped"
    ]
    tally = Tally()
    for seed in small[:16]:
        model = models[seed]
        subject = Subject(seed, model, Writing.plain(model), tally, patience=2)
        judge_eval(subject, reference := Reference(model, model.point))
        chosen = judge_derive(subject, reference)
        for claim in claims:
            judge_prove(subject, Question(seed, model, claim, pinned=[]), chosen)
    assert not tally.faults, "\n".join(map(str, tally.faults))
    assert tally.counts["comparisons with the reference", "prove: sample against proved"] > 80
    assert min(tally.counts["verdicts", "proved"], tally.counts["verdicts", "refuted"]) > 5
