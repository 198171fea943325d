"""The harness can fail: each wrong answer that is planted in epiproof's results is caught."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

import epiproof as ep

from .claims import Claim
from .points import judge_derive, judge_eval
from .ranges import Range, judge_grid, judge_switches
from .reference import Reference
from .runner import tallies
from .subject import Subject
from .tally import Tally
from .test_reference import sir
from .trial import Trial
from .verdicts import Question, judge_prove
from .writing import Writing

MODEL = sir(Lambda=2)


def faults(judge, *arguments):
    subject = Subject(0, MODEL, Writing.plain(MODEL), Tally(), patience=50)
    judge(subject, *arguments)
    assert not subject.tally.section("time-outs")
    return [fault.kind for fault in subject.tally.faults]


@pytest.fixture
def plant(monkeypatch):
    def spoil(name, change):
        true = getattr(ep, name)
        monkeypatch.setattr(ep, name, lambda *given, **named: change(true(*given, **named)))

    return spoil


def changed(**fields):
    return lambda found: replace(found, **fields)


def changed_equilibrium(**fields):
    return lambda found: replace(found, endemic=[replace(found.endemic[0], **fields)])


def raising(error):
    def fail(_):
        raise error

    return fail


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (changed(), None),
        (changed(R0="3.0001"), "wrong R0"),
        (changed(R0="-3"), "wrong R0, negative or on the wrong side of 1"),
        (changed(R0=None), "no R0"),
        (changed(growth_rate="4.01"), "wrong growth rate"),
        (changed(disease_free={"S": "0", "I": "0"}), "wrong disease-free state"),
        (changed(endemic=[]), "an equilibrium is missed"),
        (changed(notes=["no result is given, because a self-check failed: R0"]), "a self-check failed"),
        (changed_equilibrium(state={"S": "2/3", "I": "0.67"}), "no such equilibrium"),
        (changed_equilibrium(stable=False), "wrong stability"),
        (changed_equilibrium(roots=[{"re": "-1.5", "im": "0"}]), "wrong roots"),
        (raising(ep.UnsupportedError("no")), "refused"),
        (raising(KeyError("S")), "crashed"),
    ],
)
def test_eval(plant, change, kind):
    plant("evaluate", change)
    assert faults(judge_eval, Reference(MODEL, MODEL.point))[:1] == ([f"eval: {kind}"] if kind else [])


@pytest.mark.parametrize(
    ("state", "r0", "kinds"),
    [
        ("Lambda/mu", "beta*Lambda/(mu*gamma)", []),
        ("Lambda/mu", "beta*Lambda/(mu*(gamma + mu))", ["derive: wrong R0"]),
        ("1", "beta*Lambda/(mu*gamma)", ["derive: wrong disease-free state"]),
    ],
)
def test_derive(plant, state, r0, kinds):
    plant("derive", lambda _: SimpleNamespace(disease_free={"S": ep.parse(state), "I": 0}, R0=ep.parse(r0)))
    assert faults(judge_derive, Reference(MODEL, MODEL.point)) == kinds


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        (Claim("stable(disease_free)"), "proved"),
        (Claim("R0 > 1"), "proved"),
        (Claim("exists(endemic)"), "proved"),
        (Claim("unstable(endemic)"), "proved"),
        (Claim("backward(endemic)"), "proved"),
        (Claim("stable(endemic)"), "vacuous"),
    ],
)
def test_a_false_proof(plant, claim, verdict):
    question = Question(0, MODEL, claim, [])
    assert faults(judge_prove, question, 0) == []
    plant("prove", lambda found: [replace(found[0], verdict=ep.Verdict(verdict))])
    assert faults(judge_prove, question, 0) == [f"prove: false {verdict}"]


@pytest.mark.parametrize(("beta", "kind"), [("1/2", "false refuted"), ("-1", "inadmissible witness")])
def test_a_false_witness(plant, beta, kind):
    point = {"Lambda": "1", "mu": "1", "gamma": "1", "beta": beta}
    plant("prove", lambda found: [replace(found[0], witness=replace(found[0].witness, parameters=point))])
    assert faults(judge_prove, Question(0, MODEL, Claim("stable(disease_free)"), []), 0) == [f"prove: {kind}"]


def test_grid(plant):
    assert faults(judge_grid, Range(MODEL)) == []
    plant("grid", lambda found: SimpleNamespace(cells=SimpleNamespace(status=found.cells.status[:, ::-1])))
    assert faults(judge_grid, Range(MODEL)) == ["grid: wrong status"]


@pytest.mark.parametrize(
    ("crossings", "kinds"),
    [
        (list, []),
        (lambda _: [], ["switches: a crossing is missed"]),
        (lambda found: [*found, replace(found[0], at="2", kind="hopf")], ["switches: no such crossing"]),
    ],
)
def test_switches(plant, crossings, kinds):
    plant("switches", lambda found: replace(found, crossings=crossings(found.crossings)))
    assert faults(judge_switches, Range(MODEL)) == kinds


def test_a_fault_of_one_rewriting_is_traced_to_it(monkeypatch):
    true = ep.evaluate

    def wrong_if_renamed(model, *given, **named):
        found = true(model, *given, **named)
        return found if "beta" in model.parameters and "S" in model.compartments else replace(found, R0="77")

    monkeypatch.setattr(ep, "evaluate", wrong_if_renamed)
    trial = Trial(9, patience=50)
    trial.steps, trial.commands = ["rescale time", "reorder", "rename"], []
    assert [(fault.kind, fault.writing) for fault in trial.run().faults] == [("eval: wrong R0", "rename")]


def test_a_worker_that_dies_is_a_fault_and_is_replaced(monkeypatch):
    def run(trial):
        if trial.seed == 0:
            raise SystemExit
        return Tally()

    monkeypatch.setattr(Trial, "run", run)
    assert [[fault.kind for fault in each.faults] for each in tallies([0, 1], 1, 200)] == [["the process died"], []]
