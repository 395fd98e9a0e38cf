"""``TableSource`` gives the tables to the features a column at a time, and gathers the faults that they find.

The tables are DataFrames under the table and column names of ``docs/tables.md``, each as a list. They are left
unchanged, and their index is ignored.

- A column of names holds labels, as objects or as a Categorical, with None for an empty cell. Labels are matched by
  equality, so one name must be one object in every table. Words, such as a ``status``, may be in any case.
- A column of numbers holds floats, with NaN for an empty cell. A flag is 1, 0 or NaN, or a boolean. The caller has
  checked the range of each number.
- In a table of lanes, any column that is not registered holds numbers that a limit may measure.
- A ``rate`` is per unit of its row's ``distance``, and per km of great circle in a row without one.

A fault does not end the reading. A name at fault gets the position ``UNKNOWN``, and its row is then left out.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence

import numpy as np

from pyomo_transship.model.faults import FaultList, listed, nearest, quoted
from pyomo_transship.model.network import EACH, EMPTY, LANE_TABLES, combined, is_constant, spread
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.deferred import pd

UNKNOWN = EACH - 1
"""The position of a name that is at fault."""

FAULTY_CELL = object()
"""The label of a cell whose fault the caller has reported already."""

_HOMES = {
    "plant": ("supply",),
    "hub": ("hubs",),
    "customer": ("demand",),
    "product": ("supply", "demand"),
    "period": ("periods", "demand"),
    "mode": LANE_TABLES,
    "site": ("supply", "hubs", "demand"),
    "plant or hub": ("supply", "hubs"),
}
"""The tables that define the names of each kind."""

_FLOOD = 3
"""From this many names on, a column in which none is known has one fault: it holds other names, or other codes."""


class Places:
    """Words a position for a message. These plain words suit tables that no file stands behind."""

    def cell(self, table: str, row: int | None, column: str | None) -> str:
        """``row`` counts from 0 and is None for a whole column. ``column`` is None for a whole row or table."""
        return table + ("" if row is None else f", row {row}") + ("" if column is None else f", column {column!r}")

    def entry(self, table: str, row: int, column: str | None) -> str:
        """Point at a whole entry, by one of its columns."""
        return self.cell(table, row, column)

    def row_name(self, table: str, row: int) -> str:
        return f"row {row}"


class TableSource:
    """The given tables. An absent table has no rows, and an absent column is empty.

    Args:
        has_tidy_categories: whether each Categorical uses all its categories, and has them in the order of first use.
        faults: may hold faults that the caller has found already. The next two keep those from causing others.
        unreadable: the tables that the caller could not read. Names that they would define are not questioned.
        damaged: for some tables, the rows that lost a number to a fault. Their other numbers are not questioned.
    """

    def __init__(
        self,
        tables: Mapping[str, pd.DataFrame],
        places: Places | None = None,
        has_tidy_categories: bool = False,
        faults: FaultList | None = None,
        unreadable: Collection[str] = (),
        damaged: Mapping[str, Bools] | None = None,
    ) -> None:
        self.tables = tables
        self.places = places or Places()
        self.faults = faults or FaultList()
        self.unreadable = set(unreadable)
        self.notes: list[str] = []
        self._has_tidy_categories = has_tidy_categories
        self._damaged = damaged or {}
        self._distinct: dict[tuple[str, str], tuple[Ints, list[Hashable]]] = {}

    @property
    def has_faults(self) -> bool:
        return bool(self.faults.faults)

    def is_damaged(self, table: str) -> bool:
        return table in self._damaged and bool(self._damaged[table].any())

    def count(self, table: str) -> int:
        return len(self.tables.get(table, ()))

    def has(self, table: str, column: str | None) -> bool:
        return table in self.tables and column in self.tables[table]

    def fault(self, table: str, row: int | None, column: str | None, cause: str) -> None:
        self.faults.fault(self._place(table, row, column), cause)

    def fault_each(self, table: str, rows: Ints, column: str | None, cause: Callable[[int], str]) -> None:
        self.faults.fault_each(rows, lambda row: self._place(table, row, column), cause)

    def refuse(self, table: str, is_wrong: Bools, column: str | None, cause: str) -> None:
        """Add a fault for each wrong row, unless the row is damaged."""
        if table in self._damaged:
            is_wrong = is_wrong & ~self._damaged[table]
        self.fault_each(table, np.flatnonzero(is_wrong), column, lambda _: cause)

    def _place(self, table: str, row: int | None, column: str | None) -> str:
        return self.places.cell(table, None if row is None else int(row), column if self.has(table, column) else None)

    def numbers(self, table: str, column: str, default: float = np.nan) -> Floats:
        """Return a column of numbers, with ``default`` in its empty cells. The array must not be written to."""
        if not self.has(table, column):
            return np.broadcast_to(np.float64(default), self.count(table))
        values = self.tables[table][column].to_numpy(dtype=float)
        is_empty = np.isnan(values)
        return np.where(is_empty, default, values) if is_empty.any() else values

    def distinct(self, table: str, column: str) -> tuple[Ints, list[Hashable]]:
        """Return each row's position among a column's names, and those names in the order of their first use."""
        if not self.has(table, column):
            return np.broadcast_to(np.int32(EMPTY), self.count(table)), []
        if (table, column) not in self._distinct:
            cells = self.tables[table][column]
            if self._has_tidy_categories and isinstance(cells.dtype, pd.CategoricalDtype):
                codes, names = cells.array.codes, cells.array.categories
            else:
                codes, names = pd.factorize(cells)
            labels = names.tolist()
            if any(issubclass(kind, np.generic) for kind in set(map(type, labels))):
                labels = [name.item() if isinstance(name, np.generic) else name for name in labels]
            self._distinct[table, column] = codes, labels
        return self._distinct[table, column]

    def names(self, *columns: tuple[str, str]) -> tuple[Hashable, ...]:
        """Return the names in some columns, each of which is given with its table."""
        names = dict.fromkeys(name for column in columns for name in self.distinct(*column)[1])
        return tuple(name for name in names if name is not FAULTY_CELL)

    def positions(
        self,
        table: str,
        column: str,
        known: Sequence[Hashable],
        noun: str = "",
        *,
        optional: bool = False,
        allows_each: bool = False,
        numbered: Ints | None = None,
    ) -> Ints:
        """Return each row's position among the known names, or ``EMPTY``, ``EACH`` or ``UNKNOWN``.

        ``numbered`` has a number for each known name, to be returned in place of its position.
        """
        noun = noun or column
        codes, names = self.distinct(table, column)
        if optional and not names:
            return np.broadcast_to(np.int32(EMPTY), len(codes))
        position_of = dict(zip(known, range(len(known)) if numbered is None else numbered.tolist(), strict=True))
        if allows_each:
            position_of |= {name: EACH for name in names if _word(name) == "each"}
        lookup = [position_of.get(name, UNKNOWN) for name in names]
        if not optional and codes.min(initial=0) == EMPTY:
            self.fault_each(table, np.flatnonzero(codes == EMPTY), column, lambda _: f"the {noun} is empty")
        strangers = [code for code, at in enumerate(lookup) if at == UNKNOWN and names[code] is not FAULTY_CELL]
        if strangers and self.unreadable.isdisjoint(_HOMES[noun]):
            self._refuse_unknown(table, column, strangers, known, noun)
        return np.array([*lookup, EMPTY if optional else UNKNOWN], np.int32).take(codes)  # EMPTY picks the last

    def sound_rows(self, *columns: Ints) -> Ints | slice:
        """Return the rows without ``UNKNOWN`` in these columns of positions. Without faults, indexing copies none."""
        if not self.has_faults:
            return slice(None)
        return np.flatnonzero(np.all([column != UNKNOWN for column in columns], axis=0))

    def _refuse_unknown(
        self, table: str, column: str, strangers: list[int], known: Sequence[Hashable], noun: str
    ) -> None:
        """Add one fault for each unknown name, at its first use. ``strangers`` are their codes."""
        codes, names = self.distinct(table, column)
        rows = np.flatnonzero(np.isin(codes, strangers))
        *others, last = _HOMES[noun]
        homes = "the lanes" if noun == "mode" else f"{', '.join(others)} or {last}" if others else last
        if len(strangers) == len(names) >= _FLOOD:
            there = f"which has {listed(known)}" if known else "which has none"
            self.fault(table, rows[0], column, f"no {noun} here is in {homes}, {there}; here are {listed(names)}")
            return
        _, firsts, counts = np.unique(codes[rows], return_index=True, return_counts=True)
        uses = dict(zip(rows[firsts], counts, strict=True))

        def cause(row: int) -> str:
            name = names[codes[row]]
            meant = nearest(str(name), map(str, known))
            hint = "" if meant is None else f"; the nearest known one is {quoted(meant)}"
            more = f" (used {uses[row]:,} times)" if uses[row] > 1 else ""
            return f"unknown {noun} {quoted(name)}{more}: it is not in {homes}{hint}"

        self.fault_each(table, rows[firsts], column, cause)

    def words(self, table: str, column: str, choices: Sequence[str], *, optional: bool = False) -> Ints:
        """Return each row's position among a few words, whatever their case, or ``EMPTY`` or ``UNKNOWN``."""
        codes, names = self.distinct(table, column)
        position_of = {_word(choice): position for position, choice in enumerate(choices)}
        lookup = [position_of.get(_word(name), UNKNOWN) for name in names]
        advice = f"choose from {', '.join(choices)}"
        for code, name in enumerate(names):
            if lookup[code] == UNKNOWN and name is not FAULTY_CELL:
                self.fault(table, int(np.argmax(codes == code)), column, f"unknown {column} {name!r}; {advice}")
        if not optional:
            self.fault_each(table, np.flatnonzero(codes == EMPTY), column, lambda _: f"the {column} is empty; {advice}")
        return np.array([*lookup, EMPTY if optional else UNKNOWN], np.int32)[codes]


def _word(name: Hashable) -> str:
    return " ".join(str(name).casefold().replace("_", " ").split())


def repeats(columns: Sequence[Ints], *spanning: tuple[Ints, int]) -> tuple[Ints, Ints]:
    """Find the rows that repeat an earlier one. Returns an earlier row for each, and the repeats in ascending order.

    A repeat agrees with the earlier row in ``columns``, and overlaps with it along each spanning axis. Such an axis
    comes with its length, and on it ``EMPTY`` covers all positions.
    """
    mixed = [
        (at, count) for at, count in spanning if not is_constant(at) and 0 < np.count_nonzero(at == EMPTY) < len(at)
    ]
    key = combined(*columns, *(at for at, _ in spanning if not any(at is other for other, _ in mixed)))
    if _all_differ(key):
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    row = np.arange(len(key))
    for at, count in mixed:
        is_shared = pd.Index(key).duplicated(keep=False)
        row, key = row[is_shared], key[is_shared]
        copy, positions = spread(at[row], count)
        row = row[copy]
        key = combined(key[copy], positions)
    order = np.argsort(key, kind="stable")
    pairs = np.flatnonzero(np.diff(key[order]) == 0)
    later, once = np.unique(row[order[pairs + 1]], return_index=True)
    return row[order[pairs]][once], later


def _all_differ(key: Ints) -> bool:
    """Keys that fill much of their range are ticked off, which is many times faster than sorting them."""
    if len(key) and (highest := key.max()) < 32 * len(key):
        is_seen = np.zeros(highest + 1, dtype=bool)
        is_seen[key] = True
        return bool(np.count_nonzero(is_seen) == len(key))
    return bool(np.diff(np.sort(key)).all())
