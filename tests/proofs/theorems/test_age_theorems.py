"""A theorem is cited only where its hypotheses hold, and failing them refutes nothing."""

import pytest
import sympy as sp

import epiproof as ep
from epiproof.proofs.papers import inaba_threshold, kuniya_multigroup
from epiproof.symbolic.age.bounds import Bounds
from epiproof.symbolic.age.hypotheses import Theorems


def model(kernel="1", last=80, mu="mu", back=0, values=None):
    equations = {"S": f"-(force + {mu})*S + {back}*I", "I": f"force*S - ({mu} + gamma + {back})*I"}
    built = {"infected": ["I"], "let": {"force": f"q*integral(({kernel})*I(x), x)"}, "boundary": {"S": 1, "I": 0}}
    return ep.Model(equations, age={"max": last, "reduction": False}, values=values, **built)


def theorems(**changes):
    return Theorems(Bounds(ep.derive(model(**changes)).age_system))


@pytest.mark.parametrize(
    ("changes", "exists", "unique", "stable"),
    [
        ({}, "Proposition 4.1", "Note 4.5", None),
        ({"mu": "2/(80 - a)"}, "Proposition 4.1", "Note 4.5", None),
        ({"kernel": "1 + exp(-a*x)"}, "Proposition 4.1", "Proposition 4.4", None),
        ({"kernel": "1 + a*x"}, "Proposition 4.1", None, None),
        ({"last": "inf", "kernel": "exp(-a)"}, "Proposition 3", "Proposition 4", "Proposition 6"),
        ({"last": "inf", "kernel": "1 + exp(-x)"}, "Proposition 3", "Proposition 4", None),
        ({"last": "inf", "kernel": "1 + exp(-a*x)"}, "Proposition 3", "Proposition 5", None),
        ({"last": "inf", "mu": "mu + 1/(1 + a)"}, "Proposition 3", "Proposition 4", None),
        ({"last": "inf", "kernel": "x^2*exp(-x)"}, None, "the monotone equation", None),
        ({"last": "inf", "mu": "1/(1 + a)"}, None, "the monotone equation", None),
        ({"last": "inf", "kernel": "exp(-(a - x)^2)"}, None, None, None),
        ({"kernel": "a"}, None, "the monotone equation", None),
        ({"kernel": "step(a - x)"}, None, None, None),
        ({"kernel": "30 - x"}, None, None, None),
        ({"kernel": "1/x"}, None, None, None),
        ({"mu": "mu - a/100"}, None, None, None),
        ({"back": 1}, None, None, None),
        ({"kernel": "-log(1 - exp(-x)/2)"}, "Proposition 4.1", "Note 4.5", None),
        ({"kernel": "log(1 - exp(-x)/2)"}, None, None, None),
        ({"kernel": "step(40 - x)"}, None, "the monotone equation", None),
        ({"last": "inf", "mu": "-log(1 - m)"}, "Proposition 3", "Proposition 4", "Proposition 6"),
        ({"last": "inf", "mu": "log(m)"}, None, None, None),
        ({"last": "inf", "mu": "mu*a + 1"}, None, "the monotone equation", None),
    ],
)
def test_which_results_apply(changes, exists, unique, stable):
    found = theorems(**changes)
    for cited, expected in ((found.exists_above_one, exists), (found.unique, unique), (found.stable, stable)):
        assert cited is None if expected is None else cited.result.startswith(f"{expected} ")


@pytest.mark.parametrize(
    ("changes", "exists", "unique"),
    [
        ({}, True, True),
        ({"I": "force*S/7 - (mu + gamma)*I", "R": "3*gamma*I - mu*R"}, True, True),
        ({"I": "-force*S - (mu + gamma)*I"}, False, False),
        ({"I": "force*S/(1 + a) - (mu + gamma)*I"}, False, True),
        ({"I": "force*S - (mu + gamma*(1 + a))*I", "R": "gamma*(1 + a)*I - mu*R"}, False, True),
        ({"I": "force*S - (mu + gamma - c)*I", "R": "(gamma - c)*I - mu*R"}, False, False),
        ({"I": "force*S - (mu + gamma)*I - I^2"}, False, False),
        ({"I": "force*(S + R) - (mu + gamma)*I", "R": "gamma*I - (mu + force)*R"}, False, False),
        ({"S": "-mu*S"}, False, False),
        ({"S": "-(force + mu)*S + R"}, False, False),
        ({"R": "gamma*I - 2*mu*R"}, False, True),
        ({"R": "-gamma*I - mu*R"}, False, True),
        ({"force": "q*integral(I(x), x)^2"}, False, False),
        ({"force": "q*integral(I(x)*S(x), x)"}, False, False),
        ({"force": "q*integral(I(x), x, 60, 20)"}, False, False),
        ({"force": "q*integral(I(x), x)/integral(S(x) + I(x) + R(x), x)"}, False, False),
        ({"born S": "1 - q"}, False, False),
        ({"born I": "integral(I(x), x)/100"}, False, False),
        ({"born R": 1}, False, True),
    ],
)
def test_each_hypothesis_on_the_equations_is_checked(changes, exists, unique):
    usual = {"S": "-(force + mu)*S", "I": "force*S - (mu + gamma)*I", "R": "gamma*I - mu*R"}
    built = ep.Model(
        {name: changes.get(name, rate) for name, rate in usual.items()},
        infected=["I"],
        let={"force": changes.get("force", "q*integral(I(x), x)")},
        age={"max": 80},
        boundary={name: changes.get(f"born {name}", int(name == "S")) for name in usual},
    )
    found = Theorems(Bounds(ep.derive(built).age_system))
    assert (found.exists_above_one is not None, found.unique is not None) == (exists, unique)


@pytest.mark.parametrize(
    ("name", "claim", "values", "verdict", "evidence"),
    [
        ("two_groups", "not exists(endemic) if R0 < 1", None, "proved", "theorem"),
        ("two_groups", "stable(endemic) if R0 < 1", None, "vacuous", "theorem"),
        ("age_constant", "exists(endemic)", None, "refuted", "witness"),
        ("age_constant", "R0 > 4.3877825534586", {}, "proved", "enclosure"),
        ("age_constant", "R0 > 4.3877825534587", {}, "refuted", "witness"),
        ("age_constant", "stable(endemic)", {"gamma": "1/50", "beta": "8e-7"}, "proved", "theorem"),
        ("age_constant", "stable(endemic)", {"gamma": "1/50", "beta": "1e-6"}, "supported", "samples"),
        ("age_assortative", "unique(endemic)", {"gamma": "1/500"}, "proved", "theorem"),
        ("age_assortative", "unique(endemic)", {}, "supported", "samples"),
    ],
)
def test_claims(name, claim, values, verdict, evidence):
    [finding] = ep.prove(ep.load_model(name), claim, values=values, use_values=values is not None)
    assert (finding.verdict.value, finding.evidence) == (verdict, evidence)


def test_instability_by_estimates_refutes_nothing():
    pde = ep.load_model("kuniya_n2", reduction=False)
    [finding] = ep.prove(pde, "stable(endemic)", values={"k": 0.4, "gamma": 52, "R0": 2})
    assert finding.verdict is ep.Verdict.UNDECIDED
    assert "by estimates it fails" in finding.explanation


def test_integrals_are_equal_only_over_the_same_region():
    x, y, w = sp.symbols("x y w")
    f = sp.Function("f")(x, y)
    triangle = sp.Integral(sp.exp(x - y) * f, (y, 0, x), (x, 0, w))
    others = [sp.Integral(sp.exp(-y) * sp.Integral(sp.exp(x) * f, ends), (y, 0, w)) for ends in ((x, y, w), (x, 0, y))]
    assert [ep.prove_identity(triangle, each).verdict.value for each in others] == ["proved", "undecided"]


@pytest.mark.parametrize("script", [inaba_threshold, kuniya_multigroup])
def test_the_paper_is_regenerated(script, tmp_path, pdflatex):
    paper = script.build()
    folder = paper.write(tmp_path)
    assert paper.is_as_expected
    assert {"certificate", "theorem", "computed", "cited"} <= {each.row.basis for each in paper.results}
    assert ep.verify(folder / "certificate.json").valid
    pdflatex(folder / f"{paper.name}.tex")


def test_a_wrong_lyapunov_functional_is_not_accepted(monkeypatch):
    monkeypatch.setattr(kuniya_multigroup, "g", lambda u: u - 1 - 2 * sp.log(u))
    assert ep.Verdict.PROVED not in [each.verdict for each in kuniya_multigroup.lyapunov_identities(2)[:2]]


def test_a_wrong_printed_operator_is_not_accepted(monkeypatch):
    printed, paper = inaba_threshold.printed_kernel, ep.Paper("x", "x")
    monkeypatch.setattr(inaba_threshold, "printed_kernel", lambda rate: printed(-rate))
    inaba_threshold.operators(paper)
    assert [each.label for each in paper.results if each.verdict is not each.expected] == ["(3.6)"]
