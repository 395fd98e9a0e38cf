"""The nearest point of a polytope, as a problem of least squares (Lawson and Hanson's "least distance programming")."""

from __future__ import annotations

import numpy as np

from pyomo_transship.support.arrays import Floats, Ints

_ROUNDS, _ADDED_AT_ONCE = 5, 20
_BROKEN = 1e-6


def nearest_point(
    centre: Floats, lower: Floats, upper: Floats, rows: Floats, sides: Floats, likely: Ints
) -> Floats | None:
    """About the point between the bounds, and with ``rows @ point >= sides``, that is nearest to ``centre``.

    ``centre`` is between the bounds. The rows that are ``likely`` to matter are tried first. None if no point is found.
    """
    free, point = np.flatnonzero(lower < upper), centre.copy()
    lacking = sides - rows @ centre
    kept = np.flatnonzero(lacking > -np.inf)
    rows = np.vstack([rows[np.ix_(kept, free)], np.eye(len(free)), -np.eye(len(free))])
    lacking = np.concatenate([lacking[kept], (lower - centre)[free], (centre - upper)[free]])
    system = np.column_stack([rows, lacking]) / (np.linalg.norm(rows, axis=1)[:, None] + 1e-12)
    is_taken = np.append(np.isin(kept, likely), np.ones(2 * len(free), bool))
    for _ in range(_ROUNDS):
        if (move := _shortest(system[is_taken])) is None:
            return None
        broken = np.where(is_taken, 0.0, system @ np.append(-move, 1.0))
        new = np.argsort(-broken, kind="stable")[:_ADDED_AT_ONCE]
        if not (broken[new] > _BROKEN).any():
            break
        is_taken[new] = True
    point[free] += move
    return np.clip(point, lower, upper)


def _shortest(system: Floats) -> Floats | None:
    """The shortest x with ``system[:, :-1] @ x >= system[:, -1]``."""
    from scipy.optimize import nnls  # slow to import

    last = np.eye(system.shape[1])[-1]
    if not len(system):
        return last[:-1]
    try:
        residual = nnls(system.T, last)[0] @ system - last
    except RuntimeError:
        return None
    return residual[:-1] / -residual[-1] if residual[-1] < -1e-9 else None
