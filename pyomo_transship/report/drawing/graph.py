"""A plan as sites and the lanes between them, summed over products, and the two ways to place the sites."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_transship.core.arrays import NO_HUB, Ints, sum_by
from pyomo_transship.core.result import Result
from pyomo_transship.core.summary import is_full
from pyomo_transship.core.tolerances import FEASIBILITY
from pyomo_transship.report.drawing.canvas import short

ROLES = ("plant", "hub", "customer")
MOST_IN_COLUMN = 30


class Graph(NamedTuple):
    sites: pd.DataFrame  # name, role, kind, volume, x, y; the index is what lanes refer to
    lanes: pd.DataFrame  # start, end, kind, quantity


def graph_of(result: Result, products: Ints) -> Graph:
    """With longitude and latitude as x and y, NaN where unknown. An infeasible problem has sites and no lanes."""
    problem, solution = result.problem, result._solution
    m, _, r, s = problem.shape
    labels = [label for role in ROLES for label in getattr(problem._labels, role)]
    role = np.repeat(ROLES, [m, r, s])
    kind = role.astype(object)
    lanes = pd.DataFrame({"start": 0, "end": 0, "kind": "", "quantity": 0.0}, index=[])
    if (plan := solution.plan) is not None:
        kind[m : m + r][is_full(result)] = "full hub"
        chosen = np.isin(plan.routes.product, products)
        routes, quantity = plan.routes.select(chosen), plan.quantity[chosen]
        plant, hub, customer, direct = routes.plant, m + routes.hub, m + r + routes.customer, routes.hub == NO_HUB
        legs = [
            ("inbound", plant, hub, ~direct),
            ("outbound", hub, customer, ~direct),
            ("direct", plant, customer, direct),
        ]
        lanes = _summed(
            pd.concat(
                pd.DataFrame({"start": start[on], "end": end[on], "kind": leg, "quantity": quantity[on]})
                for leg, start, end, on in legs
            )
        )
    kind[m : m + r][problem.capacity == 0] = "closed hub"
    if (best := (solution.shortfall or solution).plan) is not None:
        kind[m + r :][(best.unmet > FEASIBILITY * problem.demand)[products].any(axis=0)] = "short customer"

    start, end = (sum_by(lanes[side].to_numpy(), lanes.quantity.to_numpy(), len(labels)) for side in ("start", "end"))
    volume = np.r_[start[:m], end[m : m + r], problem.demand[products].sum(axis=0)]
    given = [] if problem._sites is None else problem._sites.itertuples(index=False)
    places = {str(name): (lon, lat) for name, lat, lon in given if np.isfinite([lat, lon]).all()}
    x, y = np.array([places.get(str(label), (np.nan, np.nan)) for label in labels]).T
    sites = pd.DataFrame({"name": map(short, labels), "role": role, "kind": kind, "volume": volume, "x": x, "y": y})
    return Graph(sites[(role != "customer") | (volume > 0) | (not volume[m + r :].any())], lanes)


def on_map(graph: Graph) -> Graph | None:
    """The sites that have coordinates and the lanes between them; None if that would lose half the flow."""
    sites = graph.sites.dropna(subset="x")
    lanes = graph.lanes[graph.lanes.start.isin(sites.index) & graph.lanes.end.isin(sites.index)]
    if 2 * len(sites) < len(graph.sites) or 2 * lanes.quantity.sum() < graph.lanes.quantity.sum():
        return None
    across_date_line = sites.x.abs().max() <= 180 and np.ptp(sites.x % 360) < np.ptp(sites.x) - 1
    return Graph(sites.assign(x=sites.x % 360) if across_date_line else sites, lanes)


def in_columns(graph: Graph) -> Graph:
    """A column per role, ordered so that few lanes cross. The smallest sites of a long column become one."""
    sites, lanes = graph.sites.copy(), graph.lanes
    for role in ROLES:
        column = sites[sites.role == role]
        if len(column) > MOST_IN_COLUMN:
            is_notable = column.kind.isin(["full hub", "short customer"])
            rest = column.index[np.lexsort((-column.volume, ~is_notable))[MOST_IN_COLUMN - 1 :]]
            sites.loc[rest[0], ["name", "kind"]] = [f"{len(rest):,} others", "others"]
            sites.loc[rest[0], "volume"] = column.volume[rest].sum()
            sites = sites.drop(rest[1:])
            lanes = lanes.assign(
                **{side: lanes[side].mask(lanes[side].isin(rest), rest[0]) for side in ("start", "end")}
            )
    lanes = _summed(lanes)
    sites["x"] = sites.role.map({role: float(x) for x, role in enumerate(ROLES)})
    sites["y"] = _spread(sites, pd.Series(sites.index, sites.index))
    real = lanes[(sites.kind[lanes.start] != "others").to_numpy() & (sites.kind[lanes.end] != "others").to_numpy()]
    for near, far in (("end", "start"), ("start", "end")) * 3 + (("end", "start"),):
        pull = (real.quantity * sites.y[real[far]].to_numpy()).groupby(real[near]).sum()
        sites["y"] = _spread(
            sites, (pull / real.quantity.groupby(real[near]).sum()).reindex(sites.index).fillna(sites.y)
        )
    return Graph(sites, lanes)


def _spread(sites: pd.DataFrame, wish: pd.Series) -> pd.Series:
    """Even steps from 0 to 1 down each column, in the order wished for, with the merged site last."""
    by_role = wish.astype(float).mask(sites.kind == "others", np.inf).groupby(sites.role)
    return (by_role.rank(method="first") - 0.5) / by_role.transform("size")


def _summed(lanes: pd.DataFrame) -> pd.DataFrame:
    return lanes.groupby(["start", "end", "kind"], as_index=False).quantity.sum()
