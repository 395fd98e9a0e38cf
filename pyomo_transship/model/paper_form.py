"""Between a ``NetworkModel`` and the paper's ``FourIndexLP``."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyomo_transship.forms.costs import Costs, DenseCosts, LegCosts, Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.labels import Labels
from pyomo_transship.model.network import (
    CLOSED,
    DIRECT,
    EMPTY,
    INBOUND,
    LIMIT_AXES,
    LIMIT_COLUMNS,
    OUTBOUND,
    ROLES,
    ROUTE,
    Facilities,
    NetworkModel,
    Nodes,
    lane_frame,
    spread,
)
from pyomo_transship.model.rates import BYTES_PER_LANE, LEG_ENDS
from pyomo_transship.model.validation import checked, checked_routes
from pyomo_transship.support.arrays import NO_HUB, Floats, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.memory import require_memory

DENSE_SHARE = 1 / 3
"""Routes are kept in a dense array once this share of them exist: a listed route takes three times the memory."""

_BYTES_PER_ROUTE = 80


class SiteCosts(NamedTuple):
    """The costs per unit at plants and hubs, which a ``FourIndexLP`` has inside those of its lanes."""

    production: Floats  # [m, n]
    handling: Floats  # [r]

    @staticmethod
    def none(form: FourIndexLP) -> SiteCosts:
        return SiteCosts(np.zeros(form.supply.shape), np.zeros(form.capacity.shape))

    def of(self, plant: Ints, product: Ints, hub: Ints) -> Floats:
        return self.production[plant, product] + np.append(self.handling, 0.0)[hub]  # NO_HUB picks the zero


def beyond_the_paper(network: NetworkModel) -> list[str]:
    """What this problem has that the paper's model cannot express."""
    nodes, lanes, both = network.nodes, network.lanes, (network.plants, network.hubs)
    leg, origin, destination = (lanes[column].to_numpy() for column in ("leg", "origin", "destination"))
    is_between_hubs = nodes.has("hub")[origin] & nodes.has("hub")[destination]
    is_backward = nodes.is_only("customer")[origin] | nodes.is_only("plant")[destination]
    features = {
        "periods": bool(network.periods),
        "fixed costs": any((~np.isnan(sites.fixed_cost)).any() for sites in both),
        "closed sites": any((sites.status == CLOSED).any() for sites in both),
        "lanes between hubs": is_between_hubs.any(),
        "lanes into plants or out of customers": is_backward.any(),
        "sites with several roles": len(nodes) < sum(len(nodes.of[role]) for role in ROLES),
        "both routes and legs": (leg == ROUTE).any() and ((leg == INBOUND) | (leg == OUTBOUND)).any(),
        "modes": bool(network.modes),
        "limits on lanes": (lanes["capacity"] < np.inf).any() or lanes["minimum"].any(),
        "a table of limits": len(network.limits),
        "minimums at sites": any(sites.minimum.any() for sites in both),
        "plant capacities": (network.plants.capacity < np.inf).any(),
        "stock": network.stock.any() or network.room.any(),
        "whole units": network.is_whole.any(),
        "single sourcing": network.is_single_source.any(),
    }
    return [feature for feature, is_there in features.items() if is_there]


def as_four_index(network: NetworkModel) -> tuple[FourIndexLP, SiteCosts]:
    """For a problem with nothing beyond the paper. Legs stay legs."""
    labels, at_sites = network.labels, SiteCosts(network.production_cost[0], network.handling_cost[0])
    lanes = {leg: network.lanes[network.lanes["leg"] == leg] for leg in (INBOUND, OUTBOUND, DIRECT)}
    costs: Costs
    if len(lanes[INBOUND]) or len(lanes[OUTBOUND]):
        production = at_sites.production[:, :, None]
        inbound = _leg_array(network, lanes[INBOUND], INBOUND) + production + at_sites.handling
        outbound = _leg_array(network, lanes[OUTBOUND], OUTBOUND).swapaxes(0, 1).copy()
        outbound = np.broadcast_to(outbound, labels.shape("outbound"))
        costs = LegCosts(checked("inbound", inbound, labels), checked("outbound", outbound, labels))
        direct = _leg_array(network, lanes[DIRECT], DIRECT) + production if len(lanes[DIRECT]) else None
    else:
        costs, direct = _route_costs(network, at_sites)
    form = FourIndexLP(
        checked("supply", network.supply[0], labels),
        checked("capacity", network.hubs.capacity[0], labels),
        checked("demand", network.demand[0], labels),
        checked("weight", network.weight, labels),
        checked("penalty", network.penalty[0], labels),
        costs,
        None if direct is None else checked("direct", direct, labels),
    )
    return form, at_sites


def _leg_array(network: NetworkModel, lanes: pd.DataFrame, leg: int) -> Floats:
    """[origins, n, destinations], with 1 for n if no lane names a product."""
    (start, end), product = LEG_ENDS[leg], lanes["product"].to_numpy()
    shape = (len(network.axis(start)), network.shape[1] if (product != EMPTY).any() else 1, len(network.axis(end)))
    size = f"The lanes from {start}s to {end}s, as an array of {' x '.join(f'{count:,}' for count in shape)},"
    require_memory(24 * math.prod(shape), size, "List the routes that exist in a table 'routes', or split the problem.")
    row, product = spread(product, shape[1])
    origin, destination = (lanes[column].to_numpy()[row] for column in ("origin", "destination"))
    array = np.full(shape, np.inf)
    array[network.nodes.role[start][origin], product, network.nodes.role[end][destination]] = lanes["cost"].to_numpy()[
        row
    ]
    return array


def _route_costs(network: NetworkModel, at_sites: SiteCosts) -> tuple[Costs, Floats | None]:
    """A list, or dense costs and direct ones if enough of the routes exist."""
    (m, n, r, s), lanes, role = network.shape, network.lanes, network.nodes.role
    count = len(lanes) + (n - 1) * int((lanes["product"] == EMPTY).sum())
    require_memory(_BYTES_PER_ROUTE * count, f"A list of {count:,} routes", "Name the product of each that is needed.")
    row, product = spread(lanes["product"].to_numpy(), n)
    origin, hub, destination, cost = (lanes[name].to_numpy()[row] for name in ("origin", "via", "destination", "cost"))
    plant = role["plant"][origin]
    routes = Routes(plant, product, hub, role["customer"][destination], cost + at_sites.of(plant, product, hub))
    has_direct = bool(routes.is_direct.any())
    if np.count_nonzero(cost < np.inf) < DENSE_SHARE * m * n * max(r + has_direct, 1) * s:
        return checked_routes(routes, network.labels), None
    through, hubless = routes.select(~routes.is_direct), routes.select(routes.is_direct)
    dense, direct = np.full((m, n, r, s), np.inf), np.full((m, n, s * has_direct), np.inf)
    dense[through[:4]] = through.cost
    direct[hubless.plant, hubless.product, hubless.customer] = hubless.cost
    return DenseCosts(checked("cost", dense, network.labels)), direct if has_direct else None


def as_network_model(form: FourIndexLP, labels: Labels, at_sites: SiteCosts | None) -> NetworkModel:
    """The same problem, ready for what the paper's model cannot hold."""
    m, n, r, s = form.shape
    nodes, at_sites = Nodes.make(labels), at_sites or SiteCosts.none(form)
    unset = np.full((1, r), np.nan)
    kinds = dict.fromkeys(LIMIT_AXES, np.int32) | {"minimum": float, "maximum": float}
    return NetworkModel(
        labels,
        periods=(),
        modes=(),
        nodes=nodes,
        lanes=_lanes_of(form, nodes, at_sites),
        limits=pd.DataFrame(columns=LIMIT_COLUMNS).astype(kinds),
        plants=Facilities.always_open(np.full((1, m), np.inf)),
        hubs=Facilities.always_open(form.capacity[None]),
        supply=form.supply[None],
        production_cost=at_sites.production[None],
        demand=form.demand[None],
        penalty=form.penalty[None],
        handling_cost=at_sites.handling[None],
        storage=unset,
        holding_cost=unset,
        stock=np.zeros((r, n)),
        weight=form.weight,
        is_whole=np.zeros(n, bool),
        is_single_source=np.zeros(s, bool),
    )


def _lanes_of(form: FourIndexLP, nodes: Nodes, at_sites: SiteCosts) -> pd.DataFrame:
    count = form.count_variables()
    require_memory(BYTES_PER_LANE * count, f"A list of {count:,} lanes", "Give the costs as legs.")
    form, parts = form.loaded(), []
    plants, hubs, customers = (nodes.of[role] for role in ROLES)

    def add(leg: Ints | int, origin: Ints, destination: Ints, product: Ints, cost: Floats, via: Ints | int) -> None:
        ends = {"origin": origin, "destination": destination, "via": via}
        parts.append(lane_frame(len(cost), product=product, leg=leg, table=leg, cost=cost, **ends))

    if form.costs.has_legs:
        inbound, outbound = form.costs.arrays["inbound"], form.costs.arrays["outbound"]
        plant, product, hub = at = np.nonzero(inbound < np.inf)
        add(INBOUND, plants[plant], hubs[hub], product, inbound[at] - at_sites.of(*at), NO_HUB)
        product, hub, customer = at = np.nonzero(outbound < np.inf)
        add(OUTBOUND, hubs[hub], customers[customer], product, outbound[at], NO_HUB)
    routes = form.direct_routes() if form.costs.has_legs else form.routes()
    leg, cost = np.where(routes.is_direct, DIRECT, ROUTE), routes.cost - at_sites.of(*routes[:3])
    add(leg, plants[routes.plant], customers[routes.customer], routes.product, cost, routes.hub)
    return pd.concat(parts, ignore_index=True)
