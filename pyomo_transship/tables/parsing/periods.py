"""Settle the periods of the tables: one name for each, and their order. A table ``periods`` always wins."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_transship.model.faults import quoted
from pyomo_transship.support.text import number
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.parsing.calendar.conventions import Reading, readings_of, shown_date_conventions
from pyomo_transship.tables.parsing.calendar.twins import twins_among, twins_within
from pyomo_transship.tables.parsing.period_columns import defining_tables, period_names, unit_of, with_periods
from pyomo_transship.tables.parsing.period_order import order_periods
from pyomo_transship.tables.parsing.period_totals import leave_out_totals
from pyomo_transship.tables.parsing.spellings import Mention, respell
from pyomo_transship.tables.parsing.spellings import twins as twins_by_case
from pyomo_transship.tables.parsing.table import SheetColumn, Table, groups
from pyomo_transship.tables.schema import SCHEMAS


def settle_periods(tables: Sequence[Table], findings: Findings) -> list[Table]:
    """Leave out the totals among the periods, and give each period one spelling in all tables.

    Returns a table ``periods`` to add, if demand does not have them in their order.
    """
    homes = defining_tables(tables)
    if not period_names(homes):
        return []
    leave_out_totals(tables, findings)
    others = [table for table in with_periods(tables) if table not in homes]
    if homes[0].name == "periods":
        _respell_others(homes, others, _best_readings(homes, others)[0], findings)
        return []
    reading = _likeliest_reading(homes, others, findings)
    twins = twins_within(reading.periods)
    cells = _first_cells(homes)
    for table in [*homes, *others]:
        _respell(table, twins, cells, findings)
    _respell_others(homes, others, reading, findings)
    _note_unread_years(homes, reading)
    names = period_names(homes)
    ordered = order_periods(names, reading, tables, findings)
    return [] if ordered == names else [_table_of_periods(homes[0], [cells[name] for name in ordered])]


def _best_readings(homes: Sequence[Table], others: Sequence[Table]) -> list[Reading]:
    """Return the readings of the defining names that the other tables bear out best, the likeliest first."""
    readings = readings_of(period_names(homes), unit_of(homes[0]))
    if len(readings) == 1:
        return readings
    matches = [sum(len(_twins_of(table, homes, reading)) for table in others) for reading in readings]
    readings = [reading for reading, count in zip(readings, matches, strict=True) if count == max(matches)]
    shown = shown_date_conventions(period_names(others))
    return [reading for reading in readings if reading.date_convention in shown] or readings


def _likeliest_reading(homes: Sequence[Table], others: Sequence[Table], findings: Findings) -> Reading:
    """Return the likeliest reading, with a note if nothing settles whether the day or the month comes first."""
    reading, *rivals = _best_readings(homes, others)
    rival = next((rival for rival in rivals if rival.date_convention != reading.date_convention), None)
    if rival is not None:
        dates = {name: period.moment for name, period in reading.periods.items() if period.moment is not None}
        name = next(name for name, moment in dates.items() if moment != rival.periods[name].moment)
        findings.note(
            homes[0].title_of("period"),
            f"no date shows whether the day or the month comes first; they are read {reading.date_convention}, so "
            f"{quoted(name)} is {dates[name].day} {dates[name]:%B %Y}. "
            f"To settle it, write them like {dates[name]:%Y-%m-%d}",
        )
    return reading


def _twins_of(table: Table, homes: Sequence[Table], known: Reading) -> dict[str, str]:
    """Return the known name for each of a table's own spellings.

    Its dates may follow another convention than the known.
    """
    names = table.columns["period"].names
    defined = set(period_names(homes))
    if defined.issuperset(names):
        return {}
    readings = readings_of(names, unit_of(table) or unit_of(homes[0]))
    readings.sort(key=lambda reading: reading.date_convention != known.date_convention)
    twins = max((twins_among(reading.periods, known.periods) for reading in readings), key=len)
    return twins_by_case(names, defined) | {name: twin for name, twin in twins.items() if name not in defined}


def _respell_others(homes: Sequence[Table], others: Sequence[Table], reading: Reading, findings: Findings) -> None:
    """Spell the other tables' periods as the defining tables do."""
    cells = _first_cells(homes)
    known = replace(reading, periods={name: period for name, period in reading.periods.items() if name in cells})
    for table in others:
        _respell(table, _twins_of(table, homes, known), cells, findings)


def _first_cells(tables: Sequence[Table]) -> dict[str, Any]:
    """Return the cell in which each name first stands. A DataFrame's dates and numbers are kept as labels."""
    cells: dict[str, Any] = {}
    for table in tables:
        column = table.columns["period"]
        for name, value in zip(column.keys, column.distinct[1], strict=True):
            cells.setdefault(name, value)
    return cells


def _respell(table: Table, twins: dict[str, str], cells: Mapping[str, Any], findings: Findings) -> None:
    respell(Mention(table, "period"), twins, "are spellings of one period", findings, cells)


def _note_unread_years(homes: Sequence[Table], reading: Reading) -> None:
    """Give the reason why a column of several years beside the periods is not read, so that it is always reported."""
    if any(period.year is not None for period in reading.periods.values()):
        return
    for table in homes:
        for column in table.unread:
            if column.heading.span == "year" and not column.heading.key and len(column.names) > 1:
                header = quoted(table.columns["period"].header)
                table.unread[column] = f"{header} gives the period; to tell the years apart, write it like 'Jan 2031'"


def _table_of_periods(demand: Table, cells: list[Any]) -> Table:
    column = SheetColumn(np.fromiter(cells, dtype=object), lambda _: demand.title_of("period"))
    return Table("periods", demand.sheet, np.full(len(cells), demand.rows[0]), {"period": column})


def note_fixed_costs_by_period(tables: Sequence[Table], findings: Findings) -> None:
    """Say so where a site has its fixed cost in the rows of several periods. Costs that differ are refused later."""
    for table in tables:
        is_moved_to_plants = table.name == "supply" and not any(other.name == "plants" for other in tables)
        is_read = "fixed_cost" in table.numbers and (table.name != "supply" or is_moved_to_plants)
        if is_read and "period" in table.columns and not _is_as_written(table):
            _note_repeats(table, findings)


def _note_repeats(table: Table, findings: Findings) -> None:
    site = table.columns[SCHEMAS[table.name].required[0]]
    cost = table.numbers["fixed_cost"]
    sites = site.codes()
    entry = np.arange(len(table.rows))
    is_given = np.isfinite(cost) & (cost > 0)
    is_given &= groups([site, table.columns["period"]], len(entry)) == entry
    is_given &= np.diff(table.rows, prepend=-1) != 0  # a row with periods across the top gives its cost once
    counts = np.bincount(sites, is_given).astype(int)
    repeated = np.flatnonzero(is_given & (counts[sites] > 1))
    if not len(repeated):
        return
    first = repeated[0]
    costs = cost[is_given & (sites == sites[first])]
    if (costs == costs[0]).all():
        findings.note(
            table.title_of("fixed_cost"),
            f"a fixed cost is paid once, for all periods together, so {quoted(site.cells[first])} pays "
            f"{number(costs[0])}, and not that in each of its {len(costs)} periods; "
            f"to pay it in each, give the sum, {number(costs.sum())}, in {_where_to_give(table)}",
        )


def _where_to_give(table: Table) -> str:
    return "a table 'plants'" if table.name == "supply" else "one row, and leave the others empty"


def _is_as_written(table: Table) -> bool:
    """Return whether ``pt.write`` made the repeats.

    It repeats a fixed cost in each period where another number varies.
    """
    if not table.sheet.is_stored or table.name == "supply":
        return False
    first = groups([table.columns[SCHEMAS[table.name].required[0]]], len(table.rows))
    return any(not np.array_equal(values, values[first], equal_nan=True) for values in table.numbers.values())
