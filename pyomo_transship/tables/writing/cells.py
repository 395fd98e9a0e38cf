"""Turn values into the cells of a streamed sheet, and style them."""

from __future__ import annotations

import math
import re
import textwrap
from typing import Any

import numpy as np
import pandas as pd

from pyomo_transship.support.text import decimals
from pyomo_transship.tables.formats.workbook_xml import ESCAPE

_SHARES = {"use": "0%", "share": "0.0%", "gap": "0.00%", "change_share": "+0.0%;-0.0%;0.0%"}
_MOST_DECIMALS = 6
_LINE_HEIGHT, _TALLEST_ROW = 15, 409  # points


def number_format(header: str, column: pd.Series) -> str | None:
    """Return one format for a whole column, so that its digits line up. Text and numbers in exponents have None."""
    if column.dtype.kind not in "if":
        return None
    if header in _SHARES:
        return _SHARES[header]
    sizes = np.abs(column.to_numpy(float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    places = max(2, decimals(float(np.median(sizes)), 3)) if (sizes % 1).any() else 0
    if places > _MOST_DECIMALS or (sizes >= 1e15).any():
        return None
    digits = f"#,##0.{'0' * places}".rstrip(".")
    return f"+{digits};-{digits};{digits}" if header.endswith("change") else digits


def styled(sheet: Any, value: Any, **style: Any) -> Any:
    """Return ``exact_cell`` with those of openpyxl's style attributes that are not None."""
    from openpyxl.cell import Cell, WriteOnlyCell

    cell = exact_cell(sheet, value)
    if cell is None:
        return None
    cell = cell if isinstance(cell, Cell) else WriteOnlyCell(sheet, cell)
    for name, setting in style.items():
        if setting is not None:
            setattr(cell, name, setting)
    return cell


def line_count(text: str, width: int) -> int:
    """Return how many lines wrapped text takes in a column, with room for wide letters."""
    return sum(len(textwrap.wrap(line, int(0.9 * width))) or 1 for line in text.split("\n"))


def fit_row(sheet: Any, number: int, lines: int) -> None:
    """Set the height of a row that is not yet written. Not every spreadsheet fits it to wrapped text by itself."""
    if lines > 1:
        sheet.row_dimensions[number].height = min(_LINE_HEIGHT * lines, _TALLEST_ROW)


def header_style(is_number: bool) -> dict[str, Any]:
    from openpyxl.styles import Alignment, Font, PatternFill

    return {
        "font": Font(name="Calibri", size=11, bold=True),
        "fill": PatternFill("solid", fgColor="E4E7EB"),
        "alignment": Alignment(horizontal="right" if is_number else "left", vertical="top", wrap_text=True),
    }


def exact_cell(sheet: Any, value: Any) -> Any:
    """Keep openpyxl from making a formula or an error of text, and from rounding a number to 16 digits."""
    if isinstance(value, str):
        text = _in_runs(value) if ESCAPE.search(value) else value
        if not value.startswith(("=", "+", "-", "@", "#", "'")):
            return text
        cell = _typed_cell(sheet, text, "s")
        cell.quotePrefix = True  # so that it stays text when someone edits the cell
        return cell
    if value is None or math.isnan(value):
        return None
    if isinstance(value, bool) or math.isinf(value):
        return str(value)
    return value if float(f"{value:.16g}") == value else _typed_cell(sheet, repr(float(value)), "n")


def _in_runs(text: str) -> Any:
    """Split text inside whatever looks like an escape, so that no program takes that for one."""
    from openpyxl.cell.rich_text import CellRichText

    return CellRichText(re.split(r"(?<=_)(?=x)", text))


def _typed_cell(sheet: Any, text: Any, data_type: str) -> Any:
    """Return a cell that is saved with exactly this text, as a string ("s") or as a number ("n")."""
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, text)
    cell.data_type = data_type
    return cell
