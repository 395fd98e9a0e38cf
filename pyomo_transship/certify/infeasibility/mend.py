"""The least extra supply and capacity with which all the demand that a route reaches can be met."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.certify.infeasibility.reach import Reach, reaches, required_demand
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import NO_HUB, Bools, Floats
from pyomo_transship.support.floats import ROUNDING

MOST_LANES = 30_000
"""With more lanes than this, after merging, the LP would take far longer than the solve that it explains."""

RELUCTANCE = 1e-5
"""Raising a limit of zero counts this much more, so that a tie goes to a plant or hub that is already at work."""

_MOST_SECONDS = 30.0
"""An LP of that size takes about a second, so only one that has stalled meets this limit."""

_LP_TOLERANCE = 1e-9
"""The LP may miss a row by this many of its units, so a smaller addition is no addition."""

_TOTAL_DEMAND = 2.0**20
"""Quantities are scaled to this total, whose rounding is below the LP's absolute tolerance."""


class Additions(NamedTuple):
    """What to add, and the limits that are in the way."""

    supply: Floats  # [m, n]
    capacity: Floats  # [r]
    scarce_supply: Bools  # [m, n]
    scarce_hubs: Bools  # [r]

    @property
    def total(self) -> float:
        return float(self.supply.sum() + self.capacity.sum())


def least_mend(network: FourIndexLP) -> Additions | None:
    """Minimise the units of supply plus the units of capacity added. None when that is too large a job."""
    products: dict[int, Reach] = {}
    lanes = 0
    for product, reach in reaches(network):
        lanes += reach.feeds.nnz + reach.serves.nnz
        if lanes > MOST_LANES:
            return None
        if len(reach.hub):
            products[product] = reach
    m, n, r, _ = network.shape
    mend = Additions(np.zeros((m, n)), np.zeros(r), np.zeros((m, n), bool), np.zeros(r, bool))
    answer = _solve(network, products) if products else (np.zeros(r), np.zeros(r, bool))
    if answer is None:
        return None
    extra, scarce = answer
    mend.capacity[:], mend.scarce_hubs[:] = extra[:r], scarce[:r]
    first = r
    for product, reach in products.items():
        mend.scarce_supply[:, product] = scarce[first + reach.plant_group]
        largest_first = np.argsort(-network.supply[:, product], kind="stable")
        leaders = largest_first[np.unique(reach.plant_group[largest_first], return_index=True)[1]]
        mend.supply[leaders, product] = extra[first : first + len(leaders)]
        first += len(leaders)
    return mend


def _solve(network: FourIndexLP, products: dict[int, Reach]) -> tuple[Floats, Bools] | None:
    """Return what to add to each hub and then to each product's plant groups, and which of them have a price."""
    from scipy.optimize import linprog  # slow to import, and needed only here

    r = len(network.capacity)
    weight_unit = float(network.weight[list(products)].max()) or 1.0
    blocks = [_rows(reach, network.weight[product] / weight_unit, r) for product, reach in products.items()]
    handled, made, balanced, wanted = zip(*blocks, strict=True)
    limits = np.concatenate([network.capacity / weight_unit, *(reach.supply for reach in products.values())])
    size = np.where(np.arange(len(limits)) < r, weight_unit, 1.0)
    total = float(required_demand(network).sum())
    unit = 2.0 ** np.ceil(np.log2(total / _TOTAL_DEMAND))

    used = sparse.vstack([sparse.hstack(handled), sparse.block_diag(made)])
    equations = sparse.block_diag(balanced)
    cost = size / size.min() * np.where(limits > 0, 1.0, 1.0 + RELUCTANCE)
    answer = linprog(
        np.r_[cost, np.zeros(used.shape[1])],
        sparse.hstack([-sparse.eye_array(len(limits)), used]),
        np.minimum(limits, 2 * total) / unit,
        sparse.hstack([sparse.csr_array((equations.shape[0], len(limits))), equations]),
        np.concatenate(wanted) / unit,
        method="highs-ipm",
        options={"primal_feasibility_tolerance": _LP_TOLERANCE, "time_limit": _MOST_SECONDS},
    )
    if not answer.success:
        return None
    extra = answer.x[: len(limits)] * unit
    is_real = extra > 10 * ROUNDING * limits + _LP_TOLERANCE * unit
    return np.where(is_real, extra * size, 0.0), -answer.ineqlin.marginals > 10 * RELUCTANCE


def _rows(reach: Reach, weight: float, r: int) -> tuple[sparse.sparray, sparse.sparray, sparse.sparray, Floats]:
    """Build the rows, with a column per lane: capacity used, supply used, balances and demands, and their side."""
    (fed, plant), (serving, customer) = reach.feeds.nonzero(), reach.serves.nonzero()
    inbound, outbound = np.split(np.arange(len(fed) + len(serving)), [len(fed)])

    def rows(count: int, row: np.ndarray, column: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(row)), (row, column)), shape=(count, len(fed) + len(serving)))

    groups, through = len(reach.hub), reach.hub[fed] != NO_HUB
    balance = rows(groups, fed, inbound) - rows(groups, serving, outbound)
    return (
        weight * rows(r, reach.hub[fed][through], inbound[through]),
        rows(len(reach.supply), plant, inbound),
        sparse.vstack([balance, rows(len(reach.demand), customer, outbound)]),
        np.r_[np.zeros(groups), reach.demand * reach.reached],
    )
