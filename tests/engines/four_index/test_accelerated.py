import logging
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import pyomo_transship as pt
from benchmarks.datasets import mauri
from pyomo_transship.api.solving import solve_with
from pyomo_transship.engines.four_index import soft_min_shard
from pyomo_transship.engines.four_index.shards import ProductShards
from tests.reference import FORMS, assert_feasible, assert_optimal, in_form, random_problem, reference_optimum
from tests.scales import SCALES, solve_as_if, tuned

NO_ESTIMATE = tuned(four_index__estimate__first_temperature=2.0, four_index__estimate__continuation__coldest=2.0)
"""Duals from a temperature above the cost scale are thrown away."""


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("form", FORMS)
def test_random_problems_match_scipy(form, scale):
    """Every shape and option gives SciPy's status and optimum, a feasible plan and optimal duals."""
    for seed in range(list(SCALES).index(scale), 150, len(SCALES)):
        problem = random_problem(seed, form)
        result = solve_as_if(scale, problem, verify="certificate")
        assert_optimal(problem, result)
        assert result.status == "infeasible" or result.block_iterations >= 1


@pytest.mark.parametrize("family", ["legs", "routes", "uniform"])
@pytest.mark.parametrize("capacity_ratio", [1.0, 1.05, 3.0])
def test_generated_families_run_every_stage(family, capacity_ratio):
    """Bounds are true all along, and the plan is a vertex."""
    m, n, r, s = 6, 4, 7, 90
    problem = pt.generate(family, m, n, r, s, capacity_ratio=capacity_ratio)
    result = pt.solve(problem, verify="certificate")
    assert_optimal(problem, result)
    assert list(result.history.stage.unique()) == ["prices", "blocks", "vertex"]
    assert result.history.bound.is_monotonic_increasing
    assert result.history.bound.max() <= result.objective * (1 + 1e-12)
    assert len(result.flows) <= (m + s) * n + r


@pytest.mark.parametrize("family", ["routes", "uniform"])
def test_a_large_dense_problem_is_priced_on_a_sample_and_then_on_screened_routes(family, caplog):
    """Neither attempt fails, and neither gives a bound of its own."""
    with caplog.at_level(logging.DEBUG, "pyomo_transship.engines"):
        result = pt.solve(pt.generate(family, 10, 8, 12, 240), verify="certificate")
    on_sample, on_screened = caplog.messages
    assert "one customer in 8" in on_sample and "screened routes" in on_screened
    assert result.status == "optimal"
    assert -np.inf < result.history.bound.min() <= result.history.bound.max() <= result.objective * (1 + 1e-12)


def test_a_list_that_lacks_what_a_block_needs_is_mended_at_the_vertex():
    """Without the last steps on all routes, one product's prices are far off when the list is made."""
    problem = pt.generate("routes", 10, 80, 10, 100, seed=1)
    expected = pt.solve(problem, verify="certificate")
    result = solve_with(tuned(four_index__estimate__polished_tolerance=np.inf), problem, verify="certificate")
    assert result.objective == pytest.approx(expected.objective, rel=1e-12)
    assert (result.history.stage == "vertex").sum() > (expected.history.stage == "vertex").sum()
    assert not (result.history.objective < result.objective * (1 - 1e-12)).any()


@pytest.mark.parametrize("form", FORMS)
def test_column_generation_reaches_the_optimum_without_an_estimate(form):
    """Before the crossover begins, its own plan and its own bound have met at SciPy's optimum."""
    problem = in_form(pt.generate("legs", 5, 4, 6, 40), form)
    result = solve_with(NO_ESTIMATE, problem, verify="certificate")
    assert_optimal(problem, result)
    last = result.history.query("stage == 'blocks'").iloc[-1]
    assert result.block_iterations > 5
    assert [last.objective, last.bound] == pytest.approx([reference_optimum(problem)] * 2, rel=1e-8)


@pytest.mark.parametrize("fault", ["nan", "singular"])
def test_a_newton_system_that_cannot_be_solved_is_logged_and_costs_only_time(fault, monkeypatch, caplog):
    def broken(matrices, sides):
        if fault == "singular":
            raise np.linalg.LinAlgError("singular")
        return np.full_like(sides, np.nan)

    monkeypatch.setattr(soft_min_shard, "solve_definite", broken)
    problem = pt.generate("routes", 5, 4, 6, 40)
    with caplog.at_level(logging.INFO, "pyomo_transship.engines"):
        assert_optimal(problem, pt.solve(problem, verify="certificate"))
    assert "Newton" in caplog.text


@pytest.mark.parametrize("form", FORMS)
def test_the_crossover_reaches_the_optimum_from_misleading_duals(form):
    """The start is from other and far larger costs, and Newton's method accepts it as it is."""
    base, rng = pt.generate("legs", 5, 4, 6, 40), np.random.default_rng(0)
    costs = (rng.uniform(0, 5000, cost.shape) for cost in (base.inbound, base.outbound))
    start = pt.solve(pt.Problem.from_legs(base.supply, base.capacity, base.demand, *costs))
    credulous = tuned(
        four_index__estimate__first_temperature=1e-3,
        four_index__estimate__continuation__coldest=1e-3,
        four_index__estimate__continuation__newton__tolerance=np.inf,
    )
    problem = in_form(base, form)
    result = solve_with(credulous, problem, verify="certificate", start=start)
    assert_optimal(problem, result)
    assert (result.history.stage == "vertex").sum() > 2


def test_a_gap_stops_the_block_iterations_with_their_mixed_plan():
    problem = pt.generate("legs", 5, 4, 6, 40)
    result = solve_with(NO_ESTIMATE, problem, gap=0.02)
    assert (result.status, result.stopped_by) == ("stopped", "gap")
    assert_feasible(problem, result)
    assert result.bound < reference_optimum(problem) < result.objective <= result.bound / 0.98


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("levels", [1, 3])
def test_ties_are_perturbed_apart_without_changing_the_answer(form, levels, monkeypatch):
    sizes, perturb = [], ProductShards.perturb
    monkeypatch.setattr(ProductShards, "perturb", lambda shards, size: (sizes.append(size), perturb(shards, size)))
    base, rng = pt.generate("legs", 6, 3, 8, 150), np.random.default_rng(0)
    legs = (rng.integers(1, 1 + levels, cost.shape) for cost in (base.inbound, base.outbound))
    problem = in_form(pt.Problem.from_legs(base.supply, base.capacity, base.demand, *legs), form)
    assert_optimal(problem, pt.solve(problem, verify="certificate"))
    assert sizes[0] > 0 == sizes[-1]


@pytest.mark.parametrize("shape", [(400, 1, 1, 8), (1200, 1, 1, 3), (3, 1, 500, 4), (2, 300, 2, 3), (1, 1, 1, 2000)])
@pytest.mark.parametrize("family", ["legs", "uniform"])
def test_lopsided_shapes(family, shape):
    problem = pt.generate(family, *shape)
    assert_optimal(problem, pt.solve(problem, verify="certificate"))


def test_very_sparse_routes():
    """Few enough that the Newton systems are summed as sparse matrices."""
    base, rng = pt.generate("uniform", 60, 2, 80, 300), np.random.default_rng(0)
    exists = rng.random(base.cost.shape) < 0.0008
    routes = (*np.nonzero(exists), base.cost[exists])
    problem = pt.Problem.from_routes(base.supply, base.capacity, base.demand, routes, penalty=300)
    result = pt.solve(problem, verify="certificate")
    assert_optimal(problem, result)
    assert "prices" in set(result.history.stage)


def test_kernels_need_not_be_kept():
    problem = pt.generate("routes", 5, 3, 6, 80)
    assert_optimal(problem, solve_with(tuned(four_index__kernel_memory_share=1e-30), problem, verify="certificate"))


@pytest.mark.parametrize("form", FORMS)
def test_empty_hubs_and_plants_are_priced_at_what_one_unit_would_save(form):
    base = pt.generate("legs", 4, 2, 4, 12, capacity_ratio=2)
    supply, capacity = base.supply * 2, base.capacity.copy()
    supply[0, 0] = capacity[1] = 0

    def problem(extra_supply=0.0, extra_capacity=0.0):
        limits = supply + extra_supply * (supply == 0), capacity + extra_capacity * (capacity == 0)
        return in_form(pt.Problem.from_legs(*limits, base.demand, base.inbound, base.outbound), form)

    result = pt.solve(problem())
    assert result.hubs.price[1] < 0
    assert result.hubs.price[1] == pytest.approx((reference_optimum(problem(0, 0.1)) - result.objective) / 0.1)
    assert_optimal(problem(), result)


def test_balanced_limits_have_a_zero_price():
    """All prices could shift together, and one more unit at the right place would save nothing."""
    problem = pt.Problem([[3], [3]], [4, 2], [[1, 5]], np.array([1.0, 5, 2, 9, 4, 3, 8, 8]).reshape(2, 1, 2, 2))
    result = pt.solve(problem)
    assert_optimal(problem, result)
    assert result.supply.price.max() == result.hubs.price.max() == 0


@pytest.mark.parametrize("form", ["legs", "listed"])
def test_memory_follows_the_data_and_not_the_routes(form):
    """Dense costs for these 40 million routes would take 320 MB."""
    problem = pt.generate("legs", 100, 4, 100, 1000)
    if form == "listed":
        rng = np.random.default_rng(0)
        route = np.unravel_index(rng.choice(40_000_000, 40_000, replace=False), problem.shape)
        routes = (*route, rng.uniform(1, 100, 40_000))
        problem = pt.Problem.from_routes(problem.supply, problem.capacity, problem.demand, routes, penalty=500)
    tracemalloc.start()
    result = pt.solve(problem, verify="certificate")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == "optimal"
    assert peak < 40e6


def test_products_with_hubs_of_their_own_take_no_array_over_all_hubs():
    """An array of products x plants x hubs would take 380 MB."""
    n, rng = 2000, np.random.default_rng(0)
    plant, product, hub, customer = np.nonzero(rng.random((3, n, 4, 5)) < 0.4)
    routes = (plant, product, 4 * product + hub, customer, rng.uniform(1, 20, len(hub)))
    problem = pt.Problem.from_routes(np.full((3, n), 47), np.full(4 * n, 33), np.full((n, 5), 20), routes, penalty=200)
    tracemalloc.start()
    result = pt.solve(problem, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.objective == pytest.approx(reference_optimum(problem), rel=1e-9)
    assert peak < 60e6


@pytest.mark.skipif("TRANSSHIP_DATA" not in os.environ, reason="TRANSSHIP_DATA does not name the public data's folder")
@pytest.mark.parametrize(
    ("name", "optimum", "form"),
    [
        ("PSC1-C1-50-5", 1_367_910, "dense"),
        ("PSC1-C1-50-5", 1_367_910, "legs"),
        ("PSC1-C3-50-10", 25_176_159, "dense"),
        ("PSC1-C3-50-10", 25_176_159, "legs"),
        ("PSC1-C4-100-10", 6_012_961, "legs"),
    ],
)
def test_mauri_files(name, optimum, form):
    """Our adaptation of the instances of Mauri et al. (2021); the optima are HiGHS's on the leg form."""
    problem = in_form(mauri(Path(os.environ["TRANSSHIP_DATA"]) / "mauri" / f"{name}.txt"), form)
    assert pt.solve(problem).objective == pytest.approx(optimum, rel=1e-10)
