"""A result as one HTML page that needs no other file, no network and no script."""

from __future__ import annotations

import math
import os
import re
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from pyomo_transship.core.result import Result
from pyomo_transship.report.plots import checked_result, plot_convergence, plot_hubs, plot_network
from pyomo_transship.report.summary import cell, explanation_html, facts_html, headline, notes_html, table_html
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.files import replacing
from pyomo_transship.support.text import counted, plain

MOST_ROWS = 2_000
"""A longer table keeps its largest rows, so that the page opens at once."""

_OPEN_ROWS = 30
_TITLE = re.compile(rb"<title>(Optimal plan: |Stopped |Infeasible<)")
_LABEL_COLUMNS = (
    "plant",
    "product",
    "hub",
    "customer",
    "period",
    "from",
    "to",
    "mode",
    "item",
    "name",
    "site",
    "role",
    "open",
)

_NO_NAME = {"hub": "(direct)", "plant": "(opening stock)"}

_STYLE = """
:root { color-scheme: light; }
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 58rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; margin: 0 0 1rem; padding-left: .7rem; border-left: .35rem solid #009e73; }
h1.infeasible { border-color: #d55e00; }
h1.stopped { border-color: #e69f00; }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .4rem; padding-bottom: .2rem; border-bottom: 1px solid #d5d9de; }
img { width: 100%; height: auto; break-inside: avoid; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
td, th { padding: .15rem .7rem; text-align: right; }
header td:first-child, .note { color: #5a6068; }
.note { margin: .3rem 0 .8rem; }
summary { cursor: pointer; font-weight: 600; padding: .35rem 0; }
summary span { font-weight: 400; color: #5a6068; }
.rows { max-height: 30rem; overflow: auto; margin-bottom: 1rem; font-size: 14px; }
.rows table { width: 100%; }
.rows th { position: sticky; top: 0; background: #e4e7eb; }
.rows tr:nth-child(even) { background: #f6f7f9; }
@media print { .rows { max-height: none; overflow: visible; } }
"""


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the summary, the plots and the tables as one self-contained HTML page, whole or not at all.

    Raises:
        InputError: when the path does not end in .html, or cannot be written.
        ImportError: without the "plot" extra.

    Example:
        >>> from pathlib import Path
        >>> import pyomo_transship as pt
        >>> pt.write_report(pt.solve(pt.example()), "plan.html")
        >>> "Optimal plan" in Path("plan.html").read_text(encoding="utf-8")
        True
    """
    title = escape(headline(checked_result(result)))
    check_report_name(path)
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{_STYLE}</style>
</head>
<body>
<header><h1 class="{result.status}">{title}</h1>{facts_html(result)}{notes_html(result)}</header>
{"".join(_sections(result))}
</body>
</html>
"""
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def check_report_name(path: str | os.PathLike[str]) -> None:
    """Only a page may be replaced by a page, so that a slip cannot cost a workbook or a table."""
    if not os.path.realpath(path).lower().endswith((".html", ".htm")) or os.path.isdir(path):
        raise InputError(f"cannot write {path}: the report needs a file whose name ends in .html")


def is_report_or_empty(path: Path) -> bool:
    """Whether nobody's own page is lost if this file is replaced. A report is known by its title."""
    if not path.is_file():
        return False
    page = path.read_bytes()
    return not page or _TITLE.search(page) is not None


def _sections(result: Result) -> Iterator[str]:
    has_plan, has_hubs = result.objective is not None, not result.hubs.empty
    if result.explanation is not None:
        yield f"<h2>Why there is no plan</h2>{explanation_html(result)}"
    yield "<h2>Network</h2>" + _image(plot_network, result, "The sites, and the flows between them")
    if has_plan and has_hubs:
        yield "<h2>Hubs</h2>" + _image(plot_hubs, result, "Each hub's use and price")
    yield "<h2>Tables</h2>"
    if has_plan:
        yield '<p class="note">A price is the change in total cost per extra unit of capacity, supply or demand.</p>'
    demand, supply = result.demand, result.supply
    yield _table("Hubs", result.hubs, "used" if has_plan else "capacity")
    yield _table("Unmet demand", demand[demand.unmet > 0], "unmet")
    yield _table("Flows", result.flows, "quantity")
    if has_plan and result.problem._wide is not None:
        limits = result.limits
        yield _table("Sites", result.sites, "fixed_cost")
        yield _table("Lanes", result.lanes, "quantity")
        yield _table("Stock", result.stock, "quantity")
        yield _table("Limits", limits.assign(minimum=limits["minimum"].where(limits["minimum"] > -math.inf)), "used")
    yield _table("Supply", supply[(supply.quantity > 0) | (supply.price < 0)], "used" if has_plan else "quantity")
    yield _table("Demand", demand[demand.quantity > 0], "quantity")
    if result.status != "infeasible" and not result.history.empty:
        yield "<h2>Convergence</h2>" + _image(plot_convergence, result, "The cost, its bound and the hub prices")


def _image(plot: Callable[[Result], Any], result: Result, description: str) -> str:
    from pyomo_transship.report.drawing.canvas import as_svg

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the browser draws the text, in its own fonts
        svg = as_svg(plot(result))
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{b64encode(svg).decode()}">\n'


def _table(title: str, table: pd.DataFrame, size: str) -> str:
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
    return (
        f"<details{' open' if len(table) <= _OPEN_ROWS else ''}><summary>{title} <span>({count})</span></summary>"
        f'<div class="rows">{table_html(header, zip(*columns, strict=True), len(names))}</div></details>\n'
    )
