"""Every endemic equilibrium of a model at one parameter point."""

from functools import cmp_to_key

import sympy as sp

from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.polynomial_systems import (
    TOO_CLOSE,
    Solutions,
)
from epiproof.numeric.exact.reals import Unclear, Undefined, compare
from epiproof.numeric.exact.solving import LAST_UNKNOWN, positive_roots, with_rationals
from epiproof.symbolic.algebra.rational import Ring, divisors_of
from epiproof.symbolic.ode.system import System
from epiproof.symbolic.syntax.errors import InputError


def endemic_states(system: System, parameters: Point, *, is_quick: bool = False) -> Solutions:
    """Return the equilibria with every compartment positive, in rising order of the first infected compartment.

    With `is_quick`, it gives up unless the equations come down to one unknown.
    """
    rates = [with_rationals(rate, parameters) for rate in system.equilibrium_equations]
    if any(rate.has(sp.zoo, sp.nan) for rate in rates):
        raise InputError("an equation divides by zero at these parameter values")
    found = _solved(system, rates, parameters, is_quick)
    divisors = [divisor for rate in system.model.equations.values() for divisor in divisors_of(rate)]
    functions = [part for rate in system.model.equations.values() for part in rate.atoms(sp.Pow, sp.log)]
    functions, states = [each for each in functions if not (each.is_Pow and each.exp.is_Integer)], []
    for point in found.points:
        try:
            at = parameters.extended(point)
            sides = {at(divisor).sign() for divisor in divisors}
            for part in functions:  # A factor that cannot vanish was dropped, but it must still be defined.
                at(part)
        except Undefined:
            continue
        except Unclear:
            found.gap = TOO_CLOSE
            continue
        if None in sides:
            found.gap = TOO_CLOSE
        elif 0 not in sides:
            states.append({name: point[name] for name in system.compartments})
    key = (system.model.infected or system.compartments)[0]
    size = cmp_to_key(compare)
    return Solutions(sorted(states, key=lambda state: size(state[key])), found.gap)


def _solved(system: System, rates: list[sp.Expr], parameters: Point, is_quick: bool) -> Solutions:
    # With an infected compartment as the last unknown, the disease-free state lies at 0, out of the search's way.
    names = sorted(system.compartments, key=lambda name: name not in system.model.infected)
    if not Ring(rates).hidden & set(names):
        found = positive_roots(rates, names, parameters, most_coupled=1)
        for force in system.forces if found.gap else ():
            definition = with_rationals(force, parameters) - sp.Symbol(LAST_UNKNOWN)
            found = positive_roots([*rates, definition], [*names, LAST_UNKNOWN], parameters, most_coupled=1)
            if not found.gap:
                break
        if is_quick:
            return found
        if found.gap:
            found = _with_totals(system, names, parameters) or found
        if not found.gap:
            return found
    return positive_roots(rates, names, parameters)


def _with_totals(system: System, names: list[str], parameters: Point) -> Solutions | None:
    """Given the sizes of its populations, a model's equations are often linear in each compartment."""
    states = set(map(sp.Symbol, system.compartments))
    sums = {each for rate in system.model.equations.values() for each in rate.atoms(sp.Add) if set(each.args) <= states}
    if not sums:
        return None
    # Each is positive where the compartments are, so it can be an unknown like them.
    totals = {each: sp.Symbol(f"_total{index}") for index, each in enumerate(sorted(sums, key=sp.default_sort_key))}
    rates = [with_rationals(rate.xreplace(totals), parameters) for rate in system.equilibrium_equations]
    definitions = [each - symbol for each, symbol in totals.items()]
    return positive_roots([*rates, *definitions], [*names, *map(str, totals.values())], parameters, most_coupled=2)
