"""Contact matrices in a file: as a square of numbers, or in long form, with a row for each pair of ages."""

import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import combinations, takewhile
from typing import Any, NamedTuple

from epiproof.symbolic.syntax.errors import InputError
from epiproof.symbolic.tables.brackets import ages_of, bracket
from epiproof.symbolic.tables.headers import Header, header_at, is_heading, selected
from epiproof.symbolic.tables.sheets import Cell, Row, Sheet, is_datum, is_number, require_saved

Edges = tuple[Fraction, ...]
_PARTICIPANT = re.compile(r"(?i)part|respond|individual|contactor|\bego|\bfrom\b|\brow")
_CONTACT = re.compile(r"(?i)contact(?!or)|tactee|\bcnt|\bcont\b|\balter|partner|\bto\b|\bcol")
_MOST_LABEL_LINES = 12


class Matrix(NamedTuple):
    edges: Edges
    end: Fraction | None
    cells: tuple[tuple[Cell, ...], ...]


def _are_labels(cells: list[str], edges: Edges, what: str) -> bool:
    """Tell labels from values. Labels that give other ages than `ages` does are an error."""
    lows = [each.low if each else None for each in map(bracket, map(require_saved, cells))]
    if lows in (list(edges), list(range(len(edges))), list(range(1, len(edges) + 1))):
        return True
    if 2 * sum(map(is_number, cells)) >= len(cells):
        return False
    if None not in lows and len(lows) == len(edges):
        label, edge = next((cell, edge) for cell, low, edge in zip(cells, lows, edges, strict=True) if low != edge)
        raise InputError(f"the {what} label {label!r} is not the bracket from {float(edge):g} that ages has there")
    return True


def _square(sheet: Sheet, edges: Edges) -> tuple[list[Row], int]:
    """Return the rows of the values, and the column at which they start."""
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
    return rows, first


def _possible_labels(sheet: Sheet) -> Iterator[tuple[list[str], Row | int]]:
    """Yield each run of ages that ends a row or lies down a column, with that row or column."""
    for row in sheet.rows[:_MOST_LABEL_LINES]:
        yield list(takewhile(bracket, row.cells[::-1]))[::-1], row
    for column in range(_MOST_LABEL_LINES):
        yield [row[column] for row in sheet.rows if bracket(row[column]) and is_number(row.cells[-1])], column


def _labelled_square(sheet: Sheet) -> tuple[Edges, Fraction | None, list[Row], int]:
    errors = []
    for labels, line in _possible_labels(sheet):
        try:
            if found := ages_of(labels):
                rows, first = _square(sheet, found[0])
                # Numbers that rise are labels only if there is a whole matrix without them.
                if line < first if isinstance(line, int) else line not in rows:
                    return *found, rows, first
        except InputError as error:
            if not is_number(labels[-1]):
                errors.append(f"with the ages of the labels {labels[0]} to {labels[-1]}, {error}")
    advice = "give column for a life table, or ages = [0, 5, ...] for a contact matrix whose labels do not give them"
    raise InputError([*errors, advice][0])


def square_matrix(sheet: Sheet, file: str, edges: Edges | None) -> Matrix:
    """Without `edges`, the labels must give them."""
    edges, end, rows, first = _labelled_square(sheet) if edges is None else (edges, None, *_square(sheet, edges))
    cells = (
        tuple(sheet.cell(row, first + j, file, f"ages {float(age):g} and {float(x):g}") for j, x in enumerate(edges))
        for age, row in zip(edges, rows, strict=True)
    )
    return Matrix(edges, end, tuple(cells))


def _pair_columns(body: list[Row]) -> tuple[int, int] | None:
    """Find two columns that run through the same ages, and between them through most pairs."""
    rows = [row for row in body if sum(map(is_datum, row.cells)) > 2]
    width = max((len(row.cells) for row in rows), default=0)
    ages = {index: [x.low for row in rows if (x := bracket(row[index]))] for index in range(min(width, 50))}
    full = [index for index, lows in ages.items() if 2 * len(lows) > len(rows) and 1 < len(set(lows)) < len(lows)]
    for first, second in combinations(full, 2):
        size, pairs = len(set(ages[first])), {(row[first], row[second]) for row in rows}
        if set(ages[first]) == set(ages[second]) and len(pairs) > max(size, size**2 / 2):
            return first, second
    return None


def _oriented(columns: tuple[int, int], header: Header) -> tuple[int, int]:
    """Put the participant first. Where the headings do not tell, that is the order of the file."""
    titles = [re.sub(r"[\W_]+", " ", (header.main[index:] or [""])[0]) for index in columns]
    scores = [bool(_CONTACT.search(x)) - bool(_PARTICIPANT.search(x.lower().replace("partner", ""))) for x in titles]
    return columns[::-1] if scores[0] > scores[1] else columns


def long_matrix(sheet: Sheet, file: str, options: Mapping[str, Any], edges: Edges | None) -> Matrix | None:
    """Return None if the file is not in long form."""
    named = options.get("age_column")
    start = next((index for index, row in enumerate(sheet.rows) if sum(map(is_datum, row.cells)) > 2), 0)
    is_asked = isinstance(named, list | tuple)
    if not is_asked and (named is not None or _pair_columns(sheet.rows[start:]) is None):
        return None
    while start and sum(map(is_datum, sheet.rows[start - 1].cells)) > 1 and not is_heading(sheet.rows[start - 1]):
        start -= 1
    header, body = header_at(sheet.rows, start - 1)
    body = selected(body, header, options.get("where", {}))
    if isinstance(named, list | tuple):
        if len(named) != 2:
            raise InputError("age_column: name two columns, the age of the participant and then that of the contact")
        columns = header.column(named[0], "age_column"), header.column(named[1], "age_column")
    elif found := _pair_columns(body):
        columns = _oriented(found, header)
    else:
        return None
    column = header.column(options["column"], "column") if "column" in options else _values(body, header, columns)
    if column in columns:
        raise InputError(f"column {column + 1} holds ages; name the one with the values")
    rows, labels = _by_pair(body, columns, column)
    lows = sorted(labels)
    ages = ages_of([labels[low] for low in lows]) if edges is None else (edges, None)
    if ages is None:
        raise InputError(
            f"the labels {labels[lows[0]]} to {labels[lows[-1]]} do not give the ages: add ages = [0, 5, ...]"
        )
    if lows not in (list(ages[0]), list(range(len(ages[0]))), list(range(1, len(ages[0]) + 1))):
        raise InputError(f"the file has the ages {', '.join(labels[low] for low in lows)}, which are not those of ages")

    def cell(*pair: Fraction) -> Cell:
        label = f"ages {labels[pair[0]]} and {labels[pair[1]]}"
        return sheet.cell(rows[pair], column, file, label) if pair in rows else f"{file}: no row has the {label}"

    return Matrix(*ages, tuple(tuple(cell(own, other) for other in lows) for own in lows))


def _values(body: list[Row], header: Header, ages: tuple[int, int]) -> int:
    columns = {index: [row[index] for row in body] for index in range(max(len(row.cells) for row in body))}
    numeric = [index for index, cells in columns.items() if index not in ages and any(map(is_number, cells))]
    if len(numeric) > 1:
        # Row numbers stand before the ages, and what `where` has picked is the same all the way down.
        numeric = [x for x in numeric if len(set(columns[x])) > 1 and (x > 0 or any(header.main[:1]))] or numeric
    if len(numeric) != 1:
        names = ", ".join((header.main[index:] or [""])[0] or str(index + 1) for index in numeric or columns)
        raise InputError(f'add column = "...", to say which holds the contacts: {names}')
    return numeric[0]


def _by_pair(
    body: list[Row], columns: tuple[int, int], values: int
) -> tuple[dict[tuple[Fraction, ...], Row], dict[Fraction, str]]:
    rows, labels = dict[tuple[Fraction, ...], Row](), dict[Fraction, str]()
    for row in body:
        found = {index: bracket(require_saved(row[index])) for index in columns}
        for index in (index for index, each in found.items() if each is None and is_number(row[values])):
            if row[index].casefold() != "all" and not any(x.casefold().startswith("total") for x in row.cells):
                raise InputError(f"row {row.number}, column {index + 1}: {row[index]!r} is not an age")
        if len(pair := tuple(each.low for each in found.values() if each)) < 2:
            continue
        if pair in rows:
            raise InputError(
                f"rows {rows[pair].number} and {row.number} both have the ages {row[columns[0]]} and "
                f'{row[columns[1]]}: pick one matrix, as in where = {{ setting = "home" }}'
            )
        rows[pair] = row
        labels |= zip(pair, (row[index] for index in columns), strict=True)
    if not rows:
        raise InputError(f"columns {columns[0] + 1} and {columns[1] + 1} hold no pairs of ages")
    return rows, labels
