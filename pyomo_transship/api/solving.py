"""Wire a method to its checks."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_transship.api.compiled import solve_compiled
from pyomo_transship.api.problem import Problem
from pyomo_transship.api.result import Result
from pyomo_transship.certify.four_index import plan_cost
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver.cross_check import AUTO_CHECK_LIMIT, compare_monolithic, require_room
from pyomo_transship.driver.networks import solve_network
from pyomo_transship.driver.programs import INTEGER_GAP
from pyomo_transship.engines.four_index.monolithic import whole_program
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.model.answers.reading import NetworkSolution
from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.parallel import choose_executor
from pyomo_transship.report.progress import live_progress
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.options import check_options


class _UsualGap(float):
    """The default: zero, or with integer choices ``INTEGER_GAP``. Its type tells it from a zero that is asked for."""


_USUAL_GAP = _UsualGap()


def solve(
    problem: Problem,
    method: str = "accelerated",
    verify: str = "auto",
    gap: float = _USUAL_GAP,
    time_limit: float | None = None,
    threads: int | None = None,
    start: Result | None = None,
    *,
    client: Any = None,
    progress: bool | None = None,
) -> Result:
    """Find the cheapest plan and prove it, or prove that there is none.

    Args:
        method: "accelerated", "paper" (the algorithm as published) or "monolithic" (the whole LP in HiGHS).
        verify: "certificate" proves the answer from its prices. "monolithic" does that, and also solves the whole LP
            and compares. "auto" is "monolithic" up to 5,000 variables and "certificate" beyond.
        gap: stop at a plan whose cost is within this share of the bound. With integer choices the default is
            1e-4, and a plan within the gap is optimal.
        time_limit: stop after this many seconds. Ctrl-C stops in the same way.
        threads: the most threads to use; by default one per core.
        start: an earlier result of a problem with the same labels, whose prices the accelerated method starts from.
        client: a ``dask.distributed.Client``, to keep the products on its workers.
        progress: whether to show the bound and the gap. By default, long solves show them in a terminal or notebook.

    Raises:
        InputError: for a wrong option, or a request too large for memory.
        VerificationError: when an answer fails a check.
        SolveError: when the numbers defeat the method.

    Example:
        >>> import pyomo_transship as pt
        >>> result = pt.solve(pt.example())
        >>> result.status, result.verified
        ('optimal', 'monolithic')
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"solve takes a Problem, not {type(problem).__name__}; SolverFactory('verkhovskii') takes models"
        )
    check_options(method, verify, gap, time_limit, threads)
    _check_start(problem, start)
    if problem._model.network is not None and method != "paper":
        return _solve_wide(problem, method, verify, gap, time_limit, threads, start, client, progress)
    network, prices = problem._model.require_four_index("method='paper'"), _start_prices(problem, start)
    if verify == "monolithic":
        require_room(network.count_variables())
    with live_progress(progress) as listener:
        monitor = Monitor(gap, time_limit, listener)
        with monitor.catching_interrupts():
            solution = solve_network(network, method, monitor, threads, prices, client)
            if verify == "monolithic" or (verify == "auto" and _is_small(network)):
                solution = _compared(network, solution, method, monitor)
    return Result(problem, unless_interrupted(solution, monitor), method, monitor)


def _solve_wide(
    problem: Problem,
    method: str,
    verify: str,
    gap: float,
    time_limit: float | None,
    threads: int | None,
    start: Result | None,
    client: Any,
    progress: bool | None,
) -> Result:
    assert problem._model.network is not None
    with live_progress(progress) as listener:
        monitor = Monitor(gap, time_limit, listener)
        compiled = Compiled(problem._model.network)
        if isinstance(gap, _UsualGap) and len(compiled.program.integers):
            monitor.gap = INTEGER_GAP
        is_alike = start is not None and _has_same_order(problem, start.problem)
        earlier = start._solution if start and is_alike and isinstance(start._solution, NetworkSolution) else None
        solution = solve_compiled(compiled, method, verify, choose_executor(monitor, threads, client), monitor, earlier)
    return Result(problem, solution, method, monitor)


def unless_interrupted(solution: FourIndexSolution, monitor: Monitor) -> FourIndexSolution:
    """A Ctrl-C that came too late to cut the work short is still reported, lest a loop of solves run on.

    The plan, its bound and its prices are kept.
    """
    if monitor.reason != "interrupt" or solution.status == "stopped":
        return solution
    return replace(solution, status="stopped", verified=None)


def _check_start(problem: Problem, start: Result | None) -> None:
    if start is None:
        return
    if not isinstance(start, Result):
        raise InputError(f"start must be an earlier Result, not {type(start).__name__}")
    for axis, now, before in zip(
        problem._model.labels._fields, problem._model.labels, start.problem._model.labels, strict=True
    ):
        if unmatched := set(before) ^ set(now):
            label = unmatched.pop()
            owner = "its problem" if label in before else "this problem"
            raise InputError(f"start has other labels: only {owner} has the {axis} {label!r} ({type(label).__name__})")


def _has_same_order(problem: Problem, other: Problem) -> bool:
    return (problem._model.labels, problem.periods) == (other._model.labels, other.periods)


def _start_prices(problem: Problem, start: Result | None) -> Prices | None:
    """The earlier result's prices, in the order of this problem's labels."""
    if (
        start is None
        or not isinstance(start._solution, FourIndexSolution)
        or (prices := start._solution.prices) is None
    ):
        return None
    order = []
    for now, before in zip(problem._model.labels, start.problem._model.labels, strict=True):
        position = {label: index for index, label in enumerate(before)}
        order.append(np.array([position[label] for label in now], dtype=np.intp))
    plant, product, hub, customer = order
    supply, demand = prices.supply[plant][:, product], prices.demand[product][:, customer]
    return replace(prices, supply=supply, hub=prices.hub[hub], demand=demand)


def _is_small(network: FourIndexLP) -> bool:
    """Counting takes a pass over the costs, which is not worth it for large arrays, nor for costs not yet made."""
    if network.size + np.count_nonzero(network.penalty < np.inf) <= AUTO_CHECK_LIMIT:
        return True
    is_countable = network.size <= 100 * AUTO_CHECK_LIMIT and network.costs.is_loaded
    return is_countable and network.count_variables() <= AUTO_CHECK_LIMIT


def _compared(network: FourIndexLP, solution: FourIndexSolution, method: str, monitor: Monitor) -> FourIndexSolution:
    """Solve the whole LP as well. If time runs out first, the certificate stands alone."""
    if solution.status == "stopped":
        return solution
    if method == "monolithic":
        return replace(solution, verified="monolithic")
    cost = None if solution.plan is None else plan_cost(network, solution.plan)
    if compare_monolithic(whole_program(network), solution.status, cost, monitor):
        return replace(solution, verified="monolithic")
    return solution
