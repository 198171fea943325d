"""A verdict is about the user's own model, and is compared with a spot check of it."""

import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
import sympy as sp

import epiproof as ep
from epiproof.proofs.provers import certificate as decision
from epiproof.proofs.provers import enclosure as enclosures
from epiproof.proofs.provers import identity as identities
from epiproof.symbolic.ode import derivation

FAULTS = Path(__file__).parents[2] / "faults"
SIR = {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"}


def decide(model, claim, **options):
    (finding,) = ep.prove(model, claim, timeout=None, **options)
    return finding


def fault(name):
    return ep.load_model(FAULTS / f"{name}.toml")


def test_naming_a_part_keeps_the_total():
    finding = decide(fault("total_and_exp"), "exists(endemic) if beta*exp(-m) > gamma")
    at = {name: float(Fraction(text)) for name, text in finding.witness.parameters.items()}
    assert finding.verdict is ep.Verdict.REFUTED
    assert at["gamma"] < at["beta"] * math.exp(-at["m"]) <= at["gamma"] * at["N"] / at["total"]


def test_an_example_must_be_a_point_of_the_model():
    assert decide(fault("vacuous_exp"), "stable(disease_free) if exp(-m) < 1 - m").verdict is ep.Verdict.UNDECIDED
    assert decide(fault("vacuous_exp"), "stable(disease_free) if exp(-m) < 1 - m/2").verdict is not ep.Verdict.PROVED


def test_a_counterexample_that_no_parameter_gives_is_not_one():
    # It is true, since exp(-m) > 1 - m, and false if exp(-m) may be any number below 1.
    assert decide(fault("vacuous_exp"), "exp(-m) > 1 - m").verdict is ep.Verdict.UNDECIDED


@pytest.mark.parametrize("rate", ["-log(1 - q)", "exp(-q)", "1 - exp(-q)", "q^(1/3)", "exp(-q)*exp(-2*q) + exp(-q)"])
def test_a_rate_that_is_not_rational_changes_no_verdict(rate):
    findings = ep.prove(ep.Model(SIR, infected=["I"], let={"gamma": rate}), timeout=None)
    assert [each.verdict.value for each in findings] == ["proved"] * 6
    assert ep.verify(ep.certificate(findings)).valid


def test_a_counterexample_is_mapped_back_exactly():
    finding = decide(ep.Model(SIR, infected=["I"], let={"gamma": "-log(1 - q)"}), "R0 != 1")
    at = {name: float(Fraction(text)) for name, text in finding.witness.parameters.items()}
    assert at["beta"] / (at["mu"] - math.log(1 - at["q"])) == pytest.approx(1)


@pytest.mark.parametrize("rate", ["(I - K)^(3/2) + I - K + e", "(I - K + e)*(1 + sqrt(I - K))"])
def test_a_root_outside_the_domain_is_no_equilibrium(rate):
    model, values = ep.Model({"I": f"-I*({rate})"}, infected=[]), {"K": "9/10", "e": "1/1000000"}
    assert decide(model, "exists(endemic)", values=values).verdict is not ep.Verdict.PROVED
    assert ep.evaluate(model, values).endemic == []


@pytest.mark.parametrize(
    ("other", "assume", "verdict"),
    [
        ("-P*(1 + I)", [], "undecided"),
        ("p*I - P", ["p >= 0"], "undecided"),
        ("p*I - P", [], "proved"),
        ("p - P", ["p >= 0"], "undecided"),
    ],
)
def test_a_forward_branch_must_fill_every_compartment(other, assume, verdict):
    model = ep.Model({"I": "beta*I*(1 - I) - gamma*I", "P": other}, infected=["I"], assume=assume)
    assert decide(model, "forward(endemic)").verdict.value == verdict


@pytest.mark.parametrize("route", ["values", "assume", "conditions"])
def test_claims_are_about_the_state_that_holds(route):
    rates = fault("washout").equations
    model = ep.Model(rates, infected=["I"], assume=["r == 1", "d == 2"] if route == "assume" else [])
    claim = "stable(disease_free)" + " if r < d" * (route == "conditions")
    assert decide(model, claim, values={"r": 1, "d": 2} if route == "values" else {}).verdict is ep.Verdict.PROVED


def test_a_restriction_to_where_the_state_exists_is_stated():
    finding = decide(fault("washout"), "unstable(disease_free) if R0 > 1")
    assert any("U = -(d - r)/r is not negative" in each for each in finding.rests_on)


def test_a_pinned_exponent_allows_a_certificate():
    finding = decide(fault("hill"), "unstable(disease_free)", use_values=True)
    assert (finding.verdict.value, finding.evidence) == ("proved", "certificate")


def test_a_fixed_period_is_not_dropped_from_r0():
    assert decide(fault("fixed_period"), "R0 == 2", use_values=True).verdict is ep.Verdict.PROVED
    assert decide(fault("fixed_period"), "R0 == 1").verdict is ep.Verdict.REFUTED


@pytest.mark.parametrize(
    ("claim", "wrong"),
    [
        ("stable(endemic) if beta > 9", {"S": "mu - beta*S*I - 2*mu*S"}),
        ("unstable(disease_free) if R0 > 1", {"I": "beta*S*I - (gamma + mu)*I/1000"}),
        ("not exists(endemic)", {"I": "-I"}),
        ("stable(disease_free) if beta < gamma/1000", {"I": "beta*S*I + I"}),
    ],
)
def test_a_statement_that_is_not_the_models_gives_no_verdict(claim, wrong, monkeypatch):
    honest = decision.statement

    def altered(*arguments):
        entry = honest(*arguments)
        assume = ["beta > 2*(gamma + mu)"] if claim == "not exists(endemic)" else []
        return entry | {"equations": entry["equations"] | wrong} | ({"assume": assume} if assume else {})

    monkeypatch.setattr(decision, "statement", altered)
    finding = decide(ep.Model(SIR, infected=["I"]), claim)
    assert (finding.verdict.value, finding.proof) == ("undecided", None)
    assert "self-check failed" in finding.explanation


def test_a_wrong_count_over_a_range_gives_no_verdict(monkeypatch):
    honest = enclosures.branches

    class Blind:
        def __init__(self, branch):
            self.branch = branch

        def stretches(self, start, stop):
            return [replace(each, unstable_roots=0) for each in self.branch.stretches(start, stop)]

    monkeypatch.setattr(enclosures, "branches", lambda *args, **keys: map(Blind, honest(*args, **keys)))
    finding = decide(ep.load_model("mackey_glass"), "stable(endemic) if 0.5 < tau < 0.6", values={"b": 2, "g": 1})
    assert "self-check failed" in finding.explanation


@pytest.mark.parametrize(("factor", "cause"), [(-1, "is negative"), (sp.Rational(1, 10), "growth rate is positive")])
def test_a_wrong_r0_is_not_reported(factor, cause, monkeypatch):
    honest = derivation.next_generation
    monkeypatch.setattr(
        derivation, "next_generation", lambda *x: replace(honest(*x), radius=lambda: factor * honest(*x).R0)
    )
    with pytest.raises(ep.UnsupportedError, match=f"self-check failed.*{cause}"):
        ep.evaluate(ep.Model(SIR, infected=["I"]), {"beta": 4, "gamma": 1, "mu": 1}, only=["R0"])


def test_an_identity_is_compared_with_the_formulas_as_given(monkeypatch):
    assert ep.prove_identity("exp(-2*x - y)", "exp(-x)^2*exp(-y)").verdict is ep.Verdict.PROVED
    monkeypatch.setattr(identities, "in_one_form", lambda *_: sp.Symbol("x"))
    assert "self-check failed" in ep.prove_identity("exp(x)", "exp(2*x)").explanation


def test_an_equilibrium_of_wrong_moment_equations_gives_no_verdict():
    model = ep.load_model("kuniya")
    equations = ep.derive(model).ode.equations
    equations["Lambda"] -= sp.Symbol("Lambda")
    assert "age profiles of an equilibrium" in decide(model, "a0 > 0").explanation


def test_a_state_without_a_derivative_is_not_called_absent():
    model = ep.Model({"S": "1 - S*sqrt(I) - S", "I": "S*sqrt(I) - I"}, infected=["I"])
    assert decide(model, "stable(disease_free)").verdict is ep.Verdict.UNDECIDED


def test_the_threshold_is_met_exactly_with_a_named_part():
    model = ep.Model(SIR, infected=["I"], let={"beta": "exp(-m)", "gamma": "exp(-2*m)"}, assume=["mu < 1/8"])
    assert decide(model, "forward(endemic)").verdict is ep.Verdict.PROVED
    assert decide(model, "backward(endemic)").verdict is ep.Verdict.REFUTED
