"""Single sourcing: a binary for each such customer and each site with a lane to it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.model.compiler.flows import Flows
from pyomo_transship.model.compiler.matrix import Axis, Family, NamedProgram, grid
from pyomo_transship.model.network import EMPTY, combined
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.errors import InputError


class Sourcing:
    """Flows are tied to the binaries by ``flow <= demand * binary``.

    Where a customer's choice leaves nothing else to decide, each flow *is* its demand times the binary. Such a customer
    is *exact*: it has no ties and no demand rows, and ``substitute`` takes its flows out of the program.
    """

    def __init__(self, flows: Flows, is_free: Bools) -> None:
        """``is_free`` marks the arcs that may be substituted."""
        self._flows, network, arcs = flows, flows.network, flows.arcs
        nodes, s = network.nodes, network.shape[3]
        if (is_mixed := network.is_single_source & ~flows.is_sink[nodes.of["customer"]]).any():
            raise InputError(
                f"the customer {network.labels.customer[np.argmax(is_mixed)]!r} has a single source, but it also "
                "makes, keeps or sends on goods; give the customer a name of its own, and a lane from that site"
            )
        customer = nodes.role["customer"][arcs.destination]
        self._arc = np.flatnonzero(np.append(network.is_single_source, False)[customer])
        self._arcs = own = arcs.select(self._arc)
        self._customer = customer = customer[self._arc]
        self._demand = network.demand[own.period, own.product, customer]
        hub = nodes.role["hub"][own.origin]
        site = np.where(hub == EMPTY, own.origin, np.append(nodes.of["hub"], EMPTY)[hub])  # of a route, its hub
        pairs, self._pair = np.unique(customer.astype(np.int64) * len(nodes) + site, return_inverse=True)
        self._pair_customer, self._pair_site = np.divmod(pairs, len(nodes))
        tie = combined(self._pair, own.product, own.period)
        _, self._first, self._tie, ways = np.unique(tie, return_index=True, return_inverse=True, return_counts=True)

        has_freedom = (
            ~is_free[self._arc] | (ways[self._tie] > 1) | (network.is_whole[own.product] & (self._demand % 1 > 0))
        )
        may_go_short = ((network.demand > 0) & (network.penalty < np.inf)).any(axis=(0, 1))
        has_arcs = np.bincount(customer, minlength=s) > 0
        self.is_exact = has_arcs & ~may_go_short & (np.bincount(customer[has_freedom], minlength=s) == 0)

    def add(self) -> None:
        flows, network, builder = self._flows, self._flows.network, self._flows.builder
        customer, pair, first = self._pair_customer, self._pair, self._first
        axes = {"customer": Axis(network.labels.customer, customer), "site": Axis(flows.titles, self._pair_site)}
        family = Family("source", "the choice of {site} to serve {customer}", axes, np.arange(len(customer)))
        is_complete = (
            np.bincount(pair, minlength=len(customer)) == np.count_nonzero(network.demand, axis=(0, 1))[customer]
        )
        self._columns = builder.columns(family, 0.0, upper=is_complete | ~self.is_exact[customer], is_whole=True)

        is_served = np.bincount(customer, minlength=network.shape[3]) > 0
        builder.rows(
            grid("single_source", "the single source of {customer}", customer=network.labels.customer),
            np.where(is_served, 1.0, -np.inf),
            np.where(is_served, 1.0, np.inf),
            [(customer, self._columns, 1.0)],
        )
        axes = {name: Axis(labels, at[pair[first]]) for name, (labels, at) in axes.items()}
        axes |= {axis: Axis(network.axis(axis), getattr(self._arcs, axis)[first]) for axis in ("product", "period")}
        ties = np.arange(len(first))
        # "Sell all you can" would be too big an M. Twice what exists of a product is as good, and never binds.
        existing = network.supply.sum(axis=(0, 1)) + network.stock.sum(axis=0)
        most = np.minimum(self._demand[first], 2 * existing[self._arcs.product[first]])
        builder.rows(
            Family("from_source", "the delivery{product} to {customer} from {site}{period}", axes, ties),
            -np.inf,
            np.where(self.is_exact[self._customer[first]], np.inf, 0.0),
            [(self._tie, self._arc, 1.0), (ties, self._columns[pair[first]], -most)],
        )

    def tie_prices(self, duals: Floats) -> Floats:
        """For every arc, the dual of its tie, or zero."""
        prices = np.zeros(len(self._flows.arcs.lane))
        prices[self._arc] = self._flows.builder.row_families["from_source"].full(duals, len(self._first))[self._tie]
        return prices

    def substitute(self, program: NamedProgram) -> tuple[NamedProgram, sparse.csr_array | None]:
        """The program without the flows of exact customers, and the matrix that gives all values from its own."""
        is_exact = self.is_exact[self._customer]
        if not is_exact.any():
            return program, None
        is_kept = np.ones(len(program.cost), bool)
        is_kept[self._arc[is_exact]] = False
        kept, position = np.flatnonzero(is_kept), np.cumsum(is_kept) - 1
        old = np.concatenate([kept, self._arc[is_exact]]).astype(np.int32)
        new = position[np.concatenate([kept, self._columns[self._pair[is_exact]]])].astype(np.int32)
        factor = np.concatenate([np.ones(len(kept)), self._demand[is_exact]])
        widen = sparse.csr_array((factor, (old, new)), (len(is_kept), len(kept)))
        families = {
            name: replace(family.only(is_kept[family.members]), first=int(is_kept[: family.first].sum()))
            for name, family in program.column_families.items()
        }
        smaller = replace(
            program,
            entries=program.entries @ widen,
            cost=program.cost @ widen,
            lower=program.lower[kept],
            upper=program.upper[kept],
            integers=position[program.integers[is_kept[program.integers]]],
            column_families=families,
        )
        return smaller, widen
