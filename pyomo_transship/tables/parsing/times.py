"""Fit to the periods what other tables say of time: lead times and covers in days, and the periods of stock."""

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
        for name in ("lead_time", "cover"):
            if name in table.numbers and name not in table.measures and table.columns[name].heading.span in DAYS_IN:
                _convert_to_periods(table, name, _days_in_a_period(tables), findings)
        if table.name == "stock" and "period" in table.columns and table.matrix is None:
            _settle_period_of_stock(table, periods)


def _days_in_a_period(tables: Sequence[Table]) -> float | None:
    homes = defining_tables(tables)
    names = period_names(homes)
    if not names:
        return None
    periods = list(readings_of(names, unit_of(homes[0]))[0].periods.values())
    return stride_in_days(periods) if len(periods) == len(names) else DAYS_IN.get(unit_of(homes[0]) or "")


def _convert_to_periods(table: Table, name: str, days: float | None, findings: Findings) -> None:
    """A lead time is rounded up, and a cover is not."""
    unit = table.columns[name].heading.span or ""
    if days is None:
        cause = f"it counts {unit}s, and the periods' names do not show their length; "
        cause += f"give it in periods, under the header {name!r}"
        if name == "lead_time":
            table.set_aside(name, cause)
        else:
            findings.fault(table.title_of(name), cause)
        return
    given = table.numbers[name]
    periods = given * DAYS_IN[unit] / days
    table.numbers[name] = np.where(given > 0, np.ceil(periods - _ROUNDING) if name == "lead_time" else periods, given)
    how = "rounded up to whole" if name == "lead_time" else "converted to"
    findings.note(
        table.title_of(name),
        f"counts {unit}s, and is {how} periods of {number(days, 3)} day{'' if days == 1 else 's'}",
        is_quiet=np.allclose(table.numbers[name], given, equal_nan=True) and days == DAYS_IN[unit],
    )


def _settle_period_of_stock(stock: Table, periods: Sequence[str]) -> None:
    """A column that names none of the periods is likely the date of the count, unless it is headed as a period."""
    column = stock.columns["period"]
    if not periods:
        stock.set_aside("period", "demand has no periods")
    elif set(periods).isdisjoint(column.names) and column.heading.text.casefold() != "period":
        stock.set_aside("period", f"it has {listed(column.names)}, and the periods are {listed(periods, 3)}")
