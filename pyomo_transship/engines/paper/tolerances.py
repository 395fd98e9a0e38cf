"""The tolerances of the paper's Dantzig-Wolfe master: for feasibility, for the end of phase 1, and for optimality.

The certificate has margins of its own, which these must stay within.
"""

SHORT_BY_ROUNDING = 1e-9
"""Limits that fall short of the demand by less than this share are enough: balanced data seldom add up exactly."""

OVERLOAD = 5e-10
"""A mixture that overloads no hub by more than this share is a plan. It leaves room for the rounding of the mixing."""

ARTIFICIAL_WEIGHT = 1e-9
"""Artificial weight above this, out of a total of one, is more than the pivots' rounding, and means no plan."""

CLOSED_GAP = 1e-9
"""The master is done within this share of its cost. The crossover closes the rest in a few pivots."""
