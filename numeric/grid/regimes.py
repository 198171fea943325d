"""The parts of a grid in which different formulas hold, as where the host dies out and leaves another state."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from epiproof.numeric.equilibria.parameters import Settings
from epiproof.symbolic.derive import under_conditions
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.ode.disease_free import healthy_blocks
from epiproof.symbolic.syntax.claims import Comparison
from epiproof.symbolic.syntax.errors import EpiproofError
from epiproof.symbolic.syntax.names import by_symbol


class Regime(NamedTuple):
    derivation: Derivation
    conditions: list[Comparison]
    """Where these hold, a spot check would use the same disease-free state and split."""


def regimes(derivation: Derivation, settings: Settings, needs_r0: bool) -> Iterator[Regime]:
    """Yield the general case, and one for each way in which its disease-free state can plainly fail.

    Borders belong to none of them. Nor do points at which the split fails, since the next depends on their numbers.
    """
    of_state, of_split = _conditions(derivation, settings, needs_r0)
    yield Regime(derivation, [*of_state, *of_split])
    pins = [Comparison(sp.Symbol(name), "==", value) for name, value in settings.fixed.items()]
    for need in (each for each in of_state if each.relation != "!="):
        failure = Comparison(need.difference, "<", sp.S.Zero)
        other = under_conditions(derivation, (*pins, failure))
        try:
            yield Regime(other, [failure, *(each for part in _conditions(other, settings, needs_r0) for each in part)])
        except EpiproofError:  # Nothing takes its place, and the general formulas say that they do not apply.
            yield Regime(derivation, [failure])


def _conditions(
    derivation: Derivation, settings: Settings, needs_r0: bool
) -> tuple[list[Comparison], list[Comparison]]:
    """Return what `at_values` asks of the state, and of the split, less what the fixed values settle."""
    system, state, zero = derivation.system, derivation.disease_free, sp.S.Zero
    signs = system.signs.at(settings.fixed)
    blocks = healthy_blocks(system, by_symbol(state) | system.at_zero_growth, signs)
    lowest = [blocks.ring.expression(each[0]) for each in blocks.coefficients] if blocks else []
    of_state = [Comparison(size, ">=", zero) for size in state.values()]
    # A state that is never stable was taken for want of another, and gives way only to a continuum.
    of_state += [Comparison(each, ">" if 1 in signs.of(each) else "!=", zero) for each in lowest]
    of_split = []
    if needs_r0 and not derivation.model.new_infections:
        generation, roots = derivation.next_generation, by_symbol(derivation.disease_free_choice[0].roots)
        needs = (*generation.unchecked, *generation.presumed)
        of_split = [Comparison(each.difference.xreplace(roots), each.relation, zero) for each in needs]

    def open_ones(needs: list[Comparison]) -> list[Comparison]:
        seen = {each: signs.of(each.difference) for each in needs}
        return [each for each, found in seen.items() if found & each.signs and found - each.signs]

    return open_ones(of_state), open_ones(of_split)
