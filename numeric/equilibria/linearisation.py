"""The characteristic roots at an equilibrium."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import sympy as sp

from epiproof.numeric.equilibria.results import Number
from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.reals import Real, rational
from epiproof.numeric.exact.roots import Root, complex_roots, printed_roots
from epiproof.symbolic.algebra.matrices import (
    characteristic_coefficients,
    derived_quantities,
    irreducible_blocks,
    submatrix,
)


class Spectrum(Protocol):
    """The roots at one equilibrium. None is what no enclosure tells."""

    @property
    def roots(self) -> list[Root] | None: ...
    @property
    def unstable_roots(self) -> int | None: ...
    @property
    def stable(self) -> bool | None: ...
    @property
    def unstable(self) -> bool | None: ...
    def printed_roots(self, digits: int) -> list[dict[str, Number]]: ...


class Linearisation:
    """A matrix of expressions at a point, and its eigenvalues."""

    def __init__(self, matrix: list[list[sp.Expr]], point: Point) -> None:
        self.matrix = [[point(entry) for entry in row] for row in matrix]

    @cached_property
    def coefficients(self) -> list[Real]:
        return characteristic_coefficients(self.matrix, rational(1))

    @cached_property
    def quantity(self) -> Callable[[str], Real]:
        return derived_quantities(self.coefficients)

    @cached_property
    def roots(self) -> list[Root] | None:
        """All eigenvalues; None if they cannot be told apart. Blocks go separately, as they may share a root."""
        blocks = (submatrix(self.matrix, block) for block in irreducible_blocks(self.matrix))
        parts = [complex_roots(characteristic_coefficients(block, rational(1))) for block in blocks]
        return None if None in parts else [root for part in parts for root in part or []]

    @cached_property
    def sides(self) -> list[int | None]:
        """The sign of each root's real part."""
        return [None] if self.roots is None else [root.re.sign() for root in self.roots]

    @property
    def unstable_roots(self) -> int | None:
        return None if None in self.sides else self.sides.count(1)

    @property
    def stable(self) -> bool | None:
        return False if {0, 1} & set(self.sides) else None if None in self.sides else True

    @property
    def unstable(self) -> bool | None:
        return True if 1 in self.sides else None if None in self.sides else False

    def printed_roots(self, digits: int) -> list[dict[str, Number]]:
        return printed_roots(self.roots or [], digits)
