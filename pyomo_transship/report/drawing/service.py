"""Draw the share of demand that is delivered within each distance, in the plan and today."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pyomo_transship.model.result_view import ResultView
from pyomo_transship.report.drawing import canvas

_MOST_STEPS = 500


def draw_service(result: ResultView, is_narrow: bool = False) -> Figure:
    """Draw a result that has a plan and distances, for a page or for a phone."""
    figure = canvas.figure_or_new(None, 3.0, canvas.NARROW_WIDTH if is_narrow else canvas.WIDTH)
    axes = figure.subplots()
    curves = {"the plan": (result.service, canvas.BLUE, "-")}
    if result.today is not None and len(result.today.service):
        curves = {"today": (result.today.service, canvas.ORANGE, "--"), **curves}
    longest = 1.03 * max(table["distance"].max() for table, _, _ in curves.values()) or 1.0
    handles = {}
    for name, (table, colour, dashes) in curves.items():
        shown = table.iloc[np.unique(np.linspace(0, len(table) - 1, _MOST_STEPS).astype(int))]
        distance, share = [0, *shown["distance"], longest], [0, *shown["share"], shown["share"].iloc[-1]]
        (handles[name],) = axes.step(distance, share, dashes, where="post", color=colour)
    rules = result.service_rules
    if len(rules):
        (handles["service rule"],) = axes.plot(rules["max_distance"], rules["share"], "D", color=canvas.INK, ms=5)
    canvas.legend(axes, list(handles.values()), list(handles), is_narrow)
    axes.set(xlim=(0, longest), ylim=(0, 1.03))
    axes.xaxis.set_major_formatter(canvas.separators())
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    axes.grid(color=canvas.PALE)
    canvas.tidy(
        axes,
        "Share of demand within\neach length of the last lane"
        if is_narrow
        else "Share of demand within each length of the last lane",
    )
    return figure
