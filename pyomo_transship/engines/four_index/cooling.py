"""Stage 1: starting prices, by Newton's method on the smoothed dual while it cools.

The result is only a guess: the later stages reach the optimum from any prices.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.arc_stores import shortlist_length
from pyomo_transship.engines.four_index.incumbent import Incumbent
from pyomo_transship.engines.four_index.newton import Newton
from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.four_index.smooth import Reply
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import Prices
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

_SAMPLED_TEMPERATURES, _ARCS_AFTER_SAMPLING = 3, 6
"""A sample serves for so many temperatures, or until so few arcs matter to a customer."""

_FAR_FROM_SHARP = 6
"""While more arcs than this matter, a temperature that took no step is followed by the next but one."""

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
    is_final: bool = True  # or else it is to cool further

    def as_start(self, demand: Floats) -> Prices:
        """From which the search goes on at the next temperature."""
        return Prices(self.supply_price.T, self.hub_price, demand, self.temperature / _COOLING**2)


def sampled_prices(team: ProductShards, incumbent: Incumbent, scale: float, step: int) -> Guess | None:
    """Cool on every ``step``-th customer until each has few arcs that matter. None if the prices do not settle."""
    temperature, trend = scale * _FIRST, 0.0
    newton = Newton(team, incumbent, scale, *_markups(team.network, None, temperature), step)
    for count in range(1, _SAMPLED_TEMPERATURES + 1):
        reply = newton.settle(temperature, trend, _STEPS_BEFORE_HEATING)
        if not newton.is_settled:
            return None
        trend = 1 / _COOLING if count > 1 else 0.0  # on the line through the last two, to the next
        if _arcs(reply) <= _ARCS_AFTER_SAMPLING or count == _SAMPLED_TEMPERATURES:
            break
        temperature /= _COOLING
    return Guess(*newton.prices(trend), temperature, is_final=False)


def _markups(network: FourIndexLP, start: Prices | None, least: float) -> tuple[Floats, Floats]:
    m, n, r, _ = network.shape
    supply, hub = (np.zeros((n, m)), np.zeros(r)) if start is None else (start.supply.T, start.hub)
    return np.maximum(-supply, least), np.maximum(-hub, least / units.weight_unit(network))


def starting_prices(
    team: ProductShards, incumbent: Incumbent, scale: float, start: Prices | None, may_heat: bool, few_arcs: float = 0.0
) -> Guess:
    """Prices near the optimal ones, from nothing or from ``start``. It pauses once ``few_arcs`` matter to a customer.

    It heats until the prices are within reach, as those of a high penalty or a stale start may not be. It then cools
    until few customers are torn between arcs. If ties keep them torn, it nudges the team's costs apart.
    """
    network = team.network
    m, n, r, _ = network.shape
    if start is None:
        temperature = least = scale * _FIRST
    else:
        temperature = min(max(_COOLING * start.temperature, scale * _FIRST_WHEN_WARM), scale * _FIRST)
        least = 0.01 * temperature
    newton = Newton(team, incumbent, scale, *_markups(network, start, least))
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
        if is_cool and _arcs(reply) <= few_arcs and not is_nudged:
            newton.polish(_STEPS_BEFORE_HEATING + newton.steps_taken)
            return Guess(*newton.prices(trend_to(temperature / _COOLING)), temperature, is_final=False)
        if has_stalled and temperature <= _COLD_ENOUGH_TO_NUDGE * scale:
            if is_nudged:
                break
            team.nudge(temperature)
            warmer, has_stalled, is_nudged = 0.0, False, True
        may_leap = has_stalled or (temperature > _LEAP * scale and newton.steps_taken <= 1)
        is_idle = not newton.steps_taken and _arcs(reply) > _FAR_FROM_SHARP
        colder = temperature / (_LEAP if may_leap else _COOLING**2 if is_idle else _COOLING)
        before, reply = reply, newton.settle(colder, trend_to(colder), _STEPS)
        if not newton.is_settled:
            break
        warmer, temperature = temperature, colder
        has_stalled = is_cool and reply.split > 0.8 * before.split and before.choice - reply.choice < 0.2
    return Guess(*newton.prices(trend_to(0.0)), temperature)


def _arcs(reply: Reply) -> float:
    """How many matter to an average customer."""
    return math.exp(min(reply.choice, 50))


def _is_sharp(network: FourIndexLP, reply: Reply) -> bool:
    """Whether the soft plan is near enough to a vertex, which splits about one customer per tight row.

    Cooling much further would make the shortlists so narrow that they miss arcs.
    """
    m, n, r, s = network.shape
    customers, rows = int(np.count_nonzero(network.demand)), m * n + r
    arcs = _arcs(reply)
    if (arcs - 1) * customers <= reply.tight:
        return True
    cheap = min(max(network.size / _ENTRIES_PER_SPLIT, rows * 1.5), customers / 5)
    few = max(_FEW_SPLIT, cheap, min(reply.tight, customers / 2))
    return reply.split <= few and arcs <= shortlist_length(rows, n * s)
