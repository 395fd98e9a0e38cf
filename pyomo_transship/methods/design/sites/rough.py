"""Rough prices for the flows at a fractional choice of sites: a few Newton steps from those of the nearest choice."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.program import Program
from pyomo_transship.methods.design.sites.cuts import Cutter, Prices
from pyomo_transship.methods.design.sites.subproblem import Subproblem
from pyomo_transship.methods.wide.cooling import cost_scale
from pyomo_transship.methods.wide.form import Form
from pyomo_transship.methods.wide.layout import Layout
from pyomo_transship.methods.wide.newton import Patience, settle
from pyomo_transship.methods.wide.normal import MOST_COUPLED
from pyomo_transship.methods.wide.partition import LINKING, Partition
from pyomo_transship.methods.wide.smooth import Smoothed
from pyomo_transship.support.arrays import Floats, Ints, sum_by

# These temperatures are multiples of the cost scale.
_COLD_START = 0.5
_WARMEST_START = 0.1
_HOTTEST = 1e3

_COOLING = 4.0
_WINDOW = 10.0
"""A view has the flows within this many of its first temperature of gaining."""

_SMALL_VIEW = 20_000
"""Beyond this many flows, a narrower view pays for itself after two temperatures."""

_PATIENCE = Patience(steps=8, boldest=3.0, linking=0.2, reach=0.8 * _WINDOW, may_shift=True)
_HOT_PATIENCE = Patience(steps=12, boldest=3.0, linking=1.0, reach=np.inf)
_MOST_VIEWS = 8
_EASY_STEPS = 4

_SPARE = 2e-3
"""The master likes capacity to be just enough, and prices would then rise without end. So each site gets this more."""


def _colder(temperature: float, last: float) -> float:
    return last if temperature <= 1.4 * _COOLING * last else temperature / _COOLING


class RoughPricer:
    def __init__(self, sub: Subproblem, cutter: Cutter, monitor: Monitor) -> None:
        self._sub, self._cutter, self._monitor = sub, cutter, monitor
        self._layout = sub.blocks.layout
        self._scale = cost_scale(self._layout)
        self._item = np.repeat(
            np.arange(len(sub.items.starts)), np.diff(sub.items.starts, append=len(sub.program.cost))
        )
        self._demand = sub.items.demand[self._item[: sub.delivery_count]]
        self._loose_closes = sub.gates.closes[sub.delivery_count :]
        self._room = abs(sub.links)
        self._heat = 0.2  # the first temperature per unit of distance, learnt from how hard it is to settle

    def prices(self, choice: Floats, start: Floats | None, distance: float, last: float) -> tuple[Prices, bool]:
        """``start`` has the rows' prices at a choice whose sites differ by ``distance`` at most.

        The bound from the prices is too low in proportion to the ``last`` temperature. Also returns whether they
        settled, which they do not for a choice that has no plan.
        """
        prices = self._cutter.price(np.zeros(self._sub.row_count) if start is None else start, choice)
        if not self._sub.row_count or not self._sub.blocks.is_smoothing_cheap:
            return prices, True
        first = _COLD_START if start is None else max(min(self._heat * distance, _WARMEST_START), last)
        for count in range(_MOST_VIEWS):
            if not np.isfinite(prices.demands).all():
                break
            duals, reached, steps = prices.rows, None, _PATIENCE.steps
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                duals, reached, steps = self._cool(prices, choice, first, last)
            if not count and distance and first < _WARMEST_START:
                self._heat *= 1.4 if reached is None else 0.93 if steps <= _EASY_STEPS and first > last else 1.0
            if np.isfinite(duals).all():
                prices = self._cutter.price(duals, choice)
            if reached is not None and reached <= last:
                return prices, True
            first = min(first * _COOLING, _HOTTEST) if reached is None else _colder(reached, last)
        return prices, False

    def _cool(self, prices: Prices, choice: Floats, first: float, last: float) -> tuple[Floats, float | None, int]:
        """On one view. Returns the rows' prices, the temperature reached if they settled, and the steps at the first."""
        view, rows, start = self._view(prices, choice, _WINDOW * first * self._scale)
        is_linking = view.partition.row_block == LINKING
        smoothed = Smoothed(Form(view), is_linking & (np.cumsum(is_linking) <= MOST_COUPLED))
        patience = _PATIENCE if first < 3 * _WARMEST_START else _HOT_PATIENCE
        point, is_settled, steps = settle(smoothed, start, first * self._scale, patience, self._monitor)
        reached, duals = first, prices.rows.copy()
        for _ in range(is_settled * (2 if len(view.program.cost) < _SMALL_VIEW else 1)):
            if reached > last:
                reached = _colder(reached, last)
                start = point.duals - smoothed.drift(point) * (point.temperature - reached * self._scale)
                point = settle(smoothed, start, reached * self._scale, _PATIENCE, self._monitor).point
        found = point.duals - smoothed.drift(point) * point.temperature if is_settled else point.duals
        duals[rows] = found[: len(rows)]
        return duals, reached if is_settled else None, steps

    def _view(self, prices: Prices, choice: Floats, window: float) -> tuple[Layout, Ints, Floats]:
        """A layout of the flows that are near to gaining; which rows it has before its demands; and its duals.

        An item that is far cheaper than its demand's price is full. It is a demand of its own, among its flows.
        """
        sub, items, count = self._sub, self._sub.items, self._sub.delivery_count
        opening, item_price = sub.opening(choice), sub.of_items(prices.flows)[: len(items.demand)]
        room, worth = (
            items.most[: len(item_price)] * opening.take(items.gate[: len(item_price)]),
            prices.demands.take(items.demand),
        )
        near = np.flatnonzero((item_price < worth + window) & (room > 0))
        is_full = (item_price.take(near) < worth.take(near) - window) & (room.take(near) < np.inf)
        full, demands = near[is_full], len(prices.demands)
        brought = sum_by(items.demand[full], room[full], demands)
        pool = np.full(len(item_price), LINKING)  # the demand in the view
        pool[near], pool[full] = items.demand[near], demands + np.arange(len(full))
        least, most = np.append(sub.need_lower - brought, room[full]), np.append(sub.need_upper - brought, room[full])
        pool_price, origin = (
            np.append(prices.demands, item_price[full]),
            np.append(np.arange(demands), items.demand[full]),
        )

        deliveries = near
        if len(item_price) < count:
            of_flow = pool.take(self._item[:count])
            deliveries = np.flatnonzero((of_flow != LINKING) & (prices.flows[:count] < pool_price[of_flow] + window))
        item = self._item.take(deliveries)
        pool, upper = pool.take(item), room.take(item)
        is_torn = np.bincount(pool, minlength=len(least)) > (least == most)
        is_listed = is_torn.take(pool)
        values = np.zeros(len(prices.flows))
        values[deliveries[~is_listed]] = least[pool[~is_listed]]
        deliveries, pool, upper = deliveries[is_listed], pool[is_listed], upper[is_listed]
        upper[upper >= most[pool]] = np.inf

        loose = self._loose(prices, opening, window, values)
        columns, torn = np.append(deliveries, loose), np.flatnonzero(is_torn)
        entries, used = sub.columns[columns], values @ sub.columns + sub.links @ choice - _SPARE * (self._room @ choice)
        rows = np.flatnonzero(
            (np.bincount(entries.indices, minlength=sub.row_count) > 0)
            | (used > sub.row_upper)
            | (used < sub.row_lower)
        )
        position, of_pool = np.zeros(sub.row_count, np.int32), (len(rows) + np.cumsum(is_torn) - 1).astype(np.int32)
        position[rows] = np.arange(len(rows))
        ends = entries.indptr[1 : len(deliveries) + 1]
        indptr = entries.indptr + np.minimum(np.arange(len(columns) + 1, dtype=np.int32), len(deliveries))
        stored = (
            np.insert(entries.data, ends, 1.0),
            np.insert(position.take(entries.indices), ends, of_pool[pool]),
            indptr,
        )
        entries = sparse.csr_array(stored, (len(columns), len(rows) + len(torn)))

        sides = (
            np.append((sub.row_lower - used)[rows], least[torn]),
            np.append((sub.row_upper - used)[rows], most[torn]),
        )
        bounds = sub.program.lower[columns], np.append(upper, sub.program.upper[loose])
        program = Program(entries.T, *sides, sub.program.cost[columns], 0.0, *bounds)
        whole, source = self._layout.partition, np.append(rows, sub.row_count + origin[torn])
        column_demand = np.append(of_pool[pool], np.full(len(loose), LINKING, np.int32))
        is_linking = whole.is_linking_column[columns] & (column_demand == LINKING)
        partition = Partition(
            whole.is_demand[source], whole.row_block[source], column_demand, is_linking, whole.market[source]
        )
        view = Layout(
            program, entries, partition, self._layout.chains.of_rows(source, partition.is_own), self._layout.flow
        )
        return view, rows, np.append(prices.rows[rows], pool_price[torn])

    def _loose(self, prices: Prices, opening: Floats, window: float, values: Floats) -> Ints:
        """The flows other than deliveries that may move. The rest get their ``values``."""
        count, program = self._sub.delivery_count, self._sub.program
        reduced, is_open = prices.flows[count:], self._loose_closes @ (opening[:-1] == 0) == 0
        resting = np.where(reduced < 0, program.upper[count:], program.lower[count:])
        is_listed = is_open & ((np.abs(reduced) < 2 * window) | np.isinf(resting))
        values[count:] = np.where(is_open & ~is_listed, resting, 0.0)
        return count + np.flatnonzero(is_listed)
