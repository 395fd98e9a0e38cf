"""An answer as arrays: what a method returns and the certificate checks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pyomo_transship.forms.costs import Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import Floats, sum_by

Status = Literal["optimal", "infeasible", "stopped"]


@dataclass(frozen=True, eq=False)
class Plan:
    """The routes in use, what each carries, and the demand left unmet."""

    routes: Routes
    quantity: Floats  # one per route, positive
    unmet: Floats  # [n, s]

    def cost_terms(self, network: FourIndexLP) -> Floats:
        short = self.unmet > 0
        return np.concatenate([self.routes.cost * self.quantity, self.unmet[short] * network.penalty[short]])

    def cost(self, network: FourIndexLP) -> float:
        return float(self.cost_terms(network).sum())

    def supply_used(self, network: FourIndexLP) -> Floats:
        """Return [m, n], what each plant ships of each product."""
        m, n = network.supply.shape
        return sum_by(self.routes.plant.astype(np.intp) * n + self.routes.product, self.quantity, m * n).reshape(m, n)

    def capacity_used(self, network: FourIndexLP) -> Floats:
        """Return [r], what passes each hub, in units of capacity."""
        load = self.quantity * network.weight[self.routes.product]
        r = len(network.capacity)
        return sum_by(self.routes.hub_or(r), load, r + 1)[:r]


@dataclass(frozen=True, eq=False)
class Prices:
    """The change in total cost per extra unit. All are finite, and those of supply and hubs are at most zero."""

    supply: Floats  # [m, n]
    hub: Floats  # [r]
    demand: Floats  # [n, s]; zero where there is neither demand nor a way to serve any
    temperature: float = 0.0  # the last of the Newton stage that led here, if any: a hint for a warm start


@dataclass(frozen=True, eq=False)
class FourIndexSolution:
    """What a solve found.

    ``optimal`` has a plan and prices. ``stopped`` has a true bound, and may have a feasible plan and the prices of
    that bound. ``infeasible`` has ``shortfall``: the optimum of the least unmet demand, whose prices are the proof.
    """

    status: Status
    bound: float
    plan: Plan | None = None
    prices: Prices | None = None
    shortfall: FourIndexSolution | None = None
    verified: Literal["certificate", "monolithic"] | None = None

    def interrupted(self) -> FourIndexSolution:
        """Return this solution as that of a solve which Ctrl-C stopped. The plan, its bound and its prices are kept."""
        return replace(self, status="stopped", verified=None)
