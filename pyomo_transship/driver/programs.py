"""Solve a program that is given as a matrix, and prove the answer."""

from __future__ import annotations

from dataclasses import replace

from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver.cross_check import compare_monolithic, is_compared, require_room
from pyomo_transship.driver.integer import INTEGER_GAP, IntegerRunner
from pyomo_transship.driver.linear import LinearRunner
from pyomo_transship.engines.block_angular import BlockStructure
from pyomo_transship.engines.highs.session import UsersHighs
from pyomo_transship.engines.mip.classification import Design
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.parallel.pools import Executor
from pyomo_transship.support.arrays import Floats

__all__ = ["INTEGER_GAP", "LinearRunner", "solve_program"]


def solve_program(
    program: LinearProgram,
    method: str,
    verify: str,
    executor: Executor,
    monitor: Monitor,
    start: Floats | None = None,
    blocks: BlockStructure | None = None,
    plan: Floats | None = None,
    design: Design | None = None,
    users: UsersHighs | None = None,
) -> ProgramSolution:
    """Run "accelerated" or "monolithic", and the checks that ``verify`` asks for.

    ``start`` guesses the duals, and ``blocks`` spares finding the structure again. The monitor is told objectives and
    bounds with the program's offset in them.

    With integers, a plan within the monitor's ``gap`` or ``abs_gap`` is optimal; ``INTEGER_GAP`` is the usual choice.
    ``plan`` is then a start, with NaN for the values that it leaves open, and ``design`` spares classifying again.
    ``users`` has what a user asks of HiGHS in a monolithic solve.
    """
    if verify == "monolithic":
        require_room(len(program.cost))
    with monitor.catching_interrupts():
        if len(program.integers):
            solution = IntegerRunner(method, executor, monitor, users).solve(program, verify, plan, design)
        else:
            solution = LinearRunner(method, executor, monitor, users).solve(program, start, blocks)
            solution = _compared(program, solution, method, verify, monitor)
    if monitor.reason == "interrupt":  # even if too late to cut the work short, lest a loop of solves run on
        return replace(solution, status="stopped", verified=None, explanation=None)
    return solution


def _compared(
    program: LinearProgram, solution: ProgramSolution, method: str, verify: str, monitor: Monitor
) -> ProgramSolution:
    if solution.status != "stopped" and is_compared(verify, len(program.cost)):
        cost = None if solution.values is None else Certificate(program).cost(solution.values)
        if method == "monolithic" or compare_monolithic(program, solution.status, cost, monitor):
            return replace(solution, verified="monolithic")
    return solution
