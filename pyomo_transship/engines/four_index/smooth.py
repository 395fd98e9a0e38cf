"""One shard's side of the smoothed dual: its value, and its Newton system with the supply prices eliminated.

Prices are held as markups, x = -supply price and y = -hub price, which a log barrier keeps positive. The dual is

    sum(demand * softmin(cost + x + weight * y)) - supply . x - capacity . y + barrier.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.kernels import Moments, kernel_for
from pyomo_transship.engines.four_index.pricing import dual_value, limit_value
from pyomo_transship.engines.four_index.sampling import sampled
from pyomo_transship.engines.four_index.shards import Shard
from pyomo_transship.engines.smoothing.linear_systems import solve_definite
from pyomo_transship.support.arrays import Floats

BARRIER = 0.2
"""The barrier's weight, in average demands times the temperature."""

STRIDE = 4.0
"""About the longest step, in temperatures. Beyond it the quadratic model of an exponential is useless."""

_DRIFT = 14.0
"""The kernel is rebuilt when markups have moved by this many temperatures, before its floor starts to matter."""

_RIDGE = 1e-5
"""Added to the Hessian's diagonal, relative to the flow, to cover what float32 loses there."""


class Reply(NamedTuple):
    """A shard's part of the dual at one point. The shards' replies add up."""

    value: float
    bound: float  # the true dual, without the hubs' term; NaN unless the kernel was just built
    load: Floats  # [r]
    curvature: Floats  # [r], the Hessian's diagonal before the elimination
    correction: Floats  # [r], what the elimination takes from the gradient
    schur: Floats  # [r, r]
    promise: float  # the Newton decrement of the supply prices alone
    split: float  # about the number of customers torn between arcs
    choice: float  # the sum over customers of the log of the number of arcs that matter
    tight: int  # the number of supplies that have a price


class Barrier(NamedTuple):
    """The barrier at one temperature, for quantities counted in average demands."""

    temperature: float
    scale: float

    @property
    def weight(self) -> float:
        return BARRIER * self.temperature

    @property
    def allowance(self) -> float:
        """A little extra on each limit gives the barrier a resting place when the limits add up to the demand."""
        return self.weight / max(self.scale, STRIDE * self.temperature)

    def stiffness(self, markup: Floats, excess: Floats, curvature: Floats) -> Floats:
        """The Hessian's diagonal with the barrier and the step limit, where flow exceeds its limit by ``excess``.

        The barrier gives its secant to where the markup would settle if it moved alone. Its tangent would overshoot
        zero on the way down, and crawl on the way up.
        """
        weight = self.weight
        curvature = curvature + np.abs(excess + weight / markup) / (STRIDE * self.temperature)
        pull = excess + curvature * markup
        root = np.sqrt(pull * pull + 4 * weight * curvature) + np.abs(pull)
        return curvature + np.where(pull > 0, 2 * weight * curvature / root, root / 2) / markup


class Path:
    """Markups on their way, moved alike by the shards and by the hubs' side."""

    def __init__(self, markup: Floats) -> None:
        self.markup = markup
        self.temperature = 0.0
        self._settled = markup  # where the last temperature ended

    def stepped(self, step: Floats) -> Floats:
        reach = 2 * STRIDE * self.temperature
        return np.maximum(self.markup + np.minimum(np.maximum(step, -reach), reach), 0.02 * self.markup)

    def change_temperature(self, step: Floats, temperature: float, trend: float) -> None:
        """Take a last step, and go on by ``trend`` times the move since the temperature before."""
        earlier, settled = self._settled, self.stepped(step)
        self.markup = self._settled = settled
        if trend:
            self.markup = np.maximum(settled + trend * (settled - earlier), settled * temperature / self.temperature)
        self.temperature = temperature


class _SmoothShard:
    def __init__(self, shard: Shard, markup: Floats, weight_unit: float, keeps_kernel: bool, pieces: int) -> None:
        network = shard.network
        self.pricer = shard.pricer
        self.kernel = kernel_for(shard.pricer)
        self.keeps_kernel = keeps_kernel
        self.weight = (network.weight / weight_unit)[:, None]
        self.size = units.mean_demand(network.demand, pieces)[:, None]  # each product's flows are counted in these
        self.demand = (network.demand / self.size).astype(np.float32)
        self.supply = units.finite_supply(network).T
        self.is_open = self.supply > 0
        self.has_hub = self.pricer.shut_hubs == 0
        self.path = Path(markup)
        # The Newton step of x is steps @ (1, -step of y): from the accepted point, and from the last trial.
        self.steps: Floats = np.zeros((*markup.shape, 1 + network.shape[2]), np.float32)
        self.trial = markup, self.steps

    def step(self, hub_step: Floats, accept: bool) -> Floats:
        """The supply markups' step that goes with the hubs', which is in temperatures."""
        if accept:
            self.path.markup, self.steps = self.trial
        return (self.steps @ np.append(1, -hub_step).astype(np.float32)) * np.float64(self.path.temperature)

    def soft_plan(self, markup: Floats, hub_markup: Floats, rebuild: bool) -> tuple[Moments, float]:
        temperature, pricer, bound = self.path.temperature, self.pricer, np.nan
        if not rebuild:
            at_plant = (self.origin[0] - markup) / temperature
            at_hub = self.weight * ((self.origin[1] - hub_markup) / temperature)
            rebuild = not self.keeps_kernel or np.abs(at_plant).max() + np.abs(at_hub).max(initial=0) > _DRIFT
        if rebuild:
            self.origin: tuple[Floats, Floats] = markup, hub_markup
            best = self.kernel.build(
                markup + pricer.shut_plants, self.weight * hub_markup + pricer.shut_hubs, temperature
            )
            self.base_value = dual_value(pricer.network.demand, best)
            bound = self.base_value - limit_value(self.supply, markup)
            factors = self.is_open, self.has_hub
        else:
            factors = np.exp(at_plant) * self.is_open, np.exp(at_hub) * self.has_hub
        moments = self.kernel.moments(factors[0].astype(np.float32), factors[1].astype(np.float32), self.demand)
        if not self.keeps_kernel:
            self.kernel.release()
        return moments, bound

    def evaluate(self, markup: Floats, hub_markup: Floats, barrier: Barrier, rebuild: bool) -> Reply:
        (total, flow, joint, gram, split), bound = self.soft_plan(markup, hub_markup, rebuild)
        temperature, weight, size = barrier.temperature, self.weight, self.size
        g, m = markup.shape
        limit = self.supply / size + barrier.allowance
        choice = (self.demand * np.log(total)).sum(axis=1, dtype=np.float64)
        own = ((barrier.weight * np.log(markup) - limit * markup) * self.is_open).sum(axis=1)
        value = self.base_value + float(size[:, 0] @ (own - temperature * choice))

        # The system is held in float32, times the temperature, and gives steps in temperatures.
        curvature = (np.maximum(flow - np.einsum("gii->gi", gram), 0) + _RIDGE * flow) / np.float64(temperature)
        excess = flow[:, :m] - limit
        matrix = -gram[:, :m, :m]
        np.einsum("gii->gi", matrix)[:] = temperature * barrier.stiffness(markup, excess, curvature[:, :m])
        sides = np.empty((g, m, 1 + joint.shape[2]), np.float32)
        sides[:, :, 0] = (excess + barrier.weight / markup) * self.is_open
        np.subtract(joint, gram[:, :m, m:], out=sides[:, :, 1:])
        sides[:, :, 1:] *= weight[:, :, None].astype(np.float32)
        steps = solve_definite(matrix, sides)
        self.trial = markup, steps

        largest = np.float64(size.max())
        sides *= (size / largest).astype(np.float32)[:, :, None]
        taken = sides.reshape(g * m, -1).T @ steps.reshape(g * m, -1) * largest
        pull = (size * weight**2)[:, 0]
        schur = np.einsum("g,gij->ij", (pull / largest).astype(np.float32), gram[:, m:, m:]) * (-largest / temperature)
        hub_curvature = pull @ curvature[:, m:]
        np.fill_diagonal(schur, hub_curvature)
        return Reply(
            value,
            bound,
            (size * weight)[:, 0] @ flow[:, m:],
            hub_curvature,
            taken[1:, 0],
            schur - taken[1:, 1:] / temperature,
            float(taken[0, 0] * temperature),
            split,
            float(choice.sum()),
            int(np.count_nonzero((markup > temperature) & self.is_open)),
        )


def begin(shard: Shard, markup: Floats, weight_unit: float, keeps_kernel: bool, pieces: int, step: int) -> None:
    """On every ``step``-th customer."""
    own = shard if step == 1 else Shard(sampled(shard.network, step))
    shard.stage = _SmoothShard(own, markup, weight_unit, keeps_kernel, pieces)


def change_temperature(
    shard: Shard, barrier: Barrier, hub_markup: Floats, hub_step: Floats, trend: float, accept: bool
) -> Reply:
    smooth: _SmoothShard = shard.stage
    with np.errstate(all="ignore"):
        smooth.path.change_temperature(smooth.step(hub_step, accept) * accept, barrier.temperature, trend)
        return smooth.evaluate(smooth.path.markup, hub_markup, barrier, rebuild=True)


def try_step(shard: Shard, barrier: Barrier, hub_markup: Floats, hub_step: Floats, fraction: float) -> Reply:
    """A whole step accepts the last trial and starts from it. A shorter one retries from where that started."""
    smooth: _SmoothShard = shard.stage
    with np.errstate(all="ignore"):
        step = fraction * smooth.step(hub_step, accept=fraction == 1)
        return smooth.evaluate(smooth.path.stepped(step), hub_markup, barrier, rebuild=False)


def accept(shard: Shard) -> None:
    """Stay at the last trial."""
    smooth: _SmoothShard = shard.stage
    smooth.path.markup, smooth.steps = smooth.trial


def finish(shard: Shard, hub_step: Floats, trend: float, accept: bool) -> Floats:
    """The supply markups [g, m] at zero temperature. The kernel is let go."""
    smooth: _SmoothShard = shard.stage
    shard.stage = None
    with np.errstate(all="ignore"):
        smooth.path.change_temperature(smooth.step(hub_step, accept) * accept, 0.0, trend)
    return smooth.path.markup
