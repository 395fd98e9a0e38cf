"""Solve a model by its blocks, on its own matrix."""

from __future__ import annotations

from pyomo.contrib.solver.common.results import SolutionStatus

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.methods.execution import choose_venue
from pyomo_transship.methods.programs import solve_program
from pyomo_transship.methods.wide import BlockStructure
from pyomo_transship.modeling.plugin.answer import Answer
from pyomo_transship.modeling.plugin.options import Options
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.support.arrays import Floats


def solve_network_model(
    matrix: Matrix, blocks: BlockStructure, options: Options, monitor: Monitor, start: Floats | None
) -> Answer:
    """``start`` has a guess at the dual of each of the user's constraints."""
    venue, duals = (
        choose_venue(monitor, options.threads, options.client),
        None if start is None else matrix.sign * start,
    )
    solution = solve_program(matrix, options.method, options.verify, venue, monitor, duals, blocks)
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
