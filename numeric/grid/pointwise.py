"""The last resort: a full spot check at one point, for claims that no plan covers or settles."""

from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction

import sympy as sp

from epiproof.numeric.engines.table import judge_point
from epiproof.numeric.equilibria.parameters import Settings, derivation_at, initial_totals
from epiproof.numeric.equilibria.statuses import NOT_APPLICABLE, UNDECIDED, Outcome
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim
from epiproof.symbolic.syntax.errors import EpiproofError


def derivation_for(derivation: Derivation, settings: Settings, at: Mapping[str, Fraction]) -> Derivation:
    """Return the derivation that `evaluate` uses at a point. A value of R0 is always that of the general one."""
    if settings.solved is None:
        with suppress(EpiproofError):
            return derivation_at(derivation, {**settings.fixed, **at})
    return derivation


def judge_as_evaluated(
    derivation: Derivation, claims: list[Claim], settings: Settings, at: Mapping[str, Fraction], digits: int | None
) -> list[Outcome]:
    """Judge a point by the derivation that holds there, which may have another disease-free state or total."""
    special = derivation_for(derivation, settings, at)
    if special is derivation:
        return judge_point(derivation, claims, settings, at, digits)
    given = {**settings.fixed, **{name: sp.Rational(value) for name, value in at.items()}}
    with_totals = Settings(settings.fixed | initial_totals(special, given, ()), None)
    outcomes = judge_point(special, claims, with_totals, at, digits)
    if all(each.status != UNDECIDED for each in outcomes):
        return outcomes
    # Where neither derivation has an R0, the general one can still say that the claim does not apply.
    pairs = zip(outcomes, judge_point(derivation, claims, settings, at, digits), strict=True)
    return [usual if (own.status, usual.status) == (UNDECIDED, NOT_APPLICABLE) else own for own, usual in pairs]
