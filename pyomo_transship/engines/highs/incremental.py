"""A linear program that stays in HiGHS while rows, columns, costs and bounds change, and is reoptimised from its basis.

This is the warm-started simplex method (Huangfu and Hall, 2018) that column generation, cutting planes and iterative
refinement are built on. HiGHS reports errors by return value, so every call here is checked.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import highspy
import numpy as np

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.memory import require_memory

if TYPE_CHECKING:
    from scipy.sparse import csc_array

Outcome = Literal["optimal", "infeasible", "unbounded"]

TOLERANCE = 1e-9
"""HiGHS's primal and dual tolerance. It is absolute, so callers scale quantities and costs to about one."""

BYTES_PER_COLUMN = 500
"""About what HiGHS and the arrays that feed it take for a transshipment LP."""

NETWORK_OPTIONS = {"simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1, "simplex_strategy": 0}
"""For an LP whose entries are about one, from a good basis: no scaling, Devex, and primal simplex where it fits."""

_INTERRUPTIBLE_SIZE = 5_000
"""From this many rows and columns a run may be long enough to pay for a Python callback that listens for Ctrl-C."""

_REMEDIES: tuple[dict[str, int | float], ...] = (
    {"optimality_tolerance": math.inf},
    {"simplex_scale_strategy": 2, "simplex_strategy": 1, "dual_feasibility_tolerance": 1e-7},
    {"simplex_strategy": 4},
)
"""Options for a run that failed. First HiGHS is kept from comparing its two objectives, which can differ by rounding at
an optimal basis. Then it gets its usual options, and last the primal simplex method, which sees an unbounded LP where
the dual one breaks down. The certificate judges the outcome."""

_Model, _Status = highspy.HighsModelStatus, highspy.HighsBasisStatus
_OUTCOMES: dict[Any, Outcome] = {
    _Model.kOptimal: "optimal",
    _Model.kInfeasible: "infeasible",
    _Model.kUnbounded: "unbounded",
}
_BASIS = np.array([_Status.kLower, _Status.kUpper, _Status.kBasic], dtype=object)
_ROW_BASIS = np.array([_Status.kUpper, _Status.kBasic], dtype=object)
_NO_INDEX = np.empty(0, np.int32)


class Columns(NamedTuple):
    """A matrix in compressed-column form, as in ``scipy.sparse.csc_array``."""

    indptr: Ints
    indices: Ints
    data: Floats

    @staticmethod
    def from_table(rows: Ints, values: Floats) -> Columns:
        """Make one from two arrays [columns, entries]. Zero values are left out, whatever their row."""
        kept = values != 0
        indptr = np.zeros(len(rows) + 1, np.int32)
        np.cumsum(kept.sum(axis=1), out=indptr[1:])
        return Columns(indptr, rows[kept], values[kept])


class HighsLP:
    """A minimisation that can grow, and is re-solved from its last basis. Keywords are HiGHS options."""

    def __init__(self, **options: bool | int | float | str) -> None:
        self._highs = highspy.Highs()
        self.row_count = 0
        self.column_count = 0
        defaults: dict[str, bool | float | str] = {
            "output_flag": False,
            "presolve": "off",
            "primal_feasibility_tolerance": TOLERANCE,
            "dual_feasibility_tolerance": TOLERANCE,
            "small_matrix_value": 1e-12,
        }
        self.configure(**{**defaults, **options})

    def configure(self, **options: bool | int | float | str) -> None:
        for name, value in options.items():
            _require(self._highs.setOptionValue(name, value), f"set {name} to {value!r}")

    def add_rows(self, lower: Floats, upper: Floats, entries: Columns | None = None) -> None:
        """``entries`` is the transposed matrix. Without it the rows are empty, for later columns to fill."""
        count = len(lower)
        indptr, indices, data = entries or (np.zeros(count + 1, np.int32), _NO_INDEX, upper[:0])
        starts, columns = indptr[:-1].astype(np.int32, copy=False), indices.astype(np.int32, copy=False)
        _require(self._highs.addRows(count, lower, upper, len(columns), starts, columns, data), "add rows")
        self.row_count += count

    def add_dense_rows(self, lower: Floats, upper: Floats, entries: Floats) -> None:
        """``entries`` is [rows, columns]."""
        self.add_rows(lower, upper, Columns.from_table(np.indices(entries.shape)[1], entries))

    def delete_rows(self, rows: Ints) -> None:
        """``rows`` is sorted. If they are basic, the basis is kept."""
        _require(self._highs.deleteRows(len(rows), rows.astype(np.int32)), "delete rows")
        self.row_count -= len(rows)

    def add_columns(
        self, cost: Floats, matrix: Columns | csc_array, lower: Floats | None = None, upper: Floats | None = None
    ) -> None:
        """Add columns, by default from zero to infinity."""
        count = len(cost)
        lower = np.zeros(count) if lower is None else lower
        upper = np.full(count, np.inf) if upper is None else upper
        starts, rows = matrix.indptr[:-1].astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False)
        _require(self._highs.addCols(count, cost, lower, upper, len(rows), starts, rows, matrix.data), "add columns")
        self.column_count += count

    def set_costs(self, cost: Floats) -> None:
        """Change the costs of the first ``len(cost)`` columns."""
        _require(self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost), "change costs")

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Change the bounds of the first ``len(lower)`` columns."""
        columns = np.arange(len(lower), dtype=np.int32)
        _require(self._highs.changeColsBounds(len(lower), columns, lower, upper), "change bounds")

    def set_sides(self, lower: Floats, upper: Floats) -> None:
        """Change the sides of the first ``len(lower)`` rows."""
        rows = np.arange(len(lower), dtype=np.int32)
        _require(self._highs.changeRowsBounds(len(lower), rows, lower, upper), "change sides")

    def dual_ray(self, monitor: Monitor | None = None) -> Floats:
        """Return a Farkas ray after "infeasible". This raises what ``solve`` does."""
        with _borrowed_scheduler(self._highs):  # HiGHS may run again to find it
            _, has_ray, ray = self._highs.getDualRay()
        return np.array(ray, dtype=np.float64) if has_ray else self._elastic_duals(monitor)

    def _elastic_duals(self, monitor: Monitor | None) -> Floats:
        """Return the duals of the LP that misses the rows by the least. They are a ray, where HiGHS leaves none."""
        elastic = HighsLP()
        _require(elastic._highs.passModel(self._highs.getLp()), "copy an LP")
        elastic.row_count, elastic.column_count = self.row_count, self.column_count
        elastic.set_costs(np.zeros(self.column_count))
        rows, ones = np.arange(self.row_count), np.ones(self.row_count)
        for sign in (1.0, -1.0):
            elastic.add_columns(ones, Columns.from_table(rows[:, None], sign * ones[:, None]))
        elastic.solve(monitor)
        return elastic.solution()[1]

    def basis(self) -> tuple[Bools, Bools]:
        """Return which columns and which rows are basic."""
        status, basic = self._highs.getBasicVariables()
        _require(status, "report its basis")
        columns, rows = np.zeros(self.column_count, bool), np.zeros(self.row_count, bool)
        columns[basic[basic >= 0]] = True
        rows[-1 - basic[basic < 0]] = True
        return columns, rows

    def set_basis(self, columns: Bools, rows: Bools, at_upper: Bools | bool = False, is_guess: bool = False) -> None:
        """Start from the basis of these columns and rows.

        The other rows are at their upper sides, and the other columns at their lower bounds or ``at_upper``.
        HiGHS completes a guess that is singular, or of the wrong size.
        """
        basis = highspy.HighsBasis()
        basis.col_status = _BASIS[np.where(columns, 2, at_upper)].tolist()
        basis.row_status = _ROW_BASIS[rows.view(np.int8)].tolist()
        basis.alien = is_guess
        _require(self._highs.setBasis(basis), "take a basis")

    def solve(self, monitor: Monitor | None = None) -> Outcome:
        """Run HiGHS, and again from scratch if it cannot finish.

        Raises:
            Stop: when the monitor's time is up or Ctrl-C is pressed.
            SolveError: when no remedy helps.
        """
        status = self._run(monitor)
        for remedy in _REMEDIES:
            if status not in _OUTCOMES:
                logging.getLogger(__name__).info("HiGHS ended with %s, and runs again with %s", status, remedy)
                self.configure(**remedy)
                self._highs.clearSolver()
                status = self._run(monitor)
        if status not in _OUTCOMES:
            raise SolveError(f"HiGHS ended with '{self._highs.modelStatusToString(status)}'; check the data's scale")
        return _OUTCOMES[status]

    def solution(self) -> tuple[Floats, Floats]:
        """Return the columns' values and the rows' duals."""
        solution = self._highs.getSolution()
        values = np.fromiter(solution.col_value, np.float64, self.column_count)
        return values, np.fromiter(solution.row_dual, np.float64, self.row_count)

    def _run(self, monitor: Monitor | None) -> Any:
        highs = self._highs
        if monitor is None:
            with _borrowed_scheduler(highs):
                highs.run()
            return highs.getModelStatus()
        monitor.check()
        if math.isfinite(monitor.seconds_left):
            # HiGHS counts all runs of one model against its limit.
            self.configure(time_limit=highs.getRunTime() + monitor.seconds_left)

        def poll(event: Any) -> None:
            event.interrupt(monitor.should_stop())

        is_large = self.row_count + self.column_count >= _INTERRUPTIBLE_SIZE
        hooks = (highs.cbSimplexInterrupt, highs.cbIpmInterrupt) if is_large else ()
        for hook in hooks:
            hook.subscribe(poll)
        try:
            with _borrowed_scheduler(highs):
                highs.run()
        finally:
            for hook in hooks:
                hook.unsubscribe(poll)
        status = highs.getModelStatus()
        if status in (_Model.kTimeLimit, _Model.kInterrupt):
            monitor.reason = monitor.reason or "time_limit"
            raise Stop
        return status


def _require(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolveError(f"HiGHS could not {action}; check the data for numbers of extreme size")


@contextmanager
def _borrowed_scheduler(highs: Any) -> Iterator[None]:
    """Leave the calling thread's scheduler as it was found.

    The first run on a thread starts a scheduler, which fixes the thread count of every later run there, the user's too.
    So a run borrows the scheduler that it finds. If there is none, it starts one without workers, and ends it.
    """
    is_borrowed = bool(highs.getThreadSchedulerNumThreads())
    highs.setOptionValue("threads", 0 if is_borrowed else 1)  # zero takes whatever the scheduler has
    try:
        yield
    finally:
        if not is_borrowed:
            highs.resetGlobalScheduler(True)  # despite its name, only this thread's


def require_room(variables: int) -> None:
    """Raise ``InputError`` if a whole LP cannot fit in memory."""
    advice = "Use method='accelerated' with verify='certificate'."
    require_memory(variables * BYTES_PER_COLUMN, f"A monolithic LP of {variables:,} variables", advice)
