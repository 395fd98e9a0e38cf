"""Notes on data that are allowed, and yet look wrong."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyomo_transship.model.limits import COUNTS, lane_axes, single_limits
from pyomo_transship.model.network import EMPTY, LIMIT_AXES, ROUTE, NetworkModel
from pyomo_transship.model.source import few, resembled
from pyomo_transship.support.text import counted

_MOST_SITES = 5


def remarks(wide: NetworkModel) -> list[str]:
    return [*_stranded(wide), *_idle_limits(wide), *_others(wide)]


def _stranded(wide: NetworkModel) -> Iterator[str]:
    """Sites with supply or demand and no lane. A slip in a name is the usual cause."""
    nodes, (sends, receives) = wide.nodes, wide.lane_ends()
    cases = (
        ("plant", "supply", wide.supply.any(axis=(0, 2)), sends | nodes.has("customer")),
        ("customer", "demand", wide.demand.any(axis=(0, 1)), receives | nodes.has("plant")),
    )
    for role, what, has_some, is_served in cases:
        stranded = [nodes.label(node) for node in nodes.of[role][has_some] if not is_served[node]]
        for name in stranded[:_MOST_SITES]:
            meant = resembled(name, (nodes.label(node) for node in np.flatnonzero(sends | receives)))
            hint = "" if meant is None else f"; its name resembles {meant!r}"
            yield f"The {role} {name!r} has {what} but no lane{hint}."
        if rest := stranded[_MOST_SITES:]:
            yield f"There is {what} but no lane at {counted(len(rest), f'more {role}')}: {few(rest)}."


def _idle_limits(wide: NetworkModel) -> Iterator[str]:
    """Limits that do less than they seem to."""
    if wide.limits.empty:
        return
    for measure, role in COUNTS.items():
        sites = wide.facilities(role)
        settled = [wide.axis(role)[at] for at in np.flatnonzero(sites.is_surely_open & (sites.status == EMPTY))]
        if settled and (wide.limits["measure"] == measure).any():
            yield (
                f"The limit on {measure} counts {few(settled)} as open, having no fixed_cost; "
                "a fixed_cost of 0 lets the solver choose."
            )
    if (wide.lanes["leg"] == ROUTE).any():  # its legs are lanes too, which are not listed here
        return
    limits, at = single_limits(wide), lane_axes(wide)
    is_idle = np.zeros(len(limits), bool)
    for axis in LIMIT_AXES[:2]:
        is_idle |= (limits[axis] != EMPTY).to_numpy() & ~np.isin(limits[axis], at[axis])
    size = len(wide.nodes.names)
    is_lane = np.isin(limits["from"].astype(int) * size + limits["to"], at["from"].astype(int) * size + at["to"])
    is_idle |= (limits[["from", "to"]] != EMPTY).all(axis=1).to_numpy() & ~is_lane
    if idle := list(dict.fromkeys(wide.limits["name"].drop(limits.index[~is_idle]))):
        yield f"No lane fits a row of the limit {few(idle)}."


def _others(wide: NetworkModel) -> Iterator[str]:
    is_broken = wide.is_whole & (wide.demand % 1 != 0).any(axis=(0, 2))
    if products := [wide.labels.product[at] for at in np.flatnonzero(is_broken)]:
        yield f"Some demand for {few(products)} is not a whole number, though it moves in whole units."
    if hubs := [wide.labels.hub[at] for at in np.flatnonzero(wide.stock.any(axis=1) & (wide.room[0] == 0))]:
        yield f"The stock at {few(hubs)} must all leave in the first period, since there is no storage or holding_cost."
