"""Write tables as a folder of CSV files, which changes whole or not at all."""

from __future__ import annotations

import logging
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyomo_transship.support.errors import warn_caller
from pyomo_transship.support.files import (
    DISPLACED,
    clear_leftovers,
    copy_permissions,
    holds_displaced,
    leftovers,
    staging,
)
from pyomo_transship.tables.formats.csv_files import FORMULA
from pyomo_transship.tables.formats.sheet import distinct
from pyomo_transship.tables.headings import heading_key
from pyomo_transship.tables.schema import SCHEMAS

_LOG = logging.getLogger(__name__)


def write_folder(frames: Mapping[str, pd.DataFrame], folder: Path, replaced: list[str]) -> None:
    """Write every file aside first. A new folder then appears in one step; in an old one the moves can be undone."""
    is_new = not folder.exists()
    names = [f"{table}.csv" for table in frames]
    with staging(folder.parent if is_new else folder) as place:
        new, old = place / "new", place / DISPLACED
        new.mkdir()
        for name, (table, frame) in zip(names, frames.items(), strict=True):
            write_csv(frame, new / name)
            copy_permissions(folder / _earlier_name(table, replaced), new / name)
        if is_new:
            new.rename(folder)
            return
        old.mkdir()
        _move_all([(folder / name, old / name) for name in replaced] + [(new / name, folder / name) for name in names])
        old.rename(place / "replaced")  # from here on they may be deleted
    _recover_displaced(folder)
    clear_leftovers(folder.parent)  # an earlier writer prepared the folder there, if it did not exist then


def _recover_displaced(folder: Path) -> None:
    """Bring to light the files that a killed writer had moved out of the way. They may be the user's only copy."""
    for leftover in filter(holds_displaced, leftovers(folder)):
        recovered = folder / f"recovered-{leftover.stem.lstrip('.')}"
        try:
            (leftover / DISPLACED).rename(recovered)
            shutil.rmtree(leftover)
        except OSError as error:  # The new tables are in place, so this is no failure of the write.
            _LOG.info("The files in %s cannot be recovered: %r", leftover, error)
        else:
            news = f"an earlier write to {folder} was cut short; the files that it was replacing are now in {recovered}"
            warn_caller(news, UserWarning)


def _earlier_name(table: str, replaced: list[str]) -> str:
    """Return the name of the file that has held a table so far, such as Plants.tsv for supply, or else its own."""
    own = f"{table}.csv"
    titles = {table, *SCHEMAS[table].titles} if table in SCHEMAS else {table}
    holders = [name for name in replaced if heading_key(Path(name).stem) in titles]
    return holders[0] if holders and own not in holders else own


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or undo those that were made."""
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


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8, with the byte-order mark that Excel needs if any name is beyond ASCII. A NaN is an empty cell."""
    columns: dict[str, Any] = {}
    is_ascii = True
    for name, column in frame.items():
        if column.dtype.kind in "if":
            columns[name] = column
            continue
        codes, values = distinct(column)
        texts = ["'" + v if isinstance(v, str) and FORMULA.match(v) else str(v) for v in values]
        is_ascii = is_ascii and all(map(str.isascii, texts))
        columns[name] = np.array([*texts, ""], dtype=object)[codes]
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    # With this line end the writer quotes a name that holds either of its two characters.
    pd.DataFrame(columns).to_csv(path, index=False, encoding=encoding, lineterminator="\r\n", float_format=_shortest)


def _shortest(number: float) -> str:
    return repr(float(number)).removesuffix(".0")
