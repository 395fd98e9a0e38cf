"""Question names that are allowed but look like slips: a row of totals, or a name that is spelled in two ways."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pyomo_transship.model.faults import listed, nearest, quoted
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.headings import heading_key, letters_and_digits, parse_heading
from pyomo_transship.tables.parsing.table import SheetColumn, Table
from pyomo_transship.tables.parsing.totals import is_total
from pyomo_transship.tables.schema import LANE_TABLES, SCHEMAS

_SUM_ROUNDING = 1e-3
"""A total that a spreadsheet shows rounded is within this share of the true sum."""

_HOMES = {"plant": ("supply",), "product": ("supply", "demand"), "hub": ("hubs",), "customer": ("demand",)}
"""The tables that define the names of each axis."""

_MOST_UNSUPPLIED = 10
_MOST_STRANDED = 5
_UNIT_HEADERS = ("unit", "units", "uom", "unitofmeasure")


def question_names(tables: Mapping[str, Table], findings: Findings) -> None:
    """Question the names that the tables define."""
    for axis, homes in _HOMES.items():
        for home in homes:
            if home in tables and axis in tables[home].columns:
                _question_names_without_lanes(tables[home], axis, tables, findings)
    products = [tables[home].columns.get("product") for home in _HOMES["product"] if home in tables]
    named = [column for column in products if column is not None and column.names]
    if len(named) == 2:
        _question_unsupplied(named[0], named[1], findings)
    for table in tables.values():
        for name, column in table.columns.items():
            if name in ("mode", "period", "group"):
                _question_spellings(column, name, findings)


def _question_names_without_lanes(table: Table, axis: str, tables: Mapping[str, Table], findings: Findings) -> None:
    """Refuse one that is a row of totals, and note one that resembles a name with lanes."""
    column = table.columns[axis]
    ends = (axis,) if axis == "product" else (axis, "from", "to")
    lanes = [
        tables[name].columns[end]
        for name in LANE_TABLES
        if name in tables
        for end in ends
        if end in tables[name].columns
    ]
    in_lanes = {key for lane in lanes for key in lane.keys}
    without_lane = [(code, key) for code, key in enumerate(column.keys) if key and key not in in_lanes]
    if not without_lane:
        return
    spellings = {letters_and_digits(key): key for key in column.keys if key in in_lanes}
    spellings.pop("", None)
    for code, key in without_lane:
        if twin := spellings.get(letters_and_digits(key)):
            remark = f"the {axis} {quoted(key)} has no lane, and counts as other than {quoted(twin)}"
            findings.note(column.first_place(code), remark)
        elif is_total(key) and _is_sum_of_others(table, column, code):
            cause = f"{quoted(key)} holds the sum of the others and has no lane, so it is no {axis}; delete it"
            findings.fault(column.first_place(code), cause)


def question_stranded(tables: Mapping[str, Table], findings: Findings) -> None:
    """Note the plants with supply and the customers with demand that no lane of the paper's tables names."""
    for home, axis in (("supply", "plant"), ("demand", "customer")):
        lanes = [tables[name].columns[axis] for name in LANE_TABLES if name in tables and axis in tables[name].columns]
        in_lanes = {name for lane in lanes for name in lane.names}
        if in_lanes.issuperset(tables[home].columns[axis].names):
            continue
        spellings = set(map(letters_and_digits, in_lanes))
        column = tables[home].columns[axis].only(np.flatnonzero(tables[home].numbers["quantity"] > 0))
        stranded = [name for name in column.names if letters_and_digits(name) not in spellings]  # twins have a note
        for number, name in enumerate(stranded[:_MOST_STRANDED], 1):
            meant = nearest(name, in_lanes)
            rest = stranded[_MOST_STRANDED:] if number == _MOST_STRANDED else []
            remark = f"the {axis} {quoted(name)} has {home} but no lane"
            remark += "" if meant is None else f"; its name resembles {quoted(meant)}"
            remark += f". Nor have {listed(rest)}" if rest else ""
            findings.note(column.first_place(column.keys.index(name)), remark, is_quiet=meant is None)


def _is_sum_of_others(table: Table, column: SheetColumn, code: int) -> bool:
    numbers = table.numbers.get(SCHEMAS[table.name].value, np.zeros(len(table.rows)))
    numbers = np.where(np.isfinite(numbers), numbers, 0)
    is_own = column.distinct[0] == code
    return bool(numbers.any()) and math.isclose(numbers[is_own].sum(), numbers[~is_own].sum(), rel_tol=_SUM_ROUNDING)


def question_last_row(table: Table, findings: Findings) -> None:
    """Refuse a row of totals in a table whose names need no lane.

    A limit may well be called so, and gets only a note.
    """
    if table.name not in ("products", "plants", "periods", "rates", "limits", "scenarios") or len(table.rows) < 2:
        return
    column = table.columns[SCHEMAS[table.name].required[0]]
    last = len(table.rows) - 1
    columns = (np.where(np.isfinite(numbers), numbers, 0) for numbers in table.numbers.values())
    is_sum = any(n[last] and math.isclose(n[last], n[:last].sum(), rel_tol=_SUM_ROUNDING) for n in columns)
    if is_sum and column.matching(is_total)[last]:
        remark = f"{quoted(column.cells[last])} holds the sum of the others"
        if table.name == "limits":
            findings.note(column.place(last), f"{remark}, and is read as a limit; delete it if it is a row of totals")
        else:
            findings.fault(column.place(last), f"{remark}, so it marks a row of totals; delete it")
            table.keep(np.arange(last))


def _question_spellings(column: SheetColumn, name: str, findings: Findings) -> None:
    """Modes, periods and groups are defined by their use, so a second spelling would make another in silence."""
    spellings: dict[str, str] = {}
    for key in column.names:
        twin = spellings.setdefault(letters_and_digits(key), key)
        if twin != key and any(map(str.isalpha, key)):
            place = column.first_place(column.keys.index(key))
            findings.note(place, f"the {name} {quoted(key)} counts as other than {quoted(twin)}")


def refuse_mixed_units(tables: Sequence[Table], findings: Findings) -> None:
    """A column of units beside the quantities is not read, so it must give each product one unit."""
    seen: dict[str, str] = {}
    for table in (table for table in tables if "quantity" in table.columns and table.name != "recipes"):
        for column in (column for column in table.unread if heading_key(column.heading.text) in _UNIT_HEADERS):
            units = column.by_key(lambda key: parse_heading(f"quantity ({key})").unit)
            products = table.columns["product"].by_key(str) if "product" in table.columns else [""] * len(units)
            for entry, (product, unit) in enumerate(zip(products, units, strict=True)):
                if unit not in (None, "unit") and seen.setdefault(product, unit) != unit:
                    cause = f"this quantity is in {unit}, and an earlier one in {seen[product]}; convert one of them"
                    findings.fault(column.place(entry), cause)
                    return


def _question_unsupplied(supplied: SheetColumn, wanted: SheetColumn, findings: Findings) -> None:
    """A product that no plant lists may be a true shortage, or a slip of the hand."""
    known = set(supplied.keys) - {""}
    unsupplied = [(code, key) for code, key in enumerate(wanted.keys) if key and key not in known]
    for code, key in unsupplied[:_MOST_UNSUPPLIED]:
        meant = nearest(key, known) or ""
        remark = f"no plant supplies the product {quoted(key)}"
        remark += f"; the nearest name in supply is {quoted(meant)}" if meant else ""
        if meant.casefold() == key.casefold() and meant not in wanted.keys:
            findings.fault(wanted.first_place(code), remark)
        else:
            findings.note(wanted.first_place(code), remark)
