from fractions import Fraction

import mpmath
import numpy as np
import pytest

import epiproof as ep

KUNIYA = ep.load_model("kuniya")


def printed_kuniya(k, gamma, r0):
    """Λ*, a0 and Δ from the paper's (13), (16) and (17), at the precision in force."""
    k, gamma, r0 = map(mpmath.mpf, (k, gamma, r0))
    m = k + gamma
    beta = r0 * k**2 * m**2 / (k + m)
    x = (mpmath.sqrt(beta**2 + 4 * beta * m**3) - beta) / (2 * beta * m)
    a3 = 2 / x + 2 * m - beta * x**2
    a2 = 1 / x**2 + 4 * m / x + m**2 - beta * x * (2 + (k + m) * x)
    a1 = 2 * m / x**2 + 2 * m**2 / x - beta * x * (-gamma + k * m * x + 2 * (k + m))
    a0 = m**2 / x**2 - beta * x * (-gamma / x + 2 * k * m)
    return 1 / x - k, a0, a1 * a2 * a3 - a0 * a3**2 - a1**2


@pytest.mark.parametrize(("gamma", "r0"), [(52, "2.5"), (365, "1." + "0" * 29 + "1"), ("0.02", "50")])
def test_every_digit_is_right(gamma, r0):
    found = ep.evaluate(KUNIYA, {"k": 0.4, "gamma": gamma, "R0": r0}, digits=50).endemic[0]
    with mpmath.workdps(200):
        expected = [Fraction(mpmath.nstr(each, 50)) for each in printed_kuniya("0.4", gamma, r0)]
    assert list(map(Fraction, (found.state["Lambda"], found.coefficients["a0"], found.Delta))) == expected
    assert (found.stable, found.unstable_roots) == (True, 0)


def test_r0_equal_to_one_is_decided_exactly():
    for values in (
        {"k": 0.4, "gamma": 1, "R0": 1},
        {"k": 0.4, "gamma": 1, "beta": "196/1125"},
        {"beta": 1, "gamma": 1, "R0": 1},
    ):
        found = ep.evaluate(KUNIYA, values)
        assert (found.R0, found.growth_rate, found.endemic, found.complete) == ("1", "0", [], True)


def test_roots_come_rightmost_first_and_upper_first():
    found = ep.evaluate(ep.load_model("kuniya_n2"), {"k": 0.4, "gamma": 52, "R0": 2}).endemic[0]
    real = [float(root["re"]) for root in found.roots]
    assert real == sorted(real, reverse=True)
    assert float(found.roots[0]["im"]) == -float(found.roots[1]["im"]) > 0
    assert (found.stable, found.unstable_roots) == (False, 2)


def test_a_centre_is_neither_stable_nor_unstable():
    [found] = ep.evaluate(ep.Model({"x": "x - x*y", "y": "x*y - 2*y"}, infected=[])).endemic
    assert (found.stable, found.unstable_roots, found.roots[0]["re"]) == (False, 0, "0")


def test_two_equilibria_of_a_backward_bifurcation():
    values = {"mu": 0.01, "theta": 0.01, "phi": 0.5, "sigma": 0.1, "c": 1, "beta": 7}
    found = ep.evaluate(ep.load_model("sis_vaccination"), values)
    assert [each.stable for each in found.endemic] == [False, True]
    for each in found.endemic:
        assert sum(float(each.state[name]) for name in "SIV") == pytest.approx(1)


def residuals(model, values, state):
    at = {ep.parse(name): ep.parse(value) for name, value in {**values, **state}.items()}
    return [abs(rate.xreplace(at).evalf(40)) for rate in model.equations.values()]


@pytest.mark.parametrize(
    ("incidence", "count", "complete"),
    [
        ("3*S*I*exp(-I)", 1, True),
        ("3*S*I^(3/2)", 2, True),
        ("S*I^(3/2)/100", 0, True),
        ("3*S*I^(1/2)", 1, True),
        ("3*S*I*exp(-1/10)", 1, True),
        ("3*S*(1 - exp(-I))", 1, True),
        ("3*S*log(1 + I)", 1, True),
        ("3*S^(1/2)*I^(2/3)", 1, True),
        ("3*I*(S/(S + I + R))^(1/2)", 1, True),
        ("3*I*exp(-I)*S*exp(-S/20)", 1, True),
    ],
)
def test_equilibria_with_any_incidence(incidence, count, complete):
    equations = {"S": f"1 - S/10 - {incidence}", "I": f"{incidence} - 1.1*I", "R": "I - R/10"}
    model = ep.Model(equations, infected=["I"])
    found = ep.evaluate(model, digits=30)
    assert (len(found.endemic), found.complete) == (count, complete)
    assert all(max(residuals(model, {}, each.state)) < 1e-27 for each in found.endemic)


def test_a_search_from_samples_says_that_it_may_be_incomplete():
    model = ep.Model({"x": "exp(-y**2) - x*exp(x)", "y": "exp(-x*y) - y*log(2 + x + y)"}, infected=[])
    found = ep.evaluate(model, digits=30)
    assert (len(found.endemic), found.complete) == (1, False)
    assert max(residuals(model, {}, found.endemic[0].state)) < 1e-28


@pytest.mark.parametrize("size", [2, 3])
def test_strongly_coupled_equations(size):
    names = "xyz"[:size]
    equations = {n: f"{7 + i} - {n}^2 - {'*'.join(m + '^2' for m in names)}" for i, n in enumerate(names)}
    model = ep.Model(equations, infected=[])
    found = ep.evaluate(model, digits=30)
    assert (len(found.endemic), found.complete) == (1, True)
    assert max(residuals(model, {}, found.endemic[0].state)) < 1e-26


def test_a_continuum_is_not_called_complete():
    values = {"Lambda": 9, "mu": 1, "beta1": 1, "beta2": 1, "gamma1": 1, "gamma2": 1}
    found = ep.evaluate(ep.load_model("two_strains"), values)
    assert not found.complete
    assert "continuum" in found.notes[0]


@pytest.mark.parametrize(
    ("values", "solve_for", "message"),
    [
        ({"k": 0.4, "gama": 52, "R0": 2}, None, "'gama'; did you mean 'gamma'"),
        ({"k": 0.4}, None, "no value for beta, gamma"),
        ({"k": 0.4, "R0": 2}, None, "beta, gamma have no value"),
        ({"k": 1, "gamma": 1, "beta": 1, "R0": 2}, None, "--solve-for"),
        ({"k": 0, "gamma": 1, "beta": 1}, None, "k = 0 breaks the assumption k > 0"),
        ({"k": 1, "beta": 1, "R0": 9}, "gamma", "no admissible gamma"),
        ({"k": "x", "gamma": 1, "beta": 1}, None, "expected a number"),
    ],
)
def test_bad_values(values, solve_for, message):
    with pytest.raises(ep.InputError, match=message):
        ep.evaluate(KUNIYA, values, solve_for=solve_for)


def test_numpy_evaluators_broadcast_and_keep_digits_near_the_threshold():
    gamma, r0 = np.array([[1], [52], [365]]), np.array([0.5, 1 + 2.0**-46, 2.5])
    a0, delta = ep.lambdify(KUNIYA, ["a0", "Delta"], ["gamma", "R0"], values={"k": 0.4})(gamma, r0)
    assert a0.shape == delta.shape == (3, 3)
    assert np.isnan(a0[:, 0]).all()
    with mpmath.workdps(60):
        assert a0[2, 1] == pytest.approx(float(printed_kuniya("0.4", 365, r0[1])[1]), rel=1e-12, abs=0)
    assert delta[1, 2] == pytest.approx(92370.90847316899)


def test_mpmath_evaluators_read_their_inputs_exactly():
    function = ep.lambdify(KUNIYA, "a0", ["k", "gamma", "R0"], backend="mpmath")
    with mpmath.workdps(200):
        expected = printed_kuniya("0.4", 365, 1 + mpmath.mpf(10) ** -30)[1]
    with mpmath.workdps(40):
        assert abs(function(0.4, 365, "1 + 1e-30") / expected - 1) < 1e-39
        assert mpmath.isnan(function(0.4, 365, 1))
        assert ep.lambdify(KUNIYA, "k/gamma", ["k", "gamma"], backend="mpmath")(1, 3) == mpmath.mpf(1) / 3


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_evaluators_without_a_closed_form_and_in_free_variables(backend):
    model, values = ep.load_model("kuniya_n2"), {"k": 0.4, "gamma": 52, "R0": 2}
    spot = ep.evaluate(model, values, digits=20).endemic[0]
    assert ep.lambdify(model, "Delta", list(values), backend=backend)(*values.values()) == pytest.approx(
        float(spot.Delta)
    )
    charted = ep.lambdify(model, ep.derive(model).hurwitz["Delta"], ["k", "gamma", "Lambda"], backend=backend)
    assert charted(0.4, 52, float(spot.state["Lambda"])) == pytest.approx(float(spot.Delta))


def strains(**rates):
    equations = {name: f"({rate})*S*{name} - {name}" for name, rate in rates.items()}
    loss = " + ".join(f"({rate})*S*{name}" for name, rate in rates.items())
    return ep.Model({"S": f"1 - S - ({loss})", **equations}, infected=list(rates))


def test_r0_is_not_taken_as_met_where_a_rival_strain_is_too_close_to_tell():
    model = strains(I="b", J="2 + exp(-c)")
    assert ep.evaluate(model, {"c": 1, "R0": 3}, solve_for="b", only=["R0"]).parameters["b"] == "3"
    with pytest.raises(ep.UnsupportedError, match="cannot solve for b with certainty"):
        ep.evaluate(model, {"c": 100000, "R0": 2}, solve_for="b", only=["R0"])


@pytest.mark.parametrize("size", [2, 3])
def test_r0_is_met_through_radicals_and_largest_roots_with_transcendental_rates(size):
    names = [f"I{index}" for index in range(size)]
    rates = {name: f"{index + 1}*{name} + exp(-c)*{names[index - 1]}" for index, name in enumerate(names)}
    equations = {f"S{name}": f"1 - S{name} - b*S{name}*({rate})" for name, rate in rates.items()}
    equations |= {name: f"b*S{name}*({rate}) - {name}" for name, rate in rates.items()}
    found = ep.evaluate(ep.Model(equations, infected=names), {"c": 1, "R0": 2}, solve_for="b", only=["R0"])
    matrix = np.diag(np.arange(1, size + 1)) + np.roll(np.eye(size), -1, axis=1) / np.e
    assert float(found.parameters["b"]) * np.linalg.eigvals(matrix).real.max() == pytest.approx(2, rel=1e-12)
