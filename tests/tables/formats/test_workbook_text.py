"""Escapes in text, the strict form of the format, and formulas that are typed as text."""

import re
import zipfile

import pytest

import pyomo_transship as pt
from tests.tables.support import SMALL, outcome, refusal, renamed, rewrite, save_folder, save_workbook, small

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
LIKE_ESCAPES = ["A_x0041_", "_x005F_x000D_", "=_x000A_ _x0020_", "ax005F_b"]


def with_shared_strings(path):
    """The workbook with its texts in one table, as spreadsheet programs save them. Runs stay runs."""
    texts = []

    def shared(cell):
        texts.append(f"<si>{cell[1]}</si>")
        return f't="s"><v>{len(texts) - 1}</v>'

    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    parts = {name: re.sub(r't="inlineStr"><is>(.*?)</is>', shared, xml, flags=re.S) for name, xml in parts.items()}
    parts["xl/sharedStrings.xml"] = f'<sst xmlns="{MAIN}">{"".join(texts)}</sst>'
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    listing = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", listing)
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    return path


@pytest.fixture(params=["inline", "shared"])
def saved(request, tmp_path):
    def save(tables):
        path = save_workbook(tmp_path, tables)
        return path if request.param == "inline" else with_shared_strings(path)

    return save


@pytest.mark.parametrize("header", ["cost_x000D_\n(EUR)", "Unit_x0020_cost", "cost_x000d__x000a_"])
def test_an_escape_in_a_header(saved, header):
    hubs = [["hub", "capacity", header], ["North", 100, 3], ["South", 100, 3]]
    assert outcome(saved(small(hubs=hubs))) == (170 + 3 * 70, "")


@pytest.mark.parametrize(
    ("spelled", "name"),
    [
        ("Elm_x000D_", "Elm"),
        ("Elm_xD83C__xDF33_", "Elm\U0001f333"),
        ("A_x005F_x0041_", "A_x0041_"),
        ("A_x005F_x005F_", "A_x005F_"),
        ("ax005F_b", "ax005F_b"),
    ],
)
def test_an_escape_in_a_name(saved, spelled, name):
    assert pt.read(saved(renamed("Elm", spelled, SMALL))).customers == [name, "Fir"]


@pytest.mark.parametrize("name", LIKE_ESCAPES)
def test_a_name_that_looks_like_an_escape_comes_back(tmp_path, name):
    """No other program finds an escape in the file either."""
    pt.write(pt.read(save_folder(tmp_path, renamed("Elm", name, SMALL))), tmp_path / "stored.xlsx")
    assert pt.read(tmp_path / "stored.xlsx").customers == [name, "Fir"]
    with zipfile.ZipFile(tmp_path / "stored.xlsx") as archive:
        assert not any(re.search(rb"_x[0-9A-F]{4}_", archive.read(part)) for part in archive.namelist())


def test_earlier_releases_stored_such_a_name_as_it_is(tmp_path):
    pt.write(pt.read(save_folder(tmp_path, SMALL)), tmp_path / "stored.xlsx")
    assert pt.read(rewrite(tmp_path / "stored.xlsx", b">Elm<", b">A_x0041_<")).customers == ["A_x0041_", "Fir"]


def as_strict(path):
    for part in (b"spreadsheetml", b"officeDocument"):
        rewrite(path, b"http://schemas.openxmlformats.org/%s/2006/" % part, b"http://purl.oclc.org/ooxml/%s/" % part)
    return rewrite(path, b"<workbook ", b'<workbook conformance="strict" ')


def test_a_strict_workbook(saved):
    assert outcome(as_strict(saved(SMALL))) == (170, "")


def test_a_strict_workbook_is_checked_like_any(saved):
    assert "no saved value" in refusal(as_strict(saved(small(hubs="hub,capacity\nNorth,=1+1\nSouth,100\n"))))


def with_text_formula(tmp_path, cell):
    path = save_workbook(tmp_path, small(hubs="hub,capacity\nNorth,20\nSouth,100\n"))
    return rewrite(path, b't="n"><v>20</v>', b't="str">' + cell)


@pytest.mark.parametrize("cell", [b"<f>10*2</f>", b'<f t="shared" si="0"/>', b'<f t="array" ref="B2">10*2</f>'])
def test_a_formula_typed_as_text_and_never_calculated(tmp_path, cell):
    assert "row 2, column 'capacity' (B): the formula has no saved value" in refusal(with_text_formula(tmp_path, cell))


@pytest.mark.parametrize("value", [b"<v></v>", b"<v/>"])
def test_a_formula_that_gave_the_empty_text_is_an_empty_cell(tmp_path, value):
    assert outcome(with_text_formula(tmp_path, b'<f>""</f>' + value)) == (170, "")
