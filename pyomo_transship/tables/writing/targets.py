"""What may be written where: a result replaces only a result unasked, and never a problem's tables."""

from __future__ import annotations

import os
import re
from pathlib import Path

from pyomo_transship.support.errors import InputError
from pyomo_transship.support.files import refusing_os_errors
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.stores import FORMAT_TABLE, PROBLEM, RESULT, Store
from pyomo_transship.tables.schema import LANE_TABLES, SCHEMAS
from pyomo_transship.tables.writing.frames import RESULT_TABLES

_NOT_FOLDERS = (".csv", ".tsv", ".txt", ".xls", ".xlsm", ".xlsb", ".ods", ".html", ".parquet", ".pdf", ".zip")
_RESULT_PARTS = (*RESULT_TABLES, "summary", FORMAT_TABLE)
_OVERWRITE = "choose another path, or allow it with --overwrite (overwrite=True in Python)"


def check_target(path: Path, content: str, overwrite: bool) -> list[str]:
    """Refuse a path that should not be written. Returns the names of the files that writing would replace."""
    with refusing_os_errors(path):
        kind = kind_of(path)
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
        replaces_a_result = content == RESULT and _is_earlier_result(path)
        if not (replaces_a_result or overwrite or path.stat().st_size == 0):
            raise InputError(f"{path} already exists; {_OVERWRITE}")
        return [path.name]


def check_writable(path: Path) -> None:
    """Refuse, before any long work, a path that plainly cannot be written."""
    nearest = next(place for place in (path.absolute(), *path.absolute().parents) if place.exists())
    if nearest != path.absolute() and not nearest.is_dir():
        raise InputError(f"cannot write {path}: {nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {path}: there is no permission to change {nearest}")


def kind_of(path: Path) -> str:
    """The suffix that chooses the format. A folder that exists has none, whatever its name."""
    return "" if path.is_dir() else path.suffix.lower()


def _refuse_problem(store: Store) -> None:
    if any(table in LANE_TABLES for table in store.choose(Findings())):
        raise InputError(f"{store.path} holds a problem's tables, and a result is never written over input")


def _is_earlier_result(path: Path) -> bool:
    """Whether a file holds a result and nothing else. A workbook with a problem is refused outright."""
    if kind_of(path) == ".json":
        with path.open("rb") as file:
            return re.match(rb'\s*{\s*"content":\s*"' + RESULT.encode(), file.read(200)) is not None
    try:
        store = Store.at(path)
    except InputError:
        return False
    _refuse_problem(store)
    return store.content == RESULT and set(store.parts) <= set(_RESULT_PARTS)


def _check_folder(store: Store, content: str, overwrite: bool) -> list[str]:
    if content == RESULT:
        _refuse_problem(store)
        taken = [part for part in store.parts if part.lower() in [f"{table}.csv" for table in _RESULT_PARTS]]
        overwrite = overwrite or store.content == RESULT
    else:
        # Every file that reading would take for a table must go, or a stale one would join the new problem.
        chosen = store.choose(Findings()).values()
        ours = _RESULT_PARTS if store.content == RESULT else (FORMAT_TABLE,)
        taken = [part for part, title in store.parts.items() if title in (*SCHEMAS, *ours) or part in chosen]
    if taken and not overwrite:
        raise InputError(f"{store.path} already holds {', '.join(taken)}; {_OVERWRITE}")
    return taken
