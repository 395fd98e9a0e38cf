"""Prove an answer on a matrix, with code and margins that no method uses to find it.

A plan is optimal when it keeps every row and bound, every row with a dual is at the side that the dual's sign names,
and every column with a reduced cost is at the bound that its sign names. Each of those is tested at its own size,
and every test is one that a NaN fails.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_transship.certify import tolerances as tol
from pyomo_transship.certify.tolerances import Cost
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.errors import VerificationError
from pyomo_transship.support.floats import CANCELLATION


class Certificate:
    """The certificate of a program whose rows and bounds may be missed by the share ``stretch``, beyond the usual."""

    def __init__(self, program: LinearProgram, stretch: float = 0.0) -> None:
        self._program, self._stretch = program, stretch
        self._is_fixed = program.lower == program.upper

    def require_feasible(self, values: Floats) -> None:
        program = self._program
        margin = self._bound_margin(values)
        holds = (values >= program.lower - margin) & (values <= program.upper + margin)
        _require(holds, lambda column: f"the plan breaks the bounds of {program.column_name(column)}")
        whole = values[program.integers]
        _require(whole == np.round(whole), lambda at: f"{program.column_name(program.integers[at])} is not whole")
        activity, margin = program.entries @ values, self.row_margin(np.abs(values))
        holds = (activity >= program.row_lower - margin) & (activity <= program.row_upper + margin)
        _require(holds, lambda row: f"the plan breaks {program.row_name(row)}")

    def require_optimal(self, values: Floats, duals: Floats, may_be_blurred: bool = False) -> None:
        """The duals must prove that no plan costs less than this one, which is feasible.

        One that ``may_be_blurred``, such as the least violation of a program, may be as small as its bound's rounding.
        """
        program = self._program
        sides = self._priced_sides(duals)
        reduced, bounds = self._priced_bounds(program.cost, duals)
        slack = np.where(duals != 0, program.entries @ values - sides, 0.0)
        priced = np.flatnonzero(reduced)
        off_bound = values[priced] - bounds[priced]
        gap = float(duals @ slack + reduced[priced] @ off_bound)
        # A row that fixed columns alone fill exactly, as a binary fills flow <= M * (1 - binary), adds no rounding.
        moving = np.abs(values) * ~self._is_fixed
        is_exact = (slack == 0) & (self._sizes @ moving == 0)
        size = float(np.abs(duals) @ (self._sizes @ np.abs(values) * ~is_exact) + np.abs(reduced) @ moving)
        cost = self.cost(values)
        tol.require_no_gap(cost, gap, size, self._stretch)
        if not may_be_blurred:
            tol.require_sharp_bound(cost, size)
        # The total could hide a small fault beside a large cost.
        is_tight = np.abs(slack) <= self.row_margin(np.abs(values))
        _require(is_tight, lambda row: f"{program.row_name(row)} has room, and yet a price")
        is_at_bound = np.abs(off_bound) <= self._bound_margin(values[priced])
        _require(is_at_bound, lambda at: f"{program.column_name(priced[at])} could lower the cost")

    def is_sharp(self, values: Floats, duals: Floats) -> bool:
        """Say whether an optimum is proven at the size of the objective too, which is less where its terms cancel.

        In ``penalty * (demand - shipped)``, the usual share of each cost can be more than all that the user sees.
        """
        program, cost = self._program, self.cost(values)
        if cost.visible_share == 1:
            return True
        rates, prices = np.abs(program.cost), np.abs(duals) @ self._sizes
        share = tol.OPTIMALITY * cost.visible_share
        margin = share * rates + min(share, tol.PRICE_ERROR) * prices + CANCELLATION * (rates + prices) / 4
        reduced = program.reduced_costs(program.cost, duals)
        can_gain = np.where(reduced > 0, values > program.lower, values < program.upper)
        slack = np.where(duals != 0, program.entries @ values - self._priced_sides(duals), 0.0)
        allowed = tol.OBJECTIVE * cost.visible_share * cost.moved + CANCELLATION * prices @ np.abs(values)
        return bool((np.abs(reduced) <= margin)[can_gain].all() and np.abs(duals) @ np.abs(slack) <= allowed)

    def is_plan(self, values: Floats) -> bool:
        """Say whether values keep every row and bound. The integers count as fixed, so a big M widens no margin."""
        program = self._program
        chosen = values[program.integers]
        if not ((chosen >= program.lower[program.integers]) & (chosen <= program.upper[program.integers])).all():
            return False
        try:
            Certificate(program.fixing(program.integers, values), tol.MOST_STRETCH).require_feasible(values)
        except VerificationError:
            return False
        return True

    def require_infeasible(self, duals: Floats) -> None:
        """With no costs every plan costs zero, so duals that prove more than zero prove that there is no plan."""
        reduced, bounds = self._priced_bounds(np.zeros(len(self._is_fixed)), duals)
        terms = np.concatenate([duals * self._priced_sides(duals), reduced * bounds])
        if not terms.sum() > CANCELLATION * np.abs(terms).sum():
            raise VerificationError("The answer fails on the model itself: its duals do not prove it infeasible")

    def stretch_needed(self, duals: Floats) -> float:
        """Return the share by which these duals prove that sides and bounds must give way, for there to be a plan."""
        reduced, bounds = self._priced_bounds(np.zeros(len(self._is_fixed)), duals)
        fixed = np.where(self._is_fixed, self._program.lower, 0.0)
        sides = self._priced_sides(duals) - self._program.entries @ fixed
        terms = np.concatenate([duals * sides, (reduced * bounds)[~self._is_fixed]])
        return float(terms.sum() / (np.abs(terms).sum() or 1.0))

    def proves_unbounded(self, direction: Floats) -> bool:
        """Say whether a plan can move this way without end, and gain."""
        program = self._program
        change, margin = program.entries @ direction, tol.row_margin(self._sizes @ np.abs(direction))
        keeps_rows = ((change >= -margin) | np.isinf(program.row_lower)) & (
            (change <= margin) | np.isinf(program.row_upper)
        )
        keeps_bounds = ((direction >= 0) | np.isinf(program.lower)) & ((direction <= 0) | np.isinf(program.upper))
        gains = program.cost @ direction < -tol.OPTIMALITY * (np.abs(program.cost) @ np.abs(direction))
        return bool(keeps_rows.all() and keeps_bounds.all() and gains)

    def cost(self, values: Floats) -> Cost:
        """Return the plan's cost, whose ``total`` leaves out the program's offset."""
        total, rates = float(self._program.cost @ values), np.abs(self._program.cost)
        moved = np.where(self._is_fixed, 0.0, self.moved(values))
        return Cost(total, float(rates @ moved), float(rates @ np.abs(values)), total + self._program.offset)

    def moved(self, values: Floats) -> Floats:
        """Return the absolute values, but a column that only fills up one row counts no more than the rest of that row.

        Unmet demand is such a column, and is huge beside "sell all you can".
        """
        amounts, fillers = np.abs(values), self._fillers
        if fillers.size:
            others = amounts.copy()
            others[fillers] = 0
            entries = self._sizes[:, fillers].tocoo()
            columns = fillers[entries.col]
            amounts[columns] = np.minimum(amounts[columns], (self._sizes @ others)[entries.row] / entries.data)
        return amounts

    def row_margin(self, amounts: Floats) -> Floats:
        """Return by how much each row may be missed, when the columns carry these absolute amounts."""
        fixed = self._sizes @ (amounts * self._is_fixed) if self._is_fixed.any() else 0.0
        return tol.row_margin(self._sizes @ (amounts * ~self._is_fixed), fixed, self._stretch)

    @cached_property
    def _sizes(self) -> sparse.csr_array:
        return abs(self._program.entries)

    @cached_property
    def _fillers(self) -> Floats:
        rows_per_column = np.bincount(self._sizes.indices, minlength=len(self._is_fixed))
        return np.flatnonzero((rows_per_column == 1) & ~self._is_fixed)

    def _bound_margin(self, values: Floats) -> Floats:
        return tol.row_margin(np.abs(values), stretch=self._stretch)

    def _priced_sides(self, duals: Floats) -> Floats:
        """Return the side of each row that its dual bears on; zero for a row without one."""
        program = self._program
        sides = np.where(duals == 0, 0.0, np.where(duals > 0, program.row_lower, program.row_upper))
        _require(np.isfinite(sides * duals), lambda row: f"the dual of {program.row_name(row)} has the wrong sign")
        return sides

    def _priced_bounds(self, cost: Floats, duals: Floats) -> tuple[Floats, Floats]:
        """Return the reduced costs, zero within their margin, and the bound that each of the others bears on."""
        program = self._program
        reduced = program.reduced_costs(cost, duals)
        reduced[np.abs(reduced) <= tol.reduced_cost_margin(cost, np.abs(duals) @ self._sizes)] = 0.0
        bounds = np.where(reduced == 0, 0.0, np.where(reduced > 0, program.lower, program.upper))
        _require(np.isfinite(bounds * reduced), lambda column: f"{program.column_name(column)} could lower the cost")
        return reduced, bounds


def _require(holds: Bools, fault: Callable[[int], str]) -> None:
    if not holds.all():
        raise VerificationError(f"The answer fails on the model itself: {fault(int(np.argmin(holds)))}")
