"""Seeded models that mix every feature match HiGHS, however they are disguised and however hard their numbers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.methods.execution.team import Threads
from pyomo_transship.methods.programs import LinearRunner
from tests.methods.wide.models import MEDIUM, SMALL, TINY, TWISTS, disguised, distribution
from tests.methods.wide.reference import assert_optimal, reference_optimum


def solve(program, start=None, method="accelerated", monitor=None):
    monitor = monitor or Monitor()
    return LinearRunner(method, Threads(monitor), monitor).solve(program, start)


def assert_matches(seed, twist, largest, is_disguised):
    rng, monitor = np.random.default_rng(seed), Monitor()
    hard, benign, factor = TWISTS[twist](distribution(seed, largest), rng)
    program = disguised(hard, rng) if is_disguised else hard
    expected, solution = reference_optimum(benign), solve(program, monitor=monitor)
    if isinstance(expected, str):
        assert solution.status == expected and solution.explanation
        return expected
    assert (solution.status, solution.verified) == ("optimal", "certificate")
    assert_optimal(program, solution.values, solution.duals, expected * factor)
    size = np.abs(program.cost) @ np.abs(solution.values)
    assert max(row.bound for row in monitor.history) <= expected * factor + 1e-7 * size
    return "optimal"


@pytest.mark.parametrize("twist", TWISTS)
@given(seed=st.integers(0, 2**32 - 1), largest=st.sampled_from([TINY, SMALL, MEDIUM]), is_disguised=st.booleans())
def test_mixed_features_match_highs(twist, seed, largest, is_disguised):
    assert_matches(seed, twist, largest, is_disguised)
