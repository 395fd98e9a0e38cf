"""While it is hot, every few customers can stand for all. Their prices are a start, and their bounds are none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_transship.forms.costs import Costs, DenseCosts, LegCosts
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.memory import scratch

_PER_PLANT, _PER_HUB, _LEAST = 2, 16, 30
"""A sample keeps so many customers for each plant, demands for each hub, and customers in all."""

_SPARSEST = 16


def sampling_step(network: FourIndexLP) -> int:
    """Every how many customers are enough; one where a sample would not pay."""
    m, n, r, s = network.shape
    if network.costs.is_list:
        return 1
    ordering = np.count_nonzero(network.demand) / n
    step = min(int(ordering // max(_PER_PLANT * m, _PER_HUB * r / n, _LEAST)), _SPARSEST)
    return step if step > 2 else 1


def sampled(network: FourIndexLP, step: int) -> FourIndexLP:
    """Each product takes other customers, so that together they still load the hubs evenly."""
    _, n, _, s = network.shape
    picked = np.arange(n)[:, None] % step + np.arange(s // step) * step

    def thinned(array: Floats) -> Floats:
        """Of costs [m, n, ..., s], in float32."""
        copy = scratch((n, len(array), *array.shape[2:-1], s // step))
        with np.errstate(over="ignore"):
            for product, own in enumerate(picked):
                copy[product] = array[:, product, ..., own[0] : own[-1] + 1 : step]
        return copy.swapaxes(0, 1)

    arrays = network.costs.arrays
    if not arrays:
        return network
    demand, penalty = (np.take_along_axis(array, picked, axis=1) for array in (network.demand, network.penalty))
    totals = demand.sum(axis=1)
    demand *= np.divide(network.demand.sum(axis=1), totals, out=np.zeros(n), where=totals > 0)[:, None]
    direct = None if network.direct is None else thinned(network.direct)
    costs: Costs
    if network.costs.has_legs:
        costs = LegCosts(arrays["inbound"], thinned(arrays["outbound"][None])[0])
    else:
        costs = DenseCosts(thinned(arrays["cost"]))
    return replace(network, demand=demand, penalty=penalty, costs=costs, direct=direct)
