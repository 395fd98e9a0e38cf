"""Solve the Lagrangian subproblems of a block-angular LP once, to get a starting basis for the crossover.

The linking rows are relaxed at their estimated duals, and the linking columns are fixed at their smoothed values. The
restricted LP then falls into independent blocks, which HiGHS solves in parallel. Each starts from a crash basis of the
columns that the smoothed primal solution puts furthest inside their bounds. Elastic columns keep a block feasible and
its duals near the estimate (a box step). Together the blocks' bases are a dual feasible basis of the whole restricted
LP, in which only the linking rows are violated.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.block_angular.block_layout import BlockLayout
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.block_angular.working_lp import WorkingLP
from pyomo_transship.engines.block_angular.working_set import WorkingSet
from pyomo_transship.engines.highs.incremental import NETWORK_OPTIONS, Columns, HighsLP
from pyomo_transship.engines.smoothing.box_step import elastic_columns
from pyomo_transship.parallel.pools import Executor
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.graphs import entry_rows

_log = logging.getLogger(__name__)

_BOX = 8.0
"""A block may miss a row at this many thresholds per unit, since its working set may lack what a plan needs."""

_DEAREST = 1e6
_READS_PER_ENTRY = 8
"""The blocks take about as long as this many passes over the matrix."""


@dataclass(frozen=True, eq=False)
class _Group:
    """Some blocks, as equalities ``entries @ x = side``."""

    entries: sparse.csc_array
    side: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    merit: Floats  # the columns with the most are the first basis

    def part(self, rows: Ints, columns: Ints, flow: float, cost: float) -> _Group:
        """Some rows and columns, in these units of flow and of cost."""
        lower, upper, entries = self.lower[columns] / flow, self.upper[columns] / flow, self.entries[:, columns][rows]
        return _Group(entries, self.side[rows] / flow, self.cost[columns] / cost, lower, upper, self.merit[columns])


class _BlockBasis(NamedTuple):
    """The optimal basis of a group of blocks, and the corrections to their duals."""

    is_basic: Bools  # per column
    is_at_upper: Bools
    is_pinned: Bools  # per row
    duals: Floats


def solve_blocks(
    layout: BlockLayout,
    working_set: WorkingSet,
    cost: Floats,
    soft: Floats,
    threshold: float,
    rows_per_model: int,
    executor: Executor,
) -> None:
    """Put the blocks' optimal bases and duals into ``working_set``. ``soft`` is the smoothed primal solution."""
    lp = WorkingLP(layout, working_set, cost)
    duals, count = working_set.duals[lp.rows], len(lp.cost)
    ranged = np.flatnonzero(lp.row_lower < lp.row_upper)
    whole = _as_equalities(layout, lp, ranged, duals, np.clip(soft[lp.columns], lp.lower, lp.upper))
    rows, columns = _grouped(layout, lp, whole.entries, rows_per_model)
    groups = [whole.part(i, j, layout.flow, threshold) for i, j in zip(rows, columns, strict=True)]

    is_basic = np.append(np.zeros(count, bool), working_set.is_slack[lp.rows[ranged]])
    is_at_upper = (whole.cost < 0) & (whole.upper < np.inf)
    for i, j, solved in zip(rows, columns, _solve_all(groups, executor, layout.program.entries.nnz), strict=True):
        is_basic[j], is_at_upper[j] = solved.is_basic, solved.is_at_upper
        working_set.is_pinned[lp.rows[i]] = solved.is_pinned
        duals[i] += solved.duals * threshold
    working_set.is_slack[lp.rows[ranged]] = is_basic[count:]
    resting = np.where(is_at_upper, whole.upper, np.where(np.isinf(whole.lower), 0.0, whole.lower))
    lp.put_back(resting[:count], is_basic[:count], duals)


def _as_equalities(layout: BlockLayout, lp: WorkingLP, ranged: Ints, duals: Floats, soft: Floats) -> _Group:
    """Write the LP at its reduced costs, with a last column for the activity of each ``ranged`` row.

    Linking columns stay at their ``soft`` values. A column's merit is how far inside its bounds the smoothed value is.
    """
    activities = -sparse.eye_array(len(lp.rows), format="csc")[:, ranged]
    held = soft * layout.partition.is_linking_column[lp.columns]
    side = np.where(lp.row_lower < lp.row_upper, 0.0, lp.row_lower) - lp.used - lp.entries @ held
    lower, upper = np.append(lp.lower, lp.row_lower[ranged]), np.append(lp.upper, lp.row_upper[ranged])
    level = np.append(soft, (lp.used + lp.entries @ soft)[ranged])
    merit = np.minimum(level - lower, upper - level)
    merit[len(soft) :][duals[ranged] != 0] = 0.0
    demand = layout.partition.column_demand[lp.columns]
    merit[_largest_of_each(np.where(np.isin(demand, lp.rows), demand, LINKING), merit[: len(soft)])] = np.inf
    entries = sparse.hstack([lp.entries, activities], format="csc")
    return _Group(entries, side, np.append(lp.reduced_costs(duals), duals[ranged]), lower, upper, merit)


def _grouped(
    layout: BlockLayout, lp: WorkingLP, entries: sparse.csc_array, rows_per_model: int
) -> tuple[list[Ints], list[Ints]]:
    """List the rows and the columns of each HiGHS model."""
    partition = layout.partition
    row_group = _row_groups(partition.row_block[lp.rows], partition.block_count, rows_per_model)
    column_group = np.full(entries.shape[1], LINKING)
    np.maximum.at(column_group, entry_rows(entries.T), row_group[entries.indices])
    column_group[np.flatnonzero(partition.is_linking_column[lp.columns])] = LINKING
    count = int(row_group.max(initial=-1)) + 1
    return _members(row_group, count), _members(column_group, count)


def _row_groups(block: Ints, block_count: int, rows_per_model: int) -> Ints:
    sizes = np.bincount(block[block != LINKING], minlength=block_count)
    group = np.unique((np.cumsum(sizes) - sizes)[block[block != LINKING]] // rows_per_model, return_inverse=True)[1]
    groups = np.full(len(block), LINKING)
    groups[block != LINKING] = group
    return groups


def _members(group: Ints, count: int) -> list[Ints]:
    order = np.argsort(group, kind="stable")
    return np.split(order, np.searchsorted(group[order], np.arange(count)))[1:]


def _largest_of_each(demand: Ints, merit: Floats) -> Ints:
    order = np.lexsort((-merit, demand))
    return order[(np.diff(demand[order], prepend=LINKING) > 0)]


def _solve_all(groups: list[_Group], executor: Executor, numbers: int) -> list[_BlockBasis]:
    if not groups:
        return []
    count = min(executor.shard_count(_READS_PER_ENTRY * numbers), len(groups))
    with executor.shard_pool([partial(_shard, groups[first::count]) for first in range(count)]) as pool:
        replies = pool.each(_solve_shard)
    return [replies[position % count][position // count] for position in range(len(groups))]


def _shard(groups: list[_Group], monitor: Monitor | None) -> tuple[list[_Group], Monitor | None]:
    return groups, monitor


def _solve_shard(shard: tuple[list[_Group], Monitor | None]) -> list[_BlockBasis]:
    return [_solve(group, shard[1]) for group in shard[0]]


def _solve(group: _Group, monitor: Monitor | None) -> _BlockBasis:
    """Solve one model. Blocks that have no optimum at these duals leave all their rows to the crossover."""
    rows, columns = group.entries.shape
    lp = HighsLP(**NETWORK_OPTIONS)
    lp.add_rows(group.side, group.side)
    entries = Columns(group.entries.indptr, group.entries.indices, group.entries.data)
    is_at_upper = (group.cost < 0) & (group.upper < np.inf)
    first = np.zeros(columns + 2 * rows, bool)
    first[np.argsort(-group.merit, kind="stable")[:rows]] = True
    try:
        lp.add_columns(group.cost.clip(-_DEAREST, _DEAREST), entries, group.lower, group.upper)
        lp.add_columns(np.full(2 * rows, _BOX), elastic_columns(np.arange(rows)))
        lp.set_basis(first, np.zeros(rows, bool), np.append(is_at_upper, np.zeros(2 * rows, bool)), is_guess=True)
        is_solved = lp.solve(monitor) == "optimal"
    except SolveError as error:
        _log.info("HiGHS failed on a block, which is left to the crossover: %s", error)
        is_solved = False
    if not is_solved:
        return _BlockBasis(np.zeros(columns, bool), is_at_upper, np.ones(rows, bool), np.zeros(rows))
    (values, duals), (is_basic, is_pinned) = lp.solution(), lp.basis()
    is_pinned |= is_basic[columns:].reshape(2, rows).any(axis=0)
    return _BlockBasis(is_basic[:columns], values[:columns] >= group.upper, is_pinned, duals)
