"""Trials in worker processes, which import once. A worker that hangs inside FLINT or dies is replaced."""

import gc
import multiprocessing
import signal
import time
import traceback
import warnings
from functools import partial
from multiprocessing.connection import wait

from .subject import warm_up
from .tally import Fault, Tally
from .trial import Trial

_SEEDS_FOR_A_WORKER = 400  # Caches grow, so a worker retires after so many.


def tallies(seeds, jobs, limit, patience=1.0, trial=Trial, warm_up=warm_up):
    """Yield a tally for each seed, as it finishes. `limit` is the seconds that one model may take in all."""
    warm_up()
    gc.freeze()  # Else each worker's collector walks, and so copies, all that was imported.
    waiting, workers = iter(seeds), [_Worker(partial(trial, patience=patience)) for _ in range(jobs)]
    try:
        while True:
            for worker in workers:
                if worker.seed is None and (seed := next(waiting, None)) is not None:
                    worker.begin(seed)
            if not (busy := [worker for worker in workers if worker.seed is not None]):
                return
            wait([worker.pipe for worker in busy], 1)
            yield from filter(None, [worker.result(limit) for worker in busy])
    finally:
        gc.unfreeze()
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self, trial):
        self.trial, self.process, self.seed = trial, None, None

    def begin(self, seed):
        if self.process is None:
            context = multiprocessing.get_context("fork")
            self.pipe, theirs = context.Pipe()
            self.process, self.done = context.Process(target=_serve, args=(theirs, self.pipe, self.trial)), 0
            self.process.start()
            theirs.close()
        self.seed, self.started = seed, time.monotonic()
        self.pipe.send(seed)

    def result(self, limit):
        tally = Tally()
        if self.pipe.poll():
            try:
                tally = self.pipe.recv()
                self.done += 1
            except (EOFError, OSError):
                tally.add_fault(Fault(self.seed, "the process died", "any writing", "", ""))
                self.stop()
        elif time.monotonic() - self.started > limit:
            tally.count("time-outs", f"the whole of seed {self.seed}")
            self.stop()
        else:
            return None
        # An import or a cache that was interrupted halfway may be left broken.
        if self.done >= _SEEDS_FOR_A_WORKER or tally.section("time-outs"):
            self.stop()
        self.seed = None
        return tally

    def stop(self):
        if self.process is not None:
            self.process.kill()
            self.process.join()
            self.pipe.close()
            self.process = None


def _serve(pipe, parents_end, trial):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parents_end.close()
    while True:
        try:
            seed = pipe.recv()
        except EOFError:
            return
        pipe.send(_tally(seed, trial))


def _tally(seed, trial):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            return trial(seed).run()
    except Exception:
        tally = Tally()
        tally.add_fault(Fault(seed, "the harness failed", "any writing", "", traceback.format_exc(-4)))
        return tally
