"""Change the costs and limits of a ``NetworkModel``'s lanes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_transship.model.four_index_changes import Amount, find
from pyomo_transship.model.network import (
    EACH,
    EMPTY,
    LEGS,
    LISTED,
    RATED,
    ROLES,
    ROUTE,
    NetworkModel,
    lane_frame,
    spread_rows,
)
from pyomo_transship.model.rates import LEG_ENDS, unlisted
from pyomo_transship.model.validation import Kind, first_fault
from pyomo_transship.support.arrays import Bools, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError

LANE_COSTS = ("cost", *LEGS[:ROUTE])
_KINDS: dict[str, Kind] = {"cost": "cost", "capacity": "limit", "minimum": "amount"}

Chosen = Mapping[str, Ints]


def with_lanes_changed(network: NetworkModel, what: str, amount: Amount, where: Mapping[str, Any]) -> NetworkModel:
    column = "cost" if what in LANE_COSTS else what
    sites = LEG_ENDS[LEGS.index(what)] if what in LEGS else ROLES
    axes = (*dict.fromkeys(sites), "lane", "product", "period", "mode")
    if foreign := sorted(where.keys() - axes):
        raise InputError(f"{what} has no {foreign[0]}; choose its entries by {', '.join(axes)}")
    chosen = {axis: _positions(network, axis, given) for axis, given in where.items()}
    if what in LEGS and amount.how == "to" and amount.value < np.inf:
        network = _with_missing_lanes(network, LEGS.index(what), chosen)
    for axis in ("product", "period"):
        if axis in chosen:
            network = _split(network, _is_chosen(network, what, amount, chosen), axis)
    is_chosen, lanes = _is_chosen(network, what, amount, chosen), network.lanes
    if not is_chosen.any():
        raise InputError(
            f"no lane fits this change of {what}; to add one, set its leg's cost with to=, and name both ends"
        )
    values = np.where(is_chosen, amount.of(lanes[column].to_numpy()), lanes[column])
    if (fault := first_fault(values, _KINDS[column])) is not None:
        raise InputError(f"after this change, the {column} of {_lane_name(network, fault[0][0])} {fault[1]}")
    lanes = lanes.assign(**{column: values}, table=_tables(network, lanes, is_chosen))
    is_wrong = (lanes["minimum"] > lanes["capacity"]) | ((lanes["minimum"] > 0) & (lanes["cost"] == np.inf))
    if is_wrong.any():
        raise InputError(f"after this change, {_lane_name(network, is_wrong.argmax())} cannot carry its minimum")
    return replace(network, lanes=lanes)


def _positions(network: NetworkModel, axis: str, given: Any) -> Ints:
    if axis != "lane":
        return find(axis, given, network.axis(axis))
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"lane is {given!r}; give the names of its two ends, as (from, to)")
    return np.concatenate([find("site", [end], network.nodes.names) for end in given])


def _is_chosen(network: NetworkModel, what: str, amount: Amount, chosen: Chosen) -> Bools:
    """A row for every product or period is chosen with any of them."""
    nodes = network.nodes
    origin, destination, leg = (network.lanes[column].to_numpy() for column in ("origin", "destination", "leg"))
    tests = [leg == LEGS.index(what) if what in LEGS else np.ones(len(leg), bool)]
    tests += [np.isin(network.lanes[axis], [EMPTY, *chosen[axis]]) for axis in ("product", "period") if axis in chosen]
    if "mode" in chosen:
        tests.append(np.isin(network.lanes["mode"], chosen["mode"]))
    if "lane" in chosen:
        tests.append((nodes.name[origin] == chosen["lane"][0]) & (nodes.name[destination] == chosen["lane"][1]))
    if "plant" in chosen:
        tests.append(np.isin(nodes.role["plant"][origin], chosen["plant"]))
    if "customer" in chosen:
        tests.append(np.isin(nodes.role["customer"][destination], chosen["customer"]))
    is_added_once = what == "cost" and amount.how == "plus"  # to each unit on its way, as to a whole route
    if "hub" in chosen:
        leaves, arrives = (np.isin(nodes.role["hub"][end], chosen["hub"]) for end in (origin, destination))
        at_hub = arrives if is_added_once and "customer" not in chosen else leaves | arrives
        tests.append(at_hub | np.isin(network.lanes["via"], chosen["hub"]))
    if is_added_once and not chosen.keys() & {*ROLES, "lane", "mode"}:
        tests.append(nodes.has("customer")[destination])
    return np.all(tests, axis=0)


def _with_missing_lanes(network: NetworkModel, leg: int, chosen: Chosen) -> NetworkModel:
    """A lane whose two ends are named is added where it is not listed, as yet at an infinite cost."""
    nodes, roles = network.nodes, LEG_ENDS[leg]
    if "mode" in chosen or not ("lane" in chosen or (len(set(roles)) == 2 and chosen.keys() >= set(roles))):
        return network
    ends = [nodes.of[role][chosen.get(role, slice(None))] for role in roles]
    if "lane" in chosen:
        ends = [end[nodes.name[end] == name] for end, name in zip(ends, chosen["lane"], strict=True)]
    origin, destination = (grid.ravel() for grid in np.meshgrid(*ends, indexing="ij"))
    added = lane_frame(len(origin), origin=origin, destination=destination, leg=leg, table=RATED, cost=np.inf)
    added = unlisted(added, network.lanes, network.shape[1], network.period_count)
    added = added.assign(table=_tables(network, added, np.ones(len(added), bool)))
    return replace(network, lanes=pd.concat([network.lanes, added], ignore_index=True))


def _tables(network: NetworkModel, lanes: pd.DataFrame, is_changed: Bools) -> Ints:
    """Each lane's table, once those that ``rates`` no longer describes are listed."""
    own = LISTED if network.is_one_list else lanes["leg"]
    return np.where(is_changed & (lanes["table"] == RATED), own, lanes["table"]).astype(np.int32)


def _split(network: NetworkModel, is_chosen: Bools, axis: str) -> NetworkModel:
    """The chosen rows for every product or period, as a row for each. A limit on all products goes to ``limits``."""
    count, limits = len(network.axis(axis)), network.limits
    is_split = is_chosen & (network.lanes[axis] == EMPTY).to_numpy()
    rows = network.lanes[is_split]
    if axis == "product":
        limited = rows[(rows["capacity"] < np.inf) | (rows["minimum"] > 0)]
        limits = pd.concat([limits, _as_limits(network, limited)], ignore_index=True) if len(limited) else limits
        rows = rows.assign(capacity=np.inf, minimum=0.0)
    lanes = pd.concat([network.lanes[~is_split], spread_rows(rows, axis, count)]).sort_index(kind="stable")
    return replace(network, lanes=lanes.reset_index(drop=True), limits=limits)


def _as_limits(network: NetworkModel, lanes: pd.DataFrame) -> pd.DataFrame:
    ends = ["origin", "destination"]
    with_mode = network.lanes[network.lanes["mode"] != EMPTY][ends]
    is_vague = (lanes["mode"] == EMPTY) & pd.MultiIndex.from_frame(lanes[ends]).isin(
        pd.MultiIndex.from_frame(with_mode)
    )
    if (is_vague := is_vague | (lanes["leg"] == ROUTE)).any():
        name = _lane_name(network, is_vague.idxmax())
        raise InputError(f"the products share a limit on {name}, so it cannot be changed for one of them")
    return pd.DataFrame(
        {
            "name": pd.Series([_lane_name(network, row) for row in lanes.index], lanes.index, object),
            "from": network.nodes.name[lanes["origin"]],
            "to": network.nodes.name[lanes["destination"]],
            "product": EMPTY,
            "period": lanes["period"].replace(EMPTY, EACH),
            "mode": lanes["mode"],
            "measure": pd.Series("weight", lanes.index, object),
            "minimum": lanes["minimum"].replace(0.0, -np.inf),
            "maximum": lanes["capacity"],
        }
    )


def _lane_name(network: NetworkModel, row: int) -> str:
    origin, destination = (network.nodes.label(network.lanes[end].iloc[row]) for end in ("origin", "destination"))
    return f"the lane from {origin} to {destination}"
