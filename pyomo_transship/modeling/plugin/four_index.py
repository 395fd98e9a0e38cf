"""Solve a model that is the paper's problem as a four-index LP, and certify the answer on the user's own matrix."""

from __future__ import annotations

import math
from dataclasses import replace

from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.certify.tolerances import MOST_STRETCH
from pyomo_transship.driver.four_index import solve_four_index
from pyomo_transship.driver.linear import LinearRules
from pyomo_transship.driver.loop import cross_checked
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution
from pyomo_transship.forms.linear_program import ProgramSolution, ProgramStart
from pyomo_transship.modeling.plugin.answer import Answer
from pyomo_transship.modeling.plugin.options import Options
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.modeling.recognition import BrokenRow, Structure
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import StructureError, VerificationError


def solve_structure(structure: Structure, options: Options, context: Context, duals: Floats | None) -> Answer:
    """``duals`` has a guess for each of the user's constraints, in the matrix's sense.

    Raises:
        StructureError: when the answer fails a check, and rounding in the four-index form may be why; and when the
            objective must be recentred. The model is then to be solved on its matrix.
    """
    try:
        with context.monitor.catching_interrupts():
            return _solve(structure, options, context, duals)
    except VerificationError as error:
        if structure.may_round:
            raise StructureError("its numbers do not survive being rewritten as one") from error
        raise


def report_broken_row(broken: BrokenRow, options: Options, context: Context) -> Answer:
    """Answer for a model that one constraint makes infeasible. That is checked like any other answer."""
    Certificate(broken.matrix).require_infeasible(broken.duals)
    words = f"There is no plan, since {broken}."
    solution = ProgramSolution("infeasible", math.inf, None, broken.duals, "certificate", words)
    with context.monitor.catching_interrupts():
        return _cross_checked_answer(broken.matrix, solution, options, context)


def _solve(structure: Structure, options: Options, context: Context, duals: Floats | None) -> Answer:
    passed: list[ProgramSolution] = []

    def check_on_the_matrix(solution: FourIndexSolution) -> None:
        """As a check of the solve, this has an optimum that is too rough for the matrix sought again."""
        passed.append(_certified(structure, solution))

    prices = structure.warm_start(ProgramStart(duals=duals))
    found = solve_four_index(structure.problem, options.method, "certificate", context, prices, check_on_the_matrix)
    solution = passed[-1] if passed else _certified(structure, found)
    answer = _cross_checked_answer(structure.matrix, solution, options, context)
    if found.status == "infeasible" and found.shortfall is not None:
        from pyomo_transship.modeling.plugin.surplus import explain_model  # It is slow to import, and seldom needed.

        def solve_to_the_end(lp: FourIndexLP) -> FourIndexSolution:
            return solve_four_index(lp, "accelerated", "certificate", Context.of(threads=options.threads))

        answer.notes["explanation"] = explain_model(structure, found.shortfall, solve_to_the_end)
    return answer


def _cross_checked_answer(matrix: Matrix, solution: ProgramSolution, options: Options, context: Context) -> Answer:
    solution = cross_checked(LinearRules(options.method, context), matrix, solution, options.verify)
    return Answer.of(matrix, options.method, solution, context.monitor)


def _certified(structure: Structure, found: FourIndexSolution) -> ProgramSolution:
    """Postsolve a four-index solution, and prove it on the user's matrix.

    Recognition and the solve may each take rounded limits as enough, so the certificate allows for that.
    """
    matrix, solution = structure.matrix, structure.postsolve(found)
    certificate, values, duals = Certificate(matrix, MOST_STRETCH), solution.values, solution.duals
    if solution.status == "infeasible":
        assert duals is not None
        certificate.require_infeasible(duals)
    elif values is not None:
        certificate.require_feasible(values)
    if solution.status != "optimal":
        return solution
    assert values is not None and duals is not None
    certificate.require_optimal(values, duals)
    if not certificate.is_sharp(values, duals):
        raise StructureError("the terms of its objective nearly cancel")
    return replace(solution, bound=float(matrix.cost @ values) + matrix.offset)
