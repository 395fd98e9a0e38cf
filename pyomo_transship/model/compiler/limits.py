"""The limits on lanes, and the rows of the table ``limits``."""

from __future__ import annotations

import numpy as np

from pyomo_transship.model.compiler.flows import Flows
from pyomo_transship.model.compiler.matrix import Family, Terms, grid
from pyomo_transship.model.compiler.sites import Sites
from pyomo_transship.model.limits import COUNTS, limit_names, limited_lanes
from pyomo_transship.model.network import EMPTY
from pyomo_transship.support.arrays import Floats


class LaneLimits:
    """One limit for each limited lane and period. One that counts a single arc is that arc's bounds.

    Attributes:
        lane, period, minimum, capacity: of each limit.
        terms: each term's limit, its arc, and what a unit counts.
        is_bound: which terms are their limit's only one.
    """

    def __init__(self, flows: Flows) -> None:
        self._flows, network, arcs = flows, flows.network, flows.arcs
        self.lane, self.period = limited_lanes(network)
        self.minimum, self.capacity = (network.lanes[side].to_numpy()[self.lane] for side in ("minimum", "capacity"))

        arc, product = np.flatnonzero(np.isin(arcs.lane, self.lane)), network.lanes["product"].to_numpy()
        amount = np.where(product[arcs.lane[arc]] == EMPTY, network.weight[arcs.product[arc]], 1.0)
        arc, amount = arc[amount > 0], amount[amount > 0]
        keys = self.lane * network.period_count + self.period
        limit = np.searchsorted(keys, arcs.lane[arc] * network.period_count + arcs.period[arc])
        self.terms = limit, arc, amount
        self.is_bound = np.bincount(limit, minlength=len(keys))[limit] == 1

    def bounds(self) -> tuple[Floats, Floats]:
        """Those of all arcs."""
        limit, arc, amount = (column[self.is_bound] for column in self.terms)
        count = len(self._flows.arcs.lane)
        lower, upper = np.zeros(count), np.full(count, np.inf)
        lower[arc], upper[arc] = self.minimum[limit] / amount, self.capacity[limit] / amount
        return lower, upper

    def add_rows(self) -> None:
        flows, has_row = self._flows, np.ones(len(self.lane), bool)
        has_row[self.terms[0][self.is_bound]] = False
        axes = flows.lane_axes(self.lane, flows.network.lanes["product"].to_numpy()[self.lane], self.period)
        words = "the {side} of the lane{product} from {origin} to {destination}{mode}{period}"
        flows.builder.rows(
            Family("lane_limit", words, axes, np.arange(len(self.lane))),
            np.where(has_row & (self.minimum > 0), self.minimum, -np.inf),
            np.where(has_row, self.capacity, np.inf),
            [self.terms],
        )


def add_limits(flows: Flows, sites: Sites) -> None:
    """A count of open sites leaves out those that are open in every plan, and so do its sides."""
    network, limits = flows.network, flows.limits
    terms: list[Terms] = [flows.limit_terms]
    settled = np.zeros(len(limits))
    for measure, role in COUNTS.items():
        rows, opening = np.flatnonzero(limits["measure"] == measure), sites.opening[role]
        settled[rows] = np.count_nonzero(network.facilities(role).is_surely_open)
        terms.append((np.repeat(rows, len(opening)), np.tile(opening, len(rows)), 1.0))
    family = grid(
        "limit", "the {side} of the limit {limit}", ("minimum", "maximum"), limit=limit_names(network, limits)
    )
    flows.builder.rows(family, limits["minimum"].to_numpy() - settled, limits["maximum"].to_numpy() - settled, terms)
