"""Evaluate some products' part of the four-index LP's soft-min dual, and eliminate them from its Newton system.

The variables are the multipliers x >= 0 of the supply rows and y >= 0 of the hub rows. At temperature T the function is

    sum over demands of  demand * softmin over routes of (cost + x[plant] + weight * y[hub])
        - supply . x - capacity . y + mu * (sum log x + sum log y),

where softmin(z) = -T log sum exp(-z / T), and mu is the weight of a logarithmic barrier. Its gradient is the flow of
the smoothed primal solution less the limits. Minus its Hessian is a covariance matrix of those flows, over T. That
matrix is an arrowhead: a block A[j] for each product's plants, a border B[j], and the hubs' block, the sum of C[j].
A shard factors its own A[j], and returns its terms of the hubs' Schur complement, C[j] - B[j]' A[j]^-1 B[j]. It keeps
A[j]^-1 B[j], from which it recovers the step of x once it is told the step of y.

Source for the block elimination: Boyd and Vandenberghe, "Convex Optimization" (2004), appendix C.4.
"""

from __future__ import annotations

import logging
from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.gibbs_kernels import Moments, kernel_for
from pyomo_transship.engines.four_index.pricing import dual_value, limit_value
from pyomo_transship.engines.four_index.shards import Shard
from pyomo_transship.engines.four_index.surrogates import sampled
from pyomo_transship.engines.smoothing.linear_systems import solve_definite
from pyomo_transship.engines.smoothing.protocol import logged_float_errors
from pyomo_transship.support.arrays import Floats

_log = logging.getLogger(__name__)

_LARGEST_RESCALING = 14.0
"""The Gibbs kernel is rebuilt when the multipliers have moved by this many temperatures, before its floor matters."""

_RIDGE = 1e-5
"""This share of the flow is added to the Hessian's diagonal, to cover what float32 loses there."""

_NEAREST_TO_ZERO = 0.02
"""A step leaves at least this share of a multiplier: the fraction-to-the-boundary rule of interior-point methods."""


class ShardTerms(NamedTuple):
    """A shard's terms of the function and of the hubs' Newton system. The terms of all shards add up."""

    value: float
    bound: float  # the unsmoothed dual function, without the hubs' term; NaN unless the kernel was just built
    load: Floats  # [r], of the smoothed primal solution
    curvature: Floats  # [r], minus the Hessian's diagonal before the elimination
    correction: Floats  # [r], what the elimination takes from the hubs' gradient
    schur: Floats  # [r, r]
    decrement: float  # gradient . Newton step, if the supply multipliers moved alone
    fractional: float  # about the number of demands that are split between arcs
    log_partition: float  # the sum over average demands of the logarithm of the effective number of arcs
    tight: int  # the number of supply rows with a multiplier above the temperature


class Barrier(NamedTuple):
    """The logarithmic barrier and the trust region at one temperature, for quantities counted in average demands."""

    temperature: float
    scale: float  # the cost scale
    weight: float  # mu
    radius: float  # the trust radius, in units of cost

    @property
    def allowance(self) -> float:
        """Each limit is raised by this much, so that there is a maximum even when the limits add up to the demand."""
        return self.weight / max(self.scale, self.radius)

    def damped_diagonal(self, multiplier: Floats, excess: Floats, curvature: Floats) -> Floats:
        """Add the trust region's damping and the barrier to ``curvature``, where flows exceed limits by ``excess``.

        The barrier contributes the slope of its secant to where the multiplier would converge if it moved alone. That
        point is the positive root z of  pull - curvature * z + mu / z = 0.  The barrier's tangent would overshoot zero
        on the way down, and crawl on the way up.
        """
        curvature = curvature + np.abs(excess + self.weight / multiplier) / self.radius
        pull = excess + curvature * multiplier
        root = np.sqrt(pull * pull + 4 * self.weight * curvature) + np.abs(pull)
        mu_over_z = np.where(pull > 0, 2 * self.weight * curvature / root, root / 2)
        return curvature + mu_over_z / multiplier

    def stepped(self, multiplier: Floats, step: Floats) -> Floats:
        """Take a step, cut to twice the radius and kept away from zero."""
        step = np.minimum(np.maximum(step, -2 * self.radius), 2 * self.radius)
        return np.maximum(multiplier + step, _NEAREST_TO_ZERO * multiplier)


class RestartMove(NamedTuple):
    """How the multipliers get from a point to the start of the next run. The hubs and all shards move alike."""

    is_from_latest: bool = False  # from the point last evaluated, or else from the one that it was tried from
    hub_step: Floats | None = None  # [r], in temperatures: a last Newton step to take first
    secant: float = 0.0  # then go on by this multiple of the change since the temperature before
    floor: float = 0.0  # but keep this share of each multiplier

    def extrapolated(self, multiplier: Floats, earlier: Floats) -> Floats:
        """Apply the secant predictor to converged multipliers, given those of the temperature before."""
        if not self.secant:
            return multiplier
        return np.maximum(multiplier + self.secant * (multiplier - earlier), multiplier * self.floor)


class _ShardPoint(NamedTuple):
    multiplier: Floats  # [g, m]
    steps: Floats  # [g, m, 1 + r]; the Newton step of x, in temperatures, is steps @ (1, -step of y)


class SmoothedShard:
    """One shard's part of the function. It remembers the latest point, and the point that the latest was tried from."""

    def __init__(self, shard: Shard, multiplier: Floats, weight_unit: float, keeps_kernel: bool, pieces: int) -> None:
        network = shard.network
        self._pricer = shard.pricer
        self._kernel = kernel_for(shard.pricer)
        self._keeps_kernel = keeps_kernel
        self._weight = (network.weight / weight_unit)[:, None]  # [g, 1]
        self._size = units.mean_demand(network.demand, pieces)[:, None]  # [g, 1], the unit of each product's flows
        self._demand = (network.demand / self._size).astype(np.float32)  # [g, s]
        self._supply = units.finite_supply(network).T  # [g, m]
        self._has_supply = self._supply > 0
        self._has_hub = self._pricer.shut_hubs == 0  # [g, r]
        self._origin = self._latest = _ShardPoint(multiplier, np.empty(0))
        self._converged = multiplier  # at the temperature before

    def moved(self, move: RestartMove) -> Floats:
        """Return the supply multipliers [g, m] after a move."""
        point = self._latest if move.is_from_latest else self._origin
        multiplier = point.multiplier
        if move.hub_step is not None:
            multiplier = self._barrier.stepped(multiplier, self._step(point, move.hub_step))
        earlier = self._converged
        self._converged = multiplier
        return move.extrapolated(multiplier, earlier)

    def start_run(self, move: RestartMove, hub_multiplier: Floats, barrier: Barrier) -> ShardTerms:
        multiplier = self.moved(move)
        self._barrier: Barrier = barrier
        terms = self.evaluate(multiplier, hub_multiplier, must_rebuild=True)
        self._origin = self._latest
        return terms

    def try_step(self, is_from_latest: bool, hub_step: Floats, fraction: float, hub_multiplier: Floats) -> ShardTerms:
        if is_from_latest:
            self._origin = self._latest
        multiplier = self._barrier.stepped(self._origin.multiplier, fraction * self._step(self._origin, hub_step))
        return self.evaluate(multiplier, hub_multiplier, must_rebuild=False)

    def _step(self, point: _ShardPoint, hub_step: Floats) -> Floats:
        """Back-substitute the hubs' step, which is in temperatures, for the step of the supply multipliers."""
        return (point.steps @ np.append(1, -hub_step).astype(np.float32)) * np.float64(self._barrier.temperature)

    def _moments(self, multiplier: Floats, hub_multiplier: Floats, must_rebuild: bool) -> tuple[Moments, float]:
        """Sum the smoothed primal solution. A rebuilt kernel also gives the shard's part of a true bound."""
        temperature, pricer = self._barrier.temperature, self._pricer
        if not must_rebuild:
            at_plant = (self._built_at[0] - multiplier) / temperature
            at_hub = self._weight * ((self._built_at[1] - hub_multiplier) / temperature)
            rescaling = np.abs(at_plant).max() + np.abs(at_hub).max(initial=0)
            must_rebuild = not self._keeps_kernel or rescaling > _LARGEST_RESCALING
        if must_rebuild:
            self._built_at: tuple[Floats, Floats] = multiplier, hub_multiplier
            at_plant = multiplier + pricer.shut_plants
            at_hub = self._weight * hub_multiplier + pricer.shut_hubs
            self._base_value = dual_value(pricer.network.demand, self._kernel.build(at_plant, at_hub, temperature))
            bound = self._base_value - limit_value(self._supply, multiplier)
            plant_factor, hub_factor = self._has_supply, self._has_hub
        else:
            bound = np.nan
            plant_factor = np.exp(at_plant) * self._has_supply
            hub_factor = np.exp(at_hub) * self._has_hub
        moments = self._kernel.moments(plant_factor.astype(np.float32), hub_factor.astype(np.float32), self._demand)
        if not self._keeps_kernel:
            self._kernel.release()
        return moments, bound

    def evaluate(self, multiplier: Floats, hub_multiplier: Floats, must_rebuild: bool) -> ShardTerms:
        """Compute the terms at x [g, m] and y [r], which become the latest point."""
        (total, flow, joint, gram, fractional), bound = self._moments(multiplier, hub_multiplier, must_rebuild)
        barrier, weight, size = self._barrier, self._weight, self._size
        temperature = barrier.temperature
        g, m = multiplier.shape
        limit = self._supply / size + barrier.allowance
        log_partition = (self._demand * np.log(total)).sum(axis=1, dtype=np.float64)
        of_supplies = ((barrier.weight * np.log(multiplier) - limit * multiplier) * self._has_supply).sum(axis=1)
        value = self._base_value + float(size[:, 0] @ (of_supplies - temperature * log_partition))

        # Solve A[j] against the gradient and B[j]. The system is held in float32, times the temperature.
        variance = np.maximum(flow - np.einsum("gii->gi", gram), 0)
        curvature = (variance + _RIDGE * flow) / np.float64(temperature)
        excess = flow[:, :m] - limit
        block = -gram[:, :m, :m]
        np.einsum("gii->gi", block)[:] = temperature * barrier.damped_diagonal(multiplier, excess, curvature[:, :m])
        sides = np.empty((g, m, 1 + joint.shape[2]), np.float32)
        sides[:, :, 0] = (excess + barrier.weight / multiplier) * self._has_supply
        np.subtract(joint, gram[:, :m, m:], out=sides[:, :, 1:])
        sides[:, :, 1:] *= weight[:, :, None].astype(np.float32)
        steps = solve_definite(block, sides)
        self._latest = _ShardPoint(multiplier, steps)

        # Sum over the products, each in its own unit of flow. Dividing by the largest unit keeps float32 in range.
        largest = np.float64(size.max())
        sides *= (size / largest).astype(np.float32)[:, :, None]
        eliminated = sides.reshape(g * m, -1).T @ steps.reshape(g * m, -1) * largest  # [1 + r, 1 + r]
        hub_unit = (size * weight**2)[:, 0]
        hub_block = np.einsum("g,gij->ij", (hub_unit / largest).astype(np.float32), gram[:, m:, m:])
        hub_block = hub_block * (-largest / temperature)
        hub_curvature = hub_unit @ curvature[:, m:]
        np.fill_diagonal(hub_block, hub_curvature)
        return ShardTerms(
            value=value,
            bound=bound,
            load=(size * weight)[:, 0] @ flow[:, m:],
            curvature=hub_curvature,
            correction=eliminated[1:, 0],
            schur=hub_block - eliminated[1:, 1:] / temperature,
            decrement=float(eliminated[0, 0] * temperature),
            fractional=fractional,
            log_partition=float(log_partition.sum()),
            tight=int(np.count_nonzero((multiplier > temperature) & self._has_supply)),
        )


# The executor calls these functions wherever a shard lives.


def begin(shard: Shard, multiplier: Floats, weight_unit: float, keeps_kernel: bool, pieces: int, every: int) -> None:
    """Set a shard up at supply multipliers [g, m], on one customer in ``every``."""
    own = shard if every == 1 else Shard(sampled(shard.network, every), shard.settings)
    shard.stage = SmoothedShard(own, multiplier, weight_unit, keeps_kernel, pieces)


def start_run(shard: Shard, move: RestartMove, hub_multiplier: Floats, barrier: Barrier) -> ShardTerms:
    """Move to the start of a run of Newton's method, and evaluate there."""
    with logged_float_errors(_log):
        return shard.stage.start_run(move, hub_multiplier, barrier)


def try_step(
    shard: Shard, is_from_latest: bool, hub_step: Floats, fraction: float, hub_multiplier: Floats
) -> ShardTerms:
    """Evaluate after a fraction of the Newton step that goes with ``hub_step``."""
    with logged_float_errors(_log):
        return shard.stage.try_step(is_from_latest, hub_step, fraction, hub_multiplier)


def finish(shard: Shard, move: RestartMove) -> Floats:
    """Return the supply multipliers [g, m] after a last move, and free the kernel."""
    smoothed: SmoothedShard = shard.stage
    shard.stage = None
    with logged_float_errors(_log):
        return smoothed.moved(move)
