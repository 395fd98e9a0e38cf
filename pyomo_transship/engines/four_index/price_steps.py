"""The rules for one step of a shortlist's prices: how far it may go, what counts as zero, and when to repeat it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index.setting import Setting
from pyomo_transship.engines.highs.incremental import TOLERANCE
from pyomo_transship.support.arrays import Bools, Floats

NOISE = 16 * TOLERANCE
"""Prices below this many cost units are zero, and an arc must gain more than this to count as better."""

_FIRST_BOX = 4.0  # windows
_BOX_GROWTH = 4.0
_BOX_GROWTH_WITH_NEW_ARCS = _BOX_GROWTH**0.25

_MOST_REFINEMENTS = 2


class LimitCosts(NamedTuple):
    """What a unit of each limit's two columns costs in one solve."""

    slack: Floats
    overuse: Floats
    is_capped: Bools  # the price is further from zero than the box reaches, so the slack costs less than it should


class Box:
    """Keeps each limit's price within ``width`` of where it was before a solve.

    A shortlist may lack the arcs that a plan needs, so a limit can be overused at ``width`` a unit, and its slack costs
    no more than that either. Invariant: unless the box ``is_in_the_way``, the last solution is optimal without it too.
    """

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self.width = _FIRST_BOX * setting.window
        self.is_overused = False
        self.is_in_the_way = False

    def restart(self, least_width: float) -> None:
        self.width = max(_FIRST_BOX * self._setting.window, least_width)

    def widen_to(self, least_width: float) -> None:
        self.width = max(self.width, least_width)

    def grow(self, is_only_obstacle: bool) -> None:
        """Before a solve: fast if nothing else has changed since the last, and slowly if new arcs may help instead."""
        if is_only_obstacle:
            self.width *= _BOX_GROWTH
        elif self.is_in_the_way:
            self.width *= _BOX_GROWTH_WITH_NEW_ARCS
        if self.is_overused:
            self._setting.check_box(self.width)

    def costs(self, limit_price: Floats) -> LimitCosts:
        to_zero = -limit_price
        return LimitCosts(np.minimum(to_zero, self.width), np.full(len(to_zero), self.width), to_zero > self.width)

    def observe(self, costs: LimitCosts, slack: Floats, overuse: Floats) -> None:
        """After a solve: note whether its solution leans on the box."""
        self.is_overused = not overuse.max() <= TOLERANCE
        self.is_in_the_way = self.is_overused or bool((slack[costs.is_capped] > TOLERANCE).any())


class Refinement:
    """A long step leaves its rounding in the prices. Solving again from them takes no pivot and removes it.

    Invariant: unless one ``is_due``, the arcs in use have no reduced cost beyond noise, or repeating has not helped.
    """

    def __init__(self) -> None:
        self._inexact_in_a_row = 0

    @property
    def is_due(self) -> bool:
        return 0 < self._inexact_in_a_row <= _MOST_REFINEMENTS

    def observe(self, error: float, noise: float) -> None:
        self._inexact_in_a_row = self._inexact_in_a_row + 1 if error > noise else 0


def snapped(limit_price: Floats, is_spare: Bools, heaviest_use: Floats, cost_unit: float) -> Floats:
    """The limits' prices, with exact zeros where rounding left nearly zero.

    Invariant: no price is positive, a spare limit has none, and any other changes some arc's cost by more than noise.
    ``heaviest_use`` is the most of each limit that a unit on one arc takes.
    """
    is_noise = limit_price * heaviest_use > -NOISE * cost_unit
    return np.where(is_spare | is_noise, 0.0, limit_price)
