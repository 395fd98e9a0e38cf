"""Estimate the optimal duals of the four-index LP, by continuation on its soft-min dual.

In the Lagrangian dual, each customer's min over routes is replaced by -T log sum exp(-reduced cost / T). Newton's
method maximises that smooth function at falling temperatures T (``engines/smoothing``), and the path of maximisers is
extrapolated to T = 0. This module chooses where the path starts and says when it has gone far enough: when the smoothed
primal solution splits so few demands between arcs that simplex pivots are a cheaper way to finish than more cooling.

The result is only an estimate. The later stages reach the optimum from any duals.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_transship.control.settings.four_index import DualEstimateSettings
from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.arc_stores import arcs_per_customer
from pyomo_transship.engines.four_index.best_solution import BestSolution
from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.four_index.soft_min_dual import FourIndexSmoothedDual, HubPoint
from pyomo_transship.engines.smoothing.continuation import follow_path
from pyomo_transship.engines.smoothing.newton import maximise
from pyomo_transship.engines.smoothing.protocol import NewtonRun, Sharpness
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import Prices
from pyomo_transship.support.arrays import Floats

_LEAST_WARM_MULTIPLIER = 0.01
"""In temperatures. A warm start's multipliers are raised to this, since the barrier needs them positive."""


class DualEstimate(NamedTuple):
    """Estimated duals, which are off by about the temperature."""

    supply_dual: Floats  # [n, m]
    hub_dual: Floats  # [r]
    temperature: float  # the last at which Newton's method converged; infinite if there was none
    is_final: bool = True  # or else the path is to be followed further

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in (self.supply_dual, self.hub_dual, self.temperature))

    def as_start(self, demand: Floats, settings: DualEstimateSettings) -> Prices:
        """Make a warm start for the next temperature. A warm start begins one cooling step above its own."""
        return Prices(self.supply_dual.T, self.hub_dual, demand, self.temperature / settings.continuation.cooling**2)


def estimate_on_sample(shards: ProductShards, best: BestSolution, scale: float, every: int) -> DualEstimate | None:
    """Follow the first few temperatures on one customer in ``every``. Return None if Newton's method fails."""
    settings = shards.settings.estimate
    schedule = settings.continuation
    schedule = replace(
        schedule,
        newton=replace(schedule.newton, max_steps=schedule.first_max_steps or schedule.newton.max_steps),
        coldest=settings.first_temperature / schedule.cooling**shards.settings.surrogates.sample_coolings,
        hottest=0.0,
    )
    temperature = settings.first_temperature * scale
    dual = _SampleDual(shards, best, scale, *_multipliers(shards.network, None, temperature), every)
    run = follow_path(dual, dual.start, temperature, scale, schedule, best.monitor).run
    if not run.has_converged:
        return None
    return DualEstimate(*dual.lp_duals(run, run.temperature / schedule.cooling), run.temperature, is_final=False)


def estimate_duals(
    shards: ProductShards, best: BestSolution, scale: float, start: Prices | None, may_heat: bool, pause_at: float = 0.0
) -> DualEstimate:
    """Follow the path on all customers, from nothing or from ``start``.

    The path pauses, with an estimate that is not final, once an average demand effectively uses only ``pause_at`` arcs.
    Ties may leave the shards' costs perturbed.
    """
    network, settings = shards.network, shards.settings.estimate
    m, n, r, _ = network.shape
    schedule = replace(
        settings.continuation,
        hottest=settings.continuation.hottest if may_heat else 0.0,
        extra_temperatures=1 if m * n + r >= settings.rows_for_extra_temperature else 0,
    )
    temperature = least_multiplier = settings.first_temperature * scale
    if start is not None:
        temperature = min(max(schedule.cooling * start.temperature, settings.coldest_warm_start * scale), temperature)
        least_multiplier = _LEAST_WARM_MULTIPLIER * temperature
    dual = _WholeDual(shards, best, scale, *_multipliers(network, start, least_multiplier), pause_at)
    end = follow_path(dual, dual.start, temperature, scale, schedule, best.monitor)
    run = end.run
    if not end.is_paused:
        return DualEstimate(*dual.lp_duals(run, 0.0), end.converged_at)

    # One product's duals may still be far off, and could not recover once the routes are screened.
    steps = int(run.steps) + settings.polishing_steps
    polishing = replace(schedule.newton, tolerance=settings.polished_tolerance, max_steps=steps)
    run = maximise(dual, run.point, run.temperature, polishing, best.monitor, run.steps)
    return DualEstimate(*dual.lp_duals(run, run.temperature / schedule.cooling), run.temperature, is_final=False)


def _multipliers(network: FourIndexLP, start: Prices | None, least: float) -> tuple[Floats, Floats]:
    """Turn a start into positive multipliers of supply [n, m] and of the hubs [r]."""
    m, n, r, _ = network.shape
    supply_dual = np.zeros((n, m)) if start is None else start.supply.T
    hub_dual = np.zeros(r) if start is None else start.hub
    return np.maximum(-supply_dual, least), np.maximum(-hub_dual, least / units.weight_unit(network))


def _effective_arcs(dual: FourIndexSmoothedDual) -> float:
    """Count the arcs over which an average demand is effectively spread."""
    return math.exp(min(dual.log_arcs, 50))


class _SampleDual(FourIndexSmoothedDual):
    """A sample serves while the primal solution is diffuse, since its demands then average out."""

    def assess(self, run: NewtonRun[HubPoint]) -> Sharpness:
        return Sharpness(is_sharp=_effective_arcs(self) <= self._settings.diffuse_arcs)


class _WholeDual(FourIndexSmoothedDual):
    """Cooling goes on until the primal solution is nearly a vertex. Nothing is judged above the first temperature."""

    def __init__(
        self,
        shards: ProductShards,
        best: BestSolution,
        scale: float,
        supply_multiplier: Floats,
        hub_multiplier: Floats,
        pause_at: float,
    ) -> None:
        super().__init__(shards, best, scale, supply_multiplier, hub_multiplier)
        self._pause_at = pause_at
        self._fractional_before = math.inf
        self._log_arcs_before = math.inf

    def perturb_costs(self, size: float) -> None:
        super().perturb_costs(size)
        self._pause_at = 0.0  # screening would lose the perturbation

    def assess(self, run: NewtonRun[HubPoint]) -> Sharpness:
        settings = self._settings
        arcs = _effective_arcs(self)
        is_diffuse = arcs > settings.diffuse_arcs
        if run.temperature > settings.first_temperature * self._scale:
            return Sharpness(is_diffuse=is_diffuse)
        fractional = run.point.terms.fractional
        has_stalled = (
            fractional > settings.stalled_share * self._fractional_before
            and self._log_arcs_before - self.log_arcs < settings.stalled_entropy
        )
        self._fractional_before = fractional
        self._log_arcs_before = self.log_arcs
        is_sharp = self._is_sharp(run, arcs)
        return Sharpness(is_sharp, has_stalled and not is_sharp, is_diffuse, should_pause=arcs <= self._pause_at)

    def _is_sharp(self, run: NewtonRun[HubPoint], arcs: float) -> bool:
        """Say whether the primal solution is near enough to a vertex, which splits about one demand per tight row.

        Cooling much further would make the reduced-cost threshold so small that the restricted LPs would miss arcs.
        """
        network, settings, point = self._shards.network, self._settings, run.point
        m, n, r, s = network.shape
        rows = m * n + r
        demands = int(np.count_nonzero(network.demand))
        tight_rows = point.terms.tight + int(np.count_nonzero(point.multiplier > run.temperature))
        if (arcs - 1) * demands <= tight_rows:
            return True
        cheaper_than_cooling = min(max(network.size / settings.entries_per_fractional, 1.5 * rows), demands / 5)
        as_at_a_vertex = min(tight_rows, demands / 2)
        few = max(settings.overhead_in_fractionals, cheaper_than_cooling, as_at_a_vertex)
        return point.terms.fractional <= few and arcs <= arcs_per_customer(rows, n * s)
