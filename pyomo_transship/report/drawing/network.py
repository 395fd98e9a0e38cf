"""The flows as a network."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from pyomo_transship.core.changes import positions
from pyomo_transship.core.result import Result
from pyomo_transship.report.drawing import canvas
from pyomo_transship.report.drawing.graph import Graph, graph_of, in_columns, on_map
from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.text import counted, number

MOST_LANES = 2_500
MOST_NAMES = 70

_LANES = {
    "outbound": ("hub to customer", canvas.SKY),
    "direct": ("direct", canvas.PURPLE),
    "transfer": ("hub to hub", canvas.ORANGE),
    "inbound": ("plant to hub", canvas.GREEN),
}
# The legend's words, the marker, its colour, and its largest area in square points; drawn in this order.
_SITES = {
    "others": ("smaller sites together", "o", "#b5b9bf", 70),
    "customer": ("customer", "o", "#555555", 60),
    "closed hub": ("closed hub", "X", canvas.GREY, 150),
    "hub": ("hub", "s", canvas.BLUE, 110),
    "full hub": ("full hub", "s", canvas.RED, 110),
    "plant": ("plant", "^", "#00543d", 190),
    "short customer": ("customer left short", "D", canvas.ORANGE, 70),
}
_WIDEST = 7.0  # points
_CROWD = 20
"""Among more sites of one role than this, or more lanes than twice this, marks and lines get finer."""

# Where a name may stand, best first: its offset in points, and its alignment across and up.
_SIDES = {
    "right": ((7, 0), "left", "center"),
    "left": ((-7, 0), "right", "center"),
    "above": ((0, 7), "center", "bottom"),
    "below": ((0, -7), "center", "top"),
}


def draw_network(result: Result, product: Any, figure: Figure | None) -> Figure:
    labels = result.problem._labels
    products = np.arange(len(labels.product)) if product is None else positions("product", product, labels)
    whole = graph_of(result, products)
    mapped = on_map(whole)
    if mapped is None:
        graph = in_columns(whole)
        return _draw_columns(graph, _title(result, products, graph, left_out=0), figure)
    return _draw_map(mapped, _title(result, products, mapped, len(whole.sites) - len(mapped.sites)), figure)


def _draw_columns(graph: Graph, title: str, figure: Figure | None) -> Figure:
    sites = graph.sites
    figure = canvas.figure_or_new(figure, 1.6 + 0.2 * max(sites.role.value_counts().max(), 8))
    axes = _draw_graph(figure, graph, title, is_curved=True)
    margin = 0.2 + 0.028 * sites.name.str.len().max()
    axes.set(xlim=(-margin, 2 + margin), ylim=(1.02, -0.04))
    font = canvas.literal(sites.name)
    for site in sites.itertuples():
        _name(axes, site, "left" if site.role == "plant" else "right", font)
    return figure


def _draw_map(graph: Graph, title: str, figure: Figure | None) -> Figure:
    sites = graph.sites
    # A degree of latitude is longer than one of longitude. Coordinates that are no degrees stay as they are.
    stretch = 1 / math.cos(math.radians(min(abs(sites.y.mean()), 75))) if sites.y.abs().max() <= 90 else 1.0
    height = float(np.clip(1 + 0.9 * canvas.WIDTH * stretch * np.ptp(sites.y) / (np.ptp(sites.x) or 1), 4, 9))
    figure = canvas.figure_or_new(figure, height)
    axes = _draw_graph(figure, graph, title, is_curved=False)
    axes.margins(0.08, 0.05)
    axes.set_aspect(stretch, adjustable="datalim")
    _name_places(axes, sites)
    return figure


def _draw_graph(figure: Figure, graph: Graph, title: str, is_curved: bool) -> Axes:
    axes = figure.subplots()
    axes.set_axis_off()
    handles = _draw_sites(axes, graph.sites) + _draw_lanes(axes, graph, is_curved)
    columns = len(handles) if len(handles) <= 6 else math.ceil(len(handles) / 2)
    axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=columns, frameon=False, fontsize=8)
    canvas.tidy(axes, title)
    return axes


def _title(result: Result, products: Ints, graph: Graph, left_out: int) -> str:
    names = result.problem.products
    what = canvas.short(names[products[0]]) if len(products) == 1 else counted(len(products), "product")
    notes = [f"Flows of {what}" if len(names) > 1 else "Flows"]
    if result.problem.periods:
        notes[0] += " over all periods"
    if result.objective is None:
        notes = [canvas.why_no_plan(result)]
        if (graph.sites.kind == "short customer").any():
            notes.append("the marks show one way to leave the least undelivered")
    elif len(graph.lanes):
        notes.append(f"the widest line carries {number(graph.lanes.quantity.max(), 4)}")
    if len(graph.lanes) > MOST_LANES:
        notes.append(f"the largest {MOST_LANES:,} of {len(graph.lanes):,} lanes")
    if left_out:
        notes.append(f"{counted(left_out, 'site')} without coordinates left out")
    return "; ".join(notes)


def _draw_sites(axes: Axes, sites: pd.DataFrame) -> list[Artist]:
    """Areas follow volumes, and shrink in a crowd."""
    share = (sites.volume / sites.volume[sites.kind != "others"].groupby(sites.role).transform("max")).fillna(1)
    handles: list[Artist] = []
    for kind, (words, marker, colour, area) in _SITES.items():
        chosen = sites[sites.kind == kind]
        if len(chosen):
            crowding = min(1.0, math.sqrt(_CROWD / (sites.role == chosen.role.iloc[0]).sum()))
            size = area * crowding * (0.25 + 0.75 * share[chosen.index].clip(upper=1))
            style = {"edgecolors": "white", "linewidths": 0.6 * crowding, "rasterized": len(chosen) > MOST_LANES}
            axes.scatter(chosen.x, chosen.y, size, colour, marker=marker, zorder=3, **style)  # type: ignore[arg-type]
            handles.append(Line2D([], [], marker=marker, color=colour, linestyle="", label=words))
    return handles


def _draw_lanes(axes: Axes, graph: Graph, is_curved: bool) -> list[Artist]:
    """Widths follow quantities."""
    lanes, places = graph.lanes.nlargest(MOST_LANES, "quantity"), graph.sites[["x", "y"]]
    widest = _WIDEST * max(min(1.0, math.sqrt(2 * _CROWD / max(len(lanes), 1))), 0.4)
    along = np.linspace(0, 1, 17 if is_curved else 2)
    curve = np.stack([along, along * along * (3 - 2 * along)], axis=1)
    handles: list[Artist] = []
    for kind, (words, colour) in _LANES.items():
        chosen = lanes[lanes.kind == kind]
        if len(chosen):
            start, end = (places.loc[chosen[side]].to_numpy()[:, None] for side in ("start", "end"))
            widths = 0.4 + (widest - 0.4) * chosen.quantity.to_numpy() / lanes.quantity.max()
            paths = list(start + curve * (end - start))
            axes.add_collection(LineCollection(paths, linewidths=widths, colors=colour, alpha=0.6, capstyle="round"))
            handles.append(Line2D([], [], color=colour, alpha=0.7, linewidth=3, label=words))
    return handles


def _name(axes: Axes, site: Any, side: str, font: dict[str, Any]) -> Artist:
    offset, across, up = _SIDES[side]
    return axes.annotate(
        site.name,
        (site.x, site.y),
        offset,
        textcoords="offset points",
        ha=across,
        va=up,
        fontsize=7.5 if site.role == "customer" else 8.5,
        color="#555555" if site.role == "customer" else canvas.INK,
        bbox={"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.7, "linewidth": 0},
        in_layout=False,
        **font,
    )


def _name_places(axes: Axes, sites: pd.DataFrame) -> None:
    """Name plants, hubs and then the largest customers, each on a side where it covers no name, hub or plant.

    Where no side is free, only a plant is named, and only among few.
    """
    root: Any = axes.figure
    root.figure.draw_without_rendering()  # settles the layout, so that names can be measured
    if (sites.role == "customer").sum() > 10 * MOST_NAMES:  # a name could not be matched to its dot
        sites = sites[sites.role != "customer"]
    rank = sites.kind.map({"plant": 0, "full hub": 1, "closed hub": 1, "hub": 2, "short customer": 3}).fillna(4)
    chosen = sites.iloc[np.lexsort((-sites.volume, rank))].drop_duplicates(["name", "x", "y"]).head(MOST_NAMES)
    radius, font = 4 * root.dpi / 72, canvas.literal(chosen.name)
    marks = axes.transData.transform(chosen[["x", "y"]].to_numpy()[chosen.role != "customer"])
    taken = [Bbox([mark - radius, mark + radius]) for mark in marks]
    for site in chosen.itertuples():
        for side in _SIDES:
            name = _name(axes, site, side, font)
            box = name.get_window_extent()
            if not box.count_overlaps(taken) and axes.bbox.x0 <= box.x0 and box.x1 <= axes.bbox.x1:
                taken.append(box.padded(1))
                break
            name.remove()
        else:
            if site.role == "plant" and (chosen.role == "plant").sum() <= _CROWD:
                taken.append(_name(axes, site, "below", font).get_window_extent())
