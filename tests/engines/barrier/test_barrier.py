"""The barrier engine's factor against dense algebra, and its answers against SciPy."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import pyomo_transship as pt
from benchmarks import company_models
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.barrier import FactorSettings
from pyomo_transship.driver.programs import solve_program
from pyomo_transship.engines.barrier.cholesky import SupernodalCholesky, TwoWayMatrix
from pyomo_transship.engines.barrier.supernodes import plan_factor
from pyomo_transship.engines.interface import Context
from tests.engines.block_angular.models import SMALL, TINY, TWISTS, disguised, distribution, twisted
from tests.engines.block_angular.reference import assert_optimal, reference_optimum
from tests.scales import tuned

FOR_ALL = tuned(barrier__least_columns=0, barrier__columns_per_row=1e9)
SIZES = {
    "assortment": (4, 20, 6, 60),
    "weeks": (3, 4, 4, 12, 10),
    "recipes": (3, 5, 4, 20, 4),
    "futures": (2, 2, 6, 15, 5),
}


def random_matrix(seed):
    """It has a dense row, an empty one, and one that is the sum of two others."""
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(5, 150))
    entries = rng.normal(size=(rows, 3 * rows)) * (rng.random((rows, 3 * rows)) < rng.uniform(1, 4) / rows)
    entries[0], entries[1], entries[2] = 1.0, 0.0, entries[3] + entries[4]
    return sparse.csr_array(entries), rng


def operations_of(entries, order):
    """Eliminate the pattern of A Aᵀ in a dense array."""
    pattern = (abs(entries) @ abs(entries).T).toarray()[np.ix_(order, order)] != 0
    operations = 0
    for column in range(len(order)):
        below = column + 1 + np.flatnonzero(pattern[column + 1 :, column])
        pattern[np.ix_(below, below)] = True
        operations += (len(below) + 1) ** 2
    return operations


@pytest.mark.parametrize("settings", [FactorSettings(), FactorSettings(1.0, 3, 0.5)], ids=["usual", "narrow"])
def test_the_factor_solves_the_normal_equations_and_its_work_is_counted_exactly(settings):
    for seed in range(25):
        entries, rng = random_matrix(seed)
        plan = plan_factor(entries, settings, np.inf)
        assert sorted(plan.order) == list(range(entries.shape[0]))
        assert plan.operations == operations_of(entries, plan.order)
        ordered, theta = entries[plan.order], rng.lognormal(0, 2, entries.shape[1])
        factor = SupernodalCholesky(TwoWayMatrix.of(ordered), plan.supernodes)
        factor.factorise(theta)
        side = ordered @ rng.normal(size=entries.shape[1])
        assert ordered @ (theta * (factor.solve(side) @ ordered)) == pytest.approx(side, abs=1e-6)


def test_the_ordering_finds_the_products_in_a_shuffled_matrix():
    """The model lists its balances and limits before its demands, so that order and a random one both fill in."""
    entries = company_models.assortment((4, 20, 6, 60)).entries
    shuffled = entries[np.random.default_rng(0).permutation(entries.shape[0])]
    demands_first = np.r_[130 : entries.shape[0], 0:130]
    assert plan_factor(shuffled, FactorSettings(), np.inf).operations <= 1.1 * operations_of(entries, demands_first)


def test_a_factor_beyond_the_budget_is_not_planned():
    entries = company_models.weeks(SIZES["weeks"]).entries
    needed = plan_factor(entries, FactorSettings(), np.inf).operations
    assert plan_factor(entries, FactorSettings(), needed).operations == needed
    assert [plan_factor(entries, FactorSettings(), share * needed) for share in (0.99, 0.1, 1e-4)] == [None] * 3


def solve(program, settings=FOR_ALL, monitor=None):
    """Also says whether the barrier's own claim was the answer."""
    monitor = monitor or Monitor()
    solution = solve_program(program, "accelerated", "certificate", Context.of(monitor, settings=settings))
    stages = [row.stage for row in monitor.history]
    return solution, monitor, stages[-1:] == ["vertex"] and "blocks" not in stages and not monitor.notes


def assert_matches(seed, twists, largest, is_disguised):
    """Returns whether the barrier solved the model itself, or None if that has no optimum."""
    rng = np.random.default_rng(seed)
    hard, benign, factor = twisted(distribution(seed, largest), twists, rng)
    program, expected = disguised(hard, rng) if is_disguised else hard, reference_optimum(benign)
    solution, monitor, is_own = solve(program)
    if isinstance(expected, str):
        assert solution.status == expected and solution.explanation
        return None
    assert (solution.status, solution.verified) == ("optimal", "certificate")
    assert_optimal(program, solution.values, solution.duals, expected * factor)
    size = np.abs(program.cost) @ np.abs(solution.values)
    assert all(row.bound <= expected * factor + 1e-7 * size for row in monitor.history)
    return is_own


@pytest.mark.parametrize("twist", TWISTS)
def test_mixed_features_match_scipy_and_seldom_need_highs(twist):
    outcomes = [assert_matches(seed, [twist], SMALL if seed % 3 else TINY, seed % 2) for seed in range(25)]
    assert outcomes.count(True) >= max(8, 9 * outcomes.count(False))


@pytest.mark.parametrize("name", SIZES)
@pytest.mark.parametrize("seed", [0, 1])
def test_models_shaped_like_companies(name, seed):
    program = company_models.MODELS[name](SIZES[name], seed)
    solution, _, is_own = solve(program)
    assert is_own
    assert_optimal(program, solution.values, solution.duals, reference_optimum(program))


def test_a_stopped_solve_has_a_true_bound():
    program = company_models.recipes(SIZES["recipes"])

    def stop_at_the_ninth(_):
        if len(monitor.history) == 9:
            monitor.reason = "interrupt"

    monitor = Monitor(listener=stop_at_the_ninth)
    solution, optimum = solve(program, monitor=monitor)[0], reference_optimum(program)
    assert (solution.status, len(monitor.history)) == ("stopped", 9)
    assert 0 < solution.bound < optimum


def test_highs_takes_over_from_a_barrier_that_stalls_and_the_log_says_so():
    program = company_models.futures(SIZES["futures"])
    solution, monitor, _ = solve(program, tuned(FOR_ALL, barrier__patience=0))
    assert monitor.notes == ["The barrier method has proven no optimum, so HiGHS solves the whole LP."]
    assert_optimal(program, solution.values, solution.duals, reference_optimum(program))


@pytest.mark.parametrize(("name", "has_plain_blocks"), [("assortment", True), ("futures", False)])
def test_blocks_that_only_a_few_rows_link_go_to_the_smoothed_dual(name, has_plain_blocks):
    program = company_models.MODELS[name]({**SIZES, "futures": (2, 2, 6, 15, 40)}[name])
    settings = tuned(FOR_ALL, barrier__columns_per_row=1, block_angular__structure__setup_columns=0)
    settings = tuned(
        settings, block_angular__structure__columns_per_row=0, block_angular__structure__step_budget=np.inf
    )
    assert bool(solve(program, settings)[1].block_iterations) == has_plain_blocks


def test_a_pyomo_model_that_the_blocks_would_decline_does_not_fall_back():
    problem = pt.generate("periods", 2, 2, 2, 6, periods=4)
    model, solver = pt.build_model(problem), pyo.SolverFactory("verkhovskii")
    assert pt.recognize(model).drawback
    solver._settings = FOR_ALL
    results = solver.solve(model)
    assert (results.solver.method, results.solver.block_iterations) == ("accelerated", 0)
    assert results.problem.upper_bound == pytest.approx(pt.solve(problem, method="monolithic").objective)
