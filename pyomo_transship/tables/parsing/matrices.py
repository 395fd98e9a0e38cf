"""Settle each matrix: which way round it is, which columns belong to it, and whether it has a tableau's margins."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from pyomo_transship.model.faults import listed, quoted
from pyomo_transship.model.header_words import words
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.sheet import is_blank
from pyomo_transship.tables.headings import parse_heading
from pyomo_transship.tables.parsing.numerals import is_words
from pyomo_transship.tables.parsing.period_columns import find_periods
from pyomo_transship.tables.parsing.spellings import twins_in_matrix
from pyomo_transship.tables.parsing.table import MatrixLayout, Table
from pyomo_transship.tables.schema import NEW_TABLES, SCHEMAS

_KIN = {
    "plant": ("plant", "from"),
    "hub": ("hub", "from", "to"),
    "customer": ("customer", "to"),
    "from": ("plant", "hub", "name"),
    "to": ("hub", "customer", "name"),
}
"""The columns of other tables that have the names of an axis, where those are not only the axis's own."""

_HOMES = {"plant": "supply", "hub": "hubs", "customer": "demand", "to": "demand", "from": "supply"}

_MARGINS = {
    "supply": words("- total plant", "supply supplies capacity available availability"),
    "demand": words("- total customer", "demand demands required requirement requirements"),
}
_ENDS = {"direct": ("plant", "customer"), "lanes": ("from", "to")}


def settle_matrices(tables: Sequence[Table], findings: Findings) -> list[Table]:
    """Turn each matrix the way in which its names match those of the other tables, and drop any that is no matrix."""
    matrices = [(table, table.matrix) for table in tables if table.matrix is not None]
    for table, matrix in matrices:
        _orient(table, matrix, tables, findings)
    find_periods(tables, findings)
    dropped = []
    for table, matrix in matrices:
        known = _names_elsewhere(table, matrix.across, tables)
        top = table.columns[matrix.across].names
        if matrix.across == "period" or known.intersection(top):
            _drop_extra_columns(table, matrix.across, known, findings)
        elif known or len(top) == 1 or (matrix.across == "product" and _has_one_product(tables, table)):
            _refuse(table, matrix, tables, findings)
            dropped.append(table)
    return [table for table in tables if table not in dropped]


def _has_one_product(tables: Sequence[Table], asking: Table) -> bool:
    """Return whether supply or demand is there without products, so that the header of the other cannot hold any."""
    return any(t.name in ("supply", "demand") and t is not asking and "product" not in t.columns for t in tables)


def _refuse(table: Table, matrix: MatrixLayout, tables: Sequence[Table], findings: Findings) -> None:
    """A matrix whose header has no known name may as well be a list that lacks a column."""
    top = table.columns[matrix.across].names
    value = SCHEMAS[table.name].value
    home = next((t for t in tables if t.name == _HOMES.get(matrix.across) and t is not table), None)
    cause = matrix.fault
    if home is not None and len(top) > 1 and not any(map(is_words, filter(None, table.columns[value].names))):
        known = listed(home.columns[SCHEMAS[home.name].required[0]].names)
        cause = (
            f"the names across the top, {listed(top)}, are not in {home.name}, which has {known}; as a list, it {cause}"
        )
    elif matrix.mending:
        findings.suggest(table.sheet.part, table.name, matrix.mending)
    findings.fault(table.sheet.source, cause)


def _names_elsewhere(table: Table, axis: str, tables: Sequence[Table]) -> set[str]:
    """Return the names that the other tables have, or may have, for an axis."""
    names: set[str] = set()
    for other in tables:
        if other is not table and other.name not in ("limits", "scenarios", *NEW_TABLES):
            for kin in other.columns.keys() & _KIN.get(axis, (axis,)):
                for column in _possible_columns(other, kin, asking=table):
                    names.update(other.columns[column].keys)
    names.discard("")
    return names | twins_in_matrix(table, names, tables)


def _possible_columns(table: Table, axis: str, asking: Table) -> tuple[str, ...]:
    """Return the columns that may hold an axis: both the side and the top of a matrix that may yet be turned."""
    matrix = table.matrix
    if matrix is None or matrix.down is None or axis not in (matrix.down, matrix.across):
        return (axis,)
    is_believed = matrix.is_stated and not (asking.matrix and asking.matrix.is_stated)  # no corner proves another
    return (axis,) if is_believed else (matrix.down, matrix.across)


def _orient(table: Table, matrix: MatrixLayout, tables: Sequence[Table], findings: Findings) -> None:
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
    top = table.columns[across]
    cells = table.columns[SCHEMAS[table.name].value].cells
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
        table.keep(np.flatnonzero(is_kept))


def margins(table: Table) -> dict[str, tuple[str, str]]:
    """Return the column and the title of each margin that a matrix has: supply, demand or both."""
    if table.matrix is None or table.matrix.down is None or table.name not in _ENDS:
        return {}
    found = {
        margin: (end, name)
        for margin, titles in _MARGINS.items()
        for end in _ENDS[table.name]
        for name in table.columns[end].names
        if parse_heading(name).key in titles
    }
    return found if len({end for end, _ in found.values()}) == len(found) else {}


def split_margins(table: Table, given: Collection[str]) -> list[Table]:
    """Take the margins off a matrix, as the tables of supply and demand, unless those are given by themselves."""
    found = {margin: at for margin, at in margins(table).items() if margin not in given}
    if table.matrix is None or not found:
        return []
    origin, destination = _ENDS[table.name]
    is_in = {margin: table.columns[end].matching(title.__eq__) for margin, (end, title) in found.items()}
    if any(end == (origin if margin == "supply" else destination) for margin, (end, _) in found.items()):
        table.columns[origin], table.columns[destination] = table.columns[destination], table.columns[origin]
        table.matrix.across = destination if table.matrix.across == origin else origin
    table.matrix.down = None
    count = np.sum(list(is_in.values()), axis=0)
    parts = []
    for margin, (_, title) in found.items():
        names = {"plant": origin} if margin == "supply" else {"customer": destination}
        names |= {"product": "product", "period": "period", "quantity": "cost"}
        part = table.part(margin, np.flatnonzero(is_in[margin] & (count == 1)), names)
        part.columns["quantity"] = replace(part.columns["quantity"], header=title, heading=parse_heading(title))
        parts.append(part)
    table.keep(np.flatnonzero(count == 0))
    return parts
