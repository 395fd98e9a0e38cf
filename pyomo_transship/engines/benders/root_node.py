"""The cutting-plane loop at the root of Benders' branch and cut, which solves the LP relaxation over the sites y.

The first few cuts are in-out steps. The stability centre starts with every site open, and moves half way to the
master's optimum each time (Ben-Ameur and Neto (2007), "Acceleration of cutting-plane and column generation
algorithms: applications to network design", Networks 49). Rounding that centre gives the first plan.

The level method follows (Lemaréchal, Nemirovskii and Nesterov (1995), "New variants of bundle methods", Mathematical
Programming 69). The centre moves only to a cheaper choice. The loop ends when the

    level gap = cost of the centre - master's bound

is small beside the gap that branching must close anyway, or has stalled.
"""

from __future__ import annotations

import math

import numpy as np

from pyomo_transship.control.settings.benders import BendersSettings
from pyomo_transship.engines.benders.relaxed_master import NodeBounds
from pyomo_transship.engines.benders.separation import Separator
from pyomo_transship.engines.benders.site_heuristics import SiteHeuristics
from pyomo_transship.engines.benders.stabilisation import Stabiliser
from pyomo_transship.engines.mip.incumbent import Incumbent
from pyomo_transship.support.arrays import Floats


def solve_root(
    separator: Separator, heuristics: SiteHeuristics, incumbent: Incumbent, settings: BendersSettings
) -> Floats:
    """Raise the incumbent's bound, and return the last centre: a fractional choice that costs little more."""
    master = separator.master
    stabiliser = Stabiliser(master, settings)
    root = NodeBounds.unit_cube(master.site_count)
    centre, centre_cost = root.upper, math.inf
    least_centre_value = settings.least_slow_centre_value if separator.has_slow_cuts else settings.least_centre_value
    level_gaps = [math.inf] * settings.stall_rounds
    for cut_number in range(1, settings.most_root_cuts):
        solution = master.solve(root)
        if solution.bound < math.inf and master.add_rounding_cuts(solution.choice):
            solution = master.solve(root)
        if not master.is_feasible(centre):
            centre_cost = math.inf
        incumbent.offer_bound(min([solution.bound, *separator.solved.values()]))
        if solution.bound >= incumbent.cutoff:
            break
        separator.root_gap = min(incumbent.cutoff - solution.bound, settings.most_root_gap * separator.cost_size)
        level_gaps.append(centre_cost - solution.bound)
        if level_gaps[-1] <= settings.root_tolerance * separator.root_gap or _has_stalled(level_gaps, settings):
            break

        if cut_number <= settings.in_out_steps:
            centre = _sparsified((centre + solution.choice) / 2, least_centre_value)
            cost = separator.separate(centre)
            if cut_number == settings.in_out_steps:
                centre_cost = cost
            if cut_number == settings.in_out_steps or (separator.has_slow_cuts and incumbent.values is None):
                heuristics.round(centre, root)
        else:
            point = stabiliser.level_point(centre, solution, centre_cost, root)
            cost = separator.separate(point)
            if cost < centre_cost:
                centre, centre_cost = point, cost
            # Once the incumbent is further from the centre than that is from the bound, a plan gains more than a cut.
            if separator.has_slow_cuts and incumbent.objective - centre_cost > settings.rounding_lead * level_gaps[-1]:
                heuristics.round(point, root)
    return root.clip(centre)


def _has_stalled(level_gaps: list[float], settings: BendersSettings) -> bool:
    gap, earlier_gap = level_gaps[-1], level_gaps[-settings.stall_rounds]
    return math.isfinite(earlier_gap) and settings.stall_ratio * earlier_gap < gap <= earlier_gap


def _sparsified(choice: Floats, least_value: float) -> Floats:
    """Close the sites that are barely open, and open the others by more than enough to make up for them."""
    is_kept = choice >= least_value
    if not is_kept.any():
        return choice
    growth = (choice.sum() / choice[is_kept].sum()) ** 2
    return np.where(is_kept, np.minimum(choice * growth, 1.0), 0.0)
