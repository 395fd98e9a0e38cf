"""Solve a model on its own matrix: by an engine of the method, or whole by HiGHS, under the same checks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.driver.programs import solve_program, solve_quadratic_program
from pyomo_transship.driver.registry import INTEGER_GAP
from pyomo_transship.engines.interface import Context, UsersHighs
from pyomo_transship.forms.linear_program import ProgramSolution, ProgramStart
from pyomo_transship.modeling.plugin.answer import Answer
from pyomo_transship.modeling.plugin.options import Options
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.report.log import SolveLog
from pyomo_transship.support.arrays import Floats


def solve_by_engine(matrix: Matrix, options: Options, context: Context, duals: Floats | None) -> Answer:
    """``duals`` has a guess for each of the user's constraints, in the matrix's sense."""
    solution = _solve(matrix, options.method, options.verify, options, context, duals)
    is_handed_over = options.fallback and context.monitor.hand_over_note is not None
    return Answer.of(matrix, "fallback" if is_handed_over else options.method, solution, context.monitor)


def solve_whole(matrix: Matrix, options: Options, context: Context, log: SolveLog) -> Answer:
    """Fall back on HiGHS, with or without integers. Ctrl-C stops it and raises ``KeyboardInterrupt``."""
    verify = "monolithic" if options.verify == "monolithic" else "certificate"  # HiGHS is no second opinion on itself.
    context = _for_highs(matrix, options, context, log)
    with context.monitor.aside():  # HiGHS's own log takes the place of the history.
        solution = _solve(matrix, "monolithic", verify, options, context)
    return _fallback_answer(matrix, solution, context)


def solve_quadratic_model(
    matrix: Matrix, hessian: sparse.csr_array, options: Options, context: Context, log: SolveLog
) -> Answer:
    """Fall back on HiGHS for an objective that is the matrix's plus ``x @ hessian @ x / 2``. Ctrl-C acts as above."""
    context = _for_highs(matrix, options, context, log)
    with context.monitor.catching_interrupts(), context.monitor.aside():
        solution = solve_quadratic_program(matrix, hessian, context)
    if solution.values is not None:
        # The tangent at the plan has the same objective, duals and reduced costs there.
        slope = hessian @ solution.values
        matrix = replace(matrix, cost=matrix.cost + slope, offset=matrix.offset - float(slope @ solution.values) / 2)
    return _fallback_answer(matrix, solution, context)


def _solve(
    matrix: Matrix, method: str, verify: str, options: Options, context: Context, duals: Floats | None = None
) -> ProgramSolution:
    values = None
    if len(matrix.integers):
        # Every gap that was given counts, since with integers a plan within it still has its duals.
        context.monitor.gap = INTEGER_GAP if options.gap is None else options.gap
        context.monitor.abs_gap = options.abs_gap or 0.0
        if options.warm_integers:
            values = np.array([variable.value for variable in matrix.variables], dtype=np.float64)  # None is NaN.
    return solve_program(matrix, method, verify, context, ProgramStart(values, duals))


def _for_highs(matrix: Matrix, options: Options, context: Context, log: SolveLog) -> Context:
    settings = dict(options.for_highs)
    if options.threads is not None:
        settings["threads"] = options.threads
    if "objective_target" in settings:
        settings["objective_target"] *= matrix.sign
    is_relayed = settings.pop("log_to_console", True)
    return replace(context, users_highs=UsersHighs(settings, log.relay if is_relayed else None))


def _fallback_answer(matrix: Matrix, solution: ProgramSolution, context: Context) -> Answer:
    if context.monitor.reason == "interrupt":
        raise KeyboardInterrupt
    assert context.users_highs is not None
    answer = Answer.of(matrix, "fallback", solution, context.monitor)
    answer.notes.update(context.users_highs.counts)
    return answer
