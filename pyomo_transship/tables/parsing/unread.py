"""Say which columns are not read, and why."""

from __future__ import annotations

from collections.abc import Sequence

from pyomo_transship.model.faults import nearest, quoted
from pyomo_transship.tables import vocabulary
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.headings import Heading
from pyomo_transship.tables.parsing.misfits import advice, hinted_column
from pyomo_transship.tables.parsing.table import SheetColumn, Table
from pyomo_transship.tables.schema import SCHEMAS, Schema

_MISSPELLING = 0.8
"""A header at least this much like an absent column's name may be meant as that column."""

_ELSEWHERE = {
    "fixed_cost": "only a hub or a plant has a fixed cost",
    "rate": "only a lane has a cost per distance",
    "holding_cost": "only a hub has a cost per span of time",
}


def why_unread(heading: Heading, schema: Schema) -> str:
    """Return why a header that names a kind of cost has no place in a table. For any other header the text is empty."""
    for other in (SCHEMAS["hubs"], SCHEMAS["lanes"]):
        column = other.column_for(heading.text)
        if column in _ELSEWHERE and column not in schema.numbers and (column != "rate" or heading.length):
            return _ELSEWHERE[column]
    if heading.is_per_time_alone and heading.key in schema.numbers.get("cost", ()):
        return f"it is a cost per {heading.span}, and not per unit"
    return ""


def means_something(heading: Heading) -> bool:
    """Return whether a header is that of a particular kind of number, and so must not be renamed to another."""
    is_another_cost = any(why_unread(heading, schema) for schema in SCHEMAS.values())
    meanings = {schema.column_for(heading.text) for schema in SCHEMAS.values()}
    return (
        heading.is_fixed
        or is_another_cost
        or bool(meanings & {"minimum", "distance", "penalty", "lat", "lon", *_ELSEWHERE})
    )


def note_unread(tables: Sequence[Table], findings: Findings) -> None:
    """Note the columns that are not read, and of a DataFrame only those that may bear on the plan.

    A sheet may hold several tables.
    """
    for table in tables:
        read = [column.header for other in tables if other.sheet is table.sheet for column in other.columns.values()]
        for column, why in table.unread.items():
            if column.header in read and len(read) > len(table.columns):
                continue
            remark = _remark(table, column, why)
            key = column.heading.key + column.heading.aside
            may_count = table.name != "sites" and (remark or any(word in key for word in vocabulary.OF_THE_PLAN))
            if may_count or not table.is_frame:
                findings.note(table.sheet.source, f"the column {quoted(column.header)} is not read{remark}")


def _remark(table: Table, column: SheetColumn, why: str) -> str:
    """Return the reason, or the column that a slip of the hand may have hidden.

    Its new name must mean what the old says.
    """
    schema = SCHEMAS[table.name]
    heading = column.heading
    if table.name == "sites" and not why and means_something(heading):  # Its sheet may be the table of hubs too.
        return ""
    if (
        not table.is_frame
        and "lead_time" not in schema.numbers
        and SCHEMAS["lanes"].column_for(heading.text) == "lead_time"
    ):
        return ", since only a lane has a lead time"
    if why := why or why_unread(heading, schema):
        return f", since {why}"
    if heading.is_fixed or any(other.column_for(heading.text) for other in SCHEMAS.values()):
        return ""
    hinted = hinted_column(heading, table.name)
    if hinted and hinted not in table.columns:
        return f"; {advice(hinted)}"
    if not heading.is_bare:
        return ""
    absent = [name for name in schema.columns if name not in table.columns and name not in ("rate", "lat", "lon")]
    meant = nearest(heading.key, absent, _MISSPELLING)
    return f"; if it gives the {meant}, name it {meant!r}" if meant else ""
