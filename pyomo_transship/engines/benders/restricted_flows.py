"""Form a restricted LP of a Benders subproblem at a fractional choice of sites, for Newton's method to work on.

The subproblem is a flow LP in which a site that is open by y bounds each *item*, a group of deliveries to one demand,
by y times its size (a variable upper bound). At given duals, reduced-cost fixing is applied as a heuristic. A flow
whose reduced cost is above a threshold is fixed at its lower bound, and an item below minus the threshold at its upper
bound. A demand that is left with one flow disappears. The rest is a block-angular LP with the subproblem's partition.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.benders.lagrangian import Multipliers
from pyomo_transship.engines.benders.subproblem import Subproblem
from pyomo_transship.engines.block_angular.block_layout import BlockLayout
from pyomo_transship.engines.block_angular.partition import LINKING, Partition
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints, sum_by

SPARE = 2e-3
"""The master likes capacity to be just enough, and duals would then rise without end. So each site gets this more."""

_LOOSE_THRESHOLDS = 2.0


class _Pools(NamedTuple):
    """The restricted LP's demands, and the deliveries that may fill them.

    An item that is far cheaper than its demand's dual is full, and is a pool of its own flows. The rest of each demand
    is another.
    """

    least: Floats
    most: Floats
    price: Floats
    demand: Ints
    flows: Ints
    of_flow: Ints
    upper: Floats  # per flow


class FlowRestrictor:
    """Makes the restricted LPs of one subproblem."""

    def __init__(self, sub: Subproblem) -> None:
        self._sub, self._layout, self._room = sub, sub.blocks.layout, abs(sub.links)
        starts = sub.items.starts
        self._item = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(sub.program.cost)))
        self._loose_closes = sub.indicators.closes[sub.delivery_count :]

    def view(self, prices: Multipliers, choice: Floats, threshold: float) -> tuple[BlockLayout, Ints, Floats]:
        """Return the restricted LP, the subproblem's rows that come before its demands, and its starting duals."""
        sub, opening, resting = self._sub, self._sub.opening(choice), np.zeros(len(prices.flows))
        pools, loose = (
            self._pools(prices, opening, threshold, resting),
            self._loose(prices, opening, threshold, resting),
        )
        columns = np.append(pools.flows, loose)
        entries, used = (
            sub.columns[columns],
            resting @ sub.columns + sub.links @ choice - SPARE * (self._room @ choice),
        )
        lower, upper = sub.row_lower - used, sub.row_upper - used
        rows = np.flatnonzero((np.bincount(entries.indices, minlength=sub.row_count) > 0) | (upper < 0) | (lower > 0))
        column_demand = np.append(len(rows) + pools.of_flow, np.full(len(loose), LINKING)).astype(np.int32)
        entries = _with_demands(entries, rows, column_demand[: len(pools.flows)], len(pools.least))

        sides = np.append(lower[rows], pools.least), np.append(upper[rows], pools.most)
        bounds = sub.program.lower[columns], np.append(pools.upper, sub.program.upper[loose])
        program = LinearProgram(entries.T, *sides, sub.program.cost[columns], 0.0, *bounds)
        whole, source = self._layout.partition, np.append(rows, sub.row_count + pools.demand)
        is_linking = whole.is_linking_column[columns] & (column_demand == LINKING)
        is_demand, block, market = whole.is_demand[source], whole.row_block[source], whole.market[source]
        partition = Partition(is_demand, block, column_demand, is_linking, market)
        chains = self._layout.chains.of_rows(source, partition.is_own)
        layout = BlockLayout(program, entries, partition, chains, self._layout.flow)
        return layout, rows, np.append(prices.rows[rows], pools.price)

    def _pools(self, prices: Multipliers, opening: Floats, threshold: float, resting: Floats) -> _Pools:
        """Find the pools that are split between flows. The only flow of any other gets its ``resting`` value."""
        sub, items, count = self._sub, self._sub.items, len(self._sub.items.demand)
        price, demand_dual = sub.of_items(prices.flows)[:count], prices.demands.take(items.demand)
        room = items.most[:count] * opening.take(items.indicator[:count])
        near = np.flatnonzero((price < demand_dual + threshold) & (room > 0))
        full = near[(price.take(near) < demand_dual.take(near) - threshold) & (room.take(near) < np.inf)]
        demands = np.arange(len(prices.demands))
        pool = np.full(count, LINKING)
        pool[near], pool[full] = items.demand[near], len(demands) + np.arange(len(full))
        brought = sum_by(items.demand[full], room[full], len(demands))
        least, most = (np.append(side - brought, room[full]) for side in (sub.need_lower, sub.need_upper))
        pool_price, demand = np.append(prices.demands, price[full]), np.append(demands, items.demand[full])

        flows = near
        if count < sub.delivery_count:  # items of several flows
            of_flow = pool.take(self._item[: sub.delivery_count])
            flows = np.flatnonzero(
                (of_flow != LINKING) & (prices.flows[: len(of_flow)] < pool_price[of_flow] + threshold)
            )
        item = self._item.take(flows)
        pool, upper = pool.take(item), room.take(item)
        upper[upper >= most.take(pool)] = np.inf
        is_split = np.bincount(pool, minlength=len(least)) > (least == most)
        moves = is_split.take(pool)
        resting[flows[~moves]] = least[pool[~moves]]
        split = least[is_split], most[is_split], pool_price[is_split], demand[is_split]
        return _Pools(*split, flows[moves], (np.cumsum(is_split) - 1).take(pool[moves]), upper[moves])

    def _loose(self, prices: Multipliers, opening: Floats, threshold: float, resting: Floats) -> Ints:
        """List the flows other than deliveries that may move. The rest get their ``resting`` values."""
        first, program = self._sub.delivery_count, self._sub.program
        reduced, is_open = prices.flows[first:], self._loose_closes @ (opening[:-1] == 0) == 0
        bound = np.where(reduced < 0, program.upper[first:], program.lower[first:])
        moves = is_open & ((np.abs(reduced) < _LOOSE_THRESHOLDS * threshold) | np.isinf(bound))
        resting[first:] = np.where(is_open & ~moves, bound, 0.0)
        return first + np.flatnonzero(moves)


def _with_demands(columns: sparse.csr_array, rows: Ints, demand: Ints, demand_count: int) -> sparse.csr_array:
    """Build [columns, some rows and then the demands]. The first columns get a one in their ``demand``."""
    position = np.zeros(columns.shape[1], np.int32)
    position[rows] = np.arange(len(rows))
    ends = columns.indptr[1 : len(demand) + 1]
    data, indices = np.insert(columns.data, ends, 1.0), np.insert(position.take(columns.indices), ends, demand)
    starts = columns.indptr + np.minimum(np.arange(len(columns.indptr), dtype=np.int32), len(demand))
    return sparse.csr_array((data, indices, starts), (columns.shape[0], len(rows) + demand_count))
