"""The blocks: each product's transportation problem at given hub prices, solved by HiGHS on a growing shortlist."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.arcs import Arcs, plan_from_arcs
from pyomo_transship.engines.four_index.incumbent import Infeasible
from pyomo_transship.engines.four_index.pricing import dual_value, limit_value
from pyomo_transship.engines.four_index.setting import Setting
from pyomo_transship.engines.four_index.shards import ProductShards, Shard
from pyomo_transship.engines.four_index.swaps import Basis, SwapProgram
from pyomo_transship.forms.four_index_solution import Plan
from pyomo_transship.support.arrays import Floats, Ints, spans, sum_by
from pyomo_transship.support.errors import SolveError

MAX_ROUNDS = 2_000
"""Of solving and pricing. Each round adds an arc or grows the box, and a few are usual."""

_ROWS_PER_MODEL = 1500
"""Products too small to pay for a HiGHS model of their own share one, side by side, up to about this many rows."""


class Proposal(NamedTuple):
    """Each product's best plan at one set of hub prices, summed up."""

    cost: Floats  # [n], without the hub prices
    # The capacity that a product uses at a hub, for those pairs that use any:
    load: Floats
    product: Ints
    hub: Ints
    bound: float  # a true bound on the cost with the hub prices; add capacity . prices to bound the whole problem
    keeps_supply: bool


class _ShardBlocks:
    def __init__(self, shard: Shard, supply_price: Floats, hub_price: Floats, setting: Setting, is_alone: bool) -> None:
        """A shard that ``is_alone`` has every product, in the caller's process."""
        network, pricer = shard.network, shard.pricer
        m, g, _, s = network.shape
        self.setting = setting
        self.supply = units.finite_supply(network).T
        self.worth = np.where(network.demand > 0, np.inf, -np.inf)
        scan = pricer.scan(*pricer.markups(supply_price, hub_price), setting.window, self.worth)
        self.bound = dual_value(network.demand, scan.best) + limit_value(self.supply, supply_price)
        if self.bound == np.inf:
            raise Infeasible
        rows = m + pricer.balances + min(s, (len(scan.arcs.cost) - int(np.count_nonzero(network.demand))) // (2 * g))
        self.groups = list(spans(g, _ROWS_PER_MODEL // rows))
        self.has_hubs = is_alone and len(self.groups) == 1  # its one model then serves the vertex stage too
        capacity = units.finite_capacity(network) if self.has_hubs else None
        node_price = np.concatenate([supply_price, scan.balance_price], axis=1)
        self.programs = [
            SwapProgram(network.take(group), setting, arcs, node_price[group], hub_price, capacity)
            for group, arcs in zip(self.groups, self.by_group(scan.arcs), strict=True)
        ]
        for program in self.programs:
            if self.has_hubs:
                program.loosen_hubs()
            program.start_afresh()
        self.solutions: list[list[tuple[np.ndarray, Floats]]] = []  # per proposal and program, the nonzero values

    def by_group(self, arcs: Arcs) -> list[Arcs]:
        if len(self.groups) == 1:
            return [arcs]
        arcs = arcs.select(np.argsort(arcs.product, kind="stable"))
        edges = np.searchsorted(arcs.product, [group.start for group in self.groups] + [self.groups[-1].stop]).tolist()
        parts = (arcs.select(slice(start, stop)) for start, stop in zip(edges, edges[1:], strict=False))
        return [part.shifted(-group.start) for part, group in zip(parts, self.groups, strict=True)]

    def flows(self, values: list[Floats]) -> tuple[Arcs, Floats]:
        parts = [program.flows(own) for program, own in zip(self.programs, values, strict=True)]
        return _joined_flows(parts, self.groups)


def _joined_flows(parts: list[tuple[Arcs, Floats]], ranges: list[slice]) -> tuple[Arcs, Floats]:
    return Arcs.join([arcs for arcs, _ in parts], ranges), np.concatenate([quantity for _, quantity in parts])


def _open(
    shard: Shard, supply_price: Floats, hub_price: Floats, setting: Setting, is_alone: bool
) -> tuple[bool, float]:
    shard.stage = _ShardBlocks(shard, supply_price, hub_price, setting, is_alone)
    return shard.stage.has_hubs, shard.stage.bound


def _propose(shard: Shard, hub_price: Floats, may_overuse: bool) -> Proposal:
    blocks: _ShardBlocks = shard.stage
    pricer = shard.pricer
    _, g, r, _ = shard.network.shape
    for program in blocks.programs:
        program.reprice(hub_price)
    for _ in range(MAX_ROUNDS):
        for program, group in zip(blocks.programs, blocks.groups, strict=True):
            if not program.is_done:
                blocks.worth[group] = program.solve(shard.monitor)
        supply_price = np.concatenate([program.supply_price for program in blocks.programs])
        scan = pricer.scan(*pricer.markups(supply_price, hub_price), blocks.setting.window, blocks.worth)
        if len(scan.arcs.cost):
            for program, arcs in zip(blocks.programs, blocks.by_group(scan.arcs), strict=True):
                program.add(arcs)
        if all(program.is_current if may_overuse else program.is_done for program in blocks.programs):
            break
    else:
        raise SolveError(f"A product's transportation problem did not settle in {MAX_ROUNDS} rounds")
    values = [program.values for program in blocks.programs]
    blocks.solutions.append([(np.flatnonzero(own), own[own != 0]) for own in values])
    arcs, quantity = blocks.flows(values)
    used = arcs.has_hub & ~arcs.is_inbound
    load = sum_by(arcs.product[used] * r + arcs.hub[used], quantity[used], g * r).reshape(g, r)
    product, hub = np.nonzero(load)
    load = load[product, hub] * shard.network.weight[product]
    bound = dual_value(shard.network.demand, scan.best) + limit_value(blocks.supply, supply_price)
    is_plan = all(program.is_feasible for program in blocks.programs)
    return Proposal(sum_by(arcs.product, quantity * arcs.cost, g), load, product, hub, bound, is_plan)


def _mix(shard: Shard, weights: Floats) -> tuple[Arcs, Floats]:
    blocks: _ShardBlocks = shard.stage
    values = []
    for index, (program, group) in enumerate(zip(blocks.programs, blocks.groups, strict=True)):
        product = program.product_of_columns()
        values.append(np.zeros(len(product)))
        for weight, solution in zip(weights[group].T, blocks.solutions, strict=False):
            columns, own = solution[index]
            values[-1][columns] += own * weight[product[columns]]
    return blocks.flows(values)


def _basis(shard: Shard) -> Basis:
    blocks: _ShardBlocks = shard.stage
    return _join([program.basis() for program in blocks.programs], blocks.groups)


def _only_program(shard: Shard) -> SwapProgram:
    return shard.stage.programs[0]


def _join(parts: list[Basis], ranges: list[slice]) -> Basis:
    arcs = Arcs.join([part.arcs for part in parts], ranges)
    return Basis(arcs, *(np.concatenate(column) for column in list(zip(*parts, strict=True))[1:]))


class Blocks:
    """All products' blocks, wherever their shards live. Their HiGHS models last as long as the team."""

    def __init__(self, team: ProductShards, setting: Setting, supply_price: Floats, hub_price: Floats) -> None:
        """Shortlist at these prices, [n, m] and [r]."""
        self._team, self._setting, self._hub_price = team, setting, hub_price
        is_alone = team.executor.is_local and len(team.ranges) == 1
        has_hubs, bounds = zip(*team.split(_open, [supply_price], hub_price, setting, is_alone), strict=True)
        self._has_hubs, self.first_bound = any(has_hubs), sum(bounds)  # as a proposal's, at the prices given

    def propose(self, hub_price: Floats, may_overuse: bool = False) -> Proposal:
        """Solve every block to its true optimum. Or, if it ``may_overuse`` supply, to the optimum within its box."""
        self._hub_price = hub_price
        parts = zip(self._team.each(_propose, hub_price, may_overuse), self._team.ranges, strict=True)
        *arrays, bound, keeps_supply = zip(
            *(part._replace(product=part.product + own.start) for part, own in parts), strict=True
        )
        return Proposal._make([*map(np.concatenate, arrays), sum(bound), all(keeps_supply)])

    def mix(self, weights: Floats) -> Plan:
        """The plan that takes ``weights`` [n, proposals] of each product's first proposals. Each row sums to one."""
        return plan_from_arcs(self._team.network, *_joined_flows(self._team.split(_mix, [weights]), self._team.ranges))

    def joined(self) -> SwapProgram:
        """The LP of all products with the hubs' rows, which starts from the bases of the last proposal."""
        team = self._team
        if self._has_hubs:
            program = team.each(_only_program)[0]
            program.bind_hubs()
            return program
        basis, capacity = _join(team.each(_basis), team.ranges), units.finite_capacity(team.network)
        program = SwapProgram(team.network, self._setting, basis.arcs, basis.node_price, self._hub_price, capacity)
        program.start_from(basis)
        return program
