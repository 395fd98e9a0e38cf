"""Smaller programs whose prices are nearly the whole's: a sample of the demands, or the columns near to gaining."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.control.settings.block_angular import SparseEstimateSettings
from pyomo_transship.engines.block_angular.layout import Layout
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.block_angular.pricing import Priced
from pyomo_transship.engines.block_angular.shortlist import Restriction, first_shortlist
from pyomo_transship.support.arrays import Ints, sum_by


class View(NamedTuple):
    layout: Layout
    rows: Ints  # where its rows and columns are in the whole
    columns: Ints


def whole(layout: Layout) -> View:
    rows, columns = layout.program.entries.shape
    return View(layout, np.arange(rows), np.arange(columns))


def sampled(layout: Layout, settings: SparseEstimateSettings) -> View | None:
    """Every few demands of each market, made larger to stand for the rest. None where there are too few."""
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
    return View(part, rows, columns)


def narrowed(layout: Layout, priced: Priced, window: float, loose_thresholds: float) -> View:
    """The columns within ``window`` of gaining, without the demands that have only one."""
    restriction = Restriction(layout, first_shortlist(layout, priced, window, loose_thresholds))
    program, rows, columns, used = layout.program, restriction.rows, restriction.columns, restriction.used
    sides = program.row_lower[rows] - used, program.row_upper[rows] - used
    return View(layout.part(rows, columns, sides, (program.lower[columns], program.upper[columns])), rows, columns)
