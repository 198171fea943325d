"""What a grid returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from epiproof.numeric.equilibria.statuses import STATUS_NAMES
from epiproof.numeric.grid.axes import Axis, Floats
from epiproof.numeric.grid.logic import Codes
from epiproof.symbolic.syntax.errors import InputError
from epiproof.symbolic.syntax.names import unused_name

if TYPE_CHECKING:
    from xarray import Dataset


@dataclass(frozen=True)
class Counts:
    holds: int
    fails: int
    undecided: int
    not_applicable: int
    """Points that break an assumption or a condition, or lack the equilibrium that the claim is about."""


@dataclass(frozen=True)
class ClaimCounts(Counts):
    claim: str
    smallest_margin: str | None
    """Left side minus right, or the least Hurwitz condition, turned so that it is positive where the claim holds."""
    smallest_margin_at: dict[str, str] | None
    first_failure: dict[str, str] | None


@dataclass(frozen=True)
class Cells:
    """Results by claim and then by axis. A cell that pools points has their worst status and their least margin."""

    claims: list[str]
    names: list[str]
    coordinates: list[Floats]
    status: Codes
    """Indices into ("not_applicable", "holds", "undecided", "fails")."""
    margin: Floats

    @property
    def dims(self) -> tuple[str, ...]:
        """The name of each dimension of `status` and `margin`."""
        return unused_name("claim", self.names), *self.names

    @property
    def coords(self) -> dict[str, Any]:
        return dict(zip(self.dims, (self.claims, *self.coordinates), strict=True))


@dataclass(frozen=True)
class Grid(Counts):
    """A point counts under the worst status that any claim has there."""

    points: int
    axes: list[Axis]
    claims: list[ClaimCounts]
    settled_by: dict[str, int]
    cells: Cells | None = field(repr=False)
    resumed: int = 0
    """How many of the points an interrupted run had done."""
    notes: list[str] = field(default_factory=list)
    """What a time limit cut short."""

    @property
    def certified(self) -> bool:
        """Whether no status rests on an error estimate, as some do for a PDE."""
        return not self.settled_by["estimate"]

    def to_xarray(self) -> "Dataset":
        """Return `status`, by its names, and `margin`, over the claims and the axes."""
        if self.cells is None:
            raise InputError("this grid is too large to have kept its arrays: pass cells=..., or out=...")
        try:
            from xarray import Dataset
        except ImportError:
            raise InputError("this needs the notebook extra: pip install 'epiproof[notebook]'") from None
        arrays = {"status": np.array(STATUS_NAMES)[self.cells.status], "margin": self.cells.margin}
        return Dataset({name: (self.cells.dims, each) for name, each in arrays.items()}, self.cells.coords)
