"""Start the barrier method from flows whose sizes come from iterative proportional fitting.

Each row in turn multiplies its columns with positive entries by a factor t, and divides the others by t, so that the
row holds. With entries of size one this is the projection in relative entropy (Bregman, 1967). A few sweeps give each
column the order of size that it can have in a plan: a delivery that of its demand, and a supply that of all it feeds.

A warm start keeps the duals of an earlier solve. Its columns start with their reduced costs as duals, and with flows
that are small where those are large. That point is near the central path at a far smaller μ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.control.settings.barrier import PathSettings
from pyomo_transship.engines.barrier.compilation import compiled
from pyomo_transship.engines.barrier.part_matrix import Compressed
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats

_LARGEST_FACTOR = 1e3
"""A row that no positive flows can keep, such as a capacity of zero, moves its columns by only so much in a sweep."""


class InteriorPoint(NamedTuple):
    """A point of the barrier method. All arrays but the last are [columns]."""

    flow: Floats  # x
    room: Floats  # s, up to the upper bound; infinite without one
    flow_dual: Floats  # z
    room_dual: Floats  # w; zero without an upper bound
    row_duals: Floats  # [rows], y


def starting_point(
    program: LinearProgram, duals: Floats | None, settings: PathSettings
) -> tuple[InteriorPoint, Floats]:
    """Return a point at which each variable times its dual is about proportional to a weight, and those weights.

    A column whose cost stands for "never" starts with that cost as its dual, and so with almost no flow.
    """
    size = _fitted(program, settings)
    weight = size**settings.weight_power
    flow, room = (
        settings.first_flow * amount + settings.flow_shift for amount in (size, np.maximum(program.upper - size, size))
    )
    if duals is None:
        product, duals = settings.first_mu * weight, np.zeros(len(program.row_lower))
        flow_dual, room_dual = product / flow + settings.cost_share * np.abs(program.cost), product / room
        is_never = program.cost > settings.never_cost
        flow_dual[is_never] = program.cost[is_never]
        flow[is_never] = product[is_never] / flow_dual[is_never]
        return InteriorPoint(flow, room, flow_dual, room_dual, duals), weight
    product, reduced = settings.warm_mu * weight, program.reduced_costs(program.cost, duals)
    flow_dual = np.maximum(reduced, 0.0) + product / flow
    room_dual = np.where(room < np.inf, np.maximum(-reduced, 0.0), 0.0) + product / room
    with np.errstate(divide="ignore"):
        return InteriorPoint(product / flow_dual, product / room_dual, flow_dual, room_dual, duals), weight


def _fitted(program: LinearProgram, settings: PathSettings) -> Floats:
    rows, middle, flows = Compressed.of(program.entries), program.upper / 2, np.ones(len(program.cost))
    for _ in range(settings.fitting_sweeps):
        _sweep(rows, program.row_lower, flows)
        np.maximum(np.minimum(flows, middle, out=flows), settings.least_flow, out=flows)
    return flows


@compiled
def _sweep(rows: Compressed, side: Floats, flows: Floats) -> None:
    for row in range(len(side)):
        positive = negative = 0.0
        for entry in range(rows.start[row], rows.start[row + 1]):
            term = rows.value[entry] * flows[rows.other[entry]]
            positive += max(term, 0.0)
            negative -= min(term, 0.0)
        # The factor solves  positive * t - negative / t = side,  by the form of the root that does not cancel.
        # A division by zero gives infinity here, as in NumPy.
        root = np.sqrt(side[row] ** 2 + 4 * positive * negative)
        if side[row] > 0:
            factor = (side[row] + root) / (2 * positive)
        elif root > 0:
            factor = 2 * negative / (root - side[row])
        else:
            factor = 0.0 if positive else np.inf
        factor = min(max(factor, 1 / _LARGEST_FACTOR), _LARGEST_FACTOR)
        inverse = 1 / factor
        for entry in range(rows.start[row], rows.start[row + 1]):
            flows[rows.other[entry]] *= factor if rows.value[entry] > 0 else inverse
