"""Hand a model whole to HiGHS, under the same checks as a decomposition."""

from __future__ import annotations

from dataclasses import replace

from scipy import sparse

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver.programs import solve_program
from pyomo_transship.driver.quadratic import solve_quadratic_program
from pyomo_transship.engines.highs.session import UsersHighs
from pyomo_transship.modeling.plugin.answer import Answer
from pyomo_transship.modeling.plugin.networks import start_of, use_integer_gaps
from pyomo_transship.modeling.plugin.options import Options
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.parallel.pools import Threads
from pyomo_transship.report.log import SolveLog


def solve_whole(matrix: Matrix, options: Options, monitor: Monitor, log: SolveLog) -> Answer:
    """Solve a linear model, with or without integers. Ctrl-C stops HiGHS and raises ``KeyboardInterrupt``."""
    if len(matrix.integers):
        use_integer_gaps(options, monitor)
    # A second solve by HiGHS would be no second opinion.
    verify = "monolithic" if options.verify == "monolithic" else "certificate"
    users, plan = _users_highs(matrix, options, log), start_of(matrix, options)
    with monitor.aside():  # HiGHS's own log takes the place of the history.
        solution = solve_program(matrix, "monolithic", verify, Threads(monitor), monitor, plan=plan, users=users)
    return _ended(Answer.of(matrix, "fallback", solution, monitor), users, monitor)


def solve_quadratic_model(
    matrix: Matrix, hessian: sparse.csr_array, options: Options, monitor: Monitor, log: SolveLog
) -> Answer:
    """Solve a model whose objective is the matrix's plus ``x @ hessian @ x / 2``. Ctrl-C acts as above."""
    users = _users_highs(matrix, options, log)
    with monitor.catching_interrupts(), monitor.aside():
        solution = solve_quadratic_program(matrix, hessian, monitor, users)
    if solution.values is not None:
        # The tangent at the plan has the same objective, duals and reduced costs there.
        slope = hessian @ solution.values
        matrix = replace(matrix, cost=matrix.cost + slope, offset=matrix.offset - float(slope @ solution.values) / 2)
    return _ended(Answer.of(matrix, "fallback", solution, monitor), users, monitor)


def _users_highs(matrix: Matrix, options: Options, log: SolveLog) -> UsersHighs:
    settings = dict(options.for_highs)
    if options.threads is not None:
        settings["threads"] = options.threads
    if "objective_target" in settings:
        settings["objective_target"] *= matrix.sign
    is_relayed = settings.pop("log_to_console", True)
    return UsersHighs(settings, log.relay if is_relayed else None)


def _ended(answer: Answer, users: UsersHighs, monitor: Monitor) -> Answer:
    if monitor.reason == "interrupt":
        raise KeyboardInterrupt
    answer.notes.update(users.counts)
    return answer
