"""The time limit and the progress of a simulation."""

import math
from collections.abc import Callable
from time import monotonic

from epiproof.symbolic.syntax.errors import InputError, UnsupportedError

Progress = Callable[[int, int], None]
_TICKS = 1000
_PAUSE = 0.1


class Clock:
    """Shared by the runs, of different accuracy, that make up one simulation."""

    def __init__(self, end: float, timeout: float = math.inf, progress: Progress | None = None) -> None:
        if not timeout > 0:
            raise InputError(f"the time limit must be positive, got {timeout}")
        self._end, self._timeout, self._progress = end, timeout, progress
        self._started = self._shown = monotonic()
        self._runs = 0

    def next_run(self) -> Callable[[float], None]:
        """Return what the run calls with each time that it reaches."""
        self._runs += 1
        return self.reached

    def reached(self, time: float) -> None:
        """Raises UnsupportedError once the limit has passed."""
        now, run, runs = monotonic(), max(self._runs, 1), max(self._runs, 2)
        if now - self._started > self._timeout:
            raise UnsupportedError(
                f"the time limit of {self._timeout:g} s passed at t = {time:.6g}, in run {run} of {runs}: "
                "raise --timeout, or lower --until"
            )
        if self._progress and now - self._shown > _PAUSE:
            self._shown = now
            self._progress(int((run - 1 + time / self._end) * _TICKS), runs * _TICKS)
