"""The work on one block of points: each stage takes only what the one before it could not tell."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np
from flint import arb, ctx, fmpq

from epiproof.numeric.equilibria.parameters import Settings
from epiproof.numeric.equilibria.statuses import UNDECIDED, margin
from epiproof.numeric.exact.reals import bits_for, to_fmpq
from epiproof.numeric.grid.axes import Axis, Block, Floats, Indices, row_floats, row_values
from epiproof.numeric.grid.doubles import Bounds, Doubles
from epiproof.numeric.grid.logic import Codes, Flags, Judgement, Table, judge
from epiproof.numeric.grid.plan import Plan, Test
from epiproof.numeric.grid.pointwise import judge_as_evaluated
from epiproof.numeric.grid.precise import Balls, Precise
from epiproof.numeric.grid.tiles import Tiles
from epiproof.numeric.runtime.workers import next_step
from epiproof.symbolic.derive import derive
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.syntax.claims import Claim

_TILE = 16384
_LINE = 2048
_SAMPLES = 48
_GUARD_BITS = 24
_TINY, _HUGE = 2.0**-1022, 2.0**1022
_least = np.frompyfunc(arb.min, 2, 1)


@dataclass
class Results:
    """Arrays by claim, row and column. A margin lies in [low, high], which are NaN where there is none."""

    status: Codes
    low: Floats
    high: Floats
    texts: Balls | None
    """The margins to the digits asked for."""
    estimated: Flags | None
    """For a PDE, where a status rests on an error estimate."""
    settled_by: Counter[str] = field(default_factory=Counter)
    beyond_doubles: dict[tuple[int, int, int], Decimal] = field(default_factory=dict)
    """The margins too small or too large for a double, of which `low` and `high` keep little more than the sign."""


class Revision(NamedTuple):
    """Each claim's statuses and margins at some points of a block."""

    rows: Indices
    columns: Indices
    outcomes: list[tuple[Codes, Balls]]


class Stage(Protocol):
    is_counted: bool
    is_last: bool

    def fill(self, axes: list[Axis], block: Block, results: Results) -> Iterator[Callable[[], Revision]]: ...


@dataclass
class Job:
    """Everything that a worker needs. It can be pickled until it is first run."""

    model: Model
    claims: list[Claim]
    settings: Settings
    axes: list[Axis]
    plan: Plan | None
    digits: int | None
    is_estimated: bool
    batches: Stage | None = None
    """The first stage, where there is no plan."""

    @cached_property
    def _stages(self) -> tuple[Doubles, Precise]:
        if self.plan is None:
            raise ValueError("there is no plan")
        return Doubles(self.plan), Precise(self.plan, len(self.axes))

    @cached_property
    def tiles(self) -> Tiles:
        """Its ceilings are the smallest margins at a few points that are spread over the whole grid."""
        if self.plan is None:
            raise ValueError("there is no plan")
        counts = math.prod(axis.count for axis in self.axes[:-1]), self.axes[-1].count
        down, across = (sorted({(count - 1) * i // _SAMPLES for i in range(_SAMPLES + 1)}) for count in counts)
        rows = map(np.concatenate, zip(*(row_floats(self.axes, range(row, row + 1)) for row in down), strict=True))
        columns = np.concatenate([self.axes[-1].floats(range(column, column + 1)) for column in across])
        results = self._blank(len(down), len(across))
        self._in_doubles(self.plan, list(rows), columns, results)
        return Tiles(self.plan, self.axes, np.fmin.reduce(results.high, axis=(1, 2), initial=np.inf))

    def _blank(self, height: int, width: int) -> Results:
        shape = (len(self.claims), height, width)
        texts = np.full(shape, "", dtype=object) if self.digits else None
        estimated = np.zeros(shape, dtype=bool) if self.is_estimated else None
        return Results(
            np.full(shape, UNDECIDED, np.uint8), np.full(shape, np.nan), np.full(shape, np.nan), texts, estimated
        )

    def run(self, block: Block, begins_step: Callable[[], bool] | None = None) -> Results:
        """A patch is given the steps of the block that it is a part of."""
        results, begins_step = self._blank(len(block.rows), block.width), begins_step or steps_of(block)
        if self.plan is not None and not self.digits and begins_step():
            across = self.axes[-1].floats(block.columns)[slice(None) if block.picked is None else block.picked]
            self._in_doubles(self.plan, row_floats(self.axes, block.rows), across, results)
        if self.batches is not None and begins_step():
            self._in_batches(self.batches, block, results, begins_step)
            if self.batches.is_last:
                results.settled_by["doubles"] = block.size - results.settled_by["arb"]
                return results
        is_open = (results.status == UNDECIDED).any(axis=0)
        results.settled_by["doubles"] = block.size - int(is_open.sum()) - results.settled_by["arb"]
        with ctx.workprec(bits_for(self.digits or 40) + _GUARD_BITS):
            for free, rows, columns in self._lines(block, is_open):
                self._finish_line(block, free, rows, columns, results, begins_step)
        return results

    def _in_doubles(self, plan: Plan, rows: list[Floats], columns: Floats, results: Results) -> None:
        for down, across, table in self._stages[0].tables(rows, results.status.shape[1], columns, _TILE):
            for index, (test, judgement) in enumerate(zip(plan.tests, judge(plan, table), strict=True)):
                results.status[index, down, across] = judgement.status
                for slot, (counts, readings, margins) in enumerate(judgement.sources):
                    bounds = margin(test.orientation, [readings.values[each] for each in margins], Bounds.minimum)
                    for whole, new in ((results.low, bounds.low), (results.high, bounds.high)):
                        stored = whole[index, down, across]
                        if slot:
                            np.fmin(stored, new, out=stored, where=counts)
                        else:
                            stored[...] = new
                            stored[~counts] = np.nan

    def _in_batches(self, batches: Stage, block: Block, results: Results, begins_step: Callable[[], bool]) -> None:
        with ctx.workprec(2 * bits_for(self.digits or 40) + _GUARD_BITS), np.errstate(all="ignore"):
            for step in batches.fill(self.axes, block, results):
                if begins_step():
                    rows, columns, outcomes = step()
                    for index, (status, margins) in enumerate(outcomes):
                        is_accurate = self._store(results, (index, rows, columns), margins)
                        results.status[index, rows, columns] = np.where(
                            is_accurate | batches.is_last, status, UNDECIDED
                        )
                    results.settled_by["arb"] += int((results.status[:, rows, columns] != UNDECIDED).all(axis=0).sum())

    def _lines(self, block: Block, is_open: Flags) -> Iterator[tuple[int, Indices, Indices]]:
        """Group the open points into as few grid lines as may be, each with the axis that it runs along."""
        rows, columns = np.nonzero(is_open)
        keys = {len(self.axes) - 1: rows}
        if len(self.axes) > 1:
            keys[len(self.axes) - 2] = (rows + block.rows.start) // self.axes[-2].count * block.width + columns
        free = min(keys, key=lambda axis: len(np.unique(keys[axis])))
        order = np.argsort(keys[free], kind="stable")
        for line in np.split(order, np.flatnonzero(np.diff(keys[free][order])) + 1):
            for start in range(0, len(line), _LINE):
                yield free, rows[line[start : start + _LINE]], columns[line[start : start + _LINE]]

    def _finish_line(
        self,
        block: Block,
        free: int,
        rows: Indices,
        columns: Indices,
        results: Results,
        begins_step: Callable[[], bool],
    ) -> None:
        def point(place: int) -> list[Fraction]:
            last = self.axes[-1].exact(int(block.column(columns[place])))
            return [*row_values(self.axes, block.rows[rows[place]]), last]

        if self.plan is not None:
            fixed: dict[str | int, fmpq] = {axis: to_fmpq(value) for axis, value in enumerate(point(0)) if axis != free}
            line, axis = self._stages[1].on_line(fixed, free), self.axes[free]
            for name, stage in (("arb", line.in_balls), ("exact", line.exactly)):
                if len(rows) and begins_step():
                    along = block.column(columns) if axis is self.axes[-1] else (rows + block.rows.start) % axis.count
                    is_open = self._record(self.plan, stage(axis.rationals(along.tolist())), rows, columns, results)
                    results.settled_by[name] += len(rows) - int(is_open.sum())
                    rows, columns = rows[is_open], columns[is_open]
        for place in range(len(rows)):
            if not begins_step():
                results.settled_by["unfinished"] += 1
                continue
            at, here = dict(zip((axis.name for axis in self.axes), point(place), strict=True)), slice(place, place + 1)
            outcomes = judge_as_evaluated(derive(self.model), self.claims, self.settings, at, self.digits)
            for index, (status, is_certain, ball) in enumerate(outcomes):
                cell = index, rows[here], columns[here]
                results.status[cell] = status
                self._store(results, cell, np.array([ball], dtype=object))
                if results.estimated is not None:
                    results.estimated[cell] = not is_certain
                    if (
                        ball is not None
                        and ball.is_finite()
                        and (index, rows[place], columns[place]) not in results.beyond_doubles
                    ):
                        results.low[cell], results.high[cell] = float(ball.lower()), float(ball.upper())
            results.settled_by["spot_check" if all(each.is_certain for each in outcomes) else "estimate"] += 1

    def _record(self, plan: Plan, table: Table, rows: Indices, columns: Indices, results: Results) -> Flags:
        is_open = np.zeros(len(columns), dtype=bool)
        for index, (test, judgement) in enumerate(zip(plan.tests, judge(plan, table), strict=True)):
            results.status[index, rows, columns] = judgement.status
            is_accurate = self._store(results, (index, rows, columns), ball_margins(test, judgement))
            is_open |= (judgement.status == UNDECIDED) | ~is_accurate
        return is_open

    def _store(self, results: Results, place: tuple[int, Indices, Indices], balls: Balls) -> Flags:
        """Store the margins, and return where they have the accuracy asked for."""
        digits = self.digits
        needed = bits_for(digits or 16) - 16
        is_accurate = np.array([ball is None or ball.rel_accuracy_bits() >= needed for ball in balls])
        usable = balls.copy()
        usable[~is_accurate] = None
        middles = np.array([np.nan if ball is None else float(ball) for ball in usable])
        sizes, kept = np.abs(middles), results.beyond_doubles
        is_beyond = (sizes < _TINY) | (sizes > _HUGE)
        middles[is_beyond] = 0
        results.low[place], results.high[place] = (middles + side * np.abs(middles) * 2.0**-51 for side in (-1, 1))
        for row, column in zip(*place[1:], strict=True) if kept else ():
            kept.pop((place[0], row, column), None)
        for index in np.flatnonzero(is_beyond):
            ball, cell = usable[index], (place[0], int(place[1][index]), int(place[2][index]))
            if not ball.is_zero():
                ends = (0, 2 * _TINY) if sizes[index] < 1 else (_HUGE, np.inf)
                results.low[cell], results.high[cell] = ends if ball > 0 else (-ends[1], -ends[0])
                with suppress(InvalidOperation):  # Its exponent has more than 18 digits.
                    kept[cell] = Decimal(ball.str(15, radius=False))
        if results.texts is not None and digits:
            results.texts[place] = ["" if ball is None else ball.str(digits, radius=False) for ball in usable]
        return is_accurate


def steps_of(block: Block) -> Callable[[], bool]:
    """Return a function that marks the start of the block's next step, and tells whether that is to be taken."""
    steps = count()

    def begins_step() -> bool:
        next_step(step := next(steps), 0)
        return step not in block.skipped

    return begins_step


def ball_margins(test: Test, judgement: Judgement) -> Balls:
    margins, is_set = np.full(len(judgement.status), None, dtype=object), np.zeros(len(judgement.status), dtype=bool)
    for counts, readings, quantities in judgement.sources:
        if counts.any():
            new = margin(test.orientation, [readings.values[index] for index in quantities], _least)
            both = counts & is_set
            margins[both] = _least(margins[both], new[both])
            margins[counts & ~is_set], is_set = new[counts & ~is_set], is_set | counts
    return margins
