"""Checked entries to a ``Problem``, with its costs in the form that suits them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyomo_transship.api.problem import Problem
from pyomo_transship.forms.costs import Routes
from pyomo_transship.model.paper_form import DENSE_SHARE, SiteCosts
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.model.validation import AXES as ARRAY_AXES
from pyomo_transship.support.arrays import NO_HUB, Floats
from pyomo_transship.support.memory import require_memory
from pyomo_transship.tables.parsing.entries import Entries
from pyomo_transship.tables.parsing.names import Axis
from pyomo_transship.tables.schema import AXES


def make_problem(entries: Mapping[str, Entries], axes: Mapping[str, Axis], sites: pd.DataFrame | None) -> ProblemModel:
    """The costs of production and handling go into those of the lanes, and are kept for a result's cost items."""
    counts = {name: len(axis.labels) for name, axis in axes.items()}
    array = partial(_array, entries, counts)
    arguments: dict[str, Any] = {
        "supply": array("supply", "quantity", like="supply", default=0.0),
        "capacity": array("hubs", "capacity", like="capacity", default=np.inf),
        "demand": array("demand", "quantity", like="demand", default=0.0),
        "weight": array("products", "weight", like="weight", default=1.0),
        "penalty": array("demand", "penalty", like="penalty", default=np.inf),
        "sites": sites,
        **{f"{name}s": axis.labels for name, axis in axes.items()},
    }
    at_sites = SiteCosts(
        array("supply", "cost", like="supply", default=0.0), array("hubs", "cost", like="capacity", default=0.0)
    )
    production, handling = at_sites
    if "inbound" in entries:
        inbound = array("inbound", "cost", like="inbound", default=np.inf) + production[:, :, None] + handling
        if "direct" in entries:
            arguments["direct"] = array("direct", "cost", like="direct", default=np.inf) + production[:, :, None]
        outbound = array("outbound", "cost", like="outbound", default=np.inf)
        problem = Problem.from_legs(inbound=inbound, outbound=outbound, **arguments)
    else:
        routes = Routes.join([_routes(entries[name]) for name in ("routes", "direct") if name in entries])
        if production.any() or handling.any():
            routes = routes._replace(cost=routes.cost + at_sites.of(*routes[:3]))
        problem = _from_routes(routes, counts, arguments)
    return replace(problem._model, site_costs=at_sites)


def _array(
    entries: Mapping[str, Entries], counts: Mapping[str, int], table: str, column: str, *, like: str, default: float
) -> Floats:
    """A column in the shape of the problem's array ``like``. Along an axis that the table lacks it takes no memory."""
    axes = ARRAY_AXES[like]
    shape = [counts[name] for name in axes]
    if table not in entries or column not in entries[table].numbers:
        return np.broadcast_to(default, shape)
    at = entries[table].at
    stored = [counts[name] if name in at else 1 for name in axes]
    require_memory(
        16 * math.prod(stored),
        f"The table {table}, as an array of {' x '.join(f'{count:,}' for count in stored)},",
        "List the routes that exist in a table 'routes', or split the problem.",
    )
    values = np.full(stored, default)
    values[tuple(at.get(name, 0) for name in axes)] = entries[table].numbers[column]
    return np.broadcast_to(values, shape)


def _from_routes(routes: Routes, counts: Mapping[str, int], arguments: dict[str, Any]) -> Problem:
    """With listed costs, or with dense ones if enough of the routes exist."""
    m, n, r, s = (counts[name] for name in AXES)
    is_direct = routes.hub == NO_HUB
    ways = r + 1 if is_direct.any() else r
    if np.count_nonzero(routes.cost < np.inf) < DENSE_SHARE * m * n * ways * s:
        return Problem.from_routes(routes=routes, **arguments)
    direct = None
    if is_direct.any():
        hubless, routes = routes.select(is_direct), routes.select(~is_direct)
        direct = np.full((m, n, s), np.inf)
        direct[hubless.plant, hubless.product, hubless.customer] = hubless.cost
    cost = np.full((m, n, r, s), np.inf)
    cost[routes.plant, routes.product, routes.hub, routes.customer] = routes.cost
    return Problem(cost=cost, direct=direct, **arguments)


def _routes(entries: Entries) -> Routes:
    at, cost = entries.at, entries.numbers["cost"]
    hub = at["hub"] if "hub" in at else np.full(len(cost), NO_HUB, dtype=np.int32)
    return Routes(at["plant"], at["product"], hub, at["customer"], cost)
