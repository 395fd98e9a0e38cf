"""Relaxations without the numbers that stand for "unlimited" or "never", such as 1e19.

Those mislead the cuts and HiGHS alike. An answer to such a relaxation stands if they make no difference to it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.reductions.big_m import ordinary_terms
from pyomo_transship.reductions.mip_scaling import MipUnits
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import typical_size
from pyomo_transship.support.graphs import entry_rows

_FAR = 1e11
"""In the units of ``MipUnits``. A limit beyond it stands for "unlimited", and in a sum it drowns the ordinary ones."""

_NEVER, _DEAR = 1e8, 1e6
"""A cost of so many times the highest that the LP pays stands for "never", and is cut down to the second figure."""

_BEYOND_PLAN, _ABOVE_PLAN = 1e4, 1e3
"""The same for the cost of an ordinary amount beside that of a whole plan. HiGHS has proven false bounds at 1e6."""

_LIMITS = ("row_lower", "row_upper", "lower", "upper")


class _Slacks(NamedTuple):
    """Columns that cost nothing and only fill up one equation, as the unmet part of "sell all you can" does."""

    row: Ints
    column: Ints
    entry: Floats


@dataclass(frozen=True, eq=False)
class Nearer:
    original: LinearProgram
    program: LinearProgram
    slacks: _Slacks = field(default_factory=lambda: _Slacks(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)))

    def postsolve(self, solution: ProgramSolution) -> ProgramSolution | None:
        """Return the original's solution, or None if a far number makes a difference to this one."""
        if solution.values is None:
            return None if solution.status == "unbounded" else solution
        original, (row, column, entry), values = self.original, self.slacks, solution.values.copy()
        lacking = original.row_upper[row] - original.entries[row] @ values
        values[column] = np.clip(lacking / entry, original.lower[column], original.upper[column])
        is_plan = Certificate(original).is_plan(values)
        if solution.status == "stopped":
            return replace(solution, values=values if is_plan else None)
        pays_far_cost = values[original.cost != self.program.cost].any()
        return replace(solution, values=values) if is_plan and not pays_far_cost else None


def without_far_limits(program: LinearProgram) -> Nearer | None:
    """None if there are none."""
    sizes = np.abs(np.concatenate([getattr(program, name) for name in _LIMITS]))
    sizes = sizes[np.isfinite(sizes) & (sizes != 0)]
    if not len(sizes) or sizes.max() < 1e-3 * _FAR * sizes.min():
        return None
    rows, columns = (_FAR * unit for unit in MipUnits(program).units())
    slacks = _slacks(program, rows)
    loose = _without(program, slacks)
    rows[loose.row_lower == loose.row_upper] = np.inf
    switched = abs(program.entries[:, program.integers]).sum(axis=1)  # flow <= M * (1 - binary) has no far side
    near: dict[str, Any] = {
        "row_lower": np.where(loose.row_lower + switched < -rows, -np.inf, loose.row_lower),
        "row_upper": np.where(loose.row_upper - switched > rows, np.inf, loose.row_upper),
        "lower": np.where(loose.lower < -columns, -np.inf, loose.lower),
        "upper": np.where(loose.upper > columns, np.inf, loose.upper),
    }
    if all(np.array_equal(near[name], getattr(loose, name)) for name in _LIMITS):
        return None
    return Nearer(program, replace(loose, **near), slacks)


def without_far_costs(program: LinearProgram, relax: Callable[[LinearProgram], Floats | None]) -> Nearer | None:
    """None if there are none. ``relax`` gives an optimum in fractions, if it finds one."""
    rates = np.abs(program.cost) * (program.lower < program.upper)
    if rates.max(initial=0) < _NEVER * typical_size(rates) or (values := relax(program)) is None:
        return None
    unit = np.nan_to_num(MipUnits(program).units()[1], posinf=1.0)
    most_paid = (rates * np.minimum(np.abs(values), unit)).max()
    return _with_costs_cut(program, unit, _NEVER * most_paid, _DEAR * most_paid)


class DearColumns:
    """Tells from a plan which costs are so far beyond it that they would hide its gap from HiGHS."""

    def __init__(self, program: LinearProgram) -> None:
        self._program = program
        is_integer = np.isin(np.arange(len(program.cost)), program.integers)
        flow = ordinary_terms(program, is_integer, program.integers[:0]).flow
        self._amounts = np.minimum(program.upper - program.lower, np.where(is_integer, 1.0, flow))

    def without(self, plan_size: float) -> Nearer | None:
        """``plan_size`` is the sum of a plan's absolute costs. Returns None if no cost is far beyond it."""
        return _with_costs_cut(self._program, self._amounts, _BEYOND_PLAN * plan_size, _ABOVE_PLAN * plan_size)


def _with_costs_cut(program: LinearProgram, amounts: Floats, beyond: float, down_to: float) -> Nearer | None:
    """Cut the costs of the columns that rest at zero, where their ``amounts`` cost more than ``beyond``."""
    rests_at_zero = (np.where(program.cost > 0, program.lower, program.upper) == 0) & (program.lower < program.upper)
    far = np.flatnonzero(rests_at_zero & (np.abs(program.cost) * amounts > beyond))
    if not beyond or not len(far):
        return None
    cost = program.cost.copy()
    cost[far] = np.sign(cost[far]) * down_to / amounts[far]
    return Nearer(program, replace(program, cost=cost))


def _slacks(program: LinearProgram, far: Floats) -> _Slacks:
    """One for each equation whose side is beyond ``far``, if it has any."""
    entries, row = program.entries, entry_rows(program.entries)
    is_slack = (np.bincount(entries.indices, minlength=len(program.cost)) == 1) & (program.cost == 0)
    is_slack &= program.lower < program.upper
    is_slack[program.integers] = False
    is_far = (program.row_lower == program.row_upper) & (np.abs(program.row_upper) > far)
    at = np.flatnonzero(is_far[row] & is_slack[entries.indices] & (entries.data != 0))
    at = at[np.unique(row[at], return_index=True)[1]]
    return _Slacks(row[at], entries.indices[at], entries.data[at])


def _without(program: LinearProgram, slacks: _Slacks) -> LinearProgram:
    """Each is held at zero, and its equation becomes the range that it allowed."""
    row, column, entry = slacks
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    lower[row], upper[row] = np.sort(upper[row] - entry * [program.lower[column], program.upper[column]], axis=0)
    return replace(program.fixing(column, np.zeros(len(program.cost))), row_lower=lower, row_upper=upper)
