"""A quick seeded sample of the run on global theorems, and proof that its judges can fail. `make solutions` is long."""

from dataclasses import replace

import numpy as np
import pytest

import epiproof as ep

from .solutions.conclusions import approach
from .solutions.reference import Reference
from .solutions.system import Claim, System
from .solutions.trial import ENDEMIC, USUAL, Trial
from .tally import Tally

SEEDS = [9, 153]
NONNEGATIVE, BOUNDED, DISEASE_FREE, PERSISTENT, EXISTS = USUAL[:5]
SI = {"S": ["+ Lambda", "- beta*S*I", "- mu*S"], "I": ["+ beta*S*I", "- nu*I"]}


def trial_of(**changes):
    system = System("stages", SI | changes, infected=["I"], empty={"I"})
    return Trial(0, patience=None, system=system)


def finding_for(claim):
    writing = trial_of().writings[0]
    return ep.prove(ep.Model(**writing.keys), writing.claim(claim), timeout=None)[0]


def faults(trial, claim, finding):
    trial.judge(trial.writings[0], claim, finding)
    return {fault.kind.partition("but not: ")[2] for fault in trial.tally.faults}


def test_no_global_verdict_on_a_random_model_is_contradicted():
    total = Tally()
    for seed in SEEDS:
        total.add(Trial(seed, patience=None).run())
    assert not total.faults, "\n".join(map(str, total.faults))
    compared = total.section("comparisons with the reference")
    for label in ("a solution reaches the equilibrium", "V falls along a solution", "a solution enters the region"):
        assert compared[label] > 40
    assert compared["a witness breaks globally_stable"] and compared["a witness breaks nonincreasing"]


@pytest.mark.parametrize(
    ("claim", "changes", "fault"),
    [
        (NONNEGATIVE, {"S": [*SI["S"], "- u"]}, "no rate out of an empty compartment"),
        (BOUNDED, {"X": ["+ S"]}, "a solution is bounded"),
        (BOUNDED, {"X": ["+ X^2"]}, "a solution is bounded"),
        (BOUNDED, {"S": [*SI["S"], "+ Lambda"]}, "a solution enters the region"),
        (ENDEMIC, {"X": ["+ X", "- X*Y"], "Y": ["+ X*Y", "- Y"]}, "a solution reaches the equilibrium"),
        (ENDEMIC, {"X": ["+ 6*(1 + X^2)/(11 + X^2)", "- X"]}, "no other equilibrium is positive"),
        (DISEASE_FREE, {"I": [*SI["I"], "+ 900*S*I^2/(1 + I)"]}, "a solution reaches the equilibrium"),
    ],
)
def test_a_proof_for_one_model_is_contradicted_by_another(claim, changes, fault):
    trial = trial_of(**changes)
    trial.references = trial.references[::4]
    assert fault in faults(trial, claim, finding_for(claim))


@pytest.mark.parametrize(
    ("claim", "fault"), [(PERSISTENT, "infection lasts"), (EXISTS, "an equilibrium has infection")]
)
def test_a_proof_above_the_threshold_is_contradicted_at_it(claim, fault):
    trial = trial_of()
    trial.references = [Reference.drawn(trial.system, trial.numbers, r0=1)]
    assert faults(trial, replace(claim, condition="R0 >= 1"), finding_for(claim)) == {fault}


def test_a_wrong_weight_is_noticed():
    finding = finding_for(ENDEMIC)
    assert not faults(trial_of(), ENDEMIC, finding)
    wrong = replace(finding.lyapunov, function=f"{finding.lyapunov.function} + I - star(I)*log(I)")
    assert faults(trial_of(), ENDEMIC, replace(finding, lyapunov=wrong)) == {
        "V falls along a solution",
        "V' is not positive at far-off states",
        "V' is as stated at far-off states",
    }


def test_a_wrong_witness_is_noticed():
    claim = Claim("globally_stable", "disease_free")
    finding = finding_for(claim)
    assert not faults(trial_of(), claim, finding)
    harmless = replace(finding.witness, parameters=finding.witness.parameters | {"beta": "1/1000"})
    assert faults(trial_of(), claim, replace(finding, witness=harmless)) == {"a witness breaks globally_stable"}


def test_slow_convergence_is_no_contradiction():
    system = System("stages", {"X": ["- X^5"]}, infected=["X"], empty={"X"})
    trajectories = Reference(system, {}, np.random.default_rng(0)).trajectories[:3]
    outcomes = [approach(each, np.zeros(1)) for each in trajectories if each.states[0, 0] > 0.1]
    assert outcomes and set(outcomes) == {None}
