"""Hand a model without the structure, whole, to Pyomo's own interface to HiGHS."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.core import Constraint

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.modeling.engine import new_engine, on_new_thread
from pyomo_transship.modeling.plugin.answer import Answer
from pyomo_transship.modeling.plugin.options import Options
from pyomo_transship.modeling.reading.walker import WALKING, linear_form
from pyomo_transship.modeling.shortcuts import UNCAPTURED_HIGHS, WARM_INTEGERS
from pyomo_transship.report.log import SolveLog
from pyomo_transship.support.arrays import Floats

_CAPTURING = threading.Lock()
"""Pyomo's ``highs`` takes over the process's output while it works, and two that overlap never end."""


def solve_whole(model: Any, options: Options, monitor: Monitor, log: SolveLog) -> Answer:
    """Ctrl-C stops HiGHS and raises ``KeyboardInterrupt``."""
    results = _run_highs(model, options, monitor, log)
    constraints = list(model.component_data_objects(Constraint, active=True))
    answer = Answer("fallback", results.termination_condition, [], constraints, results.solution_status)
    answer.objective, answer.bound = results.incumbent_objective, results.objective_bound
    answer.notes.update(results.extra_info.items())
    if results.solution_status == SolutionStatus.noSolution:
        return answer
    loader = results.solution_loader
    values = loader.get_vars()
    answer.variables, answer.values = list(values), np.array(list(values.values()), dtype=np.float64)
    answer.room = partial(_room, constraints, values)
    with suppress(NoDualsError, NoReducedCostsError):
        answer.duals = np.array(list(loader.get_duals(constraints).values()), dtype=np.float64)
        answer.reduced_costs = np.array(list(loader.get_reduced_costs(answer.variables).values()), dtype=np.float64)
    return answer


def _run_highs(model: Any, options: Options, monitor: Monitor, log: SolveLog) -> Any:
    ours = {
        "time_limit": None if options.time_limit is None else monitor.seconds_left,
        "mip_rel_gap": options.gap,
        "mip_abs_gap": options.abs_gap,
        "threads": options.threads,
    }
    settings = {name: value for name, value in {**ours, **options.for_highs}.items() if value is not None}
    uncaptured = on_new_thread(lambda: UNCAPTURED_HIGHS.way)
    if uncaptured is None:
        with _CAPTURING:
            return on_new_thread(_prepared(Highs(tee=log.streams, solver_options=settings), model, options))

    engine = new_engine(settings, log.relay)
    return on_new_thread(_prepared(uncaptured(engine), model, options), engine.cancelSolve)


def _prepared(solver: Any, model: Any, options: Options) -> Callable[[], Any]:
    """Read the model into the solver, and return the rest of the solve."""
    if WARM_INTEGERS in solver.config:
        solver.config[WARM_INTEGERS] = options.warm_integers
    with WALKING:
        solver.set_instance(model)
    no_updates = dict.fromkeys(solver.config.auto_updates, False)
    return partial(
        solver.solve, model, auto_updates=no_updates, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )


def _room(constraints: list[Any], values: Any) -> tuple[Floats, Floats]:
    below, above = np.full((2, len(constraints)), np.inf)
    for row, constraint in enumerate(constraints):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        linear = linear_form(body)
        terms = zip(linear.linear_coefs, linear.linear_vars, strict=True)
        level = float(linear.constant) + sum(float(coefficient) * values[variable] for coefficient, variable in terms)
        if lower is not None:
            below[row] = level - float(lower)
        if upper is not None:
            above[row] = float(upper) - level
    return below, above
