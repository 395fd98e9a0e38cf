"""Step 9: the ``Network`` that a model stands for, and the way back to the model's own rows and variables."""

from __future__ import annotations

from typing import Literal

import numpy as np

from pyomo_transship.core.costs import Routes
from pyomo_transship.core.network import Network
from pyomo_transship.core.solution import Plan, Prices
from pyomo_transship.modeling.recognition.definitions import Substitution, duals_before
from pyomo_transship.modeling.recognition.lanes import Lanes, Layout
from pyomo_transship.modeling.recognition.reduction import Reduction
from pyomo_transship.modeling.recognition.storage import Placed, Storage, Table
from pyomo_transship.support.arrays import NO_HUB, Bools, Floats, Ints, sum_by
from pyomo_transship.support.floats import ROUNDING, less
from pyomo_transship.support.graphs import NONE, distinct, ranks

Role = Literal["supply", "capacity", "demand", "balance"]

_SAFE_SPREAD = 1e6
"""A sum of numbers no further apart than this keeps all the digits of the smaller that the checks look at."""


class Structure:
    """A recognised model.

    Attributes:
        network: what a method solves.
        offset: the matrix's objective less the network's.
        form: how the network stores its costs.
    """

    def __init__(self, reduction: Reduction, layout: Layout, steps: list[Substitution]) -> None:
        """``steps`` lead from the user's matrix to the reduction's."""
        matrix, self._steps = reduction.matrix, steps
        self.matrix = steps[0].before if steps else matrix
        self.offset = matrix.offset + float(matrix.cost @ reduction.base)
        self._reduction, self._layout, self._form = reduction, layout, layout.form
        lanes = layout.lanes
        is_source = np.zeros(len(layout.product), bool)
        is_source[lanes.source] = True
        is_source[NONE] = False
        self._plants = plants = np.flatnonzero(is_source & ~layout.is_depot)
        self._customers = customers = np.flatnonzero(layout.is_customer)
        self._hubs = hubs = distinct(lanes.hub + 1, layout.first_depot + 1) - 1
        self._hubs = hubs = hubs[hubs != NONE]
        self._product = product = _packed_products(layout.product, plants, customers, np.flatnonzero(layout.is_depot))
        self._position = position = np.zeros(len(product), np.intp)
        position[plants], position[customers] = ranks(product[plants]), ranks(product[customers])
        position[hubs], position[NONE] = np.arange(len(hubs)), NO_HUB
        # A depot without a capacity takes a hub without a limit, which it shares with depots of other products.
        depots, is_limited = np.flatnonzero(layout.is_depot), layout.depot_hub != NONE
        position[depots[is_limited]] = position[layout.depot_hub[is_limited]]
        position[depots[~is_limited]] = len(hubs) + ranks(product[depots[~is_limited]])
        m, s = (int(position[nodes].max(initial=0)) + 1 for nodes in (plants, customers))
        n, r = int(product.max(initial=0)) + 1, max(len(hubs), int(position[depots].max(initial=-1)) + 1)

        # Quantities go back to the units of the user's variables, and capacity to those of the user's constraints.
        self._unit = unit = np.ones(n)
        if ((factor := np.abs(self._form.column_factor)) != 1).any():
            own = lanes.select(lanes.column != NONE)
            unit[product[own.sink]] = factor[own.column]
        self._hub_unit = abs(self._form.row_factor[hubs[0]]) if len(hubs) else 1 / unit.max()
        supply, demand, capacity = np.zeros((m, n)), np.zeros((n, s)), np.full(r, np.inf)
        supply[position[plants], product[plants]] = layout.amount[plants]
        demand[product[customers], position[customers]] = layout.amount[customers]
        capacity[: len(hubs)] = layout.amount[hubs] * self._hub_unit

        self._store(lanes, (m, n, r, s))
        self.form = self._storage.form
        self.network = Network(
            supply / unit,
            capacity,
            demand / unit[:, None],
            unit * self._hub_unit,
            self._unmet.cost,
            self._storage.costs,
            self._storage.direct,
        )

    @property
    def must_ship(self) -> Bools:
        """[m, n], the supplies that are equalities or fixed flows."""
        forced = np.zeros(self.network.supply.shape, bool)
        forced[self._position[self._plants], self._product[self._plants]] = self._layout.must_ship[self._plants]
        return forced

    @property
    def must_fill(self) -> Bools:
        """[r], the capacities that are equalities."""
        is_exact = np.zeros(len(self.network.capacity), bool)
        is_exact[: len(self._hubs)] = self._form.lower[self._hubs] > 0
        return is_exact

    @property
    def takes_surplus(self) -> Bools:
        """[n, s], the customers that were added to take a surplus."""
        added = np.zeros(self.network.demand.shape, bool)
        dumps = self._layout.dump[self._layout.dump != NONE]
        added[self._product[dumps], self._position[dumps]] = True
        return added

    @property
    def may_round(self) -> bool:
        """Whether the rewriting may have lost digits that matter. It adds up costs along routes, and all supply."""
        matrix = self.matrix
        limits = np.concatenate([matrix.row_lower, matrix.row_upper, matrix.lower, matrix.upper])
        return bool(self.takes_surplus.any()) or max(_spread(matrix.cost), _spread(limits)) > _SAFE_SPREAD

    def values(self, plan: Plan) -> Floats:
        """The value of each of the user's variables."""
        form, routes = self._form, plan.routes
        carried = self._storage.columns(routes, plan.quantity * self._unit[routes.product])
        short = np.nonzero(plan.unmet > 0)
        carried += [(columns, plan.unmet[short] * self._unit[short[0]]) for columns in self._unmet.columns(*short)]
        columns, amounts = map(np.concatenate, zip(*carried, strict=True))
        values = self._reduction.base.copy()
        values[form.columns] = sum_by(columns + 1, amounts, len(form.columns) + 1)[1:] / form.column_factor + 0.0
        for step in reversed(self._steps):
            step.complete_values(values)
        return values

    def duals(self, prices: Prices, cost: Floats) -> Floats:
        """A dual for each of the user's rows. ``cost`` is what the prices were found for: the matrix's own, or zero."""
        last_cost = cost
        for step in self._steps:
            last_cost = step.cost(last_cost)
        return duals_before(self._steps, self._last_duals(prices, last_cost), cost)

    def _last_duals(self, prices: Prices, cost: Floats) -> Floats:
        form, layout, depots = self._form, self._layout, self._layout.depots
        plants, customers, product, position = self._plants, self._customers, self._product, self._position
        price = np.zeros(len(product))
        price[plants] = prices.supply[position[plants], product[plants]] / self._unit[product[plants]]
        price[customers] = prices.demand[product[customers], position[customers]] / self._unit[product[customers]]
        price[self._hubs] = prices.hub[: len(self._hubs)] * self._hub_unit
        # With a dump, prices are known up to a constant per product. The user's model has the dump's at zero.
        shift = np.where(layout.amount[layout.dump] > 0, price[layout.dump], np.minimum(price[layout.dump], 0))
        for nodes, move in ((plants, shift[layout.product[plants]]), (customers, -shift[layout.product[customers]])):
            price[nodes] = np.where(np.abs(price[nodes] + move) <= ROUNDING * np.abs(move), 0.0, price[nodes] + move)
        of_sums = price[: layout.first_depot] / layout.limits.multiple

        # A balance is worth what the cheapest inbound leg lands a unit for; with a fixed inflow, what it is sold for.
        of_balances = np.zeros(0)
        if depots.count:
            reduced = less(cost[form.columns] / form.column_factor, form.total_by_column(of_sums))
            sold = -depots.least(reduced, depots.is_outbound)
            sold = np.where(depots.may_leak, np.maximum(sold, 0), sold)
            of_balances = depots.inflow_sign * np.where(depots.draw < 0, sold, depots.least(reduced, depots.is_inbound))
        duals = np.zeros(len(self.matrix.constraints))
        duals[form.rows] = np.concatenate([of_sums, of_balances]) / form.row_factor
        self._reduction.complete_duals(duals, cost)
        return duals

    def prices(self, duals: Floats) -> Prices:
        """Prices to start from, out of a dual for each of the user's rows."""
        for step in self._steps:
            duals = duals - step.dual_shift(duals, step.before.cost)
        form, network, count = self._form, self.network, self._layout.first_depot
        plants, customers, product, position = self._plants, self._customers, self._product, self._position
        price = np.zeros(len(product))
        price[:count] = (duals[form.rows] * form.row_factor)[:count] * self._layout.limits.multiple
        supply, hub, demand = (np.zeros(array.shape) for array in (network.supply, network.capacity, network.demand))
        supply[position[plants], product[plants]] = np.minimum(price[plants], 0)
        hub[: len(self._hubs)] = np.minimum(price[self._hubs], 0) / self._hub_unit
        demand[product[customers], position[customers]] = price[customers]
        return Prices(supply * self._unit, hub, demand * self._unit[:, None])

    def rows(self, role: Role, product: int | None = None, position: int | None = None) -> Ints:
        """The user's rows in a role, perhaps only those of one product or position in the network."""
        layout = self._layout
        depots = np.flatnonzero(layout.is_depot)
        nodes = {"supply": self._plants, "capacity": self._hubs, "demand": self._customers, "balance": depots}[role]
        if product is not None:
            nodes = nodes[self._product[nodes] == product]
        if position is not None:
            nodes = nodes[self._position[nodes] == position]
            # A fixed flow goes by its depot's balance.
            nodes = np.where(np.isin(nodes - len(depots), depots), nodes - len(depots), nodes)
        return self._form.rows[nodes[nodes < len(self._form.rows)]]

    def _store(self, lanes: Lanes, shape: tuple[int, int, int, int]) -> None:
        _, n, _, s = shape
        is_depot = self._layout.is_depot
        is_unmet = lanes.source == NONE
        unmet = self._place(lanes, is_unmet, lanes.hub)
        self._unmet = Table((unmet.routes.product, unmet.routes.customer), unmet.routes.cost, unmet.columns, (n, s))
        if not is_depot.any():
            self._storage = Storage(shape, self._place(lanes, ~is_unmet, lanes.hub), None)
            return
        arrives, leaves = is_depot[lanes.sink], is_depot[lanes.source]
        inbound, outbound = self._place(lanes, arrives, lanes.sink), self._place(lanes, leaves, lanes.source)
        routes = self._place(lanes, ~(is_unmet | arrives | leaves), lanes.hub)
        self._storage = Storage(shape, routes, (inbound, outbound, lanes.sink[arrives], lanes.source[leaves]))

    def _place(self, lanes: Lanes, which: Bools, hub: Ints) -> Placed:
        source, hub, sink, cost, column = lanes._replace(hub=hub).select(which)
        position, product = self._position, self._product[sink]
        return Placed(
            Routes(position[source], product, position[hub], position[sink], cost * self._unit[product]), [column]
        )


def _spread(numbers: Floats) -> float:
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    return float(sizes.max() / sizes.min()) if sizes.size else 1.0


def _packed_products(part: Ints, plants: Ints, customers: Ints, depots: Ints) -> Ints:
    """A product for each node: its part of the network, unless the parts are so uneven that small ones must share.

    Every product is padded to the size of the largest, and parts may be joined freely, since no lane crosses.
    """
    count = int(part.max()) + 1
    size = np.bincount(part[np.concatenate([plants, customers, depots])], minlength=count)
    used = np.flatnonzero(size)
    product = np.zeros(count + 1, np.intp)
    product[used] = np.arange(len(used))
    if len(used) * size.max(initial=0) > 4 * size.sum():
        product[used] = np.unique((np.cumsum(size[used]) - 1) // size.max(), return_inverse=True)[1]
    return product[part]
