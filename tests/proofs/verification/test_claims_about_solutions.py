"""`verify` with a model, for the claims of format 2."""

from functools import cache

import pytest

import epiproof as ep

SIS = {
    "equations": {"x": "b*y*(1 - x) - x", "y": "x*(1 - y) - y"},
    "infected": ["x", "y"],
    "domain": ["x <= 1", "y <= 1"],
}
DELAYED = {"equations": {"x": "b*y(t - 1)*(1 - x) - x", "y": "x*(1 - y) - y"}}
OF_SOLUTIONS = [
    "nonnegative(solutions)",
    "bounded(solutions)",
    "globally_stable(disease_free) if R0 <= 1",
    "globally_stable(disease_free)",
    "persistent(infection) if R0 > 1",
    "nonincreasing(x + y) if b < 1",
]
OF_EQUILIBRIA = ["exists(infection) if R0 > 1", "not exists(infection)", "not exists(without(x))"]


@cache
def certificate(claim):
    [finding] = ep.prove(ep.Model(**SIS), claim, timeout=None)
    assert finding.proof, finding.explanation
    return ep.certificate([finding])


def against(claim, **changes):
    return ep.verify(certificate(claim), model=ep.Model(**SIS | changes))


@pytest.mark.parametrize("claim", OF_SOLUTIONS + OF_EQUILIBRIA)
def test_the_domain_must_be_the_models_in_any_spelling(claim):
    checked = against(claim, domain=["2 >= 2*y", "x - 1 <= 0"])
    assert checked.valid and not checked.statements[0]["extra_assumptions"]
    for domain in ([], ["x < 1", "y <= 1"], ["x + y <= 1"], ["x <= 2", "y <= 1"]):
        assert "its domain is" in against(claim, domain=domain).reason


@pytest.mark.parametrize("claim", OF_SOLUTIONS)
def test_delays_change_the_solutions(claim):
    assert "the model has delays" in against(claim, **DELAYED).reason


@pytest.mark.parametrize("claim", OF_EQUILIBRIA)
def test_delays_leave_the_equilibria(claim):
    assert against(claim, **DELAYED).valid


@pytest.mark.parametrize("claim", [each for each in OF_SOLUTIONS + OF_EQUILIBRIA if "infection" in each])
def test_the_infected_must_be_the_models(claim):
    assert "its infected are x, y" in against(claim, infected=["x"]).reason


def choose(**values):
    return [{"rule": "choose", "name": name, "value": str(value)} for name, value in values.items()]


def checked_twice(entry, equations, **sections):
    """The entry is true as it stands, and would be false of the model as a whole."""
    stated = {"format": 2, "proofs": [{"equations": equations, "parameters": {"a": "positive"}} | entry]}
    assert ep.verify(stated).valid
    return ep.verify(stated, model=ep.Model(equations, infected=[], **sections))


ARGUE = {"rule": "argument", "index": 0}
FALLS = {"steps": [ARGUE], "arguments": [{"moves": [{"rule": "descent", "terms": []}]}], "example": choose(a=2, _x_t=1)}


def test_what_a_logarithm_in_an_assumption_needs_is_shown():
    entry = FALLS | {"claim": "nonincreasing(x)", "assume": ["0*log(a - 1) == 0"]}
    assert checked_twice(entry, {"x": "(1 - a)*x"}).statements[0]["extra_assumptions"] == ["a - 1 > 0"]


def test_a_logarithm_in_a_let_name_must_be_the_models():
    entry = FALLS | {"claim": "nonincreasing(V)", "let": {"V": "x + 0*log(a - 1)"}}
    assert "takes the logarithm of a - 1" in checked_twice(entry, {"x": "(1 - a)*x"}, let={"V": "x"}).reason
    model = ep.Model({"x": "1 - x"}, infected=[], let={"V": "x - log(x)"})
    assert ep.verify(ep.certificate(ep.prove(model, "nonincreasing(V)", timeout=None)), model=model).valid


def test_what_a_domain_divides_by_is_shown():
    entry = {
        "claim": "exists(endemic)",
        "domain": ["x*(a - 1)/(a - 1) >= 0"],
        "steps": choose(x="1/(a - 1)^2"),
        "example": choose(a=2),
    }
    assert checked_twice(entry, {"x": "1 - (a - 1)^2*x"}).statements[0]["extra_assumptions"] == ["a - 1 != 0"]


def test_an_assumption_about_the_equilibrium_does_not_narrow_the_starts():
    moves = [
        {"rule": "sum", "value": "2 - _x_t", "terms": ["1 - _x_t"]},
        {"rule": "lyapunov", "function": [{"kind": "square", "weight": "1", "of": "_x_t", "at": "1"}], "terms": []},
        {"rule": "invariance", "moves": []},
    ]
    entry = {
        "claim": "globally_stable(endemic) if x == 1",
        "assume": ["x <= 1"],
        "domain": ["x <= 1"],
        "steps": [{"rule": "solve", "name": "x", "value": "1"}, ARGUE],
        "arguments": [{"moves": moves}],
        "example": choose(a=1, x=1, _x_t=1),
    }
    assert "its domain is x <= 1" in checked_twice(entry, {"x": "a*(1 - x)*(2 - x)"}).reason


def test_a_parameter_that_equals_a_compartment_at_rest_is_not_that_compartment():
    entry = {
        "claim": "stable(endemic)",
        "equations": {"x": "x*(x - x^2)"},
        "assume": ["a == x"],
        "steps": [{"rule": "solve", "name": "x", "value": "1"}],
        "example": choose(a=1, x=1),
    }
    assert "the equation of x" in checked_twice(entry, {"x": "x*(x - a^2)"}).reason
