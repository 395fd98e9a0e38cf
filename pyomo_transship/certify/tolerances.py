"""How exact an answer must be: one scheme for networks and matrices.

Every margin comes from the numbers of the one row, column or total that is tested, and never from the largest number in
the problem. So a change of units changes nothing, and a huge number in one place excuses no fault in another.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import VerificationError
from pyomo_transship.support.floats import CANCELLATION, ROUNDING

FEASIBILITY = 1e-9
"""A row may be missed by this share of the flow in it: far above the rounding of real data, far below a unit."""

SHORTFALL = 1e-8
"""Limits that fall short by less than this share, as rounded figures do, count as enough."""

MOST_STRETCH = 1.01 * SHORTFALL
"""Such limits are stretched by at most this share, which leaves a little room beyond what is needed."""

OPTIMALITY = 1e-9
"""A reduced cost may be off by this share of the cost in it."""

PRICE_ERROR = 1e-12
"""And by this share of the prices in it. It is far less, since prices that cancel can be far larger than the cost."""

OBJECTIVE = 1e-8
"""A plan's cost may differ from its bound by this share of what the flows that move cost, each taken as positive."""

AGREEMENT = 1e-7
"""The monolithic optimum may differ by this share of the same."""

_VISIBLE = 10.0
"""Where the terms of an objective cancel, its margins come from at most this many times the objective itself."""

_FIXED_VALUES = 1e-7
"""HiGHS passes a row that is missed by this amount, so values fixed at a rounded plan must pass here too."""

_BLUR = 1e-5
"""A bound whose rounding is over this share of the plan's cost proves too little."""


class Cost(NamedTuple):
    """A plan's cost, with the sizes that its margins come from."""

    total: float
    moved: float  # the absolute terms of the flows that move: not of constants, nor of demand that stays out of reach
    terms: float  # all absolute terms
    objective: float = np.inf  # with its constant, as the user sees it

    @property
    def visible_share(self) -> float:
        """The share of the moved terms that the objective shows. It is one unless they cancel."""
        return min(_VISIBLE * abs(self.objective) / self.moved, 1.0) if self.moved else 1.0


def row_margin(flow: Floats, fixed: Floats | float = 0.0, stretch: float = 0.0) -> Floats:
    """Return by how much a row may be missed, given the absolute terms of its flows and of its fixed values.

    A fixed value may be a switch with a huge coefficient, so it adds little more than its rounding.
    """
    share = FEASIBILITY + stretch
    return share * flow + np.maximum(ROUNDING * fixed, np.minimum(share * fixed, _FIXED_VALUES))


def reduced_cost_margin(cost: Floats, prices: Floats) -> Floats:
    """Return by how much a reduced cost may be off, given its cost and the sum of its absolute price terms."""
    return OPTIMALITY * np.abs(cost) + PRICE_ERROR * prices


def require_no_gap(cost: Cost, gap: float, priced: float, stretch: float = 0.0) -> None:
    """Raise unless a plan meets its bound, from above or from below. ``priced`` sums the bound's absolute terms."""
    if not abs(gap) <= OBJECTIVE * cost.moved + (CANCELLATION + stretch) * priced:
        fault = "which is below its bound of" if gap < 0 else "but its duals prove only"
        raise VerificationError(
            f"The certificate failed: the plan costs {cost.total:.15g}, {fault} {cost.total - gap:.15g}"
        )


def require_sharp_bound(cost: Cost, priced: float) -> None:
    """Raise when the prices are so large that their margins would excuse any plan."""
    if cost.terms > 0 and not CANCELLATION * priced <= _BLUR * cost.terms:
        raise VerificationError("The certificate failed: the prices are so large that rounding hides the bound")


def agreement_margin(ours: Cost, theirs: Cost) -> float:
    """Return by how much two optima of one problem may differ."""
    visible_share = max(ours.visible_share, theirs.visible_share)
    return AGREEMENT * visible_share * (ours.moved + theirs.moved) / 2 + ROUNDING * (ours.terms + theirs.terms)
