"""Run many solves, here or on an executor, so that no failure and no Ctrl-C loses one that has ended."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from pyomo_transship.api.pipeline import SolveOptions
from pyomo_transship.report.progress import status_line
from pyomo_transship.support.errors import InputError

_POLL_SECONDS = 0.25
"""How long a wait may keep the progress line, and on Windows Ctrl-C, waiting."""

Outcomes = dict[Hashable, Any]
"""For each name, an ``Unsolved`` or what the solve returned, which has a ``status`` and a ``stopped_by``."""


@dataclass(frozen=True)
class Unsolved:
    """Stands in for the result of a scenario that "failed" with an ``error``, or was "cancelled" by Ctrl-C.

    Example:
        >>> import pyomo_transship as pt
        >>> outcome = pt.solve_many({"slip": "not a problem"})["slip"]
        >>> print(outcome.status, outcome.explanation)
        failed InputError: solve takes a Problem, not str; ...
    """

    status: Literal["failed", "cancelled"]
    error: BaseException | None = None

    objective = None
    bound = -math.inf

    @property
    def explanation(self) -> str:
        return "Cancelled before it ended." if self.error is None else f"{type(self.error).__name__}: {self.error}"


def run_batch(
    solve: Callable[..., Any],
    problems: Mapping[Any, Any],
    executor: Any,
    progress: bool | None,
    options: Mapping[str, Any],
) -> Outcomes:
    """Call ``solve(problem, **options)`` for each problem, and return the outcomes in the order of the problems.

    The other arguments are those of ``solve_many``. A wrong option would fail every solve, so it is refused first.
    """
    SolveOptions(**{name: value for name, value in options.items() if name != "start"})
    require_executor(executor)
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    ended: Outcomes = {}

    def describe() -> str:
        failed = sum(outcome.status == "failed" for outcome in ended.values())
        return f"Scenarios: {len(ended):,} of {len(problems):,} done" + (f", {failed:,} failed" if failed else "")

    with suppress(KeyboardInterrupt), status_line(progress) as line:

        def report() -> None:
            if line is not None:
                line.update(describe, phase=len(ended) == len(problems))

        report()
        if executor is None:
            options = {**options, "progress": None if progress is None else False}
            _run_here(partial(solve, **options), problems, ended, report)
        else:
            options = {"threads": 1, **options, "progress": False}
            _run_on(executor, partial(solve, **options), problems, ended, report)
    return {name: ended.get(name, Unsolved("cancelled")) for name in problems}


def require_executor(executor: Any) -> None:
    """Refuse all but None, a ``concurrent.futures`` executor and a Dask client."""
    if not (executor is None or isinstance(executor, Executor) or hasattr(executor, "get_executor")):
        raise InputError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}")


def _run_here(
    solve: Callable[[Any], Any], problems: Mapping[Any, Any], ended: Outcomes, report: Callable[[], None]
) -> None:
    for name, problem in problems.items():
        try:
            ended[name] = solve(problem)
            if ended[name].stopped_by == "interrupt":
                return
        except Exception as error:
            ended[name] = Unsolved("failed", error)
        report()


def _run_on(
    executor: Executor,
    solve: Callable[[Any], Any],
    problems: Mapping[Any, Any],
    ended: Outcomes,
    report: Callable[[], None],
) -> None:
    waiting: dict[Future, Hashable] = {}

    def collect(future: Future) -> None:
        ended[waiting[future]] = _outcome(future)
        del waiting[future]

    try:
        for name, problem in problems.items():
            try:
                waiting[executor.submit(partial(solve, problem))] = name
            except Exception as error:
                ended[name] = Unsolved("failed", error)
        while waiting:
            for future in wait(waiting, _POLL_SECONDS, FIRST_COMPLETED).done:
                collect(future)
            report()
    finally:
        for future in list(waiting):
            if future.cancel() or future.done():
                collect(future)


def _outcome(future: Future) -> Any:
    if future.cancelled():
        return Unsolved("cancelled")
    error = future.exception()
    if error is None:
        return future.result()
    return Unsolved("cancelled") if isinstance(error, KeyboardInterrupt) else Unsolved("failed", error)
