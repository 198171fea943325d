"""What a user writes, and is shown, of the claims about solutions."""

import random

import pytest
import sympy as sp

import epiproof as ep

SIR = {"S": "L - b*S*I - m*S", "I": "b*S*I - k*I"}


def test_the_function_and_its_derivative_agree_with_the_equations():
    """The equilibrium is drawn first, and the rates that balance it follow."""
    model, chance = ep.load_model("cholera"), random.Random(1)
    found = ep.prove(model, "globally_stable(endemic)", timeout=None)[0].lyapunov
    function, derivative = (ep.parse(each.replace("star(", "(star_")) for each in (found.function, found.derivative))
    change = sum(function.diff(sp.Symbol(name)) * rate for name, rate in model.equations.items())
    resting = [
        rate.xreplace({sp.Symbol(x): sp.Symbol(f"star_{x}") for x in "SIW"}) for rate in model.equations.values()
    ]
    [rates] = sp.solve(resting, sp.symbols("Lambda gamma delta"), dict=True)
    for _ in range(3):
        point = {
            each: sp.Rational(chance.randint(1, 99), 20)
            for each in sorted(change.xreplace(rates).free_symbols, key=str)
        }
        values = [each.xreplace(rates).xreplace(point).evalf(30) for each in (change, derivative)]
        assert abs(values[0] - values[1]) < 1e-20
        assert values[0] < 0
    assert found.weights == {"S": "1", "I": "1", "W": "beta_W*star(S)*star(W)/(star(I)*xi)"}


@pytest.mark.parametrize("name", ["staged3", "sirs_closed"])
def test_a_found_function_can_be_pasted_back(name):
    model = ep.load_model(name)
    function = ep.prove(model, "globally_stable(endemic)", timeout=None)[0].lyapunov.function
    falls, rises = ep.prove(model, f"nonincreasing({function})", f"nonincreasing({function} + S)", timeout=None)
    assert (falls.verdict.value, rises.verdict.value) == ("proved", "refuted")
    assert rises.witness.state.keys() == set(model.compartments)


def test_the_words_are_special_only_where_a_claim_needs_them():
    model = ep.Model({"g": "star - infection*g*V - bounded*g", "V": "infection*g*V - without*V"}, infected=["V"])
    claims = ["star + infection > 0", "nonincreasing(g - star(g)*log(g) + V - star(V)*log(V)) if star > bounded"]
    findings = ep.prove(model, *claims, "persistent(infection) if R0 > 1", "globally_stable(endemic)", timeout=None)
    assert [each.verdict.value for each in findings] == ["proved"] * 4
    assert "`L = star(g)*h(g/star(g)) + star(V)*h(V/star(V))`" in findings[-1].argument


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ("bounded(S)", r"write bounded\(solutions\)"),
        ("globally_stable(without())", "expected a number"),
        ("stable(without(I, I))", "each once"),
        ("stable(without(b))", "unknown compartment"),
        ("globally_stable(infection)", "unknown equilibrium"),
        ("persistent(infection) if S > 1", "only parameters"),
        ("nonincreasing(a0)", "linearisation"),
        ("stable(endemic) if star(S) > 1", "unknown function"),
    ],
)
def test_a_wrong_claim_is_explained(claim, message):
    with pytest.raises(ep.InputError, match=message):
        ep.prove(ep.Model(SIR, infected=["I"]), claim, timeout=None)


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        (["S*I <= 1"], "not a linear"),
        (["S != 1"], "not a linear"),
        (["b < 1"], "under assume"),
        (["S + J <= 1"], "'J'"),
    ],
)
def test_a_wrong_domain_is_explained(domain, message):
    with pytest.raises(ep.InputError, match=message):
        ep.Model(SIR, infected=["I"], domain=domain)


def test_a_grid_leaves_them_to_prove():
    for claim in ("globally_stable(endemic)", "stable(without(I))"):
        with pytest.raises(ep.UnsupportedError, match="use prove"):
            ep.grid(ep.Model(SIR, infected=["I"]), claim, vary={"b": "1:2:2"}, values=dict.fromkeys("Lmk", 1), jobs=1)


def test_counters_are_said_to_be_left_out():
    model = ep.Model(SIR | {"C": "b*S*I"}, infected=["I"], counters=["C"])
    assert "leaving out the counters C" in ep.prove(model, "bounded(solutions)", timeout=None)[0].rests_on


def test_full_adds_the_theorems_on_boundary_equilibria():
    findings = ep.prove(ep.load_model("two_strains"), "bounded( solutions )", full=True, timeout=None)
    verdicts = {each.claim: each.verdict.value for each in findings}
    assert verdicts["globally_stable(without(I2)) if beta2*S < gamma2 + mu"] == "proved"
    assert sum(claim.startswith("bounded") for claim in verdicts) == 1


def test_a_report_has_them_all(cli, tmp_path, pdflatex):
    (tmp_path / "m.toml").write_text(
        'infected = ["x", "y"]\ndomain = ["x <= 1", "y <= 1"]\n[equations]\n'
        'x = "a*y*(1 - x) - r*x"\ny = "c*x*(1 - y) - g*y"'
    )
    answer = cli("report", "m.toml", "--out", "m.tex", "--json").json
    assert (len(answer["claims"]), answer["theorems"][:6]) == (6, answer["claims"])
    assert {each["verdict"] for each in answer["theorems"]} == {"proved"}
    assert [each["region"] for each in answer["theorems"] if each["region"]] == [["x <= 1", "y <= 1"]]
    assert any(each["lyapunov"] for each in answer["theorems"])
    assert ep.verify(tmp_path / "m.certificate.json", model=tmp_path / "m.toml").valid
    pdflatex(tmp_path / "m.tex")
