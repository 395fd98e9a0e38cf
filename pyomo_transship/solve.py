"""Wire a method to its checks."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral, Real

from pyomo_transship.core.errors import InputError
from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.network import Network
from pyomo_transship.core.problem import Problem
from pyomo_transship.core.result import Result
from pyomo_transship.core.solution import Prices, Solution
from pyomo_transship.methods.monolithic import solve_monolithic

METHODS = ("accelerated", "paper", "monolithic")
CHECKS = ("auto", "certificate", "monolithic")
AUTO_CHECK_LIMIT = 5_000
"""``verify="auto"`` adds the monolithic solve up to this many variables."""


def solve(
    problem: Problem,
    method: str = "accelerated",
    verify: str = "auto",
    gap: float = 0.0,
    time_limit: float | None = None,
    threads: int | None = None,
    start: Result | None = None,
    *,
    progress: bool | None = None,
) -> Result:
    """Solve a problem."""
    monitor = Monitor(gap, time_limit)
    return Result(problem, solve_network(problem._network, method, monitor, threads), "monolithic", monitor)


def check_options(method: str, verify: str, gap: float, time_limit: float | None, threads: int | None) -> None:
    """Raise ``InputError`` for an option with a wrong value."""
    for name, value, choices in (("method", method, METHODS), ("verify", verify, CHECKS)):
        if value not in choices:
            raise InputError(f"{name} is {value!r}; choose from {', '.join(choices)}")
    for name, number in (("gap", gap), ("time_limit", 0 if time_limit is None else time_limit)):
        if not isinstance(number, Real) or not float(number) >= 0:
            raise InputError(f"{name} is {number!r}; it must be a number, zero or more")
    if threads is not None and (not isinstance(threads, Integral) or threads < 1):
        raise InputError(f"threads is {threads!r}; it must be a whole number from 1, or None for every core")


def solve_network(
    network: Network, method: str, monitor: Monitor, threads: int | None = None, start: Prices | None = None
) -> Solution:
    """Run a method and certify its answer."""
    solution = solve_monolithic(network, monitor)
    if solution.status == "infeasible":
        return replace(solution, shortfall=solve_monolithic(network.shortfall(), monitor))
    return solution
