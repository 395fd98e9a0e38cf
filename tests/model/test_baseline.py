"""Today's flows are held, depart from their record only where they must, and give the saving."""

import pytest

import pyomo_transship as pt
from tests.model import seeded
from tests.model.seeded import near
from tests.model.test_agreement import optimum_of_model
from tests.model.typed import TWO_WAYS, items, problem, written_and_read

ALL_BY_DALE = "from,to,quantity; Ash,Dale,10; Dale,Shop,10"


def today(record, **tables):
    return pt.solve(problem(TWO_WAYS, baseline=record, **tables).baseline)


@pytest.mark.parametrize("seed", [*range(5), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(5, 100))])
def test_seeded_baselines_match_the_plain_model(seed):
    seeded.baseline(seed)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_departure_of_nothing_does_not_upset_the_scaling():
    seeded.baseline(1_000_354)


def test_the_record_changes_no_plan_and_gives_the_saving():
    result = pt.solve(problem(TWO_WAYS, baseline=ALL_BY_DALE))
    assert result.objective == near(38)
    assert result.saving[["today", "plan", "saving"]].sum().tolist() == near([50, 38, 12])
    assert "The plan saves 12 (24.0%) against today's 50." in result.summary()
    assert (problem(TWO_WAYS).baseline, result.problem.baseline.baseline) == (None, None)


def test_penalties_are_apart_from_the_saving():
    study = problem(TWO_WAYS, baseline="from,to,quantity; Dale,Shop,9", demand="customer,quantity,penalty; Shop,10,99")
    summary = pt.solve(study).summary()
    assert "saves 7 (15.6%) against today's 45." in summary
    assert "Penalties are apart from that: 99 today for 1 units unmet, and 0 in the plan" in summary


def test_sites_in_use_are_open_pay_nothing_for_change_and_take_the_cheapest_option_that_fits():
    result = today(
        "from,to,quantity; Dale,Shop,10",
        hubs="hub,fixed_cost,existing,opening_cost,closing_cost; Cove,7,yes,1,2; Dale,,no,3,4",
        options="site,option,capacity,fixed_cost; Dale,tiny,5,1; Dale,fair,10,2; Dale,vast,99,3",
    )
    assert items(result) == {"inbound transport": 20, "outbound transport": 30, "fixed": 2}
    assert result.sites[["open", "option"]].to_numpy().tolist() == [[True, None], [False, None], [True, "fair"]]


def test_the_rules_do_not_hold_and_a_note_names_those_that_are_broken():
    result = today(
        "from,to,quantity; Cove,Shop,5; Dale,Shop,5",
        limits="name,from,maximum; little,Cove,2; loose,Dale,9",
        service="name,max_distance,share; near,100,0.9",
        customers="customer,single_source; Shop,yes",
    )
    assert result.objective == near(40)
    assert [note for note in result.notes if note.startswith("Today")] == [
        "Today's flows break the limit little (5 against 2).",
        "Today's flows break the service rule near (5 against 9).",
        "Today's flows break single sourcing: several sites serve 'Shop'.",
    ]


@pytest.mark.parametrize(
    ("record", "cost", "words"),
    [
        ("Ash,Dale,10.1; Dale,Shop,10", 50, "Ash to Dale carries 10 in place of 10.1, because of the balance at Dale"),
        ("Dale,Shop,9.9", 50, "Dale to Shop carries 10 in place of 9.9, because of the demand at Shop"),
        ("Ash,Cove,8; Ash,Dale,2", 38, "Ash to Cove carries 6 in place of 8, because of the capacity of hub Cove"),
        ("Ash,Cove,10; Cove,Shop,10", 38, "so today's flows also use 'Dale'"),
    ],
)
def test_a_record_without_a_plan_gives_a_cost_and_its_largest_departures(record, cost, words, tmp_path):
    baseline = written_and_read(problem(TWO_WAYS, baseline=f"from,to,quantity; {record}").baseline, tmp_path / "today")
    result = pt.solve(baseline)
    assert (result.objective, optimum_of_model(baseline)) == near((cost, cost))
    assert words in " ".join(result.notes)


def test_a_note_compares_what_was_spent():
    result = today("from,to,quantity,Total cost; Ash,Dale,10,; Dale,Shop,4,10; Dale,Shop,6,15")
    assert "a cost of 25 on 1 row, and the model's transport there costs 30, 20.0% more" in " ".join(result.notes)
    assert "3 rows for 2 totals" in " ".join(result.notes)


def test_a_lane_that_no_table_prices_is_refused():
    with pytest.raises(pt.InputError, match=r"baseline, row 1.*no table prices the lane from Ash to Shop"):
        problem(TWO_WAYS, baseline="from,to,quantity; Dale,Shop,9; Ash,Shop,1")


def test_a_baseline_without_any_plan_does_not_lose_the_result():
    study = problem(TWO_WAYS, baseline=ALL_BY_DALE, hubs="hub,minimum,fixed_cost; Cove,,; Dale,40,1")
    result = pt.solve(study)
    assert (result.objective, result.saving) == (near(30), None)
    assert "The baseline has no plan, so no saving is known." in result.summary()
