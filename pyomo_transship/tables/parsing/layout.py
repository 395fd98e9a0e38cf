"""Find the table in a sheet: what each column means, and whether it is a list or a matrix."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyomo_transship.support.arrays import Ints
from pyomo_transship.tables.findings import Findings, meant_as, quoted
from pyomo_transship.tables.formats.sheet import FRAME, WORKBOOK, Cells, Sheet, blanks, is_blank, name_key
from pyomo_transship.tables.parsing.header import GLANCE, find_header, looks_like_number, rows_in_use
from pyomo_transship.tables.parsing.table import Column, Matrix, Table
from pyomo_transship.tables.schema import SCHEMAS, Schema, heading_key

_MISSPELLING = 0.8
"""A header at least this much like an absent column's name may be meant as that column."""

_QUOTED_HEADERS = 12


@dataclass(frozen=True)
class _Body:
    """The cells of a sheet below its header. A position counts its columns, and a row counts from the header."""

    table: str
    sheet: Sheet
    header: list[Any]  # None where a column has none
    columns: list[Cells]
    first_row: int  # in the sheet

    @property
    def schema(self) -> Schema:
        return SCHEMAS[self.table]

    def meaning(self, position: int) -> str | None:
        return self.schema.column_for(self.header[position])

    def place(self, row: int, position: int) -> str:
        return self.sheet.place(self.first_row + row, position, self.header[position])

    def column(self, position: int, rows: Ints) -> Column:
        return Column(self.columns[position][rows], lambda entry: self.place(rows[entry], position))


def find_table(name: str, sheet: Sheet, findings: Findings) -> Table | None:
    """A list if the header has every required column, else a matrix if it can be one, else None and a fault."""
    schema = SCHEMAS[name]
    header, first_row = find_header(sheet, schema, findings)
    if not header:
        findings.fault(sheet.source, f"is empty; it needs the columns {', '.join(schema.required)}")
        return None
    body = _Body(name, sheet, header, [cells[first_row:] for cells in sheet.columns], first_row)
    candidates: dict[str, list[int]] = {}
    for position in range(len(header)):
        if (column := body.meaning(position)) is not None:
            candidates.setdefault(column, []).append(position)
    missing = [column for column in schema.required if column not in candidates]
    side = _side(body)
    has_names_without_header = header[side] is None and not _is_counter(body.columns[side])
    if has_names_without_header and len(missing) == 1 and missing[0] in schema.names:
        candidates[missing.pop()] = [side]
    if not missing:
        return _as_list(body, candidates, findings)
    fault = _lacking(body, missing)
    may_be_matrix = schema.matrix and candidates.get(schema.value, [side]) == [side]  # the corner may read "Cost"
    table = _as_matrix(body, side, fault, findings) if may_be_matrix else None
    if table is None:
        findings.fault(sheet.source, fault)
    return table


def _lacking(body: _Body, missing: list[str]) -> str:
    found = [quoted(cell) for cell in body.header if cell is not None][:_QUOTED_HEADERS]
    where = "the columns are" if body.sheet.header is not None else f"{body.sheet.row_name(body.first_row - 1)} has"
    return f"has no column {' and no column '.join(map(repr, missing))}; {where} {', '.join(found) or 'none'}"


def _side(body: _Body) -> int:
    """The first column that is neither empty nor an index beside names."""
    last = len(body.columns) - 1
    for position in range(last):
        header, cells = body.header[position], body.columns[position]
        is_index = heading_key(header) in ("", "index") and not looks_like_number(header) and _is_counter(cells)
        if not (is_index and (_holds_names(body, position + 1) or blanks(cells).all())):
            return position
    return last


def _is_counter(cells: Cells) -> bool:
    """Whether a column starts as an index does, with whole numbers."""
    return all(name_key(cell).isdigit() for cell in cells[:GLANCE] if not is_blank(cell))


def _holds_names(body: _Body, position: int) -> bool:
    """Whether its header says so, or none of its first cells starts as a number does."""
    keys = {name_key(cell) for cell in body.columns[position][:GLANCE]} - {""}
    has_only_words = bool(keys) and not any(re.match(r"\W*\d|inf$", key) for key in keys)
    return has_only_words or body.meaning(position) in body.schema.names


def _as_list(body: _Body, candidates: dict[str, list[int]], findings: Findings) -> Table | None:
    """``candidates`` has the positions of the headers that mean each column."""
    chosen = {}
    for column, positions in candidates.items():
        surest = body.schema.surest({position: body.header[position] for position in positions}, column)
        if len(surest) == 1:
            chosen[column] = surest[0]
        else:
            rivals = " and ".join(quoted(body.header[position]) for position in surest)
            findings.fault(body.sheet.source, f"the columns {rivals} each give the {column}; keep one")
    if len(chosen) < len(candidates):
        return None
    _check_without_header(body, min(chosen.values()) + 1, findings)
    _note_unread(body, chosen, findings)
    rows = rows_in_use([body.columns[position] for position in sorted(chosen.values())])
    columns = {column: body.column(position, rows) for column, position in chosen.items()}
    return Table(body.table, body.sheet, rows + body.first_row, columns)


def _as_matrix(body: _Body, side: int, fault: str, findings: Findings) -> Table | None:
    """Names down the side, in one column or several, and the names of one more axis across the header."""
    schema = body.schema
    chosen = _named_side_columns(body, side)
    start = side + len(chosen)
    free = [axis for axis in schema.matrix if axis not in chosen]
    stated = [axis for axis in schema.matrix if axis in chosen]
    down = stated[0] if len(stated) == len(free) == 1 else None
    if len(free) == 2 and start < len(body.header):
        down = _axis_of_rows(body.header[start], free, schema)
        free.remove(down)
        chosen[down] = start
        start += 1
    across = []
    for position in range(start, len(body.header)):
        if (column := heading_key(body.header[position])) in schema.numbers:
            chosen[column] = position
        elif body.header[position] is not None:
            across.append(position)
    if len(free) != 1 or not across:
        return None
    _check_without_header(body, start, findings)
    return _unfolded(body, chosen, across, Matrix(free[0], down, down in stated, fault))


def _named_side_columns(body: _Body, side: int) -> dict[str, int]:
    """The columns of names that a matrix starts with. They leave one of its axes to run across."""
    schema = body.schema
    chosen: dict[str, int] = {}
    for position in range(side, len(body.header)):
        column = body.meaning(position)
        if column is None or column not in schema.names or column in chosen:
            break
        is_product_of_lanes = column == "product" and "product" not in schema.matrix
        if len(set(schema.matrix) - set(chosen)) == 1 and not is_product_of_lanes:
            break
        chosen[column] = position
    return chosen


def _axis_of_rows(corner: object, axes: list[str], schema: Schema) -> str:
    """The first of two axes, unless a corner such as "to / from" has them the other way round."""
    halves = [schema.column_for(half) for half in re.split(r"[\\/]", str(corner))]
    return axes[1] if halves == axes[::-1] else axes[0]


def _unfolded(body: _Body, chosen: dict[str, int], across: list[int], matrix: Matrix) -> Table:
    """An entry for each cell under the headers at ``across``, row by row. ``chosen`` columns apply to whole rows."""
    used = rows_in_use([body.columns[position] for position in [*chosen.values(), *across]])
    rows, positions = np.repeat(used, len(across)), np.tile(across, len(used))

    def header_place(entry: int) -> str:
        if body.sheet.header is None:
            return body.place(-1, positions[entry])
        return f"{body.sheet.source}, column {quoted(body.header[positions[entry]])}"

    cells = np.stack([np.asarray(body.columns[position][used], dtype=object) for position in across], axis=1)
    columns = {column: body.column(position, rows) for column, position in chosen.items()}
    columns[matrix.across] = Column(np.fromiter(body.header, dtype=object)[positions], header_place)
    columns[body.schema.value] = Column(cells.ravel(), lambda entry: body.place(rows[entry], positions[entry]))
    return Table(body.table, body.sheet, rows + body.first_row, columns, matrix)


def _note_unread(body: _Body, chosen: dict[str, int], findings: Findings) -> None:
    """Say which columns are not read. Of a DataFrame's, only those that look like a column that is absent."""
    absent = [column for column in body.schema.columns if column not in chosen]
    for position, header in enumerate(body.header):
        key = heading_key(header)
        if position in chosen.values() or header is None or key == "index" or pd.isna(body.columns[position]).all():
            continue
        remark = f"the column {quoted(header)} is not read"
        if meant := meant_as(key, absent, _MISSPELLING):
            findings.note(body.sheet.source, f"{remark}; if it gives the {meant}, name it {meant!r}")
        elif body.sheet.dialect != FRAME:
            findings.note(body.sheet.source, remark)


def _check_without_header(body: _Body, start: int, findings: Findings) -> None:
    """Report what stands under no header, from a position on."""
    for position in range(start, len(body.header)):
        if body.header[position] is None:
            filled = np.flatnonzero(~blanks(body.columns[position]))
            _report_strays(body.column(position, filled), body.sheet.dialect, findings)


def _report_strays(strays: Column, dialect: str, findings: Findings) -> None:
    """In a CSV file, a number under no header is the sign of a row that a stray separator has shifted."""
    if dialect not in (WORKBOOK, FRAME) and any(map(looks_like_number, strays.cells)):
        advice = f"a number or name with {dialect!r} in it needs quotation marks"
        findings.fault_each(
            np.arange(len(strays.cells)),
            strays.place,
            lambda entry: f"{quoted(strays.cells[entry])} stands under no header; {advice}",
        )
    elif len(strays.cells):
        findings.note(strays.place(0), "this column has no header and is not read")
