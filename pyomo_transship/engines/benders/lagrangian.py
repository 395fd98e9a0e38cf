"""Benders cuts by Lagrangian relaxation, which are valid for any multipliers. Poor multipliers only weaken a cut.

The subproblem at the sites y is   min c x   s.t.  A x + B y within its sides,  the demand rows,  x_i <= most_i z_i(y),
where z_i(y) is the sum of the binaries that open flow i. Relax the rows with multipliers u and the demands with v,
and let d = c - A'u - v be the reduced costs. What remains is separable, so for every y

    Q(y)  >=  u (sides - B y)  +  v demands  +  sum_i min(d_i, 0) most_i z_i(y),

which is affine in y. With c = 0, the same sum is at most zero for every feasible y, which is a feasibility cut.

The multipliers are first improved by block coordinate ascent. A flow conservation row gets its shortest-path label, by
Bellman-Ford. A demand, and then a site's capacity, gets the dual of a continuous knapsack. Closed sites are priced as
if they were open, which gives the strong cuts of Wentges (1996), "Accelerating Benders' decomposition for the
capacitated facility location problem", Mathematical Methods of Operations Research 44.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.benders.knapsacks import marginal_gains, marginal_prices
from pyomo_transship.engines.benders.oracle import BendersCut
from pyomo_transship.engines.benders.subproblem import Subproblem
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.floats import ROUNDING
from pyomo_transship.support.graphs import NONE, entry_rows, keep_entries, least_by

_LEAST_VIOLATION = 1e-4
"""A feasibility cut from inexact duals counts when the choice violates it by this share of its largest slope."""

_LABELLING_ROUNDS = 200
"""The most rounds of Bellman-Ford. Labels that have not converged still give a valid cut."""


class Multipliers(NamedTuple):
    """The multipliers of the rows and of the demands, and the flows' costs at the former."""

    rows: Floats  # [rows], u
    demands: Floats  # [demands], v; infinite for a demand that the open deliveries cannot meet
    flows: Floats  # [flows], c - A'u, which is the reduced cost without v


class Lagrangian:
    """Makes the cuts of one subproblem. ``has_costs=False`` takes c as zero, so that the multipliers are a ray."""

    def __init__(self, sub: Subproblem) -> None:
        self._sub = sub
        self._items = sub.items
        self._balances = _BalanceLabels(sub)
        self._deliveries = len(sub.items.demand)
        self._knapsacks = np.unique(sub.items.knapsack[sub.items.knapsack != NONE])
        self._position = np.append(np.zeros(sub.row_count, np.intp), len(self._knapsacks))
        self._position[self._knapsacks] = np.arange(len(self._knapsacks))
        counts = np.bincount(sub.items.demand, minlength=len(sub.need_lower))
        self._items_per_demand = np.append(counts, len(sub.items.starts) - self._deliveries)  # and last, the others
        self._with_least = np.flatnonzero(sub.items.least)
        is_opened = sub.is_limit & (np.diff(sub.links.indptr) > 0) & (sub.row_upper == 0)
        # A *shared* limit is opened by sites, but its flows have other indicators, so it is no knapsack.
        self._shared = np.flatnonzero(is_opened & (sub.row_indicator == NONE))
        self._shared_rows = sub.program.entries[self._shared]

    def multipliers(self, duals: Floats, choice: Floats, has_costs: bool = True) -> Multipliers:
        """Start from duals of the rows, and return those with the best multipliers for balances and demands."""
        sub, items, opening = self._sub, self._items, self._sub.opening(choice)
        duals = np.where(np.isinf(np.where(duals > 0, sub.row_lower, sub.row_upper)), 0.0, duals)

        # A flow under a closed shared limit is barred, and ``cut`` prices that limit last.
        closed = self._closed_rows(choice)
        duals[self._shared[closed]] = 0.0
        is_barred = abs(self._shared_rows[closed]).sum(axis=0) > 0 if len(closed) else None
        self._balances.label(duals, opening, is_barred, has_costs)
        flows = (sub.program.cost if has_costs else 0.0) - sub.columns @ duals
        if is_barred is not None:
            flows[is_barred] = np.inf

        # Each demand is a continuous knapsack of its open deliveries. One with two sides may rest between them.
        share = opening.take(items.indicator[: self._deliveries])
        at = np.flatnonzero(share)
        offer = items.demand.take(at), sub.of_items(flows).take(at), items.most.take(at) * share.take(at)
        demands = np.where(sub.need_lower > 0, marginal_prices(*offer, sub.need_lower), -np.inf)
        if len(optional := np.flatnonzero((demands < 0) & (sub.need_lower < sub.need_upper))):
            at_most = marginal_prices(*offer, np.maximum(sub.need_upper, 0))
            demands[optional] = np.where(sub.need_upper[optional] < np.inf, np.minimum(at_most[optional], 0.0), 0.0)
        if len(empty := np.flatnonzero(demands == -np.inf)):
            cheapest = least_by(items.demand, sub.of_items(flows)[: self._deliveries], len(demands))
            demands[empty] = np.minimum(cheapest[empty], 0)
        return Multipliers(duals, demands, flows)

    def cut(self, multipliers: Multipliers, choice: Floats, has_costs: bool = True) -> tuple[BendersCut | None, Floats]:
        """Price the capacities, and return the cut and the rows' multipliers in it.

        The cut is None if a flow without an upper bound has a negative reduced cost.
        """
        sub, duals = self._sub, multipliers.rows.copy()
        cost = sub.program.cost if has_costs else np.zeros(len(sub.program.cost))
        reduced = self._reduced(multipliers.flows, multipliers.demands)
        duals[self._knapsacks] = self._knapsack_prices(*self._gaining(0, reduced, duals), choice)
        if len(closed := self._closed_rows(choice)):
            rows = self._shared_rows[closed]
            deliveries_per_demand = np.diff(sub.program.entries.indptr[sub.row_count :])
            reduced = cost - sub.columns @ duals
            reduced[: sub.delivery_count] -= np.repeat(multipliers.demands, deliveries_per_demand)
            gains = least_by(entry_rows(rows), reduced[rows.indices] / rows.data, len(closed))
            duals[self._shared[closed]] += np.minimum(gains, 0.0)
        return self._bound(cost, duals, multipliers.demands, has_costs), duals

    def price_balances(self, duals: Floats, choice: Floats) -> None:
        """Replace the balances' duals by their shortest-path labels, in place."""
        self._balances.label(duals, self._sub.opening(choice), None, has_costs=True)

    def gaining_feeders(self, reduced: Floats, duals: Floats) -> tuple[Ints, Floats]:
        """Return the arguments of ``cut_with`` for the flows other than deliveries, from their reduced costs."""
        return self._gaining(self._deliveries, reduced, duals)

    def cut_with(
        self, duals: Floats, demands: Floats, gaining: Ints, reduced: Floats, choice: Floats
    ) -> BendersCut | None:
        """Do as ``cut``, for a caller that has found the items of ``_gaining``. Sets the capacities' ``duals``."""
        duals[self._knapsacks] = self._knapsack_prices(gaining, reduced, choice)
        return self._bound(self._sub.program.cost, duals, demands, has_costs=True)

    def feasibility_cut(self, duals: Floats, demands: Floats, choice: Floats) -> BendersCut | None:
        """Return the feasibility cut of a ray. The choice violates the cut only if the ray is a Farkas certificate."""
        return self.cut(Multipliers(duals, demands, -(self._sub.columns @ duals)), choice, has_costs=False)[0]

    def violated_ray_cut(self, duals: Floats, choice: Floats) -> BendersCut | None:
        """Take diverging duals as a ray, and return its feasibility cut if the choice clearly violates it."""
        ray = self.multipliers(duals, choice, has_costs=False)
        cut = self.feasibility_cut(ray.rows, ray.demands, choice)
        if cut is not None and cut.at(choice) > _LEAST_VIOLATION * np.abs(cut.slopes).max():
            return cut
        return None

    def _closed_rows(self, choice: Floats) -> Ints:
        """Return which of the shared limits have no room at this choice."""
        return np.flatnonzero((self._sub.links @ choice)[self._shared] == 0) if len(self._shared) else self._shared

    def _reduced(self, flows: Floats, demands: Floats) -> Floats:
        """Return each item's reduced cost, which is the least among its flows."""
        reduced = np.repeat(np.append(demands, 0.0), self._items_per_demand)
        return np.subtract(self._sub.of_items(flows), reduced, out=reduced)

    def _gaining(self, first: int, reduced: Floats, duals: Floats) -> tuple[Ints, Floats]:
        """Return the items from ``first`` on that gain without their knapsack's dual, and their reduced costs."""
        knapsack = self._items.knapsack[first:]
        reduced = reduced + np.append(duals, 0.0).take(knapsack) * self._items.weight[first:]
        gaining = np.flatnonzero((reduced < 0) & (knapsack != NONE))
        return first + gaining, reduced.take(gaining)

    def _knapsack_prices(self, gaining: Ints, reduced: Floats, choice: Floats) -> Floats:
        """Return the knapsacks' duals. A closed site is priced as if it were open, at the mean of its levels."""
        sub, items, rows = self._sub, self._items, self._knapsacks
        owner = self._position.take(items.knapsack.take(gaining))
        weight = items.weight.take(gaining)
        levels = choice + 1e-9
        room = -(sub.links @ levels)[rows] / (sub.indicators.members @ levels)[sub.row_indicator[rows]]
        return -marginal_gains(owner, reduced / -weight, items.most.take(gaining) * weight, room)

    def _bound(self, cost: Floats, duals: Floats, demands: Floats, has_costs: bool) -> BendersCut | None:
        """Evaluate the module's formula, and round it down. A cut's validity rests on this function alone."""
        sub, items = self._sub, self._items
        used = sub.columns @ duals
        reduced = self._reduced(np.subtract(cost, used, out=used), demands)
        gaining = np.flatnonzero(reduced < 0)  # the items at their upper bound
        held = self._with_least[reduced[self._with_least] > 0]  # those at a lower bound other than zero
        if len(unbounded := np.append(gaining[items.most[gaining] == np.inf], held[items.least[held] == -np.inf])):
            flows = items.starts[unbounded]
            round_off = ROUNDING * (np.abs(cost[flows]) + abs(sub.columns[flows]) @ np.abs(duals))
            if (np.abs(reduced[unbounded]) > round_off).any():
                return None
            gaining, held = np.setdiff1d(gaining, unbounded), np.setdiff1d(held, unbounded)
        # These are summed by indicator. The first sum is of the items without one, which no site changes.
        gains = sum_by(
            items.indicator.take(gaining) + 1,
            reduced.take(gaining) * items.most.take(gaining),
            sub.indicators.members.shape[0] + 1,
        )
        terms = np.concatenate(
            [
                _side_terms(duals, sub.row_lower, sub.row_upper),
                _side_terms(demands, sub.need_lower, sub.need_upper),
                reduced[held] * items.least[held],
                gains[:1],
            ]
        )
        slopes = gains[1:] @ sub.indicators.members - duals @ sub.links
        constant = float(terms.sum() - ROUNDING * np.abs(terms).sum())
        slopes -= ROUNDING * np.abs(slopes)
        return BendersCut(constant, slopes, has_costs) if np.isfinite(constant + slopes.sum()) else None


def _side_terms(duals: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return each dual times the side of its row that its sign selects."""
    return duals * np.where(duals > 0, lower, np.where(duals < 0, upper, 0.0))


class _BalanceLabels:
    """The balances whose inflows enter no other balance, so that each one's dual is the length of a shortest path."""

    def __init__(self, sub: Subproblem) -> None:
        self._sub = sub
        columns = sub.columns[sub.delivery_count :]
        flow = entry_rows(columns)
        is_inflow = columns.data * sub.inflow[columns.indices] > 0
        is_plain = (np.bincount(flow[is_inflow], minlength=columns.shape[0]) == 1)[flow]
        is_balance = sub.inflow != 0
        is_balance[columns.indices[is_inflow & ~is_plain]] = False
        deliveries = sub.columns[: sub.delivery_count]
        is_balance[deliveries.indices[deliveries.data * sub.inflow[deliveries.indices] > 0]] = False
        is_inflow &= is_balance[columns.indices]
        heads = np.flatnonzero(is_inflow)
        heads = heads[np.argsort(columns.indices[heads], kind="stable")]

        self._rows, self._starts, self._counts = np.unique(
            columns.indices[heads], return_index=True, return_counts=True
        )
        self._flows = flow[heads] + sub.delivery_count
        self._entry = np.abs(columns.data[heads])
        self._others = keep_entries(columns, ~is_inflow)[flow[heads]]
        self._is_chained = bool(is_balance[self._others.indices].any())
        self._sign = sub.inflow[self._rows]
        self._cost = sub.program.cost[self._flows]
        self._capped = np.flatnonzero(sub.program.upper[self._flows] < np.inf)
        lower, upper = np.sort([sub.row_lower[self._rows] * self._sign, sub.row_upper[self._rows] * self._sign], axis=0)
        self._has_own_stock = lower < 0
        self._floor = np.where(upper == np.inf, 0.0, -np.inf)

        # A closed site's own indicator does not count against its inflows, so it is priced as if open.
        indicator = sub.indicators.of_flow[self._flows]
        of_rows = np.full(sub.row_count, NONE)
        of_rows[deliveries.indices] = sub.indicators.of_flow[entry_rows(deliveries)]
        self._own_indicator = of_rows[self._rows]
        self._indicator = np.where(indicator == np.repeat(self._own_indicator, self._counts), NONE, indicator)

    def label(self, duals: Floats, opening: Floats, is_barred: Bools | None, has_costs: bool) -> None:
        """Set the balances' duals, in place. An inflow with an upper bound may stay cheaper than the label."""
        if not len(self._rows):
            return
        before = duals[self._rows] * self._sign
        cost = np.where(opening.take(self._indicator) > 0, self._cost if has_costs else 0.0, np.inf)
        if is_barred is not None:
            cost[is_barred[self._flows] & np.repeat(opening[self._own_indicator] > 0, self._counts)] = np.inf
        lowest = np.repeat(np.where(opening[self._own_indicator] > 0, before, -np.inf), self._counts)[self._capped]
        ceiling = 4 * max(np.abs(before).max(), np.abs(self._cost / self._entry).max())
        labels = np.where(self._has_own_stock, before, ceiling)
        for _ in range(_LABELLING_ROUNDS if self._is_chained else 1):
            duals[self._rows] = labels * self._sign
            price = (cost - self._others @ duals) / self._entry
            price[self._capped] = np.maximum(price[self._capped], lowest)
            last = labels
            labels = np.maximum(np.minimum(labels, np.minimum.reduceat(price, self._starts)), self._floor)
            if (labels == last).all():
                break
        duals[self._rows] = labels * self._sign
