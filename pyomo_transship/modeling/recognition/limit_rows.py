"""Step 5: the sums that are not demands are limits. Drop the redundant ones, and state the others on inflows.

A limit or a bound is redundant if the most that its columns can carry, as propagated from the demands and the other
limits, is within it. A limit on the outflow of a stop becomes one on its inflow by adding the stop's balance. Of
duplicate rows, which are found by hashing, the tightest stays.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_transship.modeling.recognition.stops import Stops
from pyomo_transship.modeling.recognition.unit_form import UnitForm
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.floats import ROUNDING
from pyomo_transship.support.graphs import NONE, distinct_pairs, entry_rows, keep_entries, least_by, row_by_column


@dataclass(frozen=True, eq=False)
class LimitRows:
    """The sums that are supplies or capacities. Arrays are [sums], and count only where ``is_limit``."""

    sums: sparse.csr_array  # [sums, columns]; no limit holds an outbound column
    is_limit: Bools
    amount: Floats
    multiple: Floats  # the user's row is this times the limit: two when it adds inflow and outflow
    was_on_outflow: Bools

    @cached_property
    def by_column(self) -> sparse.csc_array:
        return self.sums.T

    def count_by_column(self, rows: Bools) -> Floats:
        """Return, for each column, how many of ``rows`` hold it."""
        return self.by_column @ rows.astype(np.float64)

    def row_by_column(self, rows: Bools) -> Ints:
        """Return, for each column, the one of ``rows`` that holds it, or ``NONE``."""
        return row_by_column(self.by_column, rows)


class LimitFinder:
    """Finds the sums and bounds that can bind in a plan that delivers no more than it must.

    Attributes:
        is_demand: [sums], the choice of customers.
        is_exact: [sums], the limits that are equalities.
        customer: [columns], the demand row of each, or ``NONE``.
    """

    def __init__(self, form: UnitForm, stops: Stops, is_demand: Bools) -> None:
        self.form, self.stops, self.is_demand = form, stops, is_demand
        is_counted_twice = form.total_by_column(is_demand) > 1
        if is_counted_twice.any():
            form.refuse_column(is_counted_twice.argmax(), "counts towards more than one demand")
        self.customer = row_by_column(form.by_column, is_demand)
        self.is_exact = ~is_demand & (form.lower > 0)
        # Supply that must leave its plant can end anywhere that takes it.
        self._has_surplus = bool(self.is_exact.any() or (stops.net_inflow < 0).any())
        # What each customer takes, [sums + 1]. The spare entry is for a column without a customer.
        wanted = np.where(form.lower > 0, form.lower, form.upper)
        self._wanted = np.append(wanted, np.inf)
        self._most_taken = np.append(form.upper, np.inf) if self._has_surplus else np.append(wanted, 0.0)

    def limits(self, thorough: bool) -> LimitRows:
        """Return the limits. Redundant ones on a single lane always go, and with ``thorough`` so do all others."""
        form, stops = self.form, self.stops
        is_limit = ~self.is_demand
        is_single = is_limit & ~self.is_exact & (np.diff(form.sums.indptr) == 1)
        if is_single.any():
            most = self._most_by_column(is_limit & ~is_single)
            is_limit &= ~(is_single & _within(form.sums @ most, form.upper))
        if (form.room < np.inf).any():
            may_bind = ~_within(self._most_by_column(is_limit), form.room)
            if may_bind.any():
                form.refuse_column(may_bind.argmax(), "has a bound that limits its lane")
        if thorough:
            is_limit &= self.is_exact | ~_within(self._most_by_sum(), form.upper)

        limits = LimitRows(form.sums, is_limit, form.upper, np.ones(len(is_limit)), np.zeros(len(is_limit), bool))
        if stops.count:
            limits = self._onto_inflow(limits)
        return self._without_duplicates(limits) if thorough or stops.count else limits

    def _most_by_column(self, is_limit: Bools) -> Floats:
        """Return [columns] of the most that each carries, given these limits and the demand."""
        form, stops = self.form, self.stops
        part = form.sums[is_limit]
        most = least_by(part.indices, form.upper[is_limit][entry_rows(part)], part.shape[1])
        most = np.where(stops.is_inbound, most, np.minimum(most, self._most_taken[self.customer]))
        is_in_one_sum = form.total_by_column(np.ones(len(is_limit))) == 1
        is_unmet = is_in_one_sum & (stops.stop == NONE) & (form.cost > 0)
        most[is_unmet] = np.minimum(most, self._wanted[self.customer])[is_unmet]

        # What passes one side of a stop bounds every lane on the other.
        rows, stop, is_outbound = stops.contacts
        is_whole = is_limit[rows] & ~stops.is_partial[rows]

        def most_through(side: Bools, contacts: Bools) -> Floats:
            capacity = least_by(stop[contacts], form.upper[rows[contacts]], stops.count)
            return np.minimum(stops.total(most, side), capacity)

        inflow = most_through(stops.is_inbound, is_whole & ~is_outbound)
        outflow = most_through(stops.is_outbound, is_whole & is_outbound)
        most_in = self._inflow_for(outflow)
        most_out = inflow - stops.net_inflow
        for side, bound in ((stops.is_inbound, most_in), (stops.is_outbound, most_out)):
            most[side] = np.minimum(most[side], bound[stops.stop[side]])
        return most

    def _inflow_for(self, outflow: Floats) -> Floats:
        """Return [stops] of the most inflow for this outflow. A stop that may keep a surplus has no limit."""
        return np.where(self.stops.may_retain & self._has_surplus, np.inf, outflow + self.stops.net_inflow)

    def _most_by_sum(self) -> Floats:
        """Return [sums] of the most that each carries, given only the demand that it serves."""
        form, stops = self.form, self.stops
        taken = self._most_taken[self.customer]
        # A column ends at a customer, at the spare entry after those, or at a stop.
        first_stop = len(self._most_taken)
        customer = np.where(self.customer == NONE, first_stop - 1, self.customer)
        ends = np.where(stops.is_inbound, first_stop + stops.stop, customer)
        most = np.concatenate([self._most_taken, self._inflow_for(stops.total(taken, stops.is_outbound))])
        rows, served = distinct_pairs(entry_rows(form.sums), ends[form.sums.indices])
        return sum_by(rows, np.maximum(most[served], 0), len(form.upper))

    def _onto_inflow(self, limits: LimitRows) -> LimitRows:
        """Use the balances to restate limits on outflow."""
        form, stops = self.form, self.stops
        rows, stop, is_outbound = stops.contacts
        moving = limits.is_limit[rows] & is_outbound
        rows, stop = rows[moving], stop[moving]
        count = len(form.upper)
        stops.refuse_rows(form, rows[stops.is_partial[rows]], "limits only some of the lanes out of a hub")
        sums = keep_entries(form.sums, limits.is_limit[entry_rows(form.sums)] & ~stops.is_outbound[form.sums.indices])
        if not len(rows):
            return replace(limits, sums=sums)

        inbound = np.flatnonzero(stops.is_inbound)
        inflows = sparse.csr_array((np.ones(len(inbound)), (stops.stop[inbound], inbound)), form.balances.shape)
        limited_stops = sparse.csr_array((np.ones(len(rows)), (rows, stop)), (count, stops.count))
        sums = sums + limited_stops @ inflows
        owners = entry_rows(sums)
        multiple = np.ones(count)
        multiple[owners] = sums.data
        uneven = owners[sums.data != multiple[owners]]
        stops.refuse_rows(form, uneven, "counts some flows both into and out of a hub, and others once")
        sums.data[:] = 1
        amount = (form.upper + sum_by(rows, stops.net_inflow[stop], count)) / multiple
        return LimitRows(sums, limits.is_limit, amount, multiple, np.bincount(rows, minlength=count) > 0)

    def _without_duplicates(self, limits: LimitRows) -> LimitRows:
        """Of the limits on the same columns keep the tightest. A tie goes to an equality, and then to inflow."""
        rows = np.flatnonzero(limits.is_limit)
        # Sums of random whole numbers this small are exact, and two of them tell sets of columns apart.
        marks = np.random.default_rng(0).integers(2**28, size=(limits.sums.shape[1], 2)).astype(np.float64)
        fingerprints = (limits.sums @ marks)[rows]
        amount, is_exact = limits.amount[rows], self.is_exact[rows]
        # Amounts within rounding of each other are a tie, which a perturbation of that size breaks.
        handicap = np.where(limits.was_on_outflow[rows], 0.5, 0.0) - np.where(is_exact, 1.0, 0.0)
        tightness = amount + ROUNDING * np.abs(amount) * handicap
        order = np.lexsort((tightness, *fingerprints.T))
        is_first = np.diff(fingerprints[order], axis=0, prepend=NONE).any(axis=1)
        kept = order[is_first][np.cumsum(is_first) - 1]
        # An equality that its duplicate contradicts stays too, so that the solve can explain why there is no plan.
        contradicts = is_exact[order] & ~(is_exact[kept] & _within(amount[order], amount[kept]))
        is_limit = limits.is_limit.copy()
        is_limit[rows[order[~is_first & ~contradicts]]] = False
        return replace(limits, is_limit=is_limit)


def _within(most: Floats, limit: Floats) -> Bools:
    return most <= limit + ROUNDING * np.abs(limit)
