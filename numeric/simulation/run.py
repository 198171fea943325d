"""One solution at one accuracy. The solver only ever sees smooth equations: it stops at each date and each crossing."""

import heapq
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp
from flint import arb

from epiproof.numeric.runtime.floats import Floats
from epiproof.numeric.simulation.agenda import Agenda
from epiproof.numeric.simulation.chatter import Chatter
from epiproof.numeric.simulation.clock import Clock
from epiproof.numeric.simulation.crossings import Crossing, Sampler
from epiproof.numeric.simulation.dates import SAME, SOON
from epiproof.numeric.simulation.past import echoes
from epiproof.numeric.simulation.position import ROUNDING, Position
from epiproof.numeric.simulation.solver import Accuracy, Step, steps
from epiproof.numeric.simulation.system import System
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.printing import to_decimal_text

_MOST_FIRST_ECHOES, _MOST_ECHOES = 5000, 30
_NO_JUMP = 1e-9
_SAME_ROW = 1e-15
_UNDERFLOW = 1e-300


@dataclass(frozen=True)
class Solution:
    values: dict[str, Floats]
    errors: dict[str, float]
    """Of the last values: what rounding and the absolute tolerance may have left, which two runs can share."""
    fired: list[list[float]]
    doubts: dict[int, float]
    """The events of which the solver's error decides whether they fire, each with the first such time."""
    labels: list[str]
    notes: list[str]
    steps: int


class Run:
    def __init__(
        self,
        system: System,
        start: Mapping[str, arb],
        times: Floats,
        accuracy: Accuracy,
        clock: Clock,
        most_steps: float = math.inf,
    ) -> None:
        self._system, self._times, self._clock, self._most_steps = system, times, clock, most_steps
        self._reached, self._steps, self._filled = 0.0, 0, 0
        self._at = at = Position(system, start, accuracy, self._tick)
        self._accuracy = Accuracy(accuracy.relative, accuracy.absolute, min(at.delays, default=np.inf))
        at.place(is_after=False, moved=system.moving)
        self._agenda, self._chatter = Agenda(at, self._tick), Chatter(times[-1])
        self._rows = np.empty((len(system.names) + len(system.let_names), len(times)))
        delays = [delay for _, delay in system.lags.values()]
        self._echoes, self._returns = echoes(delays, system.end, _MOST_ECHOES), list[arb]()
        self._expect(echoes(delays, system.end, _MOST_FIRST_ECHOES))
        self._doubts: dict[int, float] = {}
        self._retaken = arb(0)
        self._grazed: set[int] = set()
        self._errors = np.zeros(len(system.names))
        self._is_zero, self._has_jumped = np.array([at.values[name].is_zero() for name in system.names]), False

    def _tick(self) -> None:
        self._clock.reached(self._reached)

    def _expect(self, lags: list[arb]) -> None:
        for lag in lags:
            heapq.heappush(self._returns, (self._at.now + lag).mid())

    def solution(self) -> Solution:
        at = self._at
        self._clock.next_run()
        self._settle(is_after=False)
        self._record_instant()
        while at.now < self._system.end:
            cells = list(at.cells)
            at.place(is_after=True)
            self._settle(is_after=True)
            if self._has_jumped or cells != at.cells:
                self._expect(self._echoes)
            self._has_jumped = False
            self._stretch()
        for row in at.watch.unsure(at.sample()):
            self._doubt(row, at.time)
        names, agenda = [*self._system.names, *self._system.let_names], self._agenda
        labels = [agenda.label(number) for number in range(len(agenda.fired))]
        values, errors = dict(zip(names, self._rows, strict=True)), dict(zip(names, self._last_errors(), strict=True))
        return Solution(values, errors, agenda.fired, self._doubts, labels, list(agenda.notes), self._steps)

    def _settle(self, *, is_after: bool) -> bool:
        """Tell whether an event has set anything."""
        errors = self._agenda.settle(is_after=is_after)
        for name, error in errors.items():
            index = self._system.names.index(name)
            self._errors[index] = error if error > 100 * ROUNDING * abs(self._at.state[index]) else 0
            self._is_zero[index] = self._at.values[name].is_zero()
        self._has_jumped |= bool(errors)
        return bool(errors)

    def _horizon(self) -> arb:
        at, end = self._at, self._system.end
        while self._returns and self._returns[0] <= at.now + end * SOON:
            heapq.heappop(self._returns)
        date = self._agenda.next_date(at.next_date(min([end, *self._returns[:1]])))
        return end if date >= end * (1 - arb(SAME)) else date

    def _stretch(self) -> None:
        """Go on to the next date or crossing, and act on what holds there."""
        at, date = self._at, self._horizon()
        at.length, crossing = float(date - at.now), None
        elapsed, state = 0.0, at.state.copy()
        self._notice_underflow()
        for step in steps(at.slope, at.jacobian, state, at.time, at.length, self._accuracy):
            self._count(step)
            if self._system.moving and (crossing := self._crossing(step)):
                if step.start == 0 and at.watch.leave_levels(self._sampler(step), crossing):
                    # What is on a level and moves at all is off it from the first moment.
                    self._act(crossing, self._slopes(0.0, state), np.ones_like(at.watch.is_near), is_after=True)
                    return
                if self._must_retake(step, crossing):
                    crossing = None
                    break
                step = Step(step.start, crossing.time, step.path(crossing.time), step.path)
            self._record(step)
            elapsed, state = step.end, step.state
            if crossing:
                break
        now = date if elapsed >= at.length - 4 * math.ulp(at.length) else (at.now + elapsed).mid()
        slopes = self._slopes(elapsed, state)
        # A value that has just come down to nothing is the difference of large ones, and keeps their rounding.
        blur = ROUNDING * np.abs(np.nan_to_num(slopes, posinf=0, neginf=0)) * elapsed
        self._errors = np.maximum(self._errors, np.where(blur > 1e-10 * np.abs(state), blur, 0))
        was_near = at.watch.is_near.copy()
        at.advance(now, elapsed, state, crossing)
        self._chatter.stopped(at.time)
        self._act(crossing, slopes, was_near, is_after=False)
        self._record_instant()

    def _must_retake(self, step: Step, crossing: Crossing) -> bool:
        """A step that passes a peak may not have felt it. The solver then goes again, and has to land on the peak."""
        at, system = self._at, self._system
        is_peak = any(system.moving[row] in system.edges.landmarks for row in crossing.levels)
        if not is_peak or at.now < self._retaken or crossing.time - step.start < _NO_JUMP * (at.time + crossing.time):
            return False
        self._retaken = (at.now + crossing.time).mid()
        heapq.heappush(self._returns, self._retaken)
        return True

    def _notice_underflow(self) -> None:
        """A compartment stays at 0 in doubles if its rate is too small for them, and is not 0 for all that."""
        for index in np.flatnonzero(self._is_zero).tolist():
            rate = self._system.formulas[self._system.names[index]](self._at.values, self._at.instant)
            self._is_zero[index] = rate.contains(0) or not abs(rate) < _UNDERFLOW

    def _slopes(self, time: float, state: Floats) -> Floats:
        return np.array(self._system.slope(*self._at.inputs(time, state)), dtype=float)

    def _act(self, crossing: Crossing | None, slopes: Floats, was_near: Floats, *, is_after: bool) -> None:
        at, cells = self._at, list(self._at.cells)
        at.place(is_after=is_after)
        self._has_jumped |= cells != at.cells
        has_fired = self._settle(is_after=is_after)
        if crossing is None:
            return
        sizes = np.abs(at.state) + self._accuracy.absolute / self._accuracy.relative
        change = np.abs(self._slopes(0.0, at.state) - slopes)
        is_jump = has_fired or bool((change * self._times[-1] > _NO_JUMP * sizes).any())
        for row in crossing.levels:
            if self._chatter.is_endless(row, at.time, was_away=not was_near[row], is_jump=is_jump):
                raise self._endless(row)

    def _endless(self, row: int) -> UnsupportedError:
        index, time = self._system.moving[row], self._at.time
        for number, trigger in enumerate(self._system.triggers):
            if index in trigger.edges and any(time - each <= 1e-2 * time for each in self._agenda.fired[number][-2:-1]):
                return UnsupportedError(
                    f"{self._agenda.label(number)} fires without end near t = {time:.6g}: let it move the solution "
                    "away from its condition"
                )
        edge = self._system.edges[index]
        text = to_decimal_text(source := edge.source.xreplace(self._system.calls))
        if len(text) > 80 or edge.source.has(sp.Heaviside):
            text = f"a condition on {', '.join(sorted(x.name for x in source.free_symbols)[:8])}"
        return UnsupportedError(
            f"near t = {time:.6g} the rates switch back and forth without end (they chatter, or slide) where {text} "
            f"is {'a whole number' if edge.is_floor else 'at 0'}: make the switch a steep smooth function, or "
            "two events with different thresholds"
        )

    def _count(self, step: Step) -> None:
        self._reached, self._steps = self._at.time + step.end, self._steps + 1
        self._tick()
        if self._steps > self._most_steps:
            raise UnsupportedError(f"the run is past the limit of {self._most_steps} steps")

    def _sampler(self, step: Step) -> Sampler:
        return lambda times: self._at.samples(times, step.path(times))

    def _crossing(self, step: Step) -> Crossing | None:
        at, cuts = self._at, [step.start, step.end]
        for delay in at.delays if self._system.watches_the_past else ():
            joints = at.past.joints(at.time + step.start - delay, at.time + step.end - delay) + delay - at.time
            cuts += joints[(step.start < joints) & (joints < step.end)].tolist()
        crossing = at.watch.first_crossing(self._sampler(step), sorted(set(cuts)))
        while at.watch.grazed:
            row, time = at.watch.grazed.popitem()
            self._doubt(row, at.time + time)
        return crossing

    def _doubt(self, row: int, time: float) -> None:
        self._grazed.add(row)
        index = self._system.moving[row]
        for number, trigger in enumerate(self._system.triggers):
            if index in trigger.edges and self._agenda.holds(number, but_for=index):
                self._doubts.setdefault(number, time)

    def _record(self, step: Step) -> None:
        """Keep a step, and fill the rows that lie before its end. A row at a stop waits for the events there."""
        at = self._at
        self._is_zero &= step.state == 0
        if at.delays:
            # Only a watched edge minds a gap of the tolerance between steps, and closing it is slow.
            at.past.extend(at.time, step.end, step.path if self._system.watches_the_past else step.path.interpolant)
        last = (at.time + step.end) * (1 - _SAME_ROW)
        if self._times[min(self._filled, len(self._times) - 1)] >= last:
            return
        count = int(np.searchsorted(self._times, last))
        times = self._times[self._filled : count] - at.time
        if at.delays:
            for time in times:
                self._fill(time, step.path(time), 1)
        else:
            self._fill(times, step.path(times), len(times))

    def _fill(self, times: float | Floats, states: Floats, count: int) -> None:
        rows = self._rows[:, self._filled : self._filled + count]
        rows[: len(states)] = states.reshape(len(states), count)
        for index, values in enumerate(self._system.observe(*self._at.inputs(times, states)), len(states)):
            rows[index] = values
        self._filled += count

    def _record_instant(self) -> None:
        at, last = self._at, len(self._times) - 1
        if self._filled < last and self._times[self._filled] <= at.time * (1 + _SAME_ROW):
            self._fill(0.0, at.state, 1)
        while at.now >= self._system.end and self._filled <= last:
            self._fill(0.0, at.state, 1)

    def _last_errors(self) -> list[float]:
        at, system = self._at, self._system
        self._notice_underflow()
        floors = np.where([name in system.held for name in system.names], _UNDERFLOW, 10 * self._accuracy.absolute)
        errors = np.maximum(self._errors, np.where(self._is_zero, 0, np.maximum(floors, _UNDERFLOW)))
        blurred, of_lets = at.blurred(errors), []
        sides = [blurred]
        for row in (row for row in self._grazed if at.watch.is_near[row] or row in at.watch.unsure(at.sample())):
            edge, cell = system.edges[system.moving[row]], at.cells[system.moving[row]] or 0
            for other in (cell - 2, cell + 2):
                sides.append(
                    blurred | {x.name: arb(y) for x, y in zip(edge.modes, edge.mode_values(other), strict=True)}
                )
        for name, value in zip(system.let_names, self._rows[len(errors) :, -1], strict=True):
            gaps = [abs(system.formulas[name](side, at.instant) - value).upper() for side in sides]
            of_lets.append(max(0.0 if gap.is_zero() else max(float(gap), _UNDERFLOW) for gap in gaps))
        return [*errors.tolist(), *of_lets]
