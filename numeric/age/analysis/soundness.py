"""The checks that stand between a computed eigenvalue and a reported R0."""

import numpy as np

from epiproof.numeric.age.meshes.arithmetic import Array
from epiproof.numeric.age.meshes.coefficients import Values
from epiproof.numeric.age.meshes.mesh import middles
from epiproof.numeric.age.meshes.solution import Solution
from epiproof.symbolic.age.fields import OTHER_AGE
from epiproof.symbolic.age.positivity import Gain, NotPositive, doubtful_gains, doubtful_profiles
from epiproof.symbolic.syntax.errors import Disagreement
from epiproof.symbolic.syntax.names import AGE

_MOST_NODES = 800
_TOO_NEAR = 1e-4
"""How near 1 a rough mesh cannot tell the side of the threshold."""


def check_profiles(rest: Solution, tolerance: float) -> None:
    """Raise NotPositive if a disease-free profile is negative by more than a mesh's undershoot."""
    for name in doubtful_profiles(rest.layout.setting.system):
        means = rest.values(name) @ rest.layout.rule.weights
        if means.min() < -tolerance * np.abs(means).max():
            raise NotPositive.as_(f"without disease, {name}", f"near age {rest.layout.ages[means.argmin()].mean():.3g}")


def check_gains(rest: Solution) -> None:
    """Raise NotPositive if a gain whose sign is not proved is negative at a node. The mesh sees all of each."""
    system = rest.layout.setting.system
    values = rest.values.given({name: np.abs(rest.values(name)) for name in rest.problem.rates})
    for gain in doubtful_gains(system):
        if (ages := _negative_at(gain, values, rest)) is not None:
            of_x = f" and x = {ages[1]:.3g}" * gain.whole().has(OTHER_AGE)
            raise gain.failure(system, f"at a = {ages[0]:.3g}{of_x}")


def _negative_at(gain: Gain, values: Values, rest: Solution) -> tuple[float, float] | None:
    layout = rest.layout
    chosen = slice(None, None, 1 + layout.ages.size // _MOST_NODES)

    def at_nodes(each: Array) -> Array:
        return np.broadcast_to(each, layout.shape).ravel()[chosen] if np.ndim(each) else np.reshape(each, 1)

    ages, places = at_nodes(layout.ages), at_nodes(middles(layout.mesh.edges)[:, None])
    pairs = ({AGE: each[:, None], OTHER_AGE: each} for each in (ages, places))
    both = Values(layout.setting, layout, *pairs)
    terms = [
        at_nodes(values(outer))[:, None] * both(core) * at_nodes(values(inner)) for outer, core, inner in gain.pieces
    ]
    is_negative: Array = sum(terms) < -1e-12 * sum(map(np.abs, terms))
    if not is_negative.any():
        return None
    row, column = np.argwhere(is_negative)[0]
    return float(ages[row]), float(ages[column])


def check_threshold(r0: float, radius: float) -> None:
    """Compare R0 with the gain's radius at zero growth, which exceeds 1 just if the growth rate is positive.

    That radius comes from the whole linearised equations, with no split into new infections.
    """
    if not r0 > 0:
        raise Disagreement.about(f"R0 came out as {r0:.6g}, which is not positive")
    if min(abs(r0 - 1), abs(radius - 1)) > _TOO_NEAR and (r0 > 1) != (radius > 1):
        raise Disagreement.about(f"R0 came out as {r0:.6g}, but the infection {'grows' if radius > 1 else 'dies out'}")


def check_growth(r0: float, growth_rate: float) -> None:
    if abs(r0 - 1) > _TOO_NEAR and (r0 > 1) != (growth_rate > 0):
        raise Disagreement.about(f"R0 came out as {r0:.6g}, but the growth rate as {growth_rate:.6g}")
