"""Solve an LP by iterative refinement, so that every row and column is exact at its own size.

HiGHS's tolerances are absolute, so one run resolves about twelve digits below the largest number. For the LP
min c x with A x = b and l <= x <= u, and a current point (x, y), each round has HiGHS solve for the correction:

    min (c - A'y) d / cost unit   subject to   A d = (b - A x) / flow unit,   l - x <= d * flow unit <= u - x.

The units are powers of two that make the worst primal and dual residuals large. The basis is kept, so later rounds take
few pivots. The method is that of Gleixner, Steffy and Wolter (2016), here in float64 throughout.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.highs.incremental import HighsLP, Outcome
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.scaling import row_scales
from pyomo_transship.support.arrays import Bools, Floats, mean_by
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.floats import power_of_two, typical_size

_EXACT = 2e-14
"""A sum that is off by less than this share of its absolute terms is right but for rounding."""

_PATIENT_ROUNDS, _NEARLY_EXACT = 4, 5e-13
"""After so many rounds this share is enough. Round a cycle of no cost, rounding can look like a gain without end."""

_ROUND_OFF = 1e-9
"""A correction of fewer units than this is HiGHS's rounding. So is a result that cancels to this share of it."""

_FAULT_IN_FLOW, _FAULT_IN_COST = 2.0**16, 2.0**6
"""The size of what is wrong, in the units of a round: far above HiGHS's tolerance, and rounding to less than it."""

_REACH = 2.0**22
"""A round leaves out the bounds that are more units away than this, and cuts costs down to it."""

_ROUNDS = 60
"""One is usual. Numbers of three very different sizes, in flows and in costs, take about ten."""


class RefinedProgram:
    """An LP that can gain columns and be solved again.

    Inside, each row's activity is a column too, so that a row's dual can be corrected like any reduced cost. Those
    columns come first.
    """

    def __init__(
        self, row_lower: Floats, row_upper: Floats, row_scale: Floats, used: Floats | None = None, **options: int
    ) -> None:
        """Start with the rows alone.

        Args:
            row_scale: powers of two that bring the entries of each column to about one size.
            used: what columns outside the LP put into each row. The row may be missed by the rounding of that.
        """
        self._rows = rows = len(row_lower)
        self._row_scale = row_scale
        self._entries = sparse.csc_array((rows, 0))
        self._cost = self._lower = self._upper = self._values = self._column_scale = np.zeros(0)
        self._duals = np.zeros(rows)
        self._used = np.zeros(rows) if used is None else used * row_scale
        self._lp = HighsLP(**options)
        self._lp.add_rows(np.zeros(rows), np.zeros(rows))
        self._start: tuple[Bools, Bools] | None = None
        self._is_first_round, self._exact = True, _EXACT
        activities = sparse.csc_array((-np.ones(rows), np.arange(rows), np.arange(rows + 1)), (rows, rows))
        self.add_columns(np.zeros(rows), activities, row_lower, row_upper)
        self.ray = np.zeros(rows)
        """After "infeasible", duals that prove it."""

    @property
    def values(self) -> Floats:
        return (self._values * self._column_scale)[self._rows :]

    @property
    def duals(self) -> Floats:
        return self._duals * self._row_scale

    def add_columns(self, cost: Floats, entries: sparse.csc_array, lower: Floats, upper: Floats) -> None:
        data = entries.data * self._row_scale[entries.indices]
        column = np.repeat(np.arange(len(cost)), np.diff(entries.indptr))
        scale = np.exp2(-np.round(mean_by(column, np.log2(np.abs(data)), len(cost))))
        scaled = sparse.csc_array((data * scale[column], entries.indices, entries.indptr), entries.shape)
        self._lp.add_columns(np.zeros(len(cost)), scaled)
        self._entries = sparse.hstack([self._entries, scaled], format="csc") if len(self._cost) else scaled
        self._cost = np.append(self._cost, cost * scale)
        self._lower, self._upper = np.append(self._lower, lower / scale), np.append(self._upper, upper / scale)
        self._values = np.append(self._values, np.clip(0.0, lower, upper) / scale)
        self._column_scale = np.append(self._column_scale, scale)

    def start_from(self, values: Floats, duals: Floats, is_basic: Bools, is_slack: Bools, is_pinned: Bools) -> None:
        """Start from a basis, given as ``basis`` returns it. The ``values`` of the other columns are at bounds."""
        rows = self._rows
        self._duals = duals / self._row_scale
        self._start = np.append(is_slack, is_basic), is_pinned
        lower, upper = self._lower[:rows], self._upper[:rows]
        side = np.where((duals > 0) & (lower > -np.inf) | (upper == np.inf), lower, upper)
        resting = np.append(side, values / self._column_scale[rows:])
        self._values = np.where(self._start[0], self._values, resting)

    def resume(self, values: Floats, duals: Floats, is_basic: Bools) -> None:
        """Start from an optimum that is nearly exact. ``is_basic`` marks the columns, and then the rows."""
        rows = self._rows
        values = values / self._column_scale[rows:]
        point = np.clip(np.append(self._entries[:, rows:] @ values + self._used, values), self._lower, self._upper)
        nearest_bound = np.where(point - self._lower <= self._upper - point, self._lower, self._upper)
        is_basic = np.roll(is_basic, rows)
        self._values = np.where(is_basic | np.isinf(nearest_bound), point, nearest_bound)
        self._duals = duals / self._row_scale
        self._start = is_basic, np.zeros(rows, bool)

    def basis(self) -> tuple[Bools, Bools, Bools]:
        """Return the basic columns, the rows whose activity is basic, and the rows pinned at their first dual."""
        columns, is_pinned = self._start if self._is_first_round and self._start else self._lp.basis()
        return columns[self._rows :], columns[: self._rows], is_pinned

    def solve(self, monitor: Monitor | None) -> Outcome:
        """Refine until all is exact. This raises ``Stop`` as the monitor says, and ``SolveError`` if faults persist."""
        if (self._lower > self._upper).any():
            return "infeasible"
        sizes = abs(self._entries)
        for count in range(_ROUNDS):
            self._exact = _EXACT if count < _PATIENT_ROUNDS else _NEARLY_EXACT
            residual, flow_fault = self._residuals(sizes)
            reduced, cost_fault = self._reduced_costs(sizes)
            if not flow_fault and not cost_fault:
                self._top_up()
                return "optimal"
            outcome = self._correct(residual, flow_fault, reduced, cost_fault, monitor)
            if outcome == "unbounded" or (outcome == "infeasible" and self._is_infeasible(sizes, monitor)):
                return outcome
        raise SolveError(f"An LP was not exact after {_ROUNDS} rounds; check the data for numbers of extreme size")

    def _top_up(self) -> None:
        """Give a row's rounding to a far larger basic column that is in no other row.

        Such a column may be huge and have a cost, and a certificate excuses it no more than its last digits.
        """
        entries, values = self._entries, self._values
        columns = np.flatnonzero((np.diff(entries.indptr) == 1) & (values > self._lower) & (values < self._upper))
        rows, entry = entries.indices[entries.indptr[columns]], entries.data[entries.indptr[columns]]
        step = -(entries @ values + self._used)[rows] / entry
        fits = np.flatnonzero(np.abs(step) <= _ROUND_OFF * np.abs(values[columns]))
        fits = fits[np.unique(rows[fits], return_index=True)[1]]
        columns = columns[fits]
        values[columns] = np.clip(values[columns] + step[fits], self._lower[columns], self._upper[columns])

    def _row_sizes(self, sizes: sparse.csc_array) -> Floats:
        return sizes @ np.abs(self._values) + np.abs(self._used)

    def _residuals(self, sizes: sparse.csc_array) -> tuple[Floats, float]:
        """Return what each row lacks, zero where that is rounding, and the total."""
        residual = -(self._entries @ self._values + self._used)
        residual[np.abs(residual) <= self._exact * self._row_sizes(sizes)] = 0.0
        return residual, float(np.abs(residual).sum())

    def _reduced_costs(self, sizes: sparse.csc_array) -> tuple[Floats, float]:
        """Return the reduced costs, with zero for rounding, and the largest of those whose columns could gain."""
        reduced = self._cost - self._duals @ self._entries
        reduced[np.abs(reduced) <= self._exact * (np.abs(self._cost) + np.abs(self._duals) @ sizes)] = 0.0
        can_gain = np.where(reduced > 0, self._values > self._lower, self._values < self._upper)
        return reduced, float(np.abs(reduced).max(where=can_gain, initial=0))

    def _correct(
        self, residual: Floats, flow_fault: float, reduced: Floats, cost_fault: float, monitor: Monitor | None
    ) -> Outcome:
        """Make one round. Where it is unbounded for lack of what was left out or cut, repeat it in larger units."""
        down, up = self._values - self._lower, self._upper - self._values
        distances = np.concatenate([down, up])
        flow_unit = power_of_two((flow_fault or typical_size(distances)) / _FAULT_IN_FLOW)
        if self._start and self._is_first_round:  # good duals have a small fault, and may still have to move
            cost_fault = max(cost_fault, typical_size(reduced))
        cost_unit = power_of_two((cost_fault or typical_size(reduced)) / _FAULT_IN_COST)
        while True:
            lower, upper = (np.where(room <= _REACH * flow_unit, room, np.inf) / flow_unit for room in (down, up))
            self._lp.set_bounds(-lower, upper)
            self._lp.set_sides(residual / flow_unit, residual / flow_unit)
            self._lp.set_costs(np.clip(reduced, -_REACH * cost_unit, _REACH * cost_unit) / cost_unit)
            self._set_first_basis()
            outcome = self._lp.solve(monitor)
            is_cut = np.abs(reduced) > _REACH * cost_unit
            if outcome == "optimal" and not flow_fault and self._has_moved(is_cut):
                cost_unit *= _FAULT_IN_COST  # no row needed that move, so only the cut made it pay
                continue
            if outcome != "unbounded":
                break
            nearest_left_out = distances.min(where=distances > _REACH * flow_unit, initial=np.inf)
            if nearest_left_out < np.inf:
                flow_unit = power_of_two(nearest_left_out / _FAULT_IN_FLOW)
            elif is_cut.any():
                cost_unit *= _FAULT_IN_COST
            else:
                break
        if outcome == "optimal":
            steps, dual_steps = self._lp.solution()
            moved = _stepped(self._values, steps, flow_unit, self._lower, self._upper)
            self._values = np.select([steps == -lower, steps == upper], [self._lower, self._upper], moved)
            self._duals = _stepped(self._duals, dual_steps, cost_unit, -np.inf, np.inf)
        return outcome

    def _has_moved(self, columns: Bools) -> bool:
        return bool(columns.any() and (np.abs(self._lp.solution()[0][columns]) > _ROUND_OFF).any())

    def _set_first_basis(self) -> None:
        if self._is_first_round and self._rows:
            columns, rows = self._start or (np.arange(len(self._cost)) < self._rows, np.zeros(self._rows, bool))
            self._lp.set_basis(columns, rows, self._values == self._upper)
        self._is_first_round = False

    def _is_infeasible(self, sizes: sparse.csc_array, monitor: Monitor | None) -> bool:
        """Say whether HiGHS's ray holds for the program itself.

        If only rounding is in the way, its rows give that much.
        """
        ray = self._lp.dual_ray(monitor)
        ray[np.abs(ray) <= _ROUND_OFF * np.abs(ray).max(initial=0)] = 0.0
        reduced = -(ray @ self._entries)
        priced = np.abs(reduced) > _ROUND_OFF * (np.abs(ray) @ sizes)
        terms = reduced[priced] * np.where(reduced > 0, self._lower, self._upper)[priced]
        terms = np.append(terms, -ray * self._used)
        if terms.sum() > _EXACT * np.abs(terms).sum():
            self.ray = ray * self._row_scale
            return True
        play = 2 * _EXACT * self._row_sizes(sizes) * (ray != 0)
        self._lower[: self._rows] -= play
        self._upper[: self._rows] += play
        return False


def solve_refined(
    program: LinearProgram, monitor: Monitor | None, vertex: tuple[Floats, Floats, Bools] | None = None
) -> tuple[Outcome, Floats, Floats]:
    """Return the outcome, the values and the duals. After "infeasible" the duals are those that prove it.

    ``vertex`` has the values, the duals and the basis of a rough optimum, as ``RefinedProgram.resume`` takes them.
    """
    # A fixed column may be a switch with a huge coefficient, so it goes to the sides.
    is_open = program.lower != program.upper
    values = np.where(is_open, 0.0, program.lower)
    entries, used = program.entries.tocsc(), program.entries @ values
    if not is_open.all():
        entries = entries[:, is_open]
    # A side that the fixed columns meet but for their rounding is met.
    left_lower, left_upper = program.sides_less(values)
    lower, upper = (
        np.where(left_lower == 0, used, program.row_lower),
        np.where(left_upper == 0, used, program.row_upper),
    )
    options = {} if vertex is None else {"simplex_dual_edge_weight_strategy": 1}  # Devex needs no setting up.
    refined = RefinedProgram(lower, upper, row_scales(entries.tocsr()), used, **options)
    refined.add_columns(program.cost[is_open], entries, program.lower[is_open], program.upper[is_open])
    if vertex is not None:
        rough_values, rough_duals, is_basic = vertex
        refined.resume(rough_values[is_open], rough_duals, is_basic[np.append(is_open, np.ones(len(lower), bool))])
    outcome = refined.solve(monitor)
    values[is_open] = refined.values
    return outcome, values, refined.ray if outcome == "infeasible" else refined.duals


def _stepped(point: Floats, steps: Floats, unit: float, lower: Floats | float, upper: Floats | float) -> Floats:
    """``point + steps * unit`` within the bounds, and exactly on a bound or zero where only rounding is left over."""
    steps = np.where(np.abs(steps) > _ROUND_OFF, steps * unit, 0.0)
    point = point + steps
    for target in (0.0, lower, upper):
        point = np.where(np.abs(point - target) <= _ROUND_OFF * np.abs(steps), target, point)
    return np.clip(point, lower, upper)
