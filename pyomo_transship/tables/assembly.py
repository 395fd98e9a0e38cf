"""Sheets to a ``Problem``."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyomo_transship.core.arrays import NO_HUB, Floats, Ints
from pyomo_transship.core.costs import Routes
from pyomo_transship.core.memory import require_memory
from pyomo_transship.core.problem import Problem
from pyomo_transship.core.validation import AXES as ARRAY_AXES
from pyomo_transship.tables.entries import (
    BLANK,
    UNKNOWN,
    Axis,
    check_numbers,
    collect_axes,
    find_names,
    locate,
    refuse_repeats,
)
from pyomo_transship.tables.findings import Findings, quoted
from pyomo_transship.tables.layout import Table, find_table
from pyomo_transship.tables.matrices import settle_matrices
from pyomo_transship.tables.numbers import read_numbers
from pyomo_transship.tables.schema import AXES, LANE_TABLES, SCHEMAS
from pyomo_transship.tables.sheet import FRAME, Sheet

DENSE_SHARE = 1 / 3
"""Routes are kept in a dense array once this share of them exist: a listed route takes three times the memory."""

_BYTES_PER_ENTRY = 80
"""The memory that an entry takes while it is checked and sorted."""


class _Entries(NamedTuple):
    at: dict[str, Ints]  # positions along each axis
    numbers: dict[str, Floats]


def assemble(
    sheets: Mapping[str, Sheet], given: Collection[str], source: str, decimal: str | None, findings: Findings
) -> Problem:
    """The problem, or an ``InputError`` with every fault. ``given`` also has the tables that could not be read."""
    _check_choice(given, source, findings)
    found = {name: find_table(name, sheets[name], findings) for name in SCHEMAS if name in sheets}
    tables = {name: table for name, table in found.items() if table is not None}
    for name in ("supply", "demand"):
        if name in tables and not len(tables[name].rows):
            findings.fault(tables.pop(name).sheet.source, "has no rows below its header")
    settle_matrices(tables, findings)
    read_numbers(tables.values(), decimal, findings)
    for table in tables.values():
        check_numbers(table, findings)
    axes = collect_axes(tables, findings)
    axes["hub"].is_known |= "hubs" not in given and "inbound" not in given and "outbound" not in given
    sites = _sites(tables.pop("sites"), axes, findings) if "sites" in tables else None
    entries = {name: _entries(table, axes, findings) for name, table in tables.items()}
    if "routes" in tables and "direct" in tables:
        _refuse_direct_twice(tables["routes"], entries, axes, findings)
    findings.refuse_faults()
    return _problem(entries, axes, sites)


def _check_choice(given: Collection[str], source: str, findings: Findings) -> None:
    legs = [name for name in ("inbound", "outbound") if name in given]
    for name in ("supply", "demand", *(("hubs", "inbound", "outbound") if legs and "routes" not in given else ())):
        if name not in given:
            columns = ", ".join(SCHEMAS[name].required)
            findings.fault(source, f"the table {name!r} is missing; it has the columns {columns}")
    if legs and "routes" in given:
        findings.fault(source, f"'routes' and {legs[0]!r} both give the costs through hubs; keep routes or legs")
    if not any(name in given for name in LANE_TABLES):
        findings.fault(source, "the costs are missing; give 'routes', or 'inbound' and 'outbound', or 'direct'")


def _entries(table: Table, axes: Mapping[str, Axis], findings: Findings) -> _Entries:
    """A table's checked entries. A lane for every product becomes one per product, unless all legs are such."""
    at, numbers, entry = locate(table, axes, findings), table.numbers, np.arange(len(table.rows))
    is_shared = at["product"] == BLANK if table.name in LANE_TABLES else np.zeros(len(entry), dtype=bool)
    if table.name in ("inbound", "outbound") and is_shared.all():
        del at["product"]
    elif is_shared.any():
        copies = np.where(is_shared, len(axes["product"].labels), 1)
        require_memory(
            _BYTES_PER_ENTRY * int(copies.sum()),
            f"{table.sheet.source}, with {copies.sum():,} lanes over all products,",
            "Name the product of each lane that is needed.",
        )
        entry = np.repeat(entry, copies)
        product = np.arange(len(entry)) - (np.cumsum(copies) - copies)[entry]
        at = {name: positions[entry] for name, positions in at.items()}
        at["product"] = np.where(is_shared[entry], product, at["product"])
        numbers = {name: values[entry] for name, values in numbers.items()}
    refuse_repeats(table, at, entry, axes, findings)
    return _Entries(at, {**numbers, "entry": entry})


def _refuse_direct_twice(
    table: Table, entries: Mapping[str, _Entries], axes: Mapping[str, Axis], findings: Findings
) -> None:
    routes, direct = entries["routes"], entries["direct"]
    hubless = np.flatnonzero(routes.at["hub"] == NO_HUB)
    shape = [len(axes[name].labels) - UNKNOWN for name in direct.at]
    ours = np.stack([routes.at[name][hubless] for name in direct.at])
    keys = [np.ravel_multi_index(tuple(at - UNKNOWN), shape) for at in (ours, np.stack(list(direct.at.values())))]
    twice = np.unique(routes.numbers["entry"][hubless[np.isin(keys[0], keys[1]) & (ours >= 0).all(axis=0)]])
    findings.each(twice, table.columns["cost"].place, lambda _: "repeated lane: it has no hub, and is in direct too")


def _sites(table: Table, axes: Mapping[str, Axis], findings: Findings) -> pd.DataFrame:
    """A name may be repeated with the same coordinates, as when the lists of plants, hubs and customers are joined."""
    column, names = table.columns["name"], Axis()
    names.add(column, table.sheet.dialect == FRAME)
    for axis in (axes["customer"], axes["hub"], axes["plant"]):
        for key in names.positions.keys() & axis.positions.keys():
            names.labels[names.positions[key]] = axis.labels[axis.positions[key]]
    at = find_names(column, "name", names, False, findings)
    sites = pd.DataFrame({"at": at, "lat": table.numbers["lat"], "lon": table.numbers["lon"]})[
        at >= 0
    ].drop_duplicates()
    findings.each(
        sites.index[sites["at"].duplicated()].to_numpy(),
        column.place,
        lambda entry: f"repeated site: {quoted(names.labels[at[entry]])} already has other coordinates; keep one",
    )
    labels = np.fromiter(names.labels, dtype=object)[sites["at"].to_numpy()]
    return sites.assign(name=labels).infer_objects()


def _problem(entries: Mapping[str, _Entries], axes: Mapping[str, Axis], sites: pd.DataFrame | None) -> Problem:
    counts = {name: len(axis.labels) for name, axis in axes.items()}

    def array(kind: str, table: str, column: str, default: float) -> Floats:
        """One of the problem's arrays. Along an axis that the table lacks it is a view, and takes no memory."""
        at, numbers = entries.get(table, ({}, {}))
        shape = [counts[name] for name in ARRAY_AXES[kind]]
        if column not in numbers:
            return np.broadcast_to(default, shape)
        stored = [counts[name] if name in at else 1 for name in ARRAY_AXES[kind]]
        require_memory(
            16 * math.prod(stored),
            f"The table {table}, as an array of {' x '.join(f'{count:,}' for count in stored)},",
            "List the routes that exist in a table 'routes', or split the problem.",
        )
        values = np.full(stored, default)
        values[tuple(at.get(name, 0) for name in ARRAY_AXES[kind])] = numbers[column]
        return np.broadcast_to(values, shape)

    quantities = (
        array("supply", "supply", "quantity", 0.0),
        array("capacity", "hubs", "capacity", np.inf),
        array("demand", "demand", "quantity", 0.0),
    )
    extras: dict[str, Any] = {f"{name}s": axis.labels for name, axis in axes.items()}
    extras["weight"] = array("weight", "products", "weight", 1.0)
    extras["penalty"] = array("penalty", "demand", "penalty", np.inf)
    production, handling = array("supply", "supply", "cost", 0.0), array("capacity", "hubs", "cost", 0.0)
    if "inbound" in entries:
        inbound = array("inbound", "inbound", "cost", np.inf) + production[:, :, None] + handling
        if "direct" in entries:
            extras["direct"] = array("direct", "direct", "cost", np.inf) + production[:, :, None]
        outbound = array("outbound", "outbound", "cost", np.inf)
        return Problem.from_legs(*quantities, inbound, outbound, sites=sites, **extras)

    routes = Routes.join([_routes(entries[name]) for name in ("routes", "direct") if name in entries])
    if production.any() or handling.any():
        added = production[routes.plant, routes.product] + np.append(handling, 0.0)[routes.hub]
        routes = routes._replace(cost=routes.cost + added)
    m, n, r, s = (counts[name] for name in AXES)
    is_direct = routes.hub == NO_HUB
    if np.count_nonzero(routes.cost < np.inf) < DENSE_SHARE * m * n * (r + is_direct.any()) * s:
        return Problem.from_routes(*quantities, routes, sites=sites, **extras)
    if is_direct.any():
        direct, routes = routes.select(is_direct), routes.select(~is_direct)
        extras["direct"] = np.full((m, n, s), np.inf)
        extras["direct"][direct.plant, direct.product, direct.customer] = direct.cost
    cost = np.full((m, n, r, s), np.inf)
    cost[routes[:4]] = routes.cost
    return Problem(*quantities, cost, sites=sites, **extras)


def _routes(entries: _Entries) -> Routes:
    at, cost = entries.at, entries.numbers["cost"]
    hub = at["hub"] if "hub" in at else np.full(len(cost), NO_HUB, dtype=np.int32)
    return Routes(at["plant"], at["product"], hub, at["customer"], cost)
