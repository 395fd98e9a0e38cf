"""The sections of a result's report, as HTML: the costs, the sites, what binds, the customers and the tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.model.result_view import ResultView
from pyomo_transship.report import html
from pyomo_transship.report.numbers import lined_up
from pyomo_transship.report.summary import paragraphs_html, saving_rows
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import counted, number, plain, some_of

MOST_SHOWN = 12
"""Further rows are folded away, unless they are only a few."""

_FEW = 4


MOST_ROWS = 2_000
"""A longer table keeps its largest rows, so that the page opens at once."""

_SITE_COLUMNS = ("plant", "hub", "customer", "from", "to", "site")
_LABEL_COLUMNS = (*_SITE_COLUMNS, "product", "period", "mode", "name", "role", "open")
_NO_NAME = {"hub": "(direct)", "plant": "(opening stock)"}


def saving(result: ResultView) -> str:
    """Give the saving against today by cost item, and the sites that it takes opening and closing."""
    rows, today = saving_rows(result), result.today
    if not rows or today is None:
        return ""
    lead, *remarks = result.saving_in_words
    total = [html.Markup(f"<strong>{html.text(cell)}</strong>") for cell in rows[-1]]
    is_open, was_open = result.sites["open"].to_numpy(bool), today.sites["open"].to_numpy(bool)
    for verb, has_changed in (("opens", is_open & ~was_open), ("closes", was_open & ~is_open)):
        if names := [plain(site) for site in result.sites["site"][has_changed]]:
            remarks.append(f"It {verb} {some_of(names, MOST_SHOWN)}.")
    remarks += [note for note in today.notes if "depart from the record" in note]
    table = html.table(rows[0], [*rows[1:-1], total])
    return f'<p class="lead">{html.text(lead)}</p>{table}{paragraphs_html(remarks)}'


def costs(result: ResultView) -> str:
    """List the cost items. Their shares are left out where a negative amount would make those meaningless."""
    items = result.costs[result.costs["amount"] != 0].sort_values("amount", ascending=False)
    total = result.objective or 0.0
    *amounts, in_all = lined_up([*items["amount"], total])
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


def sites(result: ResultView) -> str:
    """List the open sites, the solver's choices first and then the busiest, and name the closed ones."""
    m, _, r, _ = result.shape
    table = result.sites
    made = result.supply["used"].to_numpy().reshape(m, -1).sum(axis=1)
    received = np.bincount(result.links["end"], result.links["quantity"], m + r)[m : m + r]
    volume = np.concatenate([made, received])  # [m + r], as are the next three
    is_choice = result.is_choice
    is_open = table["open"].to_numpy(bool)
    fixed_cost = table["fixed_cost"].to_numpy(float)
    uses = list(map(_use, result.peak_use, result.hub_peaks["capacity"]))
    columns: dict[str, Sequence[str]] = {
        "Site": [plain(site) for site in table["site"]],
        "Role": [f"{role}, chosen" if choice else role for role, choice in zip(table["role"], is_choice, strict=True)],
        "Option": ["" if option is None else plain(option) for option in table["option"]],
        "Units": lined_up(volume),
        "Fixed cost": lined_up(fixed_cost) if fixed_cost.any() else [],
        "Peak use" if result.periods else "Use": [""] * m + uses,
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    order = np.lexsort((-volume, table["role"] != "hub", ~is_choice))
    rows = [[cells[site] for cells in columns.values()] for site in order if is_open[site]]
    body = ranking(list(columns), rows, "open site", text_columns=3 if "Option" in columns else 2)
    body += html.note("Units are what a plant makes or a hub receives. Use counts each product's weight.")
    for words, is_listed in (("Not chosen", ~is_open & is_choice), ("Closed beforehand", ~is_open & ~is_choice)):
        if names := [html.text(site) for site in table["site"][is_listed]]:
            listed = f"<p>{', '.join(names)}</p>"
            body += html.folded(words, listed, counted(len(names), "site"), is_open=len(names) <= MOST_SHOWN)
    return body


def _use(share: float, capacity: float) -> str:
    if math.isinf(capacity):
        return "no limit"
    return "" if math.isnan(share) else html.bar(share)


def binding(result: ResultView) -> str:
    """List the limits that the plan reaches, with what one more unit of each is worth."""
    limits = binding_limits(result)
    if not limits:
        return "<p>The plan reaches no limit.</p>"
    names, amounts, prices = zip(*limits, strict=True)
    rows = list(zip(names, lined_up(amounts), map(_worth, prices, lined_up(map(abs, prices))), strict=True))
    remarks = ["The plan reaches these limits. Each saving holds for a small change; for a large one, solve again."]
    if result.status != "optimal":
        remarks.append("The solve was stopped, so the savings are estimates at best.")
    elif not result.sites["open"].all() or result.sites["fixed_cost"].any():
        remarks.append("The open sites are taken as given.")
    return html.note(" ".join(remarks)) + ranking(["Limit", "Amount", "One more unit"], rows, "limit")


def customers(result: ResultView) -> str:
    """List what each customer costs to serve."""
    served = result.customer_costs.set_index("customer")
    if served.empty:
        return ""
    rows = list(zip(map(plain, served.index), *(lined_up(served[column]) for column in served), strict=True))
    remark = html.note("The dearest per unit first. Fixed costs and penalties are left out here.")
    return remark + ranking(["Customer", "Delivered", "Cost", "Per unit"], rows, "customer")


def ranking(header: list[str], rows: Sequence[Sequence[str]], noun: str, text_columns: int = 1) -> str:
    """Return a table whose later rows are folded away."""
    if len(rows) <= MOST_SHOWN + _FEW:
        return html.table(header, rows, text_columns)
    first = html.table(header, rows[:MOST_SHOWN], text_columns)
    rest = rows[MOST_SHOWN:]
    remark = f"the first {MOST_ROWS:,} of them" if len(rest) > MOST_ROWS else ""
    more = html.table(header, rest[:MOST_ROWS], text_columns)
    return first + html.folded(counted(len(rest), f"more {noun}"), more, remark)


def _worth(price: float, size: str) -> str:
    if math.isnan(price):
        return "not priced"
    return f"{'saves' if price < 0 else 'costs'} {size}" if price else "changes nothing"


class Binding(NamedTuple):
    """A limit that a plan has reached."""

    name: str
    amount: float
    price: float  # NaN where the result has none


def binding_limits(result: ResultView) -> list[Binding]:
    """Return the reached limits: those with the largest prices first, and last those without a price."""
    found = [*_of_tables(result), *_of_sites(result)]
    return sorted(found, key=lambda limit: np.inf if np.isnan(limit.price) else -abs(limit.price))


def _is_at(used: Floats | pd.Series, limit: Floats | pd.Series) -> Bools:
    """Return where the use reaches the limit. A limit of zero is the absence of a thing, and does not count."""
    return np.isclose(used, limit, rtol=10 * FEASIBILITY, atol=0) & (np.asarray(limit) != 0)


def _of_tables(result: ResultView) -> Iterator[Binding]:
    """Yield the reached limits that the result's tables show, with their prices."""

    def when(row: dict) -> str:
        return f" in {row['period']}" if "period" in row else ""

    hubs, supply, limits = result.hubs, result.supply, result.limits
    for row in hubs[_is_at(hubs["used"], hubs["capacity"])].to_dict("records"):
        yield Binding(f"Capacity of {row['hub']}{when(row)}", row["capacity"], row["price"])
    for row in supply[_is_at(supply["used"], supply["quantity"])].to_dict("records"):
        yield Binding(f"Supply of {row['product']} at {row['plant']}{when(row)}", row["quantity"], row["price"])
    at_most = _is_at(limits["used"], limits["maximum"]) | (limits["price"] < 0)
    at_least = (_is_at(limits["used"], limits["minimum"]) | (limits["price"] > 0)) & ~at_most
    for side, is_reached in (("maximum", at_most), ("minimum", at_least)):
        for row in limits[is_reached].to_dict("records"):
            yield Binding(f"{side.capitalize()}: {row['name']}", row[side], row["price"])


def _of_sites(result: ResultView) -> Iterator[Binding]:
    """Yield the reached limits on sites that no table of the result prices."""
    for words, role, used, limit in result.unpriced_limits():
        for period, site in np.argwhere(_is_at(used, limit)):
            when = f" in {result.periods[period]}" if result.periods else ""
            yield Binding(f"{words} {getattr(result.labels, role)[site]}{when}", limit[period, site], np.nan)


def mend(result: ResultView) -> str:
    """List every change of the mend."""
    table = result.mend.drop(columns="scenario").dropna(axis="columns", how="all")
    if table.empty:
        return ""
    remark = html.note("Together these changes give a plan. Add the rows to the table scenarios to see it.")
    shown = table[:MOST_ROWS]
    names = [column for column in shown if column not in ("to", "times", "plus")]
    columns = [["" if label is None else plain(label) for label in shown[column]] for column in names]
    columns += [["" if math.isnan(x) else number(x) for x in shown[column]] for column in shown if column not in names]
    header = [column.replace("_", " ").capitalize() for column in shown]
    more = html.note(f"These are the first {MOST_ROWS:,} of {len(table):,}.") if len(table) > MOST_ROWS else ""
    return remark + html.table(header, zip(*columns, strict=True), len(names)) + more


def tables(result: ResultView) -> str:
    """List the result's tables, each folded away."""
    has_plan = result.objective is not None
    demand, supply, limits = result.demand, result.supply, result.limits
    demand = demand if demand["late"].any() else demand.drop(columns="late")
    served = result.cost_to_serve
    listed = [
        ("Hubs", result.hubs, "used" if has_plan else "capacity"),
        ("Lanes", result.lanes, "quantity"),
        ("Flows", result.flows, "quantity"),
        ("Stock", result.stock, "quantity"),
        ("Limits", limits.assign(minimum=limits["minimum"].where(limits["minimum"] > -math.inf)), "used"),
        ("Supply", supply[(supply.quantity > 0) | (supply.price < 0)], "used" if has_plan else "quantity"),
        ("Demand", demand[demand.quantity > 0], "quantity"),
        ("Cost to serve", served if served["fixed_cost"].any() else served.drop(columns="fixed_cost"), "cost"),
    ]
    remark = html.note("A price is the change in total cost per extra unit of capacity, supply or demand.")
    return (remark if has_plan else "") + "".join(folded_table(*entry) for entry in listed)


def folded_table(title: str, table: pd.DataFrame, size: str, is_open: bool = False) -> str:
    """Return a folded table, without the columns that the solve left unknown. The column ``size`` ranks its rows."""
    if table.empty:
        return ""
    count = counted(len(table), "row")
    if len(table) > MOST_ROWS:
        table = table.nlargest(MOST_ROWS, size)
        count = f"the largest {MOST_ROWS:,} of {count}"
    known = [column for column in table if column in _NO_NAME or table[column].notna().any()]
    names = [column for column in known if column in _LABEL_COLUMNS]
    numbers = [column for column in known if column not in names]
    columns = [
        [_NO_NAME.get(column, "") if label is None else plain(label) for label in table[column]] for column in names
    ]
    columns += [lined_up(table[column]) for column in numbers]
    header = [column.replace("_", " ").capitalize() for column in names + numbers]
    return html.folded(title, html.table(header, zip(*columns, strict=True), len(names)), count, is_open)
