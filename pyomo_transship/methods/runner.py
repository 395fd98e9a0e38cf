"""Run a method until its answer is proven: optimal by the certificate, or infeasible by the shortfall problem."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from pyomo_transship.core.certificate import certify_feasible, certify_optimal, proves_infeasible
from pyomo_transship.core.errors import SolveError, VerificationError
from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.network import Network
from pyomo_transship.core.solution import Prices, Solution
from pyomo_transship.core.tolerances import FEASIBILITY
from pyomo_transship.methods.team import Team

Method = Callable[[Team, Monitor, Prices | None, bool], Solution]
"""Takes prices to start from, and whether a plan is known to exist. Its "infeasible" is only a claim."""

_STRETCH = FEASIBILITY / 4
"""Limits that fall short by less than this share, as rounded data do, are stretched by twice as much."""


class Runner:
    def __init__(
        self,
        method: Method,
        shortfall_method: Method,
        open_team: Callable[[Network], AbstractContextManager[Team]],
        monitor: Monitor,
    ) -> None:
        self._method = method
        self._shortfall_method = shortfall_method
        self._open_team = open_team
        self._monitor = monitor

    def solve(self, network: Network, start: Prices | None) -> Solution:
        """A proven answer, or a stopped one.

        A first attempt that fails, for any reason, is followed by the question whether a plan exists. If one does, the
        same method runs again from scratch, knowing so. If that fails too, its ``SolveError`` is raised.
        """
        failure = None
        try:
            solution = self._attempt(network, network, start, is_known_feasible=False)
            if solution.status != "infeasible":
                return solution
        except SolveError as error:
            failure = error
        stretched = replace(
            network, supply=network.supply * (1 + 2 * _STRETCH), capacity=network.capacity * (1 + 2 * _STRETCH)
        )
        for limits, stretch in ((network, _STRETCH), (stretched, 0.0)):
            verdict = self._infeasibility(limits, stretch)
            if isinstance(verdict, Solution):
                return verdict
            if not verdict and limits is network:
                continue
            try:
                solution = self._attempt(limits, network, None, is_known_feasible=True)
                if solution.status != "infeasible":
                    return solution
            except SolveError as error:
                failure = error
        raise failure or SolveError("The method found no plan, though one exists; check the data's scale")

    def _attempt(self, network: Network, original: Network, start: Prices | None, is_known_feasible: bool) -> Solution:
        with self._open_team(network) as team:
            solution = self._method(team, self._monitor, start, is_known_feasible)
            with self._monitor.finishing():
                if solution.status == "optimal" and solution.plan is not None and solution.prices is not None:
                    bound = certify_optimal(original, solution.plan, solution.prices, team.inspect)
                    return replace(solution, bound=bound, verified="certificate")
                if solution.status == "optimal":
                    raise VerificationError("The method claimed an optimum without a plan and prices")
                if solution.plan is not None:
                    try:
                        certify_feasible(original, solution.plan, team.inspect)
                    except VerificationError:
                        return replace(solution, plan=None)
                    return replace(solution, bound=min(solution.bound, solution.plan.cost(original)))
        return solution

    def _infeasibility(self, network: Network, stretch: float) -> Solution | bool:
        """The final answer if the network is infeasible or time ran out; else whether all demand can be met exactly."""
        shortfall = network.shortfall()
        with self._open_team(shortfall) as team, self._monitor.aside():
            solution = self._shortfall_method(team, self._monitor, None, True)
            if solution.status == "stopped":
                return Solution("stopped", max((row.bound for row in self._monitor.history), default=-np.inf))
            if solution.plan is None or solution.prices is None:
                raise SolveError("The least unmet demand could not be found; check the data's scale")
            with self._monitor.finishing():
                if not proves_infeasible(shortfall, solution.prices, stretch, team.inspect):
                    return not solution.plan.unmet.any()
                certify_feasible(shortfall, solution.plan, team.inspect)
        return Solution("infeasible", np.inf, shortfall=solution, verified="certificate")
