"""Run the stages of the accelerated method in order."""

from __future__ import annotations

import numpy as np

from pyomo_transship.core.monitor import Monitor, Stop
from pyomo_transship.core.network import Network
from pyomo_transship.core.solution import Prices, Solution
from pyomo_transship.methods import units
from pyomo_transship.methods.accelerated.master import iterate_blocks
from pyomo_transship.methods.accelerated.newton import Guess, starting_prices
from pyomo_transship.methods.blocks import Blocks
from pyomo_transship.methods.incumbent import Incumbent, Infeasible
from pyomo_transship.methods.swaps import Setting
from pyomo_transship.methods.team import Team
from pyomo_transship.methods.vertex import find_vertex

_WINDOW = 4.0
"""Arcs within this many of the last temperatures of a customer's best are shortlisted."""

_WINDOW_WITHOUT_PRICES = 0.1
"""The same as a share of the cost scale, when there are no starting prices."""

_NEWTON_FLOPS_PER_ENTRY = 2e4
"""Newton's method is skipped when its dense systems dwarf the problem, as with thousands of plants."""


def solve_accelerated(team: Team, monitor: Monitor, start: Prices | None, is_known_feasible: bool) -> Solution:
    network = team.network
    incumbent = Incumbent(monitor)
    try:
        if not is_known_feasible and _lacks_totals(network):
            raise Infeasible
        scale = team.cost_scale()
        guess = _guess(team, incumbent, scale, start, is_known_feasible)
        window = min(_WINDOW * guess.temperature, scale if guess.is_settled else _WINDOW_WITHOUT_PRICES * scale)
        setting = Setting(
            scale, window, units.quantity_unit(network.demand), units.weight_unit(network), is_known_feasible
        )
        blocks = Blocks(team, setting, guess.supply_price, guess.hub_price)
        hub_price = iterate_blocks(network, blocks, incumbent, setting, guess.hub_price, guess.is_settled)
        return find_vertex(team, incumbent, setting, blocks.basis(), hub_price)
    except Infeasible:
        return Solution("infeasible", np.inf)
    except Stop:
        return incumbent.stopped()


def _guess(team: Team, incumbent: Incumbent, scale: float, start: Prices | None, is_known_feasible: bool) -> Guess:
    """Newton's prices, or zeros where it is too dear or fails."""
    m, n, r, _ = team.network.shape
    nothing = Guess(np.zeros((n, m)), np.zeros(r), np.inf, is_settled=False)
    if n * m**2 * (m + r) + r**3 > _NEWTON_FLOPS_PER_ENTRY * max(team.network.size, 10_000):
        return nothing
    try:
        guess = starting_prices(team, incumbent, scale, None if start is None else (start.supply.T, start.hub))
    except np.linalg.LinAlgError:
        team.nudge(0.0)
        return nothing
    if guess.temperature == np.inf and not is_known_feasible:
        raise Infeasible
    if guess.temperature < np.inf and np.isfinite(guess.supply_price).all() and np.isfinite(guess.hub_price).all():
        return guess
    team.nudge(0.0)
    return nothing


def _lacks_totals(network: Network) -> bool:
    """Whether some product's supply is less than the demand that must be met."""
    required = np.where(network.penalty == np.inf, network.demand, 0.0).sum(axis=1)
    return bool((network.supply.sum(axis=0) < required * (1 - 1e-12)).any())
