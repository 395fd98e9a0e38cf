"""The plants, products, hubs and customers of a problem, and the position of each name among them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pyomo_transship.model.validation import ONLY_PRODUCT
from pyomo_transship.support.arrays import NO_HUB, Ints
from pyomo_transship.tables.catalogue import SCHEMAS
from pyomo_transship.tables.findings import Findings, listed, nearest, quoted
from pyomo_transship.tables.formats.sheet import Merged, Unusable, name_text
from pyomo_transship.tables.parsing.slips import question_names_without_lanes, question_unsupplied
from pyomo_transship.tables.parsing.table import Column, Table
from pyomo_transship.tables.schema import AXES, LANE_TABLES

BLANK = NO_HUB
"""The position of an empty name. So a route with an empty hub is direct."""

UNKNOWN = BLANK - 1
"""The position of a faulty name, and the lowest there is."""

_FLOOD = 3
"""From this many names on, a column in which none is known has one fault: it holds other names, or other codes."""

_HOMES = {"plant": ("supply",), "product": ("supply", "demand"), "hub": ("hubs",), "customer": ("demand",)}
"""The tables that define the names of each axis."""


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
            if key and key not in self.positions and not is_unusable(value):
                self.positions[key] = len(self.labels)
                self.labels.append(_whole_as_int(value) if keep_types else name_text(value))


def _whole_as_int(value: Hashable) -> Hashable:
    """pandas makes floats of a column of whole numbers that has an empty cell."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def is_unusable(value: object) -> bool:
    return isinstance(value.value if isinstance(value, Merged) else value, Unusable)


def collect_axes(tables: Mapping[str, Table], findings: Findings) -> dict[str, Axis]:
    """Plants are those of supply, hubs of hubs, customers of demand; products are those of supply and demand."""
    axes = {name: Axis() for name in AXES}
    for name, axis in axes.items():
        axis.is_known = all(home in tables for home in _HOMES[name])
        for home in _HOMES[name]:
            if home in tables and name in tables[home].columns:
                axis.add(tables[home].columns[name], keep_types=tables[home].is_frame)
                question_names_without_lanes(tables[home], name, tables, findings)
    with_products = {name: table for name, table in tables.items() if _names_products(table)}
    _complete_products(axes["product"], with_products)
    if "supply" in with_products and "demand" in with_products:
        question_unsupplied(tables["supply"].columns["product"], tables["demand"].columns["product"], findings)
    return axes


def _names_products(table: Table) -> bool:
    return "product" in table.columns and any(table.columns["product"].keys)


def _complete_products(products: Axis, with_products: Mapping[str, Table]) -> None:
    """With no product in supply or demand the others name it; a catalogue that covers them all may list more."""
    for name, table in with_products.items():
        column = table.columns["product"]
        is_catalogue = name == "products" and products.positions.keys() <= set(column.keys)
        if is_catalogue or not products.labels:
            products.add(column, keep_types=table.is_frame)
    if not products.labels:
        products.labels.append(ONLY_PRODUCT)


def locate(table: Table, axes: Mapping[str, Axis], findings: Findings) -> dict[str, Ints]:
    """Each entry's position along each of the table's axes. A lane's product may be ``BLANK``, and a route's hub."""
    at = {}
    for name, column in table.columns.items():
        is_left_empty = name == "product" and table.name != "products" and not _names_products(table)
        if name in AXES and not is_left_empty:
            may_be_blank = (name == "product" and table.name in LANE_TABLES) or (name, table.name) == ("hub", "routes")
            at[name] = find_names(column, name, axes[name], findings, may_be_blank=may_be_blank)
    if "product" not in at and "product" in SCHEMAS[table.name].names:
        at["product"] = np.full(len(table.rows), _implied_product(table, axes["product"], findings), dtype=np.int32)
    return {name: at[name] for name in AXES if name in at}


def _implied_product(table: Table, products: Axis, findings: Findings) -> int:
    """The position of the product in a table that names none."""
    if table.name in LANE_TABLES:
        return BLANK
    if len(products.labels) == 1:
        return 0
    listed = ", ".join(map(quoted, products.labels[:5]))
    findings.fault(table.sheet.source, f"needs a column 'product', since there are several: {listed}")
    return UNKNOWN


def find_names(column: Column, name: str, axis: Axis, findings: Findings, *, may_be_blank: bool = False) -> Ints:
    """Each entry's position along an axis, with a fault where it has none."""
    known = [axis.positions.get(key, UNKNOWN) if key else BLANK for key in column.keys]
    lookup, codes = np.array([*known, BLANK], np.int32), column.distinct[0]  # a null's -1 picks the last
    positions = lookup[codes]
    if not may_be_blank:
        empty = np.flatnonzero(positions == BLANK)
        findings.fault_each(empty, column.place, lambda _: f"the {name} is empty")
        positions[empty] = UNKNOWN
    if UNKNOWN in known:
        _refuse_unknown(column, np.flatnonzero(lookup[codes] == UNKNOWN), name, axis, findings)
    return positions


def _refuse_unknown(column: Column, strangers: Ints, name: str, axis: Axis, findings: Findings) -> None:
    """One fault for each different name among the entries ``strangers``, at its first use."""
    codes, values = column.distinct
    _, firsts, counts = np.unique(codes[strangers], return_index=True, return_counts=True)
    uses = dict(zip(strangers[firsts], counts, strict=True))

    homes = " or ".join(_HOMES.get(name, ("supply", "hubs", "demand")))
    if axis.is_known and len(uses) == len(column.names) >= _FLOOD and not any(map(is_unusable, values)):
        known = f"which has {listed(list(axis.positions))}" if axis.positions else "which has none"
        findings.fault(
            column.place(strangers[0]), f"no {name} here is in {homes}, {known}; here are {listed(column.names)}"
        )
        return

    def cause(entry: int) -> str:
        value, key = values[codes[entry]], column.keys[codes[entry]]
        if isinstance(value, Unusable):
            return value.cause
        meant = nearest(key, axis.positions)
        hint = "" if meant is None else f"; the nearest known one is {quoted(meant)}"
        more = f" (used {uses[entry]:,} times)" if uses[entry] > 1 else ""
        return f"unknown {name} {quoted(key)}{more}: it is not in {homes}{hint}"

    reported = [entry for entry in uses if axis.is_known or isinstance(values[codes[entry]], Unusable)]
    findings.fault_each(np.array(reported, dtype=int), column.place, cause)
