"""Decide which files or sheets are read as which tables: by the user's mapping, by their names, or by their cells."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import Any

from pyomo_transship.model.faults import listed, quoted
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.files import interrupted
from pyomo_transship.tables.findings import Findings, meant_as
from pyomo_transship.tables.formats.sheet import Sheet
from pyomo_transship.tables.formats.stores import PROBLEM, Store
from pyomo_transship.tables.mapping import Use, uses_of
from pyomo_transship.tables.parsing.idle import VERSION_1_COLUMNS
from pyomo_transship.tables.parsing.layout import find_table, why_no_table
from pyomo_transship.tables.parsing.table import SheetSource
from pyomo_transship.tables.recognition import recognize
from pyomo_transship.tables.schema import LANE_TABLES, NEW_TABLES, SCHEMAS, rename_key

_MISSPELLING = 0.7
"""A file or sheet at least this much like an absent table's name may be meant as that table."""

Uses = dict[str, list[Use]]
"""How each file or sheet is read."""


def choose_sources(
    store: Store, mapping: Mapping[str, Any], decimal: str | None, encoding: str | None, findings: Findings
) -> tuple[list[SheetSource], set[str]]:
    """Return the sheets to read, and the tables that are given, with those that cannot be read.

    What is left is noted.
    """
    if not _is_complete(store, store.choose(Findings())) or any(".xls" in part.lower() for part in mapping):
        store = store.with_workbooks(findings)
    uses = {_part_called(name, store): uses_of(name, entry) for name, entry in mapping.items()}
    findings.mapping = {_part_called(name, store): entry for name, entry in mapping.items()}
    for table, part in store.without(uses).choose(findings, _tables_of(uses)).items():
        uses[part] = [Use(table)]
    schemas = {part: [use.schema for use in some] for part, some in uses.items() if some}
    sheets = store.read(schemas, decimal, encoding, findings)
    namesakes = _new_namesakes(uses, sheets, findings)
    strangers = [*(part for part in store.strangers if part not in uses), *namesakes]
    uses |= {part: [] for part in namesakes}
    unknown = [] if _is_complete(store, _tables_of(uses)) else strangers
    if store.format[1] == 1 and _is_complete(store, _tables_of(uses) & VERSION_1_COLUMNS.keys()):
        _leave_out_namesakes(uses, sheets, findings)
    if unknown:
        sheets |= _recognized(store, unknown, uses, sheets, (decimal, encoding), findings)
    findings.notes += [note for part, note in namesakes.items() if not uses[part]]
    _note_unused(store, uses, findings)
    return _sources(uses, sheets), _tables_of(uses)


def _tables_of(uses: Uses) -> set[str]:
    return {use.table for some in uses.values() for use in some}


def _sources(uses: Uses, sheets: Mapping[str, Sheet]) -> list[SheetSource]:
    return [use.of(sheets[part]) for part, some in uses.items() if part in sheets for use in some]


def _is_complete(store: Store, tables: Collection[str]) -> bool:
    """Return whether the tables leave no gap for a file of an unknown name to fill.

    Hubs that are not listed are one.
    """
    costs = {table for table in tables if table in (*LANE_TABLES, "rates")}
    has_hubs = "hubs" in tables or costs == {"direct"} or store.content == PROBLEM
    has_both_legs = ("inbound" in costs) == ("outbound" in costs) or "lanes" in costs or "rates" in costs
    is_hubs_table_used = "hubs" not in tables or costs != {"direct"}
    return {"supply", "demand"} <= set(tables) and bool(costs) and has_hubs and has_both_legs and is_hubs_table_used


def _leave_out_namesakes(uses: Uses, sheets: Mapping[str, Sheet], findings: Findings) -> None:
    """Beside a whole problem, a sheet called "rates" or "stock" without that table's columns is something else."""
    for part, some in list(uses.items()):
        if part in sheets and some and part not in findings.mapping and some[0].table not in VERSION_1_COLUMNS:
            trial = Findings()
            if find_table(some[0].of(sheets[part]), trial) is None:
                uses[part] = []
                findings.notes.append(f"{trial.faults[0]}; so it is not read as the table {some[0].table}")


def _new_namesakes(uses: Uses, sheets: Mapping[str, Sheet], findings: Findings) -> dict[str, str]:
    """Return a note for each sheet that has the name of one of the ``NEW_TABLES``, and lacks that table's columns."""
    notes = {}
    for part, some in uses.items():
        is_new = part in sheets and part not in findings.mapping and some[0].table in NEW_TABLES
        if is_new and (fault := why_no_table(some[0].of(sheets[part]))):
            notes[part] = f"{fault}; so it is not read as the table {some[0].table}"
    return notes


def _part_called(name: str, store: Store) -> str:
    """Return the part that a mapping names, in any case, and a file with or without its suffix."""
    for spelled in (str, rename_key, lambda part: rename_key(PurePath(part).stem)):
        found = [part for part in store.parts if spelled(part) in (name, rename_key(name))]
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"the mapping names {quoted(name)}, but {store.path} has {listed(list(store.parts), 20) or 'none'}"
    )


def _recognized(
    store: Store,
    unknown: list[str],
    uses: Uses,
    known: Mapping[str, Sheet],
    options: tuple[str | None, str | None],
    findings: Findings,
) -> dict[str, Sheet]:
    """Return the sheets that can be only one table, which are added to ``uses``.

    The others go into the suggested mapping.
    """
    trial = Findings()  # a file that is no table may be unreadable
    sheets = store.read(dict.fromkeys(unknown, list(SCHEMAS.values())), *options, trial)
    found, doubtful = recognize(sheets, _sources(uses, known))
    findings.notes += [note for note in trial.notes if any(part in note for part in found)]
    findings.notes += trial.faults
    for part, table in found.items():
        uses[part] = [Use(table)]
        findings.note(str(store.path), f"{quoted(part)} is read as the table {table}, by its columns and names")
    given = _tables_of(uses)
    lacks_sites = not ({"supply", "demand"} <= given or "nodes" in given)
    if lacks_sites or not _is_complete(store, given | {"supply", "demand"}) or any(doubtful.values()):
        _suggest(store, found, doubtful, findings)
    return {part: sheets[part] for part in found}


def _suggest(store: Store, found: Mapping[str, str], doubtful: Mapping[str, list[str]], findings: Findings) -> None:
    """A sheet that could be a table of the problem is not passed over: the plan might be another with it."""
    for part, tables in doubtful.items():
        if part not in store.unmissed or tables:
            findings.suggest(part, tables[0] if len(tables) == 1 else f"<{' or '.join(tables) or 'which table'}>", {})
        rivals = [other for other, theirs in doubtful.items() if theirs == tables]
        if len(tables) == 1:
            findings.fault(str(store.path), f"{listed(rivals)} could each be the table {tables[0]}; say which are read")
        elif tables:
            findings.fault(str(store.path), f"{quoted(part)} could be the table {' or '.join(tables)}; say which")
    if doubtful:
        for part, table in found.items():
            findings.suggest(part, table, {})


def _note_unused(store: Store, uses: Uses, findings: Findings) -> None:
    given = _tables_of(uses)
    absent = [table for table in SCHEMAS if table not in given]
    for part, title in store.parts.items():
        if part in uses or store.is_ours(part):
            continue
        if meant := meant_as(title, absent, _MISSPELLING):
            findings.note(str(store.path), f"{quoted(part)} is not read; if it is the table {meant}, name it so")
        elif part not in store.unmissed:
            findings.note(str(store.path), f"{quoted(part)} is not read")
    for name in store.unopened:
        findings.note(
            str(store.path), f"{quoted(name)} is not read; save it as CSV, or as .xlsx and name it in a mapping"
        )
    for place in interrupted(store.path):
        remark = f"a write to this folder has not finished, so tables may be missing; the earlier ones are in {place}"
        findings.note(str(store.path), remark)
