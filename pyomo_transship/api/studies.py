"""Solve many scenarios, and set their results side by side."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from pyomo_transship.api.batch import Unsolved, run_batch
from pyomo_transship.api.problem import Problem
from pyomo_transship.api.result import Result, view_of
from pyomo_transship.api.solving import solve
from pyomo_transship.control.monitor import relative_gap
from pyomo_transship.forms.linear_program import ProgramSolution
from pyomo_transship.model.comparison import Comparison, OneDesign
from pyomo_transship.model.result_view import site_choices
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError


class Scenarios(dict[Hashable, Result | Unsolved]):
    """``{name: result}``, in the order of the problems.

    Attributes:
        status, objective, bound, gap, explanation: as on a ``Result``, for the expected cost. These and the next two
            come from ``solve_together``, and are None after ``solve_many``.
        sites: the one design, as ``Result.sites``, with the expected fixed cost of each site. None without a design.
        probabilities: ``{name: probability}``.

    Example:
        >>> import pyomo_transship as pt
        >>> scenarios = pt.solve_many({"today": pt.example(), "no Kassel": pt.example().changed(close="Kassel")})
        >>> scenarios.comparison["status"].to_dict()
        {'today': 'optimal', 'no Kassel': 'infeasible'}
    """

    status: str | None = None
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    explanation: str | None = None
    sites: pd.DataFrame | None = None
    probabilities: dict[Hashable, float] | None = None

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


def of_one_design(
    results: Mapping[Hashable, Result], probabilities: dict[Hashable, float], whole: ProgramSolution
) -> Scenarios:
    """Gather the results of futures that share their sites. ``whole`` solves their extensive form."""
    scenarios = Scenarios(results)
    scenarios.status, scenarios.explanation, scenarios.probabilities = whole.status, whole.explanation, probabilities
    scenarios.bound, scenarios.gap = whole.bound, math.inf
    if whole.values is not None:
        objective = math.fsum(probabilities[name] * (result.objective or 0.0) for name, result in results.items())
        scenarios.objective, scenarios.bound = objective, min(whole.bound, objective)
        scenarios.gap = relative_gap(objective, scenarios.bound)
        paid: dict[tuple[Hashable, str], float] = defaultdict(float)
        for name, result in results.items():
            for site, role, cost in result.sites[["site", "role", "fixed_cost"]].itertuples(index=False):
                paid[site, role] += probabilities[name] * cost
        scenarios.sites = next(iter(results.values())).sites.assign(fixed_cost=list(paid.values()))
    return scenarios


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


def scenario_probabilities(problem: Problem) -> dict[Hashable, float]:
    """Return the probability of each scenario that has one in the table ``scenarios``."""
    return problem._model.probabilities


def compare_outcomes(
    outcomes: Mapping[str, Result | Unsolved],
    reversals: pd.DataFrame | None,
    has_today: bool = False,
    together: Scenarios | None = None,
) -> Comparison:
    """Set scenarios against the base case, which comes first, or with ``has_today`` after the baseline.

    ``reversals`` is the base case's ``alternatives()``, and ``together`` the one design for all the cases but today.
    """
    views = {name: view_of(one) if isinstance(one, Result) else one for name, one in outcomes.items()}
    design = None
    if together is not None:
        futures = {name: view_of(one) for name, one in together.items() if isinstance(one, Result)}
        design = OneDesign(together, futures)
    return Comparison(views, reversals, has_today, design)


def _solve_away(problem: Problem, **options: Any) -> Result:
    """Return the result without its problem, which the caller has and which may be far larger."""
    result = solve(problem, **options)
    del result.problem
    return result
