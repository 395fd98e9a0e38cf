"""Run the stages of the accelerated method in order."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from pyomo_transship.core.monitor import Monitor, Stop
from pyomo_transship.core.network import Network
from pyomo_transship.core.solution import Prices, Solution
from pyomo_transship.methods.accelerated.master import iterate_blocks
from pyomo_transship.methods.accelerated.newton import Guess, starting_prices
from pyomo_transship.methods.blocks import Blocks
from pyomo_transship.methods.incumbent import Incumbent, Infeasible
from pyomo_transship.methods.swaps import Setting
from pyomo_transship.methods.team import Team
from pyomo_transship.methods.vertex import find_vertex

_WINDOW = 5.0
"""Arcs within this many of the last temperatures of a customer's best are shortlisted."""

# Without a temperature, windows are multiples of the cost scale.
_WINDOW_WITHOUT_NEWTON = 10.0
_WINDOW_AFTER_FAILURE = 0.1


def solve_accelerated(team: Team, monitor: Monitor, start: Prices | None, is_known_feasible: bool) -> Solution:
    network = team.network
    incumbent = Incumbent(monitor)
    try:
        if not is_known_feasible and _lacks_totals(network):
            raise Infeasible
        scale = team.cost_scale()
        guess, window, is_near = _start(team, incumbent, scale, start, is_known_feasible)
        setting = Setting.of(network, scale, window, is_known_feasible)
        blocks = Blocks(team, setting, guess.supply_price, guess.hub_price)
        hub_price = iterate_blocks(network, blocks, incumbent, setting, guess.hub_price, is_near)
        return find_vertex(team, incumbent, setting, blocks.basis(), hub_price)
    except Infeasible:
        return Solution("infeasible", np.inf)
    except Stop:
        return incumbent.stopped()


def _start(
    team: Team, incumbent: Incumbent, scale: float, start: Prices | None, is_known_feasible: bool
) -> tuple[Guess, float, bool]:
    """Starting prices, the shortlists' window, and whether one block iteration will do."""
    m, n, r, _ = team.network.shape
    zeros = Guess(np.zeros((n, m)), np.zeros(r), np.inf)
    if n * (m + r) * (m**2 + 30 * r) + r**3 > 20 * max(team.network.size, 10_000) ** 1.5:
        # Newton's dense systems, and the master's, would dwarf the problem. Long shortlists do better.
        return zeros, _WINDOW_WITHOUT_NEWTON * scale, True
    with suppress(np.linalg.LinAlgError):
        guess = starting_prices(team, incumbent, scale, None if start is None else (start.supply.T, start.hub))
        if guess.temperature == np.inf and not is_known_feasible:
            raise Infeasible
        if guess.temperature <= scale and np.isfinite(guess.supply_price).all() and np.isfinite(guess.hub_price).all():
            return guess, _WINDOW * guess.temperature, True
    team.nudge(0.0)
    return zeros, _WINDOW_AFTER_FAILURE * scale, False


def _lacks_totals(network: Network) -> bool:
    """Whether some product's supply is less than the demand that must be met."""
    required = np.where(network.penalty == np.inf, network.demand, 0.0).sum(axis=1)
    return bool((network.supply.sum(axis=0) < required * (1 - 1e-12)).any())
