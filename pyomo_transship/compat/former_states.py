"""Turn what earlier releases pickled of a ``Problem`` or a ``Result`` into the present version of the plain state.

The first two pickled their internal objects. Such a pickle now opens them as the inert ``RECORDS``, and the readers
here turn the records into the plain data that ``model/states.py`` describes. Both layouts are fixed for ever, so this
module imports nothing of the package and never follows a change in it.
"""

from __future__ import annotations

from collections import namedtuple
from typing import Any

import numpy as np

State = dict[str, Any]

_TUPLES = {
    "Arcs": "lane product period origin destination",
    "Facilities": "capacity minimum fixed_cost status",
    "Iteration": "stage seconds objective bound hub_prices",
    "Labels": "plant product hub customer",
    "Routes": "plant product hub customer cost",
    "SiteCosts": "production handling",
    "Step": "scenario change cells",
    "WidePlan": "arcs quantity made stock unmet is_open limits",
    "WidePrices": "supply hub demand limits",
}
_OBJECTS = (
    *("Network", "DenseCosts", "LegCosts", "ListedCosts", "LazyCosts", "_FromFunction", "_FromDask"),
    *("_ChangedLoader", "Change", "Wide", "Nodes", "Solution", "Plan", "Prices", "WideSolution"),
)

RECORDS: dict[str, type] = {
    **{name: namedtuple(name, fields) for name, fields in _TUPLES.items()},
    **{name: type(name, (), {}) for name in _OBJECTS},
}
"""A class without behaviour for each internal class that the releases pickled, under that class's name."""

_NETWORK_ARRAYS = {
    "supply": "supply.quantity",
    "production_cost": "supply.cost",
    "demand": "demand.quantity",
    "penalty": "demand.penalty",
    "handling_cost": "hubs.cost",
    "storage": "hubs.storage",
    "holding_cost": "hubs.holding_cost",
    "stock": "stock.quantity",
    "weight": "products.weight",
    "is_whole": "products.whole",
    "is_single_source": "customers.single_source",
}
"""The field of a ``Wide`` that held each column."""


def upgraded_problem(state: State) -> State:
    """In version 2 the stock has an axis of periods, and a four-index LP may have the lengths of its lanes."""
    state = _versioned_problem(state)
    if state["version"] > 1:
        return state
    network = state["network"]
    if network is not None and "stock.quantity" in network["arrays"]:
        later_periods = max(len(network["periods"]) - 1, 0)
        stock = np.pad(network["arrays"]["stock.quantity"][None], ((0, later_periods), (0, 0), (0, 0)))
        network = network | {"arrays": network["arrays"] | {"stock.quantity": stock}}
    return state | {"version": 2, "network": network, "distances": None}


def upgraded_result(state: State) -> State:
    """In version 2 the solution of a network has notes."""
    state = _versioned_result(state)
    if state["version"] > 1:
        return state
    return state | {"version": 2, "network": state["network"] and state["network"] | {"notes": ()}}


def _versioned_problem(state: State) -> State:
    """Return a versioned state as it is, and convert the fields of an earlier ``Problem``."""
    if _is_versioned(state):
        return state
    fields = dict(state)
    four_index, network = fields.pop("_network", None), fields.pop("_wide", None)
    site_costs = fields.pop("_site_costs", None)
    return {
        "version": 1,
        "labels": fields.pop("_labels")._asdict(),
        "four_index": _four_index(four_index) if network is None else None,
        "network": None if network is None else _network(network),
        "site_costs": None if site_costs is None else site_costs._asdict(),
        "notes": fields.pop("_notes", ()),
        "sites": _frame(fields.pop("_sites")),
        "scenarios": tuple(map(tuple, fields.pop("_steps", ()))),
        "attributes": fields,
    }


def _versioned_result(state: State) -> State:
    """Return a versioned state as it is, and convert the fields of an earlier ``Result``."""
    if _is_versioned(state):
        return state
    fields = dict(state)
    solution = fields.pop("_solution")
    is_four_index = isinstance(solution, RECORDS["Solution"])
    return {
        "version": 1,
        "four_index": _four_index_solution(solution) if is_four_index else None,
        "network": None if is_four_index else _network_solution(solution),
        "history": [tuple(row) for row in fields.pop("_iterations")],
        "attributes": fields,
    }


def _is_versioned(state: State) -> bool:
    """A user may have set an attribute ``version`` on an earlier object, so the former fields decide."""
    return "_labels" not in state and "_solution" not in state


def _four_index(form: Any) -> State:
    return vars(form) | {"costs": _costs(form.costs)}


def _costs(costs: Any) -> State:
    match type(costs).__name__:
        case "DenseCosts":
            return {"kind": "dense", "cost": costs.cost}
        case "LegCosts":
            return {"kind": "legs", "inbound": costs.inbound, "outbound": costs.outbound}
        case "ListedCosts":
            return {"kind": "listed", "routes": costs.listed._asdict()}
    return {
        "kind": "lazy",
        "loader": _loader(costs.loader),
        "products": (costs.products.start, costs.products.stop),
        "size_per_product": costs.size_per_product,
        "is_free": costs.is_free,
    }


def _loader(loader: Any) -> State:
    match type(loader).__name__:
        case "_FromFunction":
            return {"kind": "function", "function": loader.function}
        case "_FromDask":
            return {"kind": "dask", "array": loader.array}
    change = {name: getattr(loader.change, name) for name in ("what", "how", "amount", "where")}
    return {"kind": "changed", "costs": _costs(loader.costs), **change}


def _network(network: Any) -> State:
    arrays = {key: getattr(network, field) for field, key in _NETWORK_ARRAYS.items()}
    for table in ("plants", "hubs"):
        arrays |= {f"{table}.{name}": array for name, array in getattr(network, table)._asdict().items()}
    rows = {"limits": network.limits, "rates": network.rates}
    return {
        "periods": network.periods,
        "modes": network.modes,
        "nodes": vars(network.nodes),
        "arrays": arrays,
        "lanes": _frame(network.lanes),
        "rows": {table: _frame(frame) for table, frame in rows.items() if frame is not None and len(frame)},
        "is_one_list": network.is_one_list,
    }


def _frame(frame: Any) -> State | None:
    if frame is None:
        return None
    texts = tuple(name for name, column in frame.items() if str(column.dtype) in ("str", "string"))
    return {"columns": {name: column.to_numpy() for name, column in frame.items()}, "texts": texts}


def _four_index_solution(solution: Any) -> State | None:
    if solution is None:
        return None
    plan, prices = solution.plan, solution.prices
    return {
        "status": solution.status,
        "bound": solution.bound,
        "verified": solution.verified,
        "plan": None if plan is None else vars(plan) | {"routes": plan.routes._asdict()},
        "prices": None if prices is None else {"temperature": 0.0} | vars(prices),
        "shortfall": _four_index_solution(solution.shortfall),
    }


def _network_solution(solution: Any) -> State:
    prices = None if solution.prices is None else solution.prices._asdict()
    return vars(solution) | {"plan": _network_plan(solution.plan), "prices": prices}


def _network_plan(plan: Any) -> State | None:
    if plan is None:
        return None
    arrays = {"made": plan.made, "stock": plan.stock, "unmet": plan.unmet, "limits": plan.limits}
    arrays |= {f"{role}_open": is_open for role, is_open in plan.is_open.items()}
    return {"arcs": plan.arcs._asdict(), "quantity": plan.quantity, "arrays": arrays}
