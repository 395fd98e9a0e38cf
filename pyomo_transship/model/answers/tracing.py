"""Trace each delivery of a wide plan back to its plant and its last hub, with what it cost on the way.

Goods of one product mix at a node, so all that leaves a *state* (a node, a product and a period) has the make-up of all
that entered it. With W[v, u] the share of v's intake that comes from u, by lane or as stock, the share that has passed
through u is an entry of R = I + W + W² + ..., which converges round cycles too. If C is W with each entry times the
cost of that step, then R C R has the costs of those ways.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from pyomo_transship.model.answers.reading import NetworkPlan
from pyomo_transship.model.network import EMPTY, NetworkModel
from pyomo_transship.support.arrays import Floats, Ints, sum_by

_DUST = 1e-15
"""A share below this is dropped, which ends the series round a cycle."""

_MOST_SQUARINGS = 64


class Deliveries(NamedTuple):
    plant: Ints  # EMPTY for the opening stock
    product: Ints
    hub: Ints  # EMPTY where the goods passed none
    customer: Ints
    period: Ints
    quantity: Floats
    cost: Floats  # in all


def trace(network: NetworkModel, plan: NetworkPlan) -> Deliveries:
    m, _, r, _ = network.shape
    shape = (network.period_count, len(network.nodes), network.shape[1])
    start, end, moved, step_cost = _steps(network, plan, shape)
    source, origin, brought, source_cost = _sources(network, plan, shape)
    delivered = network.demand.swapaxes(1, 2) - plan.unmet
    period, customer, product = at = np.nonzero(delivered > 0)
    sink = np.ravel_multi_index((period, network.nodes.of["customer"][customer], product), shape)

    states = np.unique(np.concatenate([start, end, source, sink]))
    start, end, source, sink = (np.searchsorted(states, keys) for keys in (start, end, source, sink))
    size = len(states)
    is_fed = _is_fed(start, end, source, size)[start]  # a cycle that nothing enters serves nobody
    start, end, moved, step_cost = start[is_fed], end[is_fed], moved[is_fed], step_cost[is_fed]
    intake = sum_by(end, moved, size) + sum_by(source, brought, size)
    step, step_paid = _shares(moved / intake[end], step_cost, end, start, (size, size))
    fresh, fresh_paid = _shares(brought / intake[source], source_cost, source, origin, (size, m + 1))

    passed = _series(step)
    mix = passed @ fresh
    mix_paid = passed @ (step_paid @ mix + fresh_paid)

    # Walk back from each delivery until a hub, whose mix is known, or until the plant.
    hub = network.nodes.role["hub"][np.unravel_index(states, shape)[1]]
    at_hub, elsewhere = (sparse.diags_array(1.0 * which, format="csr") for which in (hub != EMPTY, hub == EMPTY))
    back = _series(elsewhere @ step)
    found, found_paid = (
        _by_hub(at_hub @ of_hub + elsewhere @ own, hub, r) for of_hub, own in ((mix, fresh), (mix_paid, fresh_paid))
    )
    ways = back[sink]
    share = (ways @ found).tocoo()
    paid = ways @ (found_paid + elsewhere @ step_paid @ (back @ found))
    row, column = share.row, share.col
    last, plant = np.divmod(column, m + 1)
    amount = delivered[at][row]
    cost = amount * paid[row, column] if len(row) else amount
    return Deliveries(plant - 1, product[row], last - 1, customer[row], period[row], amount * share.data, cost)


def _steps(network: NetworkModel, plan: NetworkPlan, shape: tuple[int, ...]) -> tuple[Ints, Ints, Floats, Floats]:
    """The lanes in use and the stock that is carried over: from which state, to which, how much, and the unit cost."""
    arcs, nodes = plan.arcs, network.nodes
    handling = np.pad(network.handling_cost, ((0, 0), (0, 1)))[arcs.period, nodes.role["hub"][arcs.destination]]
    period, hub, product = at = np.nonzero(plan.stock[:-1] > 0)
    node = nodes.of["hub"][hub]
    starts = [(arcs.period, arcs.origin, arcs.product), (period, node, product)]
    ends = [(arcs.period, arcs.destination, arcs.product), (period + 1, node, product)]
    start, end = (np.concatenate([np.ravel_multi_index(own, shape) for own in both]) for both in (starts, ends))
    costs = [network.lanes["cost"].to_numpy()[arcs.lane] + handling, np.nan_to_num(network.holding_cost[period, hub])]
    return start, end, np.concatenate([plan.quantity, plan.stock[at]]), np.concatenate(costs)


def _sources(network: NetworkModel, plan: NetworkPlan, shape: tuple[int, ...]) -> tuple[Ints, Ints, Floats, Floats]:
    """What is made, and the opening stock: its state, its plant from 1 or else 0, how much, and the unit cost."""
    period, plant, product = made = np.nonzero(plan.made > 0)
    hub, kind = held = np.nonzero(network.stock)
    states = [(period, network.nodes.of["plant"][plant], product), (0 * hub, network.nodes.of["hub"][hub], kind)]
    return (
        np.concatenate([np.ravel_multi_index(own, shape) for own in states]),
        np.concatenate([plant + 1, 0 * hub]),
        np.concatenate([plan.made[made], network.stock[held]]),
        np.concatenate([network.production_cost[made], 0.0 * hub]),
    )


def _is_fed(start: Ints, end: Ints, source: Ints, size: int) -> np.ndarray:
    ends = (np.append(start, np.full(len(source), size)), np.append(end, source))
    links = sparse.csr_array((np.ones(len(ends[0])), ends), (size + 1, size + 1))
    return np.isin(np.arange(size), breadth_first_order(links, size, return_predecessors=False))


def _shares(
    share: Floats, cost: Floats, row: Ints, column: Ints, shape: tuple[int, int]
) -> tuple[sparse.csr_array, sparse.csr_array]:
    return sparse.csr_array((share, (row, column)), shape), sparse.csr_array((share * cost, (row, column)), shape)


def _series(step: sparse.csr_array) -> sparse.csr_array:
    """I + W + W² + ..., as the product (I + W)(I + W²)(I + W⁴)..."""
    total = sparse.eye_array(step.shape[0], format="csr")
    for _ in range(_MOST_SQUARINGS):
        if not step.nnz:
            break
        total, step = total + total @ step, step @ step
        step.data[step.data < _DUST] = 0.0
        step.eliminate_zeros()
    return total


def _by_hub(by_origin: sparse.csr_array, hub: Ints, hubs: int) -> sparse.csr_array:
    """[states, origins] with each row moved to the columns of its state's hub, counted from 1 or else 0."""
    entries, (size, origins) = by_origin.tocoo(), by_origin.shape
    column = (hub[entries.row].astype(np.int64) + 1) * origins + entries.col
    return sparse.csr_array((entries.data, (entries.row, column)), (size, (hubs + 1) * origins))
