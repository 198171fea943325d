"""Equilibria that lack some of the infection, and whether what they lack can invade them."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import sympy as sp

from epiproof.symbolic.algebra.matrices import irreducible_blocks
from epiproof.symbolic.ode.boundary import Equilibrium, equilibria_with
from epiproof.symbolic.ode.next_generation import next_generation
from epiproof.symbolic.ode.system import System
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import by_symbol

MAX_STRAINS = 8


@dataclass(frozen=True)
class BoundaryEquilibrium:
    absent: tuple[str, ...]
    state: dict[str, sp.Expr]
    """It exists where every value is non-negative. A compartment that equals itself is free, or solves `equations`."""
    equations: tuple[sp.Expr, ...]
    invasion_number: sp.Expr | None
    """The absent compartments grow from small numbers just when this exceeds 1; None if it is not defined."""


def boundary_equilibria(system: System, disease_free: Equilibrium) -> list[BoundaryEquilibrium]:
    """Leave out each union of strains; a strain is a group of compartments that sustain one another when rare."""
    model, point = system.model, by_symbol(disease_free.implicit)
    links = [
        [model.equations[row].diff(sp.Symbol(name)).xreplace(point) for name in model.infected]
        for row in model.infected
    ]
    strains = [[model.infected[index] for index in block] for block in irreducible_blocks(links)]
    if len(strains) > MAX_STRAINS:
        raise UnsupportedError(f"{len(strains)} groups of infected compartments are past the limit of {MAX_STRAINS}")
    found = []
    for count in range(len(strains), 0, -1):
        for chosen in combinations(strains, count):
            absent = tuple(name for name in model.infected if any(name in strain for strain in chosen))
            present = [name for name in model.infected if name not in absent]
            for each in equilibria_with(system, dict.fromkeys(absent, sp.S.Zero), present):
                number = None
                with suppress(UnsupportedError):
                    number = next_generation(system, each, absent).R0
                found.append(BoundaryEquilibrium(absent, each.state, () if each.roots else each.equations, number))
    return found
