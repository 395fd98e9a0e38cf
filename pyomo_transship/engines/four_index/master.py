"""Stage 2: Dantzig-Wolfe iterations, with a column per product, a box around the best prices, and smoothing."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.blocks import Blocks, Proposal
from pyomo_transship.engines.four_index.incumbent import Incumbent
from pyomo_transship.engines.four_index.pricing import limit_value
from pyomo_transship.engines.four_index.setting import Setting
from pyomo_transship.engines.highs.incremental import Columns, HighsLP
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import Floats, sum_by
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.floats import power_of_two

_SMOOTHING = 0.5
"""The blocks are priced this far from the master's prices towards the best so far."""

_CLOSED = 1e-9
"""The gap, as a share of the cost, at which the iterations have reached the optimum."""

_OVERUSE = 1e-12
"""A mix of proposals that overuses the hubs by less than this share of all demand is a plan."""

_PATIENCE = 60
"""The vertex stage takes over after this many iterations in which the gap did not halve."""


class _Mix(NamedTuple):
    weights: Floats  # [n, proposals]
    hub_price: Floats
    value: float  # the master's optimum, which bounds the dual within the box from above
    cost: float  # of the mixed plan
    overuse: float  # as a share of all demand
    is_free: bool  # of the box: no hub is overused, and none with room keeps a price


class _Master:
    """Rows: hubs, then a convexity row per product. Columns: a slack and an overuse per hub, then the proposals.

    As in ``SwapProgram``, costs are relative to the box's centre and the duals are steps from it. A proposal's variable
    is the quantity sent by it, so that products of any size are scaled alike.
    """

    def __init__(self, network: FourIndexLP, setting: Setting) -> None:
        _, n, r, _ = network.shape
        self._setting = setting
        self._capacity = units.finite_capacity(network)
        totals = network.demand.sum(axis=1)
        self._size = np.where(totals > 0, totals, setting.quantity_unit)
        self._costs, self._loads = np.empty((0, n)), np.empty((0, n, r))  # per unit of the product
        self._lp = HighsLP(simplex_strategy=0)
        limits = np.concatenate([self._capacity / setting.weight_unit, self._size]) / setting.quantity_unit
        self._lp.add_rows(limits, limits)
        signs = np.repeat([1.0, -1.0], r)
        self._lp.add_columns(np.zeros(2 * r), Columns(np.arange(2 * r + 1), np.tile(np.arange(r), 2), signs))

    def add(self, proposal: Proposal) -> None:
        _, n, r = self._loads.shape
        load = sum_by(proposal.product * r + proposal.hub, proposal.load, n * r).reshape(n, r) / self._size[:, None]
        self._costs = np.concatenate([self._costs, [proposal.cost / self._size]])
        self._loads = np.concatenate([self._loads, [load]])
        rows = np.column_stack([np.tile(np.arange(r), (n, 1)), r + np.arange(n)])
        values = np.column_stack([load / self._setting.weight_unit, np.ones(n)])
        self._lp.add_columns(np.zeros(n), Columns.from_table(rows, values))

    def solve(self, centre: Floats, box: float, incumbent: Incumbent) -> _Mix:
        """``box`` is in cost per ordinary unit of product."""
        setting, r = self._setting, len(centre)
        reduced = self._costs - self._loads @ centre
        slack_cost = np.minimum(-centre * setting.weight_unit, box)
        cost = np.concatenate([slack_cost, np.full(r, box), (reduced - reduced.min(axis=0)).ravel()])
        unit = power_of_two(box)
        self._lp.set_costs(np.minimum(cost / unit, 1e9))
        if self._lp.solve(incumbent.monitor) != "optimal":
            raise SolveError("HiGHS found no optimum of the master problem")
        values, duals = self._lp.solution()
        values = np.maximum(values, 0) * setting.quantity_unit
        weights = values[2 * r :].reshape(self._costs.shape).copy()
        weights[-1, ~weights.any(axis=0)] = 1.0  # a product too small for HiGHS to see
        weights /= weights.sum(axis=0)
        excess = np.tensordot(weights * self._size, self._loads, 2) - self._capacity
        overuse = np.maximum(excess, 0).sum() / setting.weight_unit / self._size.sum()
        return _Mix(
            weights.T,
            np.minimum(centre + duals[:r] * unit / setting.weight_unit, 0.0),
            float(reduced.min(axis=0) @ self._size + self._capacity @ centre + cost @ values),
            float((weights * self._costs).sum(axis=0) @ self._size),
            float(overuse),
            bool(overuse + values[:r][slack_cost >= box].sum() / self._size.sum() <= _OVERUSE),
        )


def iterate_once(
    network: FourIndexLP, blocks: Blocks, incumbent: Incumbent, hub_price: Floats, is_partial: bool
) -> None:
    """Solve the blocks at prices near the optimal ones. The master, with one column per product, has nothing to mix.

    A few pivots of the vertex stage then mend the hubs sooner than more iterations would. A network that
    ``is_partial`` may lack routes that a block needs, and leaves those to that stage too.
    """
    proposal, capacity = blocks.propose(hub_price, may_overuse=is_partial), units.finite_capacity(network)
    incumbent.offer_bound(proposal.bound + limit_value(capacity, hub_price))
    if proposal.keeps_supply and (sum_by(proposal.hub, proposal.load, len(capacity)) <= capacity).all():
        incumbent.offer_plan(float(proposal.cost.sum()), partial(blocks.mix, np.ones((len(proposal.cost), 1))))
    incumbent.record("blocks", hub_price)


def iterate_blocks(
    network: FourIndexLP, blocks: Blocks, incumbent: Incumbent, setting: Setting, hub_price: Floats
) -> None:
    """Iterate from any prices to the optimum."""
    master, capacity = _Master(network, setting), units.finite_capacity(network)
    centre, best, box = hub_price, -np.inf, setting.window
    last_gap, waited = np.inf, 0
    while True:
        proposal = blocks.propose(hub_price)
        bound = proposal.bound + limit_value(capacity, hub_price)
        incumbent.offer_bound(bound)
        has_improved = bound > best
        if has_improved:
            centre, best = hub_price, bound
        master.add(proposal)
        mix = master.solve(centre, box, incumbent)
        if mix.overuse <= _OVERUSE:
            incumbent.offer_plan(mix.cost, partial(blocks.mix, mix.weights))
        incumbent.record("blocks", hub_price)

        gap = mix.value - best
        is_closed = gap <= _CLOSED * float(np.abs(proposal.cost).sum() + abs(capacity @ centre))
        last_gap, waited = (gap, 0) if mix.is_free and gap <= last_gap / 2 else (last_gap, waited + 1)
        if (is_closed and mix.is_free) or waited > _PATIENCE + 2 * len(centre):
            return
        if not mix.is_free and (has_improved or is_closed):
            box *= 2
            if mix.overuse > _OVERUSE:
                setting.check_box(box)
        hub_price = _SMOOTHING * centre + (1 - _SMOOTHING) * mix.hub_price
