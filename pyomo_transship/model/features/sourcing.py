"""Single sourcing: a customer gets all its goods, in all periods, from one site.

There is a binary y for each such customer and each site with a lane to it, and a customer's binaries sum to 1. Each
delivery has the variable upper bound ``flow <= demand * y``. Where the choice of a site leaves nothing else to decide,
``flow = demand * y`` holds. Such a customer is *exact*: it has neither bounds nor demand rows, and its flows are
substituted out of the program.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.compiler.flows import Flows
from pyomo_transship.model.compiler.matrix import Family, FamilyAxis, NamedProgram, grid
from pyomo_transship.model.faults import few
from pyomo_transship.model.features.feature import Feature, PrimalDual
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import EMPTY, NetworkModel, combined
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.graphs import distinct_pairs

SINGLE_SOURCE = Column(
    "customers",
    "single_source",
    words("single sole", "source sourced sourcing"),
    "flag",
    version=2,
    default=False,
    also_in=("demand",),
    change="single_source",
    description="single sourcing",
)


class SourcingFeature(Feature):
    """A *pair* is a customer with a site that can serve it. A *delivery* is a pair with a product and a period."""

    tables = (
        TableLayout(
            "customers",
            {"customer": headers.CUSTOMER | headers.TO | headers.OWN},
            required=("customer",),
            version=2,
            storage="arrays",
            axes=("customer",),
        ),
    )
    columns = (SINGLE_SOURCE,)

    @staticmethod
    def relaxed(network: NetworkModel) -> NetworkModel:
        return network.with_arrays({SINGLE_SOURCE.key: np.zeros(network.shape[3], bool)})

    @staticmethod
    def discrete_rules(network: NetworkModel) -> Iterator[str]:
        if network.uses(SINGLE_SOURCE) and not network.is_held:
            yield "single sourcing"

    @staticmethod
    def notes(answer: NetworkAnswer) -> Iterator[str]:
        network, arcs = answer.network, answer.arcs
        if not network.is_held:
            return
        nodes = network.nodes
        customer, _ = distinct_pairs(nodes.role["customer"][arcs.destination] + 1, nodes.name[arcs.origin])
        is_split = np.bincount(customer, minlength=network.shape[3] + 1)[1:] > 1
        if names := [network.labels.customer[at] for at in np.flatnonzero(is_split & network.values(SINGLE_SOURCE))]:
            yield f"Today's flows break single sourcing: several sites serve {few(names)}."

    def __init__(self, flows: Flows) -> None:
        super().__init__(flows)
        nodes = self.network.nodes
        is_single = self.network.values(SINGLE_SOURCE) & (not self.network.is_held)
        self._require_sinks(is_single)

        # The next five have an entry for each arc to a customer with a single source, by its period of arrival.
        customer = nodes.role["customer"][flows.arcs.destination]
        self._column = np.flatnonzero(np.append(is_single, False)[customer])  # EMPTY picks the last
        self._arcs = arcs = flows.arcs._replace(period=flows.arriving.period).select(self._column)
        self._customer = customer[self._column]
        self._demand = self.network.deliverable[arcs.period, arcs.product, self._customer]
        pair_key = self._customer.astype(np.int64) * len(nodes) + self._serving_node()
        pairs, self._pair = np.unique(pair_key, return_inverse=True)

        self._pair_customer, self._pair_site = np.divmod(pairs, len(nodes))
        delivery_key = combined(self._pair, arcs.product, arcs.period)
        _, self._first_arc, self._delivery = np.unique(delivery_key, return_index=True, return_inverse=True)
        self._is_exact = self._exact_customers()
        flows.needs_demand_rows &= ~self._is_exact

    def _require_sinks(self, is_single: Bools) -> None:
        is_mixed = is_single & ~self.flows.is_sink[self.network.nodes.of["customer"]]
        if is_mixed.any():
            name = self.network.labels.customer[np.argmax(is_mixed)]
            raise InputError(
                f"the customer {name!r} has a single source, but it also makes, keeps or sends on goods; "
                "give the customer a name of its own, and a lane from that site"
            )

    def _serving_node(self) -> Ints:
        """Return the site that each arc comes from. A route passes a node of its own, which counts as its hub."""
        nodes, origin = self.network.nodes, self._arcs.origin
        hub = nodes.role["hub"][origin]
        return np.where(hub == EMPTY, origin, np.append(nodes.of["hub"], EMPTY)[hub])

    def _exact_customers(self) -> Bools:
        """Return [s]: the customers whose flows follow from the choice of their site."""
        network = self.network
        flows = self.flows
        s = self.network.shape[3]
        if flows.keeps_every_arc:
            return np.zeros(s, bool)
        is_bounded = (flows.lower[self._column] != 0) | (flows.upper[self._column] < np.inf)
        has_parallel_arc = np.bincount(self._delivery)[self._delivery] > 1
        must_be_rounded = network.is_whole[self._arcs.product] & (self._demand % 1 > 0)
        has_own_flow = np.bincount(self._customer[is_bounded | has_parallel_arc | must_be_rounded], minlength=s) > 0
        may_go_short = ((network.demand > 0) & ((network.penalty < np.inf) | network.may_be_late)).any(axis=(0, 1))
        has_arcs = np.bincount(self._customer, minlength=s) > 0
        return has_arcs & ~may_go_short & ~has_own_flow

    def _pair_axes(self, pairs: Ints | slice) -> dict[str, FamilyAxis]:
        return {
            "customer": FamilyAxis(self.network.labels.customer, self._pair_customer[pairs]),
            "site": FamilyAxis(self.flows.titles, self._pair_site[pairs]),
        }

    def add_columns(self) -> None:
        """An exact customer has no demand rows, so a site that lacks an arc for one of its demands is ruled out."""
        customer = self._pair_customer
        name = "the choice of {site} to serve {customer}"
        family = Family("source", name, self._pair_axes(slice(None)), np.arange(len(customer)))
        demand_count = np.count_nonzero(self.network.demand, axis=(0, 1))[customer]
        serves_all = np.bincount(self._pair, minlength=len(customer)) == demand_count
        upper = np.where(serves_all | ~self._is_exact[customer], 1.0, 0.0)
        self._binaries = self.builder.columns(family, 0.0, upper=upper, is_whole=True)

    def add_rows(self) -> None:
        network, first = self.network, self._first_arc
        is_served = np.bincount(self._pair_customer, minlength=network.shape[3]) > 0
        self.builder.rows(
            grid("single_source", "the single source of {customer}", {"customer": network.labels.customer}),
            np.where(is_served, 1.0, -np.inf),
            np.where(is_served, 1.0, np.inf),
            [(self._pair_customer, self._binaries, 1.0)],
        )

        pair = self._pair[first]
        product = self._arcs.product[first]
        period = self._arcs.period[first]
        axes = self._pair_axes(pair)
        axes["product"] = FamilyAxis(network.labels.product, product)
        axes["period"] = FamilyAxis(network.periods, period)
        deliveries = np.arange(len(first))
        # "Sell all you can" would be too big an M. Twice what exists of a product is as good, and never binds.
        existing = network.supply.sum(axis=(0, 1)) + network.stock.sum(axis=(0, 1))
        most = np.minimum(self._demand[first], 2 * existing[product])
        self.builder.rows(
            Family("from_source", "the delivery{product} to {customer} from {site}{period}", axes, deliveries),
            -np.inf,
            np.where(self._is_exact[self._customer[first]], np.inf, 0.0),
            [(self._delivery, self._column, 1.0), (deliveries, self._binaries[pair], -most)],
        )

    def substitute(self, program: NamedProgram) -> tuple[NamedProgram, sparse.csr_array] | None:
        """Replace each flow to an exact customer by its demand times its binary."""
        is_exact = self._is_exact[self._customer]
        if not is_exact.any():
            return None
        is_kept = np.ones(len(program.cost), bool)
        is_kept[self._column[is_exact]] = False
        kept = np.flatnonzero(is_kept)
        position = np.cumsum(is_kept) - 1
        old = np.concatenate([kept, self._column[is_exact]]).astype(np.int32)
        new = position[np.concatenate([kept, self._binaries[self._pair[is_exact]]])].astype(np.int32)
        factor = np.concatenate([np.ones(len(kept)), self._demand[is_exact]])
        expansion = sparse.csr_array((factor, (old, new)), (len(is_kept), len(kept)))
        families = {
            name: replace(family.only(is_kept[family.members]), first=int(is_kept[: family.first].sum()))
            for name, family in program.column_families.items()
        }
        smaller = replace(
            program,
            entries=program.entries @ expansion,
            cost=program.cost @ expansion,
            lower=program.lower[kept],
            upper=program.upper[kept],
            integers=position[program.integers[is_kept[program.integers]]],
            column_families=families,
        )
        return smaller, expansion

    def read_prices(self, point: PrimalDual, prices: dict[str, Floats]) -> None:
        """More demand also loosens its variable upper bound. An exact demand is priced by its arc's reduced cost."""
        used = np.flatnonzero(point.values[self._column] > 0)
        customer = self._customer[used]
        entry = (self._arcs.period[used], customer, self._arcs.product[used])
        of_bound = self.builder.row_families["from_source"].full(point.duals)[self._delivery[used]]
        of_arc = point.reduced_costs[self._column[used]]
        prices["demand"][entry] = np.where(self._is_exact[customer], of_arc, prices["demand"][entry] + of_bound)
