"""Age-structured models as PDEs, against closed forms and against the exact results of their moment equations."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

import epiproof as ep


def sir(force, mu="1/80", gamma="2", last=80, **more):
    equations = {"S": "-(force + mu)*S", "I": "force*S - (mu + gamma)*I"}
    let = {"force": force, "mu": mu, "gamma": gamma}
    return ep.Model(equations, infected=["I"], let=let, age={"max": last}, boundary={"S": 1, "I": 0}, **more)


def close(text, value, digits):
    with mp.workdps(60):
        return abs(mp.mpf(text) / mp.mpf(value) - 1) < mp.mpf(10) ** -digits


def encloses(check, value):
    with mp.workdps(60):
        return mp.mpf(check.R0_bounds[0]) <= value <= mp.mpf(check.R0_bounds[1])


def test_uniform_mixing_agrees_with_its_formulas_to_forty_digits():
    model = ep.load_model("age_constant")
    check, derived = ep.evaluate(model, digits=40, only=["R0", "growth_rate", "endemic"]), ep.derive(model)

    def at(expression, **more):
        return expression.subs({**model.values, **{name: ep.parse(text) for name, text in more.items()}}).evalf(55)

    assert close(check.R0, at(derived.R0), 39)
    assert close(check.critical_population, at(derived.critical_population), 39)
    assert abs(at(derived.growth_equation, z=check.growth_rate)) < 1e-38
    force = check.endemic[0].state["force"]
    assert close(force, at(derived.endemic.integrals["force"], force=force), 38)
    assert check.complete
    assert "R0" not in check.estimates
    assert {"growth_rate", "endemic.0.state.force"} <= check.estimates.keys()


@pytest.mark.parametrize(
    ("mu", "survival", "last"),
    [
        ("2/(80 - a)", lambda a: (1 - a / 80) ** 2, 80),
        ("exp(a/10)/2000", lambda a: mp.exp((1 - mp.exp(a / 10)) / 200), "inf"),
        ("1/100 + max(a - 50, 0)/100", lambda a: mp.exp(-a / 100 - max(a - 50, 0) ** 2 / 200), 80),
    ],
)
def test_r0_is_enclosed_for_any_mortality(mu, survival, last):
    check = ep.evaluate(sir("integral(I(x), x)/10", mu, last=last), digits=12, only=["R0"])
    with mp.workdps(25):
        exact = mp.quad(lambda a: survival(a) * -mp.expm1(-2 * a) / 20, [0, 5, 50, 80, *[160] * (last == "inf")])
    assert encloses(check, exact)
    assert close(check.R0, exact, 11)


def test_a_kernel_of_infinite_rank_agrees_with_an_extrapolated_midpoint_rule():
    def midpoint(cells):
        ages = (np.arange(cells) + 0.5) * 20 / cells
        gaps = ages[:, None] - ages
        cohort = np.exp(-np.abs(gaps) / 2) * ((gaps > 0) + (gaps == 0) / 2)
        kernel = np.exp(-np.abs(gaps) / 5) * np.exp(-ages / 80)
        return np.linalg.eigvals((20 / cells) ** 2 * kernel @ cohort).real.max()

    model = sir("integral(exp(-max(a - x, x - a)/5)*I(x), x)", gamma="1/2", last=20)
    assert close(ep.evaluate(model, digits=9, only=["R0"]).R0, (4 * midpoint(400) - midpoint(200)) / 3, 7)


def test_collatz_wielandt_bounds_hold_the_value_of_a_finer_run():
    model = ep.load_model("age_assortative")
    rough, fine = (ep.evaluate(model, digits=digits, only=["R0"]) for digits in (5, 14))
    assert encloses(rough, mp.mpf(fine.R0))
    assert close(fine.R0, "3.999127743415", 12)


@pytest.mark.parametrize(("name", "unstable"), [("kuniya", 0), ("kuniya_n2", 2)])
def test_without_the_reduction_the_exact_results_come_back(name, unstable):
    at = {"k": 0.4, "gamma": 52, "R0": 2.5}
    exact, pde = (ep.evaluate(ep.load_model(name, reduction=each), at, digits=12) for each in (True, False))
    assert pde.growth_rate == exact.growth_rate
    assert close(pde.parameters["beta"], float(Fraction(exact.parameters["beta"])), 11)
    assert pde.endemic[0].state["Lambda"] == exact.endemic[0].state["Lambda"]
    assert pde.endemic[0].roots[:2] == exact.endemic[0].roots[:2]
    assert pde.endemic[0].unstable_roots == exact.endemic[0].unstable_roots == unstable


def test_without_the_reduction_the_hopf_points_come_back():
    arguments = {"R0": "1:10000"}, {"k": 0.4, "gamma": 52}
    exact, pde = (ep.switches(ep.load_model("kuniya_n2", reduction=each), *arguments, digits=10) for each in (1, 0))
    assert [(each.at, each.becomes, each.frequency) for each in pde.switches] == [
        (each.at, each.becomes, each.frequency) for each in exact.switches
    ]
    assert (len(pde.switches), pde.complete, pde.estimated) == (2, False, True)


def test_a_grid_of_estimates_is_not_called_certified(cli, tmp_path):
    options = ["--vary", "R0=0.5:2:4", "--set", "k=0.4,gamma=52", "--json"]
    exact, pde = (cli("grid", "kuniya_n2", *options, *more) for more in ([], ["--no-reduction", "--out", "g.csv"]))
    assert (exact.returncode, pde.returncode, exact.json["certified"], pde.json["certified"]) == (1, 3, True, False)
    assert [(each.json["holds"], each.json["fails"]) for each in (exact, pde)] == [(0, 2)] * 2
    assert "estimate" in (tmp_path / "g.csv").read_text().splitlines()[-1]


def test_both_states_of_a_backward_bifurcation_are_found():
    equations = {
        "S": "-(force + 1)*S + I",
        "V": "-(force/5 + 1)*V",
        "I": "force*(S + V/5) - 2*I + 20*force*R - 10*I",
        "R": "10*I - (1 + 20*force)*R",
    }
    options = {"infected": ["I"], "let": {"force": "18*integral(I(x), x)"}}
    options["boundary"] = {"S": "1/2", "V": "1/2", "I": 0, "R": 0}
    exact, pde = (
        ep.evaluate(ep.Model(equations, age={"max": "inf", "reduction": each}, **options), digits=9, only=["endemic"])
        for each in (True, False)
    )
    assert len(pde.endemic) == 2
    assert [each.state["force"] for each in pde.endemic] == [each.state["force"] for each in exact.endemic]
    assert not pde.complete


def test_groups_with_a_contact_matrix_have_the_r0_of_their_matrix():
    """Without recovery or death in the brackets' lifetimes, R0 is an eigenvalue of integrals of polynomials."""
    tables = {"C": {"ages": [0, 2], "values": [[3, 1], [1, 2]]}}
    check = ep.evaluate(sir("integral(C(a, x)*I(x)/C_width(x), x)", 0, 0, 5, tables=tables), digits=14, only=["R0"])
    with mp.workdps(30):
        time_infected = mp.matrix([[2, 0], [6, 4.5]])
        exact = max(mp.eig(mp.matrix([[3 / 2, mp.mpf(1) / 3], [1 / 2, mp.mpf(2) / 3]]) * time_infected)[0])
    assert encloses(check, exact)
    assert close(check.R0, exact, 13)


def test_a_run_converges_to_the_endemic_profile():
    model = ep.load_model("age_assortative")
    run, [state] = ep.simulate(model, 250, points=11), ep.evaluate(model, digits=8, only=["endemic"]).endemic
    assert np.allclose(run.ages[::2], np.array(state.profiles.ages, dtype=float))
    for name in "SIR":
        profile = np.array(state.profiles.values[name], dtype=float)
        assert np.abs(run.profiles[name][-1, ::2] - profile).max() < 1e-3 * profile.max()
        assert close(run.values[name][-1], state.state[name], 6)


def test_early_growth_matches_the_growth_rate():
    model = ep.load_model("age_assortative")
    run = ep.simulate(model, 30, initial={"I": "1e-40*a"}, points=31)
    rate = np.log(run.values["I"][-1] / run.values["I"][-2])
    assert close(rate, ep.evaluate(model, digits=8, only=["growth_rate"]).growth_rate, 5)


def test_the_ages_of_new_infections_are_a_density():
    found = ep.evaluate(ep.load_model("age_constant"), digits=8, only=["R0"]).new_infections
    ages, density = np.array(found.ages, dtype=float), np.array(found.values["I"], dtype=float)
    assert np.allclose(density, np.exp(-ages / 80) / 80 / (1 - np.exp(-100 / 80)), rtol=1e-6)


def test_r0_can_be_set():
    check = ep.evaluate(ep.load_model("age_assortative"), {"R0": 1}, solve_for="q", digits=8)
    assert (Fraction(check.R0), check.growth_rate, check.endemic) == (1, "0", [])
    assert close(check.parameters["q"], 2e-5 / 3.999127743415, 7)


@pytest.mark.parametrize(
    ("mu", "message"), [("1/(a - 30)", "pole near age 3"), ("sqrt(30 - a)", "not defined near age")]
)
def test_a_rate_without_a_value_is_named(mu, message):
    with pytest.raises(ep.InputError, match=message):
        ep.evaluate(sir("integral(I(x), x)", mu))
