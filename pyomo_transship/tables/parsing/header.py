"""Find the header of a sheet, below any titles."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from pyomo_transship.support.arrays import Ints
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.sheet import Cells, Merged, Sheet, blanks, is_blank
from pyomo_transship.tables.schema import Schema

GLANCE = 50
"""The rows in use, and the cells of each, that are looked at to tell how a sheet is laid out."""

_DEEPEST = 5_000
"""A header is looked for this far down, empty rows included."""

_NUMBER = re.compile(r"\s*[-+]?[\d.,]*\d\s*")


def find_header(sheet: Sheet, schema: Schema, findings: Findings) -> tuple[list[Any], int]:
    """Return the header's cells, with None where a column has none, and the position of the row below it."""
    if sheet.header is not None:
        return _headings(sheet.header), 0
    used = rows_in_use(sheet.columns, _DEEPEST)[:GLANCE]
    if not len(used):
        return [], 0
    rows = [_headings(row) for row in zip(*(cells[used] for cells in sheet.columns), strict=True)]
    best = _likeliest_header(rows, schema)
    for position, row in zip(used[:best], rows[:best], strict=True):
        looks_like_data = _count_filled(row) >= _count_filled(rows[best]) > 1 and any(map(looks_like_number, row))
        if looks_like_data:
            findings.note(f"{sheet.source}, {sheet.row_name(position)}", "not read, since it is above the header")
    return rows[best], int(used[best]) + 1


def _likeliest_header(rows: list[list[Any]], schema: Schema) -> int:
    """Return the first row that names every required column; else that names two columns; else that spans the table."""
    known = [{schema.column_for(cell) for cell in row[:GLANCE]} - {None} for row in rows]
    fullest = max(rows, key=_count_filled)
    names_all = [not schema.missing(columns) for columns in known]
    if len(schema.required) == 1 and any(names_all):  # a title such as "Plants" names it too
        return max((at for at in range(len(rows)) if names_all[at]), key=lambda at: (len(known[at]), at))
    names_two = [len(columns) > 1 for columns in known]
    # The header of a matrix may lack one cell, its corner.
    spans = [_count_filled(row) >= _count_filled(fullest) - 1 and _end(row) >= _end(fullest) for row in rows]
    return next(rule.index(True) for rule in (names_all, names_two, spans) if any(rule))


def _headings(row: Iterable[Any]) -> list[Any]:
    """Return a row with None for each cell that cannot head a column, such as what pandas saves for an empty header."""
    return [
        None if is_blank(cell) or isinstance(cell, Merged) or re.fullmatch(r"Unnamed: \d+", str(cell)) else cell
        for cell in row
    ]


def _count_filled(row: list[Any]) -> int:
    return sum(cell is not None for cell in row)


def _end(row: list[Any]) -> int:
    """Return the position of the last cell that is filled."""
    return max((position for position, cell in enumerate(row) if cell is not None), default=-1)


def looks_like_number(cell: object) -> bool:
    return _NUMBER.fullmatch(cell) is not None if isinstance(cell, str) else isinstance(cell, int | float | np.number)


def rows_in_use(columns: list[Cells], limit: int | None = None) -> Ints:
    """Return the rows that are not blank throughout."""
    if not columns:
        return np.arange(0)
    is_empty = blanks(columns[0][:limit])
    for cells in columns[1:]:
        rest = np.flatnonzero(is_empty)
        is_empty[rest] = blanks(cells[rest])
    return np.flatnonzero(~is_empty)
