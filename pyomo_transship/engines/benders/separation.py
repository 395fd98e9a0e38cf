"""The separation step of Benders' decomposition: evaluate a choice y of sites, and add its cuts to the master.

The cost of y is f y + Q(y), where Q is the subproblem, an LP of flows. Most choices only need an inexact optimality
cut, whose error may be a small share of the gap at the root. A whole choice that may beat the incumbent is solved
exactly. Its flows are then offered as a plan, and a no-good cut removes the choice from the master. The proven cost of
such a choice is kept, since it stays part of the global lower bound.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pyomo_transship.engines.benders.oracle import Accuracy, BendersCut, CutOracle, DecompositionFailed, OpenFlows
from pyomo_transship.engines.benders.relaxed_master import BendersMaster
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints

_NEARLY_CLOSED = 1e-4
"""A site that is open by less than this is closed before the oracle sees it."""


class Separator:
    """Joins a cut oracle to the master.

    Attributes:
        master: the relaxed master, which gets every cut.
        solved: f y + Q(y) for each whole choice that was solved exactly, by the bytes of y.
        oracle_calls: the number of inexact evaluations so far.
        cost_size: the order of size of the objective.
        has_slow_cuts: whether a cut takes about as long as a rough plan, so that plans should not wait for many.
        root_gap: an estimate of the absolute gap at the root, which the search keeps up to date.
    """

    def __init__(
        self,
        search: SearchContext,
        oracle: CutOracle,
        site_program: LinearProgram,
        site_columns: Ints,
        complete: Callable[[Floats], None],
    ) -> None:
        """``site_program`` has the costs f and the rows that hold only sites, which are the MIP's ``site_columns``.

        ``complete`` takes an LP solution whose sites are whole, makes its other integers whole, and offers the plan.
        """
        self._search = search
        self._settings = search.settings.benders
        self._oracle = oracle
        self._site_program = site_program
        self._site_columns = site_columns
        self._complete = complete
        self.solved: dict[bytes, float] = {}
        self.oracle_calls = 1  # for the first cut
        relative_size = len(search.program.cost) / self._settings.columns_per_evaluation
        self._most_evaluations = self._settings.least_evaluations + relative_size**2
        self._infeasible_choices = 0
        self._planned: set[bytes] = set()
        opening, all_open = oracle.opening(), np.ones(len(site_columns))
        fixed_costs = self._settings.usual_open_share * float(np.abs(site_program.cost).sum())
        self.cost_size = abs(opening.cut.at(all_open)) + fixed_costs or 1.0
        self.root_gap = self._settings.first_root_gap * self.cost_size
        self.master = BendersMaster(site_program, opening.cut, self.cost_size, self._settings)
        for cover in opening.covers:
            self.master.add_cover(cover)
        self.has_slow_cuts = opening.flows is not None
        if opening.flows is not None:
            self._offer_without_idle_sites(self._values(opening.flows, all_open))

    @property
    def incumbent_choice(self) -> Floats:
        values = self._search.incumbent.values
        assert values is not None
        return values[self._site_columns]

    @property
    def cost_to_beat(self) -> float:
        """A plan is worth having below this cost. That may be above the cutoff, since a better plan prunes more."""
        incumbent, settings = self._search.incumbent, self._settings
        gap = max(self.root_gap, settings.least_root_gap * self.cost_size)
        return max(incumbent.cutoff, incumbent.objective - settings.cut_tolerance * gap)

    def separate(self, choice: Floats) -> float:
        """Add inexact cuts at a choice, and return their lower bound on its cost, which is usually close."""
        self._search.monitor.check()
        cuts = self._inexact_cuts(np.where(choice < _NEARLY_CLOSED, 0.0, choice))
        for cut in cuts:
            self.master.add(cut)
        if not all(cut.is_optimality for cut in cuts):
            self._count_infeasible_choice()
            return math.inf
        return max((cut.at(choice) for cut in cuts), default=-math.inf) + self._site_cost(choice)

    def solve_exactly(self, choice: Floats) -> None:
        """Offer the best plan of a whole choice, and remove that choice from the master."""
        if choice.tobytes() in self.solved:
            return
        site_cost = self._site_cost(choice)
        known = self.master.estimate(choice) - site_cost
        solution = self._oracle.solve(choice, cut_above=known + self._settings.cut_tolerance * self.root_gap)
        if solution.flows is None:
            self._count_infeasible_choice()
        else:
            self._complete(self._values(solution.flows, choice))
        if solution.cut is not None:
            self.master.add(solution.cut)
        self.solved[choice.tobytes()] = solution.bound + site_cost
        self.master.add_no_good(choice)

    def try_choice(self, choice: Floats) -> float:
        """Separate a whole choice, and find its plan if it may still beat the incumbent. Returns the cuts' bound."""
        cost = self.separate(choice)
        if cost < self.cost_to_beat:
            self.find_plan(choice)
        return cost

    def find_plan(self, choice: Floats) -> None:
        """Offer a plan for a whole choice. Where cuts are slow it is a rough one, until the choice comes up again."""
        is_first_time = choice.tobytes() not in self._planned
        self._planned.add(choice.tobytes())
        if self.has_slow_cuts and is_first_time and (flows := self._oracle.rough_flows(choice)) is not None:
            self._complete(self._values(flows, choice))
        else:
            self.solve_exactly(choice)

    def _count_infeasible_choice(self) -> None:
        """After a few such choices and no plan, check the LP relaxation, so as not to cut off every choice in turn."""
        search = self._search
        self._infeasible_choices += 1
        is_due = self._infeasible_choices == self._settings.infeasible_choices and search.incumbent.values is None
        if is_due and search.relax(search.program).status == "infeasible":
            raise DecompositionFailed("the LP relaxation is infeasible")

    def _values(self, flows: OpenFlows, choice: Floats) -> Floats:
        values = np.zeros(len(self._search.program.cost))
        values[flows.columns] = flows.values
        values[self._site_columns] = choice
        return values

    def _offer_without_idle_sites(self, values: Floats) -> None:
        """Offer a plan in which every site is open, after closing each that costs money and that its rows can spare."""
        program = self._search.program
        links = program.by_columns[:, self._site_columns]
        activity = program.entries @ values
        for site, column in enumerate(self._site_columns):
            at = slice(links.indptr[site], links.indptr[site + 1])
            rows, without = links.indices[at], activity[links.indices[at]] - links.data[at]
            excess = np.maximum(without - program.row_upper[rows], program.row_lower[rows] - without)
            before = np.maximum(activity[rows] - program.row_upper[rows], program.row_lower[rows] - activity[rows])
            if program.cost[column] > 0 and (excess <= np.maximum(before, 0.0)).all():
                values[column], activity[rows] = 0.0, without
        self._search.incumbent.offer_plan(values)

    def _inexact_cuts(self, choice: Floats) -> list[BendersCut]:
        self.oracle_calls += 1
        if self.oracle_calls + len(self.solved) > self._most_evaluations:
            raise DecompositionFailed("it has spent more work than HiGHS should need for so small a program")
        tolerance = self._settings.cut_tolerance * max(self.root_gap, 0.0)
        target = self._search.incumbent.cutoff - self._site_cost(choice)
        return self._oracle.cuts(choice, Accuracy(tolerance, target))

    def _site_cost(self, choice: Floats) -> float:
        return float(self._site_program.cost @ choice) + self._site_program.offset
