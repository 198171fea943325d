"""The endemic equilibria in symbols: parametrised by free positive variables, or reduced to one unknown."""

import operator
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, reduce

import sympy as sp

from epiproof.symbolic.algebra.elimination import Elimination, eliminations
from epiproof.symbolic.algebra.matrices import characteristic_coefficients
from epiproof.symbolic.algebra.rational import Polynomial, Ratio, Ring, generator
from epiproof.symbolic.ode.system import System
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import by_symbol, names_in

_SHORT = 30
"""A parametrisation with no more terms than this is kept, if it solves for the fewest parameters."""


@dataclass(frozen=True)
class Endemic:
    """Every endemic equilibrium, with its parameters, is `solved` at some admissible values of `free`."""

    free: tuple[str, ...]
    solved: dict[str, sp.Expr]
    conditions: tuple[sp.Expr, ...]
    """Solved values that are not plainly admissible: the free values must keep them so."""
    equations: tuple[sp.Expr, ...]
    """What the free values must still make zero, where no step could solve it."""


class Chart:
    """A parametrisation of the endemic equilibria, with the linearisation there as rational functions."""

    def __init__(self, system: System) -> None:
        self.system = system
        entries = [entry for row in system.jacobian for entry in row]
        names = [*system.parameters, *system.compartments]
        self.ring = Ring([*system.equilibrium_equations, *entries, *system.model.let.values()], names)
        signs = system.signs.given(system.compartments, ">").in_ring(self.ring)
        tops = [self.ring.ratio(rate).top for rate in system.equilibrium_equations]

        def reads_best(each: Elimination) -> tuple[int, ...]:
            return len(each.unclear), len(each.values.keys() & set(system.parameters)), each.size

        unknowns = set(names) - self.ring.hidden - names_in(system.delays)
        self.elimination = eliminations(tops, unknowns, signs, rank=reads_best)[0]
        if self.elimination.size > _SHORT:
            # Solving for more parameters reads less like a textbook, but can shrink the determinants a hundredfold.
            smallest = eliminations(tops, unknowns, signs)[0]
            flaws = [(len(each.equations), len(each.unclear)) for each in (smallest, self.elimination)]
            if flaws[0] < flaws[1] or (flaws[0] == flaws[1] and 1.5 * smallest.size < self.elimination.size):
                self.elimination = smallest
        if self.elimination.is_empty:
            raise UnsupportedError("there is no endemic equilibrium: the equations have no positive solution")

    @cached_property
    def endemic(self) -> Endemic:
        system, values = self.system, self.elimination.values
        # Moment equations keep every parameter of their PDE, though some may have cancelled.
        used = names_in([*system.equilibrium_equations, *system.delays, *system.model.let.values()])
        names = [*system.compartments, *(name for name in system.parameters if name in used)]
        solved = {name: self.ring.expression(values[name]) for name in names if name in values}
        return Endemic(
            tuple(name for name in names if name not in values),
            solved,
            tuple(solved[name] for name in self.elimination.unclear),
            tuple(sp.Mul(*map(self.ring.expanded, equation)) for equation in self.elimination.equations),
        )

    @cached_property
    def jacobian(self) -> list[list[Ratio]]:
        steps = self.elimination.steps
        return [[self.ring.ratio(entry).substitute_all(steps) for entry in row] for row in self.system.jacobian]

    @cached_property
    def coefficients(self) -> list[Ratio]:
        return characteristic_coefficients(self.jacobian, self.ring.constant(1))

    def express(self, expression: sp.Expr) -> sp.Expr:
        """Rewrite an expression over parameters and compartments in the free variables, factored."""
        substituted = expression.xreplace(by_symbol(self.endemic.solved))
        ring = Ring([substituted])
        return ring.expression(ring.ratio(substituted))


@dataclass(frozen=True)
class OneUnknown:
    """The endemic states as functions of one of them, which is a positive root of `polynomial`.

    A root is an equilibrium if it makes every state defined and positive.
    """

    unknown: str
    polynomial: Polynomial
    steps: tuple[tuple[str, Ratio], ...]


def in_one_unknown(elimination: Elimination, compartments: Collection[str]) -> OneUnknown | None:
    """Return the elimination in that form, if it has it. If it solves everything, its last step is undone."""
    left = [name for name in compartments if name not in elimination.values]
    if len(left) != len(elimination.equations) or len(left) > 1 or elimination.is_empty:
        return None
    if left:
        return OneUnknown(left[0], reduce(operator.mul, elimination.equations[0]), elimination.steps)
    name, value = elimination.steps[-1]
    return OneUnknown(name, value.bottom * generator(value.top.context(), name) - value.top, elimination.steps[:-1])
