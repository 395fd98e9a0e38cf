"""Read the model of a problem from files or from DataFrames."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.support.errors import InputError, warn_caller
from pyomo_transship.support.text import DECIMAL_MARKS
from pyomo_transship.tables.choosing import choose_sources
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats import csv_files, workbooks
from pyomo_transship.tables.formats.encodings import check_encoding
from pyomo_transship.tables.formats.sheet import frame_sheet
from pyomo_transship.tables.formats.stores import COMPARISON, RESULT, VERSION, Store, as_path, files_at, is_workbook
from pyomo_transship.tables.mapping import Use, load_mapping, no_such_table
from pyomo_transship.tables.parsing.steps import parse_sheets
from pyomo_transship.tables.schema import SCHEMAS


def read_files(
    path: str | os.PathLike[str],
    decimal: str | None,
    encoding: str | None,
    mapping: Mapping[str, Any] | str | os.PathLike[str] | None,
) -> ProblemModel:
    """Read a folder or a workbook, and warn the caller of the notes. ``pt.read`` describes the arguments."""
    _check_decimal(decimal)
    check_encoding(encoding)
    path = as_path(path)
    findings = Findings()
    try:
        store, mapping = _open(path), load_mapping(mapping)
        sources, given = choose_sources(store, mapping, decimal, encoding, findings)
        if path.is_file() and not is_workbook(path) and not given & {"direct", "lanes"} and not mapping:
            raise InputError(f"{path} is one table, and a problem is several, so give their folder")
        model = parse_sheets(sources, given, str(path), decimal, findings, is_current=store.format[1] >= 3)
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror or error}") from error
    except MemoryError:
        raise InputError(f"{path} is too large for the memory; CSV files with costs per leg take the least") from None
    _warn_of_notes(model, findings)
    return model


def read_frames(frames: Mapping[str, Any], decimal: str | None) -> ProblemModel:
    """Read a DataFrame for each table, and warn the caller of the notes. A table that is None is absent."""
    _check_decimal(decimal)
    if unknown := [name for name in frames if name not in SCHEMAS]:
        raise InputError(no_such_table(unknown[0]))
    sources = [
        Use(name).of(
            frame_sheet(
                name, frame, "period" if name == "periods" else SCHEMAS[name].value or SCHEMAS[name].required[0]
            )
        )
        for name, frame in frames.items()
        if frame is not None
    ]
    findings = Findings()
    model = parse_sheets(sources, [source.table for source in sources], "from_tables", decimal, findings)
    _warn_of_notes(model, findings)
    return model


def _warn_of_notes(model: ProblemModel, findings: Findings) -> None:
    for note in model.notes:
        if note not in findings.quiet:
            warn_caller(note, UserWarning)


def _check_decimal(decimal: str | None) -> None:
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"decimal is {decimal!r}; it must be '.' or ','")


def _open(path: Path) -> Store:
    if not path.exists():
        raise InputError(f"{path} does not exist; give a folder of CSV files or an .xlsx workbook")
    if not path.is_dir() and not (path.is_file() and path.suffix.lower() in workbooks.SUFFIXES + csv_files.SUFFIXES):
        raise InputError(f"{path} is neither a folder of CSV files nor an .xlsx workbook; save it as .xlsx")
    store = Store.at(path)
    books = files_at(path, workbooks.SUFFIXES) if path.is_dir() else []
    if len(books) == 1 and store.parts.keys() <= store.unmissed and not store.choose(Findings()):
        raise InputError(f"{path} holds no CSV tables; to read the workbook in it, give {books[0]}")
    content, version = store.format
    if content == COMPARISON:
        raise InputError(f"{store.path} holds a comparison, not a problem; give the tables that it was made from")
    if content == RESULT:
        raise InputError(f"{path} holds a result, not a problem; its tables open in pandas or a spreadsheet")
    if version > VERSION:
        raise InputError(f"{path} is in format {version}, and this release reads up to {VERSION}; upgrade the package")
    return store
