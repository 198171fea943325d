"""The reference and the rewritings are right, by hand-computed values and by each other."""

import ast
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.special import lambertw

from .claims import FAILS, HOLDS, NOT_APPLICABLE, Claim, status
from .epidemic import Epidemic, Flow
from .expressions import inlined, tree, value
from .generator import random_epidemic
from .reference import Reference
from .rewritings import NAMES, random_steps, rewritten
from .spectra import Unsure, roots, side
from .writing import Writing


def sir(incidence="beta*S*I", births="Lambda", states=("Lambda/mu",), **values):
    flows = [
        Flow("S", "I", tree(incidence), is_new=True),
        Flow(None, "S", tree(births)),
        Flow("S", None, tree("mu*S")),
        Flow("I", None, tree("gamma*I")),
    ]
    values = {name: Fraction(each) for name, each in ({"beta": 3, "gamma": 2, "mu": 1} | values).items()}
    disease_free = [{"S": tree(each)} for each in states]
    return Epidemic("stages", "open", [], ["S", "I"], ["I"], flows, values=values, disease_free=disease_free)


def at_values(model):
    return Reference(model, model.point)


def test_a_model_solved_by_hand():
    reference = at_values(sir(Lambda=2))
    [state] = reference.endemic
    assert (reference.R0, *reference.growth_rates, *state) == pytest.approx((3, 4, 2 / 3, 2 / 3))
    assert np.poly(reference.roots(state)) == pytest.approx([1, 3, 4])


@pytest.mark.parametrize(("growth", "hosts"), [(4, 0.75), ("1/2", 0)])
def test_the_host_persists_or_washes_out(growth, hosts):
    reference = at_values(sir(births="r*S*(1 - S)", states=("1 - mu/r", "0"), r=growth))
    assert (*reference.disease_free, reference.R0) == pytest.approx((hosts, 0, 1.5 * hosts))


def test_both_equilibria_of_a_backward_bifurcation():
    # With S = 1 - 2*I they solve beta*(1 - 2*I)*(1 + 10*I) = 2.
    reference = at_values(sir("beta*S*I*(1 + 10*I)", Lambda=1, beta="3/2"))
    assert sorted(state[1] for state in reference.endemic) == pytest.approx(sorted(np.roots([-30, 12, -0.5])))
    assert status(Claim("unique(endemic)"), reference) == FAILS
    assert status(Claim("forward(endemic)"), reference) == NOT_APPLICABLE
    assert status(Claim("backward(endemic)"), at_values(sir("beta*S*I*(1 + 10*I)", Lambda=1, beta=2))) == HOLDS
    assert status(Claim("backward(endemic)"), at_values(sir(Lambda=1, beta=2))) == FAILS


def test_roots_with_a_delay_are_values_of_lamberts_function():
    found = roots(np.array([[[0.0]], [[-5.0]]]), [2.0])
    right = [lambertw(-10, branch) / 2 for branch in range(-2, 2)]
    assert sorted(found[found.real > 0], key=np.imag) == pytest.approx(right)


def test_it_is_unsure_at_a_threshold():
    with pytest.raises(Unsure):
        status(Claim("stable(disease_free)"), at_values(sir(Lambda=1, beta=2)))


def test_r0_and_the_growth_rate_agree_on_random_models():
    sides = []
    for seed in range(200):
        reference = at_values(random_epidemic(seed))
        try:
            sides.append((side(reference.R0 - 1), side(reference.growth_rates[-1])))
        except Unsure:
            continue
    assert len(sides) > 170
    assert set(sides) == {(1, 1), (-1, -1)}


def rates_of_change(writing, state):
    now = {name: float(each) for name, each in (writing.values | writing.fixed | writing.overrides).items()}
    now |= {name: size / float(scale) for size, (name, scale) in zip(state, writing.state_from.values(), strict=True)}
    rates = {name: value(inlined(writing.equation(name), writing.let), now) for name in writing.compartments}
    return writing.original_state(rates) / float(writing.speed)


def test_rewritings_keep_the_rates_of_change():
    used = set()
    for seed in range(200):
        model, chance = random_epidemic(seed), random.Random(seed)
        writing = rewritten(model, list(model.values), random_steps(chance), lambda _, chance=chance: chance)
        state = [chance.uniform(0.1, 2) for _ in model.compartments]
        assert rates_of_change(writing, state) == pytest.approx(rates_of_change(Writing.plain(model), state), abs=1e-7)
        used.update(writing.steps)
    assert used == set(NAMES)


@pytest.mark.parametrize("module", ["expressions", "epidemic", "generator", "spectra", "reference", "claims"])
def test_the_reference_imports_neither_epiproof_nor_its_algebra(module):
    nodes = list(ast.walk(ast.parse(Path(__file__).with_name(f"{module}.py").read_text())))
    found = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    found |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    standard = {"ast", "dataclasses", "fractions", "functools", "math", "operator", "random", "typing"}
    assert found <= standard | {"numpy", "expressions", "epidemic", "spectra", "reference"}
