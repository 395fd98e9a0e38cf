"""The LP over a shortlist: a block without the hubs' rows, and the vertex problem with them.

Every demand starts on a base arc. Each other arc is a "swap" column that moves flow from the base to itself, and only a
customer with several swaps needs a row. Costs are handed to HiGHS as reduced costs at the current prices, so the duals
are corrections to those prices and a good guess leaves few pivots to make.

A shortlist may lack the arcs that a feasible plan needs. So the prices are kept in a box around the current ones, which
grows until it is no longer in the way: see ``price_steps``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.arcs import Arcs, ArcSet
from pyomo_transship.engines.four_index.price_steps import NOISE, Box, LimitCosts, Refinement, snapped
from pyomo_transship.engines.four_index.setting import Setting
from pyomo_transship.engines.four_index.swap_limits import NO_ROW, SwapLimits
from pyomo_transship.engines.highs.incremental import NETWORK_OPTIONS, TOLERANCE, Columns, HighsLP
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.floats import power_of_two

_COST_RANGE = 2.0**20
"""The largest price is this many cost units, which puts HiGHS's tolerance just above that price's rounding."""

_KEPT = 0.6
"""The share of the window that goes on to the vertex problem, whose prices start nearer than the blocks' did."""

_WORTH_ROUNDING = 1e-14
"""An arc must also beat a customer's worth by this share of it, which its own sum can lose."""


class Basis(NamedTuple):
    """A block's last basis, from which the vertex problem starts."""

    arcs: Arcs  # deliveries by product and customer with a basic one first, then inbound legs
    is_basic: Bools  # per arc
    node_price: Floats  # [g, plants + balances]
    node_is_basic: Bools  # [g, plants + balances], the row itself
    slack_is_basic: Bools  # [g, plants]


class _Ends(NamedTuple):
    """Arcs as entries of the matrix: 1 at the node ``tail``, and ``factor`` at the node ``other``."""

    cost: Floats
    tail: Ints
    other: Ints
    factor: Floats

    def reduced(self, price: Floats) -> Floats:
        return self.cost - price[self.tail] - self.factor * price[self.other]

    def select(self, which: Ints) -> _Ends:
        return _Ends._make([column[which] for column in self])


class SwapProgram:
    """A node is whatever has a price. The rows and columns, in order:

    Nodes: each product's plants and, with legs, its balance at each hub; the hubs; and "no node", whose price is zero.
    Rows: the nodes, though a block has none for the hubs; then the customers that have several swaps.
    Columns: a slack per limit, an overuse per limit, then swaps and inbound legs in the order added.

    Customers are numbered through the products. The last number is "no customer", for inbound legs: it has no demand,
    and a base that costs nothing and touches no node, so that a leg is a swap like any other.
    """

    def __init__(
        self,
        network: FourIndexLP,
        setting: Setting,
        arcs: Arcs,
        node_price: Floats,
        hub_price: Floats,
        capacity: Floats | None = None,
    ) -> None:
        """``node_price`` is [g, plants + balances]. Without ``capacity`` the hubs have prices only."""
        self._network, self._setting = network, setting
        self._weight = network.weight / setting.weight_unit
        self._demand = np.append(network.demand, 0.0) / setting.quantity_unit
        self._no_customer = network.demand.size
        self._box, self._refinement = Box(setting), Refinement()
        self._has_changed = True  # in its arcs or costs, since the last solve
        self._lp = HighsLP(**NETWORK_OPTIONS)

        self._number_nodes(node_price, hub_price)
        right_side = self._choose_node_rows(capacity)
        self._choose_bases(arcs)
        self._add_node_rows(right_side)
        self._add_limit_columns()

        self._swaps = SwapLimits(self._lp, self._demand)
        self.values = np.zeros(0)  # of the swaps and inbound legs, in quantity units
        self._arcs = arcs.select(np.flatnonzero(~self._is_base))
        self._ends = self._append(self._arcs)
        self._listed: ArcSet | None = None  # made when first needed

    def _number_nodes(self, node_price: Floats, hub_price: Floats) -> None:
        self._nodes_per_product = node_price.shape[1]
        self._first_hub = node_price.size
        self._no_node = node_price.size + len(hub_price)
        self._price = np.concatenate([node_price.ravel(), hub_price * self._setting.weight_unit, [0.0]])

    def _choose_node_rows(self, capacity: Floats | None) -> Floats:
        """Note which nodes have rows and which of those are limits. Returns the rows' right sides."""
        m, g, r, _ = self._network.shape
        balances = np.zeros((g, self._nodes_per_product - m))
        right_side = np.concatenate([units.finite_supply(self._network).T, balances], axis=1).ravel()
        self._limits = np.flatnonzero(np.arange(self._first_hub) % self._nodes_per_product < m)
        if capacity is not None:
            right_side = np.concatenate([right_side, capacity / self._setting.weight_unit])
            self._limits = np.concatenate([self._limits, self._first_hub + np.arange(r)])
        self._node_rows = len(right_side)
        self._heaviest_use = np.where(self._limits < self._first_hub, 1.0, max(self._weight.max(), 1.0))
        return right_side

    def _choose_bases(self, arcs: Arcs) -> None:
        """Each customer's first arc is its base."""
        customer = self._customer_of(arcs)
        self._is_base = ~arcs.is_inbound
        self._is_base[1:] &= customer[1:] != customer[:-1]
        bases = np.flatnonzero(self._is_base)
        self._bases, self._base_customer = arcs.select(bases), customer[bases]
        count = len(self._demand)
        self._base = _Ends(
            np.zeros(count), np.full(count, self._no_node), np.full(count, self._no_node), np.zeros(count)
        )
        for column, values in zip(self._base, self._ends_of(self._bases), strict=True):
            column[self._base_customer] = values

    def _add_node_rows(self, right_side: Floats) -> None:
        """The rows hold what is left when every demand is on its base."""
        base, demand, count = self._base, self._demand, len(self._price)
        used = sum_by(base.tail, demand, count) + sum_by(base.other, demand * base.factor, count)
        self._room = right_side / self._setting.quantity_unit - used[: self._node_rows]
        self._lp.add_rows(self._room, self._room)

    def _add_limit_columns(self) -> None:
        count = len(self._limits)
        signs = np.repeat([1.0, -1.0], count)
        self._lp.add_columns(np.zeros(2 * count), Columns(np.arange(2 * count + 1), np.tile(self._limits, 2), signs))

    def _customer_of(self, arcs: Arcs) -> Ints:
        customer = arcs.product.astype(np.intp) * self._network.shape[3] + arcs.customer
        return np.where(arcs.is_inbound, self._no_customer, customer)

    def _ends_of(self, arcs: Arcs) -> _Ends:
        """An arc takes from its source. An inbound leg also gives to its balance, and any other arc loads its hub."""
        first_plant = arcs.product.astype(np.intp) * self._nodes_per_product
        first_balance = first_plant + len(self._network.supply)
        is_inbound, has_hub = arcs.is_inbound, arcs.has_hub
        other = np.where(is_inbound, first_balance, self._first_hub) + arcs.hub
        return _Ends(
            cost=arcs.cost + arcs.nudge,
            tail=np.where(arcs.is_unmet, self._no_node, first_plant + arcs.source),
            other=np.where(has_hub, other, self._no_node),
            factor=np.where(is_inbound, -1.0, self._weight[arcs.product] * has_hub),
        )

    def _append(self, arcs: Arcs) -> _Ends:
        """Give these arcs columns."""
        ends, customer = self._ends_of(arcs), self._customer_of(arcs)
        upper = self._swaps.admit(customer, self.values)
        self._lp.add_columns(np.zeros(len(customer)), self._swap_columns(ends, customer), upper=upper)
        return ends

    def _swap_columns(self, ends: _Ends, customer: Ints) -> Columns:
        """A column is its arc's two entries, less its base's two, and a 1 in its customer's row.

        Where the arc and its base share a node their entries cancel. Entries without a row are left out.
        """
        base = self._base
        rows, values = np.empty((5, len(customer)), np.int32), np.empty((5, len(customer)))
        rows[:] = ends.tail, base.tail[customer], ends.other, base.other[customer], self._swaps.row[customer]
        values[0] = rows[0] != rows[1]
        values[1] = -values[0]
        values[2:4] = ends.factor, -base.factor[customer]
        values[2:4] *= rows[2] != rows[3]
        values[:4] *= rows[:4] < self._node_rows
        values[4] = rows[4] != NO_ROW
        return Columns.from_table(rows.T, values.T)

    def add(self, arcs: Arcs) -> None:
        """Add those of these arcs that are new."""
        if not len(arcs.cost):
            return
        if self._listed is None:
            self._listed = ArcSet(self._network.shape)
            self._listed.add(Arcs.join([self._bases, self._arcs]))
        arcs = self._listed.add(arcs)
        if len(arcs.cost):
            ends = self._append(arcs)
            self._arcs = Arcs.join([self._arcs, arcs])
            self._ends = _Ends._make(np.concatenate(pair) for pair in zip(self._ends, ends, strict=True))
            self._has_changed = True

    @property
    def is_nudged(self) -> bool:
        return bool(self._bases.nudge.any() or self._arcs.nudge.any())

    def drop_nudges(self) -> None:
        """Go back to the true costs."""
        self._base.cost[self._base_customer] = self._bases.cost
        self._ends = self._ends._replace(cost=self._arcs.cost)
        self._box.widen_to(-2 * self._bases.nudge.min(initial=0))
        self._has_changed = True

    @property
    def is_feasible(self) -> bool:
        """Whether the last solution keeps every limit."""
        return not self._box.is_overused

    @property
    def is_done(self) -> bool:
        """Whether the last solution is optimal over the arcs added so far."""
        return self.is_current and not self._box.is_in_the_way

    @property
    def is_current(self) -> bool:
        """Whether solving again in the same box would change nothing."""
        return not (self._has_changed or self._refinement.is_due)

    @property
    def node_price(self) -> Floats:
        return self._price[: self._first_hub].reshape(-1, self._nodes_per_product)

    @property
    def supply_price(self) -> Floats:
        """[g, m]"""
        return self.node_price[:, : len(self._network.supply)]

    @property
    def hub_price(self) -> Floats:
        return self._price[self._first_hub : self._no_node] / self._setting.weight_unit

    def reprice(self, hub_price: Floats) -> None:
        """Give a block new hub prices. Its own prices may have to move as far as those did."""
        price = hub_price * self._setting.weight_unit
        change = np.abs(price - self._price[self._first_hub : self._no_node]).max(initial=0) * self._weight.max()
        self._box.restart(2 * change)
        self._price[self._first_hub : self._no_node] = price
        self._has_changed = True

    def solve(self, monitor: Monitor | None) -> Floats:
        """Solve and move the prices. Returns [g, s]: the reduced cost that a new arc must beat to be of use."""
        self._box.grow(is_only_obstacle=self.is_current)
        limit_costs = self._box.costs(self._price[self._limits])
        unit = self._set_costs(limit_costs)
        if self._lp.solve(monitor) != "optimal":
            raise SolveError("HiGHS found no optimum of an LP that always has one; check the data's scale")
        self._has_changed = False
        values, duals = self._lp.solution()
        slack, overuse = values[: 2 * len(self._limits)].reshape(2, -1)
        self.values = values[2 * len(self._limits) :]
        self._box.observe(limit_costs, slack, overuse)

        self._price[: self._node_rows] += duals[: self._node_rows] * unit
        is_spare = (slack > TOLERANCE) & ~limit_costs.is_capped
        self._price[self._limits] = snapped(self._price[self._limits], is_spare, self._heaviest_use, unit)

        # A customer's worth is its own price: the reduced cost that all its arcs in use should have.
        customer, worth, of_swaps = (
            self._swaps.customer,
            self._base.reduced(self._price),
            self._ends.reduced(self._price),
        )
        of_bases = worth[customer]
        np.minimum.at(worth, customer, of_swaps)
        worth[self._no_customer] = 0.0
        keeps_base = (self._demand - sum_by(customer, self.values, len(worth)))[customer] > TOLERANCE
        errors = np.abs([of_swaps - worth[customer], of_bases - worth[customer]])
        noise = NOISE * self._cost_unit()
        self._refinement.observe(errors.max(where=[self.values > 0, keeps_base], initial=0), noise)

        worth -= noise + _WORTH_ROUNDING * np.abs(worth)
        to_beat = np.where(self._demand > 0, worth, -np.inf)
        return to_beat[: self._no_customer].reshape(self._network.demand.shape)

    def _set_costs(self, limit_costs: LimitCosts) -> float:
        """Hand HiGHS the reduced costs at the current prices. Returns the unit that they are counted in."""
        swap_cost = self._ends.reduced(self._price) - self._base.select(self._swaps.customer).reduced(self._price)
        unit = self._cost_unit(-swap_cost.min(initial=0))
        cost = np.concatenate([limit_costs.slack, limit_costs.overuse, swap_cost])
        self._lp.set_costs(np.minimum(cost / unit, _COST_RANGE**2))
        return unit

    def _cost_unit(self, largest_cost: float = 0.0) -> float:
        largest = max(self._setting.scale, self._box.width, np.abs(self._price).max(), largest_cost)
        return power_of_two(largest / _COST_RANGE)

    def flows(self, values: Floats) -> tuple[Arcs, Floats]:
        """The arcs in use and their quantities, for these values of the first swaps and inbound legs.

        Flows that are only rounding are dropped, and each customer's others make up for them.
        """
        used = np.flatnonzero(values > 0)
        customer = np.concatenate([self._base_customer, self._swaps.customer[used]])
        left = self._demand - sum_by(customer[len(self._base_customer) :], values[used], len(self._demand))
        flow = np.concatenate([left[self._base_customer], values[used]])
        demand = self._demand[customer]
        real = np.flatnonzero(flow > np.minimum(TOLERANCE / 4, 1e-3 * demand))
        customer, flow, demand = customer[real], flow[real], demand[real]
        flow = np.where(demand > 0, flow * (demand / sum_by(customer, flow, len(self._demand))[customer]), flow)
        return Arcs.join([self._bases, self._arcs.select(used)]).select(real), flow * self._setting.quantity_unit

    def product_of_columns(self) -> Ints:
        return self._arcs.product

    def basis(self) -> Basis:
        """The basic arcs, and the others that are near the best at the current prices."""
        columns, rows = self._lp.basis()
        count = len(self._limits)
        keeps_base, swap_is_basic = self._swaps.basic_arcs(columns, rows, self.values)
        is_basic = np.concatenate([keeps_base[self._base_customer], swap_is_basic])
        customer = np.concatenate([self._base_customer, self._swaps.customer])
        reduced = np.concatenate(
            [self._base.reduced(self._price)[self._base_customer], self._ends.reduced(self._price)]
        )
        worth = np.zeros(len(self._demand))
        worth[customer[is_basic]] = reduced[is_basic]
        worth[self._no_customer] = np.inf  # all inbound legs stay, so that no outbound leg is cut off
        kept = np.flatnonzero(is_basic | (reduced <= worth[customer] + _KEPT * self._setting.window))
        order = kept[np.argsort(2 * customer[kept] + ~is_basic[kept], kind="stable")]
        shape = self.node_price.shape
        slack_is_basic = (columns[:count] | columns[count : 2 * count]).reshape(shape[0], -1)
        arcs = Arcs.join([self._bases, self._arcs]).select(order)
        return Basis(arcs, is_basic[order], self.node_price, rows[: self._first_hub].reshape(shape), slack_is_basic)

    def start_afresh(self) -> None:
        """Make the obvious pivots: the slack of each limit without a price, and the best leg into each balance."""
        columns, rows = np.zeros(self._lp.column_count, bool), np.ones(self._lp.row_count, bool)
        is_spare = (self._price[self._limits] == 0) & (self._limits < self._first_hub)
        columns[: len(is_spare)] = is_spare
        rows[self._limits[is_spare]] = False
        inbound = np.flatnonzero(self._swaps.customer == self._no_customer)
        balances, first = np.unique(self._ends.other[inbound], return_index=True)
        columns[2 * len(is_spare) + inbound[first]] = True
        rows[balances] = False
        self._lp.set_basis(columns, rows)

    def loosen_hubs(self) -> None:
        """Take the sides off the hubs' rows, so that a program of all products serves as their blocks."""
        is_hub = np.arange(self._node_rows) >= self._first_hub
        self._lp.set_sides(np.where(is_hub, -np.inf, self._room), np.where(is_hub, np.inf, self._room))

    def bind_hubs(self) -> None:
        """Put them back. The blocks' bases are then the start, as after ``start_from``."""
        self._lp.set_sides(self._room, self._room)
        self._box.restart(0.0)
        self._has_changed = True

    def start_from(self, basis: Basis) -> None:
        """Take the blocks' bases, with the hubs' rows basic. That is dual feasible: only the hubs are left to mend."""
        columns, rows = np.zeros(self._lp.column_count, bool), np.ones(self._lp.row_count, bool)
        columns[: basis.slack_is_basic.size] = basis.slack_is_basic.ravel()
        columns[2 * len(self._limits) :] = basis.is_basic[~self._is_base]
        rows[: self._first_hub] = basis.node_is_basic.ravel()
        self._lp.set_basis(columns, rows)
