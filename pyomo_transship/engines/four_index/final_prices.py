"""Where optimal prices are not unique, choose those that a planner expects: the gain from one more unit."""

from __future__ import annotations

import numpy as np

from pyomo_transship.engines.four_index.shards import ProductShards, Shard
from pyomo_transship.forms.four_index_solution import Plan, Prices
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.floats import ROUNDING


def final_prices(team: ProductShards, plan: Plan, supply_price: Floats, hub_price: Floats, best: Floats) -> Prices:
    """Complete optimal prices [n, m] and [r], at which customers' least reduced costs are ``best``.

    Where limits add up to exactly the demand, their prices can all shift together: the highest goes to zero.
    """
    network = team.network
    has_supply, has_capacity = network.supply.T > 0, network.capacity > 0
    totals = network.demand.sum(axis=1) * (1 - ROUNDING)
    is_met = plan.unmet.sum(axis=1) == 0  # a penalty that is paid pins the prices
    supply_shift = _highest(supply_price, has_supply) * (is_met & (network.supply.sum(axis=0) >= totals))
    hubs_suffice = is_met[network.weight > 0].all() and network.capacity.sum() >= totals @ network.weight
    hub_shift = _highest(hub_price, has_capacity) * hubs_suffice
    supply_price = (supply_price - supply_shift[:, None]) * has_supply
    hub_price = (hub_price - hub_shift) * has_capacity
    if supply_shift.any() or hub_shift:
        best = np.concatenate(team.split(_cheapest, [supply_price], hub_price, True))
    return completed_prices(team, supply_price, hub_price, best)


def completed_prices(team: ProductShards, supply_price: Floats, hub_price: Floats, best: Floats) -> Prices:
    """Price the plants and hubs that had nothing to give, and so took no part: each would just attract no flow."""
    network = team.network
    has_supply, has_capacity = network.supply.T > 0, network.capacity > 0
    value = np.where(network.demand > 0, best, -np.inf)
    if not has_capacity.all():
        gains = np.min(team.split(_hub_gains, [supply_price, value]), axis=0)
        hub_price = np.where(has_capacity, hub_price, gains)
    if not has_supply.all():
        gains = np.concatenate(team.split(_plant_gains, [value], hub_price))
        supply_price = np.where(has_supply, supply_price, gains)
    if not (network.demand.all() or (has_supply.all() and has_capacity.all())):
        cheapest = np.concatenate(team.split(_cheapest, [supply_price], hub_price, False))
        best = np.where(network.demand > 0, best, cheapest)
    return Prices(supply_price.T, hub_price, np.where(best < np.inf, best, 0.0))


def _highest(price: Floats, is_open: Floats) -> Floats:
    highest = price.max(axis=-1, where=is_open, initial=-np.inf)
    return np.where(highest > -np.inf, highest, 0.0)


def _cheapest(shard: Shard, supply_price: Floats, hub_price: Floats, shut: bool) -> Floats:
    return shard.pricer.cheapest(*shard.pricer.markups(supply_price, hub_price, shut))


def _hub_gains(shard: Shard, supply_price: Floats, value: Floats) -> Floats:
    pricer, weight = shard.pricer, shard.network.weight
    margin = (pricer.least_margins(value)[:, :, :-1] + (pricer.shut_plants - supply_price)[:, :, None]).min(axis=1)
    return (margin[weight > 0] / weight[weight > 0, None]).min(axis=0, initial=0.0)


def _plant_gains(shard: Shard, value: Floats, hub_price: Floats) -> Floats:
    at_hub = shard.network.weight[:, None] * -np.append(hub_price, 0.0)
    return (shard.pricer.least_margins(value) + at_hub[:, None, :]).min(axis=2, initial=0.0)
