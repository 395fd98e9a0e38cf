"""Tables that go beyond the paper's arrays, as the plain lists from which ``core.wide`` makes a problem."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.tables.catalogue import SCHEMAS
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.parsing.choices import meanings
from pyomo_transship.tables.parsing.names import Axis, find_names, is_unusable
from pyomo_transship.tables.parsing.slips import question_spellings
from pyomo_transship.tables.parsing.table import Column, Table
from pyomo_transship.tables.schema import AXES, LANE_TABLES

_SITES = ("plant", "hub", "customer", "from", "to")


def check_names(tables: Mapping[str, Table], axes: Mapping[str, Axis], findings: Findings) -> None:
    """Report every unknown name in the lanes at once, and every cell that holds no name."""
    sites = Axis(is_known=all(axes[name].is_known for name in ("plant", "hub", "customer")))
    for name in ("plant", "hub", "customer"):
        sites.positions |= axes[name].positions
    for table in tables.values():
        for name, column in table.columns.items():
            if name in ("mode", "period"):
                question_spellings(column, name, findings)
            if table.name in LANE_TABLES and name in ("from", "to"):
                find_names(column, "site", sites, findings)
            elif table.name in LANE_TABLES and name in AXES:
                may_be_blank = name == "product" or (table.name, name) == ("routes", "hub")
                find_names(column, name, axes[name], findings, may_be_blank=may_be_blank)
            elif name not in table.numbers and any(map(is_unusable, column.distinct[1])):
                find_names(column, name, Axis(is_known=False), findings, may_be_blank=True)


def wide_problem(tables: Mapping[str, Table], source: str, notes: list[str]) -> ProblemModel:
    labels: dict[str, Axis] = defaultdict(Axis)  # so that a name is one object in every table
    frames = {name: _frame(table, labels) for name, table in tables.items()}
    return ProblemModel.from_frames(frames, notes, partial(_place, tables, source))


def _frame(table: Table, labels: dict[str, Axis]) -> pd.DataFrame:
    columns = {}
    for name, column in table.columns.items():
        if name in table.numbers:
            columns[name] = table.numbers[name]
        elif name in SCHEMAS[table.name].choices:
            values = meanings(column, name)
            columns[name] = pd.Series(values, dtype=values.dtype)
        else:
            is_site = name in _SITES or table.name == "sites"
            columns[name] = _labelled(column, labels["site" if is_site else name], table.is_frame)
    return pd.DataFrame(columns, copy=False)


def _labelled(column: Column, axis: Axis, keep_types: bool) -> pd.Categorical:
    axis.add(column, keep_types)
    names = {name: code for code, name in enumerate(column.names)}
    categories = np.fromiter((axis.labels[axis.positions[name]] for name in names), dtype=object, count=len(names))
    codes = column.by_key(lambda key: names.get(key, -1), np.int32)
    return pd.Categorical.from_codes(codes, pd.Index(categories, dtype=object, tupleize_cols=False), validate=False)


def _place(tables: Mapping[str, Table], source: str, name: str, row: int | None, column: str | None) -> str:
    if name not in tables:
        return source
    table = tables[name]
    if column is not None and column in table.columns:
        return table.title_of(column) if row is None else table.columns[column].place(row)
    return table.sheet.source if row is None else f"{table.sheet.source}, {table.sheet.row_name(table.rows[row])}"
