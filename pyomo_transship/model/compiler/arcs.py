"""The flows that a problem allows: an *arc* is a lane for one product in one period."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_transship.model.network import EMPTY, ROLES, ROUTE, NetworkModel, Nodes, lane_frame, spread
from pyomo_transship.support.arrays import Bools, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError


class Arcs(NamedTuple):
    lane: Ints  # a row of ``NetworkModel.lanes``
    product: Ints
    period: Ints
    origin: Ints
    destination: Ints

    def select(self, which: Ints | Bools) -> Arcs:
        return Arcs(*(column[which] for column in self))


def with_routes_as_lanes(network: NetworkModel) -> NetworkModel:
    """Each route as two lanes, through a node of its hub that only its plant reaches. The second has its cost."""
    lanes, nodes = network.lanes, network.nodes
    is_route = lanes["via"].to_numpy() != EMPTY
    if not is_route.any():
        return network
    routes, r = lanes[is_route], network.shape[2]
    if network.room[:, routes["via"].unique()].any() or network.stock[routes["via"].unique()].any():
        raise InputError("stock at a hub needs a cost for each leg, and a route has only one; give lanes, not routes")
    pairs, stop = np.unique(routes["origin"].to_numpy(np.int64) * r + routes["via"].to_numpy(), return_inverse=True)
    origin, hub = np.divmod(pairs, r)
    added = len(nodes) + np.arange(len(pairs), dtype=np.int32)
    roles = {role: np.append(at, hub if role == "hub" else np.full(len(hub), EMPTY)) for role, at in nodes.role.items()}
    nodes = Nodes(nodes.names, np.append(nodes.name, nodes.name[nodes.of["hub"][hub]]), roles, nodes.of)
    first = lane_frame(len(pairs), origin=origin, destination=added, leg=ROUTE)
    lanes = pd.concat([lanes[~is_route], first, routes.assign(origin=added[stop], via=EMPTY)], ignore_index=True)
    return replace(network, nodes=nodes, lanes=lanes)


def pure_ends(network: NetworkModel) -> tuple[Bools, Bools]:
    """Which nodes only make and send, and which only receive and consume. Neither kind needs a balance."""
    nodes, (sends, receives) = network.nodes, network.lane_ends()
    return nodes.is_only("plant") & ~receives, nodes.is_only("customer") & ~sends


def arcs_of(network: NetworkModel, is_source: Bools, is_sink: Bools) -> Arcs:
    """All but those from a pure plant without supply, or to a pure customer without demand."""
    lanes, n, periods = network.lanes, network.shape[1], network.period_count
    lane = np.flatnonzero(lanes["cost"].to_numpy() < np.inf)
    product, period = (lanes[axis].to_numpy()[lane] for axis in ("product", "period"))
    row, product = spread(product, n)
    again, period = spread(period[row], periods)
    lane, product = lane[row[again]], product[again]
    arcs = Arcs(lane, product, period, lanes["origin"].to_numpy()[lane], lanes["destination"].to_numpy()[lane])

    can_send, can_take = np.ones((2, periods, len(network.nodes), n), bool)
    can_send[:, is_source] = network.supply[:, network.nodes.role["plant"][is_source]] > 0
    can_take[:, is_sink] = network.demand[:, :, network.nodes.role["customer"][is_sink]].swapaxes(1, 2) > 0
    is_useful = can_send[period, arcs.origin, product] & can_take[period, arcs.destination, product]
    return arcs if is_useful.all() else arcs.select(is_useful)


def node_titles(network: NetworkModel) -> list[Hashable]:
    """A label for each node that no other has: its name, with its role or its plant where that is needed."""
    nodes = network.nodes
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
