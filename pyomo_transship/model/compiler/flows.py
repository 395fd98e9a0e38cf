"""The columns for goods, and the rows that balance them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from pyomo_transship.model.compiler.arcs import arcs_of, node_titles, pure_ends
from pyomo_transship.model.compiler.matrix import Axis, Builder, Family, Terms, grid
from pyomo_transship.model.limits import COUNTS, measured, single_limits
from pyomo_transship.model.network import EMPTY, NetworkModel
from pyomo_transship.support.arrays import Bools, Floats, Ints


class Amounts(NamedTuple):
    """Columns that each count one product at one site in one period."""

    column: Ints
    period: Ints
    site: Ints
    product: Ints

    def select(self, which: Bools) -> Amounts:
        return Amounts(*(array[which] for array in self))

    def by_weight(self, weight: Floats, sites: int) -> Terms:
        """As the terms of rows [T, sites]."""
        return self.period * sites + self.site, self.column, weight[self.product]


class Flows:
    """The arcs are the first columns, in their order.

    Attributes:
        passing: for "hub" what arrives by lane, and for "plant" what is made.
        limits, limit_terms: the single limits, and what they count.
        surplus: the most units that minimums and whole units can force a plan to move; infinite if a flow is rewarded.
    """

    def __init__(self, network: NetworkModel, builder: Builder) -> None:
        self.network, self.builder = network, builder
        self.is_source, self.is_sink = pure_ends(network)
        self.arcs = arcs = arcs_of(network, self.is_source, self.is_sink)
        self.titles = node_titles(network)
        self.limits = single_limits(network)
        self.limit_terms = measured(network, self.limits, arcs.lane, arcs.product, arcs.period)
        self.surplus = self._surplus()
        self.leaving = Amounts(np.arange(len(arcs.lane)), arcs.period, arcs.origin, arcs.product)
        self.arriving = self.leaving._replace(site=arcs.destination)
        self._sent = self._as(self.leaving.select(self.is_source[arcs.origin]), "plant")
        self.passing = {"hub": self._as(self.arriving.select(network.nodes.has("hub")[arcs.destination]), "hub")}

    def add_columns(self, lower: Floats, upper: Floats) -> None:
        """``lower`` and ``upper`` are the arcs' bounds."""
        network, arcs, sent, handled = self.network, self.arcs, self._sent, self.passing["hub"]
        cost = network.lanes["cost"].to_numpy()[arcs.lane]
        cost[sent.column] += network.production_cost[sent[1:]]
        cost[handled.column] += network.handling_cost[handled.period, handled.site]
        words = "the flow{product} from {origin} to {destination}{mode}{period}"
        family = Family("flow", words, self.lane_axes(arcs.lane, arcs.product, arcs.period), self.leaving.column)
        self.builder.columns(family, cost, lower, upper, network.is_whole[arcs.product])

        can_make = (network.supply > 0) & ~self.is_source[network.nodes.of["plant"], None]
        words = "what {plant} makes{product}{period}"
        self._made = self._columns("made", words, "plant", can_make, network.production_cost, network.supply)
        self.passing["plant"] = Amounts(*map(np.concatenate, zip(sent, self._made, strict=True)))

        can_keep = np.repeat(network.room[:, :, None] > 0, network.shape[1], axis=2)
        can_keep[-1] &= self.surplus > 0 or network.stock.any()  # else nothing is left at the end
        holding = np.nan_to_num(network.holding_cost)[:, :, None]
        self._kept = self._columns("stock", "the stock{product} at {hub}{period}", "hub", can_keep, holding, np.inf)

        demand, penalty = network.demand.swapaxes(1, 2), network.penalty.swapaxes(1, 2)
        most = np.where(self.is_sink[network.nodes.of["customer"], None], np.inf, demand)
        words = "the unmet demand{product} at {customer}{period}"
        self._unmet = self._columns("unmet", words, "customer", (demand > 0) & (penalty < np.inf), penalty, most)

    def add_balances(self, needs_no_row: Bools) -> None:
        """``needs_no_row`` marks the customers whose demand is met by other means."""
        network, builder, nodes = self.network, self.builder, self.network.nodes
        (m, _, r, s), labels = network.shape, network.labels
        demand = network.demand.swapaxes(1, 2)

        has_row = (self.is_sink[nodes.of["customer"]] & ~needs_no_row)[:, None]
        served = self._as(self.arriving.select(self.is_sink[self.arcs.destination]), "customer")
        family = self._grid("meet_demand", "the demand{product} at {customer}{period}", "customer", labels.customer)
        terms = [self._terms(served, s, 1.0), self._terms(self._unmet, s, 1.0)]
        builder.rows(family, np.where(has_row, demand, -np.inf), np.where(has_row, demand, np.inf), terms)

        is_between = ~self.is_source & ~self.is_sink
        side = np.zeros((network.period_count, len(nodes), network.shape[1]))
        side[:, nodes.of["customer"]] += demand
        side[0, nodes.of["hub"]] -= network.stock
        carried = self._kept.select(self._kept.period + 1 < network.period_count)
        signed = [
            (self.arriving, 1.0),
            (self.leaving, -1.0),
            (self._at_nodes(self._made, "plant"), 1.0),
            (self._at_nodes(self._unmet, "customer"), 1.0),
            (self._at_nodes(self._kept, "hub"), -1.0),
            (self._at_nodes(carried._replace(period=carried.period + 1), "hub"), 1.0),
        ]
        builder.rows(
            self._grid("balance", "the balance{product} at {site}{period}", "site", self.titles),
            np.where(is_between[:, None], side, -np.inf),
            np.where(is_between[:, None], side, np.inf),
            (self._terms(amounts, len(nodes), sign) for amounts, sign in signed),
        )

        family = self._grid("supply_limit", "the supply{product} at {plant}{period}", "plant", labels.plant)
        builder.rows(family, -np.inf, network.supply, [self._terms(self._sent, m, 1.0)])
        family = grid("storage_limit", "the storage at {hub}{period}", period=network.periods, hub=labels.hub)
        builder.rows(family, -np.inf, network.room, [self._kept.by_weight(network.weight, r)])

    def lane_axes(self, lane: Ints, product: Ints, period: Ints) -> dict[str, Axis]:
        network = self.network
        origin, destination, mode = (network.lanes[name].to_numpy()[lane] for name in ("origin", "destination", "mode"))
        return {
            "origin": Axis(self.titles, origin),
            "destination": Axis(self.titles, destination),
            "mode": Axis(network.modes, mode),
            "product": Axis(network.labels.product, product),
            "period": Axis(network.periods, period),
        }

    def _surplus(self) -> float:
        network, amount = self.network, self.limit_terms[2]
        costs = (network.lanes["cost"], network.production_cost, network.handling_cost, network.holding_cost, amount)
        if any(np.any(cost < 0) for cost in costs):
            return np.inf
        lanes = network.lanes["minimum"] * np.where(network.lanes["period"] == EMPTY, network.period_count, 1)
        on_flows = self.limits["minimum"][~self.limits["measure"].isin(list(COUNTS))]
        minimums = np.concatenate([lanes, on_flows, network.hubs.minimum.ravel(), network.plants.minimum.ravel()])
        least = min(np.min(counts, where=counts > 0, initial=1.0) for counts in (network.weight, amount))
        rounding = network.period_count * network.is_whole.any()
        # Whole units that meet a fractional demand leave the rest of a unit in stock.
        leftovers = np.count_nonzero(network.demand[:, network.is_whole] % 1)
        return float((minimums[minimums > 0] / least + rounding).sum()) + leftovers

    def _grid(self, name: str, words: str, axis: str, labels: Sequence[Hashable]) -> Family:
        axes = {"period": self.network.periods, axis: labels, "product": self.network.labels.product}
        return grid(name, words, Family.sides, **axes)

    def _columns(self, name: str, words: str, role: str, exists: Bools, cost: Floats, upper: Floats | float) -> Amounts:
        """The arrays are [T, sites, n]."""
        family = self._grid(name, words, role, self.network.axis(role)).only(exists.ravel())
        cost, upper = (np.broadcast_to(array, exists.shape)[exists] for array in (cost, upper))
        return Amounts(self.builder.columns(family, cost, upper=upper), *np.nonzero(exists))

    def _terms(self, amounts: Amounts, sites: int, sign: float) -> Terms:
        """As the terms of rows [T, sites, n]."""
        return (amounts.period * sites + amounts.site) * self.network.shape[1] + amounts.product, amounts.column, sign

    def _as(self, at_nodes: Amounts, role: str) -> Amounts:
        return at_nodes._replace(site=self.network.nodes.role[role][at_nodes.site])

    def _at_nodes(self, amounts: Amounts, role: str) -> Amounts:
        return amounts._replace(site=self.network.nodes.of[role][amounts.site])
