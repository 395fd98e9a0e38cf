"""Draw a solve's history: the gap closing, and the hub prices converging."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pyomo_transship.certify.tolerances import OBJECTIVE
from pyomo_transship.model.result_view import ResultView
from pyomo_transship.report.drawing import canvas
from pyomo_transship.report.progress import STAGES
from pyomo_transship.support.arrays import Floats

_COLOURS = (canvas.RED, canvas.BLUE, canvas.GREEN, canvas.ORANGE, canvas.PURPLE, canvas.SKY)
_SHADES = {"prices": "#f3f4f6", "blocks": "#e3f0fa", "vertex": "#fdf1dc", "search": "#e6f4ea"}
_MOST_MARKERS = 60
_MOST_LINES = 60


def draw_convergence(result: ResultView, figure: Figure | None = None) -> Figure:
    history = result.history
    if result.status == "infeasible":
        return canvas.message(figure, f"{canvas.why_no_plan(result)}, so there is no cost to converge to.")
    if history.empty:
        return canvas.message(figure, f"This solve, by the {result.method} method, recorded no iterations.")
    step = np.arange(1, len(history) + 1)
    plan, bound = (np.where(np.isfinite(history[name]), history[name], np.nan) for name in ("objective", "bound"))
    has_prices = bool(result.price_history.notna().to_numpy().any())
    figure = canvas.figure_or_new(figure, 6.4 if has_prices else 4.4)
    panels = figure.subplots(3 if has_prices else 2, sharex=True)

    lines = _draw_pair(panels[0], step, plan, bound)
    stages = [Patch(fc=_SHADES[stage], ec=canvas.GREY, lw=0.4, label=STAGES[stage]) for stage in history.stage.unique()]
    canvas.legend(panels[0], [*lines, *stages], [str(handle.get_label()) for handle in (*lines, *stages)])
    panels[0].yaxis.set_major_formatter(canvas.separators())
    canvas.tidy(panels[0], "Total cost")
    _draw_distances(panels[1], result, step, plan, bound)
    if has_prices:
        _draw_prices(panels[2], result, step)
    _shade_stages(panels, history.stage)
    panels[-1].set_xlim(0.5, len(history) + 0.5)
    panels[-1].set_xlabel("Iteration", fontsize=9)
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def _shade_stages(panels: Sequence[Axes], stages: Iterable[str]) -> None:
    """Shade each run of iterations by its stage. ``stages`` has the stage of each iteration."""
    first = 0.5
    for stage, rows in groupby(stages):
        last = first + len(list(rows))
        for axes in panels:
            axes.axvspan(first, last, color=_SHADES[stage], linewidth=0, zorder=0)
        first = last


def _draw_pair(axes: Axes, step: Floats, plan: Floats, bound: Floats) -> list[Line2D]:
    """Draw the plan's cost and the bound. The plan's markers are the larger, so that both show where they meet."""
    marked = None if len(step) <= _MOST_MARKERS else [len(step) - 1]
    return [
        *axes.plot(step, plan, "o-", color=canvas.RED, label="best plan", markersize=7, markevery=marked),
        *axes.plot(step, bound, "o-", color=canvas.BLUE, label="lower bound", markersize=3.5, markevery=marked),
    ]


def _draw_distances(axes: Axes, result: ResultView, step: Floats, plan: Floats, bound: Floats) -> None:
    """Draw the distances from the final cost on a log scale, whose floor is the certificate's tolerance."""
    final = result.bound if result.objective is None else result.objective
    if np.isfinite(final):
        distances = np.abs(np.array([plan, bound]) - final) / (abs(final) or 1.0)
        _draw_pair(axes, step, *np.maximum(distances, OBJECTIVE))
    axes.set_ylim(OBJECTIVE / 3, max(1.0, 3 * axes.dataLim.y1))
    axes.set_yscale("log")
    ticks = np.logspace(np.log10(OBJECTIVE), 0, 5)
    axes.set_yticks(ticks, ["0", *(f"{100 * tick:g}%" for tick in ticks[1:])])
    axes.minorticks_off()
    canvas.tidy(axes, f"Distance from the final {'bound' if result.objective is None else 'cost'}")


def _draw_prices(axes: Axes, result: ResultView, step: Floats) -> None:
    prices = result.price_history.to_numpy()  # [iterations, r]
    named = result.tightest_hubs(len(_COLOURS))
    known = ~np.isnan(prices).all(axis=1)
    others = np.setdiff1d(result.tightest_hubs(_MOST_LINES), named)
    marker = "o" if known.sum() == 1 else ""
    lines = [
        axes.plot(step[known], prices[known, hub], color=colour, linewidth=1.4, marker=marker)[0]
        for hub, colour in zip(named, _COLOURS, strict=False)
    ]
    names = [canvas.short(result.labels.hub[hub]) for hub in named]
    if others.size:
        lines.append(axes.plot(step[known], prices[known][:, others], color="#b5b9bf", linewidth=0.6, zorder=1)[0])
        names.append("other hubs")
    canvas.legend(axes, lines, names)
    axes.yaxis.set_major_formatter(canvas.separators())
    canvas.tidy(axes, "Hub prices")
