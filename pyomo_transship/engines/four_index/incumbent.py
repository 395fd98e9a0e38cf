"""The best plan and the best true bound so far: what a solve returns when it is stopped."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyomo_transship.control.monitor import Monitor, Stage
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Plan
from pyomo_transship.support.arrays import Floats


class Infeasible(Exception):
    """A method believes that no plan exists. It is a suspicion until the shortfall problem proves it."""


class Incumbent:
    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.bound = -math.inf
        self.objective = math.nan
        self._takes_bounds = True
        self._make_plan: Callable[[], Plan] | None = None

    def offer_bound(self, bound: float) -> None:
        """``bound`` must come from pricing every route. It is infinite when some demand has none."""
        if bound == math.inf:
            raise Infeasible
        if self._takes_bounds and bound > self.bound:
            self.bound = bound

    @contextmanager
    def ignoring_bounds(self) -> Iterator[None]:
        """For work on some of the routes, whose plans are plans but whose bounds are no bounds."""
        self._takes_bounds = False
        try:
            yield
        finally:
            self._takes_bounds = True

    def offer_plan(self, objective: float, make_plan: Callable[[], Plan]) -> None:
        """``make_plan`` is called only if the solve stops with this as its best plan."""
        if not objective > self.objective:
            self.objective, self._make_plan = objective, make_plan

    def record(self, stage: Stage, hub_price: Floats) -> None:
        bound = self.objective if self.objective < self.bound else self.bound  # they cross by rounding only
        self.monitor.record(stage, self.objective, bound, tuple(hub_price.tolist()))

    def stopped(self) -> FourIndexSolution:
        with self.monitor.finishing():
            return FourIndexSolution("stopped", self.bound, None if self._make_plan is None else self._make_plan())
