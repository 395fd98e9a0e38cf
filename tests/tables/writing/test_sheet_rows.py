"""The rows that the package writes itself have the cells that openpyxl would write for the same values."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pyomo_transship.tables.writing import sheet_rows
from pyomo_transship.tables.writing.cells import styled
from pyomo_transship.tables.writing.cover import Cover
from pyomo_transship.tables.writing.workbook_writer import write_workbook

TEXTS = [
    "=1+1",
    "#N/A",
    "-x",
    "'q",
    "007",
    " padded ",
    "a&<b>]]>",
    "</sheetData>",
    "two\nlines",
    "_x000D_",
    "\u5927",
    None,
]
NUMBERS = [0.1 + 0.2, 1 / 3, 5.0, -2.5, 1e15, 1e16, 1e-300, np.nan, np.inf, -np.inf, 0.0, 2.0**53]
MIXED = [True, 1, 1.0, False, 0, "1", None, np.nan, np.float64(2.5), np.int64(7), "True", 10**20]
FRAME = pd.DataFrame(
    {"name": pd.Series(TEXTS, dtype=object), "amount": NUMBERS, "mixed": pd.Series(MIXED, dtype=object)}
)


def cells(path):
    rows = openpyxl.load_workbook(path)["table"].iter_rows(min_row=2)
    return [[(cell.value, cell.data_type, cell.quotePrefix) for cell in row] for row in rows]


@pytest.mark.parametrize("cover", [None, Cover("overview", "A plan", [])])
def test_the_cells_are_those_of_openpyxl(tmp_path, monkeypatch, cover):
    monkeypatch.setattr(sheet_rows, "ROWS_AT_ONCE", 5)
    write_workbook({"empty": FRAME[:0], "table": FRAME}, tmp_path / "ours.xlsx", cover)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("table")
    for row in [FRAME.columns, *FRAME.itertuples(index=False)]:
        sheet.append([styled(sheet, value) for value in row])
    book.save(tmp_path / "theirs.xlsx")
    ours = cells(tmp_path / "ours.xlsx")
    assert ours == cells(tmp_path / "theirs.xlsx")
    assert [row[0][0] for row in ours] == TEXTS
    assert ours[0][:2] == [("=1+1", "s", True), (0.1 + 0.2, "n", False)]


def test_a_sheet_for_people_has_formats_and_room_for_long_text(tmp_path):
    frame = pd.DataFrame({"note": ["short\r", "=" + "word " * 25], "cost": [1234.5, 2.0]})
    write_workbook({"table": frame}, tmp_path / "plan.xlsx", Cover("overview", "A plan", []))
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx")["table"]
    assert (sheet["A2"].value, sheet["B2"].number_format, sheet.auto_filter.ref) == ("short\r", "#,##0.00", "A1:B3")
    assert sheet["A3"].alignment.wrap_text and sheet["A3"].quotePrefix
    assert [sheet.row_dimensions[number].height for number in (2, 3)] == [None, 45]


def test_a_sheet_beyond_the_size_of_a_plain_archive(tmp_path, monkeypatch):
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 20_000)
    write_workbook({"table": pd.DataFrame({"amount": np.arange(2000.0)})}, tmp_path / "plan.xlsx")
    assert [row[0][0] for row in cells(tmp_path / "plan.xlsx")] == list(range(2000))
