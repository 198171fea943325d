"""R0 of a reducible age model from the PDE itself: follow a cohort of new infections along its ages."""

from dataclasses import dataclass

import sympy as sp

from epiproof.symbolic.errors import UnsupportedError
from epiproof.symbolic.matrices import irreducible_blocks
from epiproof.symbolic.moments import Reduction
from epiproof.symbolic.names import AGE, by_symbol, names_in
from epiproof.symbolic.rational import compact
from epiproof.symbolic.spectral import spectral_radius
from epiproof.symbolic.weights import split_by_weight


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
    return AgeReproduction(integrals, spectral_radius([[_over_all_ages(each) for each in row] for row in integrands]))


def _along_age(rates: dict[str, sp.Expr], starts: dict[str, sp.Expr]) -> dict[str, sp.Expr]:
    """Solve the linear equations dc/da = rate by variation of constants, one compartment after another."""
    names, solved = list(rates), dict[str, sp.Expr]()
    for block in irreducible_blocks([[rate.diff(sp.Symbol(name)) for name in names] for rate in rates.values()]):
        if len(block) > 1:
            raise UnsupportedError(
                f"{', '.join(names[i] for i in block)} feed one another, so no formula follows a cohort"
            )
        name = names[block[0]]
        loss, gain = -rates[name].diff(sp.Symbol(name)), rates[name].xreplace(by_symbol(solved | {name: sp.S.Zero}))
        total = starts[name] * sp.exp(-loss * AGE)
        for weight, size in split_by_weight(gain, AGE, ()).items():
            gap, n = sp.expand(weight.decay - loss), weight.order
            if gap == 0:
                total += size * AGE ** (n + 1) / (n + 1) * sp.exp(-loss * AGE)
            else:
                partial_sum = sum((gap * AGE) ** j / sp.factorial(j) for j in range(n + 1))
                total += (
                    size
                    * sp.factorial(n)
                    / gap ** (n + 1)
                    * (sp.exp(-loss * AGE) - partial_sum * sp.exp(-weight.decay * AGE))
                )
        solved[name] = total
    return solved


def _over_all_ages(integrand: sp.Expr) -> sp.Expr:
    terms = split_by_weight(integrand, AGE, ())
    return compact(sp.Add(*(size * sp.factorial(w.order) / w.decay ** (w.order + 1) for w, size in terms.items())))
