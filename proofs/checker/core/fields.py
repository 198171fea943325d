"""JSON values of the expected types. Anything else is refused."""

from collections.abc import Collection
from typing import TypeVar

from .algebra import Rejected, require
from .syntax import RELATIONS, Formula, Signs, read_formula

_Kind = TypeVar("_Kind")
_KINDS = {str: "text", int: "a whole number", list: "a list", dict: "an object"}


def typed(value: object, kind: type[_Kind], what: str) -> _Kind:
    if not isinstance(value, kind) or isinstance(value, bool):
        raise Rejected(f"{what} must be {_KINDS[kind]}")
    return value


def read_table(value: object, what: str) -> dict[str, object]:
    return {typed(key, str, f"a key of {what}"): each for key, each in typed(value, dict, what).items()}


def read_fields(value: object, what: str, needed: Collection[str], optional: Collection[str] = ()) -> dict[str, object]:
    fields = read_table(value, what)
    for key in sorted(fields.keys() - {*needed, *optional}):
        raise Rejected(f"{what} has the unknown field {key[:80]!r}")
    for key in sorted(set(needed) - fields.keys()):
        raise Rejected(f"{what} lacks {key}")
    return fields


def read_texts(value: object, what: str) -> tuple[str, ...]:
    return tuple(typed(each, str, f"each item of {what}") for each in typed(value, list, what))


def read_formulas(value: object, what: str) -> dict[str, Formula]:
    table = {read_name(name): text for name, text in read_table(value, what).items()}
    return {name: read_formula(typed(text, str, f"{name} in {what}")) for name, text in table.items()}


def read_name(text: str) -> str:
    """Names that begin with an underscore are the checker's own."""
    require(text.isascii() and text.isidentifier() and text[0] != "_", f"{text[:80]!r} is not a name")
    return text


def read_relation(value: object) -> Signs:
    text = typed(value, str, "a relation")
    require(text in RELATIONS, f"{text[:20]!r} is not a relation")
    return RELATIONS[text]
