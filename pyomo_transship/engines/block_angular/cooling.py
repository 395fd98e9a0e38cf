"""Stage 1: starting prices, by Newton's method on the smoothed dual while it cools.

While it is hot, a sample of the demands is enough. Once it is cold, only the columns that are near to gaining matter.
So no step works on the whole program. The result is only a guess: the later stages reach the optimum from any prices.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.block_angular.form import Form
from pyomo_transship.engines.block_angular.layout import Layout
from pyomo_transship.engines.block_angular.newton import Patience, settle
from pyomo_transship.engines.block_angular.partition import LINKING, MOST_COUPLED
from pyomo_transship.engines.block_angular.pricing import Priced, Pricer
from pyomo_transship.engines.block_angular.smooth import Smoothed
from pyomo_transship.engines.block_angular.views import View, narrowed, sampled, whole
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.floats import typical_size

# These temperatures are multiples of the cost scale.
_FIRST = 0.5
_COLD = 0.02  # below this, steps work on a narrowed view; a warm start begins just below it
_LAST = 0.0021
_COLDEST = 1e-6  # where ties keep most demands open
_HOTTEST = 1e7  # prices that must go further than this can reach suggest that there is no plan

_ABOVE_DEAREST = 30.0
"""So do prices that are out of reach at a temperature of this many times the largest cost."""

_MANY_ROWS = 2_000
"""A pivot of the vertex stage costs in proportion to the blocks' rows. So for each factor of ``_COOLING`` that they
have over this number, there is an extra temperature, which leaves fewer pivots."""

_EXTRA_SHARPENING = 1.5
"""An extra temperature makes the worst errors of the duals only this much smaller."""

_COOLING = 4.0
_LEAP = 16.0  # for heating, and for cooling while nothing changes

_WINDOW = 24.0
"""A narrowed view has the columns within this many temperatures of gaining."""

_WHEN_HOT = Patience(steps=14, boldest=1e4, linking=np.inf, reach=np.inf)
_WHEN_COLD = Patience(steps=7, boldest=3.0, linking=0.1, reach=0.7 * _WINDOW)
_VIEWS_PER_TEMPERATURE = 4

_ALWAYS_COUPLED = 100
"""So many linking rows cost little in the Schur complement. More are coupled only when they are ``_TIGHT``."""

_TIGHT = 0.3
"""In temperatures. A limit with a dual of this size is a quarter used, and one with less has room to spare."""


class Guess(NamedTuple):
    duals: Floats
    values: Floats  # of the soft plan
    blur: float  # about how far the duals may be off
    cost: Floats  # the program's own, or a copy with ties broken


def cost_scale(layout: Layout) -> float:
    """An ordinary difference between the costs of a demand's deliveries, from a sample; or else an ordinary cost."""
    cost, rows = layout.program.cost, layout.demand_rows
    level = typical_size(cost[:: len(cost) // 5000 + 1] if len(cost) > 5000 and cost[::7].any() else cost)
    if not rows.nnz:
        return level
    rows = rows[:: rows.shape[0] // 200 + 1]
    spread = cost[rows.indices] - np.repeat(
        np.minimum.reduceat(cost[rows.indices], rows.indptr[:-1]), np.diff(rows.indptr)
    )
    spread = spread[(spread > 1e-9 * level) & (spread < 1e5 * level)]
    return max(typical_size(spread), level / 20) if len(spread) else level


class Cooling:
    """One search for prices. ``report`` is told each pricing of all columns at their true costs."""

    def __init__(
        self, layout: Layout, pricer: Pricer, scale: float, monitor: Monitor, report: Callable[[Priced], None]
    ) -> None:
        self._layout, self._pricer, self._scale, self._monitor, self._report = layout, pricer, scale, monitor, report
        self._linking = np.flatnonzero(layout.partition.row_block == LINKING)
        self._is_nudged = False

    def run(self, start: Floats | None, may_sample: bool) -> Guess | None:
        """None when no temperature is hot enough for the prices to settle."""
        if start is not None:
            guess = self._cold(start, _COLD / 2 * self._scale, may_give_up=True)
            if guess is not None:
                return guess
        found = self._hot((sampled(self._layout) if may_sample else None) or whole(self._layout))
        return None if found is None else self._cold(*found, may_give_up=False)

    def _hot(self, view: View) -> tuple[Floats, float] | None:
        """Heat until the prices are within reach, as those of a high penalty may not be, and then cool.

        Returns the first cold temperature, and duals for it.
        """
        temperature, has_settled = _FIRST * self._scale, False
        hottest = min(_HOTTEST * self._scale, _ABOVE_DEAREST * np.abs(view.layout.program.cost).max())
        duals = self._price(np.zeros(len(self._layout.partition.is_demand))).duals
        coupled = self._best(np.diff(self._layout.program.entries.indptr), _ALWAYS_COUPLED)
        smoothed = Smoothed(Form(view.layout), coupled[view.rows])
        while temperature >= _COLD * self._scale:
            point, is_settled, steps = settle(smoothed, duals[view.rows], temperature, _WHEN_HOT, self._monitor)
            has_settled |= is_settled
            if not has_settled:
                duals[view.rows], temperature = point.duals, temperature * _LEAP
                if temperature > hottest:
                    return None
            else:
                colder = temperature / (_LEAP if steps <= 2 and temperature > _LEAP * self._scale else _COOLING)
                duals[view.rows] = point.duals + smoothed.drift(point) * (colder - temperature)
                temperature = colder
            coupled = self._coupled(duals, temperature)[view.rows]
            if (
                np.count_nonzero(coupled != smoothed.is_coupled) > coupled.sum() / 5
                and temperature >= _COLD * self._scale
            ):
                smoothed = Smoothed(smoothed.form, coupled)
        return duals, temperature

    def _cold(self, duals: Floats, temperature: float, may_give_up: bool) -> Guess | None:
        """Cool until few demands are torn between deliveries. If ties keep them torn, nudge the costs apart."""
        is_demand, before = self._layout.partition.is_demand, np.inf
        demands = int(np.count_nonzero(is_demand))
        few = max(3 * (len(is_demand) - demands), 0.4 * demands, 500)
        extra, most_extra = 0, math.log(max(self._layout.partition.is_own.sum() / _MANY_ROWS, 1), _COOLING)
        while True:
            for _ in range(_VIEWS_PER_TEMPERATURE):
                priced = self._price(duals)
                view, duals = narrowed(self._layout, priced, _WINDOW * temperature), priced.duals
                smoothed = Smoothed(Form(view.layout), self._coupled(duals, temperature)[view.rows])
                point, is_settled, _ = settle(smoothed, duals[view.rows], temperature, _WHEN_COLD, self._monitor)
                duals[view.rows] = point.duals
                if is_settled:
                    break
            if may_give_up and not is_settled:
                return None
            may_give_up, torn = False, int(np.count_nonzero(is_demand[view.rows]))
            has_stalled = torn > 0.8 * before and temperature <= _LAST * self._scale
            is_sharp = temperature <= (_LAST if torn <= few else _COLDEST) * self._scale
            if (is_sharp and extra + 1 > most_extra) or not is_settled or (has_stalled and self._is_nudged):
                break
            before, extra = torn, extra + is_sharp
            if has_stalled and not is_sharp:
                self._nudge(temperature)
                before = np.inf
            duals[view.rows] -= smoothed.drift(point) * temperature * (1 - 1 / _COOLING)
            temperature /= _COOLING
        duals[view.rows] -= smoothed.drift(point) * temperature
        program, values = self._layout.program, np.zeros(len(self._layout.program.cost))
        values[view.columns] = smoothed.form.values(point.flow)
        duals[(program.row_lower < program.row_upper) & (np.abs(duals) < _TIGHT * temperature)] = 0.0
        return Guess(duals, values, temperature * (_COOLING / _EXTRA_SHARPENING) ** extra, program.cost)

    def _price(self, duals: Floats) -> Priced:
        priced = self._pricer.price(duals, self._layout.program.cost)
        if not self._is_nudged:
            self._report(priced)
        return priced

    def _nudge(self, temperature: float) -> None:
        """Raise each cost a little, at random. With Gumbel noise a demand's best delivery is a draw from the soft plan,
        so the prices that balance that plan stay good.
        """
        program = self._layout.program
        noise = np.maximum(8 - np.random.default_rng(0).gumbel(size=len(program.cost)), 0) * np.isfinite(program.lower)
        self._layout = replace(self._layout, program=replace(program, cost=program.cost + temperature * noise))
        self._is_nudged = True

    def _coupled(self, duals: Floats, temperature: float) -> Bools:
        program = self._layout.program
        tightness = np.where(program.row_lower == program.row_upper, np.inf, np.abs(duals) / temperature)
        return self._best(tightness, _ALWAYS_COUPLED) | (self._best(tightness, MOST_COUPLED) & (tightness > _TIGHT))

    def _best(self, merit: Floats, count: int) -> Bools:
        """The linking rows with the most merit."""
        is_chosen = np.zeros(len(merit), bool)
        is_chosen[self._linking[np.argsort(-merit[self._linking], kind="stable")[:count]]] = True
        return is_chosen
