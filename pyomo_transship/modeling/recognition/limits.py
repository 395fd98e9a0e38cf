"""Step 5: the sums that are not demand are limits. Keep those that can bind, and state them on inflows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_transship.modeling.recognition.depots import Depots
from pyomo_transship.modeling.recognition.unit_form import UnitForm
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.floats import ROUNDING
from pyomo_transship.support.graphs import NONE, distinct_pairs, entry_rows, keep_entries, least_by


@dataclass(frozen=True, eq=False)
class Limits:
    """Sums that are supply or capacity. Arrays are per sum, and count only where ``is_limit``."""

    sums: sparse.csr_array  # [sums, columns]; no limit holds an outbound column
    is_limit: Bools
    amount: Floats
    multiple: Floats  # the user's row is this times the limit: two when it adds inflow and outflow
    was_on_outflow: Bools

    @cached_property
    def by_column(self) -> sparse.csc_array:
        return self.sums.T

    def count_by_column(self, rows: Bools) -> Floats:
        return self.by_column @ rows.astype(np.float64)

    def row_by_column(self, rows: Bools) -> Ints:
        """For each column, the one of ``rows`` that it is in, or ``NONE``."""
        return (self.by_column @ (rows * np.arange(1.0, len(rows) + 1))).astype(np.intp) - 1


class LimitFinder:
    """Tells which sums and bounds limit a plan that delivers no more than it must."""

    def __init__(self, form: UnitForm, depots: Depots, is_demand: Bools) -> None:
        self.form, self.depots, self.is_demand = form, depots, is_demand
        for column in np.flatnonzero(form.total_by_column(is_demand) > 1)[:1]:
            form.refuse_column(column, "counts towards more than one demand")
        self.customer: Ints = form.total_by_column(is_demand * np.arange(1.0, len(is_demand) + 1)).astype(np.intp) - 1
        self.is_exact = ~is_demand & (form.lower > 0)
        # Supply that must leave its plant can end anywhere that takes it.
        self._has_surplus = bool(self.is_exact.any() or (depots.draw < 0).any())
        most = form.upper if self._has_surplus else np.where(form.lower > 0, form.lower, form.upper)
        self._most_taken = np.append(most, np.inf if self._has_surplus else 0.0)

    def limits(self, thorough: bool) -> Limits:
        """The limits. Loose ones on a single lane always go, and with ``thorough`` so do all loose ones."""
        form, depots = self.form, self.depots
        is_limit = ~self.is_demand
        is_single = is_limit & ~self.is_exact & (np.diff(form.sums.indptr) == 1)
        if is_single.any():
            reach = self._reach(is_limit & ~is_single)
            is_limit &= ~(is_single & _within(form.sums @ reach, form.upper))
        if (form.room < np.inf).any():
            for column in np.flatnonzero(~_within(self._reach(is_limit), form.room))[:1]:
                form.refuse_column(column, "has a bound that limits its lane")
        if thorough:
            is_limit &= self.is_exact | ~_within(self._load(), form.upper)

        limits = Limits(form.sums, is_limit, form.upper, np.ones(len(is_limit)), np.zeros(len(is_limit), bool))
        if depots.count:
            limits = self._onto_inflow(limits)
        return self._without_twins(limits) if thorough or depots.count else limits

    def _reach(self, is_limit: Bools) -> Floats:
        """The most that each column carries, given these limits and the demand."""
        form, depots = self.form, self.depots
        part = form.sums[is_limit]
        reach = least_by(part.indices, form.upper[is_limit][entry_rows(part)], part.shape[1])
        reach = np.where(depots.is_inbound, reach, np.minimum(reach, self._most_taken[self.customer]))
        is_unmet = (form.total_by_column(np.ones(len(is_limit))) == 1) & (depots.depot == NONE) & (form.cost > 0)
        least_taken = np.append(np.where(form.lower > 0, form.lower, form.upper), np.inf)
        reach[is_unmet] = np.minimum(reach, least_taken[self.customer])[is_unmet]
        rows, depot, is_outbound = depots.touching
        whole = is_limit[rows] & ~depots.is_partial[rows]
        inflow, outflow = (
            np.minimum(depots.total(reach, side), least_by(depot[on], form.upper[rows[on]], depots.count))
            for side, on in ((depots.is_inbound, whole & ~is_outbound), (depots.is_outbound, whole & is_outbound))
        )
        for side, most in ((depots.is_inbound, self._inflow_for(outflow)), (depots.is_outbound, inflow - depots.draw)):
            reach[side] = np.minimum(reach[side], most[depots.depot[side]])
        return reach

    def _inflow_for(self, outflow: Floats) -> Floats:
        return np.where(self.depots.may_leak & self._has_surplus, np.inf, outflow + self.depots.draw)

    def _load(self) -> Floats:
        """The most that each sum carries, given only the demand: that of the customers and depots that it serves."""
        form, depots = self.form, self.depots
        taken = self._most_taken[self.customer]
        ends = np.where(depots.is_inbound, len(self._most_taken) + depots.depot, self.customer % len(self._most_taken))
        most = np.concatenate([self._most_taken, self._inflow_for(depots.total(taken, depots.is_outbound))])
        rows, served = distinct_pairs(entry_rows(form.sums), ends[form.sums.indices])
        return sum_by(rows, np.maximum(most[served], 0), len(form.upper))

    def _onto_inflow(self, limits: Limits) -> Limits:
        """Use the balances to restate limits on outflow."""
        form, depots = self.form, self.depots
        rows, depot, is_outbound = depots.touching
        moving = limits.is_limit[rows] & is_outbound
        rows, depot, count = rows[moving], depot[moving], len(form.upper)
        for row in rows[depots.is_partial[rows]][:1]:
            depots.refuse_row(form, row, "limits only some of the lanes out of a hub")
        sums = keep_entries(form.sums, limits.is_limit[entry_rows(form.sums)] & ~depots.is_outbound[form.sums.indices])
        if not len(rows):
            return replace(limits, sums=sums)

        inbound = np.flatnonzero(depots.is_inbound)
        inflows = sparse.csr_array((np.ones(len(inbound)), (depots.depot[inbound], inbound)), form.balances.shape)
        sums = sums + sparse.csr_array((np.ones(len(rows)), (rows, depot)), (count, depots.count)) @ inflows
        owners, multiple = entry_rows(sums), np.ones(count)
        multiple[owners] = sums.data
        for row in owners[sums.data != multiple[owners]][:1]:
            depots.refuse_row(form, row, "counts some flows both into and out of a hub, and others once")
        sums.data[:] = 1
        amount = (form.upper + sum_by(rows, depots.draw[depot], count)) / multiple
        return Limits(sums, limits.is_limit, amount, multiple, np.bincount(rows, minlength=count) > 0)

    def _without_twins(self, limits: Limits) -> Limits:
        """Of the limits on the same columns keep the tightest. A tie goes to an equality, and then to inflow."""
        rows = np.flatnonzero(limits.is_limit)
        # Sums of random whole numbers this small are exact, and two of them tell sets of columns apart.
        marks = np.random.default_rng(0).integers(2**28, size=(limits.sums.shape[1], 2)).astype(np.float64)
        prints = (limits.sums @ marks)[rows]
        amount, is_exact = limits.amount[rows], self.is_exact[rows]
        tightness = amount + ROUNDING * np.abs(amount) * (limits.was_on_outflow[rows] / 2 - is_exact)
        order = np.lexsort((tightness, *prints.T))
        is_first = np.diff(prints[order], axis=0, prepend=NONE).any(axis=1)
        kept = order[is_first][np.cumsum(is_first) - 1]
        # An equality that its twin contradicts stays too, so that the solve can explain why there is no plan.
        contradicts = is_exact[order] & ~(is_exact[kept] & _within(amount[order], amount[kept]))
        is_limit = limits.is_limit.copy()
        is_limit[rows[order[~is_first & ~contradicts]]] = False
        return replace(limits, is_limit=is_limit)


def _within(most: Floats, limit: Floats) -> Bools:
    return most <= limit + ROUNDING * np.abs(limit)
