"""Solve the Lagrangian subproblems of the four-index LP: one transportation problem per product, at given hub duals.

With the hub rows relaxed at duals pi <= 0, each product solves

    min  sum (cost - weight * pi[hub]) x   subject to its own supply and demand rows.

HiGHS solves each as a restricted LP, over the arcs within a reduced-cost threshold of each customer's best. Every route
is then priced, those with negative reduced costs are added, and the LP is solved again, until there are none. That is
column generation, or sifting. The solutions are the columns of a Dantzig-Wolfe master, and the bases together start
the crossover. The models live in the shards, and only costs and hub loads come back from them.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.arcs import ArcList, plan_from_arcs
from pyomo_transship.engines.four_index.best_solution import Infeasible
from pyomo_transship.engines.four_index.pricing import dual_value, limit_value
from pyomo_transship.engines.four_index.restricted_lp import RestrictedLP, SubproblemBasis
from pyomo_transship.engines.four_index.shards import ProductShards, Shard
from pyomo_transship.engines.four_index.units import LPScales
from pyomo_transship.forms.four_index_solution import Plan
from pyomo_transship.support.arrays import Floats, Ints, spans, sum_by
from pyomo_transship.support.errors import SolveError

MAX_ROUNDS = 2_000
"""The most rounds of solving and pricing. Each round adds an arc or grows the box, and a few are usual."""


class Proposal(NamedTuple):
    """Each product's optimal plan at one vector of hub duals, summed up as a column of a Dantzig-Wolfe master."""

    cost: Floats  # [n], without the hubs' duals
    # The capacity that a product uses at a hub, for those pairs that use any:
    load: Floats
    product: Ints
    hub: Ints
    bound: float  # on the subproblems' optimum; with capacity . hub duals added, it bounds the whole LP
    keeps_supply: bool


class _ShardSubproblems:
    """The restricted LPs of one shard. Each holds a group of products side by side."""

    def __init__(self, shard: Shard, supply_dual: Floats, hub_dual: Floats, scales: LPScales, is_alone: bool) -> None:
        """A shard that ``is_alone`` has every product, in the caller's process."""
        network, pricer = shard.network, shard.pricer
        m, g, _, s = network.shape
        self.scales = scales
        self.supply = units.finite_supply(network).T
        self.demand_dual = np.where(network.demand > 0, np.inf, -np.inf)
        scan = pricer.scan(*pricer.multipliers(supply_dual, hub_dual), scales.threshold, self.demand_dual)
        self.bound = dual_value(network.demand, scan.best) + limit_value(self.supply, supply_dual)
        if self.bound == np.inf:
            raise Infeasible
        non_keys = len(scan.arcs.cost) - int(np.count_nonzero(network.demand))
        rows = m + pricer.balances + min(s, non_keys // (2 * g))  # about, for one product
        self.groups = list(spans(g, scales.settings.rows_per_model // rows))
        self.has_hubs = is_alone and len(self.groups) == 1  # its one model then serves the crossover too
        capacity = units.finite_capacity(network) if self.has_hubs else None
        node_dual = np.concatenate([supply_dual, scan.balance_dual], axis=1)
        self.lps = [
            RestrictedLP(network.take(group), scales, arcs, node_dual[group], hub_dual, capacity)
            for group, arcs in zip(self.groups, self.by_group(scan.arcs), strict=True)
        ]
        for lp in self.lps:
            if self.has_hubs:
                lp.relax_hub_rows()
            lp.crash_basis()
        self.solutions: list[list[tuple[np.ndarray, Floats]]] = []  # per proposal and LP, the nonzero values

    def solve(self, shard: Shard, hub_dual: Floats, may_overuse: bool) -> float:
        """Generate columns until none prices out. Return the shard's part of the Lagrangian bound."""
        for lp in self.lps:
            lp.set_hub_duals(hub_dual)
        for _ in range(MAX_ROUNDS):
            for lp, group in zip(self.lps, self.groups, strict=True):
                if not lp.is_done:
                    self.demand_dual[group] = lp.solve(shard.monitor)
            supply_dual = np.concatenate([lp.supply_dual for lp in self.lps])
            multipliers = shard.pricer.multipliers(supply_dual, hub_dual)
            scan = shard.pricer.scan(*multipliers, self.scales.threshold, self.demand_dual)
            if len(scan.arcs.cost):
                for lp, arcs in zip(self.lps, self.by_group(scan.arcs), strict=True):
                    lp.add(arcs)
            if all(lp.is_current if may_overuse else lp.is_done for lp in self.lps):
                return dual_value(shard.network.demand, scan.best) + limit_value(self.supply, supply_dual)
        raise SolveError(f"A product's transportation problem did not settle in {MAX_ROUNDS} rounds")

    def by_group(self, arcs: ArcList) -> list[ArcList]:
        """Divide arcs among the groups, with each group's products numbered from zero."""
        if len(self.groups) == 1:
            return [arcs]
        arcs = arcs.select(np.argsort(arcs.product, kind="stable"))
        edges = np.searchsorted(arcs.product, [group.start for group in self.groups] + [self.groups[-1].stop]).tolist()
        parts = (arcs.select(slice(start, stop)) for start, stop in pairwise(edges))
        return [part.shifted(-group.start) for part, group in zip(parts, self.groups, strict=True)]

    def flows(self, values: list[Floats]) -> tuple[ArcList, Floats]:
        parts = [lp.flows(own) for lp, own in zip(self.lps, values, strict=True)]
        return _joined_flows(parts, self.groups)


def _joined_flows(parts: list[tuple[ArcList, Floats]], ranges: list[slice]) -> tuple[ArcList, Floats]:
    return ArcList.join([arcs for arcs, _ in parts], ranges), np.concatenate([quantity for _, quantity in parts])


def _open(shard: Shard, supply_dual: Floats, hub_dual: Floats, scales: LPScales, is_alone: bool) -> tuple[bool, float]:
    """List the first arcs. Return whether the shard's one model has the hub rows, and its part of the bound."""
    shard.stage = _ShardSubproblems(shard, supply_dual, hub_dual, scales, is_alone)
    return shard.stage.has_hubs, shard.stage.bound


def _propose(shard: Shard, hub_dual: Floats, may_overuse: bool) -> Proposal:
    """Solve a shard's subproblems, remember the solutions for ``_mix``, and sum them up."""
    subproblems: _ShardSubproblems = shard.stage
    _, g, r, _ = shard.network.shape
    bound = subproblems.solve(shard, hub_dual, may_overuse)
    values = [lp.values for lp in subproblems.lps]
    subproblems.solutions.append([(np.flatnonzero(own), own[own != 0]) for own in values])
    arcs, quantity = subproblems.flows(values)
    used = arcs.has_hub & ~arcs.is_inbound
    through_hub = sum_by(arcs.product[used] * r + arcs.hub[used], quantity[used], g * r).reshape(g, r)
    product, hub = np.nonzero(through_hub)
    return Proposal(
        cost=sum_by(arcs.product, quantity * arcs.cost, g),
        load=through_hub[product, hub] * shard.network.weight[product],
        product=product,
        hub=hub,
        bound=bound,
        keeps_supply=all(lp.is_feasible for lp in subproblems.lps),
    )


def _mix(shard: Shard, weights: Floats) -> tuple[ArcList, Floats]:
    """Return the flows of the convex combination, with ``weights`` [g, proposals], of the remembered solutions."""
    subproblems: _ShardSubproblems = shard.stage
    values = []
    for index, (lp, group) in enumerate(zip(subproblems.lps, subproblems.groups, strict=True)):
        product = lp.product_of_columns()
        values.append(np.zeros(len(product)))
        for weight, solution in zip(weights[group].T, subproblems.solutions, strict=False):
            columns, own = solution[index]
            values[-1][columns] += own * weight[product[columns]]
    return subproblems.flows(values)


def _basis(shard: Shard) -> SubproblemBasis:
    subproblems: _ShardSubproblems = shard.stage
    return _join([lp.basis() for lp in subproblems.lps], subproblems.groups)


def _only_lp(shard: Shard) -> RestrictedLP:
    return shard.stage.lps[0]


def _join(parts: list[SubproblemBasis], ranges: list[slice]) -> SubproblemBasis:
    arcs = ArcList.join([part.arcs for part in parts], ranges)
    return SubproblemBasis(arcs, *(np.concatenate(column) for column in list(zip(*parts, strict=True))[1:]))


class Subproblems:
    """The subproblems of all products, wherever their shards live. HiGHS's models last as long as the shards."""

    def __init__(self, shards: ProductShards, scales: LPScales, supply_dual: Floats, hub_dual: Floats) -> None:
        """List the first arcs at these duals, [n, m] and [r]."""
        self._shards = shards
        self._scales = scales
        self._hub_dual = hub_dual
        is_alone = shards.executor.is_local and len(shards.ranges) == 1
        has_hubs, bounds = zip(*shards.split(_open, [supply_dual], hub_dual, scales, is_alone), strict=True)
        self._has_hubs = any(has_hubs)
        self.first_bound = sum(bounds)  # as ``Proposal.bound``, at the duals given

    def propose(self, hub_dual: Floats, may_overuse: bool = False) -> Proposal:
        """Solve every subproblem to its optimum. If it ``may_overuse`` supply, solve only within its box."""
        self._hub_dual = hub_dual
        parts = self._shards.each(_propose, hub_dual, may_overuse)
        ranges = self._shards.ranges
        return Proposal(
            cost=np.concatenate([part.cost for part in parts]),
            load=np.concatenate([part.load for part in parts]),
            product=np.concatenate([part.product + own.start for part, own in zip(parts, ranges, strict=True)]),
            hub=np.concatenate([part.hub for part in parts]),
            bound=sum(part.bound for part in parts),
            keeps_supply=all(part.keeps_supply for part in parts),
        )

    def mix(self, weights: Floats) -> Plan:
        """Make the plan that takes ``weights`` [n, proposals] of each product's first proposals."""
        arcs, quantity = _joined_flows(self._shards.split(_mix, [weights]), self._shards.ranges)
        return plan_from_arcs(self._shards.network, arcs, quantity)

    def joined(self) -> RestrictedLP:
        """Make the restricted LP of all products with the hub rows, started from the last proposal's bases."""
        shards = self._shards
        if self._has_hubs:
            lp = shards.each(_only_lp)[0]
            lp.restore_hub_rows()
            return lp
        basis = _join(shards.each(_basis), shards.ranges)
        capacity = units.finite_capacity(shards.network)
        lp = RestrictedLP(shards.network, self._scales, basis.arcs, basis.node_dual, self._hub_dual, capacity)
        lp.start_from(basis)
        return lp
