"""Many scenarios at once."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from pyomo_transship.api.problem import Problem
from pyomo_transship.api.result import Result, view_of
from pyomo_transship.api.solving import check_options, solve
from pyomo_transship.model.comparison import Comparison
from pyomo_transship.model.network import CLOSED, OPEN
from pyomo_transship.model.result_view import site_choices
from pyomo_transship.report.progress import status_line
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError

_POLL_SECONDS = 0.25
"""How long a wait may keep the progress line, and on Windows Ctrl-C, waiting."""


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


class Scenarios(dict[Hashable, Result | Unsolved]):
    """``{name: result}``, in the order of the problems.

    Example:
        >>> import pyomo_transship as pt
        >>> scenarios = pt.solve_many({"today": pt.example(), "no Kassel": pt.example().changed(close="Kassel")})
        >>> scenarios.comparison["status"].to_dict()
        {'today': 'optimal', 'no Kassel': 'infeasible'}
    """

    @property
    def comparison(self) -> pd.DataFrame:
        """A row per scenario: status, cost and unmet demand, then a column per hub under "used" and under "price"."""
        planned = {name: r for name, r in self.items() if isinstance(r, Result) and r.objective is not None}
        hubs = dict.fromkeys(hub for r in self.values() if isinstance(r, Result) for hub in r.problem.hubs)
        columns: list[tuple[str, Hashable]] = [("status", ""), ("cost", ""), ("unmet", "")]
        columns += [(measure, hub) for measure in ("used", "price") for hub in hubs]
        rows = []
        for name, outcome in self.items():
            row: dict[tuple[str, Hashable], Any] = {("status", ""): outcome.status}
            if name in planned:
                result = planned[name]
                row |= {("cost", ""): result.objective, ("unmet", ""): result.demand.unmet.sum()}
                peaks = view_of(result).hub_peaks
                for hub, used, price in zip(result.problem.hubs, peaks["used"], peaks["price"], strict=True):
                    row |= {("used", hub): used, ("price", hub): price}
            rows.append([row.get(column, np.nan) for column in columns])
        index = pd.Index(list(self), name="scenario", tupleize_cols=False)
        return pd.DataFrame(rows, index, pd.MultiIndex.from_tuples(columns))

    def _repr_html_(self) -> str | None:
        return self.comparison._repr_html_()


def solve_many(
    problems: Mapping[Any, Problem], executor: Any = None, *, progress: bool | None = None, **options: Any
) -> Scenarios:
    """Solve each problem. One that raises is reported as ``Unsolved``, and Ctrl-C keeps those that have ended.

    Args:
        problems: ``{name: problem}``.
        executor: a ``concurrent.futures`` executor or a Dask client, which is left open. By default the problems are
            solved here, one after another.
        progress: whether to show how many have ended. By default a long batch does, in a terminal or a notebook.
        options: those of ``solve``. With an executor, ``threads`` defaults to 1.

    Example:
        >>> import pyomo_transship as pt
        >>> problems = {growth: pt.example().changed("demand", times=growth) for growth in (1, 2)}
        >>> [result.status for result in pt.solve_many(problems).values()]
        ['optimal', 'infeasible']
    """
    if not isinstance(problems, Mapping):
        raise InputError(f"problems must be a dict of names and problems, not {type(problems).__name__}")
    _check(options)
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    elif executor is not None and not isinstance(executor, Executor):
        raise InputError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}")
    ended: dict[Hashable, Result | Unsolved] = {}

    def describe() -> str:
        failed = sum(outcome.status == "failed" for outcome in ended.values())
        return f"Scenarios: {len(ended):,} of {len(problems):,} done" + (f", {failed:,} failed" if failed else "")

    with suppress(KeyboardInterrupt), status_line(progress) as line:

        def report() -> None:
            if line is not None:
                line.update(describe, phase=len(ended) == len(problems))

        report()
        if executor is None:
            _solve_here(problems, {**options, "progress": None if progress is None else False}, ended, report)
        else:
            _solve_on(executor, problems, {"threads": 1, **options, "progress": False}, ended, report)
    return Scenarios({name: ended.get(name, Unsolved("cancelled")) for name in problems})


def alternatives(result: Result, executor: Any = None, **options: Any) -> pd.DataFrame:
    """What ``Result.alternatives`` does."""
    problem, wide = result.problem, result.problem._model.network
    if result.objective is None:
        raise InputError("the result has no plan, so it has no choices to reverse")
    is_choice = (
        np.zeros(0, int)
        if wide is None
        else np.flatnonzero(np.concatenate([wide.plants.is_choice, wide.hubs.is_choice]))
    )
    sites = result.sites.iloc[is_choice][["site", "role", "open"]].reset_index(drop=True)
    problems = {
        (site, role): Problem._of(problem._model.with_status(role, [site], CLOSED if is_open else OPEN))
        for site, role, is_open in sites.itertuples(index=False)
    }
    outcomes = solve_many(problems, executor, **{"start": result, **options}).values()
    cost = np.array([outcome.objective for outcome in outcomes], float)
    return sites.assign(status=[outcome.status for outcome in outcomes], cost=cost, extra_cost=cost - result.objective)


def count_choices(problem: Problem) -> int:
    """Return how many sites the solver may open or close, which is how many solves ``Result.alternatives`` takes."""
    return int(np.count_nonzero(site_choices(problem._model)))


def compare_outcomes(outcomes: Mapping[str, Result | Unsolved], reversals: pd.DataFrame | None) -> Comparison:
    """Set scenarios against the base case, which comes first. ``reversals`` is the base case's ``alternatives()``."""
    views = {name: view_of(one) if isinstance(one, Result) else one for name, one in outcomes.items()}
    return Comparison(views, reversals)


def _check(options: Mapping[str, Any]) -> None:
    """A wrong option would fail every scenario, so it is refused before the first."""
    call = inspect.signature(solve).bind(None, **options)
    call.apply_defaults()
    check_options(**{name: call.arguments[name] for name in inspect.signature(check_options).parameters})


def _solve_here(
    problems: Mapping[Any, Problem], options: Mapping[str, Any], ended: dict, report: Callable[[], None]
) -> None:
    for name, problem in problems.items():
        try:
            ended[name] = result = solve(problem, **options)
            if result.stopped_by == "interrupt":
                return
        except Exception as error:
            ended[name] = Unsolved("failed", error)
        report()


def _solve_on(
    executor: Executor,
    problems: Mapping[Any, Problem],
    options: Mapping[str, Any],
    ended: dict,
    report: Callable[[], None],
) -> None:
    waiting: dict[Future, Hashable] = {}

    def collect(future: Future) -> None:
        name = waiting[future]
        if future.cancelled():
            ended[name] = Unsolved("cancelled")
        elif (error := future.exception()) is not None:
            ended[name] = Unsolved("cancelled") if isinstance(error, KeyboardInterrupt) else Unsolved("failed", error)
        else:
            result = future.result()
            result.problem = problems[name]
            ended[name] = result
        del waiting[future]

    try:
        for name, problem in problems.items():
            try:
                waiting[executor.submit(partial(_solve_away, problem, options))] = name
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


def _solve_away(problem: Problem, options: Mapping[str, Any]) -> Result:
    """The result without its problem, which the caller has and which may be far larger."""
    result = solve(problem, **options)
    del result.problem
    return result
