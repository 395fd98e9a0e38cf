"""The restricted LP: the four-index LP over some of its arcs, as a HiGHS model that grows by column generation.

Without the hub rows it is the transportation subproblem of some products, and with them it is the crossover's LP.
Three reformulations keep it small and well started.

- The demand rows are generalised upper bounds (GUB). Each demand's first arc is its *key column*, and is substituted
  out as  key = demand - sum(non-key columns).  A non-key column then has its own entries less its key's, and only a
  demand with several non-key columns keeps a row. See Dantzig and Van Slyke, "Generalized upper bounding techniques",
  Journal of Computer and System Sciences 1 (1967).
- HiGHS is given reduced costs at the current duals. Its duals are then corrections, and a good estimate leaves few
  pivots to make.
- The arcs may hold no feasible plan. So each limit has elastic columns, which keep its dual in a box around the current
  value (the box step). The box grows until it no longer binds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.arcs import ArcList, ArcSet
from pyomo_transship.engines.four_index.dual_box import NOISE, DualBox, DualRefinement, LimitCosts, snapped
from pyomo_transship.engines.four_index.gub_rows import NO_ROW, GubRows
from pyomo_transship.engines.four_index.units import LPScales
from pyomo_transship.engines.highs.incremental import NETWORK_OPTIONS, TOLERANCE, Columns, HighsLP
from pyomo_transship.engines.smoothing.box_step import elastic_columns
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.floats import power_of_two

_COST_RANGE = 2.0**20
"""The largest dual is this many cost units, which puts HiGHS's tolerance just above that dual's round-off."""

_DUAL_ROUND_OFF = 1e-14
"""An arc's reduced cost must also be under its demand's dual by this share of that dual, which round-off can lose."""


class SubproblemBasis(NamedTuple):
    """The last basis of some products' subproblem, from which the crossover starts."""

    arcs: ArcList  # deliveries by product and customer with a basic one first, then inbound legs
    is_basic: Bools  # per arc
    node_dual: Floats  # [g, plants + balances]
    node_is_basic: Bools  # [g, plants + balances], the row itself
    slack_is_basic: Bools  # [g, plants]


class _Ends(NamedTuple):
    """Arcs as columns of the matrix: each has a 1 at the node ``tail``, and ``factor`` at the node ``other``."""

    cost: Floats
    tail: Ints
    other: Ints
    factor: Floats

    def reduced(self, dual: Floats) -> Floats:
        return self.cost - dual[self.tail] - self.factor * dual[self.other]

    def select(self, which: Ints) -> _Ends:
        return _Ends._make([column[which] for column in self])


class RestrictedLP:
    """A *node* is a supply, balance or hub constraint, with a dual. These are the orders:

    Nodes: each product's plants and, with legs, its balance at each hub; the hubs; and "no node", whose dual is zero.
    Rows: the nodes, though a subproblem has none for the hubs; then the demands with several non-key columns.
    Columns: a slack per limit, an overuse per limit, then non-key columns and inbound legs in the order added.

    Customers are numbered through the products. The last number is "no customer", for inbound legs. It has no demand,
    and a key column that costs nothing and touches no node, so that a leg is a non-key column like any other.
    """

    def __init__(
        self,
        network: FourIndexLP,
        scales: LPScales,
        arcs: ArcList,
        node_dual: Floats,
        hub_dual: Floats,
        capacity: Floats | None = None,
    ) -> None:
        """``node_dual`` is [g, plants + balances]. Without ``capacity`` the hub rows are relaxed at their duals."""
        self._network = network
        self._scales = scales
        self._weight = network.weight / scales.weight_unit
        self._demand = np.append(network.demand, 0.0) / scales.quantity_unit
        self._no_customer = network.demand.size
        self._box = DualBox(scales)
        self._refinement = DualRefinement()
        self._has_changed = True  # in its arcs or costs, since the last solve
        self._lp = HighsLP(**NETWORK_OPTIONS)

        self._number_nodes(node_dual, hub_dual)
        right_side = self._choose_node_rows(capacity)
        self._choose_keys(arcs)
        self._add_node_rows(right_side)
        self._lp.add_columns(np.zeros(2 * len(self._limits)), elastic_columns(self._limits))

        self._gub = GubRows(self._lp, self._demand)
        self.values = np.zeros(0)  # of the non-key columns and inbound legs, in quantity units
        self._arcs = arcs.select(np.flatnonzero(~self._is_key))
        self._ends = self._append(self._arcs)
        self._listed: ArcSet | None = None  # made when first needed

    def _number_nodes(self, node_dual: Floats, hub_dual: Floats) -> None:
        self._nodes_per_product = node_dual.shape[1]
        self._first_hub = node_dual.size
        self._no_node = node_dual.size + len(hub_dual)
        self._dual = np.concatenate([node_dual.ravel(), hub_dual * self._scales.weight_unit, [0.0]])

    def _choose_node_rows(self, capacity: Floats | None) -> Floats:
        """Note which nodes have rows and which of those are limits. Returns the rows' right sides."""
        m, g, r, _ = self._network.shape
        balances = np.zeros((g, self._nodes_per_product - m))
        right_side = np.concatenate([units.finite_supply(self._network).T, balances], axis=1).ravel()
        self._limits = np.flatnonzero(np.arange(self._first_hub) % self._nodes_per_product < m)
        if capacity is not None:
            right_side = np.concatenate([right_side, capacity / self._scales.weight_unit])
            self._limits = np.concatenate([self._limits, self._first_hub + np.arange(r)])
        self._node_rows = len(right_side)
        self._heaviest_use = np.where(self._limits < self._first_hub, 1.0, max(self._weight.max(), 1.0))
        return right_side

    def _choose_keys(self, arcs: ArcList) -> None:
        """Make each customer's first arc its key column."""
        customer = self._customer_of(arcs)
        self._is_key = ~arcs.is_inbound
        self._is_key[1:] &= customer[1:] != customer[:-1]
        keys = np.flatnonzero(self._is_key)
        self._key_arcs = arcs.select(keys)
        self._key_customer = customer[keys]
        count = len(self._demand)
        self._key = _Ends(
            np.zeros(count), np.full(count, self._no_node), np.full(count, self._no_node), np.zeros(count)
        )
        for column, values in zip(self._key, self._ends_of(self._key_arcs), strict=True):
            column[self._key_customer] = values

    def _add_node_rows(self, right_side: Floats) -> None:
        """Add the nodes' rows. Their right sides are what is left when every demand is on its key column."""
        key, demand = self._key, self._demand
        count = len(self._dual)
        used = sum_by(key.tail, demand, count) + sum_by(key.other, demand * key.factor, count)
        self._room = right_side / self._scales.quantity_unit - used[: self._node_rows]
        self._lp.add_rows(self._room, self._room)

    def _customer_of(self, arcs: ArcList) -> Ints:
        customer = arcs.product.astype(np.intp) * self._network.shape[3] + arcs.customer
        return np.where(arcs.is_inbound, self._no_customer, customer)

    def _ends_of(self, arcs: ArcList) -> _Ends:
        """An arc takes from its source. An inbound leg also gives to its balance, and any other loads its hub."""
        first_plant = arcs.product.astype(np.intp) * self._nodes_per_product
        first_balance = first_plant + len(self._network.supply)
        is_inbound, has_hub = arcs.is_inbound, arcs.has_hub
        other = np.where(is_inbound, first_balance, self._first_hub) + arcs.hub
        return _Ends(
            cost=arcs.cost + arcs.perturbation,
            tail=np.where(arcs.is_unmet, self._no_node, first_plant + arcs.source),
            other=np.where(has_hub, other, self._no_node),
            factor=np.where(is_inbound, -1.0, np.where(has_hub, self._weight[arcs.product], 0.0)),
        )

    def _append(self, arcs: ArcList) -> _Ends:
        """Add these arcs to the model as non-key columns."""
        ends = self._ends_of(arcs)
        customer = self._customer_of(arcs)
        upper = self._gub.admit(customer, self.values)
        self._lp.add_columns(np.zeros(len(customer)), self._transformed_columns(ends, customer), upper=upper)
        return ends

    def _transformed_columns(self, ends: _Ends, customer: Ints) -> Columns:
        """A non-key column has its arc's two entries, less its key's two, and a 1 in its demand's row.

        Where the arc and its key share a node their entries cancel. Entries without a row are left out.
        """
        key = self._key
        rows = np.empty((5, len(customer)), np.int32)
        rows[:] = ends.tail, key.tail[customer], ends.other, key.other[customer], self._gub.row[customer]
        values = np.empty(rows.shape)
        values[0] = 1.0
        values[1] = -1.0
        values[2] = ends.factor
        values[3] = -key.factor[customer]
        values[4] = 1.0
        is_entry = rows < self._node_rows
        is_entry[0:2] &= rows[0] != rows[1]
        is_entry[2:4] &= rows[2] != rows[3]
        is_entry[4] = rows[4] != NO_ROW
        values = np.where(is_entry, values, 0.0)
        return Columns.from_table(rows.T, values.T)

    def add(self, arcs: ArcList) -> None:
        """Add those of these arcs that are new."""
        if not len(arcs.cost):
            return
        if self._listed is None:
            self._listed = ArcSet(self._network.shape)
            self._listed.add(ArcList.join([self._key_arcs, self._arcs]))
        arcs = self._listed.add(arcs)
        if len(arcs.cost):
            ends = self._append(arcs)
            self._arcs = ArcList.join([self._arcs, arcs])
            self._ends = _Ends._make(np.concatenate(pair) for pair in zip(self._ends, ends, strict=True))
            self._has_changed = True

    @property
    def is_perturbed(self) -> bool:
        return bool(self._key_arcs.perturbation.any() or self._arcs.perturbation.any())

    def drop_perturbations(self) -> None:
        """Go back to the true costs."""
        self._key.cost[self._key_customer] = self._key_arcs.cost
        self._ends = self._ends._replace(cost=self._arcs.cost)
        self._box.widen_to(-2 * self._key_arcs.perturbation.min(initial=0))
        self._has_changed = True

    @property
    def is_feasible(self) -> bool:
        """Whether the last solution keeps every limit."""
        return not self._box.is_overused

    @property
    def is_done(self) -> bool:
        """Whether the last solution is optimal over the arcs added so far."""
        return self.is_current and not self._box.is_binding

    @property
    def is_current(self) -> bool:
        """Whether solving again in the same box would change nothing."""
        return not (self._has_changed or self._refinement.is_due)

    @property
    def node_dual(self) -> Floats:
        return self._dual[: self._first_hub].reshape(-1, self._nodes_per_product)

    @property
    def supply_dual(self) -> Floats:
        """The duals of the supply rows [g, m]."""
        return self.node_dual[:, : len(self._network.supply)]

    @property
    def hub_dual(self) -> Floats:
        return self._dual[self._first_hub : self._no_node] / self._scales.weight_unit

    def set_hub_duals(self, hub_dual: Floats) -> None:
        """Give a subproblem new hub duals. Its own duals may have to move as far as those did."""
        dual = hub_dual * self._scales.weight_unit
        change = np.abs(dual - self._dual[self._first_hub : self._no_node]).max(initial=0) * self._weight.max()
        self._box.restart(2 * change)
        self._dual[self._first_hub : self._no_node] = dual
        self._has_changed = True

    def solve(self, monitor: Monitor | None) -> Floats:
        """Solve, and move the duals. Return [g, s], the reduced cost that an arc must be under to enter."""
        self._box.grow(is_only_obstacle=self.is_current)
        limit_costs = self._box.costs(self._dual[self._limits])
        unit = self._set_costs(limit_costs)
        if self._lp.solve(monitor) != "optimal":
            raise SolveError("HiGHS found no optimum of an LP that always has one; check the data's scale")
        self._has_changed = False
        values, duals = self._lp.solution()
        slack, overuse = values[: 2 * len(self._limits)].reshape(2, -1)
        self.values = values[2 * len(self._limits) :]
        self._box.observe(limit_costs, slack, overuse)

        self._dual[: self._node_rows] += duals[: self._node_rows] * unit
        has_slack = (slack > TOLERANCE) & ~limit_costs.is_capped
        self._dual[self._limits] = snapped(self._dual[self._limits], has_slack, self._heaviest_use, unit)

        return self._entering_thresholds()

    def _entering_thresholds(self) -> Floats:
        """Find the demands' duals [g, s], less their noise, and note whether the basic arcs agree on them."""
        customer = self._gub.customer
        demand_dual = self._key.reduced(self._dual)
        of_keys = demand_dual[customer]
        of_non_keys = self._ends.reduced(self._dual)
        np.minimum.at(demand_dual, customer, of_non_keys)
        demand_dual[self._no_customer] = 0.0

        key_is_used = (self._demand - sum_by(customer, self.values, len(demand_dual)))[customer] > TOLERANCE
        errors = np.abs([of_non_keys - demand_dual[customer], of_keys - demand_dual[customer]])
        noise = NOISE * self._cost_unit()
        self._refinement.observe(errors.max(where=[self.values > 0, key_is_used], initial=0), noise)

        demand_dual -= noise + _DUAL_ROUND_OFF * np.abs(demand_dual)
        to_beat = np.where(self._demand > 0, demand_dual, -np.inf)
        return to_beat[: self._no_customer].reshape(self._network.demand.shape)

    def _set_costs(self, limit_costs: LimitCosts) -> float:
        """Hand HiGHS the reduced costs at the current duals. Return the unit that they are counted in."""
        non_key_cost = self._ends.reduced(self._dual) - self._key.select(self._gub.customer).reduced(self._dual)
        unit = self._cost_unit(-non_key_cost.min(initial=0))
        cost = np.concatenate([limit_costs.slack, limit_costs.overuse, non_key_cost])
        self._lp.set_costs(np.minimum(cost / unit, _COST_RANGE**2))
        return unit

    def _cost_unit(self, largest_cost: float = 0.0) -> float:
        largest = max(self._scales.scale, self._box.width, np.abs(self._dual).max(), largest_cost)
        return power_of_two(largest / _COST_RANGE)

    def flows(self, values: Floats) -> tuple[ArcList, Floats]:
        """Return the arcs in use and their quantities, for these values of the first non-key columns.

        Flows that are only round-off are dropped, and each customer's other flows make up for them.
        """
        used = np.flatnonzero(values > 0)
        customer = np.concatenate([self._key_customer, self._gub.customer[used]])
        left = self._demand - sum_by(customer[len(self._key_customer) :], values[used], len(self._demand))
        flow = np.concatenate([left[self._key_customer], values[used]])
        demand = self._demand[customer]
        real = np.flatnonzero(flow > np.minimum(TOLERANCE / 4, 1e-3 * demand))
        customer, flow, demand = customer[real], flow[real], demand[real]
        delivered = sum_by(customer, flow, len(self._demand))[customer]
        flow = np.where(demand > 0, flow * (demand / delivered), flow)
        arcs = ArcList.join([self._key_arcs, self._arcs.select(used)])
        return arcs.select(real), flow * self._scales.quantity_unit

    def product_of_columns(self) -> Ints:
        """Return the product of each non-key column."""
        return self._arcs.product

    def basis(self) -> SubproblemBasis:
        """Return the basic arcs, with the others that are near the best at the current duals."""
        columns, rows = self._lp.basis()
        count = len(self._limits)
        key_is_basic, non_key_is_basic = self._gub.basic_arcs(columns, rows, self.values)
        is_basic = np.concatenate([key_is_basic[self._key_customer], non_key_is_basic])
        customer = np.concatenate([self._key_customer, self._gub.customer])
        reduced = np.concatenate([self._key.reduced(self._dual)[self._key_customer], self._ends.reduced(self._dual)])
        demand_dual = np.zeros(len(self._demand))
        demand_dual[customer[is_basic]] = reduced[is_basic]
        demand_dual[self._no_customer] = np.inf  # all inbound legs stay, so that no outbound leg is cut off
        kept = np.flatnonzero(
            is_basic
            | (reduced <= demand_dual[customer] + self._scales.settings.kept_for_crossover * self._scales.threshold)
        )
        order = kept[np.argsort(2 * customer[kept] + np.where(is_basic[kept], 0, 1), kind="stable")]
        shape = self.node_dual.shape
        slack_is_basic = (columns[:count] | columns[count : 2 * count]).reshape(shape[0], -1)
        arcs = ArcList.join([self._key_arcs, self._arcs]).select(order)
        return SubproblemBasis(
            arcs, is_basic[order], self.node_dual, rows[: self._first_hub].reshape(shape), slack_is_basic
        )

    def crash_basis(self) -> None:
        """Start from a crash basis: the slack of each supply with no dual, and the best leg into each balance."""
        columns = np.zeros(self._lp.column_count, bool)
        rows = np.ones(self._lp.row_count, bool)
        has_slack = (self._dual[self._limits] == 0) & (self._limits < self._first_hub)
        columns[: len(has_slack)] = has_slack
        rows[self._limits[has_slack]] = False
        inbound = np.flatnonzero(self._gub.customer == self._no_customer)
        balances, first = np.unique(self._ends.other[inbound], return_index=True)
        columns[2 * len(has_slack) + inbound[first]] = True
        rows[balances] = False
        self._lp.set_basis(columns, rows)

    def relax_hub_rows(self) -> None:
        """Free the hub rows, so that an LP of all products serves as their subproblem."""
        is_hub = np.arange(self._node_rows) >= self._first_hub
        self._lp.set_sides(np.where(is_hub, -np.inf, self._room), np.where(is_hub, np.inf, self._room))

    def restore_hub_rows(self) -> None:
        """Bind the hub rows again. The subproblems' bases are then the start, as after ``start_from``."""
        self._lp.set_sides(self._room, self._room)
        self._box.restart(0.0)
        self._has_changed = True

    def start_from(self, basis: SubproblemBasis) -> None:
        """Take the subproblems' bases, with the hub rows basic. That is a dual feasible start."""
        columns = np.zeros(self._lp.column_count, bool)
        rows = np.ones(self._lp.row_count, bool)
        columns[: basis.slack_is_basic.size] = basis.slack_is_basic.ravel()
        columns[2 * len(self._limits) :] = basis.is_basic[~self._is_key]
        rows[: self._first_hub] = basis.node_is_basic.ravel()
        self._lp.set_basis(columns, rows)
