import math

import numpy as np
import pytest

import epiproof as ep

KUNIYA = ep.load_model("kuniya")


def test_the_force_of_infection_converges():
    run = ep.simulate(KUNIYA, 150, {"k": 0.4, "gamma": 1, "R0": 1.25})
    limit = ep.evaluate(KUNIYA, {"k": 0.4, "gamma": 1, "R0": 1.25}).endemic[0].state["Lambda"]
    assert float(run.final["Lambda"]) == pytest.approx(float(limit), rel=1e-7)
    assert "disease-free" in run.notes[0]


def test_an_epidemic_rebounds_from_a_deep_trough():
    force = ep.simulate(KUNIYA, 8, {"k": 0.4, "gamma": 52, "R0": 2.5}).values["Lambda"]
    assert 0 < force[100:].min() < 1e-20
    assert force[500:].max() > 0.1


def test_a_stiff_system():
    """Robertson's reaction, with rates nine orders of magnitude apart."""
    equations = {"x": "-0.04*x + 1e4*y*z", "y": "0.04*x - 1e4*y*z - 3e7*y^2", "z": "3e7*y^2"}
    final = ep.simulate(ep.Model(equations, infected=[], initial={"x": 1, "y": 0, "z": 0}), 40).final
    assert float(final["x"]) == pytest.approx(0.7158270687, rel=1e-7)


def test_time_dependent_rates_and_the_digits_shown():
    final = ep.simulate(ep.Model({"x": "-r*t*x"}, infected=[], initial={"x": "c"}), 2, {"r": 1, "c": 3}).final["x"]
    assert len(final) > 7
    assert abs(float(final) - 3 * math.exp(-2)) <= 10.0 ** -len(final.partition(".")[2])


def test_a_blow_up_is_reported():
    with pytest.raises(ep.UnsupportedError, match="blows up"):
        ep.simulate(ep.Model({"x": "x^2"}, infected=[], initial={"x": 1}), 2)


def test_the_pde_moments_converge_to_the_ode_at_second_order():
    model = ep.Model(
        {"s": "-Lambda*s", "i": "Lambda*s - gamma*i"},
        infected=["i"],
        let={"Lambda": "beta*integral(x*exp(-k*x)*i(x), x)"},
        age={"max": "inf"},
        boundary={"s": 1, "i": 0},
        initial={"s": "1 - a*exp(-a)/2", "i": "a*exp(-a)/2"},
    )
    values = {"k": 1, "gamma": 1, "R0": 3}
    ode = ep.simulate(model, 4, values).values
    errors = []
    for step in ("1/10", "1/20", "1/40"):
        pde = ep.simulate(model, 4, values, age_step=step, last_age=30).values
        errors.append([abs(pde[name][-1] - ode[name][-1]) for name in ode])
    assert np.log2(np.array(errors[:-1]) / errors[1:]) == pytest.approx(2, abs=0.15)


def test_hopf_points_to_twenty_digits():
    found = ep.switches(ep.load_model("kuniya_n2"), {"R0": "1/2:10000"}, {"k": 0.4, "gamma": 52}, digits=17)
    assert [(each.at, each.becomes, each.direction) for each in found.switches] == [
        ("1.0671074922859669", "unstable", 1),
        ("8293.7499793251393", "stable", -1),
    ]
    assert (found.crossings[0].at, found.crossings[0].kind, found.complete) == ("1", "threshold", True)


def test_the_brusselator_has_its_hopf_point_in_closed_form():
    model = ep.Model({"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}, infected=[])
    [hopf] = ep.switches(model, {"b": "0:20"}, {"a": 3}).switches
    assert (hopf.at, float(hopf.frequency), hopf.kind, hopf.becomes) == ("10", 3, "hopf", "unstable")


def test_a_fold_and_a_window_too_narrow_to_sample():
    [fold] = ep.switches(ep.Model({"x": "p - (x - 3)^2 - 1"}, infected=[]), {"p": "0:5"}).switches
    assert (fold.at, fold.kind, fold.direction, fold.becomes, fold.state) == ("1", "fold", 1, "stable", {"x": "3"})
    narrow = ep.Model({"x": "(1e-40 - (p - 2)^2)*(x - 1) - (y - 1)", "y": "x - 1"}, infected=[])
    found = ep.switches(narrow, {"p": "1:3"}, digits=25)
    assert [each.becomes for each in found.switches] == ["unstable", "stable"]


def test_a_model_that_is_not_rational_is_sampled_and_says_so():
    model = ep.Model({"x": "(log(p) - 1)*(x - 1) - log(y)", "y": "4*(x - 1)"}, infected=[])
    found = ep.switches(model, {"p": "1:5"}, digits=10)
    assert ([(each.at, float(each.frequency)) for each in found.switches], found.complete) == (
        [("2.718281828", 2)],
        False,
    )
