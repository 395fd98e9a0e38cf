"""Make smaller LPs whose optimal duals are nearly those of a block-angular LP.

A *sample* keeps some of the demands (GUB rows) with their columns. It is stratified by *market*, a group of demands
with the same sources. The kept demands are scaled up to their market's total demand. A sample serves while the dual is
still heavily smoothed, at a high temperature.

A *restricted* LP keeps the columns with  |reduced cost| < threshold  at some duals, and fixes the others at the bound
that their reduced cost names, as in sifting. A demand that is left with one column disappears. It serves at low
temperatures, where the duals hardly move.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.control.settings.block_angular import SparseEstimateSettings
from pyomo_transship.engines.block_angular.block_layout import BlockLayout
from pyomo_transship.engines.block_angular.column_pricing import ReducedCosts
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.block_angular.working_set import Restriction, first_working_set
from pyomo_transship.support.arrays import Ints, sum_by


class SurrogateLP(NamedTuple):
    """A smaller LP, and where its rows and columns are in the whole."""

    layout: BlockLayout
    rows: Ints
    columns: Ints


def whole(layout: BlockLayout) -> SurrogateLP:
    """Take the LP itself as its own surrogate."""
    rows, columns = layout.program.entries.shape
    return SurrogateLP(layout, np.arange(rows), np.arange(columns))


def sampled(layout: BlockLayout, settings: SparseEstimateSettings) -> SurrogateLP | None:
    """Keep every few demands of each market, enlarged to stand for the rest. Return None where there are too few."""
    program, partition = layout.program, layout.partition
    demands = np.flatnonzero(partition.is_demand)
    _, market, sizes = np.unique(partition.market[demands], return_inverse=True, return_counts=True)
    every = min(len(demands) // settings.least_sample, len(demands) // max(len(sizes), 1) // settings.least_per_market)
    is_mostly_demands = len(demands) >= settings.demands_per_row * (len(partition.is_demand) - len(demands))
    if every < 2 or not is_mostly_demands or partition.is_linking_column.any():
        return None
    order = np.argsort(market + np.random.default_rng(0).random(len(market)))
    is_kept = np.zeros(len(demands), bool)
    is_kept[order] = (np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)) % every == 0
    amount = np.minimum(np.abs(program.row_lower[demands]), np.abs(program.row_upper[demands])) + 1e-9 * layout.flow
    factor = np.ones(len(partition.is_demand) + 1)
    factor[demands] = (
        is_kept * (sum_by(market, amount, len(sizes)) / sum_by(market, amount * is_kept, len(sizes)))[market]
    )
    of_column = factor.take(partition.column_demand)
    rows, columns = np.flatnonzero(factor[:-1]), np.flatnonzero(of_column)
    sides = program.row_lower[rows] * factor[rows], program.row_upper[rows] * factor[rows]
    bounds = program.lower[columns] * of_column[columns], program.upper[columns] * of_column[columns]
    part = layout.part(rows, columns, sides, bounds)

    pattern, is_delivery = abs(part.columns).sign().T, part.partition.column_demand != LINKING
    is_thin = (
        (pattern @ is_delivery < settings.least_per_row) & (pattern @ ~is_delivery == 0) & ~part.partition.is_demand
    )
    sides[0][is_thin], sides[1][is_thin] = -np.inf, np.inf
    return SurrogateLP(part, rows, columns)


def restricted(layout: BlockLayout, priced: ReducedCosts, threshold: float, loose_thresholds: float) -> SurrogateLP:
    """Keep the columns with reduced costs within ``threshold`` of zero, but not a demand that has only one.

    For a column that is in no demand, the threshold is ``loose_thresholds`` times as large.
    """
    restriction = Restriction(layout, first_working_set(layout, priced, threshold, loose_thresholds))
    program, rows, columns, used = layout.program, restriction.rows, restriction.columns, restriction.used
    sides = program.row_lower[rows] - used, program.row_upper[rows] - used
    return SurrogateLP(
        layout.part(rows, columns, sides, (program.lower[columns], program.upper[columns])), rows, columns
    )
