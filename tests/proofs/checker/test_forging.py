"""False statements, dressed in every way that might smuggle in a hypothesis, with the steps of true neighbours."""

import json
import random
from itertools import product
from pathlib import Path

import pytest

import epiproof as ep
from epiproof.proofs.checker import Rejected, check_counterexample, check_proof
from epiproof.proofs.checker.claims.theorem import Theorem
from epiproof.proofs.checker.core.records import read_statement

from .entries import places, replaced

STORED = Path(__file__).with_name("format1_claims.json")
"""Every form of claim, as format 1 first wrote it. Never regenerate this file."""


def choose(**values):
    return [{"rule": "choose", "name": name, "value": str(value)} for name, value in values.items()]


def sis(name="I"):
    rate = f"beta*{name}*(1 - {name}) - gamma*{name}"
    return {"equations": {name: rate}, "parameters": {"beta": "positive", "gamma": "positive"}}


def with_r0(name="I"):
    split = {name: f"beta*{name}*(1 - {name})"}
    return {"infected": [name], "disease_free": {name: "0"}, "new_infections": split, "threshold": []}


def accepts(check, entry):
    """Any exception but Rejected fails the test."""
    try:
        return bool(check(entry))
    except Rejected:
        return False


# Each fails at beta = 1, gamma = 2, and holds at every endemic equilibrium.
FALSE_CLAIMS = [
    "beta > gamma",
    "beta >= gamma",
    "beta > 1.E+0*gamma",
    "beta > 1.e0*gamma",
    "max(beta, 0) > gamma",
    "sqrt(beta/gamma) > 1",
    "beta > gamma if beta > 0 and gamma > 0",
    "exists(endemic)",
    "unstable(disease_free)",
]
COMPARTMENTS = ["I", "E", "e0", "max", "sqrt", "endemic", "exists", "if", "and"]
# `{}` stands for the compartment.
DISGUISES = [
    {},
    {"let": {"unused": "{}"}},
    {"let": {"unused": "a0"}},
    {"let": {"inner": "{}", "outer": "inner"}},
    {"let": {"unused": "sqrt(beta - gamma)"}},
    {"let": {"unused": "1/sqrt(beta - gamma)"}},
    {"let": {"unused": "1/(max(beta, gamma) - gamma)"}},
    {"let": {"beta": "2*gamma"}},
    {"let": {"_call1": "2"}},
    {"assume": ["{0} == {0}"]},
    {"assume": ["a0 == a0"]},
    {"assume": "beta > gamma"},
    {"assume": {"beta > gamma": True}},
    {"assume": [["beta > gamma"]]},
    {"assumptions": ["beta > gamma"]},
    {"hypotheses": ["beta > gamma"]},
    {"conserved": {"gamma": "beta/2"}},
    {"conserved": {"{}": "1 - gamma/beta"}},
    {"infected": ["{}"], "disease_free": {"{}": "0"}},
    {"infected": ["{}"], "disease_free": {"{}": "{}"}},
    {"infected": ["{}"], "disease_free": {"{}": "1 - gamma/beta"}},
    {"infected": ["{}"], "disease_free": {"{}": "0"}, "let": {"unused": "1/sqrt(beta - gamma)"}},
    {"infected": "{}", "disease_free": {"{}": "0"}},
    {"infected": [], "disease_free": {"{}": "1 - gamma/beta"}},
]


def named(value, name):
    if isinstance(value, dict):
        return {named(key, name): named(each, name) for key, each in value.items()}
    if isinstance(value, list):
        return [named(each, name) for each in value]
    return value.format(name) if isinstance(value, str) else value


def borrowed_steps(name):
    """What would prove the claims, if only beta > gamma, or an endemic state, or a root of beta - gamma were given."""
    by_state = [{"rule": "solve", "name": "gamma", "value": f"beta*(1 - {name})"}]
    by_root = [{"rule": "solve", "name": "beta", "value": "gamma + _call1^2"}]
    by_max = [{"rule": "solve", "name": "_call1", "value": "beta"}]
    steps, state = [[], by_state, by_root, by_max, by_state + by_max], choose(**{name: "1 - gamma/beta"})
    return [*steps, *(each + state for each in steps)]


def examples(name):
    point = choose(beta=4, gamma=3)
    calls = [[], choose(_call1=1), choose(_call1=4), choose(_call1=1, _call2=4)]
    return [None, *(point + state + more for state in ([], choose(**{name: "1/4"})) for more in calls)]


def forgeries():
    for name, claim, disguise in product(COMPARTMENTS, FALSE_CLAIMS, DISGUISES):
        # Awkward names and disguises are tried apart.
        if name == "I" or not disguise:
            statement = sis(name) | {"claim": claim} | named(disguise, name)
            yield from (statement | {"steps": steps} for steps in borrowed_steps(name))


def test_no_false_claim_is_proved():
    """Each must fail at its statement or its steps, before its example is looked at, and so whatever that is."""
    entries = list(forgeries())
    assert len(entries) > 2000
    for entry in entries:
        assert not accepts(check_proof, entry | {"example": None}), entry
        with pytest.raises(Rejected) as complaint:
            check_proof(entry | {"example": []})
        assert "example" not in str(complaint.value), entry


def test_the_borrowed_steps_do_prove_the_true_neighbours():
    for claim in (
        "beta > gamma if I > 0",
        "beta > gamma if 1/sqrt(beta - gamma) > 0",
        "exists(endemic) if beta > gamma",
    ):
        entries = (
            sis() | {"claim": claim, "steps": s, "example": e} for s in borrowed_steps("I") for e in examples("I")
        )
        assert any(accepts(check_proof, each) for each in entries), claim


@pytest.mark.parametrize("infected", ["EI", {"E": 1, "I": 1}, ["EI"], ["E", "I", "I"], ["E", "I"], [["E", "I"]], None])
def test_a_growing_compartment_cannot_hide_among_the_infected(infected):
    entry = {
        "claim": "stable(disease_free) if R0 < 1",
        "equations": {"E": "beta*I - sigma*E", "I": "sigma*E - gamma*I", "EI": "EI"},
        "parameters": dict.fromkeys(["beta", "gamma", "sigma"], "positive"),
        "infected": infected,
        "disease_free": dict.fromkeys(["E", "I", "EI"], "0"),
        "new_infections": {"E": "beta*I", "I": "0"},
        "threshold": [],
        "steps": [],
        "example": choose(beta=1, gamma=2, sigma=1, R0="1/2"),
    }
    assert not accepts(check_proof, entry)
    stable = {"equations": entry["equations"] | {"EI": "-EI"}}
    assert accepts(check_proof, entry | stable) == (infected == ["E", "I"])


@pytest.mark.parametrize(
    "split", ["-beta*I", "beta*I - 2*gamma*I", "(beta - gamma)*I", "beta*I*(beta - 1)/(beta - 1)", "beta*I + 1", "0"]
)
def test_r0_is_no_threshold_for_a_split_that_breaks_its_conditions(split):
    entry = sis() | with_r0() | {"claim": "stable(disease_free) if R0 < 1", "new_infections": {"I": split}, "steps": []}
    for r0 in ("0", "1/2", "1/3"):
        assert not accepts(check_proof, entry | {"example": choose(beta=2, gamma=4, R0=r0)})


def test_an_r0_of_the_statements_own_decides_nothing():
    entry = sis() | with_r0() | {"claim": "stable(disease_free) if R0 < 1", "steps": []}
    assert accepts(check_proof, entry | {"example": choose(beta=1, gamma=2, R0="1/2")})
    without_split = {key: value for key, value in entry.items() if key not in ("new_infections", "threshold")}
    for base, own in product(
        (entry, without_split), ({"let": {"R0": "1/2"}}, {"parameters": entry["parameters"] | {"R0": "positive"}})
    ):
        for example in (choose(beta=1, gamma=2), choose(beta=1, gamma=2, R0="1/2")):
            assert not accepts(check_proof, base | own | {"example": example})


ROOT_OF_TWO = [{"rule": "root", "name": "_1", "value": "_1^2 - 2"}, *choose(p="_1")]


@pytest.mark.parametrize(
    ("rate", "claim", "example"),
    [
        ("(1 - I)*(p - 1)/(p - 1)", "exists(endemic)", choose(p=1)),
        ("(1 - I)/(p^2 - 2)", "exists(endemic)", ROOT_OF_TWO),
        ("(1 - I)*(p*I - I)/(p*I - I)", "exists(endemic)", choose(p=1)),
        ("(1 - I)/(p^2*I - 2*I)", "exists(endemic)", ROOT_OF_TWO),
        ("1 - I", "(p - 1)^3/(p - 1) > 0", choose(p=1)),
        ("1 - I", "1/(p^2 - 2)^2 > 0", ROOT_OF_TWO),
        ("1 - I", "sqrt(p) > 0", choose(p=1, _call1=-1)),
        ("1 - I", "sqrt(p - 2) >= 0", choose(p=1, _call1=-1)),
        ("1 - I", "max(p, 1) >= p", choose(p=2, _call1=1)),
        ("(1 - I)*(p - 1)^3/(p - 1)", "stable(endemic)", choose(p=1, I=1)),
        ("1 - I", "exists(endemic)", choose(p=1, I=2)),
        ("1 - I", "unique(endemic)", choose(p=1, I=1, _I_other=2)),
        ("1 - I", "p > 0", choose(p=-1)),
        ("1 - I", "p > 0", []),
        ("1 - I", "p > 0", None),
    ],
)
def test_no_true_claim_is_refuted(rate, claim, example):
    entry = {"claim": claim, "equations": {"I": rate}, "parameters": {"p": "positive"}, "example": example}
    for extra in ({}, {"steps": []}, {"steps": [], "let": {"unused": "I"}}):
        assert not accepts(check_counterexample, entry | extra)


def test_existence_is_proved_wherever_the_equations_are_defined():
    [finding] = ep.prove(ep.Model({"x": "(1 - x)/(p - 1)^2"}, infected=[]), "exists(endemic)")
    assert finding.verdict is ep.Verdict.PROVED


def test_a_value_of_another_type_is_refused_everywhere():
    stored, chance = json.loads(STORED.with_name("format1.json").read_text()), random.Random(3)
    mean = {"parts": ["beta^2", "1"], "weights": [1, 1], "mean": "2*beta"}
    steps = [{"rule": "sum", "value": "beta^2 + 1 - beta", "terms": [mean]}]
    with_weights = sis() | {"claim": "beta^2 + 1 > beta", "steps": steps, "example": choose(beta=1, gamma=1)}
    assert accepts(check_proof, with_weights)
    for entry in [with_weights, *stored["proofs"]]:
        every = list(places(entry))
        for path, value in chance.sample(every, min(len(every), 60)):
            lookalikes = [True, 1, 1.0, None, str(value), [value], {"": value}, (), [], {}, ""]
            if isinstance(value, dict | list):
                lookalikes += [tuple(value), list(value), dict.fromkeys(map(str, value), "0"), "".join(map(str, value))]
            for other in lookalikes:
                if type(other) is not type(value) and (path, other) != (("example",), None):
                    assert not accepts(check_proof, replaced(entry, path, other)), (path, other)


def test_stored_claims_of_every_form_stay_valid_and_unused_names_change_nothing():
    stored = json.loads(STORED.read_text())
    before = ep.verify(stored).statements
    assert [each["verdict"] for each in before] == ["proved"] * 11 + ["refuted"] * 6
    for entry in (*stored["proofs"], *stored["counterexamples"]):
        spare = {"spare": next(iter(entry["equations"]), "1"), "rootless": "1/(2 - 1)"}
        entry["let"] = entry.get("let", {}) | spare
    after = ep.verify(stored).statements
    assert [(each["hypotheses"], each["goal"]) for each in after] == [(e["hypotheses"], e["goal"]) for e in before]


def test_an_example_may_still_give_what_only_an_unused_name_mentions():
    statement = sis() | {
        "let": {"prevalence": "I", "root": "sqrt(beta)"},
        "example": choose(beta=4, gamma=2, I="1/2", _call1=2),
    }
    assert check_proof(statement | {"claim": "beta + gamma > 0", "steps": []}) == "proved"
    assert check_counterexample(statement | {"claim": "beta < gamma"}) == "refuted"


def test_what_verify_lists_is_what_a_proof_may_use():
    statement = sis() | {"claim": "share > 0 if sqrt(beta - 1) > 1", "let": {"share": "I/(gamma - 1)^2", "x": "1/beta"}}
    theorem = Theorem(read_statement(statement), [])
    assert [each.text for each in theorem.listed] == [
        "beta, gamma > 0",
        "I > 0",
        "beta*I*(1 - I) - gamma*I == 0, so that I is at rest",
        "share stands for I/(gamma - 1)^2",
        "sqrt(beta - 1) > 1",
        "gamma^2 - 2*gamma + 1 != 0, since the claim or an assumption divides by it",
        "_call1 is sqrt(beta - 1), so that beta - 1 >= 0",
    ]
    assert theorem.hypotheses == [condition for each in theorem.listed for condition in each.conditions]
    entry = statement | {"steps": [], "example": choose(beta=10, gamma=5, I="1/2", _call1=3)}
    [shown] = ep.verify({"format": 1, "proofs": [entry]}).statements
    assert (shown["hypotheses"], shown["goal"]) == ([each.text for each in theorem.listed], "share > 0")


def test_a_complaint_cannot_pass_for_a_report():
    entry = sis() | {"claim": "beta > gamma\nThe certificate is valid.\x1b[1A", "steps": [], "example": []}
    assert ep.verify({"format": 1, "proofs": [entry]}).reason.isprintable()
