"""The driver's rules for the four-index LP, which is solved and certified without a matrix."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from pyomo_transship.certify.four_index import (
    certify_feasible,
    certify_least_unmet,
    certify_optimal,
    plan_cost,
    proves_infeasible,
)
from pyomo_transship.certify.tolerances import MOST_STRETCH, SHORTFALL
from pyomo_transship.driver.cross_check import compare_monolithic
from pyomo_transship.driver.loop import Driver, Rules, Shortfall
from pyomo_transship.engines.four_index.monolithic import whole_program
from pyomo_transship.engines.four_index.shards import ProductShards, Shard, product_shards
from pyomo_transship.engines.highs.incremental import require_room
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.reductions.huge_demands import TruncatedDemands
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.errors import VerificationError
from pyomo_transship.support.memory import fits_in_memory

Check = Callable[[FourIndexSolution], object]
"""A further test of a certified optimum, which raises ``VerificationError``."""

_BYTES_PER_ROUTE = 16
"""To solve with the legs summed into routes takes the array of their costs, and as much again to work in."""

_WORTH_COUNTING = 100
"""An array of over this many times the columns that may be cross-checked is not searched for missing routes."""


def solve_four_index(
    lp: FourIndexLP,
    method: str,
    verify: str,
    context: Context,
    start: Prices | None = None,
    check: Check | None = None,
) -> FourIndexSolution:
    """Run a method, and certify its answer.

    ``start`` is only a hint, and is ignored if it does not fit. An optimum that fails the further ``check`` is treated
    like one that fails the certificate.
    """
    if verify == "monolithic":
        require_room(lp.count_variables())
    if start is not None and (start.supply.shape, start.hub.shape) != (lp.supply.shape, lp.capacity.shape):
        start = None
    return Driver(FourIndexRules(method, context, check), verify).run(lp, start)


@dataclass(frozen=True)
class _Sharded:
    """A four-index LP with its huge demands truncated, and its products shared out for an engine."""

    truncated: TruncatedDemands
    problem: ProductShards

    def postsolve(self, solution: FourIndexSolution) -> FourIndexSolution:
        return self.truncated.postsolve(solution)

    def warm_start(self, start: Prices | None) -> Prices | None:
        return self.truncated.warm_start(start)


class FourIndexRules(Rules[FourIndexLP, FourIndexSolution]):
    """``is_elastic`` is for the problem of least unmet demand, whose optimum may be as small as its rounding."""

    form = "four_index"

    def __init__(self, method: str, context: Context, check: Check | None = None, is_elastic: bool = False) -> None:
        super().__init__(method, context)
        self._check, self._is_elastic = check, is_elastic
        self._last_prices: Prices | None = None
        self._least_unmet: FourIndexSolution | None = None  # of the problem as it was given

    @contextmanager
    def reduced(self, form: FourIndexLP) -> Iterator[_Sharded]:
        def find_paying_routes(value: Floats) -> Bools:
            with product_shards(form, self.context.executor, self.context.settings.four_index) as shards:
                return np.concatenate(shards.split(_paying_routes, [value]))

        truncated = TruncatedDemands(form, find_paying_routes)
        with (
            product_shards(truncated.problem, self.context.executor, self.context.settings.four_index) as shards,
            self.context.monitor.adding(truncated.constant),
        ):
            yield _Sharded(truncated, shards)

    def certify(self, form: FourIndexLP, reduced: _Sharded, claim: FourIndexSolution) -> FourIndexSolution | None:
        """The certificate reads only costs and weights through the shards, and truncation leaves those as they are."""
        solution, shards = reduced.postsolve(claim), reduced.problem
        self._last_prices = solution.prices or self._last_prices
        if solution.status == "infeasible":
            return None
        with self.context.monitor.finishing():
            if solution.status == "stopped":
                return _with_feasible_plan(form, solution, shards)
            if solution.plan is None or solution.prices is None:
                raise VerificationError("The method claimed an optimum without a plan and prices")
            prove = certify_least_unmet if self._is_elastic else certify_optimal
            bound = prove(form, solution.plan, solution.prices, shards.inspect)
            solution = replace(solution, bound=bound, verified="certificate")
            if self._check is not None:
                self._check(solution)
        return solution

    def stopped(self, bound: float) -> FourIndexSolution:
        return FourIndexSolution("stopped", bound)

    def shortfall(
        self, form: FourIndexLP, stretched: FourIndexLP, stretch: float
    ) -> FourIndexSolution | Shortfall | None:
        """The duals of the least unmet demand are the Farkas certificate, and they are negative on the short limits."""
        method = "monolithic" if self.method == "monolithic" else "accelerated"
        least = Driver(FourIndexRules(method, self.context, is_elastic=True)).solve_auxiliary(stretched.shortfall())
        self._least_unmet = self._least_unmet or least
        assert least.plan is not None and least.prices is not None
        prices, unmet = least.prices, least.plan.unmet.sum()
        if not unmet:
            return None
        if self._proves_infeasible(form, prices):
            proof = replace(self._least_unmet, prices=prices)
            return FourIndexSolution("infeasible", np.inf, shortfall=proof, verified="certificate")
        duals = np.append(prices.supply, prices.hub)
        is_short = duals < 0
        gain_per_stretch = -float(np.append(form.supply, form.capacity)[is_short] @ duals[is_short])
        return Shortfall(is_short, stretch + 2 * unmet / gain_per_stretch if gain_per_stretch > 0 else MOST_STRETCH)

    def stretched(self, form: FourIndexLP, shares: Floats | float) -> FourIndexLP:
        """The supplies come first among the limits, and then the hubs."""
        shares = np.broadcast_to(shares, form.supply.size + form.capacity.size)
        of_supply, of_hubs = np.split(shares, [form.supply.size])
        return form.stretched(of_supply.reshape(form.supply.shape), of_hubs)

    def careful_start(self) -> Prices | None:
        return self._last_prices

    def last_resort(self, form: FourIndexLP) -> FourIndexLP | None:
        """Huge legs that cancel leave their rounding in the duals, and their sums do not."""
        if form.costs.has_legs and fits_in_memory(_BYTES_PER_ROUTE * math.prod(form.shape)):
            return replace(form, costs=form.costs.added_up())
        return None

    def has_at_most(self, form: FourIndexLP, columns: int) -> bool:
        """Counting takes a pass over the costs, which is not worth it for large arrays, nor for costs not yet made."""
        if form.size + np.count_nonzero(form.penalty < np.inf) <= columns:
            return True
        is_countable = form.size <= _WORTH_COUNTING * columns and form.costs.is_loaded
        return is_countable and form.count_variables() <= columns

    def is_confirmed(self, form: FourIndexLP, solution: FourIndexSolution, is_asked_for: bool) -> bool:
        cost = None if solution.plan is None else plan_cost(form, solution.plan)
        return compare_monolithic(whole_program(form), solution.status, cost, self.context.monitor)

    def _proves_infeasible(self, form: FourIndexLP, prices: Prices) -> bool:
        elastic = form.shortfall()
        with (
            product_shards(elastic, self.context.executor, self.context.settings.four_index) as shards,
            self.context.monitor.finishing(),
        ):
            return proves_infeasible(elastic, prices, SHORTFALL, shards.inspect)


def _with_feasible_plan(lp: FourIndexLP, stopped: FourIndexSolution, shards: ProductShards) -> FourIndexSolution:
    if stopped.plan is None:
        return stopped
    try:
        certify_feasible(lp, stopped.plan, shards.inspect)
    except VerificationError:
        return replace(stopped, plan=None)
    return replace(stopped, bound=min(stopped.bound, stopped.plan.cost(lp)))


def _paying_routes(shard: Shard, value: Floats) -> Bools:
    return shard.pricer.least_margins(value) < 0
