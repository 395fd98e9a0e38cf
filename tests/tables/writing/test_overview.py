"""A result's workbook is ready to hand on."""

import openpyxl
import pandas as pd
import pytest

import pyomo_transship as pt


def saved(problem, path):
    result = pt.solve(problem)
    pt.write(result, path)
    return result, openpyxl.load_workbook(path)


def test_the_first_sheet_and_the_formats(tmp_path):
    result, book = saved(pt.example(), tmp_path / "plan.xlsx")
    rows = {row[0].value: row for row in book.worksheets[0]}
    assert book.active["A1"].value == result.summary().splitlines()[0]
    assert (rows["Total"][1].value, rows["Total"][1].number_format) == (result.objective, "#,##0.00")
    assert (rows["Orleans"][3].value, rows["Orleans"][3].number_format) == (pytest.approx(1), "0%")
    assert (book["hubs"].auto_filter.ref, book["hubs"]["B2"].number_format) == ("A1:D7", "#,##0")
    sheets = pd.read_excel(tmp_path / "plan.xlsx", sheet_name=None)
    pd.testing.assert_frame_equal(sheets["hubs"], result.hubs, check_dtype=False, check_exact=True)
    use = sheets["use"][sheets["use"]["kind"] == "hub"]
    assert list(use["use"]) == pytest.approx(list(result.hubs["used"] / result.hubs["capacity"]))


def test_an_explanation_is_whole_and_wrapped(tmp_path):
    result, book = saved(pt.example().changed(close="Kassel"), tmp_path / "plan.xlsx")
    cells = {cell.value: cell for cell in book["overview"]["A"]}
    assert all(cells[line].alignment.wrap_text for line in result.explanation.split("\n"))
    assert book["summary"]["J2"].alignment.wrap_text and book["summary"].row_dimensions[2].height > 60


def test_a_sheet_that_someone_added_is_kept(tmp_path):
    result, book = saved(pt.example(), tmp_path / "plan.xlsx")
    pt.write(result, tmp_path / "plan.xlsx")
    book.create_sheet("mine")
    book.save(tmp_path / "plan.xlsx")
    with pytest.raises(pt.InputError, match="already exists"):
        pt.write(result, tmp_path / "plan.xlsx")
