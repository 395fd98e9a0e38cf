"""Keep the incumbent of a solve of the four-index LP: the cheapest feasible plan and the highest dual bound so far.

Each stage offers the plans and the Lagrangian bounds that it meets. The pair is written to the history, from which the
monitor tests the user's gap, and is the answer when a time limit or an interrupt ends the solve.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyomo_transship.control.monitor import Monitor, Stage
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Plan
from pyomo_transship.support.arrays import Floats


class Infeasible(Exception):
    """An engine believes that no plan exists. That is only a claim until the driver has a Farkas certificate."""


class BestSolution:
    """The best primal and dual bounds. ``objective`` is NaN until there is a plan."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.bound = -math.inf
        self.objective = math.nan
        self._takes_bounds = True
        self._make_plan: Callable[[], Plan] | None = None

    def offer_bound(self, bound: float) -> None:
        """Offer a dual bound from a pass over every route. It is infinite when some demand has no route."""
        if bound == math.inf:
            raise Infeasible
        if self._takes_bounds and bound > self.bound:
            self.bound = bound

    @contextmanager
    def ignoring_bounds(self) -> Iterator[None]:
        """Ignore the bounds of a surrogate LP, which do not hold for the whole LP. Plans still count."""
        self._takes_bounds = False
        try:
            yield
        finally:
            self._takes_bounds = True

    def offer_plan(self, objective: float, make_plan: Callable[[], Plan]) -> None:
        """Offer a feasible plan. ``make_plan`` is called only if the solve stops with this as its best."""
        if not objective > self.objective:
            self.objective, self._make_plan = objective, make_plan

    def record(self, stage: Stage, hub_dual: Floats) -> None:
        """Add a row to the history."""
        bound = self.objective if self.objective < self.bound else self.bound  # they cross by rounding only
        self.monitor.record(stage, self.objective, bound, tuple(hub_dual.tolist()))

    def stopped(self) -> FourIndexSolution:
        """Return the answer of a solve that ends early."""
        with self.monitor.finishing():
            return FourIndexSolution("stopped", self.bound, None if self._make_plan is None else self._make_plan())
