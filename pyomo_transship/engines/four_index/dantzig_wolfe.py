"""Find the hub duals of the four-index LP by stabilised Dantzig-Wolfe column generation.

The restricted master takes a convex combination of each product's known plans, subject to the hubs' capacities:

    min  sum cost[j, p] w[j, p]   subject to   sum load[j, p] w[j, p] <= capacity,   sum over p of w[j, p] = 1.

The products' subproblems, at the master's duals, give the next plans and a Lagrangian bound. Two devices damp the
oscillation of the duals. A box step keeps them near the best duals so far, and Wentges smoothing prices at a point
between the best and the master's. All this is the fallback for when Newton's method gives no estimate of the duals.
After a good estimate the subproblems are solved only once.

Sources: Dantzig and Wolfe, "Decomposition principle for linear programs", Operations Research 8 (1960); Marsten, Hogan
and Blankenship, "The Boxstep method for large-scale optimization", ibid. 23 (1975); Wentges, "Weighted Dantzig-Wolfe
decomposition for linear mixed-integer programming", International Transactions in Operational Research 4 (1997).
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from pyomo_transship.control.settings.four_index import DantzigWolfeSettings
from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.best_solution import BestSolution
from pyomo_transship.engines.four_index.dual_box import check_width
from pyomo_transship.engines.four_index.pricing import limit_value
from pyomo_transship.engines.four_index.subproblems import Proposal, Subproblems
from pyomo_transship.engines.four_index.units import LPScales
from pyomo_transship.engines.highs.incremental import Columns, HighsLP
from pyomo_transship.engines.smoothing.box_step import elastic_columns
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import Floats, sum_by
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.floats import power_of_two

_CLOSED = 1e-9
"""The gap, as a share of the cost, at which the iterations have reached the optimum."""

_OVERUSE = 1e-12
"""A mix of proposals that overuses the hubs by less than this share of all demand is a plan."""


class _ConvexCombination(NamedTuple):
    weights: Floats  # [n, proposals]
    hub_dual: Floats
    value: float  # the master's optimum, which bounds the dual within the box from above
    cost: float  # of the mixed plan
    overuse: float  # as a share of all demand
    is_free: bool  # of the box: no hub is overused, and none with slack keeps a dual


class _RestrictedMaster:
    """Rows: hubs, then a convexity row per product. Columns: a slack and an overuse per hub, then proposals.

    Costs are reduced costs at the box's centre, so the duals are steps from that centre. A proposal's variable is the
    quantity sent by it, so that products of any size are scaled alike.
    """

    def __init__(self, network: FourIndexLP, scales: LPScales) -> None:
        _, n, r, _ = network.shape
        self._scales = scales
        self._capacity = units.finite_capacity(network)
        totals = network.demand.sum(axis=1)
        self._size = np.where(totals > 0, totals, scales.quantity_unit)
        self._costs = np.empty((0, n))  # [proposals, n], per unit of the product
        self._loads = np.empty((0, n, r))  # [proposals, n, r], likewise
        self._lp = HighsLP(simplex_strategy=0)
        limits = np.concatenate([self._capacity / scales.weight_unit, self._size]) / scales.quantity_unit
        self._lp.add_rows(limits, limits)
        self._lp.add_columns(np.zeros(2 * r), elastic_columns(np.arange(r)))

    def add(self, proposal: Proposal) -> None:
        _, n, r = self._loads.shape
        load = sum_by(proposal.product * r + proposal.hub, proposal.load, n * r).reshape(n, r) / self._size[:, None]
        self._costs = np.concatenate([self._costs, [proposal.cost / self._size]])
        self._loads = np.concatenate([self._loads, [load]])
        rows = np.column_stack([np.tile(np.arange(r), (n, 1)), r + np.arange(n)])
        values = np.column_stack([load / self._scales.weight_unit, np.ones(n)])
        self._lp.add_columns(np.zeros(n), Columns.from_table(rows, values))

    def solve(self, centre: Floats, box: float, incumbent: BestSolution) -> _ConvexCombination:
        """Solve with the duals within ``box`` of ``centre``. The box is in cost per ordinary unit of product."""
        scales, r = self._scales, len(centre)
        reduced = self._costs - self._loads @ centre
        slack_cost = np.minimum(-centre * scales.weight_unit, box)
        cost = np.concatenate([slack_cost, np.full(r, box), (reduced - reduced.min(axis=0)).ravel()])
        unit = power_of_two(box)
        self._lp.set_costs(np.minimum(cost / unit, 1e9))
        if self._lp.solve(incumbent.monitor) != "optimal":
            raise SolveError("HiGHS found no optimum of the master problem")
        values, duals = self._lp.solution()
        values = np.maximum(values, 0) * scales.quantity_unit
        weights = values[2 * r :].reshape(self._costs.shape).copy()
        weights[-1, ~weights.any(axis=0)] = 1.0  # a product too small for HiGHS to see
        weights /= weights.sum(axis=0)
        excess = np.tensordot(weights * self._size, self._loads, 2) - self._capacity
        overuse = np.maximum(excess, 0).sum() / scales.weight_unit / self._size.sum()
        capped_slack = values[:r][slack_cost >= box].sum() / self._size.sum()
        return _ConvexCombination(
            weights=weights.T,
            hub_dual=np.minimum(centre + duals[:r] * unit / scales.weight_unit, 0.0),
            value=float(reduced.min(axis=0) @ self._size + self._capacity @ centre + cost @ values),
            cost=float((weights * self._costs).sum(axis=0) @ self._size),
            overuse=float(overuse),
            is_free=bool(overuse + capped_slack <= _OVERUSE),
        )


def solve_subproblems_once(
    network: FourIndexLP, subproblems: Subproblems, incumbent: BestSolution, hub_dual: Floats, is_screened: bool
) -> None:
    """Solve the subproblems at nearly optimal duals, and offer their bound and their plan.

    A few pivots of the crossover then correct the hubs' loads sooner than a master would. An LP that ``is_screened``
    may lack routes that a subproblem needs, and leaves those to the crossover too.
    """
    proposal = subproblems.propose(hub_dual, may_overuse=is_screened)
    capacity = units.finite_capacity(network)
    incumbent.offer_bound(proposal.bound + limit_value(capacity, hub_dual))
    if proposal.keeps_supply and (sum_by(proposal.hub, proposal.load, len(capacity)) <= capacity).all():
        incumbent.offer_plan(float(proposal.cost.sum()), partial(subproblems.mix, np.ones((len(proposal.cost), 1))))
    incumbent.record("blocks", hub_dual)


def generate_columns(
    network: FourIndexLP,
    subproblems: Subproblems,
    incumbent: BestSolution,
    scales: LPScales,
    hub_dual: Floats,
    settings: DantzigWolfeSettings,
) -> None:
    """Iterate from any hub duals until the gap closes or stalls."""
    master = _RestrictedMaster(network, scales)
    capacity = units.finite_capacity(network)
    centre = hub_dual  # the stability centre: the duals of the best bound
    best_bound = -np.inf
    box = scales.threshold
    last_gap = np.inf
    waited = 0  # iterations since the gap last halved
    while True:
        proposal = subproblems.propose(hub_dual)
        bound = proposal.bound + limit_value(capacity, hub_dual)
        incumbent.offer_bound(bound)
        has_improved = bound > best_bound
        if has_improved:
            centre = hub_dual
            best_bound = bound
        master.add(proposal)
        mix = master.solve(centre, box, incumbent)
        if mix.overuse <= _OVERUSE:
            incumbent.offer_plan(mix.cost, partial(subproblems.mix, mix.weights))
        incumbent.record("blocks", hub_dual)

        gap = mix.value - best_bound
        is_closed = gap <= _CLOSED * float(np.abs(proposal.cost).sum() + abs(capacity @ centre))
        waited += 1
        if mix.is_free and gap <= last_gap / 2:
            last_gap = gap
            waited = 0
        if (is_closed and mix.is_free) or waited > settings.patience + 2 * len(centre):
            return
        if not mix.is_free and (has_improved or is_closed):
            box *= settings.box_growth
            if mix.overuse > _OVERUSE:
                check_width(box, scales)
        hub_dual = settings.smoothing * centre + (1 - settings.smoothing) * mix.hub_dual
