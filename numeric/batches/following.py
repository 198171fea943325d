"""Solutions that are certain, where it is not certain that they are all."""

import numpy as np

from epiproof.numeric.batches.covering import Indices, chunks
from epiproof.numeric.batches.equations import Equations
from epiproof.numeric.batches.intervals import Interval

_SEEDS, _STARTS, _MOST_BRANCHES, _NEAR = 12, 48, 4, 16


def some_roots(equations: Equations, axes: Interval) -> tuple[Indices, Interval]:
    """Return points, and a solution at each. Those at one point are distinct.

    A few points are solved from many starts, and each other point starts from the solutions at the nearest of them.
    """
    size, count = len(equations.unknowns), axes.low.shape[1]
    if not count or len(equations.zeros) != size:
        return np.arange(0), Interval(*np.empty((2, size, 0)))

    def solved(guesses: np.ndarray, points: Indices) -> np.ndarray:
        parts = (
            equations.solved(guesses[:, part], Interval(*(each[:, points[part]] for each in axes)))
            for part in chunks(len(points), equations.chunk)
        )
        return np.concatenate([np.array(each) for each in parts], axis=-1)

    random = np.random.default_rng(0)
    seeds = random.choice(count, min(_SEEDS, count), replace=False)
    starts = random.normal(size=(size, len(seeds) * _STARTS)) + random.normal(-1, 4, size=len(seeds) * _STARTS)
    ends = solved(starts, np.repeat(seeds, _STARTS))[0].reshape(size, len(seeds), _STARTS)
    guesses = np.full((_MOST_BRANCHES, size, len(seeds)), np.nan)
    for seed, found in enumerate(np.moveaxis(ends, 0, -1)):
        distinct = np.unique(found[np.isfinite(found[:, 0])].round(5), axis=0)[:_MOST_BRANCHES]
        guesses[: len(distinct), :, seed] = distinct
    distances = np.array([np.abs(axes.low - axes.low[:, [seed]]).sum(axis=0) for seed in seeds])
    branches: list[np.ndarray] = []
    for guess in guesses:
        if (is_known := np.isfinite(guess[0])).any():
            branch = solved(guess[:, is_known][:, distances[is_known].argmin(axis=0)], np.arange(count))
            # A point that was missed starts again from the nearest before it, and then after it, that was not.
            for side in (1, 0):
                is_found = np.isfinite(branch[0, 0])
                known, missed = np.flatnonzero(is_found), np.flatnonzero(~is_found)
                if len(known) and len(missed):
                    nearest = known[np.clip(np.searchsorted(known, missed) - side, 0, len(known) - 1)]
                    is_near = np.abs(nearest - missed) <= _NEAR
                    if is_near.any():
                        branch[..., missed[is_near]] = solved(branch[0][:, nearest[is_near]], missed[is_near])
            for other in branches:
                branch[..., ((branch[0] <= other[1]) & (other[0] <= branch[1])).all(axis=0)] = np.nan
            branches.append(branch)
    every = np.concatenate([np.empty((2, size, 0)), *branches], axis=-1)
    places = np.flatnonzero(np.isfinite(every[0, 0]))
    return places % count, Interval(*every[..., places])
