"""Changes and scenarios of network models, and the options of their solves."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pyomo_transship as pt
from tests.clusters import threaded_cluster
from tests.model import cases
from tests.model.cases import make, small

DESIGN = "hub,capacity,fixed_cost; Cove,6,5; Dale,20,7"
TWO_BY_TWO = {
    "supply": "plant,product,quantity; Ash,tea,30; Ash,jam,30",
    "hubs": "hub; Cove; Dale",
    "demand": "customer,product,period,quantity; Shop,tea,May,5; Shop,jam,May,5; Shop,tea,June,5",
    "lanes": "from,to,cost,capacity; Ash,Cove,1,6; Ash,Dale,2; Cove,Shop,2; Dale,Shop,3",
    "limits": "name,from,maximum; south,Dale,99",
}


def cost(problem):
    """It is the same after the problem has been through its tables."""
    objective = pt.solve(problem).objective
    assert pt.solve(make(**problem._model.tables())).objective == pytest.approx(objective)
    return objective


@pytest.mark.parametrize(
    ("what", "arguments", "extra"),
    [
        ("demand", {"period": "June", "product": "tea", "plus": 1}, 3),
        ("production_cost", {"product": "jam", "plus": 2}, 10),
        ("handling_cost", {"hub": "Dale", "to": 1}, 4),
        ("capacity", {"hub": "Cove", "period": "June", "to": 2}, 6),
        ("capacity", {"plant": "Ash", "hub": "Cove", "plus": 1}, -2),
        ("capacity", {"lane": ("Ash", "Cove"), "product": "tea", "to": 3}, 4),
        ("minimum", {"hub": "Dale", "to": 4}, 8),
        ("minimum", {"limit": "south", "to": 6}, 4),
        ("fixed_cost", {"plant": "Ash", "to": 9}, 9),
        ("weight", {"product": "jam", "to": 0}, -8),
        ("stock", {"hub": "Dale", "product": "tea", "to": 1}, -2),
        ("cost", {"plus": 1}, 15),
        ("cost", {"hub": "Dale", "plus": 1}, 4),
        ("cost", {"times": 2}, 53),
        ("inbound", {"hub": "Cove", "product": "jam", "plus": 1}, 1),
        ("outbound", {"period": "June", "times": 2}, 10),
        ("outbound", {"hub": "Cove", "to": np.inf}, 22),
        ("direct", {"plant": "Ash", "customer": "Shop", "product": "jam", "to": 1}, -18),
        ("transfer", {"lane": ("Dale", "Cove"), "to": 0}, -4),
    ],
)
def test_a_change_moves_the_optimum_as_it_should(what, arguments, extra):
    problem = make(**TWO_BY_TWO)
    assert cost(problem.changed(what, **arguments)) == pytest.approx(53 + extra)
    assert pt.solve(problem).objective == pytest.approx(53)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"what": "demand", "period": "Mai", "to": 1}, "there is no period 'Mai'; the nearest is 'May'"),
        ({"what": "demand", "plus": -1}, r"demand\[period 'June', product 'jam', customer 'Shop'\] is -1"),
        ({"what": "fixed_cost", "period": "May", "to": 1}, "fixed_cost has no period"),
        ({"what": "fixed_cost", "times": 2}, "there is no fixed_cost to change"),
        ({"what": "transfer", "times": 2}, "no lane fits"),
        ({"what": "maximum", "to": 2}, "give limit="),
        ({"close": "Cove", "open": ["Cove"]}, "in both"),
    ],
)
def test_a_wrong_change_is_refused(arguments, message):
    with pytest.raises(pt.InputError, match=message):
        make(**TWO_BY_TWO).changed(**arguments)


def test_a_changed_rate_is_kept():
    sites = "name,lat,lon; Ash,0,0; Cove,0,0; Dale,0,0; Shop,0,0"
    problem = small(hubs=DESIGN, lanes=None, sites=sites, rates="leg,rate,cost; inbound,1,1; outbound,1,2")
    assert cost(problem.changed("outbound", hub="Dale", plus=3)) == pytest.approx(6 * 3 + 4 * 6 + 12)


def test_sites_are_closed_and_opened():
    problem = small(hubs=DESIGN)
    assert cost(problem.changed(close="Cove")) == pytest.approx(57)
    assert cost(problem.changed(close="Cove").changed(open="Cove")) == pytest.approx(50)
    assert pt.solve(problem.changed(close="Ash")).status == "infeasible"
    with pytest.raises(pt.InputError, match="'Cove' has no capacity"):
        small().changed(close="Cove").changed(open="Cove")


def test_the_papers_problem_becomes_a_network_only_when_it_must():
    assert small().changed("handling_cost", hub="Cove", to=1)._model.network is None
    network = small().changed("fixed_cost", hub="Cove", to=20)
    np.testing.assert_array_equal(network.fixed_cost, [20, np.nan])
    assert cost(network) == pytest.approx(50)


def test_a_change_that_takes_in_production_costs_says_so():
    problem = small(supply="plant,quantity,cost; Ash,30,7")
    assert problem.changed("inbound", plus=1).notes == []
    assert "takes in the costs of production" in problem.changed("inbound", times=2).notes[0]


def test_scenarios_are_kept_and_solved_together():
    rows = "scenario,change,hub,times; big,demand,,2; shut,close,Cove,; big,capacity,Cove,2"
    problem = make(**small(scenarios=rows)._model.tables())
    assert (problem._model.format_version, pt.solve(problem, "paper").objective) == (2, pytest.approx(38))
    assert pt.solve_many(problem.scenarios).comparison["cost"].to_dict() == pytest.approx({"big": 76, "shut": 50})
    assert problem.scenarios["big"].scenarios == {}


def test_each_choice_can_be_reversed():
    with ThreadPoolExecutor(2) as executor:
        table = pt.solve(small(hubs=DESIGN)).alternatives(executor)
    assert table[["site", "open", "status"]].to_numpy().tolist() == [
        ["Cove", True, "optimal"],
        ["Dale", True, "infeasible"],
    ]
    np.testing.assert_allclose(table["extra_cost"], [7, np.nan])
    assert pt.solve(small()).alternatives().empty


@pytest.mark.parametrize("is_design", [False, True])
def test_a_start_changes_no_answer(is_design):
    problem = make(**cases.seasons(is_design))
    changed = problem.changed("demand", times=1.1).changed(close="Holt")
    warm = pt.solve_many({"a": changed}, start=pt.solve(problem), gap=0)
    assert warm.comparison["cost"].item() == pytest.approx(pt.solve(changed, "monolithic", gap=0).objective)


def test_the_gap_is_a_ten_thousandth_with_choices_unless_it_is_given(monkeypatch):
    from pyomo_transship.api import compiled

    gaps, solve_program = [], compiled.solve_program

    def watched(program, method, verify, context, *rest):
        gaps.append(context.monitor.gap)
        return solve_program(program, method, verify, context, *rest)

    monkeypatch.setattr(compiled, "solve_program", watched)
    pt.solve(small(hubs=DESIGN)), pt.solve(small(hubs=DESIGN), gap=0.0), pt.solve(make(**TWO_BY_TWO))
    assert gaps == [1e-4, 0, 0]


@pytest.mark.parametrize("is_design", [False, True])
def test_a_solve_without_time_has_every_table(is_design):
    result = pt.solve(make(**cases.seasons(is_design)), time_limit=0, progress=True)
    assert (result.status, result.stopped_by, result.objective) == ("stopped", "time_limit", None)
    assert [len(table) for table in (result.flows, result.lanes, result.stock, result.cost_to_serve)] == [0] * 4
    assert result.costs["amount"].isna().all() and result.limits["used"].isna().all()
    assert list(result.hubs) == ["hub", "period", "capacity", "used", "price"]


def test_a_cluster_gives_the_same_answer():
    with threaded_cluster() as client:
        assert pt.solve(make(**cases.seasons()), client=client).objective == pytest.approx(cases.SEASONS_OPTIMUM)
