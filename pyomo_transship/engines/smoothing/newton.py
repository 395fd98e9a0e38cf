"""Maximise a smoothed dual function at one temperature, by a damped Newton method with a backtracking line search.

Each iteration solves  (-H + damping) d = g  for the gradient g and the Hessian H. The diagonal damping is of the
Levenberg-Marquardt kind, and keeps d within about a trust radius. The method stops when the Newton decrement g.d is
small. Otherwise it tries the steps t d for t = 1, 1/3, 1/9, ... until the gain ratio

    (D(y + t d) - D(y)) / (t g.d)

passes Armijo's test. A ratio near one means that the function is almost linear, and the radius then grows.

Sources: Boyd and Vandenberghe, "Convex Optimization" (2004), section 9.5; Nocedal and Wright, "Numerical
Optimization" (2006), chapters 3 and 4.
"""

from __future__ import annotations

from typing import Any

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.smoothing import NewtonSettings
from pyomo_transship.engines.smoothing.protocol import NewtonRun, Point, SmoothedDual


def maximise(
    dual: SmoothedDual[Any, Point],
    point: Point,
    temperature: float,
    settings: NewtonSettings,
    monitor: Monitor,
    steps: float = 0,
) -> NewtonRun[Point]:
    """Take Newton steps from ``point``. A run that continues an earlier one passes the ``steps`` taken so far."""
    radius = settings.radius
    step = dual.newton_step(point, radius)
    backtracks = 0
    while not step.decrement <= settings.tolerance * (1 + settings.tolerance_growth * steps):  # NaN does not converge
        if steps >= settings.max_steps:
            return NewtonRun(point, temperature, step, False, steps)
        monitor.check()
        fraction = settings.backtracking**-backtracks
        trial, gain = dual.try_step(point, step, fraction)
        linear_gain = fraction * step.slope
        is_sufficient = gain >= settings.sufficient_gain_ratio * linear_gain
        if not is_sufficient and backtracks < settings.max_backtracks:
            backtracks += 1
            steps += settings.rejection_cost
            continue

        point = trial
        backtracks = 0
        steps += 1
        radius = _next_radius(radius, fraction, gain > settings.flat_gain_ratio * linear_gain, settings)
        step = dual.newton_step(point, radius)
    return NewtonRun(point, temperature, step, True, steps)


def _next_radius(radius: float, fraction: float, is_flat: bool, settings: NewtonSettings) -> float:
    """Update the trust radius after a step of which ``fraction`` was taken."""
    if fraction < 1:  # the full step went past the maximum
        return max(radius * fraction, settings.radius)
    if is_flat:  # still climbing steeply, so the step was too short
        return min(radius * settings.radius_growth, settings.max_radius)
    return radius
