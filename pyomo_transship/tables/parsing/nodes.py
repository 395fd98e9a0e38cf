"""Split one table of all nodes, whose signed quantity tells plants from customers and hubs."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.parsing.numerals import REFUSED
from pyomo_transship.tables.parsing.table import Table

_SIGNS = {"quantity": 1, "supply": 1, "demand": -1}


def quantity_columns(table: Table) -> list[str]:
    return [name for name in _SIGNS if name in table.columns]


def split_nodes(nodes: Table, lanes: Collection[Table], findings: Findings) -> list[Table]:
    """Split the nodes into supply, demand and hubs.

    A quantity above zero is supply, unless its header or the lanes say otherwise.
    """
    given = quantity_columns(nodes)
    if not given:
        findings.fault(nodes.sheet.source, "has no column 'quantity', above zero for supply and below for demand")
        return []
    if any((nodes.numbers[name] == REFUSED).any() for name in given):
        return []
    values = {name: np.where(np.isnan(nodes.numbers[name]), 0.0, nodes.numbers[name]) for name in given}
    if len(given) == 1:
        net = _SIGNS[given[0]] * values[given[0]]
        net = -net if _runs_backwards(nodes, net, lanes) else net
        amounts = {"supply": np.maximum(net, 0), "demand": np.maximum(-net, 0)}
    elif given == ["supply", "demand"]:
        amounts = {"supply": values["supply"], "demand": np.abs(values["demand"])}
    else:
        findings.fault(nodes.sheet.source, "give one signed quantity, or a supply and a demand, and not both")
        return []
    if not all(amount.any() for amount in amounts.values()):
        cause = "needs quantities above zero for supply and below zero for demand; or let a mapping select the rows"
        findings.fault(nodes.title_of(given[0]), cause)
        return []
    parts = []
    for name, site in (("supply", "plant"), ("demand", "customer")):
        entries = np.flatnonzero(amounts[name])
        columns = {site: "name", "product": "product", "period": "period"}
        parts.append(nodes.part(name, entries, columns | {"quantity": name if name in given else given[0]}))
        parts[-1].numbers["quantity"] = amounts[name][entries]
    if len(given) == 1:
        sign = "above" if (values[given[0]][amounts["supply"] > 0] > 0).all() else "below"
        findings.note(nodes.title_of(given[0]), f"a quantity {sign} zero is read as supply, and the others as demand")
    return parts + _hubs(nodes, (amounts["supply"] != 0) | (amounts["demand"] != 0))


def _runs_backwards(nodes: Table, net: np.ndarray, lanes: Collection[Table]) -> bool:
    """Return whether no lane leaves a node that seems to supply, while lanes leave those that seem to ask."""
    starts = {
        name
        for table in lanes
        for end in ("from", "plant")
        if end in table.columns
        for name in table.columns[end].names
    }
    is_start = nodes.columns["name"].matching(starts.__contains__)
    return bool(is_start[net < 0].any() and not is_start[net > 0].any())


def _hubs(nodes: Table, has_quantity: np.ndarray) -> list[Table]:
    """Return the table of hubs, which are the nodes without a quantity in any row."""
    codes = nodes.columns["name"].codes()
    is_hub = ~np.isin(codes, codes[has_quantity])
    if "capacity" in nodes.columns and not np.isnan(nodes.numbers["capacity"][~is_hub]).all():
        nodes.unread[nodes.columns["capacity"]] = "it counts only for the nodes without supply or demand"
    if "capacity" not in nodes.columns or not is_hub.any():
        entries = np.sort(np.flatnonzero(is_hub)[np.unique(codes[is_hub], return_index=True)[1]])
        return [nodes.part("hubs", entries, {"hub": "name"})] if len(entries) else []
    return [nodes.part("hubs", np.flatnonzero(is_hub), {"hub": "name", "period": "period", "capacity": "capacity"})]
