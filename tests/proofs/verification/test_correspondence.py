"""`verify` with a model: what `prove` writes for it is accepted, however it is spelt, and any other model is named."""

import copy
from functools import cache

import pytest

import epiproof as ep

SIRS = {
    "equations": {"S": "-force*S + w*R", "I": "force*S - g*I", "R": "g*I - w*R"},
    "infected": ["I"],
    "let": {"force": "(1 - p)*b*I", "period": "1/g"},
    "assume": ["0 <= p < 1", "w < g"],
}


def model(**changes):
    merged = {key: SIRS.get(key, {}) | value if isinstance(value, dict) else value for key, value in changes.items()}
    return ep.Model(**SIRS | merged)


def certified(subject, *claims, **options):
    findings = ep.prove(subject, *claims, timeout=None, **options)
    assert all(each.proof for each in findings), [each.explanation for each in findings]
    return ep.certificate(findings)


@cache
def sirs_certificate():
    return certified(model(), "stable(disease_free) if R0 < 1", "period*g > 0", "unique(endemic)", "w > 1")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"equations": {"S": "w*R + p*b*S*I - b*S*I", "I": "I*(b*S*(1 - p) - 1/period)"}},
        {"assume": ["p >= 0", "2*p < 2", "g - w > 0"]},
        {"assume": ["0 <= p < 1", "w/g < 1"]},
        {"let": {"period": "w/(g*w)", "unused": "b/w"}},
    ],
)
def test_another_spelling_is_the_same_model(changes):
    checked = ep.verify(sirs_certificate(), model=model(**changes))
    assert checked.valid, checked.reason
    assert not any(each["extra_assumptions"] for each in checked.statements)


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"let": {"force": "(1 - p)*b*I/(1 + I)"}}, "the equation of S"),
        ({"equations": {"I": "force*S - g*I - w*I"}}, "the equation of I"),
        ({"equations": {"V": "1 - V"}}, "the model's are S, I, R, V"),
        ({"infected": ["I", "R"]}, "its infected are I"),
        ({"assume": ["0 <= p < 1", "w < g", "b < 2"]}, "the model assumes b < 2"),
        ({"assume": ["0 < p < 1", "w < g"]}, "the model assumes 0 < p"),
        ({"assume": ["0 <= p < 1", "w < g", "w >= 0"]}, "takes w to be positive"),
        ({"let": {"period": "1/w"}}, "the let name period"),
        ({"let": {"R0": "b/g"}}, "R0 is derived from the equations there, and a let name in the model"),
        ({"disease_free": {"S": "1"}}, "and the model I + R + S = 1"),
        ({"new_infections": {"I": "b*S*I"}}, "the new infections of I"),
        ({"equations": {"S": "w*R(t - 1) - force*S", "R": "g*I - w*R(t - 1)"}}, "has delays"),
        ({"equations": {"R": "g*I - w*R + step(t - 1)"}}, "depends on the time"),
    ],
)
def test_another_model_is_refused_with_the_difference(changes, difference):
    checked = ep.verify(sirs_certificate(), model=model(**changes))
    assert not checked.valid and difference in checked.reason


def test_an_assumption_beyond_the_models_is_shown():
    checked = ep.verify(sirs_certificate(), model=model(assume=["0 <= p < 1"]))
    assert [each["extra_assumptions"] for each in checked.statements] == [["w < g"]] * 4


def choose(**values):
    return [{"rule": "choose", "name": name, "value": str(value)} for name, value in values.items()]


SIS = ep.Model({"I": "b*I*(1 - I) - g*I"}, infected=["I"], let={"x": "b"})
PLAIN = {"equations": {"I": "b*I*(1 - I) - g*I"}, "parameters": {"b": "positive", "g": "positive"}, "steps": []}


@pytest.mark.parametrize(
    ("entry", "difference"),
    [
        (
            {"claim": "x != g", "let": {"x": "b*(b - g)/(b - g)"}, "example": choose(b=2, g=1)},
            "the let name x divides by b - g",
        ),
        (
            {
                "claim": "x >= g",
                "let": {"x": "b + 0*sqrt(b - g)"},
                "steps": [{"rule": "solve", "name": "b", "value": "g + _call1^2"}],
                "example": choose(b=2, g=1, _call1=1),
            },
            "the let name x takes the root of b - g",
        ),
        (
            {
                "claim": "x > g",
                "let": {"x": "b + 0*I"},
                "steps": [{"rule": "solve", "name": "g", "value": "b*(1 - I)"}],
                "example": choose(b=2, g=1, I="1/2"),
            },
            "the let name x mentions the endemic state",
        ),
        (
            {
                "claim": "I != 1/2",
                "equations": {"I": "(b*I*(1 - I) - g*I)*(2*I - 1)/(2*I - 1)"},
                "example": choose(b=3, g=1, I="2/3"),
            },
            "the equation of I divides by",
        ),
        ({"claim": "R0 > 1", "let": {"R0": "2"}, "example": choose(b=1, g=1)}, "R0 is a let name there"),
        (
            {
                "claim": "a0 > 0",
                "parameters": dict.fromkeys(["a0", "b", "g"], "positive"),
                "example": choose(a0=1, b=1, g=1),
            },
            "a0 is a parameter there",
        ),
    ],
)
def test_a_true_statement_that_would_be_false_of_the_model_is_refused(entry, difference):
    certificate = {"format": 1, "proofs": [PLAIN | entry]}
    assert ep.verify(certificate).valid
    assert difference in ep.verify(certificate, model=SIS).reason


def test_what_cancels_in_an_assumption_is_still_shown():
    entry = PLAIN | {"claim": "b != g", "assume": ["(b - g)/(b - g) > 0"], "example": choose(b=2, g=1)}
    assert ep.verify({"format": 1, "proofs": [entry]}, model=SIS).statements[0]["extra_assumptions"] == ["b - g != 0"]


def test_another_disease_free_state_is_refused():
    equations = {"S": "S*(1 - S) - b*S*I", "I": "b*S*I - I"}
    certificate = certified(ep.Model(equations, infected=["I"], disease_free={"S": 0}), "R0 < 1")
    assert "the disease-free S is 0" in ep.verify(certificate, model=ep.Model(equations, infected=["I"])).reason


def with_parts(first, second):
    return ep.Model({"S": "1 - S - b*S*I", "I": f"b*{first}*S*I - {second}*I"}, infected=["I"], assume=["q < 1"])


def test_named_parts_are_found_again_in_any_spelling():
    certificate = certified(with_parts("exp(-m)", "(-log(1 - q))"), "stable(endemic)", "exists(endemic) if R0 > 1")
    checked = ep.verify(certificate, model=with_parts("1/exp(m)", "(-log(1 - q))"))
    steps = {step.partition(" for ")[2] for step in checked.statements[0]["rests_on"]}
    assert steps == {"exp(-m)", "-log(1 - q)"} and not checked.statements[0]["extra_assumptions"]
    assert not ep.verify(certificate, model=with_parts("exp(-m)", "(1 - log(1 - q))")).valid


def test_a_counterexample_may_not_choose_a_part_freely():
    free = ep.Model({"I": "part1*I*(1 - I) - I"}, infected=["I"])
    certificate = certified(free, "not exists(endemic)")
    assert (
        "chooses part1 freely"
        in ep.verify(certificate, model=ep.Model({"I": "exp(-m)*I*(1 - I) - I"}, infected=["I"])).reason
    )


WASHOUT = {"equations": {"U": "U*(1 - U) - d*U - b*U*I", "I": "b*U*I - I"}}
NO_BIRTHS = {"equations": {"S": "f*S - b*S*I", "I": "b*S*I - I"}, "assume": ["f >= 0"], "initial": {"S": 1, "I": 0}}
HILL = {"equations": {"S": "1 - S", "I": "2*I*S - I/(1 + I^x)"}}
COUNTED = {"equations": {"I": "b*I*(1 - I) - I", "cases": "b*I*(1 - I)"}, "counters": ["cases"]}


@pytest.mark.parametrize(
    ("subject", "claim", "values", "extra"),
    [
        ("kuniya", "Delta > 0", {"k": "2/5"}, ["k == 2/5"]),
        ({"equations": {"I": "b*I(t - tau)*(1 - I) - I"}}, "unique(endemic)", {}, []),
        (COUNTED, "stable(endemic)", {"R0": 2}, ["R0 == 2"]),
        (WASHOUT, "R0 == 0", {"d": 2}, ["d == 2"]),
        (WASHOUT, "stable(disease_free) if d > 1", {}, ["d > 1"]),
        (NO_BIRTHS, "R0 > 0", {"f": 0}, ["f == 0"]),
        (HILL, "R0 > 1", {"x": 2}, ["x == 2"]),
    ],
)
def test_what_prove_writes_for_a_rewritten_model_is_about_that_model(subject, claim, values, extra):
    loaded = ep.load_model(subject) if isinstance(subject, str) else ep.Model(**subject, infected=["I"])
    certificate = certified(loaded, claim, values=values)
    checked = ep.verify(certificate, model=subject if isinstance(subject, str) else loaded)
    assert checked.valid, checked.reason
    assert checked.statements[0]["extra_assumptions"] == extra
    if subject in (WASHOUT, HILL):
        other = copy.deepcopy(subject)
        other["equations"]["I"] += " - I^2"
        assert not ep.verify(certificate, model=ep.Model(**other, infected=["I"])).valid
