"""The textbook's tableau: a matrix of costs, with supply and demand in its margins."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pyomo_transship.model.header_words import words
from pyomo_transship.tables.headings import parse_heading
from pyomo_transship.tables.parsing.table import Table

_MARGINS = {
    "supply": words("- total plant", "supply supplies capacity available availability"),
    "demand": words("- total customer", "demand demands required requirement requirements"),
}
_ENDS = {"direct": ("plant", "customer"), "lanes": ("from", "to")}


def margins(table: Table) -> dict[str, tuple[str, str]]:
    """For supply and for demand, if a matrix has that margin: the column that its title stands in, and the title."""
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
