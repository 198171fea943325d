"""The steps of SciPy's solvers through one smooth stretch. Time is counted from its start, to keep all its digits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epiproof.numeric.runtime.floats import Floats
from epiproof.symbolic.syntax.errors import UnsupportedError

Field = Callable[[float, Floats], Floats]
_SHORTEST = 1e-13


class OutsideDomain(ArithmeticError):
    """The rates are not finite at a point that the solver tried, at this time."""


@dataclass(frozen=True)
class Accuracy:
    relative: float
    absolute: Floats
    longest_step: float = np.inf


class Path:
    """A solver's interpolant, which may miss the start of its step by the tolerance, tilted to pass through it."""

    def __init__(self, interpolant: Any, first: Floats) -> None:
        self.interpolant, self._first = interpolant, first

    @cached_property
    def _tilt(self) -> Floats:
        path = self.interpolant
        return np.asarray((self._first - path(path.t_old)) / (path.t - path.t_old))

    def __call__(self, times: Any) -> Floats:
        return np.asarray(self.interpolant(times) + np.multiply.outer(self._tilt, self.interpolant.t - times))


@dataclass(frozen=True)
class Step:
    start: float
    end: float
    state: Floats
    """At the end."""
    path: Path


def steps(
    slope: Field, jacobian: Field, state: Floats, origin: float, length: float, accuracy: Accuracy
) -> Iterator[Step]:
    from scipy.integrate import LSODA, Radau

    methods: list[Callable[..., Any]] = [LSODA, Radau]
    options = {"rtol": accuracy.relative, "atol": accuracy.absolute, "max_step": accuracy.longest_step, "jac": jacobian}
    time, goal = 0.0, length
    while time < length:
        try:
            solver = methods[0](slope, time, state, goal, **options)
            while solver.status == "running":
                solver.step()
                if solver.status == "failed" or not np.isfinite(solver.y).all():
                    if len(methods := methods[1:]) == 0:
                        raise _failure(origin + time)
                    break
                if solver.t > time:
                    step = Step(time, solver.t, solver.y.copy(), Path(solver.dense_output(), state))
                    yield step
                    time, state = step.end, step.state
            goal = length
        except OutsideDomain as error:
            # The solution itself may meet an event or a switch before it gets there, so go half the way.
            goal = time + (min(error.args[0], goal) - time) / 2
            if goal - time <= _SHORTEST * (origin + time or length):
                raise _failure(origin + time) from None


def _failure(time: float) -> UnsupportedError:
    return UnsupportedError(f"the solution blows up, or leaves the domain of the equations, near t = {time:.6g}")
