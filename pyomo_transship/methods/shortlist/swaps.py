"""The LP over a shortlist: a block without the hubs' rows, and the vertex problem with them.

Every demand starts on a base arc. Each other arc is a "swap" column that moves flow from the base to itself, and only a
customer who has a swap needs a row. Costs are handed to HiGHS as reduced costs at the current prices, so the duals are
corrections to those prices and a good guess leaves few pivots to make.

A shortlist may lack the arcs that a feasible plan needs. So each limit can be overused at a cost, which is the same as
keeping its price in a box around the current one. The box grows until it is no longer in the way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.network import Network
from pyomo_transship.methods.highs import TOLERANCE, Columns, LinearProgram
from pyomo_transship.methods.shortlist import units
from pyomo_transship.methods.shortlist.arcs import FEEDER, NOWHERE, Arcs, ArcSet
from pyomo_transship.methods.shortlist.setting import Setting
from pyomo_transship.support.arrays import NO_HUB, Bools, Floats, Ints, sum_by
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.floats import power_of_two

_FIRST_BOX = 4.0  # windows
_BOX_GROWTH = 4.0

_REFINEMENTS = 2  # solves in a row that only remove rounding

_COST_RANGE = 2.0**20
"""The largest price is this many cost units, which puts HiGHS's tolerance just above that price's rounding."""

_NOISE = 16 * TOLERANCE
"""Prices below this many cost units are zero, and an arc must gain more than this to count as better."""

_OPTIONS = {"simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1, "simplex_strategy": 0}
"""No scaling, as the entries are about one; Devex, which starts cheaply from a basis; primal simplex where it fits."""


class Basis(NamedTuple):
    """A block's last basis, from which the vertex problem starts."""

    arcs: Arcs  # deliveries by product and customer with a basic one first, then feeders
    is_basic: Bools  # per arc
    node_price: Floats  # [g, plants + depots]
    node_is_basic: Bools  # [g, plants + depots], the row itself
    slack_is_basic: Bools  # [g, plants]


class _Ends(NamedTuple):
    """Arcs as entries of the matrix: 1 in the slot ``tail``, and ``factor`` in the slot ``other``."""

    cost: Floats
    tail: Ints
    other: Ints
    factor: Floats

    def reduced(self, price: Floats) -> Floats:
        return self.cost - price[self.tail] - self.factor * price[self.other]


class SwapProgram:
    """Slots: each product's plants and depots, the hubs, and one for nothing. Rows: slots, then customers with swaps.

    Columns: a slack per limit, an overuse per limit, then swaps and feeders in the order added.
    """

    def __init__(
        self,
        network: Network,
        setting: Setting,
        arcs: Arcs,
        node_price: Floats,
        hub_price: Floats,
        capacity: Floats | None = None,
    ) -> None:
        """``node_price`` is [g, plants + depots]. Without ``capacity`` the hubs have prices only."""
        m, g, r, s = network.shape
        self._network, self._setting = network, setting
        self._nodes = nodes = node_price.shape[1]
        self._first_hub = g * nodes
        self._weight = network.weight / setting.weight_unit
        self._price = np.concatenate([node_price.ravel(), hub_price * setting.weight_unit, [0.0]])
        self._box = _FIRST_BOX * setting.window
        self.is_feasible = True  # the last solution overused nothing
        self._is_boxed_in = False
        self._refinements = 0
        self._is_current = False  # no arcs or prices have changed since the last solve

        limit = np.concatenate([units.finite_supply(network).T, np.zeros((g, nodes - m))], axis=1).ravel()
        self._limits = np.flatnonzero(np.arange(g * nodes) % nodes < m)
        if capacity is not None:
            limit = np.concatenate([limit, capacity / setting.weight_unit])
            self._limits = np.concatenate([self._limits, self._first_hub + np.arange(r)])
        self._slot_rows = len(limit)

        # Arrays per customer end in an entry for feeders, whose base is nothing at all.
        self._demand = np.append(network.demand, 0.0) / setting.quantity_unit
        customer = self._customer_of(arcs)
        self._is_base = is_base = customer != FEEDER
        is_base[1:] &= customer[1:] != customer[:-1]
        self._bases = arcs.select(is_base)
        self._base_customer = customer[is_base]
        self._base = _Ends(np.zeros(g * s + 1), np.full(g * s + 1, -1), np.full(g * s + 1, -1), np.zeros(g * s + 1))
        for column, values in zip(self._base, self._ends_of(self._bases), strict=True):
            column[self._base_customer] = values
        self._row = np.full(g * s + 1, -1)

        used = self._use(self._base, self._demand)[: self._slot_rows]
        room = limit / setting.quantity_unit - used
        self._lp = LinearProgram(**_OPTIONS)
        self._lp.add_rows(room, room)
        count = len(self._limits)
        signs = np.repeat([1.0, -1.0], count)
        self._lp.add_columns(np.zeros(2 * count), Columns(np.arange(2 * count + 1), np.tile(self._limits, 2), signs))
        self._arcs = arcs.select(~is_base)
        self._ends, self._customer = self._append(self._arcs)
        self._listed: ArcSet | None = None  # made when first needed
        self.values = np.zeros(0)  # of the swaps and feeders, in quantity units

    def _customer_of(self, arcs: Arcs) -> Ints:
        return np.where(
            arcs.customer == FEEDER, FEEDER, arcs.product.astype(np.intp) * self._network.shape[3] + arcs.customer
        )

    def _ends_of(self, arcs: Arcs) -> _Ends:
        first = arcs.product.astype(np.intp) * self._nodes
        is_feeder, has_hub = arcs.customer == FEEDER, arcs.hub != NO_HUB
        other = np.where(is_feeder, first + len(self._network.supply), self._first_hub) + arcs.hub
        factor = np.where(is_feeder, -1.0, self._weight[arcs.product] * has_hub)
        return _Ends(
            arcs.cost + arcs.nudge,
            np.where(arcs.source == NOWHERE, -1, first + arcs.source),
            np.where(has_hub, other, -1),
            factor,
        )

    def _use(self, ends: _Ends, flow: Floats) -> Floats:
        size = len(self._price)
        return sum_by(ends.tail % size, flow, size) + sum_by(ends.other % size, flow * ends.factor, size)

    def _append(self, arcs: Arcs) -> tuple[_Ends, Ints]:
        ends, customer = self._ends_of(arcs), self._customer_of(arcs)
        new = np.unique(customer[(self._row[customer] < 0) & (customer != FEEDER)])
        self._row[new] = self._lp.row_count + np.arange(len(new))
        self._lp.add_rows(np.full(len(new), -np.inf), self._demand[new])
        rows, values = np.empty((5, len(customer)), np.int32), np.empty((5, len(customer)))
        rows[:] = ends.tail, self._base.tail[customer], ends.other, self._base.other[customer], self._row[customer]
        values[0] = rows[0] != rows[1]
        values[1] = -values[0]
        values[2:4] = ends.factor, -self._base.factor[customer]
        values[2:4] *= (rows[2] != rows[3]) & (rows[2:4] < self._slot_rows)
        values[4] = 1
        values *= rows >= 0
        self._lp.add_columns(np.zeros(len(customer)), Columns.from_table(rows.T, values.T))
        return ends, customer

    def add(self, arcs: Arcs) -> None:
        """Add those of these arcs that are new."""
        if not len(arcs.cost):
            return
        if self._listed is None:
            self._listed = ArcSet(self._network.shape)
            self._listed.add(Arcs.join([self._bases, self._arcs]))
        arcs = self._listed.add(arcs)
        if len(arcs.cost):
            ends, customer = self._append(arcs)
            self._arcs = Arcs.join([self._arcs, arcs])
            self._ends = _Ends._make(np.concatenate(pair) for pair in zip(self._ends, ends, strict=True))
            self._customer = np.concatenate([self._customer, customer])
            self._is_current = False

    def drop_nudges(self) -> None:
        """Go back to the true costs."""
        self._base.cost[self._base_customer] = self._bases.cost
        self._ends = self._ends._replace(cost=self._arcs.cost)
        self._box = max(self._box, -2 * self._bases.nudge.min(initial=0))
        self._is_current = False

    @property
    def is_done(self) -> bool:
        return self._is_current and not self._is_boxed_in

    @property
    def node_price(self) -> Floats:
        return self._price[: self._first_hub].reshape(-1, self._nodes)

    @property
    def supply_price(self) -> Floats:
        """[g, m]"""
        return self.node_price[:, : len(self._network.supply)]

    @property
    def hub_price(self) -> Floats:
        return self._price[self._first_hub : -1] / self._setting.weight_unit

    def reprice(self, hub_price: Floats) -> None:
        """Give a block new hub prices. Its own prices may have to move as far as those did."""
        price = hub_price * self._setting.weight_unit
        change = np.abs(price - self._price[self._first_hub : -1]).max(initial=0) * self._weight.max()
        self._box = max(_FIRST_BOX * self._setting.window, 2 * change)
        self._price[self._first_hub : -1] = price
        self._is_current = False

    def solve(self, monitor: Monitor | None) -> Floats:
        """Solve and move the prices. Returns [g, s]: the reduced cost that a new arc must beat to be of use."""
        if self._is_current:  # nothing is new, so only the box can be in the way
            self._box *= _BOX_GROWTH
        elif self._is_boxed_in:
            self._box *= _BOX_GROWTH**0.25
        if not self.is_feasible:
            self._setting.check_box(self._box)
        price, limits, box = self._price, self._limits, self._box
        swap_cost = self._ends.reduced(price) - self._base.reduced(price)[self._customer]
        unit = self._cost_unit(-swap_cost.min(initial=0))
        is_boxed = -price[limits] > box
        cost = np.concatenate([np.minimum(-price[limits], box), np.full(len(limits), box), swap_cost])
        self._lp.set_costs(np.minimum(cost / unit, _COST_RANGE**2))
        if self._lp.solve(monitor) != "optimal":
            raise SolveError("HiGHS found no optimum of an LP that always has one; check the data's scale")
        values, duals = self._lp.solution()
        slack, overuse = values[: 2 * len(limits)].reshape(2, -1)
        self.values = values[2 * len(limits) :]

        price[: self._slot_rows] += duals[: self._slot_rows] * unit
        reach = np.where(limits < self._first_hub, 1.0, max(self._weight.max(), 1.0))
        is_spare = (slack > TOLERANCE) & ~is_boxed
        price[limits[is_spare | (price[limits] * reach > -_NOISE * unit)]] = 0.0
        self.is_feasible = bool(overuse.max() <= TOLERANCE)
        self._is_boxed_in = not self.is_feasible or bool((slack[is_boxed] > TOLERANCE).any())
        worth = self._base.reduced(price) + np.where(self._row >= 0, duals[self._row] * unit, 0.0)
        # A long step leaves its rounding in the prices. Solving again from them takes no pivot and removes it.
        noise = _NOISE * self._cost_unit()
        error = np.abs(self._ends.reduced(price) - worth[self._customer])[self.values > 0].max(initial=0)
        self._refinements = self._refinements + 1 if error > noise else 0
        self._is_current = not 0 < self._refinements <= _REFINEMENTS
        worth -= noise + 1e-14 * np.abs(worth)
        return np.where(self._demand > 0, worth, -np.inf)[:-1].reshape(self._network.demand.shape)

    def _cost_unit(self, largest_cost: float = 0.0) -> float:
        largest = max(self._setting.scale, self._box, np.abs(self._price).max(), largest_cost)
        return power_of_two(largest / _COST_RANGE)

    def flows(self, values: Floats) -> tuple[Arcs, Floats]:
        """The arcs in use and their quantities, for these values of the first swaps and feeders.

        Flows that are only rounding are dropped, and each customer's others make up for them.
        """
        used = np.flatnonzero(values > 0)
        customer = np.concatenate([self._base_customer, self._customer[used] % len(self._demand)])
        left = self._demand - sum_by(customer[len(self._base_customer) :], values[used], len(self._demand))
        flow = np.concatenate([left[self._base_customer], values[used]])
        demand = self._demand[customer]
        real = flow > np.minimum(TOLERANCE / 4, 1e-3 * demand)
        customer, flow, demand = customer[real], flow[real], demand[real]
        flow = np.where(demand > 0, flow * (demand / sum_by(customer, flow, len(self._demand))[customer]), flow)
        return Arcs.join([self._bases, self._arcs.select(used)]).select(real), flow * self._setting.quantity_unit

    def product_of_columns(self) -> Ints:
        return self._arcs.product

    def basis(self) -> Basis:
        """The basic arcs, and the others that are near the best at the current prices."""
        columns, rows = self._lp.basis()
        count = len(self._limits)
        base_row = self._row[self._base_customer]
        swap_is_basic = np.zeros(len(self._customer), bool)
        swap_is_basic[: len(columns) - 2 * count] = columns[2 * count :]
        is_basic = np.concatenate([(base_row < 0) | rows[base_row], swap_is_basic])
        customer = np.concatenate([self._base_customer, self._customer]) % len(self._demand)
        reduced = np.concatenate(
            [self._base.reduced(self._price)[self._base_customer], self._ends.reduced(self._price)]
        )
        worth = np.zeros(len(self._demand))
        worth[customer[is_basic]] = reduced[is_basic]
        worth[-1] = np.inf  # all feeders stay, so that no listed leg loses its only one
        kept = np.flatnonzero(is_basic | (reduced <= worth[customer] + self._setting.window))
        order = kept[np.argsort(2 * customer[kept] + ~is_basic[kept], kind="stable")]
        shape = self.node_price.shape
        slack_is_basic = (columns[:count] | columns[count : 2 * count]).reshape(shape[0], -1)
        arcs = Arcs.join([self._bases, self._arcs]).select(order)
        return Basis(arcs, is_basic[order], self.node_price, rows[: self._first_hub].reshape(shape), slack_is_basic)

    def start_afresh(self) -> None:
        """Make the obvious pivots: the slack of each limit without a price, and each depot's best feeder."""
        columns, rows = np.zeros(self._lp.column_count, bool), np.ones(self._lp.row_count, bool)
        is_spare = self._price[self._limits] == 0
        columns[: len(is_spare)] = is_spare
        rows[self._limits[is_spare]] = False
        feeders = np.flatnonzero(self._customer == FEEDER)
        depots, first = np.unique(self._ends.other[feeders], return_index=True)
        columns[2 * len(is_spare) + feeders[first]] = True
        rows[depots] = False
        self._lp.set_basis(columns, rows)

    def start_from(self, basis: Basis) -> None:
        """Take the blocks' bases, with the hubs' rows basic. That is dual feasible: only the hubs are left to mend."""
        columns, rows = np.zeros(self._lp.column_count, bool), np.ones(self._lp.row_count, bool)
        columns[: basis.slack_is_basic.size] = basis.slack_is_basic.ravel()
        columns[2 * len(self._limits) :] = basis.is_basic[~self._is_base]
        rows[: self._first_hub] = basis.node_is_basic.ravel()
        self._lp.set_basis(columns, rows)
