"""Store a problem, a result or a comparison: whole or not at all, and never over tables that were not meant to go."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from pyomo_transship.model.comparison import Comparison
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.model.result_view import ResultView
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.files import refusing_os_errors, replacing
from pyomo_transship.tables.formats.stores import (
    COMPARISON,
    FORMAT_TABLE,
    NOTES_TABLE,
    PROBLEM,
    RESULT,
)
from pyomo_transship.tables.writing.cover import Cover
from pyomo_transship.tables.writing.csv_folders import write_folder
from pyomo_transship.tables.writing.overview import USE, comparison_overview, result_overview, use_frame
from pyomo_transship.tables.writing.problem_tables import count_rows, notes_frame, problem_frames
from pyomo_transship.tables.writing.result_tables import LATEST_TABLES, records, result_frames, result_records
from pyomo_transship.tables.writing.targets import check_target, kind_of
from pyomo_transship.tables.writing.workbook_writer import check_rows, write_workbook

_COMPARISON_VERSION = 1


def write_problem(model: ProblemModel, path: Path, overwrite: bool) -> None:
    """Store a problem as a folder of CSV files or as a workbook."""
    replaced = check_target(path, PROBLEM, overwrite)
    is_workbook = kind_of(path) == ".xlsx"
    if is_workbook:
        for table, count in count_rows(model).items():
            check_rows(table, count)
    with _refusing_broken_text(path):
        frames = problem_frames(model)
    if model.format_version >= 3:
        replaced = check_target(path, PROBLEM, overwrite, frames)
    notes_file = f"{NOTES_TABLE}.csv"
    is_name_free = is_workbook or notes_file in replaced or not (path / notes_file).exists()
    if model.notes and is_name_free:
        frames[NOTES_TABLE] = notes_frame(model.notes)
    _write_tables(frames | _format_frame(PROBLEM, model.format_version), path, replaced, cover=None)


def write_result(result: ResultView, path: Path, overwrite: bool) -> None:
    """Store a result as a folder of CSV files, as a workbook with an overview, or as JSON."""
    replaced = check_target(path, RESULT, overwrite, LATEST_TABLES if result.format_version >= 3 else ())
    kind = kind_of(path)
    if kind == ".json":
        _write_json(result_json(result), path)
        return
    frames = result_frames(result)
    cover = None
    if kind == ".xlsx":
        frames[USE] = use_frame(result)
        cover = result_overview(result)
    _write_tables(frames | _format_frame(RESULT, result.format_version), path, replaced, cover)


def write_comparison(comparison: Comparison, path: Path, overwrite: bool) -> None:
    """Store a comparison as a folder of CSV files, as a workbook with an overview, or as JSON."""
    replaced = check_target(path, COMPARISON, overwrite)
    if kind_of(path) == ".json":
        _write_json(comparison_json(comparison), path)
    else:
        frames = comparison.tables() | _format_frame(COMPARISON, _COMPARISON_VERSION)
        _write_tables(frames, path, replaced, comparison_overview(comparison))


def _format_frame(content: str, version: int) -> dict[str, pd.DataFrame]:
    return {FORMAT_TABLE: pd.DataFrame({"content": [content], "version": [version]})}


def _write_json(text: str, path: Path) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text + "\n", encoding="ascii")


def _write_tables(frames: dict[str, pd.DataFrame], path: Path, replaced: list[str], cover: Cover | None) -> None:
    """Write a workbook, which starts with the cover, or a folder, in which the files ``replaced`` go."""
    with _refusing_broken_text(path):
        if kind_of(path) == ".xlsx":
            with replacing(path) as temporary:
                write_workbook(frames, temporary, cover)
        else:
            with refusing_os_errors(path):
                write_folder(frames, Path(os.path.realpath(path)), replaced)


@contextmanager
def _refusing_broken_text(path: Path) -> Iterator[None]:
    try:
        yield
    except UnicodeEncodeError as error:
        raise InputError(
            f"cannot write {path}: a name holds {error.object[error.start]!r}, which is not text"
        ) from None


def result_json(result: ResultView) -> str:
    """Return the stored form of a result, on one line of ASCII."""
    return json.dumps({"content": RESULT, "version": result.format_version, **result_records(result)}, allow_nan=False)


def comparison_json(comparison: Comparison) -> str:
    """Return the stored form of a comparison, on one line of ASCII."""
    tables = {name: records(frame) for name, frame in comparison.tables().items()}
    return json.dumps({"content": COMPARISON, "version": _COMPARISON_VERSION, **tables}, allow_nan=False)
