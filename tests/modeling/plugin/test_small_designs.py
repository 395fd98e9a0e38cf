"""Small designs whose optima can be worked out by hand, by decomposition and with the default options.

Some are numerically delicate, so their numbers should stay as they are.
"""

import json
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from tests.modeling.plugin.test_written_designs import assert_written_design
from tests.modeling.small import solve

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_transship.FallbackWarning")


@pytest.fixture(params=[False, True], ids=["decomposed", "defaults"])
def optimum(request):
    """Solve a model, and give its objective at the loaded plan, or None if it has no plan."""

    def run(model, **options):
        results = solve(model, options={"fallback": request.param, **options}, load_solutions=False)
        if results.solver.termination_condition == "infeasible":
            return None
        assert pyo.check_optimal_termination(results) and results.solver.verified
        model.solutions.load_from(results)
        return pyo.value(model.cost)

    return run


def sites(fixed, rates, links):
    """Sites that serve customers, without the demands. A site ships at most its link, and only if it is open."""
    m, hubs = pyo.ConcreteModel(), range(len(fixed))
    m.open = pyo.Var(hubs, domain=pyo.Binary)
    m.x = pyo.Var(hubs, range(len(rates[0])), domain=pyo.NonNegativeReals)
    m.link = pyo.Constraint(hubs, rule=lambda m, h: sum(m.x[h, :]) <= links[h] * m.open[h])
    m.cost = pyo.Objective(expr=sum(fixed[h] * m.open[h] for h in hubs) + sum(rates[h][c] * m.x[h, c] for h, c in m.x))
    return m


def near_or_far():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["near", "far"], bounds=(0, 10))
    m.demand = pyo.Constraint(expr=m.x["near"] + m.x["far"] == 10)
    m.cost = pyo.Objective(expr=m.x["near"] + 5 * m.x["far"])
    return m


@pytest.mark.parametrize(("rent", "expected"), [(20, 30), (45, 50)])
def test_a_binary_without_an_index(optimum, rent, expected):
    m = near_or_far()
    m.open = pyo.Var(domain=pyo.Binary)
    m.link = pyo.Constraint(expr=m.x["near"] <= 10 * m.open)
    m.cost.expr += rent * m.open
    assert optimum(m) == pytest.approx(expected)


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_a_transformed_disjunction(optimum, transformation):
    m = near_or_far()
    m.site = Disjunction(expr=[[m.x["near"] <= 10], [m.x["near"] <= 0]])
    m.cost.expr += 20 * m.site.disjuncts[0].binary_indicator_var
    pyo.TransformationFactory(transformation).apply_to(m)
    assert optimum(m) == pytest.approx(30)


@pytest.mark.parametrize("big_m", [1e6, 1e12, 1e15])
def test_a_least_throughput_behind_a_big_m(optimum, big_m):
    """Both sites must open, and the expensive one ships its least 14."""
    m = sites(fixed=[170, 30], rates=[[2], [5]], links=[30, 30])
    m.demand = pyo.Constraint(expr=sum(m.x[:, 0]) == 40)
    m.least = pyo.Constraint([0, 1], rule=lambda m, h: m.x[h, 0] >= [17, 14][h] - big_m * (1 - m.open[h]))
    assert optimum(m) == pytest.approx(200 + 2 * 26 + 5 * 14)


@pytest.mark.parametrize("big_m", [1e9, 1e13])
def test_a_least_throughput_that_a_site_cannot_reach(optimum, big_m):
    """The first site has no lane, so the other opens, and sells 5 at a profit of 2."""
    m = sites(fixed=[40, 70], rates=[[-2], [-2]], links=[10, 10])
    m.x[0, 0].fix(0)
    m.demand = pyo.Constraint(expr=sum(m.x[:, 0]) <= 5)
    m.least = pyo.Constraint(expr=m.x[0, 0] >= 1 - big_m * (1 - m.open[0]))
    m.at_least_one = pyo.Constraint(expr=sum(m.open.values()) >= 1)
    assert optimum(m) == pytest.approx(70 - 10)


@pytest.mark.parametrize("big_m", [1e9, 1e12])
def test_least_throughputs_beyond_the_demand(optimum, big_m):
    """Four sites must open and ship at least 165 between them, but the customers take only 136."""
    least, room, demand = [36, 40, 26, 63], [26, 43.5, 24.5, 47.5], [19, 85, 32]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), range(3), domain=pyo.NonNegativeReals)
    m.size = pyo.Var(range(4), range(3), domain=pyo.Binary)
    m.plant = pyo.Var([0], domain=pyo.Binary)
    m.rows = pyo.ConstraintList()
    for c in range(3):
        m.rows.add(sum(m.x[:, c]) <= demand[c])
    for h in range(4):
        flow, is_open = sum(m.x[h, :]), sum(m.size[h, :])
        m.rows.add(is_open <= 1)
        m.rows.add(flow <= sum(room[h] * 2**level * m.size[h, level] for level in range(3)))
        m.rows.add(flow >= least[h] - big_m * (1 - is_open))
    m.rows.add(sum(m.x.values()) <= big_m * m.plant[0])
    m.rows.add(sum(m.size.values()) >= 4)
    m.size[1, 0].fix(1)
    lanes = sum(((3 * h + 5 * c) % 7 - 99) * m.x[h, c] for h, c in m.x)
    fixed = sum(100 * (1 + h) * (0.7 + 0.3 * level) * m.size[h, level] for h, level in m.size)
    m.cost = pyo.Objective(expr=lanes + fixed + 1284 * m.plant[0])
    assert optimum(m) is None


def test_a_generated_design_with_least_throughputs(optimum):
    """Its Ms are 1e8. The optimum is HiGHS's, with modest Ms."""
    given = json.loads(Path(__file__).with_name("least_throughputs.json").read_text(encoding="utf-8"))
    m = pyo.ConcreteModel()
    m.v, m.rows = pyo.Var(range(len(given["columns"]))), pyo.ConstraintList()
    for variable, (_, lower, upper, is_whole) in zip(m.v.values(), given["columns"], strict=True):
        variable.domain, variable.bounds = pyo.Integers if is_whole else pyo.Reals, (lower, upper)
        if lower is not None and lower == upper:
            variable.fix(lower)
    for lower, terms, upper in given["rows"]:
        m.rows.add((lower, sum(entry * m.v[column] for column, entry in terms), upper))
    m.cost = pyo.Objective(expr=sum(column[0] * m.v[at] for at, column in enumerate(given["columns"])))
    assert optimum(m, gap=0) == pytest.approx(6457.9, abs=0.1)


@pytest.mark.parametrize("big_m", [1e6, 1e8, 1e15, 1e20])
def test_nothing_passes_a_closed_site(optimum, big_m):
    m = sites(fixed=[100, 60], rates=[[3, 1], [1, 1]], links=[big_m, big_m])
    m.demand = pyo.Constraint([0, 1], rule=lambda m, c: sum(m.x[:, c]) >= [50, 40][c])
    assert optimum(m) == pytest.approx(60 + 50 + 40)


@pytest.mark.parametrize(
    ("demand", "base_rate", "penalty", "gap"),
    [(30, 0, 1e8, 1e-4), (3_000, 1, 1e6, 1e-4), (30_000, 1, 1e5, 1e-4), (300_000, 1, 1e4, 0)],
)
def test_a_penalty_inside_the_objective_does_not_widen_the_gap(optimum, demand, base_rate, penalty, gap):
    """The first site alone is 30 cheaper than any other choice."""
    rates = [[base_rate + extra * 30 / demand for extra in row] for row in [[4, 6], [4, 5], [9, 2]]]
    m = sites(fixed=[100, 70, 180], rates=rates, links=[2 * demand, 4 * demand / 3, 2 * demand])
    m.demand = pyo.Constraint([0, 1], rule=lambda m, c: sum(m.x[:, c]) <= demand)
    m.cost.expr += penalty * (2 * demand - sum(m.x.values()))
    assert optimum(m, gap=gap) == pytest.approx(400 + 2 * demand * base_rate, abs=1)


@pytest.mark.parametrize("has_side_row", [False, True])
@pytest.mark.parametrize("penalty", [1e9, 1e12])
def test_nor_does_it_blur_the_costs_of_a_linear_model(optimum, penalty, has_side_row):
    """Each customer takes its 8 units from the site that is cheaper for it by a quarter."""
    m = sites(fixed=[0, 0], rates=[[1, 1.25], [1.25, 1]], links=[16, 16])
    m.open.fix(1)
    m.demand = pyo.Constraint([0, 1], rule=lambda m, c: sum(m.x[:, c]) <= 8)
    if has_side_row:
        m.side = pyo.Constraint(expr=m.x[0, 0] - 3 * m.x[1, 1] <= 5)
    m.cost.expr += penalty * (16 - sum(m.x.values()))
    assert optimum(m) == pytest.approx(16, abs=0.1)


@pytest.mark.parametrize("value", [-1e-13, 1e-9])
@pytest.mark.parametrize("customers", [4, 400])
def test_a_binary_that_is_fixed_a_rounding_error_from_zero(optimum, customers, value):
    m = sites(fixed=[1000] * 10, rates=[[depot + 1] * customers for depot in range(10)], links=[500] * 10)
    m.order = pyo.Constraint(range(customers), rule=lambda m, c: sum(m.x[:, c]) == 1)
    m.open.fix(0)
    m.open[0].fix(value, skip_validation=True)
    m.open[1].fix(1)
    assert optimum(m) == pytest.approx(1000 + 2 * customers)


@pytest.mark.parametrize("customers", [4, 400])
def test_the_relaxation_is_solved_at_every_size_when_it_is_asked_for(optimum, customers):
    m = sites(fixed=[1000] * 10, rates=[[depot + 1] * customers for depot in range(10)], links=[500] * 10)
    m.order = pyo.Constraint(range(customers), rule=lambda m, c: sum(m.x[:, c]) == 1)
    assert optimum(m, solve_relaxation=True) == pytest.approx(customers + 1000 * customers / 500)


@pytest.mark.parametrize("seed", [10011, 10155, 34745])
def test_a_single_site_whose_role_the_presolve_hides(seed):
    assert_written_design(seed, has_defaults=False)


@pytest.mark.parametrize("seed", [11085, 12813, 13289])
def test_a_penalty_whose_duals_would_leave_terms_that_cancel(seed):
    assert_written_design(seed, has_defaults=False)


@pytest.mark.parametrize("seed", [20027, 20461])
def test_a_relaxation_that_closes_the_gap_ends_in_a_verified_optimum(seed):
    assert_written_design(seed, has_defaults=False)


def test_a_site_that_a_row_holds_open():
    assert_written_design(20645, has_defaults=False)


def test_a_penalty_that_cancels_in_a_relaxation_and_again_in_the_model():
    assert_written_design(21093, has_defaults=False)


def test_a_penalty_on_a_share_that_the_relaxation_leaves_a_hair_below_one():
    assert_written_design(31967, has_defaults=False)


def test_an_m_that_is_not_cut_leaves_its_side_unrounded():
    assert_written_design(12073, has_defaults=False)


def test_highs_takes_over_a_small_design_on_which_the_cuts_stay_weak():
    assert_written_design(11117, has_defaults=False)


def test_costs_so_far_beyond_the_plan_that_highs_proves_a_false_bound():
    assert_written_design(344, has_defaults=True)
