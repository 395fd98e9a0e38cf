"""A result in a few lines and one table, as plain text or as HTML."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from pyomo_transship.api.result import Result
from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.report.scenario_tables import stop_words
from pyomo_transship.support.text import aligned, counted, money, number, plain

MOST_HUBS = 12
"""With more hubs than this, a summary lists only those with the highest prices and the fullest."""

_MOST_LISTED = 3
_HEADING = 10  # columns

STAGES = {"prices": "starting prices", "blocks": "block iterations", "vertex": "vertex", "search": "search"}
_CHECKS = {
    "certificate": "by its certificate",
    "flows": "feasible, with flows proven best for its choices",
    "monolithic": "by its certificate and by the monolithic solve",
}


def headline(result: Result) -> str:
    if result.status == "infeasible":
        return "Infeasible"
    stopped = stop_words(result)
    if result.objective is None:
        return f"{stopped}, without a plan"
    return f"{'Optimal plan' if result.status == 'optimal' else stopped}: total cost {money(result.objective)}"


def facts(result: Result) -> list[tuple[str, str]]:
    """The lines under the headline, each with its heading."""
    rows = [("Network", result.problem._model.size_in_words())]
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


def _plan_facts(result: Result) -> Iterator[tuple[str, str]]:
    problem, costs = result.problem, result.costs.set_index("item")["amount"]
    unmet, demand = result.demand["unmet"].sum(), problem.demand.sum()
    if problem._model.network is None:
        ways = counted(len(result.flows), "route")
    else:
        ways = counted(len(result.lanes.drop_duplicates(["from", "to", "mode"])), "lane")
    yield "Delivered", f"{number(demand - unmet)} units on {ways}"
    if unmet > 0:
        yield "Unmet", f"{number(unmet)} of {number(demand)} units, at a penalty of {money(costs['penalties'])}"
    if len(items := costs[costs != 0]) > 1:
        yield "Costs", "; ".join(f"{item} {money(amount)}" for item, amount in items.items())
    if problem._model.network is not None:
        for role in ("plant", "hub"):
            sites, own = result.sites[result.sites["role"] == role], problem._model.network.facilities(role)
            if not own.is_surely_open.all():
                names = [plain(name) for name in sites["site"][sites["open"]]]
                listed = ", ".join(names[:MOST_HUBS]) + (", ..." if len(names) > MOST_HUBS else "")
                yield f"Open {role}s", f"{len(names):,} of {len(sites):,}" + (f": {listed}" if names else "")
    if len(result.stock):
        kept = result.stock.groupby("period", dropna=False, sort=False)["quantity"].sum()
        when = f", at the end of {plain(kept.idxmax())}" if problem.periods else ""
        yield "Stock", f"at most {number(kept.max())} units{when}"
    if problem.hubs:
        full = np.count_nonzero(is_full(result) & (result._hub_peaks["capacity"] > 0))
        yield "Full hubs", f"{full:,} of {len(problem.hubs):,}" + (", in some period" if problem.periods else "")


def is_closed(result: Result) -> np.ndarray:
    """[r], whether each hub is closed by its status or by the solver's choice."""
    is_open = result.sites["open"][result.sites["role"] == "hub"]
    return is_open.eq(False).to_numpy() & (result.problem._model.network is not None)


def is_full(result: Result) -> np.ndarray:
    """[r], whether each hub has no room left, in some period."""
    hubs = result._hub_peaks
    return hubs["used"].to_numpy() >= (1 - FEASIBILITY) * hubs["capacity"].to_numpy()


def peak_use(result: Result) -> np.ndarray:
    """[r], the share of each hub's capacity that its fullest period uses. NaN for a closed hub or one without limit."""
    hubs = result._hub_peaks
    is_limited = hubs["capacity"].between(0, math.inf, inclusive="neither") & ~is_closed(result)
    return (hubs["used"] / hubs["capacity"].where(is_limited)).to_numpy()


def tightest_hubs(result: Result, most: int) -> np.ndarray:
    """The positions of all hubs; or, of too many, those with the highest prices and then the fullest."""
    hubs = result._hub_peaks
    if len(hubs) <= most:
        return np.arange(len(hubs))
    return np.lexsort((-hubs.used, -(hubs.used / hubs.capacity).fillna(0), hubs.price.fillna(0)))[:most]


def as_text(result: Result) -> str:
    lines, indent = [headline(result)], max(_HEADING, *(len(heading) for heading, _ in facts(result)))
    for heading, text in facts(result):
        first, *rest = text.split("; ") if heading == "Costs" else [text]
        lines += [f"  {heading:<{indent}} {first}", *(f"  {'':<{indent}} {item}" for item in rest)]
    rows, notes = _hub_table(result)
    if rows:
        lines += ["", *aligned(rows)]
        lines += [f"  {note}" for note in notes]
    for table in (_limit_table(result), _dearest_table(result)):
        lines += ["", *aligned(table)] if table else []
    if result.explanation is not None:
        lines += ["", result.explanation]
    if result.notes:
        lines += ["", *(f"Note: {plain(note)}" for note in result.notes)]
    return "\n".join(lines)


def as_html(result: Result) -> str:
    rows, notes = _hub_table(result)
    parts = [f"<p><strong>{escape(headline(result))}</strong></p>", facts_html(result), explanation_html(result)]
    if rows:
        parts += [table_html(rows[0], rows[1:], text_columns=1), f"<p><small>{escape(' '.join(notes))}</small></p>"]
    parts += [table_html(t[0], t[1:], text_columns=1) for t in (_limit_table(result), _dearest_table(result)) if t]
    parts.append(notes_html(result))
    # The classes keep a notebook from reading dollar signs in labels as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def facts_html(result: Result) -> str:
    return f"<table>{''.join(_row_html(row, 'td', text_columns=2) for row in facts(result))}</table>"


def explanation_html(result: Result) -> str:
    return paragraphs_html([] if result.explanation is None else result.explanation.split("\n"))


def paragraphs_html(lines: list[str]) -> str:
    """Lines that start with a dash make a list."""
    escaped = (escape(plain(line)) for line in lines)
    return "".join(
        f"<ul><li>{line[2:]}</li></ul>" if line.startswith("- ") else f"<p>{line}</p>" for line in escaped
    ).replace("</ul><ul>", "")


def notes_html(result: Result) -> str:
    return "".join(f"<p>Note: {escape(plain(note))}</p>" for note in result.notes)


def table_html(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int) -> str:
    """A table whose first columns are text and whose others are numbers."""
    body = "".join(_row_html(row, "td", text_columns) for row in rows)
    return f"<table><thead>{_row_html(header, 'th', text_columns)}</thead><tbody>{body}</tbody></table>"


def cell(value: float) -> str:
    """A number in a table: blank when unknown, and words for an infinite limit."""
    return "" if math.isnan(value) else "no limit" if value == math.inf else number(value)


def _row_html(cells: Sequence[str], tag: str, text_columns: int) -> str:
    styles = [' style="text-align:left"'] * text_columns + [""] * (len(cells) - text_columns)
    return f"<tr>{''.join(f'<{tag}{s}>{escape(text)}</{tag}>' for text, s in zip(cells, styles, strict=True))}</tr>"


def _hub_table(result: Result) -> tuple[list[tuple[str, ...]], list[str]]:
    """The header and the rows, and the notes below them."""
    if result.objective is None or result.hubs.empty:
        return [], []
    rows: list[tuple[str, ...]] = [("Hub", "Capacity", "Used", "Use", "Price")]
    shown = result._hub_peaks.assign(is_closed=is_closed(result)).iloc[tightest_hubs(result, MOST_HUBS)]
    for hub, capacity, used, price, is_shut in shown.itertuples(index=False):
        use = "closed" if is_shut else f"{used / capacity:.0%}" if 0 < capacity < math.inf else ""
        rows.append((plain(hub), cell(capacity), cell(used), use, cell(price)))
    hidden = len(result.problem.hubs) - len(shown)
    peak = ["Each hub is shown in its fullest period."] if result.problem.periods else []
    if shown.price.isna().all():
        return [row[:-1] for row in rows], (
            [f"And {counted(hidden, 'more hub')}, none fuller."] if hidden else []
        ) + peak
    notes = [f"And {counted(hidden, 'more hub')}, none with a higher price."] if hidden else []
    when = " in every period" if peak else ""
    return rows, [*notes, *peak, f"A hub's price is the change in total cost per extra unit of its capacity{when}."]


def _limit_table(result: Result) -> list[tuple[str, ...]]:
    """The limits that have a price, the highest first."""
    limits = result.limits[result.limits["price"].abs() > 0]
    top = limits.iloc[np.argsort(-limits["price"].abs().to_numpy(), kind="stable")[:_MOST_LISTED]]
    rows = [(plain(name), cell(used), cell(price)) for name, used, price in top[["name", "used", "price"]].to_numpy()]
    return [(f"Binding limits ({len(top)} of {len(limits):,})", "Used", "Price"), *rows] if rows else []


def _dearest_table(result: Result) -> list[tuple[str, ...]]:
    """The customers that cost most per unit."""
    top = result._customer_costs[:_MOST_LISTED].itertuples(index=False)
    rows = [(plain(name), cell(units), money(cost), number(unit, 4)) for name, units, cost, unit in top]
    return [("Dearest to serve", "Units", "Cost", "Per unit"), *rows] if len(rows) > 1 else []
