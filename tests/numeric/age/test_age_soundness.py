"""Age models whose answer a spelling or a mesh could change: signs, limits, narrow features, and the self-checks."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from flint import arb
from scipy.integrate import quad

import epiproof as ep
from epiproof.numeric.age.analysis import threshold
from epiproof.numeric.age.analysis.digits import agreed
from epiproof.numeric.age.enclosures import bounds as enclosures
from epiproof.proofs.theorems import age as age_theorems
from epiproof.symbolic.age.problems import THETA, AgeSystem
from epiproof.symbolic.model.kinds import Kind
from epiproof.symbolic.syntax.errors import Disagreement

ALL = "integral(I(x), x)"


def sir(force, last=10, mu="0", births=(1, 0), reduction=True, **more):
    equations = {"S": f"-force*S - ({mu})*S", "I": f"force*S - (1 + {mu})*I"}
    age, boundary = {"max": last, "reduction": reduction}, dict(zip("SI", births, strict=True))
    return ep.Model(equations, infected=["I"], let={"force": force}, age=age, boundary=boundary, **more)


def threshold_of(model, **values):
    return ep.evaluate(model, values, digits=9, only=["R0"])


def by_quadrature(kernel, *ends):
    """With S = 1 and recovery at the rate 1, a unit force leaves 1 - exp(-x) infected at age x."""
    return sum(quad(lambda x: kernel(x) * -math.expm1(-x), *pair)[0] for pair in pairwise(ends))


def verdict(model, claim, **values):
    return ep.prove(model, claim, values=values, timeout=None)[0]


def test_a_force_written_with_a_logarithm_counts_whole():
    model = sir(f"(beta - log(1 - q)*step(a - 5))*{ALL}", assume=["q < 1"])
    found = threshold_of(model, q="1/2", beta="1/10")
    assert found.R0 == "3.67726365"
    assert float(found.R0_bounds[0]) <= 3.677263651198 <= float(found.R0_bounds[1])
    assert verdict(model, "stable(disease_free)", q="1/2", beta="1/10").verdict is ep.Verdict.REFUTED


@pytest.mark.parametrize(
    ("force", "values", "expected"),
    [
        (f"integral(I(x), x, 8, 2) + 2*{ALL}", {}, 12.13509062),
        (f"integral(I(x), x, l, u) + 2*{ALL}", {"l": 8, "u": 2}, 12.13509062),
        ("-integral(I(x), x, l, u)", {"l": 8, "u": 2}, by_quadrature(lambda _: 1, 2, 8)),
        (f"{ALL}/integral(exp(-x/10), x, 0, 20)", {}, by_quadrature(lambda _: 0.1 / -math.expm1(-2), 0, 10)),
        (f"{ALL} - integral(exp(-x)*I(x), x)", {}, by_quadrature(lambda x: -math.expm1(-x), 0, 10)),
        (f"{ALL}^p", {"p": 1}, by_quadrature(lambda _: 1, 0, 10)),
        (f"{ALL} + {ALL}^p", {"p": "3/2"}, by_quadrature(lambda _: 1, 0, 10)),
    ],
)
def test_limits_and_terms_count_by_their_meaning(force, values, expected):
    assert float(threshold_of(sir(force), **values).R0) == pytest.approx(expected, rel=1e-8)


def test_meeting_at_one_age_is_new_infection_under_standard_incidence_too():
    """With S = 1 the two have the same linearisation."""
    first, second = (threshold_of(sir(f"{each} + {ALL}/10")).R0 for each in ("I/2", "I/(2*(S + I))"))
    assert first == second is not None


def test_only_the_whole_kernel_need_be_positive():
    spellings = "integral((1 - exp(-a - x))*I(x), x)", f"{ALL} - exp(-a)*integral(exp(-x)*I(x), x)"
    assert [threshold_of(sir(each)).R0 for each in spellings] == ["8.94570427"] * 2


@pytest.mark.parametrize(
    ("force", "options"),
    [
        ("integral((9 - x)*I(x), x)", {}),
        ("integral(I(x), x, 8, 2)", {}),
        ("integral((1 - 2*exp(-10^6*(x - 3.7)^2))*I(x), x)", {}),
        ("integral((1 - 2*step(a - x))*I(x), x)", {}),
        (ALL, {"births": (1, f"-{ALL}/10")}),
        (ALL, {"births": (-1, 0)}),
        (f"{ALL}*integral((2 - x)*S(x), x)", {}),
    ],
)
def test_an_operator_that_is_not_positive_has_no_r0(force, options):
    found = threshold_of(model := sir(force, **options))
    assert (found.R0, found.R0_bounds) == (None, None)
    assert "not positive" in found.notes[0]
    assert verdict(model, "R0 > 0").verdict is ep.Verdict.UNDECIDED


def test_a_formula_for_r0_comes_with_its_conditions():
    with pytest.raises(ep.UnsupportedError, match="not positive"):
        _ = ep.derive(sir("integral((5 - x)*I(x), x)")).R0
    open_, assumed = (ep.derive(sir(f"(beta - u)*{ALL}", assume=each)) for each in ([], ["u < beta"]))
    assert [str(each) for each in open_.next_generation.unchecked] == ["beta - u >= 0"]
    assert assumed.next_generation.unchecked == ()


def test_a_split_that_leaves_out_part_of_the_force_is_not_taken_for_a_whole_one():
    found, whole = (
        threshold_of(sir(f"{ALL}/10", new_infections={"I": "force*S/2"})),
        by_quadrature(lambda _: 0.1, 0, 10),
    )
    assert float(found.R0) == pytest.approx(whole / (2 - whole), rel=1e-8)
    assert "sustains itself" in threshold_of(sir(ALL, new_infections={"I": "force*S/2"})).notes[0]


@pytest.mark.parametrize("reduction", [True, False])
def test_infected_births_are_new_infections_with_and_without_the_reduction(reduction):
    births = 1, "9/10*integral(x*exp(-x)*I(x), x)"
    model = sir(f"4*{ALL}", "inf", 1, births, reduction)
    # A unit force leaves exp(-x) - exp(-2x) infected, and an infected birth exp(-2x).
    matrix = sp.Matrix([[2, 2], [sp.Rational(9, 10) * (sp.Rational(1, 4) - sp.Rational(1, 9)), sp.Rational(1, 10)]])
    expected = float(max(matrix.eigenvals()))
    assert ep.derive(model).kind is (Kind.MOMENTS if reduction else Kind.PDE)
    assert float(ep.derive(model).R0) == pytest.approx(expected)
    assert float(threshold_of(model).R0) == pytest.approx(expected)
    assert verdict(model, "R0 < 2.2").verdict is ep.Verdict.PROVED


def test_the_moments_and_the_shares_keep_what_the_model_says():
    options = {"assume": ["b < 2*k"], "values": {"b": 1, "k": 2}, "claims": ["R0 > 0"], "name": "mine"}
    force = "integral(exp(x^2/2 - k*x)*I(x), x)/b"
    model = sir(force, "inf", "a", ("b", 0), initial={"I": "b*exp(-a - a^2/2)"}, **options)
    reduction = ep.derive(model).reduction
    for rewritten in (reduction.pde, reduction.ode):
        for field in ("assumptions", "values", "claims", "name", "parameters"):
            assert getattr(rewritten, field) == getattr(model, field)
    assert reduction.ode.initial == {"force": ep.parse("1/(k + 1)")}


def test_a_witness_with_a_negative_profile_says_that_it_is_about_the_moments():
    equations = {"S": "-(force + 1)*S", "V": "-(force + 2)*V", "I": "force*(S + V) - 2*I"}
    options = {"infected": ["I"], "let": {"force": f"9*{ALL}"}, "age": {"max": "inf"}}
    model = ep.Model(equations, boundary={"S": "1 - p", "V": "p", "I": 0}, **options)
    outside, inside = (verdict(model, claim) for claim in ("p < 1", "p < 1/2 if p < 1"))
    assert outside.verdict is inside.verdict is ep.Verdict.REFUTED
    assert "moment equations alone" in verdict(model, "p < 2").explanation
    assert "moment equations alone" not in inside.explanation
    assert "where 1 - p >= 0" in inside.rests_on[0]


@pytest.mark.parametrize(
    "claim", ["1/(g - 1)^2 > 0", "R0/(g - 1) > 0", "log(1 - g) < 5", "sqrt(R0 - 99) > 1", "g > 2 if R0/(g - 1) > 0"]
)
def test_a_claim_is_not_refuted_where_it_is_undefined(claim):
    assert verdict(sir(f"g*{ALL}"), claim, g=1).verdict is ep.Verdict.VACUOUS


def test_a_point_at_which_the_model_is_undefined_is_outside_every_claim():
    model = sir(f"-log(1 - q)*{ALL}")
    assert verdict(model, "q < 1").verdict is not ep.Verdict.REFUTED
    assert ep.grid(model, "R0 > 1", vary={"q": "0.5:1.5:3"}, jobs=1).not_applicable == 2


@pytest.mark.parametrize(
    ("kernel", "function", "ends"),
    [
        ("1000*exp(-10^6*(x - 3.7)^2)", lambda x: 1000 * math.exp(-1e6 * (x - 3.7) ** 2), (3.69, 3.71)),
        ("100*exp(-10^4*x^2 + 74000*x - 136900)", lambda x: 100 * math.exp(-1e4 * (x - 3.7) ** 2), (3.6, 3.8)),
        ("1000*step(1e-6 - (x - 3.7)^2)", lambda _: 1000, (3.699, 3.701)),
        ("1/(1 + exp(-10^4*(x - 4.996)))", lambda x: 1 / (1 + math.exp(-1e4 * (x - 4.996))), (4.99, 5.002, 10)),
    ],
)
def test_a_feature_between_the_nodes_is_found(kernel, function, ends):
    expected = by_quadrature(lambda _: 0.1, 0, 10) + by_quadrature(function, *ends)
    assert float(threshold_of(sir(f"integral((1/10 + {kernel})*I(x), x)")).R0) == pytest.approx(expected, rel=1e-8)


def test_a_feature_at_a_great_age_is_found():
    found = threshold_of(sir("integral((exp(-x) + exp(-(x - 500)^2))*I(x), x)", "inf"))
    assert float(found.R0) == pytest.approx(0.5 + math.sqrt(math.pi), rel=1e-8)


def test_r0_is_printed_as_zero_only_where_it_is():
    assert threshold_of(sir("integral(I(x), x, 0, a)")).R0 == "0"
    assert threshold_of(sir(f"b*{ALL}", assume=["b >= 0"]), b=0).R0 == "0"
    assert threshold_of(sir(ALL, births=("b", 0), assume=["b >= 0"]), b=0).R0 == "0"
    assert threshold_of(sir(f"exp(-2000)*{ALL}")).R0 is None
    assert threshold_of(sir("integral(I(x), x, 0, a + 1/10)")).R0 is None


def test_a_sample_of_a_profile_is_printed_as_zero_only_where_it_is():
    assert agreed(np.array([0, 0, 1e-9, 1.0]), np.array([0, 0, -1e-9, 1.0]), 3) == ["0", "0", None, "1.000"]


@pytest.mark.parametrize("reduction", [True, False])
def test_a_narrow_initial_profile_is_found(reduction):
    initial = {"S": 1, "I": "exp(-(a - 60)^2)/100"}
    model = sir("integral(x*exp(-x/20)*I(x), x)", "inf", reduction=reduction, initial=initial)
    assert float(ep.simulate(model, "1e-9", points=2).final["force"]) == pytest.approx(0.052958, rel=1e-4)


def test_a_narrow_cohort_is_followed_or_the_step_is_refused():
    model = sir(f"{ALL}/10", initial={"S": 1, "I": "exp(-100*(a - 2)^2)"})
    lines, cohorts = (ep.simulate(model, 1, points=2, age_step=each).final["force"] for each in (None, 0.01))
    assert float(lines) == pytest.approx(float(cohorts), rel=1e-3)
    with pytest.raises(ep.UnsupportedError, match="could pass over"):
        ep.simulate(model, 1, initial={"I": "exp(-10^6*(a - 2.003)^2)"}, age_step=0.01)


def test_a_short_pulse_in_time_is_not_stepped_over():
    model = sir("1000*step(t - 1)*step(1.001 - t)", initial={"S": 1, "I": 0})
    # Nine of ten were alive at the pulse, and it infected 1 - 1/e of them.
    assert float(ep.simulate(model, 2, points=2).final["S"]) == pytest.approx(10 - 9 * -math.expm1(-1), rel=1e-3)


class TestPlantedFaults:
    """Each self-check fires."""

    def test_a_split_that_loses_a_term(self, monkeypatch):
        right = AgeSystem.invasion.func

        def halved(system):
            problem = right(system)
            return replace(problem, rates={name: x.xreplace({THETA: THETA / 20}) for name, x in problem.rates.items()})

        monkeypatch.setattr(AgeSystem, "invasion", property(halved))
        model = sir(f"b*{ALL}", values={"b": 1})
        with pytest.raises(Disagreement, match="but the infection grows"):
            threshold_of(model)
        with pytest.raises(ep.EpiproofError, match="self-check failed"):
            ep.grid(model, "R0 > 1", vary={"b": "1:2:2"}, jobs=1)
        with pytest.raises(ep.EpiproofError, match="self-check failed"):
            ep.switches(model, {"b": "0.5:1"})
        assert "self-check failed" in verdict(model, "stable(disease_free)", b=1).explanation

    def test_a_negative_eigenvalue(self, monkeypatch):
        right = threshold.adapted
        monkeypatch.setattr(threshold, "adapted", lambda *given: replace(x := right(*given), theta=-x.theta))
        with pytest.raises(Disagreement, match="not positive"):
            threshold_of(sir(ALL))

    def test_an_enclosure_of_another_number(self, monkeypatch):
        monkeypatch.setattr(enclosures, "reproduction_number", lambda *_: arb(3, 0.1))
        with pytest.raises(Disagreement, match="two meshes give"):
            threshold_of(sir(ALL))

    @pytest.mark.parametrize(
        ("claim", "values"),
        [("not exists(endemic) if R0 > 1", {}), ("stable(disease_free)", {"b": 1}), ("exists(endemic)", {"b": 1})],
    )
    def test_a_theorem_cited_for_the_opposite(self, monkeypatch, claim, values):
        right = age_theorems._by_theorem
        monkeypatch.setattr(age_theorems, "_by_theorem", lambda *given: (not (x := right(*given))[0], x[1]))
        found = verdict(sir(f"b*{ALL}"), claim, **values)
        assert found.verdict is ep.Verdict.UNDECIDED
        assert "self-check failed" in found.explanation
