"""``solve`` checks a problem and its options, runs the pipeline, and wraps the solution in a result."""

from __future__ import annotations

from typing import Any

from pyomo_transship.api.pipeline import USUAL_GAP, SolveOptions, solve_model
from pyomo_transship.api.problem import Problem
from pyomo_transship.api.result import Result, as_start
from pyomo_transship.control.settings import Settings
from pyomo_transship.support.errors import InputError


def solve(
    problem: Problem,
    method: str = "accelerated",
    verify: str = "auto",
    gap: float = USUAL_GAP,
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
    gap: float = USUAL_GAP,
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
    options = SolveOptions(method, verify, gap, time_limit, threads, client, progress)
    solution, monitor = solve_model(problem._model, options, as_start(start), settings)
    return Result(problem, solution, method, monitor)
