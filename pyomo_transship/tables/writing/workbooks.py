"""Tables as an Excel workbook."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pyomo_transship.support.errors import InputError
from pyomo_transship.tables.findings import quoted
from pyomo_transship.tables.formats.sheet import column_letters, distinct

MOST_ROWS = 2**20 - 1
"""What an Excel sheet holds below its header."""

_LONGEST_TEXT = 32_767
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def check_rows(table: str, count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(
            f"the table {table} has {count:,} rows, and a workbook's sheet holds {MOST_ROWS:,}. "
            "Write a folder of CSV files instead: give a path without .xlsx"
        )


def write_workbook(frames: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A sheet per table, streamed row by row. A NaN is an empty cell."""
    import openpyxl

    for table, frame in frames.items():
        check_rows(table, len(frame))
    widths = {table: [_width(name, column) for name, column in frame.items()] for table, frame in frames.items()}
    book = openpyxl.Workbook(write_only=True)
    with path.open("wb") as file:
        for table, frame in frames.items():
            _write_sheet(book.create_sheet(table), frame, widths[table])
        book.save(file)


def _write_sheet(sheet: Any, frame: pd.DataFrame, widths: list[int]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    sheet.freeze_panes = "A2"
    _state_size(sheet, f"A1:{column_letters(frame.shape[1])}{len(frame) + 1}")
    for position, width in enumerate(widths, 1):
        sheet.column_dimensions[column_letters(position)].width = width
    header = [WriteOnlyCell(sheet, name) for name in frame.columns]
    for cell in header:
        cell.font = Font(bold=True)
    with closing(sheet):
        sheet.append(header)
        for row in frame.itertuples(index=False, name=None):
            sheet.append([_cell(sheet, value) for value in row])


def _state_size(sheet: Any, area: str) -> None:
    """Only for speed: openpyxl opens a sheet that states no size by parsing every row.

    A streamed sheet states one if it is given this method. Should a release ignore or forbid that, the workbook is
    as sound without it.
    """
    with suppress(AttributeError):
        sheet.calculate_dimension = lambda *_, **__: area


def _width(header: str, column: pd.Series) -> int:
    """A width that shows a column's text, which is first checked to fit a cell."""
    texts = [] if column.dtype.kind in "if" else [str(value) for value in distinct(column)[1]]
    for text in texts:
        if len(text) > _LONGEST_TEXT or _NOT_IN_XML.search(text):
            raise InputError(
                f"a workbook cannot hold the {header} {quoted(text)}: it is too long or has a control character. "
                "Write a folder of CSV files instead"
            )
    return min(max(10, *map(len, [header, *texts])), 50) + 3


def _cell(sheet: Any, value: Any) -> Any:
    """Keep openpyxl from making a formula or an error of text, and from rounding a number to 16 digits."""
    if isinstance(value, str):
        if not value.startswith(("=", "+", "-", "@", "#", "'")):
            return value
        cell = _typed_cell(sheet, value, "s")
        cell.quotePrefix = True  # so that it stays text when someone edits the cell
        return cell
    if value is None or math.isnan(value):
        return None
    if isinstance(value, bool) or math.isinf(value):
        return str(value)
    return value if float(f"{value:.16g}") == value else _typed_cell(sheet, repr(float(value)), "n")


def _typed_cell(sheet: Any, text: str, data_type: str) -> Any:
    """A cell that is saved with exactly this text, as a string ("s") or as a number ("n")."""
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, text)
    cell.data_type = data_type
    return cell
