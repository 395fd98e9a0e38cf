"""Primal heuristics over the site binaries y, for Benders' branch and cut.

- Rounding opens sites in the order of a fractional y. It costs one cut, and gives the first plan.
- Fractional diving fixes the most open sites to one, with a Benders cut after each few.
- Local search makes the add, drop and swap moves of facility location from the incumbent.
- Large-neighbourhood search frees some dozens of the incumbent's sites, and solves the master over them as a MIP. It
  serves where capacity is so tight that every small move is infeasible, and the tree is far from any leaf. The free
  sites are those on which the incumbent and the root's solution disagree, as in RINS (Danna, Rothberg and Le Pape
  (2005), "Exploring relaxation induced neighborhoods to improve MIP solutions", Mathematical Programming 102), and
  those of small reduced cost.

Each candidate passes three tests of rising cost: the master's estimate from the cuts so far, a new inexact cut, and
the exact subproblem. The estimate is a lower bound that gets weaker with the distance from the choices evaluated, so
the last two heuristics add a penalty on that distance.
"""

from __future__ import annotations

import logging
import math

import numpy as np

from pyomo_transship.engines.benders.relaxed_master import NodeBounds, fractional_sites
from pyomo_transship.engines.benders.separation import Separator
from pyomo_transship.engines.benders.stabilisation import Stabiliser
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.support.arrays import Floats

_LOG = logging.getLogger(__name__)


class SiteHeuristics:
    """Each heuristic offers its plans to the incumbent, and leaves its cuts in the master."""

    def __init__(self, search: SearchContext, separator: Separator) -> None:
        self._search = search
        self._incumbent = search.incumbent
        self._settings = search.settings.benders
        self._separator = separator
        self._master = separator.master
        self._stabiliser = Stabiliser(separator.master, self._settings)
        self._rng = np.random.default_rng(0)
        self._failed_moves = 0
        self._local_optimum = math.inf  # the objective of the last incumbent that had no promising neighbour
        self._flip_penalty = 0.0  # about how far the master underestimates a choice, for each site that is flipped

    def round(self, point: Floats, bounds: NodeBounds) -> None:
        """Open the sites that are at least half open, and then the next ones until the feasibility cuts hold."""
        for site in np.argsort(-point, kind="stable"):
            if point[site] < 0.5 and self._master.is_feasible(bounds.lower):
                break
            if bounds.lower[site] < bounds.upper[site]:
                bounds = self._opened_if_feasible(bounds, site)
        self._try(bounds.lower)

    def dive(self, point: Floats, bounds: NodeBounds) -> None:
        """Dive from a fractional choice, until it is whole or its bound shows that it cannot beat the incumbent."""
        master, stabiliser = self._master, self._stabiliser
        while len(sites := fractional_sites(point)):
            already_open = np.floor(point + 1e-6)
            bounds = NodeBounds(np.maximum(bounds.lower, already_open), bounds.upper)
            most_open_first = sites[np.argsort(-point[sites], kind="stable")]
            for site in most_open_first[: math.ceil(self._settings.dive_share * len(sites))]:
                bounds = self._opened_if_feasible(bounds, site)
            solution = master.solve(bounds)
            if solution.bound >= self._separator.cost_to_beat:
                return
            point = stabiliser.box_point(point, solution, math.inf, bounds)
            if len(fractional_sites(point)):
                cost = self._separator.separate(point)
                point = stabiliser.box_point(point, master.solve(bounds), cost, bounds)
        self._try(np.round(point) + 0.0)  # adding zero turns -0.0 into 0.0

    def local_search(self, root_choice: Floats) -> None:
        """Descend from the incumbent by inexact costs, and find the plan of the last choice only.

        The descent ends early once it has gained as much as the root's gap, so that the better cutoff comes at once.
        """
        separator, objective = self._separator, self._incumbent.objective
        if not objective < self._local_optimum:
            return
        best, target = None, separator.cost_to_beat
        least_gain = objective - target
        while self._has_moves_left() and objective - target <= least_gain + separator.root_gap:
            choice = self._best_neighbour(separator.incumbent_choice if best is None else best, root_choice, target)
            if choice is None:
                self._local_optimum = objective
                break
            cost = separator.separate(choice)
            if cost < target:
                best, target = choice, cost - least_gain
            else:
                self._failed_moves += 1
        if best is not None:
            separator.find_plan(best)
            if self._incumbent.objective == objective:
                self._failed_moves += 1

    def neighbourhood_search(self, root_choice: Floats, root_reduced_costs: Floats) -> None:
        """Have HiGHS search the master in one random neighbourhood of the incumbent, and try its last few solutions."""
        separator, settings = self._separator, self._settings
        current = separator.incumbent_choice
        relative_cost = np.abs(root_reduced_costs) / (np.abs(root_reduced_costs).mean() or 1.0)
        reason_to_fix = relative_cost - np.abs(current - root_choice) + self._rng.random(len(current))
        fixed = np.argsort(reason_to_fix)[settings.neighbourhood_sites :]
        bounds = NodeBounds.unit_cube(len(current)).fixing(fixed, current[fixed])

        sub_mip = self._master.as_mip(bounds, extra_costs=self._flip_penalty * (1 - 2 * current))
        reports = self._search.highs.search(
            sub_mip, mip_max_nodes=settings.neighbourhood_nodes, mip_allow_restart=False
        )
        found = [np.round(report.values[:-1]) + 0.0 for report in reports if report.values is not None]
        _LOG.debug("Large-neighbourhood search found %d choices of sites", len(found))
        for choice in found[::-1][: settings.neighbourhood_choices_tried]:
            estimate = self._master.estimate(choice)
            if estimate >= separator.cost_to_beat:
                continue
            cost = separator.try_choice(choice)
            if math.isfinite(cost):
                error_per_flip = (cost - estimate) / max(np.abs(choice - current).sum(), 1)
                self._flip_penalty += (error_per_flip - self._flip_penalty) / 2
        self._flip_penalty *= settings.flip_penalty_decay

    def _has_moves_left(self) -> bool:
        return self._failed_moves < self._settings.failed_move_share * self._separator.oracle_calls

    def _best_neighbour(self, choice: Floats, root_choice: Floats, target: float) -> Floats | None:
        """Return the neighbour that is likeliest to cost less than ``target``, or None if the cuts rule out all."""
        neighbours = _neighbours(choice, root_choice, self._settings.most_neighbours)
        estimates = self._master.estimates(neighbours)
        if estimates.min() >= target:
            return None
        distance = np.abs(neighbours - root_choice).sum(axis=1)
        penalty = (target - estimates.min()) / 2 * (distance - distance.min())
        return neighbours[np.argmin(np.where(estimates < target, estimates + penalty, np.inf))]

    def _opened_if_feasible(self, bounds: NodeBounds, site: int) -> NodeBounds:
        """Fix a site to one, or to zero if the master would be infeasible."""
        opened = bounds.fixing(site, 1.0)
        return opened if self._master.solve(opened).bound < math.inf else bounds.fixing(site, 0.0)

    def _try(self, choice: Floats) -> None:
        if self._master.estimate(choice) < self._separator.cost_to_beat:
            self._separator.try_choice(choice)


def _neighbours(choice: Floats, root_choice: Floats, most: int) -> Floats:
    """Return [moves, sites]: the choice after each add, drop and swap. Of too many, those that the root favours."""
    no_site = len(choice)  # a dummy: a swap with it is an add or a drop
    open_sites = np.append(np.flatnonzero(choice == 1), no_site)
    closed_sites = np.append(np.flatnonzero(choice == 0), no_site)
    dropped, added = (axis.ravel() for axis in np.meshgrid(open_sites, closed_sites))
    merit = np.append(root_choice, 0.5)
    moves = np.argsort(merit[dropped] - merit[added], kind="stable")[:most]
    neighbours = np.tile(np.append(choice, 0.0), (len(moves), 1))
    neighbours[np.arange(len(moves)), dropped[moves]] = 0.0
    neighbours[np.arange(len(moves)), added[moves]] = 1.0
    return neighbours[:, :no_site].copy()
