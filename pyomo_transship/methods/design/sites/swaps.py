"""Good whole choices: by rounding a fractional one, and by opening, closing or swapping one site of the best."""

from __future__ import annotations

import numpy as np

from pyomo_transship.methods.design.sites.evaluation import Evaluator
from pyomo_transship.methods.design.sites.master import Master
from pyomo_transship.support.arrays import Floats

WHOLE = 1e-6

_MOST_SWAPS = 3_000


def rounded(master: Master, choice: Floats, lower: Floats, upper: Floats) -> Floats | None:
    """Open the sites that are nearest to open, solving the master again after each few. None if that leads nowhere."""
    lower, upper = np.where(choice > 1 - WHOLE, 1.0, lower), upper.copy()
    while len(open_ := np.flatnonzero(np.abs(choice - np.round(choice)) > WHOLE)):
        site = open_[np.argmax(choice[open_])]
        lower[site] = 1.0
        relaxation = master.solve(lower, upper)
        if relaxation.bound == np.inf:
            lower[site] = upper[site] = 0.0
            relaxation = master.solve(lower, upper)
            if relaxation.bound == np.inf:
                return None
        choice = relaxation.choice
    return np.round(choice) + 0.0


def best_neighbour(
    evaluator: Evaluator, choice: Floats, lower: Floats, upper: Floats, guide: Floats
) -> tuple[Floats, float]:
    """The one that the cuts rate cheapest, and that rating. Of very many swaps, those that ``guide`` favours are rated."""
    opened, closed = np.flatnonzero((choice == 1) & (lower == 0)), np.flatnonzero((choice == 0) & (upper == 1))
    out, into = (axis.ravel() for axis in np.meshgrid(np.append(opened, -1), np.append(closed, -1)))
    merit = np.append(guide, 0.5)
    kept = np.argsort(merit[out] - merit[into], kind="stable")[:_MOST_SWAPS]
    neighbours = np.tile(np.append(choice, 0.0), (len(kept), 1))
    neighbours[np.arange(len(kept)), out[kept]], neighbours[np.arange(len(kept)), into[kept]] = 0.0, 1.0
    estimates = evaluator.master.estimates(neighbours[:, :-1])
    return neighbours[np.argmin(estimates), :-1].copy(), float(estimates.min())
