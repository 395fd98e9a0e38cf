"""Check each table's entries: numbers in range, names that are known, nothing given twice."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pyomo_transship.core.arrays import Floats, Ints
from pyomo_transship.tables.findings import Findings, nearest, quoted
from pyomo_transship.tables.layout import Column, Table
from pyomo_transship.tables.numbers import REFUSED
from pyomo_transship.tables.schema import AXES, LANE_TABLES, letters
from pyomo_transship.tables.sheet import FRAME, Merged, Unusable, name_text

BLANK, UNKNOWN = -1, -2
"""The positions of an empty name and of a faulty one."""

ONLY_PRODUCT = "product"
"""The label of the product when no table names one."""

_HOMES = {"plant": ("supply",), "product": ("supply", "demand", "products"), "hub": ("hubs",), "customer": ("demand",)}
_SUM = re.compile(r"(grand |sub)?totals?:?|sum:?|all", re.IGNORECASE)
_SUM_ROUNDING = 1e-3
"""A total that a spreadsheet shows rounded is within this share of the true sum."""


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
    ("demand", "penalty"): _Rule(np.inf, True, True),
    ("products", "weight"): _Rule(1.0),
    ("sites", "lat"): _COORDINATE,
    ("sites", "lon"): _COORDINATE,
    **{(table, "cost"): _Rule("write 0 if it is free, or delete the row", True, True) for table in LANE_TABLES},
}
_MATRIX_RULES = _LIST_RULES | {
    ("supply", "quantity"): _Rule("in a matrix, write 0 for none or inf for no limit", may_be_infinite=True),
    ("demand", "quantity"): _Rule(0.0),
    **{(table, "cost"): _Rule(np.inf, True, True) for table in LANE_TABLES},
}


def check_numbers(table: Table, findings: Findings) -> None:
    """Refuse numbers out of range, and give empty cells their meaning."""
    for name in table.numbers:
        table.numbers[name] = _checked_numbers(table, name, findings)


def _checked_numbers(table: Table, name: str, findings: Findings) -> Floats:
    rule = (_MATRIX_RULES if table.across else _LIST_RULES)[table.name, name]
    numbers, place = table.numbers[name], table.columns[name].place
    if not rule.signed:
        negative = np.flatnonzero((numbers < 0) & (numbers > REFUSED))
        findings.each(negative, place, lambda i: f"the {name} {numbers[i]:g} is negative; it must be zero or more")
    if not rule.may_be_infinite:
        findings.each(np.flatnonzero(numbers == np.inf), place, lambda _: f"the {name} must be finite")
    if isinstance(rule.blank, str):
        findings.each(np.flatnonzero(np.isnan(numbers)), place, lambda _: f"the {name} is empty; {rule.blank}")
        return numbers
    return np.where(np.isnan(numbers), rule.blank, numbers)


@dataclass
class Axis:
    """The names of one kind, in the order of their first use."""

    labels: list[Hashable] = field(default_factory=list)
    positions: dict[str, int] = field(default_factory=dict)
    is_known: bool = True  # false when the table that defines the names could not be read

    def add(self, column: Column, keep_types: bool) -> None:
        """Names from files are text. A DataFrame's numbers or tuples stay, so that results join back to it."""
        values = column.distinct[1]
        keep_types = keep_types and not any(isinstance(value, str) for value in values)
        for key, value in zip(column.keys, values, strict=True):
            if key and key not in self.positions and not _is_unusable(value):
                self.positions[key] = len(self.labels)
                is_whole = isinstance(value, float) and value.is_integer()
                self.labels.append(name_text(value) if not keep_types else int(value) if is_whole else value)


def _is_unusable(value: object) -> bool:
    return isinstance(value.value if isinstance(value, Merged) else value, Unusable)


def collect_axes(tables: Mapping[str, Table], findings: Findings) -> dict[str, Axis]:
    """Plants are those of supply, hubs of hubs, customers of demand; products are those of supply and demand."""
    axes = {name: Axis() for name in AXES}
    for name, axis in axes.items():
        axis.is_known = all(home in tables for home in _HOMES[name][:2])
        for table in (tables[home] for home in _HOMES[name][:2] if home in tables and name in tables[home].columns):
            axis.add(table.columns[name], table.sheet.dialect == FRAME)
            _question_laneless(table, name, tables, findings)
    products = axes["product"]
    named = [table for table in tables.values() if "product" in table.columns and any(table.columns["product"].keys)]
    for table in named:
        # With no product in supply or demand the others name it; a catalogue that covers them all may list more.
        is_catalogue = table.name == "products" and products.positions.keys() <= set(table.columns["product"].keys)
        if is_catalogue or not products.labels:
            products.add(table.columns["product"], table.sheet.dialect == FRAME)
    if not products.labels:
        products.labels.append(ONLY_PRODUCT)
    if {"supply", "demand"} <= {table.name for table in named}:
        _question_unsupplied(tables["supply"].columns["product"], tables["demand"].columns["product"], findings)
    return axes


def _first_entry(column: Column, value: int) -> int:
    return int(np.argmax(column.distinct[0] == value))


def _question_laneless(table: Table, axis: str, tables: Mapping[str, Table], findings: Findings) -> None:
    """A name in no lane is allowed, but it may be a row of totals, or another name spelled a second way."""
    column = table.columns[axis]
    lanes = [tables[name].columns[axis] for name in LANE_TABLES if name in tables and axis in tables[name].columns]
    in_lanes = set().union(*(lane.keys for lane in lanes))
    laneless = [(value, key) for value, key in enumerate(column.keys) if key and key not in in_lanes]
    spellings = {letters(key): key for key in column.keys if key in in_lanes} if laneless else {}
    for value, key in laneless:
        if letters(key) and letters(key) in spellings:
            remark = f"the {axis} {quoted(key)} has no lane, and counts as other than {quoted(spellings[letters(key)])}"
            findings.note(column.place(_first_entry(column, value)), remark)
        elif _SUM.fullmatch(key):
            numbers = table.numbers["capacity" if axis == "hub" else "quantity"]
            numbers, is_sum = np.where(np.isfinite(numbers), numbers, 0), column.distinct[0] == value
            if numbers.any() and math.isclose(numbers[is_sum].sum(), numbers[~is_sum].sum(), rel_tol=_SUM_ROUNDING):
                cause = f"{quoted(key)} holds the sum of the others and has no lane, so it is no {axis}; delete it"
                findings.fault(column.place(_first_entry(column, value)), cause)


def _question_unsupplied(supplied: Column, wanted: Column, findings: Findings) -> None:
    """A product that no plant lists may be a true shortage, or a slip of the hand."""
    known = set(supplied.keys) - {""}
    unsupplied = [(value, key) for value, key in enumerate(wanted.keys) if key and key not in known]
    for value, key in unsupplied[:10]:
        place, meant = wanted.place(_first_entry(wanted, value)), str(nearest(key, known))
        is_slip = meant.casefold() == key.casefold() and meant not in wanted.keys
        (findings.fault if is_slip else findings.note)(
            place, f"no plant supplies the product {quoted(key)}; the nearest name in supply is {quoted(meant)}"
        )


def locate(table: Table, axes: Mapping[str, Axis], findings: Findings) -> dict[str, Ints]:
    """Each entry's position along each of the table's axes. A lane's product may be ``BLANK``, and a route's hub."""
    is_lanes, products = table.name in LANE_TABLES, axes["product"].labels
    at = {}
    for name, column in table.columns.items():
        if name in AXES and (name != "product" or table.name == "products" or any(column.keys)):
            may_be_blank = (name == "product" and is_lanes) or (name == "hub" and table.name == "routes")
            at[name] = find_names(column, name, axes[name], may_be_blank, findings)
    if "product" not in at and table.name != "hubs":
        is_unclear = not is_lanes and len(products) > 1
        at["product"] = np.full(len(table.rows), BLANK if is_lanes else UNKNOWN if is_unclear else 0, dtype=np.int32)
        if is_unclear:
            listed = ", ".join(map(quoted, products[:5]))
            findings.fault(table.sheet.source, f"needs a column 'product', since there are several: {listed}")
    return {name: at[name] for name in AXES if name in at}


def find_names(column: Column, name: str, axis: Axis, may_be_blank: bool, findings: Findings) -> Ints:
    codes, values = column.distinct
    lookup = np.array([*(axis.positions.get(key, UNKNOWN) if key else BLANK for key in column.keys), BLANK], np.int32)
    positions = lookup[codes]
    if not may_be_blank:
        empty = np.flatnonzero(positions == BLANK)
        findings.each(empty, column.place, lambda _: f"the {name} is empty")
        positions[empty] = UNKNOWN
    if not (lookup == UNKNOWN).any():
        return positions
    strangers = np.flatnonzero(lookup[codes] == UNKNOWN)
    _, firsts, counts = np.unique(codes[strangers], return_index=True, return_counts=True)
    uses = dict(zip(strangers[firsts], counts, strict=True))

    def cause(entry: int) -> str:
        value, key = values[codes[entry]], column.keys[codes[entry]]
        if isinstance(value, Unusable):
            return value.cause
        meant = nearest(key, axis.positions)
        hint = "" if meant is None else f"; the nearest known one is {quoted(meant)}"
        more = f" (used {uses[entry]:,} times)" if uses[entry] > 1 else ""
        return f"unknown {name} {quoted(key)}{more}: it is not in {' or '.join(_HOMES[name][:2])}{hint}"

    reported = [entry for entry in uses if axis.is_known or isinstance(values[codes[entry]], Unusable)]
    findings.each(np.array(reported, dtype=int), column.place, cause)
    return positions


def _all_differ(key: Ints) -> bool:
    """Keys that fill much of their range are ticked off, which is many times faster than sorting them."""
    if len(key) and key.min() >= 0 and key.max() < 32 * len(key):
        is_seen = np.zeros(key.max() + 1, dtype=bool)
        is_seen[key] = True
        return bool(np.count_nonzero(is_seen) == len(key))
    return bool(np.diff(np.sort(key)).all())


def refuse_repeats(
    table: Table, at: Mapping[str, Ints], entry: Ints, axes: Mapping[str, Axis], findings: Findings
) -> None:
    """Refuse what is given twice. ``entry`` is the table's entry behind each position in ``at``."""
    key = np.zeros(len(entry), dtype=np.int64)
    for name, positions in at.items():
        key = key * (len(axes[name].labels) - UNKNOWN) + (positions - UNKNOWN)
    if _all_differ(key):
        return
    sound = np.flatnonzero(np.all([positions != UNKNOWN for positions in at.values()], axis=0))
    order = sound[np.argsort(key[sound], kind="stable")]
    pairs = np.flatnonzero(np.diff(key[order]) == 0)
    earlier, later = order[pairs], order[pairs + 1]
    _, once = np.unique(entry[later], return_index=True)
    column = table.columns[table.across or next(name for name in at if name in table.columns)]
    what = {"routes": "route"}.get(table.name, "lane" if table.name in LANE_TABLES else "entry")

    def cause(pair: int) -> str:
        names = (f"{name} {quoted(axes[name].labels[i])}" for name in at if (i := at[name][later[pair]]) != BLANK)
        first = table.sheet.row_name(table.rows[entry[earlier[pair]]])
        return f"repeated {what}: {', '.join(names)} is already in {first}; keep one"

    place = table.columns[next(iter(table.numbers))].place if table.across else column.place
    findings.each(once, lambda pair: place(entry[later[pair]]), cause)
