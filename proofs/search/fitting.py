"""A hunt in floats for a model of any form: random equilibria, moved towards instability. It only suggests points."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.reals import rational, to_fmpq
from epiproof.proofs.search.landscape import Floats
from epiproof.symbolic.algebra.signs import pins_of
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim
from epiproof.symbolic.syntax.names import by_symbol

_POPULATION = 240
_PARENTS = 20
_GENERATIONS = 12
_NEWTON_STEPS = 9
_REACH = 6.0
"""The largest logarithm of a parameter or a compartment."""


class _Equilibria:
    """The model over the logarithms of its free parameters and its compartments, one point to a row."""

    def __init__(self, derivation: Derivation, claim: Claim) -> None:
        system, known = derivation.system, [*derivation.region, *claim.conditions]
        self.fixed = {name: each for name, each in pins_of(known).items() if name in system.parameters}
        self.free = [name for name in system.parameters if name not in self.fixed]
        names, pinned = [*self.free, *system.compartments], by_symbol(self.fixed)
        # Dummies keep every name of the user's out of the code that SymPy generates.
        logs = [sp.Dummy() for _ in names]
        renamed = pinned | {sp.Symbol(name): sp.exp(each) for name, each in zip(names, logs, strict=True)}

        def compiled(expressions: list[sp.Expr]) -> Callable[[Floats], Floats]:
            function = sp.lambdify(logs, expressions, "numpy", cse=True)
            return lambda points: np.stack(np.broadcast_arrays(points[:, 0], *function(*points.T))[1:], axis=1)

        terms = [sp.Add.make_args(sp.expand_mul(each.xreplace(renamed))) for each in system.equilibrium_equations]
        balances = [sp.Add(*each) for each in terms]
        self._rates, self._sizes = compiled(balances), compiled([sp.Add(*map(sp.Abs, each)) for each in terms])
        self._slopes = compiled([each.diff(log) for each in balances for log in logs])
        self._jacobian = compiled([entry.xreplace(renamed) for row in system.jacobian for entry in row])
        gaps = [
            x.difference * (1 if 1 in x.signs else -1) for x in known if x.relation in "<=>=" and x.relation != "=="
        ]
        gaps = [derivation.expand(each, keep_r0=True) for each in gaps]
        self._gaps = compiled([sp.S.One, *(x.xreplace(renamed) for x in gaps if x.free_symbols <= renamed.keys())])
        self.width, self._order = len(names), len(system.states)

    def projected(self, points: Floats) -> Floats:
        """Move each point to a nearby one that is an equilibrium, and drop those that find none."""
        for _ in range(_NEWTON_STEPS):
            sizes = self._sizes(points) + 1e-300
            slopes = np.nan_to_num(self._slopes(points).reshape(len(points), -1, self.width) / sizes[:, :, None]).clip(
                -1e6, 1e6
            )
            normal = slopes @ slopes.transpose(0, 2, 1)
            ridge = 1e-12 * (1 + np.abs(normal).max(axis=(1, 2), keepdims=True)) * np.eye(normal.shape[1])
            residuals = np.nan_to_num(self._rates(points) / sizes)[:, :, None]
            steps = (slopes.transpose(0, 2, 1) @ np.linalg.solve(normal + ridge, residuals))[:, :, 0]
            points = (points - steps.clip(-1, 1)).clip(-2 * _REACH, 2 * _REACH)
        is_at_rest = (np.abs(self._rates(points)) < 1e-9 * self._sizes(points)).all(axis=1)
        return np.asarray(
            points[is_at_rest & (self._gaps(points) > 0).all(axis=1) & (np.abs(points) < _REACH).all(axis=1)]
        )

    def roots(self, points: Floats) -> Any:
        return np.linalg.eigvals(np.nan_to_num(self._jacobian(points)).reshape(len(points), self._order, self._order))


def suspect_points(derivation: Derivation, claim: Claim) -> Iterator[Point]:
    """Yield short parameter values with an unstable equilibrium; a saddle, unless the claim is about stability."""
    model, random = _Equilibria(derivation, claim), np.random.default_rng(0)
    fixed = {name: Point({})(value) for name, value in model.fixed.items()}

    def scores(points: Floats) -> Floats:
        roots = model.roots(points)
        if str(claim.statement) == "stable(endemic)":
            return np.asarray(
                (roots.real / (np.abs(roots) + 1e-4 * np.abs(roots).max(axis=1, keepdims=True))).max(axis=1)
            )
        return np.asarray(np.where(roots.imag == 0, roots.real, -np.inf).max(axis=1) / np.abs(roots).max(axis=1) - 1e-4)

    for spread in (1.0, 2.0):
        points = random.normal(0, spread, (_POPULATION, model.width))
        for generation in range(_GENERATIONS):
            with np.errstate(all="ignore"):
                points = model.projected(points)
                found = np.nan_to_num(scores(points), nan=-1) if len(points) else np.zeros(0)
            best = np.argsort(-found)[:_PARENTS]
            for index in (each for each in best[:2] if found[each] > 0):
                values = (Fraction(f"{x:.3e}") for x in np.exp(points[index]))
                yield Point(fixed | {name: rational(to_fmpq(x)) for name, x in zip(model.free, values, strict=False)})
            if not len(best):
                break
            children = np.repeat(points[best], _POPULATION // _PARENTS // 2, axis=0)
            points = np.vstack([points[best], children + random.normal(0, 0.9**generation, children.shape)])
