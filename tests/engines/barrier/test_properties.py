"""Seeded models that mix every feature match HiGHS, however they are disguised and however hard their numbers."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings import Settings
from pyomo_transship.driver.programs import solve_program
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.linear_program import ProgramStart
from tests.engines.barrier.models import (
    HUGE,
    MEDIUM,
    SMALL,
    TINY,
    TWISTS,
    disguised,
    distribution,
    twisted,
    with_huge_numbers,
)
from tests.engines.barrier.reference import assert_optimal, reference_optimum
from tests.exact import assert_program_exactly_right
from tests.scales import BARRIER_FOR_ALL


def solve(program, start=None, method="accelerated", monitor=None, settings=BARRIER_FOR_ALL):
    monitor = monitor or Monitor()
    return solve_program(
        program, method, "certificate", Context.of(monitor, settings=settings), ProgramStart(duals=start)
    )


def assert_matches(seed, twists, largest, is_disguised, settings=BARRIER_FOR_ALL):
    """Returns the status, or "handed over" for an optimum that HiGHS found."""
    rng, monitor = np.random.default_rng(seed), Monitor()
    hard, benign, factor = twisted(distribution(seed, largest), twists, rng)
    program = disguised(hard, rng) if is_disguised else hard
    expected, solution = reference_optimum(benign), solve(program, monitor=monitor, settings=settings)
    if isinstance(expected, str):
        assert solution.status == expected and solution.explanation
        return expected
    assert (solution.status, solution.verified) == ("optimal", "certificate")
    assert_optimal(program, solution.values, solution.duals, expected * factor)
    size = np.abs(program.cost) @ np.abs(solution.values)
    assert all(row.bound <= expected * factor + 1e-7 * size for row in monitor.history)
    return "handed over" if monitor.notes else "optimal"


def assert_huge_case(seed, kinds):
    """The program is small enough for a reference in exact fractions."""
    program = with_huge_numbers(distribution(seed, (2, 1, 2, 2)), kinds, np.random.default_rng(seed))
    for settings in (BARRIER_FOR_ALL, Settings()):
        solution = solve(program, settings=settings)
        assert_program_exactly_right(*as_lists(program), solution.status, solution.values)


def as_lists(program):
    def limit(value):
        return value if np.isfinite(value) else None

    rows = [
        [limit(lower), {j: entries[j] for j in np.flatnonzero(entries).tolist()}, limit(upper)]
        for lower, entries, upper in zip(program.row_lower, program.entries.toarray(), program.row_upper, strict=True)
    ]
    return rows, [[limit(a), limit(b), c] for a, b, c in zip(program.lower, program.upper, program.cost, strict=True)]


@pytest.mark.parametrize("twist", TWISTS)
def test_mixed_features_match_highs_and_seldom_need_it(twist):
    others, sizes = list(TWISTS), [TINY, SMALL, SMALL, TINY, MEDIUM]
    outcomes = [
        assert_matches(seed, dict.fromkeys([twist, others[seed % len(others)]]), sizes[seed % 5], seed % 2)
        for seed in range(25)
    ]
    assert outcomes.count("optimal") >= max(6, 5 * outcomes.count("handed over"))


def test_rounding_round_a_cycle_is_no_missed_row():
    assert assert_matches(95, ["unlike_units", "negative_costs"], SMALL, is_disguised=False) == "unbounded"


@given(seed=st.integers(0, 2**32 - 1), kinds=st.lists(st.sampled_from(HUGE), min_size=1, max_size=2))
@example(seed=253, kinds=["cost", "limit"])  # a gain fills a row of 1e15
@example(seed=7000135, kinds=["limit", "side"])  # bounds of 1e19 hide that a balance must move
def test_huge_numbers_are_exactly_right(seed, kinds):
    assert_huge_case(seed, kinds)
