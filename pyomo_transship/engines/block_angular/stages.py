"""Run the stages of the wide method in order."""

from __future__ import annotations

import logging
import math
from functools import partial

import numpy as np

from pyomo_transship.control.monitor import Stage, Stop
from pyomo_transship.engines.block_angular.blocks import solve_blocks
from pyomo_transship.engines.block_angular.cooling import DualEstimator, Guess, cost_scale
from pyomo_transship.engines.block_angular.pricing import Priced, Pricer
from pyomo_transship.engines.block_angular.shortlist import Shortlist, first_shortlist
from pyomo_transship.engines.block_angular.structure import BlockStructure
from pyomo_transship.engines.block_angular.vertex import Vertex
from pyomo_transship.engines.interface import Context, Effort
from pyomo_transship.engines.smoothing.box_step import LARGEST_BOX
from pyomo_transship.engines.smoothing.protocol import logged_float_errors
from pyomo_transship.forms.linear_program import ProgramSolution
from pyomo_transship.parallel.blas import serial_blas
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.checkpoints import stoppable

_log = logging.getLogger(__name__)


def solve_wide(structure: BlockStructure, start: Floats | None, effort: Effort, context: Context) -> ProgramSolution:
    """``start`` guesses the original program's duals. "infeasible" and "unbounded" are only claims."""
    with stoppable(context.monitor.check):
        stages = _Stages(structure, context)
    try:
        with serial_blas():
            return stages.run(None if start is None else structure.reduced.reduced_duals(start), effort)
    except Stop:
        return ProgramSolution("stopped", stages.bound, stages.plan)


class _Stages:
    """Keeps the best true bound and the best plan so far."""

    def __init__(self, structure: BlockStructure, context: Context) -> None:
        self._structure = structure
        self._executor = context.executor
        self._monitor = context.monitor
        self._settings = context.settings.block_angular
        self._layout = structure.layout
        self._pricer, self._scale = Pricer(self._layout), cost_scale(self._layout)
        self.bound, self._objective = -math.inf, math.nan
        self.plan: Floats | None = None

    def run(self, start: Floats | None, effort: Effort) -> ProgramSolution:
        layout, true_cost = self._layout, self._layout.program.cost
        self._monitor.check()
        guess = self._guess(start, effort)
        if guess is None:
            return ProgramSolution("infeasible", math.inf)
        window = self._settings.threshold * guess.error
        priced = self._pricer.price(self._pricer.signed(guess.duals), guess.cost)
        shortlist = first_shortlist(layout, priced, window, self._settings.loose_thresholds)
        if effort is Effort.CAREFUL:
            shortlist.stays_open[:] = True
        solve_blocks(layout, shortlist, guess.cost, guess.values, window, self._settings.rows_per_model, self._executor)
        self._record("blocks", priced if guess.cost is true_cost else None)

        vertex = Vertex(layout, shortlist, window, self._settings, self._monitor)
        largest_box = self._scale * (self._settings.suspicious_box if effort is Effort.FIRST else LARGEST_BOX)
        if guess.cost is not true_cost:
            vertex.solve(guess.cost, largest_box, lambda _, has_plan: self._record_round(None, shortlist, has_plan))
        outcome = vertex.solve(
            true_cost, largest_box, lambda own, has_plan: self._record_round(own, shortlist, has_plan)
        )
        if outcome != "optimal":
            return ProgramSolution(outcome, math.inf if outcome == "infeasible" else -math.inf)
        return ProgramSolution(
            outcome, self._objective, self.plan, self._structure.reduced.original_duals(shortlist.duals)
        )

    def _guess(self, start: Floats | None, effort: Effort) -> Guess | None:
        """None when the prices run off, as they do where there is no plan."""
        program = self._layout.program
        if len(program.cost) > self._settings.tiny_columns and self._structure.is_smoothing_cheap:
            report = partial(self._record, "prices")
            estimator = DualEstimator(self._layout, self._pricer, self._scale, self._settings, self._monitor, report)
            try:
                with logged_float_errors(_log):
                    guess = estimator.run(start, may_sample=effort is Effort.FIRST)
            except np.linalg.LinAlgError as error:
                _log.info("A Newton system could not be solved: %s", error)
            else:
                if guess is None and effort is Effort.FIRST:
                    return None
                if guess is not None and np.isfinite(guess.duals).all() and np.isfinite(guess.values).all():
                    return guess
            _log.info("The smoothed dual gave no estimate, so the simplex stages start from zero duals")
        return Guess(np.zeros(len(program.row_lower)), np.zeros(len(program.cost)), self._scale, program.cost)

    def _record_round(self, priced: Priced | None, shortlist: Shortlist, has_plan: bool) -> None:
        if has_plan:
            program = self._layout.program
            self._objective = float(program.cost @ shortlist.values) + program.offset
            self.plan = self._structure.reduced.original_values(shortlist.values)
        self._record("vertex", priced)

    def _record(self, stage: Stage, priced: Priced | None) -> None:
        """``priced`` is at the true costs."""
        if priced is not None:
            self.bound = max(self.bound, self._pricer.bound(priced))
        self._monitor.record(stage, self._objective, self._objective if self._objective < self.bound else self.bound)
