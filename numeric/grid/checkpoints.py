"""A grid on its way to a file. The finished blocks wait in a folder beside it, from which a new run goes on."""

import hashlib
import json
import os
import shutil
import sys
import time
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np

from epiproof.numeric.grid import output
from epiproof.numeric.grid.schedulers import release
from epiproof.numeric.grid.tally import Summary, Tally, Task
from epiproof.numeric.runtime.files import replacing, writing
from epiproof.symbolic.syntax.errors import InputError

FORMAT = 1
SECONDS_BETWEEN = 0.5
_STATE = "checkpoint.npz"
_LOCK = "lock"


def _fingerprint(task: Task, tally: Tally, block_size: int) -> str:
    """Cover everything that the results, and their division into blocks, depend on."""
    job, shape = task.job, tally.cells and tally.cells.status.shape
    model = {key: value for key, value in job.model.__getstate__().items() if key != "written"}
    # The order of a set of names differs from one process to the next.
    model = {key: sorted(value) if isinstance(value, set | frozenset) else value for key, value in model.items()}
    parts = (FORMAT, release(), model, job.claims, job.settings, job.axes, job.digits, shape, block_size)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


class Spool:
    """A checkpoint notes how long each file was. Whatever was appended after it is cut off on resuming."""

    def __init__(self, folder: Path, tally: Tally, files: ExitStack) -> None:
        self._folder, self._tally, self._files = folder, tally, files
        self._parts: dict[str, IO[bytes]] = {}
        self._due, self.blocks = time.monotonic() + SECONDS_BETWEEN, 0
        sizes: dict[str, int] = {}
        # A damaged checkpoint only costs the work that it stood for.
        with (
            suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
            (folder / _STATE).open("rb") as file,
        ):
            saved = dict(np.load(file))
            noted = json.loads(str(saved["sizes"]))
            if all(name in output.PARTS and (folder / name).stat().st_size >= size for name, size in noted.items()):
                tally.restore(saved)
                sizes, self.blocks = noted, int(saved["blocks"])
        for name in output.PARTS:
            if name in sizes:
                os.truncate(folder / name, sizes[name])
            else:
                (folder / name).unlink(missing_ok=True)

    def append(self, summary: Summary) -> None:
        """Call this once the tally has the summary too."""
        for name, data in summary.encoded.items():
            if name not in self._parts:
                self._parts[name] = self._files.enter_context((self._folder / name).open("ab"))
            self._parts[name].write(data)
        self.blocks += 1
        if (start := time.monotonic()) >= self._due:
            self._save()
            self._due = time.monotonic() + max(SECONDS_BETWEEN, 10 * (time.monotonic() - start))

    def _save(self) -> None:
        for part in self._parts.values():
            part.flush()
            os.fsync(part.fileno())
        sizes = json.dumps({name: part.tell() for name, part in self._parts.items()})
        with replacing(self._folder / _STATE) as file:
            np.savez(file, blocks=self.blocks, sizes=sizes, **self._tally.saved())


@contextmanager
def _alone_in(folder: Path, path: Path) -> Iterator[None]:
    with (folder / _LOCK).open("wb") as lock:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise InputError(f"another process is writing the same grid to {path}") from None
            except OSError:
                pass  # Some network file systems have no locks.
        yield


@contextmanager
def spooling(path: Path, task: Task, tally: Tally, block_size: int) -> Iterator[Spool]:
    """The file is replaced only once it is whole. A run that fails leaves its folder, if that holds a checkpoint."""
    folder = path.with_name(f"{path.name}.{_fingerprint(task, tally, block_size)}.partial")
    with writing(path):
        folder.mkdir(exist_ok=True)
        with _alone_in(folder, path):
            try:
                with ExitStack() as files:
                    yield Spool(folder, tally, files)
                output.assemble(path, task.job, folder)
                (folder / _STATE).unlink(missing_ok=True)
            finally:
                if not (folder / _STATE).exists():
                    shutil.rmtree(folder, ignore_errors=True)
