"""Stage 1: starting prices, by Newton's method on the smoothed dual while it cools.

The Hessian is an arrow. Each shard eliminates its own supply prices, so only [r] and [r, r] arrays cross products. The
result is only a guess: the later stages reach the optimum from any prices.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyomo_transship.core.arrays import Floats
from pyomo_transship.core.costs import DenseCosts
from pyomo_transship.core.memory import fits_in_memory
from pyomo_transship.core.solution import Prices
from pyomo_transship.methods import units
from pyomo_transship.methods.accelerated import smooth
from pyomo_transship.methods.accelerated.smooth import Barrier, Path, Reply
from pyomo_transship.methods.incumbent import Incumbent
from pyomo_transship.methods.offers import shortlist_length
from pyomo_transship.methods.team import Team

# Temperatures are multiples of the cost scale.
_FIRST = 0.25
_FIRST_WHEN_WARM = 0.002
_HOTTEST = 1e8  # prices that must go further than this can reach suggest that there is no plan
_COLD_ENOUGH_TO_NUDGE = 2e-3
_COLDEST = 1e-7
_COOLING = 3.0
_LEAP = 16.0  # for heating, and for cooling while nothing changes

_SETTLED = 0.2
"""A temperature is done when a step promises less than this per row, in average demands times the temperature.

The bar rises by as much with every step: what lingers is a fraction of a customer, which one pivot mends.
"""

_HUB_SHARE = 0.2

_STEPS_BEFORE_HEATING = 8
_STEPS = 20

_SPLIT_PER_TIGHT_ROW = 1.0
"""A vertex splits about a customer per tight row. Cooling much beyond that makes the shortlists miss arcs."""

_ENTRIES_PER_SPLIT = 10_000
"""A split customer costs the LPs about as much as pricing this many entries at one more temperature does."""

_FEW_SPLIT = 60
_SPARE = 0.3


class Guess(NamedTuple):
    supply_price: Floats  # [n, m]
    hub_price: Floats  # [r]
    temperature: float  # the last at which Newton's method settled; infinite if there was none


class _Newton:
    """The hubs' side of the smoothed dual, in capacity units that make an average weight about one."""

    def __init__(self, team: Team, incumbent: Incumbent, scale: float, supply_markup: Floats, markup: Floats) -> None:
        network = team.network
        self.team, self.incumbent, self.scale = team, incumbent, scale
        self.unit = units.weight_unit(network)
        self.capacity = units.finite_capacity(network) / self.unit
        self.is_open = self.capacity > 0
        m, n, r, _ = network.shape
        self.pieces = max(m, r // n)
        sizes = units.mean_demand(network.demand, self.pieces)
        self.lots = float(network.demand.sum(axis=1) @ (1 / sizes)) or 1.0  # all demand, in those average demands
        self.size = float(sizes.mean())
        self.row_sizes = float((network.supply > 0).sum(axis=0) @ sizes) + self.size * (len(markup) or 1)
        self.path = Path(markup * self.unit)
        self.step = np.zeros(len(markup))  # in temperatures
        self.is_settled = False
        self.steps_taken = 0
        team.split(smooth.begin, [supply_markup], self.unit, _keeps_kernels(team), self.pieces)

    def settle(self, temperature: float, trend: float, steps: int) -> Reply:
        """Move to a temperature and take steps until little is left to gain. In the reply, ``choice`` is a mean."""
        path, barrier = self.path, Barrier(temperature, self.scale)
        path.change_temperature(self.step * path.temperature * self.is_settled, temperature, trend)
        replies = self.team.each(smooth.change_temperature, barrier, path.markup, self.step, trend, self.is_settled)
        reply, self.step = self._direction(path.markup, replies, barrier)
        self.incumbent.offer_bound(reply.bound - float(self.capacity @ path.markup))
        self.incumbent.record("prices", -path.markup / self.unit)
        fraction, choice, self.steps_taken = 1.0, reply.choice, 0
        while reply.promise > _SETTLED * (1 + self.steps_taken) and self.steps_taken < steps:
            self.steps_taken += 1
            markup = path.stepped(fraction * temperature * self.step)
            replies = self.team.each(smooth.try_step, barrier, markup, self.step, fraction)
            trial, step = self._direction(markup, replies, barrier)
            if trial.value >= reply.value:
                path.markup, reply, self.step, fraction = markup, trial, step, 1.0
            else:
                fraction /= 3
        self.is_settled = reply.promise <= _SETTLED * (1 + self.steps_taken)
        if not self.is_settled and fraction == 1:
            self.team.each(smooth.accept)
        return reply._replace(choice=choice / self.lots)

    def _direction(self, markup: Floats, replies: list[Reply], barrier: Barrier) -> tuple[Reply, Floats]:
        """The whole dual's reply, with ``promise`` relative to ``_SETTLED``'s unit, and the hubs' Newton step."""
        whole = Reply._make(sum(part[1:], part[0]) for part in zip(*replies, strict=True))
        limit = self.capacity / self.size + barrier.allowance
        excess = whole.load / self.size - limit
        with np.errstate(all="ignore"):
            value = whole.value + self.size * float((barrier.weight * np.log(markup) - limit * markup) @ self.is_open)
            gradient = (self.size * (excess + barrier.weight / markup) - whole.correction) * self.is_open
            added = self.size * barrier.stiffness(markup, excess, whole.curvature / self.size) - whole.curvature
            step = np.linalg.solve(whole.schur + np.diag(added), gradient) / barrier.temperature
            at_hubs = float(gradient @ step)
        # A misplaced customer costs far more pivots at a hub than at a plant, so the hubs must settle too.
        overall = (whole.promise / barrier.temperature + at_hubs) / self.row_sizes
        promise = max(abs(overall), _HUB_SHARE * abs(at_hubs) / (self.size * (len(markup) or 1)))
        tight = whole.tight + int(np.count_nonzero(markup > barrier.temperature))
        return whole._replace(value=value, promise=promise, tight=tight), step

    def prices(self) -> tuple[Floats, Floats]:
        supply_price = np.concatenate(self.team.each(smooth.finish, self.step, self.is_settled))
        # The barrier keeps even a spare supply's price a little below zero.
        supply_price[supply_price > -_SPARE * self.path.temperature] = 0.0
        return supply_price, -self.path.stepped(self.step * self.path.temperature * self.is_settled) / self.unit


def starting_prices(team: Team, incumbent: Incumbent, scale: float, start: Prices | None, may_heat: bool) -> Guess:
    """Prices near the optimal ones, from nothing or from ``start``.

    It heats until the prices are within reach, as those of a high penalty or a stale start may not be. It then cools
    until few customers are torn between offers. If ties keep them torn, it nudges the team's costs apart.
    """
    network = team.network
    m, n, r, s = network.shape
    if start is None:
        temperature = least = scale * _FIRST
        start = Prices(np.zeros((m, n)), np.zeros(r), network.demand)
    else:
        temperature = min(max(_COOLING * start.temperature, scale * _FIRST_WHEN_WARM), scale * _FIRST)
        least = 0.01 * temperature
    markups = np.maximum(-start.supply.T, least), np.maximum(-start.hub, least / units.weight_unit(network))
    newton = _Newton(team, incumbent, scale, *markups)
    reply = newton.settle(temperature, 0.0, _STEPS_BEFORE_HEATING)
    while not newton.is_settled:
        temperature *= _LEAP
        if temperature > _HOTTEST * scale or not may_heat:
            return Guess(*newton.prices(), np.inf)
        reply = newton.settle(temperature, 0.0, _STEPS_BEFORE_HEATING)

    customers = int(np.count_nonzero(network.demand))
    enough = max(_FEW_SPLIT, min(max(network.size / _ENTRIES_PER_SPLIT, 0.5 * (m * n + r)), 0.2 * customers))
    room = shortlist_length(m * n + r, n * s)
    warmer, has_stalled, is_nudged = 0.0, False, False
    while temperature > _COLDEST * scale:
        is_cool = temperature <= _FIRST * scale
        offers = math.exp(min(reply.choice, 50))
        is_sharp = reply.split <= max(enough, min(_SPLIT_PER_TIGHT_ROW * reply.tight, 0.5 * customers))
        if is_cool and ((is_sharp and offers <= room) or (offers - 1) * customers <= reply.tight):
            break
        if has_stalled and temperature <= _COLD_ENOUGH_TO_NUDGE * scale:
            if is_nudged:
                break
            team.nudge(temperature)
            warmer, has_stalled, is_nudged = 0.0, False, True
        may_leap = has_stalled or (temperature > _LEAP * scale and newton.steps_taken <= 1)
        colder = temperature / (_LEAP if may_leap else _COOLING)
        trend = (temperature - colder) / (warmer - temperature) if warmer else 0.0
        before, reply = reply, newton.settle(colder, trend, _STEPS)
        if not newton.is_settled:
            break
        warmer, temperature = temperature, colder
        has_stalled = is_cool and reply.split > 0.8 * before.split and before.choice - reply.choice < 0.2
    return Guess(*newton.prices(), temperature)


def _keeps_kernels(team: Team) -> bool:
    """Whether to store the float32 kernels between steps. Rebuilding them takes no memory, and about twice the time."""
    costs, needed = team.network.costs, 4 * team.network.size * team.share_per_process
    is_second_copy = isinstance(costs, DenseCosts) and costs.cost.dtype == np.float32 and needed > 2**27
    return not is_second_copy and fits_in_memory(4 * needed)
