"""Units and limits that make a network's numbers safe for HiGHS, whose tolerances are absolute."""

from __future__ import annotations

import math

import numpy as np

from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.floats import power_of_two, typical_size

_LARGEST_TOTAL = 2.0**19
"""Sums of this size still round to less than HiGHS's tolerance."""

_SMALLEST_TOTAL = 2.0**14
"""From this size on, HiGHS's tolerance is within the certificate's allowance for rounding."""


def quantity_unit(demand: Floats) -> float:
    """A unit in which the smallest demand is about one, as far as the total allows."""
    positive = demand[demand > 0]
    if not positive.size:
        return 1.0
    total = float(positive.sum())
    return power_of_two(min(max(positive.min(), total / _LARGEST_TOTAL), total / _SMALLEST_TOTAL))


def mean_demand(demand: Floats, pieces: int = 1) -> Floats:
    """[n], each product's average positive demand, or its total cut into ``pieces`` if that is less.

    A product without any demand takes the least of the others'.
    """
    means = demand.sum(axis=1) / np.maximum((demand > 0).sum(axis=1), pieces)
    return means if means.all() else np.where(means > 0, means, means[means > 0].min() if means.any() else 1.0)


def weight_unit(network: FourIndexLP) -> float:
    """A unit of capacity halfway, by ratio, between what an average unit of demand uses and what the heaviest does.

    A small unit lets a heavy product magnify the error in a hub's price, and a large one blurs the hub's load.
    """
    totals = network.demand.sum(axis=1) * (network.weight > 0)
    if not totals.any():
        return 1.0
    return power_of_two(math.sqrt(totals @ network.weight / totals.sum() * network.weight[totals > 0].max()))


def cost_scale(levels: Floats, spreads: Floats) -> float:
    """The ordinary difference between a customer's arcs, from samples of least costs and of differences from them."""
    level = typical_size(levels)
    ordinary = (
        spreads[(spreads > 1e-9 * level) & (spreads < 1e5 * level)] if levels.any() else spreads[spreads < np.inf]
    )
    return typical_size(ordinary) if ordinary.any() else level


def finite_supply(network: FourIndexLP) -> Floats:
    """Supply [m, n], cut to twice each product's demand. No plan reaches the cut, so it never has a price."""
    totals = network.demand.sum(axis=1)
    return np.minimum(
        network.supply, 2 * (totals if totals.all() else np.where(totals > 0, totals, mean_demand(network.demand)))
    )


def finite_capacity(network: FourIndexLP) -> Floats:
    """Capacity [r], cut in the same way."""
    return np.minimum(network.capacity, 2 * float(network.demand.sum(axis=1) @ network.weight) or 1.0)
