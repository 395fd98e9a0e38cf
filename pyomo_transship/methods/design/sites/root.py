"""The cuts at the root: at points between the master's choice and a centre that follows it, which damps its swings."""

from __future__ import annotations

import math

import numpy as np

from pyomo_transship.methods.design.incumbent import Incumbent
from pyomo_transship.methods.design.sites.evaluation import Evaluator
from pyomo_transship.methods.design.sites.master import Region
from pyomo_transship.methods.design.sites.plans import PlanFinder
from pyomo_transship.support.arrays import Floats

_MOST_CUTS = 400

_APPROACH = 5
"""For so many cuts the centre goes half way from all sites open to the master's choice, whatever it costs."""

_TOWARDS = 0.25
_FAINT = 0.02
"""Sites that are open by less are closed, and the others more than make up for them. Fewer flows then need pricing."""

_ENOUGH = 0.05
"""The root is done when the centre costs this share of the gap more than the bound."""

_WIDEST_GAP = 0.015
"""A gap of more than this share of the bound is mostly the fault of a poor first plan."""

_STALL = 6
"""When the bound has hardly moved in so many cuts, every other one is at the master's own choice."""


def cut_root(evaluator: Evaluator, finder: PlanFinder, incumbent: Incumbent, region: Region) -> Floats:
    """Returns a fractional choice that costs little more than the root's bound."""
    centre, best, bounds = region.upper, math.inf, [-math.inf] * _STALL
    for count in range(1, _MOST_CUTS):
        bound, choice, _ = evaluator.master.solve(region)
        if bound < math.inf and evaluator.master.round_covers(choice):
            bound, choice, _ = evaluator.master.solve(region)
            best = best if evaluator.master.allows(centre) else math.inf
        incumbent.offer_bound(min([bound, *evaluator.solved.values()]))
        if bound >= incumbent.cutoff:
            break
        bounds.append(bound)
        evaluator.gap = min(incumbent.cutoff - bound, _WIDEST_GAP * evaluator.size)
        enough = _ENOUGH * evaluator.gap
        has_stalled = bound - bounds[-_STALL] <= enough / 4
        if best - bound <= enough * (4 if has_stalled else 1):
            break
        towards = 0.5 if count <= _APPROACH else 1.0 if has_stalled and count % 2 else _TOWARDS
        point = centre + towards * (choice - centre)
        if (is_kept := point >= _FAINT).any():
            point = np.minimum(is_kept * point * (point.sum() / point[is_kept].sum()) ** 2, 1.0)
        cost = evaluator.roughly(point)
        if count <= _APPROACH or cost < best:
            centre, best = point, cost if count >= _APPROACH else math.inf
        if count == _APPROACH:
            finder.round(centre, region)
    return centre
