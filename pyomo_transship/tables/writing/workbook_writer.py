"""Write tables as an Excel workbook."""

from __future__ import annotations

import io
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
from pyomo_transship.tables.writing.cells import header_style, number_format, styled
from pyomo_transship.tables.writing.cover import Cover, write_cover
from pyomo_transship.tables.writing.sheet_rows import ColumnStyle, SheetRows, write_with_rows

MOST_ROWS = SHEET_ROWS - 1
"""What an Excel sheet holds below its header."""

_NARROWEST, _WIDEST = 10, 50  # characters
_LONGEST_TEXT = 32_767
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def check_rows(table: str, count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(
            f"the table {table} has {count:,} rows, and a workbook's sheet holds {MOST_ROWS:,}. "
            "Write a folder of CSV files instead: give a path without .xlsx"
        )


def write_workbook(frames: Mapping[str, pd.DataFrame], path: Path, cover: Cover | None = None) -> None:
    """Write a sheet per table. A NaN is an empty cell.

    With a cover the workbook is for people to read, and its tables have filters, number formats and wrapped text.
    openpyxl writes the cover, the styles and the headers, and ``sheet_rows`` adds the rows.
    """
    import openpyxl

    for table, frame in frames.items():
        check_rows(table, len(frame))
    lengths = {table: [_longest(name, column) for name, column in frame.items()] for table, frame in frames.items()}
    book = openpyxl.Workbook(write_only=True)
    if cover is not None:
        write_cover(book.create_sheet(cover.name), cover)
    rows = {
        table: _start_sheet(book.create_sheet(table), frame, lengths[table], is_styled=cover is not None)
        for table, frame in frames.items()
    }
    skeleton = io.BytesIO()
    book.save(skeleton)  # This gives each sheet its path in the archive.
    write_with_rows(skeleton, {book[table].path.lstrip("/"): rows[table] for table in rows}, path)


def _start_sheet(sheet: Any, frame: pd.DataFrame, lengths: list[int], is_styled: bool) -> SheetRows:
    """Write a table's layout and header, and return the rows that belong below them."""
    from openpyxl.styles import Font

    widths = [min(max(_NARROWEST, length), _WIDEST) + 3 for length in lengths]
    styles: list[dict[str, Any]] = [{} for _ in widths]
    if is_styled:
        for position, (name, column) in enumerate(frame.infer_objects().items()):
            styles[position], widths[position] = _style_and_width(str(name), column, widths[position])
    area = _lay_out(sheet, frame, widths)
    if is_styled:
        sheet.auto_filter.ref = area
    header = header_style(is_number=False) if is_styled else {"font": Font(bold=True)}
    with closing(sheet):
        sheet.append([styled(sheet, name, **header) for name in frame.columns])
    registered = [ColumnStyle.register(sheet, style, width) for style, width in zip(styles, widths, strict=True)]
    return SheetRows(frame, registered, max(lengths))


def _style_and_width(header: str, column: pd.Series, width: int) -> tuple[dict[str, Any], int]:
    """Return openpyxl's style attributes for a column that people read, and the width that it then needs."""
    from openpyxl.styles import Alignment

    if (shape := number_format(header, column)) is not None:
        # Excel shows #### for a formatted number that does not fit.
        return {"number_format": shape}, max(width + 2, len(f"{column.abs().max():,.2f}") + 4)
    return ({"alignment": Alignment(wrap_text=True, vertical="top")} if width > _WIDEST else {}), width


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


def _longest(header: str, column: pd.Series) -> int:
    """Return the length of a column's longest text or its header, after checking that each text fits a cell."""
    texts = [] if column.dtype.kind in "if" else [str(value) for value in distinct(column)[1]]
    for text in texts:
        if len(text) > _LONGEST_TEXT or _NOT_IN_XML.search(text):
            raise InputError(
                f"a workbook cannot hold the {header} {quoted(text)}: it is too long or has a control character. "
                "Write a folder of CSV files instead"
            )
    return max(map(len, [header, *texts]))
