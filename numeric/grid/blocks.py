"""The work on one block of points: each stage takes only what the one before it could not tell."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from flint import arb, ctx, fmpq
from numpy.typing import NDArray

from epiproof.numeric.grid.axes import Axis, Block, Floats, row_floats, row_values
from epiproof.numeric.grid.doubles import Bounds, Doubles
from epiproof.numeric.grid.logic import UNDECIDED, Codes, Flags, Judgement, Table, judge, margin
from epiproof.numeric.grid.plan import Plan, Test
from epiproof.numeric.grid.pointwise import judge_point
from epiproof.numeric.grid.precise import Balls, Precise
from epiproof.numeric.reals import bits_for, to_fmpq
from epiproof.numeric.settings import Settings
from epiproof.symbolic.claims import Claim
from epiproof.symbolic.derivation import derive
from epiproof.symbolic.model import Model

_TILE = 8192
_GUARD_BITS = 48
_least = np.frompyfunc(arb.min, 2, 1)


@dataclass
class Results:
    """Arrays by claim, row and column. A margin lies in [low, high], which are NaN where there is none."""

    status: Codes
    low: Floats
    high: Floats
    texts: Balls | None
    """The margins to the digits asked for."""
    settled_by: Counter[str] = field(default_factory=Counter)


@dataclass
class Job:
    """Everything that a worker needs. It can be pickled until it is first run."""

    model: Model
    claims: list[Claim]
    settings: Settings
    axes: list[Axis]
    plan: Plan | None
    digits: int | None

    @cached_property
    def _stages(self) -> tuple[Doubles, Precise]:
        if self.plan is None:
            raise ValueError("there is no plan")
        return Doubles(self.plan), Precise(self.plan, len(self.axes))

    def run(self, block: Block) -> Results:
        shape = (len(self.claims), len(block.rows), len(block.columns))
        texts = np.full(shape, "", dtype=object) if self.digits else None
        results = Results(np.full(shape, UNDECIDED, np.uint8), np.full(shape, np.nan), np.full(shape, np.nan), texts)
        if self.plan is not None and not self.digits:
            self._in_doubles(self.plan, block, results)
        is_open = (results.status == UNDECIDED).any(axis=0)
        results.settled_by["doubles"] = block.size - int(is_open.sum())
        with ctx.workprec(bits_for(self.digits or 24) + _GUARD_BITS):
            for row in np.flatnonzero(is_open.any(axis=1)):
                self._finish_row(block, int(row), np.flatnonzero(is_open[row]), results)
        return results

    def _in_doubles(self, plan: Plan, block: Block, results: Results) -> None:
        rows, columns = row_floats(self.axes, block.rows), self.axes[-1].floats(block.columns)
        for down, across, table in self._stages[0].tables(rows, len(block.rows), columns, _TILE):
            for index, (test, judgement) in enumerate(zip(plan.tests, judge(plan, table), strict=True)):
                results.status[index, down, across] = judgement.status
                for counts, readings in judgement.sources if test.margins else ():
                    bounds = margin(test.orientation, [readings.values[each] for each in test.margins], Bounds.minimum)
                    for stored, new in ((results.low, bounds.low), (results.high, bounds.high)):
                        np.fmin(stored[index, down, across], new, out=stored[index, down, across], where=counts)

    def _finish_row(self, block: Block, row: int, columns: NDArray[np.intp], results: Results) -> None:
        values = row_values(self.axes, block.rows[row])
        if self.plan is not None:
            on_row = self._stages[1].on_row([to_fmpq(each) for each in values])
            for name, stage in (("arb", on_row.in_balls), ("exact", on_row.exactly)):
                if len(columns):
                    table = stage([_exact_value(self.axes[-1], block.columns[each]) for each in columns.tolist()])
                    is_open = self._record(self.plan, table, row, columns, results)
                    results.settled_by[name] += len(columns) - int(is_open.sum())
                    columns = columns[is_open]
        for column in columns:
            at = dict(zip((axis.name for axis in self.axes), [*values, self.axes[-1].exact(block.columns[column])], strict=True))
            for index, (status, ball) in enumerate(judge_point(derive(self.model), self.claims, self.settings, at)):
                results.status[index, row, column] = status
                self._store(results, (index, row, np.array([column])), np.array([ball], dtype=object))
            results.settled_by["spot_check"] += 1

    def _record(self, plan: Plan, table: Table, row: int, columns: NDArray[np.intp], results: Results) -> Flags:
        is_open = np.zeros(len(columns), dtype=bool)
        for index, (test, judgement) in enumerate(zip(plan.tests, judge(plan, table), strict=True)):
            results.status[index, row, columns] = judgement.status
            is_accurate = self._store(results, (index, row, columns), _ball_margins(test, judgement))
            is_open |= (judgement.status == UNDECIDED) | ~is_accurate
        return is_open

    def _store(self, results: Results, place: tuple[int, int, NDArray[np.intp]], balls: Balls) -> Flags:
        """Store the margins, and return where they have the accuracy asked for."""
        digits = self.digits
        needed = bits_for(digits or 16) - 16
        is_accurate = np.array([ball is None or ball.rel_accuracy_bits() >= needed for ball in balls])
        usable = np.where(is_accurate, balls, None)
        middles = np.array([np.nan if ball is None else float(ball) for ball in usable])
        results.low[place], results.high[place] = (middles + side * np.abs(middles) * 2.0**-51 for side in (-1, 1))
        if results.texts is not None and digits:
            results.texts[place] = ["" if ball is None else ball.str(digits, radius=False) for ball in usable]
        return is_accurate


@lru_cache(maxsize=1 << 14)
def _exact_value(axis: Axis, index: int) -> fmpq:
    return to_fmpq(axis.exact(index))


def _ball_margins(test: Test, judgement: Judgement) -> Balls:
    margins, is_set = np.full(len(judgement.status), None, dtype=object), np.zeros(len(judgement.status), dtype=bool)
    for counts, readings in judgement.sources if test.margins else ():
        if counts.any():
            new = margin(test.orientation, [readings.values[index] for index in test.margins], _least)
            both = counts & is_set
            margins[both] = _least(margins[both], new[both])
            margins[counts & ~is_set], is_set = new[counts & ~is_set], is_set | counts
    return margins
