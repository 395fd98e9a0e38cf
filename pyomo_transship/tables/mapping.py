"""A mapping is the user's word on which file or sheet is which table, and which of its columns is which."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pyomo_transship.model.faults import nearest, quoted
from pyomo_transship.support.errors import InputError
from pyomo_transship.tables.formats.sheet import Sheet, name_text
from pyomo_transship.tables.parsing.table import SheetSource
from pyomo_transship.tables.schema import LANE_TABLES, SCHEMAS, Schema, rename_key

_KEYS = ("table", "columns", "where")


@dataclass(frozen=True)
class Use:
    """One way in which a file or a sheet is read."""

    table: str
    renames: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, list[str]] = field(default_factory=dict)

    @property
    def schema(self) -> Schema:
        return replace(SCHEMAS[self.table], renames=self.renames)

    def of(self, sheet: Sheet) -> SheetSource:
        return SheetSource(self.table, self.schema, sheet, self.where)


def load_mapping(mapping: Mapping[str, Any] | str | os.PathLike[str] | None) -> dict[str, Any]:
    """Load a mapping from a dictionary, from JSON text, or from a file of JSON."""
    if isinstance(mapping, str | os.PathLike):
        is_text = str(mapping).lstrip().startswith("{")
        name = "the mapping" if is_text else f"the mapping {mapping}"
        try:
            mapping = json.loads(str(mapping) if is_text else Path(mapping).expanduser().read_bytes())
        except OSError as error:
            raise InputError(f"{name} cannot be read: {error.strerror or error}") from None
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{name} is not JSON: {error}") from None
    if mapping is not None and not isinstance(mapping, Mapping):
        raise InputError('the mapping must be a dictionary, such as {"Orders.csv": "demand"}, or a JSON file with one')
    return {str(part): entry for part, entry in (mapping or {}).items()}


def uses_of(part: str, entry: object) -> list[Use]:
    """An entry is a table's name, a dictionary, or a list of those. An empty one leaves the part out."""
    if entry is None or entry == "":
        return []
    return [_use(f"the mapping of {quoted(part)}", one) for one in (entry if isinstance(entry, list) else [entry])]


def _use(place: str, entry: object) -> Use:
    entry = {"table": entry} if isinstance(entry, str) else entry
    if not isinstance(entry, Mapping) or "table" not in entry or not entry.keys() <= set(_KEYS):
        raise InputError(f"{place} must be a table's name, or have 'table' and at most 'columns' and 'where' beside it")
    table = str(entry["table"])
    if table not in SCHEMAS:
        raise InputError(f"{place}: {no_such_table(table)}")
    columns, where = entry.get("columns", {}), entry.get("where", {})
    if not isinstance(columns, Mapping) or not isinstance(where, Mapping):
        raise InputError(f"{place}: 'columns' and 'where' must be dictionaries, with your headers as their keys")
    renames = {rename_key(header): _target(place, table, header, target) for header, target in columns.items()}
    cells = {str(key): value if isinstance(value, list | tuple) else [value] for key, value in where.items()}
    return Use(table, renames, {header: list(map(name_text, values)) for header, values in cells.items()})


def _target(place: str, table: str, header: object, target: object) -> str:
    """Return what a column is read as: a header of the table, or nothing.

    Lanes may have any, for a limit to measure.
    """
    schema = SCHEMAS[table]
    text = "" if target is None else str(target)
    if text and schema.column_for(text) is None and text not in ("order", "date"):
        meant = nearest(text, schema.columns, 0.75)
        if meant or not (table in LANE_TABLES or (table == "rates" and schema.heading(text).length)):
            hint = f"the nearest is {meant!r}" if meant else f"it has {', '.join(schema.columns)}"
            raise InputError(f"{place}: {quoted(header)} is mapped to {quoted(text)}, which {table} lacks; {hint}")
    return text


def no_such_table(name: str) -> str:
    tables = ", ".join(SCHEMAS)
    meant = nearest(name, SCHEMAS)
    return f"there is no table {name!r}; " + (
        f"the nearest of {tables} is {meant!r}" if meant else f"there are {tables}"
    )
