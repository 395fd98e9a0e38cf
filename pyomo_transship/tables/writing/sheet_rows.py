"""Write the rows of a table as a sheet's XML, and put them into a workbook that has everything else.

openpyxl makes objects for every cell, which takes most of a minute for a large plan. Here the XML of a value is made
once for each column, and the rows are joined from those pieces.
"""

from __future__ import annotations

import zipfile
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.sax.saxutils import escape

import pandas as pd

from pyomo_transship.tables.formats.sheet import column_letters
from pyomo_transship.tables.writing.cells import content, line_count, looks_like_formula, row_height, runs, styled

ROWS_AT_ONCE = 20_000
"""So many rows are held as XML at one time."""

_END_OF_ROWS = b"</sheetData>"
_COMPRESSION = 1  # zlib's fastest level
_MARKUP_BYTES, _LETTER_BYTES = 100, 12  # at most, for each cell and for each character of its text


class ColumnStyle(NamedTuple):
    """The attributes that give a column's cells their style."""

    usual: str
    quoted: str  # for text that must stay text when someone edits the cell
    wrap_width: int | None  # in characters, if the text is wrapped

    @classmethod
    def register(cls, sheet: Any, style: Mapping[str, Any], width: int) -> ColumnStyle:
        """Add a style, given as openpyxl's attributes, to the workbook of a sheet."""
        usual, quoted = (styled(sheet, sample, **style).style_id for sample in ("text", "=text"))
        return cls(f' s="{usual}"' if usual else "", f' s="{quoted}"', width if "alignment" in style else None)


class SheetRows(NamedTuple):
    """The rows that go below a sheet's header."""

    frame: pd.DataFrame
    styles: Sequence[ColumnStyle]
    longest_text: int  # in characters

    def pieces(self) -> Iterator[bytes]:
        """Yield the XML of all rows, some thousands at a time."""
        for start in range(0, len(self.frame), ROWS_AT_ONCE):
            yield _rows_xml(self.frame.iloc[start : start + ROWS_AT_ONCE], self.styles, start + 2).encode()

    @property
    def most_bytes(self) -> int:
        return self.frame.size * (_MARKUP_BYTES + _LETTER_BYTES * self.longest_text)


def write_with_rows(skeleton: IO[bytes], rows: Mapping[str, SheetRows], path: Path) -> None:
    """Copy a workbook to ``path``, and add rows to the sheets whose names in its archive are the keys of ``rows``."""
    with (
        zipfile.ZipFile(skeleton) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=_COMPRESSION) as target,
    ):
        for name in source.namelist():
            if name not in rows:
                target.writestr(name, source.read(name))
                continue
            head, tail = source.read(name).split(_END_OF_ROWS)
            # Not every spreadsheet reads the format for large archives, so it is kept for sheets that need it.
            limit = zipfile.ZIP64_LIMIT
            is_huge = rows[name].most_bytes > limit and sum(map(len, rows[name].pieces())) > 0.9 * limit
            with target.open(name, "w", force_zip64=is_huge) as part:
                part.write(head)
                part.writelines(rows[name].pieces())
                part.write(_END_OF_ROWS + tail)


def _rows_xml(frame: pd.DataFrame, styles: Sequence[ColumnStyle], first_number: int) -> str:
    numbers = [str(number) for number in range(first_number, first_number + len(frame))]
    lines = [1] * len(frame)
    columns = []
    for position, ((_, column), style) in enumerate(zip(frame.items(), styles, strict=True), 1):
        values = column.tolist()
        start = f'<c r="{column_letters(position)}'
        # The cache tells types apart, since True equals 1.
        rests = map(lru_cache(maxsize=None, typed=True)(partial(_rest_of_cell, style)), values)
        columns.append([rest and f"{start}{number}{rest}" for number, rest in zip(numbers, rests, strict=True)])
        if style.wrap_width is not None:
            count = lru_cache(maxsize=None)(partial(line_count, width=style.wrap_width))
            lines = [max(most, count(str(value))) for most, value in zip(lines, values, strict=True)]
    starts = map(_start_of_row, numbers, lines)
    return "".join(map("".join, zip(starts, *columns, ["</row>"] * len(frame), strict=True)))


def _start_of_row(number: str, lines: int) -> str:
    height = f' ht="{row_height(lines)}" customHeight="1"' if lines > 1 else ""
    return f'<row r="{number}"{height}>'


def _rest_of_cell(style: ColumnStyle, value: Any) -> str:
    """Return the XML that follows a cell's address, or nothing for an empty cell."""
    held = content(value)
    if held is None or held == "":
        return ""
    if not isinstance(held, str):
        return f'"{style.usual}><v>{repr(held).removesuffix(".0")}</v></c>'
    parts = [_text_xml(run) for run in runs(held)]
    text = parts[0] if len(parts) == 1 else "".join(f"<r>{part}</r>" for part in parts)
    is_quoted = isinstance(value, str) and looks_like_formula(value)
    return f'"{style.quoted if is_quoted else style.usual} t="inlineStr"><is>{text}</is></c>'


def _text_xml(text: str) -> str:
    """Return text in a form from which XML drops neither spaces at the ends nor carriage returns."""
    space = "" if text == text.strip() else ' xml:space="preserve"'
    escaped = escape(text, {"\r": "&#13;"})
    return f"<t{space}>{escaped}</t>"
