"""Workbooks need no private part of openpyxl, and a file is blamed only for its own faults."""

import re
import zipfile

import openpyxl
import pytest

import pyomo_transship as pt
from pyomo_transship.tables.formats import workbooks
from tests.tables.support import CLEAN, assert_same, clean_problem, refusal, rewrite, save_workbook, with_capacity


def fail(*_, **__):
    raise AttributeError("gone")


class PublicView:
    """A sheet without its private names."""

    def __init__(self, sheet):
        self.title, self.iter_rows, self.reset_dimensions = sheet.title, sheet.iter_rows, sheet.reset_dimensions


def test_reading_needs_only_public_names(tmp_path, monkeypatch):
    """Values, merged cells and formulas are all found without them."""
    (tmp_path / "odd").mkdir()
    odd = with_capacity(tmp_path / "odd", "=1+1", lambda book: book["demand"].merge_cells("C2:C3"))
    sound, load = save_workbook(tmp_path, CLEAN), openpyxl.load_workbook

    class Book:
        def __init__(self, *arguments, **options):
            book = load(*arguments, **options)
            self.worksheets, self.close = [PublicView(sheet) for sheet in book.worksheets], book.close

    monkeypatch.setattr(openpyxl, "load_workbook", Book)
    assert_same(pt.read(sound), clean_problem())
    assert "no saved value" in refusal(odd) and "the cell is merged" in refusal(odd)


@pytest.mark.parametrize("is_allowed", [True, False])
def test_a_sheet_states_its_size_if_openpyxl_allows(tmp_path, monkeypatch, is_allowed):
    """The workbook is read back either way."""
    if not is_allowed:
        streamed = type(openpyxl.Workbook(write_only=True).create_sheet())
        monkeypatch.setattr(streamed, "calculate_dimension", property(), raising=False)
    pt.write(clean_problem(), tmp_path / "a.xlsx")
    assert_same(pt.read(tmp_path / "a.xlsx"), clean_problem())
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive:
        assert (b'<dimension ref="A1:C5"' in archive.read("xl/worksheets/sheet1.xml")) == is_allowed


def test_a_changed_library_is_not_the_files_fault(tmp_path, monkeypatch):
    """Nor does a problem's workbook then pass for a broken file, which a result may replace."""
    path, result = save_workbook(tmp_path, CLEAN), pt.solve(clean_problem())
    before = path.read_bytes()
    monkeypatch.setattr(openpyxl, "load_workbook", fail)
    with pytest.raises(RuntimeError, match="openpyxl .* is not at fault"):
        pt.read(path)
    with pytest.raises(RuntimeError):
        pt.write(result, path, overwrite=True)
    assert path.read_bytes() == before


@pytest.mark.parametrize("step", ["_saved_values", "_as_sheet"])
def test_our_own_fault_is_not_the_files(tmp_path, monkeypatch, step):
    """It is raised as it is."""
    monkeypatch.setattr(workbooks, step, fail)
    with pytest.raises(AttributeError, match="gone"):
        pt.read(save_workbook(tmp_path, CLEAN))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"</sheetData>", b"", "It may be damaged"),
        (b"<v>7000</v>", b"<v>lots</v>", "The cause may lie in that library or in the file"),
    ],
)
def test_a_file_that_openpyxl_refuses(tmp_path, old, new, message):
    """Only broken XML is called damage."""
    assert message in refusal(rewrite(save_workbook(tmp_path, CLEAN), old, new))


@pytest.mark.parametrize(
    ("old", "new", "cell"),
    [(b'<row r="2"', b'<row r="9"', "A3"), (b'r="A2"', b'r="F2"', "F2"), (b'r="B2"', b'r="A2"', "A2")],
)
def test_cells_that_openpyxl_would_drop(tmp_path, old, new, cell):
    """A row out of order, a cell out of order, and two cells in one place."""
    assert f"has the cell {cell} out of order, twice" in refusal(rewrite(save_workbook(tmp_path, CLEAN), old, new))


@pytest.mark.parametrize(("old", "new"), [(b"<sheet ", b"<Sheet "), (b"<Relationship ", b"<relationship ")])
def test_tags_that_openpyxl_overlooks(tmp_path, old, new):
    """Each sheet that it finds is found in the archive too."""
    assert_same(pt.read(rewrite(save_workbook(tmp_path, CLEAN), old, new)), clean_problem())


def test_parts_and_cells_laid_out_by_other_programs(tmp_path):
    """Sheets may have any file name, given relative to the workbook, and rows and cells need not state their place."""
    with (
        zipfile.ZipFile(with_capacity(tmp_path, "=1+1")) as usual,
        zipfile.ZipFile(tmp_path / "other.xlsx", "w") as other,
    ):
        for name in usual.namelist():
            data = usual.read(name).replace(b'Target="/xl/worksheets/sheet', b'Target="../pages/p')
            other.writestr(name.replace("xl/worksheets/sheet", "pages/p"), re.sub(rb' r="\w+"', b"", data))
    message = refusal(tmp_path / "other.xlsx")
    assert "sheet 'hubs', row 2, column 'capacity' (B): the formula has no saved value" in message
