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
_OPTIONAL = _Rule(np.nan)
_LANE_COST = _Rule("write 0 if it is free, or delete the row", signed=True, may_be_infinite=True)
_SIGNED = _Rule(np.nan, signed=True, may_be_infinite=True)
_BY_COLUMN = {
    "capacity": _NO_LIMIT,
    "cost": _ADDED_COST,
    "penalty": _Rule(np.inf, signed=True, may_be_infinite=True),
    "weight": _Rule(1.0),
    "lat": _COORDINATE,
    "lon": _COORDINATE,
    "rate": _Rule(np.nan, signed=True),
    "minimum": _OPTIONAL,
    "distance": _OPTIONAL,
    "fixed_cost": _OPTIONAL,
    "holding_cost": _OPTIONAL,
    "storage": _Rule(np.nan, may_be_infinite=True),
    "max_distance": _Rule(np.nan, may_be_infinite=True),
    **dict.fromkeys(("maximum", "to", "times", "plus"), _SIGNED),
}
_LIST_RULES = {
    ("supply", "quantity"): _NO_LIMIT,
    ("demand", "quantity"): _Rule("write 0 if nothing is wanted"),
    ("rates", "rate"): _ADDED_COST,
    ("stock", "quantity"): _Rule(0.0),
    ("limits", "minimum"): _Rule(np.nan, signed=True),
    **{(table, "cost"): _LANE_COST for table in LANE_TABLES},
}
_MATRIX_RULES = _LIST_RULES | {
    ("supply", "quantity"): _Rule("in a matrix, write 0 for none or inf for no limit", may_be_infinite=True),
    ("demand", "quantity"): _Rule(0.0),
    **{(table, "cost"): _Rule(np.inf, signed=True, may_be_infinite=True) for table in LANE_TABLES},
}


def _rule(table: str, name: str, is_matrix: bool = False) -> _Rule:
    """A column that is not known here is one that a limit measures."""
    return (_MATRIX_RULES if is_matrix else _LIST_RULES).get((table, name)) or _BY_COLUMN.get(name, _ADDED_COST)


def when_absent(table: str, name: str) -> float:
    """The number that stands for a column which a sheet lacks."""
    blank = _rule(table, name).blank
    return 0.0 if isinstance(blank, str) else blank


def check_numbers(table: Table, findings: Findings) -> None:
    """Refuse numbers out of range, and give empty cells their meaning. A lane needs a cost or a rate, not both."""
    if "rate" in table.numbers:
        has_rate = ~np.isnan(table.numbers["rate"])
        if "cost" in table.numbers:
            table.numbers["cost"] = np.where(has_rate & np.isnan(table.numbers["cost"]), 0.0, table.numbers["cost"])
        else:
            cause = f"the rate is empty; {_LANE_COST.blank}"
            findings.fault_each(np.flatnonzero(~has_rate), table.columns["rate"].place, lambda _: cause)
    for name in table.numbers:
        table.numbers[name] = _checked_numbers(table, name, findings)


def _checked_numbers(table: Table, name: str, findings: Findings) -> Floats:
    rule = _rule(table.name, name, table.matrix is not None)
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
