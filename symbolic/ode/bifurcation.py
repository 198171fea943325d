"""The direction of the bifurcation at R0 = 1, by the centre manifold theorem (Castillo-Chavez and Song, 2004).

With right and left null vectors w and v of the Jacobian, non-negative on the infected compartments, the endemic
branch runs forward, into R0 > 1, if a = v·D²f(w, w) is negative, and backward if it is positive.
"""

from dataclasses import dataclass, field

import sympy as sp

from epiproof.symbolic.algebra.matrices import (
    characteristic_coefficients,
    cofactor,
    determinant,
    stability_conditions,
    submatrix,
)
from epiproof.symbolic.algebra.rational import Ratio, Ring, coefficients_in, irreducible_factors, variables_of
from epiproof.symbolic.algebra.signs import NEGATIVE, POSITIVE, PolynomialSigns
from epiproof.symbolic.algebra.slopes import is_undefined, slope, value_at
from epiproof.symbolic.ode.boundary import Equilibrium
from epiproof.symbolic.ode.next_generation import NextGeneration
from epiproof.symbolic.ode.system import System
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import by_symbol, names_in


@dataclass(frozen=True)
class Bifurcation:
    threshold: dict[str, sp.Expr]
    """The value of one parameter at which R0 = 1."""
    coefficient: sp.Expr
    """A positive multiple of a, free of that parameter: backward where it is positive, forward where negative."""
    direction: str
    """"forward" or "backward" if the sign is plain for all parameter values, else "depends"; "degenerate" if a = 0."""
    sizes: dict[str, sp.Expr] = field(default_factory=dict, repr=False)
    """For each compartment that is not plainly filled on the branch, what must be positive for it to be."""


def bifurcation(system: System, disease_free: Equilibrium, generation: NextGeneration) -> Bifurcation:
    if disease_free.roots or generation.unchecked or set(system.removed) & set(system.model.infected):
        raise UnsupportedError("it needs a rational disease-free state, and an R0 that is plainly a threshold")
    states, point = [sp.Symbol(name) for name in system.states], by_symbol(disease_free.state)
    ill = [index for index, name in enumerate(system.states) if name in system.model.infected]
    well = [index for index in range(len(states)) if index not in ill]
    rates = [system.model.equations[name].xreplace(by_symbol(system.removed)) for name in system.states]
    slopes = [[value_at(slope(rate, state), point, system.signs) for state in states] for rate in rates]
    curvatures = {
        (k, i, j): value_at(slope(slope(rates[k], x), y), point, system.signs)
        for k in ill
        for i, x in enumerate(states)
        for j, y in enumerate(states)
    }
    entries = [*(entry for row in slopes for entry in row), *curvatures.values()]
    if any(map(is_undefined, entries)) or any(rate.has(sp.Max, sp.Min) for rate in entries):
        raise UnsupportedError("the model has no second derivative at the disease-free state")
    ring = Ring([*entries, *disease_free.state.values()])
    one, signs = ring.constant(1), system.signs.assuming(filter(None, disease_free.state.values()), ">").in_ring(ring)

    minus = [[-ring.ratio(entry) for entry in row] for row in slopes]
    name, value = _threshold(
        determinant(submatrix(minus, ill), one), ring, signs, names_in(generation.new_infections.values())
    )
    minus = [[entry.substitute(name, value) for entry in row] for row in minus]
    inner, outer = submatrix(minus, ill), submatrix(minus, well)
    healthy = characteristic_coefficients([[-entry for entry in row] for row in outer], one)
    if any(signs.of_ratio(each) != POSITIVE for each in stability_conditions(healthy)):
        raise UnsupportedError("the disease-free state is not plainly stable in the absence of disease")
    # At R0 = 1, V - F is a singular M-matrix. Its adjugate is non-negative, and not zero if the root 0 is simple.
    lead = next((i for i in range(len(ill)) if signs.of_ratio(cofactor(inner, i, i, one)) == POSITIVE), None)
    if lead is None or isinstance(generation.R0, sp.Max):
        raise UnsupportedError("the zero eigenvalue at R0 = 1 is not plainly simple")
    right = {index: cofactor(inner, lead, j, one) for j, index in enumerate(ill)}
    left = {index: cofactor(inner, i, lead, one) for i, index in enumerate(ill)}
    pushes = [sum((minus[row][column] * right[column] for column in ill), one * 0) for row in well]
    for j, index in enumerate(well):
        right[index] = -sum((cofactor(outer, i, j, one) * each for i, each in enumerate(pushes)), one * 0) / healthy[0]
    terms = (
        left[k] * right[i] * right[j] * ring.ratio(each).substitute(name, value)
        for (k, i, j), each in curvatures.items()
        if each
    )
    coefficient = _without_positive_factors(sum(terms, one * 0), signs)
    direction = {POSITIVE: "backward", NEGATIVE: "forward"}.get(signs.of_ratio(coefficient), "depends")
    # Along the branch a compartment is its disease-free size or, if that is 0, a small multiple of its entry in w.
    motion = {state.name: right[index] for index, state in enumerate(states)}
    for removed, rest in system.removed.items():
        motion[removed] = sum((ring.ratio(rest.diff(x)) * motion[x.name] for x in states), one * 0)
    filled = {key: ring.ratio(size).substitute(name, value) or motion[key] for key, size in disease_free.state.items()}
    plain = system.signs.in_ring(ring)
    sizes = {key: ring.expression(size) for key, size in filled.items() if plain.of_ratio(size) != POSITIVE}
    direction = direction if coefficient else "degenerate"
    return Bifurcation({name: ring.expression(value)}, ring.expression(coefficient), direction, sizes)


def _threshold(vanishing: Ratio, ring: Ring, signs: PolynomialSigns, preferred: set[str]) -> tuple[str, Ratio]:
    """Solve det(V - F) = 0 for a parameter, one of the new infections if possible."""
    factors = [each for each in irreducible_factors(vanishing.top) if 0 in signs.of(each)]
    options = []
    for name in variables_of(factors[0]) - ring.hidden if len(factors) == 1 else ():
        parts = coefficients_in(factors[0], name)
        if len(parts) == 2 and 0 not in signs.of(parts[1]):
            value = Ratio(-parts[0], parts[1])
            options.append((signs.of_ratio(value) != POSITIVE, name not in preferred, name, value))
    if not options:
        raise UnsupportedError("R0 = 1 cannot be solved for a single parameter")
    return min(options, key=lambda option: option[:3])[2:]


def _without_positive_factors(ratio: Ratio, signs: PolynomialSigns) -> Ratio:
    content, factors = (ratio.top * ratio.bottom).factor()
    kept = ratio.top.context().constant((content > 0) - (content < 0))
    for factor, power in factors:
        side = signs.of(factor)
        kept *= (min(side) if side in (POSITIVE, NEGATIVE) else factor) ** int(power)
    return Ratio(kept)
