"""Work out which table a file or a sheet of an unknown name is, by its columns and by the names in it."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyomo_transship.model import header_words
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.sheet import Sheet
from pyomo_transship.tables.headings import heading_key
from pyomo_transship.tables.mapping import Use
from pyomo_transship.tables.parsing.layout import find_table
from pyomo_transship.tables.parsing.matrices import margins
from pyomo_transship.tables.parsing.nodes import quantity_columns
from pyomo_transship.tables.parsing.table import SheetSource, Table
from pyomo_transship.tables.roles import Roles
from pyomo_transship.tables.schema import LANE_TABLES, LEG_TABLES, NEW_TABLES, SCHEMAS

_NOT_COSTS = re.compile(r"dist(?!rib)|km|mile|time|hour|days|capacit|co2|emission", re.IGNORECASE)
"""A matrix with such a title holds other numbers than costs."""

_TITLE_WORDS = {
    "supply": header_words.PLANT | {"supply", "production"},
    "hubs": header_words.HUB,
    "demand": header_words.CUSTOMER | {"demand", "order", "forecast", "sales"},
    "stock": {"stock", "inventory"},
}
_NEEDS = {
    "plants": {"capacity", "minimum", "fixed_cost", "status"},
    "customers": {"single_source"},
    "products": {"weight", "whole"},
    "hubs": {"capacity", "fixed_cost", "storage", "cost"},
    "limits": {"measure"},
}
"""Without one of these columns, nothing shows that a sheet is meant as the table."""


def recognize(
    sheets: Mapping[str, Sheet], sources: Sequence[SheetSource]
) -> tuple[dict[str, str], dict[str, list[str]]]:
    """Return the table of each sheet that has one reading beside the ``sources``, and what the others could be."""
    settled = [table for source in sources if (table := find_table(source, Findings())) is not None]
    taken = {source.table for source in sources}
    readings = {part: _readings(part, _thinned(sheet)) for part, sheet in sheets.items()}
    everything = [*settled, *(table for tables in readings.values() for table in tables)]
    found: dict[str, str] = {}
    while True:
        roles = Roles(settled, everything)
        left = {part: _narrowed(part, tables, taken, roles) for part, tables in readings.items() if part not in found}
        chosen = _sole_claims(left)
        if not chosen:
            return found, {part: [table.name for table in tables] for part, tables in left.items()}
        for part, table in chosen.items():
            found[part] = table.name
            settled.append(table)
            taken |= {table.name, *margins(table)}


def _thinned(sheet: Sheet) -> Sheet:
    """Return a long list of lanes with only the rows in which a name first stands, which has the same readings."""
    texts = [cells for cells in sheet.columns if cells.dtype != float]
    lanes = SCHEMAS["lanes"]
    is_of_lanes = not lanes.missing([lanes.column_for(header) for header in sheet.header or ()])
    if not (is_of_lanes and texts and all(isinstance(cells, pd.Categorical) for cells in texts)):
        return sheet
    rows = np.flatnonzero(np.any([~pd.Index(cells.codes).duplicated() for cells in texts], axis=0))
    return replace(
        sheet, columns=[cells[rows] for cells in sheet.columns], rows=[sheet.rows[row] for row in rows.tolist()]
    )


def _sole_claims(left: Mapping[str, list[Table]]) -> dict[str, Table]:
    """Return the sheets with one reading that no other has as its only one. Lanes wait for the other tables.

    Coordinates may be in several sheets.
    """
    single = {part: tables[0] for part, tables in left.items() if len(tables) == 1}
    names = [table.name for table in single.values()]
    sole = {part: table for part, table in single.items() if names.count(table.name) == 1 or table.name == "sites"}
    return {part: table for part, table in sole.items() if table.name not in LANE_TABLES} or sole


def _readings(part: str, sheet: Sheet) -> list[Table]:
    """Return the sheet as each table that it has the columns for. A list is never also tried as a matrix."""
    tables = []
    for name in (name for name in SCHEMAS if name not in NEW_TABLES):
        findings = Findings()
        table = find_table(Use(name).of(sheet), findings)
        if table is not None and len(table.rows) and not findings.faults and _shows_itself(part, table):
            tables.append(table)
    if tableaux := [table for table in tables if len(margins(table)) == 2]:
        return tableaux
    lists = [table for table in tables if table.matrix is None]
    return lists + [table for table in tables if table.matrix and (not lists or table.matrix.across == "period")]


def _shows_itself(part: str, table: Table) -> bool:
    if table.name == "nodes":
        values = (key for name in quantity_columns(table) for key in table.columns[name].names)
        return len(quantity_columns(table)) == 2 or any(key.startswith(("-", "\u2212")) for key in values)
    if table.name == "periods":
        return not table.unread
    if table.name == "stock":
        return _is_in_title(part, table) or table.columns["quantity"].heading.key in header_words.STOCK
    if table.matrix is not None and table.name in LANE_TABLES:
        return not _NOT_COSTS.search(part)
    return table.name not in _NEEDS or bool(_NEEDS[table.name] & table.columns.keys())


def _narrowed(part: str, tables: list[Table], taken: Collection[str], roles: Roles) -> list[Table]:
    """Return the readings that are left after each rule in turn has kept those that it likes best."""
    tables = [table for table in tables if roles.bear_out(table)]
    tables = _best(tables, _count_explained)
    if "supply" not in taken or any(table.name == "supply" and "product" in table.columns for table in tables):
        tables = _best(tables, lambda table: table.name != "plants")
    tables = [table for table in tables if _is_free(table.name, taken)]
    tables = _best(tables, lambda table: _is_in_title(part, table))
    return _best(tables, lambda table: table.name not in ("lanes", "nodes"))


def _is_free(name: str, taken: Collection[str]) -> bool:
    """Return whether a table is still wanted. One list of all lanes leaves no room for more, nor do routes for legs."""
    if name in LEG_TABLES and ("lanes" in taken or ("routes" in taken and name != "direct")):
        return False
    if name == "nodes" and ("supply" in taken or "demand" in taken):
        return False
    return name not in taken and not (name in ("supply", "demand") and "nodes" in taken)


def _best(tables: Iterable[Table], merit: Callable[[Table], int]) -> list[Table]:
    merits = {table: merit(table) for table in tables}
    return [table for table in merits if merits[table] == max(merits.values())]


def _count_explained(table: Table) -> int:
    """Return the columns that a reading makes sense of."""
    if table.matrix is not None:
        return len(table.sheet.columns) if table.matrix.across == "period" else 0
    return len(table.columns)


def _is_in_title(part: str, table: Table) -> bool:
    titles = {table.name, *SCHEMAS[table.name].titles, *_TITLE_WORDS.get(table.name, ())}
    words = map(heading_key, re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", part))
    return any(word in titles or word.removesuffix("s") in titles for word in words)
