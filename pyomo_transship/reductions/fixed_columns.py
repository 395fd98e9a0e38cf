"""Two reductions for programs in which many columns cannot move, as once the sites are chosen.

``WithoutFixedColumns`` moves fixed columns into the sides. ``ForcingRows`` fixes the columns of the rows that have no
room for them, and gives those rows their duals afterwards (Andersen and Andersen, 1995).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.reductions.interface import Chain, ReducedProgram
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.graphs import entry_rows, least_by

_FORCING_ROUNDS = 2
"""The capacity of a closed site shuts its inflows, and then its balances shut its outflows."""


class WithoutFixedColumns(ReducedProgram):
    """A program without its fixed columns, which may be switches with huge entries, and without the rows left empty.

    The other columns are sorted by the first row that they are in, as Pyomo's ``highs`` hands them over. HiGHS's path
    depends on the order. With the same one it takes the same time, and picks the same of several optima.

    Attributes:
        rows, columns: where the problem's rows and columns are in the original.
        fixed: [original columns], the values of those that are fixed, and zero for the others.
        is_infeasible: whether two bounds cross, or the fixed columns alone break a row.
    """

    def __init__(self, original: LinearProgram) -> None:
        self.original = original
        is_fixed = original.lower == original.upper
        self.fixed = np.where(is_fixed, original.lower, 0.0)
        self.columns = columns = _in_order_of_rows(original, np.flatnonzero(~is_fixed))
        entries = original.entries[:, columns]
        lower, upper = original.sides_less(self.fixed)

        is_empty = np.diff(entries.indptr) == 0
        is_broken = is_empty & ((lower > 0) | (upper < 0))
        self.is_infeasible = bool(is_broken.any() or (original.lower > original.upper).any())
        self.rows = rows = np.flatnonzero(~is_empty)
        self.problem = LinearProgram(
            entries[rows] if is_empty.any() else entries,
            lower[rows],
            upper[rows],
            original.cost[columns],
            original.offset + float(original.cost @ self.fixed),
            original.lower[columns],
            original.upper[columns],
            integers=np.flatnonzero(np.isin(columns, original.integers)),
        )

    def original_values(self, values: Floats) -> Floats:
        whole = self.fixed.copy()
        whole[self.columns] = values
        return whole

    def original_duals(self, duals: Floats, is_ray: bool = False) -> Floats:
        whole = np.zeros(len(self.original.row_lower))
        whole[self.rows] = duals
        return whole

    def reduced_values(self, values: Floats) -> Floats:
        return values[self.columns]

    def reduced_duals(self, duals: Floats) -> Floats:
        return duals[self.rows]


def _in_order_of_rows(program: LinearProgram, columns: Ints) -> Ints:
    indices = program.entries.indices
    first_entry = np.full(len(program.cost), len(indices))
    first_entry[indices[::-1]] = np.arange(len(indices))[::-1]  # The last write stays, and that is the first entry.
    return columns[np.argsort(first_entry[columns], kind="stable")]


class ForcingRows(ReducedProgram):
    """A program in which the columns of each forcing row are fixed at zero.

    A row forces its columns when the fixed ones leave it no room, and none of the others can make any. The capacity of
    a closed site is such a row.
    """

    def __init__(self, original: LinearProgram) -> None:
        self._original = original
        entries, is_free = original.entries, original.lower < original.upper
        moves = is_free[entries.indices] & (entries.data != 0)
        row, column, entry = entry_rows(entries)[moves], entries.indices[moves], entries.data[moves]
        lower, upper = original.sides_less(np.where(is_free, 0.0, original.lower))
        can_fall, can_rise, is_positive = (original.lower != 0)[column], (original.upper != 0)[column], entry > 0
        self._forced = {}  # for the upper side (1) and the lower side (-1), the entries that this side forces
        for sign, side, takes_room in ((1, upper, is_positive), (-1, lower, ~is_positive)):
            is_forcing = side == 0
            is_forcing[row[np.where(takes_room, can_fall, can_rise)]] = False
            at = np.flatnonzero(is_forcing[row])
            self._forced[sign] = row[at], column[at], entry[at]
        forced = np.concatenate([columns for _, columns, _ in self._forced.values()])
        self.is_forcing = len(forced) > 0
        self.problem = original.fixing(forced, np.zeros(len(is_free)))

    def postsolve(self, solution: ProgramSolution) -> ProgramSolution:
        """Only an optimum keeps its duals."""
        return super().postsolve(solution if solution.status == "optimal" else replace(solution, duals=None))

    def original_duals(self, duals: Floats, is_ray: bool = False) -> Floats:
        """A forcing row's dual is the most that any of its columns would gain, which makes them all dual feasible."""
        reduced = self._original.reduced_costs(self._original.cost, duals)
        duals = duals.copy()
        for sign, (row, column, entry) in self._forced.items():
            duals += sign * np.minimum(least_by(row, sign * reduced[column] / entry, len(duals)), 0.0)
        return duals


def solve_flows(program: LinearProgram, solve: Callable[[LinearProgram], ProgramSolution]) -> ProgramSolution:
    """Solve a program whose integers are fixed, and spare ``solve`` the flows that those choices shut."""
    steps = [ForcingRows(program)]
    while steps[-1].is_forcing and len(steps) < _FORCING_ROUNDS:
        steps.append(ForcingRows(steps[-1].problem))
    reduced = Chain(steps)
    return reduced.postsolve(solve(reduced.problem))
