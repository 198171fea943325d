"""The sections of a model as they are given, checked and parsed."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, cast

import sympy as sp
from sympy.core.function import UndefinedFunction

from epiproof.symbolic.model.events import EVENT_KEYS, Event, read_event
from epiproof.symbolic.syntax.errors import InputError, unknown_name
from epiproof.symbolic.syntax.limits import MAX_NAMES, PastLimit
from epiproof.symbolic.syntax.names import AGE, TIME, canonical
from epiproof.symbolic.syntax.parser import Scope, parse

Table = Mapping[Any, object]
"""Names (strings or SymPy symbols) to expressions (strings, numbers or SymPy expressions)."""


def listed_strings(key: str, items: Any) -> list[Any]:
    if isinstance(items, str | Mapping) or not isinstance(items, Iterable):
        raise InputError(f'{key}: expected a list, such as {key} = ["..."], got {items!r}')
    listed = list(items)
    for item in listed:
        if not isinstance(item, str | sp.Symbol | UndefinedFunction):
            raise InputError(f"{key}: expected a list of strings, got the item {item!r}")
    return listed


def keyed_by_name(
    section: str, table: Table | None, allowed: Collection[str] | None = None, kind: str = "compartment"
) -> dict[str, object]:
    if not isinstance(table, Mapping | None):
        raise InputError(f"{section}: expected a table of name = value lines, got {table!r}")
    where = section if section in ("infected", "counters") or section.startswith("[") else f"[{section}]"
    if len(table or ()) > MAX_NAMES:
        raise PastLimit(where, MAX_NAMES, "names")
    keyed: dict[str, object] = {}
    for key, value in (table or {}).items():
        if isinstance(value, list) and key in ("infected", "assume", "claims", "functions", "counters"):
            raise InputError(f"{where} {key}: move this line above the first [section] of the file")
        try:
            name = canonical(key)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if name in keyed:
            raise InputError(f"{where}: {name!r} is given twice, in different spellings")
        if allowed is not None and name not in allowed:
            raise InputError(f"{where}: {unknown_name(kind, name, allowed)}")
        keyed[name] = value
    return keyed


def parsed_table(section: str, table: dict[str, object], scope: Scope) -> dict[str, sp.Expr]:
    return {key: parse(value, f"[{section}] {key}", scope) for key, value in table.items()}


def checked_event(where: str, table: Table, scope: Scope) -> Event:
    options = keyed_by_name(where, table, EVENT_KEYS, kind="key")
    options |= {
        key: keyed_by_name(f"{where} {key}", cast(Table, options[key])) for key in ("set", "dilutes") if key in options
    }
    return read_event(where, options, scope)


def read_last_age(age: Table | None, boundary: Table | None) -> sp.Expr | None:
    if age is None:
        if boundary is not None:
            raise InputError("[boundary] needs an [age] section")
        return None
    options = keyed_by_name("age", age, ("max", "reduction"), kind="key")
    if "max" not in options:
        raise InputError('[age] needs max: the last age, or "inf"')
    is_infinite = re.fullmatch(r"\+?(inf|infinity|oo|∞)", str(options["max"]).lower())
    last_age = sp.oo if is_infinite else parse(options["max"], "[age] max")
    if last_age.is_number and last_age <= 0:
        raise InputError(f"[age] max must be positive, got {last_age}")
    return last_age


def check_distinct(compartments: Iterable[str], let: Iterable[str], functions: Iterable[str], has_age: bool) -> None:
    roles = {TIME.name: "the time", **({AGE.name: "the age"} if has_age else {})}
    for role, names in (("a compartment", compartments), ("a [let] name", let), ("a function", functions)):
        for name in names:
            if name in roles:
                raise InputError(f"{name!r} is both {roles[name]} and {role}: rename it")
            roles[name] = role
