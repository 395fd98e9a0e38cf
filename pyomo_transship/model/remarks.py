"""Notes on data that are allowed, and yet look wrong."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyomo_transship.model.limits import COUNTS, lane_axes, single_limits
from pyomo_transship.model.network import EMPTY, LIMIT_AXES, ROUTE, NetworkModel
from pyomo_transship.model.source import few, resembled
from pyomo_transship.support.text import counted

_MOST_SITES = 5


def remarks(network: NetworkModel) -> list[str]:
    return [*_stranded(network), *_idle_limits(network), *_others(network)]


def _stranded(network: NetworkModel) -> Iterator[str]:
    """Sites with supply or demand and no lane. A slip in a name is the usual cause."""
    nodes, (sends, receives) = network.nodes, network.lane_ends()
    cases = (
        ("plant", "supply", network.supply.any(axis=(0, 2)), sends | nodes.has("customer")),
        ("customer", "demand", network.demand.any(axis=(0, 1)), receives | nodes.has("plant")),
    )
    for role, what, has_some, is_served in cases:
        stranded = [nodes.label(node) for node in nodes.of[role][has_some] if not is_served[node]]
        for name in stranded[:_MOST_SITES]:
            meant = resembled(name, (nodes.label(node) for node in np.flatnonzero(sends | receives)))
            hint = "" if meant is None else f"; its name resembles {meant!r}"
            yield f"The {role} {name!r} has {what} but no lane{hint}."
        if rest := stranded[_MOST_SITES:]:
            yield f"There is {what} but no lane at {counted(len(rest), f'more {role}')}: {few(rest)}."


def _idle_limits(network: NetworkModel) -> Iterator[str]:
    """Limits that do less than they seem to."""
    if network.limits.empty:
        return
    for measure, role in COUNTS.items():
        sites = network.facilities(role)
        settled = [network.axis(role)[at] for at in np.flatnonzero(sites.is_surely_open & (sites.status == EMPTY))]
        if settled and (network.limits["measure"] == measure).any():
            yield (
                f"The limit on {measure} counts {few(settled)} as open, having no fixed_cost; "
                "a fixed_cost of 0 lets the solver choose."
            )
    if (network.lanes["leg"] == ROUTE).any():  # its legs are lanes too, which are not listed here
        return
    limits, at = single_limits(network), lane_axes(network)
    is_idle = np.zeros(len(limits), bool)
    for axis in LIMIT_AXES[:2]:
        is_idle |= (limits[axis] != EMPTY).to_numpy() & ~np.isin(limits[axis], at[axis])
    size = len(network.nodes.names)
    is_lane = np.isin(limits["from"].astype(int) * size + limits["to"], at["from"].astype(int) * size + at["to"])
    is_idle |= (limits[["from", "to"]] != EMPTY).all(axis=1).to_numpy() & ~is_lane
    if idle := list(dict.fromkeys(network.limits["name"].drop(limits.index[~is_idle]))):
        yield f"No lane fits a row of the limit {few(idle)}."


def _others(network: NetworkModel) -> Iterator[str]:
    is_broken = network.is_whole & (network.demand % 1 != 0).any(axis=(0, 2))
    if products := [network.labels.product[at] for at in np.flatnonzero(is_broken)]:
        yield f"Some demand for {few(products)} is not a whole number, though it moves in whole units."
    if hubs := [network.labels.hub[at] for at in np.flatnonzero(network.stock.any(axis=1) & (network.room[0] == 0))]:
        yield f"The stock at {few(hubs)} must all leave in the first period, since there is no storage or holding_cost."
