"""Demand given as a list of orders."""

from __future__ import annotations

import re

import numpy as np

from pyomo_transship.model.faults import listed
from pyomo_transship.tables import vocabulary
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.headings import heading_key
from pyomo_transship.tables.parsing.table import Table, groups


def is_order_column(header: str) -> bool:
    key = heading_key(header)
    return key in vocabulary.ORDER or re.sub(r"(s|id|no|number|code)$", "", key) in vocabulary.ORDER


def sum_orders(demand: Table, findings: Findings) -> None:
    """Add up the rows of one customer, product and period that differ in an order number or a date.

    A row that differs from an earlier one in neither stays, to be refused as a repeat.
    """
    tags = [column for column in demand.unread if is_order_column(column.heading.text)]
    if not tags:
        return
    count = len(demand.rows)
    names = [demand.columns[name] for name in ("customer", "product", "period") if name in demand.columns]
    entry, first = np.arange(count), groups(names, count)
    is_added = (first != entry) & (groups(names + tags, count) == entry)
    if not is_added.any():
        return
    if "penalty" in demand.numbers:
        penalty = demand.numbers["penalty"]
        findings.fault_each(
            np.flatnonzero(is_added & (penalty != penalty[first])),
            demand.columns["penalty"].place,
            lambda i: (
                f"orders are added up, so the penalty must be that of {demand.sheet.row_name(demand.rows[first[i]])}"
            ),
        )
    quantity = demand.numbers["quantity"] = demand.numbers["quantity"].copy()
    np.add.at(quantity, first[is_added], quantity[is_added])
    for tag in tags:
        del demand.unread[tag]
    demand.keep(np.flatnonzero(~is_added))
    findings.note(
        demand.sheet.source,
        f"{count:,} rows are read as orders, told apart by {listed([tag.header for tag in tags])}, "
        f"and added up to {len(demand.rows):,}",
    )
