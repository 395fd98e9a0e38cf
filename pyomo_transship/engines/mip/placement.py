"""Give each customer one hub, near the LP's answer, by moving one or two customers at a time.

At the LP's prices a plan costs its bound, plus the reduced costs of its choices, plus the price of the capacity that it
leaves unused. Overfilling a hub is allowed on the way, at a fine that rises until no hub is overfull.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.mip.balances import with_limits_on_deliveries
from pyomo_transship.engines.mip.flow_split import Split
from pyomo_transship.engines.mip.incumbent import is_whole
from pyomo_transship.engines.mip.repair import Relaxed
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.floats import typical_size
from pyomo_transship.support.graphs import NONE, entry_rows, keep_entries, ranks

_MANY = 900
"""With fewer binaries, HiGHS finds a better plan sooner."""

_MOVES_PER_HUB = 100
"""So many choices with the least reduced cost per unit are tried, into each hub."""

_ROUNDS, _SWEEPS = 60, 30
_AIM = 0.6
"""The search ends at this share of the gap asked for, since the flows will cost a little more than their prices say."""


class _Choices(NamedTuple):
    """Per binary, and then per hub. The last hub stands for none."""

    column: Ints
    customer: Ints
    hub: Ints
    weight: Floats
    cost: Floats
    room: Floats
    price: Floats


def place_customers(shop: SearchContext, relaxed: Relaxed, choice: Ints) -> None:
    """Offer a plan, if it finds one. ``choice`` numbers the binaries that exclude each other."""
    program, values = relaxed.program, relaxed.values
    choices = _choices(program, values, relaxed.duals, choice) if np.count_nonzero(choice != NONE) >= _MANY else None
    if choices is None:
        return
    search, best, least = _Search(choices, values[choices.column]), None, np.inf
    enough = _AIM * max(shop.monitor.gap * abs(program.cost @ values + program.offset), shop.monitor.abs_gap)
    for _ in range(_ROUNDS):
        shop.monitor.check()
        search.descend()
        if not search.is_overfull.any() and search.loss < least:
            best, least = search.current.copy(), search.loss
            if least <= enough:
                break
        search.adjust_fines()
    if best is not None:
        plan = values.copy()
        plan[choice != NONE] *= program.lower[choice != NONE] == program.upper[choice != NONE]
        plan[choices.column[best]] = 1.0
        shop.adopt(plan)


def _choices(program: LinearProgram, values: Floats, duals: Floats, choice: Ints) -> _Choices | None:
    """None where other integers are fractional, or where a binary is under several limits."""
    is_free = program.lower < program.upper
    is_choice = (choice != NONE) & is_free
    others = values[program.integers[~is_choice[program.integers]]]
    if not is_choice.any() or not is_whole(others).all():
        return None
    limits, room, price = _limits(program, duals, is_choice)
    if np.bincount(limits.indices).max(initial=0) > 1:
        return None
    hub, weight = np.full(len(values), len(room)), np.zeros(len(values))
    hub[limits.indices], weight[limits.indices] = entry_rows(limits), limits.data
    cost, column = program.reduced_costs(program.cost, duals), np.flatnonzero(is_choice)
    column = column[np.argsort(np.where(values > 0, -1, cost / np.maximum(weight, 1e-300))[column], kind="stable")]
    column = column[(values[column] > 0) | (ranks(2 * hub[column] + (values[column] > 0)) < _MOVES_PER_HUB)]
    column = column[sum_by(choice[column], values[column], choice.max() + 1)[choice[column]] > 0.5]
    customer = np.unique(choice[column], return_inverse=True)[1]
    per_hub = np.append(room, 0.0), np.append(price, 0.0)
    return _Choices(column, customer, hub[column], weight[column], cost[column], *per_hub) if len(column) else None


def _limits(program: LinearProgram, duals: Floats, is_choice: Bools) -> tuple[sparse.csr_array, Floats, Floats]:
    """The limits that can be written on the binaries alone, as those on a hub's inflow can; their room and prices."""
    is_free, (rows, columns) = program.lower < program.upper, program.entries.shape
    lower, upper = program.sides_less(np.where(is_free, 0.0, program.lower))
    entries = keep_entries(program.entries, is_free[program.entries.indices])
    # To the split, the binaries are deliveries to one more row, which is empty.
    entries.resize((rows + 1, columns))
    free = replace(program, entries=entries, row_lower=np.append(lower, 1.0), row_upper=np.append(upper, 1.0))
    demand, no_links = np.where(is_choice, rows, NONE), sparse.csr_array((rows + 1, 0))
    split = Split(free, no_links, demand, np.arange(columns), np.ones(columns))
    split = with_limits_on_deliveries(
        split.with_rows(np.arange(rows + 1), np.where(free.row_upper == np.inf, -1.0, 1.0))
    )
    entries = split.flows.entries
    is_plain = split.is_limit & (abs(entries) @ ~is_choice == 0) & (np.diff(entries.indptr) > 0)
    kept = np.flatnonzero(is_plain & (entries @ is_choice > split.flows.row_upper))
    return entries[kept], split.flows.row_upper[kept], np.abs(duals[kept])


class _Search:
    def __init__(self, choices: _Choices, shares: Floats) -> None:
        self._choices, order = choices, np.argsort(shares, kind="stable")
        self.current = np.zeros(choices.customer.max() + 1, np.intp)
        self.current[choices.customer[order]] = order  # the last write stays, and that is the largest share
        self._load = sum_by(choices.hub[self.current], choices.weight[self.current], len(choices.room))
        usual = typical_size(choices.cost[choices.weight > 0] / choices.weight[choices.weight > 0])
        self._fine, self._rng = choices.price + usual, np.random.default_rng(0)
        self._into = [np.flatnonzero(choices.hub == hub) for hub in range(len(choices.room))]
        self._least_gain = 1e-9 * usual * typical_size(choices.weight)

    @property
    def is_overfull(self) -> Bools:
        return self._load > self._choices.room * (1 + 1e-12)

    @property
    def loss(self) -> float:
        """Above the LP's bound."""
        choices = self._choices
        return float(choices.cost[self.current].sum() + choices.price @ (choices.room - self._load))

    def descend(self) -> None:
        for _ in range(_SWEEPS):
            if not sum(self._improve(hub) for hub in range(len(self._load))):
                return

    def adjust_fines(self) -> None:
        """Up where a hub is overfull. Else down, unevenly, so that the search leaves this plan."""
        is_overfull = self.is_overfull
        self._fine *= (
            np.where(is_overfull, 2.0, 1.0) if is_overfull.any() else self._rng.uniform(0.1, 0.6, len(is_overfull))
        )

    def _change(self, hub: Ints | int, more: Floats) -> Floats:
        """What it costs to put this much more on a hub."""
        price, fine, over = self._choices.price[hub], self._fine[hub], (self._load - self._choices.room)[hub]
        return (price + fine) * (np.maximum(over + more, 0) - np.maximum(over, 0)) - price * more

    def _improve(self, hub: int) -> bool:
        """Make the best move of one customer into the hub, with or without another's move out of it."""
        choices = self._choices
        before = self.current[choices.customer]
        source = choices.hub[before]
        into = self._into[hub][source[self._into[hub]] != hub]
        if not len(into):
            return False
        out = np.flatnonzero((source == hub) & (choices.hub != hub))
        dearer, left, weight = choices.cost - choices.cost[before], choices.weight[before], choices.weight
        emptied = self._change(source[into], -left[into])
        alone = dearer[into] + emptied + self._change(hub, weight[into])
        elsewhere = np.where(
            source[into, None] == choices.hub[out],
            self._change(source[into, None], weight[out] - left[into, None]),
            emptied[:, None] + self._change(choices.hub[out], weight[out]),
        )
        paired = dearer[into, None] + dearer[out] + elsewhere + self._change(hub, weight[into, None] - left[out])
        changes = np.column_stack([paired, alone])
        first, second = np.unravel_index(np.argmin(changes), changes.shape)
        if changes[first, second] > -self._least_gain:
            return False
        for move in (into[first], *out[second : second + 1]):
            self._load[source[move]] -= left[move]
            self._load[choices.hub[move]] += weight[move]
            self.current[choices.customer[move]] = move
        return True
