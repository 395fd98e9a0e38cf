"""Lead times, recipes, safety stock, backlog, running costs and discounts mean what the manual says."""

import pytest

import pyomo_transship as pt
from tests.model import seeded
from tests.model.seeded import near
from tests.model.test_agreement import optimum_of_model
from tests.model.typed import KNOWN, WEEKS, items, problem, solved, written_and_read

SLOW_LANE = "from,to,cost,lead_time; Ash,Cove,1,1; Cove,Shop,1,0"
MAY_WAIT = "customer,period,quantity,late_cost; Shop,Week 1,5,2; Shop,Week 2,5,; Shop,Week 3,5,"
BAKERY = {
    "supply": "plant,product,quantity,cost; Mill,flour,99,2; Ash,dough,99,1; Ash,bread,99,1",
    "demand": "customer,product,quantity; Shop,bread,10",
    "lanes": "from,to,cost; Mill,Ash,1; Ash,Shop,1",
    "recipes": "product,input,quantity; bread,dough,2; dough,flour,0.5",
}
"""A loaf costs 1 + 2 * (1 + 0.5 * 3) + 1 = 7."""


@pytest.mark.parametrize(("case", "optimum"), [("supply-plan", 11896.915989), ("supply-plan-design", 12761.874897)])
def test_the_known_plans_have_their_optima_in_every_form(case, optimum, tmp_path):
    plan = pt.read(KNOWN / case)
    result = pt.solve(plan, verify="certificate", gap=0)
    assert result.objective == near(optimum)
    seeded.assert_accounts(result)
    assert optimum_of_model(written_and_read(plan, tmp_path / "plan")) == near(optimum)


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 100))])
def test_seeded_plans_match_the_plain_model_and_are_traced(seed):
    seeded.supply_plan(seed)


def test_goods_arrive_later_and_demand_may_wait():
    result = solved(WEEKS, lanes=SLOW_LANE, demand=MAY_WAIT)
    assert (result.objective, list(result.demand["late"])) == (near(55), near([5, 0, 0]))
    assert result.lanes[["to", "period", "quantity"]].to_numpy().tolist() == [
        ["Cove", "Week 1", 10],
        ["Cove", "Week 2", 5],
        ["Shop", "Week 2", 10],
        ["Shop", "Week 3", 5],
    ]
    assert list(result.hubs["used"]) == near([0, 10, 5])
    assert list(result.cost_to_serve["period"]) == ["Week 2", "Week 3"]


def test_the_explanation_blames_the_lead_time_only_if_it_is_the_cause():
    explanation = solved(WEEKS, lanes=SLOW_LANE).explanation
    assert all(words in explanation for words in ("Week 1", "lead times are the cause", "opening stock", "late_cost"))
    assert "lead time" not in solved(WEEKS, lanes=SLOW_LANE, supply="plant,quantity; Ash,1").explanation


def test_stock_on_its_way_uses_no_capacity_and_pays_no_handling():
    result = solved(WEEKS, hubs="hub,capacity,cost; Cove,5,1", stock="hub,period,quantity; Cove,Week 2,5")
    assert (result.objective, list(result.hubs["used"])) == (near(45), near([5, 0, 5]))
    assert list(result.flows["plant"].isna()) == [True, False, False]


def test_the_cost_to_serve_includes_the_inputs_at_any_depth():
    result = solved(BAKERY)
    assert (result.objective, result.cost_to_serve["unit_cost"].item()) == near((70, 7))
    assert result.production.set_index("product")["quantity"].to_dict() == near({"flour": 10, "dough": 20, "bread": 10})


def test_a_running_site_closes_once_and_is_empty_before():
    result = solved(
        WEEKS,
        hubs="hub,holding_cost,running_cost,existing,closing_cost; Cove,1,4,yes,2",
        demand="customer,period,quantity; Shop,Week 1,5; Shop,Week 2,5; Shop,Week 3,0",
        safety_stock="hub,quantity,cover; Cove,1,0.2",
        periods="period,discount; Week 1,1; Week 2,1; Week 3,0.5",
    )
    assert (items(result)["running"], items(result)["closing"]) == (8, 1)
    assert result.sites.iloc[1][["open", "opens", "closes"]].tolist() == [True, "Week 1", "Week 3"]
    assert result.stock[["period", "quantity"]].to_numpy().tolist() == [["Week 1", near(2)]]


@pytest.mark.parametrize(
    ("base", "change", "optimum"),
    [
        (BAKERY, {"what": "recipe", "product": "dough", "input": "flour", "to": 1}, 100),
        (BAKERY, {"what": "recipe", "plant": "Ash", "product": "bread", "times": 2}, 120),
        (WEEKS | {"demand": MAY_WAIT}, {"what": "lead_time", "lane": ("Ash", "Cove"), "to": 2}, 75),
        (WEEKS | {"lanes": SLOW_LANE}, {"what": "late_cost", "to": 1}, 50),
        (WEEKS | {"lanes": SLOW_LANE}, {"what": "stock", "hub": "Cove", "to": 5}, 35),
        (WEEKS, {"what": "safety_stock", "hub": "Cove", "to": 1}, 50),
        (BAKERY | {"hubs": "hub; Ash"}, {"what": "safety_stock", "to": 1}, 76),
        (WEEKS, {"what": "cover", "period": "Week 3", "to": 0.4}, 51),
        (WEEKS | {"safety_stock": "hub,quantity; Cove,1"}, {"what": "safety_penalty", "to": 0.5}, 46.5),
        (WEEKS, {"what": "running_cost", "hub": "Cove", "to": 2}, 51),
        (WEEKS, {"what": "discount", "period": "Week 3", "to": 0.5}, 37.5),
    ],
)
def test_changes_hold_and_are_stored(base, change, optimum, tmp_path):
    changed = written_and_read(problem(base).changed(**change), tmp_path / "plan")
    assert seeded.solved(changed).objective == near(optimum)


@pytest.mark.parametrize(("what", "to", "message"), [("lead_time", 0.5, "whole number"), ("discount", 0, "above that")])
def test_a_wrong_change_is_refused(what, to, message):
    with pytest.raises(pt.InputError, match=f"after this change.*{message}"):
        problem(WEEKS).changed(what, to=to)


@pytest.mark.parametrize(
    ("base", "tables", "message"),
    [
        (WEEKS, {"lanes": SLOW_LANE.replace("1,1;", "1,-1;")}, "lanes, row 0.*lead_time -1 is negative"),
        (WEEKS, {"lanes": SLOW_LANE.replace("1,1;", "1,1.5;")}, "lanes, row 0.*whole number of periods"),
        (BAKERY, {"recipes": f"{BAKERY['recipes']}; flour,bread,1"}, "recipes, row .*needs itself: .*which needs"),
        (
            BAKERY,
            {"recipes": "product,input,quantity; bread,yeast,1"},
            "recipes, row 0.*nobody supplies the input 'yeast'",
        ),
        (BAKERY, {"recipes": "product,input,quantity; bread,dough,-1"}, "recipes, row 0.*negative"),
        (BAKERY, {"recipes": f"{BAKERY['recipes']}; bread,dough,1"}, "recipes, row 2.*already in row 0"),
        (WEEKS, {"safety_stock": "hub,quantity,penalty; Cove,,1"}, "safety_stock, row 0.*a quantity or a cover"),
        (WEEKS, {"demand": f"{MAY_WAIT}3"}, "demand, row 2.*late_cost differs from this customer and product"),
        (WEEKS, {"periods": "period,discount; Week 1,1; Week 2,0; Week 3,1"}, "periods, row 1.*above 0"),
        (WEEKS, {"periods": "period,discount; Week 1,1; Week 2,1; Week 3,1; Total,3"}, "marks a row of totals"),
        (WEEKS, {"stock": "hub,period,quantity; Cove,Week 9,1"}, "stock, row 0.*unknown period 'Week 9'"),
    ],
)
def test_a_fault_names_its_table_row_and_cause(base, tables, message):
    with pytest.raises(pt.InputError, match=message):
        problem(base, **tables)
