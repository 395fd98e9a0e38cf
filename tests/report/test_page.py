import sys
from base64 import b64decode
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.report import live_map, sections
from tests.report.cases import hostile_problem, stopped_result

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("error")


class Page(HTMLParser):
    """A written report's tags, the addresses in it, and its pieces of text."""

    def __init__(self, result, folder):
        super().__init__()
        self.tags, self.addresses, self.texts = [], [], []
        pt.write_report(result, folder / "plan.html")
        self.feed((folder / "plan.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data.strip())

    def between(self, first, last):
        start = self.texts.index(first) + 1
        return [text for text in self.texts[start : self.texts.index(last, start)] if text]

    def images(self):
        return [
            ElementTree.fromstring(b64decode(address.removeprefix("data:image/svg+xml;base64,"), validate=True))
            for address in self.addresses
        ]


def test_the_report_holds_its_plots_and_tables(tmp_path):
    """Every address is an embedded image, and every flow has its row."""
    result = pt.solve(pt.example())
    report = Page(result, tmp_path)
    assert len(report.images()) == 3
    assert result.summary().splitlines()[0] in report.texts
    flows = report.between("Flows", "Supply")
    assert flows.count("Paris") == (result.flows.customer == "Paris").sum()


def test_the_report_leads_with_the_decision(tmp_path):
    result = pt.solve(pt.example("design"), verify="certificate")
    report = Page(result, tmp_path)
    order = ["Where the money goes", "Sites", "What binds", "Over time", "Tables", "How it was solved"]
    assert [text for text in report.texts if text in order] == order
    amounts = {f"{amount:,.0f}" for amount in [*result.costs["amount"], result.objective] if amount}
    assert amounts <= set(report.between("Where the money goes", "Sites"))
    assert ", ".join(result.sites["site"][~result.sites["open"]]) in report.between("Not chosen", "What binds")


def test_what_binds_has_every_kind_of_limit(tmp_path):
    """Rail saves 2 a unit on the road, barge costs 4 more, and the cheap plant is at its capacity."""
    lanes = {"from": ["Old", "New", "Dale", "Dale", "Dale"], "to": ["Dale", "Dale", "Shop", "Shop", "Shop"]}
    lanes |= {"mode": ["road", "road", "road", "rail", "barge"], "cost": [1, 2, 3, 1, 7]}
    problem = pt.Problem.from_tables(
        supply=pd.DataFrame({"plant": ["Old", "New"], "quantity": 100}),
        plants=pd.DataFrame({"plant": ["Old"], "capacity": 12}),
        hubs=pd.DataFrame({"hub": ["Dale"], "capacity": 100}),
        demand=pd.DataFrame({"customer": ["Shop"], "quantity": 20}),
        lanes=pd.DataFrame(lanes | {"capacity": [None, None, None, 5, None]}),
        limits=pd.DataFrame({"name": ["Contract"], "mode": "barge", "minimum": 3}),
    )
    cells = Page(pt.solve(problem), tmp_path).between("One more unit", "What each customer costs")
    assert [cells[start : start + 3] for start in range(0, len(cells), 3)] == [
        ["Minimum: Contract", "3", "costs 4"],
        ["Maximum: Dale to Shop by rail", "5", "saves 2"],
        ["Capacity of Old", "12", "not priced"],
    ]


def test_a_large_plan_gives_up_a_filter(tmp_path, monkeypatch):
    monkeypatch.setattr(live_map, "MOST_ROWS", 10)
    report = Page(pt.solve(pt.example()), tmp_path)
    assert "All products" not in report.texts
    assert any("too large for a filter by product" in text for text in report.texts)


def test_without_plotly_the_map_is_still(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    report = Page(pt.solve(pt.example()), tmp_path)
    assert "script" not in report.tags
    assert "Made with Natural Earth" in "".join(report.images()[0].itertext())


def test_two_thousand_customers_can_be_mailed(tmp_path):
    """With ten products, and sites all over a continent."""
    plain = pt.generate("legs", 8, 10, 30, 2000)
    names = {axis: [f"{axis} {at}" for at in getattr(plain, axis)] for axis in ("plants", "hubs", "customers")}
    places = np.random.default_rng(0).uniform([30, -122], [48, -72], (2038, 2))
    sites = pd.DataFrame({"name": sum(names.values(), []), "lat": places[:, 0], "lon": places[:, 1]})
    arrays = plain.supply, plain.capacity, plain.demand, plain.inbound, plain.outbound
    report = Page(pt.solve(pt.Problem.from_legs(*arrays, sites=sites, **names), verify="certificate"), tmp_path)
    assert "All products" in report.texts
    assert (tmp_path / "plan.html").stat().st_size < 10_000_000


@pytest.mark.parametrize("supply", [1, 100])
def test_labels_stay_text(tmp_path, supply):
    """In the tables, the explanation and the images."""
    report = Page(pt.solve(hostile_problem(supply)), tmp_path)
    assert "script" not in report.tags
    assert any("<script>" in text for text in report.texts)
    assert not [element for image in report.images() for element in image.iter() if "script" in element.tag]
    assert ("Why there is no plan" in report.texts) == (supply == 1)


def test_names_in_any_script_reach_the_browser(tmp_path):
    """As text, whatever fonts Matplotlib has; a direct route and unmet demand are named too."""
    extras = {"direct": [[[1]]], "penalty": 9, "plants": ["\u5927\u962a \U00013000"]}
    report = Page(pt.solve(pt.Problem([[3]], [], [[5]], np.empty((1, 1, 0, 1)), **extras)), tmp_path)
    assert extras["plants"][0] in "".join(report.images()[0].itertext())
    assert {"(direct)", "Unmet demand"} <= set(report.texts)


def test_a_long_table_says_that_it_is_cut(tmp_path, monkeypatch):
    """Here for a stopped solve, which has no prices to list."""
    monkeypatch.setattr(sections, "MOST_ROWS", 10)
    report = Page(stopped_result(with_plan=True), tmp_path)
    assert "(the largest 10 of 88 rows)" in report.texts
    assert "Price" not in report.texts


def test_a_failure_leaves_the_old_report(tmp_path, monkeypatch):
    """And nothing beside it."""
    (tmp_path / "plan.html").write_text("old")
    monkeypatch.setattr(sections, "tables", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        Page(stopped_result(with_plan=False), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_report_never_replaces_tables(tmp_path):
    """Given the path of the input by a slip, it refuses."""
    book = tmp_path / "network.xlsx"
    pt.write(pt.example(), book)
    before = book.read_bytes()
    with pytest.raises(pt.InputError, match=r"ends in \.html"):
        pt.write_report(pt.solve(pt.read(book)), book)
    assert book.read_bytes() == before
