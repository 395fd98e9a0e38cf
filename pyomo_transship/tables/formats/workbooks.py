"""Read the worksheets of an Excel workbook as sheets, with openpyxl."""

from __future__ import annotations

import io
import warnings
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree.ElementTree import ParseError

import numpy as np

from pyomo_transship.model.faults import quoted
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.memory import require_memory
from pyomo_transship.tables.formats import workbook_xml
from pyomo_transship.tables.formats.sheet import WORKBOOK, Merged, Sheet, Unusable, column_letters
from pyomo_transship.tables.formats.workbook_xml import for_openpyxl, unescaped

SUFFIXES = (".xlsx", ".xlsm")

SHEET_ROWS = 2**20

_MEMORY_PER_BYTE = 6
"""Bytes of memory per byte of a workbook's unpacked XML."""

_MOST_BYTES = 2**30
"""This much unpacked XML lets every table of lanes fill its sheet. More would take many minutes to read."""

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ParseError)
"""The errors which prove that a file is no archive of well-formed XML."""

_USE_CSV = "Save the tables as CSV files in one folder, which are read in far less memory and time."
_UNSAVED = Unusable("the formula has no saved value; open the workbook in a spreadsheet program and save it")

Grid = dict[int, dict[int, Any]]
"""The cells that hold something, by column and then by row, both counted from 1."""


def sheet_titles(path: Path) -> list[str]:
    with _opened(path) as (sheets, _):
        return list(sheets)


def empty_titles(path: Path) -> set[str]:
    with _opened(path) as (sheets, _):
        return {title for title, sheet in sheets.items() if all(cell.value is None for cell in _cells(path, sheet))}


def read_sheets(path: Path, titles: Mapping[str, str], *, is_stored: bool = False) -> dict[str, Sheet]:
    """Return some sheets by their titles, each under a key of the caller's.

    The package itself writes inline strings, and no escapes. So in a workbook that ``is_stored`` by it, text is taken
    literally until a spreadsheet program has saved it again, as shared strings.
    """
    tables = {}
    with _opened(path) as (sheets, archive):
        # Libraries that cannot calculate save no value, or save a zero and ask for a calculation on opening.
        placeholders = (None, 0) if workbook_xml.asks_for_calculation(archive) else (None,)
        for table, title in titles.items():
            grid = _saved_values(_cells(path, sheets[title]))
            xml = workbook_xml.sheet_xml(archive, title)
            if lost := workbook_xml.lost_value(xml, grid):
                cell = f"{column_letters(lost[0])}{lost[1]}"
                raise InputError(
                    f"{path.name}, sheet {quoted(title)}: the file has the cell {cell} out of order, twice or in a "
                    "form that cannot be read. Open it in a spreadsheet program, check that cell, and save it again"
                )
            if not (is_stored and b'"inlineStr"' in xml):
                _unescape(grid)
            for column, row in workbook_xml.formulas_without_text(xml):
                if grid[column].get(row) in placeholders:
                    grid[column][row] = _UNSAVED
            merged = list(workbook_xml.merged_areas(xml))
            del xml  # it is as large as all the cells
            tables[table] = _as_sheet(f"{path.name}, sheet {quoted(title)}", grid, merged)
    return tables


@contextmanager
def _opened(path: Path) -> Iterator[tuple[dict[str, Any], zipfile.ZipFile]]:
    """Yield openpyxl's streamed sheets by title, and the archive that they are in."""
    try:
        with path.open("rb") as file, _archive(path, file) as archive, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
            _check_size(path, archive)
            with _explaining_openpyxl(path):
                book = _load(for_openpyxl(file, archive))
            with closing(book):
                yield {sheet.title: sheet for sheet in book.worksheets}, archive
    except _DAMAGE as error:
        raise _damaged(path, error) from error
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from error


def _archive(path: Path, file: BinaryIO) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(file)
    except (NotImplementedError, ValueError) as error:  # a garbled version or name in its list of files
        raise _damaged(path, error) from error


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path} cannot be read as an Excel workbook ({quoted(error)}). It may be damaged, locked by a password "
        "or of another kind: save it again as .xlsx"
    )


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    size = sum(part.file_size for part in archive.infolist() if part.filename.endswith(".xml"))
    what = f"{path} ({size / 2**20:,.0f} MiB unpacked)"
    if size > _MOST_BYTES:
        raise InputError(f"{what} is over the limit of {_MOST_BYTES // 2**20:,} MiB for a workbook. {_USE_CSV}")
    require_memory(_MEMORY_PER_BYTE * size, f"Reading {what}", _USE_CSV)


@contextmanager
def _explaining_openpyxl(path: Path) -> Iterator[None]:
    """Explain an error of openpyxl, which raises every class of error, both for odd files and for its own faults."""
    import openpyxl

    try:
        yield
    except (*_DAMAGE, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise
        library = f"openpyxl {openpyxl.__version__}"
        if not _openpyxl_works():
            raise RuntimeError(
                f"{library} fails even on a workbook of its own ({error!r}), so {path} is not at fault. "
                "Install another release of openpyxl, or give the tables as CSV files"
            ) from error
        raise InputError(
            f"{path} cannot be read as an Excel workbook by {library} ({quoted(error)}). The cause may lie in that "
            "library or in the file: save it again as .xlsx, or give the tables as CSV files"
        ) from error


def _openpyxl_works() -> bool:
    """Return whether the calls that read a user's workbook can read one that is known to be sound."""
    import openpyxl

    try:
        book = openpyxl.Workbook()
        file = io.BytesIO()
        book.active.append(["text", 1.5])
        book.save(file)
        with closing(_load(file)) as saved:
            return [cell.value for row in _rows(saved.worksheets[0]) for cell in row] == ["text", 1.5]
    except Exception:
        return False


def _load(file: BinaryIO) -> Any:
    import openpyxl

    return openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state a wrong size, and openpyxl would stop there
    return sheet.iter_rows()


def _cells(path: Path, sheet: Any) -> Iterator[Any]:
    with _explaining_openpyxl(path):
        rows = _rows(sheet)  # with an empty one for every number that the file skips
        for row in islice(rows, SHEET_ROWS):
            yield from row
        is_too_long = next(rows, None) is not None
    if is_too_long:
        raise _damaged(path, ValueError(f"a sheet has a row beyond {SHEET_ROWS:,}"))


def _saved_values(cells: Iterator[Any]) -> Grid:
    grid: Grid = defaultdict(dict)
    for cell in cells:
        if cell.value is not None:
            is_error = cell.data_type == "e"
            value = Unusable(f"the cell shows the error {quoted(cell.value)}") if is_error else cell.value
            grid[cell.column][cell.row] = value
    return grid


def _unescape(grid: Grid) -> None:
    for cells in grid.values():
        cells |= {row: unescaped(value) for row, value in cells.items() if isinstance(value, str) and "_x" in value}


def _as_sheet(source: str, grid: Grid, merged: list[tuple[int, int, int, int]]) -> Sheet:
    """Only the rows and columns in use, so that a stray cell far away costs nothing."""
    columns = np.array(sorted(column for column in grid if grid[column]), dtype=int)
    rows = np.array(sorted(set().union(*grid.values())), dtype=int)
    require_memory(8 * len(rows) * len(columns), f"{source} ({len(rows):,} rows by {len(columns):,} columns)", _USE_CSV)
    cells = np.full((len(columns), len(rows)), None, dtype=object)
    for target, column in zip(cells, columns, strict=True):
        target[np.searchsorted(rows, list(grid[column]))] = np.fromiter(grid[column].values(), dtype=object)
    for left, top, right, bottom in merged:
        if (value := grid[left].get(top)) is not None:
            across = slice(*np.searchsorted(columns, [left, right + 1]))
            down = slice(*np.searchsorted(rows, [top, bottom + 1]))
            covered = cells[across, down]
            covered[:] = value if isinstance(value, Unusable) else Merged(value)
            covered[0, 0] = value
    return Sheet(source, WORKBOOK, list(cells), rows.tolist(), [column_letters(int(i)) for i in columns])
