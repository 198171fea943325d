"""An ODE whose rates jump, solved piece by piece. Parameters that events change count as compartments here."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from epiproof.numeric.age.characteristics import Floats, Table, compiled
from epiproof.symbolic.errors import UnsupportedError
from epiproof.symbolic.events import Event
from epiproof.symbolic.names import TIME

MAX_JUMPS = 100_000
Solver = Callable[[float, float, Floats, list[Any]], Any]
"""From a start, an end, a state and functions to stop at, to the result of SciPy's solve_ivp."""


class Jumps:
    def __init__(self, rates: Table, events: Sequence[Event]) -> None:
        self._names, self._events, arguments = list(rates), events, [TIME.name, *rates]
        tests = [each.difference for event in events for each in event.conditions]
        edges = {step.args[0] for each in tests for step in each.atoms(sp.Heaviside)}
        edges |= {each for each in tests if not each.has(sp.Heaviside)}
        # A switch of the rates with the state can chatter, so that one is left to the solver's control of its steps.
        moving = [sp.Symbol(name) for name, rate in rates.items() if rate != 0]
        edges |= {x.args[0] for rate in rates.values() for x in rate.atoms(sp.Heaviside) if not x.has(*moving)}
        timed = {each for each in edges if (rise := each.diff(TIME)) != 0 and not (rise.has(TIME) or each.has(*moving))}
        self._dates = compiled(arguments, [-each.xreplace({TIME: 0}) / each.diff(TIME) for each in timed])
        self._watched = [compiled(arguments, [each]) for each in edges - timed if each.has(TIME, *moving)]
        self._slope = compiled(arguments, list(rates.values()))
        self._tests = [compiled(arguments, [each.difference for each in event.conditions]) for event in events]
        self._changes = [compiled(arguments, list(event.changes.values())) for event in events]

    def _holding(self, time: float, state: Floats) -> list[bool]:
        return [
            all(np.sign(value) in each.signs for value, each in zip(test(time, *state), event.conditions, strict=True))
            for test, event in zip(self._tests, self._events, strict=True)
        ]

    def _fire(self, time: float, state: Floats, held: list[bool]) -> list[bool]:
        """Change the state in place. Events that fall together all read the state from before any of them."""
        for _ in range(MAX_JUMPS):
            holding, before = self._holding(time, state), state.copy()
            due = [index for index, holds in enumerate(holding) if holds and not held[index]]
            if not due:
                return holding
            for index in due:
                state[list(map(self._names.index, self._events[index].changes))] = self._changes[index](time, *before)
            held = holding
        raise UnsupportedError(f"the events set one another off without end at t = {time:.6g}")

    def _stops(self, time: float, state: Floats) -> list[Any]:
        stops: list[Any] = []
        for function in self._watched:
            if function(time, *state)[0] != 0:
                stops.append(lambda now, point, function=function: function(now, *point)[0])
                stops[-1].terminal = True
        return stops

    def path(self, solve: Solver, start: Floats, times: Floats) -> Floats:
        """Return the states at these times, by compartment and time."""
        path, state = np.repeat(start[:, None], len(times), axis=1), start.astype(float)
        time, end, held = 0.0, float(times[-1]), self._holding(0.0, start)
        for _ in range(MAX_JUMPS):
            if self._events or time:
                # A step far below the solver's tolerance carries the state across the edge that it stopped at.
                nudge = 1e-13 * end
                time, state = time + nudge, state + nudge * np.array(self._slope(time, *state), dtype=float)
                held = self._fire(time, state, held)
            if time >= end:
                return path
            until = min([end, *(float(date) for date in self._dates(time, *state) if date > time)])
            result = solve(time, until, state, self._stops(time, state))
            if (is_inside := (time < times) & (times <= result.t[-1] + 2e-13 * end)).any():
                path[:, is_inside] = result.sol(times[is_inside])
            time, state = float(result.t[-1]), result.y[:, -1].copy()
        raise UnsupportedError(f"the run is past the limit of {MAX_JUMPS} events; it reached t = {time:.6g}")
