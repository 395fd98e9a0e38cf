"""How exact an answer must be. Each tolerance is relative, so a change of units changes nothing."""

FEASIBILITY = 1e-9
"""A row may be missed by this share of its own size: far above the rounding in sums of real data, far below a unit."""

OPTIMALITY = 1e-9
"""A reduced cost may be off by this share of the cost and prices in it."""

OBJECTIVE = 1e-8
"""A plan's cost may differ from its bound by this share of the sum of its absolute cost terms."""

ROUNDING = 1e-13
"""What float64 loses in a long computation, as a share of the largest number that took part in it."""

AGREEMENT = 1e-7
"""The monolithic optimum may differ by this share of the absolute cost terms. HiGHS promises little more."""

CANCELLATION = 2e-15
"""What one sum can lose, as a share of the sum of its absolute terms."""
