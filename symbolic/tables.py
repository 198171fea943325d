"""Life tables and contact matrices, as step functions of age."""

import re
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

from epiproof.symbolic.errors import InputError, unknown_name
from epiproof.symbolic.parser import Scope, parse
from epiproof.symbolic.sheets import Row, Sheet, is_number, read_sheet

Cell = Fraction | str
"""A value, or what to tell a model that needs it."""

_KEYS = ("file", "sheet", "column", "age_column", "where", "ages", "values")
_AGE_HEADERS = re.compile(r"(exact )?ages?\b.*|age_.*|x|alter|âge|edad|年齢", re.IGNORECASE)
_YEARS = r"\s*(?:years?|yrs?|y|歳)?\s*"
_AGE = r"([0-9]{1,9}(?:[.,][0-9]{1,9})?)"
_BRACKET = re.compile(
    rf"(?:ages?|x)?[\s_\[(]*(?P<above>>=?|≥)?\s*{_AGE}{_YEARS}"
    rf"(?:(?P<open>\+|plus|(?:and|or|&) (?:over|older|above|more))|(?:-|to|,|_)\s*(?:{_AGE}|inf))?{_YEARS}[\])]?",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class StepTable:
    name: str
    edges: tuple[Fraction, ...]
    """The lower edge of each bracket."""
    end: Fraction | None
    """Where the last bracket ends; None if it is open."""
    rows: tuple[tuple[Cell, ...], ...]
    """A life table has one cell in each."""
    is_matrix: bool

    @property
    def functions(self) -> dict[str, int]:
        """The names that the table defines, with their numbers of arguments."""
        return {self.name: 2 if self.is_matrix else 1, f"{self.name}_width": 1}

    def bracket(self, age: Fraction) -> int:
        if age < self.edges[0]:
            raise InputError(
                f"[tables.{self.name}] starts at age {float(self.edges[0]):g}, and younger ages are needed"
            )
        if self.end is not None and age >= self.end:
            raise InputError(
                f"[tables.{self.name}] ends at age {float(self.end):g}, and older ages are needed: "
                f"lower [age] max, or write the last age as {float(self.edges[-1]):g}+"
            )
        return bisect_right(self.edges, age) - 1

    def value(self, row: int, column: int = 0) -> Fraction:
        cell = self.rows[row][column]
        if isinstance(cell, str):
            raise InputError(f"[tables.{self.name}] {cell}")
        return cell

    def width(self, bracket: int, last_age: Fraction | None) -> Fraction:
        upper = self.edges[bracket + 1] if bracket + 1 < len(self.edges) else self.end or last_age
        if upper is None:
            raise InputError(f"{self.name}_width: the last bracket has no width unless [age] max is finite")
        return upper - self.edges[bracket]


def read_table(name: str, options: object) -> StepTable:
    """Read one `[tables.NAME]` section."""
    if isinstance(options, StepTable):
        return options
    where = f"[tables.{name}]"
    try:
        if not isinstance(options, Mapping):
            raise InputError(f'expected a section with file = "...", got {options!r}')
        for key in options.keys() - set(_KEYS):
            raise InputError(unknown_name("key", str(key), _KEYS))
        if "values" in options:
            return _written_out(name, options)
        if not isinstance(options.get("file"), str | PathLike):
            raise InputError('give file = "...", or ages and values')
        if ("column" in options) == ("ages" in options):
            raise InputError("give column for a life table, or ages for a contact matrix, but not both")
        path, page = Path(options["file"]), options.get("sheet")
        where += f" {path}"
        sheet = read_sheet(path, None if page is None else str(page))
        return (_life_table if "column" in options else _contact_matrix)(name, sheet, path.name, options)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _exact(value: object, where: str) -> Fraction:
    number = parse(value, where, Scope(names=()))
    if not number.is_Rational or number < 0:
        raise InputError(f"{where}: expected a rational number that is not negative, got {value}")
    return Fraction(number.p, number.q)


def _items(value: Any, where: str) -> list[Any]:
    if isinstance(value, str | Mapping) or not hasattr(value, "__len__") or not len(value):
        raise InputError(f"{where}: expected a list of numbers, got {value!r}")
    return list(value)


def _edges(options: Mapping[str, Any]) -> tuple[Fraction, ...]:
    for key in options.keys() & {"where", "age_column"}:
        raise InputError(f"{key} applies to a life table, which has column")
    edges = tuple(_exact(each, "ages") for each in _items(options.get("ages"), "ages"))
    if any(low >= high for low, high in pairwise(edges)):
        raise InputError("ages must be the lower edges of the brackets, in rising order")
    return edges


def _written_out(name: str, options: Mapping[str, Any]) -> StepTable:
    for key in options.keys() & {"file", "sheet", "column"}:
        raise InputError(f"give values or {key}, but not both")
    edges, values = _edges(options), _items(options["values"], "values")
    is_matrix = hasattr(values[0], "__len__") and not isinstance(values[0], str)
    if len(values) != len(edges):
        raise InputError(f"values has {len(values)} rows, and ages has {len(edges)} brackets")
    rows = [_items(row, f"values, row {i}") if is_matrix else [row] for i, row in enumerate(values, 1)]
    for number, row in enumerate(rows, 1):
        if is_matrix and len(row) != len(edges):
            raise InputError(f"values, row {number} has {len(row)} columns, and ages has {len(edges)} brackets")
    cells = (
        tuple(_exact(each, f"values, row {i}, column {j}") for j, each in enumerate(row, 1))
        for i, row in enumerate(rows, 1)
    )
    return StepTable(name, edges, None, tuple(cells), is_matrix)


def _cell(sheet: Sheet, row: Row, column: int, file: str, label: str) -> Cell:
    place = f"row {row.number}, column {column + 1} ({label})"
    try:
        value = sheet.number(row[column])
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    if value is not None and value < 0:
        raise InputError(f"{place}: {row[column]} is negative, and a rate cannot be")
    found = f"{row[column]!r} is not a number" if row[column] else "the cell is empty"
    return f"{file}: {place}: {found}, and the model needs this missing value" if value is None else value


def _bracket(label: str) -> tuple[Fraction, Fraction | None, bool] | None:
    """Read an age label as its lower edge, the upper number if it has one, and whether it is open."""
    if found := re.fullmatch(rf"(?:<|under|less than)\s*{_AGE}{_YEARS}", label, re.IGNORECASE):
        return Fraction(0), None, False
    if not (found := _BRACKET.fullmatch(label.replace(",", "-") if label.startswith(("[", "(")) else label)):
        return None
    low, high = (None if text is None else Fraction(text.replace(",", ".")) for text in (found[2], found[4]))
    return low or Fraction(0), high, bool(found["above"] or found["open"] or "inf" in label.lower())


def _column(key: object, header: list[str], what: str) -> int:
    if isinstance(key, int) and not isinstance(key, bool) and str(key) not in header:
        if key < 1:
            raise InputError(f"{what}: columns are counted from 1")
        return key - 1
    exact = [index for index, cell in enumerate(header) if cell == str(key)]
    places = exact or [index for index, cell in enumerate(header) if cell.casefold() == str(key).casefold()]
    if len(places) > 1:
        raise InputError(
            f"{what}: columns {places[0] + 1} and {places[1] + 1} are both called {key!r}: give its number"
        )
    if not places:
        raise InputError(f"{what}: {unknown_name('column', str(key), filter(None, header))}")
    return places[0]


def _header_and_body(sheet: Sheet, column: object) -> tuple[list[str], list[Row]]:
    def is_data(row: Row) -> bool:
        return len(row.cells) > 1 and 2 * sum(is_number(c) or bool(_bracket(c)) for c in row.cells) >= len(row.cells)

    first = next((index for index, row in enumerate(sheet.rows) if is_data(row)), len(sheet.rows))
    named = [
        index
        for index, row in enumerate(sheet.rows)
        if isinstance(column, str) and len(row.cells) > 1 and column.casefold() in map(str.casefold, row.cells)
    ]
    place = max((index for index in named if index < first), default=named[0] if named else first - 1)
    header, body = sheet.rows[place].cells if place >= 0 else [], sheet.rows[place + 1 :]
    if not header and isinstance(column, str):
        raise InputError(f"there is no header to name the column {column!r}: give its number, as in column = 2")
    is_numbered = header and all(len(row.cells) == len(header) + 1 for row in body)
    if is_numbered and [row[0] for row in body] == [str(count + 1) for count in range(len(body))]:
        return ["", *header], body  # R writes row numbers under no heading.
    for row in body:
        if header and len(row.cells) > len(header) and is_number(row.cells[-1]) and is_data(row):
            raise InputError(f"row {row.number} has {len(row.cells)} columns, and the header has {len(header)}")
    return header, body


def _selected(body: list[Row], header: list[str], where: object) -> list[Row]:
    if not isinstance(where, Mapping):
        raise InputError(f"where: expected a table, such as where = {{ Year = 2015 }}, got {where!r}")

    def plain(text: str) -> str:
        return re.sub(r"[.,]0*$", "", text) if is_number(text) else text.casefold()

    for key, wanted in where.items():
        column = _column(key, header, "where")
        present = list(dict.fromkeys(row[column] for row in body))
        if not (body := [row for row in body if plain(row[column]) == plain(str(wanted))]):
            raise InputError(f"no row has {key} = {wanted}; that column holds {', '.join(present[:12])}")
    return body


def _life_table(name: str, sheet: Sheet, file: str, options: Mapping[str, Any]) -> StepTable:
    header, body = _header_and_body(sheet, options["column"])
    column, body = _column(options["column"], header, "column"), _selected(body, header, options.get("where", {}))
    guessed = [index + 1 for index, cell in enumerate(header) if _AGE_HEADERS.fullmatch(cell) and index != column]
    if header and not guessed and "age_column" not in options and len(header) != 2:
        raise InputError(f'no column is called age: add age_column = "...", with one of {", ".join(header)}')
    ages = _column(options["age_column"], header, "age_column") if "age_column" in options else (*guessed, 1)[0] - 1
    if ages == column:
        raise InputError(f"column {column + 1} holds the ages; name the one with the values")
    found: dict[Fraction, tuple[Row, Fraction | None, bool]] = {}
    for row in body:
        if (bracket := _bracket(row[ages])) is None:
            if is_number(row[column]) and not row[ages].casefold().startswith("total"):
                raise InputError(f"row {row.number}, column {ages + 1}: {row[ages]!r} is not an age")
        elif bracket[0] in found:
            raise InputError(
                f"rows {found[bracket[0]][0].number} and {row.number} both have age {row[ages]}: "
                "pick one table, as in where = { Year = 2015 }"
            )
        else:
            found[bracket[0]] = row, *bracket[1:]
    if not found:
        raise InputError(f"column {ages + 1} holds no ages")
    edges, title = sorted(found), header[column] if column < len(header) else "values"
    cells = {age: _cell(sheet, row, column, file, f"{title} at age {row[ages]}") for age, (row, _, _) in found.items()}
    is_yearly = sum(high - low == 1 for low, high in pairwise(edges)) > max(10, 0.9 * len(edges))
    for low, high in pairwise(edges):
        row, stated, _ = found[low]
        if (gap := stated + 1 if stated is not None else low + 1 if is_yearly else high) < high:
            cells[gap] = f"{file}: after row {row.number}, the row for age {float(gap):g} is missing"
    _, stated, is_open = found[edges[-1]]
    width = edges[-1] - edges[-2] if len(edges) > 1 else 1
    end = None if is_open else edges[-1] + width if stated is None else stated + (stated != edges[-1] + width)
    return StepTable(name, tuple(sorted(cells)), end, tuple((cells[age],) for age in sorted(cells)), False)


def _are_labels(cells: list[str], edges: tuple[Fraction, ...], what: str) -> bool:
    """Tell labels from values. Labels that give other ages than `ages` does are an error."""
    lows = [bracket[0] if bracket else None for bracket in map(_bracket, cells)]
    if lows in (list(edges), list(range(len(edges))), list(range(1, len(edges) + 1))):
        return True
    if 2 * sum(map(is_number, cells)) >= len(cells):
        return False
    if None not in lows and len(lows) == len(edges):
        label, edge = next((cell, edge) for cell, low, edge in zip(cells, lows, edges, strict=True) if low != edge)
        raise InputError(f"the {what} label {label!r} is not the bracket from {float(edge):g} that ages has there")
    return True


def _contact_matrix(name: str, sheet: Sheet, file: str, options: Mapping[str, Any]) -> StepTable:
    edges = _edges(options)
    size, counts = len(edges), [sum(map(is_number, row.cells)) for row in sheet.rows]
    filled = [index for index, count in enumerate(counts) if count and 2 * count > max(counts)]
    if not filled:
        raise InputError("no row holds numbers")
    rows, above = sheet.rows[filled[0] : filled[-1] + 1], sheet.rows[: filled[0]]
    if len(rows) == size + 1 and _are_labels(rows[0].cells[-size:], edges, "column"):
        rows = rows[1:]
    elif above and len(above[-1].cells) >= size and len(rows) == size:
        _are_labels(above[-1].cells[-size:], edges, "column")
    first, width = 0, max(len(row.cells) for row in rows)
    while first < width - 1:
        cells = [row[first] for row in rows]
        is_spare = width - first > size or not any(map(is_number, cells))
        if not (is_spare and _are_labels(cells, edges, "row")):
            break
        first += 1
    if len(rows) != size or width - first != size:
        widest = max(rows, key=lambda row: len(row.cells))
        raise InputError(
            f"the matrix has {len(rows)} rows (rows {rows[0].number} to {rows[-1].number}) and {width - first} columns "
            f"(in row {widest.number}), but ages has {size} brackets"
        )
    for row in rows:
        if len(row.cells) < width:
            raise InputError(f"row {row.number} ends at column {len(row.cells)}, and the others at column {width}")
    values = (
        tuple(_cell(sheet, row, first + j, file, f"ages {float(age):g} and {float(edges[j]):g}") for j in range(size))
        for age, row in zip(edges, rows, strict=True)
    )
    return StepTable(name, edges, None, tuple(values), True)
