"""Relaxations without the numbers that stand for "unlimited" or "never", such as 1e19.

Those mislead the cuts and HiGHS alike. An answer to such a relaxation stands if they make no difference to it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.reductions.big_m import ordinary_terms
from pyomo_transship.reductions.fixed_columns import WithoutFixedColumns
from pyomo_transship.reductions.interface import ReducedProgram
from pyomo_transship.reductions.magnitudes import BEYOND_A_PLAN, CANCELLING, HUGE, NEVER, UNLIMITED
from pyomo_transship.reductions.scaling import scale_mip
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import typical_size
from pyomo_transship.support.graphs import entry_rows

_LIMITS = ("row_lower", "row_upper", "lower", "upper")


class _Slacks(NamedTuple):
    """Columns that cost nothing and only fill up one equation, as the unmet part of "sell all you can" does."""

    row: Ints
    column: Ints
    entry: Floats


@dataclass(frozen=True, eq=False)
class WithoutHugeValues:
    """A relaxation with the rows and columns of its original."""

    original: LinearProgram
    problem: LinearProgram
    slacks: _Slacks = field(default_factory=lambda: _Slacks(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)))

    def warm_start(self, start: ProgramStart) -> ProgramStart:
        return start

    def postsolve(self, solution: ProgramSolution) -> ProgramSolution | None:
        """Return the original's solution, or None if a huge number makes a difference to this one."""
        if solution.values is None:
            return None if solution.status == "unbounded" else solution
        original, (row, column, entry), values = self.original, self.slacks, solution.values.copy()
        lacking = original.row_upper[row] - original.entries[row] @ values
        values[column] = np.clip(lacking / entry, original.lower[column], original.upper[column])
        is_plan = Certificate(original).is_plan(values)
        if solution.status == "stopped":
            return replace(solution, values=values if is_plan else None)
        pays_huge_cost = values[original.cost != self.problem.cost].any()
        return replace(solution, values=values) if is_plan and not pays_huge_cost else None


def without_huge_limits(program: LinearProgram) -> WithoutHugeValues | None:
    """Leave out the sides and bounds that stand for "unlimited". Returns None if there are none."""
    sizes = np.abs(np.concatenate([getattr(program, name) for name in _LIMITS]))
    sizes = sizes[np.isfinite(sizes) & (sizes != 0)]
    if not len(sizes) or sizes.max() < 1e-3 * UNLIMITED * sizes.min():
        return None
    rows, columns = (UNLIMITED * unit for unit in _units(program))
    slacks = _slacks(program, rows)
    loose = _without(program, slacks)
    rows[loose.row_lower == loose.row_upper] = np.inf
    switched = abs(program.entries[:, program.integers]).sum(axis=1)  # flow <= M * (1 - binary) has no huge side
    near: dict[str, Any] = {
        "row_lower": np.where(loose.row_lower + switched < -rows, -np.inf, loose.row_lower),
        "row_upper": np.where(loose.row_upper - switched > rows, np.inf, loose.row_upper),
        "lower": np.where(loose.lower < -columns, -np.inf, loose.lower),
        "upper": np.where(loose.upper > columns, np.inf, loose.upper),
    }
    if all(np.array_equal(near[name], getattr(loose, name)) for name in _LIMITS):
        return None
    return WithoutHugeValues(program, replace(loose, **near), slacks)


def without_far_limits(program: LinearProgram) -> ReducedProgram:
    """Leave out the inequalities' sides and the bounds that are ``HUGE`` beside the ordinary ones.

    This suits a method that starts from the middle of its limits. Its answer must be checked against the original.
    """
    limits = np.concatenate([getattr(program, name) for name in _LIMITS])
    if np.abs(limits[np.isfinite(limits)]).max(initial=0) <= HUGE * typical_size(limits):
        return ReducedProgram(program)
    rows, columns = (HUGE * unit for unit in _units(program))
    rows *= np.maximum(np.diff(program.entries.indptr) / HUGE**0.5, 1.0)  # A budget over a million flows is not far.
    rows[program.row_lower == program.row_upper] = np.inf
    near: dict[str, Any] = {
        "row_lower": np.where(program.row_lower < -rows, -np.inf, program.row_lower),
        "row_upper": np.where(program.row_upper > rows, np.inf, program.row_upper),
        "lower": np.where(program.lower < -columns, -np.inf, program.lower),
        "upper": np.where(program.upper > columns, np.inf, program.upper),
    }
    return ReducedProgram(replace(program, **near))


def without_huge_costs(
    program: LinearProgram, solve_relaxation: Callable[[LinearProgram], Floats | None]
) -> WithoutHugeValues | None:
    """Cut down the costs that stand for "never". Returns None if there are none.

    ``solve_relaxation`` gives the values of an optimum in fractions, if it finds one.
    """
    rates = np.abs(program.cost) * (program.lower < program.upper)
    if rates.max(initial=0) < NEVER * typical_size(rates) or (values := solve_relaxation(program)) is None:
        return None
    unit = np.nan_to_num(_units(program)[1], posinf=1.0)
    most_paid = (rates * np.minimum(np.abs(values), unit)).max()
    return _with_costs_cut(program, unit, NEVER * most_paid, HUGE * most_paid)


class ExpensiveColumns:
    """Tells from a plan which costs are so far beyond it that they would hide its gap from HiGHS."""

    def __init__(self, program: LinearProgram) -> None:
        self._program = program
        is_integer = np.isin(np.arange(len(program.cost)), program.integers)
        flow = ordinary_terms(program, is_integer, program.integers[:0]).flow
        self._amounts = np.minimum(program.upper - program.lower, np.where(is_integer, 1.0, flow))

    def cut_down(self, plan_size: float) -> WithoutHugeValues | None:
        """``plan_size`` is the sum of a plan's absolute costs. Returns None if no cost is far beyond it."""
        return _with_costs_cut(self._program, self._amounts, BEYOND_A_PLAN * plan_size, CANCELLING * plan_size)


def _units(program: LinearProgram) -> tuple[Floats, Floats]:
    """Return the unit of each row and of each column once they are scaled. It is infinite where nothing can move."""
    free = WithoutFixedColumns(program)
    scaled = scale_mip(free.problem)
    rows, columns = np.full(len(program.row_lower), np.inf), np.full(len(program.cost), np.inf)
    rows[free.rows], columns[free.columns] = 1 / scaled.row, scaled.column
    return rows, columns


def _with_costs_cut(program: LinearProgram, amounts: Floats, beyond: float, down_to: float) -> WithoutHugeValues | None:
    """Cut the costs of the columns that rest at zero, where their ``amounts`` cost more than ``beyond``."""
    rests_at_zero = (np.where(program.cost > 0, program.lower, program.upper) == 0) & (program.lower < program.upper)
    huge = np.flatnonzero(rests_at_zero & (np.abs(program.cost) * amounts > beyond))
    if not beyond or not len(huge):
        return None
    cost = program.cost.copy()
    cost[huge] = np.sign(cost[huge]) * down_to / amounts[huge]
    return WithoutHugeValues(program, replace(program, cost=cost))


def _slacks(program: LinearProgram, huge: Floats) -> _Slacks:
    """Return one for each equation whose side is beyond ``huge``, if it has any."""
    entries, row = program.entries, entry_rows(program.entries)
    is_slack = (np.bincount(entries.indices, minlength=len(program.cost)) == 1) & (program.cost == 0)
    is_slack &= program.lower < program.upper
    is_slack[program.integers] = False
    is_far = (program.row_lower == program.row_upper) & (np.abs(program.row_upper) > huge)
    at = np.flatnonzero(is_far[row] & is_slack[entries.indices] & (entries.data != 0))
    at = at[np.unique(row[at], return_index=True)[1]]
    return _Slacks(row[at], entries.indices[at], entries.data[at])


def _without(program: LinearProgram, slacks: _Slacks) -> LinearProgram:
    """Hold each slack at zero, and make its equation the range that it allowed."""
    row, column, entry = slacks
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    lower[row], upper[row] = np.sort(upper[row] - entry * [program.lower[column], program.upper[column]], axis=0)
    return replace(program.fixing(column, np.zeros(len(program.cost))), row_lower=lower, row_upper=upper)
