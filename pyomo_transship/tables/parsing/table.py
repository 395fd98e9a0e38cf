"""A table once it is found in its sheet: entries, under columns whose meaning is known."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.tables.formats.sheet import FRAME, Cells, Sheet, distinct, name_key


@dataclass(frozen=True, eq=False)
class Column:
    """A cell for each entry of a table."""

    cells: Cells
    place: Callable[[int], str]  # names where an entry stands

    @cached_property
    def distinct(self) -> tuple[Ints, list[Any]]:
        """Each entry's code, and the different values that the codes stand for."""
        return distinct(self.cells)

    @cached_property
    def keys(self) -> list[str]:
        """The distinct values as names; empty for a blank."""
        return [name_key(value) for value in self.distinct[1]]

    def only(self, entries: Ints) -> Column:
        return Column(self.cells[entries], lambda entry: self.place(entries[entry]))


@dataclass
class Matrix:
    """How a table was laid out that has names across its header."""

    across: str  # the axis in the header
    down: str | None  # the axis down the side, while the two may yet prove to be the other way round
    is_stated: bool  # whether the corner says what the rows are
    fault: str  # to report if this proves to be no matrix, but a list that lacks a column


@dataclass(eq=False)
class Table:
    """A table as a list of entries: one per row, or per cell of a matrix."""

    name: str
    sheet: Sheet
    rows: Ints  # the sheet's row of each entry
    columns: dict[str, Column]
    matrix: Matrix | None = None
    numbers: dict[str, Floats] = field(default_factory=dict)  # the columns of numbers, once they are read

    @property
    def is_frame(self) -> bool:
        return self.sheet.dialect == FRAME
