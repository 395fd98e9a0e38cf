"""Find a vertex of an LP that has many optima, by following the central path of a perturbed copy.

Where many costs tie, as with freight rates by zone or with an objective that only counts what is unmet, the central
path ends in the middle of a wide optimal face. The simplex method then needs a pivot for nearly every row. Small random
changes to the costs leave one optimum, and small random changes to the sides make all its basic columns positive. So
the perturbed path ends in a whole basis, which is a few pivots from an optimal one of the LP itself.

HiGHS makes those pivots among the columns that the perturbed costs favour, and gets any other only if that gains.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.barrier.central_path import central_path
from pyomo_transship.engines.barrier.factor_plan import plan_factor
from pyomo_transship.engines.highs.incremental import TOLERANCE, HighsLP
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats

_PRIMAL_SIMPLEX = {"simplex_strategy": 4, "simplex_dual_edge_weight_strategy": 1}
"""The dual simplex method would perturb the tied costs in its own way, and so lose the guess."""


class BasisGuess(NamedTuple):
    """All arrays are [columns]."""

    is_basic: Bools
    is_at_upper: Bools
    is_favoured: Bools  # those two kinds, and the columns that are nearest to entering


def guess_basis(program: LinearProgram, flow: Floats, context: Context) -> BasisGuess | None:
    """The LP is in standard form, and ``flow`` is inside its optimal face. Returns None if the path stalls far off."""
    barrier = context.settings.barrier
    settings, dice = barrier.crossover, np.random.default_rng(0)
    # Each column may pass its bounds by a margin. In standard form, that shifts the sides.
    margin = settings.flow_perturbation * flow * dice.uniform(0.5, 1.0, len(flow))
    side = program.row_lower + program.entries @ margin
    cost = program.cost / settings.cost_perturbation + dice.uniform(0.0, 1.0, len(flow))  # (c + ε r) / ε
    perturbed = replace(program, row_lower=side, row_upper=side, cost=cost, upper=program.upper + 2 * margin)
    plan = plan_factor(perturbed.entries, barrier.factor, math.inf)  # It is a part of a matrix that was cheap enough.
    assert plan is not None
    with central_path(perturbed, plan, None, barrier.path, context.executor) as path:
        path.follow(lambda _: path.mu <= settings.perturbed_mu, context.monitor.check)
        if not max(path.mu, path.infeasibility) <= settings.first_mu:
            return None
        point = path.point()
    is_at_upper = point.room < point.room_dual
    is_basic = (point.flow > point.flow_dual) & ~is_at_upper
    favoured = min(int(settings.favoured_per_row * len(side)), len(flow) - 1)
    is_favoured = point.flow_dual <= np.partition(point.flow_dual, favoured)[favoured]
    return BasisGuess(is_basic, is_at_upper, is_favoured | is_basic | is_at_upper)


def solve_from_guess(program: LinearProgram, guess: BasisGuess, monitor: Monitor) -> tuple[Floats, Floats] | None:
    """Return optimal values and duals, or None if the LP has none."""
    lp, columns = HighsLP(**_PRIMAL_SIMPLEX), np.flatnonzero(guess.is_favoured)
    lp.add_rows(program.row_lower, program.row_upper)
    lp.add_columns(program.cost[columns], program.by_columns[:, columns], upper=program.upper[columns])
    lp.set_basis(guess.is_basic[columns], np.zeros(lp.row_count, bool), guess.is_at_upper[columns], is_guess=True)
    while True:
        is_optimal = lp.solve(monitor) == "optimal"
        own_values, duals = lp.solution()
        is_wanted = np.full(len(program.cost), True)  # Any column may be what an infeasible LP lacks.
        if is_optimal:
            is_wanted = program.cost - duals @ program.entries < -TOLERANCE
        is_wanted[columns] = False
        wanted = np.flatnonzero(is_wanted)
        if not len(wanted):
            break
        lp.add_columns(program.cost[wanted], program.by_columns[:, wanted], upper=program.upper[wanted])
        columns = np.append(columns, wanted)
    values = np.zeros(len(program.cost))
    values[columns] = own_values
    return (values, duals) if is_optimal else None
