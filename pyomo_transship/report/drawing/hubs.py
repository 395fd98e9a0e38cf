"""Draw the use and the prices of the hubs as bars."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyomo_transship.model.result_view import ResultView
from pyomo_transship.report.drawing import canvas
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import number

MOST_HUBS = 30

_ROOMY = 5.0
"""A capacity beyond this many times the busiest hub's use gets no bar, so that it cannot flatten the rest."""


def draw_hubs(result: ResultView, figure: Figure | None) -> Figure:
    if result.hubs.empty:
        return canvas.message(figure, "The problem has no hubs.")
    if result.objective is None:
        return canvas.message(figure, f"{canvas.why_no_plan(result)}, so the hubs have no use and no prices.")
    shown = result.tightest_hubs(MOST_HUBS)
    hubs = result.hub_peaks.assign(is_closed=result.is_closed).iloc[shown]
    figure = canvas.figure_or_new(figure, 1.0 + 0.25 * len(hubs))
    use, saving = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    _draw_use(use, hubs, result.is_full[shown])
    count = len(result.labels.hub)
    when = " in the fullest period" if result.periods else ""
    which = f": the {len(hubs)} tightest of {count:,} hubs" if len(hubs) < count else ""
    canvas.tidy(use, f"Capacity used{when}{which}")
    canvas.tidy(saving, "Saving per extra unit" + ("" if result.status == "optimal" else " (estimate)"))
    for axes in (use, saving):
        axes.xaxis.set_major_formatter(canvas.separators())
        axes.locator_params(axis="x", nbins=4)
        axes.tick_params(axis="y", length=0)
    _draw_savings(saving, hubs.price.to_numpy())
    return figure


def _draw_use(axes: Axes, hubs: pd.DataFrame, full: Bools) -> None:
    capacity, used = hubs.capacity.to_numpy(), hubs.used.to_numpy()
    rows = np.arange(len(hubs))
    longest = max(capacity[capacity <= _ROOMY * used.max()].max(initial=0), used.max()) or 1.0
    has_room = (capacity <= longest) & ~hubs.is_closed.to_numpy()
    axes.barh(rows, np.where(has_room, capacity, 0.0), 0.7, color=canvas.PALE)
    axes.barh(rows, used, 0.7, color=np.select([full, has_room], [canvas.RED, canvas.BLUE], canvas.SKY))
    shares = ["closed" if hub.is_closed else _share(hub.used, hub.capacity) for hub in hubs.itertuples()]
    for row, end, share in zip(rows, np.where(has_room, capacity, used), shares, strict=True):
        axes.annotate(share, (end, row), (3, 0), textcoords="offset points", va="center", fontsize=8)
    names = [canvas.short(hub) for hub in hubs.hub]
    axes.set_yticks(rows, names, **canvas.literal(names))
    axes.set(xlim=(0, (1.05 + 0.022 * max(map(len, shares))) * longest), ylim=(len(hubs) - 0.4, -0.6))


def _draw_savings(axes: Axes, price: Floats) -> None:
    saving = np.where(np.isnan(price), 0.0, -price)
    bars = axes.barh(np.arange(len(saving)), saving, 0.7, color=canvas.RED)
    axes.bar_label(bars, [number(value, 4) if value else "" for value in saving], padding=3, fontsize=8)
    axes.set_xlim(0, 1.25 * saving.max() or 1.0)
    if not saving.any():
        note = "Not known yet" if np.isnan(price).all() else "More capacity would save nothing"
        axes.text(0.5, 0.5, note, transform=axes.transAxes, ha="center", va="center", color=canvas.GREY, fontsize=9)
        axes.set_xticks([])


def _share(used: float, capacity: float) -> str:
    if capacity == 0:
        return "no capacity"
    return "no limit" if capacity == np.inf else f"{used / capacity:.0%} of {number(capacity, 4)}"
