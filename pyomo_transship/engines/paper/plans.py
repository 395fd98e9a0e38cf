"""Combine the plans that are the columns of the paper's Dantzig-Wolfe master.

A column is the products' separate plans placed side by side. The LP's solution is recovered from the master's weights w
as the convex combination  x = sum w[p] x[p],  the paper's equation (4). Plans are sparse lists of routes.

Source: B. S. Verkhovskii, "Distribution of heterogeneous products taking into account the 'processing' capacity of
intermediate points" (1964).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_transship.forms.costs import Routes
from pyomo_transship.forms.four_index_solution import Plan
from pyomo_transship.support.arrays import Floats, Ints, sum_by


class StartingPlan(NamedTuple):
    """Equation (10): all demand through one hub, from the plants in proportion to their supply."""

    cost: float
    stand_in: Plan  # the same totals on few routes, since the plan itself uses every route through the hub


def side_by_side(plans: Sequence[Plan]) -> Plan:
    """Make one plan from those of the single products, in order."""
    routes = Routes.join([plan.routes._replace(product=plan.routes.product + j) for j, plan in enumerate(plans)])
    return Plan(routes, np.concatenate([plan.quantity for plan in plans]), np.vstack([plan.unmet for plan in plans]))


def mixed(plans: Sequence[Plan], weights: Floats) -> Plan:
    """Form the weighted sum of plans, with each route listed once."""
    routes = Routes.join([plan.routes for plan in plans])
    quantity = np.concatenate([weight * plan.quantity for plan, weight in zip(plans, weights, strict=True)])
    keys = _route_keys(routes)
    _, first, route = np.unique(keys, return_index=True, return_inverse=True)
    unmet = np.tensordot(weights, [plan.unmet for plan in plans], 1)
    return Plan(routes.select(first), sum_by(route, quantity, len(first)), unmet)


def _route_keys(routes: Routes) -> Ints:
    """Number the routes, in the order of their plants, products, hubs and customers."""
    positions = [index - index.min(initial=0) for index in routes[:4]]
    return np.ravel_multi_index(positions, [int(index.max(initial=0)) + 1 for index in positions])
