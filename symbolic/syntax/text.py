"""Input files as bytes and as text, however an editor or a spreadsheet saved them."""

import codecs
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from epiproof.symbolic.syntax.errors import InputError


def read_bytes(path: Path, limit: int, remark: str = "") -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the file: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit:
        raise InputError(f"the file is past the limit of {limit} bytes{remark}")
    return data


def decode(data: bytes, *, fallback: str | None = None) -> str:
    """Read UTF-8, or UTF-16 with a byte-order mark. `fallback` is for files whose meaning is all in ASCII."""
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or encoding == "utf-16":
            line, name = data.count(b"\n", 0, error.start) + 1, encoding.removesuffix("-sig")
            raise InputError(f"line {line} is not valid {name}: save the file as UTF-8") from None
        text = data.decode(fallback, errors="replace")
    if "\0" in text:
        raise InputError("the file holds NUL bytes, as UTF-16 without a byte-order mark does: save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")


@contextmanager
def long_integers() -> Iterator[None]:
    """Lift Python's limit on the digits of an integer as text, for a while. Input has limits of its own."""
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(limit)
