"""The sections of a supply plan's report, as HTML: production, safety stock, what is late, and the sites' changes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.model.result_view import ResultView
from pyomo_transship.report import html
from pyomo_transship.report.numbers import lined_up
from pyomo_transship.report.sections import folded_table, ranking
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import number, plain


def production(result: ResultView) -> str:
    """Show what each plant makes in each period, over all its products."""
    made = _by_period(result, result.production, "plant", "quantity")
    if not made:
        return ""
    body = html.note("Units of all products together, inputs included.") + _grid(result, "Plant", made, "plant")
    return body + folded_table("By product", result.production, "quantity")


def safety_stock(result: ResultView) -> str:
    """Set each hub's stock of the products that have a rule beside what the rules ask for."""
    rules = result.safety_stock
    if rules.empty:
        return ""
    keys = ["hub", "product", "period"]
    kept = {tuple(row[:3]): row[3] for row in result.stock[[*keys, "quantity"]].to_numpy()}
    rules = rules.assign(stock=[kept.get(tuple(key), 0.0) for key in rules[keys].to_numpy()])
    rules["short"] = rules["short"].where(rules["short"] > FEASIBILITY * rules["target"], 0.0)
    sums = {name: _by_period(result, rules, "hub", name) for name in ("stock", "target", "short")}
    words = {"stock": "in stock", "target": "safety stock", "short": "short"}
    rows = {
        f"{plain(hub)}: {words[name]}": sums[name][hub]
        for hub in sums["stock"]
        for name in sums
        if name != "short" or sums[name][hub].any()
    }
    remark = "Units at each period's end, of the products that have a rule. One may be short while another is over."
    short = folded_table("Below safety stock", rules[rules["short"] > 0], "short")
    return html.note(remark) + _grid(result, "Hub", rows, "row") + short


def late(result: ResultView) -> str:
    """Show what each customer is still owed at each period's end."""
    owed = result.demand[result.demand["late"] > 0]
    if owed.empty:
        return ""
    cost = result.costs.set_index("item")["amount"]["late"]
    by_customer = _by_period(result, owed, "customer", "late")
    largest_first = dict(sorted(by_customer.items(), key=lambda row: -row[1].sum()))
    remark = html.note(f"Units still owed at each period's end. The waiting costs {number(cost)} in all.")
    by_product = folded_table("By product", owed[["customer", "product", "period", "late"]], "late")
    return remark + _grid(result, "Customer", largest_first, "customer") + by_product


def openings(result: ResultView) -> str:
    """List the sites that are open in some periods and not in all."""
    if len(result.periods) < 2:
        return ""
    is_open = np.hstack([result.open_periods(role) for role in ("plant", "hub")])
    changing = np.flatnonzero(is_open.any(axis=0) & ~is_open.all(axis=0))
    rows = [
        (
            plain(site),
            role,
            "opens" if closes is None else "closes",
            plain(opens if closes is None else closes),
            html.bar(share),
        )
        for (site, role, opens, closes), share in zip(
            result.sites[["site", "role", "opens", "closes"]].to_numpy()[changing],
            is_open.mean(axis=0)[changing],
            strict=True,
        )
    ]
    return ranking(["Site", "Role", "Change", "From", "Periods open"], rows, "site", text_columns=4) if rows else ""


def _by_period(result: ResultView, table: pd.DataFrame, key: str, column: str) -> dict[Hashable, Floats]:
    """Return [T] of a column's sums for each label in another."""
    position = {period: at for at, period in enumerate(_periods(result))}
    sums: dict[Hashable, Floats] = {}
    for label, period, amount in zip(table[key], table["period"], table[column], strict=True):
        sums.setdefault(label, np.zeros(len(position)))[position[period]] += amount
    return sums


def _periods(result: ResultView) -> Sequence[Hashable]:
    return result.periods or [None]


def _grid(result: ResultView, corner: str, rows: dict[Any, Floats], noun: str) -> str:
    header = [corner, *("Units" if period is None else plain(period) for period in _periods(result))]
    cells = np.reshape(lined_up(np.concatenate(list(rows.values()))), (len(rows), -1)).tolist()
    return ranking(header, [[plain(label), *own] for label, own in zip(rows, cells, strict=True)], noun)
