"""Equations with constant delays."""

from typing import TYPE_CHECKING

from epiproof.numeric.delay.spot import DelaySpot
from epiproof.numeric.engines.ode import OdeEngine

if TYPE_CHECKING:
    from epiproof.numeric.delay.beretta_kuang import Curve
    from epiproof.numeric.switches.sweep import Sweep, Way


class DelayEngine(OdeEngine):
    spot_type = DelaySpot

    def ways_to_sweep(self) -> "list[Way]":
        """Resultants need a characteristic polynomial."""
        return super().ways_to_sweep()[1:]

    def curves(self, sweep: "Sweep") -> "list[Curve]":
        from epiproof.numeric.delay.switches import curves

        return curves(sweep)
