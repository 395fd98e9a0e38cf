"""Relaxations without the numbers that stand for "unlimited" or "never", such as 1e19.

Those mislead the cuts and HiGHS alike. An answer to such a relaxation stands if they make no difference to it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.core.program import Program
from pyomo_transship.methods.design.incumbent import is_plan
from pyomo_transship.methods.highs.units import MipUnits
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import typical_size
from pyomo_transship.support.graphs import entry_rows

_FAR = 1e11
"""In the units of ``MipUnits``. A limit beyond it stands for "unlimited", and in a sum it drowns the ordinary ones."""

_NEVER, _DEAR = 1e8, 1e6
"""A cost of so many times the highest that the LP pays stands for "never", and is cut down to the second figure."""

_LIMITS = ("row_lower", "row_upper", "lower", "upper")


class _Slacks(NamedTuple):
    """Columns that cost nothing and only fill up one equation, as the unmet part of "sell all you can" does."""

    row: Ints
    column: Ints
    entry: Floats


@dataclass(frozen=True, eq=False)
class Nearer:
    original: Program
    program: Program
    slacks: _Slacks = field(default_factory=lambda: _Slacks(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)))

    def plan(self, values: Floats) -> Floats | None:
        """The original's, from the program's. None if it breaks a far limit, or pays a far cost."""
        original, (row, column, entry), values = self.original, self.slacks, values.copy()
        lacking = original.row_upper[row] - original.entries[row] @ values
        values[column] = np.clip(lacking / entry, original.lower[column], original.upper[column])
        pays = values[original.cost != self.program.cost].any()
        return values if not pays and is_plan(original, values) else None


def without_far_limits(program: Program) -> Nearer | None:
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


def without_far_costs(program: Program, relax: Callable[[Program], Floats | None]) -> Nearer | None:
    """None if there are none. ``relax`` gives an optimum in fractions, if it finds one."""
    rates = np.abs(program.cost) * (program.lower < program.upper)
    if rates.max(initial=0) < _NEVER * typical_size(rates) or (values := relax(program)) is None:
        return None
    unit = np.nan_to_num(MipUnits(program).units()[1], posinf=1.0)
    most_paid = (rates * np.minimum(np.abs(values), unit)).max()
    rests_at_zero = np.where(program.cost > 0, program.lower, program.upper) == 0
    is_far = rests_at_zero & (rates * unit > _NEVER * most_paid)
    if not most_paid or not is_far.any():
        return None
    cost = np.where(is_far, np.sign(program.cost) * _DEAR * most_paid / unit, program.cost)
    return Nearer(program, replace(program, cost=cost))


def _slacks(program: Program, far: Floats) -> _Slacks:
    """One for each equation whose side is beyond ``far``, if it has any."""
    entries, row = program.entries, entry_rows(program.entries)
    is_slack = (np.bincount(entries.indices, minlength=len(program.cost)) == 1) & (program.cost == 0)
    is_slack &= program.lower < program.upper
    is_slack[program.integers] = False
    is_far = (program.row_lower == program.row_upper) & (np.abs(program.row_upper) > far)
    at = np.flatnonzero(is_far[row] & is_slack[entries.indices] & (entries.data != 0))
    at = at[np.unique(row[at], return_index=True)[1]]
    return _Slacks(row[at], entries.indices[at], entries.data[at])


def _without(program: Program, slacks: _Slacks) -> Program:
    """Each is held at zero, and its equation becomes the range that it allowed."""
    row, column, entry = slacks
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    lower[row], upper[row] = np.sort(upper[row] - entry * [program.lower[column], program.upper[column]], axis=0)
    return replace(program.fixing(column, np.zeros(len(program.cost))), row_lower=lower, row_upper=upper)
