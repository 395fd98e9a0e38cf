"""Tables that were typed before the study and the supply plan keep their optimum, or get a note."""

import pytest

import pyomo_transship as pt
from tests.model.typed import WEEKS
from tests.tables.support import outcome, refusal, save_folder

YEARS = "customer,year,quantity; Shop,2031,5; Shop,2032,5; Shop,2033,5"
AT_ONCE = "customer,quantity; Shop,15"
TEA = "customer,product,quantity; Shop,tea,5"
DATES = "customer,period,quantity; Shop,2031-01-06,0; Shop,2031-01-13,0; Shop,2031-01-20,15"
LANES = "from,to,cost,{}; Ash,Cove,1,{}; Cove,Shop,1,"
LATE = "customer,period,quantity,late_cost; Shop,Week 1,5,2; Shop,Week 2,5,2; Shop,Week 3,5,2"


def folder(tmp_path, tables):
    return save_folder(tmp_path, {name: text.replace("; ", "\n") for name, text in (WEEKS | tables).items()})


@pytest.mark.parametrize(
    ("tables", "optimum", "note"),
    [
        ({"options": "setting,value; solver,fast"}, 45, "so it is not read as the table options"),
        ({"groups": "group,member; Sales,Ann; Sales,Bob"}, 45, "none of 'Ann', 'Bob' is in the other tables"),
        ({"groups": "group,member; All,Cove; ALL,Shop"}, 45, "'ALL' is read as 'All'"),
        ({"groups": "group,member; Ours,Cove; Ours.,Shop"}, 45, "'Ours.' counts as other than 'Ours'"),
        ({"service": "max_distance,share; far,most"}, 45, "hold only words"),
        ({"lanes": LANES.format("lead_time", "next day")}, 45, "'lead_time' is not read, since it holds only words"),
        ({"lanes": LANES.format("lead_time", 2), "demand": AT_ONCE}, 45, "no periods, so it delays nothing"),
        (
            {"lanes": LANES.format("Lead time", 2.5), "limits": "name,measure,maximum; L,lead time,99"},
            45,
            "measures it",
        ),
        ({"lanes": LANES.format("lead_time", 1), "demand": LATE}, 55, "earlier releases did not read: 'late_cost' in"),
        ({"lanes": LANES.format("Lead time (days)", 8), "demand": LATE}, 75, "rounded up to whole periods of 7 days"),
        ({"lanes": LANES.format("Lead time (days)", 14), "demand": DATES}, 45, "rounded up to whole periods of 7 days"),
        ({"lanes": LANES.format("Transit days", 9), "demand": LATE.replace("Week ", "P")}, 45, "not show their length"),
        ({"hubs": "hub,opening_cost; Cove,7"}, 52, ""),
        ({"hubs": "hub,opening_cost,existing; Cove,7,yes"}, 45, "paid once by a site that opens and is not existing"),
        ({"hubs": "hub,opening_cost,fixed_cost; Cove,7,1"}, 53, "on top of any fixed_cost"),
        ({"hubs": "hub,Running cost per year; Cove,7", "demand": AT_ONCE}, 52, ""),
        ({"hubs": "hub,Running cost per year; Cove,7"}, 52, "is paid once, for all 3 periods"),
        ({"hubs": "hub,Fixed cost,Cost per year; Cove,1,7", "demand": YEARS}, 67, "is read as a running_cost"),
        ({"scenarios": "scenario,change,times,option; a,demand,2,bold"}, 45, "there is no table options"),
        (
            {"supply": "plant,product,quantity,running_cost; Ash,tea,30,2; Ash,jam,9,2", "demand": TEA},
            12,
            "'running_cost'",
        ),
        ({"hubs": "hub,existing; Cove,since 1990"}, 45, "it holds neither yes nor no"),
        ({"periods": "period,discount; Week 1,0; Week 2,.05; Week 3,.05"}, 45, "looks like a rate; give each period"),
        ({"periods": "period,Discount rate; Week 1,5%; Week 2,5%; Week 3,5%"}, 45, "looks like a rate"),
        ({"stock": "hub,month,quantity; Cove,Dec 2030,5"}, 35, "'month' is not read, since it has 'Dec 2030'"),
        ({"safety_stock": "hub,Days of cover; Cove,1.4"}, 50, "converted to periods of 7 days"),
        ({"Safety stock": "Warehouse,Cover; Cove,20%"}, 50, "the table safety_stock"),
    ],
)
def test_what_is_read_and_what_the_note_says(tables, optimum, note, tmp_path):
    found, notes = outcome(folder(tmp_path, tables))
    assert found == optimum
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("tables", "way_out"),
    [
        ({"lanes": LANES.format("lead_time", 0.5)}, "If the column 'lead_time' of lanes.csv is not meant"),
        ({"groups": "group,member; G,Cove; G,Dael"}, "If groups.csv is not meant as the table groups"),
    ],
)
def test_a_refusal_says_how_to_leave_the_new_thing_out(tables, way_out, tmp_path):
    assert way_out in refusal(folder(tmp_path, tables))


def test_writing_a_problem_spares_a_namesake(tmp_path):
    path = folder(tmp_path, {"options": "setting,value; solver,fast", "safety_stock": "hub,quantity; Cove,1"})
    pt.write(pt.example(), path, overwrite=True)
    assert [(path / f"{name}.csv").exists() for name in ("options", "safety_stock")] == [True, False]
