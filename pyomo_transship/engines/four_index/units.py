"""Choose the scaling of the four-index LP: one unit each for quantities, for hub capacity and for costs.

HiGHS's tolerances are absolute, so the restricted LPs count flows in a unit near the smallest demand. The units of
quantity and capacity are powers of two, which makes the scaling exact. Infinite or huge limits are replaced by a finite
value that no plan reaches, so that every row has a finite right-hand side and the optimal duals stay as they are.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyomo_transship.control.settings.four_index import RestrictedLPSettings
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.floats import power_of_two, typical_size

_LARGEST_TOTAL = 2.0**19
"""Sums of this size still round to less than HiGHS's tolerance."""

_SMALLEST_TOTAL = 2.0**14
"""From this size on, HiGHS's tolerance is within the certificate's allowance for rounding."""


class LPScales(NamedTuple):
    """The scales and settings that all restricted LPs of one solve share."""

    scale: float  # the cost scale
    threshold: float  # an arc is listed when its reduced cost is within this of its customer's best
    quantity_unit: float
    weight_unit: float
    is_known_feasible: bool
    settings: RestrictedLPSettings

    @staticmethod
    def of(
        network: FourIndexLP, scale: float, threshold: float, is_known_feasible: bool, settings: RestrictedLPSettings
    ) -> LPScales:
        return LPScales(
            scale, threshold, quantity_unit(network.demand), weight_unit(network), is_known_feasible, settings
        )


def quantity_unit(demand: Floats) -> float:
    """Choose a unit in which the smallest demand is about one, as far as the total allows."""
    positive = demand[demand > 0]
    if not positive.size:
        return 1.0
    total = float(positive.sum())
    return power_of_two(min(max(positive.min(), total / _LARGEST_TOTAL), total / _SMALLEST_TOTAL))


def mean_demand(demand: Floats, pieces: int = 1) -> Floats:
    """Return each product's average positive demand [n], or its total cut into ``pieces`` if that is less.

    A product without any demand takes the least of the other products' values.
    """
    means = demand.sum(axis=1) / np.maximum((demand > 0).sum(axis=1), pieces)
    if means.all():
        return means
    least = means[means > 0].min() if means.any() else 1.0
    return np.where(means > 0, means, least)


def weight_unit(network: FourIndexLP) -> float:
    """Choose a unit of capacity at the geometric mean of the average product's weight and the heaviest one's.

    A small unit lets a heavy product magnify the error in a hub's dual, and a large one blurs the hub's load.
    """
    totals = network.demand.sum(axis=1) * (network.weight > 0)
    if not totals.any():
        return 1.0
    mean_weight = totals @ network.weight / totals.sum()
    return power_of_two(math.sqrt(mean_weight * network.weight[totals > 0].max()))


def cost_scale(levels: Floats, spreads: Floats) -> float:
    """Find the ordinary difference between a customer's arcs, leaving out ties and stand-ins such as 99999999.

    ``levels`` is a sample of customers' least costs, and ``spreads`` one of their other arcs' excess over those.
    """
    level = typical_size(levels)
    is_ordinary = (spreads > 1e-9 * level) & (spreads < 1e5 * level) if levels.any() else spreads < np.inf
    ordinary = spreads[is_ordinary]
    return typical_size(ordinary) if ordinary.any() else level


def finite_supply(network: FourIndexLP) -> Floats:
    """Return the supply [m, n], cut to twice each product's demand. A row so cut always has slack."""
    totals = network.demand.sum(axis=1)
    if not totals.all():
        totals = np.where(totals > 0, totals, mean_demand(network.demand))
    return np.minimum(network.supply, 2 * totals)


def finite_capacity(network: FourIndexLP) -> Floats:
    """Return the capacity [r], cut to twice the load of all demand. A row so cut always has slack."""
    return np.minimum(network.capacity, 2 * float(network.demand.sum(axis=1) @ network.weight) or 1.0)
