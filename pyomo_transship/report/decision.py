"""The parts of the report that a meeting needs: the costs, the sites, what binds, and what each customer costs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from pyomo_transship.api.result import Result
from pyomo_transship.report import html
from pyomo_transship.report.binding import binding_limits
from pyomo_transship.report.listing import MOST_ROWS
from pyomo_transship.report.summary import peak_use
from pyomo_transship.support.text import counted, number, plain

MOST_SHOWN = 12
"""Further rows are folded away, unless they are only a few."""

_FEW = 4


def costs(result: Result) -> str:
    """An item's share is left out where a negative amount would make it meaningless."""
    items = result.costs[result.costs["amount"] != 0].sort_values("amount", ascending=False)
    total = result.objective or 0.0
    *amounts, in_all = _amounts([*items["amount"], total])
    columns = {
        "Item": [*(item.capitalize() for item in items["item"]), html.Markup("<strong>Total</strong>")],
        "Amount": [*amounts, html.Markup(f"<strong>{in_all}</strong>")],
    }
    if total > 0 and (items["amount"] > 0).all():
        columns["Share"] = [*(html.bar(amount / total) for amount in items["amount"]), ""]
    body = html.table(list(columns), zip(*columns.values(), strict=True))
    if not items["item"].isin(["production", "handling"]).any():
        body += html.note("Any production or handling that was given within the lanes' costs counts as transport.")
    return body


def sites(result: Result) -> str:
    """The open sites, the solver's choices first and then the busiest; and the names of the closed ones."""
    problem, wide, (m, _, r, _) = result.problem, result.problem._model.network, result.problem.shape
    table, links = result.sites, result._tables.links()
    made = result.supply["used"].to_numpy().reshape(m, -1).sum(axis=1)
    volume = np.concatenate([made, np.bincount(links["end"], links["quantity"], m + r)[m : m + r]])
    is_choice = np.zeros(m + r, bool) if wide is None else np.concatenate([wide.plants.is_choice, wide.hubs.is_choice])
    is_open, fixed_cost = table["open"].to_numpy(bool), table["fixed_cost"].to_numpy(float)
    unlimited = np.isinf(result._hub_peaks["capacity"].to_numpy())
    uses = [
        "no limit" if is_free else "" if math.isnan(share) else html.bar(share)
        for share, is_free in zip(peak_use(result), unlimited, strict=True)
    ]
    columns: dict[str, Sequence[str]] = {
        "Site": [plain(site) for site in table["site"]],
        "Role": [f"{role}, chosen" if choice else role for role, choice in zip(table["role"], is_choice, strict=True)],
        "Units": _amounts(volume),
        "Fixed cost": _amounts(fixed_cost) if fixed_cost.any() else [],
        "Peak use" if problem.periods else "Use": [""] * m + uses,
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    order = np.lexsort((-volume, table["role"] != "hub", ~is_choice))
    rows = [[cells[site] for cells in columns.values()] for site in order if is_open[site]]
    body = _ranking(list(columns), rows, "open site", text_columns=2)
    body += html.note("Units are what a plant makes or a hub receives. Use counts each product's weight.")
    for words, is_listed in (("Not chosen", ~is_open & is_choice), ("Closed beforehand", ~is_open & ~is_choice)):
        if names := [html.text(site) for site in table["site"][is_listed]]:
            listed = f"<p>{', '.join(names)}</p>"
            body += html.folded(words, listed, counted(len(names), "site"), is_open=len(names) <= MOST_SHOWN)
    return body


def binding(result: Result) -> str:
    limits = binding_limits(result)
    if not limits:
        return "<p>The plan reaches no limit.</p>"
    rows = [[limit.name, number(limit.amount), _worth(limit.price)] for limit in limits]
    remarks = ["The plan reaches these limits. Each saving holds for a small change; for a large one, solve again."]
    if result.status != "optimal":
        remarks.append("The solve was stopped, so the savings are estimates at best.")
    elif not result.sites["open"].all() or result.sites["fixed_cost"].any():
        remarks.append("The open sites are taken as given.")
    return html.note(" ".join(remarks)) + _ranking(["Limit", "Amount", "One more unit"], rows, "limit")


def customers(result: Result) -> str:
    served = result._customer_costs.set_index("customer")
    if served.empty:
        return ""
    rows = list(zip(map(plain, served.index), *(_amounts(served[column]) for column in served), strict=True))
    remark = html.note("The dearest per unit first. Fixed costs and penalties are not shared out.")
    return remark + _ranking(["Customer", "Delivered", "Cost", "Per unit"], rows, "customer")


def _ranking(header: list[str], rows: Sequence[Sequence[str]], noun: str, text_columns: int = 1) -> str:
    if len(rows) <= MOST_SHOWN + _FEW:
        return html.table(header, rows, text_columns)
    first, rest = html.table(header, rows[:MOST_SHOWN], text_columns), rows[MOST_SHOWN:]
    remark = f"the first {MOST_ROWS:,} of them" if len(rest) > MOST_ROWS else ""
    more = html.table(header, rest[:MOST_ROWS], text_columns)
    return first + html.folded(counted(len(rest), f"more {noun}"), more, remark)


def _amounts(column: Iterable[float]) -> list[str]:
    """With the same decimals down a column, so that its digits line up."""
    values = np.fromiter(column, float)
    largest = np.abs(values).max()
    if not 1 <= largest < 1e15:
        return [number(value, 4) for value in values]
    decimals = 0 if largest >= 10_000 or (values.round(2) % 1 == 0).all() else 2
    return [f"{value:,.{decimals}f}" for value in values]


def _worth(price: float) -> str:
    if math.isnan(price):
        return "not priced"
    return f"{'saves' if price < 0 else 'costs'} {number(abs(price), 4)}" if price else "changes nothing"
