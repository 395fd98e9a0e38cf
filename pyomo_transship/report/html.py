"""The shell that every page shares: its style sheet, its tables, and the document around its sections.

Arguments named ``body`` or ``sections`` are HTML. All others are text, and are escaped here.
"""

from __future__ import annotations

import hashlib
from base64 import b64encode
from collections.abc import Hashable, Iterable, Sequence
from html import escape

from pyomo_transship.support.text import plain

_STYLE = """
:root { color-scheme: light; }
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 58rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; line-height: 1.25; margin: 0 0 1rem; padding-left: .7rem; border-left: .35rem solid #009e73; }
h1.infeasible { border-color: #d55e00; }
h1.stopped { border-color: #e69f00; }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .4rem; padding-bottom: .2rem; border-bottom: 1px solid #d5d9de; }
h3 { font-size: 1rem; margin: 1.2rem 0 .3rem; }
img { display: block; width: 100%; height: auto; break-inside: avoid; }
.figure { overflow-x: auto; }
.figure img { min-width: 38rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
td, th { padding: .2rem .6rem; text-align: right; }
.text { text-align: left; }
.note { color: #5a6068; font-size: 14px; margin: .3rem 0 .8rem; }
summary { cursor: pointer; font-weight: 600; padding: .35rem 0; }
summary span { font-weight: 400; color: #5a6068; }
.rows { overflow: auto; margin-bottom: .6rem; font-size: 14px; }
details .rows { max-height: 30rem; }
.rows table { width: 100%; }
.rows th { position: sticky; top: 0; background: #e4e7eb; }
.rows tr:nth-child(even) { background: #f6f7f9; }
.bar { display: inline-block; width: 8rem; height: .65rem; margin-left: .5rem; background: #e4e7eb; }
.bar span { display: block; height: 100%; background: #0072b2; }
@media screen and (max-width: 40rem) {
  body { margin: 1rem auto; padding: 0 .7rem; }
  h1 { font-size: 1.3rem; }
  td, th { padding: .2rem .3rem; }
  .rows { font-size: 13px; }
  .bar { display: none; }
  summary { padding: .7rem 0; }
  .figure::before { content: "Scroll sideways for the whole figure."; color: #5a6068; font-size: 13px; }
}
@media print { details .rows { max-height: none; overflow: visible; } .figure img { min-width: 0; } }
"""


class Markup(str):
    """A cell that is HTML already."""


def text(label: Hashable) -> str:
    """Return HTML that shows a label as it is."""
    return label if isinstance(label, Markup) else escape(plain(label))


def bar(share: float) -> Markup:
    """Show a share from 0 to 1, in percent and as a bar."""
    width = 100 * min(max(share, 0.0), 1.0)
    percent = "&lt;1%" if 0 < share < 0.005 else f"{share:.0%}"
    return Markup(f'{percent}<span class="bar"><span style="width:{width:.1f}%"></span></span>')


def table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """Return a table whose first columns are text and whose others are numbers. It scrolls if it is too large."""
    head, body = _row(header, "th", text_columns), "".join(_row(row, "td", text_columns) for row in rows)
    return f'<div class="rows"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>\n'


def _row(cells: Sequence[str], tag: str, text_columns: int) -> str:
    starts = [f'<{tag} class="text">'] * text_columns + [f"<{tag}>"] * (len(cells) - text_columns)
    return f"<tr>{''.join(f'{start}{text(cell)}</{tag}>' for start, cell in zip(starts, cells, strict=True))}</tr>"


def note(words: str) -> str:
    return f'<p class="note">{text(words)}</p>\n'


def section(title: str, body: str) -> str:
    """Return a titled section, or nothing if the body is empty."""
    return f"<section><h2>{text(title)}</h2>\n{body}</section>\n" if body else ""


def folded(title: str, body: str, remark: str = "", is_open: bool = False) -> str:
    aside = f" <span>({text(remark)})</span>" if remark else ""
    return f"<details{' open' if is_open else ''}><summary>{text(title)}{aside}</summary>{body}</details>\n"


def image(svg: bytes, description: str, narrow: bytes | None = None) -> str:
    """Embed an image. A phone shows its ``narrow`` form, or else scrolls it sideways so that its text stays legible."""
    tag = f'<img alt="{text(description)}" src="{_address(svg)}">'
    if narrow is None:
        return f'<div class="figure">{tag}</div>\n'
    return f'<picture><source media="screen and (max-width: 40rem)" srcset="{_address(narrow)}">{tag}</picture>\n'


def _address(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{b64encode(svg).decode()}"


def document(
    title: str, sections: Iterable[str], status: str = "optimal", style: str = "", scripts: Sequence[str] = ()
) -> str:
    """Return a page whose policy lets it fetch nothing and run only ``scripts``. ``status`` colours the title."""
    hashes = (b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in hashes) or "'none'"
    policy = f"default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src {allowed}"
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{text(title)}</title>
<style>{_STYLE}{style}</style>
</head>
<body>
<h1 class="{text(status)}">{text(title)}</h1>
{"".join(sections)}
{"".join(f"<script>{script}</script>" for script in scripts)}
</body>
</html>
"""
