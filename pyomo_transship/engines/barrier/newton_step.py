"""The Newton step of a primal-dual barrier method for  min c x,  A x = b,  x + s = u,  with x, s >= 0.

The duals are y for the rows, z >= 0 for x and w >= 0 for s. A step removes the residuals of the rows, of the bounds and
of  Aᵀy + z - w = c,  and aims the products x z and s w at the targets t_x and t_s, to first order. With

    Θ = 1 / (z / x + w / s),      h = c - Aᵀy - t_x / x + (t_s - w (u - x - s)) / s,

it solves the normal equations

    A Θ Aᵀ dy = b - A (x - Θ h),      dx = Θ (Aᵀdy - h),      ds = u - x - s - dx,

and the products give dz and dw. All of that but the solve is a sum over columns, so each part of the matrix does its
own share. Each loop here does all that one pass over the columns can.

Source: Wright, "Primal-Dual Interior-Point Methods" (1997), chapter 11.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.barrier.compilation import compiled, inner
from pyomo_transship.engines.barrier.part_matrix import Compressed
from pyomo_transship.support.arrays import Floats, Ints

_REGULARISATION = 1e-11
"""This is added to 1 / Θ. It keeps the two halves of a free column from swamping their rows."""


class PairVector(NamedTuple):
    """Variables and their duals, or a step in those. After the columns comes the slack of each that has a bound."""

    primal: Floats  # [pairs], x and then s
    dual: Floats  # [pairs], z and then w


class StepData(NamedTuple):
    """The columns of one part, and what a step works out for them."""

    columns: Compressed
    cost: Floats
    bounded: Ints  # the columns that have an upper bound
    upper: Floats  # [bounded]
    most: Floats  # [columns], a bound that the rows imply
    weight: Floats  # [pairs]
    reduced_cost: Floats  # [columns], c - Aᵀy
    theta: Floats  # [columns]
    shift: Floats  # [columns], h
    aim: Floats  # [pairs], each target divided by its variable


class StepReach(NamedTuple):
    """How far a step can go before a variable or a dual reaches zero, and what it does to the sum of the products."""

    primal_length: float
    dual_length: float
    primal_slope: float  # the sum of dx z
    dual_slope: float  # the sum of x dz
    curvature: float  # the sum of dx dz


class Trial(NamedTuple):
    """A step that is longer than is allowed, and the range in which its products should lie, per unit of weight."""

    primal_length: float
    dual_length: float
    least_product: float
    most_product: float


class Floors(NamedTuple):
    """Where a step stops each variable short, so that the others can go on."""

    share: float  # of its value before the step
    primal_product: float  # per unit of weight; a falling variable keeps its product at this
    dual_product: float  # the same for a falling dual


@compiled
def move(
    point: PairVector, step: PairVector, weight: Floats, primal_length: float, dual_length: float, floors: Floors
) -> tuple[float, float, float]:
    """Take a step. Returns the new sum of the products, and by how much the floors raised variables and duals."""
    products = primal_raise = dual_raise = 0.0
    for pair in range(len(weight)):
        old_primal, old_dual = point.primal[pair], point.dual[pair]
        primal, dual = old_primal + primal_length * step.primal[pair], old_dual + dual_length * step.dual[pair]
        new_primal = max(
            primal, floors.share * old_primal, min(old_primal, floors.primal_product * weight[pair] / dual)
        )
        new_dual = max(dual, min(old_dual, floors.dual_product * weight[pair] / new_primal))
        point.primal[pair], point.dual[pair] = new_primal, new_dual
        products += new_primal * new_dual
        primal_raise += new_primal - primal
        dual_raise += new_dual - dual
    return products, primal_raise, dual_raise


@compiled
def linearise(data: StepData, point: PairVector, row_duals: Floats) -> float:
    """Work out the reduced costs and Θ. Returns the least that the columns can cost at those reduced costs."""
    count, least_cost = len(data.cost), 0.0
    for column in range(count):
        data.reduced_cost[column] = data.cost[column] - column_times(data.columns, column, row_duals)
    for column in range(count):
        data.theta[column] = point.primal[column] / (point.dual[column] + _REGULARISATION * point.primal[column])
        least_cost += data.reduced_cost[column] * data.most[column] if data.reduced_cost[column] < 0 else 0.0
    for at, column in enumerate(data.bounded):
        data.theta[column] = 1 / (1 / data.theta[column] + point.dual[count + at] / point.primal[count + at])
    return least_cost


@compiled
def aim_at(data: StepData, point: PairVector, predictor: PairVector, mu: float, second_order: float) -> None:
    """Set each pair's target to μ times its weight, less the share ``second_order`` of the predictor's dx dz."""
    for pair in range(len(data.aim)):
        target = mu * data.weight[pair] - second_order * predictor.primal[pair] * predictor.dual[pair]
        data.aim[pair] = target / point.primal[pair]


@compiled
def aim_at_outliers(data: StepData, point: PairVector, step: PairVector, trial: Trial) -> None:
    """Move each target by what would bring its product at the end of a trial step into the trial's range."""
    for pair in range(len(data.aim)):
        primal = point.primal[pair] + trial.primal_length * step.primal[pair]
        product = primal * (point.dual[pair] + trial.dual_length * step.dual[pair])
        least, most = trial.least_product * data.weight[pair], trial.most_product * data.weight[pair]
        data.aim[pair] += max(min(max(product, least), most) - product, -most) / point.primal[pair]


@compiled
def add_to_side(data: StepData, point: PairVector, side: Floats) -> None:
    """Subtract A (x - Θ h) from ``side``."""
    count, (start, other, value) = len(data.cost), data.columns
    for column in range(count):
        data.shift[column] = data.reduced_cost[column] - data.aim[column]
    for at, column in enumerate(data.bounded):
        slack = point.primal[count + at]
        residual = data.upper[at] - point.primal[column] - slack
        data.shift[column] += data.aim[count + at] - point.dual[count + at] * residual / slack
    for column in range(count):
        amount = point.primal[column] - data.theta[column] * data.shift[column]
        for entry in range(start[column], start[column + 1]):
            side[other[entry]] -= value[entry] * amount


@compiled
def complete_step(data: StepData, point: PairVector, row_step: Floats, step: PairVector, blocking: Ints) -> StepReach:
    """Work out the rest of a step from its dy. The lengths are at most one.

    ``blocking`` is a histogram of the lengths α at which variables reach zero. Its bins are of equal width in √α.
    """
    count = len(data.cost)
    for column in range(count):
        step.primal[column] = data.theta[column] * (column_times(data.columns, column, row_step) - data.shift[column])
    for at, column in enumerate(data.bounded):
        step.primal[count + at] = data.upper[at] - point.primal[column] - point.primal[count + at] - step.primal[column]
    primal_slope = dual_slope = curvature = 0.0
    for pair in range(len(data.aim)):
        primal, dual, primal_step = point.primal[pair], point.dual[pair], step.primal[pair]
        step.dual[pair] = dual_step = data.aim[pair] - dual - dual * primal_step / primal
        primal_slope += primal_step * dual
        dual_slope += primal * dual_step
        curvature += primal_step * dual_step
    primal_length, dual_length = 1.0, 1.0
    for pair in range(len(data.aim)):
        if point.primal[pair] + step.primal[pair] < 0:
            length = -point.primal[pair] / step.primal[pair]
            primal_length = min(primal_length, length)
            if 0 <= length < 1:
                blocking[int((len(blocking) - 1) * np.sqrt(length))] += 1
        if point.dual[pair] + dual_length * step.dual[pair] < 0:
            dual_length = -point.dual[pair] / step.dual[pair]
    return StepReach(primal_length, dual_length, primal_slope, dual_slope, curvature)


@inner
def column_times(columns: Compressed, column: int, vector: Floats) -> float:
    total = 0.0
    for entry in range(columns.start[column], columns.start[column + 1]):
        total += columns.value[entry] * vector[columns.other[entry]]
    return total
