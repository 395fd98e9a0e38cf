"""Damped Newton steps on a smoothed dual, at one temperature."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.block_angular.smooth import Point, Smoothed
from pyomo_transship.support.arrays import Floats

_STRIDE = 4.0
"""About the longest step, in temperatures. Beyond it the quadratic model of an exponential is useless."""

_SHORT_STEP = 1.5
"""After a step of no more temperatures than this, the large flows are near enough to balance without a sweep."""

_LEAST_DAMPING = 1e-4
_SHORTEST_STEP = 1e-3

_BOLDER, _AS_PROMISED = 3.0, 0.7
"""The stride grows by this factor after a step that gained this share of its slope, since the dual is nearly flat."""

_SETTLED = 0.02
"""A temperature is done when a step promises less than this per row, in ordinary demands times the temperature.

The bar rises by as much with every step: what lingers is a fraction of a demand, which one pivot mends.
"""


class Patience(NamedTuple):
    steps: int
    boldest: float  # the most by which the stride may grow
    linking: float  # like ``_SETTLED``, for the linking rows alone, whose errors cost far more pivots
    reach: float  # the search ends when a linking row's dual has moved by this many temperatures
    may_shift: bool = False  # whether a move that all linking rows make together is free


class Settling(NamedTuple):
    point: Point
    is_settled: bool
    steps: int


def settle(smoothed: Smoothed, duals: Floats, temperature: float, patience: Patience, monitor: Monitor) -> Settling:
    """A settled point has taken its last step in its duals alone."""
    smoothed.move_origin(duals)
    point, boldness = smoothed.swept(smoothed.at(duals, temperature)), 1.0
    for taken in range(1, patience.steps + 1):
        monitor.check()
        damping = (np.abs(point.gradient) / _STRIDE + _LEAST_DAMPING) / boldness
        step, promise, linking_promise = smoothed.newton_step(point, damping)
        step = temperature * step.clip(-2 * _STRIDE * boldness, 2 * _STRIDE * boldness)
        if promise <= _SETTLED * taken and linking_promise <= patience.linking * taken:
            return Settling(point._replace(duals=point.duals + step), True, taken)
        trial, fraction = _line_search(smoothed, point, step)
        is_flat = fraction == 1 and trial.value - point.value > _AS_PROMISED * float(point.gradient @ step)
        boldness = min(boldness * _BOLDER, patience.boldest) if is_flat else max(boldness * fraction, 1.0)
        point = trial
        moves = (point.duals - duals)[smoothed.is_coupled]
        if patience.may_shift and len(moves) > 1:
            moves -= np.median(moves)
        if np.abs(moves).max(initial=0) > patience.reach * temperature:
            break
    return Settling(point, False, patience.steps)


def _line_search(smoothed: Smoothed, point: Point, step: Floats) -> tuple[Point, float]:
    fraction, trial = 1.0, smoothed.at(point.duals + step, point.temperature)
    if np.abs(step).max() > _SHORT_STEP * point.temperature:
        trial = smoothed.swept(trial)
    while not trial.value >= point.value and fraction > _SHORTEST_STEP:
        fraction /= 3
        trial = smoothed.at(point.duals + fraction * step, point.temperature)
    return trial, fraction
