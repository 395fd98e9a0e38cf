from base64 import b64decode
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import pyomo_transship as pt
from pyomo_transship.report import page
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
    assert report.texts.count("Paris") == (result.flows.customer == "Paris").sum() + 4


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
    monkeypatch.setattr(page, "MOST_ROWS", 10)
    report = Page(stopped_result(with_plan=True), tmp_path)
    assert "(the largest 10 of 88 rows)" in report.texts
    assert "Price" not in report.texts


def test_a_failure_leaves_the_old_report(tmp_path, monkeypatch):
    """And nothing beside it."""
    (tmp_path / "plan.html").write_text("old")
    monkeypatch.setattr(page, "_table", lambda *_: 1 / 0)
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
