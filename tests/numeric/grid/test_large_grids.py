"""A grid gives the same file on a cluster, after a lost worker, and after an interruption."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import epiproof as ep
from epiproof.numeric.grid import checkpoints

MODEL = ep.load_model("kuniya")
CLAIM = "Lambda < 1/10"
GRID = {"vary": {"gamma": "1:52:12", "R0": "0.5:30:2100"}, "values": {"k": 0.4}, "digits": 5}


def stop_at(points):
    def progress(done, _):
        if done >= points:
            raise KeyboardInterrupt

    return progress


def same(first, second):
    return first.claims == second.claims and np.array_equal(first.cells.margin, second.cells.margin, equal_nan=True)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    ep.grid(MODEL, CLAIM, **GRID, out=folder / "g.npz")
    return ep.grid(MODEL, CLAIM, **GRID, out=folder / "g.csv"), folder


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN", 0)


@pytest.mark.parametrize("name", ["g.csv", "g.npz"])
def test_an_interrupted_grid_resumes_and_the_old_file_stays_whole(name, whole, eager, tmp_path):
    (out := tmp_path / name).write_text("earlier")
    for points in (6000, 15000):
        with pytest.raises(KeyboardInterrupt):
            ep.grid(MODEL, CLAIM, **GRID, out=out, progress=stop_at(points))
        assert out.read_text() == "earlier"
    for part in tmp_path.glob("*.partial/[rs]*"):
        part.write_bytes(part.read_bytes() + b"half a block")
    found = ep.grid(MODEL, CLAIM, **GRID, out=out)
    assert 0 < found.resumed < found.points
    assert same(found, whole[0])
    assert out.read_bytes() == (whole[1] / name).read_bytes()
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize("damage", ["other values", "short part", "bad checkpoint"])
def test_work_is_reused_only_if_it_is_whole_and_of_the_same_grid(damage, whole, eager, tmp_path):
    first = GRID | {"values": {"k": 1}} if damage == "other values" else GRID
    with pytest.raises(KeyboardInterrupt):
        ep.grid(MODEL, CLAIM, **first, out=tmp_path / "g.csv", progress=stop_at(4000))
    if damage != "other values":
        next(tmp_path.glob("*.partial/" + ("rows" if damage == "short part" else "checkpoint.npz"))).write_text("x")
    assert ep.grid(MODEL, CLAIM, **GRID, out=tmp_path / "g.csv").resumed == 0
    assert (tmp_path / "g.csv").read_bytes() == (whole[1] / "g.csv").read_bytes()


def test_a_killed_command_resumes(cli, tmp_path):
    arguments = ["grid", "kuniya", "Delta > 0", "--set", "k=1,gamma=2", "--vary", "R0=2:3:400000", "--digits", "3"]
    arguments += ["--out", "g.npz", "--json"]
    with subprocess.Popen([sys.executable, "-m", "epiproof", *arguments], cwd=tmp_path) as process:
        while process.poll() is None and not list(tmp_path.glob("*.partial/checkpoint.npz")):
            time.sleep(0.01)
        process.kill()
    done = cli(*arguments)
    assert (done.json["holds"], done.json["resumed"] > 0) == (400000, True)
    with np.load(tmp_path / "g.npz") as saved:
        assert (np.diff(saved["margin"][:, 0]) > 0).all()


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_gives_the_local_results_even_if_a_worker_is_killed(whole, tmp_path):
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, scheduler_kwargs={"dashboard": False}) as cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill(done, _):
            if done > 4000 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        found = ep.grid(
            MODEL, CLAIM, **GRID, out=tmp_path / "g.csv", scheduler=cluster.scheduler_address, progress=kill
        )
        stray = {"vary": {"R0": "0.5:2:2"}, "solve_for": "beta", "scheduler": cluster.scheduler_address}
        assert ep.grid(ep.load_model("age_constant"), **stray).holds == 1
    assert not victims
    assert same(found, whole[0])
    assert (tmp_path / "g.csv").read_bytes() == (whole[1] / "g.csv").read_bytes()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ep.InputError, match=r"epiproof\[cluster\]"):
        ep.grid(MODEL, CLAIM, **GRID, scheduler="unused")


def test_arrays_are_labelled(whole):
    data = whole[0].to_xarray()
    assert data.status.dims == ("claim", "gamma", "R0")
    nearest = data.sel(claim=CLAIM, gamma=52).sel(R0=[0.5, 1.03, 2], method="nearest")
    assert nearest.status.values.tolist() == ["not_applicable", "holds", "fails"]
