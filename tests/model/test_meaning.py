"""What small tables mean, what is refused, and what gets a note."""

import numpy as np
import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.support import memory
from tests.model.cases import make, small, table

LANES = "Ash,Dale,2; Cove,Shop,2; Dale,Shop,3"
SITES = "name,lat,lon; Ash,0,0; Cove,0,1; Dale,0,2; Shop,0,3"
DEGREE = 111.19492664  # km


def test_one_list_of_lanes_is_still_the_papers_problem():
    problem = small(supply="plant,quantity,cost; Ash,30,7", hubs="hub,capacity,cost,status; Cove,6,1,open; Dale,20,,")
    result = pt.solve(problem, "paper")
    assert (problem._model.format_version, problem.inbound.tolist()) == (1, [[[9, 9]]])
    assert list(result.hubs) == ["hub", "capacity", "used", "price"]
    items = result.costs[result.costs["amount"] != 0]
    expected = {"production": 70, "handling": 6, "inbound transport": 14, "outbound transport": 24}
    assert dict(items.to_numpy()) == pytest.approx(expected)


def test_the_papers_method_says_what_it_cannot_take():
    problem = small(hubs="hub,fixed_cost,storage; Cove,5,1; Dale,5,")
    with pytest.raises(pt.InputError, match="method='paper' takes only .* has fixed costs, stock"):
        pt.solve(problem, "paper")
    with pytest.raises(pt.InputError, match="paper.steps takes only"):
        pt.paper.steps(problem)


def test_a_name_is_one_site_only_in_lanes():
    shared = {
        "supply": "plant,quantity; Ash,30",
        "hubs": "hub,fixed_cost; Ash,4",
        "demand": "customer,quantity; Shop,10",
    }
    as_legs = make(**shared, inbound="plant,hub,cost; Ash,Ash,1", outbound="hub,customer,cost; Ash,Shop,2")
    as_lanes = make(**shared, lanes="from,to,cost; Ash,Shop,2")
    for problem, optimum in ((as_legs, 34), (as_lanes, 20)):
        assert (
            pt.solve(problem).objective == pt.solve(make(**problem._model.tables())).objective == pytest.approx(optimum)
        )


def test_rates_make_the_lanes_that_are_not_listed():
    rates = "leg,rate,cost,max_distance; inbound,1,,; outbound,2,5,150"
    result = pt.solve(small(lanes="from,to,cost; Ash,Dale,1", rates=rates, sites=SITES))
    assert result.objective == pytest.approx(10 * (1 + 5 + 2 * DEGREE))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"lanes": "from,to,cost; Ash,Cvoe,1"}, "lanes, row 0, column 'to': unknown site 'Cvoe'.*nearest .* 'Cove'"),
        ({"lanes": "from,to,cost; Ash,Quux77,1"}, "unknown site 'Quux77': it is not in supply, hubs or demand$"),
        ({"lanes": "from,to,cost; Ash,,1"}, "the site is empty"),
        ({"lanes": "from,to,cost; Ash,Cove,"}, "neither a cost nor a rate"),
        ({"lanes": "from,to,cost; Ash,Cove,1; Ash,Cove,2"}, "row 1.*repeated lane: 'Ash' to 'Cove'"),
        ({"inbound": "plant,hub,cost; Ash,Cove,1"}, "repeated lane.*is in inbound too"),
        ({"lanes": "from,to,cost,minimum,capacity; Ash,Cove,1,5,4"}, "minimum is above the capacity"),
        ({"supply": "plant,quantity,period; Ash,30,May"}, "supply, row 0, column 'period': unknown period 'May'"),
        ({"demand": "customer,quantity,period; Shop,1,May; Shop,2,"}, "a row without a period holds in each one"),
        ({"periods": "period; May; June", "hubs": "hub,period,fixed_cost; Cove,May,1; Cove,June,2; Dale,,"}, "differs"),
        ({"hubs": "hub,status; Cove,shut; Dale,"}, "unknown status 'shut'; choose from open, closed"),
        ({"plants": "plant,capacity; Elm,3"}, "unknown plant 'Elm'"),
        ({"limits": "name,measure,maximum; carbon,co2,5"}, "unknown measure 'co2'"),
        ({"limits": "name,maximum; carbon,"}, "give the limit a minimum or a maximum"),
        ({"limits": "name,measure,to,maximum; few,open hubs,Shop,1"}, "its from and to name no hub"),
        ({"rates": "leg,rate; direct,1"}, "no coordinates for 'Ash', 'Shop'"),
        ({"scenarios": "scenario,change,hub; A,close,Cove; A,close,Dael"}, "scenarios, row 1: there is no hub 'Dael'"),
        ({"scenarios": "scenario,change; A,close"}, "give its hub or plant"),
        ({"scenarios": "scenario,change; A,demand"}, "exactly one of"),
    ],
)
def test_a_fault_names_its_place(tables, message):
    with pytest.raises(pt.InputError, match=message):
        small(**tables)


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        (
            {"supply": "plant,quantity; Ash,30; Ahs,5"},
            "The plant 'Ahs' has supply but no lane; its name resembles 'Ash'.",
        ),
        ({"demand": "customer,quantity; Shop,10; Mill,1"}, "The customer 'Mill' has demand but no lane."),
        ({"hubs": None}, "'Cove', 'Dale' are taken as hubs without limit"),
        ({"lanes": "from,to,rate; Ash,Cove,1;" + LANES}, "the rate is taken as a cost per unit"),
        ({"lanes": "from,to,cost,co2; Ash,Cove,1,1;" + LANES, "limits": "name,measure,maximum; a,co2,9"}, "on 3 lanes"),
        ({"limits": "name,measure,maximum; few,open hubs,1"}, "counts 'Cove', 'Dale' as open"),
        ({"limits": "name,from,to,maximum; back,Dale,Cove,1"}, "No lane fits a row of the limit 'back'"),
        ({"stock": "hub,quantity; Cove,2"}, "must all leave in the first period"),
        ({"stock": "hub,quantity; Cove,12", "hubs": "hub,holding_cost; Cove,1; Dale,"}, "A cost of 2 is for goods"),
        ({"lanes": "from,to,cost; Ash,Cove,1;" + LANES.replace("Dale,2", "Dale,9999")}, "Ash to Dale costs 9,999"),
        ({"lanes": "from,to,cost,mode; Ash,Cove,1,air;" + LANES.replace("Dale,2", "Dale,1e6")}, 'like "no lane"'),
    ],
)
def test_what_is_assumed_or_looks_wrong_gets_one_note(tables, note):
    result = pt.solve(small(**tables))
    assert [note in text for text in result.notes] == [True]
    assert note in str(result)


def test_a_dear_lane_that_is_not_used_gets_no_note():
    assert pt.solve(small(lanes="from,to,cost; Ash,Cove,99999;" + LANES)).notes == []


def test_too_many_lanes_are_refused_with_their_number(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**26)
    names = [f"H{number}" for number in range(1_000)]
    sites = pd.concat([table(SITES), pd.DataFrame({"name": names, "lat": 0.0, "lon": 0.0})])
    tables = {"hubs": pd.DataFrame({"hub": names}), "sites": sites, "lanes": None}
    with pytest.raises(pt.InputError, match="rates makes 1,000,000 lanes, which needs about 0.2 GiB"):
        small(**tables, rates="leg,rate; transfer,1")
    with pytest.raises(pt.InputError, match="800,000 lanes, over all products and periods"):
        small(**tables, rates="leg,rate; inbound,1; outbound,1", periods=pd.DataFrame({"period": range(400)}))


def test_a_shortage_is_explained_in_names_and_periods():
    demand = "customer,period,quantity; Shop,May,10; Shop,June,28"
    result = pt.solve(small(demand=demand, hubs="hub,capacity,fixed_cost; Cove,6,1; Dale,20,1"))
    assert result.status == "infeasible"
    for words in ("the demand at Shop in June", "the capacity of hub Cove in June", "by 2.", "every candidate site"):
        assert words in result.explanation
    assert "May" not in result.explanation
    assert (result.sites["open"].tolist(), len(result.lanes)) == ([True, None, None], 0)


def test_a_choice_that_leaves_no_plan_is_named():
    result = pt.solve(small(hubs="hub,capacity; Cove,6; Dale,6", customers="customer,single_source; Shop,1"))
    assert "There is a plan without these: single sourcing." in result.explanation


def test_an_endless_gain_is_refused():
    with pytest.raises(pt.InputError, match="no limit: nothing stops the flow from (Cove|Dale)"):
        pt.solve(small(hubs=None, lanes="from,to,cost; Cove,Dale,-2; Dale,Cove,1;" + LANES))


def test_a_single_source_is_its_own_flow_where_that_is_exact():
    problem = small(customers="customer,single_source; Shop,1")
    program, result = Compiled(problem._model.network).program, pt.solve(problem)
    assert [program.column_name(column) for column in range(len(program.cost))] == [
        "the flow from Ash to Cove",
        "the flow from Ash to Dale",
        "the choice of Cove to serve Shop",
        "the choice of Dale to serve Shop",
    ]
    assert (result.objective, result.demand["price"].item()) == pytest.approx((50, 5))


def test_an_opening_has_a_tight_capacity():
    program = Compiled(small(hubs="hub,capacity,fixed_cost; Cove,6,1; Dale,,1")._model.network).program
    assert program.entries[:, program.integers].sum(axis=0).tolist() == [-6, -10]


def test_a_limit_on_one_flow_is_a_bound_with_a_price():
    problem = small(lanes="from,to,cost,capacity; Ash,Cove,1,4;" + LANES)
    assert not len(Compiled(problem._model.network).program.row_families["lane_limit"])
    assert pt.solve(problem).limits.to_numpy().tolist() == [["Ash to Cove", -np.inf, 4, 4, pytest.approx(-2)]]


def test_flows_are_traced_through_stock_and_cycles():
    """Half of June's demand is made in May and kept. A minimum sends 4 units round, which the deliveries pay for."""
    problem = make(
        supply="plant,period,quantity,cost; Ash,May,5,1; Elm,June,5,2",
        periods="period; May; June",
        hubs="hub,holding_cost; Cove,3; Dale,",
        demand="customer,period,quantity; Shop,June,10",
        lanes="from,to,cost,period,minimum; Ash,Cove,0; Elm,Cove,0; Cove,Shop,1; Cove,Dale,2,June,4; Dale,Cove,3,June",
    )
    assert pt.solve(problem).flows.to_numpy().tolist() == [
        ["Ash", "product", "Cove", "Shop", "June", pytest.approx(5), pytest.approx(1 + 3 + 2 + 1)],
        ["Elm", "product", "Cove", "Shop", "June", pytest.approx(5), pytest.approx(2 + 2 + 1)],
    ]
