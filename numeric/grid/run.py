"""Running a grid: blocks go to workers in order, and only their summaries are kept."""

import math
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from epiproof.numeric.files import file_kind
from epiproof.numeric.grid import output
from epiproof.numeric.grid.axes import MAX_POINTS, Axis, Block, Floats, read_axis, row_values
from epiproof.numeric.grid.blocks import Job
from epiproof.numeric.grid.logic import FAILS, STATUS_NAMES, Codes
from epiproof.numeric.grid.plan import compile_plan
from epiproof.numeric.reals import bits_for
from epiproof.numeric.settings import Values, check_admissible, constant_point, settle
from epiproof.numeric.workers import available_cores, become_worker, process_context
from epiproof.symbolic.claims import Property
from epiproof.symbolic.derivation import derive
from epiproof.symbolic.errors import InputError, UnsupportedError
from epiproof.symbolic.model import Model
from epiproof.symbolic.names import names_in

_MARGIN_DIGITS = 12
_COUNTS = [Property(kind, "endemic") for kind in ("exists", "not exists", "unique")]


@dataclass(frozen=True)
class Counts:
    holds: int
    fails: int
    undecided: int
    not_applicable: int
    """Points that break an assumption or a condition, or lack the equilibrium that the claim is about."""


@dataclass(frozen=True)
class ClaimCounts(Counts):
    claim: str
    smallest_margin: str | None
    """Left side minus right, or the least Hurwitz condition, turned so that it is positive where the claim holds."""
    smallest_margin_at: dict[str, str] | None
    first_failure: dict[str, str] | None


@dataclass(frozen=True)
class Cells:
    """Results by claim and then by axis. A cell that pools points has their worst status and their least margin."""

    coordinates: list[Floats]
    status: Codes
    """Indices into ("not_applicable", "holds", "undecided", "fails")."""
    margin: Floats


@dataclass(frozen=True)
class Grid(Counts):
    """A point counts under the worst status that any claim has there."""

    points: int
    axes: list[Axis]
    claims: list[ClaimCounts]
    settled_by: dict[str, int]
    cells: Cells | None = field(repr=False)

    @property
    def certified(self) -> bool:
        """Whether no status rests on an error estimate, as some do for a PDE."""
        return not self.settled_by["estimate"]


def grid(
    model: Model,
    *claims: str,
    vary: Mapping[Any, object],
    values: Values | None = None,
    solve_for: str | None = None,
    digits: int | None = None,
    out: str | PathLike[str] | None = None,
    cells: int | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Grid:
    """Decide the claims at each point of a grid, with certainty and without the prover.

    `vary` maps names to "START:STOP:COUNT[:log]", or to a tuple of those parts. `out` is a .csv or .npz file, and
    `digits` makes its margins right to that many digits. `cells` keeps the results in memory too, pooled to at most
    that many per axis. `progress` is called with the points done and the total.

    >>> from epiproof.symbolic.reader import load_model
    >>> found = grid(load_model("kuniya"), "Delta > 0", vary={"R0": "1:3:21"}, values={"k": 0.4, "gamma": 52})
    >>> found.holds, found.not_applicable
    (20, 1)
    """
    job = _job(model, claims, vary, values, solve_for, digits)
    if min(jobs or 1, cells or 1) < 1 or 0 in (jobs, cells):
        raise InputError("jobs and cells must be at least 1")
    task = _Task(job, file_kind(Path(out)) if out is not None else None, cells is not None)
    total, tally = math.prod(axis.count for axis in job.axes), _Tally(job, cells)
    with ExitStack() as stack:
        append = stack.enter_context(output.writer(Path(out), job)) if out is not None else None
        for summary in stack.enter_context(closing(_summaries(task, total, jobs or available_cores()))):
            tally.add(summary)
            if append:
                append(summary.encoded)
            if progress:
                progress(tally.points, total)
    return tally.grid()


def _job(
    model: Model,
    texts: tuple[str, ...],
    vary: Mapping[Any, object],
    values: Values | None,
    solve_for: str | None,
    digits: int | None,
) -> Job:
    axes = [read_axis(name, spec) for name, spec in vary.items()]
    names = [axis.name for axis in axes]
    if not axes or len(set(names)) < len(names):
        raise InputError("a grid needs one or more different axes, as in --vary gamma=1:50:100")
    if math.prod(axis.count for axis in axes) > MAX_POINTS:
        raise InputError(f"the grid is past the limit of {MAX_POINTS} points")
    if digits is not None:
        bits_for(digits)
    derivation = derive(model)
    claims = [derivation.read_claim(text) for text in texts or model.claims or ["stable(endemic)"]]
    for claim in claims:
        subject = claim.statement
        is_count = isinstance(subject, Property) and not subject.kind.endswith("stable")
        if is_count and subject not in _COUNTS:
            raise UnsupportedError(f"{claim}: a grid cannot check this statement; use prove")
    sides = [
        derivation.expand(side) for claim in claims for each in claim.comparisons for side in (each.left, each.right)
    ]
    settings = settle(derivation, values, solve_for, varied=names, also_needed=names_in(sides))
    check_admissible(derivation, constant_point(settings.fixed))
    return Job(model, claims, settings, axes, compile_plan(derivation, claims, settings, names), digits)


@dataclass
class _Summary:
    first: int
    """The number of the block's first point."""
    counts: np.ndarray
    """By claim, then for all claims together; and by status."""
    smallest: list[tuple[float, int]]
    failures: list[int | None]
    settled_by: Counter[str]
    encoded: output.Encoded
    arrays: tuple[Codes, Floats] | None


@dataclass
class _Task:
    job: Job
    file_kind: str | None
    keeps_arrays: bool

    def __call__(self, block: Block) -> _Summary:
        results = self.job.run(block)
        first = block.rows.start * self.job.axes[-1].count + block.columns.start
        status, high = results.status.reshape(-1, block.size), results.high.reshape(-1, block.size)
        rows = (*status, status.max(axis=0))
        counts = np.array([[np.count_nonzero(row == code) for code in range(len(STATUS_NAMES))] for row in rows])
        least = [float(np.fmin.reduce(row)) for row in high]
        smallest = [
            (x, first + int(np.argmax(row == x))) if x == x else (math.inf, -1)
            for x, row in zip(least, high, strict=True)
        ]
        failures = [
            first + int(np.argmax(row == FAILS)) if count[FAILS] else None
            for row, count in zip(status, counts, strict=False)
        ]
        encoded = output.encode(self.file_kind, self.job, block, results) if self.file_kind else {}
        arrays = (status, ((results.low + results.high) / 2).reshape(status.shape)) if self.keeps_arrays else None
        return _Summary(first, counts, smallest, failures, results.settled_by, encoded, arrays)


def _blocks(axes: list[Axis], total: int, size: int) -> Iterator[Block]:
    width = axes[-1].count
    height, rows = max(1, size // width), total // width
    for top in range(0, rows, height):
        for left in range(0, width, size):
            yield Block(range(top, min(top + height, rows)), range(left, min(left + size, width)))


_worker_task: list[_Task] = []


def _start_worker(task: _Task) -> None:
    become_worker()
    _worker_task.append(task)


def _work(block: Block) -> _Summary:
    return _worker_task[0](block)


def _summaries(task: _Task, total: int, jobs: int) -> Generator[_Summary, None, None]:
    job = task.job
    size = 2 if job.is_pde else 16 if job.plan is None else 2048 if job.digits else min(2**18, 2**20 // len(job.claims))
    blocks = _blocks(job.axes, total, size)
    if jobs == 1 or total <= size:
        yield from map(task, blocks)
        return
    pool = ProcessPoolExecutor(min(jobs, -(-total // size)), process_context(), _start_worker, (task,))
    try:
        # Only a few blocks are in flight, so results cannot pile up behind a slow writer.
        waiting: deque[Future[_Summary]] = deque(pool.submit(_work, block) for block in islice(blocks, 4 * jobs))
        while waiting:
            waiting.extend(pool.submit(_work, block) for block in islice(blocks, 1))
            yield waiting.popleft().result()
    except BaseException:
        for process in list((pool._processes or {}).values()):
            process.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


class _Tally:
    def __init__(self, job: Job, cells: int | None) -> None:
        self.job, self.points = job, 0
        self.counts = np.zeros((len(job.claims) + 1, len(STATUS_NAMES)), dtype=np.int64)
        self.smallest = [(math.inf, -1)] * len(job.claims)
        self.failures: list[int | None] = [None] * len(job.claims)
        self.settled_by: Counter[str] = Counter()
        self.cells: Cells | None = None
        if cells is not None:
            shape = [min(cells, axis.count) for axis in job.axes]
            coordinates = [
                np.array([float(axis.exact((2 * i + 1) * axis.count // (2 * n))) for i in range(n)])
                for axis, n in zip(job.axes, shape, strict=True)
            ]
            whole = (len(job.claims), *shape)
            self.cells = Cells(coordinates, np.zeros(whole, dtype=np.uint8), np.full(whole, np.nan))

    def add(self, summary: _Summary) -> None:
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

    def _location(self, point: int | None) -> dict[str, str] | None:
        if point is None or point < 0:
            return None
        axes = self.job.axes
        row, column = divmod(point, axes[-1].count)
        return {
            axis.name: str(x) for axis, x in zip(axes, [*row_values(axes, row), axes[-1].exact(column)], strict=True)
        }

    def grid(self) -> Grid:
        claims, precise = [], replace(self.job, digits=self.job.digits or (6 if self.job.is_pde else _MARGIN_DIGITS))
        counts = [dict(zip(STATUS_NAMES, row, strict=True)) for row in self.counts.tolist()]
        for index, (claim, (_, point)) in enumerate(zip(self.job.claims, self.smallest, strict=True)):
            row, column = divmod(point, self.job.axes[-1].count)
            texts = precise.run(Block(range(row, row + 1), range(column, column + 1))).texts if point >= 0 else None
            claims.append(
                ClaimCounts(
                    **counts[index],
                    claim=claim.text,
                    smallest_margin=None if texts is None else texts[index, 0, 0] or None,
                    smallest_margin_at=self._location(point),
                    first_failure=self._location(self.failures[index]),
                )
            )
        settled_by = {stage: self.settled_by[stage] for stage in ("doubles", "arb", "exact", "spot_check", "estimate")}
        return Grid(
            **counts[-1], points=self.points, axes=self.job.axes, claims=claims, settled_by=settled_by, cells=self.cells
        )
