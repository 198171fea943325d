"""A data file as rows of cells: delimited text as people and spreadsheets write it, or a workbook."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

from epiproof.symbolic.syntax.errors import InputError, unknown_name
from epiproof.symbolic.syntax.text import decode, read_bytes
from epiproof.symbolic.tables.brackets import bracket

Cell = Fraction | str
"""A value, or what to tell a model that needs it."""

MAX_TABLE_BYTES = 50_000_000
MAX_CELLS = 5_000_000
_NUMBER = re.compile(r"([+-]?)([0-9][0-9.,]{0,400}|[.,][0-9]{1,400})(?:[eE]([+-]?[0-9]{1,3}))?(%?)")
_GROUPED = {mark: re.compile(rf"[1-9][0-9]{{0,2}}(\{mark}[0-9]{{3}})+") for mark in ".,"}
_UNSAVED = "formula without a value in "
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_BLANK_SEPARATED = re.compile(r'"[^"]*"|\S+')


@dataclass(frozen=True)
class Row:
    number: int
    """Counted from 1, as an editor or a spreadsheet shows it."""
    cells: list[str]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    """Without the blank ones."""
    certain_mark: str | None = None
    """The decimal mark, if the kind of file fixes it."""

    @cached_property
    def _marks(self) -> set[str]:
        """The marks that some cell uses in a way that cannot be a separator of thousands."""
        marks = set()
        for digits in (found[2] for row in self.rows for cell in row.cells if (found := _match(cell))):
            mark = next((letter for letter in reversed(digits) if letter in ".,"), None)
            if mark and digits.count(mark) == 1 and not _GROUPED[mark].fullmatch(digits):
                marks.add(mark)
        return marks

    def number(self, cell: str) -> Fraction | None:
        """Return the exact value of a cell, or None if it holds no number. Raises ValueError if it is ambiguous."""
        if not (found := _match(cell)):
            return None
        sign, digits, exponent, percent = found.groups()
        marks = [letter for letter in digits if letter in ".,"]
        decimal = marks[-1] if marks and marks.count(marks[-1]) == 1 else None
        if decimal and _GROUPED[decimal].fullmatch(digits) and decimal != self.certain_mark:
            if self._marks == {".", ","} or (not self._marks and decimal == ","):
                raise ValueError(f"{cell!r} may have a decimal mark or a separator of thousands: remove the separators")
            decimal = None if self._marks and decimal not in self._marks else decimal
        whole, _, part = digits.partition(decimal) if decimal else (digits, "", "")
        if whole and not whole.isdigit() and not any(pattern.fullmatch(whole) for pattern in _GROUPED.values()):
            return None
        value = Fraction(f"{sign}{re.sub('[.,]', '', whole) or 0}.{part or 0}e{exponent or 0}")
        return value / 100 if percent else value

    def cell(self, row: Row, column: int, file: str, label: str) -> Cell:
        place = f"row {row.number}, column {column + 1} ({label})"
        try:
            value = self.number(require_saved(row[column]))
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        if value is not None and value < 0:
            raise InputError(f"{place}: {row[column]} is negative, and a rate cannot be")
        found = f"{row[column]!r} is not a number" if row[column] else "the cell is empty"
        return f"{file}: {place}: {found}, and the model needs this missing value" if value is None else value


def _match(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(re.sub(r"(?<=[0-9])[ '’](?=[0-9]{3}\b|%)", "", cell))


def is_number(cell: str) -> bool:
    """A formula without a saved value counts as one, so that its row keeps its place in a table."""
    return _match(cell) is not None or cell.startswith(_UNSAVED)


def is_datum(cell: str) -> bool:
    return is_number(cell) or bracket(cell) is not None


def require_saved(cell: str) -> str:
    if cell.startswith(_UNSAVED):
        raise InputError(
            f"cell {cell.removeprefix(_UNSAVED)} holds a formula whose value was never saved: open the workbook in a "
            "spreadsheet program, and save it again"
        )
    return cell


def read_sheet(path: Path, sheet: str | None = None) -> Sheet:
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old binary workbook: save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        found = Sheet(_workbook_rows(data, sheet), ".")
    elif sheet is not None:
        raise InputError("sheet is given, but the file is not a workbook")
    else:
        lines = decode(data, fallback="cp1252").split("\n")
        # The sample spans the file, so that a long preamble does not choose the delimiter.
        sample = lines[:: 1 + len(lines) // 300]
        delimiter = max("\t;,| ", key=lambda each: _share_of_numbers(_split(sample, each)))
        found = Sheet(_split(lines, delimiter))
    if not found.rows:
        raise InputError("the file is empty")
    return found


def _cleaned(cell: object) -> str:
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = re.sub("[\u200b-\u200f\ufeff]", "", re.sub("[−–—]", "-", unicodedata.normalize("NFKC", text)))
    text = text.replace("&lt;", "<").replace("&gt;", ">")
    return text.strip().removeprefix("=").strip("\"'").strip()


def _row(number: int, cells: list[object]) -> list[Row]:
    texts = [_cleaned(cell) for cell in cells]
    while texts and not texts[-1]:
        texts.pop()
    return [Row(number, texts)] if texts else []


def _split(lines: list[str], delimiter: str) -> list[Row]:
    if delimiter == " ":
        return [row for number, line in enumerate(lines, 1) for row in _row(number, _BLANK_SEPARATED.findall(line))]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        return [row for cells in reader for row in _row(reader.line_num, [*cells])]
    except csv.Error:
        return []


def _share_of_numbers(rows: list[Row]) -> tuple[float, bool]:
    """Score a way of splitting by how much of the file it turns into rows of several numbers."""
    counts = [(sum(map(is_datum, row.cells)), sum(map(bool, row.cells))) for row in rows]
    share = sum(numbers / cells for numbers, cells in counts if numbers and cells > 1) / max(len(rows), 1)
    return round(share, 1), bool(rows)


def _values(page: Any, formulas: Any) -> Iterator[Sequence[object]]:
    """Yield the rows of a sheet. A program that writes formulas may leave them without values."""
    page.reset_dimensions()  # Some programs write a wrong size, which would cut the table short.
    if formulas is None:
        yield from page.iter_rows(values_only=True)
        return
    formulas.reset_dimensions()
    for saved, written in zip(page.iter_rows(), formulas.iter_rows(), strict=True):
        yield [
            # A formula that gave an empty text has the type "str".
            _UNSAVED + formula.coordinate
            if formula.data_type == "f" and cell.value is None and cell.data_type != "str"
            else cell.value
            for cell, formula in zip(saved, written, strict=True)
        ]


def _workbook_rows(data: bytes, name: str | None) -> list[Row]:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > 4 * MAX_TABLE_BYTES:
            raise InputError(f"unpacked, the workbook is past the limit of {4 * MAX_TABLE_BYTES} bytes")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            has_formulas = any(_FORMULA.search(archive.read(x)) for x in archive.namelist() if x.endswith(".xml"))
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None
            if name is not None and name not in book.sheetnames:
                raise InputError(unknown_name("sheet", name, book.sheetnames))
            sheets, cells = dict[str, list[Row]](), 0
            for page in (each for each in book.worksheets if name in (None, each.title)):
                for number, values in enumerate(_values(page, formulas and formulas[page.title]), 1):
                    if (cells := cells + len(values) + 1) > MAX_CELLS:
                        raise InputError(f"the workbook is past the limit of {MAX_CELLS} cells")
                    sheets.setdefault(page.title, []).extend(_row(number, [*values]))
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in the ZIP, XML or workbook layer, each in its own way.
        raise InputError(f"cannot read it as an .xlsx workbook: {error}") from None
    filled = {title: rows for title, rows in sheets.items() if any(is_number(c) for row in rows for c in row.cells)}
    if len(filled) > 1:
        raise InputError(f'several sheets hold numbers: add sheet = "...", with one of {", ".join(filled)}')
    return next(iter(filled.values()), [])
