"""Stage 1: starting prices, by Newton's method on the smoothed dual while it cools.

With markups x = -supply price and y = -hub price, both kept positive by a log barrier, it maximises

    sum(demand * softmin(cost + x + weight * y)) - supply . x - capacity . y + barrier.

The Hessian is an arrow. Each shard eliminates its own x, so only [r] and [r, r] arrays cross products. The result is
only a guess: the later stages reach the optimum from any prices.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.core.arrays import Floats
from pyomo_transship.methods import units
from pyomo_transship.methods.accelerated.kernels import Kernel
from pyomo_transship.methods.incumbent import Incumbent
from pyomo_transship.methods.team import Shard, Team

COOLING = 2.5
_BARRIER = 0.2
"""The barrier's weight, in average demands times the temperature."""
_STRIDE = 4.0
"""About the longest step, in temperatures. Beyond it the quadratic model of an exponential is useless."""
_DRIFT = 10.0
"""The kernel is rebuilt when a markup has moved by this many temperatures, before its floor starts to matter."""
_SETTLED = 0.1
"""A temperature is done when a step promises less than this, per row, in average demands times the temperature."""
_STEPS_PER_TEMPERATURE = 25
_RIDGE = 1e-5
"""Added to the Hessian's diagonal, relative to the flow, to cover what float32 loses there."""


class Reply(NamedTuple):
    """One shard's part of the dual at a point, with its own supply prices eliminated."""

    value: float
    load: Floats  # [r]
    curvature: Floats  # [r], before the elimination
    correction: Floats  # [r], what the elimination takes from the gradient
    schur: Floats  # [r, r]
    promise: float  # the Newton decrement of the supply prices alone
    bound: float  # its part of the true bound; NaN unless the kernel was just built


class _Point(NamedTuple):
    markup: Floats  # x [g, m]
    steps: Floats  # [g, m, 1 + r]; x's Newton step is steps @ (1, -step of y)


def _stiffness(
    markup: Floats, excess: Floats, curvature: Floats, barrier: Floats | float, temperature: float
) -> Floats:
    """What the barrier and the step limit add to the Hessian's diagonal, where flow exceeds its limit by ``excess``.

    The barrier gives its secant to where the markup would settle if it moved alone. Its tangent would overshoot zero on
    the way down and crawl on the way up.
    """
    curvature = curvature + np.abs(excess + barrier / markup) / (_STRIDE * temperature)
    pull = excess + curvature * markup
    root = np.sqrt(pull * pull + 4 * curvature * barrier)
    slack = np.where(pull > 0, 2 * curvature * barrier / (root + np.abs(pull)), (root - pull) / 2)
    return curvature + slack / markup


def _moved(markup: Floats, step: Floats, reach: Floats | float) -> Floats:
    return np.maximum(markup + np.clip(step, -reach, reach), 0.02 * markup)


class _SmoothShard:
    """One shard's supply prices and kernel."""

    def __init__(self, shard: Shard, markup: Floats, scale: float, weight_unit: float, keep_kernel: bool) -> None:
        network = shard.network
        self.pricer = shard.pricer
        self.kernel = Kernel(shard.pricer)
        self.keep_kernel = keep_kernel
        self.scale = scale
        self.weight = (network.weight / weight_unit)[:, None]
        self.size = units.mean_demand(network.demand)[:, None]  # flows here are in these units, per product
        self.demand = (network.demand / self.size).astype(np.float32)
        self.supply = units.finite_supply(network).T
        self.is_open = self.supply > 0
        self.has_hub = self.pricer.shut_hubs == 0
        self.trial = self.accepted = _Point(markup, np.zeros((*markup.shape, 1 + network.shape[2])))
        self.settled: Floats | None = None
        self.temperature = 0.0

    def stepped(self, hub_step: Floats, fraction: float) -> Floats:
        point = self.accepted
        step = point.steps[:, :, 0] - point.steps[:, :, 1:] @ hub_step
        return _moved(point.markup, fraction * step, 2 * _STRIDE * self.temperature or np.inf)

    def build(self, markup: Floats, hub_markup: Floats) -> float:
        self.origin = markup, hub_markup
        at_plant, at_hub = markup + self.pricer.shut_plants, self.weight * hub_markup + self.pricer.shut_hubs
        best = self.kernel.build(at_plant, at_hub, self.temperature)
        demand = self.pricer.network.demand
        self.base_value = float(np.vdot(demand, np.where(demand > 0, best, 0.0)))
        return self.base_value - float(np.vdot(self.supply, markup))

    def evaluate(self, markup: Floats, hub_markup: Floats, rebuild: bool) -> Reply:
        temperature, weight, size = self.temperature, self.weight, self.size
        g, m = markup.shape
        bound = np.nan
        if not rebuild:
            at_plant = (self.origin[0] - markup) / temperature
            at_hub = weight * ((self.origin[1] - hub_markup) / temperature)
            rebuild = not self.keep_kernel or np.abs(at_plant).max() + np.abs(at_hub).max(initial=0) > _DRIFT
        if rebuild:
            bound = self.build(markup, hub_markup)
            at_plant, at_hub = np.zeros(markup.shape), np.zeros(self.has_hub.shape)
        factors = (
            (np.exp(at_plant) * self.is_open).astype(np.float32),
            (np.exp(at_hub) * self.has_hub).astype(np.float32),
        )
        total, flow, joint, gram = self.kernel.moments(*factors, self.demand)
        if not self.keep_kernel:
            self.kernel.release()

        # A little more supply gives the barrier a resting place when supply equals demand.
        barrier = _BARRIER * temperature
        limit = self.supply / size + barrier / self.scale
        softness = temperature * (self.demand * np.log(total)).sum(axis=1, dtype=np.float64)
        own = ((barrier * np.log(markup) - limit * markup) * self.is_open).sum(axis=1)
        value = self.base_value + float(size[:, 0] @ (own - softness))

        diagonal = np.einsum("gii->gi", gram)
        curvature = (np.maximum(flow - diagonal, 0) + _RIDGE * flow) / np.float64(temperature)
        excess = flow[:, :m] - limit
        gradient = (excess + barrier / markup) * self.is_open
        matrix = -gram[:, :m, :m]
        np.einsum("gii->gi", matrix)[:] = temperature * _stiffness(
            markup, excess, curvature[:, :m], barrier, temperature
        )
        sides = np.empty((g, m, 1 + joint.shape[2]), np.float32)
        sides[:, :, 0] = gradient * temperature
        np.subtract(joint, gram[:, :m, m:], out=sides[:, :, 1:])
        sides[:, :, 1:] *= weight[:, :, None].astype(np.float32)
        steps = np.linalg.inv(matrix) @ sides
        self.trial = _Point(markup, steps)

        share = (size / size.max()).astype(np.float32)
        sides *= share[:, :, None]
        taken = sides.reshape(g * m, -1).T @ steps.reshape(g * m, -1) * np.float64(size.max() / temperature)
        pull = (size * weight**2)[:, 0]
        schur = np.einsum("g,gij->ij", (pull / (pull.max() or 1)).astype(np.float32), gram[:, m:, m:])
        schur = schur * np.float64(-pull.max() / temperature)
        hub_curvature = pull @ curvature[:, m:]
        np.fill_diagonal(schur, hub_curvature)
        load = (size * weight)[:, 0] @ flow[:, m:]
        return Reply(value, load, hub_curvature, taken[1:, 0], schur - taken[1:, 1:], float(taken[0, 0]), bound)


def _begin(shard: Shard, markup: Floats, scale: float, weight_unit: float, keep_kernel: bool) -> None:
    shard.stage = _SmoothShard(shard, markup, scale, weight_unit, keep_kernel)


def _cool(shard: Shard, temperature: float, hub_markup: Floats, hub_step: Floats, trend: float) -> Reply:
    """Take the last temperature's last step, follow the trend between temperatures, and evaluate there."""
    smooth: _SmoothShard = shard.stage
    smooth.accepted = smooth.trial
    markup = smooth.stepped(hub_step, 1.0)
    earlier, smooth.settled = smooth.settled, markup
    smooth.temperature = temperature
    with np.errstate(all="ignore"):
        return smooth.evaluate(_extrapolated(markup, earlier, trend), hub_markup, rebuild=True)


def _extrapolated(markup: Floats, earlier: Floats | None, trend: float) -> Floats:
    return markup if earlier is None or not trend else np.maximum(markup + trend * (markup - earlier), markup / COOLING)


def _try_step(shard: Shard, hub_markup: Floats, hub_step: Floats, fraction: float) -> Reply:
    """Evaluate a step. A whole step starts from the last trial, and a shorter one retries from where that started."""
    smooth: _SmoothShard = shard.stage
    if fraction == 1:
        smooth.accepted = smooth.trial
    with np.errstate(all="ignore"):
        return smooth.evaluate(smooth.stepped(hub_step, fraction), hub_markup, rebuild=False)


def _finish(shard: Shard, hub_step: Floats) -> Floats:
    smooth: _SmoothShard = shard.stage
    smooth.accepted, shard.stage = smooth.trial, None
    return -smooth.stepped(hub_step, 1.0)


class Guess(NamedTuple):
    supply_price: Floats  # [n, m]
    hub_price: Floats  # [r]
    is_settled: bool


class _Hubs:
    """The hubs' side of the smoothed dual, in capacity units that make an average weight about one."""

    def __init__(self, team: Team, scale: float) -> None:
        network = team.network
        self.scale = scale
        self.unit = units.weight_unit(network)
        self.capacity = units.finite_capacity(network) / self.unit
        self.is_open = self.capacity > 0
        sizes = units.mean_demand(network.demand)
        self.size = float(sizes.mean())
        self.row_sizes = float((network.supply > 0).sum(axis=0) @ sizes) + self.size * len(self.capacity)

    def direction(self, markup: Floats, replies: list[Reply], temperature: float) -> tuple[float, Floats, float]:
        """The dual's value, the Newton step of the hub markups, and the gain that the whole step promises."""
        value, load, curvature, correction, schur, promise, _ = (sum(part) for part in zip(*replies, strict=True))
        barrier = _BARRIER * temperature * self.size
        limit = self.capacity + barrier / self.scale
        value += float((barrier * np.log(markup) - limit * markup) @ self.is_open)
        gradient = (load - limit + barrier / markup - correction) * self.is_open
        schur[np.diag_indices(len(markup))] += (
            _stiffness(markup, load - limit, curvature, barrier, temperature) - curvature
        )
        step = np.linalg.solve(schur, gradient)
        return value, step, (promise + float(gradient @ step)) / (self.row_sizes * temperature)


def starting_prices(
    team: Team,
    incumbent: Incumbent,
    scale: float,
    temperatures: list[float],
    keep_kernels: bool,
    start: Guess | None = None,
) -> Guess:
    """Prices near the optimal ones, and whether Newton's method settled at the last temperature."""
    m, n, r, _ = team.network.shape
    hubs = _Hubs(team, scale)
    supply_markup, markup = np.full((n, m), temperatures[0]), np.full(r, temperatures[0])
    if start is not None:
        least = 0.01 * temperatures[0]
        supply_markup, markup = np.maximum(-start.supply_price, least), np.maximum(-start.hub_price * hubs.unit, least)
    team.split(_begin, [supply_markup], scale, hubs.unit, keep_kernels)
    step, earlier, is_settled, reach = np.zeros(r), None, False, np.inf
    for level, temperature in enumerate(temperatures):
        trend = 1 / COOLING if level >= 2 and is_settled else 0.0
        settled = _moved(markup, step, reach)
        markup, earlier = _extrapolated(settled, earlier, trend), settled
        reach = 2 * _STRIDE * temperature
        replies = team.each(_cool, temperature, markup, step, trend)
        incumbent.offer_bound(sum(reply.bound for reply in replies) - float(hubs.capacity @ markup))
        incumbent.record("prices", -markup / hubs.unit)
        value, step, promise = hubs.direction(markup, replies, temperature)
        fraction = 1.0
        for _ in range(_STEPS_PER_TEMPERATURE):
            if not promise > _SETTLED:
                break
            trial = _moved(markup, fraction * step, reach)
            replies = team.each(_try_step, trial, step, fraction)
            outcome = hubs.direction(trial, replies, temperature)
            if outcome[0] >= value:
                markup, (value, step, promise), fraction = trial, outcome, 1.0
            else:
                fraction /= 3
        is_settled = promise <= _SETTLED
        if not is_settled:
            step = np.zeros(r)
    supply_price = np.concatenate(team.each(_finish, step))
    return Guess(supply_price, -_moved(markup, step, reach) / hubs.unit, is_settled)
