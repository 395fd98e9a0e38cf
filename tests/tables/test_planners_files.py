"""Small twins of what planners' own files hold, each with its right outcome, and two problems with every feature."""

import shutil
from pathlib import Path

import pytest

import pyomo_transship as pt
from tests.tables.support import read_quietly, refusal, save_workbook
from tests.tables.test_from_tables import data_folder

HERE = Path(__file__).parent


@pytest.fixture(params=["folder", "workbook"])
def saved(request, tmp_path):
    """A folder of the tests' own, as it is or as a workbook."""

    def save(name):
        folder = HERE / name
        tables = {file.stem: file.read_text() for file in folder.iterdir()}
        return folder if request.param == "folder" else save_workbook(tmp_path, tables)

    return save


@pytest.mark.parametrize(
    ("name", "cost", "words"),
    [
        ("faults/fixed_cost_in_brackets", 4_380, []),
        ("faults/rate_per_km", 2_400, []),
        ("faults/lane_capacity", 290, []),
        ("faults/name_typo_no_lane", 535, ["'Aldre' has supply but no lane", "resembles 'Alder'"]),
        ("faults/marker_lane_used", 3_000_000_080, ["no lane"]),
        ("faults/months_as_products", 460, ["'Jan', 'Feb' are read as periods"]),
        ("faults/order_list", 170, ["'Carrier' is not read"]),
        ("faults/one_lanes_table", 170, []),
        ("faults/no_hubs_table", 170, ["taken as hubs"]),
        ("faults/tableau", 170, []),
        ("seasons/flows", 22_134.6666667, []),
        ("seasons/design", 29_247.1666667, []),
    ],
)
def test_solved(saved, name, cost, words):
    """Each has its optimum, and the result has the notes that it should, or none."""
    result = pt.solve(read_quietly(saved(name)))
    assert result.objective == pytest.approx(cost, rel=1e-9)
    assert bool(result.notes) == bool(words)
    assert all(word in "\n".join(result.notes) for word in words)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("units_differ", ["'Capacity (kg)': is in kg", "'Demand (t)' is in t"]),
        ("matrix_names_differ", ["'K1', 'K2', are not in demand, which has 'Elm', 'Fir'"]),
        ("silly_suggestion", ["unknown plant 'Quux77'"]),
    ],
)
def test_refused(saved, name, words):
    """Each has one fault, and no name is offered that is not near."""
    message = refusal(saved(f"faults/{name}"))
    assert all(word in message for word in words)
    assert "\n" not in message and "nearest" not in message


def test_only_south_opens():
    sites = pt.solve(pt.read(HERE / "faults/fixed_cost_in_brackets")).sites
    assert sites.query("role == 'hub' and open")["site"].tolist() == ["South"]


def test_mended_name(tmp_path):
    folder = shutil.copytree(HERE / "faults/name_typo_no_lane", tmp_path / "network")
    (folder / "supply.csv").write_text((folder / "supply.csv").read_text().replace("Aldre", "Alder"))
    result = pt.solve(pt.read(folder))
    assert (result.objective, result.notes) == (pytest.approx(255), [])


def japan_mapping(**of_hubs):
    lanes = {"cost": "cost per kg"}
    return {
        "case-plnt-prod": "supply",
        "case-total-demand": "demand",
        "case-prod": {"table": "products", "columns": {"weight": "weight (kg)"}},
        "case-dc": [{"table": "hubs", "columns": {"ub": "capacity (units)", "lb": "", **of_hubs}}, "sites"],
        "case-trans": [
            {"table": "inbound", "where": {"kind": "plnt-dc"}, "columns": lanes},
            {"table": "outbound", "where": {"kind": "dc-cust"}, "columns": lanes},
        ],
        "case-plnt": "sites",
        "case-agg-cust": "sites",
    }


def test_japan_with_a_mapping():
    """The files as their authors saved them give the known optimum with every hub open, and have fixed costs."""
    problem = read_quietly(data_folder() / "japan", mapping=japan_mapping(fc=""))
    assert (len(problem.plants), len(problem.hubs), len(problem.customers), len(problem.sites)) == (3, 50, 50, 53)
    assert pt.solve(problem).objective == pytest.approx(4_533_362_990.44, abs=0.01)
    assert "'lead_time' is not read, since there are no periods, so it delays nothing" in " ".join(problem.notes)
    assert "case-dc.csv: the column 'fc' is not read" in problem.notes
    assert read_quietly(data_folder() / "japan", mapping=japan_mapping()).fixed_cost[0] == 5_686_059
