"""The network on a map."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from pyomo_transship.report import outlines
from pyomo_transship.report.drawing import canvas
from pyomo_transship.report.drawing.graph import Graph
from pyomo_transship.report.drawing.marks import CROWD, SIDES, by_importance, draw_graph, draw_name
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd

MOST_NAMES = 70


def draw_map(graph: Graph, title: str, figure: Figure | None) -> Figure:
    sites, places = graph.sites, graph.sites[["x", "y"]].to_numpy()
    stretch = outlines.stretch(places)
    height = float(np.clip(1 + 0.9 * canvas.WIDTH * stretch * np.ptp(sites.y) / (np.ptp(sites.x) or 1), 4, 9))
    figure = canvas.figure_or_new(figure, height)
    axes = draw_graph(figure, graph, title, is_curved=False)
    axes.margins(0.08, 0.05)
    axes.set_aspect(stretch, adjustable="datalim")
    _name_places(axes, sites)
    if outlines.are_degrees(places):
        _draw_outlines(axes, places)
    return figure


def _draw_outlines(axes: Axes, places: Floats) -> None:
    """They leave the view as the sites have set it."""
    lines, surroundings = outlines.outlines_around(places), axes.viewLim.expanded(2, 2)
    axes.set_axis_on()
    axes.set(xticks=[], yticks=[], facecolor=outlines.SEA)
    axes.spines[:].set_visible(False)
    styles: dict[str, dict[str, Any]] = {
        "land": {"facecolors": outlines.LAND, "edgecolors": outlines.COAST},
        "water": {"facecolors": outlines.SEA, "edgecolors": outlines.COAST},
        "borders": {"facecolors": "none", "edgecolors": outlines.BORDER, "closed": False},
    }
    for kind, style in styles.items():
        in_view = [line for line in lines[kind] if Bbox([line.min(axis=0), line.max(axis=0)]).overlaps(surroundings)]
        axes.add_collection(PolyCollection(in_view, linewidths=0.6, zorder=0, **style), autolim=False)
    axes.text(0.995, 0.005, outlines.CREDIT, transform=axes.transAxes, ha="right", va="bottom", size=6, c=canvas.GREY)


def _name_places(axes: Axes, sites: pd.DataFrame) -> None:
    """Name plants, hubs and then the largest customers, each on a side where it covers no name, hub or plant.

    Where no side is free, only a plant is named, and only among few.
    """
    root: Any = axes.figure
    root.figure.draw_without_rendering()  # settles the layout, so that names can be measured
    if (sites.role == "customer").sum() > 10 * MOST_NAMES:  # a name could not be matched to its dot
        sites = sites[sites.role != "customer"]
    chosen = by_importance(sites).drop_duplicates(["name", "x", "y"]).head(MOST_NAMES)
    radius, font = 4 * root.dpi / 72, canvas.literal(chosen.name)
    marks = axes.transData.transform(
        chosen[["x", "y"]].to_numpy()[(chosen.role != "customer") & ~chosen.kind.str.startswith("closed")]
    )
    taken = [Bbox([mark - radius, mark + radius]) for mark in marks]
    for site in chosen.itertuples():
        for side in SIDES:
            name = draw_name(axes, site, side, font)
            box = name.get_window_extent()
            if not box.count_overlaps(taken) and axes.bbox.x0 <= box.x0 and box.x1 <= axes.bbox.x1:
                taken.append(box.padded(1))
                break
            name.remove()
        else:
            if site.role == "plant" and (chosen.role == "plant").sum() <= CROWD:
                taken.append(draw_name(axes, site, "below", font).get_window_extent())
