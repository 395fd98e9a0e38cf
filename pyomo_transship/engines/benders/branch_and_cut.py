"""Branch and Benders cut over the site binaries y, in one tree that is searched best bound first.

The MIP is  min f y + Q(y),  where the subproblem Q(y) is the LP of the flows for that y. The master is the LP
min f y + theta,  in which Benders cuts bound theta from below. No cut depends on a node, so all nodes share one master.
The *cutoff* is the incumbent's cost less the gap asked for. A node is processed in a loop:

1. Solve the master within the node's bounds. Prune the node if that bound reaches the cutoff.
2. Fix sites by reduced cost: a site k stays at its bound if  bound + |reduced cost of k| >= cutoff.
3. If y is whole, evaluate the subproblem there. Otherwise add mixed-integer rounding cuts, or Benders cuts by the
   level method.
4. Branch once a fractional y is known to cost less than the cutoff, since no Benders cut can then prune the node.

The candidates for branching are ranked by pseudocosts, and the best few are compared by strong branching, with the
product score (Achterberg (2007), "Constraint Integer Programming", chapter 5).

The global bound is the least of the open nodes' bounds, the pruned nodes' bounds, and the LP costs of the choices that
no-good cuts have removed. If the MIP has other integers, such a choice may stay *unresolved*: its LP cost is below the
cutoff, but no plan that cheap is known. The caller must search those.
"""

from __future__ import annotations

import heapq
import logging
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pyomo_transship.engines.benders.futures import cut_oracle
from pyomo_transship.engines.benders.oracle import DecompositionFailed
from pyomo_transship.engines.benders.relaxed_master import NodeBounds, NodeRelaxation, fractional_sites
from pyomo_transship.engines.benders.root_node import solve_root
from pyomo_transship.engines.benders.separation import Separator
from pyomo_transship.engines.benders.site_heuristics import SiteHeuristics
from pyomo_transship.engines.benders.stabilisation import Stabiliser
from pyomo_transship.engines.mip.flow_split import split_off
from pyomo_transship.engines.mip.search_context import ColumnBounds, SearchContext
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.parallel.blas import serial_blas
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.checkpoints import stoppable

_LOG = logging.getLogger(__name__)

_NEAR_CUTOFF = 1e-7
"""A whole choice whose estimate is this share of the objective above the cutoff may come up again by round-off."""

_LEAST_GAIN = 1e-6
"""The share of the objective that a child's gain counts for at least, so that a product of gains is never zero."""


def choose_sites(
    search: SearchContext, program: LinearProgram, sites: Ints, complete: Callable[[Floats], None]
) -> ColumnBounds | None:
    """Offer the incumbent plans and bounds, and return bounds on the MIP's columns that hold all that is left open.

    Returns None if the decomposition fails. ``complete`` takes an LP solution whose sites are whole, makes its other
    integers whole, and offers the plan. ``program`` is the search's, or a relaxation with the same columns.
    """
    try:
        with serial_blas():
            with stoppable(search.monitor.check):
                site_program, split = split_off(program, sites)
            with cut_oracle(split, search.solve_lp, search.context) as oracle:
                left_open = BranchAndCut(search, Separator(search, oracle, site_program, sites, complete)).run()
    except DecompositionFailed as failure:
        _LOG.info("Benders' decomposition gave up, because %s", failure)
        return None
    bounds = ColumnBounds(program.lower.copy(), program.upper.copy())
    bounds.lower[sites], bounds.upper[sites] = left_open
    return bounds


@dataclass(frozen=True, order=True)
class _OpenNode:
    bound: float
    bounds: NodeBounds = field(compare=False)
    centre: Floats = field(compare=False)  # [sites], the stability centre: the parent's cheapest fractional choice


class BranchAndCut:
    """One search of the tree."""

    def __init__(self, search: SearchContext, separator: Separator) -> None:
        self._incumbent = search.incumbent
        self._monitor = search.monitor
        self._settings = search.settings.benders
        self._separator = separator
        self._master = separator.master
        self._stabiliser = Stabiliser(separator.master, self._settings)
        self._heuristics = SiteHeuristics(search, separator)
        self._open_nodes: list[_OpenNode] = []  # a heap
        self._least_pruned_bound = math.inf
        self._visits: Counter[bytes] = Counter()  # how often each whole choice was the master's optimum
        self._gain_sums = np.zeros((2, self._master.site_count))  # [down or up, sites], per unit of change
        self._gain_counts = np.zeros(self._master.site_count)

    def run(self) -> NodeBounds:
        """Search until the gap is closed, or too many choices are unresolved. Returns bounds around what is open."""
        incumbent, separator, settings = self._incumbent, self._separator, self._settings
        root = NodeBounds.unit_cube(self._master.site_count)
        root_choice = solve_root(separator, self._heuristics, incumbent, settings)
        root_bound = incumbent.bound
        root_reduced_costs = self._master.solve(root).reduced_costs
        self._open_nodes.append(_OpenNode(root_bound, root, root_choice))

        node_count, next_dive = 0, 0.0
        while self._open_nodes and not incumbent.is_closed and not self._has_too_many_unresolved():
            self._monitor.check()
            node = heapq.heappop(self._open_nodes)
            if node_count >= next_dive:
                self._heuristics.dive(node.bounds.clip(node.centre), node.bounds)
                separator.root_gap = min(separator.root_gap, incumbent.cutoff - root_bound)
                next_dive = max(settings.second_dive_node, settings.dive_spacing * node_count)
            self._heuristics.local_search(root_choice)
            if self._is_neighbourhood_search_due(node_count, root_bound):
                self._heuristics.neighbourhood_search(root_choice, root_reduced_costs)
            self._process(node)
            node_count += 1
            open_bound = self._open_nodes[0].bound if self._open_nodes else math.inf
            incumbent.offer_bound(min(open_bound, self._least_pruned_bound, *separator.solved.values()))

        corners = [*self._unresolved(), *(corner for node in self._open_nodes for corner in node.bounds)]
        return NodeBounds(np.min(corners, axis=0), np.max(corners, axis=0)) if corners else root

    def _is_neighbourhood_search_due(self, node_count: int, root_bound: float) -> bool:
        """Return True at every few nodes, while branching has closed so little of the gap that only plans can."""
        incumbent, settings = self._incumbent, self._settings
        if node_count < settings.first_neighbourhood_node or node_count % settings.neighbourhood_period != 0:
            return False
        root_gap = incumbent.cutoff - root_bound
        return math.isfinite(root_gap) and incumbent.bound - root_bound < settings.slow_progress * root_gap

    def _unresolved(self) -> list[Floats]:
        cutoff = self._incumbent.cutoff
        return [np.frombuffer(key) for key, cost in self._separator.solved.items() if cost < cutoff]

    def _has_too_many_unresolved(self) -> bool:
        return len(self._unresolved()) > self._settings.most_unresolved_choices

    def _process(self, node: _OpenNode) -> None:
        """Prune a node or branch on it. The node stays open if the search must end first."""
        bounds = node.bounds
        centre, centre_cost = node.centre, math.inf
        benders_rounds = rounding_rounds = 0
        while not self._has_too_many_unresolved():
            solution = self._master.solve(bounds)
            cutoff = self._incumbent.cutoff
            if self._prune(max(solution.bound, node.bound)):
                return
            bounds = self._fix_by_reduced_costs(solution, bounds)
            may_round = rounding_rounds < self._settings.node_rounding_rounds
            if not len(fractional_sites(solution.choice)):
                self._cut_off_whole(np.round(solution.choice) + 0.0)  # adding zero turns -0.0 into 0.0
            elif may_round and self._master.add_rounding_cuts(solution.choice):
                rounding_rounds += 1
            elif benders_rounds < self._settings.node_benders_rounds and centre_cost >= cutoff:
                benders_rounds += 1
                point = self._stabiliser.level_point(centre, solution, cutoff, bounds)
                cost = self._separator.separate(point)
                if cost < centre_cost:
                    centre, centre_cost = point, cost
            else:
                self._branch(solution, bounds, centre)
                return
        heapq.heappush(self._open_nodes, node)

    def _cut_off_whole(self, choice: Floats) -> None:
        """Raise the master's estimate of a whole choice above the cutoff, or else remove it by a no-good cut.

        A choice comes up a second time only where the master is badly scaled, and then gets the no-good cut.
        """
        key = choice.tobytes()
        self._visits[key] += 1
        if self._visits[key] > 2:
            raise DecompositionFailed("the master returns a choice that a no-good cut excludes")
        self._separator.try_choice(choice)
        safely_pruned = self._incumbent.cutoff + _NEAR_CUTOFF * self._separator.cost_size
        if self._visits[key] > 1 or self._master.estimate(choice) < safely_pruned:
            self._separator.solve_exactly(choice)

    def _prune(self, bound: float) -> bool:
        """Return whether a part of the tree with this bound can be dropped, and if so remember the bound."""
        is_pruned = bound >= self._incumbent.cutoff
        if is_pruned:
            self._least_pruned_bound = min(self._least_pruned_bound, bound)
        return is_pruned

    def _fix_by_reduced_costs(self, solution: NodeRelaxation, bounds: NodeBounds) -> NodeBounds:
        flipped_bound = solution.bound + np.abs(solution.reduced_costs)  # [sites]
        fixed = np.flatnonzero((flipped_bound >= self._incumbent.cutoff) & (bounds.lower < bounds.upper))
        self._prune(flipped_bound[fixed].min(initial=math.inf))
        return bounds.fixing(fixed, np.where(solution.reduced_costs[fixed] < 0, 1.0, 0.0))

    def _branch(self, solution: NodeRelaxation, bounds: NodeBounds, centre: Floats) -> None:
        """Open the children of the candidate with the best strong-branching score, and update the pseudocosts."""
        least_gain = _LEAST_GAIN * self._separator.cost_size
        changes = np.array([solution.choice, 1 - solution.choice])  # [down or up, sites]
        predicted_score = (self._pseudocosts(least_gain) * changes).prod(axis=0)
        candidates = fractional_sites(solution.choice)
        candidates = candidates[np.argsort(-predicted_score[candidates], kind="stable")]

        best_score, best_children = -1.0, []
        for site in candidates[: self._settings.strong_branching_candidates]:
            children = [self._child(bounds.fixing(site, value), solution.bound, centre) for value in (0.0, 1.0)]
            child_bounds = np.array([child.bound for child in children])
            gains = np.minimum(child_bounds - solution.bound, self._separator.root_gap)
            self._gain_sums[:, site] += gains / np.maximum(changes[:, site], 0.01)
            self._gain_counts[site] += 1
            if child_bounds.max() >= self._incumbent.cutoff:  # one child is pruned, so the tree does not grow
                best_children = children
                break
            score = np.maximum(gains, least_gain).prod()
            if score > best_score:
                best_score, best_children = score, children
        for child in best_children:
            if not self._prune(child.bound):
                heapq.heappush(self._open_nodes, child)

    def _child(self, bounds: NodeBounds, parent_bound: float, centre: Floats) -> _OpenNode:
        return _OpenNode(max(self._master.solve(bounds, uses_pool=False).bound, parent_bound), bounds, centre)

    def _pseudocosts(self, least_gain: float) -> Floats:
        """Return [down or up, sites]: the mean gain per unit of change. An untried site gets the mean of all."""
        overall = (self._gain_sums.sum() + least_gain) / (2 * self._gain_counts.sum() + 1)
        return np.where(self._gain_counts > 0, self._gain_sums / np.maximum(self._gain_counts, 1), overall)
