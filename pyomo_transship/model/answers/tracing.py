"""Trace each delivery of a plan back to its plant and its last hub, with what it cost on the way.

The rule is proportional sharing. Goods of one product mix at a node, so all that leaves a *state* (a node, a product
and a period) has the make-up of all that entered it. With W[v, u] the share of v's intake that comes from u, by lane or
as stock, the share that has passed through u is an entry of the Neumann series R = I + W + W² + ..., which converges
round cycles too. If C is W with each entry times the cost of that step, then R C R has the costs of those ways.

A lane with a lead time is a step into a later period. What is made by a recipe enters at its plant, and its cost there
includes its inputs at the average cost of their states.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.model.ingredients import ingredients
from pyomo_transship.model.network import EMPTY, NetworkModel
from pyomo_transship.model.solution import LaneArcs, NetworkPlan
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.deferred import csgraph

_NEGLIGIBLE_SHARE = 1e-15
"""A share below this is dropped, which ends the series round a cycle."""

_MOST_SQUARINGS = 64


class Deliveries(NamedTuple):
    """Parallel arrays, with one entry for each combination of the first five."""

    plant: Ints  # EMPTY for the opening stock
    product: Ints
    hub: Ints  # EMPTY where the goods passed none
    customer: Ints
    period: Ints
    quantity: Floats
    unit_cost: Floats


class UnitCosts(NamedTuple):
    """What one unit pays on its way."""

    made: Floats  # [T, m, n]
    arrived: Floats  # [T, r, n]
    kept: Floats  # [T, r, n]
    moved: Floats  # on each arc in use

    @staticmethod
    def of(network: NetworkModel, arcs: LaneArcs) -> UnitCosts:
        """Return the costs that vary with flow, discounted."""
        moved = network.unit_cost("moved")[arcs.lane] * network.discount[arcs.period]
        return UnitCosts(network.unit_cost("made"), network.unit_cost("arrived"), network.unit_cost("kept"), moved)


class _Movements(NamedTuple):
    """Goods that enter states, from other states or from outside the network."""

    start: Ints  # a state; or from outside, 0 for the opening stock and 1 + its position for a plant
    end: Ints  # a state
    quantity: Floats
    unit_cost: Floats

    def shares(self, intake: Floats, start_count: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return [states, starts] of each movement's share in its state's intake, and of that share times its cost."""
        share = self.quantity / intake[self.end]
        entries = (self.end, self.start)
        shape = (len(intake), start_count)
        return sparse.csr_array((share, entries), shape), sparse.csr_array((share * self.unit_cost, entries), shape)


def trace(network: NetworkModel, plan: NetworkPlan, costs: UnitCosts) -> Deliveries:
    m, n, r, _ = network.shape
    shape = (network.period_count, len(network.nodes), n)
    steps, entries = _steps(network, plan, costs, shape), _entries(network, plan, costs, shape)
    delivered = plan.delivered(network.demand)
    period, customer, product = served = np.nonzero(delivered > 0)
    sink = np.ravel_multi_index((period, network.nodes.of["customer"][customer], product), shape)

    # Number only the states that are in use.
    states = np.unique(np.concatenate([steps.start, steps.end, entries.end, sink]))
    size = len(states)
    steps = steps._replace(start=np.searchsorted(states, steps.start), end=np.searchsorted(states, steps.end))
    entries = entries._replace(end=np.searchsorted(states, entries.end))
    sink = np.searchsorted(states, sink)
    is_fed = _is_fed(steps, entries, size)[steps.start]  # A cycle that nothing enters serves nobody.
    steps = _Movements(*(array[is_fed] for array in steps))

    # ``mix`` [states, origins] is the make-up of each state by origin. Each ``_paid`` has the costs of those shares.
    intake = sum_by(steps.end, steps.quantity, size) + sum_by(entries.end, entries.quantity, size)
    step, step_paid = steps.shares(intake, size)
    passed = _neumann_series(step)
    if "recipes" in network.rows:
        needs = _needs(network, plan, shape, states, len(entries.end))
        entries = _with_inputs(entries, needs, intake, passed, step_paid.sum(axis=1))
    fresh, fresh_paid = entries.shares(intake, m + 1)
    mix = passed @ fresh
    mix_paid = passed @ (step_paid @ mix + fresh_paid)

    # Walk back from each delivery until a hub, whose mix is known, or until the plant.
    hub = network.nodes.role["hub"][np.unravel_index(states, shape)[1]]
    at_hub = sparse.diags_array(np.where(hub != EMPTY, 1.0, 0.0), format="csr")
    elsewhere = sparse.diags_array(np.where(hub == EMPTY, 1.0, 0.0), format="csr")
    back = _neumann_series(elsewhere @ step)
    found = _by_hub(at_hub @ mix + elsewhere @ fresh, hub, r)
    found_paid = _by_hub(at_hub @ mix_paid + elsewhere @ fresh_paid, hub, r)
    ways = back[sink]
    share = (ways @ found).tocoo()
    paid = ways @ (found_paid + elsewhere @ step_paid @ (back @ found))

    row = share.row
    last_hub, plant = np.divmod(share.col, m + 1)
    quantity = delivered[served][row] * share.data
    unit_cost = paid[row, share.col] / share.data if len(row) else quantity
    return Deliveries(plant - 1, product[row], last_hub - 1, customer[row], period[row], quantity, unit_cost)


def _steps(network: NetworkModel, plan: NetworkPlan, costs: UnitCosts, shape: tuple[int, ...]) -> _Movements:
    """Return the arcs in use, and then the stock that is carried over."""
    arcs, nodes = plan.arcs, network.nodes
    on_arrival = np.pad(costs.arrived, ((0, 0), (0, 1), (0, 0)))  # EMPTY picks the zeros
    arrival = network.arrival(arcs.lane, arcs.period)
    on_arcs = on_arrival[arrival, nodes.role["hub"][arcs.destination], arcs.product] + costs.moved
    period, hub, product = kept = np.nonzero(plan.stock[:-1] > 0)
    node = nodes.of["hub"][hub]
    return _Movements(
        _states(shape, (arcs.period, arcs.origin, arcs.product), (period, node, product)),
        _states(shape, (arrival, arcs.destination, arcs.product), (period + 1, node, product)),
        np.concatenate([plan.quantity, plan.stock[kept]]),
        np.concatenate([on_arcs, costs.kept[kept]]),
    )


def _entries(network: NetworkModel, plan: NetworkPlan, costs: UnitCosts, shape: tuple[int, ...]) -> _Movements:
    """Return what is made, and then the stock that the tables give, which costs nothing."""
    period, plant, product = made = np.nonzero(plan.made > 0)
    held_period, hub, held_product = held = np.nonzero(network.stock)
    zeros = np.zeros(len(hub), np.intp)
    node_of = network.nodes.of
    return _Movements(
        np.concatenate([plant + 1, zeros]),
        _states(shape, (period, node_of["plant"][plant], product), (held_period, node_of["hub"][hub], held_product)),
        np.concatenate([plan.made[made], network.stock[held]]),
        np.concatenate([costs.made[made], zeros]),
    )


def _needs(
    network: NetworkModel, plan: NetworkPlan, shape: tuple[int, ...], states: Ints, entry_count: int
) -> sparse.csr_array:
    """Return [entries, states]: what one unit of each entry that is made takes from the states of its inputs."""
    period, plant, product = np.nonzero(plan.made > 0)
    entry, input_product, quantity = ingredients(network).of(plant, product)
    wanted = _states(shape, (period[entry], network.nodes.of["plant"][plant[entry]], input_product))
    is_there = np.isin(wanted, states)  # An amount that is mere rounding may have no inputs.
    position = (entry[is_there], np.searchsorted(states, wanted[is_there]))
    return sparse.csr_array((quantity[is_there], position), (entry_count, len(states)))


def _with_inputs(
    entries: _Movements, needs: sparse.csr_array, intake: Floats, passed: sparse.csr_array, on_steps: Floats
) -> _Movements:
    """Add the cost of their inputs to what is made. Each round settles one more level of the recipes."""
    share = entries.quantity / intake[entries.end]
    unit_cost = entries.unit_cost
    for _ in range(len(unit_cost)):
        average = passed @ (on_steps + sum_by(entries.end, share * unit_cost, len(intake)))
        unit_cost, earlier = entries.unit_cost + needs @ average, unit_cost
        if np.array_equal(unit_cost, earlier):
            break
    return entries._replace(unit_cost=unit_cost)


def _states(shape: tuple[int, ...], *indices: tuple[Ints, Ints, Ints]) -> Ints:
    return np.concatenate([np.ravel_multi_index(index, shape) for index in indices])


def _is_fed(steps: _Movements, entries: _Movements, size: int) -> Bools:
    """Return which states can be reached from outside. One more vertex stands for the outside."""
    starts = np.append(steps.start, np.full(len(entries.end), size))
    ends = np.append(steps.end, entries.end)
    links = sparse.csr_array((np.ones(len(starts)), (starts, ends)), (size + 1, size + 1))
    return np.isin(np.arange(size), csgraph.breadth_first_order(links, size, return_predecessors=False))


def _neumann_series(step: sparse.csr_array) -> sparse.csr_array:
    """Return I + W + W² + ..., as the product (I + W)(I + W²)(I + W⁴)..."""
    total = sparse.eye_array(step.shape[0], format="csr")
    for _ in range(_MOST_SQUARINGS):
        if not step.nnz:
            break
        total = total + total @ step
        step = step @ step
        step.data[step.data < _NEGLIGIBLE_SHARE] = 0.0
        step.eliminate_zeros()
    return total


def _by_hub(by_origin: sparse.csr_array, hub: Ints, hubs: int) -> sparse.csr_array:
    """Move each row of [states, origins] to the block of columns of its state's hub. The first block is for none."""
    entries = by_origin.tocoo()
    size, origins = by_origin.shape
    column = (hub[entries.row].astype(np.int64) + 1) * origins + entries.col
    return sparse.csr_array((entries.data, (entries.row, column)), (size, (hubs + 1) * origins))
