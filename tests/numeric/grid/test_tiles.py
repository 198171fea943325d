"""Tiles against the same grid point by point, and their enclosures against exact values."""

from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import epiproof as ep
from epiproof.numeric.commands import grid as run
from epiproof.numeric.grid import tally, tiles
from epiproof.numeric.grid.axes import Block
from epiproof.numeric.grid.doubles import Bounds

SIS = ep.Model({"I": "beta*I*(1 - I) - gamma*I"}, infected=["I"])
# Its roots are a ± √(b - 1), which meet along b = 1, with two more that are never real.
FOLD = ep.Model({"x": "(b - 1 - (x - a)^2)*(1 + (x - 1)^2) + 1/1000"}, infected=[])
KUNIYA = ["a0 > 0", "a1 > 0", "a2 > 0", "a3 > 0", "Delta > 0"]
VACCINE = {"mu": 0.01, "theta": 0.01, "phi": 0.5, "c": 1}
CASES = {
    "an edge that does not apply": ("kuniya", KUNIYA, {"gamma": "1/50:60:301", "R0": "1:9:403"}, {"k": 0.4}),
    "a Hopf curve": ("kuniya_n2", ["stable(endemic)"], {"gamma": "9:6:151", "R0": "0.9:3:303:log"}, {"k": 0.4}),
    "a backward bifurcation": (
        "sis_vaccination",
        ["unique(endemic)", "stable(endemic)", "not exists(endemic) if R0 < 1"],
        {"sigma": "1/100:1/5:251", "beta": "1:20:333"},
        VACCINE,
    ),
    "a threshold through grid points": (
        SIS,
        ["exists(endemic)", "stable(disease_free)", "R0 >= 1", "I < 1/2"],
        {"beta": "1:4:151", "gamma": "1:4:301"},
        {},
    ),
    "an assumption that ends": (SIS, ["I > 1/2 if beta < 3"], {"gamma": "-1:2:301", "beta": "-1:4:251"}, {}),
    "equal margins down a column": (SIS, ["beta^2 - 3*beta + 2 > 0"], {"gamma": "1:2:301", "beta": "1/7:4:302"}, {}),
    "equal margins along a row": (SIS, ["beta^2 - 3*beta + 2 > 0"], {"beta": "1/7:4:302", "gamma": "1:2:301"}, {}),
    "a fold, of degree four": (FOLD, ["exists(endemic)", "x < 2"], {"a": "1/2:3:151", "b": "1/3:3:202"}, {}),
    "one axis": ("kuniya_n2", ["stable(endemic)"], {"R0": "1/2:3:20001"}, {"k": 0.4, "gamma": 52}),
    "three axes": ("kuniya", ["a3 > 9"], {"k": "0.4:0.5:3", "gamma": "1:9:151", "R0": "1/2:5:200"}, {}),
    "a narrow last axis": (SIS, ["I > 1/3"], {"beta": "1/2:4:30001", "gamma": "1:1.01:3"}, {}),
}


def loaded(model):
    return ep.load_model(model) if isinstance(model, str) else model


def job_of(name):
    model, claims, vary, values = CASES[name]
    return run._job(loaded(model), tuple(claims), run._axes(vary), values, None, None, None, print)[0]


@pytest.mark.parametrize("name", CASES)
def test_tiles_change_no_result(name, monkeypatch):
    model, claims, vary, values = CASES[name]
    by_points = ep.grid(loaded(model), *claims, vary=vary, values=values, cells=0, jobs=1)
    settled, cover = [], tiles.Tiles.cover

    def counted(*arguments, **options):
        found = cover(*arguments, **options)
        settled.append(found.sizes.sum())
        return found

    monkeypatch.setattr(tiles.Tiles, "cover", counted)
    monkeypatch.setattr(tiles, "_FEWEST_POINTS", 1)
    monkeypatch.setattr(tiles, "_SMALLEST_TILE", 64)
    monkeypatch.setattr(tiles, "_PATCH_COST", 1000)
    monkeypatch.setattr(tally.Task, "_most_in_doubles", 2**15)
    by_tiles = ep.grid(loaded(model), *claims, vary=vary, values=values, cells=0, jobs=1)
    assert replace(by_tiles, settled_by={}) == replace(by_points, settled_by={})
    assert by_points.points / 4 < sum(settled) < by_points.points == sum(by_tiles.settled_by.values())


@pytest.mark.parametrize("name", ["an edge that does not apply", "a backward bifurcation", "a fold, of degree four"])
def test_a_box_holds_the_status_and_margin_of_each_of_its_points(name):
    job, random = job_of(name), np.random.default_rng(0)
    counts = [axis.count for axis in job.axes]
    points = job.run(Block(*map(range, counts)))
    starts = random.integers(0, np.array(counts) - 1, (1500, 2))
    stops = np.minimum(starts + 1 + (2 ** random.uniform(0, 6, starts.shape)).astype(int), counts)
    values = [axis.floats(range(axis.count)) for axis in job.axes]
    sides = [Bounds(each[starts[:, axis]], each[stops[:, axis] - 1]) for axis, each in enumerate(values)]
    status, low, high, _ = job.tiles._judged(sides)
    checked = 0
    for claim, box in zip(*np.nonzero(status != tiles.UNDECIDED), strict=True):
        inside = claim, *map(slice, starts[box], stops[box])
        assert (points.status[inside] == status[claim, box]).all()
        assert not (points.high[inside] < low[claim, box]).any() and not (points.low[inside] > high[claim, box]).any()
        checked += np.isfinite(low[claim, box])
    assert checked > 500


def test_a_box_allows_for_rounding():
    # Written out, (beta - gamma)^9 loses all its digits in doubles, and is far larger than the constant.
    claim, near = "(beta - gamma)^9 + 1/10^30 > 0", [1 + Fraction(i, 997) for i in range(-5, 6)]
    job = run._job(SIS, (claim,), run._axes({"beta": "1:2:2", "gamma": "1:2:2"}), {}, None, None, None, print)[0]
    pairs = list(product(near, near))
    table, _ = job.tiles.boxes.table([Bounds(*[np.array(each, dtype=float)] * 2) for each in zip(*pairs, strict=True)])
    bounds = table.parameters.values[job.plan.tests[0].margins[0]]
    for (beta, gamma), low, high in zip(pairs, bounds.low, bounds.high, strict=True):
        assert -1e-9 < low <= (beta - gamma) ** 9 + Fraction(1, 10**30) <= high < 1e-9


def test_a_block_whose_tiles_took_too_long_goes_point_by_point(monkeypatch):
    monkeypatch.setattr(tiles, "_FEWEST_POINTS", 1)
    task, block = tally.Task(job_of("equal margins along a row"), None, False), Block(range(302), range(301))
    with_tiles = task(block)
    monkeypatch.setattr(tiles.Tiles, "_settled", None)
    without = task(replace(block, skipped=frozenset({0})))
    assert (without.counts == with_tiles.counts).all() and without.failures == with_tiles.failures
