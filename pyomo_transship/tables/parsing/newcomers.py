"""Keep the meaning of tables that were typed for an earlier release, which passed over what is read today.

A sheet or a column with a new name that holds another kind of thing is left out with a note. One that is read is named
in a note, and a refusal says how to leave it out.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from pyomo_transship.model.faults import listed, nearest, quoted
from pyomo_transship.model.features import REGISTRY
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.parsing.header import looks_like_number
from pyomo_transship.tables.parsing.numerals import is_words
from pyomo_transship.tables.parsing.ranges import is_understood
from pyomo_transship.tables.parsing.table import SheetColumn, Table
from pyomo_transship.tables.schema import NEW_TABLES, SCHEMAS

_NEW_KEYS = {
    "rates": ("mode", "from", "to"),
    "stock": ("period",),
    "scenarios": ("lane_from", "lane_to", "option", "input"),
}
_NEEDED_TABLES = {"option": "options", "input": "recipes"}
"""The columns of scenarios that mean nothing without another table."""

_TELLING_COLUMNS = {
    "baseline": ("from", "to"),
    "groups": ("member",),
    "options": ("site",),
    "recipes": ("product", "input"),
    "safety_stock": ("hub",),
}
"""The columns whose names show whether a sheet is about this problem at all."""

_SLIP = 0.75
"""A name at least this much like a known one is taken for a slip, and not for another kind of thing."""

_MOST_COMPARED = 20


def _new_columns(table: Table) -> list[str]:
    """Return those of an older table's columns that earlier releases did not read."""
    if table.name in NEW_TABLES:
        return []
    declared = REGISTRY.columns_in(table.name)
    newer = {*_NEW_KEYS.get(table.name, ()), *(name for name in declared if declared[name].version >= 3)}
    if table.name == "rates":
        newer |= set(table.measures)
    else:
        newer -= set(table.measures)
    return [name for name in table.columns if name in newer]


def without_namesakes(tables: Sequence[Table], findings: Findings) -> list[Table]:
    """Leave out each sheet that has a new table's columns, and nothing in them that belongs to this problem."""
    kept = []
    for table in tables:
        is_in_doubt = table.name in NEW_TABLES and not table.is_frame and table.sheet.part not in findings.mapping
        if is_in_doubt and (why := _why_foreign(table, tables)):
            findings.note(table.sheet.source, f"is not read as the table {table.name}, since {why}")
        else:
            kept.append(table)
    return kept


def _why_foreign(table: Table, tables: Sequence[Table]) -> str:
    schema = SCHEMAS[table.name]
    numbers = [column for name, column in table.columns.items() if name in schema.numbers and column.names]
    if numbers and all(map(_holds_only_words, numbers)):
        return f"{listed([column.header for column in numbers])} hold only words"
    names = list(
        dict.fromkeys(name for key in _TELLING_COLUMNS.get(table.name, ()) for name in table.columns[key].names)
    )
    known = _known_names(tables)
    if len(names) < 2 or not known.isdisjoint(names):
        return ""
    if any(nearest(name, known, _SLIP) for name in names[:_MOST_COMPARED]):
        return ""
    return f"none of {listed(names)} is in the other tables"


def _known_names(tables: Sequence[Table]) -> set[str]:
    homes = [table for table in tables if table.name not in (*NEW_TABLES, "rates", "limits", "scenarios")]
    return {name for t in homes for key in SCHEMAS[t.name].names if key in t.columns for name in t.columns[key].names}


def _holds_only_words(column: SheetColumn) -> bool:
    return column.cells.dtype.kind not in "if" and bool(column.names) and all(map(is_words, column.names))


def _holds_only_lengths(column: SheetColumn, tables: Sequence[Table]) -> bool:
    return all(map(looks_like_number, column.names)) and _known_names(tables).isdisjoint(column.names)


def set_aside_other_things(tables: Sequence[Table]) -> None:
    """Leave out each new column that holds another kind of thing."""
    for table in tables:
        schema = SCHEMAS[table.name]
        for name in _new_columns(table):
            column = table.columns[name]
            if name in schema.numbers and _holds_only_words(column):
                table.set_aside(name, "it holds only words")
            elif name in schema.choices and not is_understood(table, name):
                table.set_aside(name, "it holds neither yes nor no")
            elif name in _NEEDED_TABLES and not any(other.name == _NEEDED_TABLES[name] for other in tables):
                table.set_aside(name, f"there is no table {_NEEDED_TABLES[name]}")
            elif name in ("from", "to") and _holds_only_lengths(column, tables):
                table.set_aside(name, "it names no site; a band is given by 'min_distance' and 'max_distance'")
        if table.name == "baseline" and "cost" in table.columns and table.columns["cost"].heading.per:
            table.set_aside("cost", "it is a cost per unit, and the baseline takes the total that a row has cost")


def note_new_things(tables: Sequence[Table], whole: str, findings: Findings) -> None:
    """Name what bears on the plan and was once passed over. It is worth a warning where that may be an accident."""
    things = []
    for table in tables:
        source, start = table.sheet.source, re.escape(table.sheet.source)
        if table.name in NEW_TABLES:
            how = "do not pass it" if table.is_frame else 'rename it, or map it to "" in a mapping'
            findings.ways_out[f"{start}[,:]"] = (
                f"If {source} is not meant as the table {table.name}, leave it out: {how}."
            )
            things += [] if table.name in ("baseline", "groups") else [f"the table {table.name}"]
        for name in _new_columns(table):
            header = quoted(table.columns[name].header or name)
            how = "drop it or rename it" if table.is_frame else 'rename it, or map it to "" in a mapping'
            way = f"If the column {header} of {source} is not meant as the {name}, leave it out: {how}."
            findings.ways_out[f"{start}, .*column {re.escape(header)}"] = way
        read = [name for name in _new_columns(table) if name != "existing" and table.name != "scenarios"]
        if read:
            things.append(f"{listed([table.columns[name].header or name for name in read], len(read))} in {table.name}")
    if things:
        is_deliberate = any(table.name in NEW_TABLES or table.is_frame for table in tables)
        remark = f"the plan takes in what earlier releases did not read: {'; '.join(dict.fromkeys(things))}"
        findings.note(whole, remark, is_quiet=is_deliberate)
