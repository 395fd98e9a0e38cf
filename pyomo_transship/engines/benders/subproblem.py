"""The Benders subproblem: the LP of the flows x at a choice y of the sites, in the strong formulation.

    Q(y) = min c x   s.t.  row_lower  <= A x + links @ y <= row_upper     capacities, supplies, flow conservation
                           need_lower <= the sum of a demand's deliveries <= need_upper
                           least <= x <= most * z(y)                      variable upper bounds

The indicator z(y) is the sum of the binaries that open a flow. This module only prepares the data: it strengthens and
scales the rows, and orders the flows so that a Lagrangian bound takes a few passes over contiguous arrays.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.benders.flow_scaling import scaled
from pyomo_transship.engines.benders.oracle import OpenFlows
from pyomo_transship.engines.benders.variable_bounds import Indicators, strengthened
from pyomo_transship.engines.mip.balances import inflow_signs, with_limits_on_deliveries, without_surplus
from pyomo_transship.engines.mip.flow_split import Split
from pyomo_transship.engines.partition import find_partition
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.graphs import NONE, entry_rows, least_by, with_data

SPARE = 2e-3
"""The master likes capacity to be just enough, and duals would then rise without end. So each site gets this more."""


class Items(NamedTuple):
    """The holders of the variable upper bounds. All arrays have the shape [items], but ``demand`` is shorter.

    An item is one flow, or all deliveries to one demand under one indicator, which share a bound. The deliveries' items
    come first, by demand. An item may be in one *knapsack*, which is a capacity row that its indicator opens.
    """

    starts: Ints  # each item's first flow
    demand: Ints  # counted among the demands; for the deliveries' items alone
    indicator: Ints
    least: Floats
    most: Floats
    knapsack: Ints  # a row, or NONE
    weight: Floats  # its entry there


class Subproblem:
    """The data of Q. Its *rows* are those other than the demands, which follow them in ``program``.

    Attributes:
        program: the LP with every site open.
        columns: [flows, rows], the transpose of A. The ``delivery_count`` deliveries come first.
        links: [rows, sites].
        row_block: [rows and demands], the product that each belongs to, or ``LINKING``.
        inflow: [rows], the sign of the entries that flow into a balance, and zero for any other row.
        is_limit: [rows], whether the row only bounds a sum of flows from above.
        row_indicator: [rows], the indicator of all the row's flows, or ``NONE``.
    """

    def __init__(self, split: Split) -> None:
        split = with_limits_on_deliveries(without_surplus(split))
        split, indicators = strengthened(split)
        split = split.with_rows(np.argsort(split.is_demand, kind="stable"))
        self.row_count = count = int(np.count_nonzero(~split.is_demand))
        self.delivery_count = int(np.count_nonzero(split.demand != NONE))
        knapsack, weight = _knapsacks(split, indicators)
        order, starts = _grouped(split, indicators, knapsack, weight)
        split, indicators = split.with_columns(order), indicators.with_columns(order)

        all_open = _all_open(split)
        partition = find_partition(all_open, split.is_demand)
        in_units = scaled(all_open, partition)
        self.program, row_unit, unit = in_units.problem, in_units.row, in_units.column
        self.row_block = partition.row_block
        self._split = split
        self._unit = split.unit * unit
        self.indicators = indicators = indicators.with_columns(np.arange(len(order)), unit)
        self.columns = self.program.entries[:count].T.tocsr()
        self.links = sparse.csr_array(sparse.diags_array(row_unit[:count]) @ split.links[:count])
        self.row_lower, self.row_upper = ((side * row_unit)[:count] for side in _sides(split.flows))
        self.need_lower, self.need_upper = ((side * row_unit)[count:] for side in _sides(split.flows))
        self.inflow = inflow_signs(split)[:count]
        self.is_limit = split.is_limit[:count]
        self.row_indicator = indicators.of_rows(split.flows.entries[:count])

        knapsack, weight = knapsack[order][starts], (weight[order] * unit)[starts]
        demand = split.demand[starts[starts < self.delivery_count]] - count
        bounds = indicators.least[starts], indicators.most[starts]
        self.items = Items(starts, demand, indicators.of_flow[starts], *bounds, knapsack, weight * row_unit[knapsack])

    def opening(self, choice: Floats) -> Floats:
        """Return z(y) for each indicator, and last a one, for the index ``NONE``."""
        return np.append(np.minimum(self.indicators.members @ choice, 1.0), 1.0)

    def of_items(self, of_flows: Floats) -> Floats:
        """Return the least value among each item's flows."""
        starts = self.items.starts
        return of_flows if len(starts) == len(of_flows) else np.minimum.reduceat(of_flows, starts)

    def at(self, choice: Floats) -> tuple[LinearProgram, Ints]:
        """Return the LP of a whole choice, over the flows that it leaves open, and which flows those are."""
        whole, used = self.program, self.links @ choice
        kept = np.flatnonzero(self.opening(choice).take(self.indicators.of_flow))
        sides = np.append(self.row_lower - used, self.need_lower), np.append(self.row_upper - used, self.need_upper)
        bounds = whole.lower[kept], whole.upper[kept]
        return LinearProgram(whole.by_columns[:, kept].tocsr(), *sides, whole.cost[kept], whole.offset, *bounds), kept

    def in_the_mip(self, columns: Ints, values: Floats) -> OpenFlows:
        """Return those of some flows that are not zero, in the MIP's numbering and units."""
        used = np.flatnonzero(values)
        return OpenFlows(self._split.columns[columns[used]], values[used] * self._unit[columns[used]])


def _sides(program: LinearProgram) -> tuple[Floats, Floats]:
    return program.row_lower, program.row_upper


def _all_open(split: Split) -> LinearProgram:
    used = split.links @ np.ones(split.links.shape[1])
    return replace(split.flows, row_lower=split.flows.row_lower - used, row_upper=split.flows.row_upper - used)


def _knapsacks(split: Split, indicators: Indicators) -> tuple[Ints, Floats]:
    """Return each flow's knapsack and its entry there. Of capacity rows that overlap, the tightest is taken."""
    flows, links = split.flows, split.links
    room = -links.sum(axis=1)
    rows = np.flatnonzero(
        split.is_limit & (flows.row_upper == 0) & (room > 0) & (indicators.of_rows(flows.entries) != NONE)
    )
    rows = rows[np.argsort(-(flows.entries[rows] @ indicators.most) / room[rows], kind="stable")]
    entries = flows.entries[rows]
    rank = entry_rows(entries)
    is_first: Bools = least_by(entries.indices, rank.astype(np.float64), len(flows.cost))[entries.indices] == rank
    is_taken = (with_data(entries, 1.0 - is_first).sum(axis=1) == 0)[rank]
    knapsack, weight = np.full(len(flows.cost), NONE), np.zeros(len(flows.cost))
    knapsack[entries.indices[is_taken]] = rows[rank[is_taken]]
    weight[entries.indices[is_taken]] = entries.data[is_taken]
    return knapsack, weight


def _grouped(split: Split, indicators: Indicators, knapsack: Ints, weight: Floats) -> tuple[Ints, Ints]:
    """Return an order of the flows in which those of an item are adjacent, and where each item starts in it."""
    deliveries = np.flatnonzero(split.demand != NONE)
    demand, indicator = split.demand[deliveries], indicators.of_flow[deliveries]
    is_alone = (indicators.most[deliveries] < split.flows.row_upper[demand]) | (split.flows.row_upper[demand] == np.inf)
    key = (demand * np.int64(indicators.members.shape[0] + 1) + indicator + 1) * 2 + is_alone
    order = np.argsort(key, kind="stable")
    key, is_alone, knapsack, weight = (part[order] for part in (key, is_alone, knapsack, weight))
    joins = (key[1:] == key[:-1]) & ~is_alone[1:] & (knapsack[1:] == knapsack[:-1])
    joins &= np.abs(weight[1:] - weight[:-1]) <= 1e-9 * weight[1:]
    is_start = np.ones(len(split.demand), bool)
    is_start[1 : len(deliveries)] = ~joins
    return np.append(order, np.arange(len(deliveries), len(is_start))), np.flatnonzero(is_start)
