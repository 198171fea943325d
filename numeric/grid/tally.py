"""Each block is summarised where it is run, and the summaries are added up in order."""

import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from epiproof.numeric.equilibria.statuses import FAILS, STATUS_NAMES
from epiproof.numeric.grid import output
from epiproof.numeric.grid.axes import Block, Floats, row_values
from epiproof.numeric.grid.blocks import Job, Results, steps_of
from epiproof.numeric.grid.logic import Codes
from epiproof.numeric.grid.results import Cells, ClaimCounts, Grid
from epiproof.numeric.grid.tiles import suits_tiles
from epiproof.numeric.runtime.workers import DEFAULT_MEMORY_MB, Exceeded, Progress, limited_map

_MARGIN_DIGITS = 12
_LARGEST_TILED_BLOCK, _LONGEST_SIDE, _FEWEST_TILED_BLOCKS = 2**24, 2**20, 8
_TIE = 1e-8


class _Least(NamedTuple):
    """The smallest margin among some points."""

    high: Decimal
    point: int
    to_beat: Decimal
    """A later point takes its place only with an upper end below this."""

    def then(self, later: "_Least") -> "_Least":
        return later if later.high < self.to_beat else self


_NO_MARGIN = _Least(Decimal("Infinity"), -1, Decimal("Infinity"))


@dataclass
class Summary:
    first: int
    """The number of the block's first point."""
    counts: np.ndarray
    """By claim, then for all claims together; and by status."""
    smallest: list[_Least]
    failures: list[int | None]
    settled_by: Counter[str]
    encoded: output.Encoded
    arrays: tuple[Codes, Floats] | None


@dataclass
class Task:
    job: Job
    file_kind: str | None
    keeps_arrays: bool

    @cached_property
    def _is_tiled(self) -> bool:
        job = self.job
        needs_each_point = self.file_kind or self.keeps_arrays or job.digits
        return not needs_each_point and job.plan is not None and suits_tiles(job.plan, self._points)

    @property
    def _points(self) -> int:
        return math.prod(axis.count for axis in self.job.axes)

    @property
    def _most_in_doubles(self) -> int:
        return min(2**18, 2**20 // len(self.job.claims))

    @property
    def planned_block_size(self) -> int:
        """The points of a block that starts in doubles. Tiles need large ones, but all workers should have some."""
        if not self._is_tiled:
            return self._most_in_doubles
        width = self.job.axes[-1].count
        most = _LONGEST_SIDE if width > _LONGEST_SIDE else min(_LARGEST_TILED_BLOCK, width * _LONGEST_SIDE)
        return min(most, max(self._most_in_doubles, self._points // _FEWEST_TILED_BLOCKS))

    def __call__(self, block: Block) -> Summary:
        return self._by_tiles(block) if self._is_tiled else self._summary(block, self.job.run(block))

    def _point(self, block: Block, place: int) -> int:
        row, column = divmod(place, block.width)
        return block.rows[row] * self.job.axes[-1].count + int(block.column(column))

    def _summary(self, block: Block, results: Results) -> Summary:
        status = results.status.reshape(-1, block.size)
        rows = (*status, status.max(axis=0))
        counts = np.array([[np.count_nonzero(row == code) for code in range(len(STATUS_NAMES))] for row in rows])
        smallest = [self._smallest(block, results, index) for index in range(len(status))]
        failures = [
            self._point(block, int(np.argmax(row == FAILS))) if count[FAILS] else None
            for row, count in zip(status, counts, strict=False)
        ]
        encoded = output.encode(self.file_kind, self.job, block, results) if self.file_kind else {}
        arrays = (status, ((results.low + results.high) / 2).reshape(status.shape)) if self.keeps_arrays else None
        return Summary(self._point(block, 0), counts, smallest, failures, results.settled_by, encoded, arrays)

    def _smallest(self, block: Block, results: Results, claim: int) -> _Least:
        """Return the least upper end of a margin. Margins that no double holds go by their own digits."""
        high = results.high[claim]
        least = float(np.fmin.reduce(high, axis=None))
        if np.isnan(least):
            return _NO_MARGIN
        place = int(np.argmax(high == least))
        beyond = [
            (margin, row * block.width + column)
            for (index, row, column), margin in results.beyond_doubles.items()
            if index == claim
        ]
        best, at = min(beyond + [(Decimal(least), place)] * all(each != place for _, each in beyond))
        # Error bounds differ from patch to patch, and must not decide between equal margins: the first one stays.
        low = float(results.low[claim].flat[at])
        keeps_ties = block.picked is not None and at == place and least - low < _TIE * abs(least)
        return _Least(best, self._point(block, at), Decimal(low) if keeps_ties else best)

    def _by_tiles(self, block: Block) -> Summary:
        begins_step = steps_of(block)
        cover = self.job.tiles.cover(block, self._most_in_doubles, may_settle=begins_step())
        parts = [self._summary(patch, self.job.run(patch, begins_step)) for patch in cover.patches]
        rows = (*cover.status, cover.status.max(axis=0))
        counts = np.array([[cover.sizes[row == code].sum() for code in range(len(STATUS_NAMES))] for row in rows])
        smallest, failures = [], []
        for claim, row in enumerate(cover.status):
            in_order = sorted((part.smallest[claim] for part in parts), key=lambda each: each.point)
            smallest.append(reduce(_Least.then, in_order, _NO_MARGIN))
            firsts = [*cover.firsts[row == FAILS].tolist(), *(part.failures[claim] for part in parts)]
            failures.append(min((each for each in firsts if each is not None), default=None))
        counts += sum(part.counts for part in parts)
        settled_by = sum((part.settled_by for part in parts), Counter(doubles=int(cover.sizes.sum())))
        return Summary(self._point(block, 0), counts, smallest, failures, settled_by, {}, None)


class Tally:
    def __init__(self, job: Job, cells: int | None) -> None:
        self.job, self.points = job, 0
        self.counts = np.zeros((len(job.claims) + 1, len(STATUS_NAMES)), dtype=np.int64)
        self.smallest = [_NO_MARGIN] * len(job.claims)
        self.failures: list[int | None] = [None] * len(job.claims)
        self.settled_by: Counter[str] = Counter()
        self.cells: Cells | None = None
        if cells is not None:
            shape = [min(cells, axis.count) for axis in job.axes]
            coordinates = [
                axis.floats(range(n))
                if n == axis.count
                else np.array([float(axis.exact((2 * i + 1) * axis.count // (2 * n))) for i in range(n)])
                for axis, n in zip(job.axes, shape, strict=True)
            ]
            whole = (len(job.claims), *shape)
            labels = [each.text for each in job.claims], [axis.name for axis in job.axes]
            self.cells = Cells(*labels, coordinates, np.zeros(whole, dtype=np.uint8), np.full(whole, np.nan))

    def add(self, summary: Summary) -> None:
        self.counts += summary.counts
        self.points = int(self.counts[-1].sum())
        self.smallest = list(map(_Least.then, self.smallest, summary.smallest))
        self.failures = [new if old is None else old for old, new in zip(self.failures, summary.failures, strict=True)]
        self.settled_by += summary.settled_by
        if self.cells is not None and summary.arrays is not None:
            counts, shape = [axis.count for axis in self.job.axes], self.cells.status.shape[1:]
            indices = np.unravel_index(np.arange(summary.first, self.points), counts)
            places = np.ravel_multi_index(
                [i * n // count for i, n, count in zip(indices, shape, counts, strict=True)], shape
            )
            for claim, (status, margins) in enumerate(zip(*summary.arrays, strict=True)):
                np.maximum.at(self.cells.status[claim].reshape(-1), places, status)
                np.fmin.at(self.cells.margin[claim].reshape(-1), places, margins)

    def saved(self) -> dict[str, Any]:
        """Return arrays from which `restore` goes on."""
        smallest = [each[:2] for each in self.smallest]
        lists = {"smallest": smallest, "failures": self.failures, "settled_by": self.settled_by}
        arrays = {"status": self.cells.status, "margin": self.cells.margin} if self.cells else {}
        return {"counts": self.counts, "lists": json.dumps(lists, default=str), **arrays}

    def restore(self, saved: Mapping[str, Any]) -> None:
        lists = json.loads(str(saved["lists"]))
        self.counts, self.points = saved["counts"], int(saved["counts"][-1].sum())
        self.smallest = [_Least(Decimal(x), point, Decimal(x)) for x, point in lists["smallest"]]
        self.failures, self.settled_by = lists["failures"], Counter(lists["settled_by"])
        self.cells = self.cells and replace(self.cells, status=saved["status"], margin=saved["margin"])

    def _location(self, point: int | None) -> dict[str, str] | None:
        if point is None or point < 0:
            return None
        axes = self.job.axes
        row, column = divmod(point, axes[-1].count)
        return {
            axis.name: str(x) for axis, x in zip(axes, [*row_values(axes, row), axes[-1].exact(column)], strict=True)
        }

    def grid(self, timeout: float | None, progress: Progress) -> Grid:
        claims, precise = (
            [],
            replace(self.job, digits=self.job.digits or (6 if self.job.is_estimated else _MARGIN_DIGITS)),
        )
        places = [(index, point) for index, (_, point, _) in enumerate(self.smallest) if point >= 0]
        outcomes = limited_map(partial(_margin_text, precise), places, timeout, DEFAULT_MEMORY_MB, progress)
        margins = dict(zip((index for index, _ in places), outcomes, strict=True))
        notes = [
            f"the smallest margin of {self.job.claims[index]} has no digits, as {each.reason}"
            for index, each in margins.items()
            if isinstance(each, Exceeded)
        ]
        if unfinished := self.settled_by["unfinished"]:
            notes.append(f"the check of {unfinished:,} of the points reached the time limit (--timeout)")
        counts = [dict(zip(STATUS_NAMES, row, strict=True)) for row in self.counts.tolist()]
        for index, (claim, (_, point, _)) in enumerate(zip(self.job.claims, self.smallest, strict=True)):
            margin = margins.get(index)
            claims.append(
                ClaimCounts(
                    **counts[index],
                    claim=claim.text,
                    smallest_margin=margin if isinstance(margin, str) else None,
                    smallest_margin_at=self._location(point),
                    first_failure=self._location(self.failures[index]),
                )
            )
        settled_by = {stage: self.settled_by[stage] for stage in ("doubles", "arb", "exact", "spot_check", "estimate")}
        return Grid(
            **counts[-1],
            points=self.points,
            axes=self.job.axes,
            claims=claims,
            settled_by=settled_by,
            cells=self.cells,
            notes=notes,
        )


def _margin_text(job: Job, place: tuple[int, int]) -> str | None:
    claim, (row, column) = place[0], divmod(place[1], job.axes[-1].count)
    texts = job.run(Block(range(row, row + 1), range(column, column + 1))).texts
    return None if texts is None else texts[claim, 0, 0] or None
