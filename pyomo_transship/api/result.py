"""``Result``: a solution as tables with the user's labels."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from pyomo_transship.api.batch import run_batch
from pyomo_transship.api.mending import mend_of
from pyomo_transship.api.pipeline import SolvedModel, SolveOptions, solve_model
from pyomo_transship.api.problem import Problem
from pyomo_transship.compat import former_states
from pyomo_transship.control.monitor import Monitor, relative_gap
from pyomo_transship.control.settings import Settings
from pyomo_transship.forms.four_index_solution import FourIndexSolution
from pyomo_transship.model import states
from pyomo_transship.model.answers.result_tables import ResultTables
from pyomo_transship.model.mending.mend import Mend, explained
from pyomo_transship.model.network import CLOSED, OPEN
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.model.result_view import ResultView, site_choices
from pyomo_transship.model.solution import NetworkSolution
from pyomo_transship.report.summary import as_html, as_text
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError

_GROWN_TABLES = ("demand", "lanes", "cost_to_serve", "sites")


class Result:
    """The answer to a ``Problem``. A price is the change in total cost per extra unit.

    Attributes:
        problem: the problem that was solved.
        status: "optimal", "infeasible", or "stopped" by the gap, the time limit or Ctrl-C.
        objective: the best plan's cost, or None without a plan.
        bound: a true lower bound on the cost of every plan.
        method: the method that ran.
        verified: the strongest check that the answer passed: "certificate", "flows" or "monolithic", or None when
            stopped.
        stopped_by: "gap", "time_limit" or "interrupt" when stopped, else None.
        block_iterations: how often every product's transportation problem was solved.
        seconds: the wall time of the solve and its checks.

    Example:
        >>> import pyomo_transship as pt
        >>> result = pt.solve(pt.Problem([[10]], [5, 5], [[7]], [[[[4], [6]]]], hubs=["Linz", "Venlo"]))
        >>> result.hubs
             hub  capacity  used  price
        0   Linz       5.0   5.0   -2.0
        1  Venlo       5.0   2.0    0.0
    """

    def __init__(
        self, problem: Problem, solution: FourIndexSolution | NetworkSolution, method: str, monitor: Monitor
    ) -> None:
        self.problem = problem
        self.status: str = solution.status
        if isinstance(solution, NetworkSolution):
            self.objective = solution.objective
        else:
            self.objective = None if solution.plan is None else solution.plan.cost(problem._model.four_index)
        self.bound = solution.bound
        self.method = method
        self.verified: str | None = solution.verified
        self.stopped_by: str | None = monitor.reason if solution.status == "stopped" else None
        self.block_iterations = monitor.block_iterations
        self.seconds = monitor.seconds
        self._solution = solution
        self._iterations = monitor.history

    @property
    def gap(self) -> float:
        """(objective - bound) / |objective|; infinite without a plan."""
        return np.inf if self.objective is None else relative_gap(self.objective, self.bound)

    @cached_property
    def flows(self) -> pd.DataFrame:
        """plant, product, hub, customer, quantity and unit_cost of each route in use. A direct route has no hub.

        With periods this table and the next three gain ``period``. ``hub`` is the last on the way.
        """
        return self._tables.table("flows")

    @cached_property
    def hubs(self) -> pd.DataFrame:
        """hub, capacity, used and price. What a solve did not find is NaN, here and in the other tables."""
        return self._tables.table("hubs")

    @cached_property
    def supply(self) -> pd.DataFrame:
        """plant, product, quantity, used and price."""
        return self._tables.table("supply")

    @cached_property
    def demand(self) -> pd.DataFrame:
        """customer, product, quantity, unmet, price, and late: what is still owed at the period's end."""
        return self._tables.table("demand")

    @cached_property
    def lanes(self) -> pd.DataFrame:
        """from, to, mode, product, period, quantity, the total cost of transport and distance, for each lane in use."""
        return self._tables.table("lanes")

    @cached_property
    def costs(self) -> pd.DataFrame:
        """item and amount. The amounts add up to ``objective``."""
        return self._tables.table("costs")

    @cached_property
    def cost_to_serve(self) -> pd.DataFrame:
        """customer, product, period, quantity, cost and unit_cost of what varies with flow, and fixed_cost."""
        return self._tables.table("cost_to_serve")

    @cached_property
    def sites(self) -> pd.DataFrame:
        """site, role, open, the fixed_cost that is paid, option, opens and closes, for each plant and hub."""
        return self._tables.table("sites")

    @cached_property
    def stock(self) -> pd.DataFrame:
        """hub, product, period, and the quantity kept at that period's end."""
        return self._tables.table("stock")

    @cached_property
    def limits(self) -> pd.DataFrame:
        """name, minimum, maximum, used and price, for the table ``limits``, the lanes' limits and the service rules."""
        return self._tables.table("limits")

    @cached_property
    def service(self) -> pd.DataFrame:
        """distance, and the quantity and the share of all demand that arrives over a last lane no longer than that."""
        return self._tables.table("service")

    @cached_property
    def production(self) -> pd.DataFrame:
        """plant, product, period and the quantity that is made."""
        return self._tables.table("production")

    @cached_property
    def saving(self) -> pd.DataFrame | None:
        """item, today, plan and saving, for each item of cost. None without a baseline, or without both plans.

        Its first use solves ``problem.baseline``.
        """
        today = self._today
        if today is None or today.objective is None:
            return None
        before, after = (result.costs["amount"] for result in (today, self))
        return pd.DataFrame({"item": self.costs["item"], "today": before, "plan": after, "saving": before - after})

    @cached_property
    def _today(self) -> Result | None:
        baseline = self.problem.baseline
        if baseline is None or self.objective is None:
            return None
        options = SolveOptions(self.method, "certificate", progress=False)
        solution, monitor = solve_model(baseline._model, options, None, Settings())
        return Result(baseline, solution, self.method, monitor)

    @cached_property
    def notes(self) -> list[str]:
        """What was assumed or left out, or looks wrong: from reading the problem, and from solving it."""
        return [*self.problem.notes, *self._tables.notes()]

    @cached_property
    def history(self) -> pd.DataFrame:
        """stage, seconds, objective and bound after each iteration."""
        return pd.DataFrame([row[:4] for row in self._iterations], columns=["stage", "seconds", "objective", "bound"])

    @cached_property
    def price_history(self) -> pd.DataFrame:
        """The hub prices tried in each row of ``history``, a column per hub."""
        unknown = (np.nan,) * len(self.problem.hubs)
        rows = [row.hub_prices or unknown for row in self._iterations]
        return pd.DataFrame(rows, columns=pd.Index(self.problem.hubs, tupleize_cols=False), dtype=float)

    @cached_property
    def explanation(self) -> str | None:
        """Who is short of what, by how much, and the least that would mend it. None unless infeasible."""
        words = self._tables.explanation()
        if words is None or isinstance(self._solution, FourIndexSolution):
            return words
        return explained(self._mend, self.problem._model.as_network(), words)

    @cached_property
    def mend(self) -> pd.DataFrame:
        """The changes that give an infeasible problem a plan, as rows of the table ``scenarios``. Or else empty.

        Example:
            >>> import pyomo_transship as pt
            >>> problem = pt.Problem([[10]], [5], [[7]], [[[[4]]]], hubs=["Linz"])
            >>> mend = pt.solve(problem).mend
            >>> mend.dropna(axis="columns")
              scenario    change   hub  plus
            0     mend  capacity  Linz   2.0
            >>> pt.solve(problem.changed(mend)).status
            'optimal'
        """
        return self._mend.table()

    @cached_property
    def _mend(self) -> Mend:
        return mend_of(self.problem._model, self._solution)

    def alternatives(self, executor: Any = None, **options: Any) -> pd.DataFrame:
        """For each site that the solver could choose, the best plan with that choice reversed. Each takes a solve.

        The arguments are those of ``solve_many``. The columns are site, role, open (in this plan), and the other plan's
        status, cost and extra_cost.

        Example:
            >>> import pyomo_transship as pt
            >>> hubs = ["Linz", "Venlo"]
            >>> problem = pt.Problem([[10]], [9, 9], [[7]], [[[[4], [6]]]], fixed_cost=[20, 10], hubs=hubs)
            >>> pt.solve(problem).alternatives()[["site", "open", "extra_cost"]].round()
                site   open  extra_cost
            0   Linz   True         4.0
            1  Venlo  False         4.0
        """
        if self.objective is None:
            raise InputError("the result has no plan, so it has no choices to reverse")
        model = self.problem._model
        sites = self.sites[site_choices(model)][["site", "role", "open"]].reset_index(drop=True)
        reversals = {
            (site, role): model.with_status(role, [site], CLOSED if is_open else OPEN)
            for site, role, is_open in sites.itertuples(index=False)
        }
        progress = options.pop("progress", None)
        options["start"] = as_start(options.get("start", self))
        outcomes = run_batch(_solve_reversal, reversals, executor, progress, options).values()
        cost = np.array([outcome.objective for outcome in outcomes], float)
        status = [outcome.status for outcome in outcomes]
        return sites.assign(status=status, cost=cost, extra_cost=cost - self.objective)

    def summary(self) -> str:
        """The outcome, its checks and the hubs' use and prices, as plain text. ``str(result)`` is the same."""
        return as_text(view_of(self))

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Result: {view_of(self).headline}>"

    def _repr_html_(self) -> str:
        return as_html(view_of(self))

    def __getstate__(self) -> dict[str, Any]:
        """Return versioned plain data. Whatever is computed on demand is left out, and is computed again."""
        attributes = {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
        return states.result_state(attributes.pop("_solution"), attributes.pop("_iterations"), attributes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = former_states.upgraded_result(state)
        self._solution, self._iterations = states.result_from_state(state)
        attributes = state["attributes"].items()  # An earlier release kept its tables, which lack the later columns.
        vars(self).update({name: value for name, value in attributes if name not in _GROWN_TABLES})

    @cached_property
    def _tables(self) -> ResultTables:
        return ResultTables(self.problem._model, self._solution)


def view_of(result: Result) -> ResultView:
    """Return what the summaries, the report and the writers read of a result. Anything else is an ``InputError``."""
    if not isinstance(result, Result):
        raise InputError(f"expected the Result of a solve, not {type(result).__name__}")

    def today() -> ResultView | None:
        return None if result._today is None else view_of(result._today)

    return ResultView(
        result, result.problem._model, result._solution, lambda: result._tables, today, lambda: result._mend.short
    )


def set_today(result: Result, today: Result) -> None:
    """Give a result that of its baseline, which it would otherwise solve with the default options."""
    vars(result)["_today"] = today


def as_start(start: Result | None) -> SolvedModel | None:
    """Return what a solve can use of an earlier result."""
    if start is None:
        return None
    if not isinstance(start, Result):
        raise InputError(f"start must be an earlier Result, not {type(start).__name__}")
    return SolvedModel(start.problem._model, start._solution)


def _solve_reversal(model: ProblemModel, start: SolvedModel | None, **options: Any) -> Result:
    """Return the result without its problem, since only its status and its cost are read."""
    checked = SolveOptions(**options)
    solution, monitor = solve_model(model, checked, start, Settings())
    result = Result(Problem._of(model), solution, checked.method, monitor)
    del result.problem
    return result
