"""Propose places for new hubs, and add them to a problem as candidates."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import count as numbers
from itertools import islice
from numbers import Integral

import numpy as np

from pyomo_transship.model import placement
from pyomo_transship.model.faults import few
from pyomo_transship.model.features.coordinates import EARTH_RADIUS, Globe
from pyomo_transship.model.network import LEG_ENDS, LEGS, NetworkModel, Nodes
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.model.selection import group_names
from pyomo_transship.support.arrays import Floats, sum_by
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.text import counted

_NOT_COPIED = ("existing", "status", "closing_cost")


def proposed_hubs(model: ProblemModel, count: int) -> pd.DataFrame:
    """Return name, lat, lon, demand and mean_distance, the largest demand first."""
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
        raise InputError(f"count is {count!r}; it must be a whole number, and 1 or more")
    demand = model.form.demand.reshape(-1, model.shape[3]).sum(axis=0)
    customers = [name for name, own in zip(model.labels.customer, demand, strict=True) if own > 0]
    placed = {} if model.sites is None else {name: place for name, *place in model.sites.dropna().to_numpy()}
    if unplaced := [name for name in customers if name not in placed]:
        raise InputError(f"to propose hubs, the table sites needs coordinates for the customers {few(unplaced)}")
    where, place = np.unique(
        np.array([placed[name] for name in customers], float).reshape(-1, 2), axis=0, return_inverse=True
    )
    if count > len(where):
        raise InputError(f"count is {count}, and the demand is at only {counted(len(where), 'place')}")
    points, weight = placement.unit_vectors(*where.T), sum_by(place.ravel(), demand[demand > 0], len(where))
    places = placement.best_places(points, weight, int(count))
    owner, angle = placement.nearest_places(points, places)
    served = sum_by(owner, weight, count)
    mean = EARTH_RADIUS * sum_by(owner, weight * angle, count) / np.where(served > 0, served, 1.0)
    lat, lon = placement.degrees(places)
    table = pd.DataFrame({"lat": lat, "lon": lon, "demand": served, "mean_distance": mean})
    table = table.sort_values(["demand", "lat"], ascending=False, ignore_index=True)
    table.insert(0, "name", list(islice(_free_names(model, set(placed)), count)))
    return table


def _free_names(model: ProblemModel, placed: set[Hashable]) -> Iterator[str]:
    groups = () if model.network is None else group_names(model.network)
    taken = {str(name).casefold() for names in (*model.labels, groups, placed) for name in names}
    return (name for number in numbers(1) if (name := f"New hub {number}").casefold() not in taken)


def with_candidates(model: ProblemModel, places: pd.DataFrame) -> ProblemModel:
    """Return the problem with a candidate hub at each place. Its only notes say what was assumed for them.

    Each has the median of the hubs' numbers. Its lanes come from the rate card or, on a leg that has no row for every
    site, from a straight line through the costs of that leg's lanes.
    """
    network = model.as_network()
    if not network.shape[2]:
        raise InputError("the problem has no hub, so there is none for the new ones to be like; add one with its lanes")
    tables = model.tables()
    if "routes" in tables:
        raise InputError("a new hub needs a cost for each leg, and this problem has routes; give lanes or rates")
    tables["sites"] = pd.concat([tables["sites"], places[["name", "lat", "lon"]]], ignore_index=True)
    median = _median_hub(network, tables["hubs"])
    tables["hubs"] = pd.concat(
        [tables["hubs"], *(median.assign(hub=name) for name in places["name"])], ignore_index=True
    )
    notes = ["Each new hub is a candidate with the median of the other hubs' numbers."]
    for leg, lanes in _fitted_lanes(network, tables, list(places["name"])):
        table = "lanes" if network.is_one_list or leg == "transfer" else leg
        ends = ("from", "to") if table == "lanes" else LEG_ENDS[LEGS.index(leg)]
        lanes = lanes.rename(columns=dict(zip(("from", "to"), ends, strict=True)))
        tables[table] = pd.concat([tables.get(table), lanes], ignore_index=True)
        notes.append(
            f"The new hubs' {leg} lanes cost what a straight line through the other {leg} lanes gives for their "
            "distance, up to the longest of those. They have no mode, limit or lead time."
        )
    return replace(ProblemModel.from_frames(tables), notes=tuple(notes))


def _median_hub(network: NetworkModel, hubs: pd.DataFrame) -> pd.DataFrame:
    """Return one row, or one for each period. An empty capacity is the largest, and a hub with options has its best."""
    hubs = hubs.drop(columns=[name for name in _NOT_COPIED if name in hubs])
    best = {"capacity": network.hubs.capacity.T, "fixed_cost": network.hubs.fixed_cost[:, None]}
    hub = pd.Index(network.labels.hub, tupleize_cols=False).get_indexer(pd.Index(hubs["hub"]))
    period = hubs.groupby(hub).cumcount().to_numpy()
    hubs = hubs.assign(capacity=best["capacity"][hub, period], fixed_cost=best["fixed_cost"][hub, 0])
    median = hubs.drop(columns=hubs.columns.intersection(["hub", "period"])).groupby(period).median()
    median["fixed_cost"] = median["fixed_cost"].fillna(0.0)  # Any fixed cost leaves the choice to the solver.
    return median.assign(period=list(network.periods)) if "period" in hubs else median


def _fitted_lanes(
    network: NetworkModel, tables: dict[str, pd.DataFrame], names: list[str]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each leg that the rate card does not give to every hub, with its lanes to or from the new hubs."""
    rates = tables.get("rates", pd.DataFrame({"leg": []}))
    labels = network.labels._replace(hub=(*network.labels.hub, *names))
    nodes = Nodes.apart(labels)
    is_new = nodes.role["hub"] >= network.shape[2]
    lanes = network.lanes[network.lane_exists]
    lanes = lanes.assign(
        km=Globe(tables["sites"], network.nodes).kilometres(*lanes[["origin", "destination"]].to_numpy().T)
    )
    for position, (leg, roles) in enumerate(zip(LEGS, LEG_ENDS, strict=False)):
        at_hubs = [end for end, role in zip(("from", "to"), roles, strict=True) if role == "hub"]
        is_rated = ((rates["leg"] == leg) & rates.filter(at_hubs).isna().all(axis=1)).any()
        own = lanes[lanes["leg"] == position]
        if is_rated or not at_hubs or own.empty:
            continue
        if own["km"].isna().all():
            raise InputError(f"to price the new hubs' {leg} lanes, the table sites needs the plants and the hubs too")
        origin, destination = (grid.ravel() for grid in np.meshgrid(*(nodes.of[role] for role in roles)))
        km = Globe(tables["sites"], nodes).kilometres(origin, destination)
        is_kept = (is_new[origin] | is_new[destination]) & (origin != destination) & (km <= own["km"].max())
        ends = {end: [nodes.label(node) for node in at[is_kept]] for end, at in (("from", origin), ("to", destination))}
        parts = []
        for product, some in own.dropna(subset="km").groupby("product"):
            cost = _on_line(some["km"].to_numpy(), some["cost"].to_numpy(), km[is_kept])
            parts.append(pd.DataFrame({**ends, "product": [*labels.product, None][int(str(product))], "cost": cost}))
        yield leg, _without_overlap(parts, labels.product)


def _without_overlap(parts: list[pd.DataFrame], products: tuple[Hashable, ...]) -> pd.DataFrame:
    """Where some products have lanes of their own, those for every product are kept for the others."""
    lanes = pd.concat(parts, ignore_index=True)
    general, named = lanes[lanes["product"].isna()], lanes.dropna(subset="product")
    if named.empty:
        return general
    others = [product for product in products if product not in set(named["product"])]
    return pd.concat([named, *(general.assign(product=product) for product in others)], ignore_index=True)


def _on_line(km: Floats, cost: Floats, at: Floats) -> Floats:
    """Return the least-squares line at some distances. It neither falls nor goes below zero, unless a cost does."""
    slope = max(float(np.polyfit(km, cost, 1)[0]), 0.0) if np.ptp(km) > 0 else 0.0
    return np.maximum(cost.mean() + slope * (at - km.mean()), min(cost.min(), 0.0))
