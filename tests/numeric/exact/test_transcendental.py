"""Equilibria of models with exponentials, against Newton's method from many starts."""

import numpy as np
import pytest
import sympy as sp
from flint import fmpq
from scipy.optimize import root

import epiproof as ep
from epiproof.numeric.exact.dominance import sign_throughout
from epiproof.numeric.exact.transcendental import Equations, solve
from epiproof.symbolic.algebra.ranges import Range

x, y = sp.symbols("x y")
MODELS = {
    "reactor": ({"x": "-x + 0.1315*(1 - x)*exp(y)", "y": "-1.74*y + 7.06*0.1315*(1 - x)*exp(y)"}, 3),
    "two reactions": (
        {"x": "1 - x - x*exp(z)/20", "y": "x*exp(z)/20 - y - y*exp(z)/500", "z": "(0.6*x + 0.032*y)*exp(z) - 2*z"},
        3,
    ),
    "Ricker births": ({"P": "8*P*exp(-P) - P - Y/2", "Y": "3*(P - Y)*Y - 2*Y"}, 1),
    "treatment": ({"X": "2 - X*Y/4 - X/5", "Y": "X*Y/4 - Y/4 - 3*Y*exp(-2*Y)"}, 2),
    "vectors": ({"H": "3*(1 - H)*V*exp(-H) - H", "V": "2*(1 - V)*H*exp(-V) - V"}, 1),
    "strains": (
        {"X": "1 - 4*exp(-Y)*X*Y - 3*exp(-2*Z)*X*Z - X/5", "Y": "4*exp(-Y)*X*Y - Y", "Z": "3*exp(-2*Z)*X*Z - Z"},
        1,
    ),
    "a pole": ({"x": "(x - 1.1)*y*exp(-x) + 0.7 - 0.9*x", "y": "exp(x - y) - y + x*y/3 - 1/2"}, 2),
    "sigmoids": ({"x": "-x + 1/(1 + exp(4 - 8*x + y))", "y": "-y + 1/(1 + exp(4 - 8*y + x/2))"}, 9),
}


def by_newton(equations):
    names = sp.symbols(list(equations))
    rates = sp.lambdify(
        [names], [sp.sympify(rate) / name for name, rate in zip(names, equations.values(), strict=True)]
    )
    starts, found = np.random.default_rng(1).normal(0, 2, (600, len(names))), {}
    with np.errstate(all="ignore"):
        for result in (root(lambda logs: rates(np.exp(logs)), start, tol=1e-12) for start in starts):
            if result.success and np.abs(result.fun).max() < 1e-9 and result.x.min() > -12:
                found[tuple(np.round(result.x, 3))] = tuple(np.exp(result.x))
    return sorted(found.values())


@pytest.mark.parametrize("name", MODELS)
def test_every_equilibrium_is_listed(name):
    equations, count = MODELS[name]
    found = ep.evaluate(ep.Model(equations, infected=[]), digits=10)
    assert found.complete and len(found.endemic) == count
    states = sorted(tuple(float(each.state[key]) for key in equations) for each in found.endemic)
    np.testing.assert_allclose(states, by_newton(equations), rtol=1e-7)


def test_a_solution_at_which_a_pivot_vanishes_is_not_lost():
    # The first equation holds all along x = 1, where solving it for y divides by zero.
    equations = [(x - 1) * (y - sp.exp(x)), y * sp.exp(y) + x * sp.exp(x * y) - 30]
    roots, gap = solve(Equations(equations, ["x", "y"], {}, []))
    assert gap is not None or any(abs(float(each["x"]) - 1) < 1e-9 for each in roots)


def test_a_far_solution_is_found():
    roots, gap = solve(Equations([sp.exp(x / 1000) - x**3], ["x"], {}, []))
    assert gap is None
    assert sorted(round(float(each["x"])) for each in roots) == [1, 31028]


@pytest.mark.parametrize(
    ("expression", "start", "sign"),
    [
        (sp.exp(x) - x**5, 16, 1),
        (sp.exp(x) - x**5, 12, None),
        (sp.exp(x) - x**5, 1, None),
        ((x + 1) * sp.exp(-x) - sp.Rational(1, 100), 16, -1),
        (x**2 * sp.exp(-x) - sp.Rational(1, 2), 1, None),
    ],
)
def test_the_dominant_term_gives_a_sign_only_beyond_the_last_zero(expression, start, sign):
    assert sign_throughout(expression, x, {"x": Range(fmpq(start), has_lower=True)}) == sign
