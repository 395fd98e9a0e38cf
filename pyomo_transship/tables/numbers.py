"""Cells as numbers. Text such as 1,234 has two readings, and gets one only from evidence or from the user."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyomo_transship.core.arrays import Floats, Ints
from pyomo_transship.tables.findings import Findings, quoted
from pyomo_transship.tables.layout import Column, Table
from pyomo_transship.tables.schema import SCHEMAS
from pyomo_transship.tables.sheet import FRAME, Merged, Unusable, is_blank

MARKS = (".", ",")
REFUSED = -np.inf
"""Stands for a cell whose fault is already reported. No column allows it as a value."""

_TYPED = {0xFF01 + i: 0x21 + i for i in range(94)} | str.maketrans("\u2212\u00a0\u202f\u2009\u2019", "-   '")
_INFINITE = frozenset(["inf", "+inf", "infinity", "∞", "unlimited"])
_CURRENCY = re.compile(r"(-?) *([$€£¥￥₹₩₽]) *(.*)|(.*?) *([$€£¥￥₹₩₽])")
_ACCOUNTED = re.compile(r"\((.+)\)|(.*\d)-")
"""A negative number in brackets, or with its sign behind it."""

_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}([{other} '])(?:\d{{3}}\1)*\d{{3}}{lakhs}|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other, lakhs in ((".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", ""))
}
_ADVICE = "say which mark is decimal (--decimal . or --decimal , on the command line; decimal= in Python)"


@dataclass(eq=False)
class _Readings:
    """A column's values under each decimal mark: NaN for a blank, and ``REFUSED`` where that mark gives none."""

    column: Column
    values: Any
    codes: Ints | slice  # picks each entry's value
    under: dict[str, Floats]
    causes: dict[int, str] = field(default_factory=dict)  # why a value is no number under either mark

    def only(self, mark: str) -> int:
        """How many values are numbers under this mark alone."""
        return int(np.count_nonzero((self.under[mark] > REFUSED) & (self.under[_other(mark)] == REFUSED)))

    @property
    def evidence(self) -> set[str]:
        return {mark for mark in MARKS if self.only(mark)}

    def entries(self, which: np.ndarray) -> Ints:
        return np.flatnonzero(which[self.codes])


def read_numbers(tables: Iterable[Table], decimal: str | None, findings: Findings) -> None:
    """Fill each table's ``numbers``, with NaN for a blank cell and ``REFUSED`` for a faulty one."""
    read = [
        (table, name, _readings(column, is_money=name in ("cost", "penalty")))
        for table in tables
        for name, column in table.columns.items()
        if name in SCHEMAS[table.name].numbers
    ]
    evidence = [(table, readings.evidence.union(table.sheet.mark or ())) for table, _, readings in read]
    for table, name, readings in read:
        point, comma = (readings.under[mark] for mark in MARKS)
        two_ways = (point != comma) & (point > REFUSED) & (comma > REFUSED)
        mark = decimal or (max(MARKS, key=readings.only) if readings.evidence or not two_ways.any() else None)
        mark = mark or _mark_from_context(table, readings, two_ways, evidence, findings)
        table.numbers[name] = _settle(readings, mark, two_ways, findings)


def _mark_from_context(
    table: Table, readings: _Readings, two_ways: np.ndarray, evidence: list[tuple[Table, set[str]]], findings: Findings
) -> str | None:
    """The mark that the rest of the table shows, or else the tables saved in the same way."""
    dialect = table.sheet.dialect
    own = set().union(*(marks for other, marks in evidence if other is table))
    if len(own) == 1:
        return own.pop()
    shown = own | set().union(*(marks for other, marks in evidence if other.sheet.dialect == dialect))
    grouped = two_ways & (np.abs(readings.under["."]) > np.abs(readings.under[","]))
    if dialect in (",", FRAME):  # where the point is the standard
        if "," not in shown and not grouped.any():
            return "."
        shown |= {"."} if dialect == "," else set()
    if len(shown) != 1:
        return None
    mark, entry = shown.pop(), readings.entries(two_ways)[0]
    value = readings.under[mark][readings.codes][entry]
    findings.note(
        readings.column.place(entry),
        f"{quoted(readings.column.cells[entry])} is read as {value:g}, and others like it in the same way. "
        f"If that is wrong, {_ADVICE}",
    )
    return mark


def _settle(readings: _Readings, mark: str | None, two_ways: np.ndarray, findings: Findings) -> Floats:
    column, under = readings.column, readings.under
    numbers = np.where(two_ways, REFUSED, under["."]) if mark is None else under[mark]

    def cause(entry: int) -> str:
        value = entry if isinstance(readings.codes, slice) else int(readings.codes[entry])
        text = quoted(column.cells[entry])
        if value in readings.causes:
            return readings.causes[value]
        if mark is None:
            return f"{text} is ambiguous: it may be {under['.'][value]:g} or {under[','][value]:g}; {_ADVICE}"
        return f"{text} is not a number in a column whose decimal mark is {mark!r}"

    findings.each(readings.entries(numbers == REFUSED), column.place, cause)
    return numbers[readings.codes]


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _readings(column: Column, is_money: bool) -> _Readings:
    cells = column.cells
    codes: Ints | slice = slice(None)
    if isinstance(cells, pd.Categorical):
        codes, values = column.distinct
        cells = np.fromiter([*values, *([None] if (codes < 0).any() else [])], dtype=object)
    elif cells.dtype != object and not (cells == REFUSED).any():
        return _Readings(column, cells, codes, dict.fromkeys(MARKS, cells.astype(np.float64)))
    if (under := _read_plain_text(cells)) is not None:
        return _Readings(column, cells, codes, under)
    readings = _Readings(column, cells, codes, {mark: np.full(len(cells), REFUSED) for mark in MARKS})
    currencies: dict[int, str] = {}
    for position, cell in enumerate(cells):
        if isinstance(cell, str):
            cell, currency = _undressed(cell, is_money)
            if currency:
                currencies[position] = currency
        point, comma = _read_cell(cell)
        readings.under["."][position], readings.under[","][position] = point, comma
        if point == comma == REFUSED:
            readings.causes[position] = _why_not(cells[position])
    for usual, _ in Counter(currencies.values()).most_common(1):
        for position in (position for position, sign in currencies.items() if sign != usual):
            readings.under["."][position] = readings.under[","][position] = REFUSED
            readings.causes[position] = f"{quoted(cells[position])} is in another currency than the costs in {usual}"
    return readings


def _undressed(text: str, is_money: bool) -> tuple[str, str]:
    """Text without the formats that spreadsheets show numbers in, and its currency sign if it may have one."""
    text, currency = text.translate(_TYPED).strip(), ""
    if negative := _ACCOUNTED.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    if is_money and (money := _CURRENCY.fullmatch(text)):
        text, currency = (money[1] + money[3], money[2]) if money[2] else (money[4], money[5])
    return text or currency, currency


def shown_mark(text: str) -> str | None:
    """The decimal mark of lines that hold only bare numbers, if one of them cannot have it between thousands."""
    mark = "," if "," in text else "."
    return mark if _is_bare(text, mark) and re.search(rf"[{mark}](?!\d{{3}}$)", text, re.MULTILINE) else None


def _is_bare(text: str, mark: str) -> bool:
    return not text.encode(errors="replace").translate(None, b"0123456789eE+-\n" + mark.encode())


def _read_plain_text(cells: np.ndarray) -> dict[str, Floats] | None:
    """Read a whole column at once if it has only bare numbers, and one of them shows which mark is decimal."""
    try:
        text = "\n".join(cells.tolist())
    except TypeError:
        return None
    shown = shown_mark(text)
    if shown is None and not _is_bare(text, ""):
        return None
    mark = shown or "."
    try:
        texts = cells if mark == "." else np.array(text.replace(",", ".").split("\n"), dtype=object)
        numbers = texts.astype(np.float64)
    except ValueError:
        return None
    if len(numbers) != len(cells) or not np.isfinite(numbers).all():
        return None
    return {mark: numbers, _other(mark): np.full(len(cells), REFUSED) if shown else numbers}


def _read_cell(cell: object) -> tuple[float, ...]:
    """The value under each mark."""
    if is_blank(cell):
        return np.nan, np.nan
    if isinstance(cell, str):
        if cell.casefold() in _INFINITE:
            return np.inf, np.inf
        return tuple(_read_text(cell, mark) for mark in MARKS)
    try:
        is_number = isinstance(cell, Real | Decimal) and not isinstance(cell, bool)
        return (float(cell) if is_number else REFUSED,) * 2  # type: ignore[arg-type]
    except (OverflowError, ValueError):
        return REFUSED, REFUSED


def _read_text(text: str, mark: str) -> float:
    if not _SPELLINGS[mark].fullmatch(text):
        return REFUSED
    number = float(text.replace(_other(mark), "").replace(" ", "").replace("'", "").replace(",", "."))
    return number if number < np.inf else REFUSED


def is_words(cell: object) -> bool:
    """Whether a cell is text that nobody could mean as a number."""
    return isinstance(cell, str) and not any(map(str.isdigit, cell)) and cell.strip().casefold() not in _INFINITE


def _why_not(cell: object) -> str:
    if isinstance(cell, Unusable):
        return cell.cause
    if isinstance(cell, Merged):
        return "the cell is merged with another; give each cell its own number"
    if hasattr(cell, "isoformat"):
        return f"{quoted(cell)} is a date or a time, not a number"
    if isinstance(cell, str) and cell.startswith("="):
        return f"{quoted(cell)} is a formula without a saved value, not a number"
    return f"{quoted(cell)} is not a number"
