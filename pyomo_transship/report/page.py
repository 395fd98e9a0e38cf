"""Write a result as one HTML page that leads with the decision, and needs no other file and no network."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from pyomo_transship.model.result_view import ResultView
from pyomo_transship.report import html, period_sections, sections
from pyomo_transship.report.summary import explanation_html, facts
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.files import replacing

_TITLE = re.compile(rb"<title>(Optimal plan: |Stopped |Infeasible<)")
_OF_THE_SOLVER = ("Method", "Verified")

_STYLE = """
dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: .15rem 1rem; margin: .5rem 0; }
dt { color: #5a6068; }
dd { margin: 0; }
.lead { font-size: 1.2rem; font-weight: 600; margin: .5rem 0; }
footer { margin-top: 2rem; border-top: 1px solid #d5d9de; }
"""


def write_page(result: ResultView, path: str | os.PathLike[str]) -> None:
    """Write the report, whole or not at all."""
    from pyomo_transship.report import live_map  # It needs Matplotlib, which the checks of a path do not.

    check_report_name(path)
    live = live_map.live_map(result)
    style = _STYLE + live_map.STYLE
    page = html.document(result.headline, _sections(result, live.body), result.status, style, live.scripts)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def check_report_name(path: str | os.PathLike[str]) -> None:
    """Refuse a path that is no page, so that a slip cannot cost a workbook or a table."""
    if not os.path.realpath(path).lower().endswith((".html", ".htm")) or os.path.isdir(path):
        raise InputError(f"cannot write {path}: the report needs a file whose name ends in .html")


def is_report_or_empty(path: Path) -> bool:
    """Return whether a file can be replaced without losing anyone's own page. A report is known by its title."""
    if not path.is_file():
        return False
    page = path.read_bytes()
    return not page or _TITLE.search(page) is not None


def _sections(result: ResultView, live_map: str) -> Iterator[str]:
    from pyomo_transship.report.drawing.convergence import draw_convergence
    from pyomo_transship.report.drawing.network import draw_network
    from pyomo_transship.report.drawing.periods import draw_periods
    from pyomo_transship.report.drawing.service import draw_service

    yield html.section("Against today", sections.saving(result))
    lines = facts(result)
    yield _facts([line for line in lines if line[0] not in ("Costs", *_OF_THE_SOLVER)])
    network = live_map + _image(draw_network, result, "The sites, and the flows between them")
    if result.today is not None and result.today.objective is not None:
        of_today = _image(draw_network, result.today, "Today's sites, and the flows between them")
        network += html.folded("Today's network, as a still figure", of_today)
    items = "".join(f"<li>{html.text(note)}</li>" for note in result.all_notes)
    notes = html.section("Notes", f"<ul>{items}</ul>" if items else "")
    if result.objective is None:
        yield html.section("Why there is no plan", explanation_html(result))
        yield html.section("Sites", network)
        yield html.section("The whole mend", sections.mend(result))
        yield notes
    else:
        unmet = result.demand[result.demand["unmet"] > 0].drop(columns="late")
        yield html.section("Where the money goes", sections.costs(result))
        yield html.section("Sites", network + sections.sites(result))
        yield html.section("When sites open and close", period_sections.openings(result))
        if len(result.service):
            yield html.section(
                "Demand by distance", _fitted(draw_service, result, "The share of demand within each distance")
            )
        yield html.section("Demand left unmet", sections.folded_table("Unmet demand", unmet, "unmet", is_open=True))
        yield html.section("What is late", period_sections.late(result))
        yield html.section("What binds", sections.binding(result))
        yield notes
        if len(result.periods) > 1:
            yield html.section("Over time", _fitted(draw_periods, result, "Volumes, stock and hub use by period"))
            yield html.section("Production", period_sections.production(result))
        yield html.section("Stock against safety stock", period_sections.safety_stock(result))
        yield html.section("What each customer costs", sections.customers(result))
    yield html.section("Tables", sections.tables(result))
    solver = _facts([line for line in lines if line[0] in _OF_THE_SOLVER])
    if result.status != "infeasible" and not result.history.empty:
        solver += _image(draw_convergence, result, "The cost, its bound and the hub prices")
    yield f"<footer>{html.folded('How it was solved', solver)}</footer>"


def _facts(lines: list[tuple[str, str]]) -> str:
    return f"<dl>{''.join(f'<dt>{html.text(name)}</dt><dd>{html.text(fact)}</dd>' for name, fact in lines)}</dl>\n"


def _image(plot: Callable[[ResultView], Any], result: ResultView, description: str) -> str:
    return html.image(_svg(plot, result), description)


def _fitted(plot: Callable[..., Any], result: ResultView, description: str) -> str:
    """Embed a plot that has a narrow form for phones."""
    wide, narrow = (_svg(partial(plot, is_narrow=is_narrow), result) for is_narrow in (False, True))
    return html.image(wide, description, narrow)


def _svg(plot: Callable[[ResultView], Any], result: ResultView) -> bytes:
    from pyomo_transship.report.drawing.canvas import as_svg

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the browser draws the text, in its own fonts
        return as_svg(plot(result))
