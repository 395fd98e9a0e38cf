import pytest

import pyomo_transship as pt
from tests.reference import FORMS, assert_optimal, random_problem


@pytest.mark.parametrize("form", FORMS)
def test_monolithic_matches_scipy(form):
    """The reference solve is itself checked, on every form of cost and every option."""
    for seed in range(60):
        problem = random_problem(seed, form)
        assert_optimal(problem, pt.solve(problem, method="monolithic"))
