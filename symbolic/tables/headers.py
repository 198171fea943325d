"""The headings of a table's columns, in one row or several, and the rows that `where` picks."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from epiproof.symbolic.syntax.errors import InputError, unknown_name
from epiproof.symbolic.tables.brackets import bracket
from epiproof.symbolic.tables.sheets import Row, Sheet, is_datum, is_number, require_saved

_YEAR = re.compile(r"(1[5-9]|2[01])[0-9]{2}(\.0)?( ?[-/] ?[0-9]{2,4})?")
_MOST_EXTRA_ROWS = 2


@dataclass(frozen=True)
class Header:
    rows: list[list[str]]
    """From the top down. A heading that spans columns is repeated in each."""
    main: list[str]
    """The one of them in which a name is sought first."""

    @property
    def titles(self) -> list[str]:
        """Each column's headings together."""
        width = max(map(len, self.rows), default=0)
        return [" ".join(row[index] for row in self.rows if any(row[index : index + 1])) for index in range(width)]

    def matching(self, pattern: re.Pattern[str], but: int | None = None) -> list[int]:
        for row in (self.main, *self.rows[::-1]):
            if places := [index for index, cell in enumerate(row) if pattern.fullmatch(cell) and index != but]:
                return places
        return []

    def column(self, key: object, what: str) -> int:
        """Find a column by its number, by one of its headings, or by several of them with spaces between."""
        if isinstance(key, int) and not isinstance(key, bool) and not any(str(key) in row for row in self.rows):
            if key < 1:
                raise InputError(f"{what}: columns are counted from 1")
            return key - 1
        name, titles = str(key), self.titles
        places = self.matching(re.compile(re.escape(name))) or self.matching(re.compile(re.escape(name), re.IGNORECASE))
        places = places or [index for index in range(len(titles)) if name.casefold() in self._pairs(index)]
        if len(places) > 1:
            first, second = places[:2]
            fix = "give its number" if titles[first] == titles[second] else f"write {titles[first]!r}, say"
            raise InputError(f"{what}: columns {first + 1} and {second + 1} are both called {key!r}: {fix}")
        if not places:
            known = dict.fromkeys(cell for row in (self.main, *self.rows) for cell in row if cell)
            raise InputError(f"{what}: {unknown_name('column', name, known)}")
        return places[0]

    def _pairs(self, index: int) -> set[str]:
        cells = [row[index].casefold() for row in self.rows if any(row[index : index + 1])]
        return {" ".join(cells), *(f"{one} {other}" for one in cells for other in cells if one != other)}


def is_heading(row: Row) -> bool:
    return len(row.cells) > 1 and all(_YEAR.fullmatch(cell) or not is_datum(cell) for cell in row.cells)


def _is_data(row: Row) -> bool:
    return len(row.cells) > 1 and 2 * sum(map(is_datum, row.cells)) >= len(row.cells) and not is_heading(row)


def _spread(upper: list[str], lower: list[str]) -> list[str]:
    """A merged cell is saved in its first column only."""
    cells = upper + [""] * (len(lower) - len(upper))
    for index in range(1, len(lower)):
        cells[index] = cells[index] or (cells[index - 1] if lower[index] and lower[index - 1] else "")
    return cells


def header_at(rows: Sequence[Row], place: int) -> tuple[Header, list[Row]]:
    """Return the header that has this row among its own, and the rows below it. -1 stands for no header."""
    if place < 0:
        return Header([], []), list(rows)
    top = bottom = place
    while top > max(0, place - _MOST_EXTRA_ROWS) and is_heading(rows[top - 1]):
        top -= 1
    while bottom < min(len(rows) - 1, place + _MOST_EXTRA_ROWS) and is_heading(rows[bottom + 1]):
        bottom += 1
    body, last = list(rows[bottom + 1 :]), rows[bottom].cells
    lines = [*(_spread(row.cells, last) for row in rows[top:bottom]), last]
    is_numbered = all(len(row.cells) == len(last) + 1 for row in body)
    if is_numbered and [row[0] for row in body] == [str(count + 1) for count in range(len(body))]:
        lines = [["", *line] for line in lines]  # R writes row numbers under no heading.
    width = len(lines[place - top])
    for row in body:
        if len(row.cells) > width and is_number(row.cells[-1]) and _is_data(row):
            raise InputError(f"row {row.number} has {len(row.cells)} columns, and the header has {width}")
    return Header(lines, lines[place - top]), body


def header_and_body(sheet: Sheet, column: object) -> tuple[Header, list[Row]]:
    first = next((index for index, row in enumerate(sheet.rows) if _is_data(row)), len(sheet.rows))
    named = [
        index
        for index, row in enumerate(sheet.rows)
        if isinstance(column, str) and len(row.cells) > 1 and column.casefold() in map(str.casefold, row.cells)
    ]
    if first == len(sheet.rows):
        first = next((i for i, row in enumerate(sheet.rows) if sum(map(bool, map(bracket, row.cells))) > 1), first)
    place = max((index for index in named if index < first), default=named[0] if named else first - 1)
    if place < 0 and isinstance(column, str):
        raise InputError(f"there is no header to name the column {column!r}: give its number, as in column = 2")
    return header_at(sheet.rows, place)


def selected(body: list[Row], header: Header, where: object) -> list[Row]:
    if not isinstance(where, Mapping):
        raise InputError(f"where: expected a table, such as where = {{ Year = 2015 }}, got {where!r}")

    def plain(text: str) -> str:
        return re.sub(r"[.,]0*$", "", text) if is_number(text) else text.casefold().rstrip(".")

    for key, wanted in where.items():
        column = header.column(key, "where")
        present = list(dict.fromkeys(require_saved(row[column]) for row in body))
        if not (body := [row for row in body if plain(row[column]) == plain(str(wanted))]):
            raise InputError(f"no row has {key} = {wanted}; that column holds {', '.join(present[:12])}")
    return body
