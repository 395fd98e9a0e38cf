"""The tables of a result, folded away at the end of its report."""

from __future__ import annotations

import math

from pyomo_transship.api.result import Result
from pyomo_transship.report import html
from pyomo_transship.report.summary import cell
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import counted, plain

MOST_ROWS = 2_000
"""A longer table keeps its largest rows, so that the page opens at once."""

_SITE_COLUMNS = ("plant", "hub", "customer", "from", "to", "site")
_LABEL_COLUMNS = (*_SITE_COLUMNS, "product", "period", "mode", "name", "role", "open")
_NO_NAME = {"hub": "(direct)", "plant": "(opening stock)"}


def tables(result: Result) -> str:
    has_plan, demand, supply, limits = result.objective is not None, result.demand, result.supply, result.limits
    listed = [
        ("Hubs", result.hubs, "used" if has_plan else "capacity"),
        ("Lanes", result.lanes, "quantity"),
        ("Flows", result.flows, "quantity"),
        ("Stock", result.stock, "quantity"),
        ("Limits", limits.assign(minimum=limits["minimum"].where(limits["minimum"] > -math.inf)), "used"),
        ("Supply", supply[(supply.quantity > 0) | (supply.price < 0)], "used" if has_plan else "quantity"),
        ("Demand", demand[demand.quantity > 0], "quantity"),
        ("Cost to serve", result.cost_to_serve, "cost"),
    ]
    remark = html.note("A price is the change in total cost per extra unit of capacity, supply or demand.")
    return (remark if has_plan else "") + "".join(folded_table(*entry) for entry in listed)


def folded_table(title: str, table: pd.DataFrame, size: str, is_open: bool = False) -> str:
    """A table that folds away, without the columns that the solve left unknown. ``size`` ranks its rows."""
    if table.empty:
        return ""
    count = counted(len(table), "row")
    if len(table) > MOST_ROWS:
        table, count = table.nlargest(MOST_ROWS, size), f"the largest {MOST_ROWS:,} of {count}"
    known = [column for column in table if column in _NO_NAME or table[column].notna().any()]
    names = [column for column in known if column in _LABEL_COLUMNS]
    numbers = [column for column in known if column not in names]
    columns = [
        [_NO_NAME.get(column, "") if label is None else plain(label) for label in table[column]] for column in names
    ]
    columns += [[cell(value) for value in table[column]] for column in numbers]
    header = [column.replace("_", " ").capitalize() for column in names + numbers]
    return html.folded(title, html.table(header, zip(*columns, strict=True), len(names)), count, is_open)
