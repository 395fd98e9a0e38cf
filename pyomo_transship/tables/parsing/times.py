"""Fit to the periods what other tables say of time: lead times in days or weeks, and the periods of stock."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyomo_transship.model.faults import listed
from pyomo_transship.support.text import number
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.parsing.calendar.conventions import readings_of, span_of
from pyomo_transship.tables.parsing.calendar.period import DAYS_IN
from pyomo_transship.tables.parsing.calendar.sequence import stride_in_days
from pyomo_transship.tables.parsing.period_columns import defining_tables, period_names, unit_of
from pyomo_transship.tables.parsing.table import Table
from pyomo_transship.tables.parsing.totals import totals_among_periods

_ROUNDING = 1e-9


def span_of_periods(tables: Sequence[Table], least: int = 1) -> str | None:
    """Return the periods' length, such as "week", or "period" if it is unknown. With too few periods, return None."""
    homes = defining_tables(tables)
    names = period_names(homes)
    totals = totals_among_periods(names)
    names = [name for name in names if name not in totals]
    return (span_of(names) or unit_of(homes[0]) or "period") if len(names) >= least else None


def settle_times(tables: Sequence[Table], findings: Findings) -> None:
    periods = period_names(defining_tables(tables))
    for table in tables:
        if "lead_time" in table.numbers and "lead_time" not in table.measures:
            _convert_lead_times(table, defining_tables(tables), findings)
        if table.name == "stock" and "period" in table.columns and table.matrix is None:
            _settle_period_of_stock(table, periods)


def _convert_lead_times(table: Table, homes: Sequence[Table], findings: Findings) -> None:
    unit = table.columns["lead_time"].heading.span
    if unit not in DAYS_IN:
        return
    names = period_names(homes)
    periods = list(readings_of(names, unit_of(homes[0]))[0].periods.values())
    days = stride_in_days(periods) if len(periods) == len(names) else DAYS_IN.get(unit_of(homes[0]) or "")
    if days is None:
        cure = "give it in periods, under the header 'lead_time'"
        table.set_aside("lead_time", f"it counts {unit}s, and the periods' names do not show their length; {cure}")
        return
    times = table.numbers["lead_time"]
    table.numbers["lead_time"] = np.where(times > 0, np.ceil(times * DAYS_IN[unit] / days - _ROUNDING), times)
    findings.note(
        table.title_of("lead_time"),
        f"counts {unit}s, and is rounded up to whole periods of {number(days, 3)} day{'' if days == 1 else 's'}",
        is_quiet=days == DAYS_IN[unit] and np.array_equal(table.numbers["lead_time"], times, equal_nan=True),
    )


def _settle_period_of_stock(stock: Table, periods: Sequence[str]) -> None:
    """A column that names none of the periods is likely the date of the count, unless it is headed as a period."""
    column = stock.columns["period"]
    if not periods:
        stock.set_aside("period", "demand has no periods")
    elif set(periods).isdisjoint(column.names) and column.heading.text.casefold() != "period":
        stock.set_aside("period", f"it has {listed(column.names)}, and the periods are {listed(periods, 3)}")
