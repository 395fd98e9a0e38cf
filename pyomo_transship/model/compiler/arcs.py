"""Find the flows that a network allows. An *arc* is a lane for one product in one period."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from pyomo_transship.model.ingredients import ingredients
from pyomo_transship.model.network import EMPTY, ROLES, ROUTE, NetworkModel, Nodes, join_lanes, lane_frame, spread
from pyomo_transship.model.solution import LaneArcs
from pyomo_transship.support.arrays import Bools
from pyomo_transship.support.errors import InputError


def with_routes_as_lanes(network: NetworkModel) -> NetworkModel:
    """Make each route two lanes, through a node of its hub that only its plant reaches. The second has its cost."""
    lanes = network.lanes
    nodes = network.nodes
    r = network.shape[2]
    is_route = lanes["via"].to_numpy() != EMPTY
    if not is_route.any():
        return network
    routes = lanes[is_route]
    passed = routes["via"].unique()
    if network.room[:, passed].any() or network.stock[:, passed].any():
        raise InputError("stock at a hub needs a cost for each leg, and a route has only one; give lanes, not routes")
    pair_key = routes["origin"].to_numpy(np.int64) * r + routes["via"].to_numpy()
    pairs, pair = np.unique(pair_key, return_inverse=True)
    origin, hub = np.divmod(pairs, r)
    added = len(nodes) + np.arange(len(pairs), dtype=np.int32)
    roles = {role: np.append(at, hub if role == "hub" else np.full(len(hub), EMPTY)) for role, at in nodes.role.items()}
    nodes = Nodes(nodes.names, np.append(nodes.name, nodes.name[nodes.of["hub"][hub]]), roles, nodes.of)
    first = lane_frame(len(pairs), origin=origin, destination=added, leg=ROUTE)
    second = routes.assign(origin=added[pair], via=EMPTY)
    return replace(network, nodes=nodes, lanes=join_lanes([lanes[~is_route], first, second]))


def sources_and_sinks(network: NetworkModel) -> tuple[Bools, Bools]:
    """Return which nodes only make and send, and which only receive and consume."""
    nodes = network.nodes
    sends, receives = network.lane_ends()
    receives[nodes.of["plant"][ingredients(network).plant]] = True  # A plant with a recipe balances its inputs.
    return nodes.is_only("plant") & ~receives, nodes.is_only("customer") & ~sends


def arcs_of(network: NetworkModel, is_source: Bools, is_sink: Bools) -> LaneArcs:
    """Return all arcs but those from a source without supply, to a sink without demand, or that arrive too late."""
    lanes = network.lanes
    n = network.shape[1]
    periods = network.period_count
    lane = np.flatnonzero(network.lane_exists)
    product, period = (lanes[axis].to_numpy()[lane] for axis in ("product", "period"))
    row, product = spread(product, n)
    again, period = spread(period[row], periods)
    lane = lane[row[again]]
    product = product[again]
    arcs = LaneArcs(lane, product, period, lanes["origin"].to_numpy()[lane], lanes["destination"].to_numpy()[lane])

    can_send, can_take = np.ones((2, periods + 1, len(network.nodes), n), bool)
    can_take[periods] = False
    can_send[:periods, is_source] = network.can_make[:, network.nodes.role["plant"][is_source]]
    sinks = network.nodes.role["customer"][is_sink]
    can_take[:periods, is_sink] = network.deliverable[:, :, sinks].swapaxes(1, 2) > 0
    arrival = np.minimum(network.arrival(lane, period), periods)
    is_useful = can_send[period, arcs.origin, product] & can_take[arrival, arcs.destination, product]
    return arcs if is_useful.all() else arcs.select(is_useful)


def node_titles(network: NetworkModel) -> list[Hashable]:
    """Return a label for each node that no other has: its name, with its role or its plant where that is needed."""
    nodes = network.nodes
    # The nodes from ``real`` on are those that routes pass.
    real = max(int(nodes.of[role].max(initial=0)) for role in ROLES) + 1
    is_shared = np.bincount(nodes.name[:real]) > 1
    titles = [nodes.label(node) for node in range(len(nodes))]
    for role in ROLES:
        for node in np.flatnonzero(nodes.has(role) & is_shared[nodes.name]):
            titles[node] = f"{role} {nodes.label(node)}"
    feeders = network.lanes[network.lanes["destination"] >= real]
    for plant, node in zip(feeders["origin"], feeders["destination"], strict=True):
        titles[node] = f"{titles[node]} (from {titles[plant]})"
    return titles
