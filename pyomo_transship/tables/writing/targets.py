"""What may be written where: a result replaces only a result unasked, and never a problem's tables."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from pathlib import Path

from pyomo_transship.model.comparison import TABLES
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.files import refusing_os_errors
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.stores import COMPARISON, FORMAT_TABLE, NOTES_TABLE, PROBLEM, RESULT, Store
from pyomo_transship.tables.mapping import Use
from pyomo_transship.tables.parsing.layout import why_no_table
from pyomo_transship.tables.schema import LANE_TABLES, NEW_TABLES, SCHEMAS
from pyomo_transship.tables.writing.overview import OVERVIEW, USE
from pyomo_transship.tables.writing.result_tables import ADDED_TABLES, FIRST_TABLES, LATEST_TABLES

_NOT_FOLDERS = (".csv", ".tsv", ".txt", ".xls", ".xlsm", ".xlsb", ".ods", ".html", ".parquet", ".pdf", ".zip")
_FIRST_PARTS = (*FIRST_TABLES, "summary", FORMAT_TABLE)
_ADDED_PARTS = (*ADDED_TABLES, NOTES_TABLE)
_COMPARISON_PARTS = (*TABLES, FORMAT_TABLE)
_OVERWRITE = "choose another path, or allow it with --overwrite (overwrite=True in Python)"


def check_target(path: Path, content: str, overwrite: bool, new_tables: Collection[str] = ()) -> list[str]:
    """Refuse a path that should not be written, and else return the names of the files that writing replaces.

    ``new_tables`` are those of format version 3 that will be written. A file with the name of any other may stay.
    """
    with refusing_os_errors(path):
        kind = kind_of(path)
        if kind in _NOT_FOLDERS or (kind == ".json" and content == PROBLEM):
            choices = "a folder, for CSV files, or a file ending in .xlsx" + ("" if content == PROBLEM else " or .json")
            raise InputError(f"cannot write {path}: give {choices}")
        check_writable(path)
        if not path.exists():
            return []
        if path.is_dir():
            return _check_folder(Store.at(path), content, overwrite, new_tables)
        if kind not in (".xlsx", ".json") or not path.is_file():
            raise InputError(f"cannot write {path}: it is a file, and CSV tables need a folder")
        replaces_its_like = content != PROBLEM and _is_earlier(path, content)
        if not (replaces_its_like or overwrite or path.stat().st_size == 0):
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
    """Return the suffix that chooses the format. A folder that exists has none, whatever its name."""
    return "" if path.is_dir() else path.suffix.lower()


def _refuse_problem(store: Store) -> None:
    """Refuse a store that holds input. A result has lanes, supply and demand too, but never without its flows."""
    tables = store.choose(Findings()).keys()
    is_result = store.content == RESULT or bool(store.titled({"flows"}))
    only_in_problems = {*LANE_TABLES, "rates", "nodes"} - ({"lanes"} if is_result else set())
    has_input = tables & only_in_problems
    if has_input or (tables >= {"supply", "demand"} and not is_result):
        raise InputError(f"{store.path} holds a problem's tables, and a result is never written over input")


def _result_parts(store: Store) -> tuple[str, ...]:
    """Return the tables of the result stored here. Beside an older result, a table of a newer name is the user's."""
    if store.content != RESULT:
        return ()
    names = {Path(part).stem for part in store.parts}
    added = _ADDED_PARTS if names >= set(_ADDED_PARTS) else ()
    return _FIRST_PARTS + added + (LATEST_TABLES if store.format[1] >= 3 else ())


def _is_earlier(path: Path, content: str) -> bool:
    """Return whether a file holds such content and nothing else. A workbook with a problem is refused outright."""
    if kind_of(path) == ".json":
        with path.open("rb") as file:
            return re.match(rb'\s*{\s*"content":\s*"' + content.encode(), file.read(200)) is not None
    try:
        store = Store.at(path)
    except InputError:
        return False
    _refuse_problem(store)
    own = {OVERVIEW, *_COMPARISON_PARTS} if content == COMPARISON else set(_result_parts(store))
    if content == RESULT and list(store.parts)[:2] == [OVERVIEW, "summary"] and own >= set(_ADDED_PARTS):
        own |= {OVERVIEW, USE} if USE in store.parts else set()  # One without the other is the user's.
    return store.content == content and set(store.parts) <= own


def _check_folder(store: Store, content: str, overwrite: bool, new_tables: Collection[str]) -> list[str]:
    """Return the files of a folder that writing replaces, or refuse if they may not be replaced."""
    of_a_result = [part for part in store.parts if part.lower() in [f"{name}.csv" for name in _result_parts(store)]]
    if content == RESULT:
        _refuse_problem(store)
        names = [f"{table}.csv" for table in (*_FIRST_PARTS, *_ADDED_PARTS, *new_tables)]
        taken = [part for part in store.parts if part.lower() in names or part in of_a_result]
        if store.content == RESULT and not overwrite:
            if taken == of_a_result:
                return taken
            taken = [part for part in taken if part not in of_a_result]
    elif content == COMPARISON:
        _refuse_problem(store)
        taken = [part for part in store.parts if part.lower() in [f"{table}.csv" for table in _COMPARISON_PARTS]]
        overwrite = overwrite or store.content == COMPARISON
    else:
        # Every file that reading would take for a table must go, or a stale one would join the new problem.
        tables = [*store.choose(Findings()).values(), *store.titled(SCHEMAS), *of_a_result]
        tables = [part for part in tables if part in of_a_result or not _is_namesake(store, part, new_tables)]
        taken = [part for part in store.parts if part in tables or store.is_ours(part)]
    if taken and not overwrite:
        raise InputError(f"{store.path} already holds {', '.join(taken)}; {_OVERWRITE}")
    return taken


def _is_namesake(store: Store, part: str, new_tables: Collection[str]) -> bool:
    """Return whether a file has the name of a table that is not written, and holds something other than that table."""
    table = next((name for name in NEW_TABLES if store.parts[part] in (name, *SCHEMAS[name].titles)), None)
    if table is None or table in new_tables:
        return False
    sheets = store.read({part: [SCHEMAS[table]]}, None, None, Findings())
    return part not in sheets or bool(why_no_table(Use(table).of(sheets[part])))
