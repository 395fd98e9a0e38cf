"""Put plans together: side by side for different products, and as the convex combination of equation (4)."""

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
    """One plan from those of the single products, in order."""
    routes = Routes.join([plan.routes._replace(product=plan.routes.product + j) for j, plan in enumerate(plans)])
    return Plan(routes, np.concatenate([plan.quantity for plan in plans]), np.vstack([plan.unmet for plan in plans]))


def mixed(plans: Sequence[Plan], weights: Floats) -> Plan:
    """The weighted sum, with each route listed once."""
    routes = Routes.join([plan.routes for plan in plans])
    quantity = np.concatenate([weight * plan.quantity for plan, weight in zip(plans, weights, strict=True)])
    keys = _route_keys(routes)
    _, first, route = np.unique(keys, return_index=True, return_inverse=True)
    unmet = np.tensordot(weights, [plan.unmet for plan in plans], 1)
    return Plan(routes.select(first), sum_by(route, quantity, len(first)), unmet)


def _route_keys(routes: Routes) -> Ints:
    """A number for each route, which rises with its plant, product, hub and customer."""
    positions = [index - index.min(initial=0) for index in routes[:4]]
    return np.ravel_multi_index(positions, [int(index.max(initial=0)) + 1 for index in positions])
