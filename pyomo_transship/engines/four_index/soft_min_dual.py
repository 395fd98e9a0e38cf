"""The soft-min dual of the four-index LP, as one function for the Newton and continuation loops.

With multipliers x >= 0 for the supply rows and y >= 0 for the hub rows, the Lagrangian dual function is

    sum over demands of  demand * min over routes of (cost + x[plant] + weight * y[hub]) - supply . x - capacity . y.

It is smoothed by replacing min(z) with -T log sum exp(-z / T), and a logarithmic barrier keeps x and y positive. The
products are linked only through y, so the Hessian is an arrowhead matrix. Each shard of products holds its own x and
eliminates it (``soft_min_shard``). This module holds y, adds up the shards' terms, and solves the r x r Schur
complement for the Newton step of y. So only arrays of the hubs' size pass between threads or machines. Between
temperatures the multipliers are predicted along the secant through the last two maximisers.

Source for the smoothing: Nesterov, "Smooth minimization of non-smooth functions", Mathematical Programming 103 (2005).
"""

from __future__ import annotations

import logging
import math
from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index import soft_min_shard, units
from pyomo_transship.engines.four_index.best_solution import BestSolution
from pyomo_transship.engines.four_index.pricing import limit_value
from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.four_index.soft_min_shard import Barrier, RestartMove, ShardTerms
from pyomo_transship.engines.smoothing.linear_systems import solve_definite
from pyomo_transship.engines.smoothing.protocol import NewtonRun, NewtonStep, SmoothedDual, logged_float_errors
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.memory import fits_in_memory

_log = logging.getLogger(__name__)


class HubDuals(NamedTuple):
    """A value of all multipliers: those of the hubs, and the move by which each shard finds its own."""

    multiplier: Floats  # [r]
    move: RestartMove


class HubPoint(NamedTuple):
    """The function at one point. An evaluation also solves the Newton system, which saves a call to every shard."""

    multiplier: Floats  # [r]
    value: float
    step: NewtonStep  # its direction is the step of y [r], in temperatures
    terms: ShardTerms  # summed over the shards


class FourIndexSmoothedDual(SmoothedDual[HubDuals, HubPoint]):
    """Capacity is counted in a unit that makes an average product's weight about one. The trust radius is fixed.

    Attributes:
        start: the duals that were given.
        log_arcs: the logarithm of the effective number of arcs of an average demand, at the start of the last run.
    """

    def __init__(
        self,
        shards: ProductShards,
        best: BestSolution,
        scale: float,
        supply_multiplier: Floats,
        hub_multiplier: Floats,
        every: int = 1,
    ) -> None:
        """Start from positive multipliers [n, m] and [r], and work on one customer in ``every``."""
        network = shards.network
        m, n, r, _ = network.shape
        self._shards = shards
        self._best = best
        self._scale = scale
        self._settings = shards.settings.estimate
        self._unit = units.weight_unit(network)
        self._capacity = units.finite_capacity(network) / self._unit
        self._has_capacity = self._capacity > 0

        pieces = max(m, r // n)  # with more limits than customers, an average limit stands in for an average demand
        sizes = units.mean_demand(network.demand, pieces * every) * every  # [n], the products' average demands
        self._demand_count = float(network.demand.sum(axis=1) @ (1 / sizes)) or 1.0
        self._size = float(sizes.mean())
        self._hub_row_sizes = self._size * max(r, 1)
        self._row_sizes = float((network.supply > 0).sum(axis=0) @ sizes) + self._hub_row_sizes

        self.start = HubDuals(hub_multiplier * self._unit, RestartMove())
        self.log_arcs = math.inf
        self._converged = self.start.multiplier  # the secant's earlier point
        self._converged_at: float | None = None  # and its temperature
        shards.split(soft_min_shard.begin, [supply_multiplier], self._unit, _keeps_kernels(shards), pieces, every)

    def evaluate(self, duals: HubDuals, temperature: float) -> HubPoint:
        """The shards price every route here, so the point also gives a true bound and a row of the history."""
        radius = self._settings.continuation.newton.radius
        self._barrier = Barrier(temperature, self._scale, self._settings.barrier * temperature, radius * temperature)
        parts = self._shards.each(soft_min_shard.start_run, duals.move, duals.multiplier, self._barrier)
        point = self._assemble(duals.multiplier, parts)
        self.log_arcs = point.terms.log_partition / self._demand_count
        self._best.offer_bound(point.terms.bound - limit_value(self._capacity, duals.multiplier))
        self._best.record("prices", -duals.multiplier / self._unit)
        return point

    def newton_step(self, point: HubPoint, radius: float) -> NewtonStep:
        return point.step

    def try_step(self, point: HubPoint, step: NewtonStep, fraction: float) -> tuple[HubPoint, float]:
        multiplier = self._barrier.stepped(point.multiplier, fraction * self._barrier.temperature * step.direction)
        parts = self._shards.each(soft_min_shard.try_step, point is self._latest, step.direction, fraction, multiplier)
        trial = self._assemble(multiplier, parts)
        return trial, trial.value - point.value

    def duals_at(self, point: HubPoint) -> HubDuals:
        return HubDuals(point.multiplier, RestartMove(is_from_latest=point is self._latest))

    def predict(self, run: NewtonRun[HubPoint], temperature: float) -> HubDuals:
        """No multiplier is predicted to fall faster than the temperature does, as that of a row with slack would."""
        return self._predicted(run, temperature, floor=temperature / run.temperature)

    def perturb_costs(self, size: float) -> None:
        self._shards.perturb(size)
        self._converged_at = None  # the path of the new costs has no secant yet

    def lp_duals(self, run: NewtonRun[HubPoint], temperature: float) -> tuple[Floats, Floats]:
        """Predict the LP's duals of supply [n, m] and of the hubs [r] at a temperature. The kernels are freed."""
        duals = self._predicted(run, temperature, floor=0.0) if run.has_converged else self.duals_at(run.point)
        supply_multiplier = np.concatenate(self._shards.each(soft_min_shard.finish, duals.move))
        has_slack = supply_multiplier < self._settings.slack_multiplier * run.temperature
        return np.where(has_slack, 0.0, -supply_multiplier), -duals.multiplier / self._unit

    def _predicted(self, run: NewtonRun[HubPoint], temperature: float, floor: float) -> HubDuals:
        secant = 0.0
        if self._converged_at is not None:
            secant = (run.temperature - temperature) / (self._converged_at - run.temperature)
        move = RestartMove(run.point is self._latest, run.step.direction, secant, floor)
        earlier = self._converged
        self._converged = self._barrier.stepped(run.point.multiplier, run.step.direction * run.temperature)
        self._converged_at = run.temperature
        return HubDuals(move.extrapolated(self._converged, earlier), move)

    def _assemble(self, multiplier: Floats, parts: list[ShardTerms]) -> HubPoint:
        """Add the hubs' own terms to the shards', and solve the Schur complement."""
        barrier, size = self._barrier, self._size
        terms = ShardTerms._make(sum(field[1:], field[0]) for field in zip(*parts, strict=True))
        limit = self._capacity / size + barrier.allowance
        excess = terms.load / size - limit
        with logged_float_errors(_log):
            of_hubs = (barrier.weight * np.log(multiplier) - limit * multiplier) @ self._has_capacity
            gradient = (size * (excess + barrier.weight / multiplier) - terms.correction) * self._has_capacity
            added = size * barrier.damped_diagonal(multiplier, excess, terms.curvature / size) - terms.curvature
            schur = terms.schur + np.diag(added)
            direction = solve_definite(schur[None], gradient[None, :, None])[0, :, 0] / barrier.temperature
            hub_decrement = float(gradient @ direction)
        whole_decrement = terms.decrement / barrier.temperature + hub_decrement
        decrement = max(
            abs(whole_decrement / self._row_sizes), self._settings.hub_weight * abs(hub_decrement) / self._hub_row_sizes
        )
        step = NewtonStep(direction, whole_decrement * barrier.temperature, decrement)
        self._latest: HubPoint = HubPoint(multiplier, terms.value + size * float(of_hubs), step, terms)
        return self._latest


def _keeps_kernels(shards: ProductShards) -> bool:
    """Decide whether to store the float32 Gibbs kernels. Rebuilding them takes no memory, and about twice the time."""
    needed = 4 * shards.network.size / shards.executor.processes
    doubles_the_memory = shards.network.costs.is_float32 and needed > 2**27
    return not doubles_the_memory and fits_in_memory(needed / shards.settings.kernel_memory_share)
