"""Hub use and hub prices as bars."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from pyomo_transship.core.result import Result
from pyomo_transship.core.summary import is_full, tightest_hubs
from pyomo_transship.core.text import number
from pyomo_transship.report.drawing import canvas

MOST_HUBS = 30

_ROOMY = 5.0
"""A capacity beyond this many times the busiest hub's use runs off the chart, so that it cannot flatten the rest."""


def draw_hubs(result: Result, figure: Figure | None) -> Figure:
    if result.hubs.empty:
        return canvas.message(figure, "The problem has no hubs.")
    if result.objective is None:
        return canvas.message(figure, f"{canvas.why_no_plan(result)}, so the hubs have no use and no prices.")
    shown = tightest_hubs(result, MOST_HUBS)
    hubs = result.hubs.iloc[shown]
    capacity, used, saving = hubs.capacity.to_numpy(), hubs.used.to_numpy(), 0.0 - hubs.price.to_numpy()
    row, names = np.arange(len(hubs)), [canvas.short(hub) for hub in hubs.hub]
    figure = canvas.canvas(figure, 1.0 + 0.25 * len(hubs))
    use, price = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])

    longest = max(capacity[capacity <= _ROOMY * used.max()].max(initial=0), used.max()) or 1.0
    room = use.barh(row, np.minimum(capacity, 1.02 * longest), 0.7, color=canvas.PALE)
    use.barh(row, used, 0.7, color=np.where(is_full(result)[shown], canvas.RED, canvas.BLUE))
    shares = [_share(*hub) for hub in zip(used, capacity, strict=True)]
    use.bar_label(room, shares, padding=3, fontsize=8)
    use.set_yticks(row, names, **canvas.literal(names))
    use.set(xlim=(0, (1.05 + 0.022 * max(map(len, shares))) * longest), ylim=(len(hubs) - 0.4, -0.6))
    which = f": the {len(hubs)} tightest of {len(result.hubs):,} hubs" if len(hubs) < len(result.hubs) else ""
    canvas.tidy(use, f"Capacity used{which}")

    saving = np.where(np.isnan(saving), 0.0, saving)
    bars = price.barh(row, saving, 0.7, color=canvas.RED)
    price.bar_label(bars, [number(value, 4) if value else "" for value in saving], padding=3, fontsize=8)
    price.set_xlim(0, 1.25 * saving.max() or 1.0)
    canvas.tidy(price, "Saving per extra unit" + ("" if result.status == "optimal" else " (estimate)"))
    for axes in (use, price):
        axes.xaxis.set_major_formatter(canvas.separators())
        axes.locator_params(axis="x", nbins=4)
        axes.tick_params(axis="y", length=0)
    if not saving.any():
        note = "Not known yet" if hubs.price.isna().all() else "More capacity would save nothing"
        price.text(0.5, 0.5, note, transform=price.transAxes, ha="center", va="center", color=canvas.GREY, fontsize=9)
        price.set_xticks([])
    return figure


def _share(used: float, capacity: float) -> str:
    if capacity == 0:
        return "no capacity"
    return "no limit" if capacity == np.inf else f"{used / capacity:.0%} of {number(capacity, 4)}"
