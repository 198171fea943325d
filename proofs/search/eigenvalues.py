"""A hunt for unstable equilibria by floating-point eigenvalues, for models whose Hurwitz determinants are huge."""

from collections.abc import Iterator, Sequence
from fractions import Fraction as Number

import numpy as np
from flint import fmpq

from epiproof.numeric.exact.reals import to_fmpq
from epiproof.proofs.checker.core.algebra import Fraction
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.search.landscape import Floats, Terms
from epiproof.proofs.search.moves import facts, inequalities
from epiproof.proofs.search.sampling import Sample, as_sample, satisfies, simplified

_POPULATION = 500
_PARENTS = 20
_GENERATIONS = 10
_CLEARLY = 1e-7


def unstable_points(region: Region, jacobian: Sequence[Sequence[Fraction]]) -> Iterator[Sample]:
    """Yield points of a region without equations at which the Jacobian seems to have a root right of the axis."""
    names, known = sorted(region.live), facts(region)
    entries = {
        (i, j): (Terms(entry.numerator, names), Terms(entry.denominator, names))
        for i, row in enumerate(jacobian)
        for j, entry in enumerate(row)
        if entry
    }
    bounds = [Terms(polynomial, names) for polynomial, _ in inequalities(region)]

    def lean(points: Floats) -> Floats:
        """Return the cosine of the least damped root: above 0 if unstable, and below -1 outside the region."""
        matrices = np.zeros((len(points), len(jacobian), len(jacobian)))
        with np.errstate(all="ignore"):
            for (i, j), (top, bottom) in entries.items():
                matrices[:, i, j] = top.values(points) / bottom.values(points)
            roots = np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0))
            # A root far smaller than the largest is mostly rounding error.
            cosines = (roots.real / (np.abs(roots) + 1e-7 * np.abs(roots).max(axis=1, keepdims=True) + 1e-300)).max(
                axis=1
            )
        shortfall = np.min([np.zeros(len(points)), *(bound.margin(points) for bound in bounds)], axis=0)
        return np.asarray(np.where(shortfall < 0, shortfall - 1, cosines))

    def is_unstable(values: dict[str, fmpq]) -> bool:
        return lean(np.log([[float(values[name]) for name in names]]))[0] > _CLEARLY and satisfies(values, known)

    random = np.random.default_rng(0)
    for spread in (1.5, 4.0) if names else ():
        points = random.normal(0, spread, (_POPULATION, len(names)))
        for generation in range(_GENERATIONS):
            scores = lean(points)
            hits = points[scores > _CLEARLY]
            for point in hits[np.argsort(np.abs(hits).sum(axis=1))[:2]]:
                values = {name: to_fmpq(Number(x)) for name, x in zip(names, np.exp(point), strict=True)}
                if is_unstable(values):
                    yield as_sample(simplified(values, is_unstable))
            if len(hits):
                break
            parents = points[np.argsort(-scores)[:_PARENTS]]
            children = np.repeat(parents, _POPULATION // _PARENTS, axis=0)
            points = np.vstack([parents, children + random.normal(0, 0.9**generation, children.shape)]).clip(-12, 12)
