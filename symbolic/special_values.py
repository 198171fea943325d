"""Formulas are derived for parameters in general position. These tell whether they hold at given values."""

from collections.abc import Mapping

import sympy as sp

from epiproof.symbolic.boundary import Equilibrium, healthy_block
from epiproof.symbolic.delays import shift
from epiproof.symbolic.limits import substituted
from epiproof.symbolic.matrices import characteristic_coefficients, irreducible_blocks, submatrix
from epiproof.symbolic.names import by_symbol
from epiproof.symbolic.next_generation import NextGeneration
from epiproof.symbolic.rational import Ring
from epiproof.symbolic.signs import NEGATIVE, NONPOSITIVE
from epiproof.symbolic.system import System

Values = Mapping[str, sp.Expr]


def state_fails(system: System, disease_free: Equilibrium, values: Values) -> bool:
    """Tell whether the state is plainly undefined or negative, or has a real root that is not left of the axis.

    Then another disease-free state takes over, or there is a continuum of them.
    """
    point, signs = by_symbol(dict(values)), system.signs.at(values)
    state = {name: substituted(value, point) for name, value in disease_free.state.items()}
    if any(value.has(sp.nan, sp.zoo, sp.I) or signs.of(value) == NEGATIVE for value in state.values()):
        return True
    at_rest = {shift(index): sp.S.One for index in range(len(system.delays))}
    entries = healthy_block(system, point | by_symbol(state) | at_rest, signs)
    if entries is None:
        return True
    ring = Ring(entry for row in entries for entry in row)
    jacobian, in_ring = [[ring.ratio(entry) for entry in row] for row in entries], signs.in_ring(ring)
    blocks = (submatrix(jacobian, block) for block in irreducible_blocks(jacobian))
    return any(in_ring.of_ratio(characteristic_coefficients(x, ring.constant(1))[0]) <= NONPOSITIVE for x in blocks)


def split_fails(system: System, disease_free: Equilibrium, generation: NextGeneration, values: Values) -> bool:
    """Tell whether a condition on F or V, or a sign that the split took for granted, is plainly false."""
    signs, roots = system.signs.at(values), by_symbol(disease_free.roots)
    needs = (*generation.unchecked, *generation.presumed)
    return any(signs.of(each.difference.xreplace(roots)).isdisjoint(each.signs) for each in needs)
