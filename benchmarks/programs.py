"""A problem as the matrix that a peer is given, written apart from the package's own monolithic solve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

import pyomo_transship as pt
from pyomo_transship.support.arrays import NO_HUB, Floats, Ints


class LinearProgram(NamedTuple):
    """Minimise ``cost @ x`` for ``x >= 0`` and ``lower <= matrix @ x <= upper``."""

    cost: Floats
    matrix: sparse.csc_matrix
    lower: Floats
    upper: Floats


def linear_program(problem: pt.Problem, formulation: str) -> LinearProgram:
    """A column per route, or for "legs" a column per leg and a balance row per product and hub."""
    m, n, r, s = problem.shape
    hub_row, demand_row, balance_row = np.cumsum([m * n, r, n * s])
    exact = np.r_[problem.demand.ravel(), np.zeros(n * r if formulation == "legs" else 0)]
    upper = np.r_[problem.supply.ravel(), problem.capacity, exact]
    costs, blocks = [], []

    def add(cost: Floats, *entries: tuple[Ints, Floats | float]) -> None:
        rows = np.stack([row for row, _ in entries], axis=1).ravel()
        values = np.stack([np.broadcast_to(value, cost.shape) for _, value in entries], axis=1).ravel()
        block = sparse.csc_matrix((values, rows, np.arange(len(cost) + 1) * len(entries)), (len(upper), len(cost)))
        block.eliminate_zeros()
        costs.append(cost)
        blocks.append(block)

    network = problem._model.four_index
    plant, product, hub, customer, cost = network.direct_routes() if formulation == "legs" else network.routes()
    load = np.where(hub == NO_HUB, 0.0, problem.weight[product])
    add(cost, (plant * n + product, 1.0), (hub_row + hub, load), (demand_row + product * s + customer, 1.0))
    optional = np.flatnonzero(problem.penalty < np.inf)
    add(problem.penalty.ravel()[optional], (demand_row + optional, 1.0))
    if formulation == "legs":
        assert problem.inbound is not None and problem.outbound is not None
        plant, product, hub = np.nonzero(problem.inbound < np.inf)
        add(
            problem.inbound[plant, product, hub],
            (plant * n + product, 1.0),
            (hub_row + hub, problem.weight[product]),
            (balance_row + product * r + hub, 1.0),
        )
        product, hub, customer = np.nonzero(problem.outbound < np.inf)
        add(
            problem.outbound[product, hub, customer],
            (demand_row + product * s + customer, 1.0),
            (balance_row + product * r + hub, -1.0),
        )
    lower = np.r_[np.full(demand_row, -np.inf), exact]
    return LinearProgram(np.concatenate(costs), sparse.hstack(blocks, format="csc"), lower, upper)
