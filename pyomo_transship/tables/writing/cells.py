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
    """Return a cell that holds exactly this value, with those of openpyxl's style attributes that are not None."""
    from openpyxl.cell import Cell, WriteOnlyCell

    cell = _exact_cell(sheet, value)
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


def row_height(lines: int) -> int:
    """Return the height of a row of wrapped text, in points. Not every spreadsheet works it out by itself."""
    return min(_LINE_HEIGHT * lines, _TALLEST_ROW)


def fit_row(sheet: Any, number: int, lines: int) -> None:
    """Set the height of a row that is not yet written."""
    if lines > 1:
        sheet.row_dimensions[number].height = row_height(lines)


def header_style(is_number: bool) -> dict[str, Any]:
    from openpyxl.styles import Alignment, Font, PatternFill

    return {
        "font": Font(name="Calibri", size=11, bold=True),
        "fill": PatternFill("solid", fgColor="E4E7EB"),
        "alignment": Alignment(horizontal="right" if is_number else "left", vertical="top", wrap_text=True),
    }


def content(value: Any) -> str | float | None:
    """Return what a cell holds for a value. NaN is nothing, and truth values and infinities are text."""
    if value is None or isinstance(value, str):
        return value
    if math.isnan(value):
        return None
    return str(value) if isinstance(value, bool) or math.isinf(value) else float(value)


def looks_like_formula(text: str) -> bool:
    """Return whether a spreadsheet would take this text for something else if someone edited its cell."""
    return text.startswith(("=", "+", "-", "@", "#", "'"))


def runs(text: str) -> list[str]:
    """Split text inside whatever looks like an escape, so that no program takes that for one."""
    return re.split(r"(?<=_)(?=x)", text) if ESCAPE.search(text) else [text]


def _exact_cell(sheet: Any, value: Any) -> Any:
    """Keep openpyxl from making a formula or an error of text, and from rounding a number to 16 digits."""
    from openpyxl.cell.rich_text import CellRichText

    held = content(value)
    if held is None:
        return None
    if not isinstance(held, str):
        return held if float(f"{held:.16g}") == held else _typed_cell(sheet, repr(held), "n")
    parts = runs(held)
    cell = _typed_cell(sheet, CellRichText(parts) if len(parts) > 1 else held, "s")
    if isinstance(value, str) and looks_like_formula(value):
        cell.quotePrefix = True
    return cell


def _typed_cell(sheet: Any, text: Any, data_type: str) -> Any:
    """Return a cell that is saved with exactly this text, as a string ("s") or as a number ("n")."""
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, text)
    cell.data_type = data_type
    return cell
