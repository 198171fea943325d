"""What a point of the moment equations shows of the PDE that they come from."""

from dataclasses import replace
from fractions import Fraction

import sympy as sp

from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.reals import Real
from epiproof.proofs.findings.finding import Finding
from epiproof.symbolic.algebra.rational import to_rational
from epiproof.symbolic.algebra.signs import Signs
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.errors import Disagreement, UnsupportedError
from epiproof.symbolic.syntax.names import by_symbol

_DIGITS = 60
_TOLERANCE = sp.Rational(1, 10**20)


def confirm_on_the_pde(derivation: Derivation, point: Point, state: dict[str, Real]) -> None:
    """Map an equilibrium back to age profiles, by solving the PDE at rest, and require that these have its moments.

    Raises Disagreement if not. Profiles without a closed form are let pass.
    """
    reduction = derivation.reduction
    if reduction is None or not state:
        return
    from epiproof.symbolic.age.cohorts import along_age, integrate

    numbers = by_symbol({name: _fraction(value) for name, value in (point.values | state).items()})
    lets, own = by_symbol(reduction.ode.let), by_symbol({name: sp.Symbol(name) for name in reduction.pde.compartments})
    flows, births = (
        {sp.Symbol(name): each.xreplace(lets).xreplace(numbers | own) for name, each in table.items()}
        for table in (reduction.flows, reduction.inflows)
    )
    try:
        profiles = along_age(flows, births)
    except UnsupportedError:
        return
    for moment in reduction.moments:
        size = numbers[sp.Symbol(moment.name)]
        value = integrate(moment.weight.xreplace(numbers) * profiles[sp.Symbol(moment.compartment)], sp.oo)
        if value.is_number and not value.has(sp.Integral) and abs(value - size) > _TOLERANCE * abs(size):
            raise Disagreement.about(f"the age profiles of an equilibrium do not have its moment {moment.name}")


def _fraction(value: Real) -> sp.Rational:
    return sp.Rational(value.decimal(_DIGITS) or 0) if value.rational is None else to_rational(value.rational)


def about_the_pde(derivation: Derivation, finding: Finding) -> Finding:
    """Say so if the witness may have a negative age profile, and so be no state of the PDE."""
    if (witness := finding.witness) is None:
        return finding
    for state in witness.equilibria or [{}]:
        point = {name: sp.Rational(Fraction(text)) for name, text in (witness.parameters | state).items() if text}
        signs = Signs(derivation.region).given(derivation.ode.compartments, ">=").at(point)
        for need in derivation.reduction.unchecked:
            if not signs.of(need.difference) <= need.signs:
                doubt = (
                    f"this is about the moment equations alone, for the witness does not meet {need}, so its age "
                    "profiles may be negative; assume that, to ask about the PDE"
                )
                return replace(finding, explanation=f"{finding.explanation}; {doubt}")
    return finding
