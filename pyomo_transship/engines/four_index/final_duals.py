"""Choose among the optimal duals of a degenerate four-index LP those that read as the saving from one more unit.

The duals are not unique in two cases. Where limits add up to exactly the demand, their rows are linearly dependent, and
their duals can all shift by a constant that the demands' duals absorb. They are then shifted until the highest is zero.
A limit of zero takes no part in the solve, and any dual that is low enough is optimal for it. It gets the highest dual
at which none of its routes has a negative reduced cost.
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.engines.four_index.shards import ProductShards, Shard
from pyomo_transship.forms.four_index_solution import Plan, Prices
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.floats import ROUNDING


def normalised_duals(shards: ProductShards, plan: Plan, supply_dual: Floats, hub_dual: Floats, best: Floats) -> Prices:
    """Shift and complete optimal duals [n, m] and [r], at which the least reduced costs are ``best`` [n, s]."""
    network = shards.network
    has_supply = network.supply.T > 0
    has_capacity = network.capacity > 0
    totals = network.demand.sum(axis=1) * (1 - ROUNDING)
    is_met = plan.unmet.sum(axis=1) == 0  # a penalty that is paid pins the duals
    supply_suffices = is_met & (network.supply.sum(axis=0) >= totals)
    hubs_suffice = is_met[network.weight > 0].all() and network.capacity.sum() >= totals @ network.weight
    supply_shift = np.where(supply_suffices, _highest(supply_dual, has_supply), 0.0)
    hub_shift = _highest(hub_dual, has_capacity) if hubs_suffice else 0.0
    supply_dual = np.where(has_supply, supply_dual - supply_shift[:, None], 0.0)
    hub_dual = np.where(has_capacity, hub_dual - hub_shift, 0.0)
    if supply_shift.any() or hub_shift:
        best = np.concatenate(shards.split(_cheapest, [supply_dual], hub_dual, True))
    return completed_duals(shards, supply_dual, hub_dual, best)


def completed_duals(shards: ProductShards, supply_dual: Floats, hub_dual: Floats, best: Floats) -> Prices:
    """Give duals to the plants and hubs whose limits are zero, and to the demands that are zero."""
    network = shards.network
    has_supply = network.supply.T > 0
    has_capacity = network.capacity > 0
    value = np.where(network.demand > 0, best, -np.inf)
    if not has_capacity.all():
        gains = np.min(shards.split(_hub_gains, [supply_dual, value]), axis=0)
        hub_dual = np.where(has_capacity, hub_dual, gains)
    if not has_supply.all():
        gains = np.concatenate(shards.split(_plant_gains, [value], hub_dual))
        supply_dual = np.where(has_supply, supply_dual, gains)
    if not (network.demand.all() or (has_supply.all() and has_capacity.all())):
        cheapest = np.concatenate(shards.split(_cheapest, [supply_dual], hub_dual, False))
        best = np.where(network.demand > 0, best, cheapest)
    return Prices(supply_dual.T, hub_dual, np.where(best < np.inf, best, 0.0))


def _highest(dual: Floats, is_open: Floats) -> Floats:
    highest = dual.max(axis=-1, where=is_open, initial=-np.inf)
    return np.where(highest > -np.inf, highest, 0.0)


def _cheapest(shard: Shard, supply_dual: Floats, hub_dual: Floats, shut: bool) -> Floats:
    return shard.pricer.cheapest(*shard.pricer.multipliers(supply_dual, hub_dual, shut))


def _hub_gains(shard: Shard, supply_dual: Floats, value: Floats) -> Floats:
    """Return [r], the highest dual of each hub that leaves its routes dual feasible at demand duals ``value``."""
    pricer, weight = shard.pricer, shard.network.weight
    at_plant = pricer.shut_plants - supply_dual
    margin = (pricer.least_margins(value)[:, :, :-1] + at_plant[:, :, None]).min(axis=1)  # [g, r]
    return (margin[weight > 0] / weight[weight > 0, None]).min(axis=0, initial=0.0)


def _plant_gains(shard: Shard, value: Floats, hub_dual: Floats) -> Floats:
    """Return [g, m], the highest dual of each supply that leaves its routes dual feasible, likewise."""
    at_hub = shard.network.weight[:, None] * -np.append(hub_dual, 0.0)
    return (shard.pricer.least_margins(value) + at_hub[:, None, :]).min(axis=2, initial=0.0)
