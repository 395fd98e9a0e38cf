"""A DataFrame as a sheet."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pyomo_transship.support.errors import InputError
from pyomo_transship.tables.formats.sheet import FRAME, Cells, Sheet


def frame_sheet(name: str, frame: object, value: str) -> Sheet:
    """A DataFrame as a sheet, its index first. A Series without a name holds the column ``value``."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame(value if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame, not {type(frame).__name__}; pt.read takes files")
    table: Any = frame
    if table.columns.nlevels == 2 and len(table.columns.unique(0)) == 1 and table.columns.names[1] is not None:
        table = table.droplevel(0, axis="columns")  # a pivot, with the name of its values above every column
    header = list(table.columns)
    levels = [i for i, level in enumerate(table.index.names) if level is None or level not in header]
    columns = [table.index.get_level_values(i) for i in levels] + [table.iloc[:, i] for i in range(len(header))]
    header = [*(table.index.names[i] for i in levels), *header]
    return Sheet(name, FRAME, [_cells(column) for column in columns], table.index, header=header)


def _cells(column: Any) -> Cells:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column.to_numpy()
    return np.asarray(column.array, dtype=object)
