"""Ordinary differential equations."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import sympy as sp

from epiproof.numeric.engines.interface import Engine
from epiproof.numeric.equilibria.check import check
from epiproof.numeric.equilibria.judging import judge_claims
from epiproof.numeric.equilibria.parameters import Settings, Values
from epiproof.numeric.equilibria.results import SpotCheck
from epiproof.numeric.equilibria.statuses import Outcome
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim

if TYPE_CHECKING:
    from epiproof.numeric.simulation.request import Request
    from epiproof.numeric.simulation.results import Trajectory
    from epiproof.numeric.switches.sweep import Way


class OdeEngine(Engine):
    def check(
        self,
        derivation: Derivation,
        values: Values | None,
        solve_for: str | None,
        digits: int,
        only: Collection[str],
        timeout: float | None,
    ) -> SpotCheck:
        return check(self.spot_type, derivation, values, solve_for, digits, only, timeout)

    def judge(
        self,
        derivation: Derivation,
        claims: list[Claim],
        settings: Settings,
        varied: Mapping[str, sp.Expr],
        digits: int | None,
    ) -> list[Outcome]:
        verdicts = judge_claims(self.spot_type, derivation, claims, settings, varied)
        return [Outcome(status, True, margin) for status, margin in verdicts]

    def ways_to_sweep(self) -> "list[Way]":
        from epiproof.numeric.delay.switches import along_branches
        from epiproof.numeric.switches.resultants import along_curve
        from epiproof.numeric.switches.sampled import by_sampling

        return [along_curve, along_branches, by_sampling]

    def simulate(self, request: "Request") -> "Trajectory":
        from epiproof.numeric.simulation.ordinary import solve

        model = request.model
        return solve(request, model, dict.fromkeys(model.counters, sp.S.Zero) | model.initial)
