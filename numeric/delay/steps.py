"""Delay equations in time, by the method of steps: no step is longer than a delay, so the past is always known."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epiproof.numeric.age.characteristics import Floats
from epiproof.symbolic.errors import InputError, UnsupportedError

MAX_STEPS = 5_000_000
_TRACKED_ORDER = 6
_MOST_BREAKS = 5000


class Past:
    """The history up to time 0, then the solver's own interpolants."""

    def __init__(self, history: Callable[[float], Floats]) -> None:
        self.ends, self.pieces = [0.0], [history]

    def __call__(self, time: float) -> Floats:
        return self.pieces[min(bisect_left(self.ends, time), len(self.ends) - 1)](time)


def breaks(delays: Sequence[float], end: float) -> list[float]:
    """Return the times at which a low derivative jumps: the kink at 0 returns after each delay, one order smoother."""
    found, latest = {end}, {0.0}
    for _ in range(_TRACKED_ORDER):
        latest = {time + delay for time in latest for delay in delays if time + delay < end}
        if len(found) + len(latest) > _MOST_BREAKS:
            break
        found |= latest
    times = sorted(found)
    return [time for time, later in zip(times, [*times[1:], np.inf], strict=True) if later - time > 1e-10 * time]


def solve(
    slope: Callable[[float, Floats], Floats], past: Past, delays: Sequence[float], end: float, rtol: float, atol: Floats
) -> None:
    """Extend `past` up to `end`, restarting at each break so that no step's error estimate straddles one."""
    from scipy.integrate import LSODA

    if end / min(delays, default=end) > MAX_STEPS:
        raise InputError(f"the shortest delay is so short that the run is past the limit of {MAX_STEPS} steps")
    start: Callable[..., Any] = LSODA
    time, state = 0.0, past(0.0)
    for stop in breaks(delays, end):
        solver = start(slope, time, state, stop, max_step=min(delays, default=end), rtol=rtol, atol=atol)
        while solver.status == "running":
            message = solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all() or len(past.ends) > MAX_STEPS:
                raise UnsupportedError(
                    f"the solution blows up near t = {solver.t:.6g}, or the solver failed ({message})"
                )
            past.ends.append(solver.t)
            past.pieces.append(solver.dense_output())
        time, state = stop, solver.y
