"""Refuse rows that are no entries: a row of units below the header, and a row of totals."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from pyomo_transship.model.faults import listed, quoted
from pyomo_transship.support.arrays import Bools
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.sheet import is_blank
from pyomo_transship.tables.headings import parse_heading
from pyomo_transship.tables.parsing.calendar.conventions import are_periods
from pyomo_transship.tables.parsing.table import Table
from pyomo_transship.tables.schema import SCHEMAS

_TOTAL = re.compile(r"(grand |sub)?totals?( \w+)?:?|sum:?|summe|gesamt|all", re.IGNORECASE)
_TOTAL_OF_PERIODS = re.compile(
    r"(.*[ _-])?((sub|grand)?totals?|[yqm]td|sum)([ _:-].*)?|(year|quarter)[ -]to[ -]date|cumulative|overall"
    r"|(zwischen|gesamt)summe|insgesamt",
    re.IGNORECASE,
)
_TOTAL_BESIDE_DATES = re.compile(r"(full[ -])?year|fy|annual|average|avg\.?|mean", re.IGNORECASE)
"""Beside names such as "Low" and "Peak", these may well be periods."""


def is_total(name: str) -> bool:
    return _TOTAL.fullmatch(name) is not None


def totals_among_periods(names: Sequence[str]) -> list[str]:
    """Return the names in a column of periods that stand for several of them, such as "Q1 total" or "YTD"."""
    totals = {name for name in names if is_total(name) or _TOTAL_OF_PERIODS.fullmatch(name)}
    vague = set(filter(_TOTAL_BESIDE_DATES.fullmatch, names))
    if vague and are_periods([name for name in names if name not in totals and name not in vague]):
        totals |= vague
    return [name for name in names if name in totals]


def refuse_units_row(table: Table, findings: Findings) -> None:
    """Add one fault for a first row whose cells under the numbers are all units, such as "kg" or "EUR/t"."""
    if not len(table.rows):
        return
    is_first = table.rows == table.rows[0]
    numbers = [column for name, column in table.columns.items() if name in SCHEMAS[table.name].numbers]
    cells = [cell for column in numbers for cell in column.cells[: is_first.sum()] if not is_blank(cell)]
    names = [column.cells[0] for name, column in table.columns.items() if name in SCHEMAS[table.name].names]
    units = [cell for cell in cells if not _is_dash(cell)]
    is_nameless = all(is_blank(name) or _is_dash(name) or _is_unit(name) for name in names)
    if cells and all(map(_is_unit, units)) and (units or is_nameless):
        findings.fault(
            f"{table.sheet.source}, {table.sheet.row_name(table.rows[0])}",
            f"is a row of units ({listed(list(dict.fromkeys(cells)))}); delete it, "
            "and put each unit in brackets behind its header",
        )
        table.keep(np.flatnonzero(~is_first))


def _is_dash(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip(" ()[]") in ("-", "\u2013", "\u2014")


def _is_unit(cell: object) -> bool:
    if not isinstance(cell, str) or re.search(r"(?<![m\d])\d", cell.replace("000", "")):
        return False
    heading = parse_heading(f"value ({cell.strip(' ()[]')})")
    return bool(heading.units) and not heading.aside


def refuse_totals(table: Table, periods: Collection[str], findings: Findings) -> None:
    """Add one fault for each row that is called a total and lacks a needed name, and for a total of a matrix's periods.

    A row that could be an entry is judged later, by its numbers and its lanes. ``periods`` are never totals.
    """
    schema = SCHEMAS[table.name]
    if table.name in ("limits", "scenarios", "rates", "service"):
        return
    names = {name: column for name, column in table.columns.items() if name in schema.names}
    is_by_period = table.matrix is not None and "period" in names
    of_periods = set(totals_among_periods(names["period"].names)).difference(periods) if is_by_period else set()
    if not of_periods and not any(is_total(key) for column in names.values() for key in column.keys):
        return
    is_called_total = {name: column.matching(is_total) for name, column in names.items()}
    is_sum = np.any(list(is_called_total.values()), axis=0) & _lacks_a_name(table)
    if of_periods:
        is_called_total["period"] = names["period"].matching(of_periods.__contains__)
        is_sum |= is_called_total["period"]
    for name, column in names.items():
        entries = np.flatnonzero(is_sum & is_called_total[name])
        for entry in entries[np.unique(column.codes()[entries], return_index=True)[1]]:
            what = "column" if table.matrix and table.matrix.across == name else "row"
            findings.fault(column.place(entry), f"{quoted(column.cells[entry])} marks a {what} of totals; delete it")
    table.keep(np.flatnonzero(~is_sum))


def _lacks_a_name(table: Table) -> Bools:
    schema = SCHEMAS[table.name]
    needed = [name for name in schema.names if name in schema.required or name in schema.matrix]
    is_lacking = np.zeros(len(table.rows), dtype=bool)
    for name in needed:
        if name in table.columns and table.columns[name].names and (table.name, name) != ("routes", "hub"):
            is_lacking |= ~table.columns[name].matching(bool)
    return is_lacking
