"""A fixed cost that is given for each period is still paid once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyomo_transship.model.faults import quoted
from pyomo_transship.support.text import number
from pyomo_transship.tables.catalogue import SCHEMAS
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.parsing.table import Table, groups


def note_fixed_costs_by_period(tables: Sequence[Table], findings: Findings) -> None:
    """Say so where a site has its fixed cost in the rows of several periods. Costs that differ are refused later."""
    for table in tables:
        is_moved_to_plants = table.name == "supply" and not any(other.name == "plants" for other in tables)
        is_read = "fixed_cost" in table.numbers and (table.name != "supply" or is_moved_to_plants)
        if is_read and "period" in table.columns and not _is_as_written(table):
            _note_repeats(table, findings)


def _note_repeats(table: Table, findings: Findings) -> None:
    site, cost = table.columns[SCHEMAS[table.name].required[0]], table.numbers["fixed_cost"]
    sites, entry = site.codes(), np.arange(len(table.rows))
    is_given = np.isfinite(cost) & (cost > 0)
    is_given &= groups([site, table.columns["period"]], len(entry)) == entry
    is_given &= np.diff(table.rows, prepend=-1) != 0  # a row with periods across the top gives its cost once
    counts = np.bincount(sites, is_given).astype(int)
    repeated = np.flatnonzero(is_given & (counts[sites] > 1))
    if not len(repeated):
        return
    first = repeated[0]
    costs = cost[is_given & (sites == sites[first])]
    if (costs == costs[0]).all():
        findings.note(
            table.title_of("fixed_cost"),
            f"a fixed cost is paid once, for all periods together, so {quoted(site.cells[first])} pays "
            f"{number(costs[0])}, and not that in each of its {len(costs)} periods; "
            f"to pay it in each, give the sum, {number(costs.sum())}, in {_where_to_give(table)}",
        )


def _where_to_give(table: Table) -> str:
    return "a table 'plants'" if table.name == "supply" else "one row, and leave the others empty"


def _is_as_written(table: Table) -> bool:
    """Whether ``pt.write`` made the repeats. It repeats a fixed cost in each period where another number varies."""
    if not table.sheet.is_stored or table.name == "supply":
        return False
    first = groups([table.columns[SCHEMAS[table.name].required[0]]], len(table.rows))
    return any(not np.array_equal(values, values[first], equal_nan=True) for values in table.numbers.values())
