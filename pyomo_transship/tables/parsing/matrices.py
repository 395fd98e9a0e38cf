"""Settle each matrix by the names in the other tables: which way round it is, and which columns belong to it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pyomo_transship.tables.findings import Findings, quoted
from pyomo_transship.tables.formats.sheet import is_blank
from pyomo_transship.tables.parsing.numerals import is_words
from pyomo_transship.tables.parsing.table import Matrix, Table
from pyomo_transship.tables.schema import SCHEMAS


def settle_matrices(tables: dict[str, Table], findings: Findings) -> None:
    """Turn each matrix the way in which its names match those of the other tables, and drop any that is no matrix."""
    matrices = [(table, table.matrix) for table in tables.values() if table.matrix is not None]
    for table, matrix in matrices:
        _orient(table, matrix, tables, findings)
    for table, matrix in matrices:
        known, top = _names_elsewhere(table, matrix.across, tables), set(table.columns[matrix.across].keys)
        if top & known:
            _drop_extra_columns(table, matrix.across, known, findings)
        elif known or len(top) == 1:
            findings.fault(table.sheet.source, matrix.fault)
            del tables[table.name]


def _names_elsewhere(table: Table, axis: str, tables: Mapping[str, Table]) -> set[str]:
    """The names that the other tables have, or may have, for an axis."""
    names: set[str] = set()
    for other in tables.values():
        if other is not table and axis in other.columns:
            for column in _possible_columns(other, axis, asking=table):
                names.update(other.columns[column].keys)
    return names - {""}


def _possible_columns(table: Table, axis: str, asking: Table) -> tuple[str, ...]:
    """The columns that may hold an axis: both the side and the top of a matrix that may yet be turned."""
    matrix = table.matrix
    if matrix is None or matrix.down is None or axis not in (matrix.down, matrix.across):
        return (axis,)
    is_believed = matrix.is_stated and not (asking.matrix and asking.matrix.is_stated)  # no corner proves another
    return (axis,) if is_believed else (matrix.down, matrix.across)


def _orient(table: Table, matrix: Matrix, tables: Mapping[str, Table], findings: Findings) -> None:
    """A corner that says what the rows are is believed, unless no name at all bears it out."""
    down, across = matrix.down, matrix.across
    if down is None:
        return
    side, top = set(table.columns[down].keys), set(table.columns[across].keys)
    known_down, known_across = _names_elsewhere(table, down, tables), _names_elsewhere(table, across, tables)
    straight = len(side & known_down) + len(top & known_across)
    turned = len(top & known_down) + len(side & known_across)
    if turned > straight and not (matrix.is_stated and straight):
        table.columns[down], table.columns[across] = table.columns[across], table.columns[down]
        matrix.across = down
    elif turned == straight > 0 and not matrix.is_stated:
        findings.note(
            table.sheet.source,
            f"read with a row per {down}, though the names fit either way; "
            f"write {down!r} or {across!r} in the corner to say what the rows are",
        )
    matrix.down = None


def _drop_extra_columns(table: Table, across: str, known: set[str], findings: Findings) -> None:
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
            if not table.is_frame:
                findings.note(table.sheet.source, f"the column {quoted(key)} is not read")
    if not is_kept.all():
        entries = np.flatnonzero(is_kept)
        table.rows = table.rows[entries]
        table.columns = {name: column.only(entries) for name, column in table.columns.items()}
