"""Rough cuts on legs, many times sooner than the general way: Newton's method on dense arrays, while it cools."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.benders.lagrangian import Lagrangian
from pyomo_transship.engines.benders.legs import Legs
from pyomo_transship.engines.benders.oracle import BendersCut
from pyomo_transship.engines.benders.rough import COLD_START, COOLING, colder
from pyomo_transship.engines.benders.soft_legs import TILE, Markups, Point, SoftLegs, filling_worth
from pyomo_transship.engines.benders.subproblem import Subproblem
from pyomo_transship.engines.benders.views import SPARE
from pyomo_transship.support.arrays import Floats, Ints, spans
from pyomo_transship.support.graphs import NONE

# These temperatures are multiples of the cost scale.
_WARMEST_START = 0.2
_HEAT = 0.2
"""The first temperature, for each unit by which a site is more or less open than at the start."""

_HEATINGS = 3
_STEPS = 12
_STRIDE = 4.0
"""About the longest first step, in temperatures."""

_SETTLED, _ON_THE_WAY = 0.01, 0.04
"""A step may promise this share of all demand, times the temperature: at the last one, and at those before it."""

_DEAREST = 1e3
"""A demand that is worth more cost scales than this is beyond float32, or cannot be met."""


class LegCutter:
    def __init__(self, legs: Legs, sub: Subproblem, lagrangian: Lagrangian, monitor: Monitor) -> None:
        self._legs, self._sub, self._lagrangian, self._monitor = legs, sub, lagrangian, monitor
        self._total = float(legs.demand.sum())
        self._least_stiffness = 1e-4 * self._total / legs.demand.size
        self._feeders = sub.columns[sub.delivery_count :]
        self._has_knapsack = np.append(sub.items.knapsack, NONE).take(legs.item.max(axis=2)) != NONE
        self._unit = np.ones(legs.demand.size)
        self._unit[legs.demand_cell] = legs.scale * legs.demand_unit

    def cut(
        self, choice: Floats, start: Floats | None, distance: float, last: float
    ) -> tuple[BendersCut, Floats] | None:
        """With the rows' prices in it, for the arguments of ``RoughPricer.prices``. None if prices do not settle."""
        legs, sub = self._legs, self._sub
        opening = sub.opening(choice).take(legs.indicator)
        if opening.sum() < 1:
            return None
        room = sub.row_upper - sub.links @ choice * (1 + SPARE)
        soft = SoftLegs(legs, opening, self._of_limits(np.minimum(room, 1e30), 1e30))
        duals = np.zeros(sub.row_count) if start is None else start
        first = COLD_START if start is None else max(min(_HEAT * distance, _WARMEST_START), last)
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            markups = self._cool(soft, soft.part(self._of_limits(np.maximum(-duals / legs.scale, 0), 0)), first, last)
            if markups is not None:
                return self._cut_at(soft, markups, choice)
        return None

    def _of_limits(self, of_rows: Floats, absent: float) -> Markups:
        padded = np.append(of_rows, absent)
        return Markups(padded.take(self._legs.supply_row), padded.take(self._legs.hub_row))

    def _cool(self, soft: SoftLegs, markups: Markups, temperature: float, last: float) -> Markups | None:
        """Heat until the markups settle, and then cool. Returns those that are foreseen at zero temperature."""
        for _ in range(_HEATINGS):
            if not soft.start(markups, temperature).max(where=self._legs.demand > 0, initial=0) < _DEAREST:
                return None
            point, stiffness, step = self._settle(soft, markups, _ON_THE_WAY if temperature > last else _SETTLED)
            if step is not None:
                break
            markups, temperature = point.markups, temperature * COOLING
        while step is not None:
            target = colder(temperature, last) if temperature > last else 0.0
            drift = soft.solve(point, stiffness, soft.cool(point, target))
            markups = _positive(point.markups.plus(step, temperature).plus(drift, target - temperature))
            if not target:
                return markups
            temperature = target
            point, stiffness, step = self._settle(soft, markups, _ON_THE_WAY if temperature > last else _SETTLED)
            if step is None:
                return point.markups
        return None

    def _settle(self, soft: SoftLegs, markups: Markups, share: float) -> tuple[Point, Markups, Markups | None]:
        """The last point, its stiffness, and a last step in temperatures; or None for that if it is still long."""
        temperature, point, stride = soft.temperature, soft.at(markups), _STRIDE
        for taken in range(_STEPS):
            self._monitor.check()
            pairs = zip(point.markups, point.excess, strict=True)
            stiffness = Markups(*(self._stiffness(markup / temperature, excess, stride) for markup, excess in pairs))
            step = Markups(*(part.clip(-2 * stride, 2 * stride) for part in soft.solve(point, stiffness, point.excess)))
            move = _positive(point.markups.plus(step, temperature)).plus(point.markups, -1)
            slope = point.excess.dot(move)
            if abs(slope) <= share * self._total * temperature * (1 + taken / 2):
                return point, stiffness, step
            trial = soft.at(_positive(point.markups.plus(move, 1)))
            left = trial.excess.dot(move) / abs(slope)
            if left < -0.6:
                trial = soft.at(point.markups.plus(move, max(1 / (1 - left), 0.15)))
            point, stride = trial, stride * 2.5 if left > 0.5 else max(stride / 2.5, _STRIDE) if left < 0 else stride
        return point, stiffness, None

    def _stiffness(self, markup: Floats, excess: Floats, stride: float) -> Floats:
        """Alone, a markup would move by no more than the stride, and not below zero."""
        reach = np.where(excess < 0, np.minimum(markup + 1e-9, stride), stride)
        return np.abs(excess) / reach + self._least_stiffness

    def _cut_at(self, soft: SoftLegs, markups: Markups, choice: Floats) -> tuple[BendersCut, Floats] | None:
        legs, sub = self._legs, self._sub
        padded = np.zeros(sub.row_count + 1)
        padded[legs.supply_row[:, soft.plants]] = markups.plants * -legs.scale
        padded[legs.hub_row[:, soft.slots]] = markups.hubs * -legs.scale
        padded[NONE], duals = 0.0, padded[:-1]
        self._lagrangian.price_balances(duals, choice)
        source = (padded.take(legs.source_row) * legs.source_entry / -legs.scale).astype(np.float32)
        price = source[:, soft.slots] + (legs.weight[:, soft.slots] * markups.hubs[legs.cluster]).astype(np.float32)
        worth, gains = np.empty(legs.demand.shape, np.float32), []
        for tile in spans(len(worth), TILE // legs.outbound[0].size):
            worth[tile] = filling_worth(soft.outbound[tile] + price[tile, :, None], soft.opening)[0]
            gains.append(self._gaining(tile, source[tile], worth[tile]))
        if not worth.max(where=legs.demand > 0, initial=0) < _DEAREST:
            return None
        gains.append(
            self._lagrangian.gaining_feeders(sub.program.cost[sub.delivery_count :] - self._feeders @ duals, duals)
        )
        demands = (worth.ravel() * self._unit).take(legs.demand_cell)
        gaining, reduced = map(np.concatenate, zip(*gains, strict=True))
        cut = self._lagrangian.cut_with(duals, demands, gaining, reduced, choice)
        return None if cut is None else (cut, duals)

    def _gaining(self, tile: slice, source: Floats, worth: Floats) -> tuple[Ints, Floats]:
        """The items of some blocks that would gain if their knapsack had no price, and their reduced costs."""
        reduced = self._legs.outbound[tile] + np.where(self._has_knapsack[tile], source, np.inf)[:, :, None]
        reduced -= worth[:, None]
        at = np.flatnonzero(reduced < 0)
        at = at[self._legs.item[tile].take(at) != NONE]  # the arrays are padded where a customer skips a product
        reduced *= self._unit.reshape(-1, 1, worth.shape[1])[tile].astype(np.float32)
        return self._legs.item[tile].take(at), reduced.take(at)


def _positive(markups: Markups) -> Markups:
    return Markups(np.maximum(markups.plants, 0), np.maximum(markups.hubs, 0))
