"""Write a comparison as one HTML page that needs no other file, no network and no script."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from pyomo_transship.model.comparison import Comparison
from pyomo_transship.report import comparison_text as comparison_text
from pyomo_transship.report import html
from pyomo_transship.report.comparison_text import Figures, Rows, is_measured
from pyomo_transship.report.summary import paragraphs_html
from pyomo_transship.support.files import replacing

_MOST_ROWS = 10
_PHONE_COLUMNS = 4
_TITLE = b"<title>Comparison: the base case and "
_STYLE = """
.rows { max-height: none; }
.rows td:not(.text) { white-space: nowrap; }
.rows td:first-child, .rows th:first-child { position: sticky; left: 0; background: inherit; overflow-wrap: anywhere;
  min-width: 5.5rem; }
.rows tr { background: #fff; }
.rows th:first-child { background: #e4e7eb; z-index: 1; }
.summed tbody tr:last-child { font-weight: 600; border-top: 1px solid #9aa1a9; }
.flag { color: #a63c00; }
.swings { display: grid; grid-template-columns: fit-content(35%) 1fr max-content; gap: .3rem .7rem; align-items: center;
  margin: .8rem 0; font-size: 14px; font-variant-numeric: tabular-nums; overflow-wrap: anywhere; }
.swings > :nth-child(3n) { text-align: right; }
.swing { position: relative; height: 1rem; }
.swing span { position: absolute; height: 100%; print-color-adjust: exact; }
.swing .zero { width: 1px; background: #5a6068; height: 130%; top: -15%; }
.sideways { display: none; }
@media screen and (max-width: 40rem) { .sideways { display: block; } }
.dearer { background: #d55e00; }
.cheaper { background: #0072b2; }
"""


def write_comparison_report(comparison: Comparison, path: Path) -> None:
    """Write the page, whole or not at all."""
    status = "infeasible" if comparison.base is None else comparison.base.status
    page = html.document(comparison_text.headline(comparison), _sections(comparison), status, _STYLE)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def is_comparison_or_empty(path: Path) -> bool:
    """Return whether a file can be replaced without losing anyone's own page."""
    if not path.is_file():
        return False
    page = path.read_bytes()
    return not page or _TITLE in page


def _sections(comparison: Comparison) -> Iterator[str]:
    measured = [name for name in comparison.plans if is_measured(comparison, name)]
    totals = comparison_text.total_rows(comparison)
    for row in totals[1:]:
        if row[1] != "optimal":
            row[1] = html.Markup(f'<strong class="flag">{html.text(row[1])}</strong>')
    savings = paragraphs_html(comparison_text.saving_sentences(comparison))
    yield html.section("Total cost", _table(totals, text_columns=2) + savings + _swings(comparison, measured))
    assumptions = _table(comparison_text.assumption_rows(comparison), text_columns=2)
    yield html.section("What each scenario assumes", assumptions)
    together = _summed(comparison_text.together_rows(comparison))
    yield html.section(
        comparison_text.TOGETHER, together + paragraphs_html(comparison_text.together_sentences(comparison))
    )
    amounts = _summed(comparison_text.cost_rows(comparison, as_changes=False))
    if measured:
        changes = _summed(comparison_text.cost_rows(comparison, as_changes=True))
        yield html.section("Change in each cost item", changes + html.folded("The amounts in full", amounts))
    else:
        yield html.section("Cost items", amounts)
    for name, status, why in comparison.totals[["scenario", "status", "explanation"]].to_numpy():
        body = paragraphs_html(why.split("\n") if why else [])
        if name in measured:
            lanes, remark = comparison_text.lane_rows(comparison, name, _MOST_ROWS)
            body += paragraphs_html([" ".join(comparison_text.change_sentences(comparison, name))])
            body += _table(lanes) + html.note(remark)
        customers, shortfall = comparison_text.unmet_rows(comparison, name, _MOST_ROWS)
        if customers:
            body += paragraphs_html([shortfall]) + _table(customers, text_columns=2)
        yield html.section(name if status == "optimal" else f"{name}: {status}", body)
    if rows := comparison_text.alternative_rows(comparison):
        meaning = html.note(
            "Each row is the best plan with that one choice of the base case reversed, and all others free."
        )
        yield html.section("The cost of reversing each choice", _table(rows, text_columns=2) + meaning)
    yield html.section("Notes", paragraphs_html(comparison_text.note_sentences(comparison)))


def _swings(comparison: Comparison, names: list[str]) -> str:
    """Draw a bar for each scenario's change in total cost, on one scale."""
    changes = comparison.totals.set_index("scenario")["change"][names]
    if not changes.any():
        return ""
    figures = Figures.of(comparison)
    low = min(changes.min(), 0.0)
    scale = 100 / (max(changes.max(), 0.0) - low)
    rows = [
        f'<div>{html.text(name)}</div><div class="swing"><span class="{"dearer" if change > 0 else "cheaper"}" '
        f'style="left:{(min(change, 0) - low) * scale:.2f}%;width:{abs(change) * scale:.2f}%"></span>'
        f'<span class="zero" style="left:{-low * scale:.2f}%"></span></div><div>{figures.change(change)}</div>'
        for name, change in changes.items()
    ]
    return f'<h3>Against the base case</h3><div class="swings">{"".join(rows)}</div>'


def _table(rows: Rows, text_columns: int = 1) -> str:
    if not rows:
        return ""
    hint = '<p class="note sideways">Scroll the table sideways for more columns.</p>'
    return html.table(rows[0], rows[1:], text_columns) + (hint if len(rows[0]) > _PHONE_COLUMNS else "")


def _summed(rows: Rows) -> str:
    """Return a table whose last row is set off as its total."""
    return f'<div class="summed">{_table(rows)}</div>' if rows else ""
