"""Store a problem, a result or a comparison: whole or not at all, and never over tables that were not meant to go."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from pyomo_transship.api.problem import Problem
from pyomo_transship.api.result import Result
from pyomo_transship.report.scenario_tables import Comparison
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.files import refusing_os_errors, replacing
from pyomo_transship.tables.formats.stores import (
    COMPARISON,
    FORMAT_TABLE,
    NOTES_TABLE,
    PROBLEM,
    RESULT,
    as_path,
)
from pyomo_transship.tables.writing.cover import Cover
from pyomo_transship.tables.writing.csv_folders import write_folder
from pyomo_transship.tables.writing.frames import count_rows, notes_frame, problem_frames
from pyomo_transship.tables.writing.overview import USE, comparison_overview, result_overview, use_frame
from pyomo_transship.tables.writing.results import records, result_frames, result_records
from pyomo_transship.tables.writing.targets import check_target, kind_of
from pyomo_transship.tables.writing.workbooks import check_rows, write_workbook

_COMPARISON_VERSION = 1


def write(item: Problem | Result, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Store a problem or a result as a folder of CSV files or as an .xlsx workbook; a result also as .json.

    A result replaces an earlier result, and never a problem's tables. Anything else that is in the way is replaced
    only with ``overwrite``. Other files in a folder stay. If writing fails, what was there is unchanged.

    Raises:
        InputError: when the path is taken or cannot be written, or the tables are too large for it.

    Example:
        >>> import pandas as pd
        >>> import pyomo_transship as pt
        >>> pt.write(pt.solve(pt.example()), "plan")
        >>> list(pd.read_csv("plan/hubs.csv").columns)
        ['hub', 'capacity', 'used', 'price']
    """
    if not isinstance(item, Problem | Result):
        raise InputError(f"write takes a Problem or a Result, and then a path; it got {type(item).__name__}")
    path = as_path(path)
    content = PROBLEM if isinstance(item, Problem) else RESULT
    replaced = check_target(path, content, overwrite)
    kind = kind_of(path)
    if isinstance(item, Result):
        if kind == ".json":
            _write_json(result_json(item), path)
        else:
            extra = {USE: use_frame(item)} if kind == ".xlsx" else {}
            frames = result_frames(item) | extra | _format_frame(content, _version(item))
            _write_tables(frames, path, replaced, result_overview(item) if kind == ".xlsx" else None)
        return
    if kind == ".xlsx":
        for table, count in count_rows(item).items():
            check_rows(table, count)
    with _refusing_broken_text(path):
        frames = problem_frames(item)
    is_name_free = kind == ".xlsx" or f"{NOTES_TABLE}.csv" in replaced or not (path / f"{NOTES_TABLE}.csv").exists()
    if item.notes and is_name_free:
        frames[NOTES_TABLE] = notes_frame(item.notes)
    _write_tables(frames | _format_frame(content, _version(item)), path, replaced, None)


def write_comparison(comparison: Comparison, path: Path, overwrite: bool) -> None:
    """As ``write`` stores a result."""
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
    """Only a workbook has the cover."""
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


def _version(item: Problem | Result) -> int:
    """The earliest version of the format that can hold it."""
    problem = item if isinstance(item, Problem) else item.problem
    return problem._model.format_version


def result_json(result: Result) -> str:
    """The stored result, on one line of ASCII."""
    return json.dumps({"content": RESULT, "version": _version(result), **result_records(result)}, allow_nan=False)


def comparison_json(comparison: Comparison) -> str:
    """The stored comparison, on one line of ASCII."""
    tables = {name: records(frame) for name, frame in comparison.tables().items()}
    return json.dumps({"content": COMPARISON, "version": _COMPARISON_VERSION, **tables}, allow_nan=False)
