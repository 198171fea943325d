"""Where only the totals are asked for, one enclosure can settle a whole tile of points.

A tile is settled if each claim has one certain status throughout it, and each margin is above one that is known to
occur. So it cannot hold the smallest margin. Any other tile is halved, and what is left at the end goes point by point.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epiproof.numeric.equilibria.statuses import UNDECIDED, margin
from epiproof.numeric.grid.axes import Axis, Block, Floats, Indices, row_floats
from epiproof.numeric.grid.boxes import Boxes, coefficient_count
from epiproof.numeric.grid.doubles import Bounds
from epiproof.numeric.grid.logic import Codes, Flags, judge
from epiproof.numeric.grid.plan import Plan

_FEWEST_POINTS = 2**20
"""On a smaller grid, tiles save less time than it takes to find them."""
_MOST_COEFFICIENTS = 2**17
_COEFFICIENTS_AT_ONCE = 2**20
_CELL = 4, 16
"""The rows and columns of a cell. Tiles are made of whole cells."""
_SMALLEST_TILE = 512
_FIRST_TILES = 64
_PATCH_COST = 8192
"""Starting on a patch takes about as long as this many of its points."""
_SLOWNESS_WITHOUT_FORMULA = 12
"""A point takes about this much longer if its roots are found as eigenvalues."""
_SLACK = 1e-7
"""A point's margin is enclosed to better than this, so a near-tie with the smallest is never inside a settled tile."""


def suits_tiles(plan: Plan, points: int) -> bool:
    return points >= _FEWEST_POINTS and coefficient_count(plan) <= _MOST_COEFFICIENTS


@dataclass
class Cover:
    """A block, divided into settled tiles and patches."""

    status: Codes
    """By claim and tile."""
    sizes: Indices
    """The number of points of each tile that are in no patch."""
    firsts: Indices
    """The first of those points, counted in the whole grid."""
    patches: list[Block]


class _Cells:
    """The cells of a block along its rows or its columns."""

    def __init__(self, count: int, step: int, values: list[Floats]) -> None:
        self.edges = np.append(np.arange(0, count, step), count)
        self.count, self.sizes = len(self.edges) - 1, np.diff(self.edges)
        # The spare entry lets a stretch of cells end after the last one.
        self._ranges = [
            Bounds(*(np.append(each.reduceat(axis, self.edges[:-1]), 0) for each in (np.minimum, np.maximum)))
            for axis in values
        ]

    def hulls(self, stretches: Indices) -> list[Bounds]:
        """Return the range of each axis over each stretch of cells, given as its start and its stop."""
        ends = stretches.ravel()
        return [
            Bounds(np.minimum.reduceat(each.low, ends)[::2], np.maximum.reduceat(each.high, ends)[::2])
            for each in self._ranges
        ]

    def lengths(self, stretches: Indices) -> Indices:
        return np.asarray(self.edges[stretches[:, 1]] - self.edges[stretches[:, 0]])


class Tiles:
    def __init__(self, plan: Plan, axes: list[Axis], ceilings: Floats) -> None:
        """`ceilings` bounds each claim's smallest margin on the whole grid from above."""
        self.plan, self.axes, self.ceilings, self.boxes = plan, axes, ceilings, Boxes(plan, len(axes))
        cost, degree = coefficient_count(plan), max((powers[-1] for powers, _ in plan.equation or ()), default=0)
        slowness = _SLOWNESS_WITHOUT_FORMULA if degree > 2 else 1
        self.smallest, self.patch_cost = max(_SMALLEST_TILE, cost // 2) // slowness, _PATCH_COST // slowness
        self.batch = _COEFFICIENTS_AT_ONCE // max(cost, 64)

    def cover(self, block: Block, patch_size: int, *, may_settle: bool = True) -> Cover:
        """Without `may_settle`, as after a time limit, the whole block is left to patches."""
        height, width, area = len(block.rows), len(block.columns), _CELL[0] * _CELL[1]
        rows = _Cells(height, max(_CELL[0], area // width), row_floats(self.axes, block.rows))
        columns = _Cells(width, max(_CELL[1], area // height), [self.axes[-1].floats(block.columns)])
        tiles, status = np.zeros((0, 2, 2), dtype=np.intp), np.zeros((len(self.plan.tests), 0), dtype=np.uint8)
        if may_settle:
            tiles, status = self._settled(rows, columns)
        owners = np.full((rows.count, columns.count), len(tiles), dtype=np.int32)
        for number, ((top, bottom), (left, right)) in enumerate(tiles.tolist()):
            owners[top:bottom, left:right] = number
        patches = []
        for top, bottom, is_open in _strips(
            owners == len(tiles), rows.sizes, columns.sizes, patch_size, self.patch_cost
        ):
            owners[top:bottom, is_open] = len(tiles)
            picked, strip = np.flatnonzero(np.repeat(is_open, columns.sizes)), slice(*rows.edges[[top, bottom]])
            step = max(1, patch_size // len(block.rows[strip]))
            for start in range(0, len(picked), step):
                patches.append(Block(block.rows[strip], block.columns, picked=picked[start : start + step]))
        # Each run of cells with one owner counts at once.
        flat, areas = owners.ravel(), np.outer(rows.sizes, columns.sizes).ravel()
        starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
        row, column = np.divmod(starts, columns.count)
        points = (
            (block.rows.start + rows.edges[row]) * self.axes[-1].count + block.columns.start + columns.edges[column]
        )
        sizes, firsts = np.zeros(len(tiles) + 1, dtype=np.intp), np.full(len(tiles) + 1, points[-1])
        np.add.at(sizes, flat[starts], np.add.reduceat(areas, starts))
        np.minimum.at(firsts, flat[starts], points)
        kept = np.flatnonzero(sizes[:-1])
        return Cover(status[:, kept], sizes[kept], firsts[kept], patches)

    def _settled(self, rows: _Cells, columns: _Cells) -> tuple[Indices, Codes]:
        """Return tiles, each as its stretches of rows and of columns, and the status of each claim in each."""
        tiles, ceilings = np.array([[[0, rows.count], [0, columns.count]]]), self.ceilings
        # One box takes as long as dozens, so the search does not start from one.
        while len(tiles) < _FIRST_TILES and len(more := self._halved(tiles, None, rows, columns)) >= 2 * len(tiles):
            tiles = more
        settled, statuses = [], []
        while len(tiles):
            batches = (tiles[start : start + self.batch] for start in range(0, len(tiles), self.batch))
            found = [self._judged(rows.hulls(each[:, 0]) + columns.hulls(each[:, 1])) for each in batches]
            status, low, high, shares = (np.concatenate(each, axis=1) for each in zip(*found, strict=True))
            ceilings = np.fmin(ceilings, np.fmin.reduce(high, axis=1))
            is_above = (low == np.inf) | (low > (ceilings + _SLACK * np.abs(ceilings))[:, None])
            is_settled = ((status != UNDECIDED) & is_above).all(axis=0)
            settled.append(tiles[is_settled])
            statuses.append(status[:, is_settled])
            tiles = self._halved(tiles[~is_settled], shares[:, ~is_settled], rows, columns)
        return np.concatenate(settled), np.concatenate(statuses, axis=1)

    def _judged(self, sides: list[Bounds]) -> tuple[Codes, Floats, Floats, Floats]:
        """Return the statuses and the ends of the margins, which are infinite where there is none, and the shares."""
        table, shares = self.boxes.table(sides)
        judgements = judge(self.plan, table)
        low, high = np.full((2, len(judgements), len(table.has_all_roots)), np.inf)
        for index, (test, judgement) in enumerate(zip(self.plan.tests, judgements, strict=True)):
            for counts, readings, margins in judgement.sources:
                bounds = margin(test.orientation, [readings.values[each] for each in margins], Bounds.minimum)
                for whole, new, unknown in ((low[index], bounds.low, -np.inf), (high[index], bounds.high, np.inf)):
                    np.minimum(whole, np.where(np.isfinite(new), new, unknown), out=whole, where=counts)
        return np.array([each.status for each in judgements]), low, high, shares

    def _halved(self, tiles: Indices, shares: Floats | None, rows: _Cells, columns: _Cells) -> Indices:
        """Halve each tile in the directions that matter most, and drop those that are too small to be worth it."""
        areas = rows.lengths(tiles[:, 0]) * columns.lengths(tiles[:, 1])
        can = (tiles[:, :, 1] - tiles[:, :, 0] > 1) & (areas >= 2 * self.smallest)[:, None]
        if shares is None:
            weights = (tiles[:, :, 1] - tiles[:, :, 0]) * can
        else:
            weights = np.stack([shares[:-1].sum(axis=0), shares[-1]], axis=1) * can
        cuts = can & ~(2 * weights < weights[:, ::-1])
        tiles, cuts = tiles[cuts.any(axis=1)], cuts[cuts.any(axis=1)]
        for direction in range(2):
            is_cut = cuts[:, direction]
            upper = tiles[is_cut]
            tiles[is_cut, direction, 1] = upper[:, direction, 0] = upper[:, direction].sum(axis=1) // 2
            tiles, cuts = np.concatenate([tiles, upper]), np.concatenate([cuts, cuts[is_cut]])
        return tiles


def _strips(
    is_open: Flags, heights: Indices, widths: Indices, most: int, waste: int
) -> Iterator[tuple[int, int, Flags]]:
    """Cover the open cells by consecutive rows of cells, each strip with the columns that are open in any of them."""
    lines, needs = np.flatnonzero(is_open.any(axis=1)).tolist(), ((is_open @ widths) * heights).tolist()
    edges = np.append(0, np.cumsum(heights)).tolist()
    place = 0
    while place < len(lines):
        top = last = lines[place]
        columns, needed, place = is_open[top], needs[top], place + 1
        while place < len(lines):
            line = lines[place]
            wider = columns | is_open[line]
            size = int(wider @ widths) * (edges[line + 1] - edges[top])
            if size > min(most, needed + needs[line] + waste):
                break
            columns, needed, last, place = wider, needed + needs[line], line, place + 1
        yield top, last + 1, columns
