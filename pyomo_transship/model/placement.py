"""The multi-source Weber problem on the sphere: places that make the weighted distance to the nearest one least.

Nearby points are first merged. On those, Teitz and Bart's interchange picks among discrete candidates, from several
starts, and Cooper's alternation with Weiszfeld's steps then moves the places freely. The best of these is refined on
all the points. Points are unit vectors, and distances are angles. The seed is fixed, so the answer is too.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.support.arrays import Floats, Ints, sum_by

_MOST_MERGED = 700
"""The interchange takes the square of this in each step."""

_STARTS = 16
_ROUGH_STEPS, _FINE_STEPS = 40, 150
_PROGRESS = 1e-8
"""A step that gains less than this share is the last."""

_TOUCHING = 1e-12
_OVERSHOOT = 1.6
"""Weiszfeld's step still descends at up to twice its length (Ostresh, 1978), and converges sooner."""


def unit_vectors(lat: Floats, lon: Floats) -> Floats:
    lat, lon = np.radians(lat), np.radians(lon)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def degrees(points: Floats) -> tuple[Floats, Floats]:
    x, y, z = points.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def nearest_places(points: Floats, places: Floats) -> tuple[Ints, Floats]:
    """Return the place that is nearest to each point, and the angle between them."""
    place = np.argmax(points @ places.T, axis=1)
    return place, 2 * np.arcsin(np.minimum(np.linalg.norm(points - places[place], axis=1) / 2, 1.0))


def best_places(points: Floats, weight: Floats, count: int) -> Floats:
    """Return [count, 3]. The points must differ, and be at least so many."""
    merged, merged_weight = _merged(points, weight, max(_MOST_MERGED, 3 * count))
    angles = np.arccos(np.clip(merged @ merged.T, -1.0, 1.0)).astype(np.float32)
    np.fill_diagonal(angles, 0.0)
    rng = np.random.default_rng(0)
    starts = {
        tuple(_interchanged(angles, merged_weight, _seeded(angles, merged_weight, count, rng))) for _ in range(_STARTS)
    }
    rough = [_alternated(points, weight, merged[list(start)], _ROUGH_STEPS) for start in sorted(starts)]
    best = min(rough, key=lambda places: float(weight @ nearest_places(points, places)[1]))
    return _alternated(points, weight, best, _FINE_STEPS)


def _merged(points: Floats, weight: Floats, most: int) -> tuple[Floats, Floats]:
    """Merge the points round some centres, each of which was the point with the most weighted distance left."""
    if len(points) <= most:
        return points, weight
    owner, chord = np.zeros(len(points), np.intp), np.full(len(points), 2.0)
    for centre in range(most):
        to_new = np.sqrt(np.maximum(2 - 2 * (points @ points[np.argmax(weight * chord)]), 0.0))
        owner[to_new < chord] = centre
        chord = np.minimum(chord, to_new)
    sums = np.column_stack([sum_by(owner, weight * axis, most) for axis in points.T])
    total = sum_by(owner, weight, most)
    return _normalised(sums[total > 0]), total[total > 0]


def _seeded(angles: Floats, weight: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw each place with a chance in proportion to its weighted distance from those before it."""
    chosen = np.zeros(count, np.intp)
    left = np.full(len(weight), np.pi)
    for at in range(count):
        chance = weight * (left + _TOUCHING)
        chance[chosen[:at]] = 0.0
        chosen[at] = rng.choice(len(weight), p=chance / chance.sum())
        left = np.minimum(left, angles[chosen[at]])
    return chosen


def _interchanged(angles: Floats, weight: Floats, chosen: Ints) -> Ints:
    """Make the best swap of a place for a candidate until none gains. All are priced at once (Whitaker, 1983)."""
    weight = (weight / weight.sum()).astype(np.float32)
    point = np.arange(len(weight))
    for _ in range(len(weight)):
        to_chosen = np.pad(angles[:, chosen], ((0, 0), (0, 1)), constant_values=np.pi)
        owner = to_chosen.argmin(axis=1)
        first, second = np.partition(to_chosen, 1, axis=1)[:, :2].T
        with_new = np.minimum(angles, first[:, None])
        owned = sparse.csr_array((weight, (owner, point)), (len(chosen), len(weight)))
        cost = weight @ with_new + owned @ (np.minimum(angles, second[:, None]) - with_new)
        leaving, entering = np.unravel_index(np.argmin(cost), cost.shape)
        if cost[leaving, entering] >= (1 - 1e-5) * (weight @ first):
            break
        chosen[leaving] = entering
    return np.sort(chosen)


def _alternated(points: Floats, weight: Floats, places: Floats, steps: int) -> Floats:
    """Assign each point to its nearest place, and move each place towards the median of its points.

    A point that a place stands on holds it back with its own weight (Vardi and Zhang, 2000).
    """
    count, before = len(places), np.inf
    for _ in range(steps):
        owner, angle = nearest_places(points, places)
        cost = float(weight @ angle)
        if cost >= (1 - _PROGRESS) * before:
            break
        before = cost
        is_under = angle <= _TOUCHING
        pull = np.where(is_under, 0.0, weight / np.maximum(np.sin(angle), _TOUCHING))
        force = np.column_stack([sum_by(owner, pull * axis, count) for axis in points.T])
        force -= places * np.sum(force * places, axis=1, keepdims=True)
        size = np.maximum(np.linalg.norm(force, axis=1), _TOUCHING)
        free = np.maximum(1 - sum_by(owner, weight * is_under, count) / size, 0.0)
        length = _OVERSHOOT * free / np.maximum(sum_by(owner, pull, count), _TOUCHING)
        places = _normalised(places + length[:, None] * force)
    return places


def _normalised(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
