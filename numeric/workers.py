"""Worker processes. FLINT cannot be interrupted from Python, so only a process can be held to a deadline."""

import ctypes
import faulthandler
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, TypeVar

from epiproof.symbolic.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
DEFAULT_TIMEOUT = 60.0
DEFAULT_MEMORY_MB = 4096
_PR_SET_PDEATHSIG = 1
_LONGEST_WAIT = 1e6
# A pipe that ends between two messages gives the first, and one that ends inside a message gives the second.
_WORKER_LOST = (EOFError, OSError)


@dataclass(frozen=True)
class Exceeded:
    reason: str


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def limited_map(
    function: Callable[[Item], Result], items: Sequence[Item], timeout: float | None, memory_mb: int
) -> Iterator[Result | Exceeded]:
    """Apply the function to each item in turn, allowing each `timeout` seconds. None runs it here, with no limits."""
    if timeout is None:
        yield from map(function, items)
        return
    if not timeout > 0 or memory_mb < 1:
        raise InputError("the timeout and the memory cap must be positive")
    done = 0
    while done < len(items):
        with _worker(_serve_within_limits, function, items[done:], memory_mb) as pipe:
            while done < len(items):
                outcome, done = _receive(pipe, timeout, memory_mb), done + 1
                if isinstance(outcome, Exceeded):
                    break
                yield outcome
        if isinstance(outcome, Exceeded):
            yield outcome


def parallel_map(function: Callable[[Item], Result], items: Iterator[Item], jobs: int) -> Generator[Result, None, None]:
    """Apply the function to small items in `jobs` processes, and yield the results in order.

    The pools of the standard library share one pipe, and wait for ever if a worker dies halfway through writing to it.
    """
    with ExitStack() as stack:
        assigned = {stack.enter_context(_worker(_serve_requests, function)): deque[int]() for _ in range(jobs)}
        finished: dict[int, Any] = {}
        sent = given = 0
        while True:
            try:
                # Each worker has its next item at hand, and results cannot pile up behind a slow one.
                room = min(2 * jobs - sum(map(len, assigned.values())), 4 * jobs - (sent - given))
                for item in islice(items, room):
                    pipe = min(assigned, key=lambda each: len(assigned[each]))
                    pipe.send(item)
                    assigned[pipe].append(sent)
                    sent += 1
                if given == sent:
                    return
                ready = wait(list(assigned), 0 if given in finished else None)
                for pipe in assigned.keys() & ready:
                    outcome = pipe.recv()
                    finished[assigned[pipe].popleft()] = outcome
            except _WORKER_LOST:
                raise InputError("a worker was killed, perhaps for lack of memory: try fewer --jobs") from None
            if given in finished:
                outcome, given = finished.pop(given), given + 1
                if isinstance(outcome, Exception):
                    raise outcome
                yield outcome


@contextmanager
def _worker(serve: Callable[..., None], *arguments: object) -> Iterator[Connection]:
    """Run `serve(pipe, *arguments)` in a process that alone holds its end of the pipe, so that its death shows."""
    # Forking spares a worker the import of SymPy, but is safe only on Linux.
    context = multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=serve, args=(theirs, *arguments), daemon=True)
    with ours:
        with theirs:
            process.start()
        try:
            yield ours
        finally:
            process.kill()
            process.join()


def _become_worker() -> None:
    """Leave Ctrl-C to the parent, which ends its workers; on Linux, also end when the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _receive(pipe: Connection, timeout: float, memory_mb: int) -> Any:
    if not pipe.poll(min(timeout, _LONGEST_WAIT)):
        return Exceeded(f"it reached the time limit of {timeout:g} s (--timeout)")
    try:
        outcome = pipe.recv()
    except _WORKER_LOST:  # FLINT aborts the process when an allocation fails.
        outcome = MemoryError()
    if isinstance(outcome, MemoryError):
        return Exceeded(f"its worker died, most likely at the memory limit of {memory_mb} MB (--memory)")
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _answer(pipe: Connection, function: Callable[[Item], Result], item: Item) -> None:
    try:
        pipe.send(function(item))
    except Exception as error:
        import traceback

        error.add_note("In the worker:\n" + traceback.format_exc())
        is_out_of_memory = isinstance(error, ImportError) and "map segment" in str(error)
        pipe.send(MemoryError() if is_out_of_memory else error)


def _serve_requests(pipe: Connection, function: Callable[[Item], Result]) -> None:
    _become_worker()
    with suppress(EOFError, ConnectionError):  # The parent has gone.
        while True:
            _answer(pipe, function, pipe.recv())


def _serve_within_limits(
    pipe: Connection, function: Callable[[Item], Result], items: Sequence[Item], memory_mb: int
) -> None:
    _become_worker()
    # FLINT prints as it aborts, which would spoil JSON on standard output.
    faulthandler.disable()
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    _cap_memory(memory_mb)
    for item in items:
        _answer(pipe, function, item)


def _cap_memory(megabytes: int) -> None:
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError, OverflowError):
            in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(
                resource.RLIMIT_AS, (in_use + megabytes * 2**20, resource.getrlimit(resource.RLIMIT_AS)[1])
            )
