"""Leave out the totals among the periods: rows called "Total", and quarters or years beside their months."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from pyomo_transship.model.faults import listed, quoted
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.parsing.calendar.conventions import readings_of
from pyomo_transship.tables.parsing.calendar.period import Period
from pyomo_transship.tables.parsing.calendar.twins import are_among
from pyomo_transship.tables.parsing.period_columns import (
    defining_tables,
    period_names,
    series_columns,
    unit_of,
    with_periods,
)
from pyomo_transship.tables.parsing.table import Table, groups
from pyomo_transship.tables.parsing.totals import is_total, totals_among_periods

_ROUNDING = 0.01
"""A total of numbers that a spreadsheet shows rounded is within this share of their sum."""

_OF_ALL_PERIODS = re.compile(r"(grand )?totals?:?|sum:?|summe|gesamt|all|year|annual", re.IGNORECASE)
"""Other totals, such as "Subtotal" or "YTD", do not say which periods they cover, so their numbers are not checked."""


def leave_out_totals(tables: Sequence[Table], findings: Findings) -> None:
    """Leave out each total with a note, and refuse one that says more than the rows which it should sum.

    A name in the table ``periods`` is a period, whatever it looks like. So is one that demand keeps.
    """
    for name in ("demand", "supply"):
        homes = [table for table in defining_tables(tables) if table.name != name]
        for table in with_periods(tables):
            if table.name == name:
                _leave_out_named_totals(table, period_names(homes), findings)
                _leave_out_longer_spans(table, period_names(homes), findings)


def _leave_out_named_totals(table: Table, known: Collection[str], findings: Findings) -> None:
    column = table.columns["period"]
    totals = [name for name in totals_among_periods(column.names) if name not in known]
    if not totals or (totals == column.names and not known):
        return
    sums = _Sums(table)
    is_part = ~column.matching(totals.__contains__)
    for name in totals:
        is_own = column.matching(name.__eq__)
        is_wrong = sums.differ(is_own, is_part) if _OF_ALL_PERIODS.fullmatch(name) else sums.lack_parts(is_own, is_part)
        _refuse(table, is_wrong, "the other periods", findings)
    _leave_out(table, totals, findings)


def _leave_out_longer_spans(table: Table, known: Sequence[str], findings: Findings) -> None:
    """A year beside months without a year may also be the next year, so it is a total only if its numbers say so."""
    column = table.columns["period"]
    if set(known).issuperset(column.names):
        return
    periods = readings_of(column.names, unit_of(table))[0].periods
    parts = {name: some for name, some in _parts(periods).items() if not are_among([name], known)}
    if not parts:
        return
    sums = _Sums(table)
    totals = []
    for name, some in parts.items():
        is_own = column.matching(name.__eq__)
        is_part = column.matching(set(some).difference(parts).__contains__)
        is_wrong = sums.differ(is_own, is_part)
        is_surely_around = (periods[name].year is None) == (periods[some[0]].year is None)
        if is_surely_around or not is_wrong.any():
            _refuse(table, is_wrong, listed(some, 3), findings)
            totals.append(name)
    if totals:
        _leave_out(table, totals, findings)


def _parts(periods: dict[str, Period]) -> dict[str, list[str]]:
    """Return, for each period that has shorter ones in it, their names."""
    lengths = {period.days for period in periods.values() if period.days is not None}
    longer = {name: period for name, period in periods.items() if period.days and period.days > min(lengths)}
    parts = {name: [part for part in periods if period.contains(periods[part])] for name, period in longer.items()}
    return {name: some for name, some in parts.items() if some}


class _Sums:
    """Compares the quantities of some entries with those of others, series by series."""

    def __init__(self, table: Table) -> None:
        columns = series_columns(table)
        self._series = groups(columns, len(table.rows))
        self._quantity = np.nan_to_num(table.numbers["quantity"], posinf=0.0, neginf=0.0)
        is_grand_total = np.any([column.matching(is_total) for column in columns], axis=0)
        self._is_checked = (self._quantity != 0) & ~is_grand_total

    def _of_series(self, values: Floats | Bools) -> Floats:
        """Return, for each entry, the sum of the values over its series."""
        return np.bincount(self._series, values, len(self._series))[self._series]

    def differ(self, is_own: Bools, is_part: Bools) -> Bools:
        """Return the totals that are not the sum of their parts."""
        total, parts = self._of_series(self._quantity * is_own), self._of_series(self._quantity * is_part)
        return is_own & self._is_checked & ~np.isclose(total, parts, rtol=_ROUNDING, atol=0.0)

    def lack_parts(self, is_own: Bools, is_part: Bools) -> Bools:
        """Return the totals whose series has no other rows."""
        return is_own & self._is_checked & (self._of_series(is_part) == 0)


def _refuse(table: Table, is_wrong: Bools, parts: str, findings: Findings) -> None:
    column = table.columns["period"]
    place = column.place if table.matrix is None else table.columns["quantity"].place
    findings.fault_each(
        np.flatnonzero(is_wrong),
        place,
        lambda entry: (
            f"{quoted(column.cells[entry])} looks like a total, but its quantity is not the sum of {parts}; "
            "share it out or delete it, or list it in a table 'periods' if it is a period of its own"
        ),
    )


def _leave_out(table: Table, totals: list[str], findings: Findings) -> None:
    verb = "is a total of other periods, and is" if len(totals) == 1 else "are totals of other periods, and are"
    findings.note(
        table.sheet.source, f"{listed(totals)} {verb} not read; a name that a table 'periods' lists is read as a period"
    )
    table.keep(np.flatnonzero(~table.columns["period"].matching(totals.__contains__)))
