"""Which way the flows run through the balances, and what follows from that."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.engines.mip.flow_split import Split
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.floats import ROUNDING
from pyomo_transship.support.graphs import NONE, entry_rows, keep_entries, with_data

_MOVES = 3
"""A limit may be on a defined variable, which is defined by the inflows, which a balance ties to the deliveries."""


def inflow_signs(split: Split) -> Floats:
    """Per row, the sign of the entries that flow into it, working upstream from the deliveries; zero for no balance."""
    entries = split.flows.entries
    positives = split.count(entries.data > 0)
    mixed = np.flatnonzero((positives > 0) & (positives < np.diff(entries.indptr)) & ~split.is_linked)
    signs, found = entries[mixed].sign(), np.zeros(len(mixed))
    is_reached = is_new = split.demand != NONE
    while is_new.any():
        step = np.where(found == 0, -np.sign(signs @ is_new), 0.0)
        found += step
        is_new = (np.abs(step) @ abs(signs) + step @ signs > 0) & ~is_reached
        is_reached = is_reached | is_new
    sign = np.zeros(entries.shape[0])
    sign[mixed] = found
    # An inequality may let some inflow go to waste, but not make outflow from nothing.
    return np.where((sign > 0) & (split.flows.row_lower == -np.inf), 0.0, sign)


def without_surplus(split: Split) -> Split:
    """Demands of "at least" become equations, where a surplus can always be taken back at no loss.

    That holds when no flow upstream has a gain or a minimum, and each feeds one balance at most: a balance's inflows
    then shrink in proportion to its outflows. The least cost of any choice of sites stays the same.
    """
    flows, is_demand = split.flows, split.is_demand
    is_loose = is_demand & (flows.row_lower < flows.row_upper) & (flows.row_lower >= 0)
    if not is_loose.any():
        return split
    row, column, data = entry_rows(flows.entries), flows.entries.indices, flows.entries.data
    sign = inflow_signs(split) * ((flows.row_upper == 0) & (flows.row_lower == 0))
    is_inflow = data * sign[row] > 0
    heads, is_delivery = np.bincount(column[is_inflow], minlength=len(flows.cost)), split.demand != NONE
    shrinks = is_delivery | (heads > 0)
    is_harmless = is_demand[row] | (sign[row] != 0) | ((data > 0) & (flows.row_lower == -np.inf)[row])
    is_plain = (flows.cost >= 0) & (flows.lower == 0) & (heads + is_delivery <= 1)
    runs_back = (flows.lower[column] < 0) & (sign[row] != 0)
    if not (is_harmless[shrinks[column]].all() and is_plain[shrinks].all()) or runs_back.any():
        return split
    return replace(split, flows=replace(flows, row_upper=np.where(is_loose, flows.row_lower, flows.row_upper)))


def with_limits_on_deliveries(split: Split) -> Split:
    """A limit on all that enters some balances is written on what leaves them, if that includes deliveries.

    The new row is the old one less multiples of equations, so it allows the same plans.
    """
    flows, is_delivery = split.flows, split.demand != NONE
    limits = np.flatnonzero(split.is_limit & (abs(flows.entries) @ is_delivery == 0))
    is_balance = (flows.row_lower == 0) & (flows.row_upper == 0) & ~split.is_linked
    balances = flows.entries[np.flatnonzero(is_balance)]
    if not len(limits) or not balances.nnz:
        return split
    entries, rows = flows.entries, flows.entries[limits]
    positive, negative = (keep_entries(side, side.data > 0) for side in (balances, -balances))
    used, is_done = sparse.csr_array((len(limits), balances.shape[0])), np.zeros(len(limits), bool)
    for _ in range(_MOVES):
        multiples = _multiples(rows, positive) - _multiples(rows, negative)
        multiples = sparse.csr_array(multiples - multiples.multiply(used != 0))
        if not multiples.count_nonzero():
            break
        used, moved = used + abs(multiples), sparse.csr_array(rows - multiples @ balances)
        rows = sparse.csr_array(moved.multiply(abs(moved) > ROUNDING * abs(rows)))
        rows.eliminate_zeros()
        arrives = (abs(rows) @ is_delivery > 0) & (rows.minimum(0).sum(axis=1) == 0) & ~is_done
        entries, is_done = _with_rows_replaced(entries, limits[arrives], rows[arrives]), is_done | arrives
        rows = sparse.csr_array(sparse.diags_array(1.0 - is_done) @ rows)
    return replace(split, flows=replace(flows, entries=entries))


def _multiples(rows: sparse.csr_array, sides: sparse.csr_array) -> sparse.csr_array:
    """[rows, sides]: the mean ratio of their entries, where a row holds every column of a side of a balance."""
    shared = sparse.coo_array(with_data(rows, np.ones(rows.nnz)) @ with_data(sides, np.ones(sides.nnz)).T)
    is_whole: Bools = shared.data == np.diff(sides.indptr)[shared.col]
    means = sparse.csr_array((is_whole / shared.data, (shared.row, shared.col)), shared.shape)
    return sparse.csr_array(means.multiply(rows @ with_data(sides, 1 / sides.data).T))


def _with_rows_replaced(entries: sparse.csr_array, rows: Ints, new: sparse.csr_array) -> sparse.csr_array:
    source = np.arange(entries.shape[0])
    source[rows] = len(source) + np.arange(len(rows))
    return sparse.vstack([entries, new], format="csr")[source] if len(rows) else entries
