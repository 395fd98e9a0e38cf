"""Summarise a result in a few lines and small tables, as plain text or as HTML for a notebook."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from html import escape

import numpy as np

from pyomo_transship.model.result_view import ResultView
from pyomo_transship.report.numbers import lined_up
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import aligned, counted, money, number, plain, some_of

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
        short = result.demand[result.demand["unmet"] > 0].groupby("customer", sort=False)["unmet"].sum()
        short = short.sort_values(ascending=False, kind="stable")
        yield (
            "Left short",
            some_of([f"{plain(name)} ({number(units, 4)})" for name, units in short.items()], _MOST_LISTED),
        )
    if (late := result.demand["late"]).any():
        owed = late.groupby(result.demand["period"].to_numpy(), sort=False).sum()
        yield "Late", f"at most {number(owed.max(), 5)} units owed, at the end of {plain(owed.idxmax())}"
    if len(items := costs[costs != 0]) > 1:
        yield "Costs", "; ".join(map(" ".join, zip(items.index, lined_up(items), strict=True)))
    for role in filter(result.may_close, ("plant", "hub")):
        sites = result.sites[result.sites["role"] == role]
        yield f"Open {role}s", _count_and_names(sites["site"][sites["open"]], len(sites))
        if not sites["open"].all():
            yield f"Closed {role}s", _count_and_names(sites["site"][~sites["open"]], len(sites))
    if changes := result.changes_in_words:
        yield "Sites", some_of([plain(change) for change in changes], MOST_HUBS)
    if result.format_version >= 3 and len(result.service):
        yield "Distance", _distance_words(result)
    if len(result.stock):
        kept = result.stock.groupby("period", dropna=False, sort=False)["quantity"].sum()
        when = f", at the end of {plain(kept.idxmax())}" if result.periods else ""
        yield "Stock", f"at most {number(kept.max())} units{when}"
    if result.labels.hub:
        hubs = result.hub_peaks
        full = hubs["hub"][result.is_full & (hubs["capacity"] > 0)]
        yield "Full hubs", _count_and_names(full, len(hubs), ", in some period" if result.periods else "")


def _distance_words(result: ResultView) -> str:
    """Give the mean length of the last lane and the shares within the service rules, each beside today's."""
    plans = [result] if result.today is None or result.today.service.empty else [result, result.today]

    def beside_today(figure: Callable[[pd.DataFrame], str]) -> str:
        now, *before = (figure(plan.service) for plan in plans)
        return now + "".join(f" (today {one})" for one in before)

    def mean(service: pd.DataFrame) -> str:
        delivered = np.diff(service["quantity"], prepend=0.0)
        return number(delivered @ service["distance"] / (delivered.sum() or 1.0), 3)

    def within(reach: float, service: pd.DataFrame) -> str:
        return f"{np.max(service['share'][service['distance'] <= reach].to_numpy(), initial=0.0):.1%}"

    parts = [f"the last lane averages {beside_today(mean)}"]
    for reach in result.service_rules["max_distance"].unique()[:_MOST_LISTED]:
        parts.append(f"{beside_today(partial(within, reach))} of demand is within {number(reach)}")
    return "; ".join(parts)


def saving_rows(result: ResultView) -> list[tuple[str, ...]]:
    """Return the header and the rows of the saving by cost item, or nothing."""
    if result.saving is None:
        return []
    table = result.saving_by_item
    amounts = np.reshape(lined_up(table[["today", "plan", "saving"]].to_numpy().ravel()), (-1, 3)).tolist()
    return [
        ("Item", "Today", "Plan", "Saving"),
        *((item, *row) for item, row in zip(table["item"], amounts, strict=True)),
    ]


def _count_and_names(sites: Iterable[Hashable], total: int, when: str = "") -> str:
    names = [plain(site) for site in sites]
    count = f"{len(names):,} of {total:,}{when}"
    return f"{count}: {some_of(names, MOST_HUBS)}" if names else count


def as_text(result: ResultView) -> str:
    lines = [result.headline]
    headed = facts(result)
    indent = max(_HEADING, *(len(heading) for heading, _ in headed))
    for heading, text in headed:
        first, *rest = _cost_lines(text) if heading == "Costs" else [text]
        lines.append(f"  {heading:<{indent}} {first}")
        lines += [f"  {'':<{indent}} {item}" for item in rest]
    if sentences := result.saving_in_words:
        lines += ["", sentences[0], *aligned(saving_rows(result)), *(f"  {sentence}" for sentence in sentences[1:])]
    rows, notes = _hub_table(result)
    if rows:
        lines += ["", *aligned(rows)]
        lines += [f"  {note}" for note in notes]
    for table in (_limit_table(result), _dearest_table(result)):
        if table:
            lines += ["", *aligned(table)]
    if result.why_no_plan is not None:
        lines += ["", result.why_no_plan]
    if result.all_notes:
        lines += ["", *(f"Note: {plain(note)}" for note in result.all_notes)]
    return "\n".join(lines)


def _cost_lines(fact: str) -> list[str]:
    """Return a line for each cost item, with the amounts in a column."""
    return [line.lstrip() for line in aligned([item.rsplit(" ", 1) for item in fact.split("; ")])]


def as_html(result: ResultView) -> str:
    rows, notes = _hub_table(result)
    parts = [f"<p><strong>{escape(result.headline)}</strong></p>", facts_html(result), explanation_html(result)]
    if saving := saving_rows(result):
        parts += [paragraphs_html(result.saving_in_words), table_html(saving[0], saving[1:], text_columns=1)]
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
    return paragraphs_html([] if result.why_no_plan is None else result.why_no_plan.split("\n"))


def paragraphs_html(lines: list[str]) -> str:
    """Return the lines as paragraphs, and those that start with a dash as a list."""
    escaped = (escape(plain(line)) for line in lines)
    parts = (f"<ul><li>{line[2:]}</li></ul>" if line.startswith("- ") else f"<p>{line}</p>" for line in escaped)
    return "".join(parts).replace("</ul><ul>", "")


def notes_html(result: ResultView) -> str:
    return "".join(f"<p>Note: {escape(plain(note))}</p>" for note in result.all_notes)


def table_html(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int) -> str:
    """Return a table whose first columns are text and whose others are numbers. It needs no style sheet."""
    body = "".join(_row_html(row, "td", text_columns) for row in rows)
    return f"<table><thead>{_row_html(header, 'th', text_columns)}</thead><tbody>{body}</tbody></table>"


def _row_html(cells: Sequence[str], tag: str, text_columns: int) -> str:
    styles = [' style="text-align:left"'] * text_columns + [""] * (len(cells) - text_columns)
    return f"<tr>{''.join(f'<{tag}{s}>{escape(text)}</{tag}>' for text, s in zip(cells, styles, strict=True))}</tr>"


def _hub_table(result: ResultView) -> tuple[list[tuple[str, ...]], list[str]]:
    """Return the header and the rows of the tightest hubs, and the notes that go below them."""
    if result.objective is None or result.hubs.empty:
        return [], []
    rows: list[tuple[str, ...]] = [("Hub", "Capacity", "Used", "Use", "Price")]
    shown = result.hub_peaks.assign(is_closed=result.is_closed).iloc[result.tightest_hubs(MOST_HUBS)]
    shares = map(_use_words, shown["used"], shown["capacity"], shown["is_closed"])
    capacities, amounts, prices = (lined_up(shown[column]) for column in ("capacity", "used", "price"))
    rows += zip(map(plain, shown["hub"]), capacities, amounts, shares, prices, strict=True)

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


def _use_words(used: float, capacity: float, is_closed: bool) -> str:
    if is_closed:
        return "closed"
    return f"{used / capacity:.0%}" if 0 < capacity < math.inf else ""


def _limit_table(result: ResultView) -> list[tuple[str, ...]]:
    """Return the header and the rows of the limits with the highest prices, or nothing."""
    limits = result.limits[result.limits["price"].abs() > 0]
    top = limits.iloc[np.argsort(-limits["price"].abs().to_numpy(), kind="stable")[:_MOST_LISTED]]
    rows = _named_rows(top, "name", "used", "price")
    return [(f"Binding limits ({len(top)} of {len(limits):,})", "Used", "Price"), *rows] if rows else []


def _dearest_table(result: ResultView) -> list[tuple[str, ...]]:
    """Return the header and the rows of the customers that cost most per unit, or nothing."""
    rows = _named_rows(result.customer_costs[:_MOST_LISTED], "customer", "quantity", "cost", "unit_cost")
    return [("Dearest to serve", "Units", "Cost", "Per unit"), *rows] if len(rows) > 1 else []


def _named_rows(table: pd.DataFrame, name: str, *numbers: str) -> list[tuple[str, ...]]:
    return list(zip(map(plain, table[name]), *(lined_up(table[column]) for column in numbers), strict=True))
