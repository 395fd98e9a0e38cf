"""No size of a big M, or of a cost for "never", changes an answer, though HiGHS alone goes wrong on both."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyomo_transship import VerificationError
from pyomo_transship.reductions import big_m as cutting
from tests import huge
from tests.engines.barrier.models import Sheet
from tests.engines.mip.models import (
    SMALL,
    TINY,
    TWISTS,
    design,
    disguised,
    with_binaries_flipped,
    with_huge_costs,
    with_huge_ms,
)
from tests.engines.mip.reference import reference_optimum, solve
from tests.engines.mip.test_properties import assert_matches
from tests.scales import tuned

SIZES = (1e8, *huge.SIZES)
FORMS = ("plain", "disguised", "flipped")
METHODS = ("accelerated", "monolithic")


def assert_huge_case(seed, size, twist, form, method):
    rng = np.random.default_rng(seed)
    plain = design(seed, TINY if seed % 3 else SMALL, link="big_m", sourcing="big_m")
    if form == "flipped":  # beside 1e19, a float has no room for the rest of a side
        plain, with_ms = with_binaries_flipped(plain), with_binaries_flipped(with_huge_ms(plain, min(size, 1e12)))
    else:
        with_ms = with_huge_ms(plain, size)
    hard, _, factor = TWISTS[twist](replace(with_ms, offset=0.0), np.random.default_rng(seed))
    _, benign, _ = TWISTS[twist](replace(plain, offset=0.0), np.random.default_rng(seed))
    assert_matches(benign, disguised(hard, rng) if form == "disguised" else hard, method=method, factor=factor)


@given(st.integers(0, 2**32 - 1), *map(st.sampled_from, (SIZES, list(TWISTS), FORMS, METHODS)))
def test_designs_with_huge_ms_match_scipy_on_modest_ones(seed, size, twist, form, method):
    assert_huge_case(seed, size, twist, form, method)


@pytest.mark.parametrize(("seed", "size"), [(23, 1e10), (11, 1e12), (1, 1e19)])
def test_where_highs_proved_a_false_bound_or_failed(seed, size):
    assert_huge_case(seed, size, "plain", "disguised", "monolithic")


def test_a_design_whose_optimum_scipy_misses_without_presolve():
    assert_huge_case(1_000_248, 1e19, "unlimited_as_a_number", "flipped", "accelerated")


def test_a_design_is_infeasible_though_highs_fails_on_its_relaxation():
    assert_huge_case(54, 1e15, "plain", "plain", "accelerated")


def assert_dear_case(seed, size, big_m, is_disguised, method):
    """A design that has no plan without its dear columns is solved with those at their usual costs."""
    rng = np.random.default_rng(seed)
    plain = design(seed, TINY if seed % 3 else SMALL)
    dear, shut = with_huge_costs(plain, size, rng)
    if reference_optimum(shut) == "infeasible":
        dear = shut = plain
    hard = with_huge_ms(dear, big_m)
    assert_matches(shut, disguised(hard, rng) if is_disguised else hard, method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("seed", "size"), [(201, 1e12), *(pytest.param(seed, 1e19, marks=pytest.mark.slow) for seed in (135, 243))]
)
def test_costs_that_stand_for_never(seed, size, method):
    assert_dear_case(seed, size, 1e6, False, method)


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_cost_that_whole_numbers_must_pay(method):
    """In fractions, half a unit of the cheap column would do. It cannot be whole, so the dear one is needed."""
    sheet = Sheet()
    cheap, dear = columns = sheet.columns(np.array([3.0, 1e12]), 0, 1)
    sheet.put(sheet.rows(np.ones(1), 1), np.array([cheap, dear]), np.array([2, 1]))
    solution = solve(replace(sheet.program(), integers=columns), method)
    assert (solution.status, solution.bound) == ("optimal", pytest.approx(1e12))


def three_sites(demand, big_m, cost):
    """At least `demand` must pass one of three sites, which cost 9, 7 and 8 to open."""
    sheet = Sheet()
    flows, sites = sheet.columns(np.array(cost, float)), sheet.columns(np.array([9.0, 7.0, 8.0]), 0, 1)
    links = sheet.rows(-np.inf, np.zeros(3))
    sheet.put(links, flows)
    sheet.put(links, sites, -big_m)
    sheet.put(sheet.rows(np.array([demand]), np.inf), flows)
    return replace(sheet.program(), integers=sites)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("big_m", SIZES)
@pytest.mark.parametrize(("cost", "optimum"), [((0, 0, 0), 7), ((1, 2, 3), 14)])
def test_flows_that_only_their_cost_limits_or_nothing(method, big_m, cost, optimum):
    solution = solve(three_sites(5.0, big_m, cost), method, "monolithic")
    assert (solution.status, solution.bound) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_m_that_binds_is_kept(method):
    """The first flow gains, so it fills its site."""
    solution = solve(three_sites(5.0, 1e12, (-1, 2, 3)), method)
    assert (solution.status, solution.values[0]) == ("optimal", pytest.approx(1e12, rel=1e-12))


def test_the_second_opinion_does_not_share_a_fault_in_cutting_the_ms(monkeypatch):
    """With its Ms cut too far, the search opens a second site for flows that one can carry."""
    monkeypatch.setattr(cutting, "SPARE", 0.0)
    monkeypatch.setattr(cutting.OrdinaryTerms, "of_rows", property(lambda terms: 0.6 * terms[1]))
    program = three_sites(5.0, 1e12, (0, 0, 0))
    program.row_upper[-1] = 6.0
    with pytest.raises(VerificationError, match="ruled out"):
        solve(program, "accelerated", "monolithic", settings=tuned(benders__least_evaluations=0))
