"""Follow a weighted central path of an LP in standard form, by Mehrotra's predictor-corrector method.

On the path, each variable times its dual equals μ times a weight, and the path ends in an optimum as μ falls to zero.
A pair's weight is the size of its flow at the start, so that a large customer and a small one are decided together.

Each iteration factorises once. The predictor aims at μ = 0. The corrector aims at σ μ, where σ is smaller the further
the predictor came, and makes up for the predictor's second-order term. Gondzio's correctors then lengthen the step, by
moving only the products that would stray far from σ μ.

Sources: Mehrotra, "On the implementation of a primal-dual interior point method", SIAM Journal on Optimization 2
(1992); Gondzio, "Multiple centrality corrections in a primal-dual method for linear programming", Computational
Optimization and Applications 6 (1996).
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.control.settings.barrier import PathSettings
from pyomo_transship.engines.barrier.compilation import compiled
from pyomo_transship.engines.barrier.newton_system import BarrierStep, BarrierSystem, InteriorPoint
from pyomo_transship.engines.barrier.starting_point import starting_point
from pyomo_transship.engines.barrier.supernodes import Supernodes
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats


class CentralPath:
    """The state of the method. It starts from a point that need not keep the rows.

    Attributes:
        point: the current iterate.
        weight: [pairs].
        mu: the mean product of a variable and its dual, per unit of weight.
        infeasibility: the share of the first residuals that is left, primal or dual, whichever is more.
    """

    def __init__(self, program: LinearProgram, layout: Supernodes, settings: PathSettings, correctors: int) -> None:
        self._settings, self._correctors = settings, correctors
        self._system = BarrierSystem(program, layout)
        self.point, self.weight = starting_point(program, self._system.matrix, settings)
        self.mu = settings.first_mu
        self._total_weight = float(self.weight.sum())
        self._left = np.ones(2)
        self._product_change = np.empty(len(self.weight))
        self._directions = [self.point.empty_like(), self.point.empty_like()]

    @property
    def infeasibility(self) -> float:
        return float(self._left.max())

    def advance(self) -> None:
        """Take one step."""
        system, point, change = self._system, self.point, self._product_change
        system.linearise(point)
        system.factorise()
        np.negative(np.multiply(point.primal, point.dual, out=change), out=change)
        predictor = system.step(change, self._directions[0])
        reached = _sum_of_products(point, *predictor) / self._total_weight
        target = self.mu * min(reached / self.mu, 1.0) ** self._settings.centring_power
        trust = min(min(predictor.primal_length, predictor.dual_length) / self._settings.short_predictor, 1.0) ** 2
        _add_corrector(change, predictor.direction, self.weight, target, trust)
        step = self._lengthened(system.step(change, self._directions[0]), target)

        share = self._settings.step_share
        lengths = np.array([share * length if length < 1 else 1.0 - 1e-8 for length in step[1:]])
        self.mu = _move(point, step.direction, *lengths) / self._total_weight
        self._left *= 1 - lengths

    def _lengthened(self, step: BarrierStep, target: float) -> BarrierStep:
        """Apply Gondzio's correctors for as long as they pay."""
        settings = self._settings
        for _ in range(self._correctors):
            if min(step.primal_length, step.dual_length) >= settings.long_step:
                break
            hopes = (min(length + settings.step_ambition, 1.0) for length in step[1:])
            hoped = BarrierStep(step.direction, *hopes)
            _add_centring(self._product_change, self.point, *hoped, self.weight, target, settings.product_spread)
            self._directions.reverse()
            trial = self._system.step(self._product_change, self._directions[0])
            gain = trial.primal_length + trial.dual_length - step.primal_length - step.dual_length
            if gain > 0:
                step = trial
            if gain < settings.least_gain:
                break
        return step


@compiled
def _sum_of_products(point: InteriorPoint, direction: InteriorPoint, primal_length: float, dual_length: float) -> float:
    total = 0.0
    for pair in range(len(point.primal)):
        primal = point.primal[pair] + primal_length * direction.primal[pair]
        total += primal * (point.dual[pair] + dual_length * direction.dual[pair])
    return total


@compiled
def _add_corrector(change: Floats, predictor: InteriorPoint, weight: Floats, target: float, trust: float) -> None:
    for pair in range(len(change)):
        change[pair] += target * weight[pair] - trust * predictor.primal[pair] * predictor.dual[pair]


@compiled
def _add_centring(
    change: Floats,
    point: InteriorPoint,
    direction: InteriorPoint,
    primal_length: float,
    dual_length: float,
    weight: Floats,
    target: float,
    spread: float,
) -> None:
    """Aim each product of a longer step at the range within a factor ``spread`` of its target."""
    for pair in range(len(change)):
        primal = point.primal[pair] + primal_length * direction.primal[pair]
        product = primal * (point.dual[pair] + dual_length * direction.dual[pair])
        least, most = target * weight[pair] / spread, target * weight[pair] * spread
        change[pair] += max(min(max(product, least), most) - product, -most)


@compiled
def _move(point: InteriorPoint, direction: InteriorPoint, primal_length: float, dual_length: float) -> float:
    """Take a step, and return the new sum of the products."""
    total = 0.0
    for pair in range(len(point.primal)):
        point.primal[pair] += primal_length * direction.primal[pair]
        point.dual[pair] += dual_length * direction.dual[pair]
        total += point.primal[pair] * point.dual[pair]
    for row in range(len(point.row_duals)):
        point.row_duals[row] += dual_length * direction.row_duals[row]
    return total
