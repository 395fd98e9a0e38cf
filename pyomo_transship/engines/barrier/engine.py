"""The barrier engine: presolve, plan the factor, follow the central path, and cross over to a vertex.

Any duals y give the Lagrangian bound  b y + sum of min(0, c - Aᵀy) u,  which is finite once y is nearly dual feasible.
The best of those is kept for an early stop. The engine makes no claim where the path leads to no optimum.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyomo_transship.control.monitor import Stop
from pyomo_transship.control.settings.barrier import BarrierSettings
from pyomo_transship.engines.barrier.central_path import CentralPath
from pyomo_transship.engines.barrier.standard_form import StandardForm
from pyomo_transship.engines.barrier.supernodes import FactorPlan, plan_factor
from pyomo_transship.engines.barrier.vertex import FaceLP
from pyomo_transship.engines.interface import Context, Effort, Engine
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.parallel.blas import scipy_linalg, serial_blas
from pyomo_transship.reductions.huge_values import without_far_limits
from pyomo_transship.reductions.interface import Chain
from pyomo_transship.reductions.presolve import Presolve
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.checkpoints import stoppable
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.floats import ROUNDING, power_of_two
from pyomo_transship.support.memory import fits_in_memory

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class BarrierPlan:
    """A presolved LP, and the plan of its factor. That is None where it would take too much work, or is not needed."""

    presolve: Chain
    factor: FactorPlan | None


class BarrierEngine(Engine[LinearProgram, ProgramStart, ProgramSolution]):
    """It has no use for a start, and claims nothing of an LP that it declines."""

    def declines(self, program: LinearProgram, context: Context) -> str | None:
        if _plan_of(program, context).factor is None:
            return "its constraints are too closely linked for a sparse factorisation"
        return None

    def solve(
        self, program: LinearProgram, start: ProgramStart, effort: Effort, context: Context
    ) -> Iterator[ProgramSolution]:
        plan = _plan_of(program, context)
        if plan.factor is None:
            return
        with stoppable(context.monitor.check):
            run = _BarrierRun(plan.presolve, plan.factor, context)
        settings = context.settings.barrier
        for attempt in range(settings.crossovers):
            try:
                if not run.approach(settings.crossover_mu * settings.crossover_retreat**attempt):
                    return
                claim = run.cross_over()
            except Stop:
                claim = ProgramSolution("stopped", run.bound)
            if claim is not None:
                yield claim


def _plan_of(program: LinearProgram, context: Context) -> BarrierPlan:
    with stoppable(context.monitor.check):
        return context.analysis(BarrierPlan, program, lambda: _plan(program, context.settings.barrier))


def _plan(program: LinearProgram, settings: BarrierSettings) -> BarrierPlan:
    """A second round of presolve removes the columns that singleton rows have fixed, which have no interior."""
    relaxed = without_far_limits(program)
    steps = [Presolve(relaxed.problem)]
    if steps[0].conflict is None and (steps[0].problem.lower == steps[0].problem.upper).any():
        steps.append(Presolve(steps[0].problem))
    presolve = Chain([relaxed, *steps])
    entries = presolve.problem.entries
    if steps[-1].conflict is not None or not entries.nnz:
        return BarrierPlan(presolve, None)
    columns = max(entries.shape[1], settings.least_columns, 1_000)
    factor = plan_factor(entries, settings.factor, settings.factor_budget * columns**1.5)
    fits = factor is not None and fits_in_memory(2 * 8 * float(factor.supernodes.first_value[-1]))
    return BarrierPlan(presolve, factor if fits else None)


class _BarrierRun:
    """One solve. Its objectives and bounds are those of the user's program."""

    def __init__(self, presolve: Chain, factor: FactorPlan, context: Context) -> None:
        self._monitor, self._settings = context.monitor, context.settings.barrier
        self._form = StandardForm(presolve.problem, factor.order)
        self._presolve = presolve
        self._program = program = self._form.problem
        correctors = 2 if factor.operations > self._settings.corrector_operations * len(program.cost) else 1
        self._path = CentralPath(program, factor.supernodes, self._settings.path, correctors)
        self.bound = -math.inf
        scipy_linalg()  # The compiled loops call SciPy's BLAS, which is to be held to one thread too.

    def approach(self, mu: float) -> bool:
        """Follow the path until μ and the residuals are this small. Return False if it stalls or diverges."""
        path = self._path
        least_mu, least_residual, idle = math.inf, math.inf, 0
        with serial_blas(), np.errstate(all="ignore"):
            while not (path.mu <= mu and path.infeasibility <= mu):
                self._monitor.check()
                path.advance()
                idle += 1
                if path.mu <= least_mu / 2:
                    least_mu, idle = path.mu, 0
                if mu < path.infeasibility <= least_residual / 2:
                    least_residual, idle = path.infeasibility, 0
                if idle >= self._settings.patience or not 0 < path.mu < math.inf:
                    _log.info("The barrier stalls at μ = %g, with %g of its residuals", path.mu, path.infeasibility)
                    return False
                self._offer_bound(path.point.row_duals)
                self._monitor.record("prices", math.nan, self.bound)
        return True

    def cross_over(self) -> ProgramSolution | None:
        """Claim the vertex that the current point leads to, if it leads to one."""
        form, program, path = self._form, self._program, self._path
        try:
            face = FaceLP(program, path.point, self._settings.least_ratio, power_of_two(math.sqrt(path.mu)))
            vertex = face.solve(self._monitor)
        except SolveError as error:
            _log.info("The crossover at μ = %g failed: %s", path.mu, error)
            return None
        if vertex is None:
            _log.info("The columns that carry flow at μ = %g have no optimum", path.mu)
            return None
        values, duals = vertex
        duals[form.rows_with_room(values)] = 0.0
        objective = (float(program.cost @ values) + program.offset) * form.objective_unit
        self._monitor.record("vertex", math.nan, min(self.bound, objective))
        return self._presolve.postsolve(form.postsolve(ProgramSolution("optimal", objective, values, duals)))

    def _offer_bound(self, duals: Floats) -> None:
        program = self._program
        reduced = program.reduced_costs(program.cost, duals)
        gaining = np.flatnonzero(reduced < 0)
        terms = np.concatenate([duals * program.row_lower, reduced[gaining] * program.upper[gaining], [program.offset]])
        bound = float(terms.sum() - ROUNDING * np.abs(terms).sum()) * self._form.objective_unit
        if bound > self.bound:
            self.bound = bound
