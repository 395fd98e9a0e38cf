"""Draw the flows as a network: on a map where the sites have coordinates, and else in columns."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from pyomo_transship.model.changes.entries import find
from pyomo_transship.model.result_view import ResultView
from pyomo_transship.report import outlines
from pyomo_transship.report.drawing import canvas
from pyomo_transship.report.drawing.graph import Graph, graph_of, on_map
from pyomo_transship.report.drawing.marks import CROWD, MOST_LANES, SIDES, by_importance, draw_graph, draw_name
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import counted, number

MOST_NAMES_ON_MAP = 70


MOST_NAMES_IN_COLUMN = 40

_MOST_LAYERS = 4
_SWEEPS = 7


def draw_network(result: ResultView, product: Any = None, figure: Figure | None = None) -> Figure:
    labels = result.labels
    products = np.arange(len(labels.product)) if product is None else find("product", product, labels.product)
    whole = graph_of(result, products)
    mapped = on_map(whole)
    if mapped is None:
        return draw_columns(whole, _title(result, products, whole, left_out=0), figure)
    return draw_map(mapped, _title(result, products, mapped, len(whole.sites) - len(mapped.sites)), figure)


def _title(result: ResultView, products: Ints, graph: Graph, left_out: int) -> str:
    names = result.labels.product
    what = canvas.short(names[products[0]]) if len(products) == 1 else counted(len(products), "product")
    notes = [f"Flows of {what}" if len(names) > 1 else "Flows"]
    if result.periods:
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


def draw_map(graph: Graph, title: str, figure: Figure | None) -> Figure:
    sites = graph.sites
    places = sites[["x", "y"]].to_numpy()
    stretch = outlines.stretch(places)
    aspect = stretch * np.ptp(sites.y) / (np.ptp(sites.x) or 1)
    height = float(np.clip(1 + 0.9 * canvas.WIDTH * aspect, 4, 9))  # inches
    figure = canvas.figure_or_new(figure, height)
    axes = draw_graph(figure, graph, title, is_curved=False)
    axes.margins(0.08, 0.05)
    axes.set_aspect(stretch, adjustable="datalim")
    _name_places(axes, sites)
    if outlines.are_degrees(places):
        _draw_outlines(axes, places)
    return figure


def _draw_outlines(axes: Axes, places: Floats) -> None:
    """Draw coasts and borders, without changing the view that the sites have set."""
    lines = outlines.outlines_around(places)
    surroundings = axes.viewLim.expanded(2, 2)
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
    if (sites.role == "customer").sum() > 10 * MOST_NAMES_ON_MAP:  # a name could not be matched to its dot
        sites = sites[sites.role != "customer"]
    chosen = by_importance(sites).drop_duplicates(["name", "x", "y"]).head(MOST_NAMES_ON_MAP)
    radius = 4 * root.dpi / 72  # pixels
    font = canvas.literal(chosen.name)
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


def draw_columns(graph: Graph, title: str, figure: Figure | None) -> Figure:
    """Draw plants, layers of hubs and customers in columns. Every site has its own mark, however many there are."""
    sites = _placed(graph)
    rows = int(np.clip(sites.x.value_counts().max(), 8, MOST_NAMES_IN_COLUMN))
    figure = canvas.figure_or_new(figure, 1.8 + 0.2 * rows)
    axes = draw_graph(figure, Graph(sites, graph.lanes), title, is_curved=True)
    margin = 0.2 + 0.028 * sites.name.str.len().max()
    axes.set(xlim=(-margin, 2 + margin), ylim=(1.02, -0.02 - 1.5 / rows))
    font = canvas.literal(sites.name)
    for x, column in sites.groupby("x"):
        heading = counted(len(column), column.role.iloc[0])
        axes.text(x, -0.6 / rows, heading, ha="center", va="bottom", fontsize=8.5, fontweight="bold", color=canvas.GREY)
        _name_column(axes, column, font)
    return figure


def _placed(graph: Graph) -> pd.DataFrame:
    """Place the sites so that few lanes cross, by the barycentre heuristic.

    The ends and the starts of the lanes move in turn to the mean height of their partners, weighted by quantity.
    """
    sites, lanes = graph.sites.copy(), graph.lanes
    layer = _layers(graph)
    sites["x"] = sites.role.map({"plant": 0.0, "customer": 2.0}).fillna(2 * layer / (layer.max() + 1))
    sites["y"] = _spread(sites, pd.Series(sites.index, sites.index))
    lanes = lanes[lanes.start.isin(sites.index) & lanes.end.isin(sites.index)]
    for sweep in range(_SWEEPS):
        near, far = ("start", "end") if sweep % 2 else ("end", "start")
        pull = (lanes.quantity * sites.y[lanes[far]].to_numpy()).groupby(lanes[near]).sum()
        mean_of_partners = pull / lanes.quantity.groupby(lanes[near]).sum()
        sites["y"] = _spread(sites, mean_of_partners.reindex(sites.index).fillna(sites.y))
    return sites


def _layers(graph: Graph) -> pd.Series:
    """Return each hub's layer, which is one after that of its largest supplier. An idle hub is in the first."""
    hubs = graph.sites.index[graph.sites.role == "hub"]
    supplier = graph.lanes.sort_values("quantity").groupby("end").start.last().reindex(hubs)
    layer = pd.Series(1.0, hubs)
    for _ in range(_MOST_LAYERS - 1):
        layer = 1 + supplier.map(layer).fillna(0.0)
    return layer.rank(method="dense")


def _spread(sites: pd.DataFrame, wish: pd.Series) -> pd.Series:
    """Return heights at even steps from 0 to 1 down each column, in the order of ``wish``."""
    by_column = wish.astype(float).groupby(sites.x)
    return (by_column.rank(method="first") - 0.5) / by_column.transform("size")


def _name_column(axes: Axes, column: pd.DataFrame, font: dict[str, Any]) -> None:
    """Name a column's sites. In a crowd, name the most important that fit, each with a tick at its site."""
    is_crowd = len(column) > MOST_NAMES_IN_COLUMN
    taken = np.zeros(0)  # the heights that have a name
    uses = column.use.map(" \u00b7 {:.0%}".format, na_action="ignore").astype(object).fillna("")
    for site in by_importance(column.assign(name=column.name + uses)).itertuples():
        if not is_crowd or (np.abs(taken - site.y) >= 0.8 / MOST_NAMES_IN_COLUMN).all():
            taken = np.append(taken, site.y)
            draw_name(axes, site, "left" if site.role == "plant" else "right", font)
    if is_crowd:
        marker = 0 if column.role.iloc[0] == "plant" else 1  # a tick to the left, or to the right
        axes.plot(column.x.iloc[: len(taken)], taken, ls="", marker=marker, ms=6, mew=0.5, color=canvas.GREY)
