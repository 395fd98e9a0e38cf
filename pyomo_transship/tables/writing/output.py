"""Store a problem or a result: whole or not at all, and never over tables that were not meant to go."""

from __future__ import annotations

import json
import os
from pathlib import Path

import pandas as pd

from pyomo_transship.core.problem import Problem
from pyomo_transship.core.result import Result
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.files import refusing_os_errors, replacing
from pyomo_transship.tables.formats.stores import FORMAT_TABLE, NOTES_TABLE, PROBLEM, RESULT, VERSION, as_path
from pyomo_transship.tables.writing.csv_folders import write_folder
from pyomo_transship.tables.writing.frames import count_rows, notes_frame, problem_frames
from pyomo_transship.tables.writing.results import result_frames, result_records
from pyomo_transship.tables.writing.targets import check_target, kind_of
from pyomo_transship.tables.writing.workbooks import check_rows, write_workbook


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
    try:
        if isinstance(item, Result) and kind == ".json":
            with replacing(path) as temporary:
                temporary.write_text(result_json(item) + "\n", encoding="ascii")
            return
        if isinstance(item, Problem) and kind == ".xlsx":
            for table, count in count_rows(item).items():
                check_rows(table, count)
        frames = problem_frames(item) if isinstance(item, Problem) else result_frames(item)
        is_name_free = kind == ".xlsx" or f"{NOTES_TABLE}.csv" in replaced or not (path / f"{NOTES_TABLE}.csv").exists()
        if isinstance(item, Problem) and item.notes and is_name_free:
            frames[NOTES_TABLE] = notes_frame(item.notes)
        frames[FORMAT_TABLE] = pd.DataFrame({"content": [content], "version": [_version(item)]})
        if kind == ".xlsx":
            with replacing(path) as temporary:
                write_workbook(frames, temporary)
        else:
            with refusing_os_errors(path):
                write_folder(frames, Path(os.path.realpath(path)), replaced)
    except UnicodeEncodeError as error:
        raise InputError(
            f"cannot write {path}: a name holds {error.object[error.start]!r}, which is not text"
        ) from None


def _version(item: Problem | Result) -> int:
    """The earliest version of the format that can hold it."""
    problem = item if isinstance(item, Problem) else item.problem
    return VERSION if problem._is_wide else 1


def result_json(result: Result) -> str:
    """The stored result, on one line of ASCII."""
    return json.dumps({"content": RESULT, "version": _version(result), **result_records(result)}, allow_nan=False)
