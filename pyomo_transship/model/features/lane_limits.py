"""The capacity and the minimum of a lane.

They hold in each period. On a lane for every product they count weight, and on a lane for one product they count units.
A limit that counts a single arc becomes that arc's bounds, and any other a row.
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.model import header_words as headers
from pyomo_transship.model.columns import Column
from pyomo_transship.model.compiler.flows import Flows
from pyomo_transship.model.compiler.matrix import Family
from pyomo_transship.model.features.feature import Feature, PrimalDual
from pyomo_transship.model.network import EMPTY, NetworkModel, spread
from pyomo_transship.support.arrays import Floats, Ints, sum_by
from pyomo_transship.support.deferred import pd

_LEG_TABLES = ("inbound", "outbound", "direct")
_LINKS = {"from": "", "to": " to ", "mode": " by ", "product": " for ", "period": " in "}


def limited_lanes(network: NetworkModel) -> tuple[Ints, Ints]:
    """Return the lane and the period of each limit on a lane, sorted by lane and then by period."""
    lanes = network.lanes
    is_limited = ((lanes["minimum"] > 0) | (lanes["capacity"] < np.inf)).to_numpy() & network.lane_exists
    row, period = spread(lanes["period"].to_numpy()[is_limited], network.period_count)
    lane = np.flatnonzero(is_limited)[row]
    arrives = network.arrival(lane, period) < network.period_count  # Otherwise nothing is sent, and no minimum holds.
    return lane[arrives], period[arrives]


def describe_lane_limits(network: NetworkModel) -> pd.DataFrame:
    """Return the name, the minimum and the maximum of each limit on a lane."""
    lane, period = limited_lanes(network)
    at = {axis: positions[lane] for axis, positions in network.lane_axes().items()} | {"period": period}
    names = np.full(len(lane), "", object)
    for axis, link in _LINKS.items():
        if len(lane) and network.axis(axis):
            names += np.array([*(f"{link}{label}" for label in network.axis(axis)), ""], object)[at[axis]]
    minimum, maximum = (network.lanes[side].to_numpy()[lane] for side in ("minimum", "capacity"))
    return pd.DataFrame({"name": names, "minimum": np.where(minimum > 0, minimum, -np.inf), "maximum": maximum})


class LaneLimitsFeature(Feature):
    """Its uses and prices are the last entries of the arrays called "limits"."""

    columns = (
        Column(
            "lanes",
            "capacity",
            headers.CAPACITY,
            "limit",
            version=2,
            default=np.inf,
            also_in=_LEG_TABLES,
            unit="load",
            meaning="the most for a whole period",
            description="limits on lanes",
        ),
        Column(
            "lanes",
            "minimum",
            headers.MINIMUM,
            "amount",
            version=2,
            default=0.0,
            blank=np.nan,
            also_in=_LEG_TABLES,
            unit="load",
            meaning="the least in all",
            description="limits on lanes",
        ),
    )

    def __init__(self, flows: Flows) -> None:
        super().__init__(flows)
        network, arcs, lanes = self.network, flows.arcs, self.network.lanes
        self._lane, self._period = limited_lanes(network)
        self._minimum, self._capacity = (lanes[side].to_numpy()[self._lane] for side in ("minimum", "capacity"))
        periods_held = np.where(lanes["period"] == EMPTY, network.period_count, 1)
        flows.declare_minimums(lanes["minimum"].to_numpy() * periods_held)

        # A term is an arc in a limit, with what one unit on that arc counts.
        arc = np.flatnonzero(np.isin(arcs.lane, self._lane))
        counts_weight = lanes["product"].to_numpy()[arcs.lane[arc]] == EMPTY
        count = np.where(counts_weight, network.weight[arcs.product[arc]], 1.0)
        arc, count = arc[count > 0], count[count > 0]
        keys = self._lane * network.period_count + self._period
        limit = np.searchsorted(keys, arcs.lane[arc] * network.period_count + arcs.period[arc])
        self._terms = limit, arc, count

        is_alone = np.bincount(limit, minlength=len(keys))[limit] == 1
        self._bounds = limit, arc, count = limit[is_alone], arc[is_alone], count[is_alone]
        flows.lower[arc] = self._minimum[limit] / count
        flows.upper[arc] = self._capacity[limit] / count

    def add_rows(self) -> None:
        has_row = np.ones(len(self._lane), bool)
        has_row[self._bounds[0]] = False
        product = self.network.lanes["product"].to_numpy()[self._lane]
        axes = self.flows.lane_axes(self._lane, product, self._period)
        name = "the {side} of the lane{product} from {origin} to {destination}{mode}{period}"
        self.builder.rows(
            Family("lane_limit", name, axes, np.arange(len(self._lane))),
            np.where(has_row & (self._minimum > 0), self._minimum, -np.inf),
            np.where(has_row, self._capacity, np.inf),
            [self._terms],
        )

    def read_plan(self, values: Floats, arrays: dict[str, np.ndarray]) -> None:
        limit, arc, count = self._terms
        arrays["limits"] = sum_by(limit, count * values[arc], len(self._lane))

    def read_prices(self, point: PrimalDual, prices: dict[str, Floats]) -> None:
        """A limit that is an arc's bound has that arc's reduced cost, if the bound is active."""
        limit, arc, count = self._bounds
        flow, reduced_cost = point.values[arc], point.reduced_costs[arc]
        lower, upper = self.flows.lower[arc], self.flows.upper[arc]
        is_at_upper = flow >= (1 - FEASIBILITY) * upper
        is_at_lower = (lower > 0) & (flow <= (1 + FEASIBILITY) * lower)
        is_active = np.where(reduced_cost < 0, is_at_upper, is_at_lower)
        prices["limits"] = self.builder.row_families["lane_limit"].full(point.duals)
        prices["limits"][limit] = np.where(is_active, reduced_cost / count, 0.0)
