"""Two reductions for programs in which many columns cannot move, as once the sites are chosen.

``WithoutFixedColumns`` moves fixed columns into the sides. ``ForcingRows`` fixes the columns of the rows that have no
room for them, and gives those rows their duals afterwards (Andersen and Andersen, 1995).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.reductions.interface import ReducedProgram
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.graphs import entry_rows, least_by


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
        self._row, self._column, self._entry = entry_rows(entries)[moves], entries.indices[moves], entries.data[moves]
        lower, upper = original.sides_less(np.where(is_free, 0.0, original.lower))

        self._is_forced = {}  # for the upper side (1) and the lower side (-1), which entries that side forces
        for sign, side in ((1, upper), (-1, lower)):
            roomiest = np.where(sign * self._entry > 0, original.lower[self._column], original.upper[self._column])
            can_make_room = np.bincount(self._row[roomiest != 0], minlength=len(side)) > 0
            self._is_forced[sign] = ((side == 0) & ~can_make_room)[self._row]
        forced = self._column[self._is_forced[1] | self._is_forced[-1]]
        self.problem = original.fixing(forced, np.zeros(len(is_free)))

    def postsolve(self, solution: ProgramSolution) -> ProgramSolution:
        """Only an optimum keeps its duals."""
        return super().postsolve(solution if solution.status == "optimal" else replace(solution, duals=None))

    def original_duals(self, duals: Floats, is_ray: bool = False) -> Floats:
        """A forcing row's dual is the most that any of its columns would gain, which makes them all dual feasible."""
        reduced = self._original.reduced_costs(self._original.cost, duals)
        duals = duals.copy()
        for sign, at in self._is_forced.items():
            gains = sign * reduced[self._column[at]] / self._entry[at]
            duals += sign * np.minimum(least_by(self._row[at], gains, len(duals)), 0.0)
        return duals


def solve_flows(program: LinearProgram, solve: Callable[[LinearProgram], ProgramSolution]) -> ProgramSolution:
    """Solve a program whose integers are fixed, and spare ``solve`` the flows that those choices shut."""
    reduced = ForcingRows(program)
    return reduced.postsolve(solve(reduced.problem))
