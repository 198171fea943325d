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

from epiproof.symbolic.syntax.errors import InputError, unknown_name
from epiproof.symbolic.syntax.parser import Scope, parse
from epiproof.symbolic.tables.brackets import bracket
from epiproof.symbolic.tables.contacts import long_matrix, square_matrix
from epiproof.symbolic.tables.headers import header_and_body, selected
from epiproof.symbolic.tables.sheets import Cell, Row, Sheet, is_number, read_sheet, require_saved

_KEYS = ("file", "sheet", "column", "age_column", "where", "ages", "values")
_AGE_HEADERS = re.compile(r"(exact )?ages?\b.*|age_.*|x|alter|âge|edad|年齢", re.IGNORECASE)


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
        path, page = Path(options["file"]), options.get("sheet")
        where += f" {path}"
        sheet = read_sheet(path, None if page is None else str(page))
        return _from_sheet(name, sheet, path.name, options)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _from_sheet(name: str, sheet: Sheet, file: str, options: Mapping[str, Any]) -> StepTable:
    edges = _edges(options) if "ages" in options else None
    refusal = None
    if not options.keys() & {"column", "where", "age_column"}:
        try:
            return StepTable(name, *square_matrix(sheet, file, edges), is_matrix=True)
        except InputError as error:
            refusal = error
    if matrix := long_matrix(sheet, file, options, edges):
        return StepTable(name, *matrix, is_matrix=True)
    if "column" not in options:
        raise refusal or InputError("where and age_column apply to a life table, which has column, or to a long matrix")
    if edges is not None:
        raise InputError("give column for a life table, or ages for a contact matrix, but not both")
    return _life_table(name, sheet, file, options)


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
    edges = tuple(_exact(each, "ages") for each in _items(options.get("ages"), "ages"))
    if any(low >= high for low, high in pairwise(edges)):
        raise InputError("ages must be the lower edges of the brackets, in rising order")
    return edges


def _written_out(name: str, options: Mapping[str, Any]) -> StepTable:
    for key in options.keys() & {"file", "sheet", "column", "where", "age_column"}:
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


def _life_table(name: str, sheet: Sheet, file: str, options: Mapping[str, Any]) -> StepTable:
    header, body = header_and_body(sheet, options["column"])
    column, body = header.column(options["column"], "column"), selected(body, header, options.get("where", {}))
    guessed, titles = header.matching(_AGE_HEADERS, but=column), header.titles
    if titles and not guessed and "age_column" not in options and len(header.main) != 2:
        raise InputError(f'no column is called age: add age_column = "...", with one of {", ".join(header.main)}')
    ages = header.column(options["age_column"], "age_column") if "age_column" in options else (*guessed, 0)[0]
    if ages == column:
        raise InputError(f"column {column + 1} holds the ages; name the one with the values")
    found: dict[Fraction, tuple[Row, Fraction | None, bool]] = {}
    last = max((row.number for row in body if bracket(row[ages])), default=0)
    for row in body:
        if (label := bracket(require_saved(row[ages]))) is None:
            # Between the ages, a row that has both cells filled is no remark: leaving it out would widen a bracket.
            is_inside = found and row.number < last and row[ages] and row[column] and row.cells != header.main
            if (is_inside or is_number(row[column])) and not row[ages].casefold().startswith("total"):
                raise InputError(f"row {row.number}, column {ages + 1}: {row[ages]!r} is not an age")
        elif label.low in found:
            raise InputError(
                f"rows {found[label.low][0].number} and {row.number} both have age {row[ages]}: "
                "pick one table, as in where = { Year = 2015 }"
            )
        else:
            found[label.low] = row, label.high, label.is_open
    if not found:
        raise InputError(f"column {ages + 1} holds no ages")
    edges, title = sorted(found), header.main[column] if column < len(header.main) else "values"
    cells = {age: sheet.cell(row, column, file, f"{title} at age {row[ages]}") for age, (row, _, _) in found.items()}
    is_yearly = sum(high - low == 1 for low, high in pairwise(edges)) > max(10, 0.9 * len(edges))
    for low, high in pairwise(edges):
        row, stated, _ = found[low]
        if (gap := stated + 1 if stated is not None else low + 1 if is_yearly else high) < high:
            cells[gap] = f"{file}: after row {row.number}, the row for age {float(gap):g} is missing"
    _, stated, is_open = found[edges[-1]]
    width = edges[-1] - edges[-2] if len(edges) > 1 else 1
    end = None if is_open else edges[-1] + width if stated is None else stated + (stated != edges[-1] + width)
    return StepTable(name, tuple(sorted(cells)), end, tuple((cells[age],) for age in sorted(cells)), False)
