"""Network models mean what the manual says, and their results add up."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pyomo.contrib.solver.common.factory import SolverFactory

import pyomo_transship as pt
from tests.huge import SIZES
from tests.model import cases, reference

SEEDS = [*range(41), 108, 180]


def optimum_of_model(problem):
    results = SolverFactory("highs").solve(
        pt.build_model(problem), rel_gap=0, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    return results.incumbent_objective


def near(value):
    return None if value is None else pytest.approx(value, rel=1e-6, abs=1e-6)


def assert_adds_up(result, stock=None):
    """The cost items make the objective, the lanes balance at every site, and the tracing loses nothing."""
    items = result.costs.set_index("item")["amount"]
    assert items.sum() == near(result.objective)
    assert result.lanes["cost"].sum() == near(items.filter(like="transport").sum())
    assert result.sites["fixed_cost"].sum() == near(items["fixed"])

    periods = result.problem.periods or [None]
    following = dict(zip(periods, [*periods[1:], "the end"], strict=True))
    demand = result.demand.assign(delivered=result.demand["quantity"] - result.demand["unmet"])
    entries = [
        (result.supply, "plant", "used", 1),
        (result.lanes, "to", "quantity", 1),
        (result.stock.assign(period=[following[period] for period in result.stock["period"]]), "hub", "quantity", 1),
        (result.stock[:0] if stock is None else stock.assign(period=periods[0]), "hub", "quantity", 1),
        (result.lanes, "from", "quantity", -1),
        (demand, "customer", "delivered", -1),
        (result.stock, "hub", "quantity", -1),
    ]
    net = {}
    for table, site, amount, sign in entries:
        for row in table.to_dict("records"):
            key = (row[site], row["product"], row.get("period"))
            net[key] = net.get(key, 0) + sign * row[amount]
    assert {key: left for key, left in net.items() if abs(left) > 1e-6 and key[2] != "the end"} == {}

    served, flows = result.cost_to_serve, result.flows
    for table in (served, flows):
        by_customer = table.groupby("customer")["quantity"].sum().reindex(result.problem.customers, fill_value=0)
        assert list(by_customer) == near(list(demand.groupby("customer", sort=False)["delivered"].sum()))
    assert served["cost"].sum() == near((flows["quantity"] * flows["unit_cost"]).sum())
    varying = items.drop(["fixed", "penalties"]).sum()
    if any("reach no customer" in note for note in result.notes):
        assert served["cost"].sum() < varying
    else:
        assert served["cost"].sum() == near(varying)


@pytest.mark.parametrize("method", ["accelerated", "monolithic"])
@pytest.mark.parametrize(
    ("is_design", "optimum"), [(False, cases.SEASONS_OPTIMUM), (True, cases.SEASONS_DESIGN_OPTIMUM)]
)
def test_the_seasons_have_their_optima(is_design, optimum, method):
    tables = cases.seasons(is_design)
    result = pt.solve(cases.make(**tables), method)
    assert (result.status, result.objective, result.notes) == ("optimal", near(optimum), [])
    assert reference.optimum(tables) == near(optimum)
    assert_adds_up(result, tables["stock"])


@pytest.mark.parametrize("seed", SEEDS)
def test_three_ways_agree_on_random_tables(seed):
    """The package's solve, a plain model, and HiGHS on the Pyomo model of a copy made from the problem's tables."""
    tables = cases.random_tables(seed)
    problem, expected = cases.make(**tables), near(reference.optimum(tables))
    result = pickle.loads(pickle.dumps(pt.solve(problem, gap=0)))
    assert result.objective == expected
    assert optimum_of_model(cases.make(**problem._model.tables())) == expected
    assert str(result).startswith("Infeasible" if expected is None else "Optimal")
    if expected is None:
        assert result.explanation
    else:
        assert_adds_up(result, tables.get("stock"))
        limits = result.limits
        assert ((limits["minimum"] - 1e-6 <= limits["used"]) & (limits["used"] <= limits["maximum"] + 1e-6)).all()


def assert_hard_tables(seed, twists, sells=None):
    """As a user gives them, to the reader of tables. `sells` is one of SELLING_LIMITS."""
    tables, rng = cases.random_tables(seed), np.random.default_rng(seed)
    expected, factor = reference.optimum(cases.selling(tables, 2_000, sells) if sells else tables), 1.0
    if sells:
        tables = cases.selling(tables, rng.choice(SIZES), sells)
    for name in sorted(twists):
        tables, ratio = cases.TWISTS[name](tables, rng)
        factor *= ratio
    with warnings.catch_warnings(action="ignore"):
        result = pt.solve(pt.Problem.from_tables(**tables), gap=0)
    assert result.status == ("infeasible" if expected is None else "optimal")
    if expected is not None:
        assert result.objective / factor == near(expected)
        assert result.costs["amount"].sum() / factor == near(expected)


@given(
    seed=st.integers(0, 2**32 - 1),
    twists=st.sets(st.sampled_from(list(cases.TWISTS))),
    sells=st.sampled_from([None, *cases.SELLING_LIMITS]),
)
@settings(max_examples=8)
@example(seed=55, twists=set(), sells="all")  # one source for a demand of 1e19
@example(seed=134, twists={"unlimited_as_a_number", "other_quantities"}, sells="all")  # cut costs made refinement cycle
@example(seed=50125, twists={"unlimited_as_a_number", "other_quantities"}, sells="all")  # HiGHS fails on what is unmet
@example(seed=50153, twists=set(), sells=None)  # a storage of 0 keeps no weightless goods either
@example(seed=323, twists={"other_costs", "other_quantities"}, sells="plants")  # no plan, and Ms of 1e27
@example(seed=904, twists={"unlimited_as_a_number", "other_quantities"}, sells="lanes")  # one choice came up forever
def test_hard_numbers_in_tables(seed, twists, sells):
    assert_hard_tables(seed, twists, sells)


@pytest.mark.parametrize("method", ["accelerated", "monolithic"])
@pytest.mark.parametrize("size", [1e12, 1e19])
@pytest.mark.parametrize(("hubs", "lanes"), [(("6", "20"), ("", "")), (("", ""), ("6", "20"))])
def test_one_source_for_all_that_can_be_sold(method, size, hubs, lanes):
    """Only the hubs, or only the lanes to them, limit the sales. Dale brings 20 * 11, less its fixed cost."""
    problem = cases.make(
        supply=f"plant,quantity; Ash,{size}",
        hubs=f"hub,capacity,fixed_cost; Cove,{hubs[0]},5; Dale,{hubs[1]},5",
        demand=f"customer,quantity,penalty; Shop,{size},0",
        customers=pd.DataFrame({"customer": ["Shop"], "single_source": [True]}),
        lanes=f"from,to,cost,capacity; Ash,Cove,1,{lanes[0]}; Ash,Dale,2,{lanes[1]}; Cove,Shop,-20,; Dale,Shop,-13,",
    )
    result = pt.solve(problem, method, gap=0)
    assert (result.status, result.objective) == ("optimal", near(-215))


def test_most_of_the_random_tables_have_a_plan():
    assert sum(reference.optimum(cases.random_tables(seed)) is not None for seed in SEEDS) > len(SEEDS) / 2


@pytest.mark.parametrize("family", ["legs", "routes"])
@pytest.mark.parametrize("fixed_cost", [None, [900, 2_000, np.nan, 5_000]])
def test_arrays_with_and_without_fixed_costs_add_up(family, fixed_cost):
    base = pt.generate(family, 2, 2, 4, 6, capacity_ratio=2)
    names = {axis: [f"{axis} {at}" for at in getattr(base, axis)] for axis in ("plants", "hubs", "customers")}
    extras = {"fixed_cost": fixed_cost, "direct": np.full((2, 2, 6), 75.0), "penalty": 90, **names}
    arrays = (base.supply, base.capacity, base.demand)
    if family == "legs":
        problem = pt.Problem.from_legs(*arrays, base.inbound, base.outbound, **extras)
    else:
        problem = pt.Problem(*arrays, base.cost, **extras)
    result = pt.solve(problem, gap=0)
    assert result.objective == near(optimum_of_model(problem))
    assert_adds_up(result)
    if fixed_cost is not None:
        plain = pt.Problem(*arrays, base.cost if family == "routes" else base.inbound[..., None] + base.outbound)
        plain = plain.changed("direct", to=75).changed("penalty", to=90)
        choices = {(): 0, (0,): 900, (1,): 2_000, (3,): 5_000}
        choices |= {(0, 1): 2_900, (0, 3): 5_900, (1, 3): 7_000, (0, 1, 3): 7_900}
        costs = [pt.solve(plain.changed(close=list(shut))).objective + 7_900 - saved for shut, saved in choices.items()]
        assert result.objective == near(min(costs))


@pytest.mark.parametrize(
    ("table", "chosen", "change"),
    [
        ("hubs", {"hub": "Dale", "period": "summer"}, "capacity"),
        ("supply", {"plant": "Oak", "product": "tea", "period": "summer"}, "supply"),
        ("demand", {"customer": "Shop 3", "product": "jam", "period": "autumn"}, "demand"),
    ],
)
def test_a_price_lies_between_the_slopes_on_either_side(table, chosen, change):
    problem = cases.make(**cases.seasons()).changed("capacity", hub="Dale", to=150).changed("supply", times=0.5)
    result = pt.solve(problem)
    rows = getattr(result, table)
    price = rows[(rows[list(chosen)] == pd.Series(chosen)).all(axis=1)]["price"].item()
    below, above = (
        (pt.solve(problem.changed(change, plus=step, **chosen)).objective - result.objective) / step
        for step in (-0.01, 0.01)
    )
    assert price != 0
    assert below - 1e-5 <= price <= above + 1e-5


def test_the_model_has_readable_components():
    model = pt.build_model(cases.make(**cases.seasons(is_design=True)))
    assert model.hub_open["Cove"].is_binary()
    assert model.meet_demand["Shop 0", "tea", "spring"].ub == 5
    assert model.limit["carbon"].ub == 8978
    model.flow["Ash", "Cove", "rail", "tea", "summer"].setlb(1)
    results = pyo.SolverFactory("highs").solve(model)
    assert pyo.check_optimal_termination(results)
    assert pyo.value(model.total_cost) >= cases.SEASONS_DESIGN_OPTIMUM - 1e-3
