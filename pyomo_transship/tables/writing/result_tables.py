"""A result as the tables that are stored. Names become text, and NaN stands for an empty cell."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from pyomo_transship.model.result_view import ResultView
from pyomo_transship.support.arrays import emptied
from pyomo_transship.tables.formats.stores import NOTES_TABLE
from pyomo_transship.tables.schema import AXES
from pyomo_transship.tables.writing.problem_tables import notes_frame

FIRST_TABLES = ("flows", "hubs", "supply", "demand", "history")
"""The tables that every stored result has, however old it is."""

ADDED_TABLES = ("lanes", "costs", "cost_to_serve", "sites", "stock", "limits")
LATEST_TABLES = ("service", "production", "saving", "mend")
"""The tables of a result of format version 3. It has ``saving`` only with a baseline, and ``mend`` only if
infeasible."""

_SUMMARY = (
    "status",
    "objective",
    "bound",
    "gap",
    "method",
    "verified",
    "stopped_by",
    "block_iterations",
    "seconds",
    "explanation",
)
_NAMES: tuple[str, ...] = (
    *AXES,
    "stage",
    "period",
    "from",
    "to",
    "mode",
    "item",
    "site",
    "role",
    "name",
    "option",
    "opens",
    "closes",
)
_NAMES += ("scenario", "change", "lane_from", "lane_to", "limit")


def result_summary(result: ResultView) -> dict[str, Any]:
    """Return the result's single values, with None for what is unknown or infinite."""
    return {name: _scalar(getattr(result, name)) for name in _SUMMARY}


def _scalar(value: Any) -> Any:
    """Return a value as one of Python's own types, and None for a number that is not finite."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def result_frames(result: ResultView) -> dict[str, pd.DataFrame]:
    summary = pd.DataFrame([result_summary(result)], dtype=object)
    return {"summary": summary, **_tables(result), NOTES_TABLE: notes_frame(result.all_notes)}


def _tables(result: ResultView) -> dict[str, pd.DataFrame]:
    names = (*FIRST_TABLES, *ADDED_TABLES, *(LATEST_TABLES if result.format_version >= 3 else ()))
    names = tuple(name for name in names if name != "mend" or result.status == "infeasible")
    frames = {table: frame for table in names if (frame := getattr(result, table)) is not None}
    return {
        table: pd.DataFrame({name: _stored(name, column) for name, column in frame.items()})
        for table, frame in frames.items()
    }


def _stored(name: str, column: pd.Series) -> pd.Series:
    if name in _NAMES or name == "open":
        kind = bool if name == "open" else str
        is_empty = column.isna().tolist()
        cells = [None if empty else kind(cell) for cell, empty in zip(column.tolist(), is_empty, strict=True)]
        return pd.Series(cells, dtype=object)
    return pd.Series(emptied(column.to_numpy(dtype=float)))


def result_records(result: ResultView) -> dict[str, Any]:
    """Return the summary's values, a list of rows per table and the notes, ready for strict JSON."""
    rows = {table: records(frame) for table, frame in _tables(result).items()}
    return result_summary(result) | rows | {NOTES_TABLE: result.all_notes}


def records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """Return the rows of a table, ready for strict JSON."""
    return [{name: _scalar(value) for name, value in row.items()} for row in frame.to_dict("records")]
