"""A problem from files or from DataFrames."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from pyomo_transship.core.problem import Problem
from pyomo_transship.support.errors import InputError
from pyomo_transship.tables.findings import Findings, nearest
from pyomo_transship.tables.formats import workbooks
from pyomo_transship.tables.formats.dataframes import frame_sheet
from pyomo_transship.tables.formats.decimal_marks import MARKS
from pyomo_transship.tables.formats.encodings import check_encoding
from pyomo_transship.tables.formats.stores import RESULT, VERSION, Store, as_path, is_workbook
from pyomo_transship.tables.parsing.assembly import assemble
from pyomo_transship.tables.schema import SCHEMAS


def read(path: str | os.PathLike[str], *, decimal: str | None = None, encoding: str | None = None) -> Problem:
    """Read a problem from a folder of CSV files or from an Excel workbook.

    Whatever is left out or assumed, such as an extra column or a code page, is reported in a ``UserWarning``.

    Args:
        decimal: "." or ",", the decimal mark of numbers stored as text. By default the numbers must show it.
        encoding: that of CSV files which are not Unicode, such as "cp1250". By default it is inferred.

    Raises:
        InputError: with the file, row, column and cause of every fault.

    Example:
        >>> import pyomo_transship as pt
        >>> pt.write(pt.example(), "network.xlsx", overwrite=True)
        >>> pt.read("network.xlsx").products
        ['Water', 'Juice', 'Cereal', 'Coffee']
    """
    _check_decimal(decimal)
    check_encoding(encoding)
    path, findings = as_path(path), Findings()
    try:
        store = _open(path)
        chosen = store.choose(findings)
        if not chosen and (books := _workbooks_in(path)):
            raise InputError(f"{path} holds no CSV tables; to read the workbook in it, give {books[0]}")
        sheets = store.read(chosen, decimal, encoding, findings)
        problem = assemble(sheets, chosen, str(path), decimal, findings)
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror or error}") from error
    except MemoryError:
        raise InputError(f"{path} is too large for the memory; CSV files with costs per leg take the least") from None
    findings.warn_of_notes(stacklevel=2)
    return problem


def from_tables(*, decimal: str | None = None, **frames: Any) -> Problem:
    """What ``Problem.from_tables`` does."""
    _check_decimal(decimal)
    if unknown := [name for name in frames if name not in SCHEMAS]:
        name = unknown[0]
        raise InputError(
            f"there is no table {name!r}; the nearest of {', '.join(SCHEMAS)} is {nearest(name, SCHEMAS)!r}"
        )
    sheets = {
        name: frame_sheet(name, frame, SCHEMAS[name].value) for name, frame in frames.items() if frame is not None
    }
    findings = Findings()
    problem = assemble(sheets, sheets, "from_tables", decimal, findings)
    findings.warn_of_notes(stacklevel=3)
    return problem


def _check_decimal(decimal: str | None) -> None:
    if decimal is not None and decimal not in MARKS:
        raise InputError(f"decimal is {decimal!r}; it must be '.' or ','")


def _open(path: Path) -> Store:
    if not path.exists():
        raise InputError(f"{path} does not exist; give a folder of CSV files or an .xlsx workbook")
    if not path.is_dir() and not (is_workbook(path) and path.is_file()):
        is_table = path.suffix.lower() in (".csv", ".tsv")
        advice = "a problem is several tables, so give their folder" if is_table else "save it as .xlsx"
        raise InputError(f"{path} is neither a folder of CSV files nor an .xlsx workbook; {advice}")
    store = Store.at(path)
    content, version = store.format
    if content == RESULT:
        raise InputError(f"{path} holds a result, not a problem; its tables open in pandas or a spreadsheet")
    if version > VERSION:
        raise InputError(f"{path} is in format {version}, and this release reads up to {VERSION}; upgrade the package")
    return store


def _workbooks_in(path: Path) -> list[Path]:
    return sorted(file for file in path.iterdir() if file.suffix.lower() in workbooks.SUFFIXES) if path.is_dir() else []
