import pytest
import sympy as sp

import epiproof as ep


def same(first, second):
    return sp.cancel(ep.parse(first) - ep.parse(second)) == 0


def age_model(force, loss="gamma", last="inf", births=1, mortality="0", **options):
    return ep.Model(
        {"s": f"-Lambda*s - {mortality}*s", "i": f"Lambda*s - ({loss} + {mortality})*i"},
        infected=["i"],
        let={"Lambda": force},
        age={"max": last},
        **options,
        boundary={"s": births, "i": 0},
    )


def test_any_mortality_is_removed_and_the_lets_name_the_moments():
    derived = ep.derive(ep.load_model("kuniya2018"))
    assert str(derived.reduction.normalisation.mortality) == "mu(a)"
    assert list(derived.ode.equations) == ["X", "Y", "L", "Lambda"]
    assert derived.ode.infected == ("Y", "Lambda")
    assert same(derived.ode.equations["L"], "beta*X - (k + Lambda)*L")
    first = derived.reduction.moments[0]
    assert (first.boundary_term, first.ageing_term, first.flow_term) == (1, ep.parse("-k*X"), ep.parse("-Lambda*X"))


@pytest.mark.parametrize(
    "kernel", ["exp(-k*x)", "x^3*exp(-k*x)", "(1 + c*x)^2*exp(-k*x)", "x*exp(-k*x) + c*exp(-m*x)", "x/exp(k*x + c)"]
)
def test_r0_of_the_moments_is_the_age_integral(kernel):
    derived = ep.derive(age_model(f"beta*integral(({kernel})*i(x), x)"))
    at = {sp.Symbol(name): value for name, value in {"k": 1, "gamma": 3, "c": 2, "m": 5, "beta": 7}.items()}
    x = sp.Symbol("x")
    expected = sp.Integral((7 * ep.parse(kernel) * (1 - sp.exp(-3 * x)) / 3).subs(at), (x, 0, sp.oo)).evalf(20)
    assert abs(derived.R0.subs(at) / expected - 1) < 1e-15
    assert abs(derived.age_R0.R0.subs(at) / expected - 1) < 1e-15


def test_uniform_mixing_with_constant_mortality_is_the_classic_ode():
    derived = ep.derive(age_model("beta*integral(i(x), x)", births="B", mortality="mu"))
    assert same(derived.ode.equations["s_0"], "B - Lambda*s_0 - mu*s_0")
    assert same(derived.R0, "beta*B/(mu*(gamma + mu))")


def test_an_explicit_mortality_cancels_against_its_kernel():
    derived = ep.derive(age_model("beta*integral(exp(m*x^2/2 - k*x)*i(x), x)", mortality="m*a"))
    assert same(derived.R0, "beta/(k*(k + gamma))")


def test_latency_and_standard_incidence():
    model = ep.Model(
        {"S": "-(f + mu)*S", "E": "f*S - (sigma + mu)*E", "I": "sigma*E - mu*I"},
        infected=["E", "I"],
        let={"f": "beta*integral(I(x), x)/integral(S(x) + E(x) + I(x), x)"},
        age={"max": "inf"},
        boundary={"S": "B", "E": 0, "I": 0},
    )
    assert same(ep.derive(model).R0, "beta*sigma/(mu*(sigma + mu))")
    assert same(ep.derive(model).age_R0.R0, "beta*sigma/(mu*(sigma + mu))")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"force": "integral(exp(-x)*i(x), x)", "last": 100}, "finite last age"),
        ({"force": "integral(exp(-x^2)*i(x), x)"}, r"exp\(-x\^2\) is not a sum of polynomial"),
        ({"force": "integral(i(x)/(1 + x), x)"}, "is not a sum of polynomial"),
        ({"force": "integral(exp(-x)*i(x)*s(x), x)"}, "not linear"),
        ({"force": "a*integral(exp(-x)*i(x), x)"}, "varies with age"),
        ({"force": "integral(exp(-x)*i(x), x)", "loss": "gamma*a"}, "rate of i varies with age"),
        ({"force": "integral(i(x), x)"}, "nothing shows that s vanishes"),
        ({"force": "integral(exp((c - k)*x)*i(x), x)"}, "nothing shows"),
        ({"force": "integral(exp(-x)*i(x), x)", "mortality": "m(a)", "functions": ["m"]}, r"integral\(m\("),
    ],
)
def test_moments_that_do_not_close_say_why(options, reason):
    with pytest.raises(ep.UnsupportedError, match=f"do not close: .*{reason}"):
        _ = ep.derive(age_model(**options)).ode
