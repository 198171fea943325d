"""Where blocks are run: here, in worker processes, or on a Dask cluster. Summaries come back in order."""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import cache, lru_cache
from importlib.metadata import version
from typing import Any

from epiproof.numeric.grid.axes import Block
from epiproof.numeric.grid.tally import Summary, Task
from epiproof.numeric.runtime.workers import Pace, parallel_map
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError

CONNECTION_SECONDS = 10
FIRST_WORKER_SECONDS = 600
MOST_SLOW_STEPS = 3
Summaries = Generator[Summary, None, None]


def locally(
    task: Task, blocks: Iterator[Block], jobs: int, timeout: float | None, waiting: Callable[[], None]
) -> Summaries:
    """Only a worker can be held to a time limit. A block is run again without a step that passes it."""

    def retry(block: Block, step: int) -> Block:
        if len(block.skipped) + 1 >= MOST_SLOW_STEPS or step in block.skipped:
            raise UnsupportedError(
                f"the grid stopped, as {MOST_SLOW_STEPS} steps in one block of points each reached the time limit of "
                f"{timeout:g} s; raise --timeout, or see how long eval takes at one point"
            )
        return replace(block, skipped=block.skipped | {step})

    if timeout is None:
        yield from map(task, blocks) if jobs == 1 else parallel_map(task, blocks, jobs)
    else:
        yield from parallel_map(task, blocks, jobs, Pace(timeout, retry, waiting))


_ONE_AT_A_TIME = threading.Lock()


@cache
def release() -> str:
    return version("epiproof")


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Task:
    task: Task = pickle.loads(packed)
    return task


def _work_remotely(expected: str, packed: bytes, block: Block) -> Summary:
    if release() != expected:
        raise InputError(f"a worker has epiproof {release()}, and this is {expected}: install the same on both")
    # Arb's precision belongs to the process, so two threads would change it under each other.
    with _ONE_AT_A_TIME:
        return _unpacked(packed)(block)


def on_cluster(task: Task, blocks: Iterator[Block], address: str) -> Summaries:
    """Each block carries its task, so Dask can run it again if a worker is lost."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs the cluster extra: pip install 'epiproof[cluster]'") from None
    dask: Any = distributed
    packed = pickle.dumps(task)
    try:
        client = dask.Client(address, timeout=CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    waiting: deque[Any] = deque()
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
        for block in blocks:
            waiting.append(client.submit(_work_remotely, release(), packed, block, pure=False))
            # Only a few blocks are in flight, so results cannot pile up behind a slow writer.
            if len(waiting) > 4 * max(1, len(client.nthreads())):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except (OSError, dask.KilledWorker, CancelledError, ImportError) as error:
        raise InputError(f"the cluster at {address} failed: {error}") from None
    finally:
        client.close()
