"""Age-structured models whose moments close. Only their start, and their caveats, are not an ODE's."""

from typing import TYPE_CHECKING

from epiproof.numeric.engines.ode import OdeEngine
from epiproof.numeric.equilibria.parameters import parameter_point, truth
from epiproof.numeric.equilibria.spot import Spot

if TYPE_CHECKING:
    from epiproof.numeric.simulation.request import Request
    from epiproof.numeric.simulation.results import Trajectory


class MomentsSpot(Spot):
    @property
    def remarks(self) -> list[str]:
        point, needs = self.parameters, self.derivation.reduction.unchecked
        doubtful = [need for need in needs if not need.names <= point.values.keys() or not truth(need, point)]
        return [f"these are the moment equations' results; an age profile may be negative unless {x}" for x in doubtful]


class MomentsEngine(OdeEngine):
    spot_type = MomentsSpot

    def simulate(self, request: "Request") -> "Trajectory":
        from epiproof.numeric.age.time.simulate import by_moments

        return by_moments(request)

    def simulate_by_age_steps(self, request: "Request", step: object) -> "Trajectory":
        from epiproof.numeric.age.time.simulate import along_characteristics

        return along_characteristics(request, step, parameter_point)
