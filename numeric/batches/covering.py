"""Every positive solution at every point of a block, by covering all positive unknowns for whole tiles of points.

Boxes that hold no solution are dropped, and the others are narrowed and halved. Once the boxes of a tile fall into
clusters that each hold at most one solution, it is enough to find one in each cluster, point by point. Until then the
tile is halved whenever its own width is what keeps the boxes from being dropped.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from epiproof.numeric.batches.equations import Equations
from epiproof.numeric.batches.intervals import Interval
from epiproof.numeric.grid.axes import Floats
from epiproof.numeric.grid.logic import Flags

Indices = NDArray[np.intp]
_MOST_ROUNDS = 300
_MOST_IN_A_TILE = 6000
_MOST_AT_ONCE = 400_000
_FARTHEST, _NARROWEST = 100.0, 1e-9
_LATTICE = 2.0**24


@dataclass
class Roots:
    """Distinct solutions, each with its point and the enclosed logarithms of its unknowns."""

    points: Indices
    logs: Interval
    is_complete: Flags
    """For each point, whether every solution without a negative compartment is listed."""
    work: int = 0
    """How many boxes were tested."""


@dataclass
class _Boxes:
    tile: Indices
    chart: Indices
    low: Floats
    high: Floats

    def __getitem__(self, chosen: Flags | Indices) -> "_Boxes":
        return _Boxes(*(getattr(self, each.name)[..., chosen] for each in fields(self)))

    def __add__(self, other: "_Boxes") -> "_Boxes":
        pairs = ([getattr(boxes, each.name) for boxes in (self, other)] for each in fields(self))
        return _Boxes(*(np.concatenate(pair, axis=-1) for pair in pairs))


def chunks(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


def all_roots(equations: Equations, axes: Interval, most_work: int) -> Roots:
    """Solve at each point, given as a column of enclosed logarithms of the axes, testing at most so many boxes."""
    return _Covering(equations, axes).run(most_work)


class _Covering:
    """The open points are kept in the order of their tiles, each of which is a run of them."""

    def __init__(self, equations: Equations, axes: Interval) -> None:
        self.equations, self.axes, self.size = equations, axes, len(equations.unknowns)
        count, charts = axes.low.shape[1], np.arange(len(equations.charts))
        self.points, self.counts = np.arange(count), np.array([count])
        self.ranges = Interval(axes.low.min(axis=1, keepdims=True), axes.high.max(axis=1, keepdims=True))
        ends = np.zeros((self.size, len(charts)))
        self.boxes = _Boxes(0 * charts, charts, ends - np.inf, ends)
        self.is_complete = np.zeros(count, dtype=bool)
        self.found = [(self.points[:0], ends[:, :0], ends[:, :0])]

    def run(self, most_work: int) -> Roots:
        work = 0
        for _ in range(_MOST_ROUNDS):
            if not len(self.points) or work > most_work:
                break
            work += len(self.boxes.tile)
            self._round()
        points, low, high = (np.concatenate(each, axis=-1) for each in zip(*self.found, strict=True))
        return Roots(points, Interval(low, high), self.is_complete, work)

    def _round(self) -> None:
        spread = self._narrow()
        boxes, tiles = self.boxes, len(self.counts)
        own, of_tile = spread[: self.size], spread[self.size :]
        is_single = (self.ranges.high - self.ranges.low).max(axis=0) < 1e-12
        is_wide = (own.max(axis=0) > of_tile.sum(axis=0)) | is_single[boxes.tile]
        crowds = np.bincount(boxes.tile, minlength=tiles)
        is_ripe = np.bincount(boxes.tile, is_wide, tiles) <= crowds / 4
        self._settle()

        rows, columns = own.argmax(axis=0), np.arange(len(is_wide))
        low, high = boxes.low[rows, columns], boxes.high[rows, columns]
        is_far, is_narrow = is_wide & (high < -_FARTHEST), is_wide & (high - low < _NARROWEST)
        is_cut = is_wide & ~is_far & ~is_narrow
        most = min(_MOST_IN_A_TILE, np.sort(crowds)[np.cumsum(np.sort(crowds)) <= _MOST_AT_ONCE].max(initial=0))
        far, narrow, cut = (np.bincount(boxes.tile, each, tiles) > 0 for each in (is_far, is_narrow, is_cut))
        is_stuck = far | (narrow & ~cut)
        is_open = ~(is_stuck & is_single) & (crowds <= most)
        cuts = np.where(np.isfinite(low), (low + high) / 2, high - np.maximum(1, -high))
        upper = boxes[is_cut]
        upper.low[rows[is_cut], np.arange(len(upper.tile))] = boxes.high[rows[is_cut], columns[is_cut]] = cuts[is_cut]
        self.boxes = boxes + upper
        along = np.array([np.bincount(boxes.tile, each, tiles) for each in of_tile])
        along = np.where(self.ranges.high - self.ranges.low < 1e-12, -1, along).argmax(axis=0)
        self._retile(is_open, (is_ripe | is_stuck) & ~is_single, along)

    def _with_axes(self, low: Floats, high: Floats, tiles: Indices) -> tuple[Floats, Floats]:
        return np.vstack([low, self.ranges.low[:, tiles]]), np.vstack([high, self.ranges.high[:, tiles]])

    def _narrow(self) -> Floats:
        """Drop and narrow the boxes, and return what the uncertainty of each that is left is due to."""
        boxes = self.boxes
        is_kept = np.ones(len(boxes.tile), dtype=bool)
        spread = np.empty((self.size + len(self.axes.low), len(is_kept)))
        for chart in np.unique(boxes.chart):
            members = np.flatnonzero(boxes.chart == chart)
            for part in (members[each] for each in chunks(len(members), self.equations.chunk)):
                low, high = self._with_axes(boxes.low[:, part], boxes.high[:, part], boxes.tile[part])
                found = self.equations.charts[chart].narrowed(low, high, only_positive=True)
                shrinkage = np.nan_to_num((found.high - found.low) / (high - low)[: self.size], nan=1)
                found.spread[: self.size] *= shrinkage
                is_kept[part], spread[:, part] = ~found.is_empty, np.nan_to_num(found.spread)
                boxes.low[:, part], boxes.high[:, part] = found.low, found.high
        self.boxes = boxes[is_kept]
        return spread[:, is_kept]

    def _clusters(self) -> tuple[Indices, Floats, Floats, Flags]:
        """Return the tile and the ends of each cluster, in the order of the tiles, and which tiles have them.

        The clusters of a tile hold all its boxes, and do not meet.
        """
        boxes, is_bounded = self.boxes, np.ones(len(self.counts), dtype=bool)
        is_bounded[boxes.tile[~np.isfinite(boxes.low).all(axis=0)]] = False
        boxes = boxes[is_bounded[boxes.tile]]
        if not len(boxes.tile):
            return boxes.tile, boxes.low, boxes.high, is_bounded
        for chart in np.unique(boxes.chart):
            part = boxes.chart == chart
            ends = self.equations.charts[chart].unknowns_in(boxes.low[:, part], boxes.high[:, part])
            boxes.low[:, part], boxes.high[:, part] = ends
        low, high = (boxes.low * _LATTICE).astype(np.int64) - 2, (boxes.high * _LATTICE).astype(np.int64) + 2
        groups, order = boxes.tile, np.arange(len(boxes.tile))
        for row in range(self.size):
            # Each group gets a stretch of the integers to itself, so that one pass finds the gaps in all.
            starts, stops = (each[row, order] + (groups << 40) for each in (low, high))
            by_start = np.argsort(starts)
            is_new = np.append(True, starts[by_start][1:] > np.maximum.accumulate(stops[by_start])[:-1])
            groups, order = np.cumsum(is_new), order[by_start]
        firsts = np.flatnonzero(is_new)
        low, high = np.minimum.reduceat(low[:, order], firsts, 1), np.maximum.reduceat(high[:, order], firsts, 1)
        return boxes.tile[order[firsts]], low / _LATTICE, high / _LATTICE, is_bounded

    def _settle(self) -> None:
        """Complete the points at which each cluster holds at most one solution, and one is found in each."""
        tiles, low, high, is_ready = self._clusters()
        for part in chunks(len(tiles), self.equations.chunk):
            found = self.equations.narrowed(*self._with_axes(low[:, part], high[:, part], tiles[part]))
            is_ready[tiles[part][~found.has_at_most_one]] = False
        self.is_complete[self.points[np.repeat(is_ready, self.counts)]] = True
        clusters = np.flatnonzero(is_ready[tiles])
        counts, starts = self.counts[tiles[clusters]], (np.cumsum(self.counts) - self.counts)[tiles[clusters]]
        points = self.points[np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())]
        low, high = (np.repeat(each[:, clusters], counts, axis=1) for each in (low, high))
        for part in chunks(len(points), self.equations.chunk):
            axes = Interval(*(each[:, points[part]] for each in self.axes))
            root = self.equations.solved((low[:, part] + high[:, part]) / 2, axes)
            is_inside = ((root.low >= low[:, part]) & (root.high <= high[:, part])).all(axis=0)
            self.is_complete[points[part][~is_inside]] = False
            low[:, part], high[:, part] = root
        is_done = self.is_complete[points]
        self.found.append((points[is_done], low[:, is_done], high[:, is_done]))

    def _retile(self, is_open: Flags, is_halved: Flags, along: Indices) -> None:
        """Drop the points that are done or given up, and halve some tiles. Each half inherits all the boxes."""
        tiles = np.repeat(np.arange(len(self.counts)), self.counts)
        is_kept = is_open[tiles] & ~self.is_complete[self.points]
        if is_kept.all() and not is_halved.any():
            return
        points, tiles = self.points[is_kept], tiles[is_kept]
        cuts = ((self.ranges.low + self.ranges.high) / 2)[along, np.arange(len(along))]
        halves = 2 * tiles + (is_halved[tiles] & (self.axes.low[along[tiles], points] > cuts[tiles]))
        counts = np.bincount(halves, minlength=2 * len(self.counts))
        self.points, self.counts = points[np.argsort(halves, kind="stable")], counts[counts > 0]
        if not len(points):
            return
        starts, numbers = np.cumsum(self.counts) - self.counts, np.cumsum(counts > 0) - 1
        self.ranges = Interval(
            np.minimum.reduceat(self.axes.low[:, self.points], starts, 1),
            np.maximum.reduceat(self.axes.high[:, self.points], starts, 1),
        )
        first, second = (self.boxes[counts[2 * self.boxes.tile + side] > 0] for side in (0, 1))
        first.tile, second.tile = numbers[2 * first.tile], numbers[2 * second.tile + 1]
        self.boxes = first + second
