"""The numbers of a problem, without its labels: all that a method or the certificate sees."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_transship.forms.costs import Costs, Routes, count_finite, zero_where_finite
from pyomo_transship.support.arrays import NO_HUB, Floats


@dataclass(frozen=True, eq=False)
class FourIndexLP:
    """Validated arrays for m plants, n products, r hubs and s customers. Only r may be zero."""

    supply: Floats  # [m, n], infinite for no limit
    capacity: Floats  # [r], infinite for no limit
    demand: Floats  # [n, s]
    weight: Floats  # [n], capacity used per unit; may be zero
    penalty: Floats  # [n, s], infinite where the demand must be met
    costs: Costs
    direct: Floats | None = None  # [m, n, s]; always None beside ListedCosts, which list their own direct routes

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return (*self.supply.shape, len(self.capacity), self.demand.shape[1])  # type: ignore[return-value]

    @property
    def size(self) -> int:
        """The number of cost entries: the work of pricing every route once."""
        return self.costs.size + (0 if self.direct is None else self.direct.size)

    def take(self, products: slice) -> FourIndexLP:
        """Return some of the products, beside the whole capacity of every hub. Dense costs and legs are not copied."""
        return FourIndexLP(
            self.supply[:, products],
            self.capacity,
            self.demand[products],
            self.weight[products],
            self.penalty[products],
            self.costs.take(products),
            None if self.direct is None else self.direct[:, products],
        )

    def loaded(self) -> FourIndexLP:
        """Return this network with its costs in memory."""
        return self if self.costs.is_loaded else replace(self, costs=self.costs.load())

    def shortfall(self) -> FourIndexLP:
        """Return the problem of leaving the least required demand unmet.

        Its optimum is zero when this one is feasible.
        """
        return replace(
            self,
            demand=np.where(self.penalty < np.inf, 0.0, self.demand),
            penalty=np.ones(self.demand.shape),
            costs=self.costs.free(),
            direct=None if self.direct is None else zero_where_finite(self.direct),
        )

    def stretched(self, supply_share: Floats | float, capacity_share: Floats | float) -> FourIndexLP:
        """Return the same network with its limits larger by these shares."""
        return replace(self, supply=self.supply * (1 + supply_share), capacity=self.capacity * (1 + capacity_share))

    def count_variables(self) -> int:
        """Return the number of columns in the monolithic LP, which keeps legs as legs."""
        direct = 0 if self.direct is None else count_finite(self.direct)
        return self.costs.count_columns() + direct + int(np.count_nonzero(self.penalty < np.inf))

    def direct_routes(self) -> Routes:
        """Return the entries of ``direct`` that exist."""
        direct = np.empty((0, 0, 0)) if self.direct is None else self.direct
        plant, product, customer = np.nonzero(direct < np.inf)
        cost = direct[plant, product, customer].astype(np.float64, copy=False)
        return Routes(plant, product, np.full(len(plant), NO_HUB), customer, cost)

    def routes(self) -> Routes:
        """Every route, direct ones included. This expands legs."""
        return Routes.join([self.costs.routes(), self.direct_routes()])
