"""Settle each matrix by the names in the other tables: which way round it is, and which columns belong to it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pyomo_transship.tables.findings import Findings, quoted
from pyomo_transship.tables.layout import Table
from pyomo_transship.tables.numbers import is_words
from pyomo_transship.tables.schema import SCHEMAS
from pyomo_transship.tables.sheet import FRAME, is_blank


def settle_matrices(tables: dict[str, Table], findings: Findings) -> None:
    """Turn each matrix the way in which its names match those of the other tables, and drop any that is no matrix."""
    for table in tables.values():
        if table.down is not None and table.across is not None:
            _orient(table, table.down, table.across, tables, findings)
    for table in list(tables.values()):
        if table.across is None:
            continue
        known, top = _elsewhere(table, table.across, tables), set(table.columns[table.across].keys)
        if top & known:
            _drop_remarks(table, table.across, known, findings)
        elif known or len(top) == 1:
            findings.fault(table.sheet.source, table.complaint)
            del tables[table.name]


def _elsewhere(table: Table, axis: str, tables: Mapping[str, Table]) -> set[str]:
    """The names that the other tables have, or may have, for an axis."""
    names: set[str] = set()
    for other in tables.values():
        if other is not table and axis in other.columns:
            is_believed = other.is_stated and not table.is_stated  # one corner is no witness for another
            is_undecided = other.down and not is_believed and axis in (other.down, other.across)
            for column in (other.down, other.across) if is_undecided else (axis,):
                names.update(other.columns[str(column)].keys)
    return names - {""}


def _orient(table: Table, down: str, across: str, tables: Mapping[str, Table], findings: Findings) -> None:
    """A corner that says what the rows are is believed, unless no name at all bears it out."""
    side, top = set(table.columns[down].keys), set(table.columns[across].keys)
    known_down, known_across = _elsewhere(table, down, tables), _elsewhere(table, across, tables)
    straight = len(side & known_down) + len(top & known_across)
    turned = len(top & known_down) + len(side & known_across)
    if turned > straight and not (table.is_stated and straight):
        table.columns[down], table.columns[across] = table.columns[across], table.columns[down]
        table.across = down
    elif turned == straight > 0 and not table.is_stated:
        findings.note(
            table.sheet.source,
            f"read with a row per {down}, though the names fit either way; "
            f"write {down!r} or {across!r} in the corner to say what the rows are",
        )
    table.down = None


def _drop_remarks(table: Table, across: str, known: set[str], findings: Findings) -> None:
    """A column of words under a name that no other table has is an extra column, such as a region."""
    top, cells = table.columns[across], table.columns[SCHEMAS[table.name].value].cells
    is_kept = np.ones(len(cells), dtype=bool)
    for code, key in enumerate(top.keys):
        if key in known:
            continue
        is_under = top.distinct[0] == code
        filled = [cell for cell in cells[is_under] if not is_blank(cell)]
        if filled and all(map(is_words, filled)):
            is_kept &= ~is_under
            if table.sheet.dialect != FRAME:
                findings.note(table.sheet.source, f"the column {quoted(key)} is not read")
    if not is_kept.all():
        entries = np.flatnonzero(is_kept)
        table.rows = table.rows[entries]
        table.columns = {name: column.only(entries) for name, column in table.columns.items()}
