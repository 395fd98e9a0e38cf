"""Check each cell against what its column allows, and give an empty cell the meaning that the column declares."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_transship.model.columns import Column
from pyomo_transship.model.faults import quoted
from pyomo_transship.model.features import REGISTRY
from pyomo_transship.model.source import FAULTY_CELL
from pyomo_transship.support.arrays import Floats
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.headings import letters_and_digits
from pyomo_transship.tables.parsing.numerals import REFUSED
from pyomo_transship.tables.parsing.table import Table
from pyomo_transship.tables.schema import SCHEMAS

_MEASURE = Column("lanes", "measure", frozenset(), "price", version=2, default=0.0)
"""What a column of the lanes allows when it has no meaning but that a limit measures it."""

YES_OR_NO: Mapping[str, Any] = {
    **dict.fromkeys(["yes", "y", "true", "1", "x", "ja", "oui", "wahr", "vrai"], 1.0),
    **dict.fromkeys(["no", "n", "false", "0", "nein", "non", "falsch", "faux"], 0.0),
    "": np.nan,
}


def declared(table: str, name: str) -> Column:
    return REGISTRY.columns_in(table).get(name, _MEASURE)


def when_absent(table: str, name: str) -> float:
    """Return the number that stands for a column which one of a table's sheets lacks."""
    blank = declared(table, name).empty_cell()
    return 0.0 if isinstance(blank, str) else blank


def check_numbers(table: Table, findings: Findings) -> None:
    """Refuse numbers out of range, and fill the empty cells. A lane needs a cost or a rate, and not both."""
    if "rate" in table.numbers:
        has_rate = ~np.isnan(table.numbers["rate"])
        if "cost" in table.numbers:
            table.numbers["cost"] = np.where(has_rate & np.isnan(table.numbers["cost"]), 0.0, table.numbers["cost"])
        else:
            cause = f"the rate is empty; {declared('lanes', 'cost').blank}"
            findings.fault_each(np.flatnonzero(~has_rate), table.columns["rate"].place, lambda _: cause)
            table.numbers["rate"] = np.where(has_rate, table.numbers["rate"], REFUSED)
    for name in table.numbers:
        table.numbers[name] = _checked_numbers(table, name, findings)


def _checked_numbers(table: Table, name: str, findings: Findings) -> Floats:
    """Return a column's numbers, with ``REFUSED`` for each that is at fault."""
    column = declared(table.name, name)
    numbers = table.numbers[name]
    blank = column.empty_cell(in_matrix=table.matrix is not None)
    place = table.columns[name].place
    negative = infinite = empty = np.zeros(0, np.intp)
    if column.kind in ("amount", "limit"):
        negative = np.flatnonzero((numbers < 0) & (numbers > REFUSED))
    if column.kind in ("amount", "price"):
        infinite = np.flatnonzero(numbers == np.inf)
    if isinstance(blank, str):
        empty = np.flatnonzero(np.isnan(numbers))
    findings.fault_each(negative, place, lambda i: f"the {name} {numbers[i]:g} is negative; it must be zero or more")
    findings.fault_each(infinite, place, lambda _: f"the {name} must be finite")
    findings.fault_each(empty, place, lambda _: f"the {name} is empty; {blank}")
    refused = np.concatenate([negative, infinite, empty])
    if isinstance(blank, str) and not len(refused):
        return numbers
    checked = np.where(np.isnan(numbers), REFUSED if isinstance(blank, str) else blank, numbers)
    checked[refused] = REFUSED
    return checked


def _spellings(column: Column) -> Mapping[str, Any]:
    return YES_OR_NO if column.kind == "flag" else column.spellings


def _word(key: str) -> str:
    return letters_and_digits(key) or key


def is_understood(table: Table, name: str) -> bool:
    """Return whether any cell of a column of choices holds one of its words."""
    spellings = _spellings(declared(table.name, name))
    return any(_word(key) in spellings for key in table.columns[name].names)


def meanings(table: Table, name: str) -> np.ndarray:
    """Return what each cell of a column of choices means: a word or None, or for a yes or no 1, 0 or NaN."""
    column = declared(table.name, name)
    if column.kind == "flag":
        return table.columns[name].by_key(lambda key: YES_OR_NO.get(_word(key), np.nan), float)
    return table.columns[name].by_key(lambda key: column.spellings.get(_word(key), FAULTY_CELL))


def check_choices(table: Table, findings: Findings) -> None:
    for name in SCHEMAS[table.name].choices:
        if name in table.columns:
            _check_words(table, name, findings)


def _check_words(table: Table, name: str, findings: Findings) -> None:
    """Refuse each different word that the column does not know, at its first use."""
    column = declared(table.name, name)
    cells = table.columns[name]
    spellings = _spellings(column)
    options = ["yes", "no"] if column.kind == "flag" else list(column.choices)
    if "" in spellings:
        options.append("nothing")
    advice = f"write {', '.join(options[:-1])} or {options[-1]}"
    wrong = np.flatnonzero(cells.matching(lambda key: _word(key) not in spellings))
    firsts = wrong[np.unique(cells.codes()[wrong], return_index=True)[1]]
    keys = cells.by_key(str)
    findings.fault_each(firsts, cells.place, lambda entry: f"the {name} is {quoted(keys[entry])}; {advice}")
