"""What a kind of model must be able to do with numbers.

A method imports what only it needs when it runs, so that one command does not wait for another's libraries.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, ClassVar

import sympy as sp

from epiproof.numeric.equilibria.parameters import Settings, Values
from epiproof.numeric.equilibria.results import SpotCheck
from epiproof.numeric.equilibria.spot import Spot
from epiproof.numeric.equilibria.statuses import Outcome
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim
from epiproof.symbolic.syntax.errors import InputError

if TYPE_CHECKING:
    from epiproof.numeric.delay.beretta_kuang import Curve
    from epiproof.numeric.simulation.request import Request
    from epiproof.numeric.simulation.results import Trajectory
    from epiproof.numeric.switches.sweep import Sweep, Way


class Engine(ABC):
    is_estimated: ClassVar[bool] = False
    """Whether its numbers rest on error estimates. They then have no formulas that a grid could compile."""
    spot_type: ClassVar[type[Spot]] = Spot
    """The model at one point, if its numbers are not estimated."""

    @abstractmethod
    def check(
        self,
        derivation: Derivation,
        values: Values | None,
        solve_for: str | None,
        digits: int,
        only: Collection[str],
        timeout: float | None,
    ) -> SpotCheck:
        """Return everything about the model at one point."""

    @abstractmethod
    def judge(
        self,
        derivation: Derivation,
        claims: list[Claim],
        settings: Settings,
        varied: Mapping[str, sp.Expr],
        digits: int | None,
    ) -> list[Outcome]:
        """Decide the claims at one point."""

    @abstractmethod
    def ways_to_sweep(self) -> "list[Way]":
        """Return the methods that find switches, from the one that proves most. The last always applies."""

    def curves(self, sweep: "Sweep") -> "list[Curve]":
        """Return the curves of Beretta and Kuang, if the parameter is a delay that has them."""
        return []

    @abstractmethod
    def simulate(self, request: "Request") -> "Trajectory":
        """Solve the equations in time."""

    def simulate_by_age_steps(self, request: "Request", step: object) -> "Trajectory":
        raise InputError("an age step needs an age-structured model")
