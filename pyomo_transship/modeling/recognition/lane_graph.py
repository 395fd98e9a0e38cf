"""Step 7: turn the columns into the lanes of a graph, and bring every row into the form that a ``FourIndexLP`` has.

That form has supplies and capacities as upper limits, and demands as equalities. A product is a connected component
of the graph.

Supply that must be shipped, and exceeds the demand, needs somewhere to go. Its product then gets the dummy customer of
the classic transportation problem, here called the *surplus customer*, whose demand is all supply less all demand.
Plants that may keep their stock reach that customer for free.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.certify.tolerances import SHORTFALL
from pyomo_transship.modeling.recognition.limit_rows import LimitFinder, LimitRows
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.graphs import NONE, components, least_by

_BALANCED = 1e-11
"""Totals that differ by this share are equal: more than sums of real data round, less than the certificate allows."""


class LaneList(NamedTuple):
    """Parallel arrays, with an entry for each lane. All but ``cost`` may hold ``NONE``."""

    source: Ints  # a plant or a stop; none for unmet demand
    hub: Ints  # the row of the capacity that the lane uses
    sink: Ints  # a customer or a stop
    cost: Floats
    column: Ints  # none for a lane that the model only implies

    def select(self, which: Bools | Ints) -> LaneList:
        if which.dtype == bool and which.all():
            return self
        return LaneList(*(part[which] for part in self))

    def plus(self, *others: LaneList) -> LaneList:
        others = tuple(lanes for lanes in others if len(lanes.cost))
        return LaneList(*map(np.concatenate, zip(self, *others, strict=True))) if others else self

    @staticmethod
    def implied(source: Ints | int, sink: Ints | int, hub: Ints | int = NONE) -> LaneList:
        """Return lanes without cost that have no column in the model."""
        source, hub, sink = np.broadcast_arrays(source, hub, sink)
        return LaneList(source, hub, sink, np.zeros(len(sink)), np.full(len(sink), NONE))


class LaneGraph:
    """The lanes and nodes of a model. Arrays per node and per product end in a spare entry for ``NONE``.

    The nodes are the sums; the stops; a node per stop for its fixed flow; a plant without a limit for each product;
    and a surplus customer for each product.

    Attributes:
        amount: [nodes], the supply, capacity or demand.
        product, is_customer, is_stop, must_ship: [nodes].
        surplus_customer: [products], its node, or ``NONE``.
        stop_hub: [stops], the row of the capacity, or ``NONE``.
    """

    def __init__(self, finder: LimitFinder, limits: LimitRows, is_capacity: Bools) -> None:
        self.form, self.stops, self.limits = finder.form, finder.stops, limits
        self.first_stop = len(is_capacity)
        self._first_unlimited = self.first_stop + 2 * self.stops.count
        is_supply = limits.is_limit & ~is_capacity
        self._draw_lanes(finder, is_supply, is_capacity)
        self._find_products()
        self._describe_nodes(finder, is_supply)
        self._settle_surplus()
        must_fill = is_capacity & finder.is_exact
        if must_fill.any():
            self._require_full(np.append(must_fill, False))

    def _draw_lanes(self, finder: LimitFinder, is_supply: Bools, is_capacity: Bools) -> None:
        """Make a lane for each column, for each demand that may go unmet for free, and for each fixed flow."""
        form, stops = self.form, self.stops
        source = self.limits.row_by_column(is_supply)
        sink = finder.customer
        hub = self.limits.row_by_column(is_capacity)
        self.stop_hub = np.full(stops.count, NONE)
        self.stop_hub[stops.stop[stops.is_inbound]] = hub[stops.is_inbound]
        if stops.count:
            source = np.where(stops.is_outbound, self.first_stop + stops.stop, source)
            sink = np.where(stops.is_inbound, self.first_stop + stops.stop, sink)
        stop_nodes = self.first_stop + np.arange(stops.count)
        fixed_nodes = stop_nodes + stops.count
        gives, takes = stops.net_inflow < 0, stops.net_inflow > 0
        self.lanes = LaneList(source, hub, sink, form.cost, np.arange(len(hub))).plus(
            LaneList.implied(NONE, np.flatnonzero(finder.is_demand & (form.lower <= 0))),
            LaneList.implied(fixed_nodes[gives], stop_nodes[gives], self.stop_hub[gives]),
            LaneList.implied(stop_nodes[takes], fixed_nodes[takes]),
        )

    def _find_products(self) -> None:
        """Number the connected components, which are the products."""
        linking = self.lanes.select((self.lanes.source != NONE) & (self.lanes.sink != NONE))
        product = components(linking.source, linking.sink, self._first_unlimited)
        self.product_count = int(product.max(initial=-1)) + 1
        each = np.arange(self.product_count)
        self.product = np.concatenate([product, each, each, [NONE]])

    def _describe_nodes(self, finder: LimitFinder, is_supply: Bools) -> None:
        """Set each node's amount and kind. A fixed flow into a stop is a plant, and one out of a stop a customer."""
        form, stops, limits = self.form, self.stops, self.limits
        gives, takes = stops.net_inflow < 0, stops.net_inflow > 0
        demand = np.where(form.lower <= 0, form.upper, form.lower)
        amount = np.where(finder.is_demand, demand, limits.amount)
        # A fixed inflow is now a lane through its hub, so the capacity gets back what it took.
        through_hub = gives & (self.stop_hub != NONE)
        amount -= sum_by(self.stop_hub[through_hub], stops.net_inflow[through_hub], len(amount))
        is_negative = limits.is_limit & (amount < 0)
        if is_negative.any():
            form.refuse_row(is_negative.argmax(), "cannot hold, whatever the flows")
        self.amount = self._per_node(amount, np.abs(stops.net_inflow))
        self.amount[self._first_unlimited : self._first_unlimited + self.product_count] = np.inf
        self.is_customer = self._per_node(finder.is_demand, takes)
        self.is_stop = np.zeros(len(self.product), bool)
        self.is_stop[self.first_stop : self.first_stop + stops.count] = True
        self._is_plant = self._per_node(is_supply, gives)
        self.must_ship = self._per_node(is_supply & finder.is_exact, gives)
        self._takes_more = self._per_node(finder.is_demand & (form.upper == np.inf), np.zeros(stops.count, bool))
        self._takes_more[NONE] = True

    def _per_node(self, per_sum: np.ndarray, per_fixed_flow: np.ndarray) -> np.ndarray:
        """Return [nodes] of these values, with zero for the nodes of other kinds."""
        values = np.zeros(len(self.product), per_sum.dtype)
        values[: self.first_stop] = per_sum
        values[self.first_stop + self.stops.count : self._first_unlimited] = per_fixed_flow
        return values

    def _total(self, nodes: Bools) -> Floats:
        """Return the total amount of these nodes in each product, with a spare entry for ``NONE``."""
        return sum_by(self.product[nodes], self.amount[nodes], self.product_count + 1)

    def _settle_surplus(self) -> None:
        """Add the surplus customers that are needed. In other products no plan gains by exceeding the demand."""
        lanes, product = self.lanes, self.product
        demand = self._total(self.is_customer)
        is_unlimited = np.zeros(len(demand), bool)
        is_unlimited[product[lanes.sink[lanes.source == NONE]]] = True
        is_unlimited[NONE] = True
        is_forced = self._trim_rounded_surplus(demand) > 0
        has_surplus = is_forced & (is_unlimited | (self._total(self._is_plant) > demand * (1 + _BALANCED)))

        gainful = self._gainful_lanes()
        gainful_product = np.maximum(product[gainful.source], product[gainful.sink])
        may_gain = is_forced & ~is_unlimited & (self._total(self._is_plant & ~self.must_ship) == 0)
        unbounded = gainful.column[~may_gain[gainful_product]]
        if len(unbounded):
            self.form.refuse_column(unbounded[0], "is on a profitable route, and no demand caps what it delivers")
        has_surplus[gainful_product] = True

        first_surplus = self._first_unlimited + self.product_count
        self.surplus_customer = np.where(has_surplus, first_surplus + np.arange(len(has_surplus)), NONE)
        # A lane without a source or a hub, straight to a customer, stays as it is: it is unmet demand.
        is_sourceless = np.flatnonzero((lanes.source == NONE) & (lanes.sink != NONE))
        if len(is_sourceless):
            part = lanes.select(is_sourceless)
            source = lanes.source.copy()
            is_made = (part.hub != NONE) | self.is_stop[part.sink] | has_surplus[product[part.sink]]
            source[is_sourceless[is_made]] = self._first_unlimited + product[part.sink[is_made]]
            lanes = lanes._replace(source=source)
        extra = self._surplus_lanes(lanes, has_surplus, is_unlimited, demand) if has_surplus.any() else []
        self.lanes = lanes.select(lanes.sink != NONE).plus(*extra)

    def _trim_rounded_surplus(self, demand: Floats) -> Floats:
        """Scale down the forced supplies of a product that exceed its demand only by rounding. Return their totals."""
        forced = self._total(self.must_ship)
        is_rounded = (forced > demand) & (forced <= demand * (1 + SHORTFALL))
        share = np.divide(demand, forced, out=np.ones(len(forced)), where=is_rounded)
        self.amount[self.must_ship] *= share[self.product[self.must_ship]]
        return forced * share

    def _gainful_lanes(self) -> LaneList:
        """Return the last lanes of the routes that have a negative cost and may carry more than the demand."""
        lanes = self.lanes
        if lanes.cost.min(initial=0) >= 0:
            return lanes.select(np.zeros(0, np.intp))
        inbound = lanes.select(self.is_stop[lanes.sink])
        landed = np.where(self.is_stop, least_by(inbound.sink, inbound.cost, len(self.product)), 0.0)
        retains = np.zeros(len(self.product), bool)
        retains[self.is_stop] = self.stops.may_retain
        delivers = self._takes_more[lanes.sink] & (lanes.cost + landed[lanes.source] < 0)
        return lanes.select(delivers | (retains[lanes.sink] & (lanes.cost < 0)))

    def _surplus_lanes(
        self, lanes: LaneList, has_surplus: Bools, is_unlimited: Bools, demand: Floats
    ) -> list[LaneList]:
        """Give the surplus customers their demand, and return the lanes that reach them."""
        product, stops = self.product, self.stops
        self._is_plant[self._first_unlimited + np.flatnonzero(is_unlimited[:NONE])] = True
        may_keep = self._is_plant & ~self.must_ship & has_surplus[product]
        # No plan needs more of a plant than this, so the cut has no price; it keeps the surplus finite.
        enough = 2 * np.maximum(demand, self._total(self.must_ship))
        self.amount[may_keep] = np.minimum(self.amount, enough[product])[may_keep]
        customers = self.surplus_customer[has_surplus]
        self.amount[customers] = np.maximum(self._total(self._is_plant) - demand, 0)[has_surplus]
        self.is_customer[customers] = True

        # A surplus stays at a plant or a stop, goes to a customer beyond their demand, or is stored short of a hub.
        retains = stops.may_retain & has_surplus[product[self.is_stop]]
        stores = self._retains_before_capacity(retains)
        keepers = np.concatenate([np.flatnonzero(may_keep), self.first_stop + np.flatnonzero(retains & ~stores)])
        kept = LaneList.implied(keepers, np.full(len(keepers), NONE))
        beyond = lanes.select(self._takes_more[lanes.sink] & has_surplus[product[lanes.source]])
        stored = lanes.select(np.isin(lanes.sink, self.first_stop + np.flatnonzero(stores)))
        stored = stored._replace(hub=np.full(len(stored.hub), NONE))
        return [part._replace(sink=self.surplus_customer[product[part.source]]) for part in (kept, beyond, stored)]

    def _retains_before_capacity(self, retains: Bools) -> Bools:
        """Return [stops] of whether a surplus there uses no capacity, since only the outflow is limited."""
        stops = self.stops
        rows, stop, is_outbound = stops.contacts
        on_outflow = is_outbound & retains[stop] & self.limits.is_limit[rows]
        limits_inflow = np.zeros(stops.count, bool)
        limits_inflow[stop[~is_outbound & ~stops.is_partial[rows] & ~self._is_plant[rows]]] = True
        limits_both = on_outflow & (limits_inflow[stop] | self._is_plant[rows])
        stops.refuse_rows(self.form, rows[limits_both], "limits the outflow of a hub that may have to keep a surplus")
        return np.bincount(stop[on_outflow], minlength=stops.count) > 0

    def _require_full(self, must_fill: Bools) -> None:
        """Refuse the capacities that are equalities, unless the demand alone fills them and their neighbours."""
        lanes = self.lanes.select(~self.is_stop[self.lanes.source])
        product = self.product[lanes.sink]
        is_involved = np.zeros(self.product_count + 1, bool)
        is_involved[product[must_fill[lanes.hub]]] = True
        hubs = np.union1d(lanes.hub[is_involved[product]], np.flatnonzero(must_fill))
        demand = self._total(self.is_customer)[is_involved].sum()
        is_used = np.isin(np.flatnonzero(must_fill), lanes.hub).all()
        can_be_bypassed = hubs[0] == NONE
        if can_be_bypassed or not is_used or self.amount[hubs].sum() > demand * (1 + _BALANCED):
            self.form.refuse_row(np.argmax(must_fill), "makes a hub run full, which the demand alone does not")
