"""Worker processes. FLINT cannot be interrupted from Python, so only a process can be held to a deadline."""

import ctypes
import faulthandler
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.context import ForkContext, SpawnContext
from pathlib import Path
from typing import Any, TypeVar

from epiproof.symbolic.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
DEFAULT_TIMEOUT = 60.0
DEFAULT_MEMORY_MB = 4096
_PR_SET_PDEATHSIG = 1
_LONGEST_WAIT = 1e6


@dataclass(frozen=True)
class Exceeded:
    reason: str


def process_context() -> "ForkContext | SpawnContext":
    """Forking spares a worker the import of SymPy, but is safe only on Linux."""
    return multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def become_worker() -> None:
    """Leave Ctrl-C to the parent, which ends its workers; on Linux, also end when the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def limited_map(
    function: Callable[[Item], Result], items: Sequence[Item], timeout: float | None, memory_mb: int
) -> Iterator[Result | Exceeded]:
    """Apply the function to each item in turn, allowing each `timeout` seconds. None runs it here, with no limits."""
    if timeout is None:
        yield from map(function, items)
        return
    if not timeout > 0 or memory_mb < 1:
        raise InputError("the timeout and the memory cap must be positive")
    context, done = process_context(), 0
    while done < len(items):
        receiver, sender = context.Pipe(duplex=False)
        worker = context.Process(target=_serve, args=(function, items[done:], memory_mb, sender), daemon=True)
        worker.start()
        sender.close()
        try:
            outcome: Any = None
            while done < len(items) and not isinstance(outcome, Exceeded):
                outcome, done = _receive(receiver, timeout, memory_mb), done + 1
                if isinstance(outcome, Exceeded):
                    worker.kill()
                yield outcome
        finally:
            worker.kill()
            worker.join()
            receiver.close()


def _receive(receiver: Connection, timeout: float, memory_mb: int) -> object:
    if not receiver.poll(min(timeout, _LONGEST_WAIT)):
        return Exceeded(f"it reached the time limit of {timeout:g} s (--timeout)")
    try:
        outcome = receiver.recv()
    except EOFError:  # FLINT aborts the process when an allocation fails.
        outcome = MemoryError()
    if isinstance(outcome, MemoryError):
        return Exceeded(f"its worker died, most likely at the memory limit of {memory_mb} MB (--memory)")
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _serve(function: Callable[[Item], Result], items: Sequence[Item], memory_mb: int, sender: Connection) -> None:
    become_worker()
    # FLINT prints as it aborts, which would spoil JSON on standard output.
    faulthandler.disable()
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    _cap_memory(memory_mb)
    for item in items:
        try:
            sender.send(function(item))
        except Exception as error:
            import traceback

            error.add_note("In the worker:\n" + traceback.format_exc())
            is_out_of_memory = isinstance(error, ImportError) and "map segment" in str(error)
            sender.send(MemoryError() if is_out_of_memory else error)
            return


def _cap_memory(megabytes: int) -> None:
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError, OverflowError):
            in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(
                resource.RLIMIT_AS, (in_use + megabytes * 2**20, resource.getrlimit(resource.RLIMIT_AS)[1])
            )
