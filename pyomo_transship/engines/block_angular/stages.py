"""Solve a block-angular LP: estimate its duals, solve its blocks, and cross over to an optimal vertex.

1. Newton's method on an entropically smoothed dual, at falling temperatures, estimates the duals.
2. The columns whose reduced costs are within a threshold of zero become the working set. With the linking rows relaxed
   at their estimated duals (Lagrangian relaxation), HiGHS solves each block over its part of that set.
3. The blocks' bases start one LP with the linking rows. Sifting, stabilised by a box step, takes it to the optimum. If
   step 1 perturbed the costs to break ties, the perturbed costs are solved first.

Every pricing pass at the true costs gives a Lagrangian bound. The best bound and plan are kept for an early stop.
"""

from __future__ import annotations

import logging
import math
from functools import partial

import numpy as np

from pyomo_transship.control.monitor import Stage, Stop
from pyomo_transship.engines.block_angular.block_solves import solve_blocks
from pyomo_transship.engines.block_angular.column_pricing import ColumnPricer, ReducedCosts
from pyomo_transship.engines.block_angular.sifting import Sifting
from pyomo_transship.engines.block_angular.sparse_estimate import DualEstimator, SparseEstimate, cost_scale
from pyomo_transship.engines.block_angular.structure import BlockStructure
from pyomo_transship.engines.block_angular.working_set import WorkingSet, first_working_set
from pyomo_transship.engines.interface import Context, Effort
from pyomo_transship.engines.smoothing.box_step import LARGEST_BOX
from pyomo_transship.engines.smoothing.protocol import logged_float_errors
from pyomo_transship.forms.linear_program import ProgramSolution
from pyomo_transship.parallel.blas import serial_blas
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.checkpoints import stoppable

_log = logging.getLogger(__name__)


def solve_block_angular(
    structure: BlockStructure, start: Floats | None, effort: Effort, context: Context
) -> ProgramSolution:
    """Claim an answer. ``start`` has duals of the original LP. "infeasible" and "unbounded" are only claims."""
    with stoppable(context.monitor.check):
        stages = _Stages(structure, context)
    try:
        with serial_blas():
            return stages.run(None if start is None else structure.reduced.reduced_duals(start), effort)
    except Stop:
        return ProgramSolution("stopped", stages.bound, stages.plan)


class _Stages:
    """Runs the three steps, and keeps the best true bound and the best plan so far."""

    def __init__(self, structure: BlockStructure, context: Context) -> None:
        self._structure = structure
        self._executor = context.executor
        self._monitor = context.monitor
        self._settings = context.settings.block_angular
        self._layout = structure.layout
        self._pricer, self._scale = ColumnPricer(self._layout), cost_scale(self._layout)
        self.bound, self._objective = -math.inf, math.nan
        self.plan: Floats | None = None

    def run(self, start: Floats | None, effort: Effort) -> ProgramSolution:
        layout, true_cost = self._layout, self._layout.program.cost
        self._monitor.check()
        estimate = self._estimate(start, effort)
        if estimate is None:
            return ProgramSolution("infeasible", math.inf)
        threshold = self._settings.threshold * estimate.error
        priced = self._pricer.price(self._pricer.signed(estimate.duals), estimate.cost)
        working_set = first_working_set(layout, priced, threshold, self._settings.loose_thresholds)
        if effort is Effort.CAREFUL:
            working_set.stays_open[:] = True
        solve_blocks(
            layout,
            working_set,
            estimate.cost,
            estimate.values,
            threshold,
            self._settings.rows_per_model,
            self._executor,
        )
        self._record("blocks", priced if estimate.cost is true_cost else None)

        sifting = Sifting(layout, working_set, threshold, self._settings, self._monitor)
        largest_box = self._scale * (self._settings.suspicious_box if effort is Effort.FIRST else LARGEST_BOX)
        if estimate.cost is not true_cost:
            sifting.solve(
                estimate.cost, largest_box, lambda _, has_plan: self._record_round(None, working_set, has_plan)
            )
        outcome = sifting.solve(
            true_cost, largest_box, lambda own, has_plan: self._record_round(own, working_set, has_plan)
        )
        if outcome != "optimal":
            return ProgramSolution(outcome, math.inf if outcome == "infeasible" else -math.inf)
        return ProgramSolution(
            outcome, self._objective, self.plan, self._structure.reduced.original_duals(working_set.duals)
        )

    def _estimate(self, start: Floats | None, effort: Effort) -> SparseEstimate | None:
        """Estimate the duals, or take zeros. Return None when they diverge, as they do where there is no plan."""
        program = self._layout.program
        if len(program.cost) > self._settings.tiny_columns and self._structure.is_smoothing_cheap:
            report = partial(self._record, "prices")
            estimator = DualEstimator(self._layout, self._pricer, self._scale, self._settings, self._monitor, report)
            try:
                with logged_float_errors(_log):
                    estimate = estimator.run(start, may_sample=effort is Effort.FIRST)
            except np.linalg.LinAlgError as error:
                _log.info("A Newton system could not be solved: %s", error)
            else:
                if estimate is None and effort is Effort.FIRST:
                    return None
                if estimate is not None and np.isfinite(estimate.duals).all() and np.isfinite(estimate.values).all():
                    return estimate
            _log.info("The smoothed dual gave no estimate, so the simplex stages start from zero duals")
        return SparseEstimate(np.zeros(len(program.row_lower)), np.zeros(len(program.cost)), self._scale, program.cost)

    def _record_round(self, priced: ReducedCosts | None, working_set: WorkingSet, has_plan: bool) -> None:
        if has_plan:
            program = self._layout.program
            self._objective = float(program.cost @ working_set.values) + program.offset
            self.plan = self._structure.reduced.original_values(working_set.values)
        self._record("vertex", priced)

    def _record(self, stage: Stage, priced: ReducedCosts | None) -> None:
        """Add a row to the history. ``priced`` is at the true costs."""
        if priced is not None:
            self.bound = max(self.bound, self._pricer.bound(priced))
        self._monitor.record(stage, self._objective, self._objective if self._objective < self.bound else self.bound)
