"""Read shares that are written as percentages, and a scenario's yes or no, as plain numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pyomo_transship.model.changes.applying import CHANGES
from pyomo_transship.model.features.discounting import HOW_TO_DISCOUNT
from pyomo_transship.support.arrays import Bools
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.parsing.numerals import REFUSED
from pyomo_transship.tables.parsing.ranges import YES_OR_NO, declared
from pyomo_transship.tables.parsing.table import Table

_PERCENT_SIGN = re.compile(r"(?<=\d)\s*[%\uff05]\s*$")


@contextmanager
def shares_as_numbers(tables: Sequence[Table], findings: Findings) -> Iterator[None]:
    """Take the percent signs off the shares while the numbers are read, and then divide by 100."""
    signed = []
    for table in tables:
        if "discount" in table.columns and _names_a_rate(table.columns["discount"].heading.text):
            table.set_aside("discount", f"it looks like a rate; {HOW_TO_DISCOUNT}")
        if table.name == "scenarios" and "to" in table.columns:
            _read_switches(table)
            signed.append((table, "to", _take_off_signs(table, "to", _changes(table, "unit", "share"))))
        for name in [name for name in table.columns if declared(table.name, name).unit == "share"]:
            signed.append((table, name, _take_off_signs(table, name, np.ones(len(table.rows), bool))))
    yield
    for table, name, is_percent in signed:
        numbers, header = table.numbers[name], table.columns[name].heading.text
        is_headed_so = bool(re.search("%|percent", header, re.IGNORECASE))
        if is_headed_so and (numbers[~is_percent] > 1).any():
            is_percent = np.ones(len(numbers), bool)
        elif is_headed_so and (numbers[~is_percent] > 0).any():  # A spreadsheet holds a cell of 90% as 0.9.
            findings.note(table.title_of(name), "has no number above 1, so 0.9 there is read as 90%")
        table.numbers[name] = np.where(is_percent & (numbers > REFUSED), numbers / 100, numbers)
        if name == "discount" and len(numbers) and numbers[0] == 0:
            table.set_aside(name, f"it starts at 0, and so looks like a rate; {HOW_TO_DISCOUNT}")


def _names_a_rate(header: str) -> bool:
    return "rate" in header.casefold() or "%" in header


def _changes(scenarios: Table, attribute: str, value: str) -> Bools:
    """Return which rows change a column that has some attribute."""
    names = {name for name, columns in CHANGES.items() if any(getattr(c, attribute) == value for c in columns.values())}
    return scenarios.columns["change"].matching(lambda key: "_".join(key.casefold().split()) in names)


def _take_off_signs(table: Table, name: str, is_share: Bools) -> Bools:
    """Return which cells had a percent sign."""
    column = table.columns[name]
    is_percent = is_share & column.matching(_PERCENT_SIGN.search)
    if is_percent.any():
        cells = np.where(
            is_percent, column.by_key(lambda key: _PERCENT_SIGN.sub("", key)), np.asarray(column.cells, object)
        )
        table.columns[name] = replace(column, cells=cells)
    return is_percent


def _read_switches(scenarios: Table) -> None:
    column = scenarios.columns["to"]
    switch = column.by_key(lambda key: YES_OR_NO.get(key.casefold(), np.nan), float)
    is_switch = _changes(scenarios, "kind", "flag") & ~np.isnan(switch)
    if is_switch.any():
        scenarios.columns["to"] = replace(column, cells=np.where(is_switch, switch, np.asarray(column.cells, object)))
