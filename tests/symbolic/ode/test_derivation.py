import random

import numpy as np
import pytest
import sympy as sp
from flint import fmpq, fmpq_mat

import epiproof as ep
from epiproof.symbolic.algebra.matrices import characteristic_coefficients
from epiproof.symbolic.algebra.rational import Ring, irreducible_factors
from epiproof.symbolic.algebra.signs import Signs
from epiproof.symbolic.model.kinds import Kind
from epiproof.symbolic.readers.catalogue import example_names
from epiproof.symbolic.syntax.claims import parse_conditions
from epiproof.symbolic.syntax.parser import Scope


def derived(name):
    return ep.derive(ep.load_model(name))


def same(first, second):
    chance = random.Random(0)
    first, second = (each if isinstance(each, sp.Expr) else ep.parse(each) for each in (first, second))
    names = sorted(first.free_symbols | second.free_symbols, key=str)
    points = [{name: sp.Rational(chance.randint(1, 99), 100) for name in names} for _ in range(6)]
    return all(abs(sp.N(first.xreplace(at) - second.xreplace(at), 40)) < 1e-25 for at in points)


@pytest.mark.parametrize(
    ("name", "r0"),
    [
        ("kuniya", "beta*(2*k + gamma)/(k^2*(k + gamma)^2)"),
        ("sir_closed", "beta/gamma"),
        ("sirs_closed", "beta*N/gamma"),
        ("sirs_quadratic", "0"),
        ("sirs_standard", "beta/(gamma + mu + alpha)"),
        ("cholera", "Lambda*(beta_I + beta_W*xi/delta)/(mu*(gamma + mu))"),
        ("sis_vaccination", "beta*(mu + theta + sigma*phi)/((mu + c)*(mu + theta + phi))"),
        ("two_strains", "Lambda/mu*max(beta1/(gamma1 + mu), beta2/(gamma2 + mu))"),
        ("ross_macdonald", "sqrt(m*a^2*b*c/(r*g))"),
        ("logistic_hosts", "beta*K/(d*(1 + alpha*K))"),
        ("saturated_treatment", "beta*Lambda/(mu*(gamma + mu + d + r))"),
        ("relapse", "beta*Lambda/mu/(gamma + mu - gamma*delta/(mu + delta))"),
        ("virus_logistic", "beta*p/(c*delta)*K/(2*r)*(r - d + sqrt((r - d)^2 + 4*r*Lambda/K))"),
    ],
)
def test_r0(name, r0):
    assert same(derived(name).R0, r0)


@pytest.mark.parametrize(
    ("equations", "r0"),
    [
        ({"S": "-beta*S*I", "I": "I*(beta*S - gamma)", "R": "gamma*I"}, "beta*N/gamma"),
        ({"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"}, "beta/gamma"),
        ({"S": "-beta*S*I + gamma*I", "I": "beta*S*I - gamma*I"}, "beta*N/gamma"),
        ({"I": "(beta - gamma)*I - beta*I^2"}, "beta/gamma"),
        ({"I": "beta*I*(N - I)/N - gamma*I"}, "beta/gamma"),
        ({"S": "1 - S - beta*S*(1 - exp(-I))", "I": "beta*S*(1 - exp(-I)) - gamma*I"}, "beta/gamma"),
        ({"S": "(b - m)*S - c*S^2 - beta*S*I", "I": "beta*S*I - gamma*I"}, "beta*(b - m)/(c*gamma)"),
    ],
)
def test_r0_however_the_equations_are_written(equations, r0):
    assert same(ep.derive(ep.Model(equations, infected=["I"])).R0, r0)


def test_new_infections_overrides_the_split():
    equations = {"T": "1 - T - beta*T*V", "I": "beta*T*V - I", "V": "p*I - V"}
    model = ep.Model(equations, infected=["I", "V"], new_infections={"I": "beta*T*V", "V": "p*I"})
    assert same(ep.derive(model).R0, "sqrt(beta*p)")


@pytest.mark.parametrize("size", [2, 3])
def test_r0_without_rank_one_is_the_spectral_radius(size):
    groups = range(size)
    equations = {f"I{i}": f"({' + '.join(f'b{i}{j}*I{j}' for j in groups)})*(1 - I{i}) - I{i}" for i in groups}
    matrix = np.random.default_rng(0).integers(1, 9, (size, size))
    values = {f"b{i}{j}": matrix[i, j] for i in groups for j in groups}
    r0 = ep.lambdify(ep.Model(equations, infected=list(equations)), "R0", list(values))(*values.values())
    assert r0 == pytest.approx(max(abs(np.linalg.eigvals(matrix))))


def test_twenty_stages_stay_unexpanded():
    r0 = derived("staged20").R0
    assert len(r0.args) == 20
    assert r0.xreplace(dict.fromkeys(r0.free_symbols, sp.S.One)) == 1 - sp.Rational(1, 2**20)


def test_several_disease_free_states_are_listed():
    equations = {"S": "S*(S - A)*(K - S) - beta*S*I", "I": "beta*S*I - gamma*I"}
    with pytest.raises(ep.UnsupportedError, match=r"(?s)\[disease_free\].*S = K"):
        _ = ep.derive(ep.Model(equations, infected=["I"])).R0
    assert same(ep.derive(ep.Model(equations, infected=["I"], disease_free={"S": "K"})).R0, "beta*K/gamma")


@pytest.mark.parametrize(
    ("equations", "options", "message"),
    [
        ({"S": "1 - S", "I": "e + S*I - I"}, {}, "no disease-free state"),
        ({"S": "1 - S", "I": "S*I - 2*I"}, {"disease_free": {"S": 2}}, "is not an equilibrium"),
        ({"S": "1 - S - S*I", "E": "S*I - E", "I": "E - I"}, {}, "add E to the infected list"),
    ],
)
def test_a_wrong_disease_free_state_is_an_error(equations, options, message):
    with pytest.raises(ep.InputError, match=message):
        _ = ep.derive(ep.Model(equations, infected=["I"], **options)).R0


def test_stability_without_disease_is_a_stated_condition():
    def needs(healthy):
        return ep.derive(ep.Model(healthy | {"I": "b*S*I - I"}, infected=["I"])).stable_without_disease

    assert needs({"S": "1 - S - b*S*I"}) == []
    # A loop of three compartments with unit losses oscillates once its gain reaches 8.
    (need,) = needs({"S": "1 - S - g*W - b*S*I", "V": "S - V", "W": "V - W"})
    assert (need.left, need.relation) == (8 - sp.Symbol("g"), ">")
    with pytest.raises(ep.UnsupportedError, match="a delay acts without disease"):
        needs({"S": "1 - S(t - tau) - b*S*I"})


def test_threshold_conditions_that_may_fail_are_stated():
    equations = {"S": "1 - S - b*S*I", "L": "(1 - p)*b*S*I - 2*L", "I": "p*b*S*I + L - I"}
    assert ep.derive(ep.Model(equations, infected=["L", "I"])).next_generation.unchecked
    assert not ep.derive(ep.Model(equations, infected=["L", "I"], assume=["p < 1"])).next_generation.unchecked


LEFT_OUT = {"staged20", "sir_closed", "mackey_glass", "yoshida_hara"}


@pytest.mark.parametrize(
    "name",
    [name for name in example_names() if name not in LEFT_OUT and ep.derive(ep.load_model(name)).kind is not Kind.PDE],
)
def test_the_parametrisation_is_an_equilibrium_with_that_jacobian(name):
    found = derived(name)
    at = {sp.Symbol(free): sp.Rational(index + 2, 17) for index, free in enumerate(found.endemic.free)}
    at |= {sp.Symbol(key): value.xreplace(at) for key, value in found.endemic.solved.items()}
    rates = sp.Matrix(list(found.ode.equations.values()))
    assert rates.xreplace(at).is_zero_matrix
    if not found.system.removed:
        assert rates.jacobian(sp.symbols(found.ode.compartments)).xreplace(at) == found.jacobian.xreplace(at)


def test_kuniya_delta_has_48_positive_terms():
    found = derived("kuniya")
    a0, a1, a2, a3 = found.coefficients.values()
    assert sp.cancel(found.hurwitz["Delta"] - (a1 * a2 * a3 - a0 * a3**2 - a1**2)) == 0
    coefficients = sp.Poly(sp.numer(found.hurwitz["Delta"])).coeffs()
    assert (len(coefficients), min(coefficients) > 0) == (48, True)


def test_characteristic_polynomials_agree_with_flint():
    chance = random.Random(2)
    for _ in range(200):
        size = chance.randint(1, 7)
        matrix = [[fmpq(chance.choice([0, 0, 1, -2, 3, 5])) for _ in range(size)] for _ in range(size)]
        assert characteristic_coefficients(matrix, fmpq(1)) == fmpq_mat(matrix).charpoly().coeffs()


def test_quick_factors_are_flints():
    chance, ring = random.Random(3), Ring([], "xyz")
    for _ in range(200):
        terms = [f"({chance.choice('xyz')}*{chance.choice('xyz1')}/3 - {chance.choice('xyz2')})" for _ in range(3)]
        polynomial = ring.ratio(ep.parse("*".join(terms))).top
        assert sorted(map(str, irreducible_factors(polynomial))) == sorted(str(f) for f, _ in polynomial.factor()[1])


def test_plain_signs_hold_at_every_sample():
    chance, decided = random.Random(4), 0
    signs = Signs(parse_conditions("0 <= p <= 1 and 0 < q < 2 and r >= 0 and s > 0", Scope(), "assume"))
    ranges = {"p": [0, "1/2", 1], "q": ["1/9", 1, "17/9"], "r": [0, 1, 9], "s": ["1/9", 9]}
    for _ in range(300):
        terms = [f"{chance.choice([-2, -1, 1, 2, 3])}*{chance.choice('pqrs1')}*{chance.choice('pq11')}" for _ in "abc"]
        expression = ep.parse(" + ".join(terms))
        possible = signs.of(expression)
        decided += len(possible) < 3
        for _ in range(12):
            at = {sp.Symbol(name): sp.Rational(chance.choice(values)) for name, values in ranges.items()}
            assert sp.sign(expression.xreplace(at)) in possible
    assert decided > 80


def test_invasion_numbers_of_competing_strains():
    numbers = {each.absent: each.invasion_number for each in derived("two_strains").boundary_equilibria}
    assert same(numbers["I1",], "beta1*(gamma2 + mu)/(beta2*(gamma1 + mu))")
    assert set(numbers) == {("I1", "I2"), ("I1",), ("I2",)}


def test_type_numbers_and_elasticities():
    found = derived("ross_macdonald")
    assert same(found.type_reproduction_numbers["x"], "m*a^2*b*c/(r*g)")
    assert (found.elasticities["a"], found.elasticities["g"]) == (1, sp.Rational(-1, 2))


def test_the_bifurcation_condition_of_a_leaky_vaccine():
    found = derived("sis_vaccination").bifurcation
    assert found.direction == "depends"
    assert same(found.coefficient, "(mu + c)*sigma*(1 - sigma)*phi - (mu + theta + sigma*phi)^2")
    assert derived("seirs").bifurcation.direction == "forward"
