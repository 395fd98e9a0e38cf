"""The Newton step of a primal-dual barrier method for  min c x,  A x = b,  x + s = u,  with x, s >= 0.

The duals are y for the rows, z >= 0 for x and w >= 0 for s. A step removes the residuals

    r_b = b - A x,    r_u = u - x - s,    r_c = c - Aᵀy - z + w,

and changes the products x z and s w by the amounts r_xz and r_sw, to first order. With Θ = 1 / (z / x + w / s) and
h = r_c - r_xz / x + (r_sw - w r_u) / s, it solves the normal equations

    A Θ Aᵀ dy = r_b + A Θ h,    dx = Θ (Aᵀdy - h),    ds = r_u - dx,

and the products give dz and dw. Each loop here does all that one pass over the columns can.

Source: Wright, "Primal-Dual Interior-Point Methods" (1997), chapter 11.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.barrier.cholesky import SupernodalCholesky, TwoWayMatrix
from pyomo_transship.engines.barrier.compilation import compiled, inner
from pyomo_transship.engines.barrier.supernodes import Supernodes
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats

_REGULARISATION = 1e-11
"""This is added to 1 / Θ. It keeps the two halves of a free column from swamping their rows."""


class InteriorPoint(NamedTuple):
    """A point, or a step. The first columns have upper bounds, and the slack of each follows after all columns."""

    primal: Floats  # [pairs], x and then s
    dual: Floats  # [pairs], z and then w
    row_duals: Floats  # [rows], y

    def empty_like(self) -> InteriorPoint:
        return InteriorPoint(*map(np.empty_like, self))


class BarrierStep(NamedTuple):
    """A direction, and how far the primal and the dual variables can go along it before one of them reaches zero."""

    direction: InteriorPoint
    primal_length: float
    dual_length: float


class BarrierSystem:
    """The Newton system of an LP in standard form, at the point that was last linearised."""

    def __init__(self, program: LinearProgram, layout: Supernodes) -> None:
        self._program = program
        self.matrix = TwoWayMatrix.of(program.entries)
        self._factor = SupernodalCholesky(self.matrix, layout)
        self.row_residual = np.empty(len(program.row_lower))
        self.cost_residual, self._theta, self._shift = np.empty((3, len(program.cost)))

    def linearise(self, point: InteriorPoint) -> None:
        """Work out the residuals and Θ."""
        program, self._point = self._program, point
        self.row_residual[:] = program.row_lower
        _linearise(self.matrix, program.cost, point, self.row_residual, self.cost_residual, self._theta)

    def factorise(self) -> None:
        self._factor.factorise(self._theta)

    def step(self, product_change: Floats, direction: InteriorPoint) -> BarrierStep:
        """Return the Newton step for these r_xz and r_sw. It is written into ``direction``."""
        matrix, point, upper = self.matrix, self._point, self._program.upper
        side = self.row_residual.copy()
        _right_hand_side(matrix, point, upper, self.cost_residual, product_change, self._theta, self._shift, side)
        direction.row_duals[:] = self._factor.solve(side)
        lengths = _complete_direction(matrix, point, upper, product_change, self._theta, self._shift, direction)
        return BarrierStep(direction, *lengths)


@compiled
def _linearise(
    matrix: TwoWayMatrix, cost: Floats, point: InteriorPoint, row_residual: Floats, cost_residual: Floats, theta: Floats
) -> None:
    primal, dual, row_duals = point
    count = len(cost)
    for column in range(count):
        residual = cost[column] - dual[column]
        for at in range(matrix.column_start[column], matrix.column_start[column + 1]):
            residual -= matrix.value[at] * row_duals[matrix.row[at]]
            row_residual[matrix.row[at]] -= matrix.value[at] * primal[column]
        cost_residual[column] = residual
    for column in range(count):
        theta[column] = primal[column] / (dual[column] + _REGULARISATION * primal[column])
    for column in range(len(primal) - count):
        cost_residual[column] += dual[count + column]
        theta[column] = 1 / (1 / theta[column] + dual[count + column] / primal[count + column])


@compiled
def _right_hand_side(
    matrix: TwoWayMatrix,
    point: InteriorPoint,
    upper: Floats,
    cost_residual: Floats,
    product_change: Floats,
    theta: Floats,
    shift: Floats,
    side: Floats,
) -> None:
    """Write h to ``shift``, and add A Θ h to ``side``."""
    primal, dual, _ = point
    count = len(theta)
    for column in range(count):
        shift[column] = cost_residual[column] - product_change[column] / primal[column]
    for column in range(len(primal) - count):
        slack = count + column
        bound_residual = upper[column] - primal[column] - primal[slack]
        shift[column] += (product_change[slack] - dual[slack] * bound_residual) / primal[slack]
    for column in range(count):
        amount = theta[column] * shift[column]
        for at in range(matrix.column_start[column], matrix.column_start[column + 1]):
            side[matrix.row[at]] += matrix.value[at] * amount


@compiled
def _complete_direction(
    matrix: TwoWayMatrix,
    point: InteriorPoint,
    upper: Floats,
    product_change: Floats,
    theta: Floats,
    shift: Floats,
    direction: InteriorPoint,
) -> tuple[float, float]:
    """Work out the rest of a direction from its dy, and return the longest primal and dual steps, up to one."""
    primal, dual, _ = point
    primal_step, dual_step, row_step = direction
    count = len(theta)
    for column in range(count):
        total = -shift[column]
        for at in range(matrix.column_start[column], matrix.column_start[column + 1]):
            total += matrix.value[at] * row_step[matrix.row[at]]
        primal_step[column] = theta[column] * total
    for column in range(len(primal) - count):
        primal_step[count + column] = upper[column] - primal[column] - primal[count + column] - primal_step[column]
    for pair in range(len(primal)):
        dual_step[pair] = (product_change[pair] - dual[pair] * primal_step[pair]) / primal[pair]
    return _longest_step(primal, primal_step), _longest_step(dual, dual_step)


@inner
def _longest_step(values: Floats, step: Floats) -> float:
    length = 1.0
    for pair in range(len(values)):
        if values[pair] + length * step[pair] < 0:
            length = -values[pair] / step[pair]
    return length
