"""Keep the barrier method's work to the columns that matter, where a row has many to choose from.

A customer with forty lanes uses one or two, and after a few iterations the path shows which. A column's *share* is its
term in a row divided by that row's largest term, in the row where this is most. A column with a small share *rests* at
zero. That leaves a residual in the rows, which the next steps remove as they do any other.

Each step prices the resting columns. On the path, one with the weight w and the reduced cost d would carry μ w / d. It
returns if that is no small share, or if d is not positive. So no resting column adds to the Lagrangian bound, and the
path ends in an optimum of the whole LP.

Without the resting columns, some rows may depend on others, and nothing then holds their duals. So a slack never
rests, and a step is cut short where it would take a resting column's reduced cost far below zero.

Source: den Hertog, Roos and Terlaky, "Adding and deleting constraints in the logarithmic barrier method for linear
programming", in "Advances in Optimization and Approximation" (1994).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyomo_transship.control.settings.barrier import WorkingSetSettings
from pyomo_transship.engines.barrier.compilation import compiled
from pyomo_transship.engines.barrier.newton_step import PairVector, StepData, column_times
from pyomo_transship.engines.barrier.part_matrix import Compressed, PartMatrix
from pyomo_transship.engines.barrier.starting_point import InteriorPoint
from pyomo_transship.support.arrays import Bools, Floats, Ints


class ColumnData(NamedTuple):
    """What does not change along the path. All arrays are [columns]."""

    cost: Floats
    upper: Floats
    most: Floats  # the implied upper bounds; zero for a linking column, whose term of the bound no part can work out
    weight: Floats


class WorkingSet:
    """The columns of one part. The attributes are of the working ones, and ``revise`` may replace them all.

    Attributes:
        matrix: their entries.
        data: their other numbers, and room for those of a step.
        point: their variables and duals.
        weight: the sum of their pairs' weights.
    """

    def __init__(
        self, matrix: PartMatrix, columns: ColumnData, start: InteriorPoint, settings: WorkingSetSettings
    ) -> None:
        """The arrays of ``start`` are taken over."""
        self._all_matrix, self._all, self._stored, self._settings = matrix, columns, start, settings
        count = len(columns.cost)
        self._is_resting = np.zeros(count, bool)
        self._unit_share = np.full(count, math.inf)  # the share that a flow of one would be
        self._least_dual = np.full(count, -math.inf)  # per unit of μ, below which a resting column must return
        self._reduced_cost = np.empty(count)
        self._next_review = settings.first_mu
        self._is_due = self._is_urgent = False
        self._take_up(matrix, columns, np.arange(count))

    def price(self, row_duals: Floats, change: Floats, mu: float) -> float:
        """Price the columns for a step that changes the duals so, and ends at about this μ.

        Returns the share of that step which the resting columns allow.
        """
        settings, working = self._settings, len(self._members)
        self._is_due = mu < self._next_review and working > settings.columns_per_row * len(row_duals)
        if working == len(self._is_resting) and not self._is_due:
            return 1.0
        columns, cost, after = self._all_matrix.columns, self._all.cost, self._reduced_cost
        self._is_urgent = _price(columns, cost, row_duals + change, mu, self._least_dual, after)
        if not self._is_urgent or not (gains := self._is_resting & (after < 0)).any():
            return 1.0
        before = np.empty(len(cost))
        _price(columns, cost, row_duals, mu, self._least_dual, before)
        return min(settings.overshoot * float(np.min(before[gains] / (before[gains] - after[gains]))), 1.0)

    def revise(self, mu: float) -> tuple[float, float] | None:
        """Change the set after the step that was last priced, if a column must return or many can rest.

        Returns by how much that moves the flows and the duals, or None if the set stays.
        """
        if not (self._is_due or self._is_urgent):
            return None
        settings, weight, flow = self._settings, self._all.weight, self.point.primal[: len(self._members)]
        rests = self._is_resting.copy()
        if self._is_due:
            self._next_review = mu * settings.review_ratio
            shares = np.empty(len(flow))
            _find_unit_shares(self.matrix.columns, flow, np.zeros(len(self._stored.row_duals)), shares)
            self._unit_share[self._members], rests[self._members] = shares, flow * shares < settings.resting_share
        _keep_dear(self._reduced_cost, weight, self._unit_share, mu / settings.resting_share, rests)
        members = np.flatnonzero(~rests)
        if not self._is_urgent and len(members) > (1 - settings.least_saving) * len(flow):
            return None
        self._store()
        leaves = rests[self._members]
        leaving, returning = self._members[leaves], members[self._is_resting[members]]
        self._least_dual[leaving] = weight[leaving] * self._unit_share[leaving] / settings.returning_share
        self._least_dual[returning] = -math.inf
        added, raised = self._restart(returning, mu)
        self._is_resting, self._is_urgent = rests, False
        self._take_up(self._all_matrix.take(members), ColumnData._make(each[members] for each in self._all), members)
        return float(flow @ leaves) + added, raised

    def whole_point(self, row_duals: Floats) -> InteriorPoint:
        """Return the point of all the part's columns. A resting one has its reduced cost as its dual."""
        self._store()
        flow, room, flow_dual, room_dual, _ = self._stored
        resting = self._is_resting
        flow[resting], room_dual[resting] = 0.0, 0.0
        np.copyto(room, self._all.upper, where=resting)
        np.copyto(flow_dual, self._reduced_cost, where=resting)
        return self._stored._replace(row_duals=row_duals)

    def _restart(self, returning: Ints, mu: float) -> tuple[float, float]:
        """Put columns near the path. Returns their flow, and by how much their duals exceed their reduced costs."""
        stored, upper, reduced = self._stored, self._all.upper[returning], self._reduced_cost[returning]
        product = mu * self._all.weight[returning]
        most_flow = np.minimum(self._settings.first_share / self._unit_share[returning], upper / 2)
        stored.flow_dual[returning] = dual = np.maximum(reduced, product / most_flow)
        stored.flow[returning] = flow = product / dual
        stored.room[returning], stored.room_dual[returning] = upper - flow, product / (upper - flow)
        return float(flow.sum()), float((dual - reduced).sum())

    def _store(self) -> None:
        """Write the working columns' point into that of all columns."""
        stored, members, capped = self._stored, self._members, self._members[self.data.bounded]
        stored.flow[members], stored.room[capped] = np.split(self.point.primal, [len(members)])
        stored.flow_dual[members], stored.room_dual[capped] = np.split(self.point.dual, [len(members)])

    def _take_up(self, matrix: PartMatrix, own: ColumnData, members: Ints) -> None:
        """Make these the working columns, at their stored point."""
        self.matrix, self._members, stored = matrix, members, self._stored
        bounded = np.flatnonzero(own.upper < math.inf)
        capped = members[bounded]
        self.point = PairVector(
            np.append(stored.flow[members], stored.room[capped]),
            np.append(stored.flow_dual[members], stored.room_dual[capped]),
        )
        self.data = StepData(
            matrix.columns,
            own.cost,
            bounded.astype(np.uint32),
            own.upper[bounded],
            own.most,
            np.append(own.weight, own.weight[bounded]),
            reduced_cost=np.empty(len(members)),
            theta=np.empty(len(members)),
            shift=np.empty(len(members)),
            aim=np.empty(len(self.point.primal)),
        )
        self.weight = float(self.data.weight.sum())


@compiled
def _price(columns: Compressed, cost: Floats, duals: Floats, mu: float, least_dual: Floats, reduced: Floats) -> bool:
    """Work out the reduced costs, and say whether any column must return."""
    is_urgent = False
    for column in range(len(cost)):
        reduced[column] = cost[column] - column_times(columns, column, duals)
        is_urgent |= reduced[column] <= mu * least_dual[column]
    return is_urgent


@compiled
def _find_unit_shares(columns: Compressed, flow: Floats, largest: Floats, unit_share: Floats) -> None:
    """That of a column with one entry is infinite, so that it never rests. ``largest`` is [rows], and all zero."""
    start, other, value = columns
    for column in range(len(flow)):
        for entry in range(start[column], start[column + 1]):
            largest[other[entry]] = max(largest[other[entry]], abs(value[entry]) * flow[column])
    for column in range(len(flow)):
        share = 0.0 if start[column + 1] - start[column] > 1 else np.inf
        for entry in range(start[column], start[column + 1]):
            share = max(share, abs(value[entry]) / largest[other[entry]])
        unit_share[column] = share


@compiled
def _keep_dear(reduced: Floats, weight: Floats, unit_share: Floats, mu: float, rests: Bools) -> None:
    """Unmark the columns whose share on the path would be one or more at this μ."""
    for column in range(len(reduced)):
        rests[column] &= reduced[column] > mu * weight[column] * unit_share[column]
