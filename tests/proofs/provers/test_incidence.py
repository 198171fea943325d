"""Incidence that is not rational, and what a refutation says of itself."""

import numpy as np
import pytest
from scipy.optimize import brentq

import epiproof as ep


def sir(incidence, inflow="L", **options):
    return ep.Model({"S": f"{inflow} - {incidence} - m*S", "I": f"{incidence} - k*I"}, infected=["I"], **options)


def verdicts(model, *claims):
    return [each.verdict.value for each in ep.prove(model, *claims, timeout=None)]


def test_media_coverage_keeps_the_threshold_theorem():
    assert verdicts(sir("b*exp(-I*a/2)^2*I*S")) == ["proved"] * 6


@pytest.mark.parametrize(("incidence", "assume"), [("b*S*I^p", ["p < 1"]), ("b*S*log(1 + a*I)", [])])
def test_concave_incidence_has_one_stable_state(incidence, assume):
    assert verdicts(sir(incidence, assume=assume), "unique(endemic)", "stable(endemic)") == ["proved"] * 2


def test_convex_incidence_has_a_saddle():
    (finding,) = ep.prove(sir("b*S*I^p", assume=["p > 1"]), "unique(endemic)", timeout=None)
    at = {name: float(ep.parse(text)) for name, text in finding.witness.parameters.items()}

    def excess(size):
        return at["b"] * (at["L"] - at["k"] * size) / at["m"] * size ** (at["p"] - 1) - at["k"]

    sizes = sorted(float(each["I"]) for each in finding.witness.equilibria)
    middle = np.sqrt(sizes[0] * sizes[1])
    assert brentq(excess, middle, at["L"] / at["k"]) == pytest.approx(sizes[1])
    assert finding.witness.kind == "several"


@pytest.mark.parametrize(
    "model",
    [
        # The factor is not bounded, and the infected outgrow every loss.
        ep.Model({"I": "b*I*exp(I) - k*I"}, infected=["I"]),
        # It is bounded, but with a floor of its own the infected still grow for ever.
        ep.Model({"I": "b*I*(1 + exp(-I)) - k*I"}, infected=["I"], assume=["b > k"]),
        # A compartment that nothing fills is empty at every equilibrium.
        ep.Model({"S": "L - b*S*I*exp(-I) - m*S", "I": "b*S*I*exp(-I) - k*I", "Z": "-m*Z"}, infected=["I"]),
    ],
)
def test_existence_needs_each_hypothesis(model):
    assert verdicts(model, "exists(endemic) if R0 > 1") != ["proved"]


def test_a_function_that_shapes_the_disease_free_state_gets_no_secant():
    model = sir("b*S*I", inflow="L*exp(-S) + c*I^2/(1 + I^2)")
    assert verdicts(model, "not exists(endemic) if R0 <= 1") != ["proved"]


@pytest.mark.parametrize(
    ("name", "claim", "kind"),
    [
        ("sir3s", "stable(endemic)", "oscillation"),
        ("sir", "stable(disease_free) if R0 > 1", "saddle"),
        ("sir", "stable(disease_free) if R0 == 1", "marginal"),
        ("two_strains", "stable(endemic)", "continuum"),
        ("two_strains", "unique(endemic)", "continuum"),
        ("saturated_treatment", "unique(endemic)", "several"),
    ],
)
def test_a_witness_has_its_kind(name, claim, kind):
    assert ep.prove(ep.load_model(name), claim, timeout=None)[0].witness.kind == kind


def test_what_was_probably_meant_is_tried():
    model = ep.Model({"I": "b*I*(1 + c*I)*(1 - I) - k*I"}, infected=["I"])
    (finding,) = ep.prove(model, "unique(endemic)")
    assert [(each.claim, each.verdict.value) for each in finding.related] == [("unique(endemic) if R0 > 1", "proved")]
    assert finding.explanation.endswith("backward where c - 1 > 0")
    assert len(ep.certificate([finding])["proofs"]) == 1
