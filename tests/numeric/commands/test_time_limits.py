"""Long steps are cut short, and the work goes on in spawned workers and inside a Pool."""

import multiprocessing
import os
import signal
import sys
import time

import pytest

import epiproof as ep
from epiproof.numeric.commands import grid as run
from epiproof.numeric.grid import blocks
from epiproof.numeric.runtime import workers
from epiproof.numeric.switches import resultants, sampled

only_forked = pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker sees a patch")
SIS = ep.Model({"I": "beta*I*(1 - I) - I"}, infected=["I"])
AXIS = {"beta": "2:5:4"}


def for_ever(*_):
    time.sleep(3600)


def stuck_at(values):
    def judge_point(derivation, claims, settings, at, digits, quick=blocks.judge_as_evaluated):
        return for_ever() if at["beta"] in values else quick(derivation, claims, settings, at, digits)

    return judge_point


@only_forked
def test_a_slow_plan_and_a_slow_point_cost_a_grid_only_that_point(monkeypatch):
    ep.grid(SIS, "exp(I) > 0", vary=AXIS, jobs=1)  # Workers then inherit the derivation.
    monkeypatch.setattr(run, "compile_plan", for_ever)
    monkeypatch.setattr(blocks, "judge_as_evaluated", stuck_at({3}))
    heard = []
    found = ep.grid(SIS, vary=AXIS, jobs=1, timeout=1.5, progress=lambda *counts: heard.append(counts))
    assert (found.holds, found.undecided, found.cells.status[0, 1]) == (3, 1, 2)
    assert ["time limit" in note for note in found.notes] == [True, True]
    assert (0, 4) in heard and heard[-1] == (4, 4)


@only_forked
def test_a_grid_of_slow_points_stops(monkeypatch):
    monkeypatch.setattr(blocks, "judge_as_evaluated", for_ever)
    monkeypatch.setattr(run, "compile_batches", lambda *_: None)
    job, _ = run._job(SIS, ("exp(I) > 0",), run._axes(AXIS), None, None, None, None, print)
    with pytest.raises(ep.UnsupportedError, match="raise --timeout"):
        list(run.locally(run.Task(job, None, False), run._blocks(job.axes, 4, 16), 1, 0.1, list))
    assert not multiprocessing.active_children()


@only_forked
def test_switches_takes_another_way_when_one_is_slow(monkeypatch):
    ep.switches(SIS, {"beta": "1/2:2"})
    monkeypatch.setattr(resultants, "along_curve", for_ever)
    assert [each.at for each in ep.switches(SIS, {"beta": "1/2:2"}, timeout=1.5).crossings] == ["1"]


@only_forked
@pytest.mark.parametrize("command", [ep.grid, ep.switches])
def test_ctrl_c_is_heard_while_a_worker_is_stuck(monkeypatch, command):
    def interrupt(*_):
        os.kill(os.getppid(), signal.SIGINT)
        for_ever()

    monkeypatch.setattr(run, "compile_plan", interrupt)
    monkeypatch.setattr(resultants, "along_curve", interrupt)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            command(SIS, vary=AXIS if command is ep.grid else {"beta": "1:2"}, timeout=100)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not multiprocessing.active_children()


def everything(results):
    findings = ep.prove(SIS, "stable(endemic)")
    is_valid = ep.verify(ep.certificate(findings), timeout=60).valid
    holds = ep.grid(SIS, "exp(I) > 0", vary={"beta": "2:5:20"}, jobs=2).holds
    [stopped] = workers.limited_map(for_ever, [0], 0.1, 100)
    results.send((findings[0].verdict.value, is_valid, holds, type(stopped), multiprocessing.current_process().daemon))


@only_forked
def test_a_daemon_such_as_a_worker_of_a_pool_can_do_everything_within_limits():
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    with ours, theirs:
        daemon = context.Process(target=everything, args=[theirs], daemon=True)
        daemon.start()
        daemon.join()
        assert ours.poll() and ours.recv() == ("proved", True, 20, workers.Exceeded, True)


def test_long_numbers_pass_through_a_spawned_worker_and_leave_the_limit_here_as_it_was(monkeypatch):
    monkeypatch.setattr(workers, "START_METHOD", "spawn")
    equations = {"S": "1e900^3 - beta*1e900^2*S*I - mu*S", "I": "beta*1e900^2*S*I - (gamma + mu)*I"}
    model, limit = ep.Model(equations, infected=["I"]), sys.get_int_max_str_digits()
    for timeout in (60, None):
        [finding] = ep.prove(model, "R0 > 1", timeout=timeout)
        assert finding.verdict is ep.Verdict.REFUTED and ep.verify(ep.certificate([finding])).valid
    assert len(ep.latex(ep.derive(model).R0)) > 4500
    assert sys.get_int_max_str_digits() == limit


@only_forked
def test_switches_keeps_what_it_found_before_the_limit(monkeypatch):
    model, survey = ep.Model({"I": "beta*I*exp(-I)/(1 + I) - I"}, infected=["I"]), sampled._survey
    ep.evaluate(model, {"beta": 2})
    # The coarse pass has no sample in this stretch.
    monkeypatch.setattr(sampled, "_survey", lambda at, x: for_ever() if 1.96 < float(x) < 1.99 else survey(at, x))
    heard = []
    found = ep.switches(model, {"beta": "1/2:2"}, digits=2, timeout=3, progress=lambda *step: heard.append(step))
    assert [(each.at, each.kind) for each in found.crossings] == [("1.0", "threshold")]
    assert not found.complete and any("time limit" in note for note in found.notes)
    assert any(0 < done < total for done, total in heard)
