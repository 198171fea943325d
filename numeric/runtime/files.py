"""Output files that are never left half written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from epiproof.symbolic.syntax.errors import InputError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Make any missing folders, and turn a failure of the file system into an error that names the file."""
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a file that replaces `path` if the block ends well."""
    with writing(path):
        draft = path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            with draft.open("wb") as file:
                yield file
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def file_kind(path: Path) -> str:
    if path.suffix.lower() not in (".csv", ".npz"):
        raise InputError(f"{path}: the output file must end in .csv or .npz")
    return path.suffix.lower()
