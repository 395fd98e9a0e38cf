"""Change the costs and limits of a network's lanes, and add the lanes that a change names."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_transship.model.changes.entries import Amount, find
from pyomo_transship.model.columns import Column
from pyomo_transship.model.features.limits import limit_rows
from pyomo_transship.model.features.rates import unlisted
from pyomo_transship.model.network import (
    EACH,
    EMPTY,
    LEG_ENDS,
    LEGS,
    LISTED,
    RATED,
    ROLES,
    ROUTE,
    NetworkModel,
    combined,
    join_lanes,
    lane_frame,
    spread_rows,
)
from pyomo_transship.model.validation import first_fault
from pyomo_transship.support.arrays import Bools, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError

Chosen = Mapping[str, Ints]
"""The positions that a change names, under its keywords. A lane gives "from" and "to", in ``Nodes.names``."""


def with_lanes_changed(
    network: NetworkModel, what: str, column: Column, amount: Amount, where: Mapping[str, Any]
) -> NetworkModel:
    """Change a column of the lanes. If ``what`` names a leg, only that leg's lanes are chosen."""
    sites = LEG_ENDS[LEGS.index(what)] if what in LEGS else ROLES
    axes = (*dict.fromkeys(sites), "lane", "product", "period", "mode")
    if foreign := sorted(where.keys() - axes):
        raise InputError(f"{what} has no {foreign[0]}; choose its entries by {', '.join(axes)}")
    chosen = {axis: find(axis, where[axis], network.axis(axis), network) for axis in where if axis != "lane"}
    if "lane" in where:
        chosen |= _ends(network, where["lane"])
    if what in LEGS and amount.adds_lanes:
        network = _with_missing_lanes(network, LEGS.index(what), chosen)
    for axis in ("product", "period"):
        if axis in chosen:
            network = _split(network, _is_chosen(network, what, amount, chosen), axis)
    is_chosen = _is_chosen(network, what, amount, chosen)
    lanes = network.lanes
    if not is_chosen.any():
        raise InputError(
            f"no lane fits this change of {what}; to add one, set its leg's cost with to=, and name both ends"
        )
    old = network.values(column)
    values = np.where(is_chosen, amount.of(old), old)
    given = np.where(np.isnan(values), 0.0, values)
    if fault := first_fault(given, column.range_of_change or column.range):
        (row,), cause = fault
        raise InputError(f"after this change, the {column.name} of {_lane_name(network, row)} {cause}")
    lanes = lanes.assign(**{column.name: values}, table=_tables(network, lanes, is_chosen))
    is_wrong = (lanes["minimum"] > lanes["capacity"]) | ((lanes["minimum"] > 0) & (lanes["cost"] == np.inf))
    if is_wrong.any():
        raise InputError(f"after this change, {_lane_name(network, is_wrong.argmax())} cannot carry its minimum")
    return replace(network, lanes=lanes)


def _ends(network: NetworkModel, lane: Any) -> dict[str, Ints]:
    """An end that is None stands for any."""
    if not isinstance(lane, tuple | list) or len(lane) != 2:
        raise InputError(f"lane is {lane!r}; give the names of its two ends, as (from, to)")
    ends = zip(("from", "to"), lane, strict=True)
    return {end: find("site", [name], network.nodes.names, network) for end, name in ends if name is not None}


def _is_chosen(network: NetworkModel, what: str, amount: Amount, chosen: Chosen) -> Bools:
    """Return which lanes the change concerns. A row for every product or period is chosen with any of them."""
    nodes = network.nodes
    origin, destination, leg = (network.lanes[column].to_numpy() for column in ("origin", "destination", "leg"))
    tests = [leg == LEGS.index(what) if what in LEGS else np.ones(len(leg), bool)]
    tests += [np.isin(network.lanes[axis], [EMPTY, *chosen[axis]]) for axis in ("product", "period") if axis in chosen]
    if "mode" in chosen:
        tests.append(np.isin(network.lanes["mode"], chosen["mode"]))
    ends = {"from": origin, "to": destination}
    tests += [np.isin(nodes.name[node], chosen[end]) for end, node in ends.items() if end in chosen]
    if "plant" in chosen:
        tests.append(np.isin(nodes.role["plant"][origin], chosen["plant"]))
    if "customer" in chosen:
        tests.append(np.isin(nodes.role["customer"][destination], chosen["customer"]))
    is_added_once = what == "cost" and amount.how == "plus"  # Each unit pays it once, as on a whole route.
    if "hub" in chosen:
        leaves, arrives = (np.isin(nodes.role["hub"][end], chosen["hub"]) for end in (origin, destination))
        at_hub = arrives if is_added_once and "customer" not in chosen else leaves | arrives
        tests.append(at_hub | np.isin(network.lanes["via"], chosen["hub"]))
    if is_added_once and not chosen.keys() & {*ROLES, *ends, "mode"}:
        tests.append(nodes.has("customer")[destination])
    return np.all(tests, axis=0)


def _with_missing_lanes(network: NetworkModel, leg: int, chosen: Chosen) -> NetworkModel:
    """A lane whose two ends are named is added where it is not listed, as yet at an infinite cost."""
    nodes = network.nodes
    roles = LEG_ENDS[leg]
    is_named = chosen.keys() >= {"from", "to"}
    if "mode" in chosen or not (is_named or (len(set(roles)) == 2 and chosen.keys() >= set(roles))):
        return network
    ends = [nodes.of[role][chosen.get(role, slice(None))] for role in roles]
    if is_named:
        ends = [end[np.isin(nodes.name[end], chosen[axis])] for end, axis in zip(ends, ("from", "to"), strict=True)]
    origin, destination = (grid.ravel() for grid in np.meshgrid(*ends, indexing="ij"))
    added = lane_frame(len(origin), origin=origin, destination=destination, leg=leg, table=RATED, cost=np.inf)
    added = unlisted(added, network)
    added = added.assign(table=_tables(network, added, np.ones(len(added), bool)))
    return replace(network, lanes=join_lanes([network.lanes, added]))


def _tables(network: NetworkModel, lanes: pd.DataFrame, is_changed: Bools) -> Ints:
    """Return each lane's table, once those that ``rates`` no longer describes are listed.

    A listed lane without a mode would replace its parallel lanes, so they are listed with it.
    """
    if network.modes:
        pair = combined(lanes["origin"].to_numpy(), lanes["destination"].to_numpy())
        is_changed = np.isin(pair, pair[is_changed])
    own = LISTED if network.is_one_list else lanes["leg"]
    return np.where(is_changed & (lanes["table"] == RATED), own, lanes["table"]).astype(np.int32)


def _split(network: NetworkModel, is_chosen: Bools, axis: str) -> NetworkModel:
    """Split each chosen row for every product or period into a row for each. A shared limit goes to ``limits``."""
    count = len(network.axis(axis))
    limits = limit_rows(network)
    is_split = is_chosen & (network.lanes[axis] == EMPTY).to_numpy()
    rows = network.lanes[is_split]
    if axis == "product":
        limited = rows[(rows["capacity"] < np.inf) | (rows["minimum"] > 0)]
        limits = pd.concat([limits, _as_limits(network, limited)], ignore_index=True) if len(limited) else limits
        rows = rows.assign(capacity=np.inf, minimum=0.0)
    lanes = pd.concat([network.lanes[~is_split], spread_rows(rows, axis, count)]).sort_index(kind="stable")
    return replace(network, lanes=lanes.reset_index(drop=True)).with_rows("limits", limits)


def _as_limits(network: NetworkModel, lanes: pd.DataFrame) -> pd.DataFrame:
    """Return rows of the table ``limits`` that say what the limits on these lanes for every product say."""
    ends = ["origin", "destination"]
    with_mode = pd.MultiIndex.from_frame(network.lanes[network.lanes["mode"] != EMPTY][ends])
    has_parallel_lane = pd.MultiIndex.from_frame(lanes[ends]).isin(with_mode)
    # A limit without a mode would count the parallel lanes too, and none can name a route.
    is_vague = ((lanes["mode"] == EMPTY) & has_parallel_lane) | (lanes["leg"] == ROUTE)
    is_vague |= (lanes["minimum"] > 0) & (
        lanes.get("lead_time", 0.0) > 0
    )  # A limit would hold in the last periods too.
    if is_vague.any():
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
