"""``Body`` holds the cells of a sheet below its header, and tells what kind of thing each column has."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_transship.model.faults import listed, quoted
from pyomo_transship.support.arrays import Ints
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.sheet import FRAME, WORKBOOK, Cells, Sheet, blanks, is_blank, name_key
from pyomo_transship.tables.headings import Heading, heading_key
from pyomo_transship.tables.parsing.header import GLANCE, looks_like_number, rows_in_use
from pyomo_transship.tables.parsing.table import SheetColumn, SheetSource
from pyomo_transship.tables.schema import Schema, rename_key


@dataclass(frozen=True)
class Body:
    """A position counts the columns, and a row counts from the header."""

    source: SheetSource
    header: list[Any]  # None where a column has none
    first_row: int  # in the sheet
    of_cells: Heading = Heading()  # what all the headers across a matrix say of its cells

    @property
    def schema(self) -> Schema:
        return self.source.schema

    @property
    def sheet(self) -> Sheet:
        return self.source.sheet

    @cached_property
    def columns(self) -> list[Cells]:
        return [cells[self.first_row :] for cells in self.sheet.columns]

    def meaning(self, position: int) -> str | None:
        return self.schema.column_for(self.header[position])

    def position_of(self, header: str) -> int | None:
        """Return the position of a header that a mapping names."""
        keys = [None if cell is None else rename_key(cell) for cell in self.header]
        return keys.index(rename_key(header)) if rename_key(header) in keys else None

    def place(self, row: int, position: int) -> str:
        return self.sheet.place(self.first_row + row, position, self.header[position])

    def column(self, position: int, rows: Ints) -> SheetColumn:
        header = self.header[position]
        cells = self.columns[position]
        is_whole_column = len(rows) == len(cells) and bool((rows[1:] > rows[:-1]).all())
        if not is_whole_column:
            cells = cells[rows]
        return SheetColumn(cells, lambda entry: self.place(rows[entry], position), header, self.schema.heading(header))

    def rows(self, positions: list[int]) -> Ints:
        """Return the rows that have something in these columns, and that the mapping selects."""
        rows = rows_in_use([self.columns[position] for position in positions])
        for header, cells in self.source.where.items():
            if (position := self.position_of(header)) is not None:
                rows = rows[self.column(position, rows).matching(set(map(name_key, cells)).__contains__)]
        return rows

    def shown_header(self) -> str:
        """Describe the header for a message, as in "row 1 has 'plant', 'hub'"."""
        where = "the columns are" if self.sheet.header is not None else f"{self.sheet.row_name(self.first_row - 1)} has"
        return f"{where} {listed([cell for cell in self.header if cell is not None], 12) or 'none'}"

    @cached_property
    def side(self) -> int:
        """The first column that is neither empty nor an index beside names."""
        last = len(self.columns) - 1
        for position in range(last):
            header = self.header[position]
            is_untitled = heading_key(header) in ("", "index") and not looks_like_number(header)
            is_index = is_untitled and self.is_counter(position)
            if not (is_index and (self.holds_names(position + 1) or blanks(self.columns[position]).all())):
                return position
        return last

    def _glance(self, position: int) -> list[str]:
        return [name_key(cell) for cell in self.columns[position][:GLANCE] if not is_blank(cell)]

    def is_counter(self, position: int) -> bool:
        """Return whether a column starts as an index does, with whole numbers."""
        return all(map(str.isdigit, self._glance(position)))

    def holds_words(self, position: int) -> bool:
        """Return whether none of its first cells starts as a number does."""
        keys = self._glance(position)
        return bool(keys) and not any(re.match(r"\W*\d|inf$", key) for key in keys)

    def holds_names(self, position: int) -> bool:
        return self.holds_words(position) or self.meaning(position) in self.schema.names

    def check_without_header(self, start: int, findings: Findings) -> None:
        """Report what stands under no header, from a position on."""
        for position in range(start, len(self.header)):
            if self.header[position] is None:
                filled = np.flatnonzero(~blanks(self.columns[position]))
                _report_strays(self.column(position, filled), self.sheet.dialect, findings)


def _report_strays(strays: SheetColumn, dialect: str, findings: Findings) -> None:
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
