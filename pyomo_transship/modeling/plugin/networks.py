"""Solve a model by its blocks, on its own matrix."""

from __future__ import annotations

import numpy as np
from pyomo.contrib.solver.common.results import SolutionStatus

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.program import ProgramSolution
from pyomo_transship.methods.design.classification import Design
from pyomo_transship.methods.execution import choose_venue
from pyomo_transship.methods.programs import INTEGER_GAP, solve_program
from pyomo_transship.methods.wide import BlockStructure
from pyomo_transship.modeling.plugin.answer import Answer
from pyomo_transship.modeling.plugin.options import Options
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.support.arrays import Floats


def solve_network_model(
    matrix: Matrix, blocks: BlockStructure, options: Options, monitor: Monitor, start: Floats | None
) -> Answer:
    """``start`` has a guess at the dual of each of the user's constraints."""
    venue = choose_venue(monitor, options.threads, options.client)
    duals = None if start is None else matrix.sign * start
    solution = solve_program(matrix, options.method, options.verify, venue, monitor, duals, blocks)
    return _as_answer(matrix, solution, options, monitor)


def solve_design_model(matrix: Matrix, design: Design, options: Options, monitor: Monitor) -> Answer:
    """Every gap that was given counts, since with integers a plan within it still has its duals."""
    monitor.gap = INTEGER_GAP if options.gap is None else options.gap
    monitor.abs_gap = options.abs_gap or 0.0
    venue = choose_venue(monitor, options.threads, options.client)
    plan = np.array([one.value for one in matrix.variables], dtype=np.float64) if options.warm_integers else None
    solution = solve_program(matrix, options.method, options.verify, venue, monitor, plan=plan, design=design)
    return _as_answer(matrix, solution, options, monitor)


def _as_answer(matrix: Matrix, solution: ProgramSolution, options: Options, monitor: Monitor) -> Answer:
    answer = Answer.about(matrix, options.method)
    answer.notes.update(
        block_iterations=monitor.block_iterations, verified=solution.verified, explanation=solution.explanation
    )
    if solution.status in ("optimal", "stopped"):
        answer.bound = matrix.sign * solution.bound + 0.0
    if solution.values is not None:
        answer.take_plan(matrix, solution.values, solution.duals)
    if solution.status == "optimal":
        answer.status = SolutionStatus.optimal
    answer.end(solution.status, monitor)
    return answer
