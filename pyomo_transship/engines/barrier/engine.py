"""The barrier engine: presolve, plan the factor, follow the central path, and cross over to a vertex.

Any duals y give the Lagrangian bound  b y + sum of min(0, c - Aᵀy) u,  with u as tight as the rows imply. The
best of those is kept for an early stop. The engine makes no claim where the path leads to no optimum.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import numpy as np

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.control.settings.barrier import BarrierSettings
from pyomo_transship.engines.barrier.central_path import CentralPath, central_path
from pyomo_transship.engines.barrier.factor_plan import FactorPlan, plan_factor
from pyomo_transship.engines.barrier.implied_bounds import implied_upper_bounds
from pyomo_transship.engines.barrier.standard_form import StandardForm
from pyomo_transship.engines.barrier.vertex import Crossover
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.reductions.huge_values import without_far_limits
from pyomo_transship.reductions.interface import Chain
from pyomo_transship.reductions.presolve import Presolve
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.memory import fits_in_memory

_log = logging.getLogger(__name__)

_BYTES_PER_ENTRY = 24
"""An entry of the factor takes this much, with the zeros beside it and the fronts in which it is made."""

_TINY = 1_000
"""An LP of fewer columns has the budget of so many, since any factor of it is quick."""

_FAR_FLOW = 10.0
"""In the test for a ray, a column without a bound is taken to stay within so many times its last value."""


@dataclass(eq=False)
class BarrierMethod:
    """The method for one LP. Its objectives, bounds and duals are in that LP's terms.

    Attributes:
        seems_infeasible: whether the path has stalled with duals that suggest so.
        bound: the best Lagrangian bound so far.
    """

    reduced: Chain
    form: StandardForm
    factor: FactorPlan
    seems_infeasible: bool = False
    bound: float = -math.inf

    @staticmethod
    def plan(program: LinearProgram, settings: BarrierSettings) -> BarrierMethod | None:
        """Return None if the factor would take too much work or memory, or if presolve leaves nothing to factorise."""
        relaxed = without_far_limits(program)
        steps = [Presolve(relaxed.problem)]
        # Singleton rows may have fixed further columns, which have no interior.
        while steps[-1].conflict is None and (steps[-1].problem.lower == steps[-1].problem.upper).any():
            steps.append(Presolve(steps[-1].problem))
        if steps[-1].conflict is not None or not steps[-1].problem.entries.nnz:
            return None
        form = StandardForm(steps[-1].problem)
        factor = plan_factor(form.problem.entries, settings.factor, _factor_budget(len(form.problem.cost), settings))
        if factor is None or not fits_in_memory(_BYTES_PER_ENTRY * factor.size):
            return None
        return BarrierMethod(Chain([relaxed, *steps, form]), form, factor)

    def claims(self, duals: Floats | None, context: Context) -> Iterator[ProgramSolution]:
        """Yield a vertex, and then those of points further along the path. ``duals`` is a warm start."""
        monitor, settings = context.monitor, context.settings.barrier.crossover
        crossover = Crossover(self.form.problem, context)
        try:
            for opened in self._paths(duals, context):
                with opened as path:
                    for attempt in range(settings.attempts):
                        has_arrived = self._approach(path, settings.first_mu * settings.retreat**attempt, monitor)
                        is_near = has_arrived or max(path.mu, path.infeasibility) < settings.first_mu**0.5
                        if is_near and (claim := self._vertex(crossover, path, monitor)):
                            yield claim
                        if not has_arrived:
                            break
                    else:  # The path never stalled, so a more cautious one would end no better.
                        return
                    if self._has_ray(path):
                        self.seems_infeasible = True
                        return
        except Stop:
            yield ProgramSolution("stopped", self.bound)

    def estimate(self, tolerance: float, context: Context) -> ProgramSolution:
        """Return the point of the path whose duality gap is about ``tolerance``. It is neither a plan nor a bound."""
        gap, least_mu = tolerance / self.form.objective_unit, context.settings.barrier.crossover.first_mu

        def is_near(path: CentralPath) -> bool:
            return (path.gap <= gap or path.mu <= least_mu) and path.infeasibility <= 10 * max(path.mu, least_mu)

        for opened in self._paths(None, context):
            with opened as path:
                if path.follow(is_near, context.monitor.check):
                    point = path.point()
                    return self.reduced.postsolve(ProgramSolution("stopped", -math.inf, point.flow, point.row_duals))
        return ProgramSolution("stopped", -math.inf)

    def _paths(self, duals: Floats | None, context: Context) -> Iterator[AbstractContextManager[CentralPath]]:
        """Yield the usual path, and for when that stalls a cautious one.

        That one starts with duals above every cost, takes plain steps, and lets no column rest.
        """
        program, settings = self.form.problem, context.settings.barrier.path
        start = None if duals is None else self.reduced.reduced_duals(duals)
        yield central_path(program, self.factor, start, settings, context.executor)
        _log.info("The barrier method starts again, from larger duals")
        largest_cost = float(np.abs(program.cost).max())
        first_mu = settings.first_mu * min(max(largest_cost, settings.least_caution), settings.most_caution)
        cautious = replace(
            settings,
            first_mu=first_mu,
            never_cost=max(first_mu, settings.never_cost),
            projection_patience=0,
            working_set=replace(settings.working_set, first_mu=0.0),
        )
        yield central_path(program, self.factor, None, cautious, context.executor)

    def _approach(self, path: CentralPath, mu: float, monitor: Monitor) -> bool:
        """Follow the path until μ and the residuals are this small. Returns False if it stalls first."""

        def record() -> None:
            self.bound = max(self.bound, path.bound * self.form.objective_unit)
            monitor.record("prices", math.nan, self.bound)

        return path.follow(lambda _: path.mu <= mu and path.infeasibility <= 10 * mu, record)

    def _has_ray(self, path: CentralPath) -> bool:
        """Say whether the duals of a path that has stalled are about a Farkas ray."""
        program, point = self.form.problem, path.point()
        slopes = -(point.row_duals @ program.entries)
        most = np.minimum(implied_upper_bounds(program), _FAR_FLOW * (point.flow + 1))
        return bool(program.row_lower @ point.row_duals + np.minimum(slopes, 0.0) @ most > 0)

    def _vertex(self, crossover: Crossover, path: CentralPath, monitor: Monitor) -> ProgramSolution | None:
        """Claim the vertex that the path's current point leads to, if it leads to one."""
        form, program = self.form, self.form.problem
        monitor.record("blocks", math.nan, self.bound)
        try:
            vertex = crossover.from_point(path.point(), path.mu)
        except SolveError as error:
            _log.info("The crossover at μ = %g failed: %s", path.mu, error)
            return None
        if vertex is None:
            return None
        values, duals = vertex
        duals[form.rows_with_room(values)] = 0.0
        objective = (float(program.cost @ values) + program.offset) * form.objective_unit
        return self.reduced.postsolve(ProgramSolution("optimal", objective, values, duals))


def _factor_budget(columns: int, settings: BarrierSettings) -> float:
    """Return the operations that one factorisation may take."""
    if settings.is_insisting:
        return settings.insisting_factor * settings.factor_budget * max(columns, settings.least_columns, _TINY) ** 1.5
    return settings.factor_budget * max(columns, _TINY) ** 1.5
