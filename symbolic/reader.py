"""Model files, and the built-in examples."""

import os
import tomllib
from collections.abc import Sequence
from decimal import Decimal
from glob import glob
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from epiproof.symbolic.errors import EpiproofError, InputError, nearest, unknown_name
from epiproof.symbolic.model import Model
from epiproof.symbolic.text import decode, read_bytes

FORMAT = 1
MAX_FILE_BYTES = 5_000_000
_KEYS = ("name", "infected", "claims", "assume", "functions", "format")
_SECTIONS = ("equations", "let", "values", "initial", "disease_free", "new_infections", "age", "boundary", "tables")
_EXAMPLES = resources.files("epiproof.symbolic") / "examples"


def example_names() -> list[str]:
    return sorted(entry.name.removesuffix(".toml") for entry in _EXAMPLES.iterdir() if entry.name.endswith(".toml"))


def load_model(source: str | PathLike[str], *, infected: Sequence[str] | None = None, reduction: bool = True) -> Model:
    """Read a model file, or the built-in example of that name. `infected` overrides the file's list.

    `reduction=False` treats an age-structured model as a PDE even if its moments close.

    >>> load_model("sir").compartments
    ('S', 'I', 'R')
    """
    try:
        content = _read_toml(decode(_read_bytes(source)))
        if infected is not None:
            content["infected"] = infected
        if not reduction:
            if not isinstance(content.get("age"), dict):
                raise InputError("only an age-structured model has a reduction to switch off")
            content["age"]["reduction"] = False
        model = _build(content, Path(source))
    except EpiproofError as error:
        raise type(error)(f"{source}: {error}") from None
    model.warn_of_slips()
    return model


def _read_bytes(source: str | PathLike[str]) -> bytes:
    if not os.path.isfile(source) and str(source) in example_names():  # noqa: PTH113  It allows any name.
        return (_EXAMPLES / f"{source}.toml").read_bytes()
    if not os.path.exists(source):  # noqa: PTH110
        near = nearest(str(source), [*example_names(), *glob(str(Path(source).parent / "*.toml"))])  # noqa: PTH207
        hint = f"did you mean {near!r}?" if near else "`epiproof examples` lists them"
        raise InputError(f"no such file or built-in example; {hint}")
    return read_bytes(Path(source), MAX_FILE_BYTES)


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


def _build(content: dict[str, Any], path: Path) -> Model:
    version = content.pop("format", FORMAT)
    if version != FORMAT:
        raise InputError(f"format {version!r} is not known to this release, which reads format {FORMAT}")
    for key, value in content.items():
        if key not in (*_KEYS, *_SECTIONS):
            raise InputError(unknown_name("section" if isinstance(value, dict) else "key", key, (*_KEYS, *_SECTIONS)))
    for table in content["tables"].values() if isinstance(content.get("tables"), dict) else ():
        if isinstance(table, dict) and isinstance(table.get("file"), str):
            table["file"] = path.parent / table["file"]
    if "equations" not in content:
        raise InputError("[equations] is missing")
    if "infected" not in content:
        raise InputError("infected = [...] is missing above the first section; write infected = [] if none is")
    return Model(**{"name": path.stem, **content})
