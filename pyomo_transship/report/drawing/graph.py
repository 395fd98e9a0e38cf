"""A plan as sites and the lanes between them, summed over products, and its place on a map."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from pyomo_transship.model.result_view import ResultView
from pyomo_transship.report.drawing.canvas import short
from pyomo_transship.support.arrays import Floats, Ints, sum_by
from pyomo_transship.support.deferred import pd

ROLES = ("plant", "hub", "customer")


class Graph(NamedTuple):
    sites: pd.DataFrame  # name, role, kind, volume, use, x, y; the index is what lanes refer to
    lanes: pd.DataFrame  # start, end, kind, quantity


def graph_of(result: ResultView, products: Ints) -> Graph:
    """Return the graph of some products, with longitude and latitude as x and y, which are NaN where unknown.

    A result without a plan has sites and no lanes.
    """
    m, n, r, s = result.shape
    labels = [*result.labels.plant, *result.labels.hub, *result.labels.customer]
    role = np.repeat(ROLES, [m, r, s])
    kind = np.concatenate([_plant_kinds(result), _hub_kinds(result), _customer_kinds(result, products)], dtype=object)
    lanes = _lanes(result, products)
    sent, received = (sum_by(lanes[end].to_numpy(), lanes.quantity.to_numpy(), len(labels)) for end in ("start", "end"))
    demand = result.demand["quantity"].to_numpy().reshape(s, n, -1)  # [s, n, T]
    wanted = demand[:, products].sum(axis=(1, 2))
    volume = np.concatenate([sent[:m], received[m : m + r], wanted])
    x, y = _coordinates(labels, result.coordinates).T
    sites = pd.DataFrame({"name": map(short, labels), "role": role, "kind": kind, "volume": volume, "x": x, "y": y})
    sites["use"] = pd.Series(result.peak_use, range(m, m + r))
    if wanted.any():
        sites = sites[(role != "customer") | (volume > 0)]
    return Graph(sites, lanes)


def _plant_kinds(result: ResultView) -> np.ndarray:
    is_open = result.sites["open"][result.sites["role"] == "plant"]
    cases = [result.needs_more("plant"), is_open.eq(False)]
    return np.select(cases, ["short plant", "closed plant"], "plant").astype(object)


def _hub_kinds(result: ResultView) -> np.ndarray:
    kind = np.full(len(result.labels.hub), "hub", dtype=object)
    kind[result.hub_peaks["capacity"] == np.inf] = "unlimited hub"
    kind[result.is_full] = "full hub"
    kind[(result.hub_peaks["capacity"] == 0) | result.is_closed] = "closed hub"
    kind[result.needs_more("hub")] = "short hub"
    return kind


def _customer_kinds(result: ResultView, products: Ints) -> np.ndarray:
    is_conflict = result.objective is None and not result.is_four_index
    marked = "customer in conflict" if is_conflict else "short customer"
    return np.where(result.is_short[products].any(axis=0), marked, "customer").astype(object)


def _lanes(result: ResultView, products: Ints) -> pd.DataFrame:
    links = links_of(result)
    return _summed(links[np.isin(links["product"], products)])


def links_of(result: ResultView) -> pd.DataFrame:
    """Return the result's links, each with its kind: "inbound", "transfer", "outbound" or "direct"."""
    m, _, r, _ = result.shape
    links = result.links
    from_plant = links["start"] < m
    to_customer = links["end"] >= m + r
    kind = np.select([from_plant & to_customer, from_plant, to_customer], ["direct", "inbound", "outbound"], "transfer")
    return links.assign(kind=kind.astype(object))


def _coordinates(labels: list[Hashable], sites: pd.DataFrame | None) -> Floats:
    """Return [labels, 2] of longitude and latitude."""
    given = [] if sites is None else sites.itertuples(index=False)
    places = {str(name): (lon, lat) for name, lat, lon in given if np.isfinite([lat, lon]).all()}
    return np.array([places.get(str(label), (np.nan, np.nan)) for label in labels])


def on_map(graph: Graph) -> Graph | None:
    """Keep the sites with coordinates and their lanes. Return None if that loses half the sites or half the flow."""
    sites = graph.sites.dropna(subset="x")
    lanes = graph.lanes[graph.lanes.start.isin(sites.index) & graph.lanes.end.isin(sites.index)]
    if 2 * len(sites) < len(graph.sites) or 2 * lanes.quantity.sum() < graph.lanes.quantity.sum():
        return None
    across_date_line = sites.x.abs().max() <= 180 and np.ptp(sites.x % 360) < np.ptp(sites.x) - 1
    return Graph(sites.assign(x=sites.x % 360) if across_date_line else sites, lanes)


def _summed(lanes: pd.DataFrame) -> pd.DataFrame:
    return lanes.groupby(["start", "end", "kind"], as_index=False).quantity.sum()
