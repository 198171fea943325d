"""Delay equations in time, by the method of steps: no step is longer than a delay, so the past is always known."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import arb

from epiproof.numeric.runtime.floats import Floats

_TRACKED_ORDER = 6
_KEPT_AT_LEAST = 10_000


class Past:
    """The state that was held up to time 0, then the solver's own interpolants."""

    def __init__(self, start: Floats, longest_delay: float) -> None:
        self._ends, self._memory = [0.0], longest_delay
        self._pieces: list[tuple[float, Callable[[Any], Floats]]] = [(0.0, lambda _: start)]

    def extend(self, origin: float, end: float, path: Callable[[Any], Floats]) -> None:
        """Add a path whose time is counted from the origin."""
        self._ends.append(max(origin + end, self._ends[-1]))
        self._pieces.append((origin, path))
        if len(self._ends) % _KEPT_AT_LEAST == 0:
            stale = max(bisect_left(self._ends, self._ends[-2] - 2 * self._memory) - 1, 0)
            del self._ends[:stale], self._pieces[:stale]

    def at(self, times: Any, near: float) -> Floats:
        """Follow the piece that holds `near`, which settles the side of a jump."""
        origin, path = self._pieces[min(bisect_left(self._ends, near), len(self._ends) - 1)]
        return path(times - origin)

    def joints(self, start: float, end: float) -> Floats:
        return np.array(self._ends[bisect_right(self._ends, start) : bisect_left(self._ends, end)])


def echoes(delays: Sequence[arb], end: arb, most: int) -> list[arb]:
    """Return how long after a jump a low derivative jumps: it returns after each delay, one order smoother."""
    found: dict[str, arb] = {}
    latest = [arb(0)]
    for _ in range(_TRACKED_ORDER):
        sums = {f"{float(x):.15e}": x for x in ((lag + delay).mid() for lag in latest for delay in delays) if x <= end}
        if found and len(found) + len(sums) > most:
            break
        found, latest = found | sums, list(sums.values())
    return list(found.values())
