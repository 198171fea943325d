"""The built-in example models."""

import tomllib
from importlib import resources

from epiproof.symbolic.syntax.errors import InputError, unknown_name

_EXAMPLES = resources.files("epiproof.symbolic") / "examples"


def example_names() -> list[str]:
    return sorted(entry.name.removesuffix(".toml") for entry in _EXAMPLES.iterdir() if entry.name.endswith(".toml"))


def example_text(name: str) -> str:
    if name not in example_names():
        raise InputError(unknown_name("example", name, example_names()))
    return (_EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")


def example_titles() -> dict[str, str]:
    return {name: tomllib.loads(example_text(name)).get("name", "") for name in example_names()}
