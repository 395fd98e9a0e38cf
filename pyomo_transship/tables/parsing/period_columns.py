"""The columns of periods in the tables."""

from __future__ import annotations

from collections.abc import Sequence

from pyomo_transship.tables.catalogue import SCHEMAS
from pyomo_transship.tables.parsing.calendar.period import DAYS_IN
from pyomo_transship.tables.parsing.table import SheetColumn, Table


def with_periods(tables: Sequence[Table]) -> list[Table]:
    return [table for table in tables if "period" in table.columns]


def defining_tables(tables: Sequence[Table]) -> list[Table]:
    """The sheets that say which periods there are: those of the table ``periods``, or else those of demand."""
    for name in ("periods", "demand"):
        if homes := [table for table in with_periods(tables) if table.name == name]:
            return homes
    return []


def period_names(tables: Sequence[Table]) -> list[str]:
    """The periods of some tables, in the order in which they are first met."""
    return list(dict.fromkeys(name for table in with_periods(tables) for name in table.columns["period"].names))


def unit_of(table: Table) -> str | None:
    """The span that the header of the periods names, as "Week" does."""
    span = table.columns["period"].heading.span
    return span if span in DAYS_IN else None


def series_columns(table: Table) -> list[SheetColumn]:
    """The other columns of names. Rows that agree in them are one series, such as a customer's demand for a product."""
    return [table.columns[name] for name in SCHEMAS[table.name].names if name != "period" and name in table.columns]
