"""A result in a few lines and one table, as plain text or as HTML."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from pyomo_transship.core.proof.tolerances import FEASIBILITY
from pyomo_transship.core.result import Result
from pyomo_transship.support.text import counted, number, plain

MOST_HUBS = 12
"""With more hubs than this, a summary lists only those with the highest prices and the fullest."""

STAGES = {"prices": "starting prices", "blocks": "block iterations", "vertex": "vertex"}
_STOPS = {"gap": "at the gap asked for", "time_limit": "at the time limit", "interrupt": "by Ctrl-C"}
_CHECKS = {"certificate": "by its certificate", "monolithic": "by its certificate and by the monolithic solve"}


def headline(result: Result) -> str:
    if result.status == "infeasible":
        return "Infeasible"
    stopped = f"Stopped {_STOPS.get(result.stopped_by or '', 'early')}"
    if result.objective is None:
        return f"{stopped}, without a plan"
    return f"{'Optimal plan' if result.status == 'optimal' else stopped}: total cost {_money(result.objective)}"


def facts(result: Result) -> list[tuple[str, str]]:
    """The lines under the headline, each with its heading."""
    problem, plan = result.problem, result._solution.plan
    rows = [("Network", ", ".join(map(counted, problem.shape, ("plant", "product", "hub", "customer"))))]
    if plan is not None:
        unmet, demand = plan.unmet.sum(), problem.demand.sum()
        delivered = f"{number(plan.quantity.sum())} units on {counted(len(plan.quantity), 'route')}"
        rows.append(("Delivered", delivered))
        if unmet > 0:
            penalties = plan.cost_terms(problem._network)[len(plan.quantity) :].sum()
            rows.append(("Unmet", f"{number(unmet)} of {number(demand)} units, at a penalty of {_money(penalties)}"))
        if len(problem.capacity):
            full = np.count_nonzero(is_full(result) & (problem.capacity > 0))
            rows.append(("Full hubs", f"{full:,} of {len(problem.capacity):,}"))
    if result.status == "stopped" and math.isfinite(result.bound):
        gap = f" (gap {100 * result.gap:.3g}%)" if math.isfinite(result.gap) else ""
        rows.append(("Bound", f"no plan costs less than {_money(result.bound)}{gap}"))
    iterations = f", {counted(result.block_iterations, 'block iteration')}" if result.block_iterations else ""
    rows.append(("Method", f"{result.method}{iterations}, {number(result.seconds, 2)} s"))
    if result.verified is not None:
        rows.append(("Verified", _CHECKS[result.verified]))
    return rows


def is_full(result: Result) -> np.ndarray:
    """[r], whether each hub has no room left."""
    return result.hubs.used.to_numpy() >= (1 - FEASIBILITY) * result.problem.capacity


def tightest_hubs(result: Result, most: int) -> np.ndarray:
    """The positions of all hubs; or, of too many, those with the highest prices and then the fullest."""
    hubs = result.hubs
    if len(hubs) <= most:
        return np.arange(len(hubs))
    return np.lexsort((-hubs.used, -(hubs.used / hubs.capacity).fillna(0), hubs.price.fillna(0)))[:most]


def as_text(result: Result) -> str:
    lines = [headline(result), *(f"  {heading:<10} {text}" for heading, text in facts(result))]
    rows, notes = _hub_table(result)
    if rows:
        widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
        lines.append("")
        for name, *values in rows:
            cells = (value.rjust(width) for value, width in zip(values, widths[1:], strict=True))
            lines.append("  ".join(["", name + " " * (widths[0] - _width(name)), *cells]).rstrip())
        lines += [f"  {note}" for note in notes]
    if result.explanation is not None:
        lines += ["", result.explanation]
    return "\n".join(lines)


def as_html(result: Result) -> str:
    rows, notes = _hub_table(result)
    parts = [f"<p><strong>{escape(headline(result))}</strong></p>", facts_html(result), explanation_html(result)]
    if rows:
        parts += [table_html(rows[0], rows[1:], text_columns=1), f"<p><small>{escape(' '.join(notes))}</small></p>"]
    # The classes keep a notebook from reading dollar signs in labels as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def facts_html(result: Result) -> str:
    return f"<table>{''.join(_row_html(row, 'td', text_columns=2) for row in facts(result))}</table>"


def explanation_html(result: Result) -> str:
    lines = [] if result.explanation is None else result.explanation.split("\n")
    return "".join(
        f"<ul><li>{escape(line[2:])}</li></ul>" if line.startswith("- ") else f"<p>{escape(line)}</p>" for line in lines
    ).replace("</ul><ul>", "")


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
    shown = result.hubs.iloc[tightest_hubs(result, MOST_HUBS)]
    for hub, capacity, used, price in shown.itertuples(index=False):
        use = f"{used / capacity:.0%}" if 0 < capacity < math.inf else ""
        rows.append((plain(hub), cell(capacity), cell(used), use, cell(price)))
    hidden = len(result.hubs) - len(shown)
    if shown.price.isna().all():
        return [row[:-1] for row in rows], [f"And {counted(hidden, 'more hub')}, none fuller."] if hidden else []
    notes = [f"And {counted(hidden, 'more hub')}, none with a higher price."] if hidden else []
    return rows, [*notes, "A hub's price is the change in total cost per extra unit of its capacity."]


def _money(value: float) -> str:
    return f"{value:,.2f}" if 1_000 <= abs(value) < 1e15 and round(value, 2) % 1 else number(value)


def _width(text: str) -> int:
    """The columns that text takes in a terminal."""
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)
