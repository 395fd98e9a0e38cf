"""The cuts at the root, by the level method: each is at the choice nearest to the best that promises a real gain."""

from __future__ import annotations

import math

import numpy as np

from pyomo_transship.engines.benders.evaluation import Evaluator
from pyomo_transship.engines.benders.master import Region
from pyomo_transship.engines.benders.plans import PlanFinder
from pyomo_transship.engines.mip.incumbent import Incumbent
from pyomo_transship.support.arrays import Floats

_MOST_CUTS = 400

_APPROACH = 5
"""For so many cuts the centre goes half way from all sites open to the master's choice, whatever it costs."""

_FAINT = 0.04
"""Sites that are then open by less are closed, and the others more than make up for them."""

_ENOUGH = 0.05
"""The root is done when the best fractional choice costs this share of the gap more than the bound."""

_WIDEST_GAP = 0.015
"""A gap of more than this share of the bound is mostly the fault of a poor first plan."""

_STALL = 10
"""It is also done when so many cuts have brought those two hardly any closer."""


def cut_root(evaluator: Evaluator, finder: PlanFinder, incumbent: Incumbent, region: Region) -> Floats:
    """Returns a fractional choice that costs little more than the root's bound."""
    master, centre, best, spans = evaluator.master, region.upper, math.inf, [math.inf] * _STALL
    for count in range(1, _MOST_CUTS):
        relaxation = master.solve(region)
        if relaxation.bound < math.inf and master.round_covers(relaxation.choice):
            relaxation = master.solve(region)
        best = best if master.allows(centre) else math.inf
        incumbent.offer_bound(min([relaxation.bound, *evaluator.solved.values()]))
        if relaxation.bound >= incumbent.cutoff:
            break
        evaluator.gap = min(incumbent.cutoff - relaxation.bound, _WIDEST_GAP * evaluator.size)
        spans.append(best - relaxation.bound)
        if spans[-1] <= _ENOUGH * evaluator.gap or 0.9 * spans[-_STALL] < spans[-1] <= spans[-_STALL] < math.inf:
            break
        if count <= _APPROACH:
            centre = _without_faint((centre + relaxation.choice) / 2)
            cost = evaluator.roughly(centre)
            if count == _APPROACH:
                best = cost
                finder.round(centre, region)
        elif (cost := evaluator.roughly(point := master.near(centre, relaxation, best, region))) < best:
            centre, best = point, cost
    return np.clip(centre, *region)


def _without_faint(choice: Floats) -> Floats:
    is_kept = choice >= _FAINT
    return np.minimum(is_kept * choice * (choice.sum() / choice[is_kept].sum()) ** 2, 1.0) if is_kept.any() else choice
