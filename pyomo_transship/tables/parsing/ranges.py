"""Which numbers each column allows, and what an empty cell in it means."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_transship.support.arrays import Floats
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.parsing.numerals import REFUSED
from pyomo_transship.tables.parsing.table import Table
from pyomo_transship.tables.schema import LANE_TABLES


@dataclass(frozen=True)
class _Rule:
    blank: float | str  # what an empty cell means, or why it is refused
    signed: bool = False
    may_be_infinite: bool = False


_NO_LIMIT = _Rule(np.inf, may_be_infinite=True)
_ADDED_COST = _Rule(0.0, signed=True)
_COORDINATE = _Rule(np.nan, signed=True)
_LIST_RULES = {
    ("supply", "quantity"): _NO_LIMIT,
    ("supply", "cost"): _ADDED_COST,
    ("hubs", "capacity"): _NO_LIMIT,
    ("hubs", "cost"): _ADDED_COST,
    ("demand", "quantity"): _Rule("write 0 if nothing is wanted"),
    ("demand", "penalty"): _Rule(np.inf, signed=True, may_be_infinite=True),
    ("products", "weight"): _Rule(1.0),
    ("sites", "lat"): _COORDINATE,
    ("sites", "lon"): _COORDINATE,
    **{
        (table, "cost"): _Rule("write 0 if it is free, or delete the row", signed=True, may_be_infinite=True)
        for table in LANE_TABLES
    },
}
_MATRIX_RULES = _LIST_RULES | {
    ("supply", "quantity"): _Rule("in a matrix, write 0 for none or inf for no limit", may_be_infinite=True),
    ("demand", "quantity"): _Rule(0.0),
    **{(table, "cost"): _Rule(np.inf, signed=True, may_be_infinite=True) for table in LANE_TABLES},
}


def check_numbers(table: Table, findings: Findings) -> None:
    """Refuse numbers out of range, and give empty cells their meaning."""
    for name in table.numbers:
        table.numbers[name] = _checked_numbers(table, name, findings)


def _checked_numbers(table: Table, name: str, findings: Findings) -> Floats:
    rule = (_MATRIX_RULES if table.matrix else _LIST_RULES)[table.name, name]
    numbers, place = table.numbers[name], table.columns[name].place
    if not rule.signed:
        negative = np.flatnonzero((numbers < 0) & (numbers > REFUSED))
        findings.fault_each(
            negative, place, lambda i: f"the {name} {numbers[i]:g} is negative; it must be zero or more"
        )
    if not rule.may_be_infinite:
        findings.fault_each(np.flatnonzero(numbers == np.inf), place, lambda _: f"the {name} must be finite")
    if isinstance(rule.blank, str):
        findings.fault_each(np.flatnonzero(np.isnan(numbers)), place, lambda _: f"the {name} is empty; {rule.blank}")
        return numbers
    return np.where(np.isnan(numbers), rule.blank, numbers)
