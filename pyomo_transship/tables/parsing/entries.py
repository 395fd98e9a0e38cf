"""A table's entries as positions and numbers, with nothing given twice."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyomo_transship.model.network import spread
from pyomo_transship.support.arrays import NO_HUB, Bools, Floats, Ints
from pyomo_transship.support.memory import require_memory
from pyomo_transship.tables.findings import Findings, quoted
from pyomo_transship.tables.parsing.names import BLANK, UNKNOWN, Axis, locate
from pyomo_transship.tables.parsing.table import Table
from pyomo_transship.tables.schema import LANE_TABLES

_BYTES_PER_ENTRY = 80
"""The memory that an entry takes while it is checked and sorted."""


class Entries(NamedTuple):
    """Parallel arrays."""

    at: dict[str, Ints]  # positions along each axis
    numbers: dict[str, Floats]
    origin: Ints  # the table's entry that each comes from


def checked_entries(table: Table, axes: Mapping[str, Axis], findings: Findings) -> Entries:
    """A lane for every product becomes one per product, unless all the legs of a table are such."""
    entries = Entries(locate(table, axes, findings), table.numbers, np.arange(len(table.rows)))
    if table.name in LANE_TABLES:
        is_shared = entries.at["product"] == BLANK
        if table.name in ("inbound", "outbound") and is_shared.all():
            del entries.at["product"]
        elif is_shared.any():
            entries = _per_product(entries, is_shared, len(axes["product"].labels), table.sheet.source)
    _refuse_repeats(table, entries, axes, findings)
    return entries


def _per_product(entries: Entries, is_shared: Bools, products: int, source: str) -> Entries:
    copies = np.where(is_shared, products, 1)
    require_memory(
        _BYTES_PER_ENTRY * int(copies.sum()),
        f"{source}, with {copies.sum():,} lanes over all products,",
        "Name the product of each lane that is needed.",
    )
    origin, product = spread(entries.at["product"], products, BLANK)
    at = {name: positions[origin] for name, positions in entries.at.items()} | {"product": product}
    return Entries(at, {name: values[origin] for name, values in entries.numbers.items()}, origin)


def _keys(at: Mapping[str, Ints], axes: Mapping[str, Axis]) -> Ints:
    """One number for each combination of positions, which run from ``UNKNOWN`` up."""
    key = np.zeros(1, dtype=np.int64)
    for name, positions in at.items():
        key = key * (len(axes[name].labels) - UNKNOWN) + (positions - UNKNOWN)
    return key


def _all_differ(key: Ints) -> bool:
    """Keys that fill much of their range are ticked off, which is many times faster than sorting them."""
    if len(key) and key.min() >= 0 and key.max() < 32 * len(key):
        is_seen = np.zeros(key.max() + 1, dtype=bool)
        is_seen[key] = True
        return bool(np.count_nonzero(is_seen) == len(key))
    return bool(np.diff(np.sort(key)).all())


def _refuse_repeats(table: Table, entries: Entries, axes: Mapping[str, Axis], findings: Findings) -> None:
    at, origin = entries.at, entries.origin
    key = _keys(at, axes)
    if _all_differ(key):
        return
    sound = np.flatnonzero(np.all([positions != UNKNOWN for positions in at.values()], axis=0))
    order = sound[np.argsort(key[sound], kind="stable")]
    pairs = np.flatnonzero(np.diff(key[order]) == 0)
    earlier, later = order[pairs], order[pairs + 1]
    _, once = np.unique(origin[later], return_index=True)  # a lane for every product is one fault
    what = "route" if table.name == "routes" else "lane" if table.name in LANE_TABLES else "entry"

    def cause(pair: int) -> str:
        positions = {name: at[name][later[pair]] for name in at}
        names = (f"{name} {quoted(axes[name].labels[i])}" for name, i in positions.items() if i != BLANK)
        first = table.sheet.row_name(table.rows[origin[earlier[pair]]])
        return f"repeated {what}: {', '.join(names)} is already in {first}; keep one"

    # The message points at a matrix's first number, and at a list's first name.
    column = next(name for name in (table.numbers if table.matrix else at) if name in table.columns)
    findings.fault_each(once, lambda pair: table.columns[column].place(origin[later[pair]]), cause)


def refuse_direct_twice(
    table: Table, routes: Entries, direct: Entries, axes: Mapping[str, Axis], findings: Findings
) -> None:
    """Refuse the routes without a hub, in ``table``, that the table of direct lanes has too."""
    hubless = np.flatnonzero(routes.at["hub"] == NO_HUB)
    at = {name: routes.at[name][hubless] for name in direct.at}
    is_sound = np.all([positions != UNKNOWN for positions in at.values()], axis=0)
    is_twice = is_sound & np.isin(_keys(at, axes), _keys(direct.at, axes))
    findings.fault_each(
        np.unique(routes.origin[hubless[is_twice]]),
        table.columns["cost"].place,
        lambda _: "repeated lane: it has no hub, and is in direct too",
    )
