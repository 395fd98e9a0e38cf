"""Stabilised cutting planes: pick the choice y of sites at which the next Benders cut is made.

The master's model of the cost is far too low away from the choices evaluated so far, so a cut at the master's own
optimum (Kelley's method) teaches little. Both rules here stay near a stability centre, and ask only that the model
fall to a level between the master's bound and an upper value:

    level = (1 - share) * bound + share * upper value

The level method projects the centre onto { y : model(y) <= level }: Lemaréchal, Nemirovskii and Nesterov (1995), "New
variants of bundle methods", Mathematical Programming 69. The box step minimises the model in a box around the centre,
which gives a vertex, with few fractional sites: Marsten, Hogan and Blankenship (1975), "The Boxstep method for
large-scale optimization", Operations Research 23.

The projection is solved as non-negative least squares, by the least distance programming of Lawson and Hanson (1974),
"Solving Least Squares Problems", chapter 23.
"""

from __future__ import annotations

import logging
import math

import numpy as np

from pyomo_transship.control.settings.benders import BendersSettings
from pyomo_transship.engines.benders.relaxed_master import BendersMaster, LevelSet, NodeBounds, NodeRelaxation
from pyomo_transship.engines.mip.incumbent import is_whole
from pyomo_transship.support.arrays import Floats

_LOG = logging.getLogger(__name__)

_VIOLATION = 1e-6
"""A point this far outside a half-space violates it."""


class Stabiliser:
    """In both rules, ``solution`` is the master's optimum at the node, and is the fallback."""

    def __init__(self, master: BendersMaster, settings: BendersSettings) -> None:
        self._master = master
        self._settings = settings

    def level_point(self, centre: Floats, solution: NodeRelaxation, upper_value: float, node: NodeBounds) -> Floats:
        """Project the centre onto the level set. A site stays fixed where the centre and the master agree on 0 or 1."""
        centre = node.clip(centre)
        agreed = np.flatnonzero((centre == solution.choice) & (centre % 1 == 0))
        level_set = self._master.level_set(self._level(solution, upper_value))
        point = project(centre, node.fixing(agreed, centre[agreed]), level_set, self._settings)
        if point is None:
            return solution.choice
        return np.where(is_whole(point), np.round(point), point)

    def box_point(self, centre: Floats, solution: NodeRelaxation, upper_value: float, node: NodeBounds) -> Floats:
        """Return the master's optimum in the smallest box around the centre that reaches the level."""
        centre = node.clip(centre)
        level = self._level(solution, upper_value)
        for radius in self._settings.box_radii:
            if radius >= np.abs(solution.choice - centre).max():
                break
            boxed = self._master.solve(NodeBounds(node.clip(centre - radius), node.clip(centre + radius)))
            if boxed.bound <= level and boxed.bound < math.inf:
                return boxed.choice
        return solution.choice

    def _level(self, solution: NodeRelaxation, upper_value: float) -> float:
        share = self._settings.level_share
        return (1 - share) * solution.bound + share * upper_value


def project(centre: Floats, bounds: NodeBounds, polytope: LevelSet, settings: BendersSettings) -> Floats | None:
    """Return about the nearest point to ``centre`` in a polytope and within bounds, or None if none is found.

    The centre is within the bounds. The polytope's active rows are imposed first, and violated ones in a few rounds.
    """
    free = np.flatnonzero(bounds.lower < bounds.upper)
    shortfall = polytope.sides - polytope.rows @ centre
    finite = np.flatnonzero(shortfall > -np.inf)

    # The constraints on the move from the centre, as rows @ move >= sides, each of unit length.
    identity = np.eye(len(free))
    rows = np.vstack([polytope.rows[np.ix_(finite, free)], identity, -identity])
    sides = np.concatenate([shortfall[finite], (bounds.lower - centre)[free], (centre - bounds.upper)[free]])
    system = np.column_stack([rows, sides]) / (np.linalg.norm(rows, axis=1)[:, None] + 1e-12)

    is_imposed = np.append(np.isin(finite, polytope.active), np.ones(2 * len(free), bool))
    for _ in range(settings.projection_rounds):
        move = _least_distance(system[is_imposed])
        if move is None:
            return None
        violation = np.where(is_imposed, 0.0, system @ np.append(-move, 1.0))
        worst = np.argsort(-violation, kind="stable")[: settings.projection_rows_per_round]
        if not (violation[worst] > _VIOLATION).any():
            break
        is_imposed[worst] = True
    point = centre.copy()
    point[free] += move
    return bounds.clip(point)


def _least_distance(system: Floats) -> Floats | None:
    """Return the shortest x with G x >= h, for ``system`` = [G h], or None if there is none.

    With u >= 0 minimising the norm of r = [G h]' u - (0, ..., 0, 1), the answer is x = -r[:-1] / r[-1].
    """
    from scipy.optimize import nnls  # slow to import

    target = np.zeros(system.shape[1])
    target[-1] = 1.0
    if not len(system):
        return target[:-1]
    try:
        weights, _ = nnls(system.T, target)
    except (RuntimeError, np.linalg.LinAlgError) as error:
        _LOG.info("The projection onto the level set failed: %s", error)
        return None
    residual = weights @ system - target
    return residual[:-1] / -residual[-1] if residual[-1] < -1e-9 else None
