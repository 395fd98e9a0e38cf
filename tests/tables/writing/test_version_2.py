"""Problems beyond the paper's and the newer tables of a result, written and read again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyomo_transship as pt
from tests.tables.support import SMALL, frames_of, read_quietly, save_folder, save_workbook, small, snapshot
from tests.tables.writing.test_output import NAMES, open_result

STORED = Path(__file__).parents[1] / "version_2"
TARGETS = pytest.mark.parametrize("target", ["tables", "tables.xlsx"])
ADDED = ("lanes", "costs", "cost_to_serve", "sites", "stock", "limits")

EVERYTHING = {
    "periods": "period\nspring\nsummer\n",
    "supply": "plant,product,quantity,cost\nAsh,tea,60,2\nAsh,jam,,1\nOak,tea,40,3\n",
    "plants": "plant,capacity,minimum,fixed_cost,status\nAsh,70,,,\nOak,50,5,20,open\n",
    "hubs": "hub,capacity,cost,minimum,storage,holding_cost,fixed_cost,status\n"
    "Cove,90,0.5,,30,0.25,40,\nDale,,,2,,,15,\nFen,10,,,,,,closed\n",
    "demand": "customer,product,period,quantity,penalty\n"
    "Elm,tea,spring,10,\nElm,tea,summer,55,90\nElm,jam,,6,\nFir,tea,,12,\n",
    "customers": "customer,single_source\nFir,yes\n",
    "products": "product,weight,whole\ntea,1,\njam,2.5,yes\n",
    "stock": "hub,product,quantity\nCove,tea,4\n",
    "lanes": "from,to,mode,product,period,cost,rate,distance,capacity,minimum,co2\n"
    "Ash,Cove,road,,,1,0.01,120,,,3\nAsh,Cove,rail,,,1.5,,,25,1,1\nOak,Dale,road,tea,,2,,,,,2\n"
    "Cove,Dale,road,,summer,0.1,,,,,1\nCove,Fir,road,,,inf,,,,,0\n",
    "rates": "leg,rate,cost,max_distance\noutbound,0.02,1,500\n",
    "sites": "name,lat,lon\nCove,50,8\nDale,51,9\nFen,52,8\nElm,50.5,8.5\nFir,51.5,9.5\n",
    "limits": "name,period,measure,minimum,maximum\ncarbon,each,co2,,170\nfew,,open hubs,1,2\n",
    "scenarios": "scenario,change,hub,to,times\ngrowth,demand,,,1.1\nroomy,capacity,Cove,inf,\nlean,close,Cove,,\n",
}
"""The stored problem of version 2 was written from these."""

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def everything():
    return pt.Problem.from_tables(**frames_of(EVERYTHING))


def assert_same_tables(problem, expected):
    """Every table to its last digit, with the labels as text."""
    tables, expected_tables = problem._model.tables(), expected._model.tables()
    assert tables.keys() == expected_tables.keys()
    for name, frame in expected_tables.items():
        assert list(tables[name].columns) == list(frame.columns)
        for column in tables[name]:
            if frame[column].dtype.kind == "f":
                np.testing.assert_array_equal(tables[name][column], frame[column], err_msg=f"{name} {column}")
            else:
                texts = [[None if pd.isna(x) else str(x) for x in table[column]] for table in (tables[name], frame)]
                assert texts[0] == texts[1], (name, column)


@TARGETS
@pytest.mark.parametrize("family", ["everything", "example", "lanes", "side", "echelons", "periods", "design"])
def test_problems_survive(tmp_path, target, family):
    makers = {"everything": everything, "example": lambda: pt.example("design")}
    problem = makers.get(family, lambda: pt.generate(family, 2, 2, 4, 5, seed=3))()
    pt.write(problem, tmp_path / target)
    assert_same_tables(pt.read(tmp_path / target), problem)


@TARGETS
def test_odd_names_survive(tmp_path, target):
    """As sites, products, periods and modes."""
    names = [name for name in NAMES if name != "Total"]
    problem = pt.Problem.from_tables(
        supply=pd.DataFrame({"plant": "P", "product": names, "quantity": 9}),
        demand=pd.DataFrame({"customer": names, "product": names, "period": names, "quantity": 1}),
        lanes=pd.DataFrame({"from": "P", "to": names, "mode": names, "cost": 1}),
    )
    pt.write(problem, tmp_path / target)
    assert_same_tables(pt.read(tmp_path / target), problem)


@pytest.mark.parametrize("name", ["problem", "problem.xlsx"])
def test_stored_problems(name):
    problem = pt.read(STORED / name)
    assert_same_tables(problem, everything())
    assert list(problem.scenarios) == ["growth", "roomy", "lean"]


@pytest.mark.parametrize("name", ["result", "result.xlsx", "result.json"])
def test_stored_results(tmp_path, name):
    """Whatever a result of version 2 held, today's holds under the same name."""
    pt.write(pt.solve(everything(), method="monolithic"), tmp_path / name)
    (old, old_tables), (new, new_tables) = open_result(STORED / name), open_result(tmp_path / name)
    assert old.keys() <= new.keys()
    assert (new["version"], new["objective"]) == (2, pytest.approx(old["objective"], rel=1e-4))
    for table, frame in old_tables.items():
        assert set(frame.columns) <= set(new_tables[table].columns)


def test_version_2_only_when_needed(tmp_path):
    """One list of lanes that the paper's model can express is stored as the first release stored it."""
    lanes = pt.read(Path(__file__).parents[1] / "faults" / "one_lanes_table")
    for name, problem, version in (("old", lanes, 1), ("new", everything(), 2)):
        pt.write(problem, tmp_path / name)
        assert pd.read_csv(tmp_path / name / "format.csv")["version"].tolist() == [version]
    assert (tmp_path / "old" / "inbound.csv").exists()


@pytest.mark.parametrize("name", ["plan", "plan.xlsx", "plan.json"])
def test_newer_tables_of_a_result(tmp_path, name):
    """They hold what the result does, the notes of reading too, and a second result replaces them unasked."""
    result = pt.solve(read_quietly(save_folder(tmp_path, EVERYTHING | {"remarks": "a,b\n"})), method="monolithic")
    pt.write(result, tmp_path / name)
    pt.write(result, tmp_path / name)
    tables = open_result(tmp_path / name)[1]
    for table in ADDED:
        expected = getattr(result, table)
        assert (list(tables[table].columns), len(tables[table])) == (list(expected.columns), len(expected))
    assert tables["costs"]["amount"].sum() == pytest.approx(result.objective)
    assert tables["sites"]["open"].tolist() == result.sites["open"].tolist()
    assert tables["notes"].iloc[:, 0].tolist() == result.notes != []


def test_a_result_without_a_plan(tmp_path):
    pt.write(pt.solve(everything().changed("demand", times=100)), tmp_path / "plan.json")
    stored = json.loads((tmp_path / "plan.json").read_text())
    assert (stored["status"], stored["lanes"]) == ("infeasible", [])


@TARGETS
def test_notes_of_a_problem_are_stored_as_a_record(tmp_path, target):
    """They speak of the files that it came from, so reading does not bring them back."""
    problem = read_quietly(save_folder(tmp_path, small(remarks="a,b\n")))
    pt.write(problem, tmp_path / target)
    path = tmp_path / target
    stored = pd.read_csv(path / "notes.csv") if path.is_dir() else pd.read_excel(path, "notes")
    assert stored["note"].tolist() == problem.notes != []
    assert pt.read(path).notes == []


def test_own_files_under_the_newer_names_are_kept(tmp_path):
    """Beside a result of the first release, costs.csv is the user's. So is notes.csv beside a problem."""
    folder = shutil.copytree(STORED.parent / "version_1" / "result", tmp_path / "plan")
    for name in ("costs.csv", "notes.csv"):
        (folder / name).write_text("mine\n")
    with pytest.raises(pt.InputError, match="already holds costs.csv, notes.csv;"):
        pt.write(pt.solve(pt.example()), folder)
    pt.write(read_quietly(save_folder(tmp_path, SMALL | {"remarks": "a,b\n"})), folder, overwrite=True)
    assert (folder / "costs.csv").read_text() == (folder / "notes.csv").read_text() == "mine\n"


@pytest.mark.parametrize("save", [save_folder, save_workbook])
def test_a_result_never_replaces_a_list_of_lanes(tmp_path, save):
    path = save(tmp_path, EVERYTHING)
    before = snapshot(tmp_path)
    with pytest.raises(pt.InputError, match="never written over input"):
        pt.write(pt.solve(pt.example()), path, overwrite=True)
    assert snapshot(tmp_path) == before
