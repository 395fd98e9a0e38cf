"""Store a problem or a result: whole or not at all, and never over tables that were not meant to go."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from pyomo_transship.core.errors import InputError
from pyomo_transship.core.files import beside, copy_permissions, refusing_os_errors, replacing
from pyomo_transship.core.problem import Problem
from pyomo_transship.core.result import Result
from pyomo_transship.tables.csv_files import write_csv
from pyomo_transship.tables.frames import count_rows, problem_frames, result_frames, result_records
from pyomo_transship.tables.schema import SCHEMAS, plain
from pyomo_transship.tables.stores import PROBLEM, RESULT, STAMP, VERSION, as_path, stamp
from pyomo_transship.tables.targets import check_target, kind_of
from pyomo_transship.tables.workbooks import check_rows, write_workbook


def write(item: Problem | Result, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Store a problem or a result as a folder of CSV files or as an .xlsx workbook; a result also as .json.

    A result replaces an earlier result, and never a problem's tables. Anything else that is in the way is replaced
    only with ``overwrite``. Other files in a folder stay. If writing fails, what was there is unchanged.

    Raises:
        InputError: when the path is taken or cannot be written, or the tables are too large for it.
    """
    if not isinstance(item, Problem | Result):
        raise InputError(f"write takes a Problem or a Result, and then a path; it got {type(item).__name__}")
    path, content = as_path(path), PROBLEM if isinstance(item, Problem) else RESULT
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
        frames[STAMP] = stamp(content)
        if kind == ".xlsx":
            with replacing(path) as temporary:
                write_workbook(frames, temporary)
        else:
            with refusing_os_errors(path):
                _write_folder(frames, Path(os.path.realpath(path)), replaced)
    except UnicodeEncodeError as error:
        raise InputError(
            f"cannot write {path}: a name holds {error.object[error.start]!r}, which is not text"
        ) from None


def result_json(result: Result) -> str:
    return json.dumps({"content": RESULT, "version": VERSION, **result_records(result)}, allow_nan=False)


def _write_folder(frames: Mapping[str, pd.DataFrame], folder: Path, replaced: list[str]) -> None:
    """Write every file aside first. A new folder then appears in one step; in an old one the moves can be undone."""
    is_new = not folder.exists()
    staging = beside(folder if is_new else folder / "tables")
    # Files that replace others may be private. On Windows they would keep a private folder's rights when they leave it.
    staging.mkdir(mode=0o777 if is_new or os.name == "nt" else 0o700, parents=True)
    names = [f"{table}.csv" for table in frames]
    try:
        for name, (table, frame) in zip(names, frames.items(), strict=True):
            write_csv(frame, staging / name)
            copy_permissions(folder / _earlier_name(table, replaced), staging / name)
        if is_new:
            staging.rename(folder)
            return
        (staging / "old").mkdir()
        _move_all(
            [(folder / name, staging / "old" / name) for name in replaced]
            + [(staging / name, folder / name) for name in names]
        )
        shutil.rmtree(staging / "old")
    finally:
        if not any((staging / "old").glob("*")):  # files that could not be put back must not be deleted
            shutil.rmtree(staging, ignore_errors=True)


def _earlier_name(table: str, replaced: list[str]) -> str:
    """The name of the file that has held a table so far, such as Plants.tsv for supply; else the table's own."""
    own = f"{table}.csv"
    titles = {table, *SCHEMAS[table].titles} if table in SCHEMAS else {table}
    holders = [name for name in replaced if plain(Path(name).stem) in titles]
    return holders[0] if holders and own not in holders else own


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                os.replace(target, source)
        raise
