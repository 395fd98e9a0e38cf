"""Newton's method on the smoothed dual, at one temperature after another.

The Hessian is an arrow. Each shard eliminates its own supply prices, so only [r] and [r, r] arrays cross products.
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.engines.four_index import smooth, units
from pyomo_transship.engines.four_index.incumbent import Incumbent
from pyomo_transship.engines.four_index.pricing import limit_value
from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.four_index.smooth import Barrier, Path, Reply
from pyomo_transship.engines.smoothing.linear_systems import solve_definite
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.memory import fits_in_memory

_SETTLED = 0.2
"""A temperature is done when a step promises less than this per row, in average demands times the temperature.

The bar rises by as much with every step: what lingers is a fraction of a customer, which one pivot mends.
"""

_POLISHED = 0.012
"""The bar before the routes are narrowed, after which a price can move only so far."""

_HUB_SHARE = 0.2
"""The hubs' rows are also judged alone, at this weight: a misplaced customer costs far more pivots there."""

_SPARE = 0.3
"""The barrier keeps even a spare supply's price a little below zero, by less than this many temperatures."""


class Newton:
    """The hubs' side of the smoothed dual, in capacity units that make an average weight about one."""

    def __init__(
        self,
        team: ProductShards,
        incumbent: Incumbent,
        scale: float,
        supply_markup: Floats,
        markup: Floats,
        step: int = 1,
    ) -> None:
        """It works on every ``step``-th customer."""
        network = team.network
        self.team, self.incumbent, self.scale = team, incumbent, scale
        self.unit = units.weight_unit(network)
        self.capacity = units.finite_capacity(network) / self.unit
        self.is_open = self.capacity > 0
        m, n, r, _ = network.shape
        pieces = max(m, r // n)  # with more limits than customers, an average limit stands in for an average demand
        sizes = units.mean_demand(network.demand, pieces * step) * step
        self.total_demand = float(network.demand.sum(axis=1) @ (1 / sizes)) or 1.0  # in those average demands
        self.size = float(sizes.mean())
        self.row_sizes = float((network.supply > 0).sum(axis=0) @ sizes) + self.size * (len(markup) or 1)
        self.path = Path(markup * self.unit)
        self.step = np.zeros(len(markup))  # in temperatures
        self.is_settled = False
        self.steps_taken = 0
        team.split(smooth.begin, [supply_markup], self.unit, _keeps_kernels(team), pieces, step)

    def settle(self, temperature: float, trend: float, steps: int) -> Reply:
        """Move to a temperature and take steps until little is left to gain. In the reply, ``choice`` is a mean."""
        path, barrier = self.path, Barrier(temperature, self.scale)
        path.change_temperature(self.step * path.temperature * self.is_settled, temperature, trend)
        replies = self.team.each(smooth.change_temperature, barrier, path.markup, self.step, trend, self.is_settled)
        self._reply, self.step = self._direction(path.markup, replies, barrier)
        self.incumbent.offer_bound(self._reply.bound - limit_value(self.capacity, path.markup))
        self.incumbent.record("prices", -path.markup / self.unit)
        choice, self.steps_taken = self._reply.choice, 0
        self._take_steps(_SETTLED, steps)
        return self._reply._replace(choice=choice / self.total_demand)

    def polish(self, steps: int) -> None:
        """Go on from a settled point, for the odd product whose prices are still far off."""
        self._take_steps(_POLISHED, steps)

    def _take_steps(self, bar: float, most: int) -> None:
        path, fraction, barrier = self.path, 1.0, Barrier(self.path.temperature, self.scale)
        while self._reply.promise > bar * (1 + self.steps_taken) and self.steps_taken < most:
            self.steps_taken += 1
            markup = path.stepped(fraction * path.temperature * self.step)
            replies = self.team.each(smooth.try_step, barrier, markup, self.step, fraction)
            trial, step = self._direction(markup, replies, barrier)
            if trial.value >= self._reply.value:
                path.markup, self._reply, self.step, fraction = markup, trial, step, 1.0
            else:
                fraction /= 3
        self.is_settled = self._reply.promise <= bar * (1 + self.steps_taken)
        if not self.is_settled and fraction == 1:
            self.team.each(smooth.accept)

    def _direction(self, markup: Floats, replies: list[Reply], barrier: Barrier) -> tuple[Reply, Floats]:
        """The whole dual's reply, with ``promise`` relative to ``_SETTLED``'s unit, and the hubs' Newton step."""
        whole = Reply._make(sum(part[1:], part[0]) for part in zip(*replies, strict=True))
        limit = self.capacity / self.size + barrier.allowance
        excess = whole.load / self.size - limit
        with np.errstate(all="ignore"):
            value = whole.value + self.size * float((barrier.weight * np.log(markup) - limit * markup) @ self.is_open)
            gradient = (self.size * (excess + barrier.weight / markup) - whole.correction) * self.is_open
            added = self.size * barrier.stiffness(markup, excess, whole.curvature / self.size) - whole.curvature
            step = (
                solve_definite((whole.schur + np.diag(added))[None], gradient[None, :, None])[0, :, 0]
                / barrier.temperature
            )
            at_hubs = float(gradient @ step)
        overall = (whole.promise / barrier.temperature + at_hubs) / self.row_sizes
        promise = max(abs(overall), _HUB_SHARE * abs(at_hubs) / (self.size * (len(markup) or 1)))
        tight = whole.tight + int(np.count_nonzero(markup > barrier.temperature))
        return whole._replace(value=value, promise=promise, tight=tight), step

    def prices(self, trend: float) -> tuple[Floats, Floats]:
        """The prices at zero temperature, as far as ``trend`` foresees them."""
        path, temperature, trend = self.path, self.path.temperature, trend * self.is_settled
        supply_markup = np.concatenate(self.team.each(smooth.finish, self.step, trend, self.is_settled))
        path.change_temperature(self.step * temperature * self.is_settled, 0.0, trend)
        return np.where(supply_markup < _SPARE * temperature, 0.0, -supply_markup), -path.markup / self.unit


def _keeps_kernels(team: ProductShards) -> bool:
    """Whether to store the float32 kernels between steps. Rebuilding them takes no memory, and about twice the time."""
    costs, needed = team.network.costs, 4 * team.network.size / team.executor.processes
    is_second_copy = costs.is_float32 and needed > 2**27
    return not is_second_copy and fits_in_memory(4 * needed)
