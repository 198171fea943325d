"""The first stage of a grid that has no plan: whole blocks of points, by covering and by a tape of balls."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from flint import arb

from epiproof.numeric.batches.covering import Indices, Roots, all_roots, chunks
from epiproof.numeric.batches.digits import Residuals, readings_in_arb
from epiproof.numeric.batches.equations import Equations
from epiproof.numeric.batches.following import some_roots
from epiproof.numeric.batches.intervals import Interval, as_ball, logarithm, outward, plus
from epiproof.numeric.batches.tape import Ball, Program, exponential, rounded
from epiproof.numeric.equilibria.statuses import FAILS, HOLDS, NOT_APPLICABLE, UNDECIDED, margin
from epiproof.numeric.exact.reals import to_fmpq
from epiproof.numeric.grid.axes import Axis, Block, Floats, row_floats, row_values
from epiproof.numeric.grid.blocks import Results, Revision, ball_margins
from epiproof.numeric.grid.doubles import Bounds
from epiproof.numeric.grid.logic import SIGN_BITS, UNKNOWN, Codes, Flags, Judgement, Readings, Table, judge
from epiproof.numeric.grid.plan import Plan, Test
from epiproof.numeric.grid.precise import Balls

_WORK_PER_BLOCK, _WORK_PER_POINT = 300_000, 60
_WORST_ACCURACY = 0.01
_FEW_TERMS = 24
_REPLAYED, _IN_ARB = 8192, 64


@dataclass
class Batches:
    """Everything that is compiled for a grid. It can be pickled."""

    names: list[str]
    shifts: list[float]
    plan: Plan
    at_parameters: Program
    at_states: Program
    exact_signs: dict[int, int]
    equations: Equations | None
    """None if no claim is about an endemic state, or if there is none."""
    barrier: Equations | None
    """If this is given, `equations` has at most one solution, and none where this has one."""
    residuals: Residuals
    is_counted: bool
    """Whether there is a barrier, or a trial has shown that the covering comes to an end."""
    is_last: bool = False
    """Whether the points that are left undecided stay so, since a spot check could not count the states either."""

    @property
    def is_plain(self) -> bool:
        """Whether the equilibria come down to a short polynomial in at most one unknown."""
        zeros, unknowns = (self.equations.zeros, self.equations.unknowns) if self.equations else ([], [])
        return len(unknowns) <= 1 and all(len(each.exponents) <= _FEW_TERMS for each in zeros)

    def fill(self, axes: list[Axis], block: Block, results: Results) -> Iterator[Callable[[], Revision]]:
        """Store what doubles show, and yield the steps in Arb for the points that need more, or whose digits do."""
        rows, columns = row_floats(axes, block.rows), axes[-1].floats(block.columns)
        values = np.array([*(np.repeat(each, len(columns)) for each in rows), np.tile(columns, len(block.rows))])
        status = results.status.reshape(-1, block.size)
        low, high = results.low.reshape(status.shape), results.high.reshape(status.shape)

        def revision(table: Table, is_complete: Flags, chosen: Indices, first: int) -> Revision:
            down, across = np.divmod(first + chosen, len(columns))
            points = []
            for row, column in zip(down.tolist(), across.tolist(), strict=True):
                at = [*row_values(axes, block.rows[row]), axes[-1].exact(block.columns[column])]
                points.append({name: arb(to_fmpq(value)) for name, value in zip(self.names, at, strict=True)})
            return Revision(down, across, list(self._in_arb(table, is_complete[chosen], chosen, points)))

        for part, table, is_complete in self._tables(values):
            for index, judgement in enumerate(judge(self.plan, table)):
                status[index, part] = self._status(index, table, judgement, is_complete)
                margins = Bounds(low[index, part], high[index, part])
                _store_margins(self.plan.tests[index], judgement, status[index, part], margins)
            is_open = (status[:, part] == UNDECIDED).any(axis=0) & is_complete
            if results.texts is not None:
                is_open |= np.isfinite(low[:, part]).any(axis=0)
            chosen = np.flatnonzero(is_open)
            for each in chunks(len(chosen), _IN_ARB):
                yield partial(revision, table, is_complete, chosen[each], part.start)

    def _tables(self, values: Floats) -> Iterator[tuple[slice, Table, Flags]]:
        """Yield the table of each part of the points, which are columns of `values`, and where it has all states."""
        roots = self._roots(values, self._needs_states(values))
        order = np.argsort(roots.points, kind="stable")
        points = roots.points[order]
        slots = np.arange(len(points)) - np.searchsorted(points, points)
        for part in chunks(values.shape[1], _REPLAYED):
            inputs = self._inputs(values[:, part])
            table, here = self._without_states(inputs), slice(*np.searchsorted(points, [part.start, part.stop]))
            for slot in range(slots[here].max(initial=-1) + 1):
                is_chosen = slots[here] == slot
                logs = Interval(*(each[:, order[here][is_chosen]] for each in roots.logs))
                table.roots.append(self._at_state(inputs, table, points[here][is_chosen] - part.start, logs))
            yield part, table, roots.is_complete[part]

    def _in_arb(
        self, rough: Table, is_complete: Flags, chosen: Indices, points: list[dict[str, arb]]
    ) -> Iterator[tuple[Codes, Balls]]:
        """Yield each claim's statuses and margins at some points of a table, from the same states."""
        table = Table(readings_in_arb(self.at_parameters, points), [], rough.has_all_roots[chosen])
        for is_present, readings in rough.roots:
            if is_present[chosen].any():
                ends = [readings.values[-1 - index] for index in range(len(self.residuals.unknowns))]
                states = [
                    self.residuals.refined(at, [arb(x.low[place]).union(arb(x.high[place])).exp() for x in ends])
                    if is_present[place]
                    else None
                    for place, at in zip(chosen, points, strict=True)
                ]
                table.roots.append((is_present[chosen], readings_in_arb(self.at_states, states)))
        for index, judgement in enumerate(judge(self.plan, table)):
            status = self._status(index, table, judgement, is_complete)
            margins = ball_margins(self.plan.tests[index], judgement)
            margins[status == UNDECIDED] = None
            yield status, margins

    def _inputs(self, values: Floats) -> dict[str, Ball]:
        return {name: rounded(row, np.zeros(len(row))) for name, row in zip(self.names, values, strict=True)}

    def _readings(self, program: Program, inputs: dict[str, Ball]) -> Readings:
        codes: dict[int, Codes | int] = {}
        values = {}
        for place, (middle, size, radius) in program.run(inputs).items():
            signs = np.where(middle > 0, SIGN_BITS[1], SIGN_BITS[-1])
            codes[place] = np.where(radius < size * _WORST_ACCURACY, signs, UNKNOWN).astype(np.uint8)
            values[place] = Bounds(*outward(middle - radius, middle + radius))
        return Readings(codes | self.exact_signs, values)

    def _without_states(self, inputs: dict[str, Ball]) -> Table:
        everywhere = np.ones(len(inputs[self.names[0]].middle), dtype=bool)
        return Table(self._readings(self.at_parameters, inputs), [], everywhere)

    def _needs_states(self, values: Floats) -> Indices:
        """Return the points at which an assumption or a condition does not already settle all claims about states."""
        is_needed = np.zeros(values.shape[1], dtype=bool)
        for part in chunks(len(is_needed), _REPLAYED):
            table = self._without_states(self._inputs(values[:, part]))
            table.has_all_roots = ~table.has_all_roots
            for test, judgement in zip(self.plan.tests, judge(self.plan, table), strict=True):
                is_needed[part] |= (judgement.status != NOT_APPLICABLE) & (test.kind != "once")
        return np.flatnonzero(is_needed & np.isfinite(values).all(axis=0))

    def _roots(self, values: Floats, points: Indices) -> Roots:
        equations, is_complete = self.equations, np.zeros(values.shape[1], dtype=bool)
        size = len(equations.unknowns) if equations else 0
        if equations is None or not size or not len(points):
            is_complete[points] = True
            listed = points[: len(points) * (equations is not None)]
            return Roots(listed, Interval(*np.empty((2, size, len(listed)))), is_complete)
        axes = logarithms(values[:, points], self.shifts)
        if self.barrier is not None:
            listed, logs = some_roots(equations, axes)
            rest = np.setdiff1d(np.arange(len(points)), listed)
            barred, _ = some_roots(self.barrier, Interval(axes.low[:, rest], axes.high[:, rest]))
            is_complete[points[listed]] = is_complete[points[rest[barred]]] = True
            return Roots(points[listed], logs, is_complete)
        found = all_roots(equations, axes, _WORK_PER_BLOCK + _WORK_PER_POINT * len(points)) if self.is_counted else None
        rest = np.flatnonzero(~found.is_complete) if found else np.arange(len(points))
        listed, logs = some_roots(equations, Interval(axes.low[:, rest], axes.high[:, rest]))
        listed = rest[listed]
        if found:
            is_complete[points] = found.is_complete
            listed, logs = (
                np.append(found.points, listed),
                Interval(*map(np.hstack, zip(found.logs, logs, strict=True))),
            )
        return Roots(points[listed], logs, is_complete)

    def _at_state(
        self, inputs: dict[str, Ball], table: Table, points: Indices, logs: Interval
    ) -> tuple[Flags, Readings]:
        is_present = np.zeros(len(table.has_all_roots), dtype=bool)
        is_present[points] = True
        here = {name: Ball(*(each[points] for each in ball)) for name, ball in inputs.items()}
        for name, middle, radius in zip(self.equations.unknowns if self.equations else (), *as_ball(logs), strict=True):
            here[name.name] = exponential(Ball(middle, np.abs(middle), radius))
        found = self._readings(self.at_states, here)
        # Points without this state get the readings of another point, which nothing looks at.
        places = np.maximum(np.cumsum(is_present) - 1, 0)

        def spread(array: np.ndarray) -> np.ndarray:
            return array[places] if np.ndim(array) else array

        codes = {place: each if isinstance(each, int) else spread(each) for place, each in found.codes.items()}
        values = {place: Bounds(spread(each.low), spread(each.high)) for place, each in found.values.items()}
        # The logarithms of the unknowns go with them, at negative places.
        values |= {-1 - index: Bounds(*map(spread, ends)) for index, ends in enumerate(zip(*logs, strict=True))}
        return is_present, Readings(codes, values)

    def _status(self, index: int, table: Table, judgement: Judgement, is_complete: Flags) -> Codes:
        test, status = self.plan.tests[index], judgement.status
        if test.kind != "once" and not is_complete.all():
            # The states were judged as if they were all. One more could undo anything but what one of them shows.
            stands = status == (HOLDS if test.kind == "exists" else FAILS)
            (unseen,) = judge(replace(self.plan, tests=[test]), Table(table.parameters, [], ~table.has_all_roots))
            status[~(is_complete | stands | (unseen.status == NOT_APPLICABLE))] = UNDECIDED
        return status


def _store_margins(test: Test, judgement: Judgement, status: Codes, margins: Bounds) -> None:
    """A status is of no use without the margin that goes with it."""
    for counts, readings, places in judgement.sources:
        bounds = margin(test.orientation, [readings.values[each] for each in places], Bounds.minimum)
        np.fmin(margins.low, bounds.low, out=margins.low, where=counts)
        np.fmin(margins.high, bounds.high, out=margins.high, where=counts)
        status[counts & ~(bounds.high - bounds.low <= np.abs(bounds.high) * (4 * _WORST_ACCURACY))] = UNDECIDED
    margins.low[status == UNDECIDED] = margins.high[status == UNDECIDED] = np.nan


def logarithms(values: Floats, shifts: Sequence[float]) -> Interval:
    exact = np.array(shifts)[:, None]
    return logarithm(plus(outward(values, values), Interval(exact, exact)))
