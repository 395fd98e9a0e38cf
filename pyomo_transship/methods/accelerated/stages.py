"""Run the stages of the accelerated method in order."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyomo_transship.core.monitor import Monitor, Stop
from pyomo_transship.core.network import Network
from pyomo_transship.core.solution import Prices, Solution
from pyomo_transship.methods.accelerated.cooling import Guess, starting_prices
from pyomo_transship.methods.accelerated.master import iterate_blocks, iterate_once
from pyomo_transship.methods.accelerated.narrowing import can_narrow, has_strayed, narrowed
from pyomo_transship.methods.effort import Effort
from pyomo_transship.methods.shortlist.blocks import Blocks
from pyomo_transship.methods.shortlist.careful import solve_carefully
from pyomo_transship.methods.shortlist.incumbent import Incumbent, Infeasible
from pyomo_transship.methods.shortlist.setting import Setting
from pyomo_transship.methods.shortlist.shards import ProductTeam
from pyomo_transship.methods.shortlist.swaps import Basis
from pyomo_transship.methods.shortlist.vertex import find_vertex
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.floats import ROUNDING

_WINDOW = 3.5
"""Arcs within this many of the last temperatures of a customer's best are shortlisted."""

_TINY = 150
"""Up to this many cost entries, the first shortlist can hold them all."""

_NEWTON_BUDGET = 600
"""The operations that a Newton step may take, per entries ** 1.5: about how HiGHS's own time grows."""

# Without a temperature, windows are multiples of the cost scale.
_WINDOW_WITHOUT_NEWTON = 10.0
_WINDOW_AFTER_FAILURE = 0.1


def solve_accelerated(team: ProductTeam, monitor: Monitor, start: Prices | None, effort: Effort) -> Solution:
    if effort is Effort.CAREFUL:
        return solve_carefully(team, monitor, start)
    is_known_feasible = effort is Effort.KNOWN_FEASIBLE
    incumbent = Incumbent(monitor)
    try:
        if not is_known_feasible and _lacks_totals(team.network):
            raise Infeasible
        stages = _FirstStages(team, incumbent, team.cost_scale(), is_known_feasible)
        setting, basis, hub_price, temperature = stages.run(start)
        solution = find_vertex(team, incumbent, setting, basis, hub_price)
        return replace(solution, prices=solution.prices and replace(solution.prices, temperature=temperature))
    except Infeasible:
        return Solution("infeasible", np.inf)
    except Stop:
        return incumbent.stopped()


class _Handover(NamedTuple):
    setting: Setting
    basis: Basis
    hub_price: Floats
    temperature: float  # zero when Newton's method gave nothing


@dataclass
class _FirstStages:
    """The starting prices and the block iterations."""

    team: ProductTeam
    incumbent: Incumbent
    scale: float
    is_known_feasible: bool

    def run(self, start: Prices | None) -> _Handover:
        network = self.team.network
        m, n, r, _ = network.shape
        zeros = Guess(np.zeros((n, m)), np.zeros(r), 0.0)
        step = n * (m + r) * (m**2 + 30 * r) + 12 * r**3
        if network.size <= _TINY or step > _NEWTON_BUDGET * max(network.size, 10_000) ** 1.5:
            # Newton's method would cost more than it saves. Long shortlists at zero prices do better.
            self.incumbent.record("prices", zeros.hub_price)
            return self._blocks(zeros, _WINDOW_WITHOUT_NEWTON * self.scale, is_near=True)
        if start is not None and can_narrow(network, start):
            narrow = replace(self, team=narrowed(self.team, self.incumbent, start))
            with self.incumbent.ignoring_bounds(), suppress(Infeasible):
                guess = narrow._newton(start, may_heat=False)
                if guess is not None and not has_strayed(network, start, guess.supply_price, guess.hub_price):
                    return narrow._blocks(guess, _WINDOW * guess.temperature, is_near=True)
        guess = self._newton(start, may_heat=True)
        if guess is not None:
            return self._blocks(guess, _WINDOW * guess.temperature, is_near=True)
        return self._blocks(zeros, _WINDOW_AFTER_FAILURE * self.scale, is_near=False)

    def _newton(self, start: Prices | None, may_heat: bool) -> Guess | None:
        with suppress(np.linalg.LinAlgError):
            guess = starting_prices(self.team, self.incumbent, self.scale, start, may_heat)
            if guess.temperature == np.inf and not self.is_known_feasible:
                raise Infeasible
            if guess.temperature <= self.scale and all(np.isfinite(part).all() for part in guess):
                return guess
        self.team.nudge(0.0)
        return None

    def _blocks(self, guess: Guess, window: float, is_near: bool) -> _Handover:
        network = self.team.network
        setting = Setting.of(network, self.scale, window, self.is_known_feasible)
        blocks = Blocks(self.team, setting, guess.supply_price, guess.hub_price)
        hub_price = guess.hub_price
        if is_near:
            iterate_once(network, blocks, self.incumbent, hub_price)
        else:
            hub_price = iterate_blocks(network, blocks, self.incumbent, setting, hub_price)
        return _Handover(setting, blocks.basis(), hub_price, guess.temperature)


def _lacks_totals(network: Network) -> bool:
    """Whether a product's supply, or all the hubs where there is no way around them, fall short of what is required."""
    required = np.where(network.penalty == np.inf, network.demand, 0.0).sum(axis=1) * (1 - ROUNDING)
    if (network.supply.sum(axis=0) < required).any():
        return True
    if network.direct is not None or network.capacity.sum() >= required @ network.weight:
        return False
    return not network.costs.has_direct_routes()
