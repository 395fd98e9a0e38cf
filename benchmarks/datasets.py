"""Public data sets as problems. The files belong to their authors and are not part of this repository."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

import pyomo_transship as pt

MAURI_CAPACITY_RATIO = 1.1
"""Total hub capacity over total demand in our adaptation of the Mauri instances."""


def japan(folder: str | Path, capacity_scale: float = 1.0) -> pt.Problem:
    """The sample case of the SCMOPT project (github.com/kaz-kobayashi/scmopt_suite), with every hub open.

    Fixed costs are dropped. No hub is full at the authors' capacities; a small ``capacity_scale`` makes them bind.
    """
    plants, supply, hubs, customers, demand, products, lanes = (
        pd.read_csv(Path(folder) / f"case-{name}.csv")
        for name in ("plnt", "plnt-prod", "dc", "agg-cust", "total-demand", "prod", "trans")
    )
    products = products[products["name"].isin(demand["prod"])]
    lanes = lanes.merge(products[["name", "weight"]].rename(columns={"name": "product"}), how="cross")
    lanes["cost"] *= lanes["weight"]
    return pt.Problem.from_tables(
        supply=supply.rename(columns={"plnt": "plant", "ub": "quantity"}),
        hubs=pd.DataFrame({"hub": hubs["name"], "capacity": hubs["ub"] * capacity_scale, "cost": hubs["vc"]}),
        demand=demand,
        inbound=lanes[lanes["kind"] == "plnt-dc"],
        outbound=lanes[lanes["kind"] == "dc-cust"],
        sites=pd.concat([plants, hubs, customers]),
    )


def mauri(path: str | Path) -> pt.Problem:
    """Our adaptation of an instance of Mauri et al. (2021, doi:10.1111/itor.12930), with costs per leg.

    Fixed costs are dropped. Each hub's capacities are summed over the products, scaled so that all hubs together
    hold 1.1 times the demand, and rounded up.
    """
    numbers = np.array(Path(path).read_text().split(), dtype=float)
    m, r, s, n = numbers[:4].astype(int)
    shapes = [(s, n), (m, n + 1), (n, m, r), (r, n + 1), (n, r, s)]
    parts = np.split(numbers[4:], np.cumsum([np.prod(shape) for shape in shapes])[:-1])
    demand, plants, inbound, hubs, outbound = (part.reshape(shape) for part, shape in zip(parts, shapes, strict=True))
    capacity = hubs[:, :n].sum(axis=1)
    capacity = np.ceil(capacity * (MAURI_CAPACITY_RATIO * demand.sum() / capacity.sum()))
    contiguous = np.ascontiguousarray
    return pt.Problem.from_legs(
        plants[:, :n], capacity, contiguous(demand.T), contiguous(inbound.swapaxes(0, 1)), outbound
    )
