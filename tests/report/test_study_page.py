"""What the report, the workbook and the commands show of a study and of a supply plan."""

import json
import re

import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.cli import main
from tests.model.typed import TWO_WAYS, WEEKS, problem, solved

SITES = "name,lat,lon; Ash,50,8; Cove,51,9; Dale,49,9; Shop,50,11"
STUDY = TWO_WAYS | {"baseline": "from,to,quantity; Dale,Shop,10", "sites": SITES}


def page_of(result, tmp_path):
    pytest.importorskip("plotly")
    pt.write_report(result, tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    return page, re.findall(r"<section><h2>(.*?)</h2>", page)


def test_the_report_leads_with_the_saving_and_maps_today_too(tmp_path):
    page, titles = page_of(solved(STUDY), tmp_path)
    assert (titles[0], "Demand by distance" in titles) == ("Against today", True)
    assert "The plan saves 12 (24.0%)" in page
    data = json.loads(re.search(r'id="map-data">(.*?)</script>', page)[1])
    assert [sorted(plan["lanes"]["outbound"]["quantity"]) for plan in (data, data["today"])] == [[4, 6], [10]]


def test_the_report_of_a_supply_plan_has_its_sections(tmp_path):
    result = solved(
        WEEKS,
        hubs="hub,holding_cost,running_cost; Cove,1,1",
        lanes="from,to,cost,lead_time; Ash,Cove,1,1; Cove,Shop,1,0",
        demand="customer,period,quantity,late_cost; Shop,Week 1,5,2; Shop,Week 2,5,2; Shop,Week 3,5,2",
        safety_stock="hub,quantity,penalty; Cove,3,0.1",
    )
    page, titles = page_of(result, tmp_path)
    assert {"When sites open and close", "What is late", "Production", "Stock against safety stock"} <= set(titles)
    assert "Cove: short</td><td>0</td><td>3</td><td>3</td>" in page
    assert "Cove opens in Week 2" in result.summary()


def test_a_stored_result_has_the_saving_and_is_replaced_whole(tmp_path):
    for name in ("plan", "plan.xlsx", "plan.xlsx"):
        pt.write(solved(STUDY), tmp_path / name)
    sheets = pd.read_excel(tmp_path / "plan.xlsx", None, header=None)
    assert {"saving", "service", "production"} <= set(sheets)
    assert sheets["overview"][0][1] == "Against today"
    assert pd.read_csv(tmp_path / "plan" / "saving.csv")["saving"].sum() == pytest.approx(12)
    pt.write(solved(TWO_WAYS), tmp_path / "plan")
    assert not (tmp_path / "plan" / "saving.csv").exists()


def test_compare_shows_today_first(tmp_path, capsys):
    scenarios = "scenario,change,lane_from,lane_to,to; Toll,cost,Cove,Shop,3; One,single_source,,,"
    pt.write(problem(STUDY, scenarios=scenarios), tmp_path / "study")
    assert main(["compare", str(tmp_path / "study"), "--threads", "1", "--json"]) == 0
    tables = json.loads(capsys.readouterr().out)
    savings = [(row["scenario"], round(row["saving"], 6)) for row in tables["totals"]]
    assert savings == [("Today", 0), ("Base", 12), ("Toll", 6), ("One", 0)]
    assert tables["site_changes"][0] == {"scenario": "Base", "site": "Cove", "role": "hub", "change": "opens"}
    assert [row["assumption"] for row in tables["scenario_assumptions"]] == [
        "Transport cost for lane from Cove, lane to Shop: set to 3",
        "Single source: yes",
    ]


def test_solve_prints_the_saving_and_the_notes_of_today(tmp_path, capsys):
    pt.write(problem(STUDY, baseline="from,to,quantity; Dale,Shop,10.1"), tmp_path / "study")
    assert main(["solve", str(tmp_path / "study"), "--threads", "1", "--gap", "0.01"]) == 0
    printed = capsys.readouterr().out
    assert "The plan saves 12" in printed and "Dale to Shop carries 10 in place of 10.1" in printed
