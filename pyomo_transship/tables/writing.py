"""Store a problem or a result: whole or not at all, and never over tables that were not meant to go."""

from __future__ import annotations

import json
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from pyomo_transship.core.errors import InputError
from pyomo_transship.core.files import beside, refusing_os_errors, replacing
from pyomo_transship.core.problem import Problem
from pyomo_transship.core.result import Result
from pyomo_transship.tables.csv_files import write_csv
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.frames import RESULT_TABLES, count_rows, problem_frames, result_frames, result_records
from pyomo_transship.tables.schema import LANE_TABLES, SCHEMAS
from pyomo_transship.tables.stores import PROBLEM, RESULT, STAMP, VERSION, Store, as_path, stamp
from pyomo_transship.tables.workbooks import check_rows, write_workbook

_NOT_FOLDERS = (".csv", ".tsv", ".txt", ".xls", ".xlsm", ".xlsb", ".ods", ".html", ".parquet", ".pdf", ".zip")
_RESULT_PARTS = (*RESULT_TABLES, "summary", STAMP)
_OVERWRITE = "choose another path, or allow it with --overwrite (overwrite=True in Python)"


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
    kind = _kind(path)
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


def check_target(path: Path, content: str, overwrite: bool) -> list[str]:
    """Refuse a path that should not be written. Returns the names of the files that writing would replace."""
    with refusing_os_errors(path):
        kind = _kind(path)
        if kind in _NOT_FOLDERS or (kind == ".json" and content == PROBLEM):
            choices = "a folder, for CSV files, or a file ending in .xlsx" + (" or .json" if content == RESULT else "")
            raise InputError(f"cannot write {path}: give {choices}")
        check_writable(path)
        if not path.exists():
            return []
        if path.is_dir():
            return _check_folder(Store.at(path), content, overwrite)
        if kind not in (".xlsx", ".json") or not path.is_file():
            raise InputError(f"cannot write {path}: it is a file, and CSV tables need a folder")
        if not (content == RESULT and _is_earlier_result(path)) and not overwrite and path.stat().st_size:
            raise InputError(f"{path} already exists; {_OVERWRITE}")
        return [path.name]


def check_writable(path: Path) -> None:
    """Refuse, before any long work, a path that plainly cannot be written."""
    nearest = next(place for place in (path.absolute(), *path.absolute().parents) if place.exists())
    if nearest != path.absolute() and not nearest.is_dir():
        raise InputError(f"cannot write {path}: {nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {path}: there is no permission to change {nearest}")


def _kind(path: Path) -> str:
    return "" if path.is_dir() else path.suffix.lower()


def _refuse_problem(store: Store) -> None:
    if any(table in LANE_TABLES for table in store.choose(Findings())):
        raise InputError(f"{store.path} holds a problem's tables, and a result is never written over input")


def _is_earlier_result(path: Path) -> bool:
    """Whether a file holds a result and nothing else. A workbook with a problem is refused outright."""
    if _kind(path) == ".json":
        with path.open("rb") as file:
            return re.match(rb'\s*{\s*"content":\s*"' + RESULT.encode(), file.read(200)) is not None
    try:
        store = Store.at(path)
    except InputError:
        return False
    _refuse_problem(store)
    return (store.stamp() or [None])[0] == RESULT and set(store.parts) <= set(_RESULT_PARTS)


def _check_folder(store: Store, content: str, overwrite: bool) -> list[str]:
    if content == RESULT:
        _refuse_problem(store)
        taken = [part for part in store.parts if part.lower() in [f"{table}.csv" for table in _RESULT_PARTS]]
        overwrite = overwrite or (store.stamp() or [None])[0] == RESULT
    else:
        # Every file that reading would take for a table must go, or a stale one would join the new problem.
        chosen = store.choose(Findings()).values()
        taken = [part for part, title in store.parts.items() if title in (*SCHEMAS, STAMP) or part in chosen]
    if taken and not overwrite:
        raise InputError(f"{store.path} already holds {', '.join(taken)}; {_OVERWRITE}")
    return taken


def _write_folder(frames: Mapping[str, pd.DataFrame], folder: Path, replaced: list[str]) -> None:
    """Write every file aside first. A new folder then appears in one step; in an old one the moves can be undone."""
    is_new = not folder.exists()
    staging = beside(folder if is_new else folder / "tables")
    staging.mkdir(parents=True)
    names = [f"{table}.csv" for table in frames]
    try:
        for name, frame in zip(names, frames.values(), strict=True):
            write_csv(frame, staging / name)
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
