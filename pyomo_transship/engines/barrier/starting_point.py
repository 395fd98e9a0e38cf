"""Start the barrier method from flows whose sizes come from iterative proportional fitting.

Each row in turn multiplies its columns with positive entries by a factor t, and divides the others by t, so that the
row holds. With entries of size one this is the projection in relative entropy (Bregman, 1967). A few sweeps give each
column the order of size that it can have in a plan: a delivery that of its demand, and a supply that of all it feeds.
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.control.settings.barrier import PathSettings
from pyomo_transship.engines.barrier.cholesky import TwoWayMatrix
from pyomo_transship.engines.barrier.compilation import compiled
from pyomo_transship.engines.barrier.newton_system import InteriorPoint
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats

_LARGEST_FACTOR = 1e3
"""A row that no positive flows can keep, such as a capacity of zero, moves its columns by only so much in a sweep."""


def starting_point(
    program: LinearProgram, matrix: TwoWayMatrix, settings: PathSettings
) -> tuple[InteriorPoint, Floats]:
    """Return a point at which each pair's product is ``first_mu`` times its weight, and those weights.

    A column whose cost stands for "never" starts with that cost as its dual, and so with almost no flow.
    """
    flows = np.ones(len(program.cost))
    for _ in range(settings.fitting_sweeps):
        _sweep(matrix, program.row_lower, flows)
        flows = np.maximum(np.minimum(flows, program.upper / 2), settings.least_flow)
    upper = program.upper[np.isfinite(program.upper)]
    bounded = flows[: len(upper)]
    size = np.append(flows, np.maximum(upper - bounded, bounded))
    weight = size**settings.weight_power

    product = settings.first_mu * weight
    dual = product / (settings.first_flow * size + settings.flow_shift)
    never = np.flatnonzero(program.cost > settings.never_cost)
    dual[never] = program.cost[never]
    return InteriorPoint(product / dual, dual, np.zeros(len(program.row_lower))), weight


@compiled
def _sweep(matrix: TwoWayMatrix, side: Floats, flows: Floats) -> None:
    for row in range(len(side)):
        positive = negative = 0.0
        for at in range(matrix.row_start[row], matrix.row_start[row + 1]):
            term = matrix.value[matrix.entry[at]] * flows[matrix.column[at]]
            positive += max(term, 0.0)
            negative -= min(term, 0.0)

        # The factor solves  positive * t - negative / t = side,  by the form of the root that does not cancel.
        root = np.sqrt(side[row] ** 2 + 4 * positive * negative)
        if side[row] > 0:
            factor = (side[row] + root) / (2 * positive)
        elif root > 0:
            factor = 2 * negative / (root - side[row])
        else:
            factor = 0.0 if positive else np.inf
        factor = min(max(factor, 1 / _LARGEST_FACTOR), _LARGEST_FACTOR)
        for at in range(matrix.row_start[row], matrix.row_start[row + 1]):
            flows[matrix.column[at]] *= factor if matrix.value[matrix.entry[at]] > 0 else 1 / factor
