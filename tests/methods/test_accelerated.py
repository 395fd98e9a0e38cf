import pytest

import pyomo_transship as pt
from tests.support import FORMS, assert_optimal, random_problem


@pytest.mark.parametrize("form", FORMS)
def test_random_problems_match_scipy(form):
    """Every shape and option gives SciPy's status and optimum, a feasible plan and optimal duals."""
    for seed in range(150):
        problem = random_problem(seed, form)
        result = pt.solve(problem, verify="certificate")
        assert_optimal(problem, result)
        assert result.status == "infeasible" or result.block_iterations >= 1
