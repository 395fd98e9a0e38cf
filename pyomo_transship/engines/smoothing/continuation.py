"""Follow the maximiser y(T) of a smoothed dual as the temperature T falls, by predictor-corrector continuation.

The smoothed dual is the Lagrangian dual of  min c x - T entropy(x),  over the constraints of an LP. At a high T it is
nearly quadratic, and Newton's method converges from afar. As T falls to zero, y(T) tends to an optimal dual solution of
the LP, almost along a straight line. So each iteration divides T by a factor, which is larger where little happens. It
predicts y(T) along a tangent or a secant of the path, and corrects the prediction by Newton's method. In optimal
transport the same scheme is called epsilon-scaling.

- If Newton's method fails at the first temperature, as it may where a huge cost must be paid, T is raised.
- The path ends when the smoothed primal solution is nearly a vertex, or at the coldest temperature allowed.
- Tied costs keep the primal solution fractional at any T. Once T is low, the first such stall perturbs the costs, and
  a second ends the path.

Sources: Allgower and Georg, "Numerical Continuation Methods" (1990); Schmitzer, "Stabilized sparse scaling algorithms
for entropy regularized transport problems", SIAM Journal on Scientific Computing 41 (2019).
"""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace
from typing import Generic

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.smoothing import ContinuationSettings, NewtonSettings
from pyomo_transship.engines.smoothing.newton import maximise
from pyomo_transship.engines.smoothing.protocol import Duals, NewtonRun, Point, Sharpness, SmoothedDual

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class PathEnd(Generic[Point]):
    """How far a path was followed. ``SmoothedDual.predict`` turns its last run into an estimate of the LP's duals."""

    run: NewtonRun[Point]  # the last
    converged_at: float = math.inf  # the last temperature at which Newton's method converged
    extra_temperatures: int = 0  # how many followed a primal solution that was sharp already
    is_paused: bool = False  # the function asked for the end, and the caller is to go on

    @property
    def has_converged(self) -> bool:
        """Whether Newton's method converged at any temperature."""
        return self.converged_at < math.inf


def follow_path(
    dual: SmoothedDual[Duals, Point],
    duals: Duals,
    temperature: float,
    scale: float,
    settings: ContinuationSettings,
    monitor: Monitor,
) -> PathEnd[Point]:
    """Start from ``duals`` at ``temperature``. The temperatures in ``settings`` are multiples of the cost ``scale``."""
    coldest = settings.coldest * scale

    def correct(duals: Duals, temperature: float, is_first: bool) -> NewtonRun[Point]:
        newton = _newton_settings(settings, is_first, is_final=temperature <= coldest)
        monitor.check()
        run = maximise(dual, dual.evaluate(duals, temperature), temperature, newton, monitor)
        if not run.has_converged:
            _log.info("Newton's method did not converge at %.3g times the cost scale", temperature / scale)
        return run

    end = PathEnd(correct(duals, temperature, is_first=True))
    is_perturbed = False
    while True:
        run = end.run
        if run.has_converged:
            end.converged_at = temperature
        if not end.has_converged:
            temperature *= settings.heating
            if temperature > settings.hottest * scale:
                return end
            end.run = correct(dual.duals_at(run.point), temperature, is_first=True)
            continue
        if temperature <= coldest or not run.has_converged:
            return end

        sharpness = dual.assess(run)
        if sharpness.is_sharp:
            if end.extra_temperatures >= settings.extra_temperatures:
                return end
            end.extra_temperatures += 1
        if sharpness.should_pause:
            end.is_paused = True
            return end
        if sharpness.has_stalled and temperature <= settings.perturb_below * scale:
            if is_perturbed:
                return end
            dual.perturb_costs(temperature)
            is_perturbed = True
            sharpness = sharpness._replace(has_stalled=False)

        temperature /= _cooling_factor(run, sharpness, scale, settings)
        if temperature <= settings.snap * coldest:
            temperature = coldest
        end.run = correct(dual.predict(run, temperature), temperature, is_first=False)


def _newton_settings(settings: ContinuationSettings, is_first: bool, is_final: bool) -> NewtonSettings:
    newton = settings.newton
    if is_first and settings.first_max_steps is not None:
        newton = replace(newton, max_steps=settings.first_max_steps)
    if is_final and settings.final_tolerance is not None:
        newton = replace(newton, tolerance=settings.final_tolerance)
    return newton


def _cooling_factor(run: NewtonRun[Point], sharpness: Sharpness, scale: float, settings: ContinuationSettings) -> float:
    """Choose the ratio of this temperature to the next. It is larger where little has changed."""
    is_overheated = run.temperature > settings.leap * scale and run.steps <= 1
    if sharpness.has_stalled or is_overheated:
        return settings.leap
    if sharpness.is_diffuse and run.steps == 0:
        return settings.cooling**2
    return settings.cooling
