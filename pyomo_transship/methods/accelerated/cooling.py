"""Stage 1: starting prices, by Newton's method on the smoothed dual while it cools.

The result is only a guess: the later stages reach the optimum from any prices.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyomo_transship.core.network import Network
from pyomo_transship.core.solution import Prices
from pyomo_transship.methods.accelerated.newton import Newton
from pyomo_transship.methods.accelerated.smooth import Reply
from pyomo_transship.methods.shortlist import units
from pyomo_transship.methods.shortlist.arc_stores import shortlist_length
from pyomo_transship.methods.shortlist.incumbent import Incumbent
from pyomo_transship.methods.shortlist.shards import ProductTeam
from pyomo_transship.support.arrays import Floats

# These temperatures are multiples of the cost scale.
_FIRST = 0.25
_FIRST_WHEN_WARM = 0.002
_HOTTEST = 1e8  # prices that must go further than this can reach suggest that there is no plan
_COLD_ENOUGH_TO_NUDGE = 0.002  # larger nudges would change which plan is best
_COLDEST = 1e-7

_COOLING = 3.0
_LEAP = 16.0  # for heating, and for cooling while nothing changes
_STEPS_BEFORE_HEATING = 8
_STEPS = 20

_FEW_SPLIT = 60
"""Split customers that cost the LPs less than Python's overhead for one more temperature."""

_ENTRIES_PER_SPLIT = 10_000
"""A split customer costs the LPs about as much as pricing this many entries at one more temperature does."""

_MANY_ROWS = 4_000
"""From here the vertex LP's pivots are so dear that one more temperature pays."""


class Guess(NamedTuple):
    supply_price: Floats  # [n, m]
    hub_price: Floats  # [r]
    temperature: float  # the last at which Newton's method settled; infinite if there was none


def starting_prices(
    team: ProductTeam, incumbent: Incumbent, scale: float, start: Prices | None, may_heat: bool
) -> Guess:
    """Prices near the optimal ones, from nothing or from ``start``.

    It heats until the prices are within reach, as those of a high penalty or a stale start may not be. It then cools
    until few customers are torn between arcs. If ties keep them torn, it nudges the team's costs apart.
    """
    network = team.network
    m, n, r, _ = network.shape
    if start is None:
        temperature = least = scale * _FIRST
        start = Prices(np.zeros((m, n)), np.zeros(r), network.demand)
    else:
        temperature = min(max(_COOLING * start.temperature, scale * _FIRST_WHEN_WARM), scale * _FIRST)
        least = 0.01 * temperature
    markups = np.maximum(-start.supply.T, least), np.maximum(-start.hub, least / units.weight_unit(network))
    newton = Newton(team, incumbent, scale, *markups)
    reply = newton.settle(temperature, 0.0, _STEPS_BEFORE_HEATING)
    while not newton.is_settled:
        temperature *= _LEAP
        if temperature > _HOTTEST * scale or not may_heat:
            return Guess(*newton.prices(0.0), np.inf)
        reply = newton.settle(temperature, 0.0, _STEPS_BEFORE_HEATING)

    warmer, has_stalled, is_nudged, extra = 0.0, False, False, int(m * n + r >= _MANY_ROWS)

    def trend_to(colder: float) -> float:
        """Prices move nearly in a straight line with the temperature."""
        return (temperature - colder) / (warmer - temperature) if warmer else 0.0

    while temperature > _COLDEST * scale:
        is_cool = temperature <= _FIRST * scale
        if is_cool and _is_sharp(network, reply):
            if not extra:
                break
            extra, has_stalled = extra - 1, False
        if has_stalled and temperature <= _COLD_ENOUGH_TO_NUDGE * scale:
            if is_nudged:
                break
            team.nudge(temperature)
            warmer, has_stalled, is_nudged = 0.0, False, True
        may_leap = has_stalled or (temperature > _LEAP * scale and newton.steps_taken <= 1)
        colder = temperature / (_LEAP if may_leap else _COOLING)
        before, reply = reply, newton.settle(colder, trend_to(colder), _STEPS)
        if not newton.is_settled:
            break
        warmer, temperature = temperature, colder
        has_stalled = is_cool and reply.split > 0.8 * before.split and before.choice - reply.choice < 0.2
    return Guess(*newton.prices(trend_to(0.0)), temperature)


def _is_sharp(network: Network, reply: Reply) -> bool:
    """Whether the soft plan is near enough to a vertex, which splits about one customer per tight row.

    Cooling much further would make the shortlists so narrow that they miss arcs.
    """
    m, n, r, s = network.shape
    customers, rows = int(np.count_nonzero(network.demand)), m * n + r
    arcs = math.exp(min(reply.choice, 50))  # that matter to an average customer
    if (arcs - 1) * customers <= reply.tight:
        return True
    cheap = min(max(network.size / _ENTRIES_PER_SPLIT, rows / 2), customers / 5)
    few = max(_FEW_SPLIT, cheap, min(reply.tight, customers / 2))
    return reply.split <= few and arcs <= shortlist_length(rows, n * s)
