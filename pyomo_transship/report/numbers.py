"""Word the numbers of a table's column so that their digits line up."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.text import decimals, number

_TINY, _VAST = 1e-6, 1e15  # beyond these, numbers are written with exponents
_WHOLE = 1e4  # a column that reaches this size needs no decimals


def lined_up(column: Iterable[float], signed: bool = False) -> list[str]:
    """Word numbers with the same decimals. What is unknown is blank, and what is infinite is "no limit"."""
    values = np.fromiter(column, float)
    sizes = np.abs(values)
    places = _places(sizes[(sizes > 0) & (sizes < _VAST)])
    return [("+" if signed and value > 0 else "") + _worded(value, places) for value in values.tolist()]


def _places(sizes: Floats) -> int | None:
    """Return the decimals for a column of positive numbers, or None if they are too small for any.

    They show at least four digits of the largest number, and one of the smallest that is more than round-off
    beside it. Decimals that are zero in every row are dropped.
    """
    if not sizes.size:
        return 0
    largest = sizes.max()
    if largest < _TINY:
        return None
    smallest = sizes[sizes >= _TINY * min(largest, 1 / _TINY)].min()
    most = max(0 if largest >= _WHOLE else max(2, decimals(largest, 4)), decimals(smallest, 1))
    return next(places for places in range(most + 1) if (sizes.round(places) == sizes.round(most)).all())


def _worded(value: float, places: int | None) -> str:
    if math.isnan(value):
        return ""
    if value == math.inf:
        return "no limit"
    return number(value, 4) if places is None or abs(value) >= _VAST else f"{value:z,.{places}f}"
