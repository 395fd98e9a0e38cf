"""Presolve steps that use the flow conservation rows, or *balances*, of a network that is given only as a matrix.

A *delivery* is a flow into a demand row, and a *limit* is a row that bounds a sum of flows from above.

- ``inflow_signs`` orients each balance, by a breadth-first search upstream from the deliveries.
- ``without_surplus`` is a dominance argument: it turns  deliveries >= demand  into an equation.
- ``with_limits_on_deliveries`` is row aggregation: by adding multiples of  inflow - outflow = 0,  it turns
  inflow <= capacity  into  outflow <= capacity,  which is a knapsack row over the deliveries.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.engines.mip.flow_split import Split
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.floats import ROUNDING
from pyomo_transship.support.graphs import NONE, entry_rows, keep_entries, with_data

_SUBSTITUTIONS = 3
"""A limit may be on a variable for a total, which is a sum of inflows, which a balance ties to the deliveries."""


def inflow_signs(split: Split) -> Floats:
    """Return for each row the sign of the entries that flow into it, or zero if the row is no balance."""
    entries = split.flows.entries
    positives = split.count(entries.data > 0)
    mixed = np.flatnonzero((positives > 0) & (positives < np.diff(entries.indptr)) & ~split.is_linked)
    signs = entries[mixed].sign()
    found = np.zeros(len(mixed))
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
    """Turn demands of "at least" into equations, if a surplus can always be taken back at no loss.

    That holds when no flow upstream has a negative cost or a minimum, and each enters one balance at most. A balance's
    inflows then shrink in proportion to its outflows. The least cost of any choice of sites stays the same.
    """
    flows, is_demand = split.flows, split.is_demand
    allows_surplus = is_demand & (flows.row_lower < flows.row_upper) & (flows.row_lower >= 0)
    if not allows_surplus.any():
        return split
    row, column, data = entry_rows(flows.entries), flows.entries.indices, flows.entries.data
    sign = np.where((flows.row_upper == 0) & (flows.row_lower == 0), inflow_signs(split), 0.0)
    is_inflow = data * sign[row] > 0
    heads = np.bincount(column[is_inflow], minlength=len(flows.cost))  # how many balances each flow enters
    is_delivery = split.demand != NONE
    shrinks = is_delivery | (heads > 0)
    is_harmless = is_demand[row] | (sign[row] != 0) | ((data > 0) & (flows.row_lower == -np.inf)[row])
    is_plain = (flows.cost >= 0) & (flows.lower == 0) & (heads <= np.where(is_delivery, 0, 1))
    runs_back = (flows.lower[column] < 0) & (sign[row] != 0)
    if not (is_harmless[shrinks[column]].all() and is_plain[shrinks].all()) or runs_back.any():
        return split
    return replace(split, flows=replace(flows, row_upper=np.where(allows_surplus, flows.row_lower, flows.row_upper)))


def with_limits_on_deliveries(split: Split) -> Split:
    """Write each limit on all that enters some balances on what leaves them, if that includes deliveries.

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
    for _ in range(_SUBSTITUTIONS):
        multiples = _multiples(rows, positive) - _multiples(rows, negative)
        multiples = sparse.csr_array(multiples - multiples.multiply(used != 0))
        if not multiples.count_nonzero():
            break
        used = used + abs(multiples)
        moved = sparse.csr_array(rows - multiples @ balances)
        rows = sparse.csr_array(moved.multiply(abs(moved) > ROUNDING * abs(rows)))
        rows.eliminate_zeros()
        arrives = (abs(rows) @ is_delivery > 0) & (rows.minimum(0).sum(axis=1) == 0) & ~is_done
        entries = _with_rows_replaced(entries, limits[arrives], rows[arrives])
        is_done |= arrives
        rows = sparse.csr_array(sparse.diags_array(np.where(is_done, 0.0, 1.0)) @ rows)
    return replace(split, flows=replace(flows, entries=entries))


def _multiples(rows: sparse.csr_array, sides: sparse.csr_array) -> sparse.csr_array:
    """Return [rows, sides]: the mean ratio of their entries, where a row holds every column of a side of a balance."""
    shared = sparse.coo_array(with_data(rows, np.ones(rows.nnz)) @ with_data(sides, np.ones(sides.nnz)).T)
    is_whole: Bools = shared.data == np.diff(sides.indptr)[shared.col]
    means = sparse.csr_array((is_whole / shared.data, (shared.row, shared.col)), shared.shape)
    return sparse.csr_array(means.multiply(rows @ with_data(sides, 1 / sides.data).T))


def _with_rows_replaced(entries: sparse.csr_array, rows: Ints, new: sparse.csr_array) -> sparse.csr_array:
    source = np.arange(entries.shape[0])
    source[rows] = len(source) + np.arange(len(rows))
    return sparse.vstack([entries, new], format="csr")[source] if len(rows) else entries
