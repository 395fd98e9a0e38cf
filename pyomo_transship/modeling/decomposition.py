"""Solve a recognised model, take the answer back to the user's matrix, and check it there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from pyomo_transship.core.arrays import Floats
from pyomo_transship.core.explanation import explain
from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.solution import Solution
from pyomo_transship.modeling.answer import Answer
from pyomo_transship.modeling.checks import Audit, compare_monolithic
from pyomo_transship.modeling.description import ConstraintNames
from pyomo_transship.modeling.matrix import Matrix
from pyomo_transship.modeling.options import Options
from pyomo_transship.modeling.recognition import BrokenRow, Structure
from pyomo_transship.solve import AUTO_CHECK_LIMIT, solve_network

_TERMINATIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "gap": TerminationCondition.convergenceCriteriaSatisfied,
    "time_limit": TerminationCondition.maxTimeLimit,
    "interrupt": TerminationCondition.interrupted,
}


def solve_structure(structure: Structure, options: Options, monitor: Monitor, start: Floats | None) -> Answer:
    """``start`` has a guess at the dual of each of the user's constraints."""
    matrix = structure.matrix
    prices = None if start is None else structure.prices(matrix.sign * start)
    with monitor.catching_interrupts():
        solution = solve_network(structure.network, options.method, monitor, options.threads, prices)
        termination = _TERMINATIONS[monitor.reason or "interrupt" if solution.status == "stopped" else solution.status]
        answer = Answer(options.method, termination, matrix.variables, matrix.constraints)
        answer.notes.update(block_iterations=monitor.block_iterations, verified=solution.verified)
        _map_back(structure, solution, answer)
        if solution.status != "stopped":
            _compare(matrix, structure.column_scale, answer, options, monitor)
    if solution.shortfall is not None:
        answer.notes["explanation"] = explain(structure.network, solution.shortfall, ConstraintNames(structure))
    return answer


def report_broken_row(broken: BrokenRow, options: Options, monitor: Monitor) -> Answer:
    """The answer for a model that one constraint makes infeasible. It is checked like any other."""
    matrix, scale = broken.matrix, np.ones(len(broken.matrix.cost))
    Audit(matrix, scale).require_infeasible(broken.duals)
    answer = Answer(options.method, TerminationCondition.provenInfeasible, matrix.variables, matrix.constraints)
    answer.notes.update(verified="certificate", explanation=f"There is no plan, since {broken}.")
    with monitor.catching_interrupts():
        _compare(matrix, scale, answer, options, monitor)
    return answer


def _compare(matrix: Matrix, scale: Floats, answer: Answer, options: Options, monitor: Monitor) -> None:
    if options.verify == "monolithic" or (options.verify == "auto" and len(matrix.variables) <= AUTO_CHECK_LIMIT):
        if monitor.reason == "gap":
            monitor.reason = None
        if compare_monolithic(matrix, scale, answer.values, monitor):
            answer.notes["verified"] = "monolithic"


def _map_back(structure: Structure, solution: Solution, answer: Answer) -> None:
    matrix, audit = structure.matrix, Audit(structure.matrix, structure.column_scale)
    if solution.status == "infeasible":
        assert solution.shortfall is not None and solution.shortfall.prices is not None
        proof = solution.shortfall.prices
        proof = replace(proof, demand=np.where(structure.network.penalty < np.inf, 0.0, proof.demand))
        audit.require_infeasible(structure.duals(proof, np.zeros(len(matrix.cost))))
        return
    answer.bound = matrix.sign * (solution.bound + structure.offset) + 0.0
    if solution.plan is None:
        return
    answer.values = values = structure.values(solution.plan)
    audit.require_feasible(values)
    answer.status = SolutionStatus.feasible
    answer.objective = matrix.sign * (float(matrix.cost @ values) + matrix.offset) + 0.0
    answer.room = lambda: (matrix.entries @ values - matrix.row_lower, matrix.row_upper - matrix.entries @ values)
    if solution.status == "optimal":
        assert solution.prices is not None
        duals = structure.duals(solution.prices, matrix.cost)
        audit.require_optimal(values, duals)
        answer.status, answer.bound = SolutionStatus.optimal, answer.objective
        answer.duals = matrix.sign * duals + 0.0
        answer.reduced_costs = matrix.sign * matrix.reduced_costs(matrix.cost, duals) + 0.0
