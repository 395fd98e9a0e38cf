"""Draw a plan over time: what is made and delivered, the stock, and each hub's use."""

from __future__ import annotations

import math
import textwrap
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.model.result_view import ResultView
from pyomo_transship.report.drawing import canvas
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import number

MOST_HUBS = 25

_COLOURS = (canvas.BLUE, canvas.ORANGE, canvas.GREEN, canvas.PURPLE, canvas.SKY)
_FULL = 1 - FEASIBILITY
_USE = LinearSegmentedColormap.from_list("use", ["#f4f9fd", canvas.SKY]).with_extremes(over="#f0a06a", bad="white")


class _Room(NamedTuple):
    """What a figure of some width has room for."""

    width: float  # inches
    most_ticks: int
    tick_letters: int  # along the whole axis, unless they slant
    title_letters: int
    longest_name: int
    is_legend_below: bool


_WIDE = _Room(canvas.WIDTH, most_ticks=14, tick_letters=90, title_letters=100, longest_name=28, is_legend_below=False)
_NARROW = _Room(
    canvas.NARROW_WIDTH, most_ticks=6, tick_letters=36, title_letters=32, longest_name=16, is_legend_below=True
)


def draw_periods(result: ResultView, is_narrow: bool = False) -> Figure:
    """Draw a result that has periods and a plan, for a page or for a phone."""
    room = _NARROW if is_narrow else _WIDE
    periods = result.periods
    closed = result.is_closed
    hubs = np.flatnonzero(~closed)
    if len(hubs) > MOST_HUBS:
        hubs = result.tightest_hubs(MOST_HUBS)
        hubs = hubs[~closed[hubs]]
    heights = [1.6]  # inches, of each panel
    if not result.stock.empty:
        heights.append(1.6)
    if len(hubs):
        heights.append(0.3 + 0.22 * len(hubs))
    margin = 0.9 if room.is_legend_below else 0.5
    figure = canvas.figure_or_new(None, sum(heights) + margin * len(heights), room.width)
    panels = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    _draw_volumes(panels[0], result, room)
    if not result.stock.empty:
        _draw_stock(panels[1], result, room)
    if len(hubs):
        _draw_use(panels[-1], result, hubs, int((~closed).sum()), room)
    names = [canvas.short(period, room.longest_name) for period in periods]
    longest = max(1, *map(len, names))
    # Slanted names would run into a legend below them, so there they are thinned out instead.
    most_ticks = min(room.most_ticks, room.tick_letters // longest) if room.is_legend_below else room.most_ticks
    step = math.ceil(len(periods) / most_ticks)
    names = names[::step]
    slant = {"rotation": 30, "ha": "right"} if len(names) * longest > room.tick_letters else {}
    for axes in panels:
        axes.set_xticks(range(0, len(periods), step), names, **canvas.literal(names), **slant)
        axes.set_xlim(-0.5, len(periods) - 0.5)
    return figure


def _by_period(result: ResultView, column: pd.Series) -> Floats:
    """Return [entries, T] from a column of a table that has the periods of each entry together."""
    return column.to_numpy().reshape(-1, len(result.periods))


def _draw_volumes(axes: Axes, result: ResultView, room: _Room) -> None:
    columns = result.demand["quantity"], result.demand["unmet"], result.supply["used"]
    wanted, unmet, made = (_by_period(result, column).sum(axis=0) for column in columns)
    steps = np.arange(len(made))
    late = _by_period(result, result.demand["late"]).sum(axis=0)
    delivered = wanted - unmet - np.diff(late, prepend=0.0)
    handles = {"delivered": axes.bar(steps, delivered, 0.7, color=canvas.SKY)}
    if unmet.any():
        handles["unmet"] = axes.bar(steps, unmet, 0.7, bottom=delivered, color=canvas.ORANGE)
    if late.any():
        handles["still owed"] = axes.bar(steps, late, 0.7, bottom=delivered + unmet, color=canvas.PURPLE)
    line = axes.plot(steps, made, "o-", color="#00543d", markersize=4)
    canvas.legend(axes, [*handles.values(), *line], [*handles, "made"], room.is_legend_below)
    axes.yaxis.set_major_formatter(canvas.separators())
    canvas.tidy(axes, "Units made and delivered")


def _draw_stock(axes: Axes, result: ResultView, room: _Room) -> None:
    """Draw the stock of the hubs that keep the most, and that of the others together."""
    hubs, periods = ({label: at for at, label in enumerate(labels)} for labels in (result.labels.hub, result.periods))
    kept = np.zeros((len(hubs), len(periods)))
    for hub, period, quantity in result.stock[["hub", "period", "quantity"]].itertuples(index=False):
        kept[hubs[hub], periods[period]] += quantity
    order = np.argsort(-kept.sum(axis=1))[: np.count_nonzero(kept.any(axis=1))]
    layers = [
        (canvas.short(result.labels.hub[hub], room.longest_name), kept[hub], c)
        for hub, c in zip(order, _COLOURS, strict=False)
    ]
    if len(order) > len(_COLOURS):
        layers.append(("other hubs", kept[order[len(_COLOURS) :]].sum(axis=0), "#b5b9bf"))
    bars = []
    bottom = np.zeros(len(periods))
    for _, amounts, colour in layers:
        bars.append(axes.bar(range(len(periods)), amounts, 0.7, bottom=bottom, color=colour))
        bottom = bottom + amounts
    names = [name for name, _, _ in layers]
    safety = result.safety_stock
    target = np.bincount(
        np.array([periods[period] for period in safety["period"]], int), safety["target"], len(periods)
    )
    lines = axes.plot(target, "o--", color=canvas.INK, markersize=3, linewidth=1) if len(safety) else []
    canvas.legend(axes, [*bars, *lines], names + ["safety stock"] * len(lines), room.is_legend_below)
    axes.set_ylim(0, 1.05 * max(bottom.max(), target.max()))
    axes.yaxis.set_major_formatter(canvas.separators())
    canvas.tidy(axes, "Units in stock at the period's end")


def _draw_use(axes: Axes, result: ResultView, hubs: np.ndarray, open_count: int, room: _Room) -> None:
    """Draw each hub's use by period as colours. A hub without a limit has no colour, and shows its amounts."""
    used, capacity = (_by_period(result, result.hubs[name])[hubs] for name in ("used", "capacity"))
    share = used / np.where((capacity > 0) & (capacity < np.inf), capacity, np.nan)
    edges = (np.arange(count + 1) - 0.5 for count in share.shape[::-1])
    axes.pcolormesh(*edges, share, cmap=_USE, vmin=0, vmax=_FULL, edgecolors="white", linewidth=0.5)
    if share.shape[1] <= room.most_ticks:
        for (row, period), value in np.ndenumerate(share):
            words = number(used[row, period], 3) if np.isnan(value) else f"{value:.0%}"
            axes.text(period, row, words, ha="center", va="center", fontsize=7.5)
    names = [canvas.short(result.labels.hub[hub], room.longest_name) for hub in hubs]
    axes.set_yticks(range(len(hubs)), names, **canvas.literal(names))
    axes.invert_yaxis()
    which = f"the {len(hubs)} tightest of {open_count:,} hubs" if len(hubs) < open_count else "each open hub"
    key = "darker is fuller, orange is full" + (", white has no limit" if np.isinf(capacity).any() else "")
    canvas.tidy(axes, textwrap.fill(f"Use of {which}: {key}", room.title_letters))
