"""What float64 can hold, and units in which numbers are about one."""

from __future__ import annotations

import math

import numpy as np

from pyomo_transship.support.arrays import Floats

ROUNDING = 1e-13
"""What float64 loses in a long computation, as a share of the largest number that took part in it."""

CANCELLATION = 2e-15
"""What one sum can lose, as a share of the sum of its absolute terms."""

_ALL_BUT_ZERO = 1e-100
"""A number this small stands for zero, and scaling it up to one would make the others overflow."""


def less(limit: Floats, used: Floats | float) -> Floats:
    """Return ``limit - used``, and exactly zero where the two differ only by rounding."""
    left = limit - used
    return np.where(np.abs(left) <= ROUNDING * np.abs(used), 0.0, left)


def power_of_two(value: float) -> float:
    """Return the power of two next below ``value``, or one for zero. Scaling by a power of two is exact."""
    return 2.0 ** math.floor(math.log2(value)) if 0 < value < math.inf else 1.0


def typical_size(numbers: Floats) -> float:
    """Return the size of an ordinary number, unmoved by zeros and by such as 99999999 that stand for "never"."""
    sizes = np.abs(numbers[np.isfinite(numbers) & (np.abs(numbers) > _ALL_BUT_ZERO)])
    if not sizes.size:
        return 1.0
    low = np.partition(sizes, sizes.size // 50)[sizes.size // 50]
    ordinary = sizes[sizes <= 1e4 * low]
    return float(np.partition(ordinary, ordinary.size // 2)[ordinary.size // 2])
