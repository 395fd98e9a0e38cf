"""Make an inexact Benders optimality cut for a two-echelon flow subproblem, from a smoothed dual on dense arrays.

At a fractional choice of sites, Newton's method maximises the subproblem's entropically smoothed dual over the
multipliers of the plants' and hubs' limits. The temperature falls to a given last value, and the multipliers are
extrapolated to zero. Each demand's dual is then the marginal cost of filling it greedily from the open hubs. Any duals
give a valid Lagrangian cut, which is built from the deliveries whose reduced costs are negative. It falls short of the
LP's optimum by an amount in proportion to the last temperature.

Source for inexact cuts: Zakeri, Philpott and Ryan, "Inexact cuts in Benders decomposition", SIAM Journal on
Optimization 10 (2000).
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.smoothing import LegCutSettings
from pyomo_transship.engines.benders.lagrangian import Lagrangian
from pyomo_transship.engines.benders.legs import DenseLegs
from pyomo_transship.engines.benders.oracle import BendersCut
from pyomo_transship.engines.benders.soft_legs import LARGEST_DUAL, TILE, LegSmoothedDual, LegVector, filling_worth
from pyomo_transship.engines.benders.subproblem import SPARE, Subproblem
from pyomo_transship.engines.smoothing.continuation import follow_path
from pyomo_transship.engines.smoothing.protocol import logged_float_errors
from pyomo_transship.support.arrays import Floats, Ints, spans
from pyomo_transship.support.graphs import NONE

_log = logging.getLogger(__name__)


class LegCutter:
    """Makes the cuts of one subproblem whose flows are dense legs."""

    def __init__(
        self,
        legs: DenseLegs,
        sub: Subproblem,
        lagrangian: Lagrangian,
        monitor: Monitor,
        settings: LegCutSettings,
    ) -> None:
        self._settings = settings
        self._legs, self._sub, self._lagrangian, self._monitor = legs, sub, lagrangian, monitor
        self._feeders = sub.columns[sub.delivery_count :]
        self._has_knapsack = np.append(sub.items.knapsack, NONE).take(legs.item.max(axis=2)) != NONE
        self._unit = np.ones(legs.demand.size)
        self._unit[legs.demand_cell] = legs.scale * legs.demand_unit

    def cut(
        self, choice: Floats, start: Floats | None, distance: float, last: float
    ) -> tuple[BendersCut, Floats] | None:
        """Return a cut and the rows' duals behind it, or None if Newton's method does not converge.

        ``start`` has the rows' duals at a choice whose sites differ by ``distance`` at most. ``last`` is the last
        temperature, in cost scales.
        """
        legs, sub, settings = self._legs, self._sub, self._settings
        opening = sub.opening(choice).take(legs.indicator)
        if opening.sum() < 1:
            return None
        room = sub.row_upper - sub.links @ choice * (1 + SPARE)
        soft = LegSmoothedDual(legs, opening, self._of_limits(np.minimum(room, 1e30), 1e30))
        duals = np.zeros(sub.row_count) if start is None else start
        multipliers = soft.part(self._of_limits(np.maximum(-duals / legs.scale, 0), 0))
        first = settings.cold_start
        if start is not None:
            first = max(min(settings.heat_per_distance * distance, settings.warmest_start), last)
        hottest = first * settings.continuation.heating**settings.heatings
        schedule = replace(settings.continuation, coldest=last, hottest=hottest)
        try:
            with logged_float_errors(_log):
                end = follow_path(soft, multipliers, first, 1.0, schedule, self._monitor)  # costs are in cost scales
                if not end.has_converged:
                    return None
                multipliers = soft.predict(end.run, 0.0) if end.run.has_converged else end.run.point.multipliers
                return self._cut_at(soft, multipliers, choice)
        except (np.linalg.LinAlgError, OverflowError) as error:
            _log.info("The dense oracle gave no cut: %s", error)
            return None

    def _of_limits(self, of_rows: Floats, absent: float) -> LegVector:
        """Arrange a value per row as one per limit, with ``absent`` for a limit that has no row."""
        padded = np.append(of_rows, absent)
        return LegVector(padded.take(self._legs.supply_row), padded.take(self._legs.hub_row))

    def _cut_at(
        self, soft: LegSmoothedDual, multipliers: LegVector, choice: Floats
    ) -> tuple[BendersCut, Floats] | None:
        """Complete the limits' multipliers with the best duals of balances and demands, and build the cut."""
        legs, sub = self._legs, self._sub
        padded = np.zeros(sub.row_count + 1)
        padded[legs.supply_row[:, soft.plants]] = multipliers.plants * -legs.scale
        padded[legs.hub_row[:, soft.slots]] = multipliers.hubs * -legs.scale
        padded[NONE], duals = 0.0, padded[:-1]
        self._lagrangian.price_balances(duals, choice)
        source = (padded.take(legs.source_row) * legs.source_entry / -legs.scale).astype(np.float32)
        price = source[:, soft.slots] + (legs.weight[:, soft.slots] * multipliers.hubs[legs.cluster]).astype(np.float32)
        worth, gains = np.empty(legs.demand.shape, np.float32), []
        for tile in spans(len(worth), TILE // legs.outbound[0].size):
            worth[tile] = filling_worth(soft.outbound[tile] + price[tile, :, None], soft.opening)[0]
            gains.append(self._gaining(tile, source[tile], worth[tile]))
        if not worth.max(where=legs.demand > 0, initial=0) < LARGEST_DUAL:
            return None
        gains.append(
            self._lagrangian.gaining_feeders(sub.program.cost[sub.delivery_count :] - self._feeders @ duals, duals)
        )
        demands = (worth.ravel() * self._unit).take(legs.demand_cell)
        gaining, reduced = map(np.concatenate, zip(*gains, strict=True))
        cut = self._lagrangian.cut_with(duals, demands, gaining, reduced, choice)
        return None if cut is None else (cut, duals)

    def _gaining(self, tile: slice, source: Floats, worth: Floats) -> tuple[Ints, Floats]:
        """List some blocks' items whose reduced costs are negative before their site's capacity is priced."""
        reduced = self._legs.outbound[tile] + np.where(self._has_knapsack[tile], source, np.inf)[:, :, None]
        reduced -= worth[:, None]
        at = np.flatnonzero(reduced < 0)
        at = at[self._legs.item[tile].take(at) != NONE]  # the arrays are padded where a customer skips a product
        reduced *= self._unit.reshape(-1, 1, worth.shape[1])[tile].astype(np.float32)
        return self._legs.item[tile].take(at), reduced.take(at)
