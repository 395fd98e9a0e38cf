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
from pyomo_transship.engines.barrier.fronts import PartPattern
from pyomo_transship.engines.barrier.multifrontal import PartFactor, SchurShare
from pyomo_transship.engines.barrier.newton_step import (
    Floors,
    PairVector,
    StepData,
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
from pyomo_transship.support.arrays import Floats, Ints

_BINS = 64

BOUND_MARGIN = 1e-10
"""A bound is lowered by this share of its terms, for their rounding."""


class MoveSums(NamedTuple):
    """What is summed over the parts after a step."""

    gap: float  # the products of the variables and their duals
    primal_raise: float  # by how much the floors raised the variables
    dual_raise: float  # and the duals
    bound: float  # the Lagrangian bound, without the terms of the linking columns
    link_prices: Floats  # [linking columns], Aᵀy


class WholeLP(NamedTuple):
    """What all parts are built from. Its rows are the nodes of the factor's plan."""

    by_row: Compressed
    by_column: Compressed
    links: sparse.csr_array
    side: Floats  # [nodes]
    cost: Floats
    upper: Floats
    most: Floats  # [columns], the implied upper bounds; zero for a linking column, whose term no part can work out
    start: InteriorPoint
    weight: Floats  # [columns]


@dataclass(frozen=True, eq=False)
class PartRecipe:
    """Makes a part where it is to live. The first has the top's sides, and the columns that are only in the top."""

    pattern: PartPattern
    is_first: bool
    whole: WholeLP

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
        self._factor = PartFactor(recipe.pattern, matrix)
        is_owned = np.arange(len(rows)) < owned
        self._side = np.where(is_owned, whole.side[rows], 0.0)
        is_row_of_lp = rows < len(whole.side) - 2 * whole.links.shape[1]
        self._links = sparse.csr_array(whole.links[rows].T.multiply(is_owned & is_row_of_lp))
        bounded = np.flatnonzero(whole.upper[columns] < np.inf)
        capped, start = columns[bounded], whole.start

        def paired(of_columns: Floats, of_slacks: Floats) -> Floats:
            return np.append(of_columns[columns], of_slacks[capped])

        self._point = PairVector(paired(start.flow, start.room), paired(start.flow_dual, start.room_dual))
        self._step = PairVector(*np.zeros((2, len(self._point.primal))))
        self._row_duals, self._row_step = start.row_duals[rows], np.zeros(len(rows))
        self._kept = PairVector(*np.zeros((2, len(self._point.primal)))), np.zeros(len(rows))
        weight = paired(whole.weight, whole.weight)
        self._data = StepData(
            matrix.columns,
            whole.cost[columns],
            bounded.astype(np.uint32),
            whole.upper[capped],
            whole.most[columns],
            weight,
            reduced_cost=np.empty(len(columns)),
            theta=np.empty(len(columns)),
            shift=np.empty(len(columns)),
            aim=np.empty(len(weight)),
        )
        return columns

    def move(self, primal_length: float, dual_length: float, floors: Floors) -> MoveSums:
        """Take the last step, and return the part's share of each sum."""
        sums = move(self._point, self._step, self._data.weight, primal_length, dual_length, floors)
        self._row_duals += dual_length * self._row_step
        of_columns, of_rows = linearise(self._data, self._point, self._row_duals), self._side * self._row_duals
        bound = of_rows.sum() + of_columns - BOUND_MARGIN * (np.abs(of_rows).sum() - of_columns)
        return MoveSums(*sums, bound, self._links @ self._row_duals)

    def factorise(self) -> tuple[SchurShare, Floats]:
        """Factorise the part, and begin the predictor, which aims every product at zero."""
        return self._factor.factorise(self._data.theta), self.begin_step(0.0, 0.0)

    def begin_step(self, mu: float, second_order: float) -> Floats:
        """Return the part's share of the top's right-hand side, for a step that corrects the last one."""
        aim_at(self._data, self._point, self._step, mu, second_order)
        return self._top_side()

    def begin_centring(self, trial: Trial) -> Floats:
        """Do as ``begin_step``, for a centrality corrector. The last step is kept, for ``take_back``."""
        aim_at_outliers(self._data, self._point, self._step, trial)
        self.take_back()
        return self._top_side()

    def take_back(self) -> None:
        """Exchange the step with the one that is kept."""
        (self._step, self._row_step), self._kept = self._kept, (self._step, self._row_step)

    def _top_side(self) -> Floats:
        self._row_step[:] = self._side
        add_to_side(self._data, self._point, self._row_step)
        return self._factor.forwards(self._row_step)

    def end_step(self, top_solution: Floats) -> tuple[StepReach, Ints]:
        """Complete the step. Returns its reach, and the histogram of the variables that block it."""
        self._factor.backwards(self._row_step, top_solution)
        blocking = np.zeros(_BINS + 1, np.int64)
        return complete_step(self._data, self._point, self._row_step, self._step, blocking), blocking

    def point(self) -> tuple[PairVector, Floats]:
        return self._point, self._row_duals
