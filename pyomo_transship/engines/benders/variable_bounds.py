"""Which flows stop when a site is closed, and the links rewritten as strongly as that allows.

An *indicator* is a site's binaries: one, or one for each capacity level. It is open by their sum.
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
_CLOSING_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Indicators:
    members: sparse.csr_array  # [indicators, sites]
    closes: sparse.csr_array  # [flows, indicators]: the flow is zero when that indicator is closed
    of_flow: Ints  # the one indicator that a flow's bound is multiplied by, or NONE
    least: Floats  # [flows], finite where possible
    most: Floats

    def of_rows(self, entries: sparse.csr_array) -> Ints:
        """The indicator of each row whose flows all have the same one, or else NONE. No row may be empty."""
        indicator, starts = self.of_flow[entries.indices], entries.indptr[:-1]
        least, most = (
            how.reduceat(indicator, starts) if len(starts) else indicator for how in (np.minimum, np.maximum)
        )
        return np.where(least == most, least, NONE)

    def with_columns(self, order: Ints, unit: Floats | float = 1.0) -> Indicators:
        bounds = self.least[order] / unit, self.most[order] / unit
        return Indicators(self.members, self.closes[order], self.of_flow[order], *bounds)


def strengthened(split: Split) -> tuple[Split, Indicators]:
    """The same plans for whole choices, if each flow is held to ``most`` times its indicator; fewer for fractions.

    A link on one delivery becomes a bound. A limit behind an indicator opens with it. A big M shrinks to what can flow, and a
    link that the deliveries' bounds then imply is dropped.
    """
    split = _with_bounds_of_short_links(split)
    least, most = implied_bounds(split)
    lower = np.where((least >= 0) & (split.flows.lower < 0), 0.0, split.flows.lower)  # of a free sum of flows
    split, least = replace(split, flows=replace(split.flows, lower=lower)), np.maximum(least, lower)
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
    """The limits whose sites make all of their room."""
    takes = np.bincount(entry_rows(split.links)[split.links.data > 0], minlength=split.links.shape[0])
    return split.is_limit & split.is_linked & (split.flows.row_upper == 0) & (takes == 0)


def _with_bounds_of_short_links(split: Split) -> Split:
    entries, links = split.flows.entries, split.links
    rows = np.flatnonzero(_is_opened(split) & (np.diff(entries.indptr) == 1) & (np.diff(links.indptr) == 1))
    at, upper = entries.indptr[rows], split.flows.upper.copy()
    most = -links.data[links.indptr[rows]] / entries.data[at]
    is_binding = most < (1 - SAME) * np.append(split.flows.row_upper, 0.0)[split.demand[entries.indices[at]]]
    np.minimum.at(upper, entries.indices[at][is_binding], most[is_binding])
    return replace(split, flows=replace(split.flows, upper=upper))


def _distinct_rows(sets: sparse.csr_array) -> sparse.csr_array:
    sets = sets[np.flatnonzero(np.diff(sets.indptr) <= _MOST_LEVELS)]
    fingerprint = sets @ np.random.default_rng(0).random(sets.shape[1])
    return sets[np.sort(np.unique(fingerprint, return_index=True)[1])]


def _closure(split: Split, members: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array]:
    """[flows, indicators]: those that an indicator's own rows stop, and all that then stop in turn.

    In a row that must be at most zero, the entries that take are zero when all those that give are.
    """
    flows = split.flows
    above, below = np.flatnonzero(flows.row_upper == 0), np.flatnonzero(flows.row_lower == 0)
    entries, links = (sparse.vstack([part[above], -part[below]], format="csr") for part in (flows.entries, split.links))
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
    """For each flow, the indicator that closes it and the fewest others."""
    order = np.argsort(sizes, kind="stable")
    rank = np.full(closes.shape[0], len(order))
    np.minimum.at(rank, entry_rows(closes), np.argsort(order)[closes.indices])
    return np.append(order, NONE)[rank]


def _with_limits_opening(split: Split, indicators: Indicators) -> Split:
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
    """Of limits. The deliveries to one demand are next to each other, and bring no more than it takes."""
    if not rows.nnz:
        return np.zeros(rows.shape[0])
    row, demand = entry_rows(rows), split.demand[rows.indices]
    starts = np.flatnonzero((np.diff(demand, prepend=NONE) != 0) | (np.diff(row, prepend=-1) != 0) | (demand == NONE))
    together = np.maximum.reduceat(rows.data, starts) * np.append(split.flows.row_upper, np.inf)[demand[starts]]
    apart = np.add.reduceat(rows.data * most[rows.indices], starts)
    return sum_by(row[starts], np.minimum(together, apart), rows.shape[0])
