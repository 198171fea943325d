"""Model files, and the built-in examples."""

import codecs
import tomllib
from collections.abc import Sequence
from decimal import Decimal
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from epiproof.symbolic.errors import EpiproofError, InputError, UnsupportedError, nearest, unknown_name
from epiproof.symbolic.model import Model

FORMAT = 1
MAX_FILE_BYTES = 5_000_000
_KEYS = ("name", "infected", "claims", "assume", "functions", "format")
_SECTIONS = ("equations", "let", "values", "initial", "disease_free", "new_infections", "age", "boundary", "tables")
_EXAMPLES = resources.files("epiproof.symbolic") / "examples"


def example_names() -> list[str]:
    return sorted(entry.name.removesuffix(".toml") for entry in _EXAMPLES.iterdir() if entry.name.endswith(".toml"))


def load_model(source: str | PathLike[str], *, infected: Sequence[str] | None = None) -> Model:
    """Read a model file, or the built-in example of that name. `infected` overrides the file's list.

    >>> load_model("sir").compartments
    ('S', 'I', 'R')
    """
    try:
        content = _read_toml(_decode(_read_bytes(source)))
        if infected is not None:
            content["infected"] = infected
        model = _build(content, Path(source).stem)
    except EpiproofError as error:
        raise type(error)(f"{source}: {error}") from None
    model.warn_of_slips()
    return model


def _read_bytes(source: str | PathLike[str]) -> bytes:
    path = Path(source)
    try:
        if not path.is_file() and str(source) in example_names():
            return (_EXAMPLES / f"{source}.toml").read_bytes()
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        near = nearest(str(source), [*example_names(), *map(str, path.parent.glob("*.toml"))])
        hint = f"did you mean {near!r}?" if near else f"the examples are {', '.join(example_names())}"
        raise InputError(f"no such file or built-in example; {hint}") from None
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"the file is past the limit of {MAX_FILE_BYTES} bytes")
    return data


def _decode(data: bytes) -> str:
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not valid {encoding.removesuffix('-sig')}: save the file as UTF-8") from None
    if "\0" in text:
        raise InputError("the file holds NUL bytes, as UTF-16 without a byte-order mark does: save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")


def _read_toml(text: str) -> dict[str, Any]:
    try:
        # Decimal keeps every digit of an unquoted number.
        content = tomllib.loads(text, parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'not valid TOML: {error}. Expressions and Greek names go in straight quotes: "β" = "1/2"'
        ) from None
    if not content:
        raise InputError("the file is empty: a model needs infected = [...] and [equations]")
    return content


def _build(content: dict[str, Any], default_name: str) -> Model:
    version = content.pop("format", FORMAT)
    if version != FORMAT:
        raise InputError(f"format {version!r} is not known to this release, which reads format {FORMAT}")
    for key, value in content.items():
        if key not in (*_KEYS, *_SECTIONS):
            raise InputError(unknown_name("section" if isinstance(value, dict) else "key", key, (*_KEYS, *_SECTIONS)))
    if "tables" in content:
        raise UnsupportedError("[tables] is not supported: give the rates as expressions in the age")
    if "equations" not in content:
        raise InputError("[equations] is missing")
    if "infected" not in content:
        raise InputError("infected = [...] is missing above the first section; write infected = [] if none is")
    return Model(**{"name": default_name, **content})
