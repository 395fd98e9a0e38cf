"""Which limits the barrier method leaves out as too far to bind."""

import numpy as np
import pytest
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.huge_values import without_far_limits


@pytest.mark.parametrize(("budget", "kept"), [(5e6, 5e6), (1e15, np.inf)])
def test_a_budget_is_judged_beside_the_sum_of_its_flows(budget, kept):
    """Each of 20,000 flows meets a demand of 1, and one row sums them all."""
    ones = np.ones(20_000)
    entries = sparse.vstack([sparse.eye_array(len(ones)), sparse.csr_array(ones[None])], format="csr")
    program = LinearProgram(
        entries, np.append(ones, -np.inf), np.append(ones, budget), ones, 0.0, 0 * ones, np.inf * ones
    )
    assert without_far_limits(program).problem.row_upper[-1] == kept
