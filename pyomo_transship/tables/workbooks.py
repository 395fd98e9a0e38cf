"""Excel workbooks in and out."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyomo_transship.core.errors import InputError
from pyomo_transship.core.memory import require_memory
from pyomo_transship.tables.findings import quoted
from pyomo_transship.tables.sheet import WORKBOOK, Merged, Sheet, Unusable, distinct

SUFFIXES = (".xlsx", ".xlsm")
MOST_ROWS = 2**20 - 1
"""What an Excel sheet holds below its header."""

_LONGEST_TEXT = 32_767
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_MEMORY_PER_BYTE = 6
"""Bytes of memory per byte of a workbook's unpacked XML."""

_MOST_BYTES = 2**30
"""Of unpacked XML: room for every table of lanes to fill its sheet. More would take many minutes to read."""

_USE_CSV = "Save the tables as CSV files in one folder, which are read in far less memory and time."
_UNSAVED = Unusable("the formula has no saved value; open the workbook in a spreadsheet program and save it")

Grid = dict[int, dict[int, Any]]
"""The cells that hold something, by column and then by row, both counted from 1."""


@contextmanager
def _opened(path: Path, *, formulas: bool = False) -> Iterator[Any]:
    """The workbook for streaming. Whatever a damaged file makes openpyxl raise becomes an ``InputError``."""
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
            with zipfile.ZipFile(file) as archive:
                size = sum(part.file_size for part in archive.infolist() if part.filename.endswith(".xml"))
            what = f"{path} ({size / 2**20:,.0f} MiB unpacked)"
            if size > _MOST_BYTES:
                raise InputError(f"{what} is over the limit of {_MOST_BYTES // 2**20:,} MiB for a workbook. {_USE_CSV}")
            require_memory(_MEMORY_PER_BYTE * size, f"Reading {what}", _USE_CSV)
            with closing(
                openpyxl.load_workbook(file, read_only=True, data_only=not formulas, keep_links=False)
            ) as book:
                yield book
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path} cannot be read: {error.strerror}") from error
        raise InputError(
            f"{path} cannot be read as an Excel workbook ({quoted(error)}). It may be damaged, locked by a password "
            "or of another kind: save it again as .xlsx"
        ) from error


def sheet_titles(path: Path) -> list[str]:
    with _opened(path) as book:
        return [sheet.title for sheet in book.worksheets]


def empty_titles(path: Path) -> set[str]:
    with _opened(path) as book:
        return {sheet.title for sheet in book.worksheets if all(cell.value is None for cell in _cells(sheet))}


def read_sheets(path: Path, titles: Mapping[str, str]) -> dict[str, Sheet]:
    """The sheet of each table, given its title."""
    sheets = {}
    with _opened(path) as book:
        for table, title in titles.items():
            grid, empty_texts = _values(book[title])
            has_formulas, merged = _markup(book[title])
            if has_formulas:
                _mark_unsaved_formulas(path, title, grid, empty_texts)
            sheets[table] = _as_sheet(f"{path.name}, sheet {quoted(title)}", grid, merged)
    return sheets


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state a wrong size, and openpyxl would stop there
    return (cell for row in sheet.iter_rows() for cell in row)


def _values(sheet: Any) -> tuple[Grid, set[tuple[int, int]]]:
    """The saved values, and the places of the formulas whose saved value is the empty text."""
    grid: Grid = defaultdict(dict)
    empty_texts = set()
    for cell in _cells(sheet):
        if cell.value is not None:
            is_error = cell.data_type == "e"
            value = Unusable(f"the cell shows the error {quoted(cell.value)}") if is_error else cell.value
            grid[cell.column][cell.row] = value
        elif cell.data_type == "str":
            empty_texts.add((cell.column, cell.row))
    return grid, empty_texts


def _markup(sheet: Any) -> tuple[bool, list[str]]:
    """Whether a sheet has formulas, and its merged ranges. A streamed sheet tells neither, so its XML is searched."""
    with sheet._get_source() as source:
        xml = source.read()
    merged = re.findall(rb"mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)", xml)
    return re.search(rb"[<:]f[ >/]", xml) is not None, [area.decode() for area in merged]


def _mark_unsaved_formulas(path: Path, title: str, grid: Grid, empty_texts: set[tuple[int, int]]) -> None:
    """Libraries that cannot calculate save no value, or save a zero and ask for a calculation on opening."""
    with zipfile.ZipFile(path) as archive:
        settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("/workbook.xml"))
    placeholders = (None, 0) if re.search(rb"fullCalcOnLoad=.(1|true)", settings) else (None,)
    with _opened(path, formulas=True) as book:
        for cell in _cells(book[title]):
            is_formula = cell.data_type == "f" and (cell.column, cell.row) not in empty_texts
            if is_formula and grid[cell.column].get(cell.row) in placeholders:
                grid[cell.column][cell.row] = _UNSAVED


def _as_sheet(source: str, grid: Grid, merged: list[str]) -> Sheet:
    """Only the rows and columns in use, so that a stray cell far away costs nothing."""
    from openpyxl.utils import get_column_letter, range_boundaries

    columns = np.array(sorted(column for column in grid if grid[column]), dtype=int)
    rows = np.array(sorted(set().union(*grid.values())), dtype=int)
    require_memory(8 * len(rows) * len(columns), f"{source} ({len(rows):,} rows by {len(columns):,} columns)", _USE_CSV)
    cells = np.full((len(columns), len(rows)), None, dtype=object)
    for target, column in zip(cells, columns, strict=True):
        target[np.searchsorted(rows, list(grid[column]))] = np.fromiter(grid[column].values(), dtype=object)
    for area in merged:
        left, top, right, bottom = range_boundaries(area)
        if (value := grid[left].get(top)) is not None:
            covered = cells[slice(*np.searchsorted(columns, [left, right + 1]))]
            covered = covered[:, slice(*np.searchsorted(rows, [top, bottom + 1]))]
            covered[:] = value if isinstance(value, Unusable) else Merged(value)
            covered[0, 0] = value
    return Sheet(source, WORKBOOK, list(cells), rows.tolist(), [get_column_letter(int(i)) for i in columns])


def check_rows(table: str, count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(
            f"the table {table} has {count:,} rows, and a workbook's sheet holds {MOST_ROWS:,}. "
            "Write a folder of CSV files instead: give a path without .xlsx"
        )


def write_workbook(frames: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A sheet per table, streamed row by row. A NaN is an empty cell."""
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    for table, frame in frames.items():
        check_rows(table, len(frame))
    widths = {table: [_width(name, column) for name, column in frame.items()] for table, frame in frames.items()}
    book = openpyxl.Workbook(write_only=True)
    with path.open("wb") as file:
        for table, frame in frames.items():
            sheet = book.create_sheet(table)
            sheet.freeze_panes = "A2"
            # A streamed sheet states its size only if given this method; without one, opening it parses every row.
            sheet.calculate_dimension = partial(str, f"A1:{get_column_letter(frame.shape[1])}{len(frame) + 1}")
            for position, width in enumerate(widths[table], 1):
                sheet.column_dimensions[get_column_letter(position)].width = width
            header = [openpyxl.cell.WriteOnlyCell(sheet, name) for name in frame.columns]
            for cell in header:
                cell.font = Font(bold=True)
            with closing(sheet):
                sheet.append(header)
                for row in frame.itertuples(index=False, name=None):
                    sheet.append([_cell(sheet, value) for value in row])
        book.save(file)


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
        kind = "s"
    elif value is None or value != value:
        return None
    elif float(f"{value:.16g}") == value:
        return value
    else:
        value, kind = repr(float(value)), "n"
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, value)
    cell.data_type = kind
    if kind == "s":
        cell.quotePrefix = True  # so that it stays text when someone edits the cell
    return cell
