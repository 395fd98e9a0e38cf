"""Coasts and borders, from Natural Earth's public-domain outlines. ``tools/pack_outlines.py`` makes their file."""

from __future__ import annotations

import math
from functools import cache
from importlib.resources import files

import numpy as np

from pyomo_transship.support.arrays import Floats

CREDIT = "Made with Natural Earth"
SEA, LAND, COAST, BORDER = "#dce9f3", "#fbfaf6", "#a5b7c4", "#cfcac0"

_STEPS_PER_DEGREE = 100
_LEAST_MARGIN = 6.0  # degrees
_THINNING = 10


def are_degrees(places: Floats) -> bool:
    """Return whether coordinates can be degrees. ``places`` is [sites, 2] of longitude and latitude, here and below."""
    return bool((np.abs(places) <= [360, 90]).all())


def stretch(places: Floats) -> float:
    """Return how much longer a degree of latitude is than one of longitude, or 1 for other coordinates."""
    middle = (places[:, 1].min() + places[:, 1].max()) / 2
    return 1 / math.cos(math.radians(min(abs(middle), 75))) if are_degrees(places) else 1.0


def outlines_around(places: Floats) -> dict[str, list[Floats]]:
    """Return the rings of "land" and "water" and the lines of "borders", in detail only near the places."""
    if not are_degrees(places):
        return {}
    margin = max(np.ptp(places, axis=0).max(), _LEAST_MARGIN)
    low, high = places.min(axis=0) - margin, places.max(axis=0) + margin
    middle = (low[0] + high[0]) / 2
    step = 1 + int(margin // 40)  # A map of a continent needs only some of the points.
    found: dict[str, list[Floats]] = {}
    for kind, lines in _world().items():
        found[kind] = []
        for line in lines:
            # The line is drawn at each shift by 360 degrees that brings it within half a turn of the middle.
            turns = range(
                math.ceil((middle - 180 - line[:, 0].max()) / 360),
                math.floor((middle + 180 - line[:, 0].min()) / 360) + 1,
            )
            for turn in turns:
                moved = line + [360 * turn, 0]
                order = np.arange(len(line))
                is_near = ((low <= moved) & (moved <= high)).all(axis=1)
                if is_near.any() or kind == "borders" or len(line) > 4 * _THINNING:
                    is_kept = (order % np.where(is_near, step, _THINNING) == 0) | (order == order[-1])
                    found[kind].append(moved[is_kept])
    return found


@cache
def _world() -> dict[str, list[Floats]]:
    with files("pyomo_transship.report").joinpath("outlines.npz").open("rb") as file, np.load(file) as packed:
        return {
            kind: np.split(packed[kind].cumsum(axis=1).T / _STEPS_PER_DEGREE, packed[f"{kind}_lengths"].cumsum()[:-1])
            for kind in ("land", "water", "borders")
        }
