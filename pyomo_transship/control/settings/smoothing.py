"""The tuned values of the Newton and continuation loops, which every engine that smooths its dual shares.

Each engine's own settings hold instances of these two classes. A temperature is a multiple of the problem's cost
scale, and a change of the duals is measured in temperatures.
"""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class NewtonSettings:
    """The damped Newton method at one temperature."""

    tolerance: float
    """The method has converged when the Newton decrement is at most tolerance * (1 + tolerance_growth * steps)."""

    max_steps: int
    """The method has failed when it has not converged after this many steps."""

    tolerance_growth: float = 1.0
    """The test loosens with every step, since what lingers is a fraction of one demand, which one pivot corrects."""

    radius: float = 4.0
    """The first and least trust radius. Beyond it the quadratic model of an exponential is useless."""

    max_radius: float = 4.0
    """The radius is fixed if this equals ``radius``."""

    radius_growth: float = 3.0
    """The radius grows by this factor after a full step whose gain ratio exceeds ``flat_gain_ratio``."""

    flat_gain_ratio: float = 0.7
    """The gain ratio is the rise of the dual over the rise that its slope predicts. A quadratic gives 0.5."""

    sufficient_gain_ratio: float = 0.0
    """Armijo's constant: a trial point with a smaller gain ratio is rejected."""

    backtracking: float = 3.0
    """A rejected step is shortened by this factor."""

    max_backtracks: int = 7
    """After this many rejections in a row, the next trial point is accepted whatever it gains."""

    rejection_cost: float = 0.0
    """How many steps a rejected trial point counts as. It is 1 where every evaluation also solves the Newton system."""


@dataclass(frozen=True)
class ContinuationSettings:
    """The sequence of temperatures."""

    newton: NewtonSettings
    """The corrector at each temperature."""

    cooling: float
    """The usual ratio of one temperature to the next."""

    coldest: float = 0.0
    """The path ends here at the latest."""

    snap: float = 1.4
    """A temperature that would be within this factor of ``coldest`` is replaced by ``coldest``."""

    final_tolerance: float | None = None
    """This replaces Newton's tolerance at ``coldest``."""

    first_max_steps: int | None = None
    """This replaces Newton's limit on steps until the method has converged at some temperature."""

    heating: float = 16.0
    """Until Newton's method first converges, a failure raises the temperature by this factor."""

    hottest: float = 0.0
    """The path is given up when heating would pass this temperature. Zero forbids heating."""

    leap: float = 16.0
    """This replaces ``cooling`` where little happens: after a stall, and after an easy temperature above this one."""

    extra_temperatures: int = 0
    """The path goes on for this many temperatures after the primal solution is sharp."""

    perturb_below: float = math.inf
    """A stall perturbs the costs only up to this temperature. Larger perturbations would change which plan is best."""


@dataclass(frozen=True)
class LegCutSettings:
    """The kernel that makes inexact Benders cuts for plain legs. ``benchmarks/design.py`` times it."""

    cold_start: float = 0.5
    """The first temperature when no earlier choice of sites gives starting duals."""

    heat_per_distance: float = 0.2
    """Otherwise, the first temperature per unit by which a site is more or less open than at that earlier choice."""

    continuation: ContinuationSettings = ContinuationSettings(
        NewtonSettings(
            tolerance=0.04,
            max_steps=11,
            tolerance_growth=0.5,
            max_radius=math.inf,
            sufficient_gain_ratio=0.2,
            max_backtracks=1,
        ),
        cooling=4.0,
        heating=4.0,
        final_tolerance=0.01,
    )
    """The tolerances are shares of all demand."""

    warmest_start: float = 0.2
    """The highest first temperature of a warm start."""

    heatings: int = 2
    """How often the first temperature may be raised."""
