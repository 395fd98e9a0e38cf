"""The report's live map: the plan as data for the scripts in ``map_scripts``, which draw it with Plotly."""

from __future__ import annotations

import json
import math
from collections.abc import Hashable, Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.model.result_view import ResultView
from pyomo_transship.report import html, outlines
from pyomo_transship.report.drawing import marks
from pyomo_transship.report.drawing.graph import Graph, graph_of, links_of, on_map
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import plain

MOST_ROWS = 80_000
"""Of lanes and demands together. Beyond it the map gives up a filter, so that the page can still be mailed."""

_FOLDER = files("pyomo_transship.report") / "map_scripts"
_SCRIPTS = ("figures", "words", "camera", "picking", "drawing", "gestures", "wiring")
"""They share one scope, and each uses only those before it."""

STYLE = (_FOLDER / "map.css").read_text(encoding="utf-8")

_HELP = (
    "Drag to move, and pinch or use + and \u2212 to zoom. Point at or tap a site or a lane for its details. "
    "On a keyboard, the arrows move the map, + and \u2212 zoom, 0 shows it all, and Escape closes the details."
)

_BODY = """<script type="application/json" id="map-data">{data}</script>
<div id="live-map" hidden>
<div id="map-controls">{filters}
<label>Details of <select id="map-site" autocomplete="off"></select></label>
<div id="map-zoom"><button id="map-in" aria-label="Zoom in">+</button>
<button id="map-out" aria-label="Zoom out">\u2212</button>
<button id="map-whole" aria-label="Show all of the network">All</button></div>
</div>
<div id="map-stage">
<div id="map" tabindex="0" role="application" aria-label="Map of the network" aria-describedby="map-help">
<div id="map-plot"></div><svg width="100%" height="100%"><path id="map-highlight"/></svg><div id="map-tip" hidden></div>
</div>
<div id="map-details" hidden><div id="map-lines" aria-live="polite"></div>
<div id="map-steps"><button id="map-previous" aria-label="Previous site or lane">\u2039</button>
<span id="map-count"></span><button id="map-next" aria-label="Next site or lane">\u203a</button></div>
<button id="map-close" aria-label="Close the details">\u00d7</button></div>
</div>
<p id="map-legend" class="note"></p><p id="map-status" class="note" role="status"></p>
<div id="map-help">{remarks}</div>
</div>"""

_TODAY_OR_PLAN = """<label>Show <select id="map-case" class="filter" autocomplete="off">
<option value="">The plan</option><option value="today">Today</option></select></label>"""

_SYMBOLS = {
    "o": ("circle", "\u25cf"),
    "X": ("x", "\u2716"),
    "s": ("square", "\u25a0"),
    "^": ("triangle-up", "\u25b2"),
    "D": ("diamond", "\u25c6"),
}
"""For each of Matplotlib's markers, Plotly's and the legend's."""


class LiveMap(NamedTuple):
    """The map's part of a page. ``body`` is hidden until the scripts have drawn it, and then hides the next figure."""

    body: str = ""
    scripts: Sequence[str] = ()


def live_map(result: ResultView) -> LiveMap:
    """Return the map of a result, which is empty if its sites have no coordinates."""
    products = np.arange(len(result.labels.product))
    whole = graph_of(result, products)
    if (graph := on_map(whole)) is None:
        return LiveMap()
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        return LiveMap(html.note('To zoom and filter this map, write the report with Plotly, from the "plot" extra.'))
    filters = {"product": result.labels.product, "period": result.periods}
    shown = {"plan": (result, graph)}
    today = result.today
    if today is not None and today.objective is not None and (of_today := on_map(graph_of(today, products))):
        shown["today"] = (today, of_today)
    rows = {name: _rows(*one) for name, one in shown.items()}
    remarks = [_HELP]
    if left_out := len(whole.sites) - len(graph.sites):
        remarks.append(f"Sites without coordinates are left out: {left_out:,}.")
    for axis in ("period", "product"):
        if max(len(lanes) + len(demands) for lanes, demands in rows.values()) > MOST_ROWS and len(filters[axis]) > 1:
            filters[axis] = ()
            rows = {name: [_summed(table.assign(**{axis: 0})) for table in own] for name, own in rows.items()}
            remarks.append(f"The plan is too large for a filter by {axis}.")
    plans = {name: _plan(*shown[name], *rows[name]) for name in shown}
    data = _scenery(graph) | plans.pop("plan") | plans
    data |= {"hasPlan": result.objective is not None, "mostLanes": 2 * marks.MOST_LANES}
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    menus = "".join(_choice(axis, labels) for axis, labels in filters.items() if len(labels) > 1)
    body = _BODY.format(
        data=text, filters=(_TODAY_OR_PLAN if plans else "") + menus, remarks=html.note(" ".join(remarks))
    )
    code = "\n".join((_FOLDER / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)
    return LiveMap(body, [get_plotlyjs(), f'(() => {{\n"use strict";\n{code}}})();'])


def _rows(result: ResultView, graph: Graph) -> list[pd.DataFrame]:
    """Return the lanes between the sites on the map, and the demands."""
    lanes = _summed(links_of(result))
    return [lanes[lanes.start.isin(graph.sites.index) & lanes.end.isin(graph.sites.index)], _demands(result)]


def _plan(result: ResultView, graph: Graph, lanes: pd.DataFrame, demands: pd.DataFrame) -> dict[str, Any]:
    return {
        "sites": _sites(result, graph),
        "lanes": {kind: _columns(rows.drop(columns="kind")) for kind, rows in lanes.groupby("kind")},
        "demands": _columns(demands),
    }


def _choice(axis: str, labels: Sequence[Hashable]) -> str:
    options = "".join(f'<option value="{at}">{html.text(label)}</option>' for at, label in enumerate(labels))
    options = f'<option value="">All {axis}s</option>{options}'
    select = f'<select id="map-{axis}" class="filter" autocomplete="off">{options}</select>'
    return f"<label>{axis.capitalize()} {select}</label>"


def _demands(result: ResultView) -> pd.DataFrame:
    """List site, product, period, quantity and unmet. Without a plan, ``unmet`` is 1 for a demand to be marked."""
    m, n, r, s = result.shape
    table = result.demand
    customer, product, period = np.indices((s, n, len(result.periods) or 1)).reshape(3, -1)
    is_short = result.is_short[product, customer]
    if result.in_conflict is not None:
        is_short = result.in_conflict[period, customer, product]
    unmet = np.where(is_short, 1.0 if result.objective is None else table["unmet"], 0.0)
    rows = {"site": m + r + customer, "product": product, "period": period, "quantity": table["quantity"]}
    return pd.DataFrame(rows | {"unmet": unmet})[table["quantity"] > 0]


def _summed(rows: pd.DataFrame) -> pd.DataFrame:
    keys = [column for column in rows if column not in ("quantity", "cost", "unmet")]
    return rows.groupby(keys, as_index=False).sum()


def _sites(result: ResultView, graph: Graph) -> list[dict[str, Any]]:
    """Describe the sites, the most important first. A hub has its capacity, use and price in each period."""
    m, _, r, _ = result.shape
    labels = [*result.labels.plant, *result.labels.hub, *result.labels.customer]
    periods = len(result.periods) or 1
    of_hubs = {name: result.hubs[name].to_numpy().reshape(r, periods) for name in ("capacity", "used", "price")}
    fixed_cost = result.sites["fixed_cost"].to_numpy(float)
    sites = []
    for at, row in marks.by_importance(graph.sites).iterrows():
        site = {"id": at, "name": plain(labels[at]), "role": row.role, "kind": row.kind, "x": row.x, "y": row.y}
        if row.role == "hub":
            site |= {name: _numbers(values[at - m]) for name, values in of_hubs.items()}
        if at < m + r and fixed_cost[at] > 0:
            site["fixedCost"] = fixed_cost[at]
        sites.append(site)
    return sites


def _scenery(graph: Graph) -> dict[str, Any]:
    """Return what the map draws beside the plan: outlines, colours and the styles of the marks."""
    places = graph.sites[["x", "y"]].to_numpy()
    gap = np.full((1, 2), np.nan)
    lines = {
        kind: [_numbers(axis) for axis in np.concatenate([gap, *(np.vstack([one, gap]) for one in parts)]).T]
        for kind, parts in outlines.outlines_around(places).items()
    }
    return {
        "outlines": lines,
        "credit": outlines.CREDIT if lines else "",
        "stretch": outlines.stretch(places),
        "colours": {"sea": outlines.SEA, "land": outlines.LAND, "coast": outlines.COAST, "border": outlines.BORDER},
        "laneStyles": {kind: {"words": words, "colour": colour} for kind, (words, colour) in marks.LANES.items()},
        "siteStyles": {
            kind: mark._asdict() | dict(zip(("marker", "sign"), _SYMBOLS[mark.marker], strict=True))
            for kind, mark in marks.SITES.items()
        },
    }


def _columns(rows: pd.DataFrame) -> dict[str, list]:
    return {name: _numbers(rows[name].to_numpy(float)) for name in rows}


def _numbers(values: Floats) -> list[float | None]:
    """Round numbers to seven digits, for short JSON. What is unknown or infinite becomes None."""
    return [_short(value) for value in values.astype(float).tolist()]


def _short(value: float) -> float | None:
    if not math.isfinite(value):
        return None
    if not value.is_integer():
        value = float(f"{value:.7g}")
    return int(value) if value.is_integer() else value
