"""A cut from any prices of the rows. Rough prices give a weaker cut, and never a false one.

The prices are first improved, one kind at a time: a balance is worth its cheapest inflow, a demand the last delivery
that fills it, and a site's capacity the last gain that fits into it. The cut is then the Lagrangian bound at those
prices, which is linear in the sites since each item's bound is multiplied by its indicator.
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

_LABELLING_ROUNDS = 200


class Multipliers(NamedTuple):
    rows: Floats
    demands: Floats  # infinite for one that the open deliveries cannot meet
    flows: Floats  # each flow's cost less the rows' prices, without its demand's


class Lagrangian:
    def __init__(self, sub: Subproblem) -> None:
        self._sub, self._items, self._balances = sub, sub.items, _Balances(sub)
        self._deliveries = len(sub.items.demand)
        self._knapsacks = np.unique(sub.items.knapsack[sub.items.knapsack != NONE])
        self._position = np.append(np.zeros(sub.row_count, np.intp), len(self._knapsacks))
        self._position[self._knapsacks] = np.arange(len(self._knapsacks))
        counts = np.bincount(sub.items.demand, minlength=len(sub.need_lower))
        self._items_per_demand = np.append(counts, len(sub.items.starts) - self._deliveries)  # and last, the others
        self._held = np.flatnonzero(sub.items.least)
        is_opened = sub.is_limit & (np.diff(sub.links.indptr) > 0) & (sub.row_upper == 0)
        self._shared = np.flatnonzero(
            is_opened & (sub.row_indicator == NONE)
        )  # limits on flows that have other indicators
        self._shared_rows = sub.program.entries[self._shared]

    def multipliers(self, duals: Floats, choice: Floats, has_costs: bool = True) -> Multipliers:
        """From duals of the rows, with those of the balances and the demands made the best for the others."""
        sub, items, opening = self._sub, self._items, self._sub.opening(choice)
        duals = np.where(np.isinf(np.where(duals > 0, sub.row_lower, sub.row_upper)), 0.0, duals)
        shut = self._shut_rows(choice)
        duals[self._shared[shut]] = 0.0
        is_barred = abs(self._shared_rows[shut]).sum(axis=0) > 0 if len(shut) else None
        self._balances.label(duals, opening, is_barred, has_costs)
        flows = (sub.program.cost if has_costs else 0.0) - sub.columns @ duals
        if is_barred is not None:
            flows[is_barred] = np.inf
        share = opening.take(items.indicator[: self._deliveries])
        at = np.flatnonzero(share)
        offer = items.demand.take(at), sub.of_items(flows).take(at), items.most.take(at) * share.take(at)
        demands = np.where(sub.need_lower > 0, marginal_prices(*offer, sub.need_lower), -np.inf)
        if len(loose := np.flatnonzero((demands < 0) & (sub.need_lower < sub.need_upper))):
            at_most = marginal_prices(*offer, np.maximum(sub.need_upper, 0))
            demands[loose] = np.where(sub.need_upper[loose] < np.inf, np.minimum(at_most[loose], 0.0), 0.0)
        if len(empty := np.flatnonzero(demands == -np.inf)):
            demands[empty] = np.minimum(
                least_by(items.demand, sub.of_items(flows)[: self._deliveries], len(demands)), 0
            )[empty]
        return Multipliers(duals, demands, flows)

    def cut(self, prices: Multipliers, choice: Floats, has_costs: bool = True) -> tuple[BendersCut | None, Floats]:
        """The cut, or None if a flow without a bound gains at these prices; and the rows' prices in it."""
        sub, duals = self._sub, prices.rows.copy()
        cost = sub.program.cost if has_costs else np.zeros(len(sub.program.cost))
        reduced = self._reduced(prices.flows, prices.demands)
        duals[self._knapsacks] = self._knapsack_prices(*self._gaining(0, reduced, duals), choice)
        if len(shut := self._shut_rows(choice)):
            rows, reduced = self._shared_rows[shut], cost - sub.columns @ duals
            reduced[: sub.delivery_count] -= np.repeat(
                prices.demands, np.diff(sub.program.entries.indptr[sub.row_count :])
            )
            gains = least_by(entry_rows(rows), reduced[rows.indices] / rows.data, len(shut))
            duals[self._shared[shut]] += np.minimum(gains, 0.0)
        return self._bound(cost, duals, prices.demands, has_costs), duals

    def price_balances(self, duals: Floats, choice: Floats) -> None:
        """Make the balances' duals the best for the others, in place."""
        self._balances.label(duals, self._sub.opening(choice), None, has_costs=True)

    def gaining_feeders(self, reduced: Floats, duals: Floats) -> tuple[Ints, Floats]:
        """For ``cut_with``, from the reduced costs of the flows other than deliveries."""
        return self._gaining(self._deliveries, reduced, duals)

    def cut_with(
        self, duals: Floats, demands: Floats, gaining: Ints, reduced: Floats, choice: Floats
    ) -> BendersCut | None:
        """For a caller who has the items that gain without their knapsack's price. Sets those prices in ``duals``."""
        duals[self._knapsacks] = self._knapsack_prices(gaining, reduced, choice)
        return self._bound(self._sub.program.cost, duals, demands, has_costs=True)

    def feasibility_cut(self, duals: Floats, demands: Floats, choice: Floats) -> BendersCut | None:
        """From prices that may show a choice to have no plan."""
        return self.cut(Multipliers(duals, demands, -(self._sub.columns @ duals)), choice, has_costs=False)[0]

    def _shut_rows(self, choice: Floats) -> Ints:
        return np.flatnonzero((self._sub.links @ choice)[self._shared] == 0) if len(self._shared) else self._shared

    def _reduced(self, flows: Floats, demands: Floats) -> Floats:
        """Per item."""
        reduced = np.repeat(np.append(demands, 0.0), self._items_per_demand)
        return np.subtract(self._sub.of_items(flows), reduced, out=reduced)

    def _gaining(self, first: int, reduced: Floats, duals: Floats) -> tuple[Ints, Floats]:
        """Of the items from the ``first``, those that gain without their knapsack's price, and their reduced costs."""
        knapsack = self._items.knapsack[first:]
        reduced = reduced + np.append(duals, 0.0).take(knapsack) * self._items.weight[first:]
        gaining = np.flatnonzero((reduced < 0) & (knapsack != NONE))
        return first + gaining, reduced.take(gaining)

    def _knapsack_prices(self, gaining: Ints, reduced: Floats, choice: Floats) -> Floats:
        """A closed site is priced as if it were open, at the mean of its levels."""
        sub, items, rows = self._sub, self._items, self._knapsacks
        owner, weight, levels = (
            self._position.take(items.knapsack.take(gaining)),
            items.weight.take(gaining),
            choice + 1e-9,
        )
        room = -(sub.links @ levels)[rows] / (sub.indicators.members @ levels)[sub.row_indicator[rows]]
        return -marginal_gains(owner, reduced / -weight, items.most.take(gaining) * weight, room)

    def _bound(self, cost: Floats, duals: Floats, demands: Floats, has_costs: bool) -> BendersCut | None:
        """This alone must be right for a cut to be true. It is rounded down."""
        sub, items = self._sub, self._items
        used = sub.columns @ duals
        reduced = self._reduced(np.subtract(cost, used, out=used), demands)
        gaining, held = np.flatnonzero(reduced < 0), self._held[reduced[self._held] > 0]
        if len(endless := np.append(gaining[items.most[gaining] == np.inf], held[items.least[held] == -np.inf])):
            flows = items.starts[endless]
            if (
                np.abs(reduced[endless]) > ROUNDING * (np.abs(cost[flows]) + abs(sub.columns[flows]) @ np.abs(duals))
            ).any():
                return None
            gaining, held = np.setdiff1d(gaining, endless), np.setdiff1d(held, endless)
        gains = sum_by(
            items.indicator.take(gaining) + 1,
            reduced.take(gaining) * items.most.take(gaining),
            sub.indicators.members.shape[0] + 1,
        )
        terms = np.concatenate(
            [
                _at_sides(duals, sub.row_lower, sub.row_upper),
                _at_sides(demands, sub.need_lower, sub.need_upper),
                reduced[held] * items.least[held],
                gains[:1],
            ]
        )
        slopes = gains[1:] @ sub.indicators.members - duals @ sub.links
        constant = float(terms.sum() - ROUNDING * np.abs(terms).sum())
        slopes -= ROUNDING * np.abs(slopes)
        return BendersCut(constant, slopes, has_costs) if np.isfinite(constant + slopes.sum()) else None


def _at_sides(duals: Floats, lower: Floats, upper: Floats) -> Floats:
    return duals * np.where(duals > 0, lower, np.where(duals < 0, upper, 0.0))


class _Balances:
    """The balances whose inflows feed nothing else, so that each can be priced as the end of a shortest path."""

    def __init__(self, sub: Subproblem) -> None:
        self._sub, columns = sub, sub.columns[sub.delivery_count :]
        flow, is_inflow = entry_rows(columns), columns.data * sub.inflow[columns.indices] > 0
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
        self._flows, self._entry = flow[heads] + sub.delivery_count, np.abs(columns.data[heads])
        self._others = keep_entries(columns, ~is_inflow)[flow[heads]]
        self._is_chained = bool(is_balance[self._others.indices].any())
        self._sign, self._cost = sub.inflow[self._rows], sub.program.cost[self._flows]
        self._capped = np.flatnonzero(sub.program.upper[self._flows] < np.inf)
        lower, upper = np.sort([sub.row_lower[self._rows] * self._sign, sub.row_upper[self._rows] * self._sign], axis=0)
        self._has_own_stock, self._floor = lower < 0, np.where(upper == np.inf, 0.0, -np.inf)

        # A closed site's own indicator does not count against its inflows, so it is priced as if open.
        indicator, of_rows = sub.indicators.of_flow[self._flows], np.full(sub.row_count, NONE)
        of_rows[deliveries.indices] = sub.indicators.of_flow[entry_rows(deliveries)]
        self._own_indicator = of_rows[self._rows]
        self._indicator = np.where(indicator == np.repeat(self._own_indicator, self._counts), NONE, indicator)

    def label(self, duals: Floats, opening: Floats, is_barred: Bools | None, has_costs: bool) -> None:
        """Set the balances' duals, in place. An inflow that has a limit of its own may be cheaper than its balance."""
        if not len(self._rows):
            return
        before = duals[self._rows] * self._sign
        cost = np.where(opening.take(self._indicator) > 0, self._cost * has_costs, np.inf)
        if is_barred is not None:
            cost[is_barred[self._flows] & np.repeat(opening[self._own_indicator] > 0, self._counts)] = np.inf
        lowest = np.repeat(np.where(opening[self._own_indicator] > 0, before, -np.inf), self._counts)[self._capped]
        ceiling = 4 * max(np.abs(before).max(), np.abs(self._cost / self._entry).max())
        worth = np.where(self._has_own_stock, before, ceiling)
        for _ in range(_LABELLING_ROUNDS if self._is_chained else 1):
            duals[self._rows] = worth * self._sign
            price = (cost - self._others @ duals) / self._entry
            price[self._capped] = np.maximum(price[self._capped], lowest)
            worth, last = np.maximum(np.minimum(worth, np.minimum.reduceat(price, self._starts)), self._floor), worth
            if (worth == last).all():
                break
        duals[self._rows] = worth * self._sign
