"""Stage 2: HiGHS solves each block over its shortlist, with the linking rows at their prices.

Together their bases are a basis of the whole, with nearly optimal duals. Only the linking rows are left to mend.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.methods.execution.team import Venue
from pyomo_transship.methods.highs import NETWORK_OPTIONS, Columns, LinearProgram
from pyomo_transship.methods.wide.layout import Layout
from pyomo_transship.methods.wide.partition import LINKING
from pyomo_transship.methods.wide.short_lp import ShortLP
from pyomo_transship.methods.wide.shortlist import Shortlist
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.errors import SolveError

_ROWS_PER_MODEL = 800
"""Blocks too small to pay for a HiGHS model of their own share one, side by side, up to about this many rows."""

_BOX = 8.0
"""A block may miss a row at this many windows per unit, since its shortlist may lack what a plan needs."""

_DEAREST = 1e6


@dataclass(frozen=True, eq=False)
class _Group:
    """Some blocks, as equalities ``entries @ x = side``, in ordinary demands and in windows."""

    entries: sparse.csc_array
    side: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    merit: Floats  # the columns with the most are the first basis


class _Solved(NamedTuple):
    is_basic: Bools  # per column
    is_at_upper: Bools
    is_pinned: Bools  # per row
    duals: Floats


def solve_blocks(layout: Layout, shortlist: Shortlist, cost: Floats, soft: Floats, window: float, venue: Venue) -> None:
    """Put the blocks' optimal bases and duals into ``shortlist``. ``soft`` is a plan near the optimal one."""
    program, partition = layout.program, layout.partition
    lp = ShortLP(layout, shortlist, cost)
    duals = shortlist.duals[lp.rows]
    block, is_linking = partition.row_block[lp.rows], partition.is_linking_column[lp.columns]
    row_group = _row_groups(block, partition.block_count)
    soft = np.clip(soft[lp.columns], lp.lower, lp.upper)

    # Each inequality's activity is a column too, which costs the row's dual.
    ranged = np.flatnonzero(lp.row_lower < lp.row_upper)
    activities = sparse.csc_array(
        (-np.ones(len(ranged)), ranged, np.arange(len(ranged) + 1)), (len(block), len(ranged))
    )
    entries = sparse.hstack([lp.entries, activities], format="csc")
    side = np.where(lp.row_lower < lp.row_upper, 0.0, lp.row_lower) - lp.used - lp.entries @ (soft * is_linking)
    reduced = np.append(lp.reduced_costs(duals), duals[ranged])
    lower, upper = np.append(lp.lower, lp.row_lower[ranged]), np.append(lp.upper, lp.row_upper[ranged])
    level = np.append(soft, (lp.used + lp.entries @ soft)[ranged])
    merit = np.minimum(level - lower, upper - level)
    merit[len(soft) :][reduced[len(soft) :] != 0] = 0.0
    demand = partition.column_demand[lp.columns]
    merit[_largest_of_each(np.where(np.isin(demand, lp.rows), demand, LINKING), merit[: len(soft)])] = np.inf
    column_group = np.full(entries.shape[1], LINKING)
    np.maximum.at(
        column_group, np.repeat(np.arange(entries.shape[1]), np.diff(entries.indptr)), row_group[entries.indices]
    )
    column_group[: len(soft)][is_linking] = LINKING

    count, unit = int(row_group.max(initial=-1)) + 1, layout.flow
    rows, columns = _members(row_group, count), _members(column_group, count)
    groups = [
        _Group(entries[:, j][i], side[i] / unit, reduced[j] / window, lower[j] / unit, upper[j] / unit, merit[j])
        for i, j in zip(rows, columns, strict=True)
    ]
    is_basic, is_at_upper = np.zeros(len(lower), bool), (reduced < 0) & (upper < np.inf)
    is_basic[len(soft) :] = shortlist.is_slack[lp.rows[ranged]]
    for i, j, solved in zip(rows, columns, _solve_all(groups, venue, program.entries.nnz), strict=True):
        is_basic[j], is_at_upper[j] = solved.is_basic, solved.is_at_upper
        shortlist.is_pinned[lp.rows[i]] = solved.is_pinned
        duals[i] += solved.duals * window
    shortlist.is_slack[lp.rows[ranged]] = is_basic[len(soft) :]
    resting = np.where(is_at_upper, upper, np.where(np.isinf(lower), 0.0, lower))
    lp.put_back(resting[: len(soft)], is_basic[: len(soft)], duals)


def _row_groups(block: Ints, block_count: int) -> Ints:
    sizes = np.bincount(block[block != LINKING], minlength=block_count)
    group = np.unique((np.cumsum(sizes) - sizes)[block[block != LINKING]] // _ROWS_PER_MODEL, return_inverse=True)[1]
    groups = np.full(len(block), LINKING)
    groups[block != LINKING] = group
    return groups


def _members(group: Ints, count: int) -> list[Ints]:
    order = np.argsort(group, kind="stable")
    return np.split(order, np.searchsorted(group[order], np.arange(count)))[1:]


def _largest_of_each(demand: Ints, merit: Floats) -> Ints:
    order = np.lexsort((-merit, demand))
    return order[(np.diff(demand[order], prepend=LINKING) > 0)]


def _solve_all(groups: list[_Group], venue: Venue, numbers: int) -> list[_Solved]:
    if not groups:
        return []
    count = min(venue.shard_count(numbers), len(groups))
    with venue.team([partial(_shard, groups[first::count]) for first in range(count)]) as team:
        replies = team.each(_solve_shard)
    return [replies[position % count][position // count] for position in range(len(groups))]


def _shard(groups: list[_Group], monitor: Monitor | None) -> tuple[list[_Group], Monitor | None]:
    return groups, monitor


def _solve_shard(shard: tuple[list[_Group], Monitor | None]) -> list[_Solved]:
    return [_solve(group, shard[1]) for group in shard[0]]


def _solve(group: _Group, monitor: Monitor | None) -> _Solved:
    """Blocks that have no optimum at these prices leave all their rows to the vertex stage."""
    rows, columns = group.entries.shape
    lp = LinearProgram(**NETWORK_OPTIONS)
    lp.add_rows(group.side, group.side)
    entries = Columns(group.entries.indptr, group.entries.indices, group.entries.data)
    is_at_upper = (group.cost < 0) & (group.upper < np.inf)
    first = np.zeros(columns + 2 * rows, bool)
    first[np.argsort(-group.merit, kind="stable")[:rows]] = True
    try:
        lp.add_columns(group.cost.clip(-_DEAREST, _DEAREST), entries, group.lower, group.upper)
        misses = Columns(np.arange(2 * rows + 1), np.tile(np.arange(rows), 2), np.repeat([1.0, -1.0], rows))
        lp.add_columns(np.full(2 * rows, _BOX), misses)
        lp.set_basis(first, np.zeros(rows, bool), np.append(is_at_upper, np.zeros(2 * rows, bool)), is_guess=True)
        is_solved = lp.solve(monitor) == "optimal"
    except SolveError:
        is_solved = False
    if not is_solved:
        return _Solved(np.zeros(columns, bool), is_at_upper, np.ones(rows, bool), np.zeros(rows))
    (values, duals), (is_basic, is_pinned) = lp.solution(), lp.basis()
    is_pinned |= is_basic[columns:].reshape(2, rows).any(axis=0)
    return _Solved(is_basic[:columns], values[:columns] >= group.upper, is_pinned, duals)
