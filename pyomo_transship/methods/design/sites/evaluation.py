"""What a choice of sites costs: roughly for any choice, and exactly for a whole one. Each leaves the master a cut."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pyomo_transship.core.program import Program
from pyomo_transship.methods.design.flows import solve_flows
from pyomo_transship.methods.design.sites.cuts import Cut, Cutter
from pyomo_transship.methods.design.sites.master import Master
from pyomo_transship.methods.design.sites.rough import RoughPricer
from pyomo_transship.methods.design.sites.split import split_off
from pyomo_transship.methods.design.sites.subproblem import Subproblem
from pyomo_transship.methods.design.workshop import Workshop
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.graphs import NONE, least_by

_SHUT = 1e-4
"""A site that is open by less than this is priced as closed."""

_STARTS = 300
_SHORT_DEMANDS = 5
_MOST_BLOCK_COVERS = 60


class NoCut(Exception):
    """The flows' prices give no bound, as when their cost may have no floor."""


class Evaluator:
    """``complete`` takes a plan whose sites are whole, makes its other integers whole, and offers it.

    Attributes:
        solved: the least cost of the flows' LP and the sites, for each whole choice that was solved exactly.
        count: how many choices were priced.
    """

    def __init__(self, shop: Workshop, sites: Ints, complete: Callable[[Floats], None]) -> None:
        self._shop, self._columns, self._complete = shop, sites, complete
        self.sites, split = split_off(shop.program, sites)
        shop.monitor.check()
        self._sub = Subproblem(split)
        self._cutter = Cutter(self._sub)
        self._pricer = RoughPricer(self._sub, self._cutter, shop.monitor)
        self._choices, self._starts = np.full((_STARTS, len(sites)), 1e9), np.zeros((_STARTS, self._sub.row_count))
        self.solved: dict[bytes, float] = {}
        self.count = 0
        everything = np.ones(len(sites))
        cuts = self._rough_cuts(everything)
        first = cuts[0] if cuts and cuts[0].has_costs else self._cut_without_prices(everything)
        self.master = Master(self.sites, first)
        for cut in self._covers(everything):
            self.master.add(cut)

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
        flows: Program = self._sub.at(choice)
        solution, rows = solve_flows(flows, self._shop.relax), self._sub.row_count
        if solution.status == "unbounded":
            raise NoCut
        cut = None
        if solution.values is not None and solution.duals is not None:
            values = np.zeros(len(self._shop.program.cost))
            values[self._columns] = choice
            self._sub.put(solution.values, values)
            self._complete(values)
            prices = self._cutter.price(solution.duals[:rows], choice)
            cut = self._cutter.cut(prices, choice)[0] if np.isfinite(prices.demands).all() else None
        elif solution.duals is not None:
            cut = self._cutter.cut_without_costs(solution.duals[:rows], solution.duals[rows:], choice)
        if cut is not None:
            self.master.add(cut)
        self.solved[choice.tobytes()] = self._with_sites(solution.bound, choice)
        self.master.exclude(choice)

    def attempt(self, choice: Floats) -> float:
        """Solve a whole choice exactly if its rough cost is below the incumbent's. Returns the rough cost."""
        cost = self.roughly(choice)
        if cost < self._shop.incumbent.cutoff:
            self.exactly(choice)
        return cost

    def _with_sites(self, of_flows: float, choice: Floats) -> float:
        return of_flows + float(self.sites.cost @ choice) + self.sites.offset

    def _rough_cuts(self, choice: Floats) -> list[Cut]:
        """One cut on the cost, or else some for demands that the open sites cannot reach."""
        nearest = np.argmin(np.abs(self._choices - choice).sum(axis=1))
        start = self._starts[nearest] if self._choices[nearest, 0] <= 1 else None
        prices = self._pricer.prices(choice, start)
        self.count += 1
        if len(short := np.flatnonzero(np.isinf(prices.demands))):
            alone = (np.arange(len(prices.demands)) == demand for demand in short[:: len(short) // _SHORT_DEMANDS + 1])
            cuts = [self._cutter.cut_without_costs(0 * prices.rows, 1.0 * marks, choice) for marks in alone]
            return [cut for cut in cuts if cut is not None and cut.at(choice) > 0]
        cut, duals = self._cutter.cut(prices, choice)
        self._choices[self.count % _STARTS], self._starts[self.count % _STARTS] = choice, duals
        return [] if cut is None else [cut]

    def _cut_without_prices(self, choice: Floats) -> Cut:
        prices = self._cutter.price(np.zeros(self._sub.row_count), choice)
        cut = self._cutter.cut(prices._replace(demands=np.nan_to_num(prices.demands, posinf=0.0)), choice)[0]
        if cut is None:
            raise NoCut
        return cut

    def _covers(self, choice: Floats) -> list[Cut]:
        """That the last sites, and the first, must have room for all demand, and for each block's."""
        sub, items = self._sub, self._sub.items
        block, weights = sub.blocks.partition.row_block, items.weight[: len(items.demand)]
        load = least_by(
            items.demand, np.where(items.knapsack[: len(weights)] == NONE, 0.0, weights), len(sub.need_lower)
        )
        blocks = (
            [block == one for one in range(block.max() + 1)] if 0 < block.max(initial=0) < _MOST_BLOCK_COVERS else []
        )
        cuts = []
        for is_in in (np.ones(len(block), bool), *blocks):
            rows, demands = is_in[: sub.row_count], is_in[sub.row_count :] & (sub.need_lower > 0)
            cuts.append(self._cutter.cut_without_costs(np.zeros(len(rows)), load * demands, choice))
            if sub.inflow.any():
                cuts.append(self._cutter.cut_without_costs(sub.inflow * rows, 1.0 * demands, choice))
        return [cut for cut in cuts if cut is not None]
