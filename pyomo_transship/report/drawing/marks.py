"""How sites, lanes and names are drawn, on a map and in columns alike."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pyomo_transship.report.drawing import canvas
from pyomo_transship.report.drawing.graph import Graph
from pyomo_transship.support.deferred import pd


class Mark(NamedTuple):
    words: str
    marker: str
    colour: str
    area: float  # at most, in square points


MOST_LANES = 2_500

LANES = {
    "outbound": ("hub to customer", canvas.SKY),
    "direct": ("direct", canvas.PURPLE),
    "transfer": ("hub to hub", canvas.ORANGE),
    "inbound": ("plant to hub", canvas.GREEN),
}
SITES = {
    "closed hub": Mark("closed hub", "X", "#a5a9af", 190),
    "closed plant": Mark("closed plant", "^", "#a5a9af", 190),
    "customer": Mark("customer", "o", "#555555", 60),
    "unlimited hub": Mark("hub without limit", "s", "#7b68c8", 110),
    "hub": Mark("hub", "s", canvas.BLUE, 110),
    "full hub": Mark("full hub", "s", canvas.RED, 110),
    "plant": Mark("plant", "^", "#00543d", 190),
    "short hub": Mark("hub that needs more", "s", canvas.RED, 150),
    "short plant": Mark("plant that needs more", "^", canvas.RED, 260),
    "short customer": Mark("customer left short", "D", canvas.ORANGE, 70),
    "customer in conflict": Mark("demand that cannot be met", "D", canvas.ORANGE, 70),
}
"""Drawn in this order."""

CROWD = 20
"""Among more sites of one role than this, or more lanes than twice this, marks and lines get finer."""

_WIDEST = 7.0  # points
_MOST_SHAPES = 500  # more are saved as pixels, which take less room
_BOW = 0.15  # columns
_RANKS = {
    "short plant": 0,
    "short hub": 0,
    "plant": 0,
    "full hub": 1,
    "hub": 2,
    "unlimited hub": 2,
    "short customer": 3,
    "customer in conflict": 3,
}

# Where a name may stand, best first: its offset in points, and its alignment across and up.
SIDES = {
    "right": ((7, 0), "left", "center"),
    "left": ((-7, 0), "right", "center"),
    "above": ((0, 7), "center", "bottom"),
    "below": ((0, -7), "center", "top"),
}


def draw_graph(figure: Figure, graph: Graph, title: str, is_curved: bool) -> Axes:
    axes = figure.subplots()
    axes.set_axis_off()
    handles = _draw_sites(axes, graph.sites) + _draw_lanes(axes, graph, is_curved)
    columns = len(handles) if len(handles) <= 6 else math.ceil(len(handles) / 2)
    axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=columns, frameon=False, fontsize=8)
    canvas.tidy(axes, title)
    return axes


def _draw_sites(axes: Axes, sites: pd.DataFrame) -> list[Artist]:
    """Draw marks whose areas follow the volumes and shrink in a crowd. Return the handles for the legend."""
    share = (sites.volume / sites.volume.groupby(sites.role).transform("max")).fillna(1)
    handles: list[Artist] = []
    for kind, (words, marker, colour, area) in SITES.items():
        chosen = sites[sites.kind == kind]
        if len(chosen):
            crowding = min(1.0, math.sqrt(CROWD / (sites.role == chosen.role.iloc[0]).sum()))
            size = area * crowding * (0.25 + 0.75 * share[chosen.index].clip(upper=1))
            style = {"edgecolors": "white", "linewidths": 0.6 * crowding, "rasterized": len(chosen) > _MOST_SHAPES}
            axes.scatter(chosen.x, chosen.y, size, colour, marker=marker, zorder=3, **style)  # type: ignore[arg-type]
            handles.append(Line2D([], [], marker=marker, color=colour, linestyle="", label=words))
    return handles


def _draw_lanes(axes: Axes, graph: Graph, is_curved: bool) -> list[Artist]:
    """Draw lines whose widths follow the quantities. Return the handles for the legend."""
    lanes = graph.lanes.nlargest(MOST_LANES, "quantity")
    places = graph.sites[["x", "y"]]
    crowding = min(1.0, math.sqrt(2 * CROWD / max(len(lanes), 1)))
    widest = _WIDEST * max(crowding, 0.4)
    along = np.linspace(0, 1, 17 if is_curved else 2)
    curve = np.stack([along, along * along * (3 - 2 * along)], axis=1)
    handles: list[Artist] = []
    for kind, (words, colour) in LANES.items():
        chosen = lanes[lanes.kind == kind]
        if len(chosen):
            start, end = (places.loc[chosen[side]].to_numpy()[:, None] for side in ("start", "end"))
            widths = 0.4 + (widest - 0.4) * chosen.quantity.to_numpy() / lanes.quantity.max()
            paths = start + curve * (end - start)
            if is_curved:  # a lane within a column would hide behind the sites between its ends
                paths[..., 0] -= np.where((start == end)[..., 0], _BOW * np.sin(np.pi * along), 0.0)
            lines = LineCollection(list(paths), linewidths=widths, colors=colour, alpha=0.6, capstyle="round")
            lines.set_rasterized(len(lanes) > _MOST_SHAPES)
            axes.add_collection(lines)
            handles.append(Line2D([], [], color=colour, alpha=0.7, linewidth=3, label=words))
    return handles


def draw_name(axes: Axes, site: Any, side: str, font: dict[str, Any]) -> Artist:
    offset, across, up = SIDES[side]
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


def by_importance(sites: pd.DataFrame) -> pd.DataFrame:
    """Sort sites in the order in which they get a name: plants, open hubs, customers in trouble, then the largest."""
    return sites.iloc[np.lexsort((-sites.volume, sites.kind.map(_RANKS).fillna(len(_RANKS))))]
