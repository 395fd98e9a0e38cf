"""The network in columns, for sites without coordinates. Every site keeps its own mark, however many there are."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyomo_transship.report.drawing import canvas
from pyomo_transship.report.drawing.graph import Graph
from pyomo_transship.report.drawing.marks import by_importance, draw_graph, draw_name
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import counted

MOST_NAMES = 40
"""In one column."""

_MOST_LAYERS = 4
_SWEEPS = 7


def draw_columns(graph: Graph, title: str, figure: Figure | None) -> Figure:
    sites = _placed(graph)
    rows = int(np.clip(sites.x.value_counts().max(), 8, MOST_NAMES))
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
    """The sites, ordered so that few lanes cross: the lanes' ends and starts move in turn to their partners."""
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
    """Each hub stands one column after its largest supplier. An idle one stands in the first."""
    hubs = graph.sites.index[graph.sites.role == "hub"]
    supplier = graph.lanes.sort_values("quantity").groupby("end").start.last().reindex(hubs)
    layer = pd.Series(1.0, hubs)
    for _ in range(_MOST_LAYERS - 1):
        layer = 1 + supplier.map(layer).fillna(0.0)
    return layer.rank(method="dense")


def _spread(sites: pd.DataFrame, wish: pd.Series) -> pd.Series:
    """Even steps from 0 to 1 down each column, in the order wished for."""
    by_column = wish.astype(float).groupby(sites.x)
    return (by_column.rank(method="first") - 0.5) / by_column.transform("size")


def _name_column(axes: Axes, column: pd.DataFrame, font: dict[str, Any]) -> None:
    """In a crowd, the most important names that fit, each with a tick at its own site."""
    is_crowd, taken = len(column) > MOST_NAMES, np.zeros(0)
    uses = column.use.map(" \u00b7 {:.0%}".format, na_action="ignore").astype(object).fillna("")
    for site in by_importance(column.assign(name=column.name + uses)).itertuples():
        if not is_crowd or (np.abs(taken - site.y) >= 0.8 / MOST_NAMES).all():
            taken = np.append(taken, site.y)
            draw_name(axes, site, "left" if site.role == "plant" else "right", font)
    if is_crowd:
        marker = 0 if column.role.iloc[0] == "plant" else 1  # a tick to the left, or to the right
        axes.plot(column.x.iloc[: len(taken)], taken, ls="", marker=marker, ms=6, mew=0.5, color=canvas.GREY)
