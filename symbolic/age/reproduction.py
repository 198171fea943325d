"""R0 of a reducible age model from the PDE itself: follow a cohort of new infections along its ages."""

from dataclasses import dataclass

import sympy as sp

from epiproof.symbolic.age.cohorts import along_age, integrate
from epiproof.symbolic.age.moments import Reduction
from epiproof.symbolic.algebra.rational import compact
from epiproof.symbolic.algebra.spectral import spectral_radius
from epiproof.symbolic.syntax.names import AGE, by_symbol, names_in


@dataclass(frozen=True)
class AgeReproduction:
    integrals: sp.ImmutableMatrix
    """What one unit of each infectious moment, held constant, leads to in each, as an integral over age."""
    R0: sp.Expr


def age_reproduction(reduction: Reduction, disease_free: dict[str, sp.Expr]) -> AgeReproduction:
    """The operator has finite rank, since infection acts only through moments; this is its matrix on them."""
    pde, lets = reduction.pde, by_symbol(reduction.ode.let)
    flows, inflows = (
        {name: each.xreplace(lets) for name, each in table.items()} for table in (reduction.flows, reduction.inflows)
    )
    rest = by_symbol(disease_free | dict.fromkeys(pde.infected, sp.S.Zero))
    healthy = [name for name in pde.compartments if name not in pde.infected]
    profiles = _along_age(
        {name: flows[name].xreplace(rest) for name in healthy}, {name: inflows[name].xreplace(rest) for name in healthy}
    )
    rest |= by_symbol(profiles)

    acting = names_in(table[name] for table in (flows, inflows) for name in pde.infected)
    sources = [
        moment for moment in reduction.moments if moment.name in acting and moment.name in reduction.ode.infected
    ]
    integrands = []
    for source in sources:
        unit = sp.Symbol(source.name)
        linear = {
            name: flows[name].diff(unit).xreplace(rest)
            + sum(flows[name].diff(sp.Symbol(other)).xreplace(rest) * sp.Symbol(other) for other in pde.infected)
            for name in pde.infected
        }
        response = _along_age(linear, {name: inflows[name].diff(unit).xreplace(rest) for name in pde.infected})
        integrands.append([moment.weight * response[moment.compartment] for moment in sources])
    integrals = sp.ImmutableMatrix([[sp.Integral(each, (AGE, 0, sp.oo)) for each in row] for row in integrands]).T
    return AgeReproduction(
        integrals, spectral_radius([[compact(integrate(each, sp.oo)) for each in row] for row in integrands])
    )


def _along_age(rates: dict[str, sp.Expr], starts: dict[str, sp.Expr]) -> dict[str, sp.Expr]:
    return {name.name: profile for name, profile in along_age(by_symbol(rates), by_symbol(starts)).items()}
