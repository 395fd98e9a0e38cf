"""``transship compare`` on a network small enough to work out by hand."""

import json
from html import escape

import openpyxl
import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.api import studies
from pyomo_transship.cli import main

ODD = "</script><b>x"
TABLES = {
    "supply": "plant,quantity\nMill,100\n",
    "hubs": f"hub,capacity,fixed_cost\nNear,50,20\n{ODD},50,10\n",
    "demand": "customer,quantity\nShop,10\n",
    "lanes": f"from,to,cost\nMill,Near,1\nMill,{ODD},2\nNear,Shop,1\n{ODD},Shop,3\n",
    "scenarios": "scenario,change,hub,times\nShut,close,Near,\n=Double,demand,,2\nFlood,demand,,20\n",
}
"""Through Near the plan costs 20 + 10 * 2, and through the other hub 10 + 10 * 5."""


@pytest.fixture
def compare(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def compare(*arguments, threads=1, **tables):
        (tmp_path / "net").mkdir(exist_ok=True)
        for name, text in (TABLES | tables).items():
            if text is not None:
                (tmp_path / "net" / f"{name}.csv").write_text(text)
        return main(["compare", "net", f"--threads={threads}", *arguments]), *capsys.readouterr()

    return compare


def columns(rows, *names):
    return [tuple(round(row[x], 6) if isinstance(row[x], float) else row[x] for x in names) for row in rows]


@pytest.mark.parametrize("threads", [1, 2])
def test_the_figures(compare, threads):
    status, out, _ = compare("--json", "--alternatives", threads=threads)
    found = json.loads(out, parse_constant=pytest.fail)
    assert status == 0
    assert columns(found["totals"], "scenario", "status", "cost", "change") == [
        ("Base", "optimal", 40, 0),
        ("Shut", "optimal", 60, 20),
        ("=Double", "optimal", 60, 20),
        ("Flood", "infeasible", None, None),
    ]
    assert found["totals"][3]["explanation"].startswith("No plan")
    shut = {table: [row for row in found[table] if row["scenario"] == "Shut"] for table in found if "changes" in table}
    assert columns(shut["cost_changes"], "item", "change") == [
        ("inbound transport", 10),
        ("outbound transport", 20),
        ("fixed", -10),
    ]
    assert columns(shut["site_changes"], "site", "change") == [("Near", "closes"), (ODD, "opens")]
    assert set(columns(shut["lane_changes"], "from", "to", "change", "cost_change")) == {
        ("Mill", "Near", -10, -10),
        ("Near", "Shop", -10, -10),
        ("Mill", ODD, 10, 20),
        (ODD, "Shop", 10, 30),
    }
    assert set(columns(found["alternatives"], "site", "open", "extra_cost")) == {("Near", True, 20), (ODD, False, 10)}


def test_the_terminal_and_the_page(compare, tmp_path):
    _, out, _ = compare("--report", "c.html")
    page = (tmp_path / "c.html").read_text(encoding="utf-8")
    for words in (
        "+50.0%",
        "Largest changes in cost: outbound transport +20.00",
        "Closes Near (hub).",
        "Flood: infeasible",
        "Mill to Near",
        "Outbound transport",
    ):
        assert words in out and words in page
    assert ODD in out and "<b>" not in page and "&lt;b&gt;x" in page


@pytest.mark.parametrize("name", ["c", "c.xlsx", "c.json"])
def test_a_comparison_replaces_only_a_comparison(compare, tmp_path, name):
    assert compare("--out", name, "--report", "c.html")[0] == 0
    status, _, err = compare("--out", name, "--report", "c.html")
    assert (status, err.count("in place of")) == (0, 2)
    result = pt.solve(pt.read("net"))
    with pytest.raises(pt.InputError, match="already"):
        pt.write(result, name)
    pt.write(result, f"plan_{name}")
    assert compare("--out", f"plan_{name}")[0] == 2
    (tmp_path / "mine.html").write_text("<p>mine")
    assert compare("--report", "mine.html")[0] == compare("--out", "net", "--overwrite")[0] == 2


def test_the_workbook_and_the_folder_agree(compare):
    compare("--out", "c.xlsx")
    compare("--out", "c")
    for table in ("totals", "cost_changes", "lane_changes"):
        assert list(pd.read_excel("c.xlsx", table)["change"]) == pytest.approx(
            list(pd.read_csv(f"c/{table}.csv")["change"]), nan_ok=True
        )
    cover = openpyxl.load_workbook("c.xlsx").worksheets[0]
    assert ("Fixed", -10, 0) in [row[:3] for row in cover.values]
    assert "f" not in {cell.data_type for row in cover for cell in row}
    for name in ("c", "c.xlsx"):
        with pytest.raises(pt.InputError, match="holds a comparison"):
            pt.read(name)


def test_a_base_case_without_a_plan(compare):
    tables = {"demand": "customer,quantity\nShop,500\n", "scenarios": "scenario,change,to\nBase,demand,10\n"}
    status, out, err = compare("--out", "c.xlsx", "--report", "c.html", "--alternatives", **tables)
    assert status == 1 and "no choice was reversed" in err
    assert "Base (unchanged): infeasible" in out and "no change can be measured" in out and "40.00" in out


def test_stopped_scenarios_say_so(compare):
    status, out, _ = compare("--time-limit", "0", "--out", "c.xlsx", "--report", "c.html")
    assert status == 1 and "Base: stopped" in out and "Stopped at the time limit" in out


@pytest.mark.parametrize(
    ("error", "word", "expected"), [(pt.SolveError("lost"), "failed", 1), (KeyboardInterrupt(), "cancelled", 130)]
)
def test_a_scenario_that_does_not_end_loses_no_other(compare, monkeypatch, error, word, expected):
    def solve(problem, **options):
        if problem.demand.sum() > 100:
            raise error
        return pt.solve(problem, **options)

    monkeypatch.setattr(studies, "solve", solve)
    status, out, _ = compare("--out", "c.xlsx")
    assert status == expected and f"Flood: {word}" in out
    assert list(pd.read_excel("c.xlsx", "totals")["status"]) == ["optimal"] * 3 + [word]


def test_without_scenarios(compare):
    status, _, err = compare(scenarios=None)
    assert status == 2 and "net has no scenarios" in err
    status, out, _ = compare("--alternatives", "--out", "c.xlsx", "--report", "c.html", scenarios=None)
    assert status == 0 and "Near (hub)" in out and "+20.00" in out


def test_scenarios_of_the_papers_problem(compare):
    status, out, _ = compare("--json", hubs=f"hub,capacity\nNear,50\n{ODD},50\n")
    found = json.loads(out)
    assert (status, columns(found["totals"], "change")) == (0, [(0,), (30,), (20,), (None,)])
    assert columns(found["site_changes"], "scenario", "site", "change") == [("Shut", "Near", "closes")]


def test_each_scenario_says_what_it_assumes(compare, tmp_path):
    rows = f"Shut,close,Near,,,\nMix,open,{ODD},,,\nMix,inbound,,0.75,,\nMix,fixed_cost,Near,,5,\nMix,capacity,,,,-2\n"
    _, out, _ = compare("--report", "c.html", "--out", "c", scenarios="scenario,change,hub,times,to,plus\n" + rows)
    assumed = [
        "Hub Near is closed",
        f"Hub {ODD} is kept open",
        "Inbound transport cost: times 0.75 (-25%)",
        "Fixed cost for hub Near: set to 5",
        "Capacity: less 2",
    ]
    page = (tmp_path / "c.html").read_text(encoding="utf-8")
    assert list(pd.read_csv("c/scenario_assumptions.csv")["assumption"]) == assumed
    assert all(words in out and escape(words) in page for words in assumed)


def test_whose_demand_goes_unmet(compare, tmp_path):
    """The plant makes 100, so twenty times the demand leaves 100 unmet in May and 20 in June."""
    demand = "customer,product,period,quantity,penalty\nShop,Tea,May,10,50\nShop,Tea,June,6,50\n"
    tables = {"demand": demand, "supply": "plant,product,quantity\nMill,Tea,100\n"}
    _, out, _ = compare("--report", "c.html", "--out", "c.json", **tables)
    unmet = json.loads((tmp_path / "c.json").read_text())["unmet_demand"]
    assert columns(unmet, "scenario", "customer", "period", "quantity", "unmet") == [
        ("Flood", "Shop", "May", 200, 100),
        ("Flood", "Shop", "June", 120, 20),
    ]
    for text in (out, (tmp_path / "c.html").read_text(encoding="utf-8")):
        assert "Leaves 120 units of demand unmet, at 1 customer." in text and "Tea in May, June" in text


FUTURES = "scenario,change,hub,times,probability\nBoom,demand,,6,25%\nDear,fixed_cost,Near,9,0.25\n"


def test_one_design_for_all_scenarios_has_its_regret_in_each(compare):
    """The boom needs both hubs, which cost 30 together, or 190 where Near is dear."""
    status, out, _ = compare("--json", "--together", scenarios=FUTURES)
    found = json.loads(out)
    assert status == 0
    assert columns(found["together"], "scenario", "probability", "cost", "own_best", "regret") == [
        ("Base", 0.5, 50, 40, 10),
        ("Boom", 0.25, 180, 180, 0),
        ("Dear", 0.25, 210, 60, 150),
    ]
    assert columns(found["together_sites"], "site", "open") == [("Mill", True), ("Near", True), (ODD, True)]


def test_the_one_design_is_in_every_output(compare, tmp_path):
    _, out, _ = compare("--together", "--out=all.xlsx", "--report=all.html", scenarios=FUTURES)
    assert "Expected" in out and "122.50" in out
    assert "One design for all scenarios" in (tmp_path / "all.html").read_text()
    assert "together" in openpyxl.load_workbook(tmp_path / "all.xlsx").sheetnames


def test_without_one_design_the_scenario_in_the_way_is_named(compare):
    status, out, err = compare("--together")
    assert status != 0 and "No design serves" in out and "'Flood'" in out and "equally likely" in err


def test_probabilities_are_given_for_all_scenarios_or_for_none(compare):
    status, _, err = compare("--together", scenarios=FUTURES + "Calm,demand,,0.5,\n")
    assert status == 2 and "'Calm' has no probability" in err
