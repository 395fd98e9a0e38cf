"""Take a model's matrix to the method that suits it: a design, the paper's form, any network, or else HiGHS.

The modules of the other roads are imported where each road starts, so that a model loads no more than it needs.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.results import TerminationCondition

from pyomo_transship.driver.registry import FormName, load_engine, methods
from pyomo_transship.engines.interface import Context
from pyomo_transship.modeling.plugin.answer import Answer
from pyomo_transship.modeling.plugin.four_index import report_broken_row, solve_structure
from pyomo_transship.modeling.plugin.options import Options
from pyomo_transship.modeling.reading.confirmation import confirm_reading
from pyomo_transship.modeling.reading.matrix import Matrix, read_matrix, without_round_off
from pyomo_transship.modeling.reading.refusals import NonlinearObjective
from pyomo_transship.modeling.recognition import BrokenRow, find_structure
from pyomo_transship.modeling.recognition.description import Recognition, describe
from pyomo_transship.report.log import SolveLog
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.checkpoints import stoppable
from pyomo_transship.support.errors import FallbackWarning, StructureError, warn_caller


class _Declined(Exception):
    """A model could be decomposed, but HiGHS would solve it sooner."""

    def __init__(self, kind_of_model: str, drawback: str) -> None:
        super().__init__(f"{kind_of_model}. Decomposing it would not pay, since {drawback}.")


@dataclass
class Routing:
    """One solve of a model. ``last_duals`` has those of an earlier solve, by the ids of their constraints."""

    model: Any
    options: Options
    context: Context
    log: SolveLog
    timer: HierarchicalTimer
    last_duals: dict[int, float] | None
    _as_read: Matrix = field(init=False)
    _is_confirmed: bool = False
    _has_fallen_back: bool = False

    def run(self) -> Answer:
        """Solve the model, or raise ``StructureError`` if no method takes it, or none but a fallback that is off."""
        try:
            with self._step("read model"), PauseGC():
                self._as_read = read_matrix(self.model)
        except NonlinearObjective as obstacle:
            return self._as_quadratic(str(obstacle))
        matrix = _relaxed(self._as_read) if self.options.is_relaxed else self._as_read
        if (matrix.lower == matrix.upper).any():
            from pyomo_transship.reductions.conditional_rows import without_fixed_ms

            matrix = without_fixed_ms(matrix)
        answer = self._solve(matrix)
        if answer.termination == TerminationCondition.provenInfeasible and (forgiven := without_round_off(matrix)):
            self.log.write("Some limits are missed by 1e-7 or less before anything flows. They are taken as met.")
            return self._whole(forgiven) if self._has_fallen_back else self._solve(forgiven)
        return answer

    def _solve(self, matrix: Matrix) -> Answer:
        try:
            return self._as_design(matrix) if len(matrix.integers) else self._as_linear(matrix)
        except _Declined as slower:
            reason = str(slower)
        except StructureError as obstacle:
            reason = f"The model is not a transshipment problem: {obstacle}."
        self._fall_back(reason)
        return self._whole(matrix)

    def _whole(self, matrix: Matrix) -> Answer:
        from pyomo_transship.modeling.plugin.programs import solve_whole

        self._confirm()
        with timed(self.timer, "optimize"):
            return solve_whole(matrix, self.options, self.context, self.log)

    def _as_linear(self, matrix: Matrix) -> Answer:
        if not self._has_engine("four_index"):
            return self._as_network(matrix, f"method={self.options.method!r} takes it as such", self.options.fallback)
        try:
            with self._step("recognize"):
                structure = find_structure(matrix, self.context.settings.recognition)
        except BrokenRow as broken:
            self._confirm()
            return report_broken_row(broken, self.options, self.context)
        except StructureError as obstacle:
            if not self._has_engine("linear"):
                raise
            return self._as_network(matrix, str(obstacle), may_decline=self.options.fallback)
        start = self._start(matrix)
        self._begin(describe(structure), structure.offset, start is not None)
        try:
            with timed(self.timer, "optimize"):
                return solve_structure(structure, self.options, self.context, start)
        except StructureError as obstacle:
            self.log.write(f"The model is solved as a network instead, since {obstacle}.")
            return self._as_network(matrix, str(obstacle), may_decline=False)

    def _as_network(self, matrix: Matrix, obstacle: str, may_decline: bool) -> Answer:
        from pyomo_transship.modeling.plugin.programs import solve_by_engine
        from pyomo_transship.modeling.recognition.general_forms import describe_network, require_network
        from pyomo_transship.reductions.presolve import Presolve

        # A method without an engine for the matrix gets here only when its answer did not survive the postsolve.
        options = self.options if self._has_engine("linear") else replace(self.options, method="accelerated")
        with self._step("recognize"):
            if may_decline and (drawback := load_engine(options.method, "linear").declines(matrix, self.context)):
                require_network(Presolve(matrix).problem)
                raise _Declined(f"The model is a wider network than the paper's: {obstacle}", drawback)
            found = describe_network(matrix, self.context)
        start = self._start(matrix)
        self._begin(found, 0.0, start is not None)
        with timed(self.timer, "optimize"):
            return solve_by_engine(matrix, options, self.context, start)

    def _as_design(self, matrix: Matrix) -> Answer:
        from pyomo_transship.engines.mip.classification import Design
        from pyomo_transship.modeling.plugin.programs import solve_by_engine
        from pyomo_transship.modeling.recognition.general_forms import describe_design, find_design

        obstacle = f"{matrix.column_name(matrix.integers[0])} is integer, and not fixed"
        if not self._has_engine("integer"):
            raise StructureError(obstacle)
        with self._step("recognize"):
            design = self.context.analysis(Design, matrix, lambda: find_design(matrix))
            engine = load_engine(self.options.method, "integer")
            if self.options.fallback and (drawback := engine.declines(matrix, self.context)):
                raise _Declined(f"The model is a design: {obstacle}", drawback)
        self._begin(describe_design(matrix, design), 0.0, is_warm=False)
        with timed(self.timer, "optimize"):
            return solve_by_engine(matrix, self.options, self.context, None)

    def _as_quadratic(self, obstacle: str) -> Answer:
        from pyomo_transship.modeling.plugin.programs import solve_quadratic_model
        from pyomo_transship.modeling.reading.quadratic import read_quadratic

        with timed(self.timer, "read model"), PauseGC():
            matrix, hessian = read_quadratic(self.model, self.options.is_relaxed)
        self._fall_back(f"The model is not a transshipment problem: {obstacle}.")
        with timed(self.timer, "confirm reading"), PauseGC():
            confirm_reading(self.model, matrix, self._reads_whole(matrix), with_objective=False)
        with timed(self.timer, "optimize"):
            return solve_quadratic_model(_relaxed(matrix), hessian, self.options, self.context, self.log)

    def _fall_back(self, reason: str) -> None:
        if not self.options.fallback:
            raise StructureError(f"{reason} With fallback=True, HiGHS would solve it whole.") from None
        warn_caller(f"{reason} HiGHS solves it whole.", FallbackWarning)
        self._has_fallen_back = True
        self.log.write(f"{reason} HiGHS solves it whole.")

    def _start(self, matrix: Matrix) -> Floats | None:
        """Return the last duals of this model, in the matrix's sense, with zero for a constraint that is new."""
        last = self.last_duals
        return None if last is None else matrix.sign * np.array([last.get(id(one), 0.0) for one in matrix.constraints])

    def _begin(self, found: Recognition, offset: float, is_warm: bool) -> None:
        """``offset`` is what the method's objectives lack of the matrix's."""
        self._confirm()
        matrix = self._as_read
        self.context.monitor.offset = offset
        summary = f"{len(matrix.variables):,} variables and {len(matrix.constraints):,} constraints\n{found}"
        self.log.header(summary, self.options.method, is_warm, matrix.sign, offset)

    def _confirm(self) -> None:
        if not self._is_confirmed:
            with self._step("confirm reading"), PauseGC():
                confirm_reading(self.model, self._as_read, self._reads_whole(self._as_read))
            self._is_confirmed = True

    def _reads_whole(self, matrix: Matrix) -> bool:
        """A sample confirms a model that falls back, since reading all of it again can take as long as HiGHS does."""
        if self.options.verify == "auto" and not self._has_fallen_back:
            return len(matrix.variables) <= self.context.settings.routing.cross_check_columns
        return self.options.verify == "monolithic"

    def _has_engine(self, form: FormName) -> bool:
        return self.options.method in methods(form)

    @contextmanager
    def _step(self, name: str) -> Iterator[None]:
        """Time a step of setting the solve up, and let the time limit end it."""
        with timed(self.timer, name), stoppable(self.context.monitor.check):
            yield


def _relaxed(matrix: Matrix) -> Matrix:
    """Return the matrix with fractions allowed, and so with its integers' bounds as they were written."""
    lower, upper = matrix.lower.copy(), matrix.upper.copy()
    for column in matrix.integers.tolist():
        least, most = matrix.variables[column].bounds
        if np.isfinite(lower[column]):
            lower[column] = least
        if np.isfinite(upper[column]):
            upper[column] = most
    return replace(matrix, lower=lower, upper=upper, integers=matrix.integers[:0])


@contextmanager
def timed(timer: HierarchicalTimer, step: str) -> Iterator[None]:
    timer.start(step)
    try:
        yield
    finally:
        timer.stop(step)
