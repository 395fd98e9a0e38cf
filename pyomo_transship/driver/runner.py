"""Run a method until its answer is proven: optimal by the certificate, or infeasible by the shortfall problem."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_transship.certify.four_index import (
    Inspect,
    certify_feasible,
    certify_least_unmet,
    certify_optimal,
    proves_infeasible,
)
from pyomo_transship.certify.tolerances import FEASIBILITY, MOST_STRETCH, SHORTFALL
from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.engines.four_index.shards import ProductShards, product_shards
from pyomo_transship.engines.interface import Effort
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Plan, Prices
from pyomo_transship.parallel.pools import Executor
from pyomo_transship.reductions.huge_demands import Cut
from pyomo_transship.support.errors import SolveError, VerificationError
from pyomo_transship.support.memory import fits_in_memory

Method = Callable[[ProductShards, Monitor, Prices | None, Effort], FourIndexSolution]
"""Takes prices to start from. Its "infeasible" is only a claim."""

Check = Callable[[FourIndexSolution], None]
"""A further test of a certified optimum, which raises ``VerificationError``."""

_LITTLE_ROOM = 1e-12
"""Later attempts stretch every limit by this share. A limit that is tight to its last digit may leave no plan at all,
or have any price up to the highest penalty, which drowns the proof."""

_BYTES_PER_ROUTE = 16
"""To solve with the legs summed into routes: the array of their costs, and as much again to work in."""

_LEAST_STRETCH = 1e-13
_STRETCH_ROUNDS = 20
"""Each round stretches at least four times as far, until the most that is allowed, or finds more short limits."""


class Runner:
    def __init__(
        self,
        method: Method,
        shortfall_method: Method,
        executor: Executor,
        monitor: Monitor,
        check: Check | None = None,
    ) -> None:
        self._method = method
        self._shortfall_method = shortfall_method
        self._venue = executor
        self._monitor = monitor
        self._check = check

    def solve(self, network: FourIndexLP, start: Prices | None) -> FourIndexSolution:
        """A proven answer, or a stopped one.

        A first attempt that fails, for any reason, is followed by the question whether a plan exists. If one does, the
        same method runs again from scratch, knowing so, and then with all its care. If that fails too, its
        ``SolveError`` is raised.
        """
        attempts = _Attempts(self._method, certify_optimal, self._venue, self._monitor, self._check)
        try:
            solution = attempts.run(network, Effort.FIRST, start)
            if solution is None:
                enough = self._enough_limits(network)
                solution = enough if isinstance(enough, FourIndexSolution) else attempts.insist(enough)
        except Stop:
            return FourIndexSolution("stopped", max((row.bound for row in self._monitor.history), default=-np.inf))
        return solution

    def _enough_limits(self, network: FourIndexLP) -> FourIndexLP | FourIndexSolution:
        """The network with any limits that fall short only by rounding stretched, or else the proof that none do."""
        first = shortfall = self._least_unmet(network)
        stretch, limits = 0.0, network
        short_supply, short_hubs = np.zeros(network.supply.shape, bool), np.zeros(network.capacity.shape, bool)
        for _ in range(_STRETCH_ROUNDS):
            assert shortfall.plan is not None and shortfall.prices is not None
            prices, unmet = shortfall.prices, shortfall.plan.unmet.sum()
            if not unmet:
                break
            if self._proves_infeasible(network, prices):
                return FourIndexSolution(
                    "infeasible", np.inf, shortfall=replace(first, prices=prices), verified="certificate"
                )
            is_supply, is_hub = prices.supply < 0, prices.hub < 0
            worth = -(
                network.supply[is_supply] @ prices.supply[is_supply] + network.capacity[is_hub] @ prices.hub[is_hub]
            )
            needed = stretch + 2 * unmet / worth if worth > 0 else MOST_STRETCH
            stretch = min(max(needed, 4 * stretch, _LEAST_STRETCH), MOST_STRETCH)
            short_supply, short_hubs = short_supply | is_supply, short_hubs | is_hub
            limits = network.stretched(stretch * short_supply, stretch * short_hubs)
            shortfall = self._least_unmet(limits)
        return limits

    def _least_unmet(self, network: FourIndexLP) -> FourIndexSolution:
        with self._monitor.aside():
            attempts = _Attempts(self._shortfall_method, certify_least_unmet, self._venue, self._monitor)
            solution = attempts.insist(network.shortfall())
        if solution.status == "stopped":
            raise Stop
        return solution

    def _proves_infeasible(self, network: FourIndexLP, prices: Prices) -> bool:
        shortfall = network.shortfall()
        with product_shards(shortfall, self._venue) as team, self._monitor.finishing():
            return proves_infeasible(shortfall, prices, SHORTFALL, team.inspect)


class _Attempts:
    """Runs of one method, each with its checks. It remembers the last failure, and the last prices reached."""

    def __init__(
        self,
        method: Method,
        certify: Callable[[FourIndexLP, Plan, Prices, Inspect], float],
        executor: Executor,
        monitor: Monitor,
        check: Check | None = None,
    ) -> None:
        self._method, self._certify, self._check = method, certify, check
        self._venue, self._monitor = executor, monitor
        self._failure = SolveError("The method found no plan, though one exists; check the data's scale")
        self._prices: Prices | None = None

    def insist(self, network: FourIndexLP) -> FourIndexSolution:
        """Solve a network that has a plan, if only within the certificate's margins, or raise the last failure."""
        solution = self.run(network, Effort.KNOWN_FEASIBLE, None)
        if solution is None and not isinstance(self._failure, VerificationError):
            solution = self.run(network.stretched(_LITTLE_ROOM, _LITTLE_ROOM), Effort.KNOWN_FEASIBLE, None)
        for room in (0.0, _LITTLE_ROOM, FEASIBILITY):
            solution = solution or self.run(network.stretched(room, room), Effort.CAREFUL, self._prices)
        if solution is None and network.costs.has_legs and fits_in_memory(_BYTES_PER_ROUTE * math.prod(network.shape)):
            # Huge legs that cancel leave their rounding in the prices. Their sums do not.
            return self.insist(replace(network, costs=network.costs.added_up()))
        if solution is None:
            raise self._failure
        return solution

    def run(self, network: FourIndexLP, effort: Effort, start: Prices | None) -> FourIndexSolution | None:
        """A certified optimum or a stopped solution. None when the method failed, or claims that there is no plan."""
        try:
            cut = Cut(network, self._venue)
            with product_shards(cut.network, self._venue) as team:
                with self._monitor.adding(cut.constant):
                    solution = cut.restore(self._method(team, self._monitor, start, effort))
                self._prices = solution.prices or self._prices
                with self._monitor.finishing():
                    return self._checked(network, solution, team)
        except SolveError as error:
            self._failure = error
            return None

    def _checked(
        self, network: FourIndexLP, solution: FourIndexSolution, team: ProductShards
    ) -> FourIndexSolution | None:
        """The certificate reads only costs and weights through the team, and those are the same in a cut network."""
        if solution.status == "infeasible":
            return None
        if solution.status == "optimal":
            if solution.plan is None or solution.prices is None:
                raise VerificationError("The method claimed an optimum without a plan and prices")
            bound = self._certify(network, solution.plan, solution.prices, team.inspect)
            solution = replace(solution, bound=bound, verified="certificate")
            if self._check is not None:
                self._check(solution)
        elif solution.plan is not None:
            try:
                certify_feasible(network, solution.plan, team.inspect)
            except VerificationError:
                return replace(solution, plan=None)
            return replace(solution, bound=min(solution.bound, solution.plan.cost(network)))
        return solution
