"""``Result``: a solution as tables with the user's labels."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from types import ModuleType

import numpy as np
import pandas as pd

from pyomo_transship.core.diagnosis.explanation import LabelNames, explain
from pyomo_transship.core.monitor import Monitor, relative_gap
from pyomo_transship.core.problem import Problem
from pyomo_transship.core.solution import Solution
from pyomo_transship.support.arrays import Floats, Ints


class Result:
    """The answer to a ``Problem``. A price is the change in total cost per extra unit.

    Attributes:
        problem: the problem that was solved.
        status: "optimal", "infeasible", or "stopped" by the gap, the time limit or Ctrl-C.
        objective: the best plan's cost, or None without a plan.
        bound: a true lower bound on the cost of every plan.
        method: the method that ran.
        verified: the strongest check that the answer passed: "certificate", "monolithic", or None when stopped.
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

    def __init__(self, problem: Problem, solution: Solution, method: str, monitor: Monitor) -> None:
        self.problem = problem
        self.status: str = solution.status
        self.objective = None if solution.plan is None else solution.plan.cost(problem._network)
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
        """plant, product, hub, customer, quantity and unit_cost of each route in use. A direct route has no hub."""
        columns = ["plant", "product", "hub", "customer", "quantity", "unit_cost"]
        plan = self._solution.plan
        if plan is None:
            return pd.DataFrame(columns=columns).astype({"quantity": float, "unit_cost": float})
        order = np.lexsort(plan.routes[3::-1])
        routes = plan.routes.select(order)
        named = [_named(labels, index) for labels, index in zip(self.problem._labels, routes, strict=False)]
        return pd.DataFrame(dict(zip(columns, [*named, plan.quantity[order], routes.cost], strict=True)))

    @cached_property
    def hubs(self) -> pd.DataFrame:
        """hub, capacity, used and price. What a solve did not find is NaN, here and in the next two tables."""
        network, plan, prices = self.problem._network, self._solution.plan, self._solution.prices
        return pd.DataFrame(
            {
                "hub": _named(self.problem._labels.hub, np.arange(len(network.capacity))),
                "capacity": network.capacity,
                "used": np.nan if plan is None else plan.capacity_used(network),
                "price": np.nan if prices is None else prices.hub + 0.0,
            }
        )

    @cached_property
    def supply(self) -> pd.DataFrame:
        """plant, product, quantity, used and price."""
        network, plan, prices = self.problem._network, self._solution.plan, self._solution.prices
        return self._by_product(
            "plant",
            quantity=network.supply,
            used=None if plan is None else plan.supply_used(network),
            price=None if prices is None else prices.supply,
        )

    @cached_property
    def demand(self) -> pd.DataFrame:
        """customer, product, quantity, unmet and price."""
        plan, prices = self._solution.plan, self._solution.prices
        return self._by_product(
            "customer",
            quantity=self.problem.demand.T,
            unmet=None if plan is None else plan.unmet.T,
            price=None if prices is None else prices.demand.T,
        )

    @cached_property
    def history(self) -> pd.DataFrame:
        """stage, seconds, objective and bound after each iteration."""
        return pd.DataFrame([row[:4] for row in self._iterations], columns=["stage", "seconds", "objective", "bound"])

    @cached_property
    def price_history(self) -> pd.DataFrame:
        """The hub prices tried in each row of ``history``, a column per hub."""
        unknown = (np.nan,) * len(self.problem.capacity)
        rows = [row.hub_prices or unknown for row in self._iterations]
        return pd.DataFrame(rows, columns=pd.Index(self.problem.hubs, tupleize_cols=False), dtype=float)

    @cached_property
    def explanation(self) -> str | None:
        """Who is short of what, by how much, and the least that would mend it. None unless infeasible."""
        shortfall = self._solution.shortfall
        if self.status != "infeasible" or shortfall is None:
            return None
        return explain(self.problem._network, shortfall, LabelNames(self.problem._labels))

    def summary(self) -> str:
        """The outcome, its checks and the hubs' use and prices, as plain text. ``str(result)`` is the same."""
        return _summaries().as_text(self)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Result: {_summaries().headline(self)}>"

    def _repr_html_(self) -> str:
        return _summaries().as_html(self)

    def _by_product(self, axis: str, **columns: Floats | None) -> pd.DataFrame:
        """A row per site and product, from arrays [sites, n]."""
        labels = self.problem._labels
        sites = getattr(labels, axis)
        site, product = np.divmod(np.arange(len(sites) * len(labels.product)), len(labels.product))
        values = {name: np.nan if array is None else array.ravel() + 0.0 for name, array in columns.items()}
        return pd.DataFrame({axis: _named(sites, site), "product": _named(labels.product, product), **values})


def _summaries() -> ModuleType:
    """The summaries are written about a ``Result``, so their module comes after this one."""
    from pyomo_transship.report import summary

    return summary


def _named(labels: Sequence[Hashable], index: Ints) -> pd.Series:
    """The labels at some positions; None at ``NO_HUB``, the last position of the lookup."""
    lookup = np.fromiter([*labels, None], dtype=object, count=len(labels) + 1)
    names = pd.Series(lookup[index], dtype=object)
    is_uniform = len(set(map(type, labels))) == 1 and bool((index >= 0).all())
    return names.infer_objects() if is_uniform else names
