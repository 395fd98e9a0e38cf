"""Good whole choices: by rounding a fractional one, by diving, and by changing one or two sites of the best."""

from __future__ import annotations

import math

import numpy as np

from pyomo_transship.methods.design.incumbent import Incumbent
from pyomo_transship.methods.design.sites.evaluation import Evaluator
from pyomo_transship.methods.design.sites.master import Region, fractional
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
            if relaxation.bound >= self._incumbent.cutoff:
                return
            point = self._master.near(point, relaxation, math.inf, region)
            if len(fractional(point)):
                cost = self._evaluator.roughly(point)
                point = self._master.near(point, self._master.solve(region), cost, region)
        self._try(np.round(point) + 0.0)

    def swap(self, guide: Floats) -> None:
        """Try the neighbours of the incumbent that the cuts rate cheapest. ``guide`` is a good fractional choice."""
        incumbent, evaluator = self._incumbent, self._evaluator
        while incumbent.objective < self._swapped_out and self._failed_swaps < _SWAP_SHARE * evaluator.count:
            before, neighbours = incumbent.objective, _neighbours(evaluator.best_choice, guide)
            estimates = self._master.estimates(neighbours)
            if estimates.min() >= incumbent.cutoff:
                self._swapped_out = before
                return
            # The cuts flatter the choices that they know least about, which are those far from the guide.
            distance = np.abs(neighbours - guide).sum(axis=1)
            doubt = (incumbent.cutoff - estimates.min()) / 2 * (distance - distance.min())
            evaluator.attempt(neighbours[np.argmin(np.where(estimates < incumbent.cutoff, estimates + doubt, np.inf))])
            self._failed_swaps += incumbent.objective == before

    def _opened(self, region: Region, site: int) -> Region:
        """With the site open, or closed if it cannot be."""
        opened = region.fixing(site, 1.0)
        return opened if self._master.solve(opened).bound < math.inf else region.fixing(site, 0.0)

    def _try(self, choice: Floats) -> None:
        if self._master.estimates(choice[None])[0] < self._incumbent.cutoff:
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
