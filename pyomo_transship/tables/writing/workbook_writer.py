"""Write tables as an Excel workbook."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pyomo_transship.model.faults import quoted
from pyomo_transship.support.errors import InputError
from pyomo_transship.tables.formats.sheet import column_letters, distinct
from pyomo_transship.tables.formats.workbooks import SHEET_ROWS
from pyomo_transship.tables.writing.cells import exact_cell, fit_row, header_style, line_count, number_format, styled
from pyomo_transship.tables.writing.cover import Cover, write_cover

MOST_ROWS = SHEET_ROWS - 1
"""What an Excel sheet holds below its header."""

_WIDEST = 50  # characters
_LONGEST_TEXT = 32_767
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def check_rows(table: str, count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(
            f"the table {table} has {count:,} rows, and a workbook's sheet holds {MOST_ROWS:,}. "
            "Write a folder of CSV files instead: give a path without .xlsx"
        )


def write_workbook(frames: Mapping[str, pd.DataFrame], path: Path, cover: Cover | None = None) -> None:
    """Write a sheet per table, streamed row by row. A NaN is an empty cell.

    With a cover the workbook is for people to read, and its tables have filters, number formats and wrapped text.
    """
    import openpyxl

    for table, frame in frames.items():
        check_rows(table, len(frame))
    widths = {table: [_width(name, column) for name, column in frame.items()] for table, frame in frames.items()}
    book = openpyxl.Workbook(write_only=True)
    with path.open("wb") as file:
        if cover is not None:
            write_cover(book.create_sheet(cover.name), cover)
        for table, frame in frames.items():
            write = _write_sheet if cover is None else _write_styled_sheet
            write(book.create_sheet(table), frame, widths[table])
        book.save(file)


def _write_sheet(sheet: Any, frame: pd.DataFrame, widths: list[int]) -> None:
    from openpyxl.styles import Font

    _lay_out(sheet, frame, widths)
    header = [styled(sheet, name, font=Font(bold=True)) for name in frame.columns]
    with closing(sheet):
        sheet.append(header)
        for row in frame.itertuples(index=False, name=None):
            sheet.append([exact_cell(sheet, value) for value in row])


def _write_styled_sheet(sheet: Any, frame: pd.DataFrame, widths: list[int]) -> None:
    from openpyxl.styles import Alignment

    numbers = frame.infer_objects()
    formats = [number_format(str(name), column) for name, column in numbers.items()]
    styles: list[dict[str, Any]] = [{} if shape is None else {"number_format": shape} for shape in formats]
    widths = list(widths)
    for position, (_, column) in enumerate(numbers.items()):
        if formats[position] is not None:  # Excel shows #### for a formatted number that does not fit
            widths[position] = max(widths[position] + 2, len(f"{column.abs().max():,.2f}") + 4)
        elif widths[position] > _WIDEST:
            styles[position] = {"alignment": Alignment(wrap_text=True, vertical="top")}
    wrapped = [position for position, style in enumerate(styles) if "alignment" in style]
    sheet.auto_filter.ref = _lay_out(sheet, frame, widths)
    with closing(sheet):
        sheet.append([styled(sheet, name, **header_style(is_number=False)) for name in frame.columns])
        for number, row in enumerate(frame.itertuples(index=False, name=None), 2):
            fit_row(sheet, number, max((line_count(str(row[at]), widths[at]) for at in wrapped), default=1))
            cells = zip(row, styles, strict=True)
            sheet.append([styled(sheet, x, **style) if style else exact_cell(sheet, x) for x, style in cells])


def _lay_out(sheet: Any, frame: pd.DataFrame, widths: list[int]) -> str:
    """Set what comes before the rows in the file, and return the table's area."""
    area = f"A1:{column_letters(frame.shape[1])}{len(frame) + 1}"
    sheet.freeze_panes = "A2"
    _state_size(sheet, area)
    for position, width in enumerate(widths, 1):
        sheet.column_dimensions[column_letters(position)].width = width
    return area


def _state_size(sheet: Any, area: str) -> None:
    """Have a sheet state its size, since openpyxl opens one that states none by parsing every row.

    A streamed sheet states one if it is given this method. Should a release ignore or forbid that, the workbook is
    as sound without it.
    """
    with suppress(AttributeError):
        sheet.calculate_dimension = lambda *_, **__: area


def _width(header: str, column: pd.Series) -> int:
    """Return a width that shows a column's text, after checking that each text fits a cell."""
    texts = [] if column.dtype.kind in "if" else [str(value) for value in distinct(column)[1]]
    for text in texts:
        if len(text) > _LONGEST_TEXT or _NOT_IN_XML.search(text):
            raise InputError(
                f"a workbook cannot hold the {header} {quoted(text)}: it is too long or has a control character. "
                "Write a folder of CSV files instead"
            )
    return min(max(10, *map(len, [header, *texts])), _WIDEST) + 3
