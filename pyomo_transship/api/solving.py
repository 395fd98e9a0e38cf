"""``solve``: take a problem to the form that suits it, and its solution to a result."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_transship.api.compiled import solve_compiled
from pyomo_transship.api.problem import Problem
from pyomo_transship.api.result import Result
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings import Settings
from pyomo_transship.driver.four_index import solve_four_index
from pyomo_transship.driver.registry import INTEGER_GAP, check_options, methods
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.model.answers.reading import NetworkSolution
from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.report.progress import live_progress
from pyomo_transship.support.errors import InputError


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
    options = {"time_limit": time_limit, "threads": threads, "client": client, "progress": progress}
    return solve_with(Settings(), problem, method, verify, gap, start=start, **options)


def solve_with(
    settings: Settings,
    problem: Problem,
    method: str = "accelerated",
    verify: str = "auto",
    gap: float = _USUAL_GAP,
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    start: Result | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Result:
    """Do what ``solve`` does, with other tuned values. This function is not public."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"solve takes a Problem, not {type(problem).__name__}; SolverFactory('verkhovskii') takes models"
        )
    check_options(method, verify, gap, time_limit, threads)
    _check_start(problem, start)
    with live_progress(progress) as listener:
        monitor = Monitor(gap, time_limit, listener)
        context = Context.of(monitor, threads, client, settings)
        if method not in methods("linear") or (problem._model.network is None and method in methods("four_index")):
            lp = problem._model.require_four_index(f"method={method!r}")
            solution: Any = solve_four_index(lp, method, verify, context, _start_prices(problem, start))
        else:
            compiled = Compiled(problem._model.as_network())
            if isinstance(gap, _UsualGap) and len(compiled.program.integers):
                monitor.gap = INTEGER_GAP
            solution = solve_compiled(compiled, method, verify, context, _earlier_solution(problem, start))
    return Result(problem, solution, method, monitor)


def _check_start(problem: Problem, start: Result | None) -> None:
    if start is None:
        return
    if not isinstance(start, Result):
        raise InputError(f"start must be an earlier Result, not {type(start).__name__}")
    labels = problem._model.labels
    for axis, now, before in zip(labels._fields, labels, start.problem._model.labels, strict=True):
        if unmatched := set(before) ^ set(now):
            label = unmatched.pop()
            owner = "its problem" if label in before else "this problem"
            raise InputError(f"start has other labels: only {owner} has the {axis} {label!r} ({type(label).__name__})")


def _earlier_solution(problem: Problem, start: Result | None) -> NetworkSolution | None:
    """Return the start's solution, if that is one of a matrix and has its labels in this problem's order."""
    if start is None or not isinstance(start._solution, NetworkSolution):
        return None
    has_same_order = (problem._model.labels, problem.periods) == (start.problem._model.labels, start.problem.periods)
    return start._solution if has_same_order else None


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
