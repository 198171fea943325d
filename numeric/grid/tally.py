"""Each block is summarised where it is run, and the summaries are added up in order."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from epiproof.numeric.equilibria.statuses import FAILS, STATUS_NAMES
from epiproof.numeric.grid import output
from epiproof.numeric.grid.axes import Block, Floats, row_values
from epiproof.numeric.grid.blocks import Job, Results
from epiproof.numeric.grid.logic import Codes
from epiproof.numeric.grid.results import Cells, ClaimCounts, Grid
from epiproof.numeric.runtime.workers import DEFAULT_MEMORY_MB, Exceeded, Progress, limited_map

_MARGIN_DIGITS = 12
_NO_MARGIN = (Decimal("Infinity"), -1)


@dataclass
class Summary:
    first: int
    """The number of the block's first point."""
    counts: np.ndarray
    """By claim, then for all claims together; and by status."""
    smallest: list[tuple[Decimal, int]]
    failures: list[int | None]
    settled_by: Counter[str]
    encoded: output.Encoded
    arrays: tuple[Codes, Floats] | None


@dataclass
class Task:
    job: Job
    file_kind: str | None
    keeps_arrays: bool

    def __call__(self, block: Block) -> Summary:
        results = self.job.run(block)
        first = block.rows.start * self.job.axes[-1].count + block.columns.start
        status = results.status.reshape(-1, block.size)
        rows = (*status, status.max(axis=0))
        counts = np.array([[np.count_nonzero(row == code) for code in range(len(STATUS_NAMES))] for row in rows])
        smallest = [_smallest(results, index, first) for index in range(len(status))]
        failures = [
            first + int(np.argmax(row == FAILS)) if count[FAILS] else None
            for row, count in zip(status, counts, strict=False)
        ]
        encoded = output.encode(self.file_kind, self.job, block, results) if self.file_kind else {}
        arrays = (status, ((results.low + results.high) / 2).reshape(status.shape)) if self.keeps_arrays else None
        return Summary(first, counts, smallest, failures, results.settled_by, encoded, arrays)


def _smallest(results: Results, claim: int, first: int) -> tuple[Decimal, int]:
    """Return the least upper end of a margin, and its point. Margins that no double holds go by their own digits."""
    high = results.high[claim]
    least = float(np.fmin.reduce(high, axis=None))
    if np.isnan(least):
        return _NO_MARGIN
    options = [(Decimal(least), first + int(np.argmax(high == least)))]
    beyond = [
        (margin, first + row * high.shape[1] + column)
        for (index, row, column), margin in results.beyond_doubles.items()
        if index == claim
    ]
    return min(beyond + options * all(point != options[0][1] for _, point in beyond))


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
        self.smallest = list(map(min, self.smallest, summary.smallest))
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
        lists = {"smallest": self.smallest, "failures": self.failures, "settled_by": self.settled_by}
        arrays = {"status": self.cells.status, "margin": self.cells.margin} if self.cells else {}
        return {"counts": self.counts, "lists": json.dumps(lists, default=str), **arrays}

    def restore(self, saved: Mapping[str, Any]) -> None:
        lists = json.loads(str(saved["lists"]))
        self.counts, self.points = saved["counts"], int(saved["counts"][-1].sum())
        self.smallest, self.failures = [(Decimal(x), point) for x, point in lists["smallest"]], lists["failures"]
        self.settled_by = Counter(lists["settled_by"])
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
        places = [(index, point) for index, (_, point) in enumerate(self.smallest) if point >= 0]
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
        for index, (claim, (_, point)) in enumerate(zip(self.job.claims, self.smallest, strict=True)):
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
