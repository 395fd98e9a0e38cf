"""Summarise a result in a few lines and small tables, as plain text or as HTML for a notebook."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from pyomo_transship.model.result_view import ResultView
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import aligned, counted, money, number, plain

MOST_HUBS = 12
"""With more hubs than this, a summary lists only those with the highest prices and the fullest."""

_MOST_LISTED = 3
_HEADING = 10  # columns

_CHECKS = {
    "certificate": "by its certificate",
    "flows": "feasible, with flows proven best for its choices",
    "monolithic": "by its certificate and by the monolithic solve",
}


def facts(result: ResultView) -> list[tuple[str, str]]:
    """Return the lines under the headline, each with its heading."""
    rows = [("Network", result.size_in_words)]
    if result.objective is not None:
        rows += _plan_facts(result)
    if result.status == "stopped" and math.isfinite(result.bound):
        gap = f" (gap {100 * result.gap:.3g}%)" if math.isfinite(result.gap) else ""
        rows.append(("Bound", f"no plan costs less than {money(result.bound)}{gap}"))
    iterations = f", {counted(result.block_iterations, 'block iteration')}" if result.block_iterations else ""
    rows.append(("Method", f"{result.method}{iterations}, {number(result.seconds, 2)} s"))
    if result.verified is not None:
        rows.append(("Verified", _CHECKS[result.verified]))
    return rows


def _plan_facts(result: ResultView) -> Iterator[tuple[str, str]]:
    costs = result.costs.set_index("item")["amount"]
    demand, unmet = result.demand["quantity"].sum(), result.demand["unmet"].sum()
    if result.is_four_index:
        ways = counted(len(result.flows), "route")
    else:
        ways = counted(len(result.lanes.drop_duplicates(["from", "to", "mode"])), "lane")
    yield "Delivered", f"{number(demand - unmet)} units on {ways}"
    if unmet > 0:
        yield "Unmet", f"{number(unmet)} of {number(demand)} units, at a penalty of {money(costs['penalties'])}"
    if len(items := costs[costs != 0]) > 1:
        yield "Costs", "; ".join(f"{item} {money(amount)}" for item, amount in items.items())
    for role in filter(result.may_close, ("plant", "hub")):
        yield f"Open {role}s", _open_sites(result.sites[result.sites["role"] == role])
    if len(result.stock):
        kept = result.stock.groupby("period", dropna=False, sort=False)["quantity"].sum()
        when = f", at the end of {plain(kept.idxmax())}" if result.periods else ""
        yield "Stock", f"at most {number(kept.max())} units{when}"
    if result.labels.hub:
        full = np.count_nonzero(result.is_full & (result.hub_peaks["capacity"] > 0))
        when = ", in some period" if result.periods else ""
        yield "Full hubs", f"{full:,} of {len(result.labels.hub):,}{when}"


def _open_sites(sites: pd.DataFrame) -> str:
    names = [plain(name) for name in sites["site"][sites["open"]]]
    count = f"{len(names):,} of {len(sites):,}"
    if not names:
        return count
    more = ", ..." if len(names) > MOST_HUBS else ""
    return f"{count}: {', '.join(names[:MOST_HUBS])}{more}"


def as_text(result: ResultView) -> str:
    lines = [result.headline]
    headed = facts(result)
    indent = max(_HEADING, *(len(heading) for heading, _ in headed))
    for heading, text in headed:
        first, *rest = text.split("; ") if heading == "Costs" else [text]
        lines.append(f"  {heading:<{indent}} {first}")
        lines += [f"  {'':<{indent}} {item}" for item in rest]
    rows, notes = _hub_table(result)
    if rows:
        lines += ["", *aligned(rows)]
        lines += [f"  {note}" for note in notes]
    for table in (_limit_table(result), _dearest_table(result)):
        if table:
            lines += ["", *aligned(table)]
    if result.explanation is not None:
        lines += ["", result.explanation]
    if result.notes:
        lines += ["", *(f"Note: {plain(note)}" for note in result.notes)]
    return "\n".join(lines)


def as_html(result: ResultView) -> str:
    rows, notes = _hub_table(result)
    parts = [f"<p><strong>{escape(result.headline)}</strong></p>", facts_html(result), explanation_html(result)]
    if rows:
        parts += [table_html(rows[0], rows[1:], text_columns=1), f"<p><small>{escape(' '.join(notes))}</small></p>"]
    for table in (_limit_table(result), _dearest_table(result)):
        if table:
            parts.append(table_html(table[0], table[1:], text_columns=1))
    parts.append(notes_html(result))
    # The classes keep a notebook from reading dollar signs in labels as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def facts_html(result: ResultView) -> str:
    return f"<table>{''.join(_row_html(row, 'td', text_columns=2) for row in facts(result))}</table>"


def explanation_html(result: ResultView) -> str:
    return paragraphs_html([] if result.explanation is None else result.explanation.split("\n"))


def paragraphs_html(lines: list[str]) -> str:
    """Return the lines as paragraphs, and those that start with a dash as a list."""
    escaped = (escape(plain(line)) for line in lines)
    parts = (f"<ul><li>{line[2:]}</li></ul>" if line.startswith("- ") else f"<p>{line}</p>" for line in escaped)
    return "".join(parts).replace("</ul><ul>", "")


def notes_html(result: ResultView) -> str:
    return "".join(f"<p>Note: {escape(plain(note))}</p>" for note in result.notes)


def table_html(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int) -> str:
    """Return a table whose first columns are text and whose others are numbers. It needs no style sheet."""
    body = "".join(_row_html(row, "td", text_columns) for row in rows)
    return f"<table><thead>{_row_html(header, 'th', text_columns)}</thead><tbody>{body}</tbody></table>"


def cell(value: float) -> str:
    """Word a number for a table: blank when it is unknown, and "no limit" when it is infinite."""
    if math.isnan(value):
        return ""
    return "no limit" if value == math.inf else number(value)


def _row_html(cells: Sequence[str], tag: str, text_columns: int) -> str:
    styles = [' style="text-align:left"'] * text_columns + [""] * (len(cells) - text_columns)
    return f"<tr>{''.join(f'<{tag}{s}>{escape(text)}</{tag}>' for text, s in zip(cells, styles, strict=True))}</tr>"


def _hub_table(result: ResultView) -> tuple[list[tuple[str, ...]], list[str]]:
    """Return the header and the rows of the tightest hubs, and the notes that go below them."""
    if result.objective is None or result.hubs.empty:
        return [], []
    rows: list[tuple[str, ...]] = [("Hub", "Capacity", "Used", "Use", "Price")]
    shown = result.hub_peaks.assign(is_closed=result.is_closed).iloc[result.tightest_hubs(MOST_HUBS)]
    for hub, capacity, used, price, is_closed in shown.itertuples(index=False):
        share = f"{used / capacity:.0%}" if 0 < capacity < math.inf else ""
        rows.append((plain(hub), cell(capacity), cell(used), "closed" if is_closed else share, cell(price)))

    has_prices = shown["price"].notna().any()
    notes = []
    if hidden := len(result.labels.hub) - len(shown):
        notes.append(f"And {counted(hidden, 'more hub')}, none {'with a higher price' if has_prices else 'fuller'}.")
    if result.periods:
        notes.append("Each hub is shown in its fullest period.")
    if not has_prices:
        return [row[:-1] for row in rows], notes
    when = " in every period" if result.periods else ""
    return rows, [*notes, f"A hub's price is the change in total cost per extra unit of its capacity{when}."]


def _limit_table(result: ResultView) -> list[tuple[str, ...]]:
    """Return the header and the rows of the limits with the highest prices, or nothing."""
    limits = result.limits[result.limits["price"].abs() > 0]
    top = limits.iloc[np.argsort(-limits["price"].abs().to_numpy(), kind="stable")[:_MOST_LISTED]]
    rows = [(plain(name), cell(used), cell(price)) for name, used, price in top[["name", "used", "price"]].to_numpy()]
    return [(f"Binding limits ({len(top)} of {len(limits):,})", "Used", "Price"), *rows] if rows else []


def _dearest_table(result: ResultView) -> list[tuple[str, ...]]:
    """Return the header and the rows of the customers that cost most per unit, or nothing."""
    top = result.customer_costs[:_MOST_LISTED].itertuples(index=False)
    rows = [(plain(name), cell(units), money(cost), number(unit, 4)) for name, units, cost, unit in top]
    return [("Dearest to serve", "Units", "Cost", "Per unit"), *rows] if len(rows) > 1 else []
