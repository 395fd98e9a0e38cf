"""``TableLayout`` and ``Column`` say all that the package knows about a table and about one of its columns.

A feature declares them. Reading, checking, storing, changing, pickling and costing then follow from the declaration.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

Range = Literal["amount", "limit", "price", "cost"]
"""The numbers that are allowed. An amount is finite and not negative, and a limit may also be infinite. A price is
finite and of either sign, and a cost may also be infinite, which means that the option does not exist."""

Unit = Literal["quantity", "load", "weight", "money per unit", "money", "share"]
"""What a column counts, so that the units in headers can be compared. A load counts all products by their weight,
and a share may be written as a percentage."""

Activity = Literal["made", "arrived", "kept", "moved"]
"""What a cost per unit is paid on: units made at a plant, arriving at a hub, kept over a period, or sent on a lane."""

ACTIVITY_AXES: Mapping[Activity, tuple[str, ...]] = {
    "made": ("period", "plant", "product"),
    "arrived": ("period", "hub", "product"),
    "kept": ("period", "hub", "product"),
    "moved": ("lane",),
}


@dataclass(frozen=True, eq=False)
class TableLayout:
    """One table, without its columns of numbers and choices.

    Attributes:
        keys: the columns of names, each with the headers that mean it.
        required: the columns that the table must have.
        version: the first version of the stored format that has the table.
        storage: how a network holds the table. With "arrays" each column is an array over ``axes``. With "lanes" the
            rows join ``NetworkModel.lanes``. With "rows" the table is kept in ``NetworkModel.rows``. With "apart" the
            network holds none of its columns.
        matrix: the keys that may run down and across a matrix, in their usual order.
        titles: other names for the file or the sheet.
        starts_first: whether a row without a period holds in the first period only, and not in each.
        spreads_products: whether a row without a product holds for each product that has demand.
        defines_names: whether the table is stored in full, since it gives the plants, hubs or customers their order.
        fits_four_index: for a table of rows, whether the four-index LP can express a problem that has any.
        description: what a message calls a table of rows that the four-index LP cannot express.
    """

    name: str
    keys: Mapping[str, frozenset[str]]
    required: tuple[str, ...]
    _: KW_ONLY
    version: int
    storage: Literal["arrays", "lanes", "rows", "apart"]
    axes: tuple[str, ...] = ()
    matrix: tuple[str, ...] = ()
    titles: frozenset[str] = frozenset()
    starts_first: bool = False
    spreads_products: bool = False
    defines_names: bool = False
    fits_four_index: bool = False
    description: str = ""


@dataclass(frozen=True, eq=False)
class Column:
    """One column of numbers or of choices.

    Attributes:
        table, name: the column's table, and its own header.
        synonyms: all the headers that mean it, as made by ``header_words.words``.
        kind: a ``Range`` of numbers, "flag" for a yes or no, or "word" for one of ``spellings``.
        default: the value where the column or the row is absent. NaN stands for "not given".
        version: the first version of the stored format that has the column.
        blank: the value of an empty cell if that is not the default, or the advice with which one is refused.
        blank_in_matrix: the same for a matrix, if it differs.
        spellings: for a column of words, the choice that each word stands for, or None for no choice.
        also_in: other tables in which the column may be given.
        is_per_period: whether its value may differ between periods, in a table that has them.
        is_stored: false if its feature turns it into other columns as it is read.
        unit: what it counts.
        meaning: for a limit or a cost, what it holds, in the words of a message.
        paid_on, item: for a cost per unit, the activity that pays it, and its row in ``result.costs``.
        makes_choice: whether the solver may open or close a site that has a number here.
        change: its name in ``Problem.changed`` and in scenarios, if that is not its header.
        range_of_change: the numbers that a change may give it, if those are more than a table may.
        fits_four_index: whether the four-index LP can express a problem that uses the column. Only a column that
            ``four_index_form.as_four_index`` carries over may say so; any other would be dropped in silence.
        description: what a message calls the column where the four-index LP cannot express it.
    """

    table: str
    name: str
    synonyms: frozenset[str]
    kind: Range | Literal["flag", "word"]
    _: KW_ONLY
    version: int
    default: float = math.nan
    blank: float | str | None = None
    blank_in_matrix: float | str | None = None
    spellings: Mapping[str, str | None] = field(default_factory=dict)
    also_in: tuple[str, ...] = ()
    is_per_period: bool = True
    is_stored: bool = True
    unit: Unit | None = None
    meaning: str = ""
    paid_on: Activity | None = None
    item: str = ""
    makes_choice: bool = False
    change: str = ""
    range_of_change: Range | None = None
    fits_four_index: bool = False
    description: str = ""

    @property
    def key(self) -> str:
        """The name under which a network, and a pickle of it, holds the column."""
        return f"{self.table}.{self.name}"

    @property
    def is_number(self) -> bool:
        return self.kind not in ("flag", "word")

    @property
    def range(self) -> Range:
        assert self.kind != "flag" and self.kind != "word"
        return self.kind

    @property
    def choices(self) -> tuple[str, ...]:
        """The choices of a column of words. A network holds a choice as its position here."""
        return tuple(dict.fromkeys(choice for choice in self.spellings.values() if choice is not None))

    def empty_cell(self, in_matrix: bool = False) -> float | str:
        """Return the value of an empty cell, or the advice with which it is refused."""
        if in_matrix and self.blank_in_matrix is not None:
            return self.blank_in_matrix
        return self.default if self.blank is None else self.blank

    def axes_in(self, layout: TableLayout) -> tuple[str, ...]:
        """Return the axes of the column's array."""
        if layout.storage == "lanes":
            return ("lane",)
        return tuple(axis for axis in layout.axes if axis != "period" or self.is_per_period)


class Registry:
    """All tables and columns.

    A table's required columns come first, then the older before the newer, and coordinates last. Its first column of
    numbers is the one that the cells of a matrix hold.
    """

    def __init__(self, layouts: list[TableLayout], columns: list[Column]) -> None:
        self.layouts = {layout.name: layout for layout in layouts}
        self.columns = {column.key: column for column in columns}
        assert len(self.columns) == len(columns), "a column is declared twice"
        self._by_table: dict[str, dict[str, Column]] = {}
        for layout in layouts:
            own = [column for column in columns if layout.name in (column.table, *column.also_in)]
            required = [column for column in own if column.name in layout.required]
            others = [column for column in own if column not in required]
            others.sort(key=lambda column: (column.table == "sites", column.version))
            self._by_table[layout.name] = {column.name: column for column in required + others}

    def columns_in(self, table: str) -> Mapping[str, Column]:
        """Return the columns that may be given in a table, by name."""
        return self._by_table.get(table, {})

    def stored_in(self, table: str) -> list[Column]:
        """Return the columns that a network holds for a table."""
        return [column for column in self.columns_in(table).values() if column.table == table and column.is_stored]

    def stored_as(self, storage: str) -> list[TableLayout]:
        return [layout for layout in self.layouts.values() if layout.storage == storage]

    def axes(self, column: Column) -> tuple[str, ...]:
        return column.axes_in(self.layouts[column.table])

    @property
    def latest_version(self) -> int:
        """The version of the stored format that can hold every table and column."""
        of_tables = max(layout.version for layout in self.layouts.values())
        return max(of_tables, *(column.version for column in self.columns.values()))
