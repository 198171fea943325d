"""Events at one instant: which have come to hold, which are due, and in what order they act."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from flint import arb

from epiproof.numeric.simulation.dates import SAME, Formula
from epiproof.numeric.simulation.position import Position
from epiproof.symbolic.syntax.errors import UnsupportedError

MAX_CASCADE = 10_000
Changes = dict[str, tuple[arb, float]]
"""New values, each with the error that rounding may have left in it."""


@dataclass(frozen=True, eq=False)
class _Pending:
    number: int
    date: arb
    slack: arb
    """Another time that is as close as this counts as the date."""
    changes: Changes | None


class Agenda:
    def __init__(self, position: Position, tick: Callable[[], None]) -> None:
        self._at, self._triggers, self._tick = position, position.system.triggers, tick
        self._pending: list[_Pending] = []
        self.fired: list[list[float]] = [[] for _ in self._triggers]
        """The times at which each event has acted."""
        self.notes: dict[str, None] = {}
        self._held = [self.holds(number) and not self._fires_at_start(number) for number in range(len(self._triggers))]
        for number, trigger in enumerate(self._triggers):
            if self._held[number] and trigger.event.at_start is None:
                self.notes[f"{self.label(number)} holds at t = 0, and fires there only with at_start = true"] = None

    def label(self, number: int) -> str:
        text = " and ".join(map(str, self._triggers[number].event.conditions))
        # The model's own words for a condition may be far from the user's if they come from SBML.
        return f"event {number + 1}" + (f" ({text})" if len(text) <= 60 and "step(" not in text else "")

    def _fires_at_start(self, number: int) -> bool:
        trigger, at = self._triggers[number], self._at
        if trigger.event.at_start is not None:
            return trigger.event.at_start
        return any(
            index in at.timed and at.timed[index].side_before_date(at.values, at.now) in {-1, 1} - signs
            for index, signs in trigger.tests
        )

    def holds(self, number: int, but_for: int | None = None) -> bool:
        """A comparison that is undefined does not hold. `but_for` leaves out the conditions on one edge."""
        return all(
            self._at.cells[index] in signs or (but_for is not None and but_for in self._at.system.edges.behind([index]))
            for index, signs in self._triggers[number].tests
        )

    def next_date(self, horizon: arb) -> arb:
        return min([horizon, *(each.date for each in self._pending if each.date + each.slack < horizon)])

    def settle(self, *, is_after: bool) -> dict[str, float]:
        """Fire all that is due, and all that this sets off. Return the error of each value that was set."""
        at, errors = self._at, dict[str, float]()
        for _ in range(MAX_CASCADE):
            self._schedule()
            due = [each for each in self._pending if each.date <= at.now + each.slack]
            if not due:
                return errors
            self._tick()
            self._pending.remove(first := self._first_of(due))
            errors |= self._act(first)
            at.place(is_after=is_after, moved=self._triggers[first.number].moves)
        raise UnsupportedError(f"the events set one another off without end at t = {at.time:.6g}")

    def _schedule(self) -> None:
        for number, trigger in enumerate(self._triggers):
            holds = self.holds(number)
            if holds and not self._held[number]:
                if (delay := self._value(number, "delay", trigger.delay)) < 0:
                    raise UnsupportedError(f"{self.label(number)} has a negative delay at t = {self._at.time:.6g}")
                changes = None if trigger.event.late_values else self._changes(number)
                slack = self._at.system.end * SAME + self._at.slack
                self._pending.append(_Pending(number, (self._at.now + delay).mid(), slack, changes))
            elif not (holds or trigger.event.persistent):
                self._pending = [each for each in self._pending if each.number != number]
            self._held[number] = holds

    def _first_of(self, due: list[_Pending]) -> _Pending:
        def rank(each: _Pending) -> float:
            priority = self._triggers[each.number].priority
            return -math.inf if priority is None else float(self._value(each.number, "priority", priority))

        first = max(due, key=rank)
        for other in due:
            shared = self._triggers[first.number].changes.keys() & self._triggers[other.number].changes.keys()
            if shared and other.number != first.number and rank(other) in (rank(first), -math.inf):
                pair = f"events {first.number + 1} and {other.number + 1}"
                self.notes[f"{pair} set {min(shared)} at the same time; no priority orders them, so the last wins"] = (
                    None
                )
        return first

    def _value(self, number: int, what: str, formula: Formula) -> arb:
        value = formula(self._at.values, self._at.instant)
        if not math.isfinite(float(value)) or not value.is_finite():
            raise UnsupportedError(
                f"{self.label(number)}: the {what} is not a finite number at t = {self._at.time:.6g}"
            )
        return value

    def _changes(self, number: int) -> Changes:
        blurred, changes = self._at.blurred(np.zeros(len(self._at.state))), {}
        for name, formula in self._triggers[number].changes.items():
            value = self._value(number, f"new value of {name}", formula)
            error = formula(blurred, self._at.instant).rad() - value.rad()
            changes[name] = value, float(error) if error > 0 else 0.0
        return changes

    def _act(self, pending: _Pending) -> dict[str, float]:
        at, number, volumes = self._at, pending.number, self._triggers[pending.number].volumes
        changes = self._changes(number) if pending.changes is None else pending.changes
        before = {name: self._value(number, f"volume of {name}", volume) for name, volume in volumes.items()}
        for name, (value, _) in changes.items():
            at.set(name, value)
        after = {name: self._value(number, f"volume of {name}", volume) for name, volume in volumes.items()}
        for name in volumes:
            if not after[name] > 0:
                raise UnsupportedError(f"{self.label(number)} leaves {name} no volume at t = {at.time:.6g}")
            at.set(name, at.values[name] * before[name] / after[name])
        self.fired[number].append(at.time)
        return {name: error for name, (_, error) in changes.items()}
