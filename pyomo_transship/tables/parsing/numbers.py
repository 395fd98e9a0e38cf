"""Read columns as numbers. Text such as 1,234 has two readings, and gets one only from evidence or from the user."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pyomo_transship.model.faults import quoted
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.text import DECIMAL_MARKS
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.sheet import FRAME, is_bare, other_mark, shown_mark
from pyomo_transship.tables.parsing.numerals import REFUSED, read_cell, unformatted, why_no_number
from pyomo_transship.tables.parsing.table import SheetColumn, Table
from pyomo_transship.tables.schema import MONEY_COLUMNS, SCHEMAS

_ADVICE = "say which mark is decimal (--decimal . or --decimal , on the command line; decimal= in Python)"


@dataclass(eq=False)
class _Readings:
    """A column's values under each decimal mark: NaN for a blank, and ``REFUSED`` where that mark gives none."""

    column: SheetColumn
    codes: Ints | None  # each entry's value, where equal cells were read once; None if each has its own
    under: dict[str, Floats]
    causes: dict[int, str] = field(default_factory=dict)  # why a value is no number under either mark

    def count_only(self, mark: str) -> int:
        """Return how many values are numbers under this mark alone."""
        return int(np.count_nonzero((self.under[mark] > REFUSED) & (self.under[other_mark(mark)] == REFUSED)))

    def shown_marks(self) -> set[str]:
        return {mark for mark in DECIMAL_MARKS if self.count_only(mark)}

    def is_ambiguous(self) -> Bools:
        point, comma = self.under["."], self.under[","]
        return (point != comma) & (point > REFUSED) & (comma > REFUSED)

    def per_entry(self, per_value: np.ndarray) -> np.ndarray:
        return per_value if self.codes is None else per_value[self.codes]


def read_numbers(tables: Iterable[Table], decimal: str | None, findings: Findings) -> None:
    """Fill each table's ``numbers``, with NaN for a blank cell and ``REFUSED`` for a faulty one."""
    columns = [
        (table, name, _readings(column, is_money=name in MONEY_COLUMNS))
        for table in tables
        for name, column in table.columns.items()
        if name in SCHEMAS[table.name].numbers or name in table.measures
    ]
    shown: dict[Table, set[str]] = {}
    for table, _, readings in columns:
        shown.setdefault(table, set()).update(readings.shown_marks())
        if table.sheet.decimal_mark is not None:
            shown[table].add(table.sheet.decimal_mark)
    for table, name, readings in columns:
        mark = decimal or _mark_from_column(readings) or _mark_from_tables(table, readings, shown, findings)
        table.numbers[name] = _numbers_under(mark, readings, findings)


def _mark_from_column(readings: _Readings) -> str | None:
    """Return the mark that most of the column's values need. Either will do if none is ambiguous."""
    if readings.is_ambiguous().any() and not readings.shown_marks():
        return None
    return max(DECIMAL_MARKS, key=readings.count_only)


def _mark_from_tables(
    table: Table, readings: _Readings, shown: dict[Table, set[str]], findings: Findings
) -> str | None:
    """Return the mark that the rest of the table shows, or else the tables saved in the same way."""
    if len(shown[table]) == 1:
        return next(iter(shown[table]))
    dialect = table.sheet.dialect
    is_ambiguous = readings.is_ambiguous()
    marks = {mark for other in shown if other.sheet.dialect == dialect for mark in shown[other]}
    has_ambiguous_comma = (is_ambiguous & (np.abs(readings.under["."]) > np.abs(readings.under[","]))).any()
    if dialect in (",", FRAME) and "," not in marks and not has_ambiguous_comma:
        return "."  # the standard there, so it needs no note
    if dialect == ",":
        marks.add(".")
    if len(marks) != 1:
        return None
    mark = marks.pop()
    entry = np.flatnonzero(readings.per_entry(is_ambiguous))[0]
    value = readings.per_entry(readings.under[mark])[entry]
    findings.note(
        readings.column.place(entry),
        f"{quoted(readings.column.cells[entry])} is read as {value:g}, and others like it in the same way. "
        f"If that is wrong, {_ADVICE}",
    )
    return mark


def _numbers_under(mark: str | None, readings: _Readings, findings: Findings) -> Floats:
    """Return each entry's number, and add a fault for each that has none.

    Without a mark, the ambiguous ones have none.
    """
    column, under = readings.column, readings.under
    numbers = readings.per_entry(
        np.where(readings.is_ambiguous(), REFUSED, under["."]) if mark is None else under[mark]
    )

    def cause(entry: int) -> str:
        value = entry if readings.codes is None else int(readings.codes[entry])
        text = quoted(column.cells[entry])
        if value in readings.causes:
            return readings.causes[value]
        if mark is None:
            return f"{text} is ambiguous: it may be {under['.'][value]:g} or {under[','][value]:g}; {_ADVICE}"
        return f"{text} is not a number in a column whose decimal mark is {mark!r}"

    findings.fault_each(np.flatnonzero(numbers == REFUSED), column.place, cause)
    return numbers


def _readings(column: SheetColumn, is_money: bool) -> _Readings:
    """Read a column in the fastest way that suits it: as numbers, as bare text at once, or cell by cell."""
    cells = column.cells
    codes = None
    if isinstance(cells, pd.Categorical):
        codes, values = column.distinct
        has_nulls = (codes < 0).any()  # their -1 picks the last value
        cells = np.fromiter([*values, None] if has_nulls else values, dtype=object)
    elif cells.dtype != object and not (cells == REFUSED).any():
        return _Readings(column, codes, dict.fromkeys(DECIMAL_MARKS, cells.astype(np.float64)))
    if (under := _read_with_gaps(cells)) is not None:
        return _Readings(column, codes, under)
    return _Readings(column, codes, *_read_each(cells, is_money))


def _read_each(cells: np.ndarray, is_money: bool) -> tuple[dict[str, Floats], dict[int, str]]:
    """Return the values under each mark, and why some cells have none. Only the commonest currency is allowed."""
    point, comma = np.empty(len(cells)), np.empty(len(cells))
    currencies: dict[int, str] = {}
    for position, cell in enumerate(cells):
        if isinstance(cell, str):
            cell, currency = unformatted(cell, is_money)
            if currency:
                currencies[position] = currency
        point[position], comma[position] = read_cell(cell)
    refused = np.flatnonzero((point == REFUSED) & (comma == REFUSED)).tolist()
    causes = {position: why_no_number(cells[position]) for position in refused}
    if currencies:
        usual = Counter(currencies.values()).most_common(1)[0][0]
        for position, currency in currencies.items():
            if currency != usual:
                point[position] = comma[position] = REFUSED
                causes[position] = f"{quoted(cells[position])} is in another currency than the costs in {usual}"
    return {".": point, ",": comma}, causes


def _read_with_gaps(cells: np.ndarray) -> dict[str, Floats] | None:
    """Do as ``_read_bare_text`` does, for a column that may have empty cells."""
    under = _read_bare_text(cells)
    if under is not None or not all(isinstance(cell, str) for cell in cells):
        return under
    filled = np.flatnonzero(cells != "")
    under = _read_bare_text(cells[filled]) if 0 < len(filled) < len(cells) else None
    if under is None:
        return None
    spread = {mark: np.full(len(cells), np.nan) for mark in under}
    for mark, numbers in under.items():
        spread[mark][filled] = numbers
    return spread


def _read_bare_text(cells: np.ndarray) -> dict[str, Floats] | None:
    """Read a whole column at once if it has only bare numbers, and one of them shows which mark is decimal."""
    try:
        text = "\n".join(cells.tolist())
    except TypeError:
        return None
    shown = shown_mark(text)
    if shown is None and not is_bare(text, ""):
        return None
    mark = shown or "."
    try:
        texts = cells if mark == "." else np.array(text.replace(",", ".").split("\n"), dtype=object)
        numbers = texts.astype(np.float64)
    except ValueError:
        return None
    if len(numbers) != len(cells) or not np.isfinite(numbers).all():
        return None
    return {mark: numbers, other_mark(mark): np.full(len(cells), REFUSED) if shown else numbers}
