"""The barrier engine as the driver runs it: its stages, starts, stops, hand-over, and models without an optimum."""

import os
import re
import signal
from dataclasses import replace

import numpy as np
import pytest
from distributed import get_task_stream
from scipy import sparse

from benchmarks import company_models
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver.programs import solve_program
from pyomo_transship.engines.barrier import engine
from pyomo_transship.engines.barrier.multifrontal import TopFactor
from pyomo_transship.engines.barrier.standard_form import StandardForm
from pyomo_transship.engines.highs import incremental as highs
from pyomo_transship.engines.interface import Context
from pyomo_transship.engines.partition import find_partition
from pyomo_transship.forms.linear_program import LinearProgram, ProgramStart
from pyomo_transship.reductions.presolve import Presolve
from tests.clusters import threaded_cluster
from tests.engines.barrier.models import SMALL, Sheet, disguised, distribution
from tests.engines.barrier.reference import assert_optimal, reference_optimum
from tests.scales import BARRIER_FOR_ALL, WITH_CORRECTORS, tuned

LARGE = (5, 6, 8, 150)
KINDS = {
    "lanes": ["lane_caps", "lane_minimums", "product_caps", "unmet"],
    "side": ["least_throughput", "plants", "budget", "unmet"],
    "echelons": ["layers", "weights", "yields", "unmet"],
    "periods": ["periods", "plants", "unmet"],
}


def solve(program, monitor=None, start=None, verify="certificate", threads=None, client=None, settings=BARRIER_FOR_ALL):
    monitor = monitor or Monitor()
    return solve_program(
        program, "accelerated", verify, Context.of(monitor, threads, client, settings), ProgramStart(duals=start)
    )


@pytest.fixture(scope="module")
def seasons():
    program = distribution(1, LARGE, KINDS["periods"])
    return program, reference_optimum(program)


@pytest.fixture
def highs_sizes(monkeypatch):
    """The number of columns of each LP that HiGHS solves."""
    sizes, run = [], highs.HighsLP.solve

    def counted(lp, monitor=None):
        sizes.append(lp.column_count)
        return run(lp, monitor)

    monkeypatch.setattr(highs.HighsLP, "solve", counted)
    return sizes


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("is_disguised", [False, True])
def test_prices_leave_highs_a_small_part(kind, is_disguised, highs_sizes):
    """A block per product is found, the first attempt succeeds, and HiGHS gets under a tenth of the columns."""
    plain, monitor = distribution(1, LARGE, KINDS[kind]), Monitor()
    program = disguised(plain, np.random.default_rng(0)) if is_disguised else plain
    assert find_partition(Presolve(program).problem).block_count == LARGE[1]
    solution = solve(program, monitor)
    assert_optimal(program, solution.values, solution.duals, reference_optimum(plain))
    assert re.fullmatch("p+bv", "".join(row.stage[0] for row in monitor.history))
    assert max(highs_sizes, default=0) < len(program.cost) / 10


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("price_levels", [0, 2])
def test_tied_costs_leave_the_simplex_method_few_pivots(kind, price_levels, monkeypatch):
    """With no costs, or only a few different ones, the optimal face is wide, and a second path finds a basis in it."""
    plain, monitor, pivots, run = distribution(1, LARGE, KINDS[kind]), Monitor(), [], highs.HighsLP.solve

    def counted(lp, monitor=None):
        outcome = run(lp, monitor)
        pivots.append(lp._highs.getInfo().simplex_iteration_count)
        return outcome

    monkeypatch.setattr(highs.HighsLP, "solve", counted)
    program = replace(plain, cost=np.round(price_levels * plain.cost / np.median(plain.cost)))
    solution = solve(program, monitor, settings=tuned(BARRIER_FOR_ALL, barrier__crossover__least_ties=0))
    assert re.fullmatch("p+bv", "".join(row.stage[0] for row in monitor.history))
    assert len(pivots) > 0 and sum(pivots) < len(program.row_lower) / 10
    assert_optimal(program, solution.values, solution.duals, reference_optimum(program))


COMPANIES = {
    "assortment": ((4, 20, 6, 60), 20),
    "weeks": ((3, 4, 4, 12, 10), 4),
    "recipes": ((3, 5, 4, 20, 4), None),
    "futures": ((2, 2, 6, 15, 30), 60),
}
"""Each family's size, and its blocks. Materials tie the products of the third together."""


@pytest.mark.parametrize("name", ["weeks", "recipes"])
def test_centrality_correctors_save_factorisations(name):
    program, counts = company_models.MODELS[name](COMPANIES[name][0], seed=4), []
    for settings in (tuned(WITH_CORRECTORS, barrier__path__centrality_correctors=0), WITH_CORRECTORS):
        monitor = Monitor()
        solution = solve(program, monitor, settings=settings)
        counts.append(sum(row.stage == "prices" for row in monitor.history))
    assert_optimal(program, solution.values, solution.duals, reference_optimum(program))
    assert counts[1] < counts[0]


def test_inexact_steps_leave_the_bound_true_beside_linking_columns(monkeypatch):
    """An error in the top's solution gives the copy of a linking column a reduced cost, which the bound counts."""
    program, solve_top = company_models.MODELS["futures"](COMPANIES["futures"][0], seed=3), TopFactor.solve
    optimum, bounds = reference_optimum(program), []
    for error in (-0.01, 0.01):
        monkeypatch.setattr(TopFactor, "solve", lambda top, side, error=error: solve_top(top, side) + error)
        monitor = Monitor()
        solve(program, monitor)
        bounds += [row.bound for row in monitor.history if row.stage == "prices"]
    assert 0.9 * optimum < max(bounds) <= optimum


@pytest.mark.parametrize("name", COMPANIES)
def test_models_shaped_like_companies(name):
    size, blocks = COMPANIES[name]
    program, monitor = company_models.MODELS[name](size, seed=3), Monitor()
    solution = solve(program, monitor)
    assert_optimal(program, solution.values, solution.duals, reference_optimum(program))
    assert (monitor.notes, monitor.block_iterations) == ([], 1)
    assert blocks in (None, find_partition(program).block_count)


def test_highs_takes_over_from_a_barrier_that_stalls_and_says_so(seasons):
    program, optimum = seasons
    solution = solve(program, monitor := Monitor(), settings=tuned(BARRIER_FOR_ALL, barrier__crossover__attempts=0))
    assert monitor.hand_over_note == "The barrier method has proven no optimum, so HiGHS solves the whole LP."
    assert_optimal(program, solution.values, solution.duals, optimum)


def test_a_factor_beyond_the_budget_goes_to_highs(seasons):
    program, optimum = seasons
    solution = solve(program, monitor := Monitor(), settings=tuned(BARRIER_FOR_ALL, barrier__factor_budget=1e-3))
    assert "too closely linked" in monitor.notes[0] and not monitor.block_iterations
    assert_optimal(program, solution.values, solution.duals, optimum)


def test_a_warm_start_takes_fewer_iterations(seasons):
    program, _ = seasons
    changed = replace(program, cost=program.cost * np.random.default_rng(0).uniform(0.995, 1.005, len(program.cost)))
    cold, warm = Monitor(), Monitor()
    solve(changed, cold)
    solution = solve(changed, warm, start=solve(program).duals)
    assert_optimal(changed, solution.values, solution.duals, reference_optimum(changed))
    assert len(warm.history) < len(cold.history)


@pytest.mark.parametrize("size", [1, 1e9])
def test_a_misleading_start_changes_nothing(seasons, size):
    program, optimum = seasons
    solution = solve(program, start=size * np.random.default_rng(0).normal(0, 50, len(program.row_lower)))
    assert_optimal(program, solution.values, solution.duals, optimum)


def test_no_time_gives_no_plan(seasons):
    monitor = Monitor(time_limit=0)
    solution = solve(seasons[0], monitor)
    assert (solution.status, solution.values, monitor.reason) == ("stopped", None, "time_limit")


@pytest.mark.parametrize("stage", ["prices", "blocks", "vertex"])
def test_ctrl_c_stops_with_a_true_bound(seasons, stage):
    program, optimum = seasons
    pressed = []

    def listen(row):
        if row.stage == stage and not pressed:
            pressed.append(os.kill(os.getpid(), signal.SIGINT))

    solution = solve(program, Monitor(listener=listen))
    assert (solution.status, solution.verified) == ("stopped", None)
    assert (-np.inf if stage == "prices" else 0.999 * optimum) <= solution.bound <= optimum * (1 + 1e-12)


def test_the_bounds_rise_to_the_optimum_from_below(seasons):
    program, optimum = seasons
    solve(program, monitor := Monitor())
    bounds = np.array([row.bound for row in monitor.history if row.bound > -np.inf])
    assert len(bounds) > len(monitor.history) / 2 and (np.diff(bounds) >= 0).all()
    assert bounds[0] < 0.99 * optimum < bounds[-1] <= optimum * (1 + 1e-12)


def test_verify_compares_with_the_whole(seasons):
    assert solve(distribution(1, SMALL, KINDS["side"]), verify="auto").verified == "monolithic"
    assert solve(seasons[0], verify="auto").verified == "certificate"


def test_a_wrong_vertex_is_refused(monkeypatch):
    """The method is given other costs than the certificate, so the answer has to come from HiGHS."""
    program = distribution(1, SMALL, KINDS["side"])
    monkeypatch.setattr(engine, "StandardForm", lambda true: StandardForm(replace(true, cost=true.cost[::-1].copy())))
    solution = solve(program, monitor := Monitor())
    assert monitor.hand_over_note
    assert_optimal(program, solution.values, solution.duals, reference_optimum(program))


def test_threads_and_dask_workers_give_the_same_plan(seasons):
    program, optimum = seasons
    with threaded_cluster() as client, get_task_stream(client) as stream:
        spread = solve(program, client=client)
    assert stream.data
    assert_optimal(program, spread.values, spread.duals, optimum)
    for threads in (1, 2):
        assert np.array_equal(solve(program, threads=threads).values, spread.values)


def two_layers(room):
    """100 units go from a plant through two hubs in a row. The second hub has `room`."""
    sheet = Sheet()
    legs = sheet.columns(np.ones((3, 2)))
    sheet.put(sheet.rows(-np.inf, np.array([150.0])), legs[0])
    balances = sheet.rows(np.zeros((2, 1)), 0)
    sheet.put(balances, legs[:2])
    sheet.put(balances, legs[1:], -1)
    sheet.put(sheet.rows(-np.inf, np.array([room])), legs[1])
    sheet.put(sheet.rows(np.array([100.0]), 100), legs[2])
    return sheet.program()


def test_a_conflict_is_named_with_its_mend():
    solution = solve(two_layers(70))
    assert (solution.status, solution.verified) == ("infeasible", "certificate")
    assert solution.explanation.splitlines()[1:] == [
        "- What must be met: row 4.",
        "- What limits it: row 3.",
        "- What ties them together: row 2.",
        "The least that would mend it:",
        "- Raise the right-hand side of row 3 by 30.",
    ]


@pytest.mark.parametrize(("short", "status"), [(5e-9, "optimal"), (3e-8, "infeasible")])
def test_a_limit_that_is_short_by_rounding_is_enough(short, status):
    assert solve(two_layers(100 * (1 - short))).status == status


ADVICE = re.compile(
    r"- (Raise|Lower) the (right-hand side|upper bound|lower bound) of \w+ (\d+) by ([\d,.e+-]+)\.$", re.M
)


def test_the_advice_mends_seeded_models():
    """Followed to the letter, it gives a model that has a plan."""
    mended = 0
    for seed in range(150):
        program = distribution(seed, SMALL)
        if reference_optimum(program) != "infeasible":
            continue
        words = solve(program).explanation
        if "smaller change" in words:
            continue
        limits = {name: getattr(program, name).copy() for name in ("row_lower", "row_upper", "lower", "upper")}
        for verb, what, position, amount in ADVICE.findall(words):
            name = ("row_" if what == "right-hand side" else "") + ("upper" if verb == "Raise" else "lower")
            limits[name][int(position)] += float(amount.replace(",", "")) * (1 if verb == "Raise" else -1)
        assert reference_optimum(replace(program, **limits)) != "infeasible", (seed, words)
        mended += 1
    assert mended >= 10


def test_a_row_whose_sides_cross_is_named():
    program = two_layers(200)
    program.row_lower[3] = 210
    assert "lower side of row 3 is above its upper" in solve(program).explanation


def test_an_endless_gain_names_its_cycle():
    entries = sparse.csr_array(np.array([[1.0, -1, 1], [0, 1, -1]]))
    program = LinearProgram(
        entries, np.array([5.0, 0]), np.array([5.0, 0]), np.array([1.0, 1, -2]), 0, np.zeros(3), np.full(3, np.inf)
    )
    solution = solve(program)
    assert solution.status == "unbounded" and "column 2 and column 1" in solution.explanation
