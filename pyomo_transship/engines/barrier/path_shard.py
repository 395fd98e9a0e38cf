"""One part's share of the barrier method: its columns' variables and duals, and its blocks of the factor.

The part lives on a thread or on a Dask worker. In each of an iteration's calls it receives and returns only a few
numbers, or arrays of the size of the top of the elimination tree. ``central_path`` makes the calls, and
``newton_step`` has the formulas.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.barrier import WorkingSetSettings
from pyomo_transship.engines.barrier.fronts import PartPattern
from pyomo_transship.engines.barrier.multifrontal import PartFactor, SchurShare
from pyomo_transship.engines.barrier.newton_step import (
    Floors,
    PairVector,
    StepReach,
    Trial,
    add_to_side,
    aim_at,
    aim_at_outliers,
    complete_step,
    linearise,
    move,
)
from pyomo_transship.engines.barrier.part_matrix import Compressed, part_matrix
from pyomo_transship.engines.barrier.starting_point import InteriorPoint
from pyomo_transship.engines.barrier.working_set import ColumnData, WorkingSet
from pyomo_transship.support.arrays import Floats, Ints

_BINS = 64

BOUND_MARGIN = 1e-10
"""A bound is lowered by this share of its terms, for their rounding."""

_may_overflow = np.errstate(all="ignore")
"""A path that diverges overflows. The caller's setting for that does not reach other threads, or a cluster."""


class MoveSums(NamedTuple):
    """What is summed over the parts after a step."""

    gap: float  # the products of the variables and their duals
    weight: float  # that of those pairs
    working: int  # the count of working columns
    primal_raise: float  # by how much the floors and the working set moved the variables
    dual_raise: float  # and the duals
    bound: float  # the Lagrangian bound, without the terms of the linking columns
    link_prices: Floats  # [linking columns], Aᵀy


class WholeLP(NamedTuple):
    """What all parts are built from. Its rows are the nodes of the factor's plan."""

    by_row: Compressed
    by_column: Compressed
    links: sparse.csr_array
    side: Floats  # [nodes]
    columns: ColumnData
    start: InteriorPoint


@dataclass(frozen=True, eq=False)
class PartRecipe:
    """Makes a part where it is to live. The first has the top's sides, and the columns that are only in the top."""

    pattern: PartPattern
    is_first: bool
    whole: WholeLP
    settings: WorkingSetSettings

    def __call__(self, monitor: Monitor | None) -> PathShard:
        return PathShard(self)


class PathShard:
    """Its rows are in the order of its pattern. ``prepare`` is the first call."""

    def __init__(self, recipe: PartRecipe) -> None:
        self._recipe = recipe

    def prepare(self) -> Ints:
        """Build the part, and return which columns it has."""
        recipe, whole, rows = self._recipe, self._recipe.whole, self._recipe.pattern.rows
        first_of_top = recipe.pattern.first_leaf[-1] + recipe.pattern.first_pivot[-1]
        owned = len(rows) if recipe.is_first else first_of_top  # Only the first part owns the top.
        columns, matrix = part_matrix(whole.by_row, whole.by_column, whole.links, rows, owned, recipe.is_first)
        self._factor = PartFactor(recipe.pattern)
        is_owned = np.arange(len(rows)) < owned
        self._side = np.where(is_owned, whole.side[rows], 0.0)
        is_row_of_lp = rows < len(whole.side) - 2 * whole.links.shape[1]
        self._links = sparse.csr_array(whole.links[rows].T.multiply(is_owned & is_row_of_lp))
        self._row_duals, self._row_step = whole.start.row_duals[rows], np.zeros(len(rows))
        flow, room, flow_dual, room_dual = (of_all[columns] for of_all in whole.start[:-1])
        start = InteriorPoint(flow, room, flow_dual, room_dual, self._row_duals)
        own = ColumnData._make(of_all[columns] for of_all in whole.columns)
        self._working = WorkingSet(matrix, own, start, recipe.settings)
        self._make_room_for_steps()
        return columns

    def _make_room_for_steps(self) -> None:
        self._step = PairVector(*np.zeros((2, len(self._working.point.primal))))
        self._spare: tuple[PairVector, Floats] | None = None

    @_may_overflow
    def price(self, dual_length: float, mu: float) -> float:
        """Price the resting columns for a step of this length, and return the length that they allow."""
        return dual_length * self._working.price(self._row_duals, dual_length * self._row_step, mu)

    @_may_overflow
    def move(self, primal_length: float, dual_length: float, floors: Floors, mu: float) -> MoveSums:
        """Take the step that was last priced, which ends at about this μ. Returns the part's share of each sum."""
        working = self._working
        gap, *raises = move(working.point, self._step, working.data.weight, primal_length, dual_length, floors)
        self._row_duals += dual_length * self._row_step
        if revision := working.revise(mu):
            gap, raises = float(working.point.primal @ working.point.dual), np.add(raises, revision).tolist()
            self._make_room_for_steps()
        of_columns, of_rows = linearise(working.data, working.point, self._row_duals), self._side * self._row_duals
        bound = of_rows.sum() + of_columns - BOUND_MARGIN * (np.abs(of_rows).sum() - of_columns)
        primal_raise, dual_raise = raises
        count, link_prices = len(working.data.cost), self._links @ self._row_duals
        return MoveSums(gap, working.weight, count, primal_raise, dual_raise, bound, link_prices)

    @_may_overflow
    def factorise(self) -> tuple[SchurShare, Floats]:
        """Factorise the part, and begin the predictor, which aims every product at zero."""
        return self._factor.factorise(self._working.matrix, self._working.data.theta), self.begin_step(0.0, 0.0)

    def begin_step(self, mu: float, second_order: float) -> Floats:
        """Return the part's share of the top's right-hand side, for a step that corrects the last one."""
        aim_at(self._working.data, self._working.point, self._step, mu, second_order)
        return self._top_side()

    def begin_centring(self, trial: Trial) -> Floats:
        """Do as ``begin_step``, for a centrality corrector. The last step becomes the spare one."""
        aim_at_outliers(self._working.data, self._working.point, self._step, trial)
        self.swap_steps()
        return self._top_side()

    def swap_steps(self) -> None:
        """Exchange the step with the spare one. After a centrality corrector, that takes the corrector back."""
        spare = self._spare or (PairVector(*np.zeros((2, len(self._step.primal)))), np.zeros(len(self._row_step)))
        self._spare, (self._step, self._row_step) = (self._step, self._row_step), spare

    def _top_side(self) -> Floats:
        self._row_step[:] = self._side
        add_to_side(self._working.data, self._working.point, self._row_step)
        return self._factor.forwards(self._row_step)

    def end_step(self, top_solution: Floats) -> tuple[StepReach, Ints]:
        """Complete the step. Returns its reach, and the histogram of the variables that block it."""
        self._factor.backwards(self._row_step, top_solution)
        blocking = np.zeros(_BINS + 1, np.int64)
        return complete_step(self._working.data, self._working.point, self._row_step, self._step, blocking), blocking

    def point(self) -> InteriorPoint:
        return self._working.whole_point(self._row_duals)
