"""Rough prices for the flows at a fractional choice of sites: a few Newton steps from those of the nearest choice."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.benders.lagrangian import Lagrangian, Multipliers
from pyomo_transship.engines.benders.subproblem import Subproblem
from pyomo_transship.engines.benders.views import Viewer
from pyomo_transship.engines.block_angular.cooling import cost_scale
from pyomo_transship.engines.block_angular.form import Form
from pyomo_transship.engines.block_angular.newton import Patience, settle
from pyomo_transship.engines.block_angular.partition import LINKING, MOST_COUPLED
from pyomo_transship.engines.block_angular.smooth import Smoothed
from pyomo_transship.support.arrays import Floats

# These temperatures are multiples of the cost scale.
COLD_START = 0.5
_WARMEST_START = 0.1
_HOTTEST = 1e3

COOLING = 4.0
_WINDOW = 10.0
"""A view has the flows within this many of its first temperature of gaining."""

_SMALL_VIEW = 20_000
"""Beyond this many flows, a narrower view pays for itself after two temperatures."""

_PATIENCE = Patience(steps=8, boldest=3.0, linking=0.2, reach=0.8 * _WINDOW, may_shift=True)
_HOT_PATIENCE = Patience(steps=12, boldest=3.0, linking=1.0, reach=np.inf)
_MOST_VIEWS = 8
_EASY_STEPS = 4
_CHEAP = 1e8
"""A Newton step of so many operations is cheap however few the flows are."""


def colder(temperature: float, last: float) -> float:
    """The next temperature. One that would be little above the last is the last."""
    return last if temperature <= 1.4 * COOLING * last else temperature / COOLING


class RoughPricer:
    def __init__(self, sub: Subproblem, lagrangian: Lagrangian, monitor: Monitor) -> None:
        self._sub, self._lagrangian, self._monitor = sub, lagrangian, monitor
        self._viewer, self._scale = Viewer(sub), cost_scale(sub.blocks.layout)
        self._is_cheap = sub.row_count > 0 and (sub.blocks.is_smoothing_cheap or sub.blocks.step_operations < _CHEAP)
        self._heat = 0.2  # the first temperature per unit of distance, learnt from how hard it is to settle

    def prices(self, choice: Floats, start: Floats | None, distance: float, last: float) -> tuple[Multipliers, bool]:
        """``start`` has the rows' prices at a choice whose sites differ by ``distance`` at most.

        The bound from the prices is too low in proportion to the ``last`` temperature. Also returns whether they
        settled, which they do not for a choice that has no plan.
        """
        prices = self._lagrangian.multipliers(np.zeros(self._sub.row_count) if start is None else start, choice)
        if not self._is_cheap:
            return prices, True
        first = COLD_START if start is None else max(min(self._heat * distance, _WARMEST_START), last)
        for count in range(_MOST_VIEWS):
            if not np.isfinite(prices.demands).all():
                break
            duals, reached, steps = prices.rows, None, _PATIENCE.steps
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                duals, reached, steps = self._cool(prices, choice, first, last)
            if not count and distance and first < _WARMEST_START:
                self._heat *= 1.4 if reached is None else 0.93 if steps <= _EASY_STEPS and first > last else 1.0
            if np.isfinite(duals).all():
                prices = self._lagrangian.multipliers(duals, choice)
            if reached is not None and reached <= last:
                return prices, True
            first = min(first * COOLING, _HOTTEST) if reached is None else colder(reached, last)
        return prices, False

    def _cool(self, prices: Multipliers, choice: Floats, first: float, last: float) -> tuple[Floats, float | None, int]:
        """On one view. Returns the rows' prices, the temperature reached if they settled, and the first's steps."""
        view, rows, start = self._viewer.view(prices, choice, _WINDOW * first * self._scale)
        is_linking = view.partition.row_block == LINKING
        smoothed = Smoothed(Form(view), is_linking & (np.cumsum(is_linking) <= MOST_COUPLED))
        patience = _PATIENCE if first < 3 * _WARMEST_START else _HOT_PATIENCE
        point, is_settled, steps = settle(smoothed, start, first * self._scale, patience, self._monitor)
        reached, duals = first, prices.rows.copy()
        for _ in range(2 if len(view.program.cost) < _SMALL_VIEW else 1):
            if is_settled and reached > last:
                reached = colder(reached, last)
                start = point.duals - smoothed.drift(point) * (point.temperature - reached * self._scale)
                point = settle(smoothed, start, reached * self._scale, _PATIENCE, self._monitor).point
        found = point.duals - smoothed.drift(point) * point.temperature if is_settled else point.duals
        duals[rows] = found[: len(rows)]
        return duals, reached if is_settled else None, steps
