"""Solve a recognised model, take the answer back to the user's matrix, and check it there."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.certify.tolerances import MOST_STRETCH
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver.cross_check import compare_monolithic, is_compared
from pyomo_transship.driver.networks import solve_network
from pyomo_transship.forms.four_index_solution import FourIndexSolution
from pyomo_transship.modeling.plugin.answer import Answer
from pyomo_transship.modeling.plugin.options import Options
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.modeling.recognition import BrokenRow, Structure
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import StructureError, VerificationError


def solve_structure(structure: Structure, options: Options, monitor: Monitor, start: Floats | None) -> Answer:
    """``start`` has a guess at the dual of each of the user's constraints.

    Raises:
        StructureError: when the answer fails a check, and rounding in the network's numbers may be why; and
            when the objective must be recentred.
    """
    try:
        return _solve(structure, options, monitor, start)
    except VerificationError as error:
        if structure.may_round:
            raise StructureError("its numbers do not survive being rewritten as one") from error
        raise


def _solve(structure: Structure, options: Options, monitor: Monitor, start: Floats | None) -> Answer:
    matrix = structure.matrix
    prices = None if start is None else structure.prices(matrix.sign * start)
    answer = Answer.about(matrix, options.method)
    with monitor.catching_interrupts():
        # An optimum is taken back as a check of the solve, so that one which is too rough here is sought again.
        take_back = partial(_take_back, structure, answer)
        solution = solve_network(
            structure.network, options.method, monitor, options.threads, prices, options.client, take_back
        )
        if solution.status != "optimal":
            take_back(solution)
        answer.notes.update(block_iterations=monitor.block_iterations, verified=solution.verified)
        if solution.status != "stopped":
            _compare(matrix, solution.status, answer, options, monitor)
    answer.end(solution.status, monitor)
    if answer.termination == TerminationCondition.provenInfeasible and solution.shortfall is not None:
        from pyomo_transship.modeling.plugin.surplus import explain_model  # slow to import, and seldom needed

        solve = partial(solve_network, method="accelerated", monitor=Monitor(), threads=options.threads)
        answer.notes["explanation"] = explain_model(structure, solution.shortfall, solve)
    return answer


def report_broken_row(broken: BrokenRow, options: Options, monitor: Monitor) -> Answer:
    """The answer for a model that one constraint makes infeasible. It is checked like any other."""
    matrix = broken.matrix
    Certificate(matrix).require_infeasible(broken.duals)
    answer = Answer.about(matrix, options.method)
    answer.notes.update(verified="certificate", explanation=f"There is no plan, since {broken}.")
    with monitor.catching_interrupts():
        _compare(matrix, "infeasible", answer, options, monitor)
    answer.end("infeasible", monitor)
    return answer


def _compare(matrix: Matrix, status: str, answer: Answer, options: Options, monitor: Monitor) -> None:
    if is_compared(options.verify, len(matrix.variables)):
        cost = None if answer.values is None else Certificate(matrix).cost(answer.values)
        if compare_monolithic(matrix, status, cost, monitor):
            answer.notes["verified"] = "monolithic"


def _take_back(structure: Structure, answer: Answer, solution: FourIndexSolution) -> None:
    """Check a network's solution on the user's matrix, and only then put it into ``answer``.

    Recognition and the solve may each take rounded limits as enough, so the check allows for that.
    """
    matrix, certificate = structure.matrix, Certificate(structure.matrix, MOST_STRETCH)
    if solution.status == "infeasible":
        assert solution.shortfall is not None and solution.shortfall.prices is not None
        proof = solution.shortfall.prices
        proof = replace(proof, demand=np.where(structure.network.penalty < np.inf, 0.0, proof.demand))
        certificate.require_infeasible(structure.duals(proof, np.zeros(len(matrix.cost))))
        return
    answer.bound = matrix.sign * (solution.bound + structure.offset) + 0.0
    if solution.plan is None:
        return
    values = structure.values(solution.plan)
    certificate.require_feasible(values)
    if solution.status != "optimal":
        answer.take_plan(matrix, values, None)
        return
    assert solution.prices is not None
    duals = structure.duals(solution.prices, matrix.cost)
    certificate.require_optimal(values, duals)
    if not certificate.is_sharp(values, duals):
        raise StructureError("the terms of its objective nearly cancel")
    answer.take_plan(matrix, values, duals)
    answer.status, answer.bound = SolutionStatus.optimal, answer.objective
