"""Running a grid: blocks go to workers in order, and only their summaries are kept."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from epiproof.numeric.files import file_kind
from epiproof.numeric.grid.axes import MAX_POINTS, Axis, Block, read_axis
from epiproof.numeric.grid.blocks import Job
from epiproof.numeric.grid.checkpoints import spooling
from epiproof.numeric.grid.plan import compile_plan
from epiproof.numeric.grid.results import Grid
from epiproof.numeric.grid.schedulers import locally, on_cluster
from epiproof.numeric.grid.tally import Tally, Task
from epiproof.numeric.reals import bits_for
from epiproof.numeric.settings import Values, check_admissible, constant_point, settle
from epiproof.numeric.workers import available_cores
from epiproof.symbolic.claims import Property
from epiproof.symbolic.derivation import derive
from epiproof.symbolic.errors import InputError, UnsupportedError
from epiproof.symbolic.model import Model
from epiproof.symbolic.names import names_in

MOST_KEPT = 1_000_000
_COUNTS = [Property(kind, "endemic") for kind in ("exists", "not exists", "unique")]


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
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Grid:
    """Decide the claims at each point of a grid, with certainty and without the prover.

    `vary` maps names to "START:STOP:COUNT[:log]", or to a tuple of those parts. `out` is a .csv or .npz file, and
    `digits` makes its margins right to that many digits. An interrupted run with `out` goes on where it stopped.
    Up to a million results are kept in memory too; `cells` pools any number to at most that many per axis, and 0 keeps
    none. `scheduler` is the address of a Dask cluster. `progress` is called with the points done and the total.

    >>> from epiproof.symbolic.reader import load_model
    >>> found = grid(load_model("kuniya"), "Delta > 0", vary={"R0": "1:3:21"}, values={"k": 0.4, "gamma": 52})
    >>> found.holds, found.not_applicable
    (20, 1)
    """
    job = _job(model, claims, vary, values, solve_for, digits)
    if (jobs is not None and jobs < 1) or (cells or 0) < 0:
        raise InputError("jobs must be at least 1, and cells at least 0")
    if jobs is not None and scheduler is not None:
        raise InputError("give jobs or a scheduler, but not both: a cluster has its own workers")
    total = math.prod(axis.count for axis in job.axes)
    if cells is None and total * len(job.claims) <= MOST_KEPT:
        cells = total
    task, tally = Task(job, file_kind(Path(out)) if out is not None else None, bool(cells)), Tally(job, cells or None)
    size = 2 if job.is_pde else 16 if job.plan is None else 2048 if job.digits else min(2**18, 2**20 // len(job.claims))
    with ExitStack() as stack:
        spool = None if out is None else stack.enter_context(spooling(Path(out), task, tally, size))
        resumed, blocks = tally.points, islice(_blocks(job.axes, total, size), spool.blocks if spool else 0, None)
        workers = min(jobs or available_cores(), max(1, math.ceil((total - resumed) / size)))
        summaries = locally(task, blocks, workers) if scheduler is None else on_cluster(task, blocks, scheduler)
        for summary in stack.enter_context(closing(summaries)):
            tally.add(summary)
            if spool:
                spool.append(summary)
            if progress:
                progress(tally.points, total)
    return replace(tally.grid(), resumed=resumed)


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


def _blocks(axes: list[Axis], total: int, size: int) -> Iterator[Block]:
    width = axes[-1].count
    height, rows = max(1, size // width), total // width
    for top in range(0, rows, height):
        for left in range(0, width, size):
            yield Block(range(top, min(top + height, rows)), range(left, min(left + size, width)))
