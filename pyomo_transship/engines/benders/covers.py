"""Sites come whole, so a need for 5.1 sites' capacity is a need for 6. These are mixed-integer rounding cuts."""

from __future__ import annotations

import numpy as np

from pyomo_transship.engines.benders.oracle import BendersCut
from pyomo_transship.support.arrays import Floats

_MOST_DIVISORS = 8
_LEAST_FRACTION = 1e-3
_LEAST_DEPTH = 0.02
"""A cut must be at least this far from the choice that it cuts off."""


def rounded_cover(cover: BendersCut, choice: Floats) -> BendersCut | None:
    """The deepest rounding of a cut without costs that ``choice`` breaks, if any is deep enough.

    It is tried with no site, and with the mostly open ones, counted down from one; and in units of the size of each
    fractional site.
    """
    sizes, best, deepest = -cover.slopes, None, _LEAST_DEPTH
    unsure = np.argsort(np.abs(choice - 0.5), kind="stable")[:_MOST_DIVISORS]
    unit = np.abs(sizes[unsure])[sizes[unsure] != 0][:, None]
    if not len(unit):
        return None
    for is_turned in (choice > 1, choice > 0.5, choice > 1 - 1e-6):
        sign = np.where(is_turned, -1.0, 1.0)
        entries, side = sign * sizes / unit, (cover.constant - sizes @ is_turned) / unit
        fraction = np.maximum(side % 1, _LEAST_FRACTION)
        entries = sign * (np.floor(entries) + np.minimum(entries % 1 / fraction, 1.0))
        needed = np.ceil(side[:, 0]) + entries @ is_turned
        depth = (needed - entries @ choice) / np.sqrt(np.square(entries).sum(axis=1) + 1e-9)
        depth[side[:, 0] % 1 < _LEAST_FRACTION] = 0.0
        if depth.max() > deepest:
            at, deepest = np.argmax(depth), depth.max()
            best = BendersCut(float(needed[at]), -entries[at], has_costs=False)
    return best
