"""Unfold a table with names across its header into a list of entries."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from pyomo_transship.model.faults import quoted
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.sheet import name_key
from pyomo_transship.tables.headings import Heading, heading_key, parse_heading
from pyomo_transship.tables.parsing.body import Body
from pyomo_transship.tables.parsing.calendar.conventions import are_periods, may_be_periods
from pyomo_transship.tables.parsing.calendar.twins import are_among
from pyomo_transship.tables.parsing.table import MatrixLayout, SheetColumn, Table
from pyomo_transship.tables.parsing.totals import totals_among_periods
from pyomo_transship.tables.schema import LANE_TABLES, Schema

_PERIOD_AND_REST = (
    r"(?P<rest>.+?)[ _]+\(?(?P<period>[^()]+)\)?",
    r"(?P<period>[^()]+?)[ _]*(?P<rest>\(.+\)|\[.+\])",
    r"(?P<period>.+)[ _]+(?P<rest>[^ _]+)",
)
_OF_A_WHOLE_ROW = (
    "cost",
    "penalty",
    "latecost",
    "fixedcost",
    "status",
    "singlesource",
    "lat",
    "lon",
    "latitude",
    "longitude",
)
"""Headers that are no names, even among names."""


def with_bare_periods(body: Body) -> Body:
    """Reduce headers such as "Demand Jan" or "Jan (t)" to their periods, where several differ in nothing else."""
    if "period" not in body.schema.names or not body.schema.value:
        return body
    found = {at: parts for at, header in enumerate(body.header) if (parts := _period_in(header, body.schema))}
    rests = {rest for _, rest in found.values()}
    is_value_given = any(body.meaning(at) == body.schema.value for at in range(len(body.header)) if at not in found)
    if len(found) < 2 or len(rests) > 1 or is_value_given:
        return body
    header = [found[at][0] if at in found else cell for at, cell in enumerate(body.header)]
    return replace(body, header=header, of_cells=parse_heading(rests.pop()))


def _period_in(header: object, schema: Schema) -> tuple[str, str] | None:
    """Return the period at either end of a header, and the rest, if that names the main column or only its units."""
    if not isinstance(header, str) or are_periods([header]):
        return None
    for pattern in _PERIOD_AND_REST:
        if (parts := re.fullmatch(pattern, header.strip())) and are_periods([parts["period"]]):
            rest = parts["rest"]
            is_units = bool(parse_heading(rest).units) and not parse_heading(rest).key
            if is_units or schema.column_for(rest) == schema.value:
                return parts["period"], rest
    return None


def by_period(body: Body, candidates: dict[str, list[int]], fault: str, findings: Findings) -> Table | None:
    """Read a list whose main column of numbers is spread over a column per period.

    Supply or demand without a product column is left to ``as_matrix``, since its header may hold products.
    """
    schema = body.schema
    is_possible = "period" in schema.names and body.source.table not in (
        "limits",
        "scenarios",
        "nodes",
        "periods",
        "service",
    )
    if not is_possible or {"period", schema.value, "rate", "cover"} & candidates.keys():
        return None
    if schema.missing([*candidates, schema.value]) or ("product" in schema.matrix and "product" not in candidates):
        return None
    across = [at for at, header in enumerate(body.header) if header is not None and body.meaning(at) is None]
    across = [at for at in across if heading_key(body.header[at]) != "index"]
    names = [name_key(body.header[at]) for at in across if not body.holds_words(at)]
    totals = totals_among_periods(names)
    names = [name for name in names if name not in totals]
    are_first_periods = body.source.table == "demand" and not body.source.periods and may_be_periods(names)
    if not names or not (are_periods(names) or are_first_periods or are_among(names, body.source.periods)):
        return None
    if any(len(positions) > 1 for positions in candidates.values()):
        return None
    chosen = {column: positions[0] for column, positions in candidates.items()}
    body.check_without_header(min(chosen.values()) + 1, findings)
    return _unfolded(body, chosen, across, MatrixLayout("period", None, True, fault), Heading())


def as_matrix(body: Body, candidates: dict[str, list[int]], fault: str, findings: Findings) -> Table | None:
    """Read a matrix: names down the side, in one column or several, and those of one more axis across the header."""
    schema, side = body.schema, body.side
    if not schema.matrix or candidates.get(schema.value, [side]) != [side]:  # the corner may read "Cost"
        return None
    chosen = _named_side_columns(body)
    start = side + len(chosen)
    corner = Heading()
    free = [axis for axis in schema.matrix if axis not in chosen]
    stated = [axis for axis in schema.matrix if axis in chosen]
    down = stated[0] if len(stated) == len(free) == 1 else None
    if len(free) == 2 and start < len(body.header):
        if "period" in chosen and "product" in free and not body.holds_names(start):
            free.remove("product")
        else:
            down = _axis_of_rows(body.header[start], free, schema)
            free.remove(down)
            chosen[down] = start
            corner = _corner(body, start, findings)
            start += 1
    across = []
    for position in range(start, len(body.header)):
        column = body.meaning(position)
        if column in schema.required and column in schema.names and body.holds_words(position):
            return None  # a list, whose first column is an extra one
        if column is not None and column not in chosen and heading_key(body.header[position]) in _OF_A_WHOLE_ROW:
            chosen[column] = position
        elif body.header[position] is not None:
            across.append(position)
    if len(free) != 1 or not across:
        return None
    body.check_without_header(start, findings)
    return _unfolded(body, chosen, across, MatrixLayout(free[0], down, down in stated, fault), corner)


def _corner(body: Body, position: int, findings: Findings) -> Heading:
    """Return what the corner says of the cells. A matrix of distances or rates must not pass for one of costs."""
    header = body.header[position]
    column = body.meaning(position)
    heading = body.schema.heading(header)
    if body.source.table in LANE_TABLES and (heading.length or column in ("distance", "capacity", "minimum")):
        cause = f"the corner reads {quoted(header)}, and a matrix holds costs per unit; give these lanes as a list"
        findings.fault(body.sheet.source, cause)
    return heading if column == body.schema.value else Heading()


def _named_side_columns(body: Body) -> dict[str, int]:
    """Return the columns of names that a matrix starts with. They leave one of its axes to run across."""
    schema = body.schema
    chosen: dict[str, int] = {}
    for position in range(body.side, len(body.header)):
        column = body.meaning(position)
        if column is None or column not in schema.names or column in chosen:
            break
        if len(set(schema.matrix) - set(chosen)) == 1 and column in schema.matrix:
            break
        chosen[column] = position
    return chosen


def _axis_of_rows(corner: object, axes: list[str], schema: Schema) -> str:
    """Return the first of two axes, unless a corner such as "to / from" has them the other way round."""
    halves = [schema.column_for(half) for half in re.split(r"[\\/]", str(corner))]
    return axes[1] if halves == axes[::-1] else axes[0]


def _unfolded(body: Body, chosen: dict[str, int], across: list[int], matrix: MatrixLayout, corner: Heading) -> Table:
    """Return an entry for each cell under the headers at ``across``, row by row.

    ``chosen`` columns apply to whole rows.
    """
    used = body.rows([*chosen.values(), *across])
    rows, positions = np.repeat(used, len(across)), np.tile(across, len(used))

    def header_place(entry: int) -> str:
        if body.sheet.header is None:
            return body.place(-1, positions[entry])
        return f"{body.sheet.source}, column {quoted(body.header[positions[entry]])}"

    def cell_place(entry: int) -> str:
        return body.place(rows[entry], positions[entry])

    cells = np.stack([np.asarray(body.columns[position][used], dtype=object) for position in across], axis=1)
    columns = {column: body.column(position, rows) for column, position in chosen.items()}
    columns[matrix.across] = SheetColumn(np.fromiter(body.header, dtype=object)[positions], header_place)
    columns[body.schema.value] = SheetColumn(
        cells.ravel(), cell_place, heading=corner if corner.text else body.of_cells
    )
    return Table(body.source.table, body.sheet, rows + body.first_row, columns, matrix)
