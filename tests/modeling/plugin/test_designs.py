"""Models with integer variables, through the plugin."""

import io
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyomo_transship as pt
from benchmarks.models import as_model
from pyomo_transship.modeling.reading.confirmation import confirm_reading
from pyomo_transship.modeling.reading.matrix import read_matrix
from tests.engines.barrier.models import twisted
from tests.engines.mip.models import TINY, TWISTS, design, disguised
from tests.engines.mip.reference import cost_of_plan, reference_optimum
from tests.modeling.small import knapsack, network
from tests.modeling.support import assert_proven_optimal, highs_optimum, solve

HUBS = design(2, (3, 2, 6, 10), ["hubs"], "legs", "weak")


def with_opening():
    m = network()
    m.link = pyo.Constraint(m.is_open.index_set(), rule=lambda m, h: sum(m.x[:, h, :]) <= 1000 * m.is_open[h])
    m.cost.expr += 200 * sum(m.is_open.values())
    return m


def assert_hard_model(seed, twists):
    rng = np.random.default_rng(seed)
    hard, benign, factor = twisted(design(seed, TINY), twists, rng, TWISTS)
    program, expected = disguised(hard, rng), reference_optimum(benign)
    m = as_model(program)
    ending = solve(m, gap=0, verify="auto").solver.termination_condition
    assert ending == ("infeasible" if expected == "infeasible" else "optimal")
    if ending == "optimal":
        values = np.array([x.value or 0.0 for x in m.x.values()])
        noise = 2e-7 * (np.abs(program.cost) @ np.abs(values))
        assert cost_of_plan(program, values) == pytest.approx(factor * expected, abs=noise)


@given(seed=st.integers(0, 2**32 - 1), twists=st.lists(st.sampled_from(list(TWISTS)), max_size=2, unique=True))
def test_designs_of_every_kind_with_hard_numbers(seed, twists):
    assert_hard_model(seed, twists)


def test_a_design_is_described_in_the_users_names():
    found = pt.recognize(with_opening())
    assert found.form == "design" and [one.name for one in found.variables["sites"]] == [
        "is_open[north]",
        "is_open[south]",
    ]
    assert "sites     is_open (2)" in str(found) and "demand    need (2)" in str(found)


@pytest.mark.parametrize(("verify", "verified"), [("certificate", "flows"), ("auto", "monolithic")])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_duals_are_those_of_the_flows(verify, verified, sense):
    m = as_model(replace(HUBS, cost=int(sense) * HUBS.cost, offset=7.0), sense)
    results = solve(m, verify=verify, gap=0)
    assert (results.solver.method, results.solver.verified) == ("accelerated", verified)
    assert pyo.value(m.total) == pytest.approx(int(sense) * reference_optimum(HUBS) + 7)
    assert results.problem.lower_bound == pytest.approx(results.problem.upper_bound)
    for column in HUBS.integers.tolist():
        m.x[column].setlb(m.x[column].value)
        m.x[column].setub(m.x[column].value)
    assert_proven_optimal(m)


@pytest.mark.parametrize("options", [{"gap": 0.5}, {"mipgap": 0.5}, {"abs_gap": 1e6}])
def test_a_plan_within_the_gap_is_optimal_and_has_duals(options):
    m = as_model(HUBS)
    results = solve(m, **options)
    assert pyo.check_optimal_termination(results) and results.solver.verified == "flows" and len(m.dual) == len(m.row)
    assert results.problem.lower_bound < 0.999 * results.problem.upper_bound


def test_a_warm_start_is_kept_when_it_is_good_enough():
    m, log = as_model(HUBS), io.StringIO()
    for column in HUBS.integers.tolist():
        m.x[column].value = 1
    pyo.SolverFactory("verkhovskii").solve(m, warmstart=True, tee=log, options={"fallback": False, "gap": 0.9})
    assert [m.x[column].value for column in HUBS.integers.tolist()] == [1] * 6 and "search" in log.getvalue()


def test_bounds_are_rounded_inwards():
    m = network()
    m.x.domain = pyo.Integers
    m.x[0, "north", 0].bounds = 0.5, 12.7
    m.x[0, "south", 1].bounds = 0, 0.3 / 0.1
    assert highs_optimum(m) == pytest.approx(solve(m).problem.upper_bound)
    assert (m.x[0, "north", 0].value, m.x[0, "south", 1].value) == (12, 3)
    m.x[0, "north", 0].bounds = 0.2, 0.8
    assert "x[0,north,0]" in solve(m).solver.explanation


def test_a_false_reading_of_integers_is_caught():
    m = with_opening()
    matrix = read_matrix(m)
    with pytest.raises(pt.VerificationError, match="read as continuous"):
        confirm_reading(m, replace(matrix, integers=matrix.integers[1:]), whole=True)
    with pytest.raises(pt.VerificationError, match="read as integer"):
        confirm_reading(m, replace(matrix, integers=np.arange(len(matrix.cost))), whole=True)
    with pytest.raises(pt.VerificationError, match="bounds of variable is_open"):
        confirm_reading(m, replace(matrix, upper=np.where(matrix.upper == 1, 0, matrix.upper)), whole=True)


def test_what_is_refused():
    with pytest.raises(pt.StructureError, match=r"take\[0\] is integer, but opens no site"):
        solve(knapsack())
    m = with_opening()
    with pytest.raises(pt.StructureError, match="is integer, and not fixed"):
        solve(m, method="paper")
    m.is_open["north"].domain = pyo.RangeSet(0, 10, 5)
    assert "the domain of variable is_open[north]" in pt.recognize(m).obstacle


def test_fixed_charges_on_many_lanes_fall_back():
    m = network(room=(70, 80, 90), hubs=("north", "south", "east"))
    m.used = pyo.Var(m.x.index_set(), domain=pyo.Binary)
    m.link = pyo.Constraint(m.x.index_set(), rule=lambda m, *lane: m.x[lane] <= 50 * m.used[lane])
    m.cost.expr += 10 * sum(m.used.values())
    with pytest.warns(pt.FallbackWarning, match="fixed charges on 12 lanes"):
        assert solve(m, fallback=True).solver.method == "fallback"
