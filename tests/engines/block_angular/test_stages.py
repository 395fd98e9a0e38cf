"""What a solve by blocks promises beside its optimum: stages, early stops, warm starts, workers and explanations."""

import os
import re
import signal
from dataclasses import replace

import numpy as np
import pytest
from distributed import get_task_stream
from scipy import sparse

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.block_angular import SparseEstimateSettings
from pyomo_transship.driver.programs import solve_program
from pyomo_transship.engines.block_angular import engine, find_blocks
from pyomo_transship.engines.block_angular.surrogate_lps import sampled
from pyomo_transship.engines.highs import incremental as highs
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.linear_program import LinearProgram, ProgramStart
from pyomo_transship.support.errors import SolveError, VerificationError
from tests.clusters import threaded_cluster
from tests.engines.block_angular.models import SMALL, TWISTS, Sheet, disguised, distribution
from tests.engines.block_angular.reference import assert_optimal, reference_optimum
from tests.scales import tuned

LARGE = (5, 6, 8, 150)
KINDS = {
    "lanes": ["lane_caps", "lane_minimums", "product_caps", "unmet"],
    "side": ["least_throughput", "plants", "budget", "unmet"],
    "echelons": ["layers", "weights", "yields", "unmet"],
    "periods": ["periods", "plants", "unmet"],
}


def solve(program, monitor=None, start=None, verify="certificate", threads=None, client=None, settings=None):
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
    """A block per product is found, the first attempt succeeds, and no LP has half of the columns."""
    plain, monitor = distribution(1, LARGE, KINDS[kind]), Monitor()
    program = disguised(plain, np.random.default_rng(0)) if is_disguised else plain
    assert find_blocks(program).partition.block_count == LARGE[1]
    solution = solve(program, monitor)
    assert_optimal(program, solution.values, solution.duals, reference_optimum(plain))
    assert re.fullmatch("p+bv+", "".join(row.stage[0] for row in monitor.history))
    assert max(highs_sizes) < len(program.cost) / 2


@pytest.mark.parametrize("twist", TWISTS)
def test_hard_numbers_on_a_model_large_enough_to_sample(twist):
    plain = distribution(2, (3, 3, 5, 1400), ["layers", "plants"])
    hard, benign, factor = TWISTS[twist](plain, np.random.default_rng(2))
    expected, solution = reference_optimum(benign), solve(hard)
    if isinstance(expected, str):
        assert solution.status == expected
    else:
        assert_optimal(hard, solution.values, solution.duals, expected * factor)


def test_demands_chained_by_a_backlog_are_not_sampled():
    """A sample would drop columns that the other periods' demands need, and its prices would run off."""
    assert sampled(find_blocks(distribution(1, (6, 8, 10, 250), ["backlog"])).layout, SparseEstimateSettings()) is None
    assert (
        sampled(find_blocks(distribution(1, (6, 8, 10, 250), ["periods"])).layout, SparseEstimateSettings()) is not None
    )


def test_a_warm_start_skips_the_hot_temperatures(seasons):
    """So its first bound is already close, which that of a cold start is not."""
    program, _ = seasons
    changed = replace(program, cost=program.cost * np.random.default_rng(0).uniform(0.995, 1.005, len(program.cost)))
    optimum, cold, warm = reference_optimum(changed), Monitor(), Monitor()
    solution = solve(changed, warm, start=solve(program, cold).duals)
    assert_optimal(changed, solution.values, solution.duals, optimum)
    first_bounds = [row.bound for row in warm.history if row.stage == "prices"]
    assert cold.history[0].bound < 0.9 * optimum < 0.99 * optimum < first_bounds[0]
    assert len(first_bounds) <= sum(row.stage == "prices" for row in cold.history)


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
    assert (0 if stage == "prices" else 0.99 * optimum) < solution.bound <= optimum * (1 + 1e-12)


def test_a_gap_stops_at_a_feasible_plan(seasons):
    """Cooling is made to stall, so the costs are perturbed, and the first plan is not yet optimal."""
    program, optimum = seasons
    names = ("fractional_per_row", "fractional_share", "few_fractional", "stalled_share")
    stalling = tuned(**{f"block_angular__estimate__{name}": 0 for name in names})
    solution = solve(program, monitor := Monitor(gap=0.05), settings=stalling)
    assert (solution.status, monitor.reason) == ("stopped", "gap")
    assert solution.bound <= optimum <= program.cost @ solution.values <= solution.bound / 0.95
    level = program.entries @ solution.values
    assert (level >= program.row_lower - 1e-7).all() and (level <= program.row_upper + 1e-7).all()


def test_verify_compares_with_the_whole(seasons):
    assert solve(distribution(1, SMALL, KINDS["side"]), verify="auto").verified == "monolithic"
    assert solve(seasons[0], verify="auto").verified == "certificate"


def test_a_wrong_vertex_is_refused(monkeypatch):
    """The method is given other costs than the certificate."""
    program = distribution(1, SMALL, KINDS["side"])
    monkeypatch.setattr(
        engine, "find_blocks", lambda true, settings: find_blocks(replace(true, cost=true.cost[::-1].copy()))
    )
    with pytest.raises((VerificationError, SolveError)):
        solve(program)


def test_threads_and_dask_workers_give_the_same_plan(seasons):
    program, optimum = seasons
    settings = tuned(block_angular__rows_per_model=20)
    with threaded_cluster() as client, get_task_stream(client) as stream:
        spread = solve(program, client=client, settings=settings)
    assert stream.data
    assert_optimal(program, spread.values, spread.duals, optimum)
    for threads in (1, 2):
        assert np.array_equal(solve(program, threads=threads, settings=settings).values, spread.values)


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


def test_a_graph_without_demands_is_laid_out_in_little_memory():
    """Every partition is tried, and in some of them one market holds all 60,000 rows."""
    nodes, products = 200, 300
    sheet, tail = Sheet(), np.repeat(np.arange(nodes), 3)
    flows, net = sheet.columns(np.ones((products, len(tail)))), np.eye(products, nodes) - np.eye(products, nodes, 7)
    balances = sheet.rows(net, net)
    sheet.put(balances[:, tail], flows)
    sheet.put(balances[:, (tail + np.tile([1, 5, -1], nodes)) % nodes], flows, -1)
    sheet.put(sheet.rows(-np.inf, np.full(len(tail), 9.0)), flows)
    assert find_blocks(sheet.program()).drawback is not None
