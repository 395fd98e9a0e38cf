"""Solve many scenarios, and set their results side by side."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from pyomo_transship.api.batch import Unsolved, run_batch
from pyomo_transship.api.problem import Problem
from pyomo_transship.api.result import Result, view_of
from pyomo_transship.api.solving import solve
from pyomo_transship.model.comparison import Comparison
from pyomo_transship.model.result_view import site_choices
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError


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
    outcomes = run_batch(solve if executor is None else _solve_away, problems, executor, progress, options)
    for name, outcome in outcomes.items():
        if isinstance(outcome, Result):
            outcome.problem = problems[name]
    return Scenarios(outcomes)


def count_choices(problem: Problem) -> int:
    """Return how many sites the solver may open or close, which is how many solves ``Result.alternatives`` takes."""
    return int(np.count_nonzero(site_choices(problem._model)))


def compare_outcomes(
    outcomes: Mapping[str, Result | Unsolved], reversals: pd.DataFrame | None, has_today: bool = False
) -> Comparison:
    """Set scenarios against the base case, which comes first, or with ``has_today`` after the baseline.

    ``reversals`` is the base case's ``alternatives()``.
    """
    views = {name: view_of(one) if isinstance(one, Result) else one for name, one in outcomes.items()}
    return Comparison(views, reversals, has_today)


def _solve_away(problem: Problem, **options: Any) -> Result:
    """Return the result without its problem, which the caller has and which may be far larger."""
    result = solve(problem, **options)
    del result.problem
    return result
