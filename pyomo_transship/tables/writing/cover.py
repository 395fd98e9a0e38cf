"""The first sheet of a workbook that is handed on: a headline, sentences and small tables, one page wide."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import pandas as pd

from pyomo_transship.support.text import plain
from pyomo_transship.tables.formats.sheet import column_letters
from pyomo_transship.tables.writing.cells import fit_row, header_style, line_count, number_format, styled

_FIRST_WIDTH, _WIDTH = 32, 19  # characters
_LEAST_COLUMNS = 5
_MOST_LINES = 20  # of one row; a longer sentence goes on in the next
_HEADERS = {"change_share": "Change in %"}


class Block(NamedTuple):
    """A title over a table, sentences or both. A block without either is left out."""

    title: str
    table: pd.DataFrame | None = None
    sentences: Sequence[str] = ()


class Cover(NamedTuple):
    name: str
    headline: str
    blocks: Sequence[Block]


def write_cover(sheet: Any, cover: Cover) -> None:
    columns = max([_LEAST_COLUMNS, *(block.table.shape[1] for block in cover.blocks if block.table is not None)])
    for position in range(1, columns + 1):
        sheet.column_dimensions[column_letters(position)].width = _FIRST_WIDTH if position == 1 else _WIDTH
    sheet.sheet_view.showGridLines = False
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToHeight = 0
    with closing(sheet):
        for number, (cells, lines) in enumerate(_rows(sheet, cover, _FIRST_WIDTH + _WIDTH * (columns - 1)), 1):
            if len(cells) == 1:
                sheet.merged_cells.add(f"A{number}:{column_letters(columns)}{number}")
            fit_row(sheet, number, lines)
            sheet.append(cells)


def _rows(sheet: Any, cover: Cover, width: int) -> Iterator[tuple[list[Any], int]]:
    """Yield each row's cells, and the lines that the row takes. A single cell runs across the page."""
    from openpyxl.styles import Alignment, Font

    wrapped = Alignment(wrap_text=True, vertical="top")
    yield [styled(sheet, cover.headline, font=Font(name="Calibri", size=16, bold=True), alignment=wrapped)], 2
    for title, table, sentences in cover.blocks:
        if not sentences and (table is None or table.empty):
            continue
        yield [styled(sheet, plain(title), font=Font(name="Calibri", size=13, bold=True))], 0
        if table is not None and not table.empty:
            yield from ((cells, _tallest(cells)) for cells in _table_rows(sheet, table))
        for sentence in sentences:
            for part in textwrap.wrap(plain(sentence), width * _MOST_LINES):
                yield [styled(sheet, part, alignment=wrapped)], line_count(part, width)
        yield [], 0


def _table_rows(sheet: Any, table: pd.DataFrame) -> Iterator[list[Any]]:
    """Yield the header and the rows of a table.

    A column is named by one of the package's words, or by a pair: a user's name, and the word for its kind of number.
    """
    from openpyxl.styles import Alignment

    text = Alignment(wrap_text=True, vertical="top", indent=1, horizontal="left")
    first = Alignment(wrap_text=True, vertical="top")
    header, styles = [], []
    for position, (name, column) in enumerate(table.items()):
        is_number = column.dtype.kind in "if"
        if isinstance(name, tuple):
            words, kind = name
        else:
            kind = str(name)
            words = _HEADERS.get(kind, kind.replace("_", " ").capitalize())
        style: dict[str, Any]
        if is_number:
            style = {"number_format": number_format(kind, column), "alignment": first}
            header.append(styled(sheet, plain(words), **header_style(is_number)))
        else:
            style = {"alignment": text if position else first}
            header.append(styled(sheet, plain(words), **header_style(is_number) | style))
        styles.append(style)
    yield header
    for row in table.itertuples(index=False, name=None):
        yield [styled(sheet, _shown(value), **style) for value, style in zip(row, styles, strict=True)]


def _tallest(cells: list[Any]) -> int:
    texts = {at: str(cell.value) for at, cell in enumerate(cells) if cell is not None and cell.data_type == "s"}
    return max((line_count(text, _WIDTH if position else _FIRST_WIDTH) for position, text in texts.items()), default=1)


def _shown(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return None if value is None else plain(value)
