"""Age-structured models that are analysed as PDEs, on meshes."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import sympy as sp

from epiproof.numeric.engines.interface import Engine
from epiproof.numeric.equilibria.parameters import Settings, Values
from epiproof.numeric.equilibria.results import SpotCheck
from epiproof.numeric.equilibria.statuses import Outcome
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim

if TYPE_CHECKING:
    from epiproof.numeric.simulation.request import Request
    from epiproof.numeric.simulation.results import Trajectory
    from epiproof.numeric.switches.sweep import Way


class PdeEngine(Engine):
    is_estimated = True

    def check(
        self,
        derivation: Derivation,
        values: Values | None,
        solve_for: str | None,
        digits: int,
        only: Collection[str],
        timeout: float | None,
    ) -> SpotCheck:
        from epiproof.numeric.age.analysis.check import check

        return check(derivation, values, solve_for, digits, only)

    def judge(
        self,
        derivation: Derivation,
        claims: list[Claim],
        settings: Settings,
        varied: Mapping[str, sp.Expr],
        digits: int | None,
    ) -> list[Outcome]:
        from epiproof.numeric.age.analysis.claims import judge_spot

        return judge_spot(derivation, claims, settings, varied, digits)

    def ways_to_sweep(self) -> "list[Way]":
        from epiproof.numeric.age.analysis.sweep import by_meshes

        return [by_meshes]

    def simulate(self, request: "Request") -> "Trajectory":
        from epiproof.numeric.age.time.simulate import by_lines

        return by_lines(request)

    def simulate_by_age_steps(self, request: "Request", step: object) -> "Trajectory":
        from epiproof.numeric.age.time.simulate import along_characteristics, point_by_meshes

        return along_characteristics(request, step, point_by_meshes)
