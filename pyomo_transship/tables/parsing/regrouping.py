"""Bring entries to where they belong: move a column to its own table, join a table's sheets, and add up orders."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from pyomo_transship.model.faults import MOST_OF_A_KIND, listed
from pyomo_transship.model.features import REGISTRY
from pyomo_transship.tables import vocabulary
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.sheet import Sheet
from pyomo_transship.tables.headings import heading_key
from pyomo_transship.tables.parsing.ranges import when_absent
from pyomo_transship.tables.parsing.table import SheetColumn, Table, groups
from pyomo_transship.tables.schema import LUMP_SUMS, SCHEMAS

_HOMES = {"supply": ("plants", "plant"), "demand": ("customers", "customer")}
"""The table whose columns may also stand in supply or in demand, and the site that they describe."""


def split_coordinates(tables: Sequence[Table]) -> list[Table]:
    """Return coordinates beside plants, hubs or customers, as tables of sites, if distances need them and lack them."""
    is_needed = not any(table.name == "sites" for table in tables) and any(map(_needs_coordinates, tables))
    parts = []
    for table in tables:
        present = [name for name in ("lat", "lon") if name in table.columns and table.name != "sites"]
        if is_needed and len(present) == 2:
            entries = np.flatnonzero(table.columns["lat"].matching(bool))
            site = SCHEMAS[table.name].required[0]
            parts.append(table.part("sites", entries, {"name": site, "lat": "lat", "lon": "lon"}))
        for name in present:
            table.set_aside(name)
    return parts


def _needs_coordinates(table: Table) -> bool:
    if "rate" not in table.columns:
        return table.name in ("service", "baseline")
    return "distance" not in table.columns or not table.columns["distance"].matching(bool).all()


def split_guests(table: Table, given: Collection[str]) -> list[Table]:
    """Return what supply says of whole plants, or demand of whole customers, as a table of those."""
    if table.name not in _HOMES:
        return []
    home, site = _HOMES[table.name]
    guests = [column for column in REGISTRY.stored_in(home) if table.name in column.also_in]
    present = [column.name for column in guests if column.name in table.columns]
    if not present:
        return []
    by_period = [column.name for column in guests if "period" in REGISTRY.axes(column) and column.name in present]
    keys = [site, "period"] if by_period and "period" in table.columns else [site]
    first = groups([table.columns[key] for key in keys], len(table.rows))
    is_first = first == np.arange(len(first))
    for name in present:
        codes = table.columns[name].codes()
        if home in given:
            table.set_aside(name, f"it belongs in the table {home}")
        elif (name in by_period and name not in LUMP_SUMS and not is_first.all()) or np.any(
            (codes != codes[first]) & (codes > 0)
        ):
            table.set_aside(name, f"it holds for a whole {site}, and not for one row; give it in a table {home}")
    moved = [name for name in present if name in table.columns]
    part = table.part(home, np.flatnonzero(is_first), {name: name for name in (*keys, *moved)})
    for name in moved:
        table.drop(name)
    return [part] if moved else []


def join_sheets(tables: Sequence[Table]) -> dict[str, Table]:
    """Return each table, with the entries of all the sheets that hold it."""
    by_name = {name: [table for table in tables if table.name == name] for name in SCHEMAS}
    return {name: parts[0] if len(parts) == 1 else _joined(parts) for name, parts in by_name.items() if parts}


def _joined(parts: list[Table]) -> Table:
    labels = [f"{part.sheet.rows[row]} of {part.sheet.source}" for part in parts for row in part.rows]
    sheet = Sheet(" and ".join(dict.fromkeys(part.sheet.source for part in parts)), parts[0].sheet.dialect, [], labels)
    table = Table(parts[0].name, sheet, np.arange(len(labels)), {})
    for name in dict.fromkeys(name for part in parts for name in part.columns):
        table.columns[name] = _joined_column(parts, name)
    for name in dict.fromkeys(name for part in parts for name in part.numbers):
        absent = when_absent(table.name, name)
        table.numbers[name] = np.concatenate(
            [part.numbers.get(name, np.full(len(part.rows), absent)) for part in parts]
        )
    return table


def _joined_column(parts: list[Table], name: str) -> SheetColumn:
    starts = np.cumsum([0, *(len(part.rows) for part in parts)])

    def place(entry: int) -> str:
        number = int(np.searchsorted(starts, entry, side="right")) - 1
        part = parts[number]
        entry = entry - starts[number]
        if name in part.columns:
            return part.columns[name].place(entry)
        return f"{part.sheet.source}, {part.sheet.row_name(part.rows[entry])}"

    cells = [part.columns[name].cells if name in part.columns else [None] * len(part.rows) for part in parts]
    model = next(part.columns[name] for part in parts if name in part.columns)
    return SheetColumn(
        np.concatenate([np.asarray(some, dtype=object) for some in cells]), place, model.header, model.heading
    )


def is_order_column(header: str) -> bool:
    key = heading_key(header)
    return key in vocabulary.ORDER or re.sub(r"(s|id|no|number|code)$", "", key) in vocabulary.ORDER


def sum_orders(demand: Table, findings: Findings) -> None:
    """Add up the rows of one customer, product and period that differ in an order number or a date.

    A row that differs from an earlier one in neither stays, to be refused as a repeat.
    """
    tags = [column for column in demand.unread if is_order_column(column.heading.text)]
    if not tags:
        return
    count = len(demand.rows)
    names = [demand.columns[name] for name in ("customer", "product", "period") if name in demand.columns]
    entry = np.arange(count)
    first = groups(names, count)
    is_added = (first != entry) & (groups(names + tags, count) == entry)
    if not is_added.any():
        return
    for name in demand.numbers.keys() & {"penalty", "late_cost"}:
        cost = np.nan_to_num(demand.numbers[name], nan=np.inf, posinf=np.inf)
        for at in np.flatnonzero(is_added & (cost != cost[first]))[:MOST_OF_A_KIND]:
            cause = (
                f"orders are added up, so the {name} must be that of {demand.sheet.row_name(demand.rows[first[at]])}"
            )
            findings.fault(demand.columns[name].place(at), cause)
    quantity = demand.numbers["quantity"] = demand.numbers["quantity"].copy()
    np.add.at(quantity, first[is_added], quantity[is_added])
    for tag in tags:
        del demand.unread[tag]
    demand.keep(np.flatnonzero(~is_added))
    findings.note(
        demand.sheet.source,
        f"{count:,} rows are read as orders, told apart by {listed([tag.header for tag in tags])}, "
        f"and added up to {len(demand.rows):,}",
    )
