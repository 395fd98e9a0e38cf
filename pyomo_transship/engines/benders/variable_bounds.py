"""Derive the variable upper bounds of a design, which turn its weak formulation into the strong one.

A model usually says only  sum(x) <= capacity * y,  often with a big M. Each flow through the site then also obeys

    x_i <= most_i * z,

where most_i is an implied bound, such as the demand that the flow serves. The *indicator* z is the site's binary, or
the sum of the binaries of its capacity levels. These bounds change nothing for whole y, and make the LP relaxation far
tighter (Cornuéjols, Sridharan and Thizy (1991), "A comparison of heuristics and relaxations for the capacitated plant
location problem", European Journal of Operational Research 50).

The implications  z = 0  =>  x_i = 0  are found by propagating zeros through the rows, as in probing. Then coefficient
tightening shrinks each big M to the greatest activity of its row. A *link* is a row that holds both flows and sites.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_transship.engines.mip.flow_split import Split, implied_bounds
from pyomo_transship.reductions.switches import SAME
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.checkpoints import checkpoint
from pyomo_transship.support.graphs import NONE, entry_rows, keep_entries, with_data

_MOST_LEVELS = 12
"""A row with more binaries than this is taken to hold several sites, and not the levels of one."""

_CLOSING_ROUNDS = 200
"""The most rounds of propagation. An implication that is missed only weakens the bounds."""


@dataclass(frozen=True, eq=False)
class Indicators:
    """The indicators, and the variable upper bound of each flow."""

    members: sparse.csr_array  # [indicators, sites]
    closes: sparse.csr_array  # [flows, indicators]: the flow is zero when that indicator is closed
    of_flow: Ints  # [flows], the one indicator that a flow's bound is multiplied by, or NONE
    least: Floats  # [flows], the implied bounds, finite where possible
    most: Floats

    def of_rows(self, entries: sparse.csr_array) -> Ints:
        """Return each row's indicator, or ``NONE`` unless all its flows have the same. No row may be empty."""
        indicator, starts = self.of_flow[entries.indices], entries.indptr[:-1]
        least, most = (
            how.reduceat(indicator, starts) if len(starts) else indicator for how in (np.minimum, np.maximum)
        )
        return np.where(least == most, least, NONE)

    def with_columns(self, order: Ints, unit: Floats | float = 1.0) -> Indicators:
        """Return the same for the flows in this order, and in these larger units."""
        bounds = self.least[order] / unit, self.most[order] / unit
        return Indicators(self.members, self.closes[order], self.of_flow[order], *bounds)


def strengthened(split: Split) -> tuple[Split, Indicators]:
    """Return rows that, with the variable upper bounds, allow the same plans for whole choices.

    A link on one flow becomes its bound. A limit on the flows of one indicator is multiplied by it. A big M is
    tightened, and a link that the variable upper bounds imply is dropped.
    """
    split = _with_bounds_of_short_links(split)
    least, most = implied_bounds(split)
    lower = np.where((least >= 0) & (split.flows.lower < 0), 0.0, split.flows.lower)  # of a free sum of flows
    split = replace(split, flows=replace(split.flows, lower=lower))
    least = np.maximum(least, lower)

    is_opened = _is_opened(split)
    members = _distinct_rows(-split.links[np.flatnonzero(is_opened)].sign())
    direct, closes = _closure(split, members)
    is_delivery = split.demand != NONE
    sizes = np.asarray(closes.sum(axis=0))
    of_flow = np.where(is_delivery, _smallest(closes, sizes), _smallest(direct, sizes))
    indicators = Indicators(members, closes, np.where((most < np.inf) & (least == 0), of_flow, NONE), least, most)

    split = _with_limits_opening(split, indicators)
    return _with_tight_links(split, indicators), indicators


def _is_opened(split: Split) -> Bools:
    """Mark the limits  a x <= b y  with b >= 0, whose sites make all of their room."""
    takes = np.bincount(entry_rows(split.links)[split.links.data > 0], minlength=split.links.shape[0])
    return split.is_limit & split.is_linked & (split.flows.row_upper == 0) & (takes == 0)


def _with_bounds_of_short_links(split: Split) -> Split:
    """Take from each link  x <= b y  the bound  x <= b,  where that is tighter than the flow's demand."""
    entries, links = split.flows.entries, split.links
    rows = np.flatnonzero(_is_opened(split) & (np.diff(entries.indptr) == 1) & (np.diff(links.indptr) == 1))
    at, upper = entries.indptr[rows], split.flows.upper.copy()
    most = -links.data[links.indptr[rows]] / entries.data[at]
    is_binding = most < (1 - SAME) * np.append(split.flows.row_upper, 0.0)[split.demand[entries.indices[at]]]
    np.minimum.at(upper, entries.indices[at][is_binding], most[is_binding])
    return replace(split, flows=replace(split.flows, upper=upper))


def _distinct_rows(sets: sparse.csr_array) -> sparse.csr_array:
    """Return each short row once. Equal rows are found by a random projection."""
    sets = sets[np.flatnonzero(np.diff(sets.indptr) <= _MOST_LEVELS)]
    fingerprint = sets @ np.random.default_rng(0).random(sets.shape[1])
    return sets[np.sort(np.unique(fingerprint, return_index=True)[1])]


def _closure(split: Split, members: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return [flows, indicators] twice: the flows that a closed indicator stops directly, and all that it stops.

    In a row that must be at most zero, the flows with positive entries are zero when all with negative ones are.
    """
    flows = split.flows
    above, below = np.flatnonzero(flows.row_upper == 0), np.flatnonzero(flows.row_lower == 0)
    entries, links = (sparse.vstack([part[above], -part[below]], format="csr") for part in (flows.entries, split.links))
    # A giver makes room in its row, and a taker uses room.
    gives = (entries.data < 0) | (flows.lower < 0)[entries.indices]
    givers, takers = (keep_entries(with_data(entries, np.ones(entries.nnz)), marks) for marks in (gives, ~gives))
    openers = -keep_entries(links, links.data < 0).sign()
    needed, by_sites = np.diff(givers.indptr) + np.diff(openers.indptr), openers @ members.T
    takers = takers.T.tocsr()

    def stopped(zeros: sparse.csr_array) -> sparse.csr_array:
        checkpoint()
        zeros = sparse.csr_array(zeros)
        return sparse.csr_array(takers @ keep_entries(zeros, zeros.data == needed[entry_rows(zeros)])).sign()

    direct = closes = stopped(by_sites)
    for _ in range(_CLOSING_ROUNDS):
        before, closes = closes.nnz, stopped(by_sites + givers @ closes)
        if closes.nnz == before:
            break
    return direct, closes


def _smallest(closes: sparse.csr_array, sizes: Floats) -> Ints:
    """Return for each flow, among the indicators that close it, the one that closes the fewest flows."""
    order = np.argsort(sizes, kind="stable")
    rank = np.full(closes.shape[0], len(order))
    np.minimum.at(rank, entry_rows(closes), np.argsort(order)[closes.indices])
    return np.append(order, NONE)[rank]


def _with_limits_opening(split: Split, indicators: Indicators) -> Split:
    """Rewrite  a x <= b  as  a x <= b z,  where all the row's flows have the indicator z."""
    flows, indicator = split.flows, indicators.of_rows(split.flows.entries)
    rows = np.flatnonzero(split.is_limit & ~split.is_linked & (indicator != NONE) & (flows.row_upper > 0))
    room = sparse.csr_array(
        (flows.row_upper[rows], (rows, indicator[rows])), (len(indicator), indicators.members.shape[0])
    )
    row_upper = flows.row_upper.copy()
    row_upper[rows] = 0.0
    links = sparse.csr_array(split.links - room @ indicators.members)
    return replace(split, flows=replace(flows, row_upper=row_upper), links=links)


def _with_tight_links(split: Split, indicators: Indicators) -> Split:
    """Cut each site's coefficient to the greatest activity of its link, and drop the links that cannot bind."""
    opened = np.flatnonzero(_is_opened(split))
    rows, links = split.flows.entries[opened], split.links
    reach = np.full(links.shape[0], np.inf)
    reach[opened] = _most_activity(split, rows, indicators.most)
    of_entry = reach[entry_rows(links)]
    links = with_data(links, np.where(of_entry < np.inf, np.maximum(links.data, -of_entry), links.data))

    indicator, own = indicators.of_rows(rows), links[opened]
    can_bind = sum_by(entry_rows(own), -own.data < (1 - SAME) * reach[opened][entry_rows(own)], len(opened)) > 0
    is_implied = (indicator != NONE) & ~can_bind & (abs(rows) @ (split.demand == NONE) == 0)
    at = np.flatnonzero(is_implied)
    implied = opened[at[abs(own[at].sign() + indicators.members[indicator[at]]).sum(axis=1) == 0]]
    return replace(split, links=links).with_rows(np.delete(np.arange(links.shape[0]), implied))


def _most_activity(split: Split, rows: sparse.csr_array, most: Floats) -> Floats:
    """Return each limit's greatest activity. A demand's deliveries are adjacent, and add up to at most the demand."""
    if not rows.nnz:
        return np.zeros(rows.shape[0])
    row, demand = entry_rows(rows), split.demand[rows.indices]
    starts = np.flatnonzero((np.diff(demand, prepend=NONE) != 0) | (np.diff(row, prepend=-1) != 0) | (demand == NONE))
    together = np.maximum.reduceat(rows.data, starts) * np.append(split.flows.row_upper, np.inf)[demand[starts]]
    apart = np.add.reduceat(rows.data * most[rows.indices], starts)
    return sum_by(row[starts], np.minimum(together, apart), rows.shape[0])
