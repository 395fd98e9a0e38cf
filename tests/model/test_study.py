"""Groups, rate cards, service rules, options and the costs of change mean what the manual says."""

import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.api.problem import problem_model
from tests.model import seeded
from tests.model.seeded import near
from tests.model.test_agreement import optimum_of_model
from tests.model.typed import KNOWN, ON_THE_EQUATOR, TWO_WAYS, items, problem, solved, written_and_read

OPTIMUM = 12605.435791
DEGREE = 111.19492664
SIZES = "site,option,capacity,fixed_cost; Cove,small,4,1; Cove,large,,3"


def test_the_known_study_has_its_optimum_in_every_form(tmp_path):
    study = pt.read(KNOWN / "study")
    result = pt.solve(study, gap=0)
    assert result.objective == near(OPTIMUM)
    seeded.assert_accounts(result)
    assert list(result.limits["name"]) == ["one twin", "carbon", "near"]
    assert optimum_of_model(written_and_read(study, tmp_path / "study.xlsx")) == near(OPTIMUM)
    assert pd.read_excel(tmp_path / "study.xlsx", "format")["version"].item() == 3


@pytest.mark.parametrize(
    "seed", [*range(8), 1845, 4001293, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 100))]
)
def test_seeded_studies_match_the_plain_model(seed):
    seeded.study(seed)


def test_a_rate_beside_a_column_of_no_distances_is_a_cost_per_unit_with_a_note():
    plain = pt.Problem.from_tables(
        supply=pd.DataFrame({"plant": ["Mill"], "quantity": 5}),
        demand=pd.DataFrame({"customer": ["Shop"], "quantity": 2}),
        direct=pd.DataFrame({"plant": ["Mill"], "customer": "Shop", "rate": 3, "distance": None}),
    )
    assert pt.solve(plain).objective == near(6)
    assert any("no distance is given, so 'rate' is a cost per unit" in note for note in plain.notes)


def test_the_most_particular_rate_wins():
    rates = "leg,to,product,cost,rate; direct,,,1,0; direct,Shops,,2,0; direct,Far,,3,0; direct,Shops,jam,4,0"
    lanes = solved(ON_THE_EQUATOR, rates=rates).lanes
    assert lanes.set_index(["to", "product"])["cost"].to_dict() == {
        ("Near", "tea"): 2,
        ("Near", "jam"): 4,
        ("Far", "tea"): 3,
        ("Far", "jam"): 4,
    }


def test_circuity_counts_in_bands_costs_measures_and_results():
    result = solved(
        ON_THE_EQUATOR,
        rates="leg,min_distance,max_distance,circuity,rate,CO2 (kg per km); direct,,200,2,9,0; direct,200,,2,1,0.5",
        limits="name,measure,maximum; carbon,co2,9999",
    )
    assert sorted(set(result.lanes["distance"])) == near([2 * DEGREE, 8 * DEGREE])
    assert (result.objective, result.limits["used"].item()) == near((20 * DEGREE, 10 * DEGREE))


@pytest.mark.parametrize(("mode", "cost"), [("rail", 2), ("", 9)])
def test_a_listed_lane_replaces_its_mode_or_all(mode, cost):
    rates = "leg,mode,cost,rate; direct,road,2,0; direct,rail,1,0"
    result = solved(ON_THE_EQUATOR, rates=rates, lanes=f"from,to,mode,cost; Ash,Far,{mode},9")
    assert result.objective == near(2 + 2 * cost)


def test_a_changed_rate_lane_keeps_its_parallel_lanes_when_stored(tmp_path):
    card = problem(ON_THE_EQUATOR, rates="leg,mode,cost,rate; direct,,5,0; direct,rail,1,0")
    dearer = card.changed("direct", lane=("Ash", "Shops"), mode="rail", to=7)
    assert seeded.solved(written_and_read(dearer, tmp_path / "card")).objective == near(20)


@pytest.mark.parametrize("rule", ["share; 100,0.7", "share; 100,70%", "Share (%); 100,70"])
def test_a_service_rule_binds_and_has_a_price(rule):
    result = solved(TWO_WAYS, service=f"max_distance,{rule}")
    assert result.objective == near(44)
    assert result.limits.to_numpy().tolist() == [["70% within 100", near(7), float("inf"), near(7), near(2)]]
    assert result.service.to_numpy().ravel().tolist() == near([100, 7, 0.7, 300, 10, 1])
    assert result.demand["price"].item() == near(0.3 * 3 + 0.7 * 5)


def test_a_service_rule_in_miles_is_converted():
    assert solved(
        TWO_WAYS | {"lanes": TWO_WAYS["lanes"].replace("distance", "distance (km)")},
        service="max_distance (miles),share; 190,1",
    ).objective == near(38)


def test_results_show_the_listed_distances_of_the_papers_problem():
    plain = problem(TWO_WAYS)
    assert plain.inbound is not None
    assert sorted(pt.solve(plain.changed("demand", plus=1)).lanes["distance"]) == [10, 10, 100, 300]


def test_an_open_site_takes_one_option_and_an_empty_cell_keeps_its_own_number():
    result = solved(TWO_WAYS, options=SIZES)
    assert (result.objective, list(result.sites["option"])) == (near(41), [None, "large", None])
    assert result.hubs.iloc[0].tolist() == ["Cove", 6, near(6), near(-2)]
    assert result.cost_to_serve["fixed_cost"].item() == near(3)


@pytest.mark.parametrize(
    "column",
    ["existing; Cove,6,20,4,3,yes; Dale,20,1,5,9,no", "status; Cove,6,20,4,3,Existing; Dale,20,1,5,9,candidate"],
)
def test_change_has_a_cost(column):
    result = solved(TWO_WAYS, hubs=f"hub,capacity,fixed_cost,opening_cost,closing_cost,{column}")
    assert items(result) == {"inbound transport": 20, "outbound transport": 30, "fixed": 1, "opening": 5, "closing": 3}


def test_each_delivery_bears_the_fixed_costs_of_the_sites_that_it_passes():
    result = solved(
        TWO_WAYS,
        hubs="hub,fixed_cost; Cove,10; Dale,30",
        demand="customer,quantity; Shop,10; Inn,5; Bar,10",
        lanes="from,to,cost; Ash,Cove,1; Ash,Dale,1; Cove,Shop,1; Dale,Inn,1; Dale,Bar,1",
    )
    assert list(result.cost_to_serve["fixed_cost"]) == near([10, 10, 20])


STUDY = TWO_WAYS | {
    "groups": "group,member; Both,Cove; Both,Dale",
    "options": SIZES,
    "service": "name,max_distance,share; near,100,0.1",
}


@pytest.mark.parametrize(
    ("change", "optimum"),
    [
        ({"what": "single_source", "customer": "Shop", "to": True}, 50),
        ({"what": "share", "limit": "near", "to": 0.5}, 43),
        ({"what": "max_distance", "to": 5}, None),
        ({"what": "capacity", "hub": "Cove", "option": "small", "to": 9}, 33),
        ({"what": "capacity", "hub": "Both", "times": 2}, 35),
        ({"what": "fixed_cost", "hub": "Cove", "times": 2}, 44),
        ({"what": "opening_cost", "hub": "Both", "to": 1}, 43),
        ({"what": "cost", "lane": ("Both", "Shop"), "plus": 1}, 51),
        ({"close": "Both"}, None),
    ],
)
def test_changes(change, optimum):
    assert seeded.solved(problem(STUDY).changed(**change)).objective == near(optimum)


def test_scenarios_name_lanes_switch_single_sourcing_and_keep_their_probabilities(tmp_path):
    scenarios = """scenario,change,customer,lane_from,lane_to,limit,to,probability
        one,single_source,Shop,,,,yes,25%
        toll,cost,,Cove,Shop,,3,0.5
        closer,share,,,,near,50%,"""
    study = written_and_read(problem(STUDY, scenarios=scenarios), tmp_path / "study")
    optima = {name: seeded.solved(own).objective for name, own in study.scenarios.items()}
    assert optima == near({"one": 50, "toll": 47, "closer": 43})
    assert problem_model(study).probabilities == {"one": 0.25, "toll": 0.5}


@pytest.mark.parametrize(
    ("base", "tables", "message"),
    [
        (TWO_WAYS, {"groups": "group,member; G,Cove; G,Dael"}, "groups, row 1.*unknown member 'Dael'.*'Dale'"),
        (TWO_WAYS, {"groups": "group,member; A,B; B,A; B,Cove"}, "groups, row 0.*'A' is inside itself, through 'B'"),
        (TWO_WAYS, {"groups": "group,member; Cove,Dale"}, "'Cove' already means a site"),
        (STUDY, {"limits": "name,product,maximum; L,Both,1"}, "limits, row 0.*the group 'Both' has no product"),
        (ON_THE_EQUATOR, {"rates": "leg,from,to,rate; direct,Ash,,1; direct,,Far,2"}, "rates, row 1.*ties with row 0"),
        (ON_THE_EQUATOR, {"rates": "leg,to,rate; direct,Ash,1"}, "rates, row 0.*'Ash' names no customer"),
        (ON_THE_EQUATOR, {"rates": "leg,min_distance,max_distance,rate; direct,9,5,1"}, "must end above its start"),
        (TWO_WAYS, {"service": "max_distance,share; 9,90"}, "service, row 0.*over 100%"),
        (STUDY, {"lanes": "from,to,cost; Ash,Cove,1; Cove,Shop,1"}, "service, row 0.*'Cove' to 'Shop', which has no"),
        (TWO_WAYS, {"options": f"{SIZES}; Cove,small,1,1"}, "options, row 2.*repeated option 'small'"),
        (TWO_WAYS, {"options": "site,option,capacity,fixed_cost,minimum; Cove,a,,1,7"}, "row 0.*above the capacity"),
        (TWO_WAYS, {"hubs": "hub,closing_cost,existing,status; Cove,1,no,existing; Dale,,,"}, "says the opposite"),
        (TWO_WAYS, {"scenarios": "scenario,change,times,probability; a,demand,1,.6; b,demand,2,.6"}, "add up to 1.2"),
    ],
)
def test_a_fault_names_its_table_row_and_cause(base, tables, message):
    with pytest.raises(pt.InputError, match=message):
        problem(base, **tables)


def test_a_hub_that_takes_no_option_keeps_no_stock():
    tables = {"hubs": "hub,storage; Cove,; Dale,50", "options": "site,option,capacity,fixed_cost; Dale,only,,90"}
    result = solved(TWO_WAYS, stock="hub,quantity; Dale,15", **tables)
    assert (result.objective, list(result.sites["open"])) == (near(120), [True, True, True])
