"""No branch of a factored equation is lost, so the disease-free state is never chosen from part of the list."""

from itertools import combinations

import pytest
import sympy as sp

import epiproof as ep
from epiproof.symbolic.ode.boundary import equilibria_with

S, V = sp.symbols("S V")
POSITIVE_ROOTS = {
    "3 - S": sp.Integer(3),
    "2 - S^2": sp.sqrt(2),
    "5 - S^3": sp.cbrt(5),
    "exp(S) - 2": sp.log(2),
    "2 - sqrt(S)": sp.Integer(4),
}


def model_with(birth, **others):
    return ep.Model({"S": f"{birth} - b*S*I", "I": "b*S*I - I", **others}, infected=["I"])


def families(model):
    return equilibria_with(ep.derive(model).system, {"I": sp.S.Zero})


def holds(family, point):
    residuals = [*family.equations, *(value - sp.Symbol(name) for name, value in family.implicit.items())]
    return all(abs(each.subs({**point, sp.Symbol("I"): 0}).evalf(30)) < 1e-20 for each in residuals)


@pytest.mark.parametrize("others", [{}, {"V": "S^2 - V"}], ids=["alone", "coupled"])
@pytest.mark.parametrize("factors", [*combinations(POSITIVE_ROOTS, 2), *combinations(POSITIVE_ROOTS, 3)], ids=str)
def test_every_factor_gives_one_family(factors, others):
    found = families(model_with("*".join(f"({each})" for each in factors), **others))
    assert len(found) == len(factors)
    for root in map(POSITIVE_ROOTS.get, factors):
        assert sum(holds(family, {S: root, V: root**2}) for family in found) == 1


def test_a_pivot_that_holds_a_compartment_may_vanish():
    found = families(model_with("(exp(S - 1) - 1)*V + S - 1", V="2 - V^2"))
    assert any(holds(family, {S: 1, V: sp.sqrt(2)}) for family in found)


@pytest.mark.parametrize(
    ("birth", "others"),
    [("S*(K - S)*exp(-p*S)", {}), ("K - S", {"V": "exp(-S) - V"})],
)
def test_a_compartment_inside_a_function_is_still_solved_for(birth, others):
    assert sp.Symbol("b") * sp.Symbol("K") == ep.derive(model_with(birth, **others)).R0


@pytest.mark.parametrize("birth", ["S*(S^2 - 2)*(3 - S^2)", "S*(S - 1)*(3 - S)*exp(-S)"])
def test_two_stable_states_are_listed_for_the_user_to_pick(birth):
    with pytest.raises(ep.UnsupportedError, match="pick the disease-free state"):
        _ = ep.derive(model_with(birth)).R0
