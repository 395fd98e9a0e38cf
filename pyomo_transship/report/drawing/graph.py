"""A plan as sites and the lanes between them, summed over products, and the two ways to place the sites."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_transship.core.result import Result
from pyomo_transship.report.drawing.canvas import short
from pyomo_transship.report.summary import is_closed, is_full
from pyomo_transship.support.arrays import Floats, Ints, sum_by

ROLES = ("plant", "hub", "customer")
MOST_IN_COLUMN = 30
_SWEEPS = 7


class Graph(NamedTuple):
    sites: pd.DataFrame  # name, role, kind, volume, x, y; the index is what lanes refer to
    lanes: pd.DataFrame  # start, end, kind, quantity


def graph_of(result: Result, products: Ints) -> Graph:
    """With longitude and latitude as x and y, NaN where unknown. An infeasible problem has sites and no lanes."""
    problem = result.problem
    m, _, r, s = problem.shape
    labels = [*problem.plants, *problem.hubs, *problem.customers]
    role = np.repeat(ROLES, [m, r, s])
    kind = np.concatenate([role[:m], _hub_kinds(result), _customer_kinds(result, products)], dtype=object)
    lanes = _lanes(result, products)
    sent, received = (sum_by(lanes[end].to_numpy(), lanes.quantity.to_numpy(), len(labels)) for end in ("start", "end"))
    wanted = problem.demand[..., products, :].reshape(-1, s).sum(axis=0)
    volume = np.concatenate([sent[:m], received[m : m + r], wanted])
    x, y = _coordinates(labels, problem.sites).T
    sites = pd.DataFrame({"name": map(short, labels), "role": role, "kind": kind, "volume": volume, "x": x, "y": y})
    if wanted.any():
        sites = sites[(role != "customer") | (volume > 0)]
    return Graph(sites, lanes)


def _hub_kinds(result: Result) -> np.ndarray:
    kind = np.full(len(result.problem.hubs), "hub", dtype=object)
    kind[is_full(result)] = "full hub"
    kind[(result._hub_peaks["capacity"] == 0) | is_closed(result)] = "closed hub"
    return kind


def _customer_kinds(result: Result, products: Ints) -> np.ndarray:
    return np.where(result._tables.is_short()[products].any(axis=0), "short customer", "customer").astype(object)


def _lanes(result: Result, products: Ints) -> pd.DataFrame:
    """Sites are numbered through: plants, then hubs, then customers."""
    m, _, r, _ = result.problem.shape
    links = result._tables.links()
    links = links[np.isin(links["product"], products)]
    kinds = np.array([["transfer", "outbound"], ["inbound", "direct"]], object)
    return _summed(links.assign(kind=kinds[1 * (links["start"] < m), 1 * (links["end"] >= m + r)]))


def _coordinates(labels: list[Hashable], sites: pd.DataFrame | None) -> Floats:
    """[labels, 2]: longitude and latitude."""
    given = [] if sites is None else sites.itertuples(index=False)
    places = {str(name): (lon, lat) for name, lat, lon in given if np.isfinite([lat, lon]).all()}
    return np.array([places.get(str(label), (np.nan, np.nan)) for label in labels])


def on_map(graph: Graph) -> Graph | None:
    """The sites that have coordinates and the lanes between them; None if that would lose half the flow."""
    sites = graph.sites.dropna(subset="x")
    lanes = graph.lanes[graph.lanes.start.isin(sites.index) & graph.lanes.end.isin(sites.index)]
    if 2 * len(sites) < len(graph.sites) or 2 * lanes.quantity.sum() < graph.lanes.quantity.sum():
        return None
    across_date_line = sites.x.abs().max() <= 180 and np.ptp(sites.x % 360) < np.ptp(sites.x) - 1
    return Graph(sites.assign(x=sites.x % 360) if across_date_line else sites, lanes)


def in_columns(graph: Graph) -> Graph:
    """A column per role, ordered so that few lanes cross: the lanes' ends and starts move in turn to their partners."""
    sites, lanes = _shortened(graph)
    sites["x"] = sites.role.map({role: float(x) for x, role in enumerate(ROLES)})
    transfers = lanes[lanes.kind == "transfer"]
    if len(transfers):  # the hubs that no other hub feeds come first
        is_first = sites.index.isin(transfers.start) & ~sites.index.isin(transfers.end)
        sites["x"] = sites.x.mask(sites.role == "hub", np.where(is_first, 2 / 3, 4 / 3))
    sites["y"] = _spread(sites, pd.Series(sites.index, sites.index))
    others = sites.index[sites.kind == "others"]
    real = lanes[~lanes.start.isin(others) & ~lanes.end.isin(others)]
    for sweep in range(_SWEEPS):
        near, far = ("start", "end") if sweep % 2 else ("end", "start")
        pull = (real.quantity * sites.y[real[far]].to_numpy()).groupby(real[near]).sum()
        mean_of_partners = pull / real.quantity.groupby(real[near]).sum()
        sites["y"] = _spread(sites, mean_of_partners.reindex(sites.index).fillna(sites.y))
    return Graph(sites, lanes)


def _shortened(graph: Graph) -> Graph:
    """A copy in which the smallest sites of a long column are one."""
    sites, lanes = graph.sites.copy(), graph.lanes.copy()
    for role in ROLES:
        column = sites[sites.role == role]
        if len(column) > MOST_IN_COLUMN:
            is_notable = column.kind.isin(["full hub", "short customer"])
            rest = column.index[np.lexsort((-column.volume, ~is_notable))[MOST_IN_COLUMN - 1 :]]
            sites.loc[rest[0], ["name", "kind"]] = [f"{len(rest):,} others", "others"]
            sites.loc[rest[0], "volume"] = column.volume[rest].sum()
            sites = sites.drop(rest[1:])
            for end in ("start", "end"):
                lanes[end] = lanes[end].mask(lanes[end].isin(rest), rest[0])
    return Graph(sites, _summed(lanes))


def _spread(sites: pd.DataFrame, wish: pd.Series) -> pd.Series:
    """Even steps from 0 to 1 down each column, in the order wished for, with the merged site last."""
    by_column = wish.astype(float).mask(sites.kind == "others", np.inf).groupby(sites.x)
    return (by_column.rank(method="first") - 0.5) / by_column.transform("size")


def _summed(lanes: pd.DataFrame) -> pd.DataFrame:
    return lanes.groupby(["start", "end", "kind"], as_index=False).quantity.sum()
