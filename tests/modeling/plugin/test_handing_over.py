"""All of a model reaches HiGHS or is refused by name, and whatever HiGHS answers is read."""

import io
import math
import signal
import threading
import warnings

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import pyomo_transship as pt
from tests.modeling.plugin.test_fallback_process import market_split
from tests.modeling.small import knapsack, solve

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_transship.FallbackWarning")


def two_lanes():
    """Ten units over two lanes. The optimum is x = (8, 2), at a cost of 14."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], domain=pyo.NonNegativeReals)
    m.order = pyo.Constraint(expr=m.x[0] + m.x[1] >= 10)
    m.mix = pyo.Constraint(expr=m.x[0] - 2 * m.x[1] <= 4)
    m.cost = pyo.Objective(expr=m.x[0] + 3 * m.x[1])
    return m


@pytest.mark.parametrize("size", [1e15, 1e18])
def test_a_row_with_entries_that_highs_refuses(size):
    m = two_lanes()
    m.huge = pyo.Constraint(expr=2 * size * m.x[0] + size * m.x[1] <= 17 * size)
    assert solve(m).solver.verified == "certificate"
    assert pyo.value(m.cost) == pytest.approx(7 + 3 * 3)


def disjunction(m):
    m.part = Disjunction(expr=[[m.x[0] <= 1], [m.x[1] >= 7]])
    return "part is a Disjunction.*gdp.bigm"


def logical_constraint(m):
    m.yes = pyo.BooleanVar([0, 1])
    m.part = pyo.LogicalConstraint(expr=m.yes[0].implies(m.yes[1]))
    return "part is a LogicalConstraint.*logical_to_linear"


def special_ordered_set(m):
    m.part = pyo.SOSConstraint(var=m.x, sos=1)
    return "part is a SOSConstraint.*binaries"


def quadratic_constraint(m):
    m.part = pyo.Constraint(expr=m.x[0] * m.x[1] <= 3)
    return "part is not linear"


def halves(m):
    m.x[1].domain = pyo.RangeSet(0.5, 9.5)
    return r"x\[1\]"


def even_numbers(m):
    m.x[1].domain = pyo.RangeSet(0, 10, 2)
    return r"x\[1\]"


def concave_costs(m):
    m.cost.expr -= m.x[0] ** 2
    return "convex"


def quadratic_costs_of_integers(m):
    m.x.domain = pyo.NonNegativeIntegers
    m.cost.expr += m.x[0] ** 2
    return "integer"


@pytest.mark.parametrize("fallback", [True, False])
@pytest.mark.parametrize(
    "add",
    [
        *(disjunction, logical_constraint, special_ordered_set, quadratic_constraint, halves, even_numbers),
        *(concave_costs, quadratic_costs_of_integers),
    ],
)
def test_what_cannot_be_handed_over_is_refused_by_name(add, fallback):
    m = two_lanes()
    with pytest.raises(pt.StructureError, match=add(m)) as refusal:
        solve(m, options={"fallback": fallback})
    assert "would solve" not in str(refusal.value)


@pytest.mark.parametrize(
    "row",
    [lambda x: x[0] >= 1e20, lambda x: x[0] + x[1] == 1e20, lambda x: x[0] <= math.inf * x[1]],
    ids=["lower side", "equation", "entry"],
)
def test_a_number_that_highs_takes_as_infinite_is_refused_by_name(row):
    m = two_lanes()
    m.far = pyo.Constraint(expr=row(m.x))
    with warnings.catch_warnings(action="error", category=RuntimeWarning), pytest.raises(pt.InputError, match="far"):
        solve(m)


@pytest.mark.parametrize("word", ["on", "off"])
def test_highs_own_words_for_a_switch_are_taken(word):
    with warnings.catch_warnings(action="error", category=pt.OptionWarning):
        assert solve(knapsack(), options={"mip_detect_symmetry": word}).problem.lower_bound == 13


@pytest.mark.parametrize(
    "option", [{"infinite_bound": 1e15}, {"objective_bound": 5}, {"primal_feasibility_tolerance": 3}]
)
def test_an_option_that_would_change_the_problem_is_named(option):
    m = two_lanes()
    with pytest.warns(pt.OptionWarning, match=next(iter(option))):
        solve(m, options=option)
    assert pyo.value(m.cost) == pytest.approx(14)


@pytest.mark.parametrize("algorithm", ["ipm", "simplex"])
def test_the_choice_of_an_algorithm_keeps_the_integers(algorithm):
    assert solve(knapsack(), options={"solver": algorithm}).problem.lower_bound == 13


@pytest.mark.parametrize("option", [{"mip_max_nodes": 3}, {"mip_max_leaves": 3}])
def test_a_limit_on_work_is_no_optimum(option):
    results = solve(market_split(), options=option, load_solutions=False)
    assert results.solver.termination_condition == "maxIterations"


@pytest.mark.parametrize("values", [(5, 5), (0, 10)])
def test_a_start_reaches_highs(values):
    m, log = two_lanes(), io.StringIO()
    m.x.domain = pyo.NonNegativeIntegers
    m.x.set_values(dict(enumerate(values)))
    solve(m, warmstart=True, tee=log)
    assert "Assessing feasibility of MIP solution" in log.getvalue() and pyo.value(m.cost) == 14


def test_a_quadratic_model_has_its_optimum_and_its_duals():
    """The marginal costs 1 + 2 x0 and 3 + 2 x1 are both 12."""
    m = two_lanes()
    m.cost.expr += m.x[0] ** 2 + m.x[1] ** 2
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m)
    assert [m.x[0].value, m.x[1].value, m.dual[m.order]] == pytest.approx([5.5, 4.5, 12], rel=1e-5)


def test_a_quadratic_model_without_a_plan():
    m = two_lanes()
    m.cost.expr += m.x[0] ** 2
    m.x.setub(4)
    assert solve(m, load_solutions=False).solver.termination_condition == "infeasible"


def slow_quadratic():
    """HiGHS's active-set method takes minutes over it, and never looks up."""
    m, size = pyo.ConcreteModel(), 60
    rates = np.random.default_rng(0).uniform(1, 2, (size, size)).tolist()
    m.x = pyo.Var(range(size), range(size), domain=pyo.NonNegativeReals)
    m.supply = pyo.Constraint(range(size), rule=lambda m, i: sum(m.x[i, :]) <= 1200)
    m.demand = pyo.Constraint(range(size), rule=lambda m, j: sum(m.x[:, j]) == 1000)
    m.cost = pyo.Objective(expr=sum(rates[i][j] * x * x for (i, j), x in m.x.items()))
    return m


def test_ctrl_c_stops_a_quadratic_solve():
    """It is pressed once HiGHS runs in a process of its own, which is then ended."""
    before, has_ended = set(psutil.Process().children()), threading.Event()

    def press_once_highs_runs():
        while not has_ended.wait(0.01):
            if set(psutil.Process().children()) - before:
                signal.raise_signal(signal.SIGINT)
                return

    presser = threading.Thread(target=press_once_highs_runs)
    presser.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(slow_quadratic())
    finally:
        has_ended.set()
        presser.join()
    assert set(psutil.Process().children()) == before


def test_the_time_limit_stops_a_quadratic_solve():
    results = solve(slow_quadratic(), timelimit=0.5, load_solutions=False)
    assert results.solver.termination_condition == "maxTimeLimit"
