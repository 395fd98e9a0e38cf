"""Hand the parsed tables to the model, as frames of labels and numbers that know where each cell came from."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping

import numpy as np
import pandas as pd

from pyomo_transship.model.faults import quoted
from pyomo_transship.model.source import FAULTY_CELL, Places, TableSource
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.sheet import Merged, Unusable, name_text
from pyomo_transship.tables.parsing.numerals import REFUSED
from pyomo_transship.tables.parsing.ranges import meanings
from pyomo_transship.tables.parsing.table import SheetColumn, Table
from pyomo_transship.tables.schema import SCHEMAS

_SITES = ("plant", "hub", "customer", "from", "to", "site", "lane_from", "lane_to")

LabelsByKey = dict[str, Hashable]
"""The label for each name of one kind, so that a name is one object in every table."""


def table_source(
    tables: Mapping[str, Table], given: Collection[str], whole: str, is_version_1: bool, findings: Findings
) -> TableSource:
    """Return the tables as the model reads them. ``given`` also has those that could not be read.

    In tables of version 1 no column may name sites of several roles, so there each role has labels of its own.
    """
    labels: dict[str, LabelsByKey] = defaultdict(dict)
    frames = {}
    for name, table in tables.items():
        if name == "sites" and is_version_1:  # It comes after the tables that give the labels.
            frames[name] = _coordinates(table, labels["customer"] | labels["hub"] | labels["plant"], findings)
        else:
            frames[name] = _frame(table, labels, not is_version_1, findings)
    places = SheetPlaces(tables, whole)
    if not findings.faults:
        return TableSource(frames, places, has_tidy_categories=True, faults=findings)
    damaged = {}
    for name, table in tables.items():
        if table.numbers and name in frames and len(frames[name]) == len(table.rows):
            damaged[name] = np.any([values == REFUSED for values in table.numbers.values()], axis=0)
            for column, values in table.numbers.items():
                frames[name][column] = np.where(values == REFUSED, np.nan, values)
    unreadable = {*given, "supply", "demand"} - tables.keys() - {"nodes"}
    return TableSource(
        frames, places, has_tidy_categories=True, faults=findings, unreadable=unreadable, damaged=damaged
    )


def _frame(table: Table, labels: dict[str, LabelsByKey], shares_sites: bool, findings: Findings) -> pd.DataFrame:
    columns = {}
    for name, column in table.columns.items():
        if name in table.numbers:
            columns[name] = table.numbers[name]
        elif name in SCHEMAS[table.name].choices:
            values = meanings(table, name)
            columns[name] = pd.Series(values, dtype=values.dtype)
        else:
            is_site = shares_sites and (name in _SITES or table.name == "sites")
            columns[name] = _labelled(
                column, labels["site" if is_site else "product" if name == "input" else name], table.is_frame, findings
            )
    return pd.DataFrame(columns, copy=False)


def _labelled(column: SheetColumn, labels: LabelsByKey, is_frame: bool, findings: Findings) -> pd.Categorical:
    """Names from files are text. A DataFrame's numbers or tuples stay as they are, so that results join back to it."""
    codes, values = column.distinct
    keeps_types = is_frame and not any(isinstance(value, str) for value in values)
    category_of: dict[Hashable, int] = {}
    lookup = [-1] * (len(values) + 1)  # A null's code of -1 picks the last.
    for code, (key, value) in enumerate(zip(column.keys, values, strict=True)):
        cell = value.value if isinstance(value, Merged) else value
        if isinstance(cell, Unusable):
            findings.fault(column.first_place(code), cell.cause)
            lookup[code] = category_of.setdefault(FAULTY_CELL, len(category_of))
        elif key:
            if key not in labels:
                labels[key] = _whole_as_int(value) if keeps_types else name_text(value)
            lookup[code] = category_of.setdefault(labels[key], len(category_of))
    categories = pd.Index(np.fromiter(category_of, object, len(category_of)), dtype=object, tupleize_cols=False)
    if len(categories) < len(values):  # Some values are blank, or are one name.
        codes = np.array(lookup, np.int32)[codes]
    return pd.Categorical.from_codes(codes, categories, validate=False)


def _whole_as_int(value: Hashable) -> Hashable:
    """pandas makes floats of a column of whole numbers that has an empty cell."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _coordinates(table: Table, labels: LabelsByKey, findings: Findings) -> pd.DataFrame:
    """A name may be repeated with the same coordinates, as when the lists of plants, hubs and customers are joined."""
    column = table.columns["name"]
    names = _labelled(column, labels, table.is_frame, findings)
    findings.fault_each(np.flatnonzero(names.codes < 0), column.place, lambda _: "the name is empty")
    sites = pd.DataFrame({"code": names.codes, "lat": table.numbers["lat"], "lon": table.numbers["lon"]})
    is_usable = np.array([*(name is not FAULTY_CELL for name in names.categories), False])[names.codes]
    sites = sites[is_usable].drop_duplicates()
    findings.fault_each(
        sites.index[sites["code"].duplicated()].to_numpy(),
        column.place,
        lambda entry: f"repeated site: {quoted(names[entry])} already has other coordinates; keep one",
    )
    return sites.assign(name=names.categories.to_numpy()[sites["code"].to_numpy()]).infer_objects()


class SheetPlaces(Places):
    """Words a position as the user's file or DataFrame shows it. ``whole`` stands for a table that is missing."""

    def __init__(self, tables: Mapping[str, Table], whole: str) -> None:
        self._tables = tables
        self._whole = whole

    def cell(self, table: str, row: int | None, column: str | None) -> str:
        if table not in self._tables:
            return self._whole
        found = self._tables[table]
        if column is not None and column in found.columns:
            return found.title_of(column) if row is None else found.columns[column].place(row)
        return found.sheet.source if row is None else f"{found.sheet.source}, {self.row_name(table, row)}"

    def entry(self, table: str, row: int, column: str | None) -> str:
        """An entry of a matrix is its number."""
        found = self._tables[table]
        if found.matrix is not None:
            column = next(name for name in found.numbers if name in found.columns)
        return self.cell(table, row, column)

    def row_name(self, table: str, row: int) -> str:
        found = self._tables[table]
        return found.sheet.row_name(found.rows[row])
