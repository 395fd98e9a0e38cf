"""Convert between a ``NetworkModel`` and the ``FourIndexLP``, and say when a network cannot be converted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_transship.forms.costs import Costs, DenseCosts, LegCosts, Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.labels import Labels
from pyomo_transship.model.features import FEATURES, REGISTRY
from pyomo_transship.model.network import (
    BYTES_PER_LANE,
    DIRECT,
    DISTANCE,
    EMPTY,
    INBOUND,
    LEG_ENDS,
    OUTBOUND,
    RATED,
    ROLES,
    ROUTE,
    NetworkModel,
    Nodes,
    join_lanes,
    lane_frame,
    spread,
)
from pyomo_transship.model.validation import checked, checked_routes
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.memory import require_memory

DENSE_SHARE = 1 / 3
"""Routes are kept in a dense array once this share of them exist: a listed route takes three times the memory."""

ARRAY_KEYS = {
    "supply": "supply.quantity",
    "capacity": "hubs.capacity",
    "demand": "demand.quantity",
    "weight": "products.weight",
    "penalty": "demand.penalty",
}
"""The column that each of the four-index LP's own arrays holds. Its routes hold three more, all of them costs."""

_BYTES_PER_ROUTE = 80
_BYTES_PER_LEG = 24


class SiteCosts(NamedTuple):
    """The costs per unit at plants and hubs, which a ``FourIndexLP`` has inside those of its lanes."""

    production: Floats  # [m, n]
    handling: Floats  # [r]

    @staticmethod
    def none(form: FourIndexLP) -> SiteCosts:
        return SiteCosts(np.zeros(form.supply.shape), np.zeros(form.capacity.shape))

    def any(self) -> bool:
        return bool(self.production.any() or self.handling.any())

    def of(self, plant: Ints, product: Ints, hub: Ints) -> Floats:
        return self.production[plant, product] + np.append(self.handling, 0.0)[hub]  # NO_HUB picks the zero


def beyond_four_index(network: NetworkModel) -> list[str]:
    """Name all that a network has and the four-index LP cannot express.

    A column or a table that is in use counts, unless it declares that it fits. So none is dropped by an oversight.
    """
    registry = network.registry
    owners = {column.key: feature for feature in FEATURES for column in feature.columns}
    found = {name for feature in FEATURES for name in feature.beyond_four_index(network)}
    for layout in registry.layouts.values():
        if layout.name in network.rows and not layout.fits_four_index:
            found.add(layout.description or f"a table {layout.name!r}")
        for column in registry.stored_in(layout.name):
            if column.fits_four_index or not network.uses(column):
                continue
            if column.key not in owners or not owners[column.key].is_idle(column, network):
                found.add(column.description or f"a column {column.name!r} in {layout.name}")
    return sorted(found)


def as_four_index(network: NetworkModel, has_legs: bool = False) -> tuple[FourIndexLP, SiteCosts]:
    """Convert a network that has nothing ``beyond_four_index``. Legs stay legs, and with ``has_legs`` even if empty."""
    labels = network.labels
    at_sites = SiteCosts(network.values("supply.cost")[0], network.values("hubs.cost")[0])
    costs: Costs
    if has_legs or network.lanes_with("leg", INBOUND, OUTBOUND).any():
        production = at_sites.production[:, :, None]
        inbound = _leg_array(network, INBOUND) + production + at_sites.handling
        outbound = np.broadcast_to(_leg_array(network, OUTBOUND), labels.shape("outbound"))
        costs = LegCosts(checked("inbound", inbound, labels), checked("outbound", outbound, labels))
        direct = _leg_array(network, DIRECT) + production if network.lanes_with("leg", DIRECT).any() else None
    else:
        costs, direct = _route_costs(network, at_sites)
    arrays = {}
    for name, key in ARRAY_KEYS.items():
        values = network.values(key)
        arrays[name] = checked(name, values if name == "weight" else values[0], labels)
    direct = None if direct is None else checked("direct", direct, labels)
    return FourIndexLP(costs=costs, direct=direct, **arrays), at_sites


def _leg_array(network: NetworkModel, leg: int) -> Floats:
    """Return the costs of one leg along the axes that the four-index LP gives it. One for n means every product."""
    start, end = LEG_ENDS[leg]
    own = _as_index(network.lanes_with("leg", leg))
    origin, destination, product, cost = (
        network.lanes[name].to_numpy()[own] for name in ("origin", "destination", "product", "cost")
    )
    sizes = {start: len(network.axis(start)), "product": 1, end: len(network.axis(end))}
    if (product != EMPTY).any():
        sizes["product"] = network.shape[1]
    what = f"The lanes from {start}s to {end}s, as an array of {' x '.join(f'{size:,}' for size in sizes.values())},"
    advice = "List the routes that exist in a table 'routes', or split the problem."
    require_memory(_BYTES_PER_LEG * math.prod(sizes.values()), what, advice)
    row, product = _spread_products(product, sizes["product"])
    role = network.nodes.role
    at = {start: role[start].take(origin[row]), "product": product, end: role[end].take(destination[row])}
    axes = [axis for axis in Labels._fields if axis in at]
    array = np.full([sizes[axis] for axis in axes], np.inf)
    array.ravel()[_flat([at[axis] for axis in axes], array.shape)] = cost[row]
    return array


def _as_index(is_chosen: Bools) -> Bools | slice:
    """Return a slice if the chosen rows are neighbours, as those of one table are, so that indexing copies nothing."""
    first = int(np.argmax(is_chosen)) if len(is_chosen) else 0
    rows = slice(first, first + int(np.count_nonzero(is_chosen)))
    return rows if is_chosen[rows].all() else is_chosen


def _spread_products(product: Ints, count: int) -> tuple[Ints | slice, Ints]:
    """Do as ``spread`` does, but give a slice for the rows if none is repeated, so that indexing copies nothing."""
    return spread(product, count) if (product == EMPTY).any() else (slice(None), product)


def _flat(index: Sequence[Ints], shape: tuple[int, ...]) -> Ints:
    """Do as ``np.ravel_multi_index`` does, in a fraction of its time and memory, for positions known to be in range."""
    flat = index[0].astype(np.intp)
    for positions, size in zip(index[1:], shape[1:], strict=True):
        flat *= size
        flat += positions
    return flat


def _route_costs(network: NetworkModel, at_sites: SiteCosts) -> tuple[Costs, Floats | None]:
    """Return a list of routes, or dense costs and direct ones if enough of the routes exist."""
    m, n, r, s = network.shape
    routes = _routes(network, at_sites)
    has_direct = bool(routes.is_direct.any())
    ways = r + 1 if has_direct else max(r, 1)
    if np.count_nonzero(routes.cost < np.inf) < DENSE_SHARE * m * n * ways * s:
        return checked_routes(routes, network.labels), None
    direct = None
    if has_direct:
        hubless = routes.select(routes.is_direct)
        routes = routes.select(~routes.is_direct)
        direct = np.full((m, n, s), np.inf)
        direct[hubless.plant, hubless.product, hubless.customer] = hubless.cost
    dense = np.full((m, n, r, s), np.inf)
    dense.ravel()[_flat(routes[:4], dense.shape)] = routes.cost
    return DenseCosts(checked("cost", dense, network.labels)), direct


def _routes(network: NetworkModel, at_sites: SiteCosts) -> Routes:
    """Return a route for each lane and product, with the costs at its sites."""
    lanes = network.lanes
    role = network.nodes.role
    n = network.shape[1]
    product = lanes["product"].to_numpy()
    count = len(lanes) + (n - 1) * int(np.count_nonzero(product == EMPTY))
    require_memory(_BYTES_PER_ROUTE * count, f"A list of {count:,} routes", "Name the product of each that is needed.")
    row, product = _spread_products(product, n)
    origin, hub, destination, cost = (lanes[name].to_numpy()[row] for name in ("origin", "via", "destination", "cost"))
    plant = role["plant"].take(origin)
    if at_sites.any():
        cost = cost + at_sites.of(plant, product, hub)
    return Routes(plant, product, hub, role["customer"].take(destination), cost)


def listed_distances(network: NetworkModel) -> pd.DataFrame | None:
    """Return the distances of the listed lanes, which the four-index LP has no place for."""
    if DISTANCE not in network.lanes:
        return None
    is_given = ~np.isnan(network.distances) & ~network.lanes_with("table", RATED) & network.lanes_with("via", EMPTY)
    given = network.lanes.loc[is_given, ["origin", "destination", DISTANCE]].drop_duplicates(["origin", "destination"])
    return given.reset_index(drop=True) if len(given) else None


def with_listed_distances(network: NetworkModel, distances: pd.DataFrame | None) -> NetworkModel:
    """Put back what ``listed_distances`` has taken."""
    if distances is None or DISTANCE in network.lanes:
        return network
    found = network.lanes[["origin", "destination"]].merge(distances, how="left")[DISTANCE].to_numpy()
    found = np.where(network.lanes_with("via", EMPTY), found, np.nan)
    return replace(network, lanes=network.lanes.assign(**{DISTANCE: found}))


def as_network_model(form: FourIndexLP, labels: Labels, at_sites: SiteCosts | None) -> NetworkModel:
    """Return the same problem as a network, ready for what the four-index LP cannot hold."""
    nodes = Nodes.make(labels)
    at_sites = at_sites or SiteCosts.none(form)
    return network_with_lanes(form, labels, at_sites, nodes, _all_lanes(form, nodes, at_sites))


def network_with_lanes(
    form: FourIndexLP, labels: Labels, at_sites: SiteCosts, nodes: Nodes, lanes: pd.DataFrame
) -> NetworkModel:
    """Return a network with these lanes, and with all else from a four-index LP. No array is copied."""
    arrays = {key: getattr(form, name) for name, key in ARRAY_KEYS.items()}
    arrays |= {"supply.cost": at_sites.production, "hubs.cost": at_sites.handling}
    by_period = {key: array if key == "products.weight" else array[None] for key, array in arrays.items()}
    return NetworkModel(REGISTRY, labels, nodes, lanes, arrays=by_period)


def _all_lanes(form: FourIndexLP, nodes: Nodes, at_sites: SiteCosts) -> pd.DataFrame:
    count = form.count_variables()
    require_memory(BYTES_PER_LANE * count, f"A list of {count:,} lanes", "Give the costs as legs.")
    form = form.loaded()
    plants, hubs, customers = (nodes.of[role] for role in ROLES)

    def lanes(leg: Ints | int, origin: Ints, destination: Ints, cost: Floats, **at: Ints) -> pd.DataFrame:
        return lane_frame(len(cost), origin=origin, destination=destination, leg=leg, table=leg, cost=cost, **at)

    parts = []
    if form.costs.has_legs:
        inbound, outbound = form.costs.arrays["inbound"], form.costs.arrays["outbound"]
        plant, product, hub = at = np.nonzero(inbound < np.inf)
        parts.append(lanes(INBOUND, plants[plant], hubs[hub], inbound[at] - at_sites.of(*at), product=product))
        product, hub, customer = at = np.nonzero(outbound < np.inf)
        parts.append(lanes(OUTBOUND, hubs[hub], customers[customer], outbound[at], product=product))
    routes = form.direct_routes() if form.costs.has_legs else form.routes()
    leg = np.where(routes.is_direct, DIRECT, ROUTE)
    cost = routes.cost - at_sites.of(*routes[:3])
    ends = plants[routes.plant], customers[routes.customer]
    return join_lanes([*parts, lanes(leg, *ends, cost, product=routes.product, via=routes.hub)])
