"""What a choice of sites costs: roughly for any choice, and exactly for a whole one. Each leaves the master a cut."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pyomo_transship.engines.benders.lagrangian import Lagrangian
from pyomo_transship.engines.benders.leg_cuts import LegCutter
from pyomo_transship.engines.benders.legs import as_legs
from pyomo_transship.engines.benders.master import GiveUp, Master
from pyomo_transship.engines.benders.oracle import BendersCut
from pyomo_transship.engines.benders.rough import RoughPricer
from pyomo_transship.engines.benders.subproblem import Subproblem
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.mip.flow_split import split_off
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.reductions.fixed_columns import solve_flows
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.checkpoints import stoppable
from pyomo_transship.support.graphs import NONE, least_by

_SHUT = 1e-4
"""A site that is open by less than this is priced as closed."""

_LOSS_SHARE = 0.025
"""A rough cut may be too low by this share of the root's gap. Its loss is a rate times its last temperature."""

_COLDEST, _WARMEST = 0.002, 0.05
_FIRST_GAP, _FIRST_LOSS_RATE = 0.02, 0.02  # shares of the flows' cost
_CALIBRATE_EVERY = 20

_CLEAR = 1e-4
"""A rough proof that a choice has no plan counts when it holds by this share of a site."""

_FEW_UNSETTLED = 3
"""Prices that do not settle give poor cuts, slowly. When that is the rule, but for so many, HiGHS does better."""

_STARTS = 300
_SHORT_DEMANDS = 5
_MOST_BLOCK_COVERS = 60


class Evaluator:
    """``complete`` takes a plan whose sites are whole, makes its other integers whole, and offers it.

    Attributes:
        solved: the least cost of the flows' LP and the sites, for each whole choice that was solved exactly.
        count: how many choices were priced.
        size: about the size of a plan's cost.
        gap: about the gap at the root, which says how rough a cut may be.
    """

    def __init__(self, shop: SearchContext, sites: Ints, complete: Callable[[Floats], None]) -> None:
        self._shop, self._columns, self._complete = shop, sites, complete
        with stoppable(shop.monitor.check):
            self.sites, split = split_off(shop.program, sites)
            self._sub = Subproblem(split)
            self._lagrangian = Lagrangian(self._sub)
            self._pricer = RoughPricer(self._sub, self._lagrangian, shop.monitor)
            legs = as_legs(self._sub)
            self._on_legs = legs and LegCutter(legs, self._sub, self._lagrangian, shop.monitor)
        self._choices, self._starts = np.full((_STARTS, len(sites)), 1e9), np.zeros((_STARTS, self._sub.row_count))
        self.solved: dict[bytes, float] = {}
        self.count, self._unsettled, self._has_doubted = 0, 0, False
        self.gap = self._loss_rate = 1.0
        everything = np.ones(len(sites))
        cuts = self._rough_cuts(everything)
        first = cuts[0] if cuts and cuts[0].has_costs else self._cut_without_prices(everything)
        self.size = abs(first.at(everything)) + float(np.abs(self.sites.cost).sum()) / 5 or 1.0
        self.gap, self._loss_rate = _FIRST_GAP * self.size, _FIRST_LOSS_RATE * self.size
        self.master = Master(self.sites, first, self.size)
        for cut in self._covers(everything):
            self.master.add_cover(cut)

    @property
    def best_choice(self) -> Floats:
        """The incumbent's."""
        assert self._shop.incumbent.values is not None
        return self._shop.incumbent.values[self._columns]

    @property
    def to_beat(self) -> float:
        """A plan is worth having below this cost. One within the gap asked for may still shorten the proof by much."""
        incumbent = self._shop.incumbent
        return max(incumbent.cutoff, incumbent.objective - _LOSS_SHARE * max(self.gap, 1e-4 * self.size))

    def roughly(self, choice: Floats) -> float:
        """A bound on the choice's cost, which is usually close."""
        self._shop.monitor.check()
        cuts = self._rough_cuts(np.where(choice < _SHUT, 0.0, choice))
        for cut in cuts:
            self.master.add(cut)
        if cuts and not cuts[0].has_costs:
            return math.inf
        return self._with_sites(cuts[0].at(choice), choice) if cuts else -math.inf

    def exactly(self, choice: Floats) -> None:
        """Offer the best plan of a whole choice, and rule that choice out."""
        if choice.tobytes() in self.solved:
            return
        flows, columns = self._sub.at(choice)
        solution, rows = solve_flows(flows, self._shop.relax), self._sub.row_count
        if solution.status == "unbounded":
            raise GiveUp
        cut = None
        if solution.status == "infeasible":
            self._doubt_any_plan()
        if solution.values is not None and solution.duals is not None:
            values = np.zeros(len(self._shop.program.cost))
            values[self._columns] = choice
            self._sub.put(solution.values, columns, values)
            self._complete(values)
            if (
                self._with_sites(solution.bound, choice) - self.master.estimates(choice[None])[0]
                > _LOSS_SHARE * self.gap
            ):
                prices = self._lagrangian.multipliers(solution.duals[:rows], choice)
                cut = self._lagrangian.cut(prices, choice)[0] if np.isfinite(prices.demands).all() else None
        elif solution.duals is not None:
            cut = self._lagrangian.feasibility_cut(solution.duals[:rows], solution.duals[rows:], choice)
        if cut is not None:
            self.master.add(cut)
        self.solved[choice.tobytes()] = self._with_sites(solution.bound, choice)
        self.master.exclude(choice)

    def attempt(self, choice: Floats) -> float:
        """Solve a whole choice exactly if its rough cost is below the incumbent's. Returns the rough cost."""
        cost = self.roughly(choice)
        if cost < self.to_beat:
            self.exactly(choice)
        return cost

    def _doubt_any_plan(self) -> None:
        """At the first sign of a choice without a plan, ask whether the program has one even in fractions."""
        shop = self._shop
        if not self._has_doubted and shop.incumbent.values is None:
            self._has_doubted = True
            if shop.relax(shop.program).status == "infeasible":
                raise GiveUp

    def _with_sites(self, of_flows: float, choice: Floats) -> float:
        return of_flows + float(self.sites.cost @ choice) + self.sites.offset

    def _rough_cuts(self, choice: Floats) -> list[BendersCut]:
        """One cut on the cost, or else some for demands that the open sites cannot reach."""
        nearest = np.argmin(np.abs(self._choices - choice).sum(axis=1))
        distance = float(np.abs(self._choices[nearest] - choice).max())
        last = float(np.clip(_LOSS_SHARE * max(self.gap, 0.0) / self._loss_rate, _COLDEST, _WARMEST))
        start = self._starts[nearest] if distance <= 1 else None
        self.count += 1
        if self._on_legs and (found := self._on_legs.cut(choice, start, distance, last)):
            return [self._kept(*found, choice, last)]
        prices, is_settled = self._pricer.prices(choice, start, distance, last)
        if len(short := np.flatnonzero(np.isinf(prices.demands))):
            alone = (np.arange(len(prices.demands)) == demand for demand in short[:: len(short) // _SHORT_DEMANDS + 1])
            cuts = [self._lagrangian.feasibility_cut(0 * prices.rows, 1.0 * marks, choice) for marks in alone]
            return [cut for cut in cuts if cut is not None and cut.at(choice) > 0]
        if not is_settled:
            self._doubt_any_plan()
            # Prices that run off point along a proof that there is no plan.
            proof = self._lagrangian.feasibility_cut(
                *self._lagrangian.multipliers(prices.rows, choice, has_costs=False)[:2], choice
            )
            if proof is not None and proof.at(choice) > _CLEAR * np.abs(proof.slopes).max():
                return [proof]
            self._unsettled += 1
            if self._unsettled > _FEW_UNSETTLED + self.count / 2:
                raise GiveUp
        cut, duals = self._lagrangian.cut(prices, choice)
        return [] if cut is None else [self._kept(cut, duals, choice, last) if is_settled else cut]

    def _kept(self, cut: BendersCut, duals: Floats, choice: Floats, last: float) -> BendersCut:
        """Sharpen a cut that may then decide its choice, and now and then any. Its prices are a start for others."""
        lacking = self._shop.incumbent.cutoff - self._with_sites(cut.at(choice), choice)
        if 0 < lacking < 2 * self._loss_rate * last or self.count % _CALIBRATE_EVERY == 3:
            cut, duals = self._sharpened(cut, duals, choice, last)
        self._choices[self.count % _STARTS], self._starts[self.count % _STARTS] = choice, duals
        return cut

    def _sharpened(self, cut: BendersCut, duals: Floats, choice: Floats, last: float) -> tuple[BendersCut, Floats]:
        """The cut from a colder temperature than the ``last``, whose loss that shows."""
        arguments = choice, duals, 0.0, last / 4
        on_legs = self._on_legs and self._on_legs.cut(*arguments)
        sharp, sharp_duals = on_legs or self._lagrangian.cut(self._pricer.prices(*arguments)[0], choice)
        gain = 0.0 if sharp is None else max(sharp.at(choice) - cut.at(choice), 0.0)
        self._loss_rate *= np.clip(gain / (0.75 * last) / self._loss_rate, 0.1, 10) ** 0.4
        self._loss_rate = max(self._loss_rate, 1e-9 * self.size)
        return (sharp, sharp_duals) if sharp is not None and gain else (cut, duals)

    def _cut_without_prices(self, choice: Floats) -> BendersCut:
        prices = self._lagrangian.multipliers(np.zeros(self._sub.row_count), choice)
        cut = self._lagrangian.cut(prices._replace(demands=np.nan_to_num(prices.demands, posinf=0.0)), choice)[0]
        if cut is None:
            raise GiveUp
        return cut

    def _covers(self, choice: Floats) -> list[BendersCut]:
        """That the last sites, and the first, must have room for all demand, and for each block's."""
        sub, items = self._sub, self._sub.items
        block, weights = sub.blocks.partition.row_block, items.weight[: len(items.demand)]
        load = least_by(
            items.demand, np.where(items.knapsack[: len(weights)] == NONE, 0.0, weights), len(sub.need_lower)
        )
        has_first_sites = (items.knapsack[len(weights) :] != NONE).any() and sub.inflow.any()
        own = np.unique(block[items.knapsack[items.knapsack != NONE]])
        blocks = [block == one for one in own[own != LINKING]] if 1 < len(own) <= _MOST_BLOCK_COVERS else []
        cuts = []
        for is_in in (np.ones(len(block), bool), *blocks):
            self._shop.monitor.check()
            rows, demands = is_in[: sub.row_count], is_in[sub.row_count :] & (sub.need_lower > 0)
            cuts.append(self._lagrangian.feasibility_cut(np.zeros(len(rows)), load * demands, choice))
            if has_first_sites:
                cuts.append(self._lagrangian.feasibility_cut(sub.inflow * rows, 1.0 * demands, choice))
        return [cut for cut in cuts if cut is not None]
