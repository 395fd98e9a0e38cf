"""Run the stages of the accelerated method in order."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.engines.four_index.blocks import Blocks
from pyomo_transship.engines.four_index.careful import solve_carefully
from pyomo_transship.engines.four_index.cooling import Guess, sampled_prices, starting_prices
from pyomo_transship.engines.four_index.incumbent import Incumbent, Infeasible
from pyomo_transship.engines.four_index.master import iterate_blocks, iterate_once
from pyomo_transship.engines.four_index.narrowing import can_narrow, has_strayed, narrowed
from pyomo_transship.engines.four_index.pricing import TINY
from pyomo_transship.engines.four_index.sampling import sampling_step
from pyomo_transship.engines.four_index.setting import Setting
from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.four_index.swaps import SwapProgram
from pyomo_transship.engines.four_index.vertex import find_vertex
from pyomo_transship.engines.interface import Effort
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.support.floats import ROUNDING

_LARGE = 200_000
"""From so many cost entries, a pass over them is dear enough to be spared: by a sample, a list and a wider window."""

_WINDOW, _WINDOW_WHEN_LARGE = 3.5, 5.0
"""Arcs within this many of the last temperatures of a customer's best are shortlisted."""

_FEW_ARCS = 2.6
"""When so few routes matter to an average customer, the search for prices goes on with a list of them."""

_NEWTON_BUDGET = 600
"""The operations that a Newton step may take, per entries ** 1.5: about how HiGHS's own time grows."""

# Without a temperature, windows are multiples of the cost scale.
_WINDOW_WITHOUT_NEWTON = 0.3
_WINDOW_WHEN_TINY = 1.2
_WINDOW_OF_TINY_LEGS = 10.0  # a route needs both of its legs listed
_WINDOW_AFTER_FAILURE = 0.1


def solve_accelerated(team: ProductShards, monitor: Monitor, start: Prices | None, effort: Effort) -> FourIndexSolution:
    if effort is Effort.CAREFUL:
        return solve_carefully(team, monitor, start)
    is_known_feasible = effort is Effort.KNOWN_FEASIBLE
    incumbent = Incumbent(monitor)
    with ExitStack() as teams:  # those of narrowed networks, whose blocks may hold the best plan
        try:
            if not is_known_feasible and _lacks_totals(team.network):
                raise Infeasible
            stages = _FirstStages(
                team, incumbent, team.cost_scale(), is_known_feasible, teams, team.network.size >= _LARGE
            )
            setting, program, temperature = stages.run(start)
            solution = find_vertex(team, incumbent, setting, program)
            return replace(solution, prices=solution.prices and replace(solution.prices, temperature=temperature))
        except Infeasible:
            return FourIndexSolution("infeasible", np.inf)
        except Stop:
            return incumbent.stopped()


class _Handover(NamedTuple):
    setting: Setting
    program: SwapProgram
    temperature: float  # zero when Newton's method gave nothing


@dataclass
class _FirstStages:
    """The starting prices and the block iterations."""

    team: ProductShards
    incumbent: Incumbent
    scale: float
    is_known_feasible: bool
    teams: ExitStack
    is_large: bool
    is_partial: bool = False  # whether the team has only some of the routes

    def run(self, start: Prices | None) -> _Handover:
        network = self.team.network
        m, n, r, _ = network.shape
        step = n * (m + r) * (m**2 + 30 * r) + 12 * r**3
        if network.size <= TINY or step > _NEWTON_BUDGET * max(network.size, 10_000) ** 1.5:
            # Newton's method would cost more than it saves. Shortlists at zero prices do better.
            when_tiny = _WINDOW_OF_TINY_LEGS if network.costs.has_legs else _WINDOW_WHEN_TINY
            window = when_tiny if network.size <= TINY else _WINDOW_WITHOUT_NEWTON
            return self._blocks(_zeros(network), window * self.scale, is_near=True)
        if start is not None and start.temperature > 0 and can_narrow(network) and (handover := self._on_a_list(start)):
            return handover
        may_narrow = self.is_large and can_narrow(network) and self.team.executor.is_local
        guess = self._newton(start or self._from_a_sample(), may_heat=True, few_arcs=_FEW_ARCS * may_narrow)
        if guess is None or guess.is_final:
            return self._from(guess)
        start = guess.as_start(network.demand)
        return self._on_a_list(start) or self._from(self._newton(start, may_heat=True))

    def _from(self, guess: Guess | None) -> _Handover:
        if guess is None:
            return self._blocks(_zeros(self.team.network), _WINDOW_AFTER_FAILURE * self.scale, is_near=False)
        return self._blocks(guess, (_WINDOW_WHEN_LARGE if self.is_large else _WINDOW) * guess.temperature, is_near=True)

    def _from_a_sample(self) -> Prices | None:
        if self.is_large and (step := sampling_step(self.team.network)) > 1:
            with self.incumbent.ignoring_bounds(), self.incumbent.monitor.aside(), suppress(np.linalg.LinAlgError):
                guess = sampled_prices(self.team, self.incumbent, self.scale, step)
                if guess is not None and all(np.isfinite(part).all() for part in guess):
                    return guess.as_start(self.team.network.demand)
        return None

    def _on_a_list(self, start: Prices) -> _Handover | None:
        """Both stages on the routes that are nearly best at ``start``. None if the prices move too far for that."""
        team = self.teams.enter_context(narrowed(self.team, self.incumbent, start))
        narrow = replace(self, team=team, is_partial=True)
        with self.incumbent.ignoring_bounds(), suppress(Infeasible):
            guess = narrow._newton(start, may_heat=False)
            if guess is not None and not has_strayed(self.team.network, start, guess.supply_price, guess.hub_price):
                return narrow._from(guess)
        return None

    def _newton(self, start: Prices | None, may_heat: bool, few_arcs: float = 0.0) -> Guess | None:
        with suppress(np.linalg.LinAlgError):
            guess = starting_prices(self.team, self.incumbent, self.scale, start, may_heat, few_arcs)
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
        if not guess.temperature:  # the prices are zero, and no row of the history has their bound
            self.incumbent.offer_bound(blocks.first_bound)
            self.incumbent.record("prices", guess.hub_price)
        if is_near:
            iterate_once(network, blocks, self.incumbent, guess.hub_price, self.is_partial)
        else:
            iterate_blocks(network, blocks, self.incumbent, setting, guess.hub_price)
        return _Handover(setting, blocks.joined(), guess.temperature)


def _zeros(network: FourIndexLP) -> Guess:
    return Guess(np.zeros(network.supply.T.shape), np.zeros(network.capacity.shape), 0.0)


def _lacks_totals(network: FourIndexLP) -> bool:
    """Whether a product's supply, or all the hubs where there is no way around them, fall short of what is required."""
    required = np.where(network.penalty == np.inf, network.demand, 0.0).sum(axis=1) * (1 - ROUNDING)
    if (network.supply.sum(axis=0) < required).any():
        return True
    if network.direct is not None or network.capacity.sum() >= required @ network.weight:
        return False
    return not network.costs.has_direct_routes()
