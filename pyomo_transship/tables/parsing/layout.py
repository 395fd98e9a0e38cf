"""Find the table in a sheet: what each column means, and whether it is a list or a matrix."""

from __future__ import annotations

import pandas as pd

from pyomo_transship.model.faults import listed, quoted
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.headings import heading_key
from pyomo_transship.tables.parsing.body import Body
from pyomo_transship.tables.parsing.header import find_header
from pyomo_transship.tables.parsing.misfits import Claim, advice, hinted_column
from pyomo_transship.tables.parsing.table import SheetSource, Table
from pyomo_transship.tables.parsing.unfolding import as_matrix, by_period, with_bare_periods
from pyomo_transship.tables.parsing.unread import means_something, why_unread
from pyomo_transship.tables.schema import rename_key

_OFTEN_IDLE = ("period", "mode", "distance", "lat", "lon")
"""These columns are often there for information only, so two of one kind are no fault."""

_NAMES_SUFFICE = ("hubs", "products")
"""They may lack their main column of numbers, unless an unknown column could be it."""


def find_table(source: SheetSource, findings: Findings) -> Table | None:
    """Return a list if the header has every required column, or else a matrix.

    If it is neither, add a fault and return None.
    """
    schema, sheet = source.schema, source.sheet
    header, first_row = find_header(sheet, schema, findings)
    if not header:
        findings.fault(sheet.source, f"is empty; it needs the columns {', '.join(schema.required)}")
        return None
    body = Body(source, header, first_row)
    body = body if schema.renames else with_bare_periods(body)
    if absent := [name for name in (*schema.renames, *source.where) if body.position_of(name) is None]:
        findings.fault(sheet.source, f"has no column {listed(absent)}, which the mapping names; {body.shown_header()}")
        return None
    candidates = _candidates(body)
    missing = schema.missing(candidates)
    if source.table in _NAMES_SUFFICE and missing == [schema.value] and not _unknown_numbers(body):
        missing = []
    fault = _lacking(body, missing)
    if table := by_period(body, candidates, fault, findings):
        return table
    if not missing:
        return _as_list(body, candidates, findings)
    table = as_matrix(body, candidates, fault, findings)
    if table is None:
        findings.fault(sheet.source, fault)
        if mending := _mending(body, missing):
            findings.suggest(sheet.part, source.table, mending)
    elif table.matrix is not None:
        table.matrix.mending = _mending(body, missing)
    return table


def why_no_table(source: SheetSource) -> str:
    """Return why a sheet is plainly not its table, or nothing if it has the table's columns."""
    trial = Findings()
    if find_table(source, trial) is not None:
        return ""
    return "" if "each give the" in trial.faults[0] else trial.faults[0]


def _candidates(body: Body) -> dict[str, list[int]]:
    """Return the positions of the headers that mean each column.

    Names without a header are the one column that is missing.
    """
    candidates: dict[str, list[int]] = {}
    for position in range(len(body.header)):
        if (column := body.meaning(position)) is not None:
            candidates.setdefault(column, []).append(position)
    missing = body.schema.missing(candidates)
    has_names_without_header = body.header[body.side] is None and not body.is_counter(body.side)
    if has_names_without_header and len(missing) == 1 and missing[0] in body.schema.names:
        candidates[missing[0]] = [body.side]
    return candidates


def _unknown(body: Body) -> list[int]:
    """Return the columns whose headers mean nothing here, and which the mapping does not name."""
    named = set(map(rename_key, body.source.where))
    return [
        position
        for position, header in enumerate(body.header)
        if header is not None and heading_key(header) != "index" and rename_key(header) not in named
        if body.meaning(position) is None and not (body.schema.is_renamed(header) and not _text(body, position))
    ]


def _text(body: Body, position: int) -> str:
    return body.schema.heading(body.header[position]).text


def _unknown_numbers(body: Body) -> list[int]:
    """Return the unknown columns of numbers.

    One such as "Dock capacity" is left out, since it has a note of its own that says how to have it read.
    """
    return [
        position
        for position in _unknown(body)
        if not body.holds_words(position)
        if not hinted_column(body.schema.heading(body.header[position]), body.source.table)
    ]


def _lacking(body: Body, missing: list[str]) -> str:
    fault = f"has no column {' and no column '.join(map(repr, missing))}; {body.shown_header()}"
    if not missing:
        return fault
    for position in _unknown(body):
        if why := why_unread(body.schema.heading(body.header[position]), body.schema):
            fault += f"; {quoted(body.header[position])} is not read, since {why}"
    return fault


def _mending(body: Body, missing: list[str]) -> dict[str, str]:
    """Return a mapping for the missing columns. A header that names another kind of number is never offered for one."""
    mending = {}
    free = [position for position in _unknown(body) if not means_something(body.schema.heading(body.header[position]))]
    of_words = [position for position in free if body.holds_words(position)]
    of_numbers = [position for position in free if position not in of_words]
    for positions, kind in ((of_words, body.schema.names), (of_numbers, body.schema.numbers)):
        wanted = [column for column in missing if column in kind]
        for place, column in enumerate(wanted):
            if len(positions) == len(wanted):
                header = str(body.header[positions[place]])
                mending[header] = _with_units(column, body, header)
            elif len(positions) > len(wanted):
                options = listed([body.header[position] for position in positions])
                mending[f"<which of {options} is the {column}>"] = column
    return mending


def _with_units(column: str, body: Body, header: str) -> str:
    """Return a column's name with the units of the header that it stands for."""
    units = body.schema.heading(header).units if column in body.schema.numbers else ""
    return f"{column} ({units})" if units else column


def _beaten_misfits(body: Body, column: str, candidates: dict[str, list[int]]) -> dict[int, str]:
    """Return those of several headers for one column that have a word which does not fit it, and why they are not read.

    A lone header is judged later, beside the other tables. So are those of a required column if none of them fits.
    """
    positions = candidates[column]
    reasons = {}
    if len(positions) == 1:
        return {}
    for position in positions:
        claim = Claim(body.schema.heading(body.header[position]), column, body.source.table, candidates)
        if not body.schema.is_renamed(body.header[position]) and (misfit := claim.misfit()):
            reasons[position] = misfit.reason
    if len(reasons) < len(positions):
        return reasons
    if column in body.schema.required and body.source.table not in _NAMES_SUFFICE:
        return {}
    return {position: f"{reason}; {advice(column)}" for position, reason in reasons.items()}


def _as_list(body: Body, candidates: dict[str, list[int]], findings: Findings) -> Table | None:
    """``candidates`` has the positions of the headers that mean each column."""
    chosen = {}
    unread = dict.fromkeys(_unknown(body), "")
    for column, positions in candidates.items():
        beaten = _beaten_misfits(body, column, candidates)
        unread |= beaten
        positions = [position for position in positions if position not in beaten]
        if not positions:
            continue
        surest = body.schema.surest({position: body.header[position] for position in positions}, column)
        unread |= {position: "" for position in positions if position not in surest}
        rivals = " and ".join(quoted(body.header[position]) for position in surest)
        if len(surest) == 1:
            chosen[column] = surest[0]
        elif column in _OFTEN_IDLE and column not in body.schema.required:
            unread |= dict.fromkeys(surest, f"{rivals} could each be the {column}")
        else:
            findings.fault(body.sheet.source, f"the columns {rivals} each give the {column}; keep one")
            return None
    body.check_without_header(min(chosen.values()) + 1, findings)
    rows = body.rows(sorted(chosen.values()))
    if body.source.where and not len(rows):
        findings.fault(body.sheet.source, f"no row has what the mapping asks for: {dict(body.source.where)}")
        return None
    columns = {column: body.column(position, rows) for column, position in chosen.items()}
    others = {body.column(at, rows): why for at, why in sorted(unread.items()) if not pd.isna(body.columns[at]).all()}
    return Table(body.source.table, body.sheet, rows + body.first_row, columns, unread=others)
