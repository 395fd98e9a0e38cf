"""Seeded designs of every kind match SciPy's MIP solver, however they are disguised, and no bound is ever false."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pyomo_transship.control.monitor import Monitor
from tests.engines.barrier.models import Sheet, twisted
from tests.engines.mip.models import SMALL, TINY, TWISTS, design, disguised
from tests.engines.mip.reference import cost_of_plan, reference_optimum, solve

seeds = st.integers(0, 2**32 - 1)


def assert_matches(plain, program, gap=0.0, method="accelerated", factor=1.0, settings=None):
    """`program` is `plain`, or a disguise of it whose optimum is `factor` times as large."""
    expected, monitor = reference_optimum(plain), Monitor(gap)
    solution = solve(program, method, monitor=monitor, settings=settings)
    if expected == "infeasible":
        assert solution.status == "infeasible" and solution.explanation
        return
    assert (solution.status, solution.verified) == ("optimal", "flows")
    cost, expected = cost_of_plan(program, solution.values), factor * expected
    noise = 2e-7 * (np.abs(program.cost) @ np.abs(solution.values))
    if cost < expected - noise:  # SciPy's search without presolve cuts off a rare optimum.
        expected = factor * reference_optimum(plain, presolve=True)
    assert expected - noise <= cost <= solution.bound + gap * abs(cost) + noise
    assert max(solution.bound, *(row.bound for row in monitor.history)) <= expected + noise
    assert not any(row.objective < expected - noise for row in monitor.history)


@pytest.mark.parametrize(("method", "gap"), [("accelerated", 0.0), ("accelerated", 0.02), ("monolithic", 0.0)])
@given(seed=seeds, size=st.sampled_from([TINY, SMALL]), is_disguised=st.booleans())
@example(seed=1456, size=TINY, is_disguised=False)  # a row without flows cannot hold
@example(seed=41, size=TINY, is_disguised=True)  # fixed flows meet a side but for rounding
def test_designs_of_every_kind_match_scipy(method, gap, seed, size, is_disguised):
    plain = design(seed, size)
    assert_matches(plain, disguised(plain, np.random.default_rng(seed)) if is_disguised else plain, gap, method)


def assert_hard_case(seed, twists, size, is_disguised, gap=0.0):
    rng = np.random.default_rng(seed)
    hard, benign, factor = twisted(design(seed, size), twists, rng, TWISTS)
    assert_matches(benign, disguised(hard, rng) if is_disguised else hard, gap, factor=factor)


@pytest.mark.parametrize(
    ("seed", "twist", "size"),
    [
        pytest.param(637, "equal_costs", TINY, id="HiGHS finds no plan"),
        pytest.param(880, "no_lane_as_a_number", TINY, id="the flows fail their certificate"),
        pytest.param(60127, "negative_costs", TINY, id="a swap rests between its bounds"),
        pytest.param(977, "equal_costs", SMALL, id="the cuts are lost beside the first"),
    ],
)
def test_limits_of_1e19_mislead_nothing(seed, twist, size):
    assert_hard_case(seed, [twist, "unlimited_as_a_number"], size, is_disguised=True)


def test_a_cut_far_beyond_the_cost_of_a_plan():
    assert_hard_case(51524, ["small_integer_costs", "equal_costs"], TINY, is_disguised=True)


@pytest.mark.parametrize("demand", [84_443_018_700.97, 3e11 + 0.8, 1e6 - 5e-7])
def test_a_demand_that_is_nearly_whole_fits_a_capacity_of_just_that_much(demand):
    """The customer takes one of two sources. The cheap one has room for its demand and no more."""
    sheet = Sheet()
    flows = sheet.columns(np.array([1.0, 2.0]), 0, np.inf)
    sources, sites = (sheet.columns(np.zeros(2), 0, 1) for _ in range(2))
    for side, binaries, amount in ((0.0, sources, demand), (-np.inf, sites, np.array([demand, 2 * demand]))):
        rows = sheet.rows(side, np.zeros(2))
        sheet.put(rows, flows)
        sheet.put(rows, binaries, -amount)
    sheet.put(sheet.rows(np.ones(1), 1.0), sources)
    solution = solve(replace(sheet.program(), integers=np.append(sources, sites)))
    assert (solution.status, solution.bound) == ("optimal", pytest.approx(demand, rel=1e-4))


def test_a_huge_limit_that_binds_is_kept():
    """A gain draws a flow up to it, through a site that costs 7 to open."""
    sheet = Sheet()
    near, far, site = sheet.columns(np.array([-1.0, -1.0, 7.0]), 0, np.array([np.inf, 1e15, 1]))
    sheet.put(sheet.rows(-np.inf, np.zeros(1)), np.array([near, site]), np.array([1, -20]))
    sheet.put(sheet.rows(np.array([3.0]), np.inf), np.array([near, far]))
    solution = solve(replace(sheet.program(), integers=np.array([site])), "monolithic")
    assert (solution.status, solution.values[far]) == ("optimal", 1e15)


@given(seed=seeds, twists=st.lists(st.sampled_from(list(TWISTS)), min_size=2, max_size=2, unique=True))
def test_hard_numbers_in_pairs(seed, twists):
    assert_hard_case(seed, twists, TINY, is_disguised=False)
