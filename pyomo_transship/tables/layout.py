"""Find the table in a sheet: its header, what each column means, and whether it is a list or a matrix."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyomo_transship.core.arrays import Ints
from pyomo_transship.tables.findings import Findings, nearest, quoted
from pyomo_transship.tables.schema import SCHEMAS, Schema, plain
from pyomo_transship.tables.sheet import FRAME, WORKBOOK, Cells, Merged, Sheet, blanks, distinct, is_blank, name_key

_HEADER_ROWS = 50
"""A header is looked for this far down."""

_MISSPELLING = 0.8
"""A header at least this much like an absent column's name may be meant as that column."""

_NUMBER = re.compile(r"\s*[-+]?[\d.,]*\d\s*")


@dataclass(frozen=True, eq=False)
class Column:
    cells: Cells
    place: Callable[[int], str]  # names where an entry stands

    @cached_property
    def distinct(self) -> tuple[Ints, list[Any]]:
        return distinct(self.cells)

    @cached_property
    def keys(self) -> list[str]:
        """The distinct values as names; empty for a blank."""
        return [name_key(value) for value in self.distinct[1]]

    def only(self, entries: Ints) -> Column:
        return Column(self.cells[entries], lambda entry: self.place(entries[entry]))


@dataclass(eq=False)
class Table:
    """A table as a list of entries: one per row, or per cell of a matrix."""

    name: str
    sheet: Sheet
    rows: Ints  # the sheet's row of each entry
    columns: dict[str, Column]
    across: str | None = None  # the names in a matrix's header
    down: str | None = None  # the names down its side, while they may yet prove to be the other way round
    is_stated: bool = False  # whether the corner says what the rows are
    complaint: str = ""  # the fault to report if what was taken for a matrix is none
    numbers: dict[str, Any] = field(default_factory=dict)


def find_table(name: str, sheet: Sheet, findings: Findings) -> Table | None:
    schema = SCHEMAS[name]
    header, first = (sheet.header, 0) if sheet.header is not None else _find_header(sheet, schema, findings)
    if not header:
        findings.fault(sheet.source, f"is empty; it needs the columns {', '.join(schema.required)}")
        return None
    header = [None if _is_no_header(cell) else cell for cell in header]
    body = [cells[first:] for cells in sheet.columns]
    candidates = defaultdict(list)
    for position, cell in enumerate(header):
        if (column := schema.column_for(cell)) is not None:
            candidates[column].append(position)
    finder = _Finder(name, sheet, header, body, first, findings)
    missing = [column for column in schema.required if column not in candidates]
    side = finder.side()
    if len(missing) == 1 and missing[0] in schema.names and header[side] is None and not _is_counter(body[side]):
        candidates[missing.pop()].append(side)
    if not missing:
        return finder.as_list(candidates)
    found = ", ".join(quoted(cell) for cell in [cell for cell in header if cell is not None][:12])
    where = "the columns are" if sheet.header is not None else f"{sheet.row_name(first - 1)} has"
    complaint = f"has no column {' and no column '.join(map(repr, missing))}; {where} {found or 'none'}"
    may_be_matrix = schema.matrix and candidates.get(schema.value, [side]) == [side]  # the corner may read "Cost"
    table = finder.as_matrix(complaint) if may_be_matrix else None
    if table is None:
        findings.fault(sheet.source, complaint)
    return table


def _is_no_header(cell: object) -> bool:
    return is_blank(cell) or isinstance(cell, Merged) or re.fullmatch(r"Unnamed: \d+", str(cell)) is not None


def _is_number(cell: object) -> bool:
    return _NUMBER.fullmatch(cell) is not None if isinstance(cell, str) else isinstance(cell, int | float | np.number)


def _is_counter(cells: Cells) -> bool:
    """Whether a column starts as an index does, with whole numbers."""
    return all(name_key(cell).isdigit() for cell in cells[:_HEADER_ROWS] if not is_blank(cell))


def _find_header(sheet: Sheet, schema: Schema, findings: Findings) -> tuple[list[Any], int]:
    """The header's cells and the position of the row below it."""
    used = _rows_in_use(sheet.columns, 100 * _HEADER_ROWS)[:_HEADER_ROWS]
    rows = [list(row) for row in zip(*(cells[used] for cells in sheet.columns), strict=True)]
    if not rows:
        return [], 0
    filled = [[i for i, cell in enumerate(row) if not _is_no_header(cell)] for row in rows]
    known = [{schema.column_for(cell) for cell in row[:_HEADER_ROWS]} - {None} for row in rows]
    widest = max(filled, key=len)

    def rank(row: int) -> int:
        if known[row] >= set(schema.required):
            return 3
        is_wide = len(filled[row]) >= len(widest) - 1 and filled[row][-1:] >= widest[-1:]
        return 2 if len(known[row]) > 1 else int(is_wide)

    best = max(range(len(rows)), key=rank)
    for row in range(best):
        if len(filled[row]) >= len(filled[best]) > 1 and any(_is_number(rows[row][i]) for i in filled[row]):
            findings.note(f"{sheet.source}, {sheet.row_name(used[row])}", "not read, since it is above the header")
    return rows[best], int(used[best]) + 1


def _rows_in_use(columns: list[Cells], limit: int | None = None) -> Ints:
    """The rows that are not blank throughout."""
    if not columns:
        return np.arange(0)
    is_empty = blanks(columns[0][:limit])
    for cells in columns[1:]:
        rest = np.flatnonzero(is_empty)
        is_empty[rest] = blanks(cells[rest])
    return np.flatnonzero(~is_empty)


@dataclass
class _Finder:
    name: str
    sheet: Sheet
    header: list[Any]
    body: list[Cells]
    first: int
    findings: Findings

    def side(self) -> int:
        """The first column that is neither empty nor an index beside names."""
        for position, cells in enumerate(self.body[:-1]):
            names = SCHEMAS[self.name].names
            beside = {name_key(cell) for cell in self.body[position + 1][:_HEADER_ROWS]} - {""}
            has_names = bool(beside) and not any(re.match(r"\W*\d|inf$", key) for key in beside)
            has_names = has_names or SCHEMAS[self.name].column_for(self.header[position + 1]) in names
            is_index = plain(self.header[position]) in ("", "index") and not _is_number(self.header[position])
            if not (is_index and _is_counter(cells) and (has_names or blanks(cells).all())):
                return position
        return len(self.body) - 1

    def as_list(self, candidates: dict[str, list[int]]) -> Table | None:
        chosen = {}
        for column, positions in candidates.items():
            claims = {position: SCHEMAS[self.name].claim(self.header[position], column) for position in positions}
            exact = [position for position in positions if claims[position] == max(claims.values())]
            if len(exact) > 1:
                rivals = " and ".join(quoted(self.header[position]) for position in exact)
                self.findings.fault(self.sheet.source, f"the columns {rivals} each give the {column}; keep one")
            else:
                chosen[column] = exact[0]
        if len(chosen) < len(candidates):
            return None
        self._account_for_others(chosen)
        rows = _rows_in_use([self.body[position] for position in sorted(chosen.values())])
        columns = {column: self._column(position, rows) for column, position in chosen.items()}
        return Table(self.name, self.sheet, rows + self.first, columns)

    def as_matrix(self, complaint: str) -> Table | None:
        """Names down the side, in one column or several, and the names of one more kind across the header."""
        schema, start = SCHEMAS[self.name], self.side()
        chosen: dict[str, int] = {}
        position = start
        while position < len(self.header) and (len(set(schema.matrix) - set(chosen)) > 1 or self._is_product(position)):
            column = schema.column_for(self.header[position])
            if column is None or column not in schema.names or column in chosen:
                break
            chosen[column] = position
            position += 1
        free = [axis for axis in schema.matrix if axis not in chosen]
        stated = [axis for axis in schema.matrix if axis in chosen]
        down = stated[0] if len(stated) == len(free) == 1 else None
        if len(free) == 2 and position < len(self.header):
            halves = [schema.column_for(half) for half in re.split(r"[\\/]", str(self.header[position]))]
            down = free.pop(1 if halves == free[::-1] else 0)  # a corner such as "to \ from" names the rows first
            chosen[down] = position
            position += 1
        across = []
        for other in range(position, len(self.header)):
            if (column := plain(self.header[other])) in schema.numbers:
                chosen[column] = other
            elif self.header[other] is not None:
                across.append(other)
        if len(free) != 1 or not across:
            return None
        self._check_headless([other for other in range(position, len(self.header)) if self.header[other] is None])
        used = _rows_in_use([self.body[position] for position in [*chosen.values(), *across]])
        rows, positions = np.repeat(used, len(across)), np.tile(np.arange(len(across)), len(used))
        columns = {column: self._column(position, rows) for column, position in chosen.items()}

        def place(row: int, entry: int) -> str:
            position = across[positions[entry]]
            return self.sheet.place(row, position, self.header[position])

        def header_place(entry: int) -> str:
            if self.sheet.header is None:
                return place(self.first - 1, entry)
            return f"{self.sheet.source}, column {quoted(self.header[across[positions[entry]]])}"

        names = np.fromiter((self.header[position] for position in across), dtype=object)
        cells = np.stack([np.asarray(self.body[position][used], dtype=object) for position in across], axis=1)
        columns[free[0]] = Column(names[positions], header_place)
        columns[schema.value] = Column(cells.ravel(), lambda entry: place(rows[entry] + self.first, entry))
        return Table(self.name, self.sheet, rows + self.first, columns, free[0], down, down in stated, complaint)

    def _is_product(self, position: int) -> bool:
        """Whether a matrix of lanes has a column of products here."""
        schema = SCHEMAS[self.name]
        is_lanes = "product" not in schema.matrix
        return is_lanes and position < len(self.header) and schema.column_for(self.header[position]) == "product"

    def _column(self, position: int, rows: Ints) -> Column:
        return Column(
            self.body[position][rows],
            lambda entry: self.sheet.place(rows[entry] + self.first, position, self.header[position]),
        )

    def _account_for_others(self, chosen: dict[str, int]) -> None:
        """Say which columns are not read. Of a DataFrame's, only those that look like a column that is absent."""
        others = [position for position in range(len(self.header)) if position not in chosen.values()]
        self._check_headless([i for i in others if self.header[i] is None and i > min(chosen.values())])
        absent = [column for column in SCHEMAS[self.name].columns if column not in chosen]
        for position in others:
            word = plain(self.header[position])
            if self.header[position] is None or word == "index" or pd.isna(self.body[position]).all():
                continue
            meant = nearest(word, absent, _MISSPELLING) or next((column for column in absent if column in word), None)
            if meant or self.sheet.dialect != FRAME:
                hint = f"; if it gives the {meant}, name it {meant!r}" if meant else ""
                self.findings.note(self.sheet.source, f"the column {quoted(self.header[position])} is not read{hint}")

    def _check_headless(self, positions: list[int]) -> None:
        """In a CSV file, a number under no header is the sign of a row that a stray separator has shifted."""
        for position in positions:
            column = self._column(position, np.flatnonzero(~blanks(self.body[position])))
            if self.sheet.dialect not in (WORKBOOK, FRAME) and any(map(_is_number, column.cells)):
                self.findings.each(
                    np.arange(len(column.cells)),
                    column.place,
                    lambda entry, cells=column.cells: (  # type: ignore[misc]
                        f"{quoted(cells[entry])} stands under no header; "
                        f"a number or name with {self.sheet.dialect!r} in it needs quotation marks"
                    ),
                )
            elif len(column.cells):
                self.findings.note(column.place(0), "this column has no header and is not read")
