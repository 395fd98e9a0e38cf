"""Good whole choices: by rounding a fractional one, by diving, and by changing one or two sites of the best."""

from __future__ import annotations

import math

import numpy as np

from pyomo_transship.engines.benders.evaluation import Evaluator
from pyomo_transship.engines.benders.master import Region, fractional
from pyomo_transship.engines.mip.incumbent import Incumbent
from pyomo_transship.support.arrays import Floats

_FIXED_PER_STEP = 0.2
"""The share of the fractional sites that a dive opens between two cuts."""

_MOST_SWAPS = 3_000
_SWAP_SHARE = 0.2
"""Swaps that gain nothing may take this share of all the pricing."""


class PlanFinder:
    def __init__(self, evaluator: Evaluator, incumbent: Incumbent) -> None:
        self._evaluator, self._master, self._incumbent = evaluator, evaluator.master, incumbent
        self._failed_swaps, self._swapped_out = 0, math.inf

    def round(self, point: Floats, region: Region) -> None:
        """Open the sites in the order of ``point``, until they are enough. It takes one cut."""
        for site in np.argsort(-point, kind="stable"):
            if point[site] < 0.5 and self._master.allows(region.lower):
                break
            region = self._opened(region, site) if region.lower[site] < region.upper[site] else region
        self._try(region.lower)

    def dive(self, point: Floats, region: Region) -> None:
        """Open the sites that are nearest to open, a few at a time, with a cut after each few."""
        while len(sites := fractional(point)):
            sites = sites[np.argsort(-point[sites], kind="stable")]
            region = Region(np.maximum(region.lower, np.floor(point + 1e-6)), region.upper)
            for site in sites[: math.ceil(_FIXED_PER_STEP * len(sites))]:
                region = self._opened(region, site)
            relaxation = self._master.solve(region)
            if relaxation.bound >= self._evaluator.to_beat:
                return
            point = self._master.vertex_near(point, relaxation, math.inf, region)
            if len(fractional(point)):
                cost = self._evaluator.roughly(point)
                point = self._master.vertex_near(point, self._master.solve(region), cost, region)
        self._try(np.round(point) + 0.0)

    def swap(self, guide: Floats) -> None:
        """Go from the incumbent to cheaper neighbours. ``guide`` is a good fractional choice.

        They are compared by their rough costs, and only the last is solved exactly: at once, if it gains much.
        """
        evaluator, before = self._evaluator, self._incumbent.objective
        if not before < self._swapped_out:
            return
        best, aim, margin = None, evaluator.to_beat, before - evaluator.to_beat
        while self._failed_swaps < _SWAP_SHARE * evaluator.count and before - aim <= margin + evaluator.gap:
            choice = self._likeliest_neighbour(evaluator.best_choice if best is None else best, guide, aim)
            if choice is None:
                self._swapped_out = before
                break
            if (cost := evaluator.roughly(choice)) < aim:
                best, aim = choice, cost - margin
            else:
                self._failed_swaps += 1
        if best is not None:
            evaluator.exactly(best)
            self._failed_swaps += self._incumbent.objective == before

    def _likeliest_neighbour(self, choice: Floats, guide: Floats, aim: float) -> Floats | None:
        """To cost less than ``aim``. None if the cuts prove that none does."""
        neighbours = _neighbours(choice, guide)
        estimates = self._master.estimates(neighbours)
        if estimates.min() >= aim:
            return None
        # The cuts flatter the choices that they know least about, which are those far from the guide.
        distance = np.abs(neighbours - guide).sum(axis=1)
        doubt = (aim - estimates.min()) / 2 * (distance - distance.min())
        return neighbours[np.argmin(np.where(estimates < aim, estimates + doubt, np.inf))]

    def _opened(self, region: Region, site: int) -> Region:
        """With the site open, or closed if it cannot be."""
        opened = region.fixing(site, 1.0)
        return opened if self._master.solve(opened).bound < math.inf else region.fixing(site, 0.0)

    def _try(self, choice: Floats) -> None:
        if self._master.estimates(choice[None])[0] < self._evaluator.to_beat:
            self._evaluator.attempt(choice)


def _neighbours(choice: Floats, guide: Floats) -> Floats:
    """The choices with one site closed, one opened, or both. Of very many, those that ``guide`` favours."""
    nobody = len(choice)
    opened, closed = (np.append(np.flatnonzero(choice == state), nobody) for state in (1, 0))
    out, into = (axis.ravel() for axis in np.meshgrid(opened, closed))
    merit = np.append(guide, 0.5)
    kept = np.argsort(merit[out] - merit[into], kind="stable")[:_MOST_SWAPS]
    neighbours, each = np.tile(np.append(choice, 0.0), (len(kept), 1)), np.arange(len(kept))
    neighbours[each, out[kept]], neighbours[each, into[kept]] = 0.0, 1.0
    return neighbours[:, :nobody].copy()
