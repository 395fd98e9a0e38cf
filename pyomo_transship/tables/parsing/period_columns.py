"""Find the tables' columns of periods, and decide whether the names across a matrix are products or periods."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from pyomo_transship.model.faults import listed
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.headings import Heading
from pyomo_transship.tables.parsing.calendar.conventions import are_periods, may_be_periods
from pyomo_transship.tables.parsing.calendar.period import DAYS_IN
from pyomo_transship.tables.parsing.calendar.twins import are_among
from pyomo_transship.tables.parsing.numerals import is_words
from pyomo_transship.tables.parsing.table import SheetColumn, Table
from pyomo_transship.tables.parsing.totals import totals_among_periods
from pyomo_transship.tables.schema import SCHEMAS


def with_periods(tables: Sequence[Table]) -> list[Table]:
    return [table for table in tables if "period" in table.columns]


def defining_tables(tables: Sequence[Table]) -> list[Table]:
    """Return the sheets that say which periods there are: those of the table ``periods``, or else those of demand."""
    for name in ("periods", "demand"):
        if homes := [table for table in with_periods(tables) if table.name == name]:
            return homes
    return []


def period_names(tables: Sequence[Table]) -> list[str]:
    """Return the periods of some tables, in the order in which they are first met."""
    return list(dict.fromkeys(name for table in with_periods(tables) for name in table.columns["period"].names))


def unit_of(table: Table) -> str | None:
    """Return the span that the header of the periods names, as "Week" does."""
    span = table.columns["period"].heading.span
    return span if span in DAYS_IN else None


def series_columns(table: Table) -> list[SheetColumn]:
    """Return the other columns of names.

    Rows that agree in them are one series, such as a customer's demand for a product.
    """
    return [table.columns[name] for name in SCHEMAS[table.name].names if name != "period" and name in table.columns]


def foreseen_periods(tables: Sequence[Table]) -> list[str]:
    """Return the periods as far as some tables show them, before their matrices are settled."""
    if homes := defining_tables(tables):
        return period_names(homes)
    matrices = [table for table in tables if table.name == "demand" and table.matrix is not None]
    tops = {table: table.columns["product"].names for table in matrices}
    return [name for table, names in tops.items() if _has_periods(table, names, tables) for name in names]


def find_periods(tables: Sequence[Table], findings: Findings) -> None:
    """Months and the like in a matrix are periods, unless a list has them as products. Either gets a note."""
    matrices = [table for table in tables if table.matrix is not None]
    undecided = _undecided(matrices, set(_in_lists("product", tables)))
    for table in [*undecided, *undecided]:  # twice, since the periods of one may show what the other has
        if table in undecided and _has_periods(table, undecided[table], tables):
            _rename_to_periods(table)
            del undecided[table]
    for table in matrices:
        if table in undecided:
            _note_likeness(table, undecided[table], findings)
        elif "period" in table.columns and table.columns["period"].header is None:
            findings.note(table.sheet.source, f"{listed(_names_of_numbers(table, 'period'))} are read as periods")


def _undecided(matrices: Sequence[Table], products: set[str]) -> dict[Table, list[str]]:
    """Return the matrices that lack periods, each with its supposed products, if no list confirms those."""
    supposed = {
        table: _names_of_numbers(table, "product")
        for table in matrices
        if table.name in ("supply", "demand") and "period" not in table.columns
    }
    return {table: names for table, names in supposed.items() if products.isdisjoint(names)}


def _has_periods(table: Table, names: list[str], tables: Sequence[Table]) -> bool:
    """Names such as "P1" or "1" are periods if another table has them so, or if supply has no products."""
    known = _in_lists("period", tables)
    if are_periods(names) or not set(known).isdisjoint(names):
        return True
    lacks_products = any(other.name == "supply" and "product" not in other.columns for other in tables)
    return may_be_periods(names) and (are_among(names, known) or (table.name == "demand" and lacks_products))


def _rename_to_periods(table: Table) -> None:
    table.columns["period"] = replace(table.columns.pop("product"), header=None, heading=Heading())
    if table.matrix is not None and table.matrix.across == "product":
        table.matrix.across = "period"


def _note_likeness(table: Table, names: list[str], findings: Findings) -> None:
    """Note products that look like periods, unless their own header says that they are products."""
    if SCHEMAS[table.name].column_for(table.columns["product"].header) == "product":
        return
    strangers = [name for name in names if not are_periods([name])]
    is_mostly_periods = len(names) > 2 and 2 * len(strangers) <= len(names)
    if may_be_periods(names) or is_mostly_periods:
        reason = f", since the calendar does not know {listed(strangers)}" if is_mostly_periods else ""
        cure = "if they are periods, list them in a table 'periods'"
        findings.note(table.sheet.source, f"{listed(names)} are read as products{reason}; {cure}")


def _names_of_numbers(table: Table, axis: str) -> list[str]:
    """Return the names of an axis, but for totals and for those above a column of words."""
    column = table.columns[axis]
    values = table.columns[SCHEMAS[table.name].value]
    is_wordy = values.matching(lambda key: key and is_words(key))
    keys = column.by_key(str)
    wordy = set(keys[is_wordy]) - set(keys[values.matching(bool) & ~is_wordy]) if is_wordy.any() else set()
    names = [name for name in column.names if name not in wordy]
    totals = totals_among_periods(names)
    return [name for name in names if name not in totals]


def _in_lists(axis: str, tables: Sequence[Table]) -> list[str]:
    """Return the names of an axis in the tables that leave no doubt about what they are."""
    lists = (table for table in tables if table.matrix is None or axis not in SCHEMAS[table.name].matrix)
    return list(dict.fromkeys(name for table in lists if axis in table.columns for name in table.columns[axis].names))
