"""Complemented mixed-integer rounding (c-MIR) cuts from a covering row of binaries.

Sites come whole, so a need for 5.1 sites' capacity is a need for 6. In general, for a row  a y >= b  in non-negative
integers y, and with r = frac(b) > 0, every solution satisfies

    sum_k (floor(a_k) + min(frac(a_k) / r, 1)) y_k  >=  ceil(b).

The row may first be divided by any positive number, and any binary may be complemented to 1 - y. A few divisors and
complements are tried, and the most violated cut is kept, as in Marchand and Wolsey (2001), "Aggregation and mixed
integer rounding to solve MIPs", Operations Research 49.
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.control.settings.benders import BendersSettings
from pyomo_transship.engines.benders.oracle import BendersCut
from pyomo_transship.support.arrays import Bools, Floats

_LEAST_FRACTION = 1e-3
"""A right-hand side with a smaller fractional part gives no cut, since round-off may have made that part."""


def rounding_cut(cover: BendersCut, choice: Floats, settings: BendersSettings) -> BendersCut | None:
    """Return the c-MIR cut of a feasibility cut that is farthest from ``choice``, or None if none is far enough.

    The divisors are the coefficients of the most fractional sites.
    """
    coefficients = -cover.slopes
    most_fractional = np.argsort(np.abs(choice - 0.5), kind="stable")[: settings.rounding_divisors]
    divisors = np.abs(coefficients[most_fractional])
    divisors = divisors[divisors != 0]
    if not len(divisors):
        return None
    best, best_efficacy = None, settings.least_rounding_efficacy
    for is_complemented in (np.zeros(len(choice), bool), choice > 0.5, choice > 1 - 1e-6):
        rows, sides = _rounded(coefficients, cover.constant, divisors, is_complemented)
        efficacy = (sides - rows @ choice) / np.sqrt(np.square(rows).sum(axis=1) + 1e-9)
        at = np.argmax(efficacy)
        if efficacy[at] > best_efficacy:
            best = BendersCut(float(sides[at]), -rows[at], is_optimality=False)
            best_efficacy = efficacy[at]
    return best


def _rounded(coefficients: Floats, side: float, divisors: Floats, is_complemented: Bools) -> tuple[Floats, Floats]:
    """Return a cut ``rows @ y >= sides`` for each divisor, in the original y. A side of -inf marks one that failed."""
    sign = np.where(is_complemented, -1.0, 1.0)
    scaled = sign * coefficients / divisors[:, None]  # [divisors, sites]
    scaled_side = (side - coefficients @ is_complemented) / divisors  # [divisors]
    fraction = scaled_side % 1
    rounded = np.floor(scaled) + np.minimum(scaled % 1 / np.maximum(fraction, _LEAST_FRACTION)[:, None], 1.0)
    rows = sign * rounded
    sides = np.ceil(scaled_side) + rows @ is_complemented
    return rows, np.where(fraction < _LEAST_FRACTION, -np.inf, sides)
