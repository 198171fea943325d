"""One solution, followed for so long that slow convergence can be told from none.

Time is cut into windows, each four times as long as the last, up to t = 4^12. Rates are of order 1, so even a
solution that closes in like t^(-1/4), as may happen at a threshold, halves its distance in two windows. A solution
`stays_away` only if its greatest distance in a window fell by less than a tenth in the last two, and it either reached
the last window or was still swinging when its allowance of steps ran out. Anything between is counted as slow.
"""

import warnings

import numpy as np
from scipy.integrate import odeint

_WINDOWS, _SAMPLES, _STEPS = 13, 48, 12_000
_FLOOR, _CEILING = 1e-60, 1e11


class Trajectory:
    def __init__(self, reference, start):
        self.reference, self.windows = reference, [start[:, None]]
        self.ending = self._follow(start)
        """One of "horizon", "out of steps", "escaped", "left the orthant" and "lost"."""
        self.states, self.last = np.hstack(self.windows), self.windows[-1]

    def _follow(self, state):
        begin, steps = 0, 0
        for end in 4.0 ** np.arange(_WINDOWS):
            # Uneven times cannot keep in step with a cycle.
            times = begin + (end - begin) * np.linspace(0, 1, _SAMPLES + 1) ** (1.3 if begin else 4)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                states, report = odeint(
                    self._rates, state, times, rtol=1e-9, atol=_FLOOR, mxstep=_STEPS // 8, full_output=True
                )
            arrived = np.append(report["tcur"] >= times[1:] * (1 - 1e-12), False).argmin()
            states, reached = states[1 : arrived + 1].T, states[: arrived + 2]
            if arrived and states.min() < -1e-6:
                return "left the orthant"
            if np.max(reached, initial=0, where=np.isfinite(reached)) > _CEILING:
                return "escaped"
            if arrived < _SAMPLES or not np.isfinite(states).all():
                return "out of steps" if "Excess work" in report["message"] else "lost"
            self.windows.append(np.maximum(states, 0))
            begin, state, steps = end, states[:, -1], steps + report["nst"][-1]
            if steps > _STEPS and end < 4.0 ** (_WINDOWS - 1):
                return "out of steps"
        return "horizon"

    def _rates(self, state, _):
        # Noise below the floor may be negative, and must not grow. A true flow out of an empty compartment remains.
        return self.reference.rates(np.maximum(state, 0))

    @property
    def swings(self):
        """Whether some compartment crosses its mean again and again in the last window, by more than rounding."""
        offset = self.last - self.last.mean(axis=1, keepdims=True)
        crossings = (offset[:, 1:] * offset[:, :-1] < 0).sum(axis=1)
        return bool(np.any((crossings >= 8) & (np.ptp(self.last, axis=1) > 1e-3 * self.last.max())))

    @property
    def has_settled(self):
        """Whether the last window shows the solution's lasting behaviour."""
        return self.ending == "horizon" or (self.ending == "out of steps" and len(self.windows) > 6 and self.swings)

    @property
    def is_unbounded(self):
        """Past every scale of the model; or, to the last, growing at least like the root of t."""
        peaks = [window.max() for window in self.windows[-4:]]
        return self.ending == "escaped" or (self.ending == "horizon" and bool(np.all(np.diff(np.log2(peaks)) > 0.9)))

    def stays_away(self, distance):
        """`distance` gives that of each column of an array."""
        return self.has_settled and distance(self.last).max() > max(1e-3, 0.9 * distance(self.windows[-3]).max())

    def underflowed(self, places):
        """A compartment that falls below the integrator's floor may wrongly fail to come back."""
        return bool(len(places)) and self.states[places].min() < 1e6 * _FLOOR
