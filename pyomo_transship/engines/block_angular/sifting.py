"""Cross over from nearly optimal duals to an optimal vertex of a block-angular LP, by sifting with a box step.

Each round solves the restricted LP over the working set from its last basis, with iterative refinement. It then prices
every column, and adds those whose reduced costs have the wrong sign. The working set may hold no feasible solution, so
rows may be violated at a cost, which is the same as keeping their duals in a box around the last ones. The box grows
while it binds. The solution is optimal for the whole LP when no column is added and no row is violated.

Sources: Bixby, Gregory, Lustig, Marsten and Shanno, "Very large-scale linear programming: a case study in combining
interior point and simplex methods", Operations Research 40 (1992); Marsten, Hogan and Blankenship, "The Boxstep method
for large-scale optimization", ibid. 23 (1975).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.block_angular import BlockAngularSettings
from pyomo_transship.engines.block_angular.block_layout import BlockLayout
from pyomo_transship.engines.block_angular.column_pricing import ReducedCosts
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.block_angular.working_lp import WorkingLP
from pyomo_transship.engines.block_angular.working_set import WorkingSet
from pyomo_transship.engines.highs.incremental import NETWORK_OPTIONS, Outcome
from pyomo_transship.engines.highs.refinement import RefinedProgram
from pyomo_transship.engines.smoothing.box_step import elastic_columns, widened
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.floats import CANCELLATION

_ROUNDS = 500
"""Each adds columns or grows the box, and one to three are usual."""

_GAIN = 1e-13
"""A column gains when its reduced cost has the wrong sign by this share of the numbers in it."""

Report = Callable[[ReducedCosts, bool], None]
"""Is told a round's reduced costs, and whether the working set's values are a plan."""


class Sifting:
    """The rounds of solving and pricing on one working set."""

    def __init__(
        self,
        layout: BlockLayout,
        working_set: WorkingSet,
        threshold: float,
        settings: BlockAngularSettings,
        monitor: Monitor,
    ) -> None:
        self._settings = settings
        self._layout, self._working_set, self._threshold, self._monitor = layout, working_set, threshold, monitor
        self._may_miss = (layout.partition.row_block == LINKING) | working_set.is_pinned

    def solve(self, cost: Floats, largest_box: float, report: Report) -> Outcome:
        """Leave the answer in the working set. Any outcome but "optimal" is a suspicion, at the ``largest_box``."""
        box = self._settings.first_box * self._threshold
        for _ in range(_ROUNDS):
            outcome, added = self._solve_working_lp(cost, box), 0
            if outcome != "unbounded":
                priced = ReducedCosts(self._working_set.duals, cost - self._layout.columns @ self._working_set.duals)
                added = self._list_gaining(cost, priced.reduced) + self._reopen_demands()
                report(priced, outcome == "optimal")
            if outcome == "optimal" and not added:
                return outcome
            if outcome != "optimal":
                box = widened(box, self._settings.box_growth, has_new_columns=added > 0)
                if box > largest_box:
                    return outcome
        raise SolveError(f"The vertex did not settle in {_ROUNDS} rounds")

    def _solve_working_lp(self, cost: Floats, box: float) -> Outcome:
        """Solve the restricted LP with its duals in the box.

        After "infeasible" the duals are the best within the box, and the values violate some rows. "unbounded" may mean
        no more than that the box holds no feasible duals.
        """
        working_set = self._working_set
        lp = WorkingLP(self._layout, working_set, cost)
        rows, count, duals = lp.rows, len(lp.cost), working_set.duals[lp.rows]
        refined = RefinedProgram(lp.row_lower, lp.row_upper, np.ones(len(rows)), lp.used, **NETWORK_OPTIONS)
        missable = np.flatnonzero(self._may_miss[rows])
        size = 2 * len(missable)
        zeros = np.zeros(size)
        elastic = elastic_columns(missable)
        misses = sparse.csc_array((elastic.data, elastic.indices, elastic.indptr), (len(rows), size))
        refined.add_columns(lp.cost, lp.entries, lp.lower, lp.upper)
        refined.add_columns(box + duals @ misses, misses, zeros, zeros + np.inf)
        basis = np.append(lp.is_basic, zeros > 0), working_set.is_slack[rows], working_set.is_pinned[rows]
        refined.start_from(np.append(lp.values, zeros), duals, *basis)
        outcome = refined.solve(self._monitor)
        if outcome == "infeasible":
            if self._may_miss.all():
                raise SolveError("HiGHS found no plan for an LP that always has one; check the data's scale")
            self._may_miss[:] = True
            return self._solve_working_lp(cost, box)
        if outcome == "unbounded":
            return outcome
        is_basic, working_set.is_slack[rows], is_pinned = refined.basis()
        is_pinned[misses.indices[is_basic[count:]]] = True
        working_set.is_pinned[rows], values = is_pinned, refined.values
        lp.put_back(values[:count], is_basic[:count], refined.duals)
        # Where a row follows from others, as one balance of a cycle does, their rounding may end up in its miss.
        flow = abs(lp.entries) @ np.abs(values[:count]) + np.abs(lp.used)
        return "infeasible" if (values[count:] > CANCELLATION * flow[misses.indices]).any() else "optimal"

    def _list_gaining(self, cost: Floats, reduced: Floats) -> int:
        """List the columns that price out best, and those that nearly do. Return how many price out."""
        working_set, layout, program = self._working_set, self._layout, self._layout.program
        can_move = np.where(reduced < 0, working_set.values < program.upper, working_set.values > program.lower)
        columns = np.flatnonzero(can_move & ~working_set.is_listed)
        gain = np.abs(reduced[columns])
        is_real = gain > _GAIN * (np.abs(cost[columns]) + abs(layout.columns[columns]) @ np.abs(working_set.duals))
        columns = self._most_gaining(columns[is_real], gain[is_real])
        working_set.is_listed[columns] = True
        if len(columns):
            near = np.flatnonzero((np.abs(reduced) < self._threshold / 4) & ~working_set.is_listed)
            working_set.is_listed[self._most_gaining(near, -np.abs(reduced[near]))] = True
        return len(columns)

    def _most_gaining(self, columns: Ints, gain: Floats) -> Ints:
        """Of very many columns, choose the best two of each demand, and as many others as there are rows."""
        if len(columns) <= self._settings.columns_per_round:
            return columns
        demand = self._layout.partition.column_demand[columns]
        order = np.lexsort((-gain, demand))
        rank = np.arange(len(order)) - np.searchsorted(demand[order], demand[order])
        others = max(self._settings.columns_per_round, int(np.count_nonzero(~self._layout.partition.is_demand)))
        return columns[order[rank < np.where(demand[order] == LINKING, others, 2)]]

    def _reopen_demands(self) -> int:
        """Restore the row of each inequality demand that was fixed at a side which its dual now rejects."""
        working_set, program = self._working_set, self._layout.program
        is_inequality = program.row_lower < program.row_upper
        rows = np.flatnonzero(self._layout.partition.is_demand & is_inequality & ~working_set.stays_open)
        if not len(rows):
            return 0
        level, duals = program.entries[rows] @ working_set.values, working_set.duals[rows]
        is_nearer_lower = level - program.row_lower[rows] < program.row_upper[rows] - level
        reopened = rows[np.where(is_nearer_lower, duals <= 0, duals >= 0)]
        working_set.stays_open[reopened] = True
        return len(reopened)
