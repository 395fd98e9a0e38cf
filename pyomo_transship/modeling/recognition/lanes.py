"""Step 7: the model as lanes between nodes, with every inequality and equality in the form that a ``Network`` has.

Supply that must be shipped, and more than the demand, needs somewhere to go. Its product gets one more customer, the
*dump*, which takes all supply less all demand. Plants that may keep their stock reach it for free.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.core.proof.tolerances import SHORTFALL
from pyomo_transship.modeling.recognition.limits import LimitFinder, Limits
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.graphs import NONE, components, least_by

_BALANCED = 1e-11
"""Totals that differ by this share are equal: more than sums of real data round, less than the certificate allows."""


class Lanes(NamedTuple):
    """Parallel arrays. All but ``cost`` may hold ``NONE``."""

    source: Ints  # a plant or a depot; none for unmet demand
    hub: Ints  # the row of the capacity that the lane uses
    sink: Ints  # a customer or a depot
    cost: Floats
    column: Ints  # none for a lane that the model only implies

    def select(self, which: Bools | Ints) -> Lanes:
        return self if which.dtype == bool and which.all() else Lanes(*(part[which] for part in self))

    def plus(self, *others: Lanes) -> Lanes:
        others = tuple(lanes for lanes in others if len(lanes.cost))
        return Lanes(*map(np.concatenate, zip(self, *others, strict=True))) if others else self

    @staticmethod
    def implied(source: Ints | int, sink: Ints | int, hub: Ints | int = NONE) -> Lanes:
        source, hub, sink = np.broadcast_arrays(source, hub, sink)
        return Lanes(source, hub, sink, np.zeros(len(sink)), np.full(len(sink), NONE))


class Layout:
    """Lanes and nodes. Arrays per node end in a spare entry for ``NONE``.

    The nodes are the sums; the depots; a node per depot for its fixed flow; and for each product a plant without a
    limit and a dump.

    Attributes:
        amount: per node, its supply, capacity or demand.
        product: per node.
        is_customer, is_depot, must_ship: per node.
        dump: per product, its dump's node, or ``NONE``.
        depot_hub: per depot, the row of its capacity, or ``NONE``.
    """

    def __init__(self, finder: LimitFinder, limits: Limits, is_capacity: Bools) -> None:
        self.form, self.depots, self.limits = form, depots, _ = finder.form, finder.depots, limits
        self.first_depot = count = len(is_capacity)
        depot_nodes = count + np.arange(depots.count)
        fixed_nodes = depot_nodes + depots.count
        is_supply = limits.is_limit & ~is_capacity
        plant, hub = limits.row_by_column(is_supply), limits.row_by_column(is_capacity)
        self.depot_hub = np.full(depots.count, NONE)
        self.depot_hub[depots.depot[depots.is_inbound]] = hub[depots.is_inbound]
        source, sink = plant, finder.customer
        if depots.count:
            source = np.where(depots.is_outbound, count + depots.depot, plant)
            sink = np.where(depots.is_inbound, count + depots.depot, sink)
        gives, takes = depots.draw < 0, depots.draw > 0
        is_optional = finder.is_demand & (form.lower <= 0)
        self.lanes = Lanes(source, hub, sink, form.cost, np.arange(len(hub))).plus(
            Lanes.implied(NONE, np.flatnonzero(is_optional)),
            Lanes.implied(fixed_nodes[gives], depot_nodes[gives], self.depot_hub[gives]),
            Lanes.implied(depot_nodes[takes], fixed_nodes[takes]),
        )

        linking = self.lanes.select((self.lanes.source != NONE) & (self.lanes.sink != NONE))
        product = components(linking.source, linking.sink, count + 2 * depots.count)
        self.product_count = products = int(product.max(initial=-1)) + 1
        self._first_unlimited = len(product)
        self.product = np.concatenate([product, np.arange(products), np.arange(products), [NONE]])

        amount = np.where(finder.is_demand, np.where(is_optional, form.upper, form.lower), limits.amount)
        amount -= sum_by(self.depot_hub[gives] + 1, depots.draw[gives], count + 1)[1:]
        for row in np.flatnonzero(limits.is_limit & (amount < 0))[:1]:
            form.refuse_row(row, "cannot hold, whatever the flows")
        self.amount = self._per_node(amount, np.abs(depots.draw))
        self.amount[self._first_unlimited : self._first_unlimited + products] = np.inf
        self.is_customer = self._per_node(finder.is_demand, takes)
        self.is_depot = np.zeros(len(self.product), bool)
        self.is_depot[depot_nodes] = True
        self._is_plant = self._per_node(is_supply, gives)
        self.must_ship = self._per_node(is_supply & finder.is_exact, gives)
        self._takes_more = self._per_node(finder.is_demand & (form.upper == np.inf), np.zeros(depots.count, bool))
        self._takes_more[NONE] = True

        self._settle_surplus()
        if (is_capacity & finder.is_exact).any():
            self._require_full(np.append(is_capacity & finder.is_exact, False))

    def _per_node(self, per_sum: np.ndarray, per_fixed_flow: np.ndarray) -> np.ndarray:
        values = np.zeros(len(self.product), per_sum.dtype)
        values[: self.first_depot] = per_sum
        values[self.first_depot + self.depots.count : self._first_unlimited] = per_fixed_flow
        return values

    def _total(self, nodes: Bools, values: Floats | None = None) -> Floats:
        """Per product, with a spare entry for ``NONE``."""
        return sum_by(self.product[nodes], (self.amount if values is None else values)[nodes], self.product_count + 1)

    def _settle_surplus(self) -> None:
        """Give a dump to each product that needs one. In the others no plan gains by delivering more than it must."""
        lanes, product = self.lanes, self.product
        demand = self._total(self.is_customer)
        is_unlimited = np.zeros(len(demand), bool)
        is_unlimited[product[lanes.sink[lanes.source == NONE]]] = True
        is_unlimited[NONE] = True
        is_forced = self._trim_rounded_surplus(demand) > 0
        has_dump = is_forced & (is_unlimited | (self._total(self._is_plant) > demand * (1 + _BALANCED)))

        gainful = self._gainful_lanes()
        gainful_product = np.maximum(product[gainful.source], product[gainful.sink])
        may_gain = is_forced & ~is_unlimited & (self._total(self._is_plant & ~self.must_ship) == 0)
        for column in gainful.column[~may_gain[gainful_product]][:1]:
            self.form.refuse_column(column, "is on a profitable route, and no demand caps what it delivers")
        has_dump[gainful_product] = True

        first_dump = self._first_unlimited + self.product_count
        self.dump = np.where(has_dump, first_dump + np.arange(len(has_dump)), NONE)
        # A lane without a source or a hub, straight to a customer, stays as it is: it is unmet demand.
        is_sourceless = np.flatnonzero((lanes.source == NONE) & (lanes.sink != NONE))
        if len(is_sourceless):
            part, source = lanes.select(is_sourceless), lanes.source.copy()
            is_made = (part.hub != NONE) | self.is_depot[part.sink] | has_dump[product[part.sink]]
            source[is_sourceless[is_made]] = self._first_unlimited + product[part.sink[is_made]]
            lanes = lanes._replace(source=source)
        extra = self._lanes_to_dumps(lanes, has_dump, is_unlimited, demand) if has_dump.any() else []
        self.lanes = lanes.select(lanes.sink != NONE).plus(*extra)

    def _trim_rounded_surplus(self, demand: Floats) -> Floats:
        """Where what must ship exceeds the demand only by rounding, every plant ships less. Returns the totals."""
        forced = self._total(self.must_ship)
        is_rounded = (forced > demand) & (forced <= demand * (1 + SHORTFALL))
        share = np.divide(demand, forced, out=np.ones(len(forced)), where=is_rounded)
        self.amount[self.must_ship] *= share[self.product[self.must_ship]]
        return forced * share

    def _gainful_lanes(self) -> Lanes:
        """The last lanes of routes that cost less than nothing and may carry more than the demand."""
        lanes = self.lanes
        if lanes.cost.min(initial=0) >= 0:
            return lanes.select(np.zeros(0, np.intp))
        inbound = lanes.select(self.is_depot[lanes.sink])
        landed = np.where(self.is_depot, least_by(inbound.sink, inbound.cost, len(self.product)), 0.0)
        leaks = np.zeros(len(self.product), bool)
        leaks[self.is_depot] = self.depots.may_leak
        delivers = self._takes_more[lanes.sink] & (lanes.cost + landed[lanes.source] < 0)
        return lanes.select(delivers | (leaks[lanes.sink] & (lanes.cost < 0)))

    def _lanes_to_dumps(self, lanes: Lanes, has_dump: Bools, is_unlimited: Bools, demand: Floats) -> list[Lanes]:
        product, depots = self.product, self.depots
        self._is_plant[self._first_unlimited + np.flatnonzero(is_unlimited[:NONE])] = True
        may_keep = self._is_plant & ~self.must_ship & has_dump[product]
        # No plan needs more of a plant than this, so the cut has no price; it keeps the dump's demand finite.
        enough = 2 * np.maximum(demand, self._total(self.must_ship))
        self.amount[may_keep] = np.minimum(self.amount, enough[product])[may_keep]
        dumps = self.dump[has_dump]
        self.amount[dumps] = np.maximum(self._total(self._is_plant) - demand, 0)[has_dump]
        self.is_customer[dumps] = True

        leaking = depots.may_leak & has_dump[product[self.is_depot]]
        is_past_hub = self._leaks_before_capacity(leaking)
        free = np.concatenate([np.flatnonzero(may_keep), self.first_depot + np.flatnonzero(leaking & ~is_past_hub)])
        beyond = lanes.select(self._takes_more[lanes.sink] & has_dump[product[lanes.source]])
        stored = lanes.select(np.isin(lanes.sink, self.first_depot + np.flatnonzero(is_past_hub)))
        stored = stored._replace(hub=np.full(len(stored.hub), NONE))
        to_dumps = (part._replace(sink=self.dump[product[part.source]]) for part in (beyond, stored))
        return [Lanes.implied(free, self.dump[product[free]]), *to_dumps]

    def _leaks_before_capacity(self, leaking: Bools) -> Bools:
        """The depots whose surplus uses no capacity, since only their outflow is limited."""
        depots = self.depots
        rows, depot, is_outbound = depots.touching
        on_outflow = is_outbound & leaking[depot] & self.limits.is_limit[rows]
        limits_inflow = np.zeros(depots.count, bool)
        limits_inflow[depot[~is_outbound & ~depots.is_partial[rows] & ~self._is_plant[rows]]] = True
        for row in rows[on_outflow & (limits_inflow[depot] | self._is_plant[rows])][:1]:
            depots.refuse_row(self.form, row, "limits the outflow of a hub that may have to keep a surplus")
        return np.bincount(depot[on_outflow], minlength=depots.count) > 0

    def _require_full(self, must_fill: Bools) -> None:
        """A capacity written as an equality is a limit only when the demand alone fills it and its neighbours."""
        lanes = self.lanes.select(~self.is_depot[self.lanes.source])
        product = self.product[lanes.sink]
        is_involved = np.zeros(self.product_count + 1, bool)
        is_involved[product[must_fill[lanes.hub]]] = True
        hubs = np.union1d(lanes.hub[is_involved[product]], np.flatnonzero(must_fill))
        demand = self._total(self.is_customer)[is_involved].sum()
        is_used = np.isin(np.flatnonzero(must_fill), lanes.hub).all()
        if hubs[0] == NONE or not is_used or self.amount[hubs].sum() > demand * (1 + _BALANCED):
            self.form.refuse_row(np.argmax(must_fill), "makes a hub run full, which the demand alone does not")
