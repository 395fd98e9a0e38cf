"""The core of a network's linear program: a column for each arc, and the conservation of flow.

For each period, node and product, what arrives plus what the features add there, less what leaves, equals the demand.
A *source* is a node that only makes and sends, and has no such row. A *sink* only receives, and its row has no flow
that leaves.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_transship.model.compiler.arcs import arcs_of, node_titles, sources_and_sinks
from pyomo_transship.model.compiler.ceilings import Ceilings, Growth
from pyomo_transship.model.compiler.matrix import Family, FamilyAxis, ProgramBuilder, Terms, grid
from pyomo_transship.model.network import EMPTY, NetworkModel
from pyomo_transship.model.solution import LaneArcs
from pyomo_transship.support.arrays import Bools, Floats, Ints


class Amounts(NamedTuple):
    """Columns that each count one product at one site in one period."""

    column: Ints
    period: Ints
    site: Ints
    product: Ints

    @property
    def entry(self) -> tuple[Ints, Ints, Ints]:
        """Each column's entry in an array [T, sites, n]."""
        return self.period, self.site, self.product

    def select(self, which: Bools | Ints) -> Amounts:
        return Amounts(*(array[which] for array in self))

    def by_weight(self, weight: Floats, sites: int) -> Terms:
        """Return the columns as the terms of rows [T, sites], with each product's weight as its coefficient."""
        return self.period * sites + self.site, self.column, weight[self.product]

    def by_product(self, sites: int, products: int, sign: Floats | float = 1.0) -> Terms:
        """Return the columns as the terms of rows [T, sites, n]."""
        return (self.period * sites + self.site) * products + self.product, self.column, sign


class Flows:
    """A program while it is built, as the features share it. The arcs are its first columns, in their order.

    Attributes:
        is_source, is_sink: [nodes].
        leaving, arriving: the arcs by node, in the period in which they leave and in that in which they arrive.
        sent: the arcs that leave a source, by plant.
        passing: for "hub" the arcs that arrive there, and for "plant" all the columns that count what is made.
        lower, upper: [arcs], the bounds of the arcs. A feature may set them when it is made.
        needs_demand_rows: [s]. A feature clears an entry if it meets that customer's demand by other means.
        inflow: [T, nodes, n], the goods that are at a node without any decision. A feature may add to it.
        added: for each role, the columns that features have added to the balances of its sites, with their factors.
        gates: for "plant" and "hub" [T, sites], the binary that is 1 while a candidate is open, or ``EMPTY``.
        growths: what a feature adds to the units that a plan may need of each product.
        offset: the cost that every plan pays.
    """

    def __init__(
        self,
        network: NetworkModel,
        keeps_every_arc: bool,
        filters: Sequence[Callable[[NetworkModel, LaneArcs], Bools | None]],
    ) -> None:
        self.network = network
        self.keeps_every_arc = keeps_every_arc
        self.builder = ProgramBuilder()
        self.is_source, self.is_sink = sources_and_sinks(network)
        arcs = arcs_of(network, self.is_source, self.is_sink)
        for usable in filters:
            if (is_usable := usable(network, arcs)) is not None:
                arcs = arcs.select(is_usable)
        self.arcs = arcs
        self.titles = node_titles(network)
        self.lower = np.zeros(len(arcs.lane))
        self.upper = np.full(len(arcs.lane), np.inf)
        self.needs_demand_rows = np.ones(network.shape[3], bool)
        self.inflow = np.zeros((network.period_count, len(network.nodes), network.shape[1]))
        self.offset = 0.0

        self.leaving = Amounts(np.arange(len(arcs.lane)), arcs.period, arcs.origin, arcs.product)
        self.arriving = self.leaving._replace(period=network.arrival(arcs.lane, arcs.period), site=arcs.destination)
        self.added: dict[str, list[tuple[Amounts, Floats | float]]] = {"plant": [], "hub": [], "customer": []}
        self.gates: dict[str, Ints] = {}
        self.growths: list[Growth] = []
        self._minimums: list[Floats] = []
        self._unit_counts = [network.weight]
        self.sent = self._by_role(self.leaving, "plant", self.is_source)
        self.passing = {"plant": self.sent, "hub": self._by_role(self.arriving, "hub", network.nodes.has("hub"))}

    def add_arcs(self) -> None:
        """An arc pays for its lane, for its making if it leaves a source, and for its handling if it reaches a hub."""
        network = self.network
        arcs = self.arcs
        handled = self.passing["hub"]
        cost = network.unit_cost("moved")[arcs.lane] * network.discount[arcs.period]
        cost[self.sent.column] += network.unit_cost("made")[self.sent.entry]
        cost[handled.column] += network.unit_cost("arrived")[handled.entry]
        words = "the flow{product} from {origin} to {destination}{mode}{period}"
        family = Family("flow", words, self.lane_axes(arcs.lane, arcs.product, arcs.period), self.leaving.column)
        self.builder.columns(family, cost, self.lower, self.upper, network.is_whole[arcs.product])

    def add_amounts(
        self, name: str, words: str, role: str, exists: Bools, cost: Floats, upper: Floats | float = np.inf
    ) -> Amounts:
        """Add a family of columns at the sites of one role. The arrays are [T, sites, n]."""
        family = self.site_grid(name, words, role).only(exists.ravel())
        cost, upper = (np.broadcast_to(array, exists.shape)[exists] for array in (cost, upper))
        return Amounts(self.builder.columns(family, cost, upper=upper), *np.nonzero(exists))

    def amounts(self, name: str) -> Amounts:
        """Return the columns that ``add_amounts`` has added under a name."""
        family = self.builder.column_families[name]
        return Amounts(family.members, *(axis.at for axis in family.axes.values()))

    def add_to_balance(self, amounts: Amounts, role: str, factor: Floats | float) -> None:
        """Count some columns as goods that appear at their sites, or with a negative factor as goods that vanish."""
        self.added[role].append((amounts, factor))

    def at_nodes(self, role: str) -> list[tuple[Amounts, Floats | float]]:
        """Return what is ``added`` for a role, with nodes in place of its sites."""
        node = self.network.nodes.of[role]
        return [(amounts._replace(site=node[amounts.site]), factor) for amounts, factor in self.added[role]]

    def pay_while_open(self, role: str, amounts: Floats) -> None:
        """Have each site pay [T, sites] in the periods in which it is open."""
        is_paid = (self.gates[role] != EMPTY) & (amounts != 0)
        self.builder.add_costs(self.gates[role][is_paid], amounts[is_paid])
        self.offset += float(amounts[:, self.network.facilities(role).is_surely_open].sum())

    def times_open(self, gates: Ints, amounts: Floats) -> Terms:
        """Return ``-amounts`` times the candidates' binaries, as terms of rows that have the shape of ``amounts``."""
        gates = np.broadcast_to(gates, amounts.shape).ravel()
        keys = np.flatnonzero(gates != EMPTY)
        return keys, gates[keys], -amounts.ravel()[keys]

    @property
    def keeping_gates(self) -> Ints:
        """[T, r], the binary that is 1 if a hub is open both in a period and in the next, or ``EMPTY``."""
        gates = self.gates["hub"]
        return np.where(self.network.values("hubs.existing"), np.concatenate([gates[1:], gates[-1:]]), gates)

    @cached_property
    def ceilings(self) -> Ceilings:
        return Ceilings(self.network, self.surplus, self.growths)

    def add_balances(self) -> None:
        network, nodes = self.network, self.network.nodes
        _, n, _, s = network.shape
        demand = network.demand.swapaxes(1, 2)

        has_row = (self.is_sink[nodes.of["customer"]] & self.needs_demand_rows)[:, None]
        at_sinks = [(self._by_role(self.arriving, "customer", self.is_sink), 1.0), *self.added["customer"]]
        self.builder.rows(
            self.site_grid("meet_demand", "the demand{product} at {customer}{period}", "customer"),
            np.where(has_row, demand, -np.inf),
            np.where(has_row, demand, np.inf),
            (amounts.by_product(s, n, sign) for amounts, sign in at_sinks),
        )

        has_row = (~self.is_source & ~self.is_sink)[:, None]
        added = [term for role in self.added for term in self.at_nodes(role)]
        terms = [(self.arriving, 1.0), (self.leaving, -1.0), *added]
        side = 0.0 - self.inflow
        side[:, nodes.of["customer"]] += demand
        self.builder.rows(
            self.site_grid("balance", "the balance{product} at {site}{period}", "site", self.titles),
            np.where(has_row, side, -np.inf),
            np.where(has_row, side, np.inf),
            (amounts.by_product(len(nodes), n, sign) for amounts, sign in terms),
        )

    def declare_minimums(self, minimums: Floats, unit_counts: Floats | None = None) -> None:
        """Tell ``surplus`` of lower limits on flows, and of what a unit counts towards them if not its weight or 1."""
        self._minimums.append(np.ravel(minimums))
        if unit_counts is not None:
            self._unit_counts.append(unit_counts)

    @cached_property
    def surplus(self) -> float:
        """A bound on the units that some best plan moves and does not deliver, beside the opening stock.

        Only minimums and whole units force such units. The bound is infinite if any flow is rewarded.
        """
        network = self.network
        costs = [network.values(column) for column in network.unit_costs()]
        if any(np.any(numbers < 0) for numbers in (*costs, *self._unit_counts)):
            return np.inf
        minimums = np.concatenate([np.zeros(0), *self._minimums])
        least_count = min(np.min(counts, where=counts > 0, initial=1.0) for counts in self._unit_counts)
        rounding = network.period_count if network.is_whole.any() else 0
        # Whole units that meet a fractional demand leave the rest of a unit in stock.
        leftovers = np.count_nonzero(network.demand[:, network.is_whole] % 1)
        return float((minimums[minimums > 0] / least_count + rounding).sum()) + leftovers

    def site_grid(self, name: str, words: str, axis: str, labels: Sequence[Hashable] | None = None) -> Family:
        """Return a family [T, sites, n]."""
        network = self.network
        sites = network.axis(axis) if labels is None else labels
        return grid(name, words, {"period": network.periods, axis: sites, "product": network.labels.product})

    def lane_axes(self, lane: Ints, product: Ints, period: Ints) -> dict[str, FamilyAxis]:
        """Return the axes of a family that has a member for each of these lanes."""
        network = self.network
        origin, destination, mode = (network.lanes[name].to_numpy()[lane] for name in ("origin", "destination", "mode"))
        return {
            "origin": FamilyAxis(self.titles, origin),
            "destination": FamilyAxis(self.titles, destination),
            "mode": FamilyAxis(network.modes, mode),
            "product": FamilyAxis(network.labels.product, product),
            "period": FamilyAxis(network.periods, period),
        }

    def _by_role(self, at_nodes: Amounts, role: str, is_chosen: Bools) -> Amounts:
        """Keep the columns at the chosen nodes, and number their sites within one role."""
        chosen = at_nodes.select(is_chosen[at_nodes.site])
        return chosen._replace(site=self.network.nodes.role[role][chosen.site])
