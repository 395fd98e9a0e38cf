"""Choose how much of each stage a problem needs, and run them in order."""

from __future__ import annotations

import numpy as np

from pyomo_transship.core.monitor import Monitor, Stop
from pyomo_transship.core.solution import Prices, Solution
from pyomo_transship.methods import units
from pyomo_transship.methods.accelerated.master import iterate_blocks
from pyomo_transship.methods.accelerated.newton import COOLING, starting_prices
from pyomo_transship.methods.blocks import Blocks
from pyomo_transship.methods.incumbent import Incumbent, Infeasible
from pyomo_transship.methods.swaps import Setting
from pyomo_transship.methods.team import Shard, Team
from pyomo_transship.methods.vertex import find_vertex

_HOTTEST = 0.25
_LEVELS = 7
_WINDOW = 4.0


def _sample(shard: Shard) -> tuple:
    return shard.pricer.sample()


def solve_accelerated(
    team: Team, monitor: Monitor, start: Prices | None = None, is_known_feasible: bool = False
) -> Solution:
    network = team.network
    incumbent = Incumbent(monitor)
    try:
        levels, spreads = (np.concatenate(parts) for parts in zip(*team.each(_sample), strict=True))
        scale = units.cost_scale(levels, spreads)
        temperatures = [_HOTTEST * scale / COOLING**level for level in range(_LEVELS)]
        guess = starting_prices(team, incumbent, scale, temperatures, True)
        setting = Setting(
            scale,
            _WINDOW * temperatures[-1],
            units.quantity_unit(network.demand),
            units.weight_unit(network),
            is_known_feasible,
        )
        blocks = Blocks(team, setting, guess.supply_price, guess.hub_price)
        hub_price = iterate_blocks(
            network, blocks, incumbent, setting, guess.hub_price, np.inf if guess.is_settled else 0.02
        )
        return find_vertex(team, incumbent, setting, blocks.basis(), hub_price)
    except Infeasible:
        return Solution("infeasible", np.inf)
    except Stop:
        return incumbent.stopped()
