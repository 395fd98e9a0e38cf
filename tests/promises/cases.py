"""One small network with every feature, in each form of cost. It uses only names of the first release.

The files in ``stored`` were made from these numbers, so they must not change.
"""

import operator
from functools import partial

import numpy as np
import pandas as pd

import pyomo_transship as pt

LABELS = {
    "plants": ["Lyon", "Köln"],
    "products": ["bolts", "nuts"],
    "hubs": ["Basel", "Ulm"],
    "customers": ["Kiel", "Graz", "Bari"],
}
LIMITS = ([[40, 25], [np.inf, 30]], [45, 110], [[20, 30, 15], [10, 12, 18]])
INBOUND = np.array([[[1, 4.5], [2, 3.25]], [[5.5, 3], [4, np.inf]]])
OUTBOUND = np.array([[[2, 3.5, 7], [6, 4.25, 5]], [[1.5, 6, 4], [np.inf, 2.75, 8.5]]])
COST = INBOUND[..., None] + OUTBOUND
DIRECT = np.full((2, 2, 3), np.inf)
DIRECT[1, 0, 2] = 7.75
EXTRAS = {
    "direct": DIRECT,
    "weight": [1, 1.5],
    "penalty": [[np.inf, np.inf, 50], [np.inf, 5, np.inf]],
    "sites": pd.DataFrame({"name": ["Lyon", "Basel", "Kiel"], "lat": [45.8, 47.6, 54.3], "lon": [4.8, 7.6, 10.1]}),
    **LABELS,
}
OPTIMUM = 8015 / 12
"""Of ``dense``, ``legs`` and ``by_function``."""

SHORTAGE = 52
"""The hub capacity that ``infeasible`` lacks."""


def dense(cost=COST):
    return pt.Problem(*LIMITS, cost, **EXTRAS)


def legs():
    return pt.Problem.from_legs(*LIMITS, INBOUND, OUTBOUND, **EXTRAS)


def listed():
    """Fewer than a third of the routes, so that they stay a list when they are read from tables."""
    routes = [(0, 0, 0, 0, 3), (1, 0, 1, 1, 7.25), (0, 1, 0, 0, 3.5), (1, 1, 0, 2, 8), (0, 1, -1, 2, 12)]
    return pt.Problem.from_routes(*LIMITS, list(zip(*routes, strict=True)), **EXTRAS)


def by_function(cost=COST):
    """The function is made of Python's own, so that its pickle names no module of the tests."""
    return dense(partial(operator.getitem, {name: cost[:, j].copy() for j, name in enumerate(LABELS["products"])}))


def infeasible():
    return legs().changed("capacity", to=20)
